"""Evaluating an expression to a given accuracy, at whatever precision its cancellations need."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import takewhile
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, ctx

from hazardforge._support.deadlines import check_time
from hazardforge._support.precision import context
from hazardforge.numeric import expansions
from hazardforge.numeric.asymptotic_scales import Magnitudes
from hazardforge.numeric.balls import Balls, approximate, ball, midpoint, precision
from hazardforge.numeric.evaluator import (
    Infinite,
    Node,
    Point,
    Undefined,
    Unresolved,
    Unsupported,
    Value,
)
from hazardforge.numeric.first_zero import SCANNED
from hazardforge.numeric.hypergeometric import hypergeometric, meijer
from hazardforge.numeric.landmarks import landmarks
from hazardforge.numeric.limits import Approach
from hazardforge.numeric.periods import by_periods
from hazardforge.numeric.precise_quadrature import Number, illinois_root, integrate
from hazardforge.numeric.primitives import FirstZero
from hazardforge.numeric.summation import infinite_sum

__all__ = ["Number", "Point", "divergence", "evaluate", "frequency", "holds", "real_value"]


_BITS_A_DIGIT = 3.33
# Spare bits on each try. Quadrature is dear, so it gets fewer.
_SPARE = (60, 300, 1400)
_SPARE_FOR_INTEGRALS = (30, 100, 230)
_MAX_TERMS = 20_000
_GUARD = 8  # bits
_BELOW_EVERY_FLOAT = arb((1, -1100))
_FAILURES = (
    Undefined,
    ZeroDivisionError,
    OverflowError,
    ValueError,
    TypeError,
    NotImplementedError,
    mpmath.libmp.NoConvergence,
)
_DISTANCE = sp.Dummy("distance", positive=True)


def evaluate(expr: sp.Expr, point: Point, digits: int = 20, negligible: Any = 0) -> Number:
    """Return the value to `digits` digits, or NaN where it is undefined or cannot be found.

    A value that is shown to be smaller than `negligible` may be given as 0.

    >>> t = sp.Symbol("t")
    >>> float(evaluate(1 - sp.exp(-t), {t: 1e-200}))
    1e-200
    >>> float(evaluate(sp.log(1 - (1 - sp.exp(-t)) ** 2), {t: 1e9}))
    -999999999.3068528
    """
    check_time()
    try:
        return _evaluate(expr, point, int(digits * _BITS_A_DIGIT), negligible)
    except _FAILURES:
        return context().nan


def real_value(expr: sp.Expr, point: Point) -> float:
    """Return the value as a float, or NaN where it is undefined or complex."""
    value = evaluate(expr, point, 17, _BELOW_EVERY_FLOAT)
    return float("nan") if isinstance(value, context().mpc) else float(value)


def sum_of(total: sp.Sum, point: Point, digits: int, seconds: float = math.inf) -> Number:
    """Return the value of a series, or NaN if its terms do not give it in that processor time."""
    wanted, deadline = int(digits * _BITS_A_DIGIT), time.thread_time() + seconds
    terms = takewhile(lambda _: time.thread_time() < deadline, range(_MAX_TERMS))
    # Both extrapolation and terms that alternate lose far more bits than they give.
    for bits in (3 * wanted + 100, 8 * wanted + 600):
        with precision(bits):
            try:
                value = _Precise(point, wanted, False, _Summing(terms)).of(total)
            except Unresolved:
                continue
            except (*_FAILURES, Unsupported):
                break
            if type(value) is Infinite or value.is_zero() or value.rel_accuracy_bits() >= wanted:
                return midpoint(_real_if_it_seems(value, wanted))
    return context().nan


def holds(condition: sp.Basic, point: Point) -> bool:
    """Return whether a condition is true at a point."""
    return evaluate(sp.Piecewise((1, condition), (0, True), evaluate=False), point) == 1


def frequency(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return w if the integrand has a factor exp(i w x), and otherwise 0."""
    exponents = (f.args[0] for f in sp.Mul.make_args(integrand) if isinstance(f, sp.exp))
    terms = (term / (sp.I * variable) for e in exponents for term in sp.Add.make_args(e))
    return sp.Add(*(term for term in terms if not term.has(sp.I, variable)))


