"""Periodic terms: their integrals over any number of turns, and their values at whole turns."""

from functools import lru_cache

import sympy as sp

from hazardforge.formula.rewriting import summed_by_key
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
    terms = sp.Add.make_args(sp.expand_mul(integral.function, deep=False))
    groups = summed_by_key((period_of(term, variable), term) for term in terms)
    others = groups.pop(None, sp.S.Zero)
    if not groups:
        return None
    constant, others = others.as_independent(variable, as_Add=True)
    total = constant * (upper - lower)
    for period, periodic in groups.items():
        turn = periodic.xreplace({variable: lower + period * _PHASE})
        turns = (upper - lower) / period
        whole, rest = (sp.Integral(turn, (_PHASE, 0, end)) for end in (1, turns - Floor(turns)))
        total += period * (Floor(turns) * whole + rest)
    return total + (sp.Integral(others, (variable, lower, upper)) if others != 0 else 0)


def at_whole_periods(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return the formula with its waves held as they are after each common period, if any."""
    waves, period = _waves(expr, variable)
    held = {wave: wave.xreplace({variable: sp.S.Zero}) for wave in waves}
    return expr if period is None or sp.zoo in held.values() else expr.xreplace(held)


def period_of(term: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Return a period of the formula, if the variable stands only in its waves."""
    waves, period = _waves(term, variable)
    return None if term.xreplace({wave: sp.Dummy() for wave in waves}).has(variable) else period


def _waves(expr: sp.Expr, variable: sp.Symbol) -> tuple[list[sp.Expr], sp.Expr | None]:
    """The waves of constant frequency, and their common period."""
    calls = sorted((c for c in expr.atoms(*_WAVES) if c.has(variable)), key=sp.default_sort_key)
    rates = {call: call.args[0].diff(variable) for call in calls}
    steady = {call: rate for call, rate in rates.items() if not rate.has(variable)}
    first = next(iter(steady.values()), sp.S.Zero)
    if not first.is_nonzero or not all((rate / first).is_Rational for rate in steady.values()):
        return [], None
    turns = sp.ilcm(1, *((rate / first).q for rate in steady.values()))
    return list(steady), 2 * sp.pi * turns / abs(first)
