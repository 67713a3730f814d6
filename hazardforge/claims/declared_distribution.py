"""The second route's distribution: the formula as it was declared, at one set of values.

A twin of the engine's distribution on purpose: it must stay independent of it.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import islice, pairwise

import sympy as sp

from hazardforge._support.precision import context
from hazardforge.claims.arithmetic import Arithmetic, Compiled
from hazardforge.claims.breakpoints import Breakpoints, switches
from hazardforge.claims.chebyshev import RunningIntegral
from hazardforge.claims.nodes import Point
from hazardforge.claims.quadrature import Curve, NotConverged, Number, bracketed_root, rising_root
from hazardforge.formula.declaration import Declaration, Kind

ROOT_DIGITS = 40  # well beyond those to which two sides must agree
_SMALL = 1e-8  # below this, a running integral has too few digits left
_ALL_BUT = 1e-33  # a running integral of a density that comes this near to 1 is complete
_STEEP = 1e-32  # a tail this narrow, against its time, is exponential to as many digits
_NEGLIGIBLE, _FAR, _REMOTE = 100, 200, 1e6  # values of H
_MASS_OF_SUPPORT = 1e-9  # a density whose mass misses 1 by more has other ends than those proposed
_MASS_FOUND = 1e-14  # with more of the mass missing, the quadrature has overlooked a part
# Tests of a proposed end, between 1e-6 and 1e-50 of the support away from it:
_STILL_FALLING = 0.99  # even a small power of the distance falls by more
_POLE = 1e-6  # hazard times distance keeps this share at a pole, and loses it elsewhere
_STILL_RISING = 1e-3  # an H that tends to infinity rises by more, and a bounded one by less
_ALL_FAIL = 32  # an H above this leaves about as few survivors as the mass check can see
_LEVELLED_OFF = 1e-14  # an H that rises by less from 1e2500 to 1e5000 has reached its limit


def declared_rate(declared: Declaration, arithmetic: Arithmetic) -> Compiled:
    """The declared formula's own rate: h for h and H, and f for the others."""
    if declared.kind in (Kind.HAZARD, Kind.DENSITY):
        return arithmetic(declared.expr)
    slope = arithmetic.slope(declared.expr, declared.time)
    return (lambda at: -slope(at)) if declared.kind is Kind.RELIABILITY else slope


@lru_cache(maxsize=16)
def _with_constants_named(declared: Declaration) -> tuple[Declaration, dict[sp.Expr, sp.Dummy]]:
    """A part that holds no time is computed once, and not at every node of a quadrature."""
    names: dict[sp.Expr, sp.Dummy] = {}

    def named(expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom or not (
            expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp)
        ):
            return expr
        if not expr.has(declared.time):
            return names.setdefault(expr, sp.Dummy(real=True))
        parts = expr.args if expr.is_Pow or expr.is_Function else ()
        if not parts:
            constant, rest = expr.as_independent(declared.time, as_Add=expr.is_Add)
            parts = (*[constant] * (constant != expr.identity), *expr.make_args(rest))
        return expr.func(*map(named, parts), evaluate=False)

    is_rate = declared.kind in (Kind.HAZARD, Kind.DENSITY)
    return replace(declared, expr=named(declared.expr)) if is_rate else declared, names


