"""A whole unit and its failure modes, against the data."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hazardforge._support.arguments import fraction
from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge.data.columns import Floats
from hazardforge.decisions.forecast import oldest_age
from hazardforge.inference.intervals import METHODS
from hazardforge.inference.series import DEAD
from hazardforge.inference.unit_fit import UnitResult, causes_of, fits_of
from hazardforge.report.plots import style
from hazardforge.report.plots.curves import TITLES, checked_end, grid, known_kind, limit_height
from hazardforge.report.plots.empirical import Observed, from_cumulative
from hazardforge.report.plots.layers import draw_points
from hazardforge.report.plots.overlays import time_label
from hazardforge.report.plots.probability_paper import probability_paper, show_fractions
from hazardforge.report.units import cause_label
from hazardforge.symbolic.family import family_of

_METHODS = {"reliability": "sf", "density": "pdf"}
_WHOLE: dict[str, Any] = {"color": style.INK, "linestyle": "-", "linewidth": 1.8, "zorder": 3}
_BAND_POINTS = {"wald": 40, "profile": 10}
_SHARE_POINTS = 40


def plot_unit(
    unit: UnitResult,
    kind: str,
    level: float | None,
    method: str | None = None,
    until: float | None = None,
    paper: str = "weibull",
    ax: Axes | None = None,
) -> Axes:
    kind = known_kind(kind, ("probability", "shares"))
    level = None if level is None else fraction("level", level, "0.95, or is None for no band")
    if method not in (None, *_BAND_POINTS):
        raise ParameterError(f'the band of a whole unit is by "wald" or "profile", not {method!r}.')
    life, end = unit.dist, checked_end(until) or 1.02 * oldest_age(unit.data)
    if kind == "shares":
        return _shares(unit, end, ax)
    observed, is_paper = Observed(unit.data), kind == "probability"
    if is_paper:
        observed.require_failures("probability plot")
    ax, curve = style.axes(ax), "cdf" if is_paper else kind
    margin = max(end / observed.first, 1.5) ** 0.05
    times = np.geomspace(observed.first / margin, end * margin, 300) if is_paper else grid(0, end)
    if is_paper:
        probability_paper(ax, paper)
    heights = [getattr(life, _METHODS.get(curve, curve))(times)]
    status = "" if unit.status == "converged" else f" ({unit.status.replace('_', ' ')})"
    ax.plot(times, heights[0], label=f"the whole unit{status}", **_WHOLE)
    if level is not None:
        _band(ax, unit, curve, times, level, method)
    seen = []
    for index, (mode, label, look) in enumerate(_modes(unit)):
        fit = fits_of(unit)[mode]
        heights.append(getattr(fit.dist, _METHODS.get(curve, curve))(times))
        ax.plot(times, heights[-1], label=label, linewidth=1.2, **look)
        # If the modes are tied, one mode's data have no estimate of their own.
        if is_paper and not causes_of(unit).ties:
            x, y = _positions(Observed(fit.data), fit.dist)
            draw_points(ax, x, y, index + 1, None, color=look["color"])
            seen.append(y)
    if curve not in ("hazard", "density") and len(observed.estimate.time):
        x, y = _positions(observed, life)
        seen.append(y)
        y = from_cumulative(curve, -np.log1p(-y))
        adjusted = ", adjusted for truncation" * (not observed.window.is_whole)
        name = observed.estimate.method.replace("-", "–") + adjusted
        draw_points(ax, x, y, 0, name, color=style.INK)
    ax.set_xlim(times[0] * is_paper, times[-1])
    if is_paper:
        show_fractions(ax, np.concatenate([*seen, heights[0][-1:].clip(max=0.99)]))
        title = f"Percent failed, {paper.replace('weibull', 'Weibull')} paper"
        return style.move_legend_clear(style.finish(ax, time_label(unit.data), title, "upper left"))
    _limit(ax, curve, times, heights, seen)
    return style.move_legend_clear(style.finish(ax, time_label(unit.data), TITLES[curve]))


def _modes(unit: UnitResult) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for index, mode in enumerate(causes_of(unit).seen):
        label = style.plain(f"{mode} alone") if mode else "those that worked on arrival"
        dashes = style.variant(style.DASHES[1:], index)
        yield mode, label, {"color": _colour(index), "linestyle": dashes}


def _colour(index: int) -> str:
    return style.COLOURS[index % len(style.COLOURS)]


def _positions(observed: Observed, life: Any) -> tuple[Floats, Floats]:
    """The lives say nothing of the dead, or of failures outside their window, so the fit does."""
    (times, failed), window = observed.positions(), observed.window
    before, by = life.cdf(window.origin), life.cdf(window.cutoff) if window.cutoff < np.inf else 1.0
    return times, before + (by - before) * failed


def _band(
    ax: Axes, unit: UnitResult, curve: str, times: Floats, level: float, method: str | None
) -> None:
    """Wald's band needs an interior maximum, and no estimated threshold or end."""
    fits = fits_of(unit).values()
    has_edges = any(family_of(fit).lifetime.space.in_ends - fit.fixed.keys() for fit in fits)
    if not unit.k or (method is None and (unit.status != "converged" or has_edges)):
        return
    method = method or "wald"
    places = times[np.linspace(0, len(times) - 1, _BAND_POINTS[method]).astype(int)]
    ends = np.full((len(places), 2), np.nan)
    for row, time in enumerate(places.tolist()):
        with suppress(DerivationError):
            ends[row] = unit.interval(f"{curve}({time!r})", level, method) if time else np.nan
    if not np.isnan(ends).all():
        what = f"pointwise band ({METHODS[method]})"
        style.band(ax, places, ends.clip(0, 1e100).T, level, what, style.GREY)


def _limit(ax: Axes, kind: str, times: Floats, heights: list[Floats], seen: list[Floats]) -> None:
    if kind not in ("reliability", "cdf"):
        limit_height(ax, kind, times, heights)
        return
    last = heights[0][-1]
    failed = np.concatenate([[last if kind == "cdf" else 1 - last], *seen]).max()
    depth = 1.6 * failed if 1e-9 < failed < 0.5 else 1.0
    ax.set_ylim((1 - depth, 1 + depth / 50) if kind == "reliability" else (0, 1.02 * depth))


def _shares(unit: UnitResult, end: float, ax: Axes | None) -> Axes:
    life, times = unit.dist, end * np.linspace(1e-3, 1, _SHARE_POINTS) ** 1.5
    causes = [*[DEAD] * bool(unit.dead_on_arrival), *causes_of(unit).seen]
    if not causes:
        raise DerivationError("no unit has failed, so there are no shares to draw.")
    failed = np.zeros((len(causes), len(times)))
    for column, time, total in zip(failed.T, times.tolist(), life.cdf(times), strict=True):
        shares = life.shares(time) if total else dict.fromkeys(causes, 0.0)
        column[:] = [100 * total * shares[cause] for cause in causes]
    ax, seen = style.axes(ax), causes_of(unit).seen
    labels = [style.plain(cause_label(cause) or "failed in service") for cause in causes]
    colours = [style.GREY if cause == DEAD else _colour(seen.index(cause)) for cause in causes]
    look: dict[str, Any] = {"alpha": 0.75, "edgecolor": "white", "linewidth": 0.5, "linestyle": "-"}
    ax.stackplot(times, failed, labels=labels, colors=colours, **look)
    ax.set(xlim=(0, end), ylim=(0, min(100, 1.3 * failed.sum(axis=0).max()) or 1))
    return style.finish(ax, time_label(unit.data), "Percent failed, by cause", "upper left")
