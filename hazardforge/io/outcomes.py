"""Failures and survivors in columns of their own: as times, or as counts beside a time."""

import re
from dataclasses import replace

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Rows, is_missing, listing
from hazardforge.data.columns import Floats, require
from hazardforge.data.headers import OUTCOMES, UNITS
from hazardforge.io.dates import holds_dates
from hazardforge.io.events import words
from hazardforge.io.options import Options
from hazardforge.io.roles import Roles, is_identifier
from hazardforge.io.table import Table, has_data
from hazardforge.io.times import Times
from hazardforge.io.totals import ends_in_total

_TIMES = ("time", "lower", "upper", "start", "end")
_AS_COUNTS = re.compile(r"^(n|no|num|number|qty|quantity|count|units)\b|\b(count|qty|units)$")
_AS_TIMES = re.compile(r"\b(times?|ages?|hours|at)\b")


def outcome_roles(
    table: Table, named: Roles, taken: list[Column], options: Options
) -> tuple[Roles, Roles | None]:
    """Return the columns "failures" and "survivors", if there are such.

    If they hold times, the columns that count the units at each time come second; else None.
    """
    is_named = any(outcome in named for outcome in OUTCOMES)
    if {"event", "censored"} & set(named) or options.failed:
        if is_named:
            raise DataError("--failures and --survivors take the place of a column of events.")
        return {}, None
    free = [column for column in table.columns if column not in (*named.values(), *taken)]
    found = {o: [c for c in free if c.header.outcome == o and _has_numbers(c)] for o in OUTCOMES}
    pair = {o: named.get(o) or _chosen(found[o]) for o in OUTCOMES}
    if not is_named and not all(pair.values()):
        return {}, None
    if pair["failures"] is None:
        raise DataError("--survivors goes with a column of failures. Name it with --failures.")
    roles = {outcome: column for outcome, column in pair.items() if column}
    others = [column for column in free if column not in roles.values()]
    counts = {o: c for o in roles for c in found[o] if c in others and _is_counts(c)}
    others = [column for column in others if column not in counts.values()]
    says_times = any(_AS_TIMES.search(column.header.words) for column in roles.values())
    if not is_named and (_are_flags(roles) or any(c.header.role == "event" for c in others)):
        return {}, None
    if set(_TIMES) & set(named) or (not says_times and any(map(_is_time, others))):
        return roles, None
    if not is_named:
        _refuse_doubt(roles, others)
    return roles, counts


def _has_numbers(column: Column) -> bool:
    return (has_data(column.sample[:5]) or not column.sample) and not holds_dates(column)


def _is_counts(column: Column) -> bool:
    return bool(_AS_COUNTS.search(column.header.words))


def _chosen(columns: list[Column]) -> Column | None:
    """Beside `failures`, `number of failures` says how many there were at each time."""
    columns = [column for column in columns if not _is_counts(column)] or columns
    return columns[0] if len(columns) == 1 else None


def _are_flags(roles: Roles) -> bool:
    """`failed` and `censored` with only 0 and 1 say of each unit what it did."""
    return all(
        column.header.role and words(column) and words(column) <= {"0", "1", ""}
        for column in roles.values()
    )


def _is_time(column: Column) -> bool:
    return column.header.role in _TIMES or (column.header.hints_at_time and _has_numbers(column))


def _refuse_doubt(roles: Roles, others: list[Column]) -> None:
    rivals = [c for c in others if c.sample and _has_numbers(c) and not is_identifier(c)]
    is_full = all(len(_filled(column)) == len(column.cells) for column in roles.values())
    if rivals or (others and is_full) or any(map(_is_counts, roles.values())):
        first, second = (column.name for column in roles.values())
        raise DataError(
            f"{first!r} and {second!r} may hold times or counts. If each cell is the time of a "
            f"unit, give --failures {first!r} --survivors {second!r}; if they count units, name "
            "the column of times with --time."
        )


def _filled(column: Column) -> Rows:
    is_blank = np.isnan(column.plain())
    is_blank[is_blank] = column.take(is_blank).each(is_missing, bool) if is_blank.any() else []
    return np.flatnonzero(~is_blank)


