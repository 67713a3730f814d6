"""Comparing two formulas under their integral and summation signs, with nothing added up.

Each integral and each infinite sum is replaced by one fixed combination of values of its body. Two
formulas that then agree at many points have the same integrands and the same terms.
"""

from typing import Any

import sympy as sp

from hazardforge.numeric.evaluable import ArgMax, TimeBelow

_PLACES = (sp.Rational(23, 97), sp.Rational(71, 89))  # in a range, or beyond an endless one's start
_STEPS = (0, 1, 2, 7)  # from the first index; the early terms may be special, or alternate
_IN_PIECES = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.sign, sp.floor, sp.ceiling)


def sampled(expr: Any) -> sp.Expr:
    """Return the formula with those combinations.

    >>> k, u, a = sp.symbols("k u a")
    >>> sp.expand(sampled(sp.Integral(a * u, (u, 0, 1))) - a * sampled(sp.Integral(u, (u, 0, 1))))
    0
    """
    if not expr.has(sp.Integral, sp.Sum, ArgMax):
        return expr
    if isinstance(expr, ArgMax):
        (time,), height = expr.args[0].args
        return sp.atan(sampled(sp.Integral(height, (time, *expr.args[1:]))))
    if isinstance(expr, TimeBelow):
        level = expr.function.replace(sp.Heaviside, lambda inside, *_: inside)
        return sp.asinh(sampled(sp.Integral(level, *expr.limits)))
    if not isinstance(expr, sp.Integral | sp.Sum):
        return expr.func(*map(sampled, expr.args))
    body = sampled(expr.function)
    for variable, *ends in expr.limits:
        first, last = map(sampled, ends)
        if isinstance(expr, sp.Integral):
            width = sp.S.One if last is sp.oo else last - first
            places = [first + width * place for place in _PLACES]
        elif last is sp.oo:
            places = [first + step for step in _STEPS]
        else:
            body = sp.Sum(body, (variable, first, last))
            continue
        # The weights tell an endless range from one of width 1, and an integral from a sum.
        weights = (sp.Rational(1, k + 2 + 5 * (last is sp.oo)) for k in range(len(places)))
        body = sp.Add(
            *(w * body.xreplace({variable: x}) for w, x in zip(weights, places, strict=True))
        )
    return body


def breaks(expr: sp.Expr) -> set[sp.Basic]:
    """Return the parts that switch within a range. A few values could miss a slip in one."""
    found = set()
    for whole in expr.atoms(sp.Integral, sp.Sum, sp.Lambda):
        common = dict.fromkeys(whole.variables, sp.Symbol("bound", positive=True))
        for part in whole.atoms(*_IN_PIECES):
            tests = [when for _, when in part.args] if part.is_Piecewise else [part]
            found |= {part.xreplace(common) for test in tests if test.has(*common)}
    return found
