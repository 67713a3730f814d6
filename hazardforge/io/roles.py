"""Deciding which column is which, and refusing to leave out one that would change the answer."""

import re
from collections.abc import Sequence

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Columns, is_missing, listing
from hazardforge.data.error_cells import error_fault, is_error
from hazardforge.data.headers import matches
from hazardforge.io.dates import as_dates, holds_dates
from hazardforge.io.events import holds_outcomes, is_flag, words
from hazardforge.io.options import ROLES, Options
from hazardforge.io.table import Table, has_data

Roles = dict[str, Column]

_FLAGS = ("event", "censored")
_LAYOUTS = (("time",), ("lower", "upper"), ("start", "end"))
_IDENTIFIER = re.compile(r"(\w+ )?(id|no|nr|number|index)|unit|item|serial|row|obs|column 1|")
_FREQUENCY = re.compile(
    r"f|n|freq|observed|units|number|(observed )?(frequency|failures)|(number|no) (of )?fail\w+"
)
_MODES = re.compile(r"\b(modes?|causes?|mechanism)\b")
_OR_A_CHART = " For shipments and their returns by period, give --layout nevada."
# Leaving out a column of one of these names would change the answer without a sign of it.
_LOOKALIKES = {
    "event": r"(?<!li)cens|status|fail|\bevent|dead\b|death|died|susp|^state$|delta$"
    r"|surviv|outcome|^running$",
    "count": r"\bcounts?\b|freq|quantity|qty|weight|^(n|f|number|units)$|^(number|no) of",
    "entry": r"entry|^(?!.*(right|upper)).*trunc|^start",
    "cutoff": r"cut.?off|(right|upper).*trunc|trunc.*(right|upper)",
}


def flag_roles(roles: Roles) -> list[str]:
    """Return the roles, of those that were given, which say whether a unit failed."""
    return [role for role in _FLAGS if role in roles]


def named_roles(table: Table, options: Options) -> tuple[Roles, list[Column]]:
    """Return the columns that the options name for a role, and those that they say to ignore."""
    ignored = [_find(table, name, "ignore") for name in options.ignore]
    roles = {role: _find(table, name, role) for role, name in options.named.items()}
    if len(set(roles.values())) < len(roles):
        raise DataError(f"one column is named for two of --{', --'.join(roles)}. Name it once.")
    if "event" in roles and roles["event"].header.role == "censored" and not options.failed:
        name = roles["event"].name
        raise DataError(
            f"{name!r} means the opposite of an event. Give --censored {name!r}; or, if 1 in it "
            "is a failure, add --failed 1."
        )
    return roles, ignored


def own_columns(table: Table, used: Sequence[str]) -> list[Column]:
    """Return the columns that the caller has a use for, such as covariates."""
    names = [column.name for column in table.columns]
    wanted = {name for each in used for name in matches(str(each), names)}
    return [column for column in table.columns if column.name in wanted]


def assign_roles(
    table: Table, given: Roles, ignored: list[Column], known: list[Column]
) -> tuple[Roles, list[Column]]:
    """Give each role its column: the one that is `given`, or else the one whose name says so.

    The columns left over are returned too, without those that are `ignored` or `known`.
    """
    roles = dict(given)
    free = [c for c in table.columns if c not in (*roles.values(), *ignored, *known)]
    for column in free:
        name = f"{column.header.words} {column.header.remark}".lower()
        if "cens" in name and re.search("left|interval", name) and is_flag(column):
            raise DataError(
                f"{column.name!r} marks failures before a time, but a flag marks only survivors. "
                f"Write such a time as <120, and give --ignore {column.name!r}."
            )
    layout = _layout(roles, free)
    unwanted = {role for each in _LAYOUTS if each != layout for role in each}
    has_flag = bool(flag_roles(roles)) or "failures" in roles
    unwanted |= {*roles, *(_FLAGS if has_flag else ())}
    roles |= {r: found for r in ROLES if r not in unwanted and (found := _named_as(r, free))}
    free = [column for column in free if column not in roles.values()]
    if layout == ("time",) and "time" not in roles:
        roles["time"] = _unnamed_time(table, free, roles)
        free.remove(roles["time"])
    if missing := [role for role in layout if role not in roles]:
        raise DataError(
            f"{' and '.join(layout)} go together, and there is no column {missing[0]!r}. Name it "
            f"with --{missing[0]}, or give --time. {_choices(table)}"
        )
    has_flag |= bool(flag_roles(roles))
    if not has_flag and len(outcomes := list(filter(holds_outcomes, free))) == 1:
        roles["event"] = outcomes[0]
    for column in known:
        role = column.header.role
        if role and role not in (*roles, *unwanted) and not (role in _FLAGS and has_flag):
            table.notes.append(
                f"The column {column.name!r} describes the units, as you asked, and is not read as "
                f"{role}. If it is both, add --{role} {column.name!r}."
            )
    return roles, [column for column in free if column not in roles.values()]


