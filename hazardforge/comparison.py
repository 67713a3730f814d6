"""Ranking models on one data set, and ranking groups of units by their reliability."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hazardforge.catalog import as_model
from hazardforge.catalog import model as load_model
from hazardforge.data.files import catalog_files
from hazardforge.data.lifedata import LifeData
from hazardforge.errors import DataError, HazardForgeError, ModelError, ParameterError
from hazardforge.formula.names import canonical_name
from hazardforge.inference.distribution import as_number
from hazardforge.inference.result import Fit
from hazardforge.model import Model
from hazardforge.report.comparisons import (
    comparison_as_dict,
    comparison_as_text,
    ranking_as_dict,
    ranking_as_text,
)
from hazardforge.solver.finding import Status
from hazardforge.views import ComparisonViews

CRITERIA = ("aic", "aicc", "bic")
Held = Mapping[str, float | str]
Source = Model | str | os.PathLike[str] | Callable[[], Model]
Candidate = Source | tuple[Source, Held]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One model's row. Without a finite likelihood it has no score, and is not ranked."""

    model: str
    fit: Fit | None = None
    error: str | None = None
    score: float | None = None
    delta: float | None = None
    weight: float | None = None

    @property
    def status(self) -> Status:
        return Status.FAILED if self.fit is None else self.fit.status


