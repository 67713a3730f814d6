"""Evaluating an expression in mpmath, at whatever precision its cancellations need."""

import operator
import threading
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp

from hazardforge.numeric import primitives as p
from hazardforge.numeric.landmarks import landmarks
from hazardforge.numeric.precise_quadrature import integrate

Number = Any  # an mpmath real or complex number
Point = Mapping[sp.Symbol, Any]

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_MAX_BITS = 5000
_SPARE_BITS_FOR_INTEGRALS = 200
_MAX_TERMS = 20_000
# Past this argument exp() would take hours, and no use is made of anything so large.
_HUGE = 1e18
_AS_FAST_AS_EXP = (
    *(sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch, sp.erf, sp.erfc, sp.erfi, sp.Ei),
    *(sp.gamma, sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc),
)
_MPMATH_NAMES = {"Abs": "fabs", "Ei": "ei", "LambertW": "lambertw", "Si": "si", "Ci": "ci"}
_FAILURES = (
    ArithmeticError,
    ValueError,
    TypeError,
    NotImplementedError,
    mpmath.libmp.NoConvergence,
)

_local = threading.local()


def context() -> Any:
    """Return this thread's mpmath context: the global one's precision is shared by all threads."""
    if not hasattr(_local, "context"):
        _local.context = mpmath.mp.clone()
    return _local.context


def evaluate(expr: sp.Expr, point: Point, digits: int = 20) -> Number:
    """Return the value to about `digits` digits, or NaN where it is undefined.

    >>> t = sp.Symbol("t")
    >>> float(evaluate(1 - sp.exp(-t), {t: 1e-200}))
    1e-200
    """
    value, resolved = _evaluate(expr, point, digits)
    # A difference that vanishes at every precision is taken as 0, but its log is not taken as -inf.
    return value if resolved or not context().isinf(value) else context().nan


def _evaluate(expr: sp.Expr, point: Point, digits: int) -> tuple[Number, bool]:
    """Return the value, and whether the precision was enough for its cancellations."""
    mp = context()
    wanted = int(digits * 3.33)
    bits = wanted + 30
    most = wanted + _SPARE_BITS_FOR_INTEGRALS if expr.has(sp.Integral) else _MAX_BITS
    while True:
        walk = _Walk(mp, point, wanted)
        with mp.workprec(bits):
            try:
                value = walk.value(expr)
            except _FAILURES:
                value = mp.nan
        resolved = bits - walk.lost_bits >= wanted
        if resolved or bits >= most:
            break
        bits = min(most, max(2 * bits, wanted + walk.lost_bits + 30))
    if isinstance(value, mp.mpc) and abs(value.imag) <= abs(value.real) * mp.ldexp(1, -wanted):
        return value.real, resolved
    return value, resolved


def real_value(expr: sp.Expr, point: Point) -> float:
    """Return the value as a float, or NaN where it is undefined or complex."""
    value = evaluate(expr, point)
    return float("nan") if isinstance(value, context().mpc) else float(value)


def holds(condition: sp.Basic, point: Point) -> bool:
    """Return whether a condition is true at a point."""
    return evaluate(sp.Piecewise((1, condition), (0, True), evaluate=False), point) == 1


