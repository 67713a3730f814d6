"""The names of periods, such as `Jan 2024`, `2024-Q1` or `week 5`, as places on one calendar."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Rows, as_text, mostly
from hazardforge.data.columns import RowError, require
from hazardforge.data.headers import UNITS
from hazardforge.io.dates import as_dates, full_year, holds_dates, month_number, read_dates

_ASIDES = re.compile(r"(?<![a-z])(returns?|returned|failures?|claims?|shipped|in)(?![a-z])|[():]")
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-/.,' ]*"
_ANY_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)?\d\d)"
_MONTH, _WORD = r"(?P<part>0?[1-9]|1[0-2])", r"(?P<part>[a-z]{3,9})"
_QUARTER, _WEEK = r"q(?P<part>[1-4])", r"(?:w|wk|week|cw) ?(?P<part>\d\d?)"
_FORMS = [
    (kind, re.compile(form))
    for kind, forms in {
        "months": (
            rf"{_WORD}(?:{_GAP}{_ANY_YEAR})?\.?",
            rf"{_YEAR}{_GAP}{_WORD}",
            rf"{_YEAR}(?:[-/. m]|(?=\d\d$)){_MONTH}",
            rf"{_MONTH}[-/. ]{_YEAR}",
        ),
        "quarters": (rf"{_QUARTER}(?:{_GAP}{_ANY_YEAR})?", rf"{_ANY_YEAR}{_GAP}{_QUARTER}"),
        "weeks": (rf"{_YEAR}{_GAP}{_WEEK}", rf"{_WEEK}[-/., ]+{_YEAR}"),
    }.items()
    for form in forms
]
_NUMBERED = re.compile(r"([^\W\d]*)[ #.-]*(\d{1,6})(?: ([^\W\d]+))?")
_IN_A_YEAR = {"months": 12, "quarters": 4}
_LENGTHS = {("months", 3): "quarters", ("months", 12): "years", ("days", 7): "weeks"}
_DAY = 86400
_SERIAL_ORIGIN = np.datetime64("1899-12-30")  # a spreadsheet counts days from it: 45292 is in 2024


@dataclass(frozen=True)
class Period:
    """`kind` is "months", "quarters", "weeks", "date", or "#" and the word before a number."""

    kind: str
    number: int = 0
    has_year: bool = True

    @property
    def unit(self) -> str:
        if self.kind[0] == "#" and 1900 < self.number < 2100:
            return "years"
        return self.kind if self.kind in _IN_A_YEAR else UNITS.get(self.kind.strip("#"), "periods")


@dataclass(frozen=True)
class Calendar:
    """The period of each row and of each column, counted from one origin."""

    rows: Rows
    columns: Rows
    unit: str
    is_dated: bool  # mere numbers over the columns may also be ages


def period_of(cell: Any) -> Period | None:
    """Read the name of a period.

    >>> period_of("Returns in Feb-24") == period_of("2024-02"), period_of("Week 5").number
    (True, 5)
    """
    text = _bare(cell)
    for kind, form in _FORMS:
        if (match := form.fullmatch(text)) and (period := _dated(kind, match)):
            return period
    if match := _NUMBERED.fullmatch(text):
        return Period(f"#{match[1] or match[3] or ''}", int(match[2]))
    return Period("date") if holds_dates(as_dates(Column("", np.array([text], object)))) else None


def _bare(cell: Any) -> str:
    text = as_text(cell).lower()[:100].replace("_", " ")
    return " ".join((text if re.search(r"\d:\d", text) else _ASIDES.sub(" ", text)).split())


def _dated(kind: str, match: re.Match[str]) -> Period | None:
    part = int(match["part"]) if match["part"].isdigit() else month_number(match["part"])
    year = full_year(match["year"]) if match["year"] else 0
    if kind == "weeks":
        with suppress(ValueError):
            return Period(kind, date.fromisocalendar(year, part, 1).toordinal() // 7)
        return None
    return Period(kind, year * _IN_A_YEAR[kind] + part - 1, bool(year)) if part else None


def calendar_of(labels: Column, names: list[str], order: str | None) -> Calendar | None:
    """Place the rows and the columns on one calendar; None if their names do not allow it."""
    columns = [labels, Column("", np.array(names, object))]
    down, across = ([period_of(cell) for cell in column.distinct[0]] for column in columns)
    axes = [[period for period in axis if period] for axis in (down, across)]
    known, kinds = ({period.kind for period in axis} for axis in axes)
    if None in across or len(kinds) > 1 or not known:
        return None
    (kind,) = kinds
    if kind[0] == "#":  # week 3 and month 3 are not one period, but 3 may be either
        is_alike = len(known) == 1 and min(known)[0] == "#" and len({*known, kind, "#"}) < 3
        if None in down or not is_alike:
            return None
    elif not mostly(is_dated, labels.sample):
        return None
    require(
        labels.each(is_dated, bool) | (kind[0] == "#"),
        lambda i: (
            f"{labels.quoted(labels.cell(i))}, which is not known as a period. Name the periods "
            "as 2024-01."
        ),
    )
    if kind[0] != "#" and (len(known) > 1 or known | kinds not in (kinds, {"date", "months"})):
        raise DataError(
            f"the periods in {labels.name!r} and those over the returns are not all of one kind. "
            "Write them alike, as 2024-01."
        )
    numbers = [np.array([period.number for period in axis]) for axis in axes]
    if "date" in known | kinds:
        kind = _place_dates(columns, axes, numbers, order)
    elif known | kinds == {"#"} and all(
        ((each > 30_000) & (each < 70_000)).all() for each in numbers
    ):
        kind, numbers = _months_or_days([_SERIAL_ORIGIN + each for each in numbers])
    rows, heads = (each[c.distinct[1]] for each, c in zip(numbers, columns, strict=True))
    has_years = [all(period.has_year for period in axis) for axis in axes]
    if not all(has_years):  # the returns begin within a year of the shipments
        cycle = _IN_A_YEAR[kind]
        rows = rows if has_years[0] else _unwrapped(rows, cycle)
        heads = heads if has_years[1] else _unwrapped(heads, cycle)
        heads = heads - (heads.min() - rows.min()) // cycle * cycle
    return _in_steps(labels, rows, heads, kind)


def is_dated(cell: Any) -> bool:
    return bool((period := period_of(cell)) and period.kind[0] != "#")


def _place_dates(
    columns: list[Column], axes: list[list[Period]], numbers: list[Rows], order: str | None
) -> str:
    """Put months in place of the dates in `numbers`, or days if the periods are shorter."""
    dated = [index for index, axis in enumerate(axes) if axis[0].kind == "date"]
    texts = [np.array(list(map(_bare, columns[i].distinct[0])), object) for i in dated]
    days = _days([as_dates(Column("a period", each)) for each in texts], order)
    kind, placed = _months_or_days(days)
    for index, each in zip(dated, placed, strict=True):
        numbers[index] = each
    return kind


def _months_or_days(days: list[NDArray[np.datetime64]]) -> tuple[str, list[Rows]]:
    """If only one axis has dates, the other has months."""
    if len(days) == 1 or all(map(_is_monthly, days)):
        return "months", [each.astype("M8[M]").astype(int) + 1970 * 12 for each in days]
    return "days", [each.astype(int) for each in days]


def _days(columns: list[Column], order: str | None) -> list[NDArray[np.datetime64]]:
    try:
        return [(each // _DAY).astype(int).astype("M8[D]") for each in read_dates(columns, order)]
    except RowError as error:
        raise DataError(error.fault) from None


def _is_monthly(days: NDArray[np.datetime64]) -> bool:
    days = np.unique(days)
    months, gaps = days.astype("M8[M]"), np.diff(days).astype(int)
    is_weekly = len(gaps) > 1 and (gaps == gaps[0]).all() and gaps[0] % 7 == 0
    if len(np.unique(days - months)) == 1:
        return True
    return len(np.unique(months)) == len(days) and not is_weekly and gaps.min() > 14


def _unwrapped(numbers: Rows, cycle: int) -> Rows:
    """Without years, each period is the nearest of its name to the one before."""
    steps = (np.diff(numbers) + cycle // 2 - 1) % cycle - cycle // 2 + 1
    return numbers[0] + np.r_[0, np.cumsum(steps)]


def _in_steps(labels: Column, rows: Rows, columns: Rows, kind: str) -> Calendar | None:
    if len(np.unique(columns)) < len(columns):
        if kind[0] != "#":
            raise DataError("two columns of returns are for the same period. Add them together.")
        return None
    is_named = kind[0] != "#"
    if not is_named:
        if (np.diff(columns) < 0).any():
            return None
        kind = Period(kind, int(columns[0])).unit
    spaced = columns if len(columns) > 1 else np.r_[rows, columns]
    step = int(np.gcd.reduce(spaced - spaced[0])) or 1
    if np.ptp(columns) > 2 * step * len(columns):
        raise DataError(
            "the periods of the returns are not evenly spaced. Give each period a column, with 0 "
            "for no returns."
        )
    offsets = (rows - columns[0]) % step
    require(
        offsets == offsets[0],
        lambda i: (
            f"{labels.quoted(labels.cell(i))}, which is out of step with the returns, {step} "
            f"{kind} apart. Give shipments and returns for periods of one length."
        ),
    )
    unit = kind if step == 1 else _LENGTHS.get((kind, step), f"spans of {step} {kind}")
    # Shipments may be dated by a period's first day, and returns by its last.
    return Calendar(-((columns[0] - rows) // step), (columns - columns[0]) // step, unit, is_named)
