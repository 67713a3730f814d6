"""Every quantity from its definition and the declared formula, by numerical methods alone.

Nothing that the engine derived is taken on trust: its cumulative hazard saves a nested integral,
but only after it has matched a quadrature of the declared formula at the same parameter values.
"""

from collections.abc import Callable
from functools import cached_property, partial

import sympy as sp

from hazardforge.errors import HazardForgeError
from hazardforge.formula.declaration import Kind
from hazardforge.numeric.precise import context
from hazardforge.verify.arithmetic import Arithmetic, Compiled
from hazardforge.verify.claims import Setting
from hazardforge.verify.definitions import LIFE, definition
from hazardforge.verify.fitting import engine_estimates
from hazardforge.verify.nodes import Ask, Point, Unsettled
from hazardforge.verify.quadrature import (
    Curve,
    NotConverged,
    Number,
    bracketed_root,
    integrate,
    rising_root,
)

DIGITS = 70
_ROOT_DIGITS = 40
_FAILURES = (ArithmeticError, ValueError, TypeError, NotImplementedError, HazardForgeError)


class SecondRoute:
    """Values in one setting, at `digits` working digits."""

    def __init__(self, setting: Setting, digits: int = DIGITS) -> None:
        self.setting, self.digits = setting, digits
        self.compile = Arithmetic(self._answer)
        self._laws: dict[tuple[Number, ...], _Law] = {}
        self._estimates: dict[tuple[object, ...], Point] = {}
        self.checked: set[tuple[str, ...]] = set()

    def value(self, expr: sp.Expr, point: Point) -> Number | None:
        """Return the value, NaN where it is undefined, or None if a method fails."""
        mp = context()
        with mp.workdps(self.digits):
            try:
                value = self.compile(expr)({k: self._number(v) for k, v in point.items()})
            except (*_FAILURES, Unsettled, mp.NoConvergence):
                return None
        return value.real if abs(mp.im(value)) <= 1e-45 * abs(mp.re(value)) else value

    def _number(self, value: object) -> Number:
        if isinstance(value, tuple):
            return tuple(map(self._number, value))
        return self.compile(value)({}) if isinstance(value, sp.Basic) else context().convert(value)

    def _law(self, at: Point) -> "_Law":
        values = {symbol: at[symbol] for symbol in self.setting.space.symbols}
        key = tuple(values.values())
        if key not in self._laws:
            self._laws[key] = _Law(self, values)
        return self._laws[key]

    def _answer(self, ask: Ask) -> Compiled:
        if (meaning := definition(ask, self.setting)) is not None:
            return self._remembered(ask, self.compile(meaning))
        parts = list(map(self.compile, ask.arguments))
        if ask.name == "diff":
            return partial(self._slope, parts[0], ask.arguments[1])
        if ask.name == "mle":
            return lambda at: parts[0](at | self._maximum(at))
        if ask.name == "chi_square_quantile":
            return lambda at: _chi_square_quantile(parts[0](at), parts[1](at))
        if ask.name in ("average", "partial_average"):
            return lambda at: getattr(self._law(at), ask.name)(
                lambda time: parts[0](at | {LIFE: time}), parts[1](at)
            )
        return lambda at: getattr(self._law(at), ask.name)(*(part(at) for part in parts))

    def _remembered(self, ask: Ask, compiled: Compiled) -> Compiled:
        """The mean is asked for at every node of the quadrature for a central moment."""
        if ask.name not in ("mean", "variance"):
            return compiled

        def once(at: Point) -> Number:
            known = self._law(at).known
            return (
                known[ask.name] if ask.name in known else known.setdefault(ask.name, compiled(at))
            )

        return once

    def _slope(self, f: Compiled, symbol: sp.Symbol, at: Point) -> Number:
        step = (abs(at[symbol]) or 1) * context().mpf(10) ** -(self.digits // 4)
        above, below = (f(at | {symbol: at[symbol] + s}) for s in (step, -step))
        # A difference that is only rounding error is no slope.
        noise = (abs(above) + abs(below)) * context().eps * 1000
        return (above - below) / (2 * step) if abs(above - below) > noise else 0 * step

    def _maximum(self, at: Point) -> Point:
        """Newton's method on the log-likelihood, from where the engine's fitter ends."""
        mp, names = context(), self.setting.estimated
        key = tuple(value for name, value in at.items() if name not in names and name is not LIFE)
        if key in self._estimates:
            return self._estimates[key]
        found = {name: mp.mpf(v) for name, v in engine_estimates(self.setting, at).items()}
        slopes = [Ask("diff", Ask("loglik"), name) for name in names]
        for _ in range(4):
            here = at | found
            falls = [[-self.compile(Ask("diff", s, b))(here) for b in names] for s in slopes]
            step = mp.cholesky_solve(mp.matrix(falls), [self.compile(s)(here) for s in slopes])
            found = {name: found[name] + change for name, change in zip(names, step, strict=True)}
            if all(abs(c) <= 1e-17 * abs(found[n]) for n, c in zip(names, step, strict=True)):
                return self._estimates.setdefault(key, found)
        raise NotConverged


def _chi_square_quantile(chance: Number, freedom: Number) -> Number:
    mp = context()

    def excess(x: Number) -> Number:
        return mp.gammainc(freedom / 2, 0, mp.exp(x) / 2, regularized=True) - chance

    return mp.exp(rising_root(excess, _ROOT_DIGITS))


class _Law:
    """The distribution at one set of parameter values."""

    def __init__(self, route: SecondRoute, values: Point) -> None:
        lifetime = route.setting.model._lifetime
        self._route, self._values, self._lifetime = route, values, lifetime
        self._kind, self._time = lifetime.declaration.kind, lifetime.space.time
        self._declared = self._curve(lifetime.declaration.expr)
        self._start, self._end = (route.compile(e)(values) for e in route.setting.ends)
        cuts = (cut(values) for cut in route.compile.breaks(lifetime.declaration.expr, self._time))
        self._cuts = sorted(cut for cut in cuts if not context().im(cut))
        self._densities: dict[Number, Number] = {}
        self.known: dict[str, Number] = {}

    def _curve(self, expr: sp.Expr) -> Callable[[Number], Number]:
        compiled = self._route.compile(expr)
        return lambda time: compiled(self._values | {self._time: time})

    def _edges(self, low: Number, high: Number) -> list[Number]:
        low, high = max(low, self._start), min(high, self._end)
        return [low, *(cut for cut in self._cuts if low < cut < high), high]

    def _time_at(self, x: Number) -> Number:
        """Map the real line onto the support."""
        mp, step = context(), context().exp(x)
        return self._start + (
            step if mp.isinf(self._end) else (self._end - self._start) / (1 + 1 / step)
        )

    def _from_declared(self, time: Number) -> Number:
        mp, kind = context(), self._kind
        if kind in (Kind.HAZARD, Kind.DENSITY):
            value = integrate(self._declared, self._edges(0, time), time, mp.one)
            if kind is Kind.DENSITY and value > 0.5:
                return -mp.log(integrate(self._declared, self._edges(time, mp.inf), time, mp.one))
        else:
            value = self._declared(time)
        if kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD):
            return value
        return -mp.log(value) if kind is Kind.RELIABILITY else -mp.log1p(-value)

    @cached_property
    def _cumulative(self) -> Callable[[Number], Number]:
        mp, closed = context(), self._lifetime.formulas[Kind.CUMULATIVE_HAZARD]
        if self._kind not in (Kind.HAZARD, Kind.DENSITY) or closed.has(sp.Integral):
            return self._from_declared
        shortcut, nearby = self._curve(closed), tuple(mp.nstr(v, 9) for v in self._values.values())
        if nearby not in self._route.checked:
            places = (self._place(height, 6, shortcut) for height in (0.3, 3))
            for time in (self._time_at(x if mp.isfinite(x) else 0) for x in places):
                if not mp.almosteq(shortcut(time), self._from_declared(time), 1e-14):
                    return self._from_declared
            self._route.checked.add(nearby)
        return shortcut

    @cached_property
    def _rate(self) -> Callable[[Number], Number]:
        """The declared formula's own rate: h for h and H, and f for the others."""
        if self._kind in (Kind.HAZARD, Kind.DENSITY):
            return self._declared
        slope = self._route.setting.declared_slope
        return self._curve(-slope if self._kind is Kind.RELIABILITY else slope)

    def cumulative_hazard(self, time: Number) -> Number:
        mp = context()
        return (
            mp.zero
            if time <= self._start
            else mp.inf
            if time >= self._end
            else self._cumulative(time)
        )

    def reliability(self, time: Number) -> Number:
        cumulative = self.cumulative_hazard(time)
        return context().exp(-cumulative) if cumulative < 1e300 else context().zero

    def cdf(self, time: Number) -> Number:
        cumulative = self.cumulative_hazard(time)
        return -context().expm1(-cumulative) if cumulative < 1e6 else context().one

    def hazard(self, time: Number) -> Number:
        if not self._start <= time < self._end:
            return context().zero if time < self._start else context().inf
        is_hazard = self._kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD)
        return self._rate(time) / (1 if is_hazard else self.reliability(time))

    def log_hazard(self, time: Number) -> Number:
        return context().log(self.hazard(time))

    def density(self, time: Number) -> Number:
        if not self._start <= time < self._end:
            return context().zero
        if time not in self._densities:
            is_hazard = self._kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD)
            share = self.reliability(time) if is_hazard else 1
            self._densities[time] = share and share * self._rate(time)
        return self._densities[time]

    def _place(self, cumulative: Number, digits: int, curve: Curve | None = None) -> Number:
        rising = curve or self.cumulative_hazard
        return rising_root(lambda x: rising(self._time_at(x)) - cumulative, digits)

    def quantile(self, chance: Number) -> Number:
        return self._time_at(self._place(-context().log1p(-chance), _ROOT_DIGITS))

    def mode(self) -> Number:
        mp = context()
        places = [self._place(mp.mpf(2) ** k, 3) for k in (-40, -20, *range(-12, 5))]
        best = max(range(len(places)), key=lambda k: self.density(self._time_at(places[k])))
        if best == 0:
            return self._start
        if best == len(places) - 1:
            return self._end

        def rise(x: Number) -> Number:
            return self.density(self._time_at(x + mp.ldexp(1, -60))) - self.density(
                self._time_at(x - mp.ldexp(1, -60))
            )

        return self._time_at(bracketed_root(rise, places[best - 1], places[best + 1], 32))

    @cached_property
    def _bulk(self) -> tuple[Number, Number]:
        mp = context()
        low, high = (self._place(mp.mpf(cumulative), 3) for cumulative in (0.25, 1.5))
        if not (mp.isfinite(low) and mp.isfinite(high)):
            return self._time_at(mp.zero), mp.one
        return self._time_at((low + high) / 2), max(min((high - low) / 2, 20), mp.mpf(0.001))

    def _weighted(self, weight: Callable[[Number], Number], low: Number, high: Number) -> Number:
        def integrand(time: Number) -> Number:
            density = self.density(time)
            return density and density * weight(time)

        return integrate(integrand, self._edges(low, high), *self._bulk)

    def partial_average(self, weight: Callable[[Number], Number], until: Number) -> Number:
        return self._weighted(weight, 0, until)

    def average(self, weight: Callable[[Number], Number], since: Number) -> Number:
        """The integral of weight * f from `since` on, and the share of units that never fail."""
        mp = context()
        never = self.reliability(mp.mpf(10) ** 5000) if mp.isinf(self._end) else 0
        if "mass" not in self.known:
            self.known["mass"] = self._weighted(lambda _: 1, 0, mp.inf)
        if abs(self.known["mass"] + never - 1) > 1e-14:
            raise NotConverged
        return self._weighted(weight, since, mp.inf) + (
            never * weight(mp.inf) if never > 1e-14 else 0
        )
