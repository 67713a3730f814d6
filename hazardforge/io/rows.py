"""From a table to life data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column
from hazardforge.data.columns import Floats, Mask, RowError, as_times, require
from hazardforge.data.dataset import Dataset, set_dead, set_modes, set_source
from hazardforge.data.headers import OUTCOMES, UNITS
from hazardforge.io.events import failures
from hazardforge.io.modes import read_modes
from hazardforge.io.options import Options
from hazardforge.io.outcomes import outcome_roles, stacked_counts, stacked_times
from hazardforge.io.roles import (
    Roles,
    assign_roles,
    check_unused,
    flag_roles,
    frequency_column,
    named_roles,
    own_columns,
)
from hazardforge.io.table import Table
from hazardforge.io.times import Times, read_times
from hazardforge.io.totals import ends_in_total, is_sum

_TIMES = ("time", "lower", "upper", "start", "end")


def build_dataset(table: Table, options: Options, used: Sequence[str]) -> Dataset:
    """`used` names columns that describe the units, whatever they look like."""
    last, columns = len(table.columns[0].cells) - 1, list(table.columns)
    place = table.places.of(last)
    try:
        return _build(table, options, used)
    except RowError as error:
        if table.places.of(error.row) != place or not any(map(is_sum, columns)):
            raise
        hint = "The row holds the sum of those above it. If it is a total, remove it."
        raise RowError(error.row, f"{error.fault} {hint}") from None


def _build(table: Table, options: Options, used: Sequence[str]) -> Dataset:
    roles, unused, is_stacked = _roles(table, options, used)
    times = read_times(roles, options)
    _check_options(roles, times, options)
    is_counted = "count" in roles or "failures" in roles
    if not is_counted and times.has_classes and (counted := frequency_column(unused)):
        roles["count"] = counted
        unused.remove(counted)
    # Rows that share a count, or all their times, may be several units or one.
    for group in (("count",), _TIMES):
        table.refuse_merged([roles[role] for role in group if role in roles], together=True)
    summed = [roles[role] for role in (*_TIMES, "count", *OUTCOMES) if role in roles]
    if not is_stacked and ends_in_total(summed):
        table.note_total(len(times.lower) - 1)
    failed, flag_notes = _failures(roles, options)
    has_outcomes = times.upper is not None or "modes" in roles
    unused_notes = check_unused(unused, roles, has_outcomes)
    _check_units(roles)
    read_as = _note_readings(roles, table)
    if "failures" in roles:
        (roles, times), is_stacked = stacked_counts(table, roles, times), True
        failed = roles["event"].cells
    modes = None
    if "modes" in roles:
        chosen = () if flag_roles(roles) else options.failed
        stated = _stated_by_times(times, roles) if failed is None else failed
        modes, failed, mode_notes = read_modes(roles["modes"], stated, chosen, is_stacked)
        flag_notes += mode_notes
    data, row_notes = _dataset(times, failed, roles, options.dead_on_arrival)
    known = own_columns(table, used)
    others = [c for c in table.columns if c not in roles.values() or c in known]
    set_source(data, _with_unique_names(others), table.places)
    set_modes(data, modes)
    data.unit, data.time_label = times.unit, _label(roles, times, table)
    read_as += _note_decimals(roles)
    data.notes = (*read_as, *times.notes, *flag_notes, *row_notes, *table.notes, *unused_notes)
    return data


def _roles(table: Table, options: Options, used: Sequence[str]) -> tuple[Roles, list[Column], bool]:
    """Return the roles, the columns left over, and whether two columns of times were stacked."""
    named, ignored = named_roles(table, options)
    pair, counts = outcome_roles(table, named, ignored + own_columns(table, used), options)
    if counts is None:
        named |= pair
    else:
        new, moved = stacked_times(table, pair, counts)
        named = new | {role: moved[column] for role, column in named.items() if column in moved}
        ignored = [moved[column] for column in ignored if column in moved]
    return *assign_roles(table, named, ignored, own_columns(table, used)), counts is not None


def _stated_by_times(times: Times, roles: Roles) -> Mask | None:
    """Return which rows failed, if the times say so. A date of removal does not."""
    if "end" in roles and "fail" not in roles["end"].header.words:
        return None
    if "end" in roles and times.upper is None:
        return np.ones(len(times.lower), bool)
    return None if times.upper is None else times.upper < np.inf


def _check_options(roles: Roles, times: Times, options: Options) -> None:
    """An option that would do nothing shows that the file is not read as the caller thinks."""
    if options.as_of is not None and "start" not in roles:
        raise DataError("--as-of goes with dates. Name their columns with --start and --end.")
    if options.unit and UNITS.get(times.unit.lower()) != options.unit:
        raise DataError("--unit goes with dates and durations; plain numbers are not converted.")
    if options.failed and not (flag_roles(roles) or "modes" in roles):
        raise DataError("--failed goes with a column of events. Name it with --event.")


def _failures(roles: Roles, options: Options) -> tuple[Mask | None, list[str]]:
    read = [failures(roles[role], role == "censored", options.failed) for role in flag_roles(roles)]
    if len(read) > 1:
        require(
            read[0][0] == read[1][0],
            f"{roles['event'].name} and {roles['censored'].name} disagree on whether the unit "
            "failed. Correct one, or choose with --event or --censored.",
        )
    return read[0] if read else (None, [])


def _check_units(roles: Roles) -> None:
    ages = (roles[role] for role in ("time", "lower", "upper", "entry", "cutoff") if role in roles)
    units = {UNITS.get(column.header.unit.lower()): column.name for column in ages}
    if len(names := [name for unit, name in units.items() if unit]) > 1:
        raise DataError(f"{names[0]!r} and {names[1]!r} are in different units. Use one unit.")


def _dataset(
    times: Times, failed: Mask | None, roles: Roles, may_be_dead: bool
) -> tuple[Dataset, list[str]]:
    extras: dict[str, Floats] = {
        role: roles[role].numbers(blank=np.inf if role == "cutoff" else None)
        for role in ("count", "entry", "cutoff")
        if role in roles
    }
    lower, upper = times.lower, times.upper
    if upper is not None and failed is not None:
        name = roles[(*flag_roles(roles), "modes")[0]].name
        require(
            np.where(failed, upper < np.inf, (upper == np.inf) | (upper == lower)),
            lambda i: (
                f"{name} says that the unit {'failed' if failed[i] else 'is still running'}, "
                f"and its time says otherwise. Correct one, or give --ignore {name!r}."
            ),
        )
        upper = np.where(failed, upper, np.inf)
    dead, notes = None, []
    if may_be_dead:
        is_dead = (lower if upper is None else upper) == 0
        counts = as_times("count", extras.get("count", 1.0), len(lower))
        dead = np.where(is_dead if failed is None else is_dead & failed, counts, 0.0)
        if dead.any():
            extras["count"] = counts - dead
            if not extras["count"].any():
                raise DataError("every unit was dead on arrival, so there are no lives to fit.")
            notes.append("Failures at time 0 are counted apart, as units dead on arrival.")
    if upper is None:
        data = Dataset(lower, failed, **extras)
    elif "lower" in roles or times.has_classes or (upper < lower).any():
        data = Dataset.intervals(lower, upper, **extras)
        if late := int((data.lower > lower).sum()):
            notes.append(
                f"In {late:,} row{'s' * (late != 1)} the interval began before the entry. A unit "
                "works when it enters, so the interval was taken to begin then."
            )
    else:
        data = Dataset(lower, upper < np.inf, **extras)
    set_dead(data, dead)
    return data, notes


def _label(roles: Roles, times: Times, table: Table) -> str:
    column = roles.get("time")
    if column and table.is_headed and column.header.unit == times.unit and not times.has_classes:
        return "" if column.name == "time" else column.name
    return f"time ({times.unit})" if times.unit else ""


def _with_unique_names(columns: list[Column]) -> list[Column]:
    seen: dict[str, int] = {}
    result = []
    for column in columns:
        seen[key] = number = seen.get(key := column.name.lower(), 0) + 1
        result.append(column if number == 1 else replace(column, name=f"{column.name} {number}"))
    return result


def _note_readings(roles: Roles, table: Table) -> list[str]:
    """Say what was taken for what, wherever that is more than the file says itself."""
    renamed = [
        f"{column.name!r} as {'the number of ' * (role in OUTCOMES)}{role}"
        for role, column in roles.items()
        if (column.header.words != role or role in OUTCOMES)
        and table.is_headed
        and role not in ("start", "end", "modes")
    ]
    return [f"Read {', '.join(renamed)}."] if renamed else []


def _note_decimals(roles: Roles) -> list[str]:
    notes = []
    for column in roles.values():
        if text := column.guessed:
            notes.append(f"{text} was read as {column.read(text):g}; --decimal says otherwise.")
    return notes
