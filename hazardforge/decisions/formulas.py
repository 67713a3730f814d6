"""The cost rate of each policy, and the equation for its best age, as formulas."""

import sympy as sp

from hazardforge.formula.declaration import Kind
from hazardforge.symbolic.integration import integrate_from_start
from hazardforge.symbolic.lifetime import Lifetime


def time_in_service(lifetime: Lifetime) -> sp.Expr:
    """Return E[min(T, t)], the integral of R, for an age inside the support."""
    space, reliability = lifetime.space, lifetime.formulas[Kind.RELIABILITY]
    direct = integrate_from_start(reliability, space, lifetime.points).shown
    if isinstance(direct, sp.Integral) and not reliability.has(sp.Integral):
        weighted = space.time * lifetime.formulas[Kind.DENSITY]
        by_parts = integrate_from_start(weighted, space, lifetime.points).shown
        if not by_parts.has(sp.Integral):
            return space.time * reliability + by_parts
    return space.start + direct


def cycle(
    lifetime: Lifetime, in_service: sp.Expr | None, planned: sp.Expr, failure: sp.Expr
) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return a cycle's cost, its length, and the marginal cost of making it longer.

    Under minimal repair a unit stays in service, and `in_service` is None.
    """
    formulas, time = lifetime.formulas, lifetime.space.time
    if in_service is None:
        cost = planned + failure * formulas[Kind.CUMULATIVE_HAZARD]
        return cost, time, failure * formulas[Kind.HAZARD]
    cost = failure - (failure - planned) * formulas[Kind.RELIABILITY]
    return cost, in_service, (failure - planned) * formulas[Kind.HAZARD]
