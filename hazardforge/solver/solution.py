"""A finding in the model's own parameters: estimates, standard errors and what to know of them."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.explanation import limits
from hazardforge.solver.finding import Finding, Status
from hazardforge.solver.newton import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A fit. Read `status` before the numbers."""

    status: Status
    params: dict[str, float]  # a parameter that goes to a limit has that limit
    se: dict[str, float | None]  # None where a standard error would mean nothing
    cov: Floats | None  # in the order of `params`; 0 for one that is held
    loglik: float  # at the estimate, whatever was maximised
    fixed: dict[str, float]
    notes: tuple[str, ...]
    point: tuple[float, ...]  # where the search ended: beside any limit, and inside the domain

    @property
    def aic(self) -> float:
        return 2 * (len(self.params) - len(self.fixed)) - 2 * self.loglik


def solution_of(
    coordinates: Coordinates,
    finding: Finding,
    held: Container[str],
    notes: list[str],
    loglik: float,
    hessian: Floats | None,
) -> Solution:
    """`held` names what the user held: `coordinates` also hold change points that were found.

    `hessian` is minus the inverse covariance in coordinates, if there is one.
    """
    climb, axes, cov = finding.climb, coordinates.axes, None
    reached = coordinates.by_name(climb.point)
    params = reached | limits(coordinates, finding)
    se: dict[str, float | None] = dict.fromkeys(params)
    if finding.status is Status.CONVERGED and hessian is not None:
        cov = covariance(coordinates, climb.point, hessian)
        se |= {axis.name: math.sqrt(cov[i, i]) for i, axis in enumerate(axes) if axis.slot.is_free}
    return Solution(
        status=finding.status,
        params=params,
        se=se,
        cov=cov,
        loglik=loglik,
        fixed={name: params[name] for name in params if name in held},
        notes=tuple(notes),
        point=tuple(reached.values()),
    )


def covariance(coordinates: Coordinates, points: Floats, hessians: Floats) -> Floats:
    """The inverse observed information; at a maximum, the link's slope carries it over exactly.

    Leading axes, if any, run over fits.
    """
    scale = 1 / np.sqrt(-hessians.diagonal(axis1=-2, axis2=-1))
    slopes = scale.copy()
    for index, axis in enumerate(coordinates.free):
        slopes[..., index] *= axis.slope(points[..., index])
    inverse: Any = np.linalg.inv(hessians * scale[..., :, None] * -scale[..., None, :])
    inverse *= slopes[..., :, None] * slopes[..., None, :]
    if len(coordinates.free) == len(coordinates.axes):
        return inverse
    free = np.flatnonzero([axis.slot.is_free for axis in coordinates.axes])
    cov = np.zeros((*points.shape[:-1], *(len(coordinates.axes),) * 2))
    cov[..., free[:, None], free] = inverse
    return cov
