"""The returns that are forecast for each coming period."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hazardforge.decisions.forecast import ReturnsForecast
from hazardforge.report.plots import style


def plot_returns(forecast: ReturnsForecast, ax: Axes | None = None) -> Axes:
    ax, steps = style.axes(ax), np.arange(1, len(forecast.expected) + 1)
    (line,) = ax.plot(steps, forecast.expected, marker="o", label="expected", zorder=3)
    edges = np.arange(len(steps) + 1) + 0.5
    limits = [np.r_[ends, ends[-1]] for ends in (forecast.low, forecast.high)]
    style.band(
        ax, edges, limits, forecast.level, "prediction limits", line.get_color(), step="post"
    )
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return style.finish(ax, "Periods from now", "Returns in the period")
