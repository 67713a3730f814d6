"""Hazards that are constant in pieces: each rate is its piece's failures over its exposure."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy as sp
from scipy.special import xlogy

from hazardforge.codegen.terms import Link
from hazardforge.data.lifedata import LifeData
from hazardforge.data.nonparametric import RiskTable
from hazardforge.solver.change_points import too_few_failures
from hazardforge.solver.coordinates import Axis, Coordinates
from hazardforge.solver.finding import Finding, Status
from hazardforge.solver.newton import Climb, Floats, Stop
from hazardforge.solver.segments import Cuts, best_cuts
from hazardforge.symbolic.lifetime import Lifetime

_NEGLIGIBLE = 1e-14  # the expected failures in an empty piece, at the point that stands for 0


@dataclass(frozen=True)
class Steps:
    """A hazard piecewise((rate1, t < edge1), (rate2, t < edge2), ...), with a name for each."""

    lifetime: Lifetime
    rates: tuple[str, ...]
    edges: tuple[sp.Expr, ...]
    closed: tuple[bool, ...]  # whether a failure at the edge belongs to the piece before it

    @classmethod
    def of(cls, lifetime: Lifetime) -> Self | None:
        hazard, time = lifetime.hazard, lifetime.space.time
        if not hazard.is_Piecewise or not lifetime.validity.region.is_everything:
            return None
        rates, conditions = zip(*(piece.args for piece in hazard.args), strict=True)
        if not all(getattr(when, "lts", None) == time for when in conditions[:-1]):
            return None
        edges = tuple(when.gts for when in conditions[:-1])
        named = [*rates, *(edge for edge in edges if not edge.is_number)]
        if not all(part.is_Symbol for part in named) or len({time, *named}) <= len(named):
            return None
        closed = tuple("=" in when.rel_op for when in conditions[:-1])
        return cls(lifetime, tuple(rate.name for rate in rates), edges, closed)

    def fit(self, data: LifeData, coordinates: Coordinates) -> tuple[Coordinates, Finding] | None:
        """Return the coordinates with every edge held, and the maximum; None if Newton must do."""
        axes = {axis.name: axis for axis in coordinates.axes}
        if not data.is_timed or any(axes[r].slot.link is not Link.POSITIVE for r in self.rates):
            return None
        table = RiskTable.of(data)
        layers = [
            _cuts(table, np.array([0.0]), closed=False, is_known=True),
            *(self._layer(table, index, axes) for index in range(len(self.edges))),
            _cuts(table, table.times[-1:], closed=True, is_known=True),
        ]
        known = [layer.places[0] for layer in layers[:-1] if layer.is_known]
        if known != sorted(known):
            return None
        unknown = {e.name: i + 1 for i, e in enumerate(self.edges) if not layers[i + 1].is_known}
        chosen = best_cuts(layers)
        if chosen is None:
            raise too_few_failures(list(unknown))
        for parameter in self.lifetime.space.parameters:
            if index := unknown.get(parameter.name):
                place = float(layers[index].places[chosen[index]])
                coordinates = coordinates.with_axis(Axis.held(parameter, place))
        totals = [(c.failures[i], c.exposure[i]) for c, i in zip(layers, chosen, strict=True)]
        order = [self.rates.index(axis.name) for axis in coordinates.free]
        return coordinates, _finding(*np.diff(totals, axis=0)[order].T)

    def _layer(self, table: RiskTable, index: int, axes: dict[str, Axis]) -> Cuts:
        edge, closed = self.edges[index], self.closed[index]
        if edge.is_number or not axes[edge.name].slot.is_free:
            place = float(edge) if edge.is_number else axes[edge.name].a
            return _cuts(table, np.array([place]), closed, is_known=True)
        # Between failures the profile is convex in the exposure, so its top is beside a failure.
        space = self.lifetime.space
        domain = space.parameters[space.names.index(edge.name)].domain
        (low, high), times = domain.ends, table.times[table.failures > 0]
        ends = [
            end if end in domain else np.nextafter(end, to)
            for end, to in ((low, high), (high, low))
        ]
        places = np.r_[times, np.nextafter(times, 0 if closed else np.inf), ends]
        places = np.unique(places[(places >= ends[0]) & (places <= ends[1])])
        return _cuts(table, places, closed, is_known=False)


def _cuts(table: RiskTable, places: Floats, closed: bool, is_known: bool) -> Cuts:
    passed = np.searchsorted(table.times, places, side="right" if closed else "left")
    # A place one rounding step from a failure has that failure's exposure, not a hair more or less.
    beside = np.isin(np.nextafter(places, np.inf if closed else 0), table.times) & (not is_known)
    ages = np.where(beside, np.nextafter(places, np.inf if closed else 0), places)
    return Cuts(
        places,
        np.r_[0, np.cumsum(table.failures)][passed],
        table.exposure_until(ages),
        np.r_[0, np.cumsum(table.failures > 0)][passed],
        is_known,
    )


def _finding(failures: Floats, exposure: Floats) -> Finding:
    """The log-likelihood is d u - E exp(u) in each piece's log rate u."""
    seen = exposure > 0
    point = np.log(np.where(failures > 0, failures, _NEGLIGIBLE) / exposure)
    point[~seen] = math.log(max(failures.sum(), 1)) - np.log(exposure.sum())
    value = float((xlogy(failures, failures / exposure) - failures)[seen].sum())
    climb = Climb(point, value, -np.diag(failures), Stop.PEAK, point[None])
    if spikes := np.flatnonzero(~seen & (failures > 0)).tolist():
        return Finding(Status.UNBOUNDED, climb, dict.fromkeys(spikes, 1))
    runaways = dict.fromkeys(np.flatnonzero(seen & (failures == 0)).tolist(), -1)
    if unseen := tuple(np.flatnonzero(~seen).tolist()):
        return Finding(Status.NOT_IDENTIFIABLE, climb, runaways, unseen)
    return Finding(Status.BOUNDARY if runaways else Status.CONVERGED, climb, runaways)
