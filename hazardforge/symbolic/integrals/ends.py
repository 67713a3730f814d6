"""The limit of a product at an end of its span, as a formula in the parameters."""

from functools import lru_cache, reduce

import sympy as sp

from hazardforge.symbolic.integrals.products import Algebra, Product, logged
from hazardforge.symbolic.integrals.span import Needs, Unmet

_BOUNDED, _LOGARITHMIC, _ALGEBRAIC, _EXPONENTIAL = range(4)


class End:
    """The lower (`side` 0) or upper end. What a limit takes for granted is added to `needs`."""

    def __init__(self, algebra: Algebra, side: int, needs: Needs) -> None:
        self._algebra, self._needs, self.side = algebra, needs, side
        self.edge = (algebra.span.lower, algebra.span.upper)[side]
        # Of each base with no finite limit but 0: how fast it goes, and 1 if up or -1 if down.
        self._trends: dict[sp.Expr, tuple[int, int]] = {}
        self._leads: dict[sp.Expr, Product] = {}

    def limit(self, product: Product) -> sp.Expr:
        lead = self._leading(product)
        if not lead.powers:
            return lead.constant
        speed = max(self._trends[base][0] for base in lead.powers)
        bases = [base for base in lead.powers if self._trends[base][0] == speed]
        if speed == _BOUNDED:
            raise Unmet
        if speed == _EXPONENTIAL:
            bases = [reduce(self._faster, bases)]
        if self._needs.sign(sp.Add(*(self._trends[b][1] * lead.powers[b] for b in bases))) < 0:
            return sp.S.Zero
        return sp.oo if self._algebra.span.value(lead.constant) > 0 else -sp.oo

    def _faster(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        ratio = self._algebra.over(*(self._algebra.product(b.args[0]) for b in (first, second)))
        if (limit := self.limit(ratio)) not in (0, sp.oo):
            raise Unmet
        return second if limit == 0 else first

    def _leading(self, product: Product) -> Product:
        lead = Product(product.constant)
        for base, power in product.powers.items():
            lead *= self._algebra.power(self._of_base(base), power)
        return lead

    def _of_base(self, base: sp.Expr) -> Product:
        if base not in self._leads:
            self._leads[base] = self._lead_of(base)
        return self._leads[base]

    def _lead_of(self, base: sp.Expr) -> Product:
        algebra, speed = self._algebra, _ALGEBRAIC
        if base == algebra.span.x:
            value = self.edge
        elif base.is_Add:
            limits = list(map(self.limit, algebra.addends[base]))
            pairs = zip(algebra.addends[base], limits, strict=True)
            if large := [term for term, limit in pairs if limit in (sp.oo, -sp.oo)]:
                return self._leading(reduce(self._larger, large))
            value = sp.Add(*limits)
        elif self._keeps_swinging(base):
            self._trends[base] = _BOUNDED, 1
            return Product(powers={base: sp.S.One})
        elif found := logged(base):
            inside = self.limit(algebra.product(found[1]))
            value = sp.oo if inside in (0, sp.oo) else found[0] * sp.log(inside)
            speed = _LOGARITHMIC if value is sp.oo else speed
        else:
            value = base.func(*(self.limit(algebra.product(part)) for part in base.args))
            speed = _EXPONENTIAL if isinstance(base, sp.exp) else speed
        if value.has(sp.nan, sp.zoo, sp.AccumBounds):
            raise Unmet
        if value is not sp.oo and not algebra.span.is_zero(value):
            return Product(value)
        if base.is_Function and not isinstance(base, sp.exp | sp.log):
            raise Unmet  # how fast it goes is unknown
        self._trends[base] = speed, 1 if value is sp.oo else -1
        return Product(powers={base: sp.S.One})

    def _keeps_swinging(self, base: sp.Expr) -> bool:
        if not (isinstance(base, sp.exp) and isinstance(wave := base.args[0], sp.sin | sp.cos)):
            return False
        return self.limit(self._algebra.product(wave.args[0])) in (sp.oo, -sp.oo)

    def _larger(self, first: Product, second: Product) -> Product:
        ratio = self.limit(self._algebra.over(second, first))
        if ratio in (sp.oo, -sp.oo):
            return second
        if self._algebra.span.is_zero(1 + ratio):
            raise Unmet
        return first * Product(1 + ratio)


def limits(algebra: Algebra, product: Product, needs: Needs) -> list[sp.Expr]:
    return [End(algebra, side, needs).limit(product) for side in (0, 1)]


def plainly_diverges(algebra: Algebra, product: Product) -> bool:
    """Whether x times the product fails to vanish at 0 or at infinity."""
    area = product * algebra.product(algebra.span.x)
    try:
        return any(end.limit(area) != 0 for end in _open_ends(algebra))
    except Unmet:
        return False


@lru_cache(maxsize=64)
def _open_ends(algebra: Algebra) -> list[End]:
    ends = (End(algebra, side, Needs(algebra.span)) for side in (0, 1))
    return [end for end in ends if end.edge in (0, sp.oo)]
