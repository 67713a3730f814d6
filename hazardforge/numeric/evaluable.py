"""Integrals, series and maxima that SymPy's `evalf` hands to this package's own numerics.

SymPy's quadrature misses narrow peaks and gives a divergent integral a finite value, and its
summation is slow on terms that are not hypergeometric.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy  # its submodules load on first use, and would slow every command
import sympy as sp
from sympy.core.function import AppliedUndef

from hazardforge._support.deadlines import patience, time_limit
from hazardforge._support.precision import context
from hazardforge.formula.rewriting import by_piece
from hazardforge.numeric import precise
from hazardforge.numeric.array_functions import unsupported_functions
from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.landmarks import landmarks
from hazardforge.numeric.precise_quadrature import illinois_root
from hazardforge.numeric.primitives import FirstZero
from hazardforge.numeric.stable import Stabiliser

_STEP = "evaluating an integral or a series"
_LOG_RANGE = 100.0  # of the times that are tried first
_USABLE_ERROR = 1e-8  # of a quadrature in doubles; with more, the integral is left unevaluated
_ADDING_SECONDS = 0.5  # of the terms of a series: about as long as a quadrature takes
_LOG_NEVER = 1e6  # a level that is not reached by this log age is taken as never reached


def evaluated(expr: sp.Expr, bits: int, point: precise.Point) -> sp.Expr | None:
    """Return the value as a SymPy number, or None to leave the expression as it is."""
    with time_limit(_STEP):
        mp, value = context(), precise.evaluate(expr, point, max(15, int(bits / 3.33)))
    if mp.isnan(value):
        return None
    if not mp.isfinite(value):
        return sp.sympify(float(value.real))
    real, imaginary = (sp.Float(part._mpf_, precision=bits) for part in (value.real, value.imag))
    return real + sp.I * imaginary


FirstZero.evaluator = staticmethod(evaluated)


def _in_doubles(expr: sp.Expr, time: sp.Symbol, point: precise.Point) -> Callable[[Any], Any]:
    """Return expr as a function of time that gives values and errors, at a point."""
    values = {s: precise.real_value(s, point) for s in expr.free_symbols - {time}}
    stable = Stabiliser({symbol: (value, value) for symbol, value in values.items()}, time)
    function = ArrayFunction(stable.value(expr), [time, *values])
    return lambda times: function.bounded(times, *values.values())


def integral_in_doubles(integral: sp.Integral, point: precise.Point) -> tuple[float, float]:
    """Return a real integral and its error, by the quadrature of arrays."""
    variable, lower, upper = integral.limits[-1]
    edges = [lower, lower + 1, upper] if upper is sp.oo else [lower, upper]
    pieces = (sp.Integral(integral.function, (variable, *ends)) for ends in pairwise(edges))
    value, error = _in_doubles(sp.Add(*pieces), variable, point)(1.0)
    return float(value), float(error)


class _Remembering(sp.Expr):
    """Shows each substitution, with its result, to the method `_remembering`."""

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return self._remembering(super()._eval_subs(old, new), {old: new})

    def _xreplace(self, rule: Mapping[Any, Any]) -> tuple[sp.Expr, bool]:
        result, has_changed = super()._xreplace(rule)
        return self._remembering(result, rule) if has_changed else result, has_changed


class Integral(_Remembering, sp.Integral):
    """An integral that evaluates accurately at any scale, and to infinity if it diverges.

    SymPy rounds as it substitutes floats, so that (1 + a) - a is no longer 1, and a tail that
    cancels no longer ends. This integral remembers the formula and the floats apart.
    """

    _unrounded: tuple[sp.Integral, dict[sp.Symbol, float]] | None = None

    def _remembering(self, result: sp.Expr, rule: Mapping[Any, Any]) -> sp.Expr:
        used = {old: sp.sympify(new) for old, new in rule.items() if self.has(old)}
        floats = {number for new in used.values() for number in new.atoms(sp.Float)}
        if not (isinstance(result, Integral) and (floats or self._unrounded)):
            return result
        if not used.keys() <= self.free_symbols:
            return result
        integral, values = self._unrounded or (self, {})
        names = {n: sp.Dummy(positive=True) if n > 0 else sp.Dummy(real=True) for n in floats if n}
        exact = {old: new.xreplace(names) for old, new in used.items()}
        # SymPy shares equal expressions, so the one that is marked must be a new one.
        marked = sp.Expr.__new__(type(result), *result.args)
        marked.is_commutative = True
        marked._unrounded = (
            sp.Integral._xreplace(integral, exact)[0],
            values | {name: float(n) if n._prec <= 53 else n for n, name in names.items()},
        )
        return marked

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        # SymPy asks for the value to learn the sign, even of a shorthand such as R(u).
        if self.free_symbols or self.has(AppliedUndef):
            return None
        integral, point = self._unrounded or (self, {})
        is_plain = not integral.function.has(sp.Integral, sp.I)
        if is_plain and (found := evaluated(integral, prec, point)) is not None:
            return found
        # A nested or oscillating integral would take minutes in full, so it gets ten digits.
        with time_limit(_STEP):
            return _to_ten_digits(integral, point)


def _to_ten_digits(integral: sp.Integral, point: precise.Point) -> sp.Expr | None:
    if unsupported_functions(Stabiliser({}).value(integral.function.xreplace({sp.I: sp.S.One}))):
        return None
    if integral.function.has(sp.I):
        parts = (_wave_integral(integral, wave, point) for wave in ("cos", "sin"))
        (real, error), (imaginary, other) = parts
        found = sp.Float(real, 10) + sp.I * sp.Float(imaginary, 10)
        return found if error + other < _USABLE_ERROR else None
    if infinity := precise.divergence(integral, point):
        return sp.sympify(float(infinity))
    value, error = integral_in_doubles(integral, point)
    return sp.Float(value, 10) if error <= _USABLE_ERROR * abs(value) < np.inf else None


def _wave_integral(integral: sp.Integral, wave: str, point: precise.Point) -> tuple[float, float]:
    """The cosine or sine part of the integral of g(u)*exp(i w u), and its error."""
    variable, lower, upper = integral.limits[-1]
    rate = precise.frequency(integral.function, variable)
    envelope = integral.function.xreplace({sp.I: sp.S.Zero})
    split = upper if upper is not sp.oo else lower + 100 / abs(rate)
    head = sp.Integral(envelope * getattr(sp, wave)(rate * variable), (variable, lower, split))
    value, error = integral_in_doubles(head, point)
    if split == upper:
        return value, error
    height = _in_doubles(envelope, variable, point)
    tail, tail_error, *_ = scipy.integrate.quad(
        lambda u: float(height(u)[0]),
        precise.real_value(split, point),
        np.inf,
        weight=wave,
        wvar=precise.real_value(rate, point),
        epsabs=1e-11,
        full_output=1,
    )
    return value + tail, error + tail_error


class Series(_Remembering, sp.Sum):
    """An infinite sum that is evaluated by adding its terms.

    One that was derived from an integral remembers it, for values at which the terms fall too
    slowly. Like an `Integral`, it also keeps its formula apart from what is substituted in it.
    """

    # The sum and the integral as derived, and each of their symbols with what now stands for it.
    _origin: tuple[sp.Sum, sp.Expr, tuple[tuple[sp.Symbol, sp.Expr], ...]] | None = None

    @classmethod
    def of(cls, total: sp.Sum, integral: sp.Expr) -> "Series":
        symbols = sorted(total.free_symbols | integral.free_symbols, key=str)
        return cls(*total.args)._from(total, integral, tuple((s, s) for s in symbols))

    def by_terms_alone(self) -> "Series":
        """Return it with no value where its terms cannot be added, so that they can be checked."""
        return Series.of(sp.Sum(*self.args), sp.nan)

    def _from(self, *origin: Any) -> "Series":
        self._origin, self._mhash = origin, None
        return self

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*self.args, *([sp.Tuple(*self._origin[1:])] if self._origin else []))

    def __getstate__(self) -> dict[str, Any]:
        return {"_origin": self._origin}

    def _remembering(self, result: sp.Expr, rule: Mapping[Any, Any]) -> sp.Expr:
        used = {old: sp.sympify(new) for old, new in rule.items() if self.has(old)}
        if not (self._origin and isinstance(result, Series) and used.keys() <= self.free_symbols):
            return result
        total, integral, meanings = self._origin
        meanings = tuple((symbol, meaning.xreplace(used)) for symbol, meaning in meanings)
        # A symbol that has cancelled from the sum will never get a value.
        if any(meaning.free_symbols - result.free_symbols for _, meaning in meanings):
            return result
        return result._from(total, integral, meanings)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else evaluated(self, prec, {})

    def precise_value(self, point: precise.Point, digits: int) -> precise.Number:
        if self._origin is None:
            return precise.sum_of(sp.Sum(*self.args), point, digits)
        total, integral, meanings = self._origin
        values = tuple((symbol, _given(meaning, point, digits)) for symbol, meaning in meanings)
        return _by_either_route(total, integral, values, digits)


def _given(meaning: sp.Expr, point: precise.Point, digits: int) -> Any:
    if meaning.is_Symbol:
        return point[meaning]
    return meaning if meaning.is_Number else precise.evaluate(meaning, point, 2 * digits)


@lru_cache(maxsize=64)
def _by_either_route(
    total: sp.Sum, integral: sp.Expr, values: tuple[tuple[sp.Symbol, Any], ...], digits: int
) -> precise.Number:
    value = precise.sum_of(total, dict(values), digits, _ADDING_SECONDS * patience())
    return precise.evaluate(integral, dict(values), digits) if context().isnan(value) else value


class _ByBalls:
    """For functions that SymPy evaluates slowly, or with an imaginary part left by rounding."""

    def _eval_evalf(self: Any, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else evaluated(self, prec, {})


class hyper(_ByBalls, sp.hyper):
    """The generalised hypergeometric function."""


class meijerg(_ByBalls, sp.meijerg):
    """Meijer's G function."""


