"""Maximum likelihood for one model: from data and held values to a `Fit`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from hazardforge.codegen.terms import Slot, Terms
from hazardforge.data.lifedata import Group, LifeData
from hazardforge.data.summary import summarise
from hazardforge.errors import DataError, ParameterError
from hazardforge.inference.change_points import change_parameters, locate_changes
from hazardforge.inference.coordinates import Axis, Coordinates
from hazardforge.inference.distribution import Family
from hazardforge.inference.finding import Finding, Status
from hazardforge.inference.newton import Floats, Stop
from hazardforge.inference.result import Fit, describe
from hazardforge.inference.search import Search, start_count
from hazardforge.inference.starts import FAILURE_KINDS, TRIES_A_START, StartFinder, TimeScales
from hazardforge.symbolic.redundancy import redundant_parameters


class Fitter:
    """Keeps a model's kernels between fits."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._lifetime = family.lifetime
        self._terms: dict[tuple[Slot, ...], Terms] = {}

    def fit(self, data: LifeData, held: Mapping[str, float], start: Mapping[str, float]) -> Fit:
        if not data.groups:
            raise DataError("every unit is still running at time 0, so there is nothing to fit.")
        with np.errstate(all="ignore"):
            summary = summarise(data.groups)
            scales = TimeScales.of(summary)
            coordinates = self._starts.with_units(self._coordinates(data.groups, held), scales)
            changes = [name for name in self._changes if name not in held]
            if changes:
                coordinates = locate_changes(
                    self._lifetime,
                    changes,
                    coordinates,
                    data.groups,
                    self.terms,
                    lambda trial: self._search(trial, data.groups, summary, scales, {}),
                )
            finding = self._search(coordinates, data.groups, summary, scales, start)
            finding = self._with_redundancy(finding, coordinates)
            return describe(self._family, data, coordinates, finding, changes)

    def terms(self, coordinates: Coordinates) -> Terms:
        slots = coordinates.slots
        if slots not in self._terms:
            self._terms[slots] = Terms(self._lifetime, slots)
        return self._terms[slots]

    @cached_property
    def _starts(self) -> StartFinder:
        return StartFinder(self._lifetime)

    @cached_property
    def _changes(self) -> list[str]:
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
                lowest = max((g.columns[0].max() for g in groups if g.kind != "left"), default=0.0)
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
        groups: tuple[Group, ...],
        summary: tuple[Group, ...],
        scales: TimeScales,
        start: Mapping[str, float],
    ) -> Finding:
        count = start_count(len(coordinates.free)) * TRIES_A_START
        search = Search(
            self._lifetime.validity, self.terms(coordinates), coordinates, groups, summary
        )
        for tries in (count, 10 * count):
            candidates = self._starts.candidates(coordinates, scales, tries)
            finding = search.run(candidates, _given_point(coordinates, start, candidates[0]))
            if finding.climb.stop is not Stop.UNDEFINED:
                break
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
