"""The second route's evaluator: expressions as mpmath closures, at one fixed precision."""

import operator
from collections.abc import Callable
from typing import Any

import sympy as sp

from hazardforge.numeric.landmarks import isolate, switches
from hazardforge.numeric.precise import RELATIONS, context
from hazardforge.verify.nodes import Ask, Point, Unit
from hazardforge.verify.quadrature import NotConverged, Number, integrate, series

Compiled = Callable[[Point], Number]

_MAX_TERMS = 100_000
_HUGE = 1e300
_MPMATH_NAMES = {"Abs": "fabs", "Ei": "ei", "LambertW": "lambertw", "polygamma": "psi"}


def _exp(x: Number) -> Number:
    mp = context()
    if abs(x) > _HUGE:
        if mp.im(x):
            raise NotConverged
        return mp.inf if x > 0 else mp.zero
    return mp.exp(x)


def _power(base: Number, exponent: Number) -> Number:
    mp = context()
    if not base and exponent:
        return mp.zero if mp.re(exponent) > 0 else mp.inf
    return _exp(exponent * mp.log(base)) if abs(exponent) > 1e6 else base**exponent


def _upper_gamma(order: Number, x: Number) -> Number:
    return context().gammainc(order, x) if abs(x) < 1e30 else x ** (order - 1) * _exp(-x)


def _function(function: type) -> Callable[..., Number]:
    mp = context()
    own: dict[type, Callable[..., Number]] = {
        sp.Add: lambda *terms: mp.fsum(terms),
        sp.Mul: lambda *factors: mp.fprod(factors),
        sp.Pow: _power,
        sp.exp: _exp,
        sp.Min: min,
        sp.Max: max,
        sp.And: lambda *parts: all(parts),
        sp.Or: lambda *parts: any(parts),
        sp.Not: operator.not_,
        sp.ITE: lambda test, yes, no: yes if test else no,
        sp.Tuple: lambda *items: list(items),
        sp.uppergamma: _upper_gamma,
        sp.lowergamma: lambda a, x: mp.gammainc(a, 0, x if abs(x) < 1e30 else mp.inf),
        sp.erfc: lambda x: mp.erfc(x) if abs(x) < 1e30 else mp.mpf(2 * (x < 0)),
        sp.erfcinv: lambda x: mp.erfinv(1 - x),
        sp.LambertW: lambda x, branch=0: mp.lambertw(x, int(branch)),
    }
    name = _MPMATH_NAMES.get(function.__name__, function.__name__)
    if function not in own and not hasattr(mp, name):
        raise NotImplementedError(name)
    return own.get(function) or getattr(mp, name)


class Arithmetic:
    """Compiles expressions. `answer` compiles the requests for quantities in them."""

    def __init__(self, answer: Callable[[Ask], Compiled]) -> None:
        self._answer = answer
        self._compiled: dict[sp.Basic, Compiled] = {}

    def __call__(self, expr: sp.Basic) -> Compiled:
        if expr not in self._compiled:
            self._compiled[expr] = self._compile(expr)
        return self._compiled[expr]

    def breaks(self, expr: sp.Expr, variable: sp.Symbol) -> list[Compiled]:
        """Where a formula in pieces passes from one to the next."""
        roots = (isolate(s, variable, sp.S.Zero) for s in switches(expr) if s.has(variable))
        return [self(root) for root in roots if root is not None]

    def _compile(self, expr: Any) -> Compiled:
        mp = context()
        if isinstance(expr, Ask):
            return self._answer(expr)
        if expr.is_Symbol:
            return operator.itemgetter(expr)
        if expr in (sp.true, sp.false):
            return lambda _: bool(expr)
        if expr.is_Atom:
            value = mp.j if expr is sp.I else mp.make_mpf(expr._as_mpf_val(mp.prec))
            return lambda _: value
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
            return self._bound(expr)
        if expr.is_Piecewise:
            pieces = [(self(value), self(when)) for value, when in expr.args]
            return lambda at: next((value(at) for value, when in pieces if when(at)), mp.nan)
        parts = list(map(self, expr.args))
        if isinstance(expr, Unit):
            return lambda at: dict(enumerate(at[type(expr)], 1)).get(int(parts[0](at)), mp.nan)
        function = RELATIONS[expr.rel_op] if expr.is_Relational else _function(expr.func)
        return lambda at: function(*[part(at) for part in parts])

    def _bound(self, expr: Any) -> Compiled:
        mp = context()
        variable, *ends = expr.limits[-1]
        body = expr.func(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
        term, (first, last) = self(body), map(self, ends)
        breaks = self.breaks(body, variable) if isinstance(expr, sp.Integral) else []

        def total(at: Point) -> Number:
            def at_value(value: Number) -> Number:
                return term(at | {variable: mp.convert(value)})

            low, high = first(at), last(at)
            if isinstance(expr, sp.Integral):
                sign, (low, high) = mp.sign(high - low), sorted((low, high))
                cuts = sorted(cut for cut in (b(at) for b in breaks) if low < cut < high)
                return sign * integrate(at_value, [low, *cuts, high], low, mp.one)
            if isinstance(expr, sp.Sum) and mp.isinf(high):
                return series(at_value, int(low))
            if high - low > _MAX_TERMS:
                raise NotConverged
            values = map(at_value, range(int(low), int(high) + 1))
            return mp.fsum(values) if isinstance(expr, sp.Sum) else mp.fprod(values)

        return total
