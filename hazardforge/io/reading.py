"""Reading life data from a file, a stream or a frame."""

import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from hazardforge._support.errors import DataError, suggestion
from hazardforge._support.files import catalog_files
from hazardforge.data.cells import Places
from hazardforge.data.dataset import Dataset
from hazardforge.io.decoding import decode, read_bytes
from hazardforge.io.delimited import text_table
from hazardforge.io.frames import frame_columns, is_frame
from hazardforge.io.options import Options
from hazardforge.io.rows import build_dataset
from hazardforge.io.table import Table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how a zip archive begins, and an xls file


def read(path: Any, labels: Sequence[str] = (), **options: Any) -> Dataset:
    """Read for a Python caller, whose errors name keywords as well as flags."""
    try:
        return read_with(path, Options.checked(**options), labels)
    except DataError as error:
        flag = re.search(r"(?<![\w'-])--([a-z][a-z-]+)", str(error))
        if flag and "hf.read(" not in str(error):
            keyword = flag[1].replace("-", "_")
            raise DataError(f"{error} In Python: hf.read(..., {keyword}=...).") from None
        raise


def read_with(source: Any, options: Options, labels: Sequence[str] = ()) -> Dataset:
    if is_frame(source):
        if options.layout and type(getattr(source, "index", None)).__name__.endswith("Index"):
            source = source.reset_index(drop=type(source.index).__name__ == "RangeIndex")
        table = Table(frame_columns(source, options.decimal), Places())
    else:
        table = _file_table(*_name_and_source(source), options)
    used = [labels] if isinstance(labels, str) else labels
    try:
        if options.layout:
            from hazardforge.io.nevada import chart_dataset

            return chart_dataset(table, options, used)
        return build_dataset(table, options, used)
    except DataError as error:
        raise table.places.located(error) from None


def _name_and_source(source: Any) -> tuple[str, Any]:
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


def _file_table(name: str, source: Any, options: Options) -> Table:
    try:
        content = read_bytes(source)
        if content.startswith(_WORKBOOKS):
            from hazardforge.io.workbook.sheets import workbook_table

            return workbook_table(content, name, options)
        if options.sheet is not None:
            raise DataError("it is not a workbook, so it has no sheets. Leave out --sheet.")
        content, notes = decode(content, options.encoding)
        table = text_table(content, Places(name, "line"), options)
    except DataError as error:
        is_placed = str(error).startswith(("line ", "row "))
        raise DataError(f"{name}{',' if is_placed else ':'} {error}") from None
    table.notes += notes
    return table