def _find(table: Table, name: str | int, option: str) -> Column:
    columns = Columns(table.columns)
    if name not in columns and str(name).isdecimal() and 0 < int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    try:
        return columns.find(str(name))
    except DataError as error:
        raise DataError(f"for --{option}, {error}") from None


def _choices(table: Table) -> str:
    return f"The columns are: {listing([column.name for column in table.columns])}."


def _layout(roles: Roles, free: list[Column]) -> tuple[str, ...]:
    chosen = [layout for layout in _LAYOUTS if set(layout) & set(roles)]
    if len(chosen) > 1:
        raise DataError("give --time, or --lower and --upper, or --start and --end; not a mixture.")
    if chosen:
        return chosen[0]
    found = {column.header.role for column in free}
    if "time" in found and {"lower", "upper"} <= found:
        raise DataError(
            "there is a column of times, and also lower and upper: a mixture of two layouts. "
            "Choose one with --time, or with --lower and --upper."
        )
    if named := [layout for layout in _LAYOUTS[:2] if found.intersection(layout)]:
        return named[0]
    ends = [column for column in free if column.header.role in ("start", "end")]
    if {"start", "end"} <= found and not any(column.header.is_measure for column in free):
        if any(holds_dates(as_dates(column)) for column in ends):
            return ("start", "end")
        first, last = (next(c.name for c in ends if c.header.role == r) for r in ("start", "end"))
        raise DataError(
            f"{first!r} and {last!r} are not dates, and may mean three things. Name them with "
            "--lower and --upper for an interval in which units failed, with --entry and --time "
            "for ages under observation, or with --start and --end to subtract them."
        )
    return ("time",)


def _named_as(role: str, free: list[Column]) -> Column | None:
    found = [column for column in free if column.header.role == role]
    if role in ("event", "censored", "entry"):
        found = [column for column in found if not holds_dates(column)]
    exact = [column for column in found if column.header.words == role]
    if len(found := exact or found) > 1:
        if len({column.name.lower() for column in found}) == 1:
            raise DataError(
                f"there are two columns named {found[0].name!r}. Rename one, or give --{role} "
                "the number of the column."
            )
        raise DataError(
            f"{listing([c.name for c in found])} may each be the column {role!r}. Choose one "
            f"with --{role}."
        )
    return found[0] if found else None