@dataclass(repr=False)
class Comparison(ComparisonViews):
    """Models on one data set, best first."""

    data: LifeData
    criterion: str
    entries: tuple[Entry, ...]
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Fit | None:
        return None if self.entries[0].score is None else self.entries[0].fit

    @property
    def fits(self) -> list[Fit]:
        return [entry.fit for entry in self.entries if entry.fit is not None]

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Entry:
        return self.entries[index]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return comparison_as_dict(self)

    def __repr__(self) -> str:
        return comparison_as_text(self)


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One group under its best model. Rank 1 is the highest reliability, or the lowest hazard."""

    group: str
    comparison: Comparison
    reliability: float | None = None
    hazard: float | None = None
    rank: int | None = None
    hazard_rank: int | None = None
    error: str | None = None


@dataclass(repr=False)
class Ranking:
    """Groups at one age, the most reliable first."""

    at: float
    groups: tuple[Standing, ...]
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Standing | None:
        return self.groups[0] if self.groups[0].rank else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return ranking_as_dict(self)

    def __repr__(self) -> str:
        return ranking_as_text(self)


def compare(
    data: LifeData | ArrayLike | Mapping[str, LifeData],
    models: Candidate | Iterable[Candidate] | Mapping[str, Candidate] | None = None,
    *,
    criterion: str = "aic",
    fixed: Held | None = None,
    at: float | str | None = None,
) -> Comparison | Ranking:
    """Fit each model and rank them by "aic", "aicc" or "bic". The default is the whole catalog.

    A model is a `Model`, a catalog name, a formula, or a pair of one and the values to hold in it.
    `fixed` holds a parameter in every model that has it. Given groups, as from `LifeData.split`,
    this ranks the groups by their reliability and hazard at the age `at`.
    """
    if criterion not in CRITERIA:
        raise ParameterError(f"no criterion {criterion!r}. Choose one of {', '.join(CRITERIA)}.")
    if not isinstance(data, Mapping):
        if at is not None:
            raise ParameterError("an age to rank at goes with groups. Add --by, or split the data.")
        return _compare(_life_data(data), _contenders(models, fixed or {}), criterion)
    if not data:
        raise DataError("there are no groups to rank.")
    groups = {str(name): _life_data(part) for name, part in data.items()}
    age, notes = _age(groups, at)
    contenders = _contenders(models, fixed or {})
    standings = [_standing(n, _compare(d, contenders, criterion), age) for n, d in groups.items()]
    return Ranking(age, _ranked(standings), notes)


@dataclass(frozen=True)
class _Contender:
    label: str
    model: Model | HazardForgeError
    held: Held


def _life_data(data: LifeData | ArrayLike) -> LifeData:
    return data if isinstance(data, LifeData) else LifeData(data)


def _contenders(models: Any, fixed: Held) -> list[_Contender]:
    models = list(catalog_files("models", ".toml")) if models is None else models
    if isinstance(models, str) or not isinstance(models, Iterable) or _is_pair(models):
        models = [models]
    labelled = models.items() if isinstance(models, Mapping) else ((None, m) for m in models)
    shared = {canonical_name(name): value for name, value in fixed.items()}
    contenders = [_contender(label, candidate, shared) for label, candidate in labelled]
    if not contenders:
        raise ParameterError("there are no models to compare. Give some, or none for the catalog.")
    errors = [each.model for each in contenders if isinstance(each.model, HazardForgeError)]
    if len(errors) == len(contenders):
        raise errors[0]
    if unused := [name for name in shared if not any(name in each.held for each in contenders)]:
        raise ParameterError(f"none of the models has a parameter {unused[0]!r} to hold.")
    return contenders


def _is_pair(candidate: Any) -> bool:
    return (
        isinstance(candidate, tuple) and len(candidate) == 2 and isinstance(candidate[1], Mapping)
    )


def _contender(label: str | None, candidate: Any, shared: Held) -> _Contender:
    source, held = candidate if _is_pair(candidate) else (candidate, {})
    try:
        model = _model(source)
    except HazardForgeError as error:
        return _Contender(label or str(source), error, held)
    held = {name: value for name, value in shared.items() if name in model.params} | dict(held)
    holding = ", ".join(f"{name}={value}" for name, value in held.items())
    return _Contender((label or model.name) + (f" ({holding})" if held else ""), model, held)


def _model(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    if callable(source):
        return source()
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"a model is a Model, a name or a formula, not {type(source).__name__}.")
    return as_model(source) if isinstance(source, str) else load_model(source)


def _compare(data: LifeData, contenders: list[_Contender], criterion: str) -> Comparison:
    entries = [_entry(data, contender, criterion) for contender in contenders]
    scores = sorted((e.score, i) for i, e in enumerate(entries) if e.score is not None)
    total = sum(math.exp((scores[0][0] - score) / 2) for score, _ in scores)
    ranked = [
        replace(
            entries[i], delta=(delta := score - scores[0][0]), weight=math.exp(-delta / 2) / total
        )
        for score, i in scores
    ]
    return Comparison(data, criterion, (*ranked, *(e for e in entries if e.score is None)))


def _entry(data: LifeData, contender: _Contender, criterion: str) -> Entry:
    if isinstance(contender.model, HazardForgeError):
        return Entry(model=contender.label, error=str(contender.model))
    try:
        fit = contender.model.fit(data, fixed=contender.held)
    except HazardForgeError as error:
        return Entry(model=contender.label, error=str(error))
    except Exception as error:  # even a fault of ours in one model must not cost the others
        return Entry(model=contender.label, error=f"internal error: {error!r}")
    if fit.status in (Status.UNBOUNDED, Status.FAILED):
        return Entry(model=contender.label, fit=fit)
    if not math.isfinite(score := getattr(fit, criterion)):
        return Entry(
            model=contender.label, fit=fit, error=f"AICc needs more than {fit.k + 1} units."
        )
    return Entry(model=contender.label, fit=fit, score=score)


def _age(groups: Mapping[str, LifeData], at: float | str | None) -> tuple[float, tuple[str, ...]]:
    if at is None:
        times = [np.where(d.upper < np.inf, d.upper, d.lower) for d in groups.values()]
        age = float(np.median(np.concatenate(times)))
        return age, (f"The age {age:g} is the median of the times listed. Choose it with --at.",)
    if not 0 < (age := as_number("the age", at)) < math.inf:
        raise ParameterError(f"the age to rank at must be above 0, not {age:g}.")
    return age, ()


def _standing(group: str, comparison: Comparison, age: float) -> Standing:
    standing, fit = Standing(group=group, comparison=comparison), comparison.best
    if fit is None or not fit.events:
        first = comparison[0]
        reason = "no unit failed, so it has no estimate." if fit else first.error
        return replace(standing, error=reason or (first.fit.notes[0] if first.fit else None))
    try:
        return replace(
            standing, reliability=float(fit.dist.sf(age)), hazard=float(fit.dist.hazard(age))
        )
    except HazardForgeError as error:
        return replace(standing, error=str(error))


def _ranked(standings: list[Standing]) -> tuple[Standing, ...]:
    """Equal values share a rank."""
    known = [
        (s, s.reliability, s.hazard)
        for s in standings
        if s.reliability is not None and s.hazard is not None
    ]
    ranked = (
        replace(
            standing,
            rank=1 + sum(other > reliability for _, other, _ in known),
            hazard_rank=1 + sum(other < hazard for _, _, other in known),
        )
        for standing, reliability, hazard in sorted(known, key=lambda row: -row[1])
    )
    return (*ranked, *(s for s in standings if s.reliability is None))
