"""Data and fitted models on the same axes: curves, probability paper, total time on test."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hazardforge.data.lifedata import Floats, LifeData
from hazardforge.errors import DerivationError
from hazardforge.inference.distribution import Distribution
from hazardforge.inference.intervals import METHODS
from hazardforge.report.plots import style
from hazardforge.report.plots.curves import TITLES, checked_end, grid, limit_height
from hazardforge.report.plots.observed import (
    Observed,
    Window,
    from_cumulative,
    scaled_time_on_test,
    thinned,
)
from hazardforge.report.plots.paper import probability_paper, show_fractions

if TYPE_CHECKING:
    from hazardforge.inference.result import Fit

KINDS = ("probability", "ttt")

_MOST_STEPS, _MOST_MARKS = 2000, 300
_BAND_TIMES = {"wald": 40, "profile": 10}


@dataclass(frozen=True)
class Curve:
    """A fit and its label. It is drawn with a band if `level` is given."""

    label: str
    fit: "Fit"
    level: float | None = None
    method: str | None = None

    @property
    def dist(self) -> Distribution | None:
        try:
            return self.fit.dist
        except DerivationError:
            return None

    def draw(self, ax: Axes, x: Floats, y: Floats, **look: Any) -> Line2D:
        status = "" if self.fit.status == "converged" else f" ({self.fit.status})"
        label = style.plain(self.label) + status.replace("_", " ")
        return ax.plot(x, y, label=label, zorder=3, **look)[0]

    def draw_band(self, ax: Axes, kind: str, window: Window, times: Floats, line: Line2D) -> None:
        """Wald's band is the default, where it means something: the profile takes seconds."""
        fit, method = self.fit, self.method or "wald"
        if self.level is None or not fit.k or (fit.status != "converged" and not self.method):
            return
        times = times[
            np.unique(np.linspace(0, len(times) - 1, _BAND_TIMES.get(method, 40), dtype=int))
        ]
        of = kind if kind in ("hazard", "density") else "cumulative_hazard"
        ends = np.full((len(times), 2), np.nan)
        for row, t in enumerate(times.tolist()):
            with suppress(DerivationError), np.errstate(all="ignore"):
                ends[row] = self._limits(of, window, t, self.level, method)
        if np.isnan(ends).all():
            return
        low, high = (ends if of == kind else from_cumulative(kind, ends)).clip(0, 1e100).T
        label = f"{100 * self.level:g}% pointwise band ({METHODS[method]})"
        ax.fill_between(times, low, high, color=line.get_color(), label=label, **style.BAND)

    def _limits(self, of: str, window: Window, t: float, level: float, method: str) -> Any:
        if window.is_whole:
            return self.fit.interval(f"{of}({t!r})", level, method)
        on_log_scale = self.fit.interval(lambda d: np.log(window.curve(d, of, t)), level, method)
        return np.exp(on_log_scale)


@dataclass(frozen=True)
class Layer:
    """One sample and the fits to it. With a `name`, it is one group among others."""

    observed: Observed
    curves: Sequence[Curve] = ()
    name: str | None = None
    level: float | None = None  # of a band around the estimate itself


def plot_layers(
    layers: Sequence[Layer],
    kind: str,
    ax: Axes | None,
    until: float | None = None,
    paper: str | Distribution | None = None,
) -> Axes:
    """Draw one of the five functions, or one of `KINDS`."""
    until = checked_end(until, max(layer.observed.window.origin for layer in layers))
    if kind == "ttt":
        return _time_on_test(layers, ax)
    if kind == "probability":
        return _probability(layers, ax, until, paper)
    return _function(layers, kind, ax, until)


def time_label(data: LifeData) -> str:
    unit = getattr(data, "unit", "")
    return style.plain(f"Time ({unit})" if unit else "Time")