class polylog(_ByBalls, sp.polylog):
    """The polylogarithm. SymPy's own spends a second on asking whether its argument is 1."""

    @classmethod
    def eval(cls, order: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if order == 1:
            return -sp.log(1 - z)
        if order.is_Integer and order < 1:
            return sp.expand_func(sp.polylog(order, z, evaluate=False))
        return (
            sp.expand_func(sp.polylog(order, z)) if z in (0, 1, -1) and order.is_Integer else None
        )


class Survivors(sp.exp):
    """exp(-H) for an integral H that may diverge, which SymPy's own `evalf` gets wrong."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        total = (-self.args[0]).evalf(max(15, prec // 3))
        return sp.exp(-total) if total.is_Number else None


class erfc(sp.erfc):
    """erfc that keeps the sign of its argument until that is a number.

    As floats are substituted one by one, SymPy turns erfc(1.0 - z) into 2 - erfc(z - 1.0), and
    then rounds away what a huge exponential beside it needs.
    """

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return None if argument.free_symbols else sp.erfc(argument)

    def doit(self, **hints: Any) -> sp.Expr:
        return sp.erfc(*self.args).doit(**hints)


def with_steady_signs(expr: sp.Expr) -> sp.Expr:
    """Guard each erfc whose argument becomes a plain difference as floats are substituted."""
    if not expr.has(sp.erfc) or isinstance(expr, sp.Integral | sp.Sum):
        return expr
    if expr.is_Piecewise:
        return by_piece(with_steady_signs, expr)
    if not isinstance(expr, sp.erfc):
        return expr.func(*map(with_steady_signs, expr.args))
    factors = sp.Mul.make_args(expr.args[0])
    is_plain = all(factor.is_Rational for factor in factors if factor.is_number)
    is_difference = any(factor.is_Add and factor.is_positive is None for factor in factors)
    return erfc(*expr.args) if is_plain and is_difference else expr


class TimeBelow(Integral):
    """The integral of 1 where a rising function is below a level: the time until it gets there."""

    @classmethod
    def of(cls, rising: sp.Expr, level: sp.Expr, limits: tuple[sp.Expr, ...]) -> sp.Expr:
        return cls(sp.Heaviside(level - rising, evaluate=False), limits)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        integral, point = self._unrounded or (self, {})
        if self.free_symbols:
            return None
        if integral.function.has(sp.Integral):
            with time_limit(_STEP):
                if (found := _crossing_in_doubles(integral, point)) is not None:
                    return sp.Float(found, 10)
        return evaluated(integral, prec, point)

    def precise_value(self, point: precise.Point, digits: int) -> precise.Number:
        mp = context()
        time, *limits = self.limits[0]
        lower, upper = (precise.evaluate(limit, point, digits) for limit in limits)
        excess = Stabiliser({}, time).value(_excess(self.function))

        def gap(log_age: precise.Number) -> precise.Number:
            at = mp.fadd(lower, mp.exp(log_age), exact=abs(log_age) < 1e3)
            moved = {**point, time: at}
            return precise.evaluate(excess, moved, digits // 2) if at < upper else mp.inf

        with mp.workdps(digits + 10):
            low, high = mp.mpf(-1), mp.mpf(1)
            while gap(low) >= 0 and low > -_LOG_NEVER:
                low, high = 3 * low, low
            while gap(high) < 0 and high < _LOG_NEVER:
                low, high = high, 3 * high
            if max(-low, high) > _LOG_NEVER:
                return mp.inf if high > 0 else mp.zero
            return mp.exp(illinois_root(mp, gap, low, high, mp.mpf(10) ** -digits))


def _crossing_in_doubles(integral: sp.Integral, point: precise.Point) -> float | None:
    """The width of a step whose edge takes a quadrature; None if rounding could have moved it."""
    time, *limits = integral.limits[0]
    lower, upper = (precise.real_value(limit, point) for limit in limits)
    excess = _in_doubles(_excess(integral.function), time, point)
    low = max(-_LOG_RANGE, math.log(1e-15 * lower + 1e-300))
    high = min(_LOG_RANGE, math.log(upper - lower))
    while high - low > 1e-11:
        ages = np.linspace(low, high, 201)
        last = np.flatnonzero(np.r_[True, excess(lower + np.exp(ages[1:-1]))[0] < 0])[-1]
        low, high = ages[last : last + 2]
    values, errors = excess(lower + math.exp(low) * np.array([1 - 1e-9, 1 + 1e-9]))
    return math.exp(low) if values[0] + errors[0] < 0 < values[1] - errors[1] else None


def _excess(step: sp.Expr) -> sp.Expr:
    """What is negative where a step is 1. SymPy moves the step inside any pieces."""
    if step.is_Piecewise:
        return by_piece(_excess, step)
    return -step.args[0] if isinstance(step, sp.Heaviside) else 1 - 2 * step


class ArgMax(sp.Function):
    """ArgMax(Lambda(t, f), start, end): the first time at which f is greatest, to 8 digits."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        value = None if self.free_symbols else evaluated(self, prec, {})
        return value if value is None or value.is_infinite else sp.Float(value, 8)

    def precise_value(self, point: precise.Point, digits: int) -> precise.Number:
        (time,), function = self.args[0].args
        start, end = (precise.real_value(limit, point) for limit in self.args[1:])
        age = sp.Dummy(positive=True)
        height = function.xreplace({time: self.args[1] + age})
        log_height = _in_doubles(sp.log(height, evaluate=False), age, point)
        marks = [precise.real_value(mark, point) - start for mark in landmarks(function, time)]
        with np.errstate(all="ignore"):
            near_marks = np.outer(marks, [1 - 1e-12, 1, 1 + 1e-12]).ravel()
            last = (end - start) * (1 - 1e-12)
            ages = np.r_[np.exp(np.arange(-60, 60, 0.02)), 1e-300, near_marks, last]
        ages = np.unique(ages[(ages > 0) & (ages < end - start)])
        for zoom in range(6):
            heights, errors = np.nan_to_num(
                log_height(ages), nan=-np.inf, posinf=np.inf, neginf=-np.inf
            )
            best = int(np.argmax(np.where(errors < 1e-6, heights, -np.inf)))
            if zoom == 0 and heights[0] >= heights[best] - 1e-12 * (1 + abs(heights[best])):
                return context().mpf(start)
            found = ages[best]
            ages = np.linspace(ages[max(best - 1, 0)], ages[min(best + 1, len(ages) - 1)], 41)
        return context().mpf(start + found)
