"""The signs that parts of a formula must have, given that it is defined within its support.

Interval arithmetic cannot see that 1 - exp(-c*(t - g)) is positive. Without that sign, a stable
form leaves 1 - (1 - exp(-c*(t - g)))^k as it is, and it has no digits in the upper tail.
"""

import math
from collections.abc import Iterable, Mapping

import sympy as sp

from hazardforge.numeric.signs import Range, Signs


def implied_ranges(
    formulas: Iterable[sp.Expr], known: Mapping[sp.Expr, Range]
) -> dict[sp.Expr, Range]:
    """Add to `known` that no argument of a log, and no base of a real power, is negative."""
    ranges = dict(known)
    seen: set[sp.Basic] = set()

    def visit(expr: sp.Basic) -> None:
        # A piece need be defined only where it is chosen.
        if expr in seen or expr.is_Piecewise or isinstance(expr, sp.Integral):
            return
        seen.add(expr)
        for argument in expr.args:
            visit(argument)
        if isinstance(expr, sp.log) or (isinstance(expr, sp.Pow) and _is_real_power(expr)):
            _require(expr.args[0], 1, ranges)

    for formula in formulas:
        visit(formula)
    return ranges


def _is_real_power(power: sp.Pow) -> bool:
    """A held exponent may be a whole number, but the model is valid around it too."""
    return not power.exp.is_integer


def _require(expr: sp.Expr, sign: int, ranges: dict[sp.Expr, Range]) -> None:
    signs = Signs(ranges)
    if signs.sign(expr):
        return
    if expr.is_Mul:
        unsigned = [factor for factor in expr.args if not signs.sign(factor)]
        if len(unsigned) == 1:
            others = math.prod(signs.sign(factor) or 1 for factor in expr.args)
            _require(unsigned[0], sign * others, ranges)
    elif expr.is_Pow and expr.exp.is_odd:
        _require(expr.base, sign, ranges)
    else:
        low, high = signs.range(expr)
        ranges[expr] = low, high = (0.0, high) if sign > 0 else (low, 0.0)
        if expr.is_Add:
            ranges[-expr] = -high, -low
