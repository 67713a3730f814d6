"""A fit as text, LaTeX and JSON."""

import math
from collections.abc import Sequence
from typing import Any

import sympy as sp

from hazardforge._support.text import (
    attributes,
    latex_comment,
    latex_number,
    note_lines,
    paragraphs,
    strict,
    table,
    tabular,
)
from hazardforge._support.worker import attempt
from hazardforge.formula.declaration import Kind
from hazardforge.formula.printing import escaped, latex, readable
from hazardforge.inference.fit_result import FitResult, fitter_of, point_of
from hazardforge.inference.intervals import METHODS, Interval
from hazardforge.regression.fit_result import structure_of
from hazardforge.symbolic.family import family_of

_DIGITS = 6
_NOT_THE_MAXIMUM = (
    "The log-likelihood and the criteria are those at this estimate, not at the maximum. To choose "
    "between models by them, fit by mle."
)
_RULED_OUT = "The fitted model rules out some of the times in the data, so its likelihood is 0."


def free_parameters(fit: FitResult) -> list[str]:
    return [name for name in fit.params if name not in fit.fixed]


def facts_of(fit: FitResult) -> dict[str, str]:
    """What was fitted to what; and how, unless by maximum likelihood."""
    facts = {"Model": fit.model, "Data": str(fit.data)}
    method = f"{fitter_of(fit).estimator.title} ({fit.estimator})"
    return facts if fit.estimator == "mle" else facts | {"Method": method}


def notes_of(fit: FitResult) -> tuple[str, ...]:
    """The fit's notes, and what its scores mean if they are not at the maximum."""
    if fit.estimator == "mle" or not fit.status.has_estimate:
        return fit.notes
    return (*fit.notes, _RULED_OUT if fit.loglik == -math.inf else _NOT_THE_MAXIMUM)


def fit_as_text(fit: FitResult) -> str:
    facts = facts_of(fit) | {"Status": str(fit.status)}
    parts = [[f"{label + ':':8}{text}" for label, text in facts.items()]]
    if fit.params:
        parts.append(table(parameter_table(fit)))
    if (reliability := fitted_reliability(fit)) is not None:
        parts.append([f"  R({time_of(fit)}) = {readable(reliability)}"])
    scores = f"Log-likelihood {fit.loglik:.6f}   AIC {fit.aic:.3f}   BIC {fit.bic:.3f}"
    return paragraphs(*parts, [scores] * math.isfinite(fit.loglik) + note_lines(notes_of(fit)))


def intervals_as_text(intervals: Sequence[Interval]) -> str:
    rows = [["quantity", "interval", "estimate", "low", "high"]]
    for each in intervals:
        figures = (f"{value:.{_DIGITS}g}" for value in (each.estimate, *each))
        rows.append([each.quantity, f"{100 * each.level:g}% {METHODS[each.method]}", *figures])
    notes = dict.fromkeys(note for interval in intervals for note in interval.notes)
    return "\n".join(table(rows, left=2) + note_lines(notes))


def fit_as_latex(fit: FitResult) -> str:
    lines = [latex_comment(text) for text in (*facts_of(fit).values(), *notes_of(fit))]
    head, *rows = parameter_table(fit)
    estimates = [[latex_name(name), *map(latex_cell, cells)] for name, *cells in rows]
    loglik, status = latex_cell(f"{fit.loglik:.6f}"), fit.status.replace("_", " ")
    summary = [["log-likelihood", loglik, ""], ["status", status, ""]]
    summary += [["estimator", escaped(fit.estimator), ""]] * (fit.estimator != "mle")
    lines += tabular("lrr", [[cell.replace(". ", r".\ ") for cell in head]], estimates, summary)
    if (reliability := fitted_reliability(fit)) is not None:
        lines.append(rf"\[ R({latex(time_of(fit))}) = {latex(reliability)} \]")
    return "\n".join(lines)


