"""What is true of a `Case`. Nothing here uses hazardforge; what is in doubt raises `Unsettled`."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import mpmath
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from tests.composed.curves import DIGITS, curves_of
from tests.composed.quadrature import Unsettled

# Tail probabilities, among the units that fail.
LEVELS = (0.2, 0.02, 1e-5, 1e-12, 1e-100)
_FARTHEST_TIME = 1e250
_NEAREST_TO_AN_END = 1e-12


@dataclass(frozen=True)
class Point:
    """A time, and the functions there by their letters."""

    time: float
    five: dict[str, float]
    log_odds: float  # of having failed, among the units that fail
    to_an_end: float

    @property
    def log_cdf(self):
        F, R = self.five["F"], self.five["R"]
        return math.log(F) if F < 0.5 else math.log1p(-R)

    @property
    def rounding(self):
        """The relative change in the functions when the time moves by a few roundings."""
        steepness = self.five["f"] / min(self.five["F"], self.five["R"]) + 1 / self.to_an_end
        return 8 * sys.float_info.epsilon * self.time * steepness


@dataclass(frozen=True)
class Expectations:
    """Each is inf where it diverges."""

    mean: float
    second_moment: float
    variance: float
    mgf: dict[float, float]


def _digits(level):
    """With fewer, a term such as ln(1 + level) would vanish at both precisions."""
    return DIGITS - int(math.log10(level))


class Oracle:
    def __init__(self, case):
        self.case, self.curves = case, curves_of(case, case.values)
        self.support, self.cure = (self.curves.start, self.curves.end), self.curves.cure

    @cached_property
    def points(self):
        """Times in order, from the far lower tail to the far upper, as far as floats reach."""
        return [*self._side(-1)[::-1], self.centre, *self._side(1)]

    @cached_property
    def centre(self):
        origin = math.log(self.case.unit) if self.curves.end == math.inf else 0.0
        return self._point(self._locate(-1, 0.45, origin), 0.45)

    @cached_property
    def central_points(self):
        place = self.points.index(self.centre)
        return self.points[place - 1], self.points[place + 1]

    @cached_property
    def median(self):
        if self.cure > 0.5:
            return math.inf
        origin = self.curves.place(self.centre.time)
        return float(self.curves.time(self._locate(-1, 0.5 / (1 - self.cure), origin, 1e-12)))

    def cdf(self, t):
        start, end = self.support
        return 0.0 if t <= start else 1 - self.cure if t >= end else float(self.curves.cdf(t))

    @cached_property
    def expectations(self):
        centre, tail = self.centre.time, self.case.tail
        inside, outside = self._mgf_arguments()
        orders = [order for order in (1, 2) if order < tail.index]

        def weights(t):
            powers = [(t - centre) ** order for order in orders]
            return [1, *powers, *(mpmath.exp(max(s * t, -1e4)) for s in inside)]

        place = self.curves.place(centre)
        below, above = (
            self.curves.integrals(weights, place, self.curves.place(point.time) - place)
            for point in self.central_points
        )
        failed = self.centre.five["F"]
        if max(abs(below[0] - failed), abs(above[0] - (1 - self.cure - failed))) > 1e-10:
            raise Unsettled(f"the density has masses {below[0]} and {above[0]} at F = {failed}")
        totals = (below + above).tolist()
        shift, spread = [*totals[1 : 1 + len(orders)], math.inf, math.inf][:2]
        variance = spread - shift**2 if spread < math.inf else math.inf
        mgf = dict(zip(inside, totals[-len(inside) :], strict=True))
        mean = centre + shift
        return Expectations(
            mean, variance + mean**2, variance, mgf | dict.fromkeys(outside, math.inf)
        )

    def sample(self, size, seed):
        """Return right-censored times and events. Quantiles are interpolated between the points."""
        random = np.random.default_rng(seed)
        log_odds = [point.log_odds for point in self.points]
        place_at = PchipInterpolator(log_odds, [self.curves.place(p.time) for p in self.points])

        def times_at(odds):
            places = place_at(np.clip(odds, log_odds[0], log_odds[-1]))
            return np.array([float(self.curves.time(place)) for place in places.tolist()])

        lives = times_at(random.logistic(size=size))
        lives[random.random(size) < self.cure] = math.inf
        watched = random.choice(times_at([0.7, 1.7, 3.5]), size)
        return np.minimum(lives, watched), lives <= watched

    def log_likelihood(self, values, times, events):
        return curves_of(self.case, values).log_likelihood(times, events)

    def _side(self, side):
        places = [self.curves.place(self.centre.time)]
        for level in LEVELS:
            places.append(self._locate(side, level, places[-1], reach=self._reach(side)))
            if places[-1] == self._reach(side):
                break
        return [self._point(*pair) for pair in zip(places[1:], LEVELS, strict=False)]

    def _reach(self, side):
        """Return the last place whose time a float tells well from the end."""
        start, end = self.support
        if side < 0:
            return self.curves.place(start * (1 + _NEAREST_TO_AN_END) or 1 / _FARTHEST_TIME)
        return self.curves.place(min(end * (1 - _NEAREST_TO_AN_END), _FARTHEST_TIME))

    def _locate(self, side, level, origin, accuracy=1e-4, reach=None):
        """Return the place with this probability beyond it, or `reach` if that comes first."""
        known = {}

        def excess(place):
            if place not in known:
                try:
                    share = self._share_beyond(place, side, _digits(level))
                    logarithm = max(float(mpmath.log(share)), -1e6)
                except Unsettled:  # too far out to evaluate
                    logarithm = -1e6
                known[place] = math.asinh(logarithm) - math.asinh(math.log(level))
            return known[place]

        step = 0.25 * side * (1 if excess(origin) > 0 else -1)
        for _ in range(60):
            ahead = origin + step
            if reach is not None and side * ahead > side * reach:
                ahead = reach
            if excess(origin) * excess(ahead) <= 0:
                return brentq(excess, origin, ahead, xtol=accuracy)
            if ahead == reach:
                return reach
            # Far beyond the root a formula can need a thousand digits, so aim only a little past.
            gained = abs(excess(origin)) - abs(excess(ahead))
            growth = 1.1 * abs(excess(ahead)) / gained + 0.05 if gained > 0 else 2
            origin, step = ahead, min(2, growth) * step
        raise Unsettled(f"no time has the tail probability {level:g}")

    def _share_beyond(self, place, side, digits):
        probability = self.curves.cdf if side < 0 else self.curves.yet_to_fail
        return probability(self.curves.time(place), digits) / (1 - self.cure)

    def _point(self, place, level):
        t, digits = float(self.curves.time(place)), _digits(level)
        five = self.curves.five(t, digits)
        rest = self.curves.yet_to_fail(t, digits) if self.cure else five["R"]
        return Point(
            t,
            {form: float(value) for form, value in five.items()},
            float(mpmath.log(five["F"] / rest)),
            min(t - self.support[0], self.support[1] - t),
        )

    def _mgf_arguments(self):
        """Return arguments well inside the region of convergence, and well outside it."""
        centre, rate = self.centre.time, self.case.tail.rate
        inside, outside = [-1 / centre], []
        if self.support[1] < math.inf:
            inside.append(2 / self.support[1])
        elif self.cure:
            outside.append(0.3 / centre)
        else:
            last_hazard = self._confirm_tail()
            if rate > 0:
                averages = [p.five["H"] / p.time for p in self.points if p.log_odds > 3]
                inside.append(min(rate, *averages) / 2)
            if rate < math.inf:
                outside.append(1.5 * max(rate or 0.2 / centre, last_hazard))
        return [[float(f"{s:.3g}") for s in arguments] for arguments in (inside, outside)]

    def _confirm_tail(self):
        """Hold the tail's facts against the slopes of log R far out; return the last in time."""
        far, tail = self.points[-3:], self.case.tail
        rises = [(b.five["H"] - a.five["H"], a.time, b.time) for a, b in pairwise(far)]
        early, late = (rise / (b - a) for rise, a, b in rises)
        early_index, index = (rise / math.log(b / a) for rise, a, b in rises)
        if tail.index < math.inf:
            agrees = abs(index - tail.index) < 0.05 * tail.index and tail.rate == 0
        elif index < max(2.5, 1.1 * early_index):
            agrees = False
        elif tail.rate == 0:
            agrees = late < 0.95 * early
        elif tail.rate == math.inf:
            agrees = late > 1.02 * early
        else:
            agrees = abs(late - tail.rate) < max(0.05 * tail.rate, 0.95 * abs(early - tail.rate))
        if not agrees:
            raise Unsettled(
                f"{tail} is not borne out: log R falls by {index:.3g} a unit of log t, and by "
                f"{early:.3g} and then {late:.3g} a unit of t"
            )
        return late
