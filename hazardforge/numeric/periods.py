"""Integrals of periodic terms, taken over one turn however many turns there are."""

from functools import lru_cache

import sympy as sp

from hazardforge.numeric.primitives import Floor

_WAVES = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)
# The share of a period that has passed. An integral over it is not split again.
_PHASE = sp.Symbol("share of a period", positive=True)


@lru_cache(maxsize=256)
def by_periods(integral: sp.Integral) -> sp.Expr | None:
    """Return a finite integral as whole periods and a rest, or None if no term is periodic."""
    variable, lower, upper = integral.limits[-1]
    if len(integral.limits) > 1 or variable == _PHASE or upper.has(sp.oo):
        return None
    if not integral.function.has(*_WAVES):
        return None
    groups: dict[sp.Expr | None, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(integral.function, deep=False)):
        period = _period(term, variable)
        groups[period] = groups.get(period, sp.S.Zero) + term
    others = groups.pop(None, sp.S.Zero)
    if not groups:
        return None
    constant, others = others.as_independent(variable, as_Add=True)
    total = constant * (upper - lower)
    for period, terms in groups.items():
        turn = terms.xreplace({variable: lower + period * _PHASE})
        turns = (upper - lower) / period
        whole, rest = (sp.Integral(turn, (_PHASE, 0, end)) for end in (1, turns - Floor(turns)))
        total += period * (Floor(turns) * whole + rest)
    return total + (sp.Integral(others, (variable, lower, upper)) if others != 0 else 0)


def _period(term: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    calls = sorted((c for c in term.atoms(*_WAVES) if c.has(variable)), key=sp.default_sort_key)
    rates = {call: call.args[0].diff(variable) for call in calls}
    steady = {call: rate for call, rate in rates.items() if not rate.has(variable)}
    if not steady or term.xreplace({call: sp.Dummy() for call in steady}).has(variable):
        return None
    first, *_ = steady.values()
    ratios = [rate / first for rate in steady.values()]
    if not all(ratio.is_Rational for ratio in ratios) or not first.is_nonzero:
        return None
    return 2 * sp.pi * sp.ilcm(1, *(ratio.q for ratio in ratios)) / abs(first)
