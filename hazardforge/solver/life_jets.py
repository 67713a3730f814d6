"""A model's functions, quantiles and integrals, with their derivatives in the coordinates.

All come from two of the likelihood's own kernels: that of a survivor is -H, and that of a failure
is log f. A jet is a value, a gradient and a Hessian; it is NaN where doubles cannot give it.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit

from hazardforge.numeric.inversion import LOG_RANGE, log_ages_at
from hazardforge.solver.blueprint import Blueprint
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.kernel import Terms, hessian_places
from hazardforge.solver.newton import Derivatives, Floats, Indices

# Takes log times (some points, any) and the indices of those points.
TimeJets = Callable[[Floats, Indices], Derivatives]

_NEARBY = np.array([0.0, -1e-5, 1e-5])  # log times, for the one slope that no kernel gives
_NEAR_ROOT = 3e-4  # in log H; a last step of the second order leaves about its cube
_NEAR_IN_A_SEARCH = 1e-2
_ROOT_REACH = 60.0  # in log time, from the last root
_NODE_STEPS = 2.0 ** -np.arange(4, 9)
_RULES_AGREE = 1e-7  # halving the step about squares the error
_DIED_OUT = 1e-10  # of an integral, in the last node that is known


class LifeJets:
    """One model in one set of coordinates. `log_time` is near the times of failure.

    With `is_shaken`, each kernel's value is replaced by a second evaluation less its error bound.
    A result that this does not move has kept its digits.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        terms: Terms,
        coordinates: Coordinates,
        log_time: float,
        is_shaken: bool = False,
    ) -> None:
        self.blueprint, self.coordinates, self._terms = blueprint, coordinates, terms
        self._constants, self._is_shaken = coordinates.constants[0], is_shaken
        self._log_time = log_time
        self._roots: tuple[Floats, ...] | None = None

    @property
    def shaken(self) -> "LifeJets":
        twin = LifeJets(self.blueprint, self._terms, self.coordinates, self._log_time, True)
        twin._roots = self._roots
        return twin

    @property
    def has_moving_edges(self) -> bool:
        """Whether a free parameter moves an end of the support, or a switch of the formula."""
        blueprint, held = self.blueprint, self.coordinates.held
        ends = {*blueprint.start.uses, *blueprint.end.uses}
        return bool(ends.difference(held) or blueprint.pieces.moving(held))

    def parameter(self, points: Floats, place: int) -> Derivatives:
        axis = self.coordinates.axes[place]
        value, gradient, hessian = constant_jet(points, axis.a)
        if axis.slot.is_free:
            u = points[:, (index := self.coordinates.free.index(axis))]
            value, gradient[:, index] = axis.value(u), axis.slope(u)
            hessian[:, index, index] = axis.slope(u) * axis.bend(u)
        return value, gradient, hessian

    def cumulative(self, points: Floats, log_times: Floats) -> Derivatives:
        """Return H at log times (points, any) that stay where they are."""
        return self._kernel("right", points, log_times, -1.0)

    def log_density(self, points: Floats, log_times: Floats) -> Derivatives:
        return self._kernel("exact", points, log_times, 1.0)

    def curve(self, name: str, points: Floats, log_times: Floats) -> Derivatives:
        """Return H, or log H, log h or log f, at one time for each point."""
        at = log_times[:, None]
        if name in ("cumulative_hazard", "log_cumulative"):
            jet = _first_time(self.cumulative(points, at))
            return log_jet(jet) if name == "log_cumulative" else jet
        jet = self.log_density(points, at)
        return _first_time(
            jet if name == "log_density" else sum_jet(jet, self.cumulative(points, at))
        )

    def cumulative_at(self, points: Floats, log_time: Derivatives) -> Derivatives:
        """Return H at a time that moves with the coordinates."""
        return _at_moving_time(*self._in_time(points, log_time[0]), log_time)

    def log_quantile(self, points: Floats, fractions: Any) -> Derivatives:
        """Solve H = -log(1 - fraction), and differentiate that equation."""
        # A search's steps shrink, and then so do the errors of its guesses.
        within = _NEAR_ROOT if self._roots is None or self._is_shaken else _NEAR_IN_A_SEARCH
        wanted = np.log(-np.log1p(-fractions)) + np.zeros(len(points))
        last, height, by_point, bends, rate, cross, change = self._near_root(points, wanted, within)
        step = (wanted - height) / rate
        step -= step**2 * change / rate / 2
        root = np.where(abs(height - wanted) < within, last + step, np.nan)
        rate = rate + step * change
        slope = -(by_point + step[:, None] * cross) / rate[:, None]
        known = slope[:, :, None] * (cross + change[:, None] * slope / 2)[:, None]
        bend = -(bends + known + known.swapaxes(1, 2)) / rate[:, None, None]
        self._remember(points, wanted, root, slope, bend, rate)
        return root, slope, bend

    def integral(
        self, points: Floats, integrand: TimeJets, since: Any = 0.0, until: Any = np.inf
    ) -> Derivatives:
        """Integrate over log time between two times, piece by piece, under the integral sign."""
        values, blueprint = self.coordinates.values(points).T, self.blueprint
        places = [blueprint.start.place, *blueprint.pieces.edges, blueprint.end.place]
        *cuts, end = (place.bounded(*values)[0] for place in places)
        until = np.minimum(until, end)
        edges = np.sort(
            np.clip(np.broadcast_arrays(since, *np.nan_to_num(cuts), end), since, until), axis=0
        )
        middle, width = self._bulk(points)
        total = constant_jet(points, 0.0)
        for low, high in pairwise(edges):
            if (rows := np.flatnonzero(~(low >= high))).size:
                piece = _double_exponential(
                    integrand, rows, low[rows], high[rows], middle[rows], width[rows]
                )
                for whole, part in zip(total, piece, strict=True):
                    whole[rows] += part
        return total

    def integral_until(
        self, points: Floats, integrand: TimeJets, log_time: Derivatives, side: int
    ) -> Derivatives:
        """Integrate below (side -1) or above a time that may move: Leibniz's rule."""
        ends = (0.0, np.exp(log_time[0])) if side < 0 else (np.exp(log_time[0]), np.inf)
        area = self.integral(points, integrand, *ends)
        if not log_time[1].any():
            return area
        value, gradient, hessian = integrand(log_time[0][:, None] + _NEARBY, np.arange(len(points)))
        rate = _first_time((-side * value, -side * gradient, -side * hessian))
        return _at_moving_time(area, rate, -side * _change(value), log_time)

    def _bulk(self, points: Floats) -> tuple[Floats, Floats]:
        """Return a time near which many units fail, and the span over which they do."""
        last, height, by_point, _, rate, _, _ = self._near_root(points, np.zeros(len(points)), 1.0)
        # Where fewer ever fail, any time will do as long as the rules agree.
        is_known = (abs(height) < 1) & (rate > 0)
        root, slope = last - height / rate, -by_point / rate[:, None]
        level, _, straight = constant_jet(points, 0.0)
        self._remember(points, level, np.where(is_known, root, np.nan), slope, straight, rate)
        time = np.exp(np.where(is_known, root, self._log_time))
        return time, time / np.where(is_known, rate, 1.0)

    def _in_time(
        self, points: Floats, log_times: Floats
    ) -> tuple[Derivatives, Derivatives, Floats]:
        """Return the jets of H and of its slope in log time, and the slope of that slope."""
        at = log_times[:, None] + _NEARBY
        area, density = self.cumulative(points, at), self.log_density(points, at)
        rate = np.exp(at + area[0] + density[0])
        log_rate = sum_jet(_first_time(area), _first_time(density))
        return _first_time(area), mapped_jet(log_rate, *[rate[:, 0]] * 3), _change(rate)

    def _near_root(self, points: Floats, wanted: Floats, within: float) -> list[Floats]:
        """Return log times near the roots, the jet of log H, and its slope with two derivatives."""

        def at(log_times: Floats, rows: Any) -> list[Floats]:
            area, (rate, cross, _), change = self._in_time(points[rows], log_times)
            log, slope = log_jet(area), rate / area[0]
            cross = cross / area[0][:, None] - slope[:, None] * log[1]
            return [log_times.copy(), *log, slope, cross, change / area[0] - slope**2]

        def height_and_slope(log_times: Floats, some: Indices) -> tuple[Floats, Floats]:
            if (log_times != found[0][rows := far[some]]).any():
                for whole, part in zip(found, at(log_times, rows), strict=True):
                    whole[rows] = part
            height, slope, change = found[1][rows], found[4][rows], found[6][rows]
            halley = np.clip((wanted[rows] - height) * change / slope**2 / 2, -0.5, 1.0)
            lost = np.copysign(np.inf, log_times - guess[rows])
            return np.where(np.isnan(height), lost, height), slope * (1 + halley)

        found = at(guess := self._guess(points, wanted), slice(None))
        if (far := np.flatnonzero(~(abs(found[1] - wanted) < within))).size:
            bracket = guess[far] - _ROOT_REACH, guess[far], guess[far] + _ROOT_REACH
            log_ages_at(height_and_slope, wanted[far], bracket, np.inf, within)
        return found

    def _remember(self, *roots: Floats) -> None:
        """Keep points, heights of log H, roots, their two derivatives, and the slopes of log H."""
        if (kept := np.isfinite(roots[2] + roots[4].sum(axis=(1, 2)))).any():
            self._roots = tuple(part[kept] for part in roots)

    def _guess(self, points: Floats, wanted: Floats) -> Floats:
        """Extrapolate from the nearest of the last roots."""
        if self._roots is None:
            return np.full(len(points), self._log_time)
        places, heights = self._roots[:2]
        apart = (places**2).sum(axis=1) - 2 * points @ places.T
        nearest = (apart + 100 * abs(wanted[:, None] - heights)).argmin(axis=1)
        place, height, root, slope, bend, rate = (part[nearest] for part in self._roots)
        step = points - place
        move = (
            np.vecdot(step, slope + np.vecdot(bend, step[:, None]) / 2) + (wanted - height) / rate
        )
        return root + np.maximum(np.minimum(move, 10), -10)

    def _kernel(self, kind: str, points: Floats, log_times: Floats, sign: float) -> Derivatives:
        times, size = np.exp(log_times), points.shape[1]
        arguments = (*points.T[:, :, None], *self._constants)
        parts = self._terms.kernel(kind).by_row([times[None]], *arguments)
        jet = np.empty((*times.shape, len(parts)))
        for index, part in enumerate(parts):
            jet[..., index] = part
        jet *= sign
        value = jet[..., 0]
        if self._is_shaken:
            again, error = self._terms.checker(kind).bounded(times, *arguments)
            value = sign * np.fmax(again - error, -np.inf)
        return value, jet[..., 1 : 1 + size], jet[..., hessian_places(size)]


