"""A regression at one condition: its distribution, intervals and decisions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hazardforge._support.errors import DataError, DerivationError, ParameterError, suggestion
from hazardforge.data.columns import Floats, RowError
from hazardforge.formula.names import canonical_name
from hazardforge.inference.fit_result import intervals_of, require_estimate
from hazardforge.inference.fitter import Fitter
from hazardforge.inference.intervals import Band, Interval, Request, band_of
from hazardforge.inference.resampling import RESAMPLES, Resampling
from hazardforge.inference.slopes import differences
from hazardforge.inference.targets import Along, Target, Wanted, along, name_of, quantity
from hazardforge.regression.design import level_text
from hazardforge.regression.lifetimes import axis_of
from hazardforge.regression.status_notes import condition_text
from hazardforge.regression.terms import factor_symbol
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.finding import Status
from hazardforge.solver.life_jets import LifeJets, chained_jet
from hazardforge.solver.newton import Derivatives
from hazardforge.symbolic.family import Frozen, as_number

if TYPE_CHECKING:
    from hazardforge.regression.fit_result import RegressionResult

_NUDGE = 1e-4


class AtCondition:
    """What a fit says of units at one value of each covariate."""

    def __init__(self, fit: "RegressionResult", given: Mapping[str, Any]) -> None:
        require_estimate(fit)
        self._fit, self._structure = fit, fit._structure
        self.condition = self._checked(given)
        self._inputs = {name: np.array([value]) for name, value in self.condition.items()}
        try:
            self._values(fit._inner)
        except RowError as error:
            raise ParameterError(error.fault) from None
        if name := self._structure.undetermined_at(self._inputs):
            raise DerivationError(
                f"life at {condition_text(self.condition)} depends on {name}, which these data "
                "cannot determine. Hold it at a known value, or test at more conditions."
            )

    @property
    def status(self) -> Status:
        return self._fit.status

    @property
    def k(self) -> int:
        """The number of parameters that were estimated."""
        return self._fit.k

    @cached_property
    def dist(self) -> Frozen:
        if self._is_adrift:
            raise DerivationError(
                f"the data give no estimate at {condition_text(self.condition)}; an interval may "
                f"still bound it. {self._fit.notes[0]}"
            )
        return self._distribution(self._fit._inner)

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the condition lies outside those of the data."""
        notes = []
        for name, values in self._structure.inputs.items():
            value, seen = self.condition[name], values[self._fit.data.count > 0]
            if seen.dtype.kind == "f" and not seen.min() <= value <= seen.max():
                notes.append(
                    f"{name} = {value:g} lies outside the data, {seen.min():g} to {seen.max():g}. "
                    "The intervals take it that the model holds there."
                )
        return tuple(notes)

    def interval(
        self,
        quantity: Wanted,
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        resamples: int = RESAMPLES,
        seed: int = 0,
    ) -> Interval:
        """Return (low, high) for `R(50)`, `B10`, `mean`, a parameter, or a formula of them."""
        resampling, target = Resampling(resamples, seed), self._target(quantity)
        found = self._fit._limits(name_of(quantity), target, level, method, side, resampling)
        return at_open_end(found, target) if self._is_adrift else found

    def band(
        self, curve: str, at: ArrayLike, level: float = 0.95, method: str | None = None
    ) -> Band:
        """Return pointwise limits for a curve such as "reliability"."""

        def intervals(wanted: Along) -> list[Interval]:
            request = Request(level, method, "both", Resampling(1, 0))
            if method not in (None, "profile", "wald") or not self._fit.k:
                return [self.interval(text, level, method) for text in wanted.texts]
            life = self._life()
            targets = self._lifted(
                along(wanted, self._structure.family, life.coordinates, life), True
            )
            found = intervals_of(self._fit).all_limits(
                wanted.texts, targets, method or "profile", request
            )
            return [*map(at_open_end, found, targets)] if self._is_adrift else found

        return band_of(curve, at, intervals)

    def _target(self, wanted: Wanted) -> Target:
        life = self._life()
        plain = quantity(wanted, self._structure.family, life.coordinates, life)
        return self._lifted([plain], isinstance(wanted, str))[0]

    def _life(self) -> LifeJets:
        """Return the model at this condition. Its parameters are held unless the fit moves them."""
        family, surface = self._structure.family, intervals_of(self._fit).surface
        own = Coordinates(tuple(map(axis_of, family.lifetime.space.parameters)))
        near = surface.centre + np.vstack(
            [np.zeros(len(surface.point)), np.eye(len(surface.point))]
        )
        values = self._values(surface.coordinates.values(near))
        is_held = (values == values[0]).all(axis=0)
        own = own.holding(compress(family.lifetime.space.names, is_held), values[0, is_held])
        return surface.life_jets(family.kept(Fitter, Fitter).solver, own)

    def _lifted(self, plain: list[Target], is_smooth: bool) -> list[Target]:
        """Make quantities of the model at this condition into quantities of the regression."""
        surface, first = intervals_of(self._fit).surface, plain[0]

        def coordinate(index: int, points: Floats) -> Floats:
            return first.coordinates.points(self._values(surface.coordinates.values(points)))[
                :, index
            ]

        def jets(points: Floats, places: Floats, is_shaken: bool) -> Derivatives:
            # Each is a linear predictor, or a parameter on another link, so differences serve.
            count = range(len(first.coordinates.free))
            inner = [differences(partial(coordinate, i), surface.axes, points) for i in count]
            assert first.jets
            return chained_jet(
                first.jets(np.column_stack([jet[0] for jet in inner]), places, is_shaken), inner
            )

        def lifted(target: Target) -> Target:
            whole = self._fit._quantity(
                lambda values: target.of_values(self._values(values)),
                target.natural,
                target.is_linear,
                is_smooth,
            )
            has_jets = first.jets and first.coordinates.free
            return replace(whole, jets=jets if has_jets else None, place=target.place)

        return [*map(lifted, plain)]

    @np.errstate(all="ignore")
    def _values(self, inner: Floats) -> Floats:
        return self._structure.values_at(inner, self._inputs)

    def _distribution(self, inner: Floats) -> Frozen:
        family, base = self._structure.family, self._structure.regression.base.lifetime
        (values,) = self._values(inner)
        pairs = zip(family.lifetime.space.parameters, values.tolist(), strict=True)
        faults = (f"{p.name} would be {v:g}, and needs {p}." for p, v in pairs if v not in p.domain)
        if fault := next(faults, "") or base.validity.fault(values[: len(base.space.names)]):
            raise DerivationError(
                f"there is no distribution at {condition_text(self.condition)}: {fault}"
            )
        return Frozen(family, tuple(values.tolist()))

    @cached_property
    def _is_adrift(self) -> bool:
        """Whether life here changes along a direction in which the likelihood is level."""
        fit = self._fit
        if fit.status is Status.CONVERGED:
            return False
        surface = intervals_of(fit).surface
        for direction in surface.level_directions:
            points = surface.point + _NUDGE * np.outer([-1, 1], direction)
            try:
                pair = list(map(self._distribution, surface.coordinates.values(points)[:, None]))
                times = pair[0].ppf([0.01, 0.1, 0.5])
                typical = np.median(fit.data.upper[fit.data.upper < np.inf])
                heights = [d.cumulative_hazard(np.r_[times[times < np.inf], typical]) for d in pair]
            except DerivationError:
                return True
            if not np.allclose(heights[0], heights[1], rtol=_NUDGE / 100, atol=0):
                return True
        return False

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        inputs, found = self._structure.inputs, {}
        names = {name.lower(): name for name in inputs} | {name: name for name in inputs}
        for spelling, value in given.items():
            plain = canonical_name(str(spelling))
            if (name := names.get(plain, names.get(plain.lower()))) is None:
                raise ParameterError(
                    f"there is no covariate {spelling!r}.{suggestion(plain, list(inputs))} The "
                    f"covariates are: {', '.join(inputs)}."
                )
            found[name] = self._level(name, value)
        if missing := [name for name in inputs if name not in found]:
            raise ParameterError(f"the condition needs a value for {', '.join(missing)}.")
        return {name: found[name] for name in inputs}

    def _level(self, name: str, given: Any) -> Any:
        seen, predictors = self._structure.inputs[name], self._structure.regression.predictors
        is_number = seen.dtype.kind == "f"
        value = as_number(name, given) if is_number else str(given)
        if is_number and not np.isfinite(value):
            raise ParameterError(f"{name} must be finite, not {value}.")
        is_factor = any(factor_symbol(name) in each.factors for each in predictors.values())
        if (is_factor or not is_number) and not (seen == value).any():
            raise ParameterError(
                f"the data have no {name} {level_text(value)!r}. Its levels are: "
                f"{', '.join(map(level_text, np.unique(seen)))}."
            )
        return value


def basis_of(at: AtCondition) -> "RegressionResult":
    return at._fit


def survivors_at(at: AtCondition) -> tuple[Floats, Floats]:
    """Return the ages and the counts of the units that are still running at a condition."""
    data, inputs = at._fit.data, at._structure.inputs
    here = np.all([inputs[name] == value for name, value in at.condition.items()], axis=0)
    if not (running := here & (data.upper == np.inf) & (data.count > 0)).any():
        raise DataError(
            f"no unit in the data is running at {condition_text(at.condition)}. Give the "
            "ages of those that are; 0 for a new one."
        )
    return data.lower[running], data.count[running]


def at_open_end(interval: Interval, target: Target) -> Interval:
    """The estimate is a limit, not the point at which the search happened to stop."""
    with np.errstate(all="ignore"):
        limits = target.natural(np.array([-np.inf, np.inf])).tolist()
    ends = [end for end in interval if end in limits]
    if len(ends) == 1:
        interval.estimate = ends[0]
    elif ends:
        interval.estimate = math.nan
        interval.notes = (*interval.notes, "The data give no estimate of this.")
    return interval
