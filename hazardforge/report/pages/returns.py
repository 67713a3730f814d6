"""A forecast of returns, as blocks."""

from collections.abc import Iterator
from functools import partial

from hazardforge.decisions.forecast import ReturnsForecast
from hazardforge.report.decisions import returns_basis, returns_heading, returns_table
from hazardforge.report.pages.blocks import Block, Heading, Paragraph, Table, notes
from hazardforge.report.pages.properties import figures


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
