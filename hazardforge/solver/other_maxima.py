"""Climbing from many starts in search of lower maxima alone, when the highest is known."""

import numpy as np

from hazardforge.solver.newton import Climb, Derivatives, Floats, Indices, Objective, ascend

_MOST_CLIMBING_STEPS = 80
_TOGETHER = 0.1  # climbs that are this near in every coordinate will end in one place
_PACE_STEPS = 8  # over which a climb's pace is measured


def maxima_between(
    objective: Objective, starts: Floats, top: Floats, floor: float, ceiling: float
) -> list[Climb]:
    """Return the climbs that settle between two heights. One that will not is ended early."""
    heights = [np.full(len(starts), -np.inf)] * _PACE_STEPS

    def pruned(points: Floats, climbs: Indices) -> Derivatives:
        values, gradients, hessians = objective(points, climbs)
        best, has_risen = heights[-1].copy(), values > heights[-1][climbs]
        best[climbs[has_risen]] = values[has_risen]
        pace = (best - heights[-_PACE_STEPS])[climbs] / _PACE_STEPS
        steps_left = _MOST_CLIMBING_STEPS + _PACE_STEPS - len(heights)
        heights.append(best)
        is_near = abs(points[:, None] - np.vstack([points, top])).max(axis=2) < _TOGETHER
        leaders = np.append(np.where(has_risen, values, -np.inf), np.inf)
        is_led = (is_near & (leaders > values[:, None])).any(axis=1)
        done = (best[climbs] + pace * steps_left < floor) | (
            has_risen & (is_led | (values > ceiling))
        )
        # A climb ends when it is shown a peak, and one above the ceiling is then left out.
        values[done], gradients[done], hessians[done] = 1e300, 0.0, -np.eye(len(top))
        return values, gradients, hessians

    climbs = ascend(pruned, starts, _MOST_CLIMBING_STEPS)
    return [climb for climb in climbs if climb.is_settled and floor < climb.value < ceiling]
