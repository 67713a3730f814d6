"""A model's five functions at given values, by mpmath on its own texts."""

import math
from functools import cache, cached_property

import mpmath
import numpy as np
from mpmath import mpf

from tests.composed.quadrature import PeriodicIntegral, Unsettled, outwards
from tests.oracle import in_mpmath

DIGITS = 30
_MOST_DIGITS = 2200


def _exp(x):
    """mpmath would try for ever to hold a tower of exponentials."""
    if x > 1e100:
        raise OverflowError
    return mpmath.exp(x) if x > -1e100 else mpf(0)


@cache
def _compiled(text):
    return in_mpmath(text, exp=_exp)


def settled(compute, digits=DIGITS):
    """Return a positive value on which two precisions agree. Zero is taken for cancellation."""

    def at(precision):
        with mpmath.workdps(precision):
            try:
                value = mpmath.mpmathify(compute())
            except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
                return None
        return value if isinstance(value, mpf) and 0 < value < mpmath.inf else None

    while digits <= _MOST_DIGITS:
        rough = at(digits)
        if rough and (fine := at(digits + 12)) and abs(rough - fine) <= 1e-14 * fine:
            return fine
        digits = int(2.5 * digits)
    raise Unsettled("no two precisions agree")


def curves_of(case, values):
    kind = {"h": FromPeriodicHazard, "f": FromDensity}.get("".join(case.texts), FromAllTexts)
    return kind(case, values)


class Curves:
    """The support is mapped to the whole line, where a point of it is called a place."""

    def __init__(self, case, values):
        self.case, self.values = case, values
        with mpmath.workdps(400):
            self._ends = [mpf(self.written(text)) for text in case.support]
        self.start, self.end = map(float, self._ends)
        self.cure = float(self.written(case.cure))
        self.period = case.period and float(self.written(case.period))
        self._kinks = [float(self.written(text)) for text in case.kinks]

    def written(self, text, t=0):
        return _compiled(text)(**self.values, **{self.case.variable: t})

    def value(self, text, t, digits=DIGITS):
        return settled(lambda: self.written(text, t), digits)

    def time(self, place):
        """The sums are exact, so that a time keeps its distance from an end."""
        start, end = self._ends
        if self.end == math.inf:
            return mpmath.fadd(start, mpmath.exp(place), exact=True)
        gap = (end - start) / (1 + mpmath.exp(abs(place)))
        return mpmath.fadd(*((start, gap) if place < 0 else (end, -gap)), exact=True)

    def place(self, t):
        start, end = self._ends
        return float(mpmath.log((t - start) / (1 if self.end == math.inf else end - t)))

    def density_of_place(self, place):
        t, (start, end) = self.time(place), self._ends
        stretch = (t - start) * (1 if self.end == math.inf else (end - t) / (end - start))
        return self.density(t) * stretch

    def integrals(self, weights, place, width):
        """Integrate the density times each of `weights(t)` from a place to one end."""

        def integrands(at):
            density = self.density_of_place(at)
            return np.array([float(density * weight) for weight in weights(self.time(at))])

        return outwards(integrands, place, width, self._next_break)

    def _next_break(self, a, b):
        times = list(self._kinks)
        if self.period:
            passed = int(2 * self.time(a) / self.period)
            times += [(passed + step) * self.period / 2 for step in (-1, 0, 1, 2)]
        places = [self.place(t) for t in times if self.start < t < self.end]
        inside = [p for p in places if min(a, b) < p < max(a, b) and abs(p - a) > 1e-12]
        return min(inside, key=lambda p: abs(p - a), default=b)

    def density(self, t, digits=DIGITS):
        return self.value(self.case.texts["f"], t, digits)

    def cdf(self, t, digits=DIGITS):
        raise NotImplementedError

    def yet_to_fail(self, t, digits=DIGITS):
        """Return R less the fraction that never fails."""
        raise NotImplementedError

    def five(self, t, digits=DIGITS):
        (F, R), f = self._both_sides(t), self.density(t, digits)
        H = -mpmath.log1p(-F) if F < 0.5 else -mpmath.log(R)
        return {"h": f / R, "H": H, "R": R, "F": F, "f": f}

    def _both_sides(self, t):
        return self.cdf(t), self.yet_to_fail(t)

    def log_likelihood(self, times, events):
        total = 0
        for t in times[events].tolist():
            if not self.start <= t <= self.end:
                return -math.inf
            total += mpmath.log(self.density(t))
        for t, count in zip(*np.unique(times[~events], return_counts=True), strict=True):
            if t >= self.end:
                return -math.inf
            if t > self.start:
                total += int(count) * mpmath.log(self.cure + self.yet_to_fail(float(t)))
        return float(total)


class FromAllTexts(Curves):
    def cdf(self, t, digits=DIGITS):
        return self.value(self.case.texts["F"], t, digits)

    def yet_to_fail(self, t, digits=DIGITS):
        return self.value(f"{self.case.texts['R']} - ({self.case.cure})", t, digits)

    def five(self, t, digits=DIGITS):
        """Each function is its own text, and they must agree."""
        five = {form: self.value(text, t, digits) for form, text in self.case.texts.items()}
        step, cumulative = mpf(min(t - self.start, self.end - t)) * 1e-12, self.case.texts["H"]

        def slope():
            rise = self.written(cumulative, t + step) - self.written(cumulative, t - step)
            return rise / (2 * step)

        identities = {
            "h = dH/dt": (five["h"], settled(slope, digits + 15)),
            "R = exp(-H)": (five["R"], mpmath.exp(-five["H"])),
            "F = 1 - exp(-H)": (five["F"], -mpmath.expm1(-five["H"])),
            "f = h*R": (five["f"], five["h"] * five["R"]),
        }
        for identity, (left, right) in identities.items():
            if abs(left - right) > 1e-11 * right:
                raise Unsettled(f"the texts break {identity} at {t!r}")
        return five


class FromPeriodicHazard(Curves):
    @cached_property
    def _cumulative(self):
        return PeriodicIntegral(lambda t: float(self._hazard(t)), self.period)

    def _hazard(self, t):
        return self.value(self.case.texts["h"], t)

    def density(self, t, digits=DIGITS):
        return self._hazard(t) * self.yet_to_fail(t)

    def cdf(self, t, digits=DIGITS):
        return -mpmath.expm1(-self._cumulative(float(t)))

    def yet_to_fail(self, t, digits=DIGITS):
        return mpmath.exp(-self._cumulative(float(t)))


class FromDensity(Curves):
    def cdf(self, t, digits=DIGITS):
        return self._mass(t, -0.25)

    def yet_to_fail(self, t, digits=DIGITS):
        return self._mass(t, 0.25)

    def _both_sides(self, t):
        """Integrating downhill is short, and the other side is the rest unless that is tiny."""
        place = self.place(t)
        if self.density_of_place(place - 0.01) < self.density_of_place(place):
            F = self.cdf(t)
            return F, 1 - F if F < 0.99 else self.yet_to_fail(t)
        R = self.yet_to_fail(t)
        return 1 - R if R < 0.99 else self.cdf(t), R

    def _mass(self, t, width):
        return mpf(self.integrals(lambda _: [1], self.place(t), width)[0])
