"""One column of a file or a frame, whose cells are read only when their meaning is known."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazardforge._support.errors import DataError, suggestion
from hazardforge.data.columns import IS_MISSING, Floats, Mask, RowError, refuse_masked, require
from hazardforge.data.decimals import Style, is_number, marks_shown, number, plain_numbers
from hazardforge.data.error_cells import error_fault, is_error
from hazardforge.data.headers import Header, header, matches

Cells = NDArray[Any]  # UTF-8 bytes, objects, numbers, dates or durations
Rows = NDArray[np.intp]

MISSING = frozenset({"", "na", "n/a", "nan", "nat", "null", "-", "--", "—", "."})
_SAMPLE = 2000
_FEW = 8


def tidy(cell: Any) -> Any:
    """Return a cell as trimmed text, or as the number or date that it already is."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        if not cell.isascii():
            # Full-width digits become plain, but 10³ must not become 103.
            wide = (unicodedata.normalize("NFKC", c) if c >= "\uff00" else c for c in cell)
            cell = unicodedata.normalize("NFC", "".join(wide))
            cell = cell.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")
        cell = cell.strip()
        if cell.startswith('="') and cell.endswith('"'):  # how spreadsheets keep digits as text
            return cell[2:-1]
        return cell[1:] if cell.startswith("'") and is_number(cell[1:]) else cell
    return "" if cell is None or cell != cell else cell


def as_text(cell: Any) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
    return str(int(cell) if is_whole else cell)


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def empty(cells: Cells) -> Mask:
    if cells.dtype.kind == "S":
        return cells.view(np.uint8)[:: cells.itemsize] == 0
    return cells == ""


