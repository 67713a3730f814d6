"""A derived formula, with the label that says what kind of answer it is."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Quantity:
    """`left` is how the formula is headed, such as R(t); `note` is what else must be known."""

    left: str
    expr: sp.Expr
    note: str = ""

    @property
    def form(self) -> str:
        """`closed`, `series` or `integral`. A sum over the sample is closed."""
        if self.expr.has(sp.Integral):
            return "integral"
        infinite = any(total.limits[0][2] is sp.oo for total in self.expr.atoms(sp.Sum))
        return "series" if infinite else "closed"
