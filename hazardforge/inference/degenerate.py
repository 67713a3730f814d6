"""Suprema that floating point cannot follow, recognised from the data and the point reached."""

import math
from dataclasses import replace

import numpy as np

from hazardforge.data.lifedata import LifeData
from hazardforge.inference.coordinates import Coordinates
from hazardforge.inference.distribution import Family
from hazardforge.inference.finding import Finding, Status
from hazardforge.inference.newton import Climb, Floats, Objective, Stop, ascend, tolerance
from hazardforge.symbolic.curves import Curves

# A density this high, in units of its own time, lies within a percent of that time.
_SHARP = 100.0
_FAR = 256.0


def as_spike(
    family: Family, data: LifeData, coordinates: Coordinates, climb: Climb, centre: Floats
) -> Finding | None:
    """Return an unbounded finding if a climb was stopped on its way up a spike of the density."""
    exact = data.lower[(data.lower == data.upper) & (data.count > 0)]
    if not exact.size or climb.stop in (Stop.PEAK, Stop.FLAT, Stop.UNDEFINED):
        return None
    if _is_point_mass(data, exact, climb.value):
        offsets = climb.point - centre
        far = np.flatnonzero(abs(offsets) > 3)
        runaways = {int(i): int(np.sign(offsets[i])) for i in far}
        cause = f"the distribution closes in on the one failure time, {exact[0]:g}"
        return Finding(Status.UNBOUNDED, climb, runaways, cause=cause)
    curves = Curves(family.functions, tuple(coordinates.values(climb.point[None])[0]))
    for edge, time, inwards in ((curves.start, exact.min(), 1), (curves.end, exact.max(), -1)):
        if math.isclose(edge, time, rel_tol=1e-6) and _has_pole(curves, edge, inwards):
            cause = f"an end of the distribution closes in on the failure at {time:g}"
            return Finding(Status.UNBOUNDED, climb, cause=cause)
    return None


def _is_point_mass(data: LifeData, exact: Floats, value: float) -> bool:
    time, used = exact[0], data.count > 0
    possible = ((data.lower <= time) & (time <= data.upper))[used].all()
    weight = data.count[data.lower == data.upper].sum()
    return bool(possible and value / weight + math.log(time) > math.log(_SHARP))


def _has_pole(curves: Curves, edge: float, inwards: int) -> bool:
    """Whether the density grows as a power of the distance from the edge."""
    rises = np.diff(curves.log_density(edge * (1 + inwards * np.array([1e-7, 1e-9, 1e-11]))))
    return bool(rises[0] > 1e-3 and rises[1] > 0.9 * rises[0])


def as_certainty(objective: Objective, starts: Floats) -> Finding | None:
    """Return the one parameter whose limit makes the data certain, whatever the others are.

    That is so when no unit has failed, or when all had by the first inspection.
    """
    size = starts.shape[1]
    for index, direction in ((i, d) for i in range(size) for d in (-1, 1)):
        moved = starts + _FAR * direction * np.eye(size)[index]
        if (objective(moved, np.zeros(len(moved), np.intp))[0] > -tolerance(0)).all():
            movable = np.arange(size)[None] == index
            (climb,) = ascend(objective, starts[:1], movable=movable)
            if climb.value > -tolerance(0):
                others = tuple(i for i in range(size) if i != index)
                return Finding(
                    Status.BOUNDARY, replace(climb, value=0.0), {index: direction}, others
                )
    return None
