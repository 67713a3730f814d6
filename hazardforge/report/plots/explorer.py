"""A model's hazard, density and reliability over the data, redrawn as its parameters move."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hazardforge._support.deadlines import time_limit
from hazardforge._support.errors import HazardForgeError, ParameterError
from hazardforge._support.text import values_text
from hazardforge.data.columns import Floats
from hazardforge.data.dataset import Dataset
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.fitter import Fitter
from hazardforge.regression.search import candidate_values
from hazardforge.report.plots import style
from hazardforge.report.plots.curves import checked_end, draw_distributions, grid, limit_height
from hazardforge.report.plots.empirical import Observed, Window
from hazardforge.report.plots.example_values import plain_example
from hazardforge.report.plots.layers import Curve, Layer
from hazardforge.report.plots.overlays import plot_layers, time_label
from hazardforge.report.plots.slider_ranges import range_of
from hazardforge.symbolic.answers import trend_of
from hazardforge.symbolic.family import Family, Frozen

_KINDS = ("hazard", "density", "reliability")
_SHAPES = {"bathtub": "bathtub-shaped", "upside-down": "upside-down (one hump)"}
_REFERENCE: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 1.0}
_SECONDS = 3.0  # for one curve, or for the shape
_POINTS = 300
_HEADROOM = 1.6  # for a curve to grow into
_LINE = 115  # characters across the figure
_MOST_TURNS = 4
_WIDTH, _HEIGHT, _HEADING, _LABELS, _REMARK = 10.4, 3.9, 0.75, 0.6, 0.4  # inches


@dataclass(frozen=True)
class Opening:
    """Where the sliders begin, and why there."""

    family: Family
    dist: Frozen
    held: Mapping[str, float]
    data: Dataset | None
    fit: FitResult | None  # if it has an estimate
    until: float | None
    remark: str


def opening(
    family: Family,
    data: Dataset | None,
    fixed: Mapping[str, Any] | None,
    start: Mapping[str, Any] | None,
    until: float | None,
) -> Opening:
    held, until = family.checked(fixed), checked_end(until)
    given, names = family.checked(start) | held, family.lifetime.space.names
    if not set(names) - held.keys():
        raise ParameterError("there is no free parameter to move. Use a plot.")
    if data is None:
        dist = family.freeze(given) if len(given) == len(names) else plain_example(family, given)
        return Opening(family, dist, held, None, None, until, "")
    fit = Fitter.of(family).fit(data, held, {})
    remark = (
        "" if fit.status == "converged" else f"The fit's status is {fit.status}. {fit.notes[0]}"
    )
    estimate = None
    with suppress(HazardForgeError):
        estimate = fit.dist if fit.events else None
    if estimate is not None:
        return Opening(
            family, family.freeze(estimate.params | given), held, data, fit, until, remark
        )
    with np.errstate(all="ignore"):
        candidates = candidate_values(Fitter.of(family), data, held)[0]
    for values in candidates.tolist():
        with suppress(ParameterError):
            dist = family.freeze(dict(zip(names, values, strict=True)) | given)
            return Opening(family, dist, held, data, None, until, remark)
    return Opening(family, plain_example(family, given), held, data, None, until, remark)


class Explorer:
    """The curves of a model at values that can be moved. `params` holds the present ones."""

    def __init__(self, begin: Opening, figure: Figure, below: float = 0.0) -> None:
        """The figure gets its size here, with so many inches left free `below` the curves."""
        self.figure, self._begin, fit = figure, begin, begin.fit
        self.params = dict(begin.dist.params)
        self.shape: str | None = None  # as `Distribution.shape` names it, if there is one
        self.message = ""
        self.ranges = {
            name: range_of(begin.dist, name, fit is not None and fit.status != "converged")
            for name in self.params
            if name not in begin.held
        }
        self.on_change: list[Callable[[], None]] = []  # what the sliders do to keep up
        self._first_ranges = dict(self.ranges)
        self._observed = None if begin.data is None else Observed(begin.data)
        self._window = Window() if self._observed is None else self._observed.window
        # The layout is fixed, since an automatic one would take most of the time of a redraw.
        figure.set_layout_engine("none")
        remark = fill(begin.remark, _LINE * 5 // 4, max_lines=2, placeholder=" …")
        base = below + _REMARK * bool(remark)
        figure.set_size_inches(_WIDTH, height := base + _HEIGHT)
        margins = {"left": 0.085, "right": 0.98, "wspace": 0.34}
        margins |= {"bottom": (base + _LABELS) / height, "top": 1 - _HEADING / height}
        axes = np.ravel(figure.subplots(1, 3, gridspec_kw=margins))
        self._axes: dict[str, Axes] = dict(zip(_KINDS, axes, strict=True))
        self._lines: dict[str, Line2D] = {}
        self._title = figure.text(0.04, 1 - 0.1 / height, "", va="top", parse_math=False)
        figure.text(0.04, base / height, remark, va="top", size="small", parse_math=False)
        self._lay_out(begin.dist)
        self._redraw()

    def __repr__(self) -> str:
        return f"<Explorer of {self._begin.family.name}>"

    def __str__(self) -> str:
        return f"{values_text(self.params)}\n{self.message}"

    def set(self, /, **values: Any) -> None:
        """Move parameters, as their sliders would. A range follows a value that lies outside it."""
        checked = self._begin.family.checked(values)
        if held := [name for name in checked if name not in self.ranges]:
            raise ParameterError(f"{held[0]} is held, so it cannot be moved.")
        self.params = self.params | checked
        self.extend_ranges(*checked)
        self._redraw()

    def slide(self, name: str, position: float) -> None:
        """Put a parameter at a position from 0 to 1 in its range."""
        self.params = self.params | {name: self.ranges[name].value(position)}
        self._redraw()

    def extend_ranges(self, *names: str) -> None:
        """Give each of these a range around its value, if that has reached an end."""
        for name in names:
            if not self.ranges[name].covers(self.params[name]):
                self.ranges[name] = self.ranges[name].around(self.params[name])

    def reset(self) -> None:
        """Go back to the first values, ranges and axes."""
        self.params, self.ranges = dict(self._begin.dist.params), dict(self._first_ranges)
        self._lay_out(self._begin.dist)
        self._redraw()

    def rescale(self) -> None:
        """Fit the axes to the present curves. With data they only grow, and keep their times."""
        with suppress(HazardForgeError), time_limit("rescaling", _SECONDS):
            dist = self._begin.family.freeze(self.params)
            if self._begin.data is None:
                self._lay_out(dist)
            else:
                for kind, ax in self._axes.items():
                    _make_room(ax, kind, *np.transpose(self._lines[kind].get_xydata()))
        self._redraw()

    def _lay_out(self, dist: Frozen) -> None:
        """Draw what stays: the data, and in grey the fit or the curves at `dist`."""
        begin, observed = self._begin, self._observed
        for kind, ax in self._axes.items():
            ax.clear()
            style.styled(ax)
            if observed and (observed.data.events or kind == "reliability"):
                layer = Layer(observed, [Curve("fit", begin.fit)] if begin.fit else [])
                plot_layers([layer], kind, ax, begin.until)
                if not begin.fit and kind == "reliability":
                    ax.set_ylim(0, 1.02)
                spread = observed.last - observed.first
                if 0 < 3 * spread < observed.first - self._window.origin:  # far from the origin
                    ax.set_xlim(
                        observed.first - spread / 2, begin.until or observed.last + spread / 8
                    )
                if begin.fit:
                    ax.lines[-1].set(**_REFERENCE)
                    self._draw(begin.fit.dist, kind, ax.lines[-1])
            else:
                until = begin.until or (observed and 1.02 * observed.last) or None
                draw_distributions([dist], kind, until, ax).lines[-1].set(
                    label="start", **_REFERENCE
                )
                ax.set_ylim(0, ax.get_ylim()[1] * (1 if kind == "reliability" else _HEADROOM))
                ax.set_xlabel(time_label(observed.data) if observed else ax.get_xlabel())
            (self._lines[kind],) = ax.plot([], [], "-", color=style.COLOURS[0], label="sliders")
            self._lines[kind].set_zorder(6)  # over the legend
            corner = "lower left" if kind == "reliability" and ax.get_ylim()[0] else "upper right"
            style.finish(ax, ax.get_xlabel(), ax.get_ylabel(), corner)
            ax.set_autoscale_on(False)

    def _redraw(self) -> None:
        self.shape, is_valid = None, True
        for line in self._lines.values():
            line.set_data([], [])
        try:
            dist = self._begin.family.freeze(self.params)
        except HazardForgeError as error:
            self.message, is_valid = f"These values give no distribution: {error}", False
        else:
            faults = [*filter(None, (self._draw(dist, *pair) for pair in self._lines.items()))]
            self.message = " ".join([self._named_shape(dist), *faults[:1]])
        self._title.set_text(fill(self.message, _LINE, max_lines=2, placeholder=" …"))
        self._title.set_color(style.INK if is_valid else style.COLOURS[1])
        for keep_up in self.on_change:
            keep_up()

    def _draw(self, dist: Frozen, kind: str, line: Line2D) -> str | None:
        """Give the line its points, or say why it has none."""
        ax, window = self._axes[kind], self._window
        ends = max(ax.get_xlim()[0], window.origin), min(ax.get_xlim()[1], window.cutoff)
        times = np.geomspace(*ends, _POINTS) if ax.get_xscale() == "log" else grid(*ends, _POINTS)
        try:
            with time_limit(f"the {kind}", _SECONDS):
                heights = window.curve(dist, kind, times)
        except HazardForgeError as error:
            return f"The {kind} is not drawn: {error}"
        # Matplotlib's own arithmetic would overflow on the way to the screen.
        line.set_data(times, np.where(heights < np.inf, heights.clip(max=1e150), np.nan))
        return None

    def _named_shape(self, dist: Frozen) -> str:
        try:
            with time_limit("the shape", _SECONDS):
                trend = trend_of(dist)
        except HazardForgeError:
            return "The shape of the hazard is undecided."
        self.shape, turns = trend.kind, trend.turning_points
        moves = ["rises" if sign > 0 else "falls" for sign in trend.directions[: _MOST_TURNS + 1]]
        more = ", …" * (len(turns) > _MOST_TURNS)
        words = (
            ", ".join(moves) + more
            if trend.kind == "other"
            else f"is {_SHAPES.get(trend.kind, trend.kind)}"
        )
        times = ", ".join(f"{time:.4g}" for time in turns[:_MOST_TURNS]) + more
        return f"The hazard {words}{times and ', turning at '}{times} (numerical)."


def _make_room(ax: Axes, kind: str, times: Floats, heights: Floats) -> None:
    if not (shown := heights[(heights > 0) & (heights < np.inf)]).size:
        return
    low, high = ax.get_ylim()
    if ax.get_yscale() == "log":
        ax.set_ylim(min(low, np.quantile(shown, 0.2)), max(high, np.quantile(shown, 0.9)))
    else:
        limit_height(ax, kind, times, [heights])
        ax.set_ylim(0, max(high, ax.get_ylim()[1]))
