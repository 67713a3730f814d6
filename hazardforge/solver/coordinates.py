"""The map between a model's parameters and the unconstrained coordinates that Newton works in."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.special import expit, logit

from hazardforge.codegen.terms import Link, Slot
from hazardforge.formula.domains import Parameter

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Axis:
    """One parameter's link, with the values of its constants."""

    name: str
    slot: Slot
    a: float = 0.0
    b: float = 1.0

    @classmethod
    def held(cls, parameter: Parameter, value: float) -> Self:
        return cls(parameter.name, Slot(Link.HELD if value else Link.ZERO), value)

    @classmethod
    def free(
        cls, parameter: Parameter, lowest: float = -math.inf, highest: float = math.inf
    ) -> Self:
        """The axis over a domain, which the data may cut to (lowest, highest)."""
        domain = parameter.domain
        lower, upper = max(domain.ends[0], lowest), min(domain.ends[1], highest)
        exact_lower = domain.lower if lower == domain.ends[0] else None
        exact_upper = domain.upper if upper == domain.ends[1] else None
        if math.isfinite(lower) and math.isfinite(upper):
            width = (
                None if exact_lower is None or exact_upper is None else exact_upper - exact_lower
            )
            return cls(parameter.name, Slot(Link.BETWEEN, exact_lower, width), lower, upper - lower)
        if math.isfinite(lower):
            link = Link.POSITIVE if exact_lower is sp.S.Zero else Link.ABOVE
            return cls(parameter.name, Slot(link, exact_lower), lower)
        if math.isfinite(upper):
            return cls(parameter.name, Slot(Link.BELOW, exact_upper), upper)
        return cls(parameter.name, Slot(Link.REAL))

    def value(self, u: Floats) -> Floats:
        link = self.slot.link
        if link is Link.REAL:
            return self.b * u
        if link is Link.GROWTH:
            return np.exp(self.b * u)
        if link is Link.BETWEEN:
            return self.a + self.b * expit(u)
        return self.a - np.exp(u) if link is Link.BELOW else self.a + np.exp(u)

    def coordinate(self, value: Floats) -> Floats:
        link = self.slot.link
        if link is Link.REAL:
            return value / self.b
        if link is Link.GROWTH:
            return np.log(value) / self.b
        if link is Link.BETWEEN:
            return logit((value - self.a) / self.b)
        return np.log(self.a - value if link is Link.BELOW else value - self.a)

    def slope(self, u: float) -> float:
        """Return the derivative of the parameter in its coordinate."""
        link = self.slot.link
        if link is Link.REAL:
            return self.b
        if link is Link.GROWTH:
            return float(self.b * np.exp(self.b * u))
        if link is Link.BETWEEN:
            return float(self.b * expit(u) * expit(-u))
        return float(-np.exp(u) if link is Link.BELOW else np.exp(u))

    def limit(self, direction: int) -> float:
        """Return where the parameter goes as its coordinate goes to plus or minus infinity."""
        return float(self.value(np.array(direction * np.inf)))


@dataclass(frozen=True)
class Coordinates:
    """An axis for each parameter, in the model's order."""

    axes: tuple[Axis, ...]

    @cached_property
    def free(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.axes if axis.slot.is_free)

    @property
    def slots(self) -> tuple[Slot, ...]:
        return tuple(axis.slot for axis in self.axes)

    def with_axis(self, new: Axis) -> Self:
        return replace(
            self, axes=tuple(new if axis.name == new.name else axis for axis in self.axes)
        )

    def values(self, points: Floats) -> Floats:
        """Return all the parameters (count, parameters) at points (count, free parameters)."""
        values = np.empty((len(points), len(self.axes)))
        columns = iter(points.T)
        for column, axis in zip(values.T, self.axes, strict=True):
            column[:] = axis.value(next(columns)) if axis.slot.is_free else axis.a
        return values