def stacked_times(table: Table, roles: Roles, counts: Roles) -> tuple[Roles, dict[Column, Column]]:
    """Put one column of times under the other. Return the new roles, and where the others went."""
    columns, names = list(roles.values()), [column.name for column in roles.values()]
    units = {UNITS.get(c.header.unit.lower(), c.header.unit) for c in columns} - {""}
    if len(units) > 1:
        raise DataError(f"{names[0]!r} and {names[1]!r} are in different units. Use one unit.")
    table.refuse_merged(columns)
    parts = {outcome: _filled(column) for outcome, column in roles.items()}
    rows = np.concatenate(list(parts.values()))
    if not rows.size:
        raise DataError("there are no rows of data.")
    for outcome, column in roles.items():
        last = column.take(parts[outcome])
        if parts[outcome].size and ends_in_total([last]):
            table.note_total(int(parts[outcome][-1]), f" in {column.name!r}")
    kinds = {column.cells.dtype.kind for column in columns}
    cells = [roles[outcome].cells[part] for outcome, part in parts.items()]
    cells = cells if len(kinds) == 1 else [each.astype(object) for each in cells]
    name = f"time ({units.pop()})" if units else "time"
    new = {
        "time": Column(name, np.concatenate(cells), columns[0].style),
        "event": Column("event", np.arange(len(rows)) < len(parts["failures"])),
    }
    if counts:
        sizes = [_sizes(counts.get(outcome), part) for outcome, part in parts.items()]
        new["count"] = Column("count", np.concatenate(sizes))
    table.notes.append(
        f"Read each time under {' and '.join(map(repr, names))} as a failure"
        + " and a survivor respectively" * (len(names) > 1)
        + (f", counted by {listing([c.name for c in counts.values()])}." if counts else ".")
    )
    table.columns = [c for c in table.columns if c not in (*columns, *counts.values())]
    moved = table.select(rows)
    table.columns += new.values()
    return new, moved


def _sizes(column: Column | None, rows: Rows) -> Floats:
    if column is None:
        return np.ones(len(rows))
    sizes = column.numbers(blank=-np.inf)
    is_used = np.bincount(rows, minlength=len(sizes)) > 0
    require(~is_used | (sizes > -np.inf), column.fault)
    require(is_used | (sizes <= 0), f"{column.name} counts units that have no time. Fill it in.")
    return sizes[rows]


def stacked_counts(table: Table, roles: Roles, times: Times) -> tuple[Roles, Times]:
    """Give the failures and the survivors of each row a row of their own."""
    if "count" in roles:
        name = roles["count"].name
        raise DataError(f"the failures and {name!r} both count units. Give --ignore {name!r}.")
    pair = [roles[outcome] for outcome in OUTCOMES if outcome in roles]
    table.refuse_merged(pair)
    counts = np.transpose([_unit_counts(column) for column in pair])
    rows, sides = np.nonzero(counts)
    if not rows.size:
        raise DataError("every count is 0, so there are no units.")
    lower, upper, notes = times.lower[rows], None, list(times.notes)
    failed = sides == 0
    if times.upper is not None:
        upper = times.upper[rows]
        lower = np.where(failed | (upper == np.inf), lower, upper)
        upper = np.where(failed, upper, np.inf)
        failed &= upper < np.inf  # to fail in the last, open class is to outlive its start
        if times.has_classes and sides.any():
            notes.append("The survivors of an interval were taken to be running at its end.")
    table.columns = [column for column in table.columns if column not in pair]
    moved = table.select(rows)
    roles = {role: moved[column] for role, column in roles.items() if column in moved}
    roles |= {"event": Column("event", failed), "count": Column("count", counts[rows, sides])}
    return roles, replace(times, lower=lower, upper=upper, notes=notes)


def _unit_counts(column: Column) -> Floats:
    """Read numbers of units, where an empty cell is none."""
    counts = column.numbers(blank=0.0)
    require(
        (counts >= 0) & (counts < np.inf),
        lambda i: f"{column.name} is {counts[i]:g}. It must be finite and not negative.",
    )
    return counts