def fit_as_dict(fit: FitResult) -> dict[str, Any]:
    reliability = fitted_reliability(fit)
    document = attributes(fit, "model status params se loglik aic aicc bic n events fixed")
    document |= {"status": str(fit.status), "notes": notes_of(fit), "estimator": fit.estimator}
    document["cov"] = None if fit.cov is None else fit.cov.tolist()
    document["reliability"] = None if reliability is None else readable(reliability)
    return strict(document | ({"covariates": fit.covariates} if fit.covariates else {}))


def fitted_reliability(fit: FitResult) -> sp.Expr | None:
    """Return R(t) with the estimates in it, or None if the fit has none that can be written."""
    if not fit.status.has_estimate or fit.covariates:
        return None
    lifetime = family_of(fit).lifetime
    formula = lifetime.everywhere(Kind.RELIABILITY)
    values = {symbol: fit.params[symbol.name] for symbol in lifetime.space.symbols}
    searched = dict(zip(values, point_of(fit), strict=True))
    exact = {s: sp.Integer(v) for s, v in values.items() if v in (0, 1)}
    limits = {s: v for s, v in values.items() if v != searched[s]}
    if len(limits) > 1 or not all(map(math.isfinite, limits.values())):
        # Parameters that run off together have a limit that their separate ones do not give.
        return None
    if formula.xreplace(exact).has(sp.nan, sp.zoo):
        # As when b goes to 0 in (exp(b*t) - 1)/b, which no rounded value of b would show.
        formula = attempt(_limit, formula, limits, seconds=3) if limits else None
        if formula is None:
            return None
    formula = _settled(formula.xreplace(exact), values)
    # Numbers go in as names, so that SymPy does not multiply (t/scale)^shape out.
    return formula.xreplace(
        {s: _Number(_rounded(v, lifetime.space.ranges[s])) for s, v in values.items()}
    )


def _limit(formula: sp.Expr, limits: dict[sp.Symbol, float]) -> sp.Expr | None:
    ((symbol, value),) = limits.items()
    found = sp.limit(formula, symbol, sp.Rational(value))
    return None if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Limit) else found


class _Number(sp.Symbol):
    """A number that keeps its place in a formula."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 1, 1, cls.__name__  # printed before the symbols of a product, as numbers are

    def _sympystr(self, _: object) -> str:
        return f"({self.name})" if self.name.startswith("-") else self.name

    def _latex(self, _: object) -> str:
        text = latex_number(self.name)
        return rf"\left({text}\right)" if self.name.startswith("-") or "e" in self.name else text


def _settled(formula: sp.Expr, values: dict[sp.Symbol, float]) -> sp.Expr:
    """Decide the conditions that concern the parameters alone."""
    relations = formula.atoms(sp.core.relational.Relational)
    return formula.xreplace(
        {r: r.xreplace(values) for r in relations if r.free_symbols <= values.keys()}
    )


def _rounded(value: float, ends: tuple[float, float]) -> str:
    """Keep six digits of the distance from a bound: all of ln(1.000056) is in its last two."""
    gap = min(abs(value - end) for end in ends)
    extra = round(math.log10(abs(value) / gap)) if 0 < gap < abs(value) else 0
    return f"{value:.{min(_DIGITS + extra, 17)}g}"


def time_of(fit: FitResult) -> sp.Symbol:
    return family_of(fit).lifetime.space.time


def parameter_table(fit: FitResult) -> list[tuple[str, str, str]]:
    """Return a row of headings, and a row for each parameter."""
    rows = [("parameter", "estimate" if fit.status.has_estimate else "last value", "std. error")]
    space = structure_of(fit) if fit.covariates else family_of(fit).lifetime.space
    for parameter in space.parameters:
        name, error = parameter.name, fit.se[parameter.name]
        spread = "held" if name in fit.fixed else "-" if error is None else f"{error:.4g}"
        rows.append((name, _rounded(fit.params[name], parameter.domain.ends), spread))
    return rows


def latex_name(name: str) -> str:
    """A coefficient's term is the user's text, and so are the levels in it."""
    parameter, _, term = name.partition(":")
    return f"${latex(sp.Symbol(parameter))}$" + (f": {escaped(term)}" if term else "")


def latex_cell(text: str) -> str:
    return {"held": "held", "-": "--", "nan": "--"}.get(text) or f"${latex_number(text)}$"
