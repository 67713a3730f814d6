"""The ways in which a column says which units failed."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, as_text, is_missing, listing
from hazardforge.data.columns import IS_MISSING, Mask, require
from hazardforge.data.decimals import number
from hazardforge.data.error_cells import is_error

_YES = "1 true t yes y wahr vrai verdadero ja oui"
_NO = "0 false no n falsch faux falso nein non"
_FAILED = "f fail fails failed failure event dead death died deceased broken exact"
_RUNNING = (
    "s c susp suspended suspend suspension censored censor cens right-censored running "
    "still-running survived survivor surviving alive working operating in-service unfailed "
    "not-failed no-failure ok runout run-out +"
)
# A yes or a no answers the column's name. The other words mean the same under any name.
_ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_OUTCOMES = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_RUNNING.split(), False)
_SURVIVAL = re.compile(r"censor|suspen|surviv|running|run-?out|unfailed|not?-fail|in-service")
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([a-z]+(?: (?!\w+\s*[=:])[a-z]+)?)")


def _word(cell: Any) -> str:
    text = as_text(cell).lower()
    value = number(text, ".") if "," not in text else number(text, ",")
    return re.sub(r"[\s_]+", "-", text) if value is None else as_text(value)


def says_running(text: str) -> bool:
    return _OUTCOMES.get(_word(text)) is False


def words(column: Column) -> set[str]:
    """Return the column's different values, or none if there are too many for a flag."""
    if len(set(column.sample)) > 12:
        return set()
    return {_word(cell) for cell in column.distinct[0] if not is_error(cell)}


def is_flag(column: Column) -> bool:
    """Whether the values alone make it look like a column of events."""
    found = words(column)
    if any(map(_SURVIVAL.search, found)):
        return True
    meanings = {(_ANSWERS | _OUTCOMES).get(word) for word in found}
    return (
        meanings == {True, False} or found == {"t", "f"} or (None not in meanings and "" in found)
    )


def holds_outcomes(column: Column) -> bool:
    """Whether it holds only such words as failed and suspended, or F and S under a fitting name."""
    found = words(column)
    is_fitting = re.search(
        r"state|type|result|outcome|code|flag|cens|^column \d", column.header.words
    )
    is_clear = bool(is_fitting) or all(len(word) > 1 for word in found)
    return is_clear and {_OUTCOMES.get(word) for word in found} == {True, False}


def failures(column: Column, is_opposite: bool, failed: Sequence[str]) -> tuple[Mask, list[str]]:
    """Return which rows failed, and notes. `is_opposite` is for a column such as `censored`."""
    column.refuse_errors()
    cells, codes = column.distinct
    found = list(map(_word, cells))
    held, chosen = set(found), set(map(_word, failed))
    absent = [is_missing(c) and word not in chosen for c, word in zip(cells, found, strict=True)]
    if any(absent) and held != {"", "+"}:
        require(~np.array(absent)[codes], f"{column.name} {IS_MISSING}")
    if chosen:
        meanings, notes = {word: word in chosen for word in held}, [_note(column, held, chosen)]
    else:
        meanings, notes = _meanings(column, held, is_opposite), []
    pairs = zip(cells, found, strict=True)
    column.refuse(None if word in meanings else _fault(column, c, word, held) for c, word in pairs)
    return np.array([meanings[word] for word in found])[codes], notes


def _meanings(column: Column, found: set[str], is_opposite: bool) -> dict[str, bool]:
    answers = _ANSWERS | ({"f": False} if "t" in found else {})
    meanings = _OUTCOMES | {word: answer != is_opposite for word, answer in answers.items()}
    remark = column.header.remark.lower()
    legend = {key: _word(text) for key, text in _LEGEND.findall(remark)}
    explained = {key: meanings[text] for key, text in legend.items() if text in meanings}
    if explained:  # as in "Status (1 = censored)"
        others = found - set(explained)
        if len(others) == 1 and len(set(explained.values())) == 1 and others <= {"0", "1", "2"}:
            explained[others.pop()] = not next(iter(explained.values()))
        return _OUTCOMES | explained
    if not is_opposite and re.search("cens|susp|surviv|alive|running", remark):
        return _OUTCOMES
    return meanings | ({"": True} if found == {"", "+"} else {})


def _note(column: Column, found: set[str], chosen: set[str]) -> str:
    """Say how --failed was applied. It may name only values that the column holds."""
    if unknown := sorted(chosen - found):
        raise DataError(
            f"--failed is {unknown[0]!r}, but {column.name!r} holds only {listing(sorted(found))}."
        )
    others = f", and still running is {listing(sorted(found - chosen))}" * (found != chosen)
    return f"In {column.name!r}, failed is {listing(sorted(chosen))}{others}."


def _fault(column: Column, cell: Any, word: str, found: set[str]) -> str:
    is_text = isinstance(cell, str) and not word.isdigit()
    opening = column.quoted(cell) if is_text else f"{column.name} is {word}"
    if found <= {"1", "2"}:
        return (
            f"{opening}. With 1 and 2, either may be the failure: give --failed 2 (as in R's "
            "survival package) or --failed 1."
        )
    return (
        f"{opening}. Use 1 for a failure and 0 for a unit still running, or F and S; or name "
        f"each value that is a failure with --failed. It holds {listing(sorted(found), 6)}."
    )
