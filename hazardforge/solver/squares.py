"""Least squares between the model and the plotting positions of the ordered failures.

A `Scale` says how a failure's miss is measured: in probability, up a probability paper, or along
its axis of log time. All three start from the height y = log H.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from hazardforge.numeric.inversion import log_ages_at
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.kernel import VALUES_A_CALL, Terms, unpack
from hazardforge.solver.likelihood import is_confirmed
from hazardforge.solver.newton import Derivatives, Floats, Indices, Mask
from hazardforge.solver.objective import Groups, SampleObjective
from hazardforge.solver.ranks import Ranked

Jet = tuple[Floats, Floats, Floats]  # values; gradients and upper Hessians along a first axis
Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]  # with its first two derivatives

_REACH = 60.0  # in log time: a quantile further from its failure is no fit
_SOLVED = 1e-9  # in log H; one more step of Newton's then leaves only rounding
_NUDGE = 1e-5  # in log time, for a second derivative that only steers the steps
_SINGULAR = 1e-12  # an eigenvalue, at unit diagonal, that rounding could have made


@dataclass(frozen=True)
class AtPoints:
    """A model at some points of its coordinates. Arrays of times have a row for each."""

    terms: Terms
    coordinates: Coordinates
    points: Floats

    def jet(self, kind: str, times: Floats, rows: Any = slice(None)) -> Jet:
        size, times = self.points.shape[1], times[rows]
        parts = self.terms.kernel(kind).by_row([times], *self._arguments(rows))
        stack = np.array(np.broadcast_arrays(*parts, times)[:-1])
        return stack[0], stack[1 : 1 + size], stack[1 + size :]

    def checked_heights(self, times: Floats) -> Floats:
        """Return log H by the evaluation that tracks its rounding errors."""
        return self.terms.checker("log_cumulative")(times, *self._arguments(slice(None)), floor=500)

    def steepness(self, log_times: Floats, rows: Any = slice(None)) -> tuple[Jet, Floats, Floats]:
        """Return the jet of log H, its slope in log time, and the gradient of that slope's log."""
        times = np.exp(log_times)
        height, rate = self.jet("log_cumulative", times, rows), self.jet("log_hazard", times, rows)
        return height, np.exp(log_times[rows] + rate[0] - height[0]), rate[1] - height[1]

    def _arguments(self, rows: Any) -> tuple[Any, ...]:
        return *self.points[rows].T[:, :, None], *self.coordinates.constants[0]


