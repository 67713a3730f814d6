"""A few weighted rows that stand in for many, so that a wide search costs the same at any size."""

import numpy as np

from hazardforge.data.lifedata import Group

_SUMMARY_ROWS = 96
_KEPT_WHOLE = 300
_SORTED_AT_MOST = 3000


def summarise(groups: tuple[Group, ...]) -> tuple[Group, ...]:
    """Return the groups themselves if they are small, and otherwise quantiles of each."""
    return groups if all(len(g) <= _KEPT_WHOLE for g in groups) else tuple(map(_quantiles, groups))


def _quantiles(group: Group) -> Group:
    if len(group) <= _KEPT_WHOLE:
        return group
    key = group.columns[0]
    if group.weights is None:
        # Golden-ratio steps sample evenly, and fall in with no period that the rows may have.
        rows = np.arange(min(len(group), _SORTED_AT_MOST))
        if len(group) > _SORTED_AT_MOST:
            rows = (rows * 0.6180339887498949 % 1 * len(group)).astype(np.intp)
        rows = rows[np.argsort(key[rows])]
        shares = np.arange(1, len(rows) + 1) / len(rows)
    else:
        rows = np.argsort(key)
        shares = np.cumsum(group.weights[rows]) / group.total
    # The strata narrow towards both tails, which say most about a shape.
    edges = (1 - np.cos(np.linspace(0, np.pi, _SUMMARY_ROWS + 1))) / 2
    chosen = rows[np.searchsorted(shares, (edges[1:] + edges[:-1]) / 2)]
    chosen[0], chosen[-1] = key.argmin(), key.argmax()
    return Group(group.kind, tuple(c[chosen] for c in group.columns), np.diff(edges) * group.total)
