"""A second form of the log hazard, from the slope of a stable form of log H.

Far along a ridge the logs of a hazard's factors are huge and cancel. The stable form of log H has
already cancelled them, so its slope has no such terms. It underflows sooner, so it comes second.
"""

from functools import cache

import sympy as sp

from hazardforge.numeric.primitives import IfNegative, Log


def log_hazard_by_slope(log_cumulative: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """Return log h, as log H plus the log of the slope of log H in log time, less log time.

    >>> t, k = sp.symbols("t k", positive=True)
    >>> log_hazard_by_slope(k * Log(t), t)
    k*Log(t) + Log(k) - Log(t)
    """

    @cache
    def slope(expr: sp.Expr) -> sp.Expr:
        if not expr.has(time):
            return sp.S.Zero
        if expr.is_Symbol:
            return time
        if isinstance(expr, IfNegative):
            return expr.func(expr.args[0], *map(slope, expr.args[1:]))
        if expr.is_Piecewise:
            return sp.Piecewise(*((slope(value), when) for value, when in expr.args))
        names = {part: sp.Dummy(real=True) for part in expr.args if part.has(time)}
        outer = expr.func(*(names.get(part, part) for part in expr.args))
        parts = {name: part for part, name in names.items()}
        return sp.Add(*(outer.diff(n).xreplace(parts) * slope(part) for n, part in parts.items()))

    return log_cumulative + Log(slope(log_cumulative)) - Log(time)