def constant_jet(points: Floats, value: Any) -> Derivatives:
    count, size = points.shape
    return np.full(count, value, float), np.zeros((count, size)), np.zeros((count, size, size))


def mapped_jet(jet: Derivatives, value: Floats, slope: Floats, bend: Floats) -> Derivatives:
    """Return a function of a jet, given that function's value and two derivatives."""
    _, gradient, hessian = jet
    square = gradient[..., :, None] * (bend[..., None] * gradient)[..., None, :]
    return value, slope[..., None] * gradient, slope[..., None, None] * hessian + square


def exp_jet(jet: Derivatives) -> Derivatives:
    return mapped_jet(jet, *[np.exp(jet[0])] * 3)


def log_jet(jet: Derivatives) -> Derivatives:
    value, gradient, hessian = jet
    slope = gradient / value[..., None]
    square = slope[..., :, None] * slope[..., None, :]
    return np.log(value), slope, hessian / value[..., None, None] - square


def chained_jet(outer: Derivatives, inner: Sequence[Derivatives]) -> Derivatives:
    """The chain rule. `outer` has its derivatives in the values of the `inner` jets."""
    value, slopes, bends = outer
    gradients = np.stack(np.broadcast_arrays(*(jet[1] for jet in inner)), axis=-2)
    hessian = gradients.swapaxes(-1, -2) @ bends @ gradients
    for index, jet in enumerate(inner):
        hessian = hessian + slopes[..., index, None, None] * jet[2]
    return value, (slopes[..., None] * gradients).sum(axis=-2), hessian


