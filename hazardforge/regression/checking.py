"""Checking a regression: residuals, and the test of one regression within another."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge.data.dataset import Dataset
from hazardforge.inference.fit_result import FitResult, require_estimate
from hazardforge.inference.ratio import RatioTest, chi_square_test, require_same_data
from hazardforge.regression.lifetimes import axis_of
from hazardforge.regression.linear import Linear
from hazardforge.solver.finding import Status
from hazardforge.symbolic.family import family_of

if TYPE_CHECKING:
    from hazardforge.regression.fit_result import RegressionResult


def residuals(fit: "RegressionResult") -> Dataset:
    require_estimate(fit)
    data, cumulative = fit.data, partial(fit._structure.cumulative, fit._inner)
    lower, upper, entry, cutoff = map(cumulative, (data.lower, data.upper, data.entry, data.cutoff))
    return Dataset.intervals(lower, upper, count=data.count, entry=entry, cutoff=cutoff)


def nested_test(null: FitResult, alternative: FitResult, method: str | None) -> RatioTest:
    """Refer 2 log(L1/L0) to chi-squared, once the null is seen to lie within the alternative."""
    if method not in (None, "chi2"):
        raise ParameterError('with covariates the method is "chi2".')
    require_same_data(null, alternative)
    if any(fit.status is not Status.CONVERGED for fit in (null, alternative)):
        raise DerivationError("with covariates, the test needs two fits that have converged.")
    if not (null.k < alternative.k and _is_within(null, alternative)):
        raise ParameterError(
            "the first fit is not a special case of the second: the same model, with fewer terms "
            "or more values held. Turn them round, or compare their AIC."
        )
    statistic, df = 2 * (alternative.loglik - null.loglik), alternative.k - null.k
    if statistic < -1e-6:
        raise DerivationError("the wider fit missed its maximum. Start it from the narrower one.")
    return chi_square_test(max(statistic, 0.0), df, _NoStudy())


class _NoStudy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise ParameterError("the power of a test is not simulated for fits with covariates.")


def _is_within(null: FitResult, alternative: FitResult) -> bool:
    """Whether every predictor that the null allows, the alternative allows too."""
    (first, inner), (second, outer) = _spaces(null), _spaces(alternative)
    if first != second or not inner.keys() <= outer.keys():
        return False
    for name, (known, free) in outer.items():
        own_known, own_free = inner.get(name, (0.0, []))
        wanted, basis = (
            np.column_stack([np.broadcast_to(column, len(null.data)) for column in columns])
            for columns in ([own_known - known, *own_free], [0.0, *free])
        )
        rest = wanted - basis @ (np.linalg.pinv(basis) @ wanted)
        if not (abs(rest).max(axis=0) <= 1e-8 * (1 + abs(wanted).max(axis=0))).all():
            return False
    return True


def _spaces(fit: FitResult) -> tuple[object, dict[str, tuple[Any, list[Any]]]]:
    """Return the model, and for each parameter its known part and the columns that are free."""
    structure = getattr(fit, "_structure", None)
    base = family_of(fit) if structure is None else structure.regression.base
    spaces: dict[str, tuple[Any, list[Any]]] = {}
    for parameter in base.lifetime.space.parameters:
        if structure is not None and parameter.name in structure.columns:
            spaces[parameter.name] = (structure.columns[parameter.name], [])
        elif parameter.name in fit.fixed:
            with np.errstate(divide="ignore"):
                level = axis_of(parameter).coordinate(np.array(fit.fixed[parameter.name]))
            # A value on the edge of its domain is outside the theory, and NaN matches nothing.
            spaces[parameter.name] = (level if np.isfinite(level) else np.nan, [])
        else:
            spaces[parameter.name] = (0.0, [1.0])
    if isinstance(structure, Linear):
        for block in structure.blocks:
            terms = [1.0] * block.has_intercept + list(block.matrix(structure.inputs))
            pairs = list(zip(structure.names[block.first : block.slopes.stop], terms, strict=True))
            known = sum(fit.fixed[name] * term for name, term in pairs if name in fit.fixed)
            free = [term / np.max(np.abs(term)) for name, term in pairs if name not in fit.fixed]
            spaces[block.target] = (known + block.offset(structure.inputs), free)
    declaration = base.lifetime.declaration
    return (declaration.expr, declaration.support), spaces
