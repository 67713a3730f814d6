"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

import math
import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Rows, as_text, is_missing, listing, mostly
from hazardforge.data.columns import Floats, Mask, require
from hazardforge.data.dataset import Chart, Dataset, set_chart, set_source
from hazardforge.data.decimals import is_number
from hazardforge.data.error_cells import is_error
from hazardforge.io.options import Options
from hazardforge.io.periods import Calendar, calendar_of, is_dated, period_of
from hazardforge.io.roles import is_identifier, named_roles, own_columns
from hazardforge.io.table import Table
from hazardforge.io.totals import ends_in_total

_DERIVED = re.compile(
    r"total|\bsum|gesamt|\ball\b|cum|surviv|remain|suspen|censor|running|left|rate|percent|%"
)
_NO_VALUE = ("*", "x", "X", "–")


def chart_dataset(table: Table, options: Options, used: Sequence[str]) -> Dataset:
    """Make a row of life data for each cell with returns, and one for each row's survivors."""
    if not table.is_headed:
        raise DataError(
            "no row names the periods of the returns. A Nevada chart has a column of periods, one "
            "of the numbers shipped, and one of returns for each period, all under one header."
        )
    labels, shipped, returns = _columns(table, options, used)
    table.refuse_merged([shipped, *returns])
    if ends_in_total([shipped, *returns]):
        label = labels.cell(-1) if labels else None
        if period_of(label) or not (label == "" or ends_in_total(returns)):
            table.note_total(len(shipped.cells) - 1)
        else:
            table.notes.append(
                f"Not read as data: {table.places.of(len(shipped.cells) - 1)}, which is the sum "
                "of the rows above it."
            )
            moved = table.select(np.arange(len(shipped.cells) - 1))
            labels, shipped = labels and moved[labels], moved[shipped]
            returns = [moved[column] for column in returns]
    sizes, cells = _counts(shipped), np.transpose([_counts(column) for column in returns])
    require(~np.isnan(sizes) | ~_by_row(cells > 0), shipped.fault)
    sizes = np.nan_to_num(sizes)
    returns, cells = _without_extras(returns, cells, table.notes)
    totals = np.nansum(cells, axis=1)

    def name(row: int) -> str:
        return f" in {labels.cell(row)}" if labels else ""

    require(
        totals <= sizes,
        lambda i: (
            f"{totals[i]:,.12g} units were returned of the {sizes[i]:,.12g} shipped{name(i)}. Each "
            "cell holds the returns of one period, not a running total."
        ),
    )
    ages, seen, unit = _ages(labels, returns, cells, options, table.notes)
    is_returned = cells > 0
    require(
        ~_by_row(is_returned & (ages < 0)),
        lambda i: (
            f"there are returns under {returns[int(is_returned[i].argmax())].name!r}, before these "
            f"units were shipped{name(i)}. Put each number under the period of its return."
        ),
    )
    lag = int(not (is_returned & (ages == 0)).any())
    ages, seen = ages + 1 - lag, seen + 1 - lag
    warranty = _warranty(cells, ages, seen, options.warranty, table.notes)
    ends = np.minimum(seen.astype(float), warranty)
    _note_gaps(cells, ages, ends, sizes, table)
    data, rows = _dataset(cells, ages, np.where(ends >= 0, sizes - totals, 0), ends, options.ages)
    read = {shipped, *returns}
    others = [column for column in table.columns if column not in read]
    set_source(data, [column.part(rows) for column in others], table.places.take(rows))
    set_chart(data, Chart(lag, warranty))
    data.unit, data.time_label = unit, f"time in service ({unit})"
    unused = [c.name for c in others if c.sample and c not in (labels, *own_columns(table, used))]
    data.notes = (
        f"Read a Nevada chart: shipments in {shipped.name!r}, and returns from {returns[0].name!r} "
        f"to {returns[-1].name!r}. Ages are in {unit}.",
        _convention(lag, options.ages),
        *table.notes,
        *([f"Columns not used: {listing(unused)}."] if unused else []),
    )
    return data


def _by_row(found: Mask) -> Mask:
    return np.asarray(found.any(axis=1))