def _looks(layer: Layer, index: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The look of a layer's data and of its fits. Groups share a colour with their fit."""
    if layer.name is None:
        return {"color": style.INK}, {}
    colour = style.COLOURS[index % len(style.COLOURS)]
    return {"color": colour}, {
        "color": colour,
        "linestyle": style.DASHES[index % len(style.DASHES)],
    }


def _data_label(layer: Layer, method: str) -> str | None:
    if layer.name is None:
        return method.replace("-", "–")
    return None if layer.curves else style.plain(layer.name)


def _drawable(ax: Axes, layer: Layer) -> list[tuple[Curve, Distribution]]:
    """A fit with no distribution keeps its place in the legend, which says why."""
    for curve in layer.curves:
        if curve.dist is None:
            lacking = Curve(f"{curve.label}: no curve", curve.fit)
            lacking.draw(ax, np.empty(0), np.empty(0), linestyle="none", color=style.INK)
    return [(curve, dist) for curve in layer.curves if (dist := curve.dist) is not None]


def _function(layers: Sequence[Layer], kind: str, ax: Axes | None, until: float | None) -> Axes:
    start = min(layer.observed.window.origin for layer in layers)
    end = until or start + 1.02 * (max(layer.observed.last for layer in layers) - start)
    ax, seen, drawn = style.axes(ax), [], []
    for index, layer in enumerate(layers):
        window, (data_look, fit_look) = layer.observed.window, _looks(layer, index)
        draw_data = _draw_classes if kind in ("hazard", "density") else _draw_steps
        seen.append(draw_data(ax, layer, kind, data_look))
        times = grid(window.origin, min(end, window.cutoff))
        for curve, dist in _drawable(ax, layer):
            drawn.append(window.curve(dist, kind, times))
            curve.draw_band(ax, kind, window, times, curve.draw(ax, times, drawn[-1], **fit_look))
    ax.set_xlim(start, end)
    _limit(ax, kind, grid(start, end), np.concatenate(seen), drawn)
    given = _condition(layers, kind)
    return style.finish(ax, time_label(layers[0].observed.data), TITLES[kind] + given)


def _condition(layers: Sequence[Layer], kind: str) -> str:
    windows = {layer.observed.window for layer in layers}
    if len(windows) > 1:
        return ",\nwithin the ages observed"
    (window,) = windows
    after = [f"beyond {window.origin:g}"] * (window.origin > 0 and kind != "hazard")
    limits = after + [f"of at most {window.cutoff:g}"] * (window.cutoff < np.inf)
    return f",\ngiven a life {' and '.join(limits)}" if limits else ""


def _limit(ax: Axes, kind: str, times: Floats, seen: Floats, drawn: list[Floats]) -> None:
    values = np.concatenate([seen, *drawn])
    values = values[np.isfinite(values)]
    if kind in ("reliability", "cdf"):
        # With few failures, the whole range from 0 to 1 would show nothing.
        failed = 1 - values.min() if kind == "reliability" else values.max()
        depth = 1.6 * failed if 1e-9 < failed < 0.5 else 1.0
        ax.set_ylim((1 - depth, 1 + depth / 50) if kind == "reliability" else (0, 1.02 * depth))
        return
    limit_height(ax, kind, times, drawn)
    top = ax.get_ylim()[1] if drawn else 0.0
    if (highest := seen[np.isfinite(seen)].max(initial=0)) > 0:
        room = 1.1 if kind == "cumulative_hazard" else 1.35  # for the band and the legend
        ax.set_ylim(0, room * np.clip(top / 1.12, highest, 3 * highest))


def _draw_steps(ax: Axes, layer: Layer, kind: str, look: dict[str, Any]) -> Floats:
    """Draw the estimate, with a box wherever the data leave its course open."""
    observed, estimate = layer.observed, layer.observed.estimate

    def shown(reliability: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            values = from_cumulative(kind, -np.log(reliability))
        return np.where(np.isinf(values), np.nan, values)

    steps = thinned(len(estimate.time), _MOST_STEPS)
    lower, upper, heights = (
        estimate.lower[steps],
        estimate.time[steps],
        shown(np.r_[1, estimate.reliability[steps]]),
    )
    is_open = lower < upper
    times = np.r_[
        estimate.origin,
        np.c_[lower, np.where(is_open, np.nan, upper), upper].ravel(),
        observed.last,
    ]
    label = _data_label(layer, estimate.method)
    line: dict[str, Any] = {"linewidth": 1.0, "linestyle": "-"} | look
    ax.plot(times, np.repeat(heights, 3)[1:], label=None if is_open.any() else label, **line)
    if is_open.any():
        boxes = np.flatnonzero(is_open & np.isfinite(heights[1:]))
        size = (np.diff(heights)[boxes], (upper - lower)[boxes], heights[boxes])
        bars = ax.bar(lower[boxes], *size, align="edge", alpha=0.1, linewidth=0, **look)
        for bar in bars:
            bar.sticky_edges.y.clear()
        ax.plot(upper, heights[1:], "o", markersize=3.5, label=label, zorder=4, **look)
    data = observed.data
    running = np.unique(data.lower[(data.upper == np.inf) & (data.count > 0)])
    if data.is_timed and 0 < len(running) <= _MOST_MARKS / 3:
        marks = _data_label(layer, "still running") if layer.name is None else None
        ax.plot(
            running,
            shown(estimate.sf(running)),
            "|",
            markersize=6,
            markeredgewidth=0.7,
            label=marks,
            **look,
        )
    if layer.level is not None and estimate.se is not None and len(steps):
        low, high = (shown(np.r_[end[steps], end[-1]]) for end in estimate.band(layer.level))
        label = f"{100 * layer.level:g}% pointwise band (Greenwood)"
        ax.fill_between(
            np.r_[upper, observed.last], low, high, step="post", label=label, **look, **style.BAND
        )
        return np.r_[heights, low, high]
    return heights


def _draw_classes(ax: Axes, layer: Layer, kind: str, look: dict[str, Any]) -> Floats:
    edges, heights = layer.observed.by_class(kind)
    if not (known := np.isfinite(heights)).any():
        return np.empty(0)
    label = _data_label(layer, "observed, by class")
    steps = np.repeat(np.where(known, heights, np.nan), 2)
    ax.plot(np.repeat(edges, 2)[1:-1], steps, "-", linewidth=1.0, label=label, **look)
    return heights


def _draw_points(
    ax: Axes, x: Floats, y: Floats, index: int, label: str | None, **look: Any
) -> None:
    kept, marker = thinned(len(x), _MOST_MARKS), style.MARKERS[index % len(style.MARKERS)]
    size = 4.5 if len(kept) < 80 else 3
    look = {"linestyle": "none", "markerfacecolor": "none", "markeredgewidth": 0.8} | look
    ax.plot(x[kept], y[kept], marker=marker, markersize=size, label=label, zorder=4, **look)


def _probability(
    layers: Sequence[Layer], ax: Axes | None, until: float | None, paper: str | Distribution | None
) -> Axes:
    seen = np.concatenate([layer.observed.estimate.time for layer in layers])
    if not seen.size:
        layers[0].observed.require_failures("probability plot")
    last = max(layer.observed.last for layer in layers)
    margin = max(last / seen.min(), 1.5) ** 0.05
    span = seen.min() / margin, until or last * margin
    own = next((d for layer in layers for c in layer.curves if (d := c.dist) is not None), None)
    ax = style.axes(ax)
    try:
        probability_paper(ax, paper or own or "weibull", span)
    except DerivationError:
        probability_paper(ax, paper := "weibull")
    times, fractions = np.geomspace(*span, 300), []
    for index, layer in enumerate(layers):
        (data_look, fit_look), window = _looks(layer, index), layer.observed.window
        x, y = layer.observed.positions()
        method = layer.observed.estimate.method
        first = next((d for curve in layer.curves if (d := curve.dist) is not None), None)
        if first is not None and not window.is_whole:
            # The data cannot say how many fail outside their window, so the first fit does.
            before, by = (
                first.cdf(window.origin),
                first.cdf(window.cutoff) if window.cutoff < np.inf else 1.0,
            )
            y, method = before + (by - before) * y, f"{method}, adjusted for truncation"
        _draw_points(ax, x, y, index, _data_label(layer, method), **data_look)
        fractions.append(y)
        for curve, dist in _drawable(ax, layer):
            line = curve.draw(ax, times, dist.cdf(times), **fit_look)
            curve.draw_band(ax, "cdf", Window(), times, line)
            fractions.append(
                dist.cdf(np.r_[np.median(seen), span[1] / margin]).clip(max=max(0.99, *y, 0))
            )
    ax.set_xlim(*span)
    show_fractions(ax, np.concatenate(fractions))
    named = paper or (None if own else "weibull")
    ruled = f", {named.replace('weibull', 'Weibull')} paper" if isinstance(named, str) else ""
    given = "" if own else _condition(layers, "cdf")
    return style.finish(
        ax, time_label(layers[0].observed.data), f"Percent failed{given}{ruled}", "upper left"
    )


def _time_on_test(layers: Sequence[Layer], ax: Axes | None) -> Axes:
    points = [layer.observed.total_time_on_test() for layer in layers]
    ax = style.axes(ax)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":", label="constant hazard")
    for index, layer in enumerate(layers):
        (data_look, fit_look), estimate = _looks(layer, index), layer.observed.estimate
        label = _data_label(layer, "data")
        _draw_points(ax, *points[index], index, label, linestyle="-", linewidth=0.5, **data_look)
        times = np.r_[estimate.origin, grid(estimate.origin, estimate.time[-1], 2000)]
        for curve, dist in _drawable(ax, layer):
            reliability = layer.observed.window.curve(dist, "reliability", times)
            curve.draw(ax, *scaled_time_on_test(times, reliability), **fit_look)
    ax.set(xlim=(0, 1.01), ylim=(0, 1.02))
    is_whole = all(layer.observed.estimate.reliability[-1] == 0 for layer in layers)
    xlabel = "Fraction failed" + ("" if is_whole else ", over its value at the last failure")
    return style.finish(ax, xlabel, "Scaled total time on test")
