"""Changes of variable. The candidates are the parts of the integrand that can be inverted.

That covers u = G(t), u = H(t) and the odds, and in u the weight t is the quantile function.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import sympy as sp

from hazardforge.numeric.landmarks import isolate
from hazardforge.symbolic.integrals.ends import limits
from hazardforge.symbolic.integrals.products import Algebra, Product, logged, power_of
from hazardforge.symbolic.integrals.span import Condition, Needs, Span, Unmet, canonical


@dataclass(frozen=True)
class Change:
    """A new span for integrands of an old one."""

    algebra: Algebra
    slope: Product
    conditions: frozenset[Condition]

    def applied(self, product: Product) -> Product:
        return self.algebra.rewritten(product) * self.slope


def candidates(algebra: Algebra, product: Product) -> list[sp.Expr]:
    """Return positive functions of x in which x stands once."""
    found = dict.fromkeys(_inner_functions(algebra, product))
    return [inner for inner in found if inner.count(algebra.span.x) == 1]


def _inner_functions(algebra: Algebra, product: Product) -> Iterator[sp.Expr]:
    x = algebra.span.x
    for part in (product, *algebra.parts(product)):
        yield from _fractions(algebra, part)
        for base, power in part.powers.items():
            if isinstance(base, sp.exp):
                yield from [] if part is product else [base**power]
            elif logged(base):
                yield base
            elif base.is_Add:
                yield base
                # The other way round, as x - c is of 1 - c/x, and the odds are of 1 - G.
                _, z = algebra.binomial(base)
                is_rising = power_of(z, x) is not None and algebra.span.value(z.powers[x]) > 0
                if len(algebra.addends[base]) == 2 and not (is_rising and part is product):
                    turned = (algebra.over(term, z.varying) for term in algebra.addends[base])
                    yield sp.Add(*(term.expr for term in turned))


def _fractions(algebra: Algebra, part: Product) -> Iterator[sp.Expr]:
    """(a + b w)/(c + d w), written so that w stands in it once."""
    pairs = [(b, p) for b, p in part.powers.items() if b.is_Add and len(algebra.addends[b]) == 2]
    for (above, p), (below, q) in permutations(pairs, 2):
        (a, b), (c, d) = algebra.addends[above], algebra.addends[below]
        if b.shape == d.shape and algebra.span.value(p - q) > 0 and canonical(p + q).is_Integer:
            ratio = b.constant / d.constant
            yield ratio + (a.constant - ratio * c.constant) / below


def substitution(algebra: Algebra, inner: sp.Expr) -> Change:
    """Return the change to u = inner, or raise `Unmet`."""
    span, needs, u = algebra.span, Needs(algebra.span), sp.Dummy("u", positive=True)
    if (inverse := isolate(inner, span.x, u)) is None:
        raise Unmet
    first, last = limits(algebra, algebra.product(inner), needs)
    side = 1 if span.value(first) < span.value(last) else -1
    lower, upper = (first, last)[::side]
    moved = Algebra(Span.of(u, lower, upper, span.point, span.signs), {span.x: inverse})
    slope = Product(sp.Integer(side)) * moved.derivative(moved.product(span.x))
    return Change(moved, slope, frozenset(needs.conditions))


def split_at_one(algebra: Algebra, z: Product) -> Iterator[Change]:
    """Yield the spans where z is below 1 and above it. On each, the larger term leads 1 + z."""
    span, needs = algebra.span, Needs(algebra.span)
    if (middle := isolate(z.expr, span.x, sp.S.One)) is None:
        raise Unmet
    needs.positive(middle - span.lower, *[span.upper - middle] * (span.upper is not sp.oo))
    for ends in ((span.lower, middle), (middle, span.upper)):
        part = Algebra(Span.of(span.x, *ends, span.point, span.signs))
        part.product(1 + z.expr ** (1 if part.span.value(z.expr) < 1 else -1))
        yield Change(part, Product(), frozenset(needs.conditions))
