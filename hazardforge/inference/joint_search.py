"""Seeking both ends of an interval, or all those of a band, in one batch of Newton searches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hazardforge.inference.slopes import are_same, differences
from hazardforge.inference.surface import Surface
from hazardforge.inference.targets import Target
from hazardforge.solver.extremes import Extremes, find_extremes
from hazardforge.solver.newton import Derivatives, Floats, Indices, Mask, jets_at

FAR = 600.0  # on a log scale, this is near the end of floating point
STARTS = 3  # for one end, where the region may have lobes
_CORNER_REACH = 12.0  # this far towards a limit, a likelihood has the limit's value to five digits
_LEVELLING = 8.0  # a parameter that can go so far probably has no limit, which only following shows
_TIE = 1e-6  # between two searches for one end
_CORNER_STEPS = 16
_ROUNDED_AWAY = 20.0  # further along a ridge, rounding hides the way back
_CORNER_MARGIN = (
    0.01  # above the floor, so that a corner which is found roughly lies inside the region
)


@dataclass(frozen=True)
class End:
    """One end of an interval, on the quantity's own scale."""

    value: float  # infinite where the interval is open
    point: Floats  # the furthest that was reached inside the region
    is_certain: bool = True  # if not, a search was lost that might have gone further


Found = dict[tuple[int, int], End]  # by the quantity's index, and the side


class JointSearch:
    """Searches the region around some `maxima` in which the likelihood is above a floor."""

    def __init__(self, surface: Surface, floor: float, maxima: list[Floats]) -> None:
        self._surface, self._floor, self._maxima = surface, floor, np.array(maxima)
        self._likelihood = partial(jets_at, surface.likelihood)

    def ends(self, quantities: Sequence[Target]) -> Found:
        """Return the ends that are found and confirmed, of one quantity or along one curve."""
        surface, first = self._surface, quantities[0]
        places = np.array([quantity.place for quantity in quantities])
        seeds, is_needed = self._maxima, np.ones(1, bool)
        heights, have_jets = np.zeros((len(places), 1)), np.ones((len(places), 1), bool)
        if not (surface.is_convex and (first.is_smooth or first.index is not None)):
            seeds, is_needed = self._seeds
            heights, have_jets = self._heights(quantities, places, seeds)
        ends, rows = {}, []
        for index, values in enumerate(heights):
            for side in (-1, 1):
                if (side * values == np.inf).any():
                    ends[index, side] = End(side * math.inf, seeds[0])
                    continue
                order = [seed for seed in np.argsort(-side * values) if np.isfinite(values[seed])]
                best = order[: 1 + first.is_costly if surface.is_regular else STARTS]
                if first.index is not None and side * (values[best[0]] - values[0]) > _LEVELLING:
                    continue
                needed = is_needed & have_jets[index]
                rows += [(index, side, seed) for seed in order if seed in best or needed[seed]]
        if rows:
            indices, sides, starts = np.transpose(rows)
            ends |= self._search(first, places[indices], indices, sides, seeds[starts])
        return ends

    @cached_property
    def _seeds(self) -> tuple[Floats, Mask]:
        """The maxima and the parameters' own extremes, and those from which every search starts.

        These are the maxima, and the corners that lie on the way to a limit.
        """
        count, size = self._maxima.shape
        directions = np.tile(np.kron(np.eye(size), [[-1], [1]]), (count, 1))

        def planes(points: Floats, rows: Indices) -> Derivatives:
            slopes = directions[rows]
            return np.vecdot(points, slopes), slopes, np.zeros((len(rows), size, size))

        margin = min(_CORNER_MARGIN, (self._surface.height - self._floor) / 2)
        found = find_extremes(
            self._likelihood,
            self._floor + margin,
            planes,
            self._maxima.repeat(2 * size, axis=0),
            iterations=_CORNER_STEPS,
            centre=self._surface.centre,
            farthest=_CORNER_REACH,
            within=margin / 3,
        )
        corners = np.where(found.is_lost[:, None], found.inside, found.points)
        valid = self._surface.allows(corners)
        return np.vstack([self._maxima, corners[valid]]), np.r_[
            [True] * count, found.is_lost[valid]
        ]

    def _heights(
        self, quantities: Sequence[Target], places: Floats, seeds: Floats
    ) -> tuple[Floats, Mask]:
        """Return each quantity at each seed, and where its code gave that.

        Only its own route can say that a quantity is infinite.
        """
        heights = np.full((len(places), len(seeds)), np.nan)
        if jets := quantities[0].jets:
            points = np.tile(seeds, (len(places), 1))
            heights = jets(points, places.repeat(len(seeds)), False)[0].reshape(heights.shape)
        have_jets = np.isfinite(heights) | (jets is None)
        for quantity, values in zip(quantities, heights, strict=True):
            if (unknown := ~np.isfinite(values)).any():
                values[unknown] = quantity.scaled(seeds[unknown])
        return heights, have_jets

    def _search(
        self, quantity: Target, places: Floats, indices: Indices, sides: Indices, starts: Floats
    ) -> Found:
        surface = self._surface

        def signed(points: Floats, rows: Indices) -> Derivatives:
            if quantity.jets:
                value, gradient, hessian = quantity.jets(points, places[rows], False)
            else:
                value, gradient, hessian = differences(quantity.scaled, surface.axes, points)
            sign = sides[rows]
            return sign * value, sign[:, None] * gradient, sign[:, None, None] * hessian

        owners = np.unique(2 * indices + (sides > 0), return_inverse=True)[1]
        found = find_extremes(
            self._likelihood,
            self._floor,
            signed,
            starts,
            owners,
            centre=surface.centre,
            farthest=FAR,
        )
        ranked = np.argsort(np.nan_to_num(found.values, nan=-np.inf))
        best = np.array([*dict(zip(owners[ranked], ranked, strict=True)).values()])
        best = best[np.isfinite(found.values[best])]
        if not best.size:
            return {}
        points = found.points[best]
        is_sound = surface.allows(points) & surface.confirms_each(points)
        if quantity.jets:
            shaken = quantity.jets(points, places[best], True)[0]
            is_sound &= are_same(quantity, sides[best] * found.at_points[best], shaken)
        # For a start that rounding has stranded, the corners on the way to it stand in.
        is_lost = found.is_lost & (abs(starts - surface.centre).max(axis=1) < _ROUNDED_AWAY)
        return {
            (int(indices[row]), int(sides[row])): End(
                float(sides[row] * found.values[row]),
                found.points[row],
                self._is_unrivalled(found, row, owners == owners[row], is_lost),
            )
            for row in best[is_sound]
        }

    def _is_unrivalled(self, found: Extremes, row: int, rivals: Mask, is_lost: Mask) -> bool:
        """Whether no other search for this end was lost, or passed it, where the model is valid."""
        value, surface = found.values[row], self._surface
        lead = (found.reached - value) / (_TIE * (1 + abs(value)))
        lost, ahead = (
            found.inside[rivals & each] for each in (is_lost & ~(abs(lead) < 1), lead > 1)
        )
        if len(lost) and surface.allows(lost).any():
            return False
        return not (len(ahead) and (surface.allows(ahead) & surface.confirms_each(ahead)).any())
