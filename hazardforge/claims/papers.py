"""Finding and reading claims files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hazardforge._support.errors import HazardForgeError, suggestion
from hazardforge._support.files import catalog_files, read_toml
from hazardforge.claims.kinds import Claim
from hazardforge.claims.nodes import ClaimError
from hazardforge.claims.reading import ClaimReader, unreadable
from hazardforge.claims.verdicts import Entry
from hazardforge.io.catalog import family_from_table
from hazardforge.io.model_files import check_format, refuse_unknown_keys
from hazardforge.symbolic.family import Family

_PAPER_KEYS = ("id", "title", "authors", "year", "source", "note")


@dataclass(frozen=True)
class ClaimsFile:
    """A file that has been read. `faults` has the message for each claim that could not be."""

    about: dict[str, str]
    model: Family
    claims: tuple[tuple[Entry, Claim], ...]
    is_in_catalog: bool
    faults: tuple[str, ...] = ()


def catalog_papers() -> dict[str, Path]:
    return catalog_files("papers", ".toml")


def read_paper(name: str | os.PathLike[str]) -> ClaimsFile:
    """Read a claims file, or the catalog's paper of that name."""
    path = _path(name)
    document = read_toml(path, ClaimError)
    try:
        check_format(document)
        refuse_unknown_keys(document, ("format", "paper", "model", "claim"), "the file")
        about = _about(document.get("paper", {}), path)
        model = family_from_table(document.get("model"), about["id"])
        claims, faults = _claims(document.get("claim"), ClaimReader(model, path.parent))
        shipped = {each.resolve() for each in catalog_papers().values()}
        placed = tuple(f"{path.name}: {fault}" for fault in faults)
        return ClaimsFile(about, model, tuple(claims), path.resolve() in shipped, placed)
    except HazardForgeError as error:
        raise type(error)(f"{path.name}: {error}") from None


def _path(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise ClaimError(
            f"verify takes a catalog paper's name or a path, not {type(name).__name__}."
        )
    if isinstance(name, os.PathLike) or name.lower().endswith(".toml"):
        return Path(name)
    shipped, key = catalog_papers(), name.strip().lower().replace("_", "-")
    if key not in shipped and not os.path.isfile(name):
        raise ClaimError(
            f"there is no file or catalog paper {name!r}.{suggestion(key, list(shipped))} "
            f"The catalog has: {', '.join(shipped)}."
        )
    return shipped.get(key, Path(name))


def _about(table: object, path: Path) -> dict[str, str]:
    if not isinstance(table, dict):
        raise ClaimError('paper must be a table: [paper], with id = "..." and title = "...".')
    refuse_unknown_keys(table, _PAPER_KEYS, "[paper]")
    for key, value in table.items():
        if not isinstance(value, str | int if key == "year" else str):
            raise ClaimError(f"the paper's {key} must be text in quotes, not {value!r}.")
    return {"id": path.stem} | {key: str(value) for key, value in table.items()}


def _claims(tables: Any, reader: ClaimReader) -> tuple[list[tuple[Entry, Claim]], list[str]]:
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise ClaimError("there is no claim. Begin each with a line [[claim]], in double brackets.")
    found: dict[str, tuple[Entry, Claim]] = {}
    faults = []
    for number, table in enumerate(tables, 1):
        own = table["id"] if isinstance(table.get("id"), str) else ""
        name = own if own.strip() and own not in found else f"claim {number}"
        try:
            if own in found:
                raise ClaimError("an earlier claim has this id. Give each its own.")
            found[name] = reader.read(table)
            continue
        except HazardForgeError as error:
            cause = str(error)
        except Exception as error:  # it must not cost the other claims their verdicts
            cause = f"the reader failed on it ({type(error).__name__}: {error})"
        found[name] = unreadable(table, name, cause)
        faults.append(f"claim {repr(own) if own else f'number {number}'}: {cause}")
    return list(found.values()), faults
