"""From one declared function to all five: h, H, R, F and f."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from hazardforge._support.deadlines import time_limit
from hazardforge._support.errors import DerivationError, ModelError
from hazardforge._support.worker import SEARCH_SECONDS, attempt, search_budget
from hazardforge.formula.declaration import Declaration, Kind
from hazardforge.formula.printing import readable
from hazardforge.formula.rewriting import by_piece, exp_as_power
from hazardforge.numeric.array_functions import unsupported_functions
from hazardforge.numeric.landmarks import in_pieces
from hazardforge.numeric.periods import at_whole_periods
from hazardforge.numeric.signs import implied_ranges
from hazardforge.numeric.stable import Stabiliser
from hazardforge.symbolic.checks import same_function, tidy
from hazardforge.symbolic.cross_check import is_faithful
from hazardforge.symbolic.integration import bound_variable, integrate_from_start, unevaluated
from hazardforge.symbolic.powers import multiplied_out
from hazardforge.symbolic.proper_distribution import check_proper_distribution
from hazardforge.symbolic.space import Floats, Space
from hazardforge.symbolic.support import counted_from, find_support, restrict
from hazardforge.symbolic.validity import Subject, Validity, find_validity

# The five functions, and the forms of h and H that numbers are computed from.
Derived = tuple[dict[Kind, sp.Expr], sp.Expr, sp.Expr]

_CHECKING_SECONDS = 60.0
_SPREAD_POINTS = 36  # moderate ones, and as many again that are spread widely
_log = logging.getLogger("hazardforge")


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    """A valid model. Its formulas hold inside the support."""

    declaration: Declaration
    validity: Validity
    formulas: dict[Kind, sp.Expr]
    # The forms of h and H that numbers are computed from.
    hazard: sp.Expr
    cumulative: sp.Expr

    @property
    def space(self) -> Space:
        return self.validity.region.space

    @property
    def points(self) -> Floats:
        return self.validity.points

    @cached_property
    def spread_points(self) -> Floats:
        """Further valid values of the parameters, the moderate ones first."""
        space = self.space
        drawn = np.vstack([space.sample(_SPREAD_POINTS, 1.5), space.sample(_SPREAD_POINTS, 3.0, 1)])
        return self.validity.region.valid_among(drawn) if space.parameters else drawn[:0]

    @property
    def stable(self) -> Stabiliser:
        """Stable forms that hold inside the support."""
        return _stabiliser((self.cumulative, self.hazard), self.space)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about how the formula was read."""
        space, notes = self.space, [*self.declaration.notes, *self.validity.notes]
        if space.start != 0:
            start = readable(space.start)
            notes.append(f"Nothing fails before the threshold {space.time} = {start}.")
        if space.end is not sp.oo:
            notes.append(f"Everything has failed by {space.time} = {readable(space.end)}.")
        return tuple(notes)

    def forms(self, kind: Kind) -> tuple[sp.Expr, ...]:
        """Return a function by its definition from the user's formula, and as it was derived."""
        declared = _by_definition(self.declaration, self.space)[kind]
        return tuple(dict.fromkeys((declared, self.formulas[kind])))

    def far_forms(self, kind: Kind) -> tuple[sp.Expr, ...]:
        """Return forms of H or R for use at infinity.

        They are monotone, so their values after whole periods decide limits and convergence.
        """
        return _far_forms(self.forms(kind), self.space)

    def everywhere(self, kind: Kind) -> sp.Expr:
        """Return a formula that holds outside the support too."""
        before = int(kind is Kind.RELIABILITY)
        after = {Kind.RELIABILITY: 0, Kind.CDF: 1, Kind.DENSITY: 0}.get(kind, sp.oo)
        return extend(self.formulas[kind], self.space, before, after)


@lru_cache(maxsize=64)
def _far_forms(forms: tuple[sp.Expr, ...], space: Space) -> tuple[sp.Expr, ...]:
    if space.end is sp.oo:
        forms = tuple(at_whole_periods(form, space.time) for form in forms)
    # In G*(2 - G) every term of an endless expansion of G cancels, which only algebra sees.
    plain = [form for form in forms if not form.has(sp.Integral, sp.Piecewise)]
    return tuple(dict.fromkeys((*forms, *(multiplied_out(form, space.time) for form in plain[:1]))))


