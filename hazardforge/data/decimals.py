"""Numbers as people write them: with a decimal point or comma, and with grouped thousands."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazardforge.data.columns import Floats

_BLOCK = 1 << 15
_POWERS = np.array([float(10**k) for k in range(22)])
_DIGITS = re.compile(r"\d(?:[\d.,]|[ '’](?=\d{3}))*")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def number(text: str, mark: str) -> float | None:
    """Read text whose decimal mark is `mark`; None if it is not a number.

    >>> number("1.234,5", ","), number("1,234.5", "."), number("1,23", ".")
    (1234.5, 1234.5, None)
    """
    if _SPELLINGS[mark].fullmatch(text):
        return float(text.translate(_TO_PLAIN[mark]))
    return float(text.replace("∞", "inf")) if _INFINITE.fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def marks_shown(texts: Iterable[str]) -> list[str]:
    """Return the decimal mark of each number in `texts` that can have only one."""
    readings = (
        [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]
        for text in texts
        if not text.startswith(("(", "[", "]")) or ";" in text
        for digits in _DIGITS.findall("0" + text if text[:1] in ".," else text)
    )
    return [marks[0] for marks in readings if len(marks) == 1]


class AmbiguousNumber(Exception):
    """Holds text such as 1,234, which nothing else in the file explains."""


@dataclass(frozen=True)
class Style:
    """What is known of a file's numbers, apart from the column in hand."""

    given: str | None = None  # by the caller
    shown: str | None = None  # by the file's columns of numbers
    delimiter: str = ","

    def mark(self, texts: list[str]) -> tuple[str, str | None]:
        """Return a column's decimal mark, and a number in it that might be read otherwise."""
        if self.given:
            return self.given, None
        if shown := marks_shown(texts):
            return max(".,", key=shown.count), None
        runs = [digits for text in texts for digits in _DIGITS.findall(text)]
        doubtful = {match[1]: match[0] for match in map(_EITHER.fullmatch, runs) if match}
        if self.shown or not doubtful:
            return self.shown or ".", None
        sign, example = next(iter(doubtful.items()))
        # Three decimals on every number but those from 100 to 999 are thousands.
        is_grouped = any(len(digits) == 3 and digits.isdigit() for digits in runs)
        if len(doubtful) == 1:
            if sign == "." and self.delimiter == ",":
                return ".", None
            if is_grouped and (sign == ".") == (self.delimiter == ";"):
                return ("," if sign == "." else "."), example
            if sign == "." and not is_grouped and self.delimiter != ";":
                return ".", example
        raise AmbiguousNumber(example)


def plain_numbers(cells: NDArray[np.bytes_], mark: str) -> Floats:
    """Read cells of digits and at most one decimal mark, many at a time; others give NaN.

    NumPy's own cast of text takes five times as long as pandas takes for the whole file.
    """
    codes = cells.view(np.uint8).reshape(len(cells), cells.itemsize)
    values = np.empty(len(cells))
    for first in range(0, len(cells), _BLOCK):
        block = np.ascontiguousarray(codes[first : first + _BLOCK, :25].T)
        values[first : first + _BLOCK] = _read_block(block, ord(mark))
    return values


def _read_block(codes: NDArray[np.uint8], mark: int) -> Floats:
    """`codes` has one row for each place in the text."""
    digits = codes - np.uint8(ord("0"))
    is_digit, is_mark = digits < 10, codes == mark
    digits *= is_digit
    factors = is_digit * np.uint8(9) + np.uint8(1)
    whole: NDArray[Any] = np.zeros(codes.shape[1], np.uint32 if len(codes) < 10 else np.uint64)
    decimals, marks, significant = np.zeros((3, codes.shape[1]), np.uint8)
    for place in range(len(codes)):
        whole *= factors[place]
        whole += digits[place]
        marks += is_mark[place]
        decimals += is_digit[place] & (marks > 0)
        if len(codes) > 18:
            significant += is_digit[place] & ((significant > 0) | (digits[place] > 0))
    good = (is_digit | is_mark | (codes == 0)).all(axis=0) & is_digit.any(axis=0)
    good &= (marks < 2) & (significant < 19) & (decimals < len(_POWERS))
    if len(codes) == 25:
        good &= codes[-1] == 0
    values = whole.astype(float)
    if decimals.any():
        powers = _POWERS.take(decimals, mode="clip")
        values = values / powers if len(codes) < 17 else _quotient(whole * good, powers)
    values[~good] = np.nan
    return values


def _quotient(whole: NDArray[np.uint64], powers: Floats) -> Floats:
    """Divide integers too long for a double, rounding once, by Dekker's exact product."""

    def halves(x: Floats) -> tuple[Floats, Floats]:
        scaled = x * (2.0**27 + 1)
        high = scaled - (scaled - x)
        return high, x - high

    exact = whole.view(np.int64)
    rounded = exact.astype(float)
    first = rounded / powers
    product = first * powers
    (a, b), (c, d) = halves(first), halves(powers)
    lost = ((a * c - product) + a * d + b * c) + b * d
    return first + ((rounded - product) - lost + (exact - rounded.astype(np.int64))) / powers