def frequency(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return w if the integrand has a factor exp(i w x), and otherwise 0."""
    exponents = (f.args[0] for f in sp.Mul.make_args(integrand) if isinstance(f, sp.exp))
    terms = (term / (sp.I * variable) for e in exponents for term in sp.Add.make_args(e))
    return sp.Add(*(term for term in terms if not term.has(sp.I, variable)))


class _Walk:
    """One evaluation at one precision, counting the bits that it loses."""

    def __init__(self, mp: Any, point: Point, wanted: int) -> None:
        self._mp = mp
        self._point = point
        self._wanted = wanted
        self._values: dict[sp.Basic, Number] = {}
        self._losses: dict[sp.Basic, int] = {}
        self.lost_bits = 0

    def value(self, expr: sp.Basic) -> Number:
        if expr not in self._values:
            outer, self.lost_bits = self.lost_bits, 0
            try:
                self._values[expr] = self._compute(expr)
                self._losses[expr] = self.lost_bits
            finally:
                self.lost_bits = max(outer, self.lost_bits)
        self.lost_bits = max(self.lost_bits, self._losses[expr])
        return self._values[expr]

    def _compute(self, expr: Any) -> Number:
        mp = self._mp
        if hasattr(expr, "precise_value"):
            return expr.precise_value(self._point, int(self._wanted / 3.33))
        if isinstance(expr, sp.Indexed):
            return mp.convert(self._point[expr.base][int(self.value(expr.indices[0])) - 1])
        if expr.is_Symbol:
            given = self._point[expr]
            return self.value(given) if isinstance(given, sp.Basic) else mp.convert(given)
        if expr.is_Rational:
            return mp.mpf(expr.p) / expr.q
        if expr is sp.I:
            return mp.j
        if expr.is_Atom:
            return mp.make_mpf(expr._as_mpf_val(mp.prec)) if expr is not sp.zoo else mp.nan
        if expr.is_Piecewise:
            return next((self.value(v) for v, when in expr.args if self._holds(when)), mp.nan)
        if isinstance(expr, p.IfNegative):
            return self.value(expr.args[1 if self.value(expr.args[0]) < 0 else 2])
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if isinstance(expr, sp.Sum):
            return self._series(expr)
        if isinstance(expr, sp.Tuple):
            return [self.value(item) for item in expr]
        if expr.is_Add and expr.has(sp.erfc):
            # SymPy writes erfc(-x) as 2 - erfc(x), which cancels without end in the tail.
            constant, rest = expr.as_coeff_Add()
            factor, call = rest.as_coeff_Mul()
            if isinstance(call, sp.erfc) and constant == -2 * factor:
                return -self.value(factor) * self._call(sp.erfc, [-self.value(call.args[0])])
        arguments = [self.value(argument) for argument in expr.args]
        if expr.func in (sp.log, p.Log) and self._point.get(expr.args[0]) == 1:
            return mp.zero  # exactly, where a computed 1 might have lost all its digits
        if expr.is_Add:
            return self._sum(expr, arguments)
        if expr.is_Mul:
            return mp.fprod(arguments)
        if expr.is_Pow:
            return self._power(*arguments)
        return self._call(expr.func, arguments)

    def _holds(self, condition: Any) -> bool:
        if condition.is_Relational:
            left, right = map(self.value, condition.args)
            self._lose(left, left - right)
            return RELATIONS[condition.rel_op](left, right)
        if isinstance(condition, sp.ITE | sp.Not):
            return self._holds(condition.to_nnf(simplify=False))
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._holds, condition.args))
        return bool(condition)

    def _lose(self, scale: Number, result: Number) -> None:
        mp = self._mp
        if scale and mp.isfinite(scale) and mp.isfinite(result):
            self.lost_bits += max(0, mp.mag(scale) - mp.mag(result)) if result else mp.prec

    def _sum(self, expr: sp.Add, terms: list[Number]) -> Number:
        total = self._mp.fsum(terms)
        if abs(total) < 256 * self._mp.eps * max(map(abs, terms)):
            total = self._mp.zero  # nothing is left but rounding errors
        if total or not all(term.is_Atom for term in expr.args):
            self._lose(max(map(abs, terms)), total)
        return total

    def _power(self, base: Number, exponent: Number) -> Number:
        mp = self._mp
        if base == 0 and exponent != 0:
            return mp.zero if mp.re(exponent) > 0 else mp.inf
        if abs(exponent) > _HUGE:
            return self._exp(exponent * mp.log(base))
        self._lose(exponent, mp.one)
        return base**exponent

    def _exp(self, x: Number) -> Number:
        mp = self._mp
        if abs(x) > _HUGE:
            return mp.inf if mp.re(x) > 0 else mp.zero
        self._lose(x, mp.one)
        return mp.exp(x)

    def _log_cdf(self, y: Number) -> Number:
        mp, z = self._mp, self._exp(y)
        return y if not z else mp.log(-mp.expm1(-z)) if z < 1 else mp.log1p(-self._exp(-z))

    def _log_gamma_tail(self, shape: Number, log_x: Number, side: int, order: int) -> Number:
        mp, x = self._mp, self._exp(log_x)
        if order:
            return mp.nan
        if x > _HUGE * (1 + shape):
            return (shape - 1) * log_x - x - mp.loggamma(shape) if side > 0 else mp.zero
        direct = 1 if x > shape else -1
        tail = mp.gammainc(shape, *((x, mp.inf) if direct > 0 else (0, x)), regularized=True)
        return mp.log(tail) if side == direct else mp.log1p(-tail)

    def _log_beta_tail(self, a: Number, b: Number, log_odds: Number, *orders: int) -> Number:
        mp = self._mp
        if any(orders):
            return mp.nan
        if log_odds > mp.log(a / b):
            return mp.log1p(-self._exp(self._log_beta_tail(b, a, -log_odds)))
        return mp.log(mp.betainc(a, b, 0, 1 / (1 + self._exp(-log_odds)), regularized=True))

    def _log_phi(self, z: Number) -> Number:
        mp = self._mp
        if abs(z) > _HUGE:
            return -z * z / 2 - mp.log(-z * mp.sqrt(2 * mp.pi)) if z < 0 else mp.zero
        return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z))

    def _call(self, function: type, arguments: list[Number]) -> Number:
        mp, x = self._mp, arguments[0]
        if function in (sp.log, p.Log):
            result = mp.log(x)
            if function is p.Log and isinstance(result, mp.mpc):
                return mp.nan
            self._lose(mp.one, result)
            return result
        if function is p.Log1p and x < 0:
            self._lose(mp.one, 1 + x)
        if function in (sp.atanh, sp.acos, sp.acosh, sp.erfinv):
            self._lose(mp.one, 1 - abs(x))
        if function in (sp.exp, p.Exp):
            return self._exp(x)
        if function in (sp.Min, sp.Max):
            return (min if function is sp.Min else max)(arguments)
        if function is p.LogAddExp:
            return max(arguments) + mp.log1p(self._exp(min(arguments) - max(arguments)))
        if function is p.Expm1:
            return mp.expm1(x) if abs(x) < 1 else self._exp(x) - 1
        if function is p.Expit:
            return 1 / (1 + self._exp(-x))
        if function is sp.lowergamma:
            return mp.gammainc(x, 0, arguments[1] if arguments[1] < _HUGE else mp.inf)
        if function is sp.uppergamma:
            return mp.gammainc(x, arguments[1]) if abs(arguments[1]) < _HUGE else mp.zero
        if function is sp.erfcinv:
            self._lose(mp.one, x)
            return mp.erfinv(1 - x)
        own = {
            p.Log1p: mp.log1p,
            p.LogCdf: self._log_cdf,
            p.LogFailing: lambda d: self._log_cdf(mp.log(d)),
            p.LogPhi: self._log_phi,
            p.LogGamma: mp.loggamma,
            p.LogGammaTail: self._log_gamma_tail,
            p.LogBetaTail: self._log_beta_tail,
            sp.betainc_regularized: lambda *values: mp.betainc(*values, regularized=True),
        }
        if function in own:
            return own[function](*arguments)
        name = _MPMATH_NAMES.get(function.__name__, function.__name__)
        if not hasattr(mp, name):
            raise NotImplementedError(name)
        if function in _AS_FAST_AS_EXP and _HUGE < abs(x) < mp.inf:
            x *= mp.inf
        return getattr(mp, name)(x, *arguments[1:])

    def _series(self, expr: sp.Sum) -> Number:
        """Add a finite sum, or an infinite one until its terms have died away."""
        mp = self._mp
        index, first, last = expr.limits[-1]
        term = sp.Sum(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
        start, stop = int(self.value(first)), self.value(last)
        total, largest, small_in_a_row = mp.zero, mp.zero, 0
        for k in range(start, start + _MAX_TERMS):
            if k > stop or (mp.isinf(stop) and largest and small_in_a_row > 8):
                self._lose(largest, total)
                return total
            walk = _Walk(mp, {**self._point, index: k}, self._wanted)
            value = walk.value(term)
            self.lost_bits = max(self.lost_bits, walk.lost_bits)
            total, largest = total + value, max(largest, abs(value))
            small_in_a_row = small_in_a_row + 1 if abs(value) <= mp.eps * largest else 0
        return mp.nan

    def _integral(self, expr: sp.Integral) -> Number:
        mp, digits = self._mp, int(self._wanted / 3.33)
        variable, *limits = expr.limits[-1]
        inner = sp.Integral(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
        lower, upper = map(self.value, limits)
        marks = [evaluate(mark, self._point) for mark in landmarks(inner, variable)]

        def integrand(time: Number) -> Number:
            value, resolved = _evaluate(inner, {**self._point, variable: time}, digits)
            # So far out, even what is lost beyond the last bit may add up to infinity.
            return value if resolved or mp.mag(time) < _MAX_BITS // 2 else mp.nan

        with mp.workprec(self._wanted):
            return integrate(
                mp,
                integrand,
                lower,
                upper,
                [mark for mark in marks if isinstance(mark, mp.mpf)],
                frequency=abs(evaluate(frequency(inner, variable), self._point)),
            )
