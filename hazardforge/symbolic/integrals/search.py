"""The search for a chain of steps that ends in the table."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import sympy as sp

from hazardforge.numeric.evaluable import Integral, Series
from hazardforge.symbolic.integrals.ends import plainly_diverges
from hazardforge.symbolic.integrals.expansions import (
    Expansion,
    crossings,
    expansions,
    finite_expansions,
)
from hazardforge.symbolic.integrals.neat import neat
from hazardforge.symbolic.integrals.products import Algebra, Product
from hazardforge.symbolic.integrals.span import Condition, Found, Needs, Span, Unmet
from hazardforge.symbolic.integrals.substitutions import (
    Change,
    candidates,
    split_at_one,
    substitution,
)
from hazardforge.symbolic.integrals.table import looked_up

# A form with one of these is kept only if no simpler one turns up.
LAST_RESORTS = (sp.hyper, sp.meijerg, sp.betainc_regularized)
_MOST_CANDIDATES = 8
_LARGEST = (12, 18, 24)  # numbers of bases that no sum, one sum or two could still undo
_MOST_GROWTH = 2  # in the number of bases, by a substitution that is worth following


@dataclass(frozen=True, kw_only=True)
class Effort:
    """It is counted in steps and not in seconds, so that every machine finds the same."""

    sums: int  # endless ones, one inside another
    steps: int
    only_expands: bool = False  # as most papers do: the variable changes only under the last sum


class _OutOfSteps(Exception):
    pass


def _settle() -> Found:
    """Marks where the search takes what it has: a simpler series is not worth the further steps."""
    raise Unmet


class Search:
    """Remembers what it has tried, from one effort to the next."""

    def __init__(self, indices: Sequence[sp.Symbol]) -> None:
        self._indices = indices
        self._steps_left, self._only_expands = 0, False
        self._known: dict[Hashable, Found | None] = {}
        self._changes: dict[Hashable, Change | None] = {}

    def integral(self, algebra: Algebra, integrand: sp.Expr, effort: Effort) -> Found | None:
        self._steps_left, self._only_expands = effort.steps, effort.only_expands
        with suppress(Unmet, _OutOfSteps):
            return self._single(algebra, algebra.product(integrand), effort.sums, 0, 2)
        return None

    def _single(
        self, algebra: Algebra, product: Product, sums: int, depth: int, changes: int
    ) -> Found:
        """`depth` counts the sums around it. `changes` is 2 if a substitution or a split may come
        next, 1 if only a split may, and 0 if neither.
        """
        key = (algebra, product.shape, sums, depth, changes, sums > 0 and self._only_expands)
        if key not in self._known:
            self._steps_left -= 1
            if self._steps_left < 0:
                raise _OutOfSteps
            self._known[key] = self._best(algebra, product.varying, sums, depth, changes)
        if (found := self._known[key]) is None:
            raise Unmet
        return found.times(product.constant)

    def _best(
        self, algebra: Algebra, product: Product, sums: int, depth: int, changes: int
    ) -> Found | None:
        if sums:
            with suppress(Unmet):
                return self._single(algebra, product, sums - 1, depth, changes)
        if _size(algebra, product) > _LARGEST[sums] or plainly_diverges(algebra, product):
            return None
        fallback = None
        for step in self._ways(algebra, product, sums, depth, changes):
            if step is _settle and fallback:
                break
            with suppress(Unmet):
                found = step()
                if not found.value.has(*LAST_RESORTS):
                    return found
                fallback = fallback or found
        return fallback

    def _ways(
        self, algebra: Algebra, product: Product, sums: int, depth: int, changes: int
    ) -> Iterator[Callable[[], Found]]:
        if not sums:
            yield partial(looked_up, algebra, product)
        if any(b.is_Add and p.is_Integer and p > 0 for b, p in product.powers.items()):
            yield lambda: self._total(
                algebra, algebra.multiplied_out(product), sums, depth, changes
            )
        if sums:
            for expansion in expansions(algebra, product, self._indices[depth]):
                yield partial(self._summed, algebra, product.expr, expansion, sums, depth)
            yield _settle
        if changes == 2 and not (sums and self._only_expands):
            for change, moved in self._substitutions(algebra, product):
                yield partial(self._changed, [(change, moved)], sums, depth, 1)
        if not sums and 0 < depth < len(self._indices):
            yield _settle
            for expansion in finite_expansions(algebra, product, self._indices[depth]):
                yield partial(self._summed, algebra, product.expr, expansion, 1, depth)
        if sums and changes and not (depth and self._only_expands):
            for z in crossings(algebra, product):
                parts = ((part, part.applied(product)) for part in split_at_one(algebra, z))
                yield partial(self._changed, parts, sums, depth, 0)

    def _substitutions(self, algebra: Algebra, product: Product) -> list[tuple[Change, Product]]:
        """Those that leave the integrand about as simple as it was, the simplest first."""
        found, limit = [], _size(algebra, product) + _MOST_GROWTH
        for inner in candidates(algebra, product)[:_MOST_CANDIDATES]:
            with suppress(Unmet):
                if (algebra, inner) not in self._changes:
                    self._changes[algebra, inner] = None
                    self._changes[algebra, inner] = substitution(algebra, inner)
                if change := self._changes[algebra, inner]:
                    moved = change.applied(product)
                    found.append((_size(change.algebra, moved), change, moved))
        return [(c, moved) for size, c, moved in sorted(found, key=lambda f: f[0]) if size <= limit]

    def _changed(
        self, parts: Iterable[tuple[Change, Product]], sums: int, depth: int, changes: int
    ) -> Found:
        found = [
            self._single(change.algebra, moved, sums, depth, changes).times(1, change.conditions)
            for change, moved in parts
        ]
        return reduce(add, found)

    def _total(
        self, algebra: Algebra, terms: list[Product], sums: int, depth: int, changes: int
    ) -> Found:
        if not any(plainly_diverges(algebra, term) for term in terms):
            found = [self._single(algebra, term, sums, depth, changes) for term in terms]
            return reduce(add, found, Found(sp.S.Zero))
        # In 1 - (1 - z)^a the two terms diverge, but the series begins by cancelling the 1.
        k = self._indices[depth] if sums else None
        for term in terms if k else ():
            others = [other for other in terms if other is not term]
            for whole in expansions(algebra, term, k):
                with suppress(Unmet):
                    head = whole.term(k, 0).expr
                    rest = algebra.merged([*others, *algebra.terms(head)])
                    if whole.first == 0 and len(rest) < len(others):
                        tail = replace(whole, first=1)
                        series = self._summed(algebra, term.expr - head, tail, sums, depth)
                        return series + self._total(algebra, rest, sums, depth, changes)
        raise Unmet

    def _summed(
        self, algebra: Algebra, integrand: sp.Expr, expansion: Expansion, sums: int, depth: int
    ) -> Found:
        span, k, needs = algebra.span, self._indices[depth], Needs(algebra.span)
        if plainly_diverges(algebra, expansion.term(k, expansion.first)):
            raise Unmet
        inner = self._single(algebra, expansion.product, sums - 1, depth + 1, 2)
        # The general term may divide by zero in the first, which is then integrated apart.
        if inner.value.xreplace({k: sp.Integer(expansion.first)}).has(sp.nan, sp.zoo):
            if expansion.head is not None:
                raise Unmet
            head = expansion.term(k, expansion.first)
            expansion = replace(expansion, first=expansion.first + 1, head=head)
        apart = Found(sp.S.Zero)
        if expansion.head is not None:
            apart = self._single(algebra, expansion.head, sums - 1, depth + 1, 2)
            integrand -= expansion.head.expr
        limits = k, expansion.first, expansion.last
        for condition in inner.conditions:
            needs.for_every(condition, *limits)
        term = neat(expansion.coefficient * inner.value, span.signs)
        front, term = term.as_independent(k, as_Add=False)
        total = sp.Sum(term, limits)
        conditions = expansion.conditions | needs.conditions
        if depth == 0:
            total = Series.of(total, _equal_integral(total, integrand / front, span, conditions))
        return apart + Found(front * total, conditions)


def _equal_integral(
    total: sp.Sum, integrand: sp.Expr, span: Span, conditions: frozenset[Condition]
) -> sp.Expr:
    """A scale that has left the sum cancels in the integral, where any value of it will do."""
    integral = Integral(integrand, (span.x, span.lower, span.upper))
    spare = integral.free_symbols - total.free_symbols
    doubtful = (c.excess.free_symbols for c in conditions if span.signs.sign(c.excess) <= 0)
    if any(symbols & spare and symbols - spare for symbols in doubtful):
        return sp.nan
    return integral.xreplace({symbol: sp.Rational(span.point[symbol]) for symbol in spare})


def _size(algebra: Algebra, product: Product) -> int:
    """The number of bases other than x, at every depth."""
    parts = (product, *algebra.parts(product))
    return sum(base != algebra.span.x for part in parts for base in part.powers)