def _columns(
    table: Table, options: Options, used: Sequence[str]
) -> tuple[Column | None, Column, list[Column]]:
    """Return the columns of periods and of shipments, and those of returns."""
    named, ignored = named_roles(table, options)
    taken = (*named.values(), *ignored, *own_columns(table, used))
    free = [column for column in table.columns if column not in taken]
    free = [column for column in free if not _DERIVED.search(column.name.lower())]
    dated = {c for c in free if period_of(c.name) and not c.name.startswith("column ")}
    shipped = named.get("count") or _shipped(list(takewhile(lambda c: c not in dated, free)))
    after = set(table.columns[table.columns.index(shipped) + 1 :]).intersection(free)
    returns = [c for c in free if c in after and (c in dated or _holds_counts(c))]
    if mostly(dated.__contains__, returns):
        returns = [column for column in returns if column in dated or column.sample]
        # Amid the periods, an unknown name is one of them: it may be in another language.
        is_foreign = not dated.issuperset(returns[1:-1])
        for end in (returns[0], returns[-1]):
            if not (is_foreign or end in dated or end.name.startswith("column ")):
                raise DataError(
                    f"{end.name!r} stands beside the returns, but is not known as a period. Name "
                    f"the periods as 2024-01, or give --ignore {end.name!r}."
                )
    if not returns:
        raise DataError(f"there are no columns of returns after the shipments, {shipped.name!r}.")
    leading = [c for c in table.columns[: table.columns.index(returns[0])] if c not in ignored]
    leading = [c for c in leading if c is not shipped and c.sample]
    periods = [c for c in leading if mostly(period_of, c.sample)]
    periods.sort(key=lambda c: not mostly(is_dated, c.sample))
    return named.get("start") or next(iter(periods or leading), None), shipped, returns


def _holds_counts(column: Column) -> bool:
    written = [cell for cell in column.sample if not _is_blank(cell)]
    return not written or mostly(lambda c: is_error(c) or is_number(as_text(c)), written)


def _shipped(columns: list[Column]) -> Column:
    """Choose among the columns that stand before the returns: by name, or else by place."""
    numeric = [c for c in columns if c.is_numeric and not mostly(is_dated, c.sample)]
    found = [column for column in numeric if column.header.counts_shipments]
    found = found or [column for column in numeric if not _numbers_periods(column)][:1]
    if len(found) != 1:
        raise DataError(
            "it is not clear which column holds the numbers shipped. Name it with --count. The "
            f"columns before the returns are: {listing([c.name for c in columns]) or 'none'}."
        )
    return found[0]


def _numbers_periods(column: Column) -> bool:
    steps = np.diff(
        [
            column.read(cell) or 0
            for cell in column.take(np.arange(min(len(column.cells), 12))).sample
        ]
    )
    is_named = column.header.hints_at_time or is_identifier(column)
    return is_named or mostly(lambda step: abs(step) == 1, steps.tolist())


def _is_blank(cell: object) -> bool:
    return is_missing(cell) or cell in _NO_VALUE


def _counts(column: Column) -> Floats:
    """Read numbers of units, with NaN for an empty cell."""
    values = column.plain()
    if (rest := np.flatnonzero(np.isnan(values))).size:
        others, is_read = column.take(rest), np.ones(len(values), bool)
        values[rest] = others.each(column.read, float)
        is_read[rest] = others.each(_is_blank, bool) | ~np.isnan(values[rest])
        require(is_read, column.fault)
    require(
        ~((values < 0) | (values == np.inf)),
        lambda i: f"{column.name} is {values[i]:g}. It must be finite and not negative.",
    )
    return values


def _without_extras(
    returns: list[Column], cells: Floats, notes: list[str]
) -> tuple[list[Column], Floats]:
    """Leave out the periods that are still to come, and a last column of sums with no such name."""
    written = np.flatnonzero(~np.isnan(cells).all(axis=0))
    if not written.size:
        raise DataError("every cell of returns is empty. Write 0 where there were none.")
    if (end := int(written[-1]) + 1) < len(returns):
        empty = listing([column.name for column in returns[end:]])
        notes.append(f"Empty, and so taken as still to come: {empty}. Write 0 for no returns.")
    sums = np.nansum(cells[:, : end - 1], axis=1)
    if end > 2 and sums.any() and (np.nan_to_num(cells[:, end - 1]) == sums).all():
        last = returns[end - 1].name
        is_period = period_of(last) and not last.startswith("column ")
        fate = "read as returns. If it is a total, remove it" if is_period else "not read"
        notes.append(f"{last!r} is the sum of the columns before it, and was {fate}.")
        end -= not is_period
    return returns[:end], cells[:, :end]


