"""Maximum likelihood for one model: from data and held values to a `Fit`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hazardforge.codegen.terms import Slot, Terms
from hazardforge.data.lifedata import FAILURE_KINDS, Group, LifeData
from hazardforge.data.summary import summarise
from hazardforge.errors import DataError, ParameterError
from hazardforge.inference.distribution import Family
from hazardforge.inference.result import Fit, describe
from hazardforge.solver.change_points import change_parameters, locate_changes
from hazardforge.solver.coordinates import Axis, Coordinates
from hazardforge.solver.degenerate import as_certainty, as_point_mass, as_pole
from hazardforge.solver.finding import Finding, Status
from hazardforge.solver.newton import Floats, Stop, distinct, tolerance
from hazardforge.solver.search import Search, start_count
from hazardforge.solver.starts import TRIES_A_START, StartFinder, TimeScales
from hazardforge.solver.steps import Steps
from hazardforge.symbolic.redundancy import redundant_parameters


class Fitter:
    """Keeps a model's kernels between fits."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self._lifetime = family.lifetime
        self._terms: dict[tuple[Slot, ...], Terms] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Fitter, (self.family,)

    def fit(self, data: LifeData, held: Mapping[str, float], start: Mapping[str, float]) -> Fit:
        if not data.groups:
            raise DataError("every unit is still running at time 0, so there is nothing to fit.")
        with np.errstate(all="ignore"):
            summary = summarise(data.groups)
            scales = TimeScales.of(summary)
            coordinates = self._starts.with_units(self._coordinates(data.groups, held), scales)
            changes = [name for name in self.changes if name not in held]
            if self._steps and (solved := self._steps.fit(data, coordinates)):
                return describe(self, data, *solved, changes)
            if changes:
                coordinates = locate_changes(
                    self._lifetime,
                    changes,
                    coordinates,
                    data.groups,
                    self.terms,
                    lambda trial: self._search(trial, data, summary, scales, {}),
                )
            finding = self._search(coordinates, data, summary, scales, start)
            finding = self._with_redundancy(finding, coordinates)
            return describe(self, data, coordinates, finding, changes)

    def setting(
        self, data: LifeData, held: Mapping[str, float]
    ) -> tuple[Coordinates, Search, Floats]:
        """Return the coordinates, the search and the candidate starts that a fit would use."""
        summary = summarise(data.groups)
        scales = TimeScales.of(summary)
        coordinates = self._starts.with_units(self._coordinates(data.groups, held), scales)
        terms, count = self.terms(coordinates), start_count(len(coordinates.free)) * TRIES_A_START
        search = Search(self._lifetime.validity, terms, coordinates, data.groups, summary)
        return coordinates, search, self._starts.candidates(coordinates, scales, count)

    def terms(self, coordinates: Coordinates) -> Terms:
        slots = coordinates.slots
        if slots not in self._terms:
            self._terms[slots] = Terms(self._lifetime, slots)
        return self._terms[slots]

    @cached_property
    def _starts(self) -> StartFinder:
        return StartFinder(self._lifetime)

    @cached_property
    def _steps(self) -> Steps | None:
        return Steps.of(self._lifetime)

    @cached_property
    def changes(self) -> list[str]:
        return change_parameters(self._lifetime)

    def _coordinates(self, groups: tuple[Group, ...], held: Mapping[str, float]) -> Coordinates:
        """A threshold must lie below every failure, and an end above every survival."""
        space, axes = self._lifetime.space, []
        for parameter in space.parameters:
            lowest, highest = -math.inf, math.inf
            if parameter.symbol == space.start:
                failures = (g.columns[-1].min() for g in groups if g.kind in FAILURE_KINDS)
                highest = min(failures, default=math.inf)
            if parameter.symbol == space.end:
                reached = (g.columns[0].max() for g in groups if g.kind not in ("left", "cutoff"))
                lowest = max(reached, default=0.0)
            if parameter.name in held:
                axes.append(Axis.held(parameter, held[parameter.name]))
            elif lowest >= parameter.domain.ends[1] or highest <= parameter.domain.ends[0]:
                raise DataError(f"no value in the domain {parameter} covers the data. Widen it.")
            else:
                axes.append(Axis.free(parameter, float(lowest), float(highest)))
        return Coordinates(tuple(axes))

    def _search(
        self,
        coordinates: Coordinates,
        data: LifeData,
        summary: tuple[Group, ...],
        scales: TimeScales,
        start: Mapping[str, float],
    ) -> Finding:
        count = start_count(len(coordinates.free)) * TRIES_A_START
        search = Search(
            self._lifetime.validity, self.terms(coordinates), coordinates, data.groups, summary
        )
        for tries in (count, 10 * count):
            candidates = self._starts.candidates(coordinates, scales, tries)
            given = _given_point(coordinates, start, candidates[0])
            finding = search.run(
                candidates, given, partial(as_pole, self.family, data, coordinates)
            )
            if finding.climb.stop is not Stop.UNDEFINED:
                break
        if finding.status is Status.FAILED:
            for climb in distinct(search.climbs)[:3]:
                if spike := as_point_mass(data, climb, candidates[0]):
                    return _beside(spike, finding)
        elif abs(finding.value) < tolerance(0) and finding.status is not Status.CONVERGED:
            return as_certainty(search.full, candidates[:TRIES_A_START]) or finding
        return finding

    def _with_redundancy(self, finding: Finding, coordinates: Coordinates) -> Finding:
        """A ridge that the formula has for any data outranks whatever else was seen on it."""
        if (
            finding.status in (Status.CONVERGED, Status.UNBOUNDED)
            or finding.climb.stop is not Stop.FLAT
        ):
            return finding
        names = [axis.name for axis in coordinates.free]
        held = {axis.name: axis.a for axis in coordinates.axes if axis.name not in names}
        redundant = redundant_parameters(self._lifetime, held)
        if not redundant:
            return finding
        ridge = tuple(map(names.index, redundant))
        runaways = {i: direction for i, direction in finding.runaways.items() if i not in ridge}
        return replace(
            finding, status=Status.NOT_IDENTIFIABLE, undetermined=ridge, runaways=runaways
        )


def _beside(spike: Finding, unresolved: Finding) -> Finding:
    """Once the unresolved climb is known to be a spike, the best interior maximum is the fit."""
    if not unresolved.other_peaks:
        return spike
    best, *others = unresolved.other_peaks
    return Finding(Status.CONVERGED, best, other_peaks=tuple(others), spike=spike)


def _given_point(
    coordinates: Coordinates, start: Mapping[str, float], default: Floats
) -> Floats | None:
    if not start:
        return None
    point = default.copy()
    for index, axis in enumerate(coordinates.free):
        if axis.name in start:
            point[index] = axis.coordinate(np.array(start[axis.name]))
            if not np.isfinite(point[index]):
                low, high = sorted((axis.limit(-1), axis.limit(1)))
                raise ParameterError(
                    f"the start for {axis.name} must lie between {low:g} and {high:g}."
                )
    return point
