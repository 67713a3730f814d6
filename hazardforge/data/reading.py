"""Reading life data from a file, a stream or a frame."""

import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from hazardforge.data.assembly import assemble
from hazardforge.data.cells import Places
from hazardforge.data.decoding import decode, read_bytes
from hazardforge.data.delimited import text_table
from hazardforge.data.files import catalog_files
from hazardforge.data.inputs import frame_columns, is_frame
from hazardforge.data.lifedata import LifeData
from hazardforge.data.options import Options
from hazardforge.data.table import Table
from hazardforge.data.workbook.sheets import is_workbook, workbook_table
from hazardforge.errors import DataError, suggestion


def read(path: Any, labels: Sequence[str] = (), **options: Any) -> LifeData:
    """Read a text file, a workbook, a stream, a frame, or the catalog data set of that name.

    `labels` names columns that are known to describe the units, whatever they look like. The
    options settle what the file leaves open:

    - `time`, `event`, `censored`, `count`, `entry`, `cutoff`, `lower`, `upper`, `start` and `end`
      each name a column, or give its number from 1. `ignore` names columns to leave out.
    - `failed` lists the values that mean a failure.
    - `as_of`, `unit` and `dates` are for dates: the day on which units with no end were still
      running, the unit of the times, and the order "dmy", "mdy" or "ymd".
    - `sheet`, `decimal`, `delimiter` and `encoding` say how the file is written.

    >>> read({"Hours": [3, 8, 20], "State": ["F", "F", "S"]})
    <LifeData: 3 units: 2 failed, 1 still running>
    """
    try:
        return read_with(path, Options.checked(**options), labels)
    except DataError as error:
        if flag := re.search(r"(?<![\w'-])--([a-z][a-z-]+)", str(error)):
            keyword = flag[1].replace("-", "_")
            raise DataError(f"{error} In Python: hf.read(..., {keyword}=...).") from None
        raise


def read_with(source: Any, options: Options, labels: Sequence[str] = ()) -> LifeData:
    labels = [labels] if isinstance(labels, str) else labels
    if is_frame(source):
        return assemble(Table(frame_columns(source, options), Places()), options, labels)
    name, source = _opened(source)
    try:
        table = _table(read_bytes(source), name, options)
    except DataError as error:
        raise DataError(f"{name}{',' if str(error).startswith('line ') else ':'} {error}") from None
    return assemble(table, options, labels)


def dataset(name: str) -> LifeData:
    """Load a data set of the catalog."""
    shipped = catalog_files("data", ".csv")
    if name not in shipped:
        near = suggestion(str(name), list(shipped))
        raise DataError(
            f"the catalog has no data set {name!r}.{near} It has: {', '.join(shipped)}."
        )
    return read(shipped[name])


def _opened(source: Any) -> tuple[str, Any]:
    """Return a name for messages, and the path or stream to read."""
    if hasattr(source, "read"):
        return str(getattr(source, "name", "the stream")), source
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"read takes a path, a stream or a frame, not {type(source).__name__}. Use LifeData "
            "for arrays."
        )
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("'-' means standard input, and nothing is piped to it. Give a file.")
        return "standard input", getattr(sys.stdin, "buffer", sys.stdin)
    path, shipped = os.path.expanduser(source), catalog_files("data", ".csv")
    if path in shipped and (os.path.isdir(path) or not os.path.exists(path)):
        return path, shipped[path]
    if not os.path.exists(path):
        near = suggestion(path, list(shipped))
        raise DataError(f"there is no file or catalog data set {path!r}.{near}")
    return path, path


def _table(content: bytes, name: str, options: Options) -> Table:
    if is_workbook(content):
        return workbook_table(content, name, options)
    if options.sheet is not None:
        raise DataError("it is not a workbook, so it has no sheets. Leave out --sheet.")
    text, notes = decode(content, options.encoding)
    table = text_table(text, Places(name, "line"), options)
    table.notes += notes
    return table
