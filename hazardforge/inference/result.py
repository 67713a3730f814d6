"""The result of a fit, and the sentences that explain its status."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hazardforge.data.lifedata import LifeData
from hazardforge.errors import DerivationError, ParameterError
from hazardforge.formula.printing import readable
from hazardforge.inference.change_points import FEWEST_FAILURES
from hazardforge.inference.coordinates import Coordinates
from hazardforge.inference.distribution import Distribution, Family
from hazardforge.inference.finding import Finding, Status
from hazardforge.inference.newton import Climb, Floats, Stop


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """A maximum-likelihood fit. Read `status` before the numbers."""

    status: Status
    params: dict[str, float]  # a parameter that goes to a limit has that limit
    se: dict[str, float | None]  # None where a standard error would mean nothing
    cov: Floats | None  # in the order of `params`; 0 for one that is held
    loglik: float
    fixed: dict[str, float]
    notes: tuple[str, ...]
    data: LifeData
    _family: Family = field(repr=False)
    # Where the search ended: beside any limit, and inside the domain.
    _point: tuple[float, ...] = field(repr=False)

    @property
    def model(self) -> str:
        return self._family.name

    @property
    def n(self) -> float:
        return self.data.n

    @property
    def events(self) -> float:
        return self.data.events

    @property
    def aic(self) -> float:
        return 2 * (len(self.params) - len(self.fixed)) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of units as the sample size."""
        return math.log(self.n) * (len(self.params) - len(self.fixed)) - 2 * self.loglik

    @cached_property
    def dist(self) -> Distribution:
        """The fitted distribution; on a boundary, one that is as likely as the limit."""
        if self.status in (Status.UNBOUNDED, Status.FAILED):
            raise DerivationError(f"there is no fitted distribution. {self.notes[0]}")
        try:
            return self._family.freeze(dict(zip(self.params, self._point, strict=True)))
        except ParameterError:
            raise DerivationError(
                "the limit lies beyond the range of floating point. Fit the limiting model instead."
            ) from None

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        from hazardforge.report.fits import fit_as_dict

        return fit_as_dict(self)

    def __repr__(self) -> str:
        from hazardforge.report.fits import fit_as_text

        return fit_as_text(self)


def describe(
    family: Family, data: LifeData, coordinates: Coordinates, finding: Finding, changes: list[str]
) -> Fit:
    """Turn a finding into a fit. `changes` are held in `coordinates`, but were estimated."""
    climb, names = finding.climb, [axis.name for axis in coordinates.axes]
    point = tuple(coordinates.values(climb.point[None])[0].tolist())
    params = dict(zip(names, point, strict=True)) | _limits(coordinates, finding)
    held = [a.name for a in coordinates.axes if not a.slot.is_free and a.name not in changes]
    cov = _covariance(coordinates, climb) if finding.status is Status.CONVERGED else None
    se: dict[str, float | None] = dict.fromkeys(names)
    if cov is not None:
        se |= {
            a.name: math.sqrt(cov[i, i]) for i, a in enumerate(coordinates.axes) if a.slot.is_free
        }
    notes = _status_notes(family, coordinates, finding)
    if not data.events:
        notes.append("No unit has failed, so the data can only put a bound on the hazard.")
    if changes:
        notes.append(
            f"{', '.join(changes)}: found by searching every place that leaves {FEWEST_FAILURES} "
            "or more failures in each piece. The other errors take it as known."
        )
    return Fit(
        status=finding.status,
        params=params,
        se=se,
        cov=cov,
        loglik=math.inf if finding.status is Status.UNBOUNDED else finding.value,
        fixed={name: params[name] for name in held},
        notes=(*notes, *family.notes, *data.notes),
        data=data,
        _family=family,
        _point=point,
    )


def _covariance(coordinates: Coordinates, climb: Climb) -> Floats:
    """The inverse observed information; at a maximum, the link's slope carries it over exactly."""
    scale = 1 / np.sqrt(-climb.hessian.diagonal())
    slopes = scale * [axis.slope(u) for axis, u in zip(coordinates.free, climb.point, strict=True)]
    free = [i for i, axis in enumerate(coordinates.axes) if axis.slot.is_free]
    cov = np.zeros((len(coordinates.axes),) * 2)
    cov[np.ix_(free, free)] = np.linalg.inv(-climb.hessian * np.outer(scale, scale)) * np.outer(
        slopes, slopes
    )
    return cov


def _limits(coordinates: Coordinates, finding: Finding) -> dict[str, float]:
    free = coordinates.free
    return {free[i].name: free[i].limit(direction) for i, direction in finding.runaways.items()}


def _going(coordinates: Coordinates, finding: Finding) -> str:
    words = {math.inf: "infinity", -math.inf: "minus infinity"}
    limits = _limits(coordinates, finding).items()
    *others, last = [f"{name} goes to {words.get(to, f'{to:.6g}')}" for name, to in limits]
    return f"{', '.join(others)} and {last}" if others else last


def _where(coordinates: Coordinates, climb: Climb) -> str:
    pairs = zip(coordinates.free, climb.point, strict=True)
    return ", ".join(f"{axis.name} = {axis.value(u):.6g}" for axis, u in pairs)


def _status_notes(family: Family, coordinates: Coordinates, finding: Finding) -> list[str]:
    notes, status = [], finding.status
    loose = ", ".join(coordinates.free[index].name for index in finding.undetermined)
    if finding.touches_zero:
        condition = family.lifetime.validity.condition
        edge = "" if condition is None else f" ({readable(condition)})"
        notes.append(
            f"The maximum lies on the edge of the valid region{edge}: the data pull the hazard "
            "down to 0 at some time."
        )
    elif status is Status.BOUNDARY:
        notes.append(
            f"{_going(coordinates, finding)}: the likelihood is highest in that limit, so the "
            "data support the limiting model." + (f" There {loose} has no effect." if loose else "")
        )
    elif status is Status.UNBOUNDED:
        notes.append(
            f"The likelihood grows without bound as {_going(coordinates, finding)}, and no "
            "interior maximum was found. Hold a parameter, or use a simpler model."
        )
    elif status is Status.NOT_IDENTIFIABLE:
        notes.append(
            f"The data cannot determine {loose}: other values fit as well as those shown. Hold "
            "one of them, or use a simpler model."
        )
    elif finding.climb.stop is Stop.UNDEFINED:
        notes.append(
            "The likelihood of these data was 0 or undefined at every point tried. Check that the "
            "model allows failures at all their times, with any held values."
        )
    elif status is Status.FAILED:
        notes.append(
            "No maximum could be established; the values shown are only the best point reached. "
            "Hold a parameter, or use a simpler model."
        )
    notes += [
        f"There is a lower local maximum at {_where(coordinates, peak)}, with log-likelihood "
        f"{peak.value:.4f}."
        for peak in finding.other_peaks[:3]
    ]
    if finding.spike:
        notes.append(
            f"The likelihood is unbounded along a degenerate spike, as "
            f"{_going(coordinates, finding.spike)}; that is not an estimate."
        )
    return notes
