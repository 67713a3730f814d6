"""Limits of the log of a function, read from its values as far out as rounding errors allow."""

import numpy as np

from hazardforge.numeric.arrays import ArrayFunction, Floats

_DISTANCES = 2 * 1.3 ** np.arange(100)


def numeric_limits(
    function: ArrayFunction, side: int, points: Floats, slope: float = 0.0
) -> Floats:
    """Return the limit of function(x, *point) + slope*x at side*infinity; NaN if unclear."""
    x = side * _DISTANCES
    values, errors = function.bounded(x[None], *points.T[:, :, None])
    with np.errstate(all="ignore"):
        rows = zip(values + slope * x, errors + abs(slope * x) * 2e-16, strict=True)
        return np.array([_limit(*row) for row in rows] * (1 if points.shape[1] else len(points)))


def _limit(values: Floats, errors: Floats) -> float:
    if np.isinf(values[-1]) and errors[-1] < np.inf:
        return float(values[-1])
    usable = np.flatnonzero(np.isfinite(values) & (errors < 1e-4 * np.maximum(1, abs(values))))
    overflows = np.isinf(values[-1]) and (len(usable) == 0 or usable[-1] < len(values) - 1)
    if len(usable) < 4:
        return float(values[-1]) if overflows else np.nan
    values, errors = values[usable], errors[usable]
    steps, noise = np.diff(values), errors[1:] + errors[:-1]
    if abs(steps[-1]) > 3 * noise[-1] + 1e-9:
        growing = (steps[-3:] * steps[-1] > 0).all() and abs(steps[-1]) > 0.9 * abs(steps[-2])
        if growing:
            return float(np.copysign(np.inf, steps[-1]))
        if abs(steps[-1]) > min(1e-4, abs(steps[-2]) / 3):
            return np.nan
    # Of the values that have settled, take the one with the least rounding error and drift.
    settled = abs(values[1:] - values[-1]) <= errors[1:] + errors[-1] + abs(steps[-1])
    settled = np.logical_and.accumulate(settled[::-1])[::-1]
    return float(values[1:][np.argmin(np.where(settled, abs(steps) + errors[1:], np.inf))])
