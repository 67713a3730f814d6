"""Power series for one factor of an integrand, where it may be integrated term by term.

That is never taken on trust. A binomial series in z < 0 ends in terms of one sign, and so converges
with the integral (monotone convergence). In 0 < z <= 1 it alternates, with falling terms (Leibniz).
The series of exp, sin and cos are dominated, if z is bounded or is outgrown by another exponent.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from hazardforge.symbolic.integrals.ends import End, limits
from hazardforge.symbolic.integrals.products import Algebra, Product, logged
from hazardforge.symbolic.integrals.span import Condition, Needs, Unmet

_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Expansion:
    """An integrand as the sum over an index of coefficient * product."""

    coefficient: sp.Expr
    product: Product
    conditions: frozenset[Condition] = frozenset()
    first: int = 0
    last: sp.Expr = sp.oo
    head: Product | None = None  # a term that stands before the sum

    def term(self, index: sp.Symbol, value: int) -> Product:
        at = {index: sp.Integer(value)}
        powers = {b.xreplace(at): p.xreplace(at) for b, p in self.product.powers.items()}
        constant = (self.coefficient * self.product.constant).xreplace(at)
        return Product(constant, {b: p for b, p in powers.items() if p != 0 and b != 1})


def expansions(algebra: Algebra, product: Product, k: sp.Symbol) -> list[Expansion]:
    """Return the ways to expand, those that need the fewest conditions first."""
    found = []
    exponentials = [base for base in product.powers if isinstance(base, sp.exp)]
    # Terms of one probability, as in exp(a*G), are expanded together.
    nested = [base for base in exponentials if base.args[0].has(sp.exp)]
    for bases in [*[nested] * (len(nested) > 1), *([base] for base in exponentials)]:
        with suppress(Unmet):
            is_wave = isinstance(bases[0].args[0], sp.sin | sp.cos) and len(bases) == 1
            found.append((_harmonics if is_wave else _exponential)(algebra, product, bases, k))
    for base in dict.fromkeys((logged(base) or (1, base))[1] for base in product.powers):
        with suppress(Unmet):
            if base.is_Add:
                found.append(_binomial(algebra, product, base, k))
            elif isinstance(base, sp.sin | sp.cos) and product.powers.get(base) == 1:
                found.append(_wave(algebra, product, base, k))
    signs = algebra.span.signs
    return sorted(found, key=lambda e: sum(signs.sign(c.excess) <= 0 for c in e.conditions))


def finite_expansions(algebra: Algebra, product: Product, k: sp.Symbol) -> Iterator[Expansion]:
    """Yield the binomial theorem for each sum whose exponent is the index of an outer series."""
    for base, p in product.powers.items():
        if base.is_Add and p.is_integer and p.is_nonnegative and not p.is_Integer:
            sign, z = algebra.binomial(base)
            coefficient = sp.Integer(sign) ** p * sp.binomial(p, k) * z.constant**k
            yield Expansion(
                coefficient, product.without(base) * algebra.power(z.varying, k), last=p
            )


def crossings(algebra: Algebra, product: Product) -> Iterator[Product]:
    """Yield each z, of a factor (1 + z)^p, that passes 1: it has one series on either side."""
    span = algebra.span
    for base in dict.fromkeys((logged(base) or (1, base))[1] for base in product.powers):
        power = product.powers.get(base, sp.S.Zero)
        if base.is_Add and not (power.is_integer and power.is_positive):
            with suppress(Unmet):
                z = algebra.binomial(base)[1]
                low, high = sorted(map(span.value, limits(algebra, z, Needs(span))))
                if low >= 0 and low < 1 < high:
                    yield z


def _exponential(
    algebra: Algebra, product: Product, bases: list[sp.Expr], k: sp.Symbol
) -> Expansion:
    needs, rest = Needs(algebra.span), product.without(*bases)
    z = algebra.sum(Product(product.powers[b]) * algebra.product(b.args[0]) for b in bases)
    for end in (End(algebra, side, needs) for side in (0, 1)):
        if end.limit(z.varying) is not sp.oo:
            continue
        for base in (base for base in rest.powers if isinstance(base, sp.exp)):
            own = Needs(algebra.span)
            with suppress(Unmet):
                own.positive(-rest.powers[base])
                ratio = algebra.over(z.varying, algebra.product(base.args[0]))
                if End(algebra, end.side, own).limit(ratio) == 0:
                    needs.conditions |= own.conditions
                    break
        else:
            raise Unmet
    terms = rest * algebra.power(z.varying, k)
    return Expansion(z.constant**k / sp.factorial(k), terms, frozenset(needs.conditions))


def _harmonics(algebra: Algebra, product: Product, bases: list[sp.Expr], k: sp.Symbol) -> Expansion:
    """The Fourier series of exp(c cos z) or exp(c sin z); it converges uniformly [DLMF 10.35]."""
    (base,), x = bases, algebra.span.x
    wave, size, rest = base.args[0], product.powers[base], product.without(base)
    if wave.args[0].diff(x).has(x):
        return _exponential(algebra, product, bases, k)
    sign = -1 if size.could_extract_minus_sign() else 1
    # The phase is counted from where the exponent is largest.
    phase = wave.args[0] - (sign * sp.pi / 2 if isinstance(wave, sp.sin) else 0)
    weight = 2 * (sign if isinstance(wave, sp.cos) else 1) ** k * sp.besseli(k, sign * size)
    harmonic = Product(powers={sp.cos(sp.expand_mul(k * phase)): sp.S.One})
    head = rest * Product(sp.besseli(0, sign * size))
    return Expansion(weight, rest * harmonic, first=1, head=head)


def _wave(algebra: Algebra, product: Product, base: sp.Expr, k: sp.Symbol) -> Expansion:
    needs, z = Needs(algebra.span), algebra.product(base.args[0])
    if sp.oo in limits(algebra, z.varying, needs):
        raise Unmet
    n = 2 * k + int(isinstance(base, sp.sin))
    terms = product.without(base) * algebra.power(z.varying, n)
    coefficient = (-1) ** k * z.constant**n / sp.factorial(n)
    return Expansion(coefficient, terms, frozenset(needs.conditions))


def _binomial(algebra: Algebra, product: Product, base: sp.Expr, k: sp.Symbol) -> Expansion:
    """Expand (1 + z)^p, times log(1 + z) if that is there."""
    span, needs, p = algebra.span, Needs(algebra.span), product.powers.get(base, sp.S.Zero)
    sign, z = algebra.binomial(base)
    logs = {b: found[0] for b in product.powers if (found := logged(b)) and found[1] == base}
    rest = product.without(base, *logs) * Product(sp.Integer(-1 if -1 in logs.values() else 1))
    is_whole = p.is_integer and p.is_nonnegative and (p > 0 if p.is_Integer else not logs)
    if is_whole or any(product.powers[b] != 1 for b in logs):
        raise Unmet
    if sign < 0 or min(span.values_across(z.expr)) > 1:
        if logs:
            raise Unmet
        *others, lead = sorted(algebra.addends[base], key=lambda term: span.value(term.expr))
        rest *= algebra.power(lead, p)
        z = algebra.over(algebra.sum(others), lead)
    if span.signs.sign(z.constant) < 0:
        _keep_above_minus_one(algebra, z, needs)
    else:
        largest = max(limits(algebra, z.varying, needs), key=span.value)
        top = sp.S.One if span.is_zero(z.constant * largest - 1) else z.constant * largest
        if largest is sp.oo or max(span.values_across(z.varying.expr / largest)) > _ROUNDING:
            raise Unmet
        if top == 1 and span.signs.sign(p + 1) > 0:
            pass
        elif span.value(top) < 1:
            needs.positive(1 - top)
        elif logs:
            raise Unmet
        else:
            # About the other end: 1 + z = (1 + top)(1 - (top - z)/(1 + top)).
            needs.positive(top - 1, is_strict=False)
            rest *= Product((1 + top) ** p)
            z = Product(-top / (1 + top)) * algebra.product(1 - z.varying.expr / largest)
    coefficient = _log_coefficient(p, k) * z.constant**k if logs else _coefficient(p, z.constant, k)
    terms = rest * algebra.power(z.varying, k)
    return Expansion(coefficient, terms, frozenset(needs.conditions), first=len(logs))


def _keep_above_minus_one(algebra: Algebra, z: Product, needs: Needs) -> None:
    """1 + z has no root on the span. So if z nears 0 there, it is above -1 for all parameters."""
    ends = limits(algebra, z, needs)
    if 0 not in ends and not any(algebra.span.is_zero(1 + end) for end in ends):
        needs.positive(1 + ends[0], is_strict=False)


def _coefficient(p: sp.Expr, c: sp.Expr, k: sp.Symbol) -> sp.Expr:
    """That of w^k in (1 + c w)^p."""
    if p.is_Integer and p < 0:
        return sp.expand_func(sp.rf(k + 1, -p - 1)) / sp.factorial(-p - 1) * (-c) ** k
    return sp.binomial(p, k) * c**k


def _log_coefficient(p: sp.Expr, k: sp.Symbol) -> sp.Expr:
    """That of z^k in (1 + z)^p log(1 + z)."""
    if p == 0:
        return -((-1) ** k) / k
    return _coefficient(p, sp.S.One, k) * (sp.polygamma(0, -p) - sp.polygamma(0, k - p))