class DeclaredDistribution:
    """Where no support is stated, `ends` say where to look for one, and the formula must agree."""

    def __init__(
        self,
        declared: Declaration,
        ends: tuple[sp.Expr, sp.Expr],
        arithmetic: Arithmetic,
        values: Point,
    ) -> None:
        self._declared, self._arithmetic, self._values = declared, arithmetic, values
        self._kind = declared.kind
        self._is_hazard = declared.kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD)
        self._is_rate = declared.kind in (Kind.HAZARD, Kind.DENSITY)
        varying, constants = _with_constants_named(declared)
        # With digits to spare, for a sum that cancels and is computed again.
        with context().workprec(5 * context().prec):
            self._values = values | {
                name: arithmetic(part)(values) for part, name in constants.items()
            }
        self._rate = self._curve(declared_rate(varying, arithmetic))
        start, end = (arithmetic(edge)(values) for edge in declared.support or ends)
        self._start, self._end = max(start, context().zero), end if end > 0 else context().inf
        self._densities: dict[Number, Number] = {}
        self.known: dict[str, Number] = {}
        if not (declared.support or self._has_these_ends()):
            raise NotConverged

    def _curve(self, compiled: Compiled) -> Curve:
        return lambda time: compiled(self._values | {self._declared.time: time})

    @cached_property
    def _cuts(self) -> Breakpoints:
        expr, time = self._declared.expr, self._declared.time
        return self._arithmetic.breakpoints(expr, time, self._values, self._start, self._end)

    @cached_property
    def _running(self) -> RunningIntegral:
        def of_piece(inside: Number) -> Curve | None:
            expr, time = self._declared.expr, self._declared.time
            return self._arithmetic.antiderivative(expr, time, self._values | {time: inside})

        return RunningIntegral(self._rate, self._cuts.edges(self._start, self._end), of_piece)

    @cached_property
    def _written_height(self) -> Curve:
        expr = self._declared.expr
        if self._kind is Kind.CDF:
            expr = sp.Add(1, sp.Mul(-1, expr, evaluate=False), evaluate=False)
        if self._kind is not Kind.CUMULATIVE_HAZARD:
            expr = sp.Mul(-1, sp.log(expr, evaluate=False), evaluate=False)
        return self._curve(self._arithmetic(expr))

    def _has_these_ends(self) -> bool:
        mp, start, end = context(), self._start, self._end
        if self._kind is Kind.DENSITY:
            return (not start and mp.isinf(end)) or abs(self._mass - 1) < _MASS_OF_SUPPORT
        near, nearer = (min(start or end, end - start) * gap for gap in (1e-6, 1e-50))
        if start:
            # A hazard starts where some part of it passes zero.
            expr = self._declared.expr
            parts = (*switches(expr), *expr.atoms(sp.Add, sp.log))
            usable = (p for p in parts if p.free_symbols <= {*self._values, self._declared.time})
            curves = (self._curve(self._arithmetic(part)) for part in usable)
            rising = curves if self._is_rate else [self._written_height]
            if not any(
                abs(f(start + nearer)) <= _STILL_FALLING * abs(f(start + near)) for f in rising
            ):
                return False
        if mp.isinf(end):
            return True
        if self._is_rate:
            return bool(self._rate(end - nearer) * nearer > _POLE * self._rate(end - near) * near)
        return bool(self._height(end - nearer) >= self._height(end - near) + _STILL_RISING)

    def _time_at(self, x: Number) -> Number:
        """Map the real line onto the support."""
        mp, step = context(), context().exp(x)
        return self._start + (
            step if mp.isinf(self._end) else (self._end - self._start) / (1 + 1 / step)
        )

    def _height(self, time: Number, enough: Number = float("inf")) -> Number:
        """H, to so many places; above `enough`, perhaps only a lower bound; inf on underflow."""
        mp = context()
        if not self._start < time < self._end:
            return mp.zero if time <= self._start else mp.inf
        if not self._is_rate:
            height = self._written_height(time)
            # The log of a reliability that rounding has taken below zero.
            return mp.inf if mp.im(height) and mp.re(height) > _NEGLIGIBLE else height
        if self._is_hazard:
            return self._running.until(time, enough)
        if (failed := self._running.until(time, 1 - _SMALL)) <= 1 - _SMALL:
            return -mp.log1p(-failed)
        if enough < -mp.log(_SMALL):
            return -mp.log(_SMALL)
        return -mp.log(self._tail(time))

    def _tail(self, time: Number) -> Number:
        """The density's integral from a late time on, which may all lie just after that time."""
        mp, step = context(), context().ldexp(1, -80)
        before, after = (self._rate(time * (1 + side * step)) for side in (-1, 1))
        falls = mp.isinf(self._end) and not mp.im(before) and mp.re(before) > mp.re(after) > 0
        width = 2 * step / mp.log(before / after) if falls else mp.one
        if width < _STEEP:
            return self._rate(time) * time * width
        return self._cuts.integral(self._rate, time, mp.inf, time, min(width, 1))

    def _finite(self, value: Number, time: Number) -> Number:
        """Inside the support, an infinity shows only that the numbers have run out."""
        if context().isinf(value) and self._start < time < self._end:
            raise NotConverged
        return value

    def cumulative_hazard(self, time: Number) -> Number:
        height = self._height(time)
        if self._is_rate and height < _SMALL and time > self._start:
            height = self._cuts.integral(self._rate, 0, time, time)
            height = height if self._is_hazard else -context().log1p(-height)
        return self._finite(height, time)

    def reliability(self, time: Number) -> Number:
        return _exp_of_minus(self._height(time))

    def cdf(self, time: Number) -> Number:
        mp = context()
        is_inside = self._kind is Kind.DENSITY and self._start < time < self._end
        if is_inside and (failed := self._running.until(time, mp.one - _ALL_BUT)) > _SMALL:
            return failed
        if self._height(time, _REMOTE) > _REMOTE:
            return mp.one
        return -mp.expm1(-self.cumulative_hazard(time))

    def hazard(self, time: Number) -> Number:
        if not self._start <= time < self._end:
            return context().zero if time < self._start else context().inf
        share = 1 if self._is_hazard else self.reliability(time)
        return self._finite(self._rate(time) / share, time)

    def log_hazard(self, time: Number) -> Number:
        return context().log(self.hazard(time))

    def density(self, time: Number) -> Number:
        return self._finite(self._density(time, self._height), time)

    def log_density(self, time: Number) -> Number:
        if self._is_hazard:
            return self.log_hazard(time) - self.cumulative_hazard(time)
        return context().log(self.density(time))

    def _density(self, time: Number, height: Curve) -> Number:
        if not self._start <= time < self._end:
            return context().zero
        share = _exp_of_minus(height(time)) if self._is_hazard else 1
        return share and share * self._rate(time)

    def _trend(self, time: Number, beyond: Number) -> Number | None:
        """A rough H where it is above `beyond`, if the hazard there is like a power of time."""
        mp = context()
        if self._kind is not Kind.HAZARD or mp.isfinite(self._end) or self._cuts.is_endless:
            return None
        if self._height(time, beyond) <= beyond or not (rate := self._rate(time)):
            return None
        if not mp.isfinite(rate):
            return mp.inf
        step = mp.ldexp(1, -80)
        power = 1 + mp.log(self._rate(time * mp.exp(step)) / rate) / step
        return max(rate * time / power, beyond) if 0.05 < power < mp.inf else None

    def _place(self, height: Number, digits: int) -> Number:
        enough = height + 1
        return rising_root(
            lambda x: min(self._height(self._time_at(x), enough), enough) - height, digits
        )

    def quantile(self, chance: Number) -> Number:
        place = self._place(-context().log1p(-chance), ROOT_DIGITS)
        time = self._time_at(place)
        if context().isinf(time) and chance < 1 and not self._never >= 1 - chance:
            raise NotConverged
        return time

    def mode(self) -> Number:
        mp = context()
        places = [self._place(mp.mpf(2) ** k, 3) for k in (-40, -20, *range(-12, 5))]
        best = max(range(len(places)), key=lambda k: self._weight(self._time_at(places[k])))
        if best == 0:
            return self._start
        if best == len(places) - 1:
            if mp.isinf(self._end):
                raise NotConverged
            return self._end

        def rise(x: Number) -> Number:
            after, before = (self._time_at(x + mp.ldexp(side, -60)) for side in (1, -1))
            return self.density(after) - self.density(before)

        return self._time_at(bracketed_root(rise, places[best - 1], places[best + 1], 32))

    def never_failing(self) -> Number:
        return self._never

    def landmarks(self, count: int) -> list[Number]:
        """Return the start of the support, the first `count` cuts, and its end if they reach it."""
        return list(islice(self._cuts.edges(self._start, self._end), count + 1))

    def typical_times(self) -> list[Number]:
        """Return an early, a middle and a late time, unless they may lie countless periods out."""
        heights = () if self._cuts.is_endless else (0.05, 0.7, 4)
        return [self._time_at(self._place(context().mpf(height), 3)) for height in heights]

    @cached_property
    def _bulk(self) -> tuple[Number, Number]:
        mp = context()
        low, high = (self._place(mp.mpf(cumulative), 3) for cumulative in (0.25, 1.5))
        if not (mp.isfinite(low) and mp.isfinite(high)):
            return self._time_at(mp.zero), mp.one
        return self._time_at((low + high) / 2), max(min((high - low) / 2, 20), mp.mpf(0.001))

    @cached_property
    def _never(self) -> Number:
        """The share of units that never fail: H must be seen to level off."""
        mp = context()
        if mp.isfinite(self._end) or self._kind is Kind.DENSITY or self._cuts.is_endless:
            return mp.zero
        far, farther = (self._height(mp.mpf(10) ** k, _NEGLIGIBLE) for k in (2500, 5000))
        if farther > _ALL_FAIL:
            return mp.zero
        if abs(farther - far) > _LEVELLED_OFF:
            raise NotConverged
        return mp.exp(-farther)

    @cached_property
    def _mass(self) -> Number:
        return self.partial_average(lambda _: 1, context().inf)

    def _weight(self, time: Number) -> Number:
        if time not in self._densities:
            self._densities[time] = self._density(
                time, lambda t: self._trend(t, _REMOTE) or self._height(t)
            )
        return self._densities[time]

    def _weighted(self, weight: Curve, low: Number, high: Number) -> Number:
        mp = context()
        first = self._height(low) if self._kind is Kind.HAZARD else 0

        def integrand(time: Number) -> Number:
            # H need not be followed further, unless the weight grows about as fast as R falls.
            rough = self._trend(time, first + _FAR)
            if rough and (rough > 1e300 or mp.mag(weight(time)) <= (rough - first) / 3):
                return mp.zero
            density = self._weight(time)
            return density and density * weight(time)

        return self._cuts.integral(integrand, low, high, *self._bulk)

    def partial_average(self, weight: Curve, until: Number) -> Number:
        return self._weighted(weight, 0, until)

    def _roughly_alive(self, time: Number) -> Number:
        """R to 33 places, which in the tail of a density costs no quadrature."""
        if self._kind is Kind.DENSITY:
            return 1 - self._running.until(time, context().one - _ALL_BUT)
        return _exp_of_minus(self._height(time, _FAR))

    def chance_below(self, other: "DeclaredDistribution") -> Number:
        """The chance that this life is shorter than an independent one."""
        if not abs(self._mass + self._never - 1) <= _MASS_FOUND:
            raise NotConverged
        ends = other._start, other._end
        edges = ends if other._cuts.is_endless else other._cuts.edges(*ends)
        parts = (self._weighted(other._roughly_alive, *piece) for piece in pairwise(edges))
        return self.cdf(other._start) + sum(parts)

    def average(self, weight: Curve, since: Number) -> Number:
        """The integral of weight * f from `since` on, and the share of units that never fail."""
        mp, never = context(), self._never
        if not abs(self._mass + never - 1) <= _MASS_FOUND:
            raise NotConverged
        return self._weighted(weight, since, mp.inf) + (never and never * weight(mp.inf))


def _exp_of_minus(height: Number) -> Number:
    return context().exp(-height) if height < 1e300 else context().zero
