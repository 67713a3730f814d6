"""The sheets of a workbook: xlsx, xlsm, xlsb, xls or ods."""

import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from hazardforge.data.cells import listing
from hazardforge.data.decoding import check_size
from hazardforge.data.grid import ListGrid
from hazardforge.errors import DataError, suggestion

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_CELLS = 100_000_000
_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
# An error such as #DIV/0!, or a formula that has never been calculated.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*?(?:t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
    rb'|(?<!t="str")><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def sheets(content: bytes, wanted: str | int | None) -> dict[str, ListGrid]:
    """Return the sheet that is wanted, or else every visible one."""
    import python_calamine as calamine

    try:
        parts = _parts(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and (wanted is not None or sheet.visible == calamine.SheetVisibleEnum.Visible)
        ]
        grids = {}
        for name in names if wanted is None else [_chosen(wanted, names)]:
            _check_extent(name, parts.get(name, b""))
            rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            _mark_faults(rows, parts.get(name, b""))
            grids[name] = ListGrid(rows, range(1, len(rows) + 1))
    except DataError:
        raise
    except Exception as cause:  # a damaged archive raises any of a dozen types
        raise DataError(
            f"it is not a text file, nor a workbook that can be opened ({cause}). Save it again "
            "as xlsx or CSV, without a password."
        ) from None
    return grids


def _chosen(wanted: str | int, names: list[str]) -> str:
    text = str(wanted).strip()
    for name in names:
        if name.strip().lower() == text.lower():
            return name
    if text.isdecimal() and 0 < int(text) <= len(names):
        return names[int(text) - 1]
    raise DataError(
        f"there is no sheet {text!r}.{suggestion(text, names)} --sheet takes: {listing(names)}."
    )


def _parts(content: bytes) -> dict[str, bytes]:
    """Return the XML of each sheet of an xlsx file, for what the reader does not tell."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        members = set(archive.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= members:
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links
        }
        return {
            sheet.get("name", ""): archive.read(paths[value])
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
                ".//{*}sheet"
            )
            for key, value in sheet.items()
            if key.endswith("}id") and paths.get(value) in members
        }


def _check_extent(name: str, xml: bytes) -> None:
    """The reader fills the whole rectangle, so one stray cell could exhaust the memory."""
    addresses = _ADDRESS.findall(xml)
    width = max(map(_column_number, {letters for letters, _ in addresses}), default=0)
    height = int(addresses[-1][1]) if addresses else 0
    if width * height > _MOST_CELLS:
        raise DataError(
            f"the sheet {name!r} spans {height:,} rows and {width:,} columns, more than the limit "
            f"of {_MOST_CELLS:,} cells. Delete the stray cells, or choose another --sheet."
        )


def _mark_faults(rows: list[list[Any]], xml: bytes) -> None:
    """The reader gives these cells as empty, which would pass for a survivor or an empty row."""
    if b't="e"' not in xml and b"<f" not in xml:
        return
    for letters, digits, error in _NO_VALUE.findall(xml):
        row, column = int(digits), _column_number(letters)
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = error.decode() or "#a formula with no saved value"


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(reversed(letters)))