def _unnamed_time(table: Table, free: list[Column], roles: Roles) -> Column:
    """Take a column such as `hours`, or one that no other column could be taken for."""
    if len(table.columns) == 1 and free and free[0].header.words != "frequency":
        return free[0]
    numeric = [c for c in free if has_data(c.sample[:5]) or any(map(is_error, c.sample[:5]))]
    numeric = [c for c in numeric if not (holds_dates(c) or is_flag(c))]
    if not table.is_headed:
        if len(table.columns) == 2 and len(numeric) == 1 and any(map(holds_outcomes, free)):
            return numeric[0]
        raise DataError(
            f"there are {len(table.columns)} columns, and no row that names them. Add one, or give "
            "their numbers, as in --time 1 --event 2. If every number is a time, give --time all."
            + _OR_A_CHART
            * (len(table.columns) > 3)
        )
    measures = [column for column in numeric if column.header.is_measure]
    rivals = [
        column
        for column in numeric
        if not (is_identifier(column) or _is_frequency(column))
        and (
            column.header.hints_at_time or not re.search(_LOOKALIKES["event"], column.name.lower())
        )
    ]
    hinted = [column for column in rivals if column.header.hints_at_time]
    if len(measures) == 1 and all(c in measures or c.header.words == "age" for c in hinted):
        return measures[0]
    if len(rivals) == 1 and (hinted or len(table.columns) == len(roles) + 1):
        return rivals[0]
    raise DataError(
        "it is not clear which column holds the times. Name it with --time, or name the ends of "
        f"intervals with --lower and --upper, or dates with --start and --end. {_choices(table)}"
        + _OR_A_CHART
        * (len(table.columns) > 3)
    )


def is_identifier(column: Column) -> bool:
    return bool(_IDENTIFIER.fullmatch(column.header.words))


def _is_frequency(column: Column) -> bool:
    return bool(_FREQUENCY.fullmatch(column.header.words)) and column.header.remark.lower() != "hz"


def frequency_column(unused: Sequence[Column]) -> Column | None:
    """Beside classes, a column such as `frequency` or `failures` can only count the units."""
    found = [column for column in unused if _is_frequency(column) and column.is_numeric]
    return found[0] if len(found) == 1 else None


def check_unused(unused: Sequence[Column], roles: Roles, has_outcomes: bool) -> list[str]:
    """Refuse a column that looks like one which is lacking, and note the others.

    `has_outcomes` says that the times themselves tell survivors from failures.
    """
    notes, has_flag = [], bool(flag_roles(roles)) or "failures" in roles
    for column in unused:
        name = column.name
        looks = [r for r, names in _LOOKALIKES.items() if re.search(names, column.header.words)]
        if holds_dates(column) or not column.sample:
            continue
        # A column of errors may be meant as anything.
        is_unknown = 2 * sum(map(is_error, column.sample)) >= len(column.sample)
        is_numeric = column.is_numeric or is_unknown
        is_alone = not has_flag and (not has_outcomes or (is_numeric and "event" in looks))
        if is_alone and all(map(is_error, column.sample)):
            raise DataError(
                f"{error_fault(repr(name), column.sample[0])} If it does not say which units "
                f"failed, give --ignore {name!r}."
            )
        is_like_flag = is_flag(column)
        is_modes = _MODES.search(column.header.words) and "modes" not in roles
        if is_alone and is_modes and any(map(is_missing, column.distinct[0])):
            raise DataError(
                f"there is no column 'event', and {name!r} looks like failure modes, with none for "
                f"a survivor. Give --modes {name!r} if it is, or else --ignore {name!r}."
            )
        if is_alone and ("event" in looks or is_like_flag):
            raise DataError(
                f"there is no column 'event', and {name!r} looks like one. Give --event {name!r} "
                f"if it marks the failures, --censored {name!r} if it marks the survivors, "
                f"--count {name!r} if it counts units, or --ignore {name!r}."
            )
        for role in looks:
            is_counted = role == "count" and "failures" in roles
            if role != "event" and role not in roles and is_numeric and not is_counted:
                raise DataError(
                    f"there is no column {role!r}, and {name!r} looks like one. Give "
                    f"--{role} {name!r} if it is, or else --ignore {name!r}."
                )
        is_tick = len(found := words(column)) == 2 and ("" in found or found == {"1", "2"})
        if is_like_flag or (is_alone and is_tick):
            notes.append(f"{name!r} looks like an event flag, but is not used; --event selects it.")
    names = listing([column.name for column in unused])
    return [f"Columns not used: {names}.", *notes] if unused else []
