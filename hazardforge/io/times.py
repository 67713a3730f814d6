"""The time of each row: from one column, from the ends of an interval, or from two dates."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Rows, as_text, is_missing, mostly
from hazardforge.data.columns import Floats, RowError, require
from hazardforge.data.decimals import number, plain_numbers
from hazardforge.data.headers import UNITS
from hazardforge.io.dates import as_dates, duration, holds_dates, read_dates
from hazardforge.io.open_ends import interval_ends
from hazardforge.io.options import SECONDS, Options
from hazardforge.io.roles import Roles

_N = r"([.,]?\d[\d.,'’ ]*?(?:e[+-]?\d+)?|inf|∞)"
_MORE = "(?:above|over|more|up|upwards?|greater|longer|older|beyond)"
_LESS = "(?:below|under|less)"
_UNIT = re.compile(rf"(?<=\d) ?({'|'.join(unit for unit in UNITS if unit != 's')})\b\.?")
_FORMS = {
    "survivor": rf"{_N} ?\+|(?:>=?|≥|above|over|more than) ?{_N}|{_N} ?(?:&|and|or) ?{_MORE}",
    "open": rf"{_N} ?(?:[-–—]|to)",
    "early": rf"(?:<=?|≤|below|under|less than|up to) ?{_N}|{_N} ?(?:&|and|or) ?{_LESS}",
    "class": rf"{_N} ?(?:[-–—]{{1,2}}|to|\.\.) ?(?:<|under)? ?{_N}"
    rf"|[(\[\]]{_N} ?; ?{_N}[)\]\[]|[(\[\]]([\d.e+]+), ?([\d.e+]+|inf|∞)[)\]\[]",
}
_PATTERNS = {form: re.compile(pattern) for form, pattern in _FORMS.items()}
_FAR_FUTURE = 500 * SECONDS["years"]  # after 1970; databases write 9999-12-31 for no date


@dataclass(frozen=True)
class Times:
    """`upper` is None if every cell is a plain number."""

    lower: Floats
    upper: Floats | None = None
    unit: str = ""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def has_classes(self) -> bool:
        upper = self.upper
        return upper is not None and bool(((self.lower < upper) & (upper < np.inf)).any())


def read_times(roles: Roles, options: Options) -> Times:
    if "time" in roles:
        return _one_column(roles["time"], options.unit or "hours")
    if "start" in roles:
        return _start_to_end(roles["start"], roles["end"], options)
    lower, upper = roles["lower"], roles["upper"]
    lows, highs, notes = interval_ends(lower, upper)
    return Times(lows, highs, lower.header.unit, notes)


def _one_column(column: Column, unit_of_durations: str) -> Times:
    """A cell may also be a survivor (`120+`), a class (`0-20`) or a duration (`125:30:00`)."""
    if holds_dates(column):
        raise RowError(
            0,
            f"{column.name} holds dates, not lengths of time. Name the two columns of dates with "
            "--start and --end.",
        )
    if mostly(lambda cell: duration(cell) is not None, column.sample):
        return _durations(column, unit_of_durations)
    lower, survivors = _in_bulk(column)
    rest = np.flatnonzero(np.isnan(lower))
    if not rest.size and not survivors.size:
        return Times(lower, None, column.header.unit)
    upper, notes = lower.copy(), []
    upper[survivors] = np.inf
    cells, codes = column.take(rest).distinct
    read = [_read(column, cell) for cell in cells]
    lower[rest], upper[rest] = np.array([each[1:3] for each in read]).reshape(-1, 2)[codes].T
    require(~np.isnan(lower), lambda row: _fault(column, row))
    unit = _one_unit(column, [each[3] for each in read], rest, codes)
    are_open = rest.size == len(lower) and {each[0] for each in read[:-1]} == {"open"}
    if are_open and (np.diff(lower) > 0).all():  # as in 0-, 20-, 40-
        upper[:-1] = lower[1:]
        notes.append("Each class was taken to end where the next begins; the last is open.")
    times = Times(lower, upper if (lower != upper).any() else None, unit, notes)
    if times.has_classes and len(lower) > 2:
        times.notes.extend(_note_gaps(lower, upper))
    return times


def _in_bulk(column: Column) -> tuple[Floats, Rows]:
    """Return the numbers that can be read many at a time, and the rows that end in a plus."""
    cells, survivors = column.cells, np.empty(0, np.intp)
    if cells.dtype.kind == "S" and ord("+") in cells.view(np.uint8):
        survivors = np.flatnonzero(np.strings.endswith(cells, b"+"))
    if not survivors.size:
        return column.plain(), survivors
    bare = cells.copy()
    bare[survivors] = np.strings.replace(cells[survivors], b"+", b"", 1)
    return plain_numbers(bare, column.decimal[0]), survivors


def _read(column: Column, cell: Any) -> tuple[str, float, float, str]:
    """Return a cell's form, its ends and its unit. The ends are NaN if it cannot be read."""
    if (value := column.read(cell)) is not None:
        return "exact", value, value, ""
    text = str(cell).lower()[:200]
    units = {UNITS[spelling] for spelling in _UNIT.findall(text)}
    text, unit = _UNIT.sub("", text) if len(units) == 1 else text, min(units, default="")
    if (value := column.read(text)) is not None:
        return "exact", value, value, unit
    for form, pattern in _PATTERNS.items():
        if isinstance(cell, str) and (match := pattern.fullmatch(text)):
            mark = "." if match.lastindex == 6 else column.decimal[0]
            ends = [number(end, mark) for end in match.groups() if end]
            known = [end for end in ends if end is not None]
            if len(known) == len(ends):
                low, high = [0.0, *known] if form == "early" else [*known, math.inf][:2]
                return form, low, high, unit
    return "", math.nan, math.nan, ""


