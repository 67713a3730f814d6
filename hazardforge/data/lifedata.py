"""Lifetimes of any kind: exact, still running, or known to lie in an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hazardforge.errors import DataError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class RowError(DataError):
    """A fault in one row; a file reader replaces the index with a line number."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"row {self.row + 1}: {self.fault}"


@dataclass(frozen=True)
class Group:
    """The rows of one kind: exact, right, left, interval or entry."""

    kind: str
    columns: tuple[Floats, ...]
    weights: Floats | None

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def total(self) -> float:
        return float(len(self) if self.weights is None else self.weights.sum())


class LifeData:
    """Life data. `event` is 1 for a failure and 0 for a unit still running; omitted, all failed.

    `count` is the number of units in each row, and `entry` the age at which they came under
    observation. The inputs are copied.

    >>> print(LifeData([3, 8, 20], [1, 1, 0], count=[1, 1, 500]))
    502 units: 2 failed, 500 still running
    """

    notes: tuple[str, ...] = ()  # what a reader has to say about the file

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> None:
        times = _times("time", time)
        failed = np.ones(len(times), bool) if event is None else _events(event, len(times))
        self._set(times, failed, None, count, entry)

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Failures in (lower, upper]. An infinite `upper` is a survivor; equal ends are exact."""
        lowers = _times("lower", lower)
        uppers = _numbers("upper", upper, len(lowers))
        _require(~np.isnan(uppers), lambda _: "upper is missing. For a survivor, give inf.")
        _require(
            uppers >= lowers,
            lambda i: f"upper ({uppers[i]:g}) is below lower ({lowers[i]:g}). Check their order.",
        )
        data = cls.__new__(cls)
        data._set(lowers, uppers < np.inf, uppers, count, entry)
        return data

    def _set(
        self,
        lower: Floats,
        failed: Mask,
        upper: Floats | None,
        count: ArrayLike | None,
        entry: ArrayLike | None,
    ) -> None:
        self._lower, self._failed, self._upper = lower, failed, upper
        self._count = None if count is None else _times("count", count, len(lower))
        self._entry = entries = None if entry is None else _times("entry", entry, len(lower))
        self._has_zero = bool(lower.min() == 0)
        if self._has_zero:
            _require(
                (self.upper > 0) | (self.count == 0),
                lambda _: (
                    "a failure at time 0 has no likelihood. If it failed by some time x, "
                    "give it as the interval with lower 0 and upper x."
                ),
            )
        if entries is not None:
            _require(
                entries <= lower,
                lambda i: (
                    f"entry ({entries[i]:g}) is after the time ({lower[i]:g}). Give both "
                    "as ages from the same origin."
                ),
            )
        if self.n == 0:
            raise DataError("every count is 0, so there are no units.")

    @property
    def lower(self) -> Floats:
        """The last time at which each row was known to work."""
        return self._lower

    @property
    def upper(self) -> Floats:
        """The time by which each row had failed; inf for a survivor."""
        return np.where(self._failed, self._lower, np.inf) if self._upper is None else self._upper

    @property
    def count(self) -> Floats:
        return np.ones(len(self)) if self._count is None else self._count

    @property
    def entry(self) -> Floats:
        return np.zeros(len(self)) if self._entry is None else self._entry

    @property
    def n(self) -> float:
        """The number of units."""
        return len(self) if self._count is None else _whole(self._count.sum())

    @property
    def events(self) -> float:
        """The number of failures, whether exact or in an interval."""
        if self._count is None:
            return int(np.count_nonzero(self._failed))
        return _whole(self._count[self._failed].sum())

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The rows by kind, without those that add nothing to a likelihood."""
        lower, upper, failed = self._lower, self._upper, self._failed
        running = ~failed & (lower > 0) if self._has_zero else ~failed
        kinds = [("exact", failed, [lower]), ("right", running, [lower])]
        if upper is not None:
            kinds[0] = ("exact", lower == upper, [lower])
            kinds.append(("left", failed & (lower == 0), [upper]))
            kinds.append(("interval", failed & (lower > 0) & (lower < upper), [lower, upper]))
        if self._entry is not None:
            kinds.append(("entry", self._entry > 0, [self._entry]))
        groups = []
        for kind, mask, columns in kinds:
            rows = np.flatnonzero(mask if self._count is None else mask & (self._count > 0))
            if rows.size:
                weights = None if self._count is None else self._count[rows]
                groups.append(Group(kind, tuple(column[rows] for column in columns), weights))
        return tuple(groups)

    def __len__(self) -> int:
        return len(self._lower)

    def __str__(self) -> str:
        totals = {group.kind: group.total for group in self.groups}
        grouped = totals.get("left", 0) + totals.get("interval", 0)
        text = f"{_units(self.n)} unit{'s' * (self.n != 1)}: {_units(self.events)} failed"
        if grouped:
            text += (
                " (in intervals)" if "exact" not in totals else f" ({_units(grouped)} in intervals)"
            )
        if self.n > self.events:
            text += f", {_units(self.n - self.events)} still running"
        return text + (f"; {_units(totals['entry'])} entered late" if "entry" in totals else "")

    def __repr__(self) -> str:
        return f"<LifeData: {self}>"