@lru_cache(maxsize=64)
def _stabiliser(formulas: tuple[sp.Expr, ...], space: Space) -> Stabiliser:
    return Stabiliser(implied_ranges(formulas, space.ranges), space.time)


@lru_cache(maxsize=64)
def _by_definition(declaration: Declaration, space: Space) -> dict[Kind, sp.Expr]:
    """The five functions, with the user's formula left whole inside each."""
    kind, formula = declaration.kind, declaration.expr
    if kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD):
        cumulative = unevaluated(formula, space) if kind is Kind.HAZARD else formula
        hazard = formula if kind is Kind.HAZARD else derivative(formula, space.time)
        reliability = sp.exp(-cumulative, evaluate=False)
        return _by_kind(hazard, cumulative, reliability, hazard * reliability)
    if kind is Kind.DENSITY:
        density, cdf = formula, unevaluated(formula, space)
        reliability = unevaluated(formula, space, onwards=True)
    else:
        cdf, reliability = (formula, 1 - formula)[:: 1 if kind is Kind.CDF else -1]
        density = derivative(cdf, space.time)
    cumulative = -sp.log(reliability, evaluate=False)
    return _by_kind(density / reliability, cumulative, reliability, density) | {Kind.CDF: cdf}


def extend(inside: sp.Expr, space: Space, before: sp.Expr, after: sp.Expr) -> sp.Expr:
    """Give a formula its values before and after the support."""
    pieces = []
    for edge, value, beyond in ((space.start, before, sp.Lt), (space.end, after, sp.Ge)):
        if edge not in (0, sp.oo):
            place, when = edge.args[0].args if edge.is_Piecewise else (edge, sp.true)
            pieces.append((value, sp.And(when, beyond(space.time, place))))
    return sp.Piecewise(*pieces, (inside, True)) if pieces else inside


@time_limit("checking the model", _CHECKING_SECONDS)
def derive_lifetime(declaration: Declaration) -> Lifetime:
    """Check a declaration and derive the other four functions, or raise `ModelError`."""
    kind, space = declaration.kind, Space(declaration.time, declaration.parameters)
    if unknown := unsupported_functions(space.stable.value(declaration.expr)):
        raise ModelError(
            f"the formula uses {', '.join(sorted(unknown))}, which cannot be evaluated on arrays. "
            "Write it with the functions of the formula language."
        )
    space = find_support(kind, declaration.expr, space, declaration.support)
    with search_budget(SEARCH_SECONDS):
        lifetime = _derived(declaration, restrict(declaration.expr, space), space, _by_rewriting)
    if _is_faithful(lifetime):
        return lifetime
    _log.debug("a rewrite of %s is wrong, so it is used as it was written", declaration.expr)
    lifetime = _derived(declaration, declaration.expr, space, _as_written)
    if not _is_faithful(lifetime):
        raise DerivationError(
            f"the functions derived from {readable(declaration.expr)} do not agree with it. This "
            "is a fault of hazardforge. Declaring the model by another function may avoid it."
        )
    return lifetime


def _is_faithful(lifetime: Lifetime) -> bool:
    forms = {Kind.HAZARD: lifetime.hazard, Kind.CUMULATIVE_HAZARD: lifetime.cumulative}
    computed = {k: lifetime.stable.value(f) for k, f in forms.items() if not f.has(sp.Integral)}
    return is_faithful(
        lifetime.declaration, lifetime.formulas, computed, lifetime.space, lifetime.points
    )


def _derived(
    declaration: Declaration,
    formula: sp.Expr,
    space: Space,
    route: Callable[[Declaration, Validity], Derived],
) -> Lifetime:
    validity = find_validity(_subject(declaration.kind, formula, space), space)
    formulas, h, H = route(declaration, validity)
    return Lifetime(
        declaration=declaration, validity=validity, formulas=formulas, hazard=h, cumulative=H
    )


