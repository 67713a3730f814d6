"""Every quantity from its definition and the declared formula, by numerical methods alone.

It starts from the declaration, and uses no formula that the engine derived from it: independence
is its purpose. From the engine it takes only places to look, which it then checks: an end that was
not stated, and a fit's maximum.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import TypeVar

import sympy as sp

from hazardforge._support.errors import HazardForgeError
from hazardforge._support.precision import context
from hazardforge.claims.arithmetic import Arithmetic, Compiled
from hazardforge.claims.declared_distribution import (
    ROOT_DIGITS,
    DeclaredDistribution,
    declared_rate,
)
from hazardforge.claims.definitions import definition
from hazardforge.claims.fitting import engine_estimates
from hazardforge.claims.kinds import Setting
from hazardforge.claims.nodes import Point, Unsettled
from hazardforge.claims.quadrature import ROUNDING, NotConverged, Number, rising_root
from hazardforge.claims.series import FULL_DIGITS
from hazardforge.formula.declaration import Declaration
from hazardforge.symbolic.asking import LIFE, Ask

T = TypeVar("T")

DIGITS = 70  # so that a difference of differences still has those to which two sides must agree
# The curvature is kept from the start, so each step gains about as many digits as the start had.
_NEWTON_STEP, _MOST_STEPS = 1e-26, 8
_FAILURES = (ArithmeticError, ValueError, TypeError, NotImplementedError, HazardForgeError)


class SecondRoute:
    """Values in one setting, at `digits` working digits."""

    def __init__(self, setting: Setting, digits: int = DIGITS) -> None:
        self.setting, self.digits = setting, digits
        self._declared = setting.model.lifetime.declaration
        self.compile = Arithmetic(self._answer)
        self._distributions: dict[tuple[Number, ...], DeclaredDistribution] = {}
        self._estimates: dict[tuple[object, ...], Point] = {}
        self._values: dict[object, tuple[Number | None, int]] = {}

    @cached_property
    def finer(self) -> "SecondRoute":
        return SecondRoute(self.setting, 3 * self.digits)

    def value(self, expr: sp.Expr, point: Point) -> Number | None:
        """Return the value, NaN where it is undefined, or None if a method fails."""
        return self.value_and_digits(expr, point)[0]

    def value_and_digits(self, expr: sp.Expr, point: Point) -> tuple[Number | None, int]:
        """Also return the digits that are sure, which are fewer if a series is slow."""
        key = expr, frozenset(point.items())
        if key not in self._values:
            self.compile.series_digits = FULL_DIGITS
            found = self._number_at(lambda at: self.compile(expr)(at), point)
            self._values[key] = found, self.compile.series_digits
        return self._values[key]

    def rate(self, point: Point) -> Number | None:
        """Return the declared formula's h or f, whether or not it is valid there."""
        return self._number_at(lambda at: declared_rate(self._declared, self.compile)(at), point)

    def landmarks(self, point: Point, count: int) -> list[Number]:
        """Return the edges of the first pieces or periods of the model, or nothing."""
        return self._tried(lambda at: self._distribution(at).landmarks(count), point) or []

    def typical_times(self, point: Point) -> list[Number]:
        return self._tried(lambda at: self._distribution(at).typical_times(), point) or []

    def cuts(self, expr: sp.Expr, time: sp.Symbol, point: Point, count: int) -> list[Number]:
        """Return the times between the first pieces or periods of any formula, or nothing."""

        def found(at: Point) -> list[Number]:
            ends = context().zero, context().inf
            cuts = self.compile.breakpoints(expr, time, at, *ends)
            return list(islice(cuts.edges(*ends), 1, count + 1))

        return self._tried(found, point) or []

    def _tried(self, method: Callable[[Point], T], point: Point) -> T | None:
        mp = context()
        with mp.workdps(self.digits):
            try:
                return method({k: self._converted(v) for k, v in point.items()})
            except (*_FAILURES, Unsettled, mp.NoConvergence):
                return None

    def _number_at(self, compiled: Compiled, point: Point) -> Number | None:
        mp, value = context(), self._tried(compiled, point)
        is_real = value is not None and abs(mp.im(value)) <= ROUNDING * abs(mp.re(value))
        return mp.re(value) if is_real else value

    def _converted(self, value: object) -> Number:
        if isinstance(value, tuple):
            return tuple(map(self._converted, value))
        return self.compile(value)({}) if isinstance(value, sp.Basic) else context().convert(value)

    def _distribution(self, at: Point) -> DeclaredDistribution:
        values = {symbol: at[symbol] for symbol in self.setting.space.symbols}
        key = tuple(values.values())
        if key not in self._distributions:
            model = self._declared, self.setting.ends, tuple(values.items())
            self._distributions[key] = _shared_distribution(*model, context(), self.digits)
        return self._distributions[key]

    def _answer(self, ask: Ask) -> Compiled:
        if (meaning := definition(ask, self.setting)) is not None:
            compiled = self.compile(meaning)
            # The mean is asked for at every node of the quadrature for a central moment.
            is_kept = ask.name in ("mean", "variance")
            return partial(self._remembered, ask.name, compiled) if is_kept else compiled
        parts = list(map(self.compile, ask.arguments))
        if ask.name == "stress_strength":
            return partial(self._stress_strength, parts)
        if ask.name == "diff":
            return partial(self._slope, parts[0], ask.arguments[1])
        if ask.name == "mle":
            return lambda at: parts[0](at | self._maximum(at))
        if ask.name == "chi_square_quantile":
            return lambda at: _chi_square_quantile(parts[0](at), parts[1](at))
        if ask.name in ("average", "partial_average"):
            return lambda at: getattr(self._distribution(at), ask.name)(
                lambda time: parts[0](at | {LIFE: time}), parts[1](at)
            )
        return lambda at: getattr(self._distribution(at), ask.name)(*(part(at) for part in parts))

    def _stress_strength(self, parts: list[Compiled], at: Point) -> Number:
        symbols, values = self.setting.space.symbols, [part(at) for part in parts]
        halves = values[: len(symbols)], values[len(symbols) :]
        strength, stress = (self._distribution(dict(zip(symbols, h, strict=True))) for h in halves)
        return stress.chance_below(strength)

    def _remembered(self, name: str, compiled: Compiled, at: Point) -> Number:
        known = self._distribution(at).known
        return known[name] if name in known else known.setdefault(name, compiled(at))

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
        here = at | found
        falls = [[-self.compile(Ask("diff", s, b))(here) for b in names] for s in slopes]
        for _ in range(_MOST_STEPS):
            here = at | found
            step = mp.cholesky_solve(mp.matrix(falls), [self.compile(s)(here) for s in slopes])
            moves = list(zip(names, step, strict=True))
            found = {name: found[name] + change for name, change in moves}
            if all(abs(c) <= _NEWTON_STEP * abs(found[n]) for n, c in moves):
                return self._estimates.setdefault(key, found)
        raise NotConverged


@lru_cache(maxsize=128)
def _shared_distribution(
    declared: Declaration,
    ends: tuple[sp.Expr, sp.Expr],
    values: tuple[tuple[sp.Symbol, Number], ...],
    _context: object,
    _digits: int,
) -> DeclaredDistribution:
    """The claims of a paper are tried at the same points, so they can share their integrals."""
    return DeclaredDistribution(
        declared, ends, _shared_arithmetic(declared, _context, _digits), dict(values)
    )


@lru_cache(maxsize=16)
def _shared_arithmetic(*_key: object) -> Arithmetic:
    return Arithmetic()


def _chi_square_quantile(chance: Number, freedom: Number) -> Number:
    mp = context()

    def excess(x: Number) -> Number:
        return mp.gammainc(freedom / 2, 0, mp.exp(x) / 2, regularized=True) - chance

    return mp.exp(rising_root(excess, ROOT_DIGITS))