def divergence(integral: sp.Integral, point: Point) -> Number:
    """Return the infinity that an integral is shown to have, or else 0."""
    variable, lower, upper = integral.limits[-1]
    ends = ((lower, -1), (upper, 1)) if len(integral.limits) == 1 else ()
    areas = (Approach(variable, *end, point, real_value).area(integral.function) for end in ends)
    return sum(area * context().inf for area in areas if area)


def _evaluate(expr: sp.Expr, point: Point, wanted: int, negligible: Any) -> Number:
    spares = _SPARE_FOR_INTEGRALS if _has_integral(expr) else _SPARE
    value: Value = None
    for spare in spares:
        with precision(wanted + spare):
            allows_ties = spare == spares[-1] and _has_integral(expr)
            try:
                value = _Precise(point, wanted + spare - spares[0], allows_ties).of(expr)
            except Unresolved:
                continue
            except Unsupported:
                break
            if type(value) is Infinite or value.rel_accuracy_bits() >= wanted:
                return midpoint(_real_if_it_seems(value, wanted))
            if abs(value) < negligible:
                return context().zero
    if (found := _by_magnitudes(expr, point, wanted)) is not None:
        return midpoint(found)
    with precision(wanted + spares[-1]):
        if not _has_integral(expr):
            try:
                value = _Precise(point, wanted, allows_ties=True).of(expr)
            except (Unresolved, Unsupported):
                raise Undefined from None
            if type(value) is not Infinite and value.rel_accuracy_bits() >= wanted:
                return midpoint(_real_if_it_seems(value, wanted))
        if type(value) in (arb, acb) and abs(value) < _BELOW_EVERY_FLOAT:
            return context().zero
    raise Undefined


def _real_if_it_seems(value: Value, wanted: int) -> Value:
    is_real = type(value) is acb and abs(value.imag) <= abs(value.real) * arb((1, -wanted))
    return value.real if is_real else value


def _by_magnitudes(expr: sp.Expr, point: Point, wanted: int) -> Value | None:
    """Where parts cancel to thousands of digits, or wholly, keep each magnitude apart."""
    with precision(expansions.BITS):
        for length in expansions.LENGTHS:
            scale = Magnitudes(length)
            try:
                series = expansions.Expansions(point, scale).of(expr)
            except Unresolved:
                continue
            except Unsupported:
                return None
            if type(series) is Infinite:
                return series
            value = scale.number(series)
            if series.error is not None:
                value += scale.moderate(series.error) * arb(0, 1e9)
            if value.rel_accuracy_bits() >= wanted:
                return value
    return None


@lru_cache(maxsize=1024)
def _has_integral(expr: sp.Expr) -> bool:
    return bool(expr.has(sp.Integral))


@dataclass(frozen=True)
class _Summing:
    """What a sum shares with those inside it."""

    allowance: Iterator[int]  # an item for each term that may still be computed
    indices: tuple[sp.Symbol, ...] = ()
    # The parts of a term that lack one of the indices, by the values of the others.
    parts: dict[tuple[Any, ...], Value] = field(default_factory=dict)


