"""A unit that is dead on arrival, or else fails by the first of its independent modes, in numbers.

The modes' own functions are joined numerically, so any number of any models costs no derivation.
"""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hazardforge._support.arguments import choose_from
from hazardforge._support.deadlines import time_limit
from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge.inference.fitter import Fitter
from hazardforge.numeric.inversion import LOG_RANGE, log_ages_at
from hazardforge.numeric.life_functions import LifeFunctions, curves_of
from hazardforge.numeric.tanh_sinh import nodes_between
from hazardforge.solver.newton import Floats
from hazardforge.symbolic.answers import number_of
from hazardforge.symbolic.family import Family, Frozen, as_number

DEAD = "dead_on_arrival"
_SURE = 1e-9  # an error in log H or log h that leaves a result its digits
_AGREE = 1e-7  # of an integral and its check
_STEPS = (1 / 16, 1 / 64, 1 / 256)
_LOG_ENDS = (-690.0, 690.0)


@dataclass(frozen=True)
class Part:
    """One mode's model, and the columns that hold its parameters."""

    family: Family
    columns: slice

    def edges(self, values: Floats) -> Floats:
        """Return the start, the end and any switches, in a row for each row of `values`."""
        blueprint, own = Fitter.of(self.family).solver.blueprint, values[:, self.columns].T
        places = (blueprint.start.place, blueprint.end.place, *blueprint.pieces.edges)
        return np.column_stack([np.broadcast_to(p.bounded(*own)[0], len(values)) for p in places])

    @cached_property
    def _fixed_support(self) -> tuple[float, float] | None:
        space = self.family.lifetime.space
        return None if space.in_ends else (float(space.start), float(space.end))

    def log_curve(self, name: str, values: Floats, times: Floats, is_precise: bool) -> Floats:
        """Return log H or log h at times (rows, any). Unless precise, NaN is any doubtful value."""
        start, end = self._fixed_support or self.edges(values).T[:2, :, None]
        function, own = self.family.functions.get(name), values[:, self.columns]
        heights, errors = function.bounded(times, *own.T[:, :, None])
        inside = (start < times) & (times < end)
        doubtful = inside & ~(errors < _SURE * np.maximum(1, abs(heights) / 30))
        heights[doubtful] = np.nan
        if is_precise and doubtful.any():
            heights[doubtful] = function(times[doubtful], *own[doubtful.nonzero()[0]].T, floor=1.0)
        return np.where(inside, heights, np.where(times <= start, -np.inf, np.inf))

    def frozen(self, row: Floats) -> Frozen:
        return Frozen(self.family, tuple(row[self.columns].tolist()))


