"""All that a paper on a model reports, for its page and for its claims file to share."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from hazardforge._support.errors import HazardForgeError
from hazardforge.formula.printing import latex
from hazardforge.inference.adequacy import adequacy
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.monte_carlo import StudyResult
from hazardforge.inference.ranking import Entry
from hazardforge.report.fits import parameter_table
from hazardforge.report.sections import Line, Section
from hazardforge.symbolic.answers import number_of
from hazardforge.symbolic.family import Family, Frozen

PROPERTIES = {
    "Quantiles": ("quantile", "median"),
    "Moments": ("moment", "mean", "variance", "incomplete_moment", "mgf"),
    "Residual life": ("mean_residual_life",),
    "Entropy": ("entropy", "renyi_entropy"),
    "Order statistics": ("order_statistic",),
}
DERIVED = ("known", *(name for names in PROPERTIES.values() for name in names))
DERIVED += ("shape", "score", "mle")
FIGURES = ("median", "mean", "variance", "skewness", "kurtosis")
# The form of each figure that is given of a fit by another method.
BY_METHOD = {"loglik": ".3f", "w_star": ".4f", "a_star": ".4f", "ks": ".4f"}
_FOLLOWING = ("mean", "variance")  # from the moments, so only a closed form says anything new


@dataclass(frozen=True, kw_only=True)
class Manuscript:
    model: Family
    listed: str | None  # the model's own name in the catalog
    sample: str
    derived: Mapping[str, Section]
    methods: Mapping[str, FitResult | str]  # by estimator: its fit, or why there is none
    own: Entry[FitResult]
    rivals: Sequence[Entry[FitResult]]  # the best first
    in_catalog: Mapping[str, str]  # the catalog's name for each rival that is from there
    choice: str  # how the rivals were chosen
    study: StudyResult | str  # or why there is none
    examples: Sequence[Frozen]

    @cached_property
    def figures(self) -> list[tuple[dict[str, str], list[str]]]:
        """For each example, its parameters and its `FIGURES`, as they are printed."""
        return [
            ({n: f"{v:.12g}" for n, v in each.params.items()}, [_figure(each, q) for q in FIGURES])
            for each in self.examples
        ]


def as_printed(name: str, section: Section) -> Section:
    """Leave out what only repeats another formula."""
    lines = [line for line in section.lines if name not in _FOLLOWING or line.form == "closed"]
    if name == "renyi_entropy":
        lines = list(map(_without_order_one, lines))
    return replace(section, lines=lines)


def _without_order_one(line: Line) -> Line:
    """At that order it is Shannon's entropy."""
    order = sp.Symbol(line.left.partition("(")[2].rstrip(")"))

    def rest(expr: sp.Expr) -> sp.Expr:
        cases = (c for c in expr.atoms(sp.Eq) if str(c.lhs) == order.name and c.rhs == 1)
        return expr.xreplace(dict.fromkeys(cases, sp.false))

    suffix = rf" \qquad ({latex(order)} \neq 1)"
    return replace(line, expr=rest(line.expr), brief=rest(line.shown), suffix=suffix)


def _figure(distribution: Frozen, name: str) -> str:
    with suppress(HazardForgeError):
        # A figure that is 0 by symmetry would be printed as its rounding error.
        if not math.isnan(value := float(number_of(distribution, name))):
            is_small = name == "skewness" and abs(value) < 10
            return f"{value:z.4f}" if is_small else f"{value:#.5g}".rstrip(".")
    return "-"


def estimates_of(fit: FitResult) -> dict[str, tuple[str, str]]:
    """Each parameter's estimate and standard error, as they are printed."""
    return {name: (value, error) for name, value, error in parameter_table(fit)[1:]}


def scores_of(fit: FitResult) -> dict[str, str]:
    found = adequacy(fit)
    return {k: "-" if found[k] is None else format(found[k], f) for k, f in BY_METHOD.items()}