def _units(number: float) -> str:
    return f"{number:,.12g}"


def _whole(number: Any) -> float:
    return int(number) if float(number).is_integer() else float(number)


def _require(good: Mask, fault: Callable[[int], str]) -> None:
    if not good.all():
        row = int(np.argmin(good))
        others = len(good) - np.count_nonzero(good) - 1
        raise RowError(row, fault(row) + (f" The same is true of {others} more." if others else ""))


def _column(name: str, values: Any, size: int | None) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise DataError(f"{name} has masked values. Remove those rows, or fill them in.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} must be a flat sequence of numbers.") from None
    if array.dtype.kind in "mMc":
        raise DataError(f"{name} holds {array.dtype} values. Give plain numbers, in one time unit.")
    if array.ndim == 0 and size is not None:
        return np.full(size, array)
    if array.ndim != 1:
        found = f"has shape {array.shape}" if array.ndim else f"is a {type(values).__name__}"
        raise DataError(f"{name} must be a flat sequence of numbers, but it {found}.")
    if not array.size:
        raise DataError(f"{name} is empty: there are no data.")
    if size is not None and len(array) != size:
        raise DataError(f"{name} has {len(array)} values for {size} times. Give one for each.")
    return array


def _numbers(name: str, values: Any, size: int | None) -> Floats:
    array = _column(name, values, size)
    try:
        numbers = array.astype(float)
    except (ValueError, TypeError, OverflowError):
        for row, value in enumerate(array.tolist()):
            try:
                float(value)
            except (ValueError, TypeError, OverflowError):
                raise RowError(row, f"{name} is {value!r}, which is not a number.") from None
        raise
    numbers.flags.writeable = False
    return numbers


def _times(name: str, values: Any, size: int | None = None) -> Floats:
    numbers = _numbers(name, values, size)
    if not (numbers.min() >= 0 and numbers.max() < np.inf):
        _require(~np.isnan(numbers), lambda _: f"{name} is missing. Fill it in or remove the row.")
        _require(
            (numbers >= 0) & (numbers < np.inf),
            lambda i: f"{name} is {numbers[i]:g}. It must be finite and not negative.",
        )
    return numbers


def _events(values: Any, size: int) -> Mask:
    flags = _column("event", values, size)
    if flags.dtype == bool:
        return flags.copy()
    if flags.dtype.kind not in "iuf":
        flags = _numbers("event", flags, size)
    failed = flags == 1
    _require(
        failed | (flags == 0),
        lambda i: f"event is {flags[i]:g}. Use 1 for a failure and 0 for a unit still running.",
    )
    return failed
