"""The five functions of a model, drawn at given values of its parameters."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hazardforge._support.arguments import choose_from
from hazardforge._support.errors import ParameterError
from hazardforge.data.columns import Floats
from hazardforge.formula.declaration import Kind
from hazardforge.report.plots import style
from hazardforge.report.plots.empirical import Window
from hazardforge.report.plots.example_values import example_distributions, failure_quantiles
from hazardforge.symbolic.family import Family, Frozen, family_of
from hazardforge.symbolic.quantities import QUANTITIES

TITLES = {
    "reliability": "Reliability",
    "cdf": "Fraction failed",
    "hazard": "Hazard",
    "cumulative_hazard": "Cumulative hazard",
    "density": "Density",
}
_SYNONYMS = {alias: str(kind) for kind in Kind for alias in QUANTITIES[kind].aliases}
_SYNONYMS |= {"survival": "reliability"}


def known_kind(kind: object, others: Collection[str] = ()) -> str:
    """Return the full name of one of the five functions, or one of `others`."""
    choices = [*TITLES, *others]
    name = _SYNONYMS.get(str(kind), str(kind).lower().replace("-", "_").replace(" ", "_"))
    if name not in choices:
        raise ParameterError(f"there is no plot {kind!r} of this.{choose_from(choices, name)}.")
    return name


def plot_model(
    model: Family,
    kind: str,
    sets: Sequence[Mapping[str, float]] | None,
    values: Mapping[str, Any],
    until: float | None,
    ax: Axes | None,
) -> Axes:
    kind = known_kind(kind)
    return plot_distributions(example_distributions(model, sets, values), kind, until, ax)


def plot_distributions(
    dists: Sequence[Frozen], kind: str, until: float | None, ax: Axes | None
) -> Axes:
    return style.move_legend_clear(draw_distributions(dists, known_kind(kind), until, ax))


def draw_distributions(
    dists: Sequence[Frozen], kind: str, until: float | None, ax: Axes | None
) -> Axes:
    reaches = list(map(_reach, dists))
    end = checked_end(until) or float(
        max(np.median(reaches), *(failure_quantiles(d, [0.6])[0] for d in dists))
    )
    ax, times = style.axes(ax), grid(0, end)
    curves = [Window().curve(dist, kind, times) for dist in dists]
    names = list(dists[0].params)
    varying = [n for n in names if len({d.params[n] for d in dists}) > 1]
    for dist, curve in zip(dists, curves, strict=True):
        ax.plot(times, curve, label=_values(dist, varying or names))
    ax.set_xlim(0, end)
    bodies = [c[times <= failure_quantiles(d, [0.93])] for c, d in zip(curves, dists, strict=True)]
    limit_height(ax, kind, times, bodies)
    time = style.symbol(family_of(dists[0]).lifetime.space.time.name)
    common = _values(dists[0], [name for name in names if varying and name not in varying])
    ylabel = f"{TITLES[kind]}, ${Kind(kind).letter}$({time})"
    return style.finish(ax, f"Time, {time}", ylabel, title=common)


def checked_end(until: float | None, origin: float = 0.0) -> float | None:
    if until is not None and not (isinstance(until, float | int) and origin < until < np.inf):
        raise ParameterError(f"until must be a time above {origin:g}, not {until!r}.")
    return until


def grid(start: float, end: float, size: int = 400) -> Floats:
    """Return times that crowd towards the start, where a curve may have a pole."""
    shares = np.r_[np.geomspace(1e-3, 1, size // 20, endpoint=False), np.arange(1, size + 1)]
    return start + (end - start) * shares / size


def limit_height(ax: Axes, kind: str, times: Floats, curves: Sequence[Floats]) -> None:
    """Show the body of each curve, which may stop short of `times`, and let poles run off."""
    if kind in ("reliability", "cdf"):
        ax.set_ylim(0, 1.02)
        return
    early, tops = np.searchsorted(times, times[0] + 0.02 * np.ptp(times)), []
    for curve in curves:
        known = curve[np.isfinite(curve) & (curve > 0)]
        body = curve[min(early, len(curve) // 2) :]
        if known.size and 0 < known.argmax() < len(known) - 1:
            tops.append(known.max())
        elif (body := body[np.isfinite(body) & (body > 0)]).size:
            tops.append(min(body.max(), 3 * np.quantile(body, 0.95)))
    if tops:
        ax.set_ylim(0, 1.12 * min(max(tops), 3 * np.median(tops)))


def _reach(dist: Frozen) -> float:
    """The time by which the interest is over, however heavy the tail."""
    quartile, late = failure_quantiles(dist, [0.75, 0.995])
    end = min(late, 3.5 * quartile)
    return float(1.02 * stop if (stop := dist.support()[1]) < 1.5 * end else end)


def _values(dist: Frozen, names: Sequence[str]) -> str:
    pairs = [f"{style.symbol(n)} = {style.number(dist.params[n], 5)}" for n in names]
    return ",\n".join(", ".join(pairs[i : i + 4]) for i in range(0, len(pairs), 4))
