"""The ordered failures of a sample and their ranks, with one sample in each row of an array."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from hazardforge.solver.newton import Floats
from hazardforge.solver.objective import Groups


@dataclass(frozen=True)
class Ranked:
    """Each row is padded with its last failure, at a weight of 0.

    A failure has weight 1, except in a summary, where it has the middle rank of those that it
    stands for.
    """

    times: Floats
    weights: Floats
    at_risk: Floats  # units that have not yet failed or been suspended, this one among them
    ranks: Floats  # from 1, with Johnson's adjustment for suspensions
    n: Floats  # a column: the units in each sample

    @classmethod
    def of(cls, groups: Groups) -> "Ranked":
        """At equal times, failures come before suspensions."""
        times, weights = _one_by_one(*_rows(groups, "exact"))
        order = np.argsort(np.where(weights > 0, times, np.inf), axis=1)
        times, weights = (np.take_along_axis(each, order, 1) for each in (times, weights))
        times = np.maximum.accumulate(np.where(weights > 0, times, 0.0), axis=1)
        suspended, leaving = _rows(groups, "right", len(times))
        order = np.argsort(np.hstack([times, suspended]), axis=1, kind="stable")
        gone = np.take_along_axis(np.hstack([weights, leaving]), order, 1).cumsum(axis=1)
        n, gone = gone[:, -1:], gone[order < times.shape[1]].reshape(times.shape)
        at_risk = n - gone + (weights + 1) / 2
        # Each failure takes an equal share, with the units at risk, of the ranks that are left.
        left = np.cumprod((n - gone + 1) / (n - gone + 1 + weights), axis=1)
        ranks = (n + 1) * (1 - left * at_risk / (n - gone + 1))
        at_risk, ranks = (np.where(weights > 0, each, 1.0) for each in (at_risk, ranks))
        return cls(times, weights, at_risk, ranks, n)

    def mean_ranks(self) -> Floats:
        return self.ranks / (self.n + 1)

    def midpoints(self) -> Floats:
        return (self.ranks - 0.5) / self.n

    def benard(self) -> Floats:
        return (self.ranks - 0.3) / (self.n + 0.4)

    def median_ranks(self) -> Floats:
        return betaincinv(self.ranks, self.n + 1 - self.ranks, 0.5)


def distinct_failures(groups: Groups) -> int:
    return len(np.unique(_rows(groups, "exact")[0]))


def _rows(groups: Groups, kind: str, samples: int = 1) -> tuple[Floats, Floats]:
    for group in groups:
        if group.kind == kind:
            times = np.atleast_2d(group.columns[0])
            weights = np.ones(times.shape) if group.weights is None else group.weights
            return times, np.atleast_2d(weights)
    return np.empty((samples, 0)), np.empty((samples, 0))


def _one_by_one(times: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Tied failures take consecutive ranks, so each needs a place of its own."""
    if weights.max() <= 1 or (weights % 1).any():
        return times, weights
    totals = weights.sum(axis=1, keepdims=True)
    is_real = np.arange(totals.max()) < totals
    spread = np.zeros(is_real.shape)
    spread[is_real] = np.repeat(times.ravel(), weights.ravel().astype(int))
    return spread, 1.0 * is_real