def _ages(
    labels: Column | None, returns: list[Column], cells: Floats, options: Options, notes: list[str]
) -> tuple[Rows, Rows, str]:
    """Return the periods from shipment to each cell, those to the end of each row, and the unit."""
    names, (height, width) = [column.name for column in returns], cells.shape
    written, periods = ~np.isnan(cells), list(map(period_of, names))
    unit = next((period.unit for period in periods if period), "periods")
    lengths = np.where(written.any(axis=1), width - written[:, ::-1].argmax(axis=1), 0)
    is_filled_from_left = bool(written[lengths > 0, 0].all())
    is_flush_left = is_filled_from_left and bool((np.diff(lengths) <= 0).all())
    is_flush_left = is_flush_left and len(set(lengths.tolist()) - {0}) > 1
    first = int(written.any(axis=0).argmax())
    stairs = Calendar(np.arange(height) + first - 1, np.arange(width), unit, False)
    named = labels and calendar_of(labels, names, options.dates)
    if named and not is_flush_left:
        ages = named.columns - named.rows[:, None]
        if named.is_dated or not (cells[ages < 0] > 0).any():
            return ages, named.columns.max() - named.rows, named.unit
    ages = stairs.columns - stairs.rows[:, None]
    is_early = _by_row((cells > 0) & (ages < 1))
    if not (is_flush_left or is_early.any()):
        require(
            ~_by_row(~written & (ages == 1)) | (lengths == 0),
            "the row begins late, and its name does not say when it was shipped. Name the periods "
            "of rows and columns as 2024-01, or write 0 where there were no returns.",
        )
        notes.append(
            "The rows and the columns were taken as successive periods, with the first row's "
            f"first returns under {names[first]!r}."
        )
        return ages, width - 1 - stairs.rows, unit
    numbers = [each.number for each in periods if each and each.kind[0] == "#"]
    start = numbers[0] if numbers else 1
    are_ages = numbers in ([], list(range(start, start + width))) and start <= 1
    if any(map(is_dated, names)) or not (are_ages and is_filled_from_left):
        require(
            ~is_early if is_early.any() else lengths == lengths[0],
            "the returns are out of place for this row. Put each number under the period of its "
            "return; or, if the columns are periods in service, name them 1, 2, 3, and write 0 "
            "where there were none.",
        )
    corner = np.add.outer(np.arange(height), np.arange(width)) >= max(height, width)
    if written.all() and corner.any() and not cells[corner].any():
        raise DataError(
            "the columns seem to be periods in service, and the zeros at the ends of the rows may "
            "be periods still to come. Leave such cells empty."
        )
    notes.append(
        "The columns were taken as periods in service, and the last cell of each row as the "
        "present. If the warranty has ended for some, give --warranty."
    )
    return np.broadcast_to(np.arange(width) + start, cells.shape), lengths + start - 1, unit


def _warranty(cells: Floats, ages: Rows, seen: Rows, given: int | None, notes: list[str]) -> float:
    """Return the age after which returns are not recorded."""
    if given is not None:
        require(
            ~_by_row((cells > 0) & (ages > given)),
            f"there are returns after the warranty of {given} periods. Remove them, or correct "
            "--warranty.",
        )
        notes.append(f"Units are followed until the warranty ends, at age {given}.")
        return given
    written = ~np.isnan(cells)
    oldest = int(ages[written].max())
    is_full = not (~written & (ages > 0) & (ages <= np.minimum(seen, oldest)[:, None])).any()
    if is_full and np.count_nonzero(seen > oldest) > 1:
        raise DataError(
            f"the cells are empty after age {oldest}. If the warranty ends then, give --warranty "
            f"{oldest}; if there were no returns, write 0."
        )
    return math.inf


def _note_gaps(cells: Floats, ages: Rows, seen: Floats, sizes: Floats, table: Table) -> None:
    inside: Mask = ~np.isnan(cells) & (ages > 0) & (ages <= seen[:, None])
    gaps = np.where(sizes > 0, np.maximum(seen, 0) - inside.sum(axis=1), 0)
    if gaps.any():
        table.notes.append(
            f"Periods with no number ({gaps.sum():,.0f}) were taken to have no returns, first in "
            f"{table.places.of(int(np.argmax(gaps > 0)))}. If the warranty had ended, give "
            "--warranty."
        )
    if (later := (seen < 0) & (sizes > 0)).any():
        table.notes.append(
            f"Shipped after the last period of returns, and left out: {sizes[later].sum():,.12g} "
            f"units, the first in {table.places.of(int(later.argmax()))}."
        )


def _dataset(
    cells: Floats, ages: Rows, left: Floats, seen: Floats, convention: str | None
) -> tuple[Dataset, Rows]:
    rows, columns = np.nonzero(cells > 0)
    running, ends = np.flatnonzero(left > 0), ages[rows, columns]
    if not (rows.size or running.size):
        raise DataError("no unit was shipped before the last period of returns.")
    data = Dataset.intervals(
        np.r_[ends - (convention != "exact"), seen[running]],
        np.r_[ends, np.full(len(running), np.inf)],
        count=np.r_[cells[rows, columns], left[running]],
    )
    return data, np.r_[rows, running]


def _convention(lag: int, convention: str | None) -> str:
    first = "the period after shipment" if lag else "the period of shipment, which has returns,"
    meanings = ["between ages j - 1 and j", "at age j exactly"]
    other = "interval" if convention == "exact" else "exact"
    used, offered = meanings[:: -1 if convention == "exact" else 1]
    return (
        f"A return in period j of service failed {used}, where {first} is period 1. With --ages "
        f"{other}, it failed {offered}."
    )