def _as_written(declaration: Declaration, validity: Validity) -> Derived:
    formulas = _by_definition(declaration, validity.region.space)
    if declaration.kind is Kind.DENSITY:
        return formulas, *_by_quadrature(declaration.expr, validity.region.space)
    return formulas, formulas[Kind.HAZARD], formulas[Kind.CUMULATIVE_HAZARD]


def _by_rewriting(declaration: Declaration, validity: Validity) -> Derived:
    kind, formula = declaration.kind, validity.subject.formula
    space, points = validity.region.space, validity.points
    check_proper_distribution(validity, declaration.support is not None)
    if kind is Kind.HAZARD:
        integral = integrate_from_start(formula, space, points)
        formulas = _from_cumulative(formula, integral.shown)
        if integral.shown.has(sp.log):
            formulas[Kind.DENSITY] = tidy(formulas[Kind.DENSITY], space, points)
        return formulas, formula, _uncancelled(integral.computed, space.time)
    if kind is Kind.DENSITY:
        return _from_density(formula, space, points)
    formulas = _by_differentiation(kind, formula, space, points)
    cumulative = _uncancelled(formulas[Kind.CUMULATIVE_HAZARD], space.time)
    return formulas | {kind: formula}, formulas[Kind.HAZARD], cumulative


def _uncancelled(cumulative: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """As G nears 1, 1 - G*(2 - G) loses every digit, and (1 - G)^2 none."""
    is_plain = cumulative.has(sp.log) and not cumulative.has(sp.Integral, sp.Piecewise)
    if not is_plain or (places := cumulative.count(time)) < 2:
        return cumulative
    other = multiplied_out(cumulative, time)
    return other if other.count(time) < places else cumulative


def generic(expr: sp.Expr) -> sp.Expr:
    """Drop the cases for special values of the parameters."""
    return expr.replace(lambda part: isinstance(part, sp.Eq), lambda _: sp.false)


def derivative(expr: sp.Expr, *symbols: sp.Symbol) -> sp.Expr:
    """Differentiate piece by piece, so that no Heaviside or sign function appears."""
    return sp.diff(in_pieces(expr), *symbols)


def logarithm(expr: sp.Expr, space: Space) -> sp.Expr:
    """Return the log of a positive expression, with products and powers taken apart."""
    if expr.is_Piecewise:
        return by_piece(lambda value: logarithm(value, space), expr)
    if expr == 0:
        return -sp.oo
    parts, doubtful = [], sp.S.One
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if space.signs.sign(base) > 0 or not (exponent.is_integer or base.is_number):
            parts.append(exponent * sp.log(base))
        else:
            doubtful *= factor
    return sp.Add(*parts, sp.log(doubtful))


def _subject(kind: Kind, formula: sp.Expr, space: Space) -> Subject:
    if kind in (Kind.HAZARD, Kind.DENSITY):
        return Subject(kind, formula, formula, None)
    rising = 1 - formula if kind is Kind.RELIABILITY else formula
    return Subject(kind, formula, sp.factor_terms(derivative(rising, space.time)), rising)


def _exponential_of_minus(cumulative: sp.Expr) -> sp.Expr:
    """exp(-H), with each c*log(u) in H turned into a power of u."""
    if cumulative.is_Piecewise:
        return by_piece(_exponential_of_minus, cumulative)
    powers, rest = sp.S.One, sp.S.Zero
    for term in sp.Add.make_args(cumulative):
        if (power := exp_as_power(-term)) is None:
            rest += term
        else:
            powers *= power
    return powers * sp.exp(-rest)


def _from_cumulative(hazard: sp.Expr, cumulative: sp.Expr) -> dict[Kind, sp.Expr]:
    reliability = _exponential_of_minus(cumulative)
    density = hazard * reliability
    if hazard.is_Piecewise and reliability.is_Piecewise:
        density = sp.piecewise_fold(density)
    return _by_kind(hazard, cumulative, reliability, density)


def _by_kind(
    hazard: sp.Expr, cumulative: sp.Expr, reliability: sp.Expr, density: sp.Expr
) -> dict[Kind, sp.Expr]:
    return dict(zip(Kind, (hazard, cumulative, reliability, 1 - reliability, density), strict=True))


def _by_differentiation(
    kind: Kind, formula: sp.Expr, space: Space, points: Floats
) -> dict[Kind, sp.Expr]:
    if kind is Kind.CUMULATIVE_HAZARD:
        return _from_cumulative(_gathered(derivative(formula, space.time)), formula)
    reliability = kind.survival(formula)
    if reliability.has(sp.Piecewise) and not reliability.is_Piecewise:
        reliability = sp.piecewise_fold(reliability)
    cumulative = -logarithm(reliability, space)
    hazard = _gathered(derivative(cumulative, space.time))
    if space.signs.sign(hazard) <= 0 and hazard.is_Add:
        hazard = tidy(hazard, space, points)
    elif space.signs.sign(hazard) <= 0 and len(formula.atoms(sp.erf, sp.erfc)) > 1:
        slope = -derivative(reliability, space.time)
        density = attempt(_with_exponentials_joined, slope, seconds=2)
        if density is not None and same_function(density, hazard * reliability, space, points[:4]):
            return _by_kind(density / reliability, cumulative, reliability, density)
    return _by_kind(hazard, cumulative, reliability, _gathered(hazard * reliability))


def _with_exponentials_joined(total: sp.Expr) -> sp.Expr | None:
    """Normal densities that differ only in how they are written cancel, unless they are joined."""
    by_exponent: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(total, deep=False)):
        powers, others = sp.sift(sp.Mul.make_args(term), lambda f: f.func is sp.exp, binary=True)
        exponent = sp.factor(sp.Add(*(power.args[0] for power in powers)))
        by_exponent[exponent] = by_exponent.get(exponent, 0) + sp.Mul(*others)
    if len(by_exponent) > 1:
        return None
    ((exponent, factor),) = by_exponent.items()
    return sp.factor(factor) * sp.exp(exponent)


