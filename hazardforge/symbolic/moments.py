"""Raw and central moments, the ratios made of them, and the mean residual life."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from hazardforge._support.worker import search_budget
from hazardforge.formula.declaration import Kind
from hazardforge.formula.rewriting import by_piece
from hazardforge.symbolic import expectations
from hazardforge.symbolic.checks import tidy
from hazardforge.symbolic.curves import Curves
from hazardforge.symbolic.expected_values import SECONDS, Expectation
from hazardforge.symbolic.integration import integral_over
from hazardforge.symbolic.lifetime import Lifetime, generic
from hazardforge.symbolic.memo import derived_once
from hazardforge.symbolic.periodic import over_one_period
from hazardforge.symbolic.tails import Tails

ORDER = sp.Symbol("moment order", positive=True)
AGE = sp.Symbol("present age", positive=True)


def where_finite(value: sp.Expr, exists: sp.Basic | None) -> sp.Expr:
    """Return the value where it exists, and infinity where it is known not to."""
    return value if exists is None else sp.Piecewise((value, exists), (sp.oo, True))


@dataclass(frozen=True)
class Moments:
    """Where the condition for existence is unknown, results are integrals that diverge rightly."""

    lifetime: Lifetime
    tails: Tails

    def raw(self, order: sp.Expr) -> sp.Expr:
        if order == 0:
            return sp.S.One
        return where_finite(self._raw(order), self.tails.has_moment(order))

    @derived_once
    @search_budget(SECONDS)
    def central(self, order: int) -> sp.Expr:
        if order < 2:
            return sp.Piecewise((1 - order, self._exists(1) if order else True))
        exists = self.tails.has_moment(sp.Integer(order))
        if order == 2 or exists is None:
            return where_finite(self._central(order), exists)
        return sp.Piecewise((self._central(order), exists), (sp.oo, self._exists(1)))

    @derived_once
    @search_budget(SECONDS)
    def standardised(self, order: int) -> sp.Expr:
        """Return the CV (order 2), skewness (3) or kurtosis (4); undefined where it is inf/inf."""
        if self._exists(order) is sp.false:
            return sp.Piecewise((sp.oo, self._exists(min(order - 1, 2))))
        variance = self._central(2)
        if order == 2:
            ratio = self._neat(sp.sqrt(variance) / self._raw(1))
        else:
            ratio = self._neat(self._central(order) / variance ** sp.Rational(order, 2))
        return sp.Piecewise((ratio, self._exists(order)), (sp.oo, self._exists(min(order - 1, 2))))

    @derived_once
    @search_budget(SECONDS)
    def residual_life(self) -> sp.Expr:
        """Return E[T - t | T > t] in the symbol AGE, for an age inside the support."""
        lifetime, space = self.lifetime, self.lifetime.space
        reliability, exists = lifetime.formulas[Kind.RELIABILITY], self.tails.has_moment(sp.S.One)
        area = integral_over(reliability, space, AGE)
        at_age = reliability.xreplace({space.time: AGE})
        # Pieces in the age would be taken for pieces in time, so that factor stays outside.
        in_pieces = generic(at_age).has(sp.Piecewise)
        inside, outside = (sp.S.One, at_age) if in_pieces else (at_age, sp.S.One)
        number = _area_beyond if in_pieces else expectations.residual_life
        life, time = Expectation(lifetime, number, (AGE,), some_ages), space.time
        moment = time * lifetime.formulas[Kind.DENSITY] / inside
        forms = [(reliability / inside, sp.S.Zero), (moment, -AGE * outside)]
        closed = None
        if self._has_formula(sp.S.One):
            closed = life.formula(forms, exists, area / inside, (AGE, space.end))
        return where_finite(area / at_age if closed is None else closed / outside, exists)

    def _exists(self, order: int) -> sp.Basic:
        exists = self.tails.has_moment(sp.Integer(order))
        return sp.true if exists is None else exists

    def _has_formula(self, order: sp.Expr) -> bool:
        raw = generic(self._raw(order))
        return not (raw.args[0].expr if raw.is_Piecewise else raw).has(sp.Integral)

    def _neat(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Piecewise:
            return by_piece(self._neat, expr)
        if not expr.has(sp.Piecewise):
            return tidy(expr, self.lifetime.space, self.lifetime.points)
        return expr if expr.has(sp.Integral) else self._neat(sp.piecewise_fold(expr))

    @derived_once
    def _central(self, order: int) -> sp.Expr:
        if self._exists(order) is sp.false:
            return sp.oo
        mean = self._raw(sp.S.One)
        terms = (
            sp.binomial(order, j) * self._raw(sp.Integer(j)) * (-mean) ** (order - j)
            for j in range(1, order + 1)
        )
        return self._neat(sp.Add((-mean) ** order, *terms))

    @derived_once
    def _raw(self, order: sp.Expr) -> sp.Expr:
        """The raw moment where it is finite."""
        order = sp.sympify(order)
        lifetime, space = self.lifetime, self.lifetime.space
        time, formulas = space.time, lifetime.formulas
        by_parts = (order * time ** (order - 1) * formulas[Kind.RELIABILITY], space.start**order)
        forms = [by_parts, (time**order * formulas[Kind.DENSITY], sp.S.Zero)]
        # Only the form with R diverges when some units never fail.
        implicit = [formulas[kind].has(sp.Integral) for kind in (Kind.RELIABILITY, Kind.DENSITY)]
        integrand, rest = forms[implicit == [True, False]]
        integral = rest + integral_over(integrand, space)
        # Where one order has no formula, the next has none.
        if order.is_Integer and order > 1 and not self._has_formula(order - 1):
            return integral
        if order == ORDER:
            moment = Expectation(lifetime, expectations.raw_moment, (ORDER,), _some_orders)
        else:
            moment = Expectation(lifetime, partial(expectations.raw_moment, order=float(order)))
        between = None
        if implicit[0] and order.is_Integer and (folded := over_one_period(lifetime, int(order))):
            between, forms = (sp.S.Zero, folded[0]), [(folded[1], sp.S.Zero)]
        found = moment.formula(forms, self.tails.has_moment(order), integral, between)
        return integral if found is None else found


def _area_beyond(curves: Curves, age: float) -> float:
    return expectations.residual_life(curves, age) * math.exp(-float(curves.cumulative(age)))


def _some_orders(_: Curves) -> list[tuple[float]]:
    return [(0.31,), (1.0,), (2.4,)]


def some_ages(curves: Curves) -> list[tuple[float]]:
    """Return an early age and a late one."""
    ages = curves.time_at(np.array([-2.0, 0.7]))
    return [(float(age),) for age in ages if curves.start < age < curves.end]