def generated_jet(
    code: Callable[..., Floats], inner: Sequence[Derivatives], *data: Floats
) -> Derivatives:
    """Apply code that stacks a formula's jet in some values to the jets of those values."""
    stack = np.moveaxis(code(*data, *(jet[0] for jet in inner)), 0, -1)
    size = len(inner)
    outer = stack[..., 0], stack[..., 1 : 1 + size], stack[..., hessian_places(size)]
    return chained_jet(outer, inner)


def sum_jet(a: Derivatives, b: Derivatives) -> Derivatives:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _first_time(jet: Derivatives) -> Derivatives:
    return jet[0][:, 0], jet[1][:, 0], jet[2][:, 0]


def _change(values: Floats) -> Floats:
    """This enters a Hessian alone, so it bears on how soon a search ends and not on where."""
    return (values[:, 2] - values[:, 1]) / (2 * _NEARBY[2])


def _at_moving_time(
    area: Derivatives, rate: Derivatives, change: Floats, log_time: Derivatives
) -> Derivatives:
    _, gradient, hessian = mapped_jet(log_time, area[0], rate[0], change)
    cross = rate[1][:, :, None] * log_time[1][:, None]
    return area[0], area[1] + gradient, area[2] + hessian + cross + cross.swapaxes(1, 2)