def _gathered(expr: sp.Expr) -> sp.Expr:
    """Join equal bases, as in t^k/t, where that shortens the formula."""
    joined = sp.powsimp(expr, combine="exp").replace(lambda e: e.is_Pow, _with_neat_exponent)
    return min(expr, joined, sp.factor_terms(expr), key=sp.count_ops)


def _with_neat_exponent(power: sp.Pow) -> sp.Expr:
    """a*(k - 1) + a is a*k, which does not cancel where k is small."""
    return power.base ** min(power.exp, sp.expand_mul(power.exp), key=sp.count_ops)


def _from_density(density: sp.Expr, space: Space, points: Floats) -> Derived:
    integral = integrate_from_start(density, space, points)
    if isinstance(integral.shown, sp.Integral):
        reliability = unevaluated(density, space, onwards=True)
    else:
        reliability = tidy(sp.piecewise_fold(1 - integral.shown), space, points)
    hazard = tidy(density / reliability, space, points)
    formulas = _by_kind(hazard, -logarithm(reliability, space), reliability, density)
    if isinstance(integral.shown, sp.Integral):
        formulas[Kind.CDF] = integral.shown
    if not isinstance(integral.computed, sp.Integral):
        return formulas, hazard, formulas[Kind.CUMULATIVE_HAZARD]
    return formulas, *_by_quadrature(density, space)


def _by_quadrature(density: sp.Expr, space: Space) -> tuple[sp.Expr, sp.Expr]:
    """Return h and H from the odds of failure: each tail is accurate only as its own integral."""
    time, u = space.time, bound_variable(space, density)
    cdf, tail = unevaluated(density, space), unevaluated(density, space, onwards=True)
    if space.start != 0 and not space.start.is_Piecewise:
        onwards = counted_from(density, space, -1).xreplace({time: u})
        cdf = sp.Integral(onwards, (u, 0, time - space.start))
    if space.end is not sp.oo:
        backwards = counted_from(density, space, 1).xreplace({time: u})
        tail = sp.Integral(backwards, (u, 0, space.end - time))
    return density / tail, sp.log(1 + cdf / tail)
