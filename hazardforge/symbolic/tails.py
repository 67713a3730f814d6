"""How a model behaves at the two ends of time, which decides what exists."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from hazardforge.errors import DerivationError
from hazardforge.formula.declaration import Kind
from hazardforge.numeric.evaluable import Integral
from hazardforge.numeric.precise import holds, real_value
from hazardforge.symbolic.asymptotics import Cases, limit_cases, where
from hazardforge.symbolic.curves import Curves, Functions
from hazardforge.symbolic.definite import has_antiderivative
from hazardforge.symbolic.expectations import raw_moment
from hazardforge.symbolic.integration import bound_variable
from hazardforge.symbolic.lifetime import Lifetime, generic
from hazardforge.symbolic.memo import derived_once


@dataclass(frozen=True)
class Tails:
    """Each answer is a list of cases, or None where it could not be decided."""

    lifetime: Lifetime

    @derived_once
    def hazard_at_start(self) -> Cases | None:
        return limit_cases(self.lifetime, self.lifetime.hazard, -1)

    @derived_once
    def hazard_at_end(self) -> Cases | None:
        """The limit of h, below which the moment generating function converges."""
        return limit_cases(self.lifetime, self.lifetime.hazard, 1)

    @derived_once
    def index(self) -> Cases | None:
        """The limit of t*h(t): R falls like that power of 1/t, and only lower moments exist."""
        cases = limit_cases(self.lifetime, self.lifetime.hazard, 1, times_age=True)
        return cases if cases and self._diverges_at_the_index(cases) else None

    @derived_once
    def never_failing(self) -> sp.Expr | None:
        """The limit of R, or None if it is 0 for all parameters."""
        lifetime, space = self.lifetime, self.lifetime.space
        index = self.index()
        if index and where(index, lambda value: sp.sympify(value == 0)) is sp.false:
            return None
        if not lifetime.cumulative.has(sp.Integral) and (
            cases := limit_cases(lifetime, lifetime.cumulative, 1)
        ):
            *others, (last, _) = [(sp.exp(-total), when) for total, when in cases]
            fraction = sp.Piecewise(*others, (last, True))
            return None if fraction == 0 else fraction
        functions = Functions(lifetime)
        if all(
            Curves(functions, tuple(row)).total_hazard == math.inf for row in lifetime.points[:12]
        ):
            return None
        u = bound_variable(space, lifetime.formulas[Kind.HAZARD])
        hazard = lifetime.formulas[Kind.HAZARD].xreplace({space.time: u})
        return sp.exp(-Integral(hazard, (u, space.start, sp.oo)))

    @derived_once
    def reliability_integrates(self) -> bool:
        """Whether the area under the tail of R has a closed form that a search can find."""
        space, reliability = self.lifetime.space, generic(self.lifetime.formulas[Kind.RELIABILITY])
        endless = replace(space, end=sp.oo) if space.end.is_Piecewise else space
        points = (space.point(row) for row in self.lifetime.points)
        point = next((p for p in points if space.ends(p) == endless.ends(p)), None)
        return point is not None and has_antiderivative(reliability, endless, point)

    def has_moment(self, order: sp.Expr) -> sp.Basic | None:
        """Return the condition for a moment of positive order to be finite."""
        index = self.index()
        return index and where(index, lambda value: self._exceeds(value, order))

    def _exceeds(self, value: sp.Expr, order: sp.Expr) -> sp.Basic:
        sign = self.lifetime.space.signs.sign(value - order)
        if value is sp.oo or value == 0:
            return sp.sympify(value != 0)
        return (
            sp.false
            if sign < 0
            else sp.true
            if sign > 0 and self._is_strict(value - order)
            else value > order
        )

    def _is_strict(self, difference: sp.Expr) -> bool:
        closed = any(
            p.domain.includes_lower or p.domain.includes_upper
            for p in self.lifetime.space.parameters
        )
        return bool(difference.is_positive or (difference.free_symbols and not closed))

    def _diverges_at_the_index(self, cases: Cases) -> bool:
        """A factor of log t in R can make the moment at the index itself finite."""
        space, functions = self.lifetime.space, Functions(self.lifetime)
        for value, when in cases:
            rows = [row for row in self.lifetime.points[:10] if holds(when, space.point(row))]
            for row in rows[:3] if value not in (0, sp.oo) else ():
                try:
                    if (
                        raw_moment(
                            Curves(functions, tuple(row)), real_value(value, space.point(row))
                        )
                        < np.inf
                    ):
                        return False
                except DerivationError:
                    return False
        return True
