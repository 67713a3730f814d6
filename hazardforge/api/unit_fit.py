"""`UnitFit`: what a fit gives if the data have failure modes or units dead on arrival."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, NoReturn, Self

from numpy.typing import ArrayLike

from hazardforge._support.errors import DerivationError
from hazardforge.api.base import Axes, Block, Displayed
from hazardforge.api.deciding import Forecasts
from hazardforge.api.fit import Fit, status_caution
from hazardforge.api.lifedata import LifeData, public_data
from hazardforge.api.pickles import Stored
from hazardforge.decisions.forecast import range_caution, survivors
from hazardforge.inference.mode_search import WHOLE
from hazardforge.inference.unit_fit import JointMode, UnitResult, causes_of, fits_of
from hazardforge.report.units import unit_as_dict, unit_as_text
from hazardforge.symbolic.family import Family, family_of

_FOR_ONE_LIFE = [name for name in dir(Fit) if not name.startswith("_")]


class UnitFit(Stored, UnitResult, Forecasts, Displayed):
    """A whole unit: its failure modes in series, and its fraction dead on arrival.

    Read `status` first. A mode's parameter is named like `seal:shape`.
    """

    data: LifeData
    _content = "unit fit"

    @classmethod
    def _of(cls, plain: UnitResult) -> Self:
        parts: dict[str, Any] = {each.name: getattr(plain, each.name) for each in fields(plain)}
        parts["data"] = public_data(plain.data)
        return cls(**parts)

    @cached_property
    def modes(self) -> Mapping[str, Fit | JointMode]:
        """Each mode's fit, in which the others' failures are suspensions. Empty without modes.

        Modes that had to be fitted together have only estimates, a distribution and intervals.
        """
        causes = causes_of(self)
        return {
            name: JointMode(self, name) if causes.ties and name in causes.seen else Fit._of(fit)
            for name, fit in fits_of(self).items()
            if name != WHOLE
        }

    @cached_property
    def working(self) -> Fit | None:
        """The fit of the units that worked on arrival; with modes it is None, so see `modes`."""
        return Fit._of(fits_of(self)[WHOLE]) if WHOLE in fits_of(self) else None

    def __getattr__(self, name: str) -> NoReturn:
        if name in _FOR_ONE_LIFE and not hasattr(type(self), name):
            other = "fit.working" if WHOLE in fits_of(self) else "each of fit.modes"
            raise AttributeError(
                f"{name} cannot take failure modes or units dead on arrival into account. Ask it "
                f"of {other}, or read the data without them."
            )
        raise AttributeError(f"'UnitFit' object has no attribute {name!r}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the models, the data and the results as JSON, for `load_fit`."""
        from hazardforge.api.storage import save_unit

        save_unit(self, path)

    def to_dict(self, at: float | None = None) -> dict[str, Any]:
        """Return what `--json` prints. The shares are by the age `at`, or the data's greatest."""
        return unit_as_dict(self, at)

    def __repr__(self) -> str:
        return unit_as_text(self)

    def plot(
        self,
        kind: str = "reliability",
        *,
        level: float | None = 0.95,
        method: str | None = None,
        paper: str = "weibull",
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the whole unit and each mode: one of the five functions, "probability" or "shares".

        The band is pointwise, by Wald unless `method` is "profile"; `level=None` leaves it out.
        """
        from hazardforge.report.plots.units import plot_unit

        return plot_unit(self, kind, level, method, until, paper, ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        notes: Sequence[str] = (),
        level: float = 0.95,
        at: float | None = None,
    ) -> None:
        """Write the models, this fit, its intervals and its plots to a .html or a .tex file."""
        from hazardforge.report.pages.units import unit_page
        from hazardforge.report.pages.writing import Request, checked_path, write_page

        request, target = Request(title=title, notes=notes, level=level), checked_path(path)
        write_page(unit_page(self, request, at), target)

    def _blocks(self) -> Iterable[Block]:
        from hazardforge.report.pages.units import unit_summary

        return unit_summary(self)

    @property
    def _format(self) -> int:
        return 3

    def _saved(self) -> dict[str, Any]:
        from hazardforge.api.storage import unit_results

        return {"data": self.data, **unit_results(self, lambda fit: family_of(fit).saved)}

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> "UnitFit":
        from hazardforge.api.storage import unit_from_dict

        return unit_from_dict(saved, Family.restored, saved["data"])

    def _basis(self) -> tuple[Any, Any]:
        if not causes_of(self).seen:
            raise DerivationError(
                "no working unit has failed, so there is nothing to forecast from."
            )
        return self.dist, self

    def _survivors(self) -> tuple[ArrayLike, ArrayLike]:
        return survivors(self.data)

    def _cautions(self, age: float) -> tuple[str, ...]:
        dead = "These are failures of units that worked on arrival. Shipments bring dead ones too."
        notes = (*status_caution(self), *range_caution(self.data, age))
        return (*notes, *[dead] * bool(self.dead_on_arrival))
