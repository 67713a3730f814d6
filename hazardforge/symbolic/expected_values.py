"""The formula of an expectation: checked against quadrature, and with where each part holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import sympy as sp

from hazardforge._support.worker import attempt, search_budget
from hazardforge.numeric.evaluable import with_steady_signs
from hazardforge.symbolic.curves import Curves
from hazardforge.symbolic.definite import Definite, series_depth
from hazardforge.symbolic.integrals.conditions import Conditions
from hazardforge.symbolic.integration import move_to, parameter_root, singular_values
from hazardforge.symbolic.lifetime import Lifetime, generic
from hazardforge.symbolic.space import Point, Space
from hazardforge.symbolic.trials import Trials

Forms = Sequence[tuple[sp.Expr, sp.Expr]]  # equal integrals: (integrand, what to add)
Case = tuple[sp.Expr, sp.Basic]
Special = tuple[sp.Symbol, sp.Expr]  # a parameter, and a value of it

SECONDS = 7.0  # for all the searches that one quantity makes
_MOST_SUMS, _MOST_REGIONS = 2, 3


@dataclass(frozen=True)
class Expectation:
    """A quantity that quadrature can compute, to check formulas against.

    `number` takes curves and the `arguments`, of which `trials` gives some values for those curves.
    Both must be picklable.
    """

    lifetime: Lifetime
    number: Callable[..., float]
    arguments: tuple[sp.Symbol, ...] = ()
    trials: Callable[[Curves], Sequence[tuple[float, ...]]] | None = None

    @search_budget(SECONDS)
    def formula(
        self,
        forms: Forms,
        exists: sp.Basic | None,
        integral: sp.Expr,
        between: tuple[sp.Expr, sp.Expr] | None = None,
        series: bool = True,
    ) -> sp.Expr | None:
        """Return a checked formula for where the quantity `exists`, or None.

        The forms run over the support, or `between` two times in it. The `integral` fills in
        wherever no closed form holds and no series converges.
        """
        lifetime = self.lifetime
        if exists in (None, sp.false) or all(integrand.has(sp.Integral) for integrand, _ in forms):
            return None
        equalities = (e for e in sp.And.make_args(exists) if isinstance(e, sp.Eq))
        held = {e.lhs: e.rhs for e in equalities if e.lhs.is_Symbol}
        job = _Job(self, tuple(forms), exists, between, _MOST_SUMS * series, held)
        cases: list[Case] = []
        values: dict[Special, bool] = {}
        # A step at a time, so that a slow later one does not take with it what was found.
        for _ in range(_MOST_REGIONS):
            if (step := attempt(job.next_case, cases, seconds=SECONDS)) is None:
                break
            case, is_last, special_values = step
            cases.append(case)
            values |= {pair: values.get(pair) or fails for pair, fails in special_values.items()}
            if is_last:
                break
        if not cases:
            return None
        special = list(job.special_cases(values, cases, integral))
        if not Conditions(lifetime.space, exists).cover([when for _, when in special + cases]):
            cases.append((integral, sp.true))
        # The last case takes what is left, which reads best if that is a single value.
        elif special and cases[-1][1] is not sp.true and not _holds_at(cases, *special[-1][1].args):
            cases.append(special.pop())
        return with_steady_signs(sp.Piecewise(*special, *cases[:-1], (cases[-1][0], True)))


def _holds_at(cases: list[Case], symbol: sp.Symbol, value: sp.Expr) -> bool:
    return any(when.xreplace({symbol: value}) is not sp.false for _, when in cases)


@dataclass(frozen=True)
class _Job:
    of: Expectation
    forms: Forms
    exists: sp.Basic
    between: tuple[sp.Expr, sp.Expr] | None
    most_sums: int
    held: dict[sp.Symbol, sp.Expr]  # parameters with special values

    def special_cases(
        self, values: dict[Special, bool], cases: list[Case], integral: sp.Expr
    ) -> Iterator[Case]:
        """The formulas where a general one divides by zero, or where two regions meet."""
        for (symbol, value), divides_by_zero in values.items():
            inside = (when.xreplace({symbol: value}) is sp.true for _, when in cases)
            if not divides_by_zero and any(inside):
                continue
            there = replace(self, held=self.held | {symbol: value})
            found = attempt(there.whole_formula, seconds=SECONDS / 3)
            if found is None and _holds_at(cases, symbol, value):
                found = integral.xreplace({symbol: value})
            if found not in (None, sp.oo):
                yield found, sp.Eq(symbol, value)

    def whole_formula(self) -> sp.Expr | None:
        """One formula for all the points, or infinity if the quantity is finite at none."""
        trials = self._trials
        if not any(map(trials.is_moderate, trials.points())):
            is_infinite = all(trials.value(at) == math.inf for at in islice(trials.points(), 2))
            return sp.oo if is_infinite else None
        if (step := self.next_case([])) is None:
            return None
        (formula, when), _, special = step
        return formula if when is sp.true and not special else None

    def next_case(self, cases: list[Case]) -> tuple[Case, bool, dict[Special, bool]] | None:
        """Derive at a point that no case holds yet. Return also if that was the last such point."""
        covered = [when for _, when in cases]
        if (point := self._trials.general_point(covered)) is None:
            return None
        valid = self.of.lifetime.validity.condition
        given = self.exists if valid is None else sp.And(self.exists, valid)
        conditions = Conditions(self._space, given.xreplace(self.held))
        # What took a series in one region seldom takes less in the next.
        fewest = max((series_depth(value) for value, _ in cases), default=0)
        for found in replace(self._problem(point), fewest_sums=fewest).formulas():
            needed = conditions.simplified(found.conditions)
            if (when := self._checked(found.value, needed)) is not None:
                is_last = next(self._trials.points([*covered, when]), None) is None
                return (found.value, when), is_last, self._special_values(found.value, needed)
        return None

    def _problem(self, point: Point) -> Definite:
        space = self._space
        ends = sp.Tuple(*self.between or (space.start, space.end)).xreplace(self.held)
        if space.end.is_Piecewise:
            # Derived for an endless support; the check then covers both kinds.
            ends, space = ends.xreplace({space.end: sp.oo}), replace(space, end=sp.oo)
        forms = tuple(tuple(generic(e.xreplace(self.held)) for e in form) for form in self.forms)
        return Definite(forms, space, point, self.most_sums, (ends[0], ends[1]))

    def _checked(self, value: sp.Expr, when: sp.Basic) -> sp.Basic | None:
        """Return where the formula has been seen to hold: everywhere, or `when`, or None."""
        trials, known = self._trials, {*self.of.arguments, *self._space.symbols}
        if not value.free_symbols | when.free_symbols <= known:
            return None
        if value.has(sp.Sum):
            return when if trials.adds_up(value, when) else None
        if not trials.agrees(value, trials.points([~when])):
            return None
        # A closed form may outlast the conditions of its steps, by analytic continuation.
        return sp.true if trials.agrees(value, trials.points([when])) else when

    def _special_values(self, value: sp.Expr, when: sp.Basic) -> dict[Special, bool]:
        """Each with whether the formula fails there; the others are the edges of its region."""
        space, cumulative = self._space, self.of.lifetime.cumulative.xreplace(self.held)
        in_hazard = [(e.lhs, e.rhs) for e in cumulative.atoms(sp.Eq)]
        strict = (r.gts - r.lts for r in when.atoms(sp.Lt, sp.Gt))
        edges = [parameter_root(e, space) for e in strict if e.free_symbols <= set(space.symbols)]
        pairs = dict.fromkeys(filter(None, edges), False)
        pairs |= dict.fromkeys([*singular_values(value, space), *in_hazard], True)
        rows = self._trials.rows[:12]
        return {pair: fails for pair, fails in pairs.items() if len(move_to(*pair, space, rows))}

    @cached_property
    def _space(self) -> Space:
        space = self.of.lifetime.space
        for symbol, value in self.held.items():
            space = space.where(symbol, value)
        return space

    @cached_property
    def _trials(self) -> Trials:
        of = self.of
        return Trials(of.lifetime, of.number, of.arguments, of.trials, self.exists, self.held)
