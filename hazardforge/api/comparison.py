"""Ranking models on one data set, and ranking groups of units by their reliability."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from hazardforge._support.arguments import one_of
from hazardforge._support.errors import DataError, HazardForgeError, ParameterError
from hazardforge._support.progress import counting
from hazardforge.api.base import Axes, Block, Displayed
from hazardforge.api.candidates import Candidate, Given, Held, candidates_of, fitted
from hazardforge.api.distribution import Distribution
from hazardforge.api.fit import Fit
from hazardforge.api.lifedata import LifeData, as_life_data
from hazardforge.inference.fitter import require_plain
from hazardforge.inference.ranking import CRITERIA, GroupRanking, ModelRanking, Standing, remark_on
from hazardforge.io.model_files import name_clashes
from hazardforge.report import comparisons as report
from hazardforge.symbolic.family import as_number


class Comparison(ModelRanking[Fit], Displayed):
    """Models on one data set, best first."""

    data: LifeData

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return report.comparison_as_dict(self)

    def to_latex(self) -> str:
        """Return what `--latex` prints."""
        return report.comparison_as_latex(self)

    def __repr__(self) -> str:
        return report.comparison_as_text(self)

    def plot(
        self,
        kind: str = "reliability",
        *,
        top: int | None = None,
        paper: str | Distribution | None = None,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the `top` models against the data: a function, "probability", "ttt" or "ranking"."""
        from hazardforge.report.plots.results import plot_comparison

        return plot_comparison(self, kind, top, ax, until=until, paper=paper)

    def _blocks(self) -> Iterable[Block]:
        return report.comparison_as_blocks(self)


class Ranking(GroupRanking[Comparison], Displayed):
    """Groups at one age, the most reliable first."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return report.ranking_as_dict(self)

    def __repr__(self) -> str:
        return report.ranking_as_text(self)

    def plot(
        self,
        kind: str = "reliability",
        *,
        paper: str | Distribution | None = None,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw each group with its best model: a function, "probability" or "ttt"."""
        from hazardforge.report.plots.results import plot_ranking

        return plot_ranking(self, kind, ax, until=until, paper=paper)

    def _blocks(self) -> Iterable[Block]:
        return report.ranking_as_blocks(self)


def compare(
    data: LifeData | ArrayLike | Mapping[str, LifeData],
    models: Given | Iterable[Given] | Mapping[str, Given] | None = None,
    *,
    criterion: str = "aic",
    fixed: Held | None = None,
    at: float | str | None = None,
    adequacy: bool = False,
    progress: bool = False,
) -> Comparison | Ranking:
    """Fit each model and rank them by "aic", "aicc" or "bic". The default is the whole catalog.

    A model is a `Model`, a catalog name, a formula, or a pair of one and the values to hold in it.
    `fixed` holds a parameter in every model that has it. Given groups, as from `LifeData.split`,
    this ranks the groups by their reliability and hazard at the age `at`.
    `adequacy` adds each fit's `adequacy()` to the table and to `to_dict()`.
    `progress` shows on standard error how far the fitting is.
    """
    one_of("criterion", criterion, CRITERIA)
    notes = tuple(name_clashes()) if models is None else ()
    if not _is_groups(data):
        if at is not None:
            raise ParameterError("an age to rank at goes with groups. Add --by, or split the data.")
        sample, candidates = _plain(data), candidates_of(models, fixed or {})
        with counting(len(candidates), "fits", progress) as advance:
            found = _compare(sample, candidates, criterion, advance)
        return replace(found, notes=notes, shows_adequacy=adequacy)
    if adequacy:
        raise ParameterError("the table of adequacy is for one data set. Compare each group alone.")
    if not data:
        raise DataError("there are no groups to rank.")
    groups = {str(name): _plain(part) for name, part in data.items()}
    age, about_age = _age(groups, at)
    candidates = candidates_of(models, fixed or {})
    with counting(len(candidates) * len(groups), "fits", progress) as advance:
        standings = [
            _standing(name, _compare(part, candidates, criterion, advance), age)
            for name, part in groups.items()
        ]
    return Ranking(age, _ranked(standings), (*about_age, *notes))


def _plain(given: Any) -> LifeData:
    require_plain(data := as_life_data(given), "a comparison")
    return data


def _is_groups(data: object) -> TypeGuard[Mapping[str, LifeData]]:
    """A mapping is groups, unless it is named like the columns of one data set."""
    return isinstance(data, Mapping) and not any(
        str(key).lower() in ("time", "lower") and not isinstance(part, LifeData)
        for key, part in data.items()
    )


def _compare(
    data: LifeData, candidates: list[Candidate], criterion: str, advance: Callable[[], object]
) -> Comparison:
    entries = []
    for entry in fitted(data, candidates, criterion):
        entries.append(entry)
        advance()
    # Of two names for one fit, the first given stays first, whatever the last digits say.
    scores = [(entry.score, entry) for entry in entries if entry.score is not None]
    scores.sort(key=lambda row: round(row[0], 7))
    least = min((score for score, _ in scores), default=0.0)
    total = sum(math.exp((least - score) / 2) for score, _ in scores)
    ranked = [
        replace(entry, delta=score - least, weight=math.exp((least - score) / 2) / total)
        for score, entry in scores
    ]
    return Comparison(data, criterion, (*ranked, *(e for e in entries if e.score is None)))


def _age(groups: Mapping[str, LifeData], at: float | str | None) -> tuple[float, tuple[str, ...]]:
    if at is None:
        times = [np.where(d.upper < np.inf, d.upper, d.lower) for d in groups.values()]
        age = float(np.median(np.concatenate(times)))
        return age, (f"The age {age:g} is the median of the times listed. Choose it with --at.",)
    if not 0 < (age := as_number("the age", at)) < math.inf:
        raise ParameterError(f"the age to rank at must be above 0, not {age:g}.")
    return age, ()


def _standing(group: str, comparison: Comparison, age: float) -> Standing[Comparison]:
    standing, fit = Standing(group=group, comparison=comparison), comparison.best
    if fit is None or not fit.events:
        first = comparison[0]
        reason = "no unit failed, so it has no estimate." if fit else remark_on(first)
        return replace(standing, error=reason)
    try:
        reliability, hazard = float(fit.dist.sf(age)), float(fit.dist.hazard(age))
        return replace(standing, reliability=reliability, hazard=hazard)
    except HazardForgeError as error:
        return replace(standing, error=str(error))


def _ranked(standings: list[Standing[Comparison]]) -> tuple[Standing[Comparison], ...]:
    """Equal values share a rank."""
    known: list[Any] = [each for each in standings if each.reliability is not None]
    ranked = (
        replace(
            each,
            rank=1 + sum(other.reliability > each.reliability for other in known),
            hazard_rank=1 + sum(other.hazard < each.hazard for other in known),
        )
        for each in sorted(known, key=lambda each: -each.reliability)
    )
    return (*ranked, *(each for each in standings if each.reliability is None))