@dataclass(frozen=True)
class Series:
    """Methods take rows of all the parameters, whose last is the fraction dead on arrival.

    A result is NaN where it cannot be computed accurately.
    """

    parts: Mapping[str, Part]  # the modes that have a hazard
    causes: tuple[str, ...]  # every mode, and `DEAD` if such units are counted
    log_time: float  # near the times of failure

    def without(self, causes: Collection[str]) -> "Series":
        gone = list(map(self.cause, causes))
        parts = {name: part for name, part in self.parts.items() if name not in gone}
        return replace(self, parts=parts, causes=tuple(c for c in self.causes if c not in gone))

    def cause(self, spelling: object) -> str:
        return mode_named(spelling, self.causes)

    def dead(self, values: Floats) -> Floats:
        return values[:, -1] * (DEAD in self.causes)

    def cumulative(self, values: Floats, times: Floats) -> Floats:
        """Return -log R, at one time for each row."""
        working = self._log_sum("log_cumulative", values, times[:, None], True)[:, 0]
        return np.exp(working) - np.log1p(-self.dead(values))

    def log_hazard(self, values: Floats, times: Floats) -> Floats:
        return self._log_sum("log_hazard", values, times[:, None], True)[:, 0]

    def log_age(self, values: Floats, cumulative: Any) -> Floats:
        """Return the log of the time at which -log R reaches these heights."""
        left = cumulative + np.log1p(-self.dead(values))
        result = np.where(left <= 0, -np.inf, np.where(np.isnan(left), np.nan, np.inf))
        rows = np.flatnonzero((left > 0) & (left < np.inf) & bool(self.parts))
        for is_precise in (False, True):
            if rows.size:
                result[rows] = self._root(values[rows], np.log(left[rows]), is_precise)
                rows = rows[np.isnan(result[rows])]
        return result

    def chances(self, values: Floats, until: float) -> dict[str, Floats]:
        """Return the chance of having failed from each cause by an age."""
        times = np.full((len(values), 1), min(until, math.exp(_LOG_ENDS[1])))
        failed = -np.expm1(-np.exp(self._log_sum("log_cumulative", values, times, True)[:, 0]))

        def integrals(rows: Any, times: Floats, alive: Floats, failing: Floats) -> Floats:
            found = failing.sum(axis=-1)
            return np.where(
                abs(found.sum(axis=0) - failed[rows]) <= _AGREE * failed[rows], found, np.nan
            )

        found = failed[None] if len(self.parts) < 2 else self._integrate(values, until, integrals)
        dead, own = self.dead(values), dict(zip(self.parts, found, strict=False))
        return {c: dead if c == DEAD else (1 - dead) * own.get(c, 0.0) for c in self.causes}

    def mean(self, values: Floats) -> Floats:
        def integrals(_: Any, times: Floats, alive: Floats, failing: Floats) -> Floats:
            # The two forms differ by what is left of the tail, as well as by the rule's error.
            area, moment = alive.sum(axis=-1), (times * failing).sum(axis=(0, -1))
            return np.where(abs(area - moment) <= _AGREE * area, area, np.nan)[None]

        if not self.parts:
            return np.full(len(values), np.inf)
        (means,) = self._integrate(values, math.inf, integrals)
        for row in np.flatnonzero(np.isnan(means)):
            with suppress(DerivationError):
                first, *others = lives = [p.frozen(values[row]) for p in self.parts.values()]
                if not others:
                    means[row] = number_of(first, "mean")
                elif all(curves_of(life).total_hazard < math.inf for life in lives):
                    means[row] = math.inf
        return (1 - self.dead(values)) * means

    def _log_sum(self, name: str, values: Floats, times: Floats, is_precise: bool) -> Floats:
        each = [part.log_curve(name, values, times, is_precise) for part in self.parts.values()]
        return np.logaddexp.reduce([np.full(times.shape, -np.inf), *each])

    def _root(self, values: Floats, wanted: Floats, is_precise: bool) -> Floats:
        is_known = np.ones(len(values), bool)

        def height_and_slope(log_times: Floats, rows: Any) -> tuple[Floats, Floats]:
            height, rate = (
                self._log_sum(name, values[rows], np.exp(log_times)[:, None], is_precise)[:, 0]
                for name in ("log_cumulative", "log_hazard")
            )
            is_lost = np.isnan(height)
            # What is unknown is taken as early or late, and a root must then show for itself.
            is_known[rows] &= ~is_lost
            is_known[rows] |= abs(height - wanted[rows]) < _SURE
            height = np.where(is_lost, np.copysign(np.inf, log_times - self.log_time), height)
            return height, np.exp(rate + log_times - height)

        low, guess, high = (np.full(len(values), x) for x in (-LOG_RANGE, self.log_time, LOG_RANGE))
        found, _ = log_ages_at(height_and_slope, wanted, (low, guess, high), np.inf)
        found = np.where(abs(found) > LOG_RANGE - 1e-6, np.sign(found) * np.inf, found)
        return np.where(is_known, found, np.nan)

    def _integrate(self, values: Floats, until: float, integrals: Callable[..., Floats]) -> Floats:
        """Refine a rule in log time until `integrals` passes its own check.

        It is given rows, and at their nodes the times, and R and each h R times the weights.
        """
        # Cuts where a few, most and nearly all have failed crowd the nodes where they are needed.
        heights = np.tile([1e-3, 1.0, 30.0], len(values))
        bulk = self.without({DEAD} & {*self.causes}).log_age(values.repeat(3, axis=0), heights)
        edges = [np.log(part.edges(values).clip(0)) for part in self.parts.values()]
        usual = np.tile([-np.inf, self.log_time, np.inf], (len(values), 1))
        cuts = np.nan_to_num(np.hstack([usual, bulk.reshape(-1, 3), *edges]), nan=self.log_time)
        cuts = np.sort(cuts.clip(_LOG_ENDS[0], min(_LOG_ENDS[1], math.log(until))))
        cuts = cuts[:, np.r_[True, np.diff(cuts).any(axis=0)]]
        rows, found = np.arange(len(values)), None
        for step, is_precise in [*((s, False) for s in _STEPS), (_STEPS[0], len(values) == 1)]:
            log_times, weights = nodes_between(cuts[rows], step)
            at = (values[rows], times := np.exp(log_times), is_precise)
            cumulative = np.exp(self._log_sum("log_cumulative", *at))
            rates = np.array([part.log_curve("log_hazard", *at) for part in self.parts.values()])
            log_alive = np.log(weights) + log_times - cumulative
            # What is left out because it is unknown fails the check, unless it is negligible.
            alive, failing = (
                np.nan_to_num(np.exp(x), posinf=0) for x in (log_alive, log_alive + rates)
            )
            part = integrals(rows, times, alive, failing)
            found = part if found is None else found
            found[:, rows] = part
            if not (rows := rows[np.isnan(part).any(axis=0)]).size:
                break
        assert found is not None
        return found


