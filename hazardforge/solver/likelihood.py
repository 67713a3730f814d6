"""A log-likelihood: kernels bound to data."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hazardforge.codegen.jets import jet_keys
from hazardforge.codegen.kernel import BLOCK_ROWS
from hazardforge.codegen.terms import Terms
from hazardforge.data.lifedata import Group
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.newton import Floats, Indices

_VALUES_A_CALL = 4 * BLOCK_ROWS


class Likelihood:
    """An objective for `ascend`. `constants` has one row, or one for each climb."""

    def __init__(self, terms: Terms, coordinates: Coordinates, groups: Sequence[Group]) -> None:
        self._terms, self._groups = terms, groups
        self._sums = [terms.kernel(g.kind).bind(g.columns, g.weights) for g in groups]
        self._batch = _VALUES_A_CALL // min(BLOCK_ROWS, max(map(len, groups), default=1))
        axes = coordinates.axes
        self.constants = np.array([[(axes[i].a, axes[i].b)[j] for i, j in terms.constant_places]])

    def __call__(self, points: Floats, climbs: Indices) -> tuple[Floats, Floats, Floats]:
        count, size = points.shape
        totals = np.zeros((1 + size + size * (size + 1) // 2, count, 1))
        arguments = points
        if self.constants.size:
            arguments = np.hstack([points, self.constants[climbs % len(self.constants)]])
        for start in range(0, count, self._batch):
            batch = slice(start, start + self._batch)
            columns = list(arguments[batch].T[:, :, None])
            for evaluate in self._sums:
                for total, part in zip(totals[:, batch], evaluate(*columns), strict=True):
                    total += part
        return unpack(totals[:, :, 0], size)

    def confirms(self, point: Floats, value: float) -> bool:
        """Whether a second evaluation, which tracks its rounding errors, gives the same value.

        An optimiser is good at finding places where cancellation makes a likelihood look high.
        """
        total = size = 0.0
        for group in self._groups:
            checker = self._terms.checker(group.kind)
            rows = checker(*group.columns, *point, *self.constants[0], floor=500.0)
            weighted = rows if group.weights is None else rows * group.weights
            total, size = total + weighted.sum(), size + abs(weighted).sum()
        return bool(abs(total - value) <= 5e-7 + 1e-9 * size)


def unpack(components: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """Split (components, count), in the order of `jet_keys`, into values, gradients, Hessians."""
    return components[0], components[1 : 1 + size].T, components.T[:, _hessian_places(size)]


@cache
def _hessian_places(size: int) -> Indices:
    keys = jet_keys(size)
    places = [keys.index((min(i, j), max(i, j))) for i in range(size) for j in range(size)]
    return np.array(places, np.intp).reshape(size, size)