def _one_unit(column: Column, units: list[str], rows: Any, codes: Any) -> str:
    stated = column.header.unit
    first = UNITS.get(stated.lower()) or next(filter(None, units), "")
    for code, unit in enumerate(units):
        if unit and unit != first:
            row = int(rows[np.argmax(codes == code)])
            fault = f"but others are in {first}. Use one unit."
            raise RowError(row, f"{column.quoted(column.cell(row))}, {fault}")
    return stated or first


def _note_gaps(lower: Floats, upper: Floats) -> list[str]:
    with np.errstate(invalid="ignore"):
        gaps = lower[1:] - upper[:-1]
    note = (
        f"One class ends at {upper[0]:g} and the next begins at {lower[1]:g}, and they were read "
        "so. If no failure could fall between them, make the classes meet."
    )
    return [note] if 0 < gaps[0] <= 1 and np.allclose(gaps, gaps[0]) else []


def _durations(column: Column, unit: str) -> Times:
    seconds = column.each(duration, float)
    require(~np.isnan(seconds), lambda row: _fault(column, row))
    note = f"The durations in {column.name!r} were read as {unit}; --unit sets another unit."
    return Times(seconds / SECONDS[unit], None, unit, [note])


def _fault(column: Column, row: int) -> str:
    cell = column.cell(row)
    if isinstance(cell, date) or re.fullmatch(r"\d\d?-[A-Za-z]{3}|[A-Za-z]{3}-\d\d", str(cell)):
        return (
            f"{column.name} is the date {as_text(cell)!r}. A spreadsheet makes a date of a class "
            "such as 1-5: format the column as text and type it again."
        )
    if not is_missing(cell) and str(cell).endswith("*"):
        return f"{column.quoted(cell)}. If the star marks a survivor, write + in its place."
    if re.fullmatch(r"[\d.+]+([,;\s]+[\d.+]+){2,}[,;]?", str(cell)):
        return f"{column.name} is {cell[:40]!r}. If every number is a time, give --time all."
    return column.fault(row).replace("a plain number", "a number, 120+ for a survivor, or 0-20")


def _start_to_end(first: Column, last: Column, options: Options) -> Times:
    """A unit with no end is still running on the date `as_of`."""
    today = Column("--as-of", np.array([options.as_of], object), first.style)
    if holds_dates(dated := as_dates(first)):
        first, last, today = dated, as_dates(last), as_dates(today)
        try:
            start, end, (now,) = read_dates([first, last, today], options.dates)
        except RowError as error:
            raise DataError(error.fault) if error.fault.startswith("--") else error from None
        remedy = "If that stands for a unit still running, leave it empty and give --as-of."
        require(~(end > _FAR_FUTURE), lambda i: f"{last.quoted(last.cell(i))}. {remedy}")
        unit = options.unit or "days"
        scale, how = SECONDS[unit], f", in {unit}; --unit sets another unit"
    else:
        start, end, (now,) = first.numbers(), last.numbers(np.inf), today.numbers(np.inf)
        unit, scale, how = first.header.unit, 1, ""
    require(np.isfinite(start), first.fault)
    running = ~np.isfinite(end)
    require(
        ~running | np.isfinite(now),
        f"{last.name} is missing. If the unit was still running, say on what date with --as-of.",
    )
    require(
        running | ~(end > now), lambda i: f"{last.quoted(last.cell(i))}, which is after --as-of."
    )
    lengths = (np.where(running, now, end) - start) / scale
    require(
        lengths >= 0,
        lambda i: (
            f"{first.name} ({as_text(first.cell(i))}) is after "
            f"{'--as-of' if running[i] else last.name}. Check the two, and their order."
        ),
    )
    upper = np.where(running, np.inf, lengths) if running.any() else None
    return Times(lengths, upper, unit, [f"Times run from {first.name!r} to {last.name!r}{how}."])
