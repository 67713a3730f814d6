"""Finding the table in a grid: its header, its rows of data, and what lies around them."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Cells, Column, Places, Rows, as_text, empty, is_missing
from hazardforge.data.columns import Mask, RowError
from hazardforge.data.decimals import Style, is_number, marks_shown
from hazardforge.data.error_cells import error_fault, is_error
from hazardforge.data.headers import OUTCOMES, UNITS, header, matches
from hazardforge.io.grid import HEAD, Grid
from hazardforge.io.options import Options

_MOST_COLUMNS = 20_000
_VALUE = re.compile(r"[<>≤≥(\[]?\s*[+-]?[.,]?\d[\d\s.,:;/'’eE+\-–—)\]*]*")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|mtbf|mttf|std\.? ?dev\.?"
    r"|min(imum)?|max(imum)?|count",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"#(\s|#|$)|```|//")
_FOOTNOTE = re.compile(r"(source|notes?)\b|[*+†] ?[a-z]", re.IGNORECASE)
_SENTENCE = re.compile(r"[^\W\d]+ [^\W\d]+")
_RULE = re.compile(r":?[-=_]{3,}:?")


@dataclass
class Table:
    columns: list[Column]
    places: Places
    notes: list[str] = field(default_factory=list)
    is_headed: bool = True
    positions: list[int] = field(default_factory=list)  # of the columns, in the grid
    merged: dict[Column, Mask] = field(default_factory=dict)  # the rows that continue a cell above

    def select(self, rows: Rows) -> dict[Column, Column]:
        """Keep these rows, in this order, and return what has become of each column."""
        moved = {column: column.take(rows) for column in self.columns}
        self.columns, self.places = list(moved.values()), self.places.take(rows)
        self.merged = {}
        return moved

    def refuse_merged(self, columns: list[Column], together: bool = False) -> None:
        """Refuse a row that shares any of these cells with the row above, or all `together`."""
        if not (self.merged and columns):
            return
        apart = np.zeros(len(columns[0].cells), bool)
        for group in [columns] if together else [[column] for column in columns]:
            shared = np.logical_and.reduce([self.merged.get(c, apart) for c in group])
            rows = np.flatnonzero(shared).tolist()
            if rows := [row for row in rows if any(column.cell(row) != "" for column in group)]:
                raise RowError(
                    rows[0],
                    f"{group[0].name} is merged with the row above, so the number of units is "
                    "not clear. Unmerge the cells and give each row its own.",
                )

    def note_total(self, row: int, where: str = "") -> None:
        self.notes.append(
            f"The last row{where}, {self.places.of(row)}, equals the sum of those above it, and "
            "was read as data. If it is a total, remove it."
        )


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, a class or a date, and so cannot be a column's name."""
    return bool(_VALUE.fullmatch(cell)) if isinstance(cell, str) else True


def filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def find_header(grid: Grid, options: Options) -> tuple[float, int]:
    """Return how much the best row looks like a header of life data, and which it is.

    With no name that is known, the score is 0 and the row is the last before the numbers, or -1.
    """
    rows = {index: cells for index, row in enumerate(grid.head) if (cells := filled(row))}
    if options.layout:
        return _chart_header(rows)
    used = list(rows)
    best, found = 0.0, -1
    for place, index in enumerate(used):
        score = _score(rows[index], options) if grid.widths[index] <= _MOST_COLUMNS else 0
        below = [rows[later] for later in used[place + 1 : place + 4]]
        # A line such as "Duration,500" or a title is no header, though it has such a word.
        if not score or (below and not _is_above_data(rows[index], below)):
            continue
        if score > best or (score == best and not any(map(has_data, grid.head[found + 1 : index]))):
            best, found = score, index
    if best:
        return best, found
    numeric = [index for index in used if any(map(is_value, rows[index]))]
    if not numeric:
        return 0, used[0] if used and not has_data(rows[used[0]]) else -1
    widths = [len(rows[index]) for index in numeric]
    usual = max(reversed(widths), key=widths.count)
    first = next(i for i in numeric if len(rows[i]) >= usual or all(map(is_value, rows[i])))
    above = used[: used.index(first)]
    if len(above) > 1 and _is_units(rows[above[-1]]) and grid.widths[above[-2]] >= usual > 1:
        above.pop()
    names = rows[above[-1]] if above else []
    is_named = len(names) >= usual - (usual > 2)
    if any(is_missing(name) or str(name)[0] in "#0123456789" for name in names):
        is_named &= usual > 1 or " " in str(names[0])
    return 0, above[-1] if is_named else -1


