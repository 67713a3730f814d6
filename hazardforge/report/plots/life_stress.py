"""The plots of a regression: life against stress, each level on its own, and residuals."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hazardforge._support.arguments import choose_from
from hazardforge._support.errors import (
    DerivationError,
    HazardForgeError,
    ParameterError,
)
from hazardforge.data.columns import Floats
from hazardforge.data.dataset import rows_of, source_columns
from hazardforge.inference.fit_result import require_estimate
from hazardforge.regression.checking import residuals
from hazardforge.regression.conditions import AtCondition
from hazardforge.regression.design import evaluated
from hazardforge.regression.fit_result import Condition, RegressionResult, structure_of
from hazardforge.regression.status_notes import MOST_LEVELS, condition_text
from hazardforge.regression.terms import factor_symbol
from hazardforge.report.plots import style
from hazardforge.report.plots.curves import TITLES
from hazardforge.report.plots.empirical import Observed, Window, thinned
from hazardforge.report.plots.layers import Curve, Layer
from hazardforge.report.plots.overlays import plot_layers, time_label
from hazardforge.report.plots.probability_paper import (
    label_log_axis,
    probability_paper,
    show_fractions,
)

_KINDS = ("life", "probability", "residuals", *TITLES)
_MOST_MARKS = 1000


def plot_regression(
    fit: RegressionResult,
    kind: str | None,
    use: Condition | None,
    against: str | None,
    level: float | None,
    ax: Axes | None,
    **options: Any,
) -> Axes:
    require_estimate(fit)
    kind = kind or ("life" if stresses_of(fit) else "probability")
    if kind not in _KINDS:
        raise ParameterError(f"a regression has no plot {kind!r}.{choose_from(_KINDS, kind)}.")
    at_use = None if use is None else fit.at(use)
    if kind == "life":
        return _life(fit, _stress(fit, against), at_use, level, style.axes(ax))
    if kind == "residuals":
        return _residuals(fit, ax)
    return _by_level(fit, kind, at_use, level, ax, **options)


def stresses_of(fit: RegressionResult) -> list[str]:
    """The covariates that are numbers, with the most finely varied first."""
    structure = structure_of(fit)
    factors = {f for each in structure.regression.predictors.values() for f in each.factors}
    counts = {
        name: len(np.unique(values))
        for name, values in structure.inputs.items()
        if values.dtype.kind == "f" and factor_symbol(name) not in factors
    }
    return sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])


def _stress(fit: RegressionResult, against: str | None) -> str:
    stresses = stresses_of(fit)
    if not stresses or (against is not None and against not in stresses):
        raise ParameterError(
            "life is drawn against a covariate that is a number, and varies. This fit has: "
            f'{", ".join(stresses) or "none"}. The plot "probability" draws each level.'
        )
    return against or stresses[0]


def groups_of(fit: RegressionResult, names: list[str]) -> list[tuple[dict[str, Any], Any]] | None:
    """Return each condition of these covariates with its rows, or None if there are too many."""
    inputs, places = structure_of(fit).inputs, np.zeros(len(fit.data), np.intp)
    for name in names:
        levels, codes = np.unique(inputs[name], return_inverse=True)
        places = np.unique(places * len(levels) + codes, return_inverse=True)[1]
    if places.max() >= MOST_LEVELS:
        return None
    masks = ((places == place) & (fit.data.count > 0) for place in range(places.max() + 1))
    return [({n: inputs[n][rows][0].item() for n in names}, rows) for rows in masks if rows.any()]


def _life(
    fit: RegressionResult, stress: str, use: AtCondition | None, level: float | None, ax: Axes
) -> Axes:
    inputs = structure_of(fit).inputs
    others, tested = [name for name in inputs if name != stress], inputs[stress]
    reach = np.r_[tested, [use.condition[stress]] if use else []]
    grid = _rule(fit, stress, reach.min(), reach.max(), ax)
    groups = groups_of(fit, others)
    if groups is not None and 1 < len(groups) <= len(style.COLOURS):
        for (condition, rows), colour in zip(groups, style.COLOURS, strict=False):
            _draw_units(fit, tested, rows, ax, colour, rows is groups[0][1])
            label = style.plain(f"median at {condition_text(condition)}")
            ax.plot(grid, _lives(fit, condition, stress, grid)[1], color=colour, label=label)
    else:
        _draw_units(fit, tested, fit.data.count > 0, ax, style.INK, True)
        typical = {name: np.sort(inputs[name])[len(tested) // 2].item() for name in others}
        held = {name: use.condition[name] for name in others} if use else typical
        _draw_quantiles(fit, held, stress, grid, level, ax)
    if use:
        _draw_use(use, stress, level, ax)
    ax.set_yscale("log")
    label_log_axis(ax.yaxis)
    name = source_columns(fit.data).find(stress).name if stress in fit.data.columns else stress
    return style.finish(ax, style.plain(name), time_label(fit.data))


def _rule(fit: RegressionResult, stress: str, low: float, high: float, ax: Axes) -> Floats:
    """Space the axis by the stress's own term, which makes its relationship a straight line."""
    predictors = structure_of(fit).regression.predictors.values()
    terms = [term for each in predictors for term in each.terms if stress in term.names]
    fine, heights = np.linspace(low, high, 400), None
    if low > 0:
        fine = np.unique(np.r_[fine, np.geomspace(low, high, 400)[1:-1]])
    if len(terms) == 1 and terms[0].names == [stress]:
        with suppress(HazardForgeError):
            heights = evaluated(terms[0], {stress: fine})
            heights = heights * np.sign(heights[-1] - heights[0])
    if heights is None or not (np.diff(heights) > 0).all():
        heights = fine
    up, down = partial(_along, fine, heights), partial(_along, heights, fine)
    ax.set_xscale("function", functions=(up, down))
    ax.set_xlim(*down(heights[[0, -1]] + np.ptp(heights) * np.array([-0.05, 0.05])))
    if low > 0 and high > 8 * low and heights is not fine:
        label_log_axis(ax.xaxis)
    return down(np.linspace(heights[0], heights[-1], 25))


