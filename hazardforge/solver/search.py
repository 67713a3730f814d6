"""The search for the maximum: many starts on a summary of the data, then the best on all of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hazardforge.codegen.terms import Terms
from hazardforge.data.lifedata import Group
from hazardforge.solver.barrier import Barrier
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.diagnosis import diagnose
from hazardforge.solver.finding import Finding, Status
from hazardforge.solver.likelihood import Likelihood
from hazardforge.solver.newton import Climb, Floats, Objective, Stop, ascend, distinct
from hazardforge.solver.starts import TRIES_A_START
from hazardforge.symbolic.validity import Validity

_POLISHED = 4
_TOWARDS_LIMITS = 6.0 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


def start_count(size: int) -> int:
    """Return how many climbs a search over `size` parameters makes."""
    return {0: 1, 1: 3, 2: 6}.get(size, 20 * size)


class Search:
    """One model, one set of free parameters, one data set."""

    def __init__(
        self,
        validity: Validity,
        terms: Terms,
        coordinates: Coordinates,
        groups: tuple[Group, ...],
        summary: tuple[Group, ...],
    ) -> None:
        self._validity, self._terms, self._coordinates = validity, terms, coordinates
        self.full = Likelihood(terms, coordinates, groups)
        self.climbs: list[Climb] = []  # of the last run
        self._quick = self.full if summary is groups else Likelihood(terms, coordinates, summary)

    def run(
        self, candidates: Floats, given: Floats | None, as_pole: Callable[[Climb], Finding | None]
    ) -> Finding:
        """Search from the best of each few `candidates`, and from the `given` point."""
        centre = candidates[0]
        starts = self.screen(candidates)
        if len(centre) == 2 and self._validity.subject.formula.is_Add:
            # A sum has a limit for each term that vanishes, which so few starts could miss.
            starts = np.vstack([starts, centre + _TOWARDS_LIMITS])
        if given is not None:
            starts = np.vstack([given, starts])
        climbs = ascend(self._quick, starts)
        if self._quick is not self.full:
            climbs = self._polish(climbs, centre)
        self.climbs = climbs
        finding = diagnose(self.full, climbs, centre, self._is_trusted, as_pole)
        if self.is_valid(finding.climb.point[None])[0] and not (
            finding.status is Status.FAILED and self._validity.is_restricted
        ):
            return self._without_invalid_asides(finding)
        return self._constrained(starts[:12], centre)

    def is_valid(self, points: Floats) -> np.ndarray:
        region = self._validity.region
        if region.is_everything:
            return np.ones(len(points), bool)
        return region.contains(self._coordinates.values(points))

    @cached_property
    def barrier(self) -> Barrier | None:
        if not self._validity.is_restricted:
            return None
        return Barrier(self._validity.region, self._terms, self._coordinates)

    def confirms(self, point: Floats, value: float) -> bool:
        if self._quick is not self.full:
            value = self._quick(point[None], np.zeros(1, np.intp))[0][0]
        return self._quick.confirms(point, value)

    def _is_trusted(self, climb: Climb) -> bool:
        return self.confirms(climb.point, climb.value)

    def screen(self, candidates: Floats) -> Floats:
        values, gradients, _ = self._quick(candidates, np.zeros(len(candidates), np.intp))
        usable = np.isfinite(values + gradients.sum(axis=1))
        if self._validity.is_restricted:
            usable &= self.is_valid(candidates)
        scores = np.where(usable, values, -np.inf).reshape(-1, TRIES_A_START)
        best = scores.argmax(axis=1) + TRIES_A_START * np.arange(len(scores))
        return candidates[best[usable[best]] if usable.any() else [0]]

    def _polish(self, climbs: list[Climb], centre: Floats) -> list[Climb]:
        peaks = distinct([climb for climb in climbs if climb.stop is Stop.PEAK])
        escapes = distinct([climb for climb in climbs if climb.stop is not Stop.PEAK])
        points = [climb.point for climb in peaks[:_POLISHED]]
        # The summary may put at a limit what all the data put near it, so those step back first.
        for climb in escapes[:_POLISHED]:
            moderate = abs(climb.path - centre).max(axis=1, initial=0.0) < 5
            points += [
                climb.point,
                climb.path[np.flatnonzero(moderate)[-1] if moderate.any() else 0],
            ]
        return ascend(self.full, np.array(points or [centre]))

    def _without_invalid_asides(self, finding: Finding) -> Finding:
        peaks = tuple(c for c in finding.other_peaks if self.is_valid(c.point[None])[0])
        spike = finding.spike
        if spike and not self.is_valid(spike.climb.point[None])[0]:
            spike = None
        return replace(finding, other_peaks=peaks, spike=spike)

    def _constrained(self, starts: Floats, centre: Floats) -> Finding:
        barrier = self.barrier or Barrier(self._validity.region, self._terms, self._coordinates)
        climbs = barrier.climb(self._quick, self.full, starts)
        best = max(climbs, key=lambda climb: climb.value)
        if best.stop is not Stop.UNDEFINED and barrier.is_touched(best.point):
            settled = best.stop is not Stop.CLIMBING and self._is_trusted(best)
            return Finding(
                Status.BOUNDARY if settled else Status.FAILED, best, touches_zero=settled
            )
        walled: Objective = barrier.walled(self.full)
        points = np.array([climb.point for climb in climbs])
        return diagnose(walled, ascend(walled, points), centre, self._is_trusted)
