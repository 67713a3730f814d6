"""Definite integrals over the support: the routes to a formula, in the order of preference."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import sympy as sp

from hazardforge._support.worker import attempt
from hazardforge.formula.rewriting import in_erfc, in_upper_gamma, zero_powers_dropped
from hazardforge.numeric.precise import real_value
from hazardforge.symbolic.antiderivative import Integrator
from hazardforge.symbolic.integrals.neat import length, neat
from hazardforge.symbolic.integrals.products import Algebra
from hazardforge.symbolic.integrals.search import LAST_RESORTS, Effort, Search
from hazardforge.symbolic.integrals.span import Condition, Found, Span, Unmet
from hazardforge.symbolic.integration import NOT_FINITE, probes_between, split_into_pieces
from hazardforge.symbolic.space import Point, Space

_Edges = dict[sp.Symbol, sp.Expr]

_UNDEFINED = (sp.nan, sp.zoo, sp.AccumBounds)
_EFFORTS = (
    Effort(sums=0, steps=30),
    Effort(sums=1, steps=50, only_expands=True),
    Effort(sums=1, steps=60),
    Effort(sums=2, steps=60, only_expands=True),
)
_NOT_UNDONE = (sp.exp, sp.sin, sp.cos, sp.erf, sp.erfc, sp.lowergamma, sp.uppergamma)
_GENERAL_INDICES = (2.37, 1.13)  # the values at which choices are made for all the terms


@dataclass(frozen=True)
class Definite:
    """Integrals that are all equal, each given as (integrand, what to add to its integral).

    They run from `space.start` to `space.end`, or over the part of that `between` two times, and
    converge at `point`.
    """

    forms: tuple[tuple[sp.Expr, sp.Expr], ...]
    space: Space
    point: Point
    most_sums: int = 0  # one inside another
    between: tuple[sp.Expr, sp.Expr] | None = None
    fewest_sums: int = 0  # that are worth a thorough search

    def formulas(self) -> Iterator[Found]:
        """Yield unchecked formulas for the integral, the better ones first."""
        seen: set[sp.Expr] = set()
        wanted = range(self.fewest_sums, self.most_sums + 1)
        for effort in (effort for effort in _EFFORTS if effort.sums in wanted):
            found = (f for f in self._searched(effort) if f.value not in seen)
            others = []
            for each in found if effort.sums else sorted(found, key=lambda f: length(f.value)):
                seen.add(each.value)
                if each.value.has(*LAST_RESORTS):
                    others.append(each)
                else:
                    yield each
            yield from () if effort.sums else self._by_antiderivatives()
            yield from others

    @cached_property
    def _range(self) -> Space:
        start, end = self.between or (self.space.start, self.space.end)
        return replace(self.space, start=start, end=end)

    @cached_property
    def _indices(self) -> list[sp.Symbol]:
        found: list[sp.Symbol] = []
        around = [*self.point, *(part for form in self.forms for part in form)]
        for _ in _GENERAL_INDICES:
            name = self.space.unused_name("kjinm", *around, *found)
            found.append(sp.Symbol(name, integer=True, nonnegative=True))
        return found

    @cached_property
    def _search(self) -> Search:
        return Search(self._indices)

    @cached_property
    def _prepared(self) -> list[tuple[list[tuple[Algebra, sp.Expr]], sp.Expr, _Edges]]:
        """Each form as its pieces, what to add, and the times that symbols stand for in them."""
        prepared = []
        for integrand, extra in self.forms:
            with contextlib.suppress(Unmet):
                edges: _Edges = {}
                prepared.append((list(self._pieces(integrand, edges)), extra, edges))
        return prepared

    def _pieces(self, integrand: sp.Expr, edges: _Edges) -> Iterator[tuple[Algebra, sp.Expr]]:
        space, (first, last) = self.space, (self._range.start, self._range.end)
        point = self.point | dict(zip(self._indices, _GENERAL_INDICES, strict=True))
        if integrand.has(sp.Integral) or not (pieces := split_into_pieces(integrand, space, point)):
            raise Unmet
        lower = space.start
        for value, upper in pieces:
            ends = [first, last]
            # A piece may lie outside the range. It is integrated as if it did not, and then cut.
            for side, edge in enumerate((lower, upper)):
                if len(pieces) > 1 and not edge == ends[side] in (0, sp.oo):
                    name = sp.Dummy(positive=True)
                    inner = edge not in (space.start, space.end)
                    edges[name] = sp.Min(sp.Max(edge, first), last) if inner else ends[side]
                    ends[side], point = name, point | {name: _inside(lower, upper, side, point)}
            yield Algebra(Span.of(space.time, ends[0], ends[1], point, space.signs)), value
            lower = upper

    def _searched(self, effort: Effort) -> Iterator[Found]:
        for pieces, extra, edges in self._prepared:
            parts = []
            for algebra, integrand in pieces:
                if (part := self._search.integral(algebra, integrand, effort)) is None:
                    break
                parts.append(part)
            else:
                found = reduce(add, parts)
                needs = (replace(c, excess=c.excess.xreplace(edges)) for c in found.conditions)
                value = self._neat(found.value, extra).xreplace(edges)
                if not value.has(*_UNDEFINED):
                    yield Found(value, frozenset([*needs, *self._real_powers(value)]))

    def _neat(self, value: sp.Expr, extra: sp.Expr) -> sp.Expr:
        signs = self.space.signs
        forms = [neat(value + extra, signs), *([neat(value, signs) + extra] if extra else [])]
        # Over a common denominator, a series may come to stand twice.
        forms += [value + extra] * (forms[0].count(sp.Sum) > value.count(sp.Sum))
        return min(forms, key=length)

    def _real_powers(self, value: sp.Expr) -> Iterator[Condition]:
        """A difference of parameters under a real power was taken to be positive."""
        for base, power in (part.args for part in value.atoms(sp.Pow)):
            is_plain = base.free_symbols <= set(self.space.symbols) and base.is_polynomial()
            if is_plain and base.is_Add and not power.is_integer:
                yield Condition(base)

    def _by_antiderivatives(self) -> Iterator[Found]:
        for integrand, extra in self.forms:
            if _is_elementary(integrand, self.space.time):
                value = _by_antiderivative(integrand, self._range, self.point)
                if value is not None and not value.has(*NOT_FINITE):
                    yield Found(self._neat(value, extra))
                return


def closed_value(problem: Definite, check: Callable[[sp.Expr], bool]) -> sp.Expr | None:
    """Return a closed form that passes `check`, which must be picklable, or None."""
    return attempt(_first_good, problem, check, seconds=4)


def _first_good(problem: Definite, check: Callable[[sp.Expr], bool]) -> sp.Expr | None:
    return next((found.value for found in problem.formulas() if check(found.value)), None)


def series_depth(value: sp.Basic) -> int:
    """Return how many endless sums stand one inside another."""
    own = sum(last is sp.oo for *_, last in value.limits) if isinstance(value, sp.Sum) else 0
    return own + max(map(series_depth, value.args), default=0)


def _inside(lower: sp.Expr, upper: sp.Expr, side: int, point: Point) -> float:
    low, high = real_value(lower, point), real_value(upper, point)
    return low + min(high - low, 1 + low) * (0.2, 0.8)[side]


def _is_elementary(integrand: sp.Expr, time: sp.Symbol) -> bool:
    """Whether an antiderivative is worth seeking: by partial fractions, say, or by parts."""
    powers = (power for power in integrand.atoms(sp.Pow) if power.has(time))
    calls = (call for call in integrand.atoms(sp.Function) if call.has(time))
    is_nested = any(part.has(*_NOT_UNDONE) for call in calls for part in call.args)
    if is_nested or integrand.has(sp.Integral):
        return False
    return all(p.exp.is_Integer and (p.exp > 0 or _has_one_kind(p.base, time)) for p in powers)


def _has_one_kind(denominator: sp.Expr, time: sp.Symbol) -> bool:
    """Whether time stands only inside functions or only outside them, and there only linearly."""
    calls = [c for c in denominator.atoms(sp.Function) if c.has(time) and not c.is_Piecewise]
    is_outside = denominator.xreplace(dict.fromkeys(calls, sp.Dummy())).has(time)
    is_linear = all(not call.args[0].diff(time).has(time) for call in calls)
    return not (calls and denominator.is_Add) or (is_linear and not is_outside)


def _by_antiderivative(integrand: sp.Expr, space: Space, point: Point) -> sp.Expr | None:
    x = space.time
    pieces = split_into_pieces(integrand, space, point)
    total, lower = sp.S.Zero, space.start
    for value, upper in pieces or ():
        probes = probes_between(lower, upper, space, point)
        primitive = Integrator(x, probes, False, tries=8).integrate(value)
        if primitive is None:
            return None
        primitive = in_erfc(in_upper_gamma(primitive))
        low, high = (e if e == space.start else sp.Min(e, space.end) for e in (lower, upper))
        total += _at(primitive, x, high) - _at(primitive, x, low)
        lower = upper
    return total if pieces else None


def _at(primitive: sp.Expr, x: sp.Symbol, edge: sp.Expr) -> sp.Expr:
    """The value at an end. The integral converges, so a term with no value is taken to vanish."""
    terms = (term.xreplace({x: edge}) for term in sp.Add.make_args(sp.expand_mul(primitive)))
    values = (
        v.replace(sp.uppergamma, lambda a, z: sp.gamma(a) if z == 0 else sp.uppergamma(a, z))
        for v in map(zero_powers_dropped, terms)
    )
    return sp.Add(*(value for value in values if not value.has(*NOT_FINITE)))
