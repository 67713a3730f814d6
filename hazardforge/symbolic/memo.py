"""Caching derivations that several threads may ask for at once."""

import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
Owner = TypeVar("Owner")


def derived_once(method: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """Cache a method's results on its object. A call waits only for one with the same arguments."""

    @wraps(method)
    def cached(owner: Owner, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        key = (method.__name__, arguments, tuple(keywords.items()))
        entries: dict[Hashable, list[Any]] = vars(owner).setdefault("_derived", {})
        entry = entries.setdefault(key, [threading.Lock()])
        with entry[0]:
            if len(entry) == 1:
                entry.append(method(owner, *arguments, **keywords))
        return entry[1]

    return cached
