"""A model and its derived formulas as text, LaTeX and JSON."""

from typing import Any

from hazardforge.formula.declaration import Kind
from hazardforge.formula.printing import readable
from hazardforge.model import Model
from hazardforge.report.text import note_lines, table


def heading(model: Model) -> list[str]:
    domains = ", ".join(map(str, model._lifetime.space.parameters)) or "none"
    return [f"Model:      {model.name}", f"Parameters: {domains}", *note_lines(model.notes)]


def model_as_text(model: Model) -> str:
    lines = [
        f"  {kind.letter}({model.variable}) = {readable(getattr(model, kind))}" for kind in Kind
    ]
    return "\n".join([*heading(model), "", *lines])


def catalog_as_text(listing: dict[str, list[dict[str, Any]]]) -> str:
    shelves = {
        "Models": [(m["name"], m["formula"]) for m in listing["models"]],
        "Data": [(d["name"], d["description"]) for d in listing["data"]],
        "Papers": [(p["id"], p["title"]) for p in listing["papers"]],
    }
    return "\n\n".join(
        "\n".join([title, *table(rows, 2)]) for title, rows in shelves.items() if rows
    )
