"""Replacement plans and forecasts as text and JSON."""

import math
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from hazardforge._support.text import (
    attributes,
    counted,
    note_lines,
    paragraphs,
    strict,
    table,
    values_text,
)
from hazardforge.decisions.costs import policy_named
from hazardforge.decisions.forecast import Forecast, ReturnsForecast
from hazardforge.decisions.formulas import cost_rate, replacement_equation
from hazardforge.decisions.replacement import Replacement
from hazardforge.formula.printing import latex, readable
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.intervals import METHODS, Interval
from hazardforge.regression.status_notes import condition_text
from hazardforge.report.fits import fit_as_dict, fit_as_text, intervals_as_text
from hazardforge.symbolic.family import Family

_POLICIES = {
    "age": "replace at failure, or at a set age",
    "minimal_repair": "replace at a set age, with minimal repair until then",
}


def plan_as_text(plan: Replacement) -> str:
    advice = "run to failure" if plan.run_to_failure else f"replace at age {plan.age:.6g}"
    lines = [
        f"Policy: {_POLICIES[plan.policy]}",
        f"Costs:  {plan.planned:,.12g} planned, {plan.failure:,.12g} for a failure",
        f"Advice: {advice}",
    ]
    rows = [("cost rate, running to failure", f"{plan.run_to_failure_rate:.6g}")]
    if not plan.run_to_failure:
        rows.insert(0, ("cost rate, under the plan", f"{plan.cost_rate:.6g}"))
        if math.isfinite(plan.run_to_failure_rate):
            rows.append(("saving", f"{100 * plan.saving:.3g}%"))
        count, by_age = plan.failures_a_cycle, plan.policy == "age"
        share = ("units that fail first", f"{100 * count:.3g}%")
        rows.append(share if by_age else ("repairs in a cycle", f"{count:.3g}"))
    return paragraphs(lines, table(rows), note_lines(plan.notes))


def plan_as_dict(plan: Replacement) -> dict[str, Any]:
    keys = "policy planned failure decision age cost_rate run_to_failure_rate saving"
    return strict(attributes(plan, f"{keys} failures_a_cycle notes"))


def returns_heading(forecast: ReturnsForecast) -> str:
    length = f" of {forecast.period:,.12g}" * (forecast.period != 1)
    shipped = f" and {forecast.shipped:,.12g} to be shipped" * bool(forecast.shipped)
    warranty = f", up to age {forecast.warranty:,.12g}" * math.isfinite(forecast.warranty)
    return (
        f"Returns in the next {counted(len(forecast.expected), 'period')}{length}, among "
        f"{forecast.units:,.12g} now running{shipped}{warranty}:"
    )


def returns_table(forecast: ReturnsForecast) -> list[list[str]]:
    numbers = [*zip(forecast.expected, forecast.low, forecast.high, strict=True)]
    numbers.append((forecast.total, forecast.total_low, forecast.total_high))
    names = [*map(str, range(1, len(numbers))), "total"]
    rows = [
        [name, f"{mean:,.2f}" if mean >= 0.1 else f"{mean:.2g}"]
        + ["-" if math.isnan(end) else f"{end:,.0f}" for end in ends]
        for name, (mean, *ends) in zip(names, numbers, strict=True)
    ]
    return [["period", "expected", "low", "high"], *rows]


def returns_basis(forecast: ReturnsForecast) -> str:
    opening = f"The {100 * forecast.level:g}% prediction limits allow for chance"
    if forecast.method is None:
        return f"{opening} alone: the parameters are taken as known."
    return f"{opening}, and for the uncertainty of the estimate ({METHODS[forecast.method]})."


def returns_as_text(forecast: ReturnsForecast) -> str:
    return paragraphs(
        [returns_heading(forecast)],
        table(returns_table(forecast)),
        [returns_basis(forecast), *note_lines(forecast.notes)],
    )


def returns_as_dict(forecast: ReturnsForecast) -> dict[str, Any]:
    columns = {name: getattr(forecast, name).tolist() for name in ("expected", "low", "high")}
    return strict(vars(forecast) | columns)


@dataclass
class Advice:
    """All that `hazardforge replace` was asked about one distribution."""

    model: str
    params: dict[str, float]
    fit: FitResult | None = None
    condition: dict[str, Any] | None = None
    plan: Replacement | None = None
    forecast: Forecast | None = None
    returns: ReturnsForecast | None = None
    availability: float | None = None
    planned_availability: float | None = None
    intervals: list[Interval] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "params": self.params,
            **(plan_as_dict(self.plan) if self.plan else {}),
            "fit": self.fit and fit_as_dict(self.fit),
            "condition": self.condition,
            "forecast": self.forecast and self.forecast.to_dict(),
            "returns": self.returns and returns_as_dict(self.returns),
            **attributes(self, "availability planned_availability"),
            "intervals": [interval.to_dict() for interval in self.intervals],
            "notes": [*(self.plan.notes if self.plan else ()), *self._remarks],
        }

    def __str__(self) -> str:
        given = ", ".join(filter(None, [self.model, values_text(self.params)]))
        parts = [fit_as_text(self.fit) if self.fit else f"Model:  {given}"]
        if self.condition:
            parts.append(f"At {condition_text(self.condition)}:")
        parts += [plan_as_text(self.plan)] if self.plan else []
        parts += [repr(self.forecast)] if self.forecast else []
        parts += [returns_as_text(self.returns)] if self.returns else []
        if self.availability is not None:
            parts.append(f"Availability: {self.availability:.6g} with replacement at failure only")
        if self.planned_availability is not None:
            parts[-1] += f", {self.planned_availability:.6g} under the plan"
        if self.intervals:
            parts.append(intervals_as_text(self.intervals))
        return "\n\n".join([*parts, "\n".join(note_lines(self._remarks))]).rstrip()

    @property
    def _remarks(self) -> list[str]:
        ages = [interval for interval in self.intervals if interval.quantity == "age"]
        if not (self.plan and ages and ages[0].low < ages[0].high == math.inf):
            return self.notes
        other = "a plan that pays" if self.plan.run_to_failure else "running to failure"
        return [f"The data do not settle this: they are also consistent with {other}.", *self.notes]


def formulas_as_text(model: Family, planned: Any, failure: Any, policy: str) -> str:
    lines = [
        f"The long-run cost rate of replacing at age {model.lifetime.space.time} is",
        f"  {readable(cost_rate(model, planned, failure, policy))}",
        "and it is level where",
        f"  {readable(replacement_equation(model, planned, failure, policy))} = 0",
    ]
    head = [f"Model:  {model.name}", f"Policy: {_POLICIES[policy_named(policy).name]}"]
    hint = f"For the best age, give a FILE to fit, or --fix each of {', '.join(model.params)}."
    return paragraphs(head, lines, [hint])


def formulas_as_dict(model: Family, planned: Any, failure: Any, policy: str) -> dict[str, Any]:
    quantities = {}
    for name, derive in (("cost_rate", cost_rate), ("replacement_equation", replacement_equation)):
        expr = derive(model, planned, failure, policy)
        form = "integral" if expr.has(sp.Integral) else "closed"
        quantities[name] = {"expr": readable(expr), "latex": latex(expr), "form": form}
    return {"model": model.name, "policy": policy_named(policy).name, "quantities": quantities}
