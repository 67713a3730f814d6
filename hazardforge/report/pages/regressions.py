"""The report of a regression: the fit, life at its conditions, diagnostics, and the model."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from hazardforge._support.errors import HazardForgeError, ParameterError
from hazardforge.inference.intervals import METHODS, Interval
from hazardforge.regression.conditions import AtCondition
from hazardforge.regression.design import level_text
from hazardforge.regression.fit_result import (
    Condition,
    RegressionResult,
    conditions_of,
    structure_of,
)
from hazardforge.regression.lifetimes import linked
from hazardforge.regression.linear import LIFE, Linear
from hazardforge.regression.linear import Block as Predictor
from hazardforge.regression.status_notes import MOST_LEVELS, condition_text
from hazardforge.report.fits import free_parameters
from hazardforge.report.pages.blocks import (
    Block,
    Code,
    Equation,
    Heading,
    Inline,
    Math,
    Page,
    Paragraph,
    Rich,
    Table,
    joined,
    notes,
)
from hazardforge.report.pages.fits import fit_summary
from hazardforge.report.pages.properties import figures, model_summary
from hazardforge.report.pages.typeset import equation, label_of, name_of, number, tex
from hazardforge.report.pages.writing import Request, checked_path, write_page
from hazardforge.report.plots.life_stress import groups_of, plot_regression, stresses_of
from hazardforge.report.plots.style import legend_below

_LIVES = {"B10": "B10 life", "median": "median life", "mean": "mean life"}
_MOST_STRESSES = 4  # each has a plot
_MOST_COVARIATES_TABULATED = 4  # as fit across a page


@dataclass(frozen=True)
class _Row:
    """A quantity, and what gives its interval."""

    name: str
    label: Rich
    interval: Callable[..., Interval]
    method: str = "profile"


def write_regression(
    fit: RegressionResult,
    request: Request,
    use: Condition | None,
    versus: Condition | None,
    path: str | os.PathLike[str],
) -> None:
    target = checked_path(path)
    write_page(regression_page(fit, request, use, versus), target)


def regression_page(
    fit: RegressionResult, request: Request, use: Condition | None, versus: Condition | None
) -> Page:
    if request.sample is not None:
        raise ParameterError("a regression's report has no section for a sample. Leave that out.")
    if versus is not None and use is None:
        raise ParameterError("versus goes with use, the condition in service. Add it.")
    blocks = [*request.preface(), Heading("Fit to the data"), *fit_summary(fit)]
    if fit.status.has_estimate:
        # A mistaken condition is refused before the work.
        at_use = None if use is None else fit.at(use)
        test = conditions_of(fit, use, versus)[1].condition if use and versus else None
        request.progress("finding the intervals")
        rows = [_Row(n, label_of(n), partial(fit.interval, n)) for n in free_parameters(fit)]
        blocks += _intervals(rows, request)
        if at_use:
            blocks += _in_use(fit, at_use, test, request)
        request.progress("drawing the fit")
        blocks += [Heading("Checks"), *_by_condition(fit), *_plots(fit, use, request.level)]
    blocks += _model(fit)
    title = (
        f"A regression of {structure_of(fit).regression.base.name} on {', '.join(fit.covariates)}"
    )
    return Page(str(request.title or title), blocks)


def _intervals(wanted: Sequence[_Row], request: Request) -> Iterator[Block]:
    rows: list[list[Rich]] = []
    remarks: list[str] = []
    for row in wanted:
        for method in (row.method, *["bootstrap"] * bool(request.resamples)):
            try:
                found = row.interval(
                    level=request.level, method=method, resamples=request.resamples or 1
                )
            except HazardForgeError as error:
                lacking = (
                    "bootstrap interval" if method == "bootstrap" else f"interval for {row.name}"
                )
                remarks.append(f"No {lacking}: {error}")
                continue
            how = "bootstrap" if method == "bootstrap" else METHODS[method]
            rows.append([row.label, *map(number, (found.estimate, *found)), how])
            remarks += [f"{row.name}: {n}" if "followed" in n else n for n in found.notes]
    if any(row[-1] == "bootstrap" for row in rows):
        remarks.append(f"This is the {METHODS['bootstrap']}, with {request.resamples} resamples.")
    if wanted:
        yield Heading(f"{100 * request.level:g}% confidence intervals", 2)
    if rows:
        yield Table(["quantity", "estimate", "low", "high", "method"], rows, "lrrrl")
    yield from notes(remarks)


def _in_use(
    fit: RegressionResult, use: AtCondition, test: Condition | None, request: Request
) -> Iterator[Block]:
    yield Heading(f"Life at {condition_text(use.condition)}")
    try:
        own = (pair for pair in use.dist.params.items() if pair[0] not in use.condition)
        values = joined([name_of(name), " = ", number(value)] for name, value in own)
        yield Paragraph(["At this condition, ", *values, "."])
    except HazardForgeError as error:
        yield from notes([f"No estimate: {error}"])
    # Each mean is a quadrature, so its profile can take minutes.
    rows = [
        _Row(name, words, partial(use.interval, name), "wald" if name == "mean" else "profile")
        for name, words in _LIVES.items()
        if name not in fit.params and (name != "mean" or fit.status == "converged")
    ]
    if test:
        against = condition_text(test)
        yield Paragraph(f"The acceleration factor is the median life here over that at {against}.")
        factor = partial(fit.acceleration_interval, use.condition, test)
        rows.append(_Row("the acceleration factor", "acceleration factor", factor))
    yield from notes(use.notes)
    yield from _intervals(rows, request)


def _by_condition(fit: RegressionResult) -> Iterator[Block]:
    names = list(fit.covariates)
    if len(names) > _MOST_COVARIATES_TABULATED or not (groups := groups_of(fit, names)):
        return
    rows: list[list[Rich]] = []
    for condition, chosen in groups:
        lives: Any = [None, None]
        with suppress(HazardForgeError):
            lives = fit.at(condition).dist.ppf([0.1, 0.5]).tolist()
        counts = (each[chosen].sum() for each in (fit.data.count, structure_of(fit).failures))
        levels = map(level_text, condition.values())
        rows.append([*levels, *(number(count, ".12g") for count in counts), *map(number, lives)])
    yield Heading("The conditions of the data", 2)
    head = [*names, "units", "failures", "fitted B10", "fitted median"]
    yield Table(head, rows, "l" * len(names) + "rrrr")


def _plots(fit: RegressionResult, use: Condition | None, level: float) -> Iterator[Block]:
    def drawing(kind: str, against: str | None = None) -> Callable[..., Any]:
        draw = partial(plot_regression, fit, kind, use, against, level, paper=None, until=None)
        return lambda ax: legend_below(draw(ax))

    plots = [
        (f"life-{i}", f"Life against {name}.", drawing("life", name))
        for i, name in enumerate(stresses_of(fit)[:_MOST_STRESSES], 1)
    ]
    residuals = "Cox–Snell residuals, which follow the line if the model is right."
    plots.append(("residuals", residuals, drawing("residuals")))
    has_few_conditions = groups_of(fit, list(fit.covariates)) is not None
    if has_few_conditions:
        plots += [
            (
                "probability",
                "Each condition and its fit, on probability paper.",
                drawing("probability"),
            ),
            (
                "reliability",
                "The reliability at each condition, and its fit.",
                drawing("reliability"),
            ),
        ]
    yield Heading("Diagnostic plots", 2)
    yield from figures(plots)
    if not has_few_conditions:
        yield from notes(
            [f"The data have more than {MOST_LEVELS} conditions, so none is drawn alone."]
        )


def _model(fit: RegressionResult) -> Iterator[Block]:
    structure = structure_of(fit)
    yield Heading("The model")
    yield from model_summary(structure.regression.base)
    if isinstance(structure, Linear):
        yield Heading("How the covariates act", 2)
        for index, predictor in enumerate(structure.blocks, 1):
            line = sp.Symbol(f"eta_{index}" if len(structure.blocks) > 1 else "eta")
            while line.name in structure.family.lifetime.space.names:
                line = sp.Symbol(line.name.replace("eta", "eta_0", 1))
            yield from _effect(fit, predictor, line)


def _effect(fit: RegressionResult, block: Predictor, line: sp.Symbol) -> Iterator[Block]:
    """Say what a linear predictor does, and write it with the estimates. Terms stay text."""
    if block.has_intercept:
        yield equation(name_of(block.target).tex, linked(block.parameter.domain, line))
    else:
        time, eta = tex(structure_of(fit).family.lifetime.space.time), tex(line)
        on_life = rf"R({time}) \to R({time} \, e^{{-{eta}}})"
        yield Equation(
            [on_life if block.target == LIFE else rf"h({time}) \to e^{{{eta}}} h({time})"]
        )
    names = structure_of(fit).names[block.first : block.slopes.stop]
    labels = [""] * block.has_intercept + [column.name for column in block.columns]
    terms = [(fit.params[name], label) for name, label in zip(names, labels, strict=True)]
    terms += [(1.0, offset.label) for offset in block.predictor.offsets]
    for offset in block.predictor.life_offsets:
        terms.append((-block.direction, sp.sstr(sp.N(-offset.expr), full_prec=False)))
    if not (fit.status.has_estimate and np.isfinite([value for value, _ in terms]).all()):
        yield Paragraph(
            ["where ", Math(tex(line)), " is linear in ", Code(block.predictor.text), "."]
        )
        return
    text: list[Inline] = ["where ", Math(tex(line)), " ="]
    for index, (value, label) in enumerate(terms):
        sign = " − " if value < 0 else " + "
        text += [sign, number(abs(value), ".8g")] if index else [" ", number(value, ".8g")]
        text += [" × ", Code(label)] if label else []
    yield Paragraph([*text, "."])
