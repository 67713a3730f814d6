"""Profile-likelihood limits: the extremes of a quantity where the likelihood is above a floor.

All the ends that are asked for are first sought together, by `JointSearch`. One that is not
found and confirmed so is followed from inside, by maximising the quantity plus a vanishing multiple
of log(likelihood - floor). That accepts no point outside the region, can follow a kink or the edge
of validity, and shows by a climb that never stops that the interval is open.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hazardforge.inference.joint_search import FAR, STARTS, End, JointSearch
from hazardforge.inference.slopes import differences, exact_jet
from hazardforge.inference.surface import Surface
from hazardforge.inference.targets import Target
from hazardforge.solver.newton import Climb, Derivatives, Floats, Indices, ascend, is_level

_PATH_WEIGHTS = 0.3 * 10.0 ** -np.arange(9)
# A weak pull to the centre, which brings back a parameter that has gone to a limit.
_PULL = 0.05
_SETTLED = 5e-4  # of the interval's size; extrapolation then leaves about a hundredth of it
_LOST = 20.0  # a profile that rounding ends this far out is open for every practical purpose
_TANGENTS = 20  # a convex region needs a few; after more, the slower search takes over

Jets = Callable[[Floats], Derivatives]


class Profile:
    """The region in which a fit's log-likelihood is within `drop` of its maximum."""

    def __init__(self, surface: Surface, drop: float) -> None:
        self._surface, self._drop = surface, drop
        self._floor = surface.height - drop
        self.maxima = surface.maxima_above(self._floor)
        self._ends: dict[tuple[int, int], End] = {}
        self._joint = JointSearch(surface, self._floor, self.maxima)

    def ends(self, quantities: Sequence[Target]) -> list[tuple[End, End]]:
        """Return the lowest and the highest value of one quantity, or of each point of a curve."""
        is_smooth = quantities[0].jets is not None or quantities[0].is_smooth
        found = self._joint.ends(quantities) if is_smooth and not self._surface.has_kinks else {}

        def end(index: int, side: int) -> End:
            if (known := found.get((index, side))) and known.is_certain:
                return known
            followed = self._one_end(quantities[index], side)
            if known and side * known.value > side * followed.value:
                return End(known.value, known.point)
            return followed

        return [(end(index, -1), end(index, 1)) for index in range(len(quantities))]

    def _one_end(self, quantity: Target, side: int) -> End:
        """Follow one end from inside: the lowest (side -1) or the highest (side 1)."""
        if quantity.index is not None:
            return self._parameter_end(quantity.index, side)
        # The parameters' own extremes show where the region reaches, so the search starts there.
        size = len(self._surface.point)
        corners = [self._parameter_end(i, s) for i in range(size) for s in (-1, 1)]
        seeds = np.array([*self.maxima, *(corner.point for corner in corners)])
        values = side * quantity.scaled(seeds)
        if (values == np.inf).any() or not np.isfinite(values).any():
            return self._unreached(seeds, values, side)
        order = [i for i in np.argsort(-values) if np.isfinite(values[i])]
        near = np.r_[[True] * len(self.maxima), np.isfinite([c.value for c in corners])]
        near = values[near & np.isfinite(values)]
        spread = np.ptp(near) / 2 if near.size else 0.0
        spread *= spread > 1e-10 * abs(near).max(initial=0.0)
        unit = (spread if quantity.is_linear else min(spread, 3.0)) or 1.0
        jets = partial(self._jet, quantity)
        starts = order[: 1 + quantity.is_costly if self._surface.is_regular else STARTS]
        is_closed = quantity.is_costly and all(math.isfinite(c.value) for c in corners)
        found = [self._by_tangents(quantity, side, seeds[i]) for i in starts if is_closed]
        ends = [end for end in found if end]
        if not (found and found[0]):
            slow = starts[:1] if quantity.is_costly else starts
            ends += [self._follow(jets, side, unit, seeds[i], quantity.is_linear) for i in slow]
        best = max(ends, key=lambda end: side * end.value)
        reached = End(side * float(values[order[0]]), seeds[order[0]])
        return best if side * best.value >= side * reached.value else reached

    def _jet(self, quantity: Target, points: Floats) -> Derivatives:
        """At one point, a confirmed jet is dearer than the differences of a plain curve."""
        exact = exact_jet(quantity, points) if quantity.is_costly else None
        return exact or differences(quantity.scaled, self._surface.axes, points)

    @staticmethod
    def _unreached(seeds: Floats, values: Floats, side: int) -> End:
        if (values == -np.inf).all():
            return End(-side * math.inf, seeds[0])
        return End(side * math.inf, seeds[0], is_certain=bool((values == np.inf).any()))

    def _parameter_end(self, index: int, side: int) -> End:
        if (index, side) not in self._ends:
            surface = self._surface
            spread = math.sqrt(2 * self._drop) * np.linalg.norm(surface.axes[index])
            jets = partial(_plane, np.eye(len(surface.point))[index])
            ends = (self._follow(jets, side, spread, start, False) for start in self.maxima)
            self._ends[index, side] = max(ends, key=lambda end: side * end.value)
        return self._ends[index, side]

    def _by_tangents(self, quantity: Target, side: int, point: Floats) -> End | None:
        """Go to the extreme of the quantity's tangent plane, and again from there, until it rests.

        This asks for few values of the quantity, and gives None if it does not come to rest.
        """
        surface, steps = self._surface, 1e-4 * self._surface.axes.T
        direction, last_turn, share, beyond = np.zeros(len(point)), np.zeros(len(point)), 1.0, 0.0
        for _ in range(_TANGENTS):
            if jet := exact_jet(quantity, point[None]):
                slope = jet[1][0]
            else:
                up, down = np.split(quantity.scaled(point + np.vstack([steps, -steps])), 2)
                slope = np.linalg.solve(steps, (up - down) / 2)
            size = float(np.linalg.norm(slope @ surface.axes))
            if not 0 < size < math.inf:
                return None
            turn = slope / size - direction
            # The value is off by about the square of the angle that is still to be turned.
            if np.linalg.norm(turn @ surface.axes) < 1e-3:
                return End(float(quantity.scaled(point[None])[0]) + size * beyond, point)
            if (turn @ surface.axes) @ last_turn < -(last_turn @ last_turn) / 4:
                share /= 2  # it swings from side to side
            if share < 0.1:  # between the tips of a region that is not convex
                return None
            last_turn, direction = turn @ surface.axes * direction.any(), direction + share * turn
            direction = direction / np.linalg.norm(direction @ surface.axes)
            plane = partial(_plane, direction)
            end = self._follow(plane, side, math.sqrt(2 * self._drop), surface.point, True)
            if not math.isfinite(end.value):
                return None
            point, beyond = end.point, end.value - float(direction @ end.point)
        return None

    def _follow(self, jets: Jets, side: int, unit: float, point: Floats, is_linear: bool) -> End:
        """Follow the central path outwards. Its distance from the end falls with the weight."""
        surface, value = self._surface, math.nan
        first = float(jets(surface.point[None])[0][0])
        first = first if math.isfinite(first) else float(jets(point[None])[0][0])
        far = 1e9 * unit if is_linear else FAR
        for weight in _PATH_WEIGHTS:
            objective = surface.inside(partial(self._objective, jets, side / unit, weight), weight)
            for _ in range(12):
                (climb,) = ascend(objective, point[None], iterations=15)
                point, arrived = climb.point, is_level(objective, climb)
                height = float(jets(point[None])[0][0])
                if side * (height - first) > far:
                    return End(side * math.inf, point)
                if arrived or not _has_moved(climb):
                    break
            if not arrived and (top := surface.along_kink(objective, climb)) is not None:
                point, arrived, height = top, True, float(jets(top[None])[0][0])
            if not arrived or not surface.confirms(point):
                is_far = side * (height - first) > (_LOST * unit if is_linear else _LOST)
                return End(side * math.inf, point, is_certain=is_far)
            previous, value = value, height
            if weight < 1e-3 and abs(value - previous) < _SETTLED * unit:
                return End(value + (value - previous) / 9, point)
        return End(side * math.inf, point, is_certain=False)

    def _objective(
        self, jets: Jets, factor: float, weight: float, points: Floats, climbs: Indices
    ) -> Derivatives:
        height, slope, curvature = self._surface.likelihood(points, climbs)
        slack = height[0] - self._floor
        if not slack > 0:
            return height * np.nan, slope, curvature
        value, gradient, hessian = jets(points)
        offset = points - self._surface.centre
        distance, slope = np.hypot(1, offset), slope / slack
        return (
            factor * value + weight * (math.log(slack) - _PULL * distance.sum()),
            factor * gradient + weight * (slope - _PULL * offset / distance),
            factor * hessian
            + weight * (curvature / slack - slope.T @ slope - _PULL * np.diag(distance[0] ** -3)),
        )


def _has_moved(climb: Climb) -> bool:
    return bool(abs(climb.point - climb.path[0]).max() > 1e-9)


def _plane(slope: Floats, points: Floats) -> Derivatives:
    return points @ slope, slope[None], np.zeros((1, len(slope), len(slope)))
