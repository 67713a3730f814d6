"""A fixed rule of quadrature, for many integrals at once (Takahasi and Mori 1974)."""

import numpy as np
from scipy.special import expit

from hazardforge.numeric.bounds import Floats

_REACH = 3.25  # nodes further out round to the ends


def nodes_between(cuts: Floats, step: float, reach: float | None = None) -> tuple[Floats, Floats]:
    """Return nodes and weights for each row of `cuts`, over all the pieces between them.

    The nodes crowd towards each cut, so the integrand may be singular there. A `reach` takes them
    nearer to the start of each piece.

    >>> nodes, weights = nodes_between(np.array([[0.0, 1.0, 4.0]]), 0.125, 5.0)
    >>> round(float((weights / np.sqrt(nodes)).sum()), 10)
    4.0
    """
    x = step * np.arange(-int((reach or _REACH) / step), int(_REACH / step) + 1)
    before, after = expit(np.pi * np.sinh(x)), expit(-np.pi * np.sinh(x))
    low, high = cuts[:, :-1, None], cuts[:, 1:, None]
    nodes = np.where(x < 0, low + (high - low) * before, high - (high - low) * after)
    weights = (high - low) * step * np.pi * np.cosh(x) * before * after
    weights = np.where((low < nodes) & (nodes < high), weights, 0.0)
    return nodes.reshape(len(cuts), -1), weights.reshape(len(cuts), -1)
