"""To keep `make test` short it takes only some slow cases. `make test-all` takes them all."""

import os
from collections import Counter

ALL_CASES = bool(os.environ.get("HAZARDFORGE_ALL_CASES"))


def thinned(cases, step):
    return list(cases)[:: 1 if ALL_CASES else step]


def left_out(items):
    """Yield the tests marked `slow`, and all but each n-th case of those marked `slow(every=n)`."""
    seen = Counter()
    for item in () if ALL_CASES else items:
        if mark := item.get_closest_marker("slow"):
            step, place = mark.kwargs.get("every"), seen[item.function]
            seen[item.function] += 1
            if step is None or place % step:
                yield item