def _chart_header(rows: dict[int, list[Any]]) -> tuple[float, int]:
    """A Nevada chart's header may hold dates or numbers, but only numbers that count up."""
    found = -1
    for index, row in rows.items():
        texts = [as_text(cell) for cell in row]
        numbers = [float(text) for text in texts if text.isdecimal()]
        amounts, steps = sum(map(is_number, texts)), np.diff(numbers)
        is_named = any(header(text).counts_shipments for text in texts)
        is_run = amounts == len(numbers) > 1 and (steps == 1).all()
        if not amounts or is_run or (is_named and amounts == len(numbers) and (steps > 0).all()):
            if len(row) > 1 and (found < 0 or len(row) >= len(rows[found])):
                found = index
        elif amounts > 1 and found >= 0:
            break
    is_above = found >= 0 and any(
        is_number(as_text(cell)) for index, row in rows.items() if index > found for cell in row
    )
    return (2, found) if is_above else (0, -1)


def _score(row: list[Any], options: Options) -> float:
    names = [cell for cell in row if isinstance(cell, str) and re.match(r"\D|\d+ [^\W\d]{3}", cell)]
    names = [name for name in names if not is_value(name)]
    if 2 * len(names) <= len(row):
        return 0
    score = 2.0 * sum(bool(matches(str(name), names)) for name in options.named.values())
    roles = {header(name).role for name in names} - {None}
    if {header(name).outcome for name in names} >= set(OUTCOMES):
        score += 2
    is_timed = roles & {"time", "lower", "upper", "start"}
    if not is_timed and any(header(name).hints_at_time for name in names):
        score += 0.5
    return score + len(roles) if score or is_timed or len(names) == len(row) else 0


def _is_above_data(row: list[Any], below: list[list[Any]]) -> bool:
    """Whether data follow, in about as many columns."""
    data = next(filter(has_data, below), None)
    return len(row) > 1 or len(data or below[0]) == 1 or bool(data and is_value(data[0]))


def has_data(row: list[Any]) -> bool:
    return any(is_value(cell) or cell[:1].isdigit() for cell in row)


def _is_units(row: list[Any]) -> bool:
    if has_data(row) or any(map(is_error, row)):
        return False
    return any(
        (cell.lower() in UNITS and cell != "S")
        or cell.lower() in ("unit", "units")
        or re.fullmatch(r"\(.*\)|\[.*\]", cell)
        for cell in row
    )