def mode_named(spelling: object, names: Collection[str]) -> str:
    """As in a file, letter case and spacing do not matter."""
    key = " ".join(str(spelling).split()).casefold()
    for name in names:
        if key == name.casefold() or (name == DEAD and key == "dead on arrival"):
            return name
    raise ParameterError(f"there is no mode {spelling!r}.{choose_from(names, spelling)}.")


@dataclass(frozen=True)
class SeriesCurves:
    """The `LifeCurves` of a series at one row of parameters. Those dead on arrival fail at 0."""

    series: Series
    row: Floats
    names: tuple[str, ...]

    @cached_property
    def lives(self) -> list[Any]:
        return [curves_of(part.frozen(self.row)) for part in self.series.parts.values()]

    @property
    def dead(self) -> float:
        return float(self.series.dead(self.row[None])[0])

    @property
    def params(self) -> dict[str, float]:
        places = range(len(self.names))
        used = [i for part in self.series.parts.values() for i in places[part.columns]]
        used += [-1] * (DEAD in self.series.causes)
        return {self.names[i]: float(self.row[i]) for i in used}

    @property
    def start(self) -> float:
        return 0.0 if self.dead else min((life.start for life in self.lives), default=0.0)

    @property
    def end(self) -> float:
        return min((life.end for life in self.lives), default=math.inf)

    def cumulative(self, time: Floats) -> Floats:
        at_once = np.heaviside(time, 1.0) * -math.log1p(-self.dead)
        return np.asarray(at_once + sum(life.cumulative(time) for life in self.lives))

    @np.errstate(all="ignore")
    def log_cumulative(self, time: Floats) -> Floats:
        at_once = np.log(np.heaviside(time, 1.0) * -math.log1p(-self.dead))
        each = [at_once, *(life.log_cumulative(time) for life in self.lives)]
        return np.asarray(np.logaddexp.reduce(each))

    @np.errstate(all="ignore")
    def log_hazard(self, time: Floats) -> Floats:
        none = np.where(np.isnan(time), np.nan, -np.inf)
        return np.asarray(np.logaddexp.reduce([none, *(x.log_hazard(time) for x in self.lives)]))

    @np.errstate(all="ignore")
    def log_density(self, time: Floats) -> Floats:
        cumulative = self.cumulative(time)
        return np.where(cumulative == np.inf, -np.inf, self.log_hazard(time) - cumulative)

    @np.errstate(all="ignore")
    def time_at(self, log_cumulative: Floats) -> Floats:
        wanted = np.exp(log_cumulative).ravel()
        times = np.exp(self.series.log_age(np.tile(self.row, (len(wanted), 1)), wanted))
        _require_known("the quantile", times[~np.isnan(wanted)])
        return times.clip(self.start, self.end).reshape(np.shape(log_cumulative))


class UnitLife(LifeFunctions[SeriesCurves]):
    """The life of a whole unit. The hazard and the density leave out the jump at time 0."""

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"<Life of the whole unit: {values}>"

    def quantile(self, q: Any) -> Any:
        """Return the time by which the fraction q has failed; 0 if so many are dead on arrival."""
        return self.ppf(q)

    def median(self) -> float:
        """Return the time by which half have failed."""
        return float(self.ppf(0.5))

    @time_limit("computing the mean")
    @np.errstate(all="ignore")
    def mean(self) -> float:
        """Return the mean life, in which a unit that is dead on arrival counts as 0."""
        curves = self._curves
        return float(_require_known("the mean", curves.series.mean(curves.row[None]))[0])

    @time_limit("computing the shares")
    @np.errstate(all="ignore")
    def shares(self, age: float) -> dict[str, float]:
        """Return each cause's share of the failures by an age."""
        chances = self._curves.series.chances(self._curves.row[None], checked_age(age))
        if not (total := _require_known("each share", sum(chances.values(), np.zeros(1)))[0]):
            raise DerivationError(f"under this fit nothing fails by age {age}. Take a later one.")
        return {name: float(chance[0] / total) for name, chance in chances.items()}

    def without(self, *modes: str) -> "UnitLife":
        """Return the life that the unit would have if these modes were removed."""
        return UnitLife(replace(self._curves, series=self._curves.series.without(modes)))


def checked_age(age: Any) -> float:
    if not 0 < (number := as_number("the age", age)) < math.inf:
        raise ParameterError(f"the age must be finite and above 0, not {number:g}.")
    return number


def _require_known(what: str, values: Floats) -> Floats:
    if np.isnan(values).any():
        raise DerivationError(f"{what} of the whole unit cannot be computed accurately here.")
    return values
