"""The fit of a whole unit, with failure modes or units dead on arrival, as text, LaTeX and JSON."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from hazardforge._support.errors import DerivationError
from hazardforge._support.text import (
    attributes,
    latex_comment,
    note_lines,
    paragraphs,
    strict,
    table,
    tabular,
)
from hazardforge.decisions.forecast import oldest_age
from hazardforge.formula.printing import escaped, readable
from hazardforge.inference.mode_search import WHOLE
from hazardforge.inference.series import DEAD, UnitLife, checked_age
from hazardforge.inference.unit_fit import UnitResult, arrivals_of, causes_of, fits_of
from hazardforge.report.fits import (
    fit_as_dict,
    fitted_reliability,
    latex_cell,
    latex_name,
    parameter_table,
    time_of,
)

LIVES = ("reliability", "B10", "median", "mean")
WHOLE_UNIT = "the whole unit"


def cause_label(cause: str) -> str:
    return "dead on arrival" if cause == DEAD else cause


@dataclass(frozen=True)
class Outlook:
    """The unit's lives as it is and without each cause, and the shares. NaN is unknown."""

    age: float
    whole: dict[str, float]
    without: dict[str, dict[str, float]]
    shares: dict[str, float]

    @classmethod
    def of(cls, unit: UnitResult, age: Any = None) -> "Outlook | None":
        """By default the age is the greatest in the data."""
        age = oldest_age(unit.data) if age is None else checked_age(age)
        seen = causes_of(unit).seen
        try:
            life = unit.dist
        except DerivationError:
            return None
        causes = [*filter(None, seen), *[DEAD] * (unit.dead_on_arrival is not None)]
        try:
            shares = life.shares(age)
        except DerivationError:
            shares = {}
        without = {cause: _lives(life.without(cause), age) for cause in causes}
        shares = {cause: shares.get(cause, math.nan) for cause in causes}
        return cls(age, _lives(life, age), without, shares) if seen else None

    @property
    def rows(self) -> list[list[str]]:
        def cells(lives: dict[str, float]) -> list[str]:
            return ["-" if math.isnan(value) else f"{value:.6g}" for value in lives.values()]

        rows = [["", f"R({self.age:g})", *LIVES[1:], f"its share by {self.age:g}"]]
        rows.append([WHOLE_UNIT, *cells(self.whole), ""])
        for cause, share in self.shares.items():
            percent = "-" if math.isnan(share) else f"{100 * share:.3g}%"
            rows.append([f"without {cause_label(cause)}", *cells(self.without[cause]), percent])
        return rows


def _lives(life: UnitLife, age: float) -> dict[str, float]:
    ways: list[Callable[[], float]] = [partial(life.sf, age), partial(life.ppf, 0.1)]
    found = dict.fromkeys(LIVES, math.nan)
    for name, way in zip(LIVES, [*ways, life.median, life.mean], strict=True):
        try:
            found[name] = float(way())
        except DerivationError:
            continue
    return found


def unit_facts(unit: UnitResult) -> dict[str, str]:
    return {"Model": unit.model, "Data": str(unit.data)}


def mode_heading(unit: UnitResult, mode: str) -> str:
    fit, count = fits_of(unit)[mode], causes_of(unit).failures[mode]
    if mode == WHOLE:
        return "The units that worked on arrival"
    failures = f"{count:,.12g} failure{'s' * (count != 1)}"
    return f"Mode {mode}: {fit.model}, {failures}" + f", {fit.status}" * bool(count)


def arrivals_text(unit: UnitResult) -> str:
    """The fraction dead on arrival; empty if the data do not count them."""
    if not (arrivals := arrivals_of(unit.data)):
        return ""
    dead, new = arrivals[0], sum(arrivals)
    return f"Dead on arrival: {dead:,.12g} of {new:,.12g}, a fraction of {dead / new:.6g}"


def unit_as_text(unit: UnitResult, age: Any = None) -> str:
    facts = unit_facts(unit) | {"Status": str(unit.status)}
    parts = [[f"{label + ':':8}{text}" for label, text in facts.items()]]
    for mode, fit in fits_of(unit).items():
        parts.append([mode_heading(unit, mode)])
        if fit.events or not mode:
            parts[-1] += table(parameter_table(fit)) if fit.params else []
            if (reliability := fitted_reliability(fit)) is not None:
                parts[-1].append(f"  R({time_of(fit)}) = {readable(reliability)}")
    parts.append([text] if (text := arrivals_text(unit)) else [])
    if outlook := Outlook.of(unit, age):
        parts.append(table(outlook.rows))
    scores = f"Log-likelihood {unit.loglik:.6f}   AIC {unit.aic:.3f}   BIC {unit.bic:.3f}"
    return paragraphs(*parts, [scores] * math.isfinite(unit.loglik) + note_lines(unit.notes))


def unit_as_latex(unit: UnitResult, age: Any = None) -> str:
    lines = [latex_comment(text) for text in (*unit_facts(unit).values(), *unit.notes)]
    groups = [[["mode", "parameter", "estimate", r"std.\ error"]]]
    for mode, fit in fits_of(unit).items():
        rows = parameter_table(fit)[1:] if fit.events or not mode else []
        groups.append(
            [[_boxed(mode), latex_name(name), *map(latex_cell, cells)] for name, *cells in rows]
        )
    if unit.dead_on_arrival is not None:
        groups.append([["", "dead on arrival", latex_cell(f"{unit.dead_on_arrival:.6g}"), ""]])
    status = unit.status.replace("_", " ")
    groups.append([["", "log-likelihood", latex_cell(f"{unit.loglik:.6f}"), ""]])
    groups[-1].append(["", "status", status, ""])
    lines += tabular("llrr", *filter(None, groups))
    if outlook := Outlook.of(unit, age):
        head, *body = outlook.rows
        body = [[escaped(row[0]), *map(latex_cell, row[1:-1]), escaped(row[-1])] for row in body]
        lines += ["", *tabular("lrrrrr", [list(map(escaped, head))], body)]
    return "\n".join(lines)


def _boxed(text: str) -> str:
    """A row that began with [ or * would be read as part of the line break before it."""
    return f"{{{escaped(text)}}}"


def unit_as_dict(unit: UnitResult, age: Any = None) -> dict[str, Any]:
    fits = {mode: fit_as_dict(fit) for mode, fit in fits_of(unit).items()}
    document = attributes(unit, "model status params se loglik aic aicc bic n events fixed notes")
    document |= {"status": str(unit.status), "estimator": "mle"}
    document["cov"] = None if unit.cov is None else unit.cov.tolist()
    factors = [fits[mode]["reliability"] for mode in causes_of(unit).seen]
    if unit.dead_on_arrival is not None:
        document[DEAD] = unit.dead_on_arrival
        factors.insert(0, f"1 - {unit.dead_on_arrival:.6g}")
    times = {time_of(fit) for fit in fits_of(unit).values()}
    is_written = None not in factors and len(times) == 1
    document["reliability"] = "*".join(f"({each})" for each in factors) if is_written else None
    document |= {"working": fits[WHOLE]} if WHOLE in fits else {"modes": fits}
    outlook = Outlook.of(unit, age)
    names = {"age": "age", "unit": "whole", "shares": "shares", "without": "without"}
    return strict(document | {key: outlook and getattr(outlook, n) for key, n in names.items()})