def _along(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """Interpolate, and go on straight beyond each end."""
    below, above = np.minimum(x - xs[0], 0), np.maximum(x - xs[-1], 0)
    slopes = np.diff(ys)[[0, -1]] / np.diff(xs)[[0, -1]]
    return np.interp(x, xs, ys) + below * slopes[0] + above * slopes[1]


def _draw_units(
    fit: RegressionResult, stress: Floats, rows: Any, ax: Axes, colour: str, labelled: bool
) -> None:
    lower, upper = fit.data.lower, fit.data.upper
    kinds = (
        ("failed", "o", lower == upper, lower),
        ("still running", "^", (upper == np.inf) & (lower > 0), lower),
        ("found failed", "v", (lower < upper) & (upper < np.inf), upper),
    )
    for label, marker, chosen, times in kinds:
        if (kept := np.flatnonzero(chosen & rows)).size:
            kept = kept[thinned(len(kept), _MOST_MARKS)]
            style.open_marks(ax, stress[kept], times[kept], marker, color=colour)
        if labelled and chosen.any():
            style.open_marks(ax, [], [], marker, color=style.INK, label=label)


def _lives(fit: RegressionResult, held: Condition, stress: str, grid: Floats) -> Floats:
    lives = np.full((3, len(grid)), np.nan)
    for index, value in enumerate(grid.tolist()):
        with suppress(HazardForgeError):
            lives[:, index] = fit.at({**held, stress: value}).dist.ppf([0.1, 0.5, 0.9])
    return np.where((lives > 0) & (lives < np.inf), lives, np.nan)


def _draw_quantiles(
    fit: RegressionResult, held: Condition, stress: str, grid: Floats, level: float | None, ax: Axes
) -> None:
    (early, median, late), colour = _lives(fit, held, stress, grid), style.COLOURS[0]
    where = f" at {condition_text(held)}" if held else ""
    ax.plot(grid, median, "-", color=colour, label=style.plain(f"median{where}"))
    ax.plot(grid, early, "--", color=colour, linewidth=0.9, label="10% and 90% failed")
    ax.plot(grid, late, "--", color=colour, linewidth=0.9)
    if level is not None and fit.status == "converged":
        with suppress(DerivationError):
            each = [fit.at({**held, stress: x}).interval("median", level, "wald") for x in grid]
            style.band(ax, grid, np.transpose(each), level, "band of the median (Wald)", colour)


def _draw_use(use: AtCondition, stress: str, level: float | None, ax: Axes) -> None:
    x, label = use.condition[stress], style.plain(f"use: {condition_text(use.condition)}")
    ax.axvline(x, linestyle=":", **style.GUIDE)
    with suppress(DerivationError):
        ax.plot(x, use.dist.ppf(0.5), "D", color=style.INK, markersize=5, label=label, zorder=5)
        if level is not None:
            ax.plot([x, x], use.interval("median", level, "wald"), "_-", color=style.INK, zorder=5)


def _by_level(
    fit: RegressionResult,
    kind: str,
    use: AtCondition | None,
    level: float | None,
    ax: Axes | None,
    paper: Any,
    until: float | None,
) -> Axes:
    if (groups := groups_of(fit, list(fit.covariates))) is None:
        raise ParameterError(
            f"the data have more than {MOST_LEVELS} different conditions, too many to draw each. "
            'Use the plot "residuals" or "life".'
        )
    layers = []
    for condition, rows in groups:
        name, part = condition_text(condition), rows_of(fit.data, rows)
        curve = Curve(name + " (none failed)" * (not part.events), fit.at(condition))  # type: ignore[arg-type]
        layers.append(Layer(Observed(part), [curve], name=name))
    if use and until is None:
        with suppress(DerivationError):
            life = use.dist.ppf(0.5)
            if max(each.observed.last for each in layers) < 2 * life < np.inf:
                until = 2 * life
    ax = plot_layers(layers, kind, ax, until, paper)
    if use:
        low, high = ax.get_xlim()
        is_paper = kind == "probability"
        times = np.geomspace(low, high, 200) if is_paper else np.linspace(low, high, 200)[1:]
        shown = "cdf" if is_paper else kind
        label = f"use: {condition_text(use.condition)}"
        curve = Curve(label, use, level if fit.status == "converged" else None, "wald")  # type: ignore[arg-type]
        line = curve.draw(
            ax, times, Window().curve(use.dist, shown, times), color=style.INK, linestyle="-"
        )
        curve.draw_band(ax, shown, Window(), times, line)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="x-small", frameon=False)
    if len(ax.figure.axes) == 1 and tuple(ax.figure.get_size_inches()) == style.SIZE:  # type: ignore[union-attr]
        ax.figure.set_size_inches(style.SIZE[0] + 2, style.SIZE[1])  # type: ignore[union-attr]
    return ax


def _residuals(fit: RegressionResult, ax: Axes | None) -> Axes:
    observed, ax = Observed(residuals(fit)), style.axes(ax)
    (x, y), origin = observed.positions(), observed.window.origin
    kept = thinned(len(x), _MOST_MARKS)
    probability_paper(ax, "weibull")
    style.open_marks(ax, x[kept], y[kept], "o", color=style.INK, label="residuals")
    line = np.geomspace(x.min() / 1.2, x.max() * 1.2, 100)
    line = line[line > origin]
    ax.plot(line, -np.expm1(origin - line), color=style.COLOURS[0], label="if the model is right")
    show_fractions(ax, y)
    return style.finish(ax, "Cox–Snell residual", "Percent below", "upper left")
