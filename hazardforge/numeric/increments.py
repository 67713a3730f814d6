"""How far an expression has moved from its value at time 0, in a form that does not cancel.

H = log(1 + exp(t)) - log(2) loses every digit as t goes to 0. Its increment,
log1p(expm1(t)/2), loses none.
"""

from collections.abc import Callable

import sympy as sp

from hazardforge.numeric.primitives import Expm1, Log1p

_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_GAUSS_NODES = [sp.S.Half + side * sp.sqrt(3) / 6 for side in (-1, 1)]
_SMALL = sp.Rational(1, 10**5)  # above this, a difference of logs keeps 11 digits
_SHORT_STEP = sp.Rational(1, 500)  # over which two Gauss nodes are right to 13 digits


class _Unsupported(Exception):
    pass


def small_increment(
    expr: sp.Expr, time: sp.Symbol, value: Callable[[sp.Expr], sp.Expr]
) -> tuple[sp.Expr, sp.Expr] | None:
    """Return a form of `expr` for early times, if it starts at 0 by the cancelling of logs.

    It comes with a test, and holds only where that is negative. `value` gives a stable form.
    """
    logs = [call.args[0] for call in expr.atoms(sp.log) if call.has(time)]
    has_whole_power = False
    if expr.is_Add and not all(term.has(time) for term in expr.args):
        # A stable form takes the log of each factor of a term too.
        factors = [f.as_base_exp() for term in expr.args for f in sp.Mul.make_args(term)]
        sums = [(base, power) for base, power in factors if base.is_Add and base.has(time)]
        logs += [base for base, _ in sums]
        # It leaves whole powers as they are, and 1 - (1 - t)^2 then cancels.
        has_whole_power = any(n.is_Integer and n > 1 and s.is_polynomial(time) for s, n in sums)
    if not logs or expr.has(sp.Piecewise, sp.Integral, sp.Min, sp.Max):
        return None
    try:
        moves = _Increments(time, value)
        if moves.initial(expr) != 0:
            return None
        if not has_whole_power and all(map(moves.is_one_plus_small, logs)):
            return None
        return moves.of(expr), (value(expr) / _SMALL) ** 2 + sp.Add(*moves.strides) - 1
    except _Unsupported:
        return None


class _Increments:
    def __init__(self, time: sp.Symbol, value: Callable[[sp.Expr], sp.Expr]) -> None:
        self._time, self._value = time, value
        self.strides: list[sp.Expr] = []  # each is below 1 while its rule of quadrature is exact

    def initial(self, expr: sp.Expr) -> sp.Expr:
        start = expr.xreplace({self._time: sp.S.Zero})
        if start.has(*_NOT_FINITE) or any(power.base == 0 for power in start.atoms(sp.Pow)):
            raise _Unsupported
        return start

    def is_one_plus_small(self, expr: sp.Expr) -> bool:
        constant, rest = expr.as_independent(self._time, as_Add=True)
        return constant in (0, 1) and all(
            self.initial(term) == 0 for term in sp.Add.make_args(rest)
        )

    def of(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(self._time):
            return sp.S.Zero
        if expr.is_Add:
            return sp.Add(*map(self.of, expr.args))
        if expr.is_Mul:
            first, rest = expr.as_two_terms()
            return self.of(first) * self._value(rest) + self._at_start(first) * self.of(rest)
        if isinstance(expr, sp.log):
            return Log1p(self.of(expr.args[0]) / self._at_start(expr.args[0]))
        if self.initial(expr) == 0:
            return self._value(expr)
        if expr.is_Pow or isinstance(expr, sp.exp):
            base, exponent = expr.as_base_exp()
            return self._at_start(expr) * Expm1(self.of(exponent * sp.log(base)))
        if isinstance(expr, sp.erf | sp.erfc | sp.atan | sp.cosh | sp.tanh):
            (inner,), x = expr.args, sp.Dummy()
            slope, start, step = expr.func(x).diff(x), self._at_start(inner), self.of(inner)
            self.strides.append(step**2 * (1 + start**2) / _SHORT_STEP**2)
            heights = (slope.xreplace({x: start + node * step}) for node in _GAUSS_NODES)
            return step * sp.Add(*map(self._value, heights)) / 2
        raise _Unsupported

    def _at_start(self, expr: sp.Expr) -> sp.Expr:
        return self._value(self.initial(expr))