def build_table(grid: Grid, at: int, places: Places, options: Options, delimiter: str) -> Table:
    """Take the rows under the header `at`, or all of them if it is -1."""
    names = list(map(as_text, grid.head[at])) if at >= 0 else []
    for index, name in enumerate(names):
        if is_error(name) and name not in options.ignore and not _is_settled(index, options):
            fault = error_fault(f"the name of column {index + 1}", name)
            remedy = f"Name the column, or give --ignore {index + 1}."
            fault = fault.replace("Correct it or remove the row.", remedy)
            raise DataError(f"{places.word} {grid.lines[at]}: {fault}")
    first, last = _data_rows(grid, at, names)
    rows = np.arange(first, last)
    if not rows.size:
        raise DataError("there are no rows of data.")
    width = len(names) or int(grid.widths[rows].max())
    if width > _MOST_COLUMNS:
        raise DataError(f"there are {width:,} columns, and the limit is {_MOST_COLUMNS:,}.")
    if places.word == "row":  # in a sheet, a cell beside the table cannot be a slip of a comma
        width = int(grid.widths[rows].max())
    cells = [grid.column(index, rows) for index in range(width)]
    blank = np.logical_and.reduce([empty(column) for column in cells])
    skipped = _remarks(grid, rows, cells[0], names)
    _check_long_rows(grid, rows[grid.widths[rows] > width], skipped, width)
    keep = ~blank
    keep[skipped - first] = False
    if not keep.any():
        raise DataError("there are no rows of data.")
    gaps = rows[blank]
    if not keep.all():
        rows, cells = rows[keep], [column[keep] for column in cells]
    names += [""] * (width - len(names))
    columns = _columns(names, cells, options, delimiter)
    # The rows of a triangle may stop early, and one list of times may be longer than the other.
    is_ragged = options.layout or sorted(c.header.outcome or "" for c in columns) == [*OUTCOMES]
    if not is_ragged or delimiter == " ":
        _check_short_rows(grid, rows, columns, delimiter)
    around = [*range(at if at >= 0 else first), *skipped, *range(last, len(grid.widths))]
    notes = _note_unread(grid, around, places.word)
    kept = [index for index, name in enumerate(names) if name or not empty(cells[index]).all()]
    columns = [columns[index] for index in kept]
    if len(columns) == 1 and (gaps := grid.lines[gaps[(rows[0] < gaps) & (gaps < rows[-1])]]).size:
        notes.append(f"Empty, and so not counted as units: {numbered(gaps, places.word)}.")
    return Table(columns, replace(places, numbers=grid.lines[rows]), notes, at >= 0, kept)


def _is_settled(index: int, options: Options) -> bool:
    """Whether the caller has said, by its number, what a column is."""
    return str(index + 1) in map(str, (*options.named.values(), *options.ignore))


def _data_rows(grid: Grid, at: int, names: list[str]) -> tuple[int, int]:
    """Return the range of rows that may hold data. A row of units is joined to `names`."""
    first = at + 1
    for row in grid.head[first:]:
        if at >= 0 and first <= at + 2 and _is_units(row):
            for index, unit in enumerate(row[: len(names)]):
                if not is_missing(unit) and names[index] and not header(names[index]).remark:
                    names[index] += f" ({unit.strip('()[]')})"
        elif at < 0 and len(filled(row)) == 1 and re.match(r"\D\S* ", str(filled(row)[0])):
            pass  # a title
        elif len(names) > 1 and set(filled(row)) == {"-"}:
            pass  # a row of units, where the columns have none
        elif not all(_RULE.fullmatch(str(cell)) for cell in filled(row)):
            break
        first += 1
    return first, _footer(grid, first, is_wide=len(names) > 1)


def _footer(grid: Grid, first: int, is_wide: bool) -> int:
    """Return the row at which totals and footnotes begin."""
    last, labels = len(grid.widths), []
    for index in range(last - 1, max(last - HEAD, first), -1):
        row = filled(cells := grid.row(index))
        text = str(row[0]) if len(row) == 1 else ""
        is_apart = is_wide and not filled(grid.row(index - 1))
        if row and _is_summary(row[0], grid, cells.index(row[0]), first, index):
            labels.append((index, row[0].lower()))
        elif row and not (_FOOTNOTE.match(text) or (is_apart and _SENTENCE.match(text))):
            break
        last = index
    is_a_name = len(labels) == 1 and labels[0][1] in ("max", "min")
    return labels[0][0] + 1 if is_a_name else last


def _is_summary(cell: Any, grid: Grid, position: int, first: int, last: int) -> bool:
    """Whether it is such as `Total`, and that word is not one of its column's labels."""
    if not (isinstance(cell, str) and _SUMMARY.fullmatch(cell.rstrip(": "))):
        return False
    return cell not in Column("", grid.column(position, np.arange(first, last))).distinct[0]


