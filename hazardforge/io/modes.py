"""A column that names the way in which each unit failed."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, as_text, is_missing, listing
from hazardforge.data.columns import Mask, require
from hazardforge.data.modes import NO_MODE, Modes
from hazardforge.io.events import failures, says_running

_UNKNOWN = re.compile(r"\?+|unk|unknown|not known|undetermined|unidentified|masked")


def read_modes(
    column: Column, failed: Mask | None, chosen: Sequence[str], is_shared: bool = False
) -> tuple[Modes, Mask, list[str]]:
    """Return the modes, which rows failed, and notes.

    `failed` is what the other columns say, if they say anything, and `chosen` the values of
    --failed. With `is_shared`, a label may stand for the failures of a row that had survivors too.
    """
    column.refuse_errors()
    cells, places = column.distinct
    spellings: dict[str, str] = {}
    labels = [spellings.setdefault(key.casefold(), key) for key in map(_label, cells)]
    notes: list[str] = []
    if failed is None:
        failed = _failures(column, labels, chosen)
    has_failed, has_survived = (
        {labels[place] for place in np.unique(places[rows]).tolist()} for rows in (failed, ~failed)
    )
    names = sorted(label for label in has_failed if _is_a_mode(label))
    if not names:
        raise DataError(f"no failure has a mode in {column.name!r}. Leave out --modes.")
    numbers = {name: code for code, name in enumerate(names)}
    codes = np.array([numbers.get(label, NO_MODE) for label in labels])[places]
    if not is_shared:
        require(
            failed | (codes == NO_MODE),
            lambda i: (
                f"{column.quoted(column.cell(i))}, but the unit is still running. Leave a "
                "survivor's mode empty."
            ),
        )
    is_running = np.array([_is_survivor(label) and bool(label) for label in labels])[places]
    require(
        ~(failed & is_running & (codes == NO_MODE)),
        lambda i: f"{column.quoted(column.cell(i))}, but the unit failed. Name its mode, or none.",
    )
    if others := sorted(has_survived - has_failed - {""}):
        notes.append(f"In {column.name!r}, still running is {listing(others)}.")
    return Modes(tuple(names), np.where(failed, codes, NO_MODE)), failed, notes


def _label(cell: Any) -> str:
    return "" if is_missing(cell) or cell == "*" else " ".join(as_text(cell).split())


def _is_survivor(label: str) -> bool:
    """A single letter or digit may be a mode's own name, so it takes the other rows to say."""
    return not label or (len(label) > 1 and (says_running(label) or label.lower() == "none"))


def _is_a_mode(label: str) -> bool:
    return not (_is_survivor(label) or _UNKNOWN.fullmatch(label.lower()))


def _failures(column: Column, labels: list[str], chosen: Sequence[str]) -> Mask:
    places = column.distinct[1]
    if chosen:
        failed = np.array(list(map(bool, labels)))[places]
        failed[failed] = failures(column.take(failed), False, chosen)[0]
        return failed
    held = {label.lower() for label in labels}
    # C after B is a third mode. Empty cells show how survivors are written, but 0 may be one too.
    letters = [each for each in "cs" if each in held and chr(ord(each) - 1) not in held]
    if doubtful := sorted(held & {"0"}) if "" in held else letters:
        raise DataError(
            f"in {column.name!r}, {doubtful[0].upper()!r} may be a mode or mark a survivor. Name "
            "each value that is a mode with --failed."
        )
    marks = ("+", "0")
    return np.array([not (_is_survivor(label) or label in marks) for label in labels])[places]
