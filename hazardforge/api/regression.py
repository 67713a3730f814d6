"""A model with covariates, its fit, and that fit at one condition."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from hazardforge._support.errors import DataError
from hazardforge.api.base import Axes, promoted
from hazardforge.api.deciding import EstimatedDecisions
from hazardforge.api.distribution import Distribution, public_distribution
from hazardforge.api.fit import Asked, Fit, status_caution, wanted
from hazardforge.api.lifedata import LifeData, as_life_data, public_data
from hazardforge.api.pickles import Stored
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.intervals import Interval
from hazardforge.inference.resampling import RESAMPLES
from hazardforge.io.frames import frame_columns, is_frame
from hazardforge.regression.checking import residuals
from hazardforge.regression.conditions import AtCondition, basis_of, survivors_at
from hazardforge.regression.fit_result import Condition, RegressionResult
from hazardforge.regression.specification import Specification
from hazardforge.report.regressions import prediction_as_text
from hazardforge.symbolic.family import Family


class Regression(Stored):
    """A model whose parameters follow terms, or whose formula names its covariates."""

    _content = "regression"

    def __init__(self, specification: Specification) -> None:
        self._specification = specification

    def __repr__(self) -> str:
        return f"<Regression {self.name}>"

    @property
    def name(self) -> str:
        return self._specification.name

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the data must have."""
        return self._specification.covariates

    def fit(
        self,
        time: LifeData | ArrayLike,
        event: ArrayLike | None = None,
        *,
        covariates: Any = None,
        fixed: Mapping[str, float | str] | None = None,
        start: Mapping[str, float] | None = None,
    ) -> "RegressionFit":
        """Fit by maximum likelihood. The columns are the data's own, or given in `covariates`.

        `covariates` is a frame, or a dict of sequences. `fixed` and `start` take the names of the
        result, such as "scale:log(voltage)".
        """
        data = as_life_data(time, event, self.covariates)
        if covariates is not None:
            _require_aligned(time, covariates)
            data = _with_covariates(data, covariates)
        return RegressionFit._of(self._specification.fit(data, fixed, start))

    def _saved(self) -> dict[str, Any]:
        own = self._specification
        return {"model": own.base.saved, "terms": own.terms, "written": own.written}

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> "Regression":
        return cls(Specification(Family.restored(saved["model"]), saved["terms"], saved["written"]))


class Prediction(Stored, AtCondition, EstimatedDecisions):
    """What a fit says of units at one value of each covariate."""

    _content = "prediction"

    def __repr__(self) -> str:
        return prediction_as_text(self)

    @cached_property
    def dist(self) -> Distribution:
        """The distribution of life at this condition."""
        return public_distribution(super().dist)

    def interval(
        self,
        quantity: Asked,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        resamples: int = RESAMPLES,
        seed: int = 0,
    ) -> Interval:
        """Return (low, high) for `R(50)`, `B10`, `mean`, a parameter, or a formula of them."""
        options: dict[str, Any] = {"side": side, "resamples": resamples, "seed": seed}
        return super().interval(wanted(quantity), level, method, **options)

    def _saved(self) -> dict[str, Any]:
        return {"fit": basis_of(self), "condition": self.condition}

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> "Prediction":
        return cls(saved["fit"], saved["condition"])

    def _cautions(self, age: float) -> tuple[str, ...]:
        return (*status_caution(basis_of(self)), *self.notes)

    def _survivors(self) -> tuple[ArrayLike, ArrayLike]:
        return survivors_at(self)


class RegressionFit(RegressionResult, Fit):  # type: ignore[misc]
    """A fit with covariates. A coefficient is named after its parameter: "scale:log(voltage)"."""

    def at(self, condition: Condition | None = None, /, **values: Any) -> Prediction:
        """Return the fit at one value of each covariate, with its distribution and intervals."""
        return promoted(Prediction, super().at(condition, **values))

    def residuals(self) -> LifeData:
        """Return each unit's cumulative hazard, censored as its life was (Cox-Snell residuals).

        If the model is right, they follow the exponential distribution with rate 1.
        """
        return public_data(residuals(self))

    def plot(  # type: ignore[override]
        self,
        kind: str | None = None,
        *,
        use: Condition | None = None,
        against: str | None = None,
        level: float | None = 0.95,
        paper: Any = None,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw "life" against a stress, "residuals", or by level "probability" or a function.

        `use` adds a condition to those of the data, with a Wald band. `against` names the stress.
        """
        from hazardforge.report.plots.life_stress import plot_regression

        return plot_regression(self, kind, use, against, level, ax, paper=paper, until=until)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        notes: Sequence[str] = (),
        sample: str | None = None,
        level: float = 0.95,
        resamples: int | None = None,
        use: Condition | None = None,
        versus: Condition | None = None,
    ) -> None:
        """Write this fit, its diagnostics and its model to a .html or a .tex file.

        `use` adds life at that condition, and `versus` a test's acceleration factor over it.
        `resamples` adds bootstrap intervals to those of the profile likelihood.
        """
        from hazardforge.report.pages.regressions import write_regression
        from hazardforge.report.pages.writing import Request

        request = Request(title=title, notes=notes, sample=sample, level=level, resamples=resamples)
        write_regression(self, request, use, versus, path)


def public_fit(plain: FitResult) -> Fit:
    return (RegressionFit if plain.covariates else Fit)._of(plain)


def _require_aligned(time: Any, covariates: Any) -> None:
    parts = covariates.values() if isinstance(covariates, Mapping) else [covariates]
    indexes = [each.index for each in (time, *parts) if hasattr(each, "iloc")]
    if any(len(each) == len(indexes[0]) and not each.equals(indexes[0]) for each in indexes):
        raise DataError(
            "the times and covariates have different indexes, so their rows may not match. Align "
            "them, or pass their .to_numpy() to pair them by position."
        )


def _with_covariates(data: LifeData, covariates: Any) -> LifeData:
    if not is_frame(covariates):
        raise DataError('give covariates by name, as a frame or such as {"load": [1, 2, 5]}.')
    return data.with_columns({c.name: c for c in frame_columns(covariates)})
