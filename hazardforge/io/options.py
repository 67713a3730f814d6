"""What a caller may say about a file, where the file does not say it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from hazardforge._support.errors import DataError, suggestion

ROLES: tuple[str, ...]
ROLES = ("time", "event", "censored", "count", "entry", "cutoff", "lower", "upper", "start", "end")
ROLES += ("modes", "failures", "survivors")
DATE_ORDERS = ("dmy", "mdy", "ymd")
SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 7 * 86400,
    "months": 365.25 * 86400 / 12,
    "years": 365.25 * 86400,
}
_NOT_IN_CHARTS = ("failed", "as_of", "unit", "dead_on_arrival")
_SIGNS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}

Name = str | int | None  # a column's name, or its number from 1


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read`, which are also the flags of every command that takes a file."""

    time: Name = None
    event: Name = None
    censored: Name = None
    count: Name = None
    entry: Name = None
    cutoff: Name = None
    lower: Name = None
    upper: Name = None
    start: Name = None
    end: Name = None
    modes: Name = None
    failures: Name = None
    survivors: Name = None
    dead_on_arrival: bool = False
    layout: str | None = None
    ages: str | None = None
    warranty: int | None = None
    failed: Sequence[str] = ()
    ignore: Sequence[str] = ()
    as_of: Any = None
    unit: str | None = None
    dates: str | None = None
    sheet: Name = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    @classmethod
    def checked(cls, **given: Any) -> Self:
        known = [field.name for field in fields(cls)]
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            if name not in known:
                raise DataError(f"there is no option {name!r}.{suggestion(name, known)}")
            if name in ("failed", "ignore"):
                values = value if isinstance(value, list | tuple | set) else [value]
                given[name] = tuple(map(str, values))
            elif name in (*ROLES, "sheet") and not isinstance(value, str | int):
                raise DataError(f"{name} takes a name or a number, not a {type(value).__name__}.")
            elif name == "dead_on_arrival":
                if value not in (True, False):
                    raise DataError(f"dead_on_arrival is True or False, not {value!r}.")
            elif name == "warranty":
                if not re.fullmatch(r"0*[1-9]\d{0,8}(\.0*)?", str(value)):
                    raise DataError(f"--warranty is a whole number of periods, not {value!r}.")
                given[name] = int(float(value))
            elif name in ("layout", "ages"):
                given[name] = str(value).lower()
            elif name != "as_of":
                given[name] = str(value)
        allowed = {"decimal": (".", ","), "dates": DATE_ORDERS, "unit": tuple(SECONDS)}
        allowed |= {"layout": ("nevada",), "ages": ("interval", "exact")}
        for name in ("decimal", "delimiter"):
            if name in given:
                given[name] = _SIGNS.get(given[name].lower(), given[name])
        for name, choices in allowed.items():
            if given.get(name, choices[0]) not in choices:
                raise DataError(
                    f"--{name} is one of {', '.join(map(repr, choices))}, not {given[name]!r}."
                )
        sign = given.get("delimiter", ",")
        if len(sign) != 1 or not sign.isascii() or sign.isalnum() or sign in '"\r\n\0':
            raise DataError(f"--delimiter is one sign, such as ';', or tab or space, not {sign!r}.")
        _check_layout({name for name, value in given.items() if value not in (False, ())})
        return cls(**given)

    @property
    def named(self) -> dict[str, str]:
        """The column that was named for each role."""
        named = {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}
        return {role: name for role, name in named.items() if (role, name) != ("time", "all")}


def _check_layout(given: set[str]) -> None:
    if "layout" not in given:
        if extra := sorted(given & {"ages", "warranty"}):
            raise DataError(f"--{extra[0]} goes with --layout nevada.")
    elif extra := sorted(given & {*ROLES, *_NOT_IN_CHARTS} - {"count", "start"}):
        raise DataError(
            f"--{extra[0].replace('_', '-')} does not go with a Nevada chart, in which --start "
            "names the periods and --count the numbers shipped."
        )