def _remarks(grid: Grid, rows: Rows, leading: Cells, names: list[str]) -> Rows:
    """Return the rows that are comments, or that repeat the header."""
    initial = names[0][:1] if names else ""
    if leading.dtype.kind == "S":
        codes = leading.view(np.uint8)[:: leading.itemsize].copy()
        maybe = (codes == ord("#")) | (codes == ord("`")) | (codes == ord("/"))
        if initial and (same := np.flatnonzero(codes == initial.encode()[0])).size:
            maybe[same] |= leading[same] == names[0].encode()
    else:
        marks = ("#", "`", "/", *names[:1] * bool(initial))
        maybe = np.array([isinstance(c, str) and c.startswith(marks) for c in leading.tolist()])

    def is_remark(row: list[Any]) -> bool:
        is_comment = _COMMENT.match(row[0]) and not any(map(is_value, filled(row[1:])))
        return bool(is_comment and not is_error(row[0])) or row == names

    return np.array([row for row in rows[maybe].tolist() if is_remark(grid.row(row))], np.intp)


def _check_long_rows(grid: Grid, rows: Rows, remarks: Rows, width: int) -> None:
    """A row may run on past the last name, but only with empty cells."""
    rows, index = rows[~np.isin(rows, remarks)], width
    while (rows := rows[grid.widths[rows] > index]).size:
        if (extra := rows[~empty(grid.column(index, rows))]).size:
            raise _wrong_width(grid, extra[0], width)
        index += 1


def _check_short_rows(grid: Grid, rows: Rows, columns: list[Column], delimiter: str) -> None:
    """A row may stop before a column of remarks, but not where its values could have slipped."""
    widths = grid.widths[rows]
    for index in range(int(widths.min()), len(columns)):
        column = columns[index]
        if column.sample and (column.is_numeric or column.header.role or delimiter == " "):
            raise _wrong_width(grid, rows[np.argmax(widths <= index)], len(columns))


def _wrong_width(grid: Grid, row: int, width: int) -> DataError:
    count, first = grid.widths[row], grid.row(row)[0]
    if count == 1 and is_error(first):
        return DataError(f"line {grid.lines[row]}: {error_fault('the only cell', first)}")
    return DataError(
        f"line {grid.lines[row]}: {count} value{'s' * int(count > 1)} under {width} column names. "
        "Give each row the same columns, and put quotes round a value with the separator in it."
    )


def _columns(
    names: list[str], cells: list[Cells], options: Options, delimiter: str
) -> list[Column]:
    shown: set[str] = set()
    for column in cells:
        head = [c for c in Column("", column[:HEAD]).sample if isinstance(c, str)]
        if all(map(is_number, head)):
            shown.update(marks_shown(head))
    style = Style(options.decimal, shown.pop() if len(shown) == 1 else None, delimiter)
    return [
        Column(" ".join(name.split()) or f"column {index + 1}", column, style)
        for index, (name, column) in enumerate(zip(names, cells, strict=True))
    ]


def _note_unread(grid: Grid, rows: list[int], word: str) -> list[str]:
    texts = {row: " ".join(map(as_text, filled(grid.row(row)))) for row in rows}
    texts = {row: text for row, text in texts.items() if text and not text.startswith("sep=")}
    if not texts:
        return []
    quoted = ", ".join(repr(text[:40]) for text in list(texts.values())[:3])
    more = ", ..." * (len(texts) > 3)
    return [f"Not read as data: {numbered(grid.lines[list(texts)], word)} ({quoted}{more})."]


def numbered(numbers: Rows, word: str) -> str:
    more = f" and {len(numbers) - 6:,} more" if len(numbers) > 6 else ""
    return f"{word}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:6]))}{more}"
