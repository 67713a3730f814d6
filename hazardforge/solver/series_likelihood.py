"""The likelihood of a unit that fails by the first of several independent modes.

Most of it is a sum of one ordinary likelihood for each mode, in which the other modes' failures
are survivors. Three kinds of row add a term that ties the modes together, with H the sum of theirs:

- a failure of unknown mode at t adds the log of the sum of the hazards;
- a failure in (a, b] adds log(1 - exp(H(a) - H(b))), and right truncation takes such a term away;
- if that failure's mode is known, it adds the log of the mode's share of the failures in (a, b].
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, log_expit

from hazardforge._support.deadlines import check_time
from hazardforge.data.modes import NO_MODE
from hazardforge.data.sample import Sample
from hazardforge.numeric.tanh_sinh import nodes_between
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.kernel import Terms, hessian_places
from hazardforge.solver.likelihood import is_confirmed
from hazardforge.solver.newton import Derivatives, Floats, Indices
from hazardforge.solver.objective import SampleObjective

_VALUES_AT_ONCE = 500_000
_NEAR_ZERO = 5.0  # the rule's reach towards a start at 0, where a hazard may be infinite


@dataclass(frozen=True)
class Member:
    """One mode: its own share of the likelihood, and its `place` among all the coordinates."""

    terms: Terms
    coordinates: Coordinates
    likelihood: SampleObjective
    place: slice

    def at(self, kind: str, points: Floats, times: Floats, is_check: bool) -> Derivatives:
        """Return a kernel at each point and time. A check has other code, and no derivatives."""
        own, flat = points[:, self.place], times.reshape(1, -1)
        arguments = (*own.T[:, :, None], *self.coordinates.constants[0])
        shape, size = (len(points), *times.shape), 0 if is_check else points.shape[1]
        gradient, hessian = np.zeros((*shape, size)), np.zeros((*shape, size, size))
        if is_check:
            value = self.terms.checker(kind)(flat, *arguments, floor=1.0)
            return (
                np.broadcast_to(value, (len(points), flat.size)).reshape(shape),
                gradient,
                hessian,
            )
        parts = self.terms.kernel(kind).by_row([flat[None]], *arguments)
        jet = np.empty((len(points), flat.size, len(parts)))
        for index, part in enumerate(parts):
            jet[..., index] = part
        jet = jet.reshape(*shape, -1)
        gradient[..., self.place] = jet[..., 1 : 1 + own.shape[1]]
        hessian[..., self.place, self.place] = jet[..., hessian_places(own.shape[1])]
        return jet[..., 0], gradient, hessian


@dataclass(frozen=True)
class Ties:
    """The distinct rows that tie the modes together. Each kind is times, and then their counts."""

    unknown: tuple[Floats, Floats]
    spans: tuple[Floats, Floats]  # right truncation counts negatively
    shared: tuple[Floats, Floats]  # with a count for each mode
    edges: Floats  # the times at which a hazard starts, ends or switches

    @classmethod
    def of(cls, data: Sample, codes: Indices, modes: int, edges: Floats) -> "Ties":
        lower, upper, count = data.lower, data.upper, data.count
        between, ends = data.failed & (lower < upper), np.c_[lower, upper]
        is_cut, is_unknown = data.cutoff < np.inf, codes == NO_MODE
        exact = (lower == upper) & is_unknown
        spans = np.vstack([ends[between], np.c_[data.entry, data.cutoff][is_cut]])
        rows = between & ~is_unknown
        by_mode = count[rows, None] * (codes[rows, None] == np.arange(modes))
        return cls(
            _merged(lower[exact, None], count[exact, None]),
            _merged(spans, np.r_[count[between], -count[is_cut]][:, None]),
            _merged(ends[rows], by_mode),
            edges,
        )


@dataclass(frozen=True)
class SeriesLikelihood(SampleObjective):
    """With `arrivals`, the last coordinate is the log odds of being dead on arrival."""

    members: Sequence[Member]
    ties: Ties | None = None
    step: float = 0.25  # of the quadrature for the shares
    arrivals: tuple[float, float] | None = None  # the units that were dead, and that worked

    def __call__(self, points: Floats, climbs: Indices) -> Derivatives:
        value, gradient, hessian = self._tied(points, False)
        for member in self.members:
            place = member.place
            own = member.likelihood(points[:, place], 0 * climbs)
            value += own[0]
            gradient[:, place] += own[1]
            hessian[:, place, place] += own[2]
        if self.arrivals:
            (dead, working), odds = self.arrivals, points[:, -1]
            value += dead * log_expit(odds) + working * log_expit(-odds)
            gradient[:, -1] += dead * expit(-odds) - working * expit(odds)
            hessian[:, -1, -1] -= (dead + working) * expit(odds) * expit(-odds)
        return value, gradient, hessian

    def confirms(self, point: Floats, value: float) -> bool:
        """Whether each term has the same value by its second evaluation."""
        for member in self.members:
            own = point[member.place]
            height = member.likelihood(own[None], np.zeros(1, np.intp))[0][0]
            if not member.likelihood.confirms(own, height):
                return False
        first, second = (self._tied(point[None], is_check)[0][0] for is_check in (False, True))
        return bool(is_confirmed(first, second, abs(second)))

    def _tied(self, points: Floats, is_check: bool) -> Derivatives:
        count, size = len(points), 0 if is_check else points.shape[1]
        totals = np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size))
        for term, (times, counts), nodes in self._kinds():
            at_once = max(1, _VALUES_AT_ONCE // (count * nodes * (1 + size) ** 2))
            for start in range(0, len(times), at_once):
                check_time()
                rows = slice(start, start + at_once)
                at = partial(self._each, points, is_check)
                for jet, weights in zip(term(at, times[rows]), counts[rows].T, strict=True):
                    used = np.flatnonzero(weights)
                    for total, part in zip(totals, jet, strict=True):
                        total += np.moveaxis(part[:, used], 1, -1) @ weights[used]
        return totals

    def _each(self, points: Floats, is_check: bool, kind: str, times: Floats) -> list[Derivatives]:
        return [member.at(kind, points, times, is_check) for member in self.members]

    def _kinds(
        self,
    ) -> Iterator[tuple[Callable[..., list[Derivatives]], tuple[Floats, Floats], int]]:
        """Yield each kind of term, its rows, and about how many values each row takes."""
        if ties := self.ties:
            yield _any_mode, ties.unknown, len(self.members)
            yield _in_span, ties.spans, 2 * len(self.members)
            nodes = int(8 / self.step) * (1 + len(ties.edges)) * len(self.members)
            yield partial(_shares, ties.edges, self.step), ties.shared, nodes


Kernels = Callable[[str, Floats], list[Derivatives]]  # one jet for each mode


def _any_mode(at: Kernels, times: Floats) -> list[Derivatives]:
    return [_log_sum(_stacked(at("log_hazard", times[:, 0])))]


def _in_span(at: Kernels, ends: Floats) -> list[Derivatives]:
    # H is 0 at time 0, where its derivatives cannot be computed.
    is_later = ends > 0
    log_alive = _added(at("right", np.where(is_later, ends, ends[:, 1:])))
    before, after = ([part[:, :, side].copy() for part in log_alive] for side in (0, 1))
    for part in before:
        part[:, ~is_later[:, 0]] = 0.0
    rise, slope, bend = (first - second for first, second in zip(before, after, strict=True))
    odds = 1 / np.expm1(rise)
    slope, bend = _weighted(odds, slope), _weighted(odds, bend)
    bend -= _weighted(np.where(odds > 0, 1 + 1 / odds, 0.0), _outer(slope))
    return [(np.log(-np.expm1(-rise)), slope, bend)]


def _shares(edges: Floats, step: float, at: Kernels, ends: Floats) -> list[Derivatives]:
    """The shares add up to 1 however coarse the rule is, so a search cannot exploit its error."""
    cuts = np.clip(np.r_[0, edges, np.inf], ends[:, :1], ends[:, 1:])
    times, weights = nodes_between(cuts, step, _NEAR_ZERO if ends[0, 0] == 0 else None)
    times = np.where(weights > 0, times, ends[:, 1:])
    value, slope, bend = _added(at("right", times))
    weighed = value + np.log(weights), slope, bend
    chances = [_log_sum(_added([weighed, hazard])) for hazard in at("log_hazard", times)]
    value, slope, bend = _log_sum(_stacked(chances))
    return [(own[0] - value, own[1] - slope, own[2] - bend) for own in chances]


def _log_sum(jet: Derivatives) -> Derivatives:
    """Return the log of the sum of exponentials along the value's last axis."""
    # Past an end of life the hazard is infinite, and no unit is left to meet it.
    value = np.where(np.isnan(jet[0]) | (jet[0] == np.inf), -np.inf, jet[0])
    top = value.max(axis=-1, keepdims=True)
    weights = np.exp(value - np.where(top > -np.inf, top, 0.0))
    total = weights.sum(axis=-1)
    weights /= np.maximum(total, 1)[..., None]
    slope = _weighted(weights, jet[1]).sum(axis=-2)
    bend = _weighted(weights, jet[2] + _outer(jet[1] - slope[..., None, :])).sum(axis=-3)
    return top[..., 0] + np.log(total), slope, bend


def _weighted(weights: Floats, part: Floats) -> Floats:
    """Where the weight is 0, the derivatives may be anything."""
    weights = weights.reshape(*weights.shape, *[1] * (part.ndim - weights.ndim))
    return np.where(weights == 0, 0.0, weights * part)


def _outer(slope: Floats) -> Floats:
    return slope[..., :, None] * slope[..., None, :]


def _added(jets: list[Derivatives]) -> Derivatives:
    value, slope, bend = (sum(parts[1:], parts[0]) for parts in zip(*jets, strict=True))
    return value, slope, bend


def _stacked(jets: list[Derivatives]) -> Derivatives:
    value, slope, bend = (np.stack(parts, jets[0][0].ndim) for parts in zip(*jets, strict=True))
    return value, slope, bend


def _merged(times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the distinct rows of `times` in order, with their total counts."""
    used = counts.any(axis=1)
    distinct, places = np.unique(times[used], axis=0, return_inverse=True)
    totals = np.zeros((len(distinct), counts.shape[1]))
    np.add.at(totals, places.ravel(), counts[used])
    return distinct, totals
