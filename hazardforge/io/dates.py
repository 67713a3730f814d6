"""Dates, and the time between them."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from hazardforge.data.cells import Column, as_text, is_missing, mostly, tidy
from hazardforge.data.columns import Floats
from hazardforge.io.options import DATE_ORDERS

_MONTHS = "january february march april may june july august september october november december"
_EPOCH = datetime(1970, 1, 1)
_DATE = re.compile(
    r"(?!\d+ \d)"
    r"(\d{1,4}|[a-z]{3,9})\.?[-/. ] ?(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[.,]?[-/. ] ?(\d{1,4})\.?"
    r"(?:(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?)?"
)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


class _CompactDates(Column):
    """A column in which 20240131 stands for 2024-01-31."""

    def shown(self, cell: Any) -> str:
        return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", as_text(tidy(cell)))


def as_dates(column: Column) -> Column:
    """Return a column of such numbers as 20240131 as dates, and any other as it is."""
    is_compact = column.sample and all(_COMPACT.fullmatch(as_text(c)) for c in column.sample)
    return _CompactDates(column.name, column.cells, column.style) if is_compact else column


def holds_dates(column: Column) -> bool:
    def is_date(cell: Any) -> Any:
        return _DATE.fullmatch(cell.lower()) if isinstance(cell, str) else isinstance(cell, date)

    return mostly(is_date, column.sample)


def duration(cell: Any) -> float | None:
    """Return the seconds in a duration, such as 125:30:00; None for any other cell."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    match = _DURATION.fullmatch(str(cell))
    return float(match[1]) * 3600 + float(match[2]) * 60 + float(match[3]) if match else None


def read_dates(columns: list[Column], order: str | None) -> list[Floats]:
    """Return each column as seconds from one origin, with NaN where a date is missing.

    The order of day and month is the only one in which all the dates exist, unless it is given.
    """
    read = {column: seconds for column in columns if (seconds := _in_bulk(column)) is not None}
    if any(column not in read and len(column.cells) > 1 for column in columns):
        read = {}  # the dates of every column bear on the order
    read |= _any_spelling([column for column in columns if column not in read], order)
    return [read[column] for column in columns]


def _in_bulk(column: Column) -> Floats | None:
    """Read a long column at once, if NumPy can: as 2024-01-31 or 2024-01-31 12:00:00."""
    cells = column.cells
    if len(cells) < 100 or cells.dtype.kind not in "SM":
        return None
    if cells.dtype.kind == "S":
        if cells.itemsize not in (10, 16, 19):
            return None
        codes = cells.view(np.uint8).reshape(len(cells), -1)
        signs = {4: "-", 7: "-", 13: ":", 16: ":"}
        fits = [codes[:, at] == ord(sign) for at, sign in signs.items() if at < cells.itemsize]
        if not (np.logical_and.reduce(fits) | (codes[:, 0] == 0)).all():
            return None
    try:
        return (cells.astype("M8[us]") - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
    except ValueError:
        return None


def _any_spelling(columns: list[Column], order: str | None) -> dict[Column, Floats]:
    cells = {cell for column in columns for cell in column.distinct[0] if not is_missing(cell)}
    is_open = any(isinstance(cell, str) and not cell[:4].isdigit() for cell in cells)
    orders = [order] if order else DATE_ORDERS if is_open else DATE_ORDERS[:1]
    readings: list[dict[Any, float]] = [{} for _ in orders]  # of the dates that exist in each
    has_zone = {}
    for cell in cells:
        if match := _DATE.fullmatch(str(cell).lower()):
            for each, reading in zip(orders, readings, strict=True):
                if (seconds := _seconds(match, each)) is not None:
                    reading[cell] = seconds
            if match[4]:
                has_zone[cell] = bool(match[8])
    best = max(readings, key=len)
    rivals = [reading for reading in readings if len(reading) == len(cells)]
    for column in columns:
        column.refuse(_fault(column, cell, best, rivals) for cell in column.distinct[0])
    _check_zones(columns, has_zone)
    return {column: column.each(best.get, float) for column in columns}


def _fault(column: Column, cell: Any, best: dict[Any, float], rivals: list[Any]) -> str | None:
    if is_missing(cell):
        return None
    if cell not in best:
        column.refuse_errors()
        fault = "which is not a date, or not in the order of the others. Write it as 2024-01-31."
    elif any(rival[cell] != best[cell] for rival in rivals):
        fault = "in which the day may be first or the month. Give --dates dmy, mdy or ymd."
    else:
        return None
    return f"{column.quoted(cell)}, {fault}"


def _check_zones(columns: list[Column], has_zone: dict[Any, bool]) -> None:
    """A clock time with no zone cannot be subtracted from one with a zone."""
    first = next((has_zone[c] for each in columns for c in each.distinct[0] if c in has_zone), None)
    fault = "but only some times have a time zone. Give one for all of them, or for none."
    for column in columns:
        column.refuse(
            f"{column.quoted(cell)}, {fault}" if has_zone.get(cell, first) != first else None
            for cell in column.distinct[0]
        )


def _seconds(match: re.Match[str], order: str) -> float | None:
    parts = _year_month_day(match[1], match[2], match[3], order, "-" in match[0][:3])
    if not parts:
        return None
    hour, minute, second = (float(part or 0) for part in match.group(4, 5, 6))
    if match[7]:
        hour = hour % 12 + 12 * (match[7] == "pm") if hour <= 12 else 99
    zone = (match[8] or "").replace(":", "")
    offset = int(zone[:3]) * 60 + int(zone[0] + zone[3:]) if zone[1:].isdigit() else 0
    try:
        day = (datetime(*parts) - _EPOCH).total_seconds()
    except ValueError:
        return None
    is_clock = hour <= 24 and minute < 60 and second < 61
    return day + hour * 3600 + (minute - offset) * 60 + second if is_clock else None


def _year_month_day(
    first: str, second: str, third: str, order: str, has_dashes: bool
) -> tuple[int, int, int] | None:
    if first.isalpha():
        year, month, day = third, first, second
    elif len(first) == 4:
        year, month, day = first, second, third
    elif second.isalpha() or order == "dmy":
        year, month, day = third, second, first
    elif order == "mdy":
        year, month, day = third, first, second
    else:
        year, month, day = first, second, third if has_dashes else ""
    if month.isalpha():
        month = str(month_number(month))
    if not (day.isdigit() and len(day) < 3 and len(year) in (2, 4)):
        return None
    return full_year(year), int(month), int(day)


def month_number(word: str) -> int:
    """Return the month whose name begins so, from 1; or 0 if there is none."""
    return next((n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)), 0)


def full_year(digits: str) -> int:
    century = 0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000  # as POSIX has it
    return century + int(digits)
