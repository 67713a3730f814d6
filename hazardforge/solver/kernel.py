"""Running generated kernels over rows of data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np

from hazardforge.numeric.bounds import BoundedFunction, Floats
from hazardforge.solver.newton import Derivatives, Indices

# Takes the sum over rows to use, and the coordinates and constants; gives the parts of a jet.
RowSum = Callable[..., Sequence[Any]]

# A block's temporaries then fit in the second-level cache.
BLOCK_ROWS = 8192
VALUES_A_CALL = 4 * BLOCK_ROWS
# Beyond this the terms of the data are computed for each use, so memory stays that of the input.
_KEPT_ROWS = 24 * BLOCK_ROWS
_ONES = np.ones(BLOCK_ROWS)


@dataclass(frozen=True)
class Kernel:
    """The log density or log probability of one kind of row, with its gradient and Hessian.

    `prepare` computes the terms of the data alone, and `evaluate` the rest.
    """

    prepare: Callable[..., Any]
    evaluate: Callable[..., Any]

    def bind(self, columns: Sequence[Floats], weights: Floats | None) -> RowSum:
        size = len(columns[0])
        if size <= BLOCK_ROWS:
            weights = _ONES[:size] if weights is None else weights
            block, sums = self.prepare(np.dot, weights, *columns)
            return lambda dot, *arguments: self.evaluate(dot, (block,), sums, *arguments)
        if size <= _KEPT_ROWS:
            return self._bind_blocks(columns, weights, 0, size)

        def in_passing(*arguments: Any) -> list[Any]:
            parts = [
                self._bind_blocks(columns, weights, i, min(i + VALUES_A_CALL, size))(*arguments)
                for i in range(0, size, VALUES_A_CALL)
            ]
            return [np.sum(components, axis=0) for components in zip(*parts, strict=True)]

        return in_passing

    def by_row(self, columns: Sequence[Floats], *arguments: Any) -> Sequence[Any]:
        """Return the parts of each row's own jet, for an objective that is not their sum."""
        block, sums = self.prepare(lambda rows, _: rows, np.ones((*columns[0].shape, 1)), *columns)
        return self.evaluate(lambda rows, _: rows, (block,), sums, *arguments)

    def _bind_blocks(
        self, columns: Sequence[Floats], weights: Floats | None, first: int, stop: int
    ) -> RowSum:
        prepared = []
        for start in range(first, stop, BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            block_weights = _ONES[: stop - start] if weights is None else weights[rows]
            prepared.append(self.prepare(np.dot, block_weights, *(c[rows] for c in columns)))
        blocks, sums = zip(*prepared, strict=True)
        totals = tuple(np.sum(sums, axis=0))
        return lambda dot, *arguments: self.evaluate(dot, blocks, totals, *arguments)


class Terms(Protocol):
    """The generated code of one model under one choice of links."""

    @property
    def is_single_peaked(self) -> bool:
        """Whether any peak of the likelihood is the maximum, for any data without truncation."""

    @property
    def margins(self) -> Sequence[Callable[..., Any]]:
        """The jet of the log of each margin of validity, in the coordinates and the log age."""

    @property
    def switches(self) -> Sequence[Callable[..., Any]]:
        """The jet of each of `Pieces.switches`, at a time and covariates."""

    def kernel(self, kind: str) -> Kernel:
        """The kind is that of a row, or else "log_cumulative" or "log_hazard"."""

    def checker(self, kind: str) -> BoundedFunction:
        """Return the kernel's term for each row, with its rounding error tracked."""


def jet_keys(count: int) -> list[tuple[int, ...]]:
    """The order in which generated code returns a value, its gradient and its Hessian."""
    return [key for order in range(3) for key in combinations_with_replacement(range(count), order)]


def unpack(components: Floats, size: int) -> Derivatives:
    """Split (components, count), in the order of `jet_keys`, into values, gradients, Hessians."""
    return components[0], components[1 : 1 + size].T, components.T[:, hessian_places(size)]


@cache
def hessian_places(size: int) -> Indices:
    keys = jet_keys(size)
    places = [keys.index((min(i, j), max(i, j))) for i in range(size) for j in range(size)]
    return np.array(places, np.intp).reshape(size, size)
