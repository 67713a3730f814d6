"""Objectives that are the log-likelihood of other rows, made from the ordered sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hazardforge.data.sample import Group
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.kernel import Terms
from hazardforge.solver.likelihood import BatchLikelihood, Likelihood
from hazardforge.solver.objective import Groups
from hazardforge.solver.ranks import Ranked

_NARROW = 1e-4  # in a relatively narrower spacing, the difference of H loses digits that matter


def spacings(ranked: Ranked) -> list[Group]:
    """A spacing is the chance of an interval. For a tie, the density stands in."""
    times, weights = ranked.times, ranked.weights
    lower, upper = times[:, :-1], times[:, 1:]
    between = (weights[:, 1:] > 0) * (weights[:, :-1] + weights[:, 1:]) / 2
    is_tied, is_wide = lower == upper, upper >= lower * (1 + _NARROW)
    is_narrow, first = ~(is_tied | is_wide), (weights[:, :1] + 1) / 2
    last = ranked.n + 1 - first - between.sum(axis=1, keepdims=True)
    # A row of weight 0 must still have a finite term.
    wide = np.where(is_wide, lower, upper / 2), upper
    narrow = np.where(is_narrow, lower, upper / (1 + _NARROW)), upper
    return [
        Group("left", (times[:, :1],), first),
        Group("interval", wide, between * is_wide),
        Group("narrow", narrow, between * is_narrow),
        Group("exact", (upper,), between * is_tied),
        Group("right", (times[:, -1:],), last),
    ]


def anderson_darling(ranked: Ranked) -> list[Group]:
    """Up to a constant, minus A² is a weighted sum of log F and log R at the failures."""
    below, weights = ranked.midpoints(), 2 * ranked.weights
    return [
        Group("left", (ranked.times,), weights * below),
        Group("right", (ranked.times,), weights * (1 - below)),
    ]


@dataclass(frozen=True)
class PseudoLikelihood:
    """Builds the objectives of a `Criterion`."""

    rows: Callable[[Ranked], list[Group]]

    def on_sample(self, terms: Terms, coordinates: Coordinates, groups: Groups) -> Likelihood:
        return Likelihood(terms, coordinates, [*map(_only_sample, self._used(groups))])

    def on_batch(self, terms: Terms, coordinates: Coordinates, groups: Groups) -> BatchLikelihood:
        return BatchLikelihood(terms, coordinates, self._used(groups))

    def _used(self, groups: Groups) -> list[Group]:
        return [group for group in self.rows(Ranked.of(groups)) if np.asarray(group.weights).any()]


def _only_sample(group: Group) -> Group:
    weights = np.asarray(group.weights)
    return Group(group.kind, tuple(c[weights > 0] for c in group.columns), weights[weights > 0])
