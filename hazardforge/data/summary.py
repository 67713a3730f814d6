"""A few weighted rows that stand in for many, so that a wide search costs the same at any size."""

import numpy as np
from numpy.typing import NDArray

from hazardforge.data.sample import Group

_SUMMARY_ROWS = 96
_KEPT_WHOLE = 300
_SORTED_AT_MOST = 3000
_GOLDEN = np.arange(_SORTED_AT_MOST) * 0.6180339887498949 % 1
# The strata narrow towards both tails, which say most about a shape.
_STRATA = (1 - np.cos(np.linspace(0, np.pi, _SUMMARY_ROWS + 1))) / 2


def summarise(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    """Return the groups themselves if they are small, and otherwise quantiles of each."""
    most, reduced = (
        (_SORTED_AT_MOST, _thinned) if groups[0].covariates else (_KEPT_WHOLE, _quantiles)
    )
    if all(len(group) <= most for group in groups):
        return groups
    return tuple(group if len(group) <= most else reduced(group) for group in groups)


def _evenly_spread(size: int) -> NDArray[np.intp]:
    """Golden-ratio steps sample evenly, and fall in with no period that the rows may have."""
    return np.arange(size) if size <= _SORTED_AT_MOST else (_GOLDEN * size).astype(np.intp)


def _thinned(group: Group) -> Group:
    """Quantiles of time say too little about covariates, so rows that have them are sampled."""
    rows = _evenly_spread(len(group))
    weights = np.ones(len(rows)) if group.weights is None else group.weights[rows]
    times, covariates = (tuple(c[rows] for c in cs) for cs in (group.columns, group.covariates))
    return Group(group.kind, times, weights * (group.total / weights.sum()), covariates)


def _quantiles(group: Group) -> Group:
    key = group.columns[0]
    if group.weights is None:
        rows = _evenly_spread(len(group))
        rows = rows[np.argsort(key[rows])]
        shares = np.arange(1, len(rows) + 1) / len(rows)
    else:
        rows = np.argsort(key)
        shares = np.cumsum(group.weights[rows]) / group.total
    chosen = rows[np.searchsorted(shares, (_STRATA[1:] + _STRATA[:-1]) / 2)]
    chosen[0], chosen[-1] = key.argmin(), key.argmax()
    return Group(
        group.kind, tuple(c[chosen] for c in group.columns), np.diff(_STRATA) * group.total
    )
