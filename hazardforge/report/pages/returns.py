"""A forecast of returns, as blocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hazardforge._support.errors import HazardForgeError
from hazardforge.data.dataset import chart_of
from hazardforge.decisions.forecast import (
    ReturnsForecast,
    cohorts_of,
    forecast_returns,
    oldest_age,
    range_caution,
    survivors,
)
from hazardforge.inference.fit_result import FitResult
from hazardforge.report.decisions import returns_basis, returns_heading, returns_table
from hazardforge.report.pages.blocks import Block, Heading, Paragraph, Table, notes
from hazardforge.report.pages.properties import figures

_MOST_PERIODS = 12


def returns_summary(forecast: ReturnsForecast) -> Iterator[Block]:
    head, *rows = returns_table(forecast)
    yield Paragraph(returns_heading(forecast))
    yield Table(head, rows, "lrrr")
    yield Paragraph(returns_basis(forecast))
    yield from notes(forecast.notes)


def returns_section(forecast: ReturnsForecast) -> Iterator[Block]:
    from hazardforge.report.plots.returns import plot_returns

    yield Heading("Forecast of returns")
    yield from returns_summary(forecast)
    caption = "The returns expected in each coming period, and limits for their number."
    yield from figures([("returns", caption, partial(plot_returns, forecast))])


def chart_section(fit: FitResult, level: float) -> list[Block]:
    """For the fit of a Nevada chart, forecast as far ahead as its units have been followed."""
    if not ((chart := chart_of(fit.data)) and fit.status.has_estimate and fit.events):
        return []
    periods = int(np.clip(oldest_age(fit.data), 1, _MOST_PERIODS))
    method, estimate = "wald" if fit.status == "converged" else None, fit if fit.k else None
    how = (level, method, estimate, partial(range_caution, fit.data))
    try:
        cohorts = cohorts_of(fit.dist, *survivors(fit.data), (), np.empty(0), chart.warranty)
        return list(returns_section(forecast_returns(fit.dist, periods, 1.0, cohorts, 0.0, *how)))
    except HazardForgeError as error:
        return notes([f"No forecast of returns: {error}"])
