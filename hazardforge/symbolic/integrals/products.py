"""An integrand in one form, however it was typed: a constant times powers of positive bases.

A base is the variable, the exponential of a product, a sum that begins with 1 or -1, plus or minus
a logarithm, or any other function.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import combinations
from operator import mul

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from hazardforge.symbolic.integrals.span import Span, Unmet, canonical
from hazardforge.symbolic.powers import split_powers

_MOST_TERMS = 40


@dataclass(frozen=True)
class Product:
    constant: sp.Expr = sp.S.One
    powers: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)

    def __mul__(self, other: "Product") -> "Product":
        powers = dict(self.powers)
        for base, power in other.powers.items():
            powers[base] = canonical(powers[base] + power) if base in powers else power
        return Product(self.constant * other.constant, {b: p for b, p in powers.items() if p != 0})

    def without(self, *bases: sp.Expr) -> "Product":
        return Product(self.constant, {b: p for b, p in self.powers.items() if b not in bases})

    @property
    def varying(self) -> "Product":
        return Product(sp.S.One, self.powers)

    @cached_property
    def shape(self) -> frozenset[tuple[sp.Expr, sp.Expr]]:
        return frozenset(self.powers.items())

    @cached_property
    def expr(self) -> sp.Expr:
        return sp.Mul(self.constant, *(base**power for base, power in self.powers.items()))


def logged(base: sp.Expr) -> tuple[int, sp.Expr] | None:
    """Return the sign and the argument, if the base is plus or minus a logarithm."""
    sign, rest = base.as_coeff_Mul()
    return (int(sign), rest.args[0]) if isinstance(rest, sp.log) else None


class Algebra:
    """Products on one span. `earlier` gives the variable before a substitution in this one."""

    def __init__(self, span: Span, earlier: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.span = span
        self.addends: dict[sp.Expr, list[Product]] = {}  # of each base that is a sum
        self._variables = {span.x, *(earlier or ())}
        self._products = {span.x: Product(powers={span.x: sp.S.One})}
        self._sums: dict[Hashable, Product] = {}
        self._products |= {x: self.product(value) for x, value in (earlier or {}).items()}

    def product(self, expr: sp.Expr) -> Product:
        if expr not in self._products:
            self._products[expr] = self._product(expr)
        return self._products[expr]

    def rewritten(self, product: Product) -> Product:
        """Return the product of an earlier span in this one's bases."""
        factors = (self.power(self.product(b), power) for b, power in product.powers.items())
        return self._joined(reduce(mul, factors, Product(product.constant)))

    def derivative(self, product: Product) -> Product:
        return self.sum(
            term * Product(power) * self._log_derivative(base)
            for term in self.multiplied_out(product)
            for base, power in term.powers.items()
        )

    def _log_derivative(self, base: sp.Expr) -> Product:
        if isinstance(base, sp.exp):
            return self.derivative(self.product(base.args[0]))
        if base.is_Add:
            slope = self.sum(map(self.derivative, self.addends[base][1:]))
        elif found := logged(base):
            inside = self.product(found[1])
            slope = Product(sp.Integer(found[0])) * self.over(self.derivative(inside), inside)
        else:
            slope = self.product(base.diff(self.span.x))
        return slope * Product(powers={base: sp.S.NegativeOne})

    def terms(self, expr: sp.Expr) -> list[Product]:
        parts = (self.multiplied_out(self.product(part)) for part in sp.Add.make_args(expr))
        return self.merged(term for part in parts for term in part)

    def power(self, product: Product, exponent: sp.Expr) -> Product:
        powers = {base: canonical(power * exponent) for base, power in product.powers.items()}
        constant = self.raised(product.constant, exponent)
        return Product(constant, {base: power for base, power in powers.items() if power != 0})

    def raised(self, constant: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """Return a power of a constant, factor by factor where the factors are positive."""
        if exponent.is_Integer or constant == 1:
            return constant**exponent
        if not self.span.value(constant) > 0:
            raise Unmet
        pairs = (factor.as_base_exp() for factor in sp.Mul.make_args(_as_product(constant)))
        sizes = ((base if self.span.value(base) > 0 else -base, power) for base, power in pairs)
        return sp.Mul(*(base ** canonical(power * exponent) for base, power in sizes))

    def over(self, above: Product, below: Product) -> Product:
        return above * self.power(below, sp.S.NegativeOne)

    def multiplied_out(self, product: Product) -> list[Product]:
        """Multiply out the sums that are raised to a whole number."""
        whole = [b for b, p in product.powers.items() if b.is_Add and p.is_Integer and p > 0]
        if not whole:
            return [product]
        terms = [product.without(*whole)]
        for base in whole:
            for _ in range(product.powers[base]):
                terms = self.merged(a * b for a in terms for b in self.addends[base])
                if len(terms) > _MOST_TERMS:
                    raise Unmet
        return self.merged(part for term in terms for part in self.multiplied_out(term))

    def merged(self, terms: Iterable[Product]) -> list[Product]:
        alike: dict[Hashable, list[Product]] = {}
        for term in terms:
            alike.setdefault(term.shape, []).append(term)
        merged = []
        for first, *others in alike.values():
            constant = sp.Add(first.constant, *(term.constant for term in others))
            if constant != 0 and not (others and self.span.is_zero(constant)):
                merged.append(Product(sp.factor(constant), first.powers) if others else first)
        return merged

    def binomial(self, base: sp.Expr) -> tuple[int, Product]:
        """Return a sum as sign * (1 + z)."""
        one, *others = self.addends[base]
        return int(one.constant), one * self.sum(others)

    def parts(self, product: Product) -> Iterator[Product]:
        """Yield every product that stands inside a base of this one, outermost first."""
        for base in product.powers:
            if base.is_Add:
                inside = self.addends[base][1:]
            else:
                arguments = [found[1]] if (found := logged(base)) else base.args
                inside = [self.product(argument) for argument in arguments]
            for part in inside:
                yield from (part, *self.parts(part)) if part.powers else ()

    def sum(self, terms: Iterable[Product]) -> Product:
        terms = self.merged(terms)
        if len(terms) < 2:
            return terms[0] if terms else Product(sp.S.Zero)
        if (common := self._common_sums(terms)).powers:
            parts = (part for t in terms for part in self.multiplied_out(self.over(t, common)))
            if len(cleared := self.merged(parts)) <= len(terms):
                return common * self.sum(cleared)
        # 1 + z and 1 + 1/z are one base, which stays the way round that it was first met.
        spellings = []
        for lead in sorted(terms, key=self._unfit_to_lead)[:3]:
            ratios = [self.over(term, lead) for term in terms if term is not lead]
            key = frozenset((z.shape, f"{self.span.value(z.constant):.11e}") for z in ratios)
            if key in self._sums:
                return lead * self._sums[key]
            spellings.append((lead, ratios, key))
        lead, ratios, key = spellings[0]
        addends = [Product(), *(Product(split_powers(z.constant), z.powers) for z in ratios)]
        sign = Product(self._sign(sp.Add(*(term.expr for term in addends))))
        addends = [sign * term for term in addends]
        base = sp.Add(*(term.expr for term in addends))
        self.addends[base], self._products[base] = addends, Product(powers={base: sp.S.One})
        self._sums[key] = sign * self._products[base]
        return lead * self._sums[key]

    def _unfit_to_lead(self, term: Product) -> tuple[bool, int, float]:
        """The leading term is taken out, perhaps under a real power, so it should keep its sign."""
        growth = sum(self.span.value(p) for b, p in term.powers.items() if isinstance(b, sp.exp))
        return not self.span.signs.sign(term.constant), len(term.powers), -growth

    def _common_sums(self, terms: list[Product]) -> Product:
        """The denominators of the terms, and the lowest power of each sum that they share."""
        lowest = {}
        for base in dict.fromkeys(base for term in terms for base in term.powers if base.is_Add):
            first, *others = (term.powers.get(base, sp.S.Zero) for term in terms)
            gaps = [canonical(power - first) for power in others]
            if all(gap.is_Integer for gap in gaps):
                lowest[base] = first + min(0, *gaps)
        return Product(powers={base: power for base, power in lowest.items() if power != 0})

    def _sign(self, expr: sp.Expr) -> sp.Expr:
        if math.isnan(value := self.span.value(expr)):
            raise Unmet
        return sp.S.NegativeOne if value < 0 else sp.S.One

    def _product(self, expr: sp.Expr) -> Product:
        if not expr.has(*self._variables):
            return Product(expr)
        if expr.is_Add:
            return self.sum(self.terms(expr))
        if expr.is_Mul:
            return self._joined(reduce(mul, map(self.product, expr.args)))
        base, exponent = expr.as_base_exp()
        if exponent.has(*self._variables):
            return self._exponential(exponent * sp.log(base))
        if expr.is_Pow:
            return self.power(self.product(expr.base), expr.exp)
        if isinstance(expr, sp.log):
            return self.sum(self._logarithm(self.product(expr.args[0])))
        if isinstance(expr, HyperbolicFunction):
            return self.product(expr.rewrite(sp.exp, deep=False))
        if not expr.is_Function or not all(isinstance(part, sp.Expr) for part in expr.args):
            raise Unmet
        call = expr.func(*(sp.Add(*(term.expr for term in self.terms(a))) for a in expr.args))
        return Product(powers={call: sp.S.One}) if call == expr else self.product(call)

    def _exponential(self, exponent: sp.Expr) -> Product:
        product = Product()
        for term in self.terms(exponent):
            rate, (base, power) = canonical(split_powers(term.constant)), _only(term)
            if not term.powers:
                product *= Product(sp.exp(rate))
            elif power == 1 and (found := logged(base)):
                product *= self.power(self.product(found[1]), found[0] * rate)
            else:
                self._products.setdefault(term.varying.expr, term.varying)
                product *= Product(powers={sp.exp(term.varying.expr, evaluate=False): rate})
        return product

    def _logarithm(self, product: Product) -> Iterator[Product]:
        yield Product(split_powers(sp.log(product.constant)))
        for base, power in product.powers.items():
            if isinstance(base, sp.exp):
                yield Product(power) * self.product(base.args[0])
            else:
                sign = self._sign(log := sp.log(base, evaluate=False))
                yield Product(sign * power, {sign * log: sp.S.One})

    def _joined(self, product: Product) -> Product:
        """Write (1 - z)^a (1 + z)^a as (1 - z^2)^a."""
        sums = [(b, p) for b, p in product.powers.items() if b.is_Add and not p.is_Integer]
        for (first, p), (second, q) in combinations(sums, 2):
            if canonical(p - q).is_Integer:
                terms = self.merged(
                    a * b for a in self.addends[first] for b in self.addends[second]
                )
                if len(terms) == 2:
                    shared = p + min(0, canonical(q - p))
                    apart = Product(powers={first: -shared, second: -shared})
                    return product * apart * self.power(self.sum(terms), shared)
        return product


@lru_cache(maxsize=1024)
def _as_product(constant: sp.Expr) -> sp.Expr:
    return sp.factor_terms(constant) if constant.has(sp.Add) else constant


def _only(product: Product) -> tuple[sp.Expr, sp.Expr]:
    """The base and its power if there is just one, or else 1 to the power 0."""
    return next(iter(product.powers.items())) if len(product.powers) == 1 else (sp.S.One, sp.S.Zero)


def power_of(product: Product, base: sp.Expr) -> sp.Expr | None:
    """Return k if the product is a constant times base^k."""
    return product.powers[base] if set(product.powers) == {base} else None
