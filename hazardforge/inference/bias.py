"""The first-order bias of the maximum-likelihood estimate (Cox and Snell 1968).

With U the score of the sample, G its Hessian and V the inverse of E[U U'], Bartlett's identities
turn their formula into -V E[U (U'V U + trace(V G))]/2, which needs no third derivative. The
kernels give U and G, and the expectations are quadratures over the fitted model.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betainc, betaincinv, expit

from hazardforge._support.errors import DataError, DerivationError, ParameterError
from hazardforge.data.dataset import Dataset
from hazardforge.inference.schemes import lives_at
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.finding import Status
from hazardforge.solver.kernel import Terms, hessian_places
from hazardforge.solver.newton import Floats
from hazardforge.solver.problem import Problem
from hazardforge.solver.squares import AtPoints
from hazardforge.symbolic.family import Frozen

if TYPE_CHECKING:
    from hazardforge.inference.fit_result import FitResult

# Tanh-sinh rules, by step and reach. The second reaches further, so a divergent tail shows too.
_RULES = ((1 / 8, 2.8), (1 / 13, 3.1))
_AGREEMENT = 1e-4  # of the two rules, in standard errors; and of the two forms of the information
_NEGLIGIBLE = 1e-9  # the chance of a time that rounds onto an end of the support
_MOST_ENDS = 200  # more censoring times are represented by their quantiles


def first_order_bias(fit: "FitResult") -> dict[str, float]:
    """Return the bias of each estimated parameter, were the estimates of an ML fit true."""
    fitter, data = fit._fitter, fit.data
    if fit.status is not Status.CONVERGED:
        raise DerivationError(f"the bias needs a converged fit, and the status is {fit.status}.")
    require_regular(fit)
    if not fit.k:
        return {}
    with np.errstate(all="ignore"):
        axes = Problem(fitter.solver.blueprint, data, fit.fixed).coordinates
        point = axes.points(np.array([fit._point]))
        edges = [edge.bounded(*fit._point)[0] for edge in fitter.solver.blueprint.pieces.edges]
        cuts = np.unique(fit.dist.cdf([float(edge) for edge in edges if edge > 0]))
        model = _Scores(fitter.solver.criterion.terms(axes.slots), axes, point, fit.dist, cuts)
        expect = _type_two if _stops_at_a_failure(data) else _independent
        (rough, _), (bias, cov) = (_bias(*expect(model, data, _rule(*rule))) for rule in _RULES)
        if not (abs(rough - bias) <= _AGREEMENT * np.sqrt(cov.diagonal())).all():
            raise DerivationError(
                "the bias could not be computed accurately. The data may hardly determine a "
                "parameter, or the hazard may not be smooth."
            )
    return {
        axis.name: float(axis.slope(u) * (bias[i] + axis.bend(u) * cov[i, i] / 2))
        for i, (axis, u) in enumerate(zip(axes.free, point[0], strict=True))
    }


def require_regular(fit: "FitResult") -> None:
    if irregular := fit._fitter.solver.blueprint.irregular(fit.fixed):
        raise ParameterError(
            f"the bias has no first-order formula while {', '.join(irregular)} can move an end of "
            "the support or a switch of the hazard. Hold it, or use mle."
        )


def without_bias(fit: "FitResult") -> "FitResult":
    """Take the bias off an ML fit. To first order, that leaves the covariance as it is."""
    require_regular(fit)
    if fit.status is not Status.CONVERGED:
        return replace(fit, notes=(*fit.notes, "No bias is removed: that needs a converged fit."))
    try:
        bias = first_order_bias(fit)
        params = {name: value - bias.get(name, 0.0) for name, value in fit.params.items()}
        dist = fit._family.freeze(params)
    except (DerivationError, ParameterError) as error:
        note = f"The bias could not be removed, so these are the values of mle: {error}"
        lost: dict[str, float | None] = dict.fromkeys(fit.params)
        return replace(fit, status=Status.FAILED, se=lost, cov=None, notes=(note, *fit.notes))
    notes = fit.notes
    if large := [name for name, value in bias.items() if abs(value) > (fit.se[name] or 0.0)]:
        notes += (
            f"The bias of {', '.join(large)} is above its standard error, so a first-order "
            "correction is not to be trusted.",
        )
    failed, data = fit.data.failed, fit.data
    used = data.count > 0
    loglik = data.count[failed & used] @ dist.logpdf(data.lower[failed & used])
    if (running := ~failed & used).any():
        loglik += data.count[running] @ dist.logsf(data.lower[running])
    point = tuple(params.values())
    return replace(fit, params=params, _point=point, loglik=float(loglik), notes=notes)


@dataclass(frozen=True)
class _Rule:
    """Nodes in (0, 1), their distances from 1, and their weights."""

    below: Floats
    above: Floats
    weights: Floats

    def split(self, cuts: Floats) -> "_Rule":
        """Repeat the rule between rising cuts, which run along a last axis."""
        ends = np.pad(cuts, [(0, 0)] * (cuts.ndim - 1) + [(1, 1)], constant_values=(0, 1))[
            ..., None
        ]
        low, high = ends[..., :-1, :], ends[..., 1:, :]
        below, above = low + (high - low) * self.below, 1 - high + (high - low) * self.above
        parts = below, above, (high - low) * self.weights
        return _Rule(*(part.reshape(*cuts.shape[:-1], -1) for part in parts))


def _rule(step: float, reach: float) -> _Rule:
    x = step * np.arange(-round(reach / step), round(reach / step) + 1)
    below, above = expit(np.pi * np.sinh(x)), expit(-np.pi * np.sinh(x))
    weights = np.cosh(x) * below * above
    return _Rule(below, above, weights / weights.sum())


@dataclass(frozen=True)
class _Scores:
    terms: Terms
    coordinates: Coordinates
    point: Floats
    dist: Frozen
    cuts: Floats  # the cdf wherever the formula goes to another piece

    def at(self, kind: str, times: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """Return the score and the Hessian of a row at each time, along the last axes."""
        model = AtPoints(self.terms, self.coordinates, self.point)
        _, score, bend = model.jet(kind, times.reshape(1, -1))
        parts = np.concatenate([0 * score[:1], score, bend])[:, 0].T.reshape(*times.shape, -1)
        parts[(chances < _NEGLIGIBLE) & ~np.isfinite(parts).all(axis=-1)] = 0.0
        return parts[..., 1 : 1 + len(score)], parts[..., hessian_places(len(score))]

    def failures_before(self, heights: Floats, rule: _Rule) -> tuple[Floats, Floats]:
        """Return times and chances for a life that ends before H reaches each height."""
        failing, lasting = -np.expm1(-heights[:, None]), np.exp(-heights[:, None])
        rule = rule.split(np.minimum(self.cuts / failing, 1))
        early, late = rule.below * failing, rule.above + rule.below * lasting
        return lives_at(self.dist, _height(early, late)), rule.weights


def _height(cdf: Floats, reliability: Floats) -> Floats:
    return np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(reliability))


Expectations = tuple[Floats, Floats, Floats]  # of U U', of G, and of U times (U U' + G)


def _expectations(chances: Floats, score: Floats, hessian: Floats) -> Expectations:
    """Average over the axis that `chances` ends with."""
    square = score[..., :, None] * score[..., None, :]
    return (
        np.einsum("...r,...rjl->...jl", chances, square),
        np.einsum("...r,...rjl->...jl", chances, hessian),
        np.einsum("...ri,...rjl->...ijl", chances[..., None] * score, square + hessian),
    )


def _independent(model: _Scores, data: Dataset, rule: _Rule) -> Expectations:
    """Units are alike and independent, and each score has mean 0, so the expectations add up."""
    ends, shares = _censoring_times(data)
    heights = model.dist.cumulative_hazard(ends)
    failures, given = model.failures_before(heights, rule)
    lasting = shares * np.exp(-heights)
    rows = [("exact", failures, (shares * -np.expm1(-heights))[:, None] * given)]
    if (lasting > 0).any():
        rows.append(("right", ends[lasting > 0], lasting[lasting > 0]))
    each = (
        _expectations(chances.ravel(), *model.at(kind, times.ravel(), chances.ravel()))
        for kind, times, chances in rows
    )
    square, hessian, third = (data.n * np.sum(parts, axis=0) for parts in zip(*each, strict=True))
    return square, hessian, third


def _type_two(model: _Scores, data: Dataset, rule: _Rule) -> Expectations:
    """Given the time of the last failure, the earlier ones are alike and independent."""
    earlier, left = data.events - 1, data.n - data.events
    outer = rule.split(betainc(earlier + 1, left + 1, model.cuts))
    early = betaincinv(earlier + 1, left + 1, outer.below)
    heights = _height(early, betaincinv(left + 1, earlier + 1, outer.above))
    weights, last = outer.weights, lives_at(model.dist, heights)
    times, given = model.failures_before(heights, rule)
    score, hessian = model.at("exact", times, weights[:, None] * given)
    mean = np.einsum("sr,sri->si", given, score)
    centred = _expectations(given, score - mean[:, None], hessian)
    spread, bend, third = (earlier * each for each in centred)
    failure, survivor = model.at("exact", last, weights), model.at("right", last, weights)
    mean = earlier * mean + failure[0] + left * survivor[0]
    bend = bend + failure[1] + left * survivor[1]
    square = spread + mean[:, :, None] * mean[:, None, :]
    third += mean[:, :, None, None] * (square + bend)[:, None]
    third += 2 * mean[:, None, :, None] * spread[:, :, None, :]  # only its symmetric part is used
    square, bend, third = (np.tensordot(weights, each, 1) for each in (square, bend, third))
    return square, bend, third


def _bias(square: Floats, hessian: Floats, third: Floats) -> tuple[Floats, Floats]:
    """Return the bias and the covariance in coordinates; NaN unless E[U U'] = -E[G]."""
    scales = np.outer(*[1 / np.sqrt(square.diagonal())] * 2)
    is_regular = (abs((square + hessian) * scales) < _AGREEMENT).all()
    if not (is_regular and np.linalg.cond(square * scales) < 1 / _NEGLIGIBLE):
        return np.full(len(square), np.nan), square
    cov = np.linalg.inv(square * scales) * scales
    return -cov @ np.einsum("ijl,jl->i", third, cov) / 2, cov


def _stops_at_a_failure(data: Dataset) -> bool:
    """Whether this is Type II censoring. Withdrawals at other failures too are refused."""
    used = (data.count > 0) & (data.lower > 0)
    failures, ends = data.lower[data.failed & used], np.unique(data.lower[~data.failed & used])
    if not (ends.size and np.isin(ends, failures).all()):
        return False
    if ends[0] < failures.max():
        raise DataError(
            "every suspension is at a failure, as in progressive Type II censoring, for which "
            "the bias is not derived. Use mle."
        )
    return True


def _censoring_times(data: Dataset) -> tuple[Floats, Floats]:
    """Return the product-limit estimate of when a unit would be suspended: times and chances."""
    times, place = np.unique(data.lower[data.count > 0], return_inverse=True)
    counts, failed = data.count[data.count > 0], data.failed[data.count > 0]
    leaving = np.bincount(place, counts * ~failed)
    watched = data.n - np.cumsum(np.bincount(place, counts)) + leaving
    times, rates = times[leaving > 0], leaving[leaving > 0] / watched[leaving > 0]
    times, passed = np.r_[times, np.inf], np.r_[1 - np.cumprod(1 - rates), 1.0]
    if len(times) > _MOST_ENDS:
        middles = (np.arange(_MOST_ENDS) + 0.5) / _MOST_ENDS
        return times[np.searchsorted(passed, middles)], np.full(_MOST_ENDS, 1 / _MOST_ENDS)
    shares = np.diff(passed, prepend=0.0)
    is_used = (shares > 0) & (times > 0)
    return times[is_used], shares[is_used]
