"""A fit, its intervals, its tests and its plots, as blocks."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from hazardforge._support.errors import HazardForgeError
from hazardforge.inference.design import common_grid
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.frequencies import degrees
from hazardforge.inference.intervals import METHODS
from hazardforge.inference.resampling import RESAMPLES
from hazardforge.report.fits import (
    facts_of,
    fitted_reliability,
    free_parameters,
    notes_of,
    parameter_table,
    time_of,
)
from hazardforge.report.pages.blocks import (
    Badge,
    Block,
    Heading,
    Paragraph,
    Rich,
    Table,
    fact_table,
    joined,
    notes,
)
from hazardforge.report.pages.properties import figures
from hazardforge.report.pages.typeset import equation, label_of, name_of, number, tex

_RESAMPLES, _MOST_ROWS_RESAMPLED = 199, 5000
_LIVES = {"B10": "B10 life", "median": "median life", "mean": "mean life"}
_CAPTIONS = {
    "reliability": "The fitted reliability and the nonparametric estimate.",
    "probability": "Probability paper, on which the fitted model is a straight line.",
    "hazard": "The fitted hazard and the observed rate of failure.",
    "ttt": "Total time on test. It is concave where the hazard rises, and convex where it falls.",
    "counts": "Observed and expected numbers in classes of time.",
}


def fit_summary(fit: FitResult) -> Iterator[Block]:
    """What the printed fit says, and nothing that takes time to compute."""
    yield fact_table({**facts_of(fit), "Status": Badge(str(fit.status))})
    head, *estimates = parameter_table(fit)
    if rows := [[label_of(name), *map(number, cells)] for name, *cells in estimates]:
        yield Table(head, rows, "lrr")
    if (reliability := fitted_reliability(fit)) is not None:
        yield equation(f"R({tex(time_of(fit))})", reliability)
    if math.isfinite(fit.loglik):
        scores = {"Log-likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
        parts: list[Rich] = [[f"{name} ", number(value, ".3f")] for name, value in scores.items()]
        yield Paragraph([*joined(parts), "."])
    yield from notes(notes_of(fit))


def fit_section(
    fit: FitResult, level: float, resamples: int | None, progress: Callable[[str], None]
) -> Iterator[Block]:
    """All that a report says of a fit. With no `resamples`, the size of the data decides."""
    if resamples is None:
        resamples = _RESAMPLES if len(fit.data) <= _MOST_ROWS_RESAMPLED else 0
    yield Heading("Fit to the data")
    yield from fit_summary(fit)
    if fit.status.has_estimate and fit.k:
        progress("finding the intervals")
        yield from _intervals(fit, level, resamples)
    if fit.status.has_estimate and fit.events:
        progress("testing the fit")
        yield from _tests(fit, resamples)
    progress("drawing the fit")
    yield from _plots(fit, level)


def _intervals(fit: FitResult, level: float, resamples: int) -> Iterator[Block]:
    free = free_parameters(fit)
    wanted: dict[str, Rich] = {name: name_of(name) for name in free}
    wanted |= {name: words for name, words in _LIVES.items() if name not in fit.params}
    if fit.status != "converged" and "mean" not in free:
        wanted.pop("mean", None)
    rows: list[list[Rich]] = []
    remarks: list[str] = []
    # Any other estimator has no profile, and its default of a long bootstrap can take minutes.
    is_other = fit.estimator != "mle"
    count = (resamples or 1) if is_other else RESAMPLES
    for quantity, label in wanted.items():
        try:
            # Each mean is a quadrature, so its profile can take minutes.
            is_wald = label == _LIVES["mean"] or (is_other and fit.cov is not None)
            found = fit.interval(quantity, level, "wald" if is_wald else None, resamples=count)
        except HazardForgeError as error:
            remarks.append(f"No interval for {quantity}: {error}")
            continue
        # With no failures, a life is wherever the search stopped on its way to infinity.
        estimate = found.estimate if fit.events or quantity in free else None
        rows.append([label, *map(number, (estimate, *found)), METHODS[found.method]])
        remarks += [f"{quantity}: {note}" if "followed" in note else note for note in found.notes]
    yield Heading(f"{100 * level:g}% confidence intervals", 2)
    if rows:
        yield Table(["quantity", "estimate", "low", "high", "method"], rows, "lrrrl")
    yield from notes(remarks)


def _tests(fit: FitResult, resamples: int) -> Iterator[Block]:
    rows: list[list[Rich]] = []
    remarks: list[str] = []
    try:
        if not fit.data.is_timed and common_grid(fit.data) is not None:
            pearson = fit.chi_square()
            cells = number(pearson.statistic, ".4g"), number(pearson.p_value, ".3g")
            rows.append(["Pearson's chi-square", *cells, degrees(pearson.df)])
            remarks += pearson.notes
    except HazardForgeError as error:
        remarks.append(f"No chi-square test: {error}")
    try:
        for test in (fit.kolmogorov_smirnov, fit.anderson_darling) if resamples else ():
            found = test(resamples)
            cells = number(found.statistic, ".4g"), number(found.p_value, ".2g")
            rows.append([found.name.replace("-", "–"), *cells, f"{found.resamples} resamples"])
            remarks += found.notes
    except HazardForgeError as error:
        remarks.append(f"No test of distance: {error}")
    yield Heading("Goodness of fit", 2)
    if rows:
        yield Table(["test", "statistic", "p-value", "judged by"], rows, "lrrl")
        yield Paragraph("A small p-value speaks against the model. Each allows for the estimation.")
    if not resamples:
        remarks.append(
            "The tests that resample were not run. Set the number of resamples for them."
        )
    yield from notes(remarks)


def _plots(fit: FitResult, level: float) -> Iterator[Block]:
    from hazardforge.report.plots.results import plot_fit

    kinds = list(_CAPTIONS) if fit.status.has_estimate and fit.events else ["reliability"]
    draw = partial(plot_fit, fit, level=level, label="fitted model")
    plots = [(f"fit-{kind}", _CAPTIONS[kind], partial(draw, kind)) for kind in kinds]
    free = free_parameters(fit) if fit.status.has_estimate and fit.estimator == "mle" else []
    plots += [
        (f"profile-{i}", f"The profile likelihood of {name}.", partial(draw, f"profile({name})"))
        for i, name in enumerate(free, 1)
    ]
    yield Heading("Diagnostic plots", 2)
    yield from figures(plots)