def mostly(test: Callable[[Any], Any], items: Sequence[Any]) -> bool:
    return 2 * sum(bool(test(item)) for item in items) > len(items)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Cells
    style: Style = field(default_factory=Style)

    @property
    def header(self) -> Header:
        return header(self.name)

    def take(self, rows: Rows | Mask) -> "Column":
        return replace(self, cells=self.cells[rows])

    def part(self, rows: Rows) -> "Column":
        """Return some rows, whose numbers are read as those of the whole column are."""
        try:
            return Column(self.name, self.cells[rows], replace(self.style, given=self.decimal[0]))
        except RowError:
            return self.take(rows)

    def shown(self, cell: Any) -> Any:
        """Return a stored cell as every reader and message sees it."""
        return tidy(cell)

    def _shown(self, rows: Any) -> list[Any]:
        return list(map(self.shown, _listed(self.cells[rows])))

    def cell(self, row: int) -> Any:
        return self._shown([row])[0]

    def quoted(self, cell: Any) -> str:
        return f"{self.name} is {as_text(cell)!r}"

    @cached_property
    def sample(self) -> list[Any]:
        """Cells from all over the column, without the missing ones."""
        spread = self._shown(slice(None, None, max(len(self.cells) // 200, 1)))
        return [cell for cell in spread if not is_missing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it is meant as numbers, so that a word in it is a slip and not a label."""
        return mostly(lambda c: is_number(c) if isinstance(c, str) else _is_real(c), self.sample)

    @cached_property
    def distinct(self) -> tuple[list[Any], Rows]:
        """The different cells, and the place among them of each row's."""
        cells = self.cells
        if cells.dtype.kind != "O" and len(np.unique(cells[:_SAMPLE])) <= _FEW:
            keys = cells.view(f"u{cells.itemsize}") if cells.itemsize in (1, 2, 4, 8) else cells
            codes, unseen = np.zeros(len(cells), np.uint8), np.ones(len(cells), bool)
            firsts: list[int] = []
            while len(firsts) < _FEW and unseen.any():
                firsts.append(int(unseen.argmax()))
                unseen &= keys != keys[firsts[-1]]
                codes += unseen
            if not unseen.any():
                return self._shown(firsts), codes.astype(np.intp)
        places: dict[Any, int] = {}
        found = [places.setdefault(cell, len(places)) for cell in _listed(cells)]
        return list(map(self.shown, places)), np.array(found, np.intp)

    def each(self, read: Callable[[Any], Any], dtype: Any = None) -> NDArray[Any]:
        """Return a reading of every row, made once for each different cell."""
        cells, codes = self.distinct
        return np.array(list(map(read, cells)), dtype)[codes]

    def refuse(self, faults: Iterable[str | None]) -> None:
        """Given what is wrong with each different cell, if anything, refuse the first such row."""
        for code, fault in enumerate(faults):
            if fault:
                raise RowError(int(np.argmax(self.distinct[1] == code)), fault)

    @cached_property
    def decimal(self) -> tuple[str, str | None]:
        """The decimal mark, and a number that might have been meant otherwise."""
        texts = [cell for cell in self.sample if isinstance(cell, str)]
        if len(texts) < len(self.cells) and not marks_shown(texts):
            if self.cells.dtype.kind == "S":
                codes = self.cells.view(np.uint8)
                marked = np.flatnonzero((codes | 2) == ord("."))[:_SAMPLE]  # a comma is 2 less
                texts += self._shown(marked // self.cells.itemsize)
            elif self.cells.dtype.kind == "O":
                texts = [cell for cell in self.distinct[0] if isinstance(cell, str)]
        mark, doubt = self.style.mark(texts)
        if doubt and not mark:
            fault = (
                f"{self.quoted(doubt)}, which may mean {number(doubt, '.'):g} or "
                f"{number(doubt, ','):g}. Say which sign marks decimals: --decimal point or "
                "--decimal comma."
            )
            self.refuse(fault * (doubt in str(cell)) for cell in self.distinct[0])
        return mark, doubt

    @property
    def guessed(self) -> str | None:
        """A number that might have been meant otherwise, if the column was read as numbers."""
        return self.decimal[1] if "decimal" in vars(self) else None

    def read(self, cell: Any) -> float | None:
        """Return one of the column's cells as a number; None if it is not one."""
        if isinstance(cell, str):
            return number(cell, self.decimal[0])
        return float(cell) if _is_real(cell) or isinstance(cell, bool) else None

    def plain(self) -> Floats:
        """Return the numbers that can be read many at a time, and NaN for the other cells."""
        if self.cells.dtype.kind in "fiub":
            return self.cells.astype(float)
        if self.cells.dtype.kind == "S":
            return plain_numbers(self.cells, self.decimal[0])
        return np.array([cell if type(cell) is float else math.nan for cell in self.cells.tolist()])

    def numbers(self, blank: float | None = None) -> Floats:
        """Return the cells as numbers. A missing one is an error, unless `blank` stands for it."""
        values = self.plain()
        if (rest := np.flatnonzero(np.isnan(values))).size:
            others = self.take(rest)
            values[rest] = others.each(lambda c: blank if is_missing(c) else self.read(c), float)
            require(~np.isnan(values), self.fault)
        return values

    def refuse_errors(self) -> None:
        """For a column in which any text would pass for a value."""
        if any(map(is_error, self.distinct[0])):
            require(~self.each(is_error), self.fault)

    def fault(self, row: int) -> str:
        """Say why a cell is not a number."""
        cell = self.cell(row)
        if is_error(cell):
            return error_fault(self.name, cell)
        if is_missing(cell):
            return f"{self.name} {IS_MISSING}"
        remedy = "Give a plain number."
        if isinstance(cell, str) and is_number(cell):
            mark = "point" if self.decimal[0] == "." else "comma"
            remedy = f"Decimals here have a {mark}: write them all alike, or give --decimal."
        return f"{self.quoted(cell)}, which is not a number. {remedy}"


def as_column(name: str, values: Any, decimal: str | None = None) -> Column:
    """Copy a sequence. Missing values of every library become None or NaN."""
    if isinstance(values, Column):
        return values
    refuse_masked(name, values)
    is_list = isinstance(values, list | tuple)
    cells = np.array(values, object) if is_list else np.array(np.asarray(values))
    if cells.dtype.kind == "M" and "time_zone='" in str(getattr(values, "dtype", "")):
        cells = np.array(values.to_list(), object)  # Polars would drop the zone
    if cells.ndim != 1:
        raise DataError(f"{name} must be a flat sequence, but it has shape {cells.shape}.")
    if cells.dtype.kind not in "fiubmM":
        cells = cells.astype(object)
        if hasattr(values, "isna"):
            cells[np.asarray(values.isna())] = None
        plain = (c.item() if isinstance(c, np.generic) else c for c in cells.tolist())
        cells = np.fromiter((c if c.__hash__ else str(c) for c in plain), object, len(cells))
    return Column(name, cells, Style(decimal))


def _is_real(cell: Any) -> bool:
    return hasattr(cell, "__float__") and not isinstance(cell, bool | complex | np.datetime64)


def _listed(cells: Cells) -> list[Any]:
    if cells.dtype.kind in "mM":  # nanoseconds would be listed as integers
        cells = cells.astype(f"{cells.dtype.kind}8[us]")
    return cells.tolist()


@dataclass(frozen=True)
class Places:
    """Where each row came from, for messages."""

    source: str = ""
    word: str = "row"
    numbers: Rows | None = None

    def of(self, row: int) -> str:
        return f"{self.word} {row + 1 if self.numbers is None else self.numbers[row]}"

    def take(self, rows: Rows) -> "Places":
        return replace(self, numbers=rows + 1 if self.numbers is None else self.numbers[rows])

    def located(self, error: DataError) -> DataError:
        if isinstance(error, RowError):
            place = ", ".join(filter(None, (self.source, self.of(error.row))))
            return DataError(f"{place}: {error.fault}")
        return DataError(f"{self.source}: {error}" if self.source else str(error))


class Columns(Mapping[str, list[str]]):
    """Columns as text, by lower-case name. Numbers are given with a decimal point."""

    def __init__(self, columns: "list[Column]") -> None:
        self.all = columns

    def find(self, wanted: str) -> Column:
        names = [column.name for column in self.all]
        found = matches(str(wanted), names)
        if not found:
            raise DataError(
                f"there is no column {wanted!r}.{suggestion(str(wanted), list(self))} "
                f"The columns to choose from are: {listing(names) or 'none'}."
            )
        if len(found) > 1:
            raise DataError(f"{wanted!r} may mean any of {listing(found)}. Rename one of them.")
        return self.all[names.index(found[0])]

    def __contains__(self, name: object) -> bool:
        return bool(matches(str(name), [column.name for column in self.all]))

    def __getitem__(self, name: str) -> list[str]:
        if name not in self:
            raise KeyError(name)
        column = self.find(name)

        def as_number(cell: Any) -> str:
            value = column.read(cell) if column.is_numeric and not str(cell).isdigit() else None
            return as_text(cell if value is None else value)

        try:
            return column.each(as_number, object).tolist()
        except RowError:
            return column.each(as_text, object).tolist()

    def __iter__(self) -> Iterator[str]:
        return (column.name.lower() for column in self.all)

    def __len__(self) -> int:
        return len(self.all)


def listing(names: list[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
