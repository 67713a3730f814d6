"""The two columns of an interval, either of which may be left open."""

import re
from typing import Any

import numpy as np

from hazardforge.data.cells import Column, as_text, is_missing, listing
from hazardforge.data.columns import Floats, Mask, require

_EITHER = r"\*|\?|none|nil|open|\\n|<na>|\(null\)|n\.a\.|\.{2,3}|…|–"
_OPEN = {
    "lower": re.compile(rf"{_EITHER}|<|-(inf|infinity|∞)|before|below|under"),
    "upper": re.compile(
        rf"{_EITHER}|>|\+|(and |or |& ?)?(above|over|more|later)|(still )?running|survived"
        r"|suspended|(right.)?censored"
    ),
}
_MEANINGS = {"lower": "the unit had failed by", "upper": "the unit was still running at"}


def interval_ends(lower: Column, upper: Column) -> tuple[Floats, Floats, list[str]]:
    """Return the ends, with 0 and inf for open ones, and notes on how those were spelt."""
    lows, no_low, low_words = _ends(lower, "lower", 0.0)
    highs, no_high, high_words = _ends(upper, "upper", np.inf)
    require(
        ~(no_low & (highs == np.inf)),
        f"{lower.name} and {upper.name} are both open, which says nothing of the unit. Fill one "
        "in or remove the row.",
    )
    notes = [_note("lower", lower, upper, no_low, low_words)] if no_low.any() else []
    # An empty cell is the usual way to write a survivor, but a frame's NaN may have been an error.
    if any(high_words):
        notes.append(_note("upper", upper, lower, no_high, high_words))
    return lows, highs, notes


def _ends(column: Column, side: str, limit: float) -> tuple[Floats, Mask, list[str]]:
    def is_open(cell: Any) -> bool:
        return is_missing(cell) or bool(_OPEN[side].fullmatch(str(cell).lower()))

    values = column.plain()
    opened, words = values == -np.inf, set()
    opened &= side == "lower"
    if (rest := np.flatnonzero(np.isnan(values))).size:
        others = column.take(rest)
        opened[rest] = others.each(is_open, bool)
        values[rest] = others.each(column.read, float)
        blank = "NaN" if column.cells.dtype.kind == "f" else ""
        words = {as_text(cell) or blank for cell in others.distinct[0] if is_open(cell)}
    values[opened] = limit
    require(~np.isnan(values), column.fault)
    return values, opened, sorted(words) or ["-inf"] * bool(opened.any())


def _note(side: str, column: Column, other: Column, opened: Mask, words: list[str]) -> str:
    spelt = " or ".join(listing([word]) if word else "an empty cell" for word in words)
    rows = int(opened.sum())
    return (
        f"In {column.name!r}, {spelt} was read as an open end, in {rows:,} row{'s' * (rows != 1)}: "
        f"{_MEANINGS[side]} {other.name!r}."
    )