class Scale(Protocol):
    """Each method takes the failure times, and the heights that their ranks ask for."""

    def misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Jet: ...

    def checked_misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats: ...

    def slope(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        """How fast a miss grows with the height, up to its sign."""


@dataclass(frozen=True)
class Upwards:
    """A miss in a rising function of the height, which is known `within` a range."""

    curve: Curve
    within: tuple[float, float] = (-np.inf, np.inf)

    def misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Jet:
        height, gradient, hessian = model.jet("log_cumulative", times)
        value, slope, bend = self.curve(height)
        hessian = slope * hessian + bend * _outer(gradient, gradient)
        # Outside the support the cdf is level, and log H has no derivatives.
        moves = slope != 0
        gradient, hessian = np.where(moves, slope * gradient, 0.0), np.where(moves, hessian, 0.0)
        return value - self.curve(wanted)[0], gradient, hessian

    def checked_misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        height, (low, high) = model.checked_heights(times), self.within
        misses = self.curve(height)[0] - self.curve(wanted)[0]
        return np.where((low <= height) & (height <= high), misses, np.nan)

    def slope(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        return self.curve(wanted)[1]


def _cdf(height: Floats) -> tuple[Floats, Floats, Floats]:
    cumulative = np.exp(np.minimum(height, 7.0))  # beyond which R is 0 as a float
    slope = cumulative * np.exp(-cumulative)
    return -np.expm1(-cumulative), slope, slope * (1 - cumulative)


IN_PROBABILITY = Upwards(_cdf)
ON_WEIBULL_PAPER = Upwards(lambda y: (y, np.ones(y.shape), np.zeros(y.shape)))


class InLogTime:
    """A miss between the logs of the model's quantile and of the failure, whatever the paper."""

    def misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Jet:
        place = self._log_quantiles(model, times, wanted)
        (height, gradient, hessian), slope, tilt = model.steepness(place)
        bend = np.log(model.steepness(place + _NUDGE)[1] / model.steepness(place - _NUDGE)[1])
        # The derivatives of the x that solves y(x) = wanted.
        moves = -gradient / slope
        hessian = -hessian / slope - _outer(tilt, moves) - _outer(moves, tilt)
        hessian -= np.nan_to_num(bend / (2 * _NUDGE), posinf=0, neginf=0) * _outer(moves, moves)
        return _last_step(place, height, slope, wanted) - np.log(times), moves, hessian

    def checked_misses(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        place = self._log_quantiles(model, times, wanted)
        height, slope = model.checked_heights(np.exp(place)), model.steepness(place)[1]
        return _last_step(place, height, slope, wanted) - np.log(times)

    def slope(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        return 1 / model.steepness(np.log(times))[1]

    def _log_quantiles(self, model: AtPoints, times: Floats, wanted: Floats) -> Floats:
        seen, places = np.log(times).ravel(), np.log(times).copy(order="C")

        def height_and_slope(guesses: Floats, active: Indices) -> tuple[Floats, Floats]:
            # Whole rows are evaluated, since the times of one share any quadrature.
            row, column = np.divmod(active, times.shape[1])
            places[row, column] = guesses
            rows, row = np.unique(row, return_inverse=True)
            (heights, *_), slopes, _ = model.steepness(places, rows)
            heights, remote = heights[row, column], np.copysign(np.inf, guesses - seen[active])
            return np.where(np.isnan(heights), remote, heights), slopes[row, column]

        bracket = seen - _REACH, seen, seen + _REACH
        found, _ = log_ages_at(height_and_slope, wanted.ravel(), bracket, np.inf, _SOLVED)
        return found.reshape(times.shape)


def _last_step(place: Floats, height: Floats, slope: Floats, wanted: Floats) -> Floats:
    """NaN where the model never reaches the height, as when too many units never fail."""
    step = (wanted - height) / slope
    return np.where(np.isfinite(slope) & (abs(step) < _NUDGE), place + step, np.nan)


@dataclass(frozen=True)
class Squares:
    """Builds the objectives of a `Criterion`, and the covariance of their maximum."""

    scale: Scale
    positions: Callable[[Ranked], Floats]
    # By position. A sum of squares of about 1 should be one that the data can tell from 0.
    weight: Callable[[Floats], Any]

    def on_sample(self, terms: Terms, coordinates: Coordinates, groups: Groups) -> SampleObjective:
        return _OnSample(self.on_batch(terms, coordinates, groups))

    def on_batch(self, terms: Terms, coordinates: Coordinates, groups: Groups) -> "_OnBatch":
        return _OnBatch(self, terms, coordinates, Ranked.of(groups))

    def information(
        self, terms: Terms, coordinates: Coordinates, groups: Groups, points: Floats, _: Floats
    ) -> Floats:
        """Return the inverse of the large-sample covariance, at one point for each sample.

        To first order the estimate is linear in the true H at the failures. That rises between
        failures by independent exponential steps, each of mean 1 over the number at risk.
        """
        model, ranked = AtPoints(terms, coordinates, points), Ranked.of(groups)
        wanted, weights = self.targets(ranked)
        gradient = model.jet("log_cumulative", ranked.times)[1]
        pull = weights * self.scale.slope(model, ranked.times, wanted) ** 2 * gradient
        curvature = np.einsum("isr,jsr->sij", pull, gradient)
        expected = np.cumsum(ranked.weights / ranked.at_risk, axis=1)
        steps = np.cumsum((pull / expected)[..., ::-1], axis=-1)[..., ::-1] / ranked.at_risk
        information = curvature @ _inverse(np.einsum("isr,jsr->sij", steps, steps)) @ curvature
        return np.where(np.isnan(_inverse(information)), np.nan, information)

    def targets(self, ranked: Ranked) -> tuple[Floats, Floats]:
        """Return the height that each failure's rank asks for, and the weight of its miss."""
        positions = self.positions(ranked)
        return np.log(-np.log1p(-positions)), ranked.weights * self.weight(positions)


class _OnBatch:
    """A `BatchObjective`: minus the weighted sum of squares."""

    def __init__(
        self, squares: Squares, terms: Terms, coordinates: Coordinates, ranked: Ranked
    ) -> None:
        self._scale, self._terms, self._coordinates = squares.scale, terms, coordinates
        self._times, (self._wanted, self._weights) = ranked.times, squares.targets(ranked)

    def __call__(self, points: Floats, samples: Indices) -> Derivatives:
        (count, size), at_once = points.shape, max(1, VALUES_A_CALL // self._times.shape[1])
        totals = np.empty((1 + size + size * (size + 1) // 2, count))
        for start in range(0, count, at_once):
            batch = slice(start, start + at_once)
            model, rows = AtPoints(self._terms, self._coordinates, points[batch]), samples[batch]
            miss, slope, bend = self._scale.misses(model, self._times[rows], self._wanted[rows])
            parts = [miss[None] ** 2, 2 * miss * slope, 2 * (_outer(slope, slope) + miss * bend)]
            totals[:, batch] = -np.vecdot(np.concatenate(parts), self._weights[rows])
        return unpack(totals, size)

    def confirms(self, points: Floats, values: Floats) -> Mask:
        model = AtPoints(self._terms, self._coordinates, points)
        misses = self._scale.checked_misses(model, self._times, self._wanted)
        total = np.vecdot(misses**2, self._weights)
        return is_confirmed(values, -total, total)


@dataclass(frozen=True)
class _OnSample(SampleObjective):
    batch: _OnBatch

    def __call__(self, points: Floats, climbs: Indices) -> Derivatives:
        return self.batch(points, np.zeros(len(points), np.intp))

    def confirms(self, point: Floats, value: float) -> bool:
        return bool(self.batch.confirms(point[None], np.array([value]))[0])


def _outer(first: Floats, second: Floats) -> Floats:
    """Return the upper triangle of the outer product, in the order of `jet_keys`."""
    rows, columns = _upper_triangle(len(first))
    return first[rows] * second[columns]


@cache
def _upper_triangle(size: int) -> Sequence[Indices]:
    return np.triu_indices(size)


def _inverse(matrices: Floats) -> Floats:
    """Invert each, or give NaN if it is not positive definite beyond rounding."""
    scale = 1 / np.sqrt(matrices.diagonal(axis1=1, axis2=2))
    scales = scale[:, :, None] * scale[:, None, :]
    sizes, axes = np.linalg.eigh(np.nan_to_num(matrices * scales, posinf=0, neginf=0))
    sizes = np.where(sizes > _SINGULAR, sizes, np.nan)
    return (axes / sizes[:, None, :]) @ axes.swapaxes(1, 2) * scales
