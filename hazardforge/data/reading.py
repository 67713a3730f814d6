"""Reading life data from delimited text."""

import csv
import io
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hazardforge.data.columns import RowError
from hazardforge.data.files import catalog_files, read_text
from hazardforge.data.lifedata import Floats, LifeData
from hazardforge.errors import DataError, suggestion

_COLUMNS = ("time", "event", "lower", "upper", "count", "entry", "cutoff")
_LAYOUTS = "time[,event][,count][,entry][,cutoff] or lower,upper[,count][,entry][,cutoff]"
# Leaving out a column of one of these names would change the answer without a sign of it.
_LOOKALIKES = {
    "event": r"cens|status|fail|event|dead|death|died|susp|state|delta",
    "count": r"count|freq|quantity|qty|weight|^n$|^number$|^units$",
    "entry": r"entry|^(?!.*(right|upper)).*trunc|^start",
    "cutoff": r"cut.?off|(right|upper).*trunc|trunc.*(right|upper)",
}


def read(path: str | os.PathLike[str], labels: Sequence[str] = ()) -> LifeData:
    """Read a CSV or TSV file, or the catalog data set of that name if there is no such file.

    `labels` names columns that are known to describe the units, whatever they look like.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read takes a path, not {type(path).__name__}. Use LifeData for arrays.")
    shipped = catalog_files("data", ".csv")
    if not os.path.exists(path):
        if path in shipped:
            return dataset(str(path))
        near = suggestion(str(path), list(shipped))
        raise DataError(f"there is no file or catalog data set {os.fspath(path)!r}.{near}")
    table = read_table(Path(path))
    try:
        return _life_data(table, [label.lower() for label in labels])
    except RowError as error:
        raise DataError(f"{path}, line {table.lines[error.row]}: {error.fault}") from None
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def dataset(name: str) -> LifeData:
    """Load a data set of the catalog."""
    shipped = catalog_files("data", ".csv")
    if name not in shipped:
        near = suggestion(str(name), list(shipped))
        raise DataError(
            f"the catalog has no data set {name!r}.{near} It has: {', '.join(shipped)}."
        )
    return read(shipped[name])


@dataclass(frozen=True)
class Table:
    """Columns of text by lower-case name, and the line of the file that each row came from."""

    columns: dict[str, list[str]]
    lines: list[int]

    def numbers(self, name: str, empty: float = math.nan) -> Floats | None:
        """Return a column as numbers, or None if the table has no such column."""
        if name not in self.columns:
            return None
        values = []
        for row, cell in enumerate(self.columns[name]):
            if cell and not _is_number(cell):
                raise RowError(
                    row, f"{name} is {cell!r}, which is not a number. {_remedy(name, cell)}"
                )
            values.append(float(cell) if cell else empty)
        return np.array(values)


def read_table(path: Path) -> Table:
    """Split a file into columns. A single column of numbers needs no header."""
    text = read_text(path, DataError)
    first_line = text.lstrip().partition("\n")[0].partition("\r")[0]
    delimiter = max(",;\t|", key=first_line.count)
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DataError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    rows = [(line, row) for line, row in rows if any(row)]
    headed = bool(rows) and not (len(rows[0][1]) == 1 and _is_number(rows[0][1][0]))
    header = [name.lower() for name in rows.pop(0)[1]] if headed else ["time"]
    if not {"time", "lower", "upper"} & set(header):
        raise DataError(
            f"{path}: the first row must name the columns {_LAYOUTS}, but it has "
            f"{', '.join(map(repr, header[:8]))}."
        )
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise DataError(f"{path}: there are two columns named {repeated[0]!r}. Rename one.")
    if not rows:
        raise DataError(f"{path} holds no rows of data.")
    width = max(index for index, name in enumerate(header) if name) + 1
    for line, row in rows:
        if len(row) < width or any(row[width:]):
            raise DataError(
                f"{path}, line {line}: {len(row)} values under {width} column names. Give each "
                "row the same columns, and write decimals with a point."
            )
    columns = {name: [row[i] for _, row in rows] for i, name in enumerate(header[:width]) if name}
    return Table(columns, [line for line, _ in rows])


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell


def _remedy(name: str, cell: str) -> str:
    if name == "event":
        return "Use 1 for a failure and 0 for a unit still running."
    if "," in cell:
        return "Write decimals with a point, and no thousands separator."
    return "Give a plain number, without a unit or a mark."


def _life_data(table: Table, labels: list[str]) -> LifeData:
    names = set(table.columns)
    by_intervals = bool(names & {"lower", "upper"})
    if by_intervals and (names & {"time", "event"} or not names >= {"lower", "upper"}):
        raise DataError(f"the columns must be {_LAYOUTS}, not a mixture or a part of them.")
    others = {name: cells for name, cells in table.columns.items() if name not in _COLUMNS}
    unused = [name for name in others if name not in labels]
    _refuse_lookalikes(table, unused, by_intervals)
    extras = {name: table.numbers(name) for name in ("count", "entry")}
    extras["cutoff"] = table.numbers("cutoff", empty=math.inf)
    if by_intervals:
        lower, upper = table.numbers("lower"), table.numbers("upper", empty=math.inf)
        data = LifeData.intervals(np.asarray(lower), np.asarray(upper), **extras)
    else:
        time = np.asarray(table.numbers("time"))
        data = LifeData(time, table.numbers("event"), **extras)
    data.columns = others
    if unused:
        data.notes = (f"Columns not used: {', '.join(map(repr, unused))}.",)
    return data


def _refuse_lookalikes(table: Table, unused: list[str], by_intervals: bool) -> None:
    for wanted, pattern in _LOOKALIKES.items():
        if wanted in table.columns or (wanted == "event" and by_intervals):
            continue
        for name in unused:
            is_flag = wanted == "event" and set(table.columns[name]) == {"0", "1"}
            if is_flag or re.search(pattern, name):
                meaning = " (1 for a failure, 0 for a survivor)" if wanted == "event" else ""
                raise DataError(
                    f"there is no column {wanted!r}, and {name!r} looks like one. Rename it "
                    f"{wanted!r}{meaning}, add that column, or remove {name!r}."
                )
