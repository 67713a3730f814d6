"""Models from the catalog and from model files."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hazardforge.data.files import catalog_files, read_toml
from hazardforge.errors import HazardForgeError, ModelError, suggestion
from hazardforge.formula.declaration import Kind
from hazardforge.formula.names import canonical_name
from hazardforge.model import Model

FORMAT = 1
# Words joined by - or _, with no time variable: "weibul" is a misspelt name, not a constant hazard.
_NAME = re.compile(r"(?!lambda\d*$)[A-Za-z]{3,}\d*([-_ ](?![tx]\b)[A-Za-z0-9]+)*")
_TEXT_KEYS = (*Kind, "catalog", "variable", "name", "description", "source")


def model(name: str | os.PathLike[str], params: Mapping[str, str] | None = None) -> Model:
    """Load a model of the catalog, or a `.toml` file. `params` replaces declared domains."""
    if not isinstance(name, str | os.PathLike):
        raise ModelError(f"model takes a catalog name or a path, not {type(name).__name__}.")
    if isinstance(name, os.PathLike) or name.lower().endswith(".toml"):
        return _from_file(Path(name), params)
    return _from_file(_catalog_path(name), params) if params else _shipped(name)


def as_model(given: Model | str) -> Model:
    """Accept a model, a catalog name, a path to a model file, or a formula."""
    if isinstance(given, Model):
        return given
    return model(given) if not isinstance(given, str) or is_name(given) else Model(given)


def is_name(text: str) -> bool:
    """Whether text is meant as a catalog name or a file, even a misspelt one, and not a formula."""
    return text.lower().endswith(".toml") or _NAME.fullmatch(text.strip()) is not None


def model_from_table(
    table: object, default_name: str, params: Mapping[str, str] | None = None
) -> Model:
    """Build the model that a `[model]` table declares."""
    if not isinstance(table, dict):
        raise ModelError('there is no [model] table. Add one, with hazard = "...".')
    refuse_unknown_keys(table, (*_TEXT_KEYS, "params"), "[model]")
    for key, value in table.items():
        if not isinstance(value, dict if key == "params" else str):
            form = '{ theta = "> 1" }' if key == "params" else "text in quotes"
            raise ModelError(f"{key} must be {form}, not {value!r}.")
    given = [key for key in (*Kind, "catalog") if key in table]
    if len(given) != 1:
        raise ModelError(f"[model] needs exactly one of {', '.join(Kind)} or catalog.")
    declared = {
        canonical_name(k): v for k, v in [*table.get("params", {}).items(), *(params or {}).items()]
    }
    if "catalog" in table:
        return model(_catalog_path(table["catalog"]).stem, declared)
    return Model(
        **{str(given[0]): table[given[0]]},
        params=declared,
        variable=table.get("variable"),
        name=table.get("name", default_name),
    )


def check_format(document: Mapping[str, Any]) -> None:
    """Refuse a file of no stated format, or of one that this version does not know."""
    version = document.get("format")
    if version is None:
        raise ModelError(
            f"the format is not stated. Begin the file with the line: format = {FORMAT}"
        )
    if type(version) is not int or version != FORMAT:
        raise ModelError(
            f"it has format {version!r}, and this hazardforge reads format {FORMAT}. "
            "A higher number needs a newer hazardforge."
        )


def refuse_unknown_keys(table: Mapping[str, Any], known: tuple[str, ...], place: str) -> None:
    """A misspelt key would otherwise be ignored in silence."""
    for key in table:
        if key not in known:
            near = suggestion(key, known) or f" The keys are: {', '.join(known)}."
            raise ModelError(f"{place} has no key {key!r}.{near}")


def listing() -> dict[str, list[dict[str, Any]]]:
    """Describe what the catalog holds, without deriving anything."""
    models = []
    for name, path in catalog_files("models", ".toml").items():
        table = read_toml(path, ModelError)["model"]
        (formula,) = (f"{kind.letter} = {table[kind]}" for kind in Kind if kind in table)
        about = {"formula": formula, "description": table["description"], "source": table["source"]}
        models.append(
            {"name": name, "params": list(table["params"]), "domains": table["params"]} | about
        )
    papers = [
        read_toml(path, ModelError)["paper"] for path in catalog_files("papers", ".toml").values()
    ]
    sources = read_toml(catalog_files("data", ".toml")["sources"], ModelError)
    data = [{"name": name} | sources[name] for name in catalog_files("data", ".csv")]
    return {
        "models": models,
        "papers": [{"id": p["id"], "title": p["title"]} for p in papers],
        "data": data,
    }


def _catalog_path(name: str) -> Path:
    shipped = catalog_files("models", ".toml")
    key = name.strip().lower().replace("-", "_").replace(" ", "_")
    if key not in shipped:
        raise ModelError(
            f"the catalog has no model {name!r}.{suggestion(key, list(shipped))} It has: "
            f'{", ".join(shipped)}. Any other is a formula away, such as "h = a + b*t".'
        )
    return shipped[key]


@cache
def _shipped(name: str) -> Model:
    return _from_file(_catalog_path(name), None)


def _from_file(path: Path, params: Mapping[str, str] | None) -> Model:
    document = read_toml(path, ModelError)
    try:
        check_format(document)
        refuse_unknown_keys(document, ("format", "model", "paper", "claim"), "the file")
        return model_from_table(document.get("model"), path.stem, params)
    except HazardForgeError as error:
        raise type(error)(f"{path.name}: {error}") from None