def _double_exponential(
    integrand: TimeJets, rows: Indices, low: Floats, high: Floats, middle: Floats, width: Floats
) -> Derivatives:
    """Takahasi and Mori's double-exponential rule, with its step halved until two rules agree."""
    # Times are low + exp(x), or low + span*expit(x), with x = centre + spread*sinh(node).
    span, is_finite = (high - low)[:, None], np.isfinite(high)[:, None]
    age = np.maximum(middle - low, np.minimum(width, middle))[:, None]
    centre = np.where(
        is_finite,
        np.log(np.minimum(age / span, 0.9) / np.maximum(1 - age / span, 0.1)),
        np.log(age),
    )
    spread = np.where(age < span, np.clip(width[:, None] / age, 0.0, 5.0), 1.0)
    spread = np.where(is_finite, np.maximum(spread, 0.5), spread)
    reach = np.fmin(np.arcsinh(LOG_RANGE / spread.min()), 20)
    totals: list[Floats] = []
    active = np.arange(len(rows))
    for step in _NODE_STEPS:
        nodes = step * np.arange(-2 * (half := int(reach / step / 2)), 2 * half + 1)
        x = centre[active] + spread[active] * np.sinh(nodes)
        ages = np.where(is_finite[active], span[active] * expit(x), np.exp(x))
        times = low[active, None] + ages
        stretch = np.where(is_finite[active], expit(-x), 1.0) * ages / times
        weights = step * spread[active] * np.cosh(nodes) * stretch
        value, gradient, hessian = integrand(np.log(times), rows[active])
        terms = np.where((times > 0) & (times < np.inf), weights * value, np.nan)
        is_lost, sizes = np.isnan(terms), np.nan_to_num(abs(terms))
        size = sizes.sum(axis=1, keepdims=True)
        padded = np.ones((len(active), len(nodes) + 2), bool)
        padded[:, 1:-1] = is_lost
        is_cut = ((padded[:, :-2] | padded[:, 2:]) & (sizes > _DIED_OUT * size)).any(axis=1)
        # Within rounding of an end of the support, derivatives may be undefined.
        is_defined = np.isfinite(gradient.sum(axis=-1) + hessian.sum(axis=(-1, -2)))
        counts = sizes > np.where(is_defined, 0.0, _DIED_OUT * size)
        terms, weights = np.where(counts, terms, 0.0), np.where(counts, weights, 0.0)
        total = terms.sum(axis=1)
        agrees = abs(total - 2 * terms[:, ::2].sum(axis=1)) < _RULES_AGREE * size[:, 0]
        is_nothing = (size[:, 0] == 0) & ~is_lost.all(axis=1)
        found = (
            np.where((agrees & ~is_cut) | is_nothing, total, np.nan),
            np.einsum("pn,pni->pi", weights, np.where(counts[..., None], gradient, 0.0)),
            np.einsum("pn,pnij->pij", weights, np.where(counts[..., None, None], hessian, 0.0)),
        )
        totals = totals or list(found)
        for whole, part in zip(totals, found, strict=True):
            whole[active] = part
        if not (active := active[~agrees & ~is_cut & (size[:, 0] > 0) & np.isfinite(total)]).size:
            break
    return totals[0], totals[1], totals[2]