class _Precise(Balls):
    """Balls, and what is computed by adding up: sums, and integrals to `wanted` bits."""

    def __init__(
        self, point: Point, wanted: int, allows_ties: bool, summing: _Summing | None = None
    ) -> None:
        super().__init__(point)
        self._summing = summing or _Summing(iter(range(_MAX_TERMS)))
        self._wanted, self.allows_ties = wanted, allows_ties

    def compound(self, expr: Any) -> Value:
        mp, digits = context(), int(self._wanted / _BITS_A_DIGIT) + 3
        if hasattr(expr, "precise_value"):
            with mp.workprec(ctx.prec):
                return approximate(expr.precise_value(self.point, digits), self._wanted + 20)
        if isinstance(expr, sp.Indexed):
            return ball(self.point[expr.base][int(float(self.of(expr.indices[0]))) - 1])
        if isinstance(expr, sp.hyper | sp.meijerg):
            above, below = (list(map(self.of, orders)) for orders in (expr.ap, expr.bq))
            if isinstance(expr, sp.hyper):
                return hypergeometric(above, below, self.of(expr.argument))
            return meijer(expr, above, below, self.of(expr.argument))
        if isinstance(expr, FirstZero):
            values = tuple((s, midpoint(self.of(s))) for s in sorted(expr.free_symbols, key=str))
            return approximate(_first_zero(expr.args[0], values, ctx.prec), ctx.prec - 10)
        if isinstance(expr, sp.Sum):
            return self._series(expr)
        if not isinstance(expr, sp.Integral):
            raise Unsupported
        if (turns := by_periods(expr)) is not None:
            return self.of(turns)
        return approximate(self._integral(expr, digits), self._wanted + 20)

    def _series(self, expr: sp.Sum) -> Value:
        index, first, last = expr.limits[-1]
        term = _inner_sum(expr)
        start, stop = (midpoint(self.of(limit)) for limit in (first, last))

        inside = replace(self._summing, indices=(*self._summing.indices, index))

        def term_at(k: int) -> Value:
            check_time()
            if next(inside.allowance, None) is None:
                raise Undefined
            at = {**self.point, index: k}
            return _Term(at, self._wanted + _GUARD, self.allows_ties, inside).of(term)

        if stop < context().inf:
            return self.add(arb(0), *map(term_at, range(int(start), int(stop) + 1)))
        return infinite_sum(term_at, int(start), self._wanted + _GUARD, len(inside.indices) > 1)

    def _integral(self, expr: sp.Integral, digits: int) -> Number:
        mp = context()
        variable, lower, upper = expr.limits[-1]
        inner = sp.Integral(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
        width = midpoint(self.subtract(self.of(upper), self.of(lower)))
        if width <= 0:
            backwards = sp.Integral(inner, (variable, upper, lower))
            return -self._integral(backwards, digits) if width else 0
        if infinity := divergence(expr, self.point):
            return infinity
        marks = [evaluate(mark - lower, self.point) for mark in landmarks(inner, variable)]
        # Counted from the nearer limit, a time keeps its digits where the integrand is singular.
        forms = {1: _moved(inner, variable, lower + _DISTANCE)}
        if width < mp.inf:
            forms[-1] = _moved(inner, variable, upper - _DISTANCE)
        with mp.workprec(self._wanted + 10):
            return integrate(
                mp,
                lambda side, gap: evaluate(forms[side], {**self.point, _DISTANCE: gap}, digits),
                width,
                [mark for mark in marks if isinstance(mark, mp.mpf)],
                frequency=abs(evaluate(frequency(inner, variable), self.point)),
            )


class _Term(_Precise):
    """One term of a sum."""

    def value(self, node: Node) -> Value:
        summing = self._summing
        if (own := _some_of(summing.indices, node)) is None:
            return super().value(node)
        key = (node, *map(self.point.get, own))
        if (found := summing.parts.get(key)) is None:
            found = summing.parts[key] = node.rule(self, node)
        return found


@lru_cache(maxsize=1 << 13)
def _some_of(indices: tuple[sp.Symbol, ...], node: Node) -> tuple[sp.Symbol, ...] | None:
    """The indices that a node depends on, or None if that is all of them."""
    if not node.parts:
        own = [index for index in indices if index in node.expr.free_symbols]
    else:
        parts = [_some_of(indices, part) for part in node.parts]
        own = [i for i in indices if any(part is None or i in part for part in parts)]
    return tuple(own) if len(own) < len(indices) else None


@lru_cache(maxsize=256)
def _first_zero(
    formula: sp.Expr, values: tuple[tuple[sp.Symbol, Number], ...], bits: int
) -> Number:
    mp, point = context(), dict(values)

    def excess(age: Number) -> Number:
        return -evaluate(formula, {**point, FirstZero.AGE: age}, 10)

    low = 0.0
    for high in SCANNED.tolist():
        if (value := excess(high)).imag == 0 and value >= 0:
            with mp.workprec(bits + 10):
                return illinois_root(mp, excess, mp.mpf(low), mp.mpf(high), mp.ldexp(high, -bits))
        low = high
    return mp.inf


@lru_cache(maxsize=256)
def _inner_sum(expr: sp.Sum) -> sp.Expr:
    return sp.Sum(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function


@lru_cache(maxsize=256)
def _moved(integrand: sp.Expr, variable: sp.Symbol, time: sp.Expr) -> sp.Expr:
    return integrand.xreplace({variable: time})
