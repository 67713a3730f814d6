"""Sliders for a model's parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hazardforge.api.lifedata import as_life_data
from hazardforge.symbolic.family import Family

if TYPE_CHECKING:
    from hazardforge.report.plots.explorer import Explorer

Values = Mapping[str, float | str] | None


def explore(
    family: Family,
    data: Any = None,
    fixed: Values = None,
    start: Values = None,
    until: float | None = None,
    show: bool = True,
) -> "Explorer":
    from hazardforge.report.plots import explorer, sliders

    sample = None if data is None else as_life_data(data)
    if show:
        sliders.require_display()
    return sliders.explore(explorer.opening(family, sample, fixed, start, until), show)
