"""The fit of a whole unit, with failure modes or units dead on arrival, as blocks."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from hazardforge._support.errors import HazardForgeError
from hazardforge.inference.intervals import METHODS, Interval
from hazardforge.inference.mode_search import WHOLE
from hazardforge.inference.series import DEAD
from hazardforge.inference.unit_fit import UnitResult, causes_of, fits_of
from hazardforge.inference.unit_intervals import full_name
from hazardforge.report.fits import fitted_reliability, free_parameters, parameter_table, time_of
from hazardforge.report.pages.blocks import (
    Badge,
    Block,
    Heading,
    Page,
    Paragraph,
    Rich,
    Table,
    fact_table,
    joined,
    notes,
)
from hazardforge.report.pages.properties import figures, model_summary
from hazardforge.report.pages.typeset import equation, name_of, number, tex
from hazardforge.report.pages.writing import Request
from hazardforge.report.units import Outlook, arrivals_text, cause_label, mode_heading, unit_facts
from hazardforge.symbolic.family import family_of

_CAPTIONS = {
    "reliability": "The reliability of the whole unit, and the nonparametric estimate.",
    "probability": "The whole unit and its parts on Weibull paper.",
    "hazard": "The hazard of each mode, and their sum.",
    "shares": "The fraction that has failed by each age, by cause.",
}

Row = tuple[Rich, partial[Interval], str | None]  # a label, its interval, and the method


def unit_summary(unit: UnitResult, age: Any = None) -> Iterator[Block]:
    """What the printed fit says."""
    yield fact_table({**unit_facts(unit), "Status": Badge(str(unit.status))})
    for mode, fit in fits_of(unit).items():
        yield Heading(mode_heading(unit, mode), 2)
        if fit.events or not mode:
            head, *estimates = parameter_table(fit)
            if rows := [[name_of(name), *map(number, cells)] for name, *cells in estimates]:
                yield Table(head, rows, "lrr")
            if (reliability := fitted_reliability(fit)) is not None:
                yield equation(f"R({tex(time_of(fit))})", reliability)
    yield Heading("The whole unit", 2)
    if text := arrivals_text(unit):
        yield Paragraph(f"{text}.")
    if outlook := Outlook.of(unit, age):
        titles, *lives = outlook.rows
        yield Table(titles, [[name, *map(number, cells)] for name, *cells in lives], "lrrrrr")
    if math.isfinite(unit.loglik):
        scores = {"Log-likelihood": unit.loglik, "AIC": unit.aic, "BIC": unit.bic}
        parts: list[Rich] = [[f"{name} ", number(value, ".3f")] for name, value in scores.items()]
        yield Paragraph([*joined(parts), "."])
    yield from notes(unit.notes)


def unit_page(unit: UnitResult, request: Request, age: Any = None) -> Page:
    blocks = [*request.preface(), Heading("Fit to the data"), *unit_summary(unit, age)]
    request.progress("finding the intervals")
    blocks += _intervals(unit, Outlook.of(unit, age), request.level)
    request.progress("drawing the fit")
    blocks += _plots(unit, request.level)
    families = {fit.model: family_of(fit) for fit in fits_of(unit).values()}
    blocks += [Heading("The model" + "s" * (len(families) > 1)), Paragraph(_structure(unit))]
    blocks += [block for family in families.values() for block in model_summary(family)]
    subject = "Units dead on arrival" if WHOLE in fits_of(unit) else "Failure modes"
    title = subject if len(families) > 1 else f"{subject}: {unit.model}"
    return Page(str(request.title or title), blocks)


def _structure(unit: UnitResult) -> str:
    modes = (
        "Each mode has a life of its own, and a unit fails when the first of them ends. So its "
        "reliability is the product of theirs. "
    )
    dead = "A fraction of new units is dead, and the unit's reliability is that of the others "
    dead += "times the fraction that works."
    return (
        modes * (WHOLE not in fits_of(unit)) + dead * (unit.dead_on_arrival is not None)
    ).strip()


def _intervals(unit: UnitResult, outlook: Outlook | None, level: float) -> Iterator[Block]:
    # As for any fit, what takes a quadrature gets Wald's limits where they hold.
    quick = "wald" if unit.status == "converged" else None
    rows: list[Row] = []
    for mode in causes_of(unit).seen if unit.status.has_estimate else ():
        for name in free_parameters(fits_of(unit)[mode]):
            label: Rich = [f"{mode}: ", name_of(name)] if mode else name_of(name)
            rows.append((label, partial(unit.interval, full_name(mode, name)), None))
    if unit.dead_on_arrival is not None:
        rows.append(("fraction dead on arrival", partial(unit.interval, DEAD), None))
    if outlook and unit.k:
        at, alive = f"{outlook.age:g}", f"R({outlook.age!r})"
        for text, words in {alive: f"R({at})", "B10": "B10 life", "median": "median life"}.items():
            rows.append((words, partial(unit.interval, text), None))
        rows += [("mean life", partial(unit.interval, "mean"), quick)] * bool(quick)
        causes = [cause for cause, share in outlook.shares.items() if 0 < share < 1]
        for cause in causes if quick else ():
            share = partial(unit.interval, f"share({cause}, {outlook.age!r})")
            rows.append((f"share of {cause_label(cause)} by {at}", share, quick))
        for cause in causes:
            life = partial(unit.without(cause).interval, "B10")
            # Near the fraction that is dead, a quantile is far from normal.
            method = None if unit.dead_on_arrival and cause != DEAD else quick
            rows.append((f"B10 life without {cause_label(cause)}", life, method))
    cells: list[list[Rich]] = []
    remarks: list[str] = []
    for label, interval, method in rows:
        try:
            found = interval(level, method)
        except HazardForgeError as error:
            remarks.append(f"No interval for {interval.args[0]}: {error}")
            continue
        cells.append([label, *map(number, (found.estimate, *found)), METHODS[found.method]])
        remarks += [f"{found.quantity}: {n}" if "followed" in n else n for n in found.notes]
    if rows:
        yield Heading(f"{100 * level:g}% confidence intervals", 2)
    if cells:
        yield Table(["quantity", "estimate", "low", "high", "method"], cells, "lrrrl")
    yield from notes(remarks)


def _plots(unit: UnitResult, level: float) -> Iterator[Block]:
    from hazardforge.report.plots.units import plot_unit

    kinds = [kind for kind in _CAPTIONS if kind != "hazard" or WHOLE not in fits_of(unit)]
    draw = partial(plot_unit, unit, level=level)
    yield Heading("Plots", 2)
    yield from figures((f"unit-{kind}", _CAPTIONS[kind], partial(draw, kind)) for kind in kinds)
