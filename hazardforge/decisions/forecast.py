"""The failures to expect among surviving units, and the share of time that a unit is up."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from hazardforge._support.arguments import fraction
from hazardforge._support.errors import DataError, DerivationError, ParameterError
from hazardforge._support.text import note_lines, paragraphs, table
from hazardforge.data.dataset import Dataset
from hazardforge.decisions.costs import policy_named
from hazardforge.decisions.inputs import Cautions, Estimate, amount, amounts, estimate_of
from hazardforge.decisions.prediction import prediction_limits
from hazardforge.inference.intervals import Interval
from hazardforge.inference.targets import Derived
from hazardforge.numeric.life_functions import curves_of
from hazardforge.symbolic.family import Frozen
from hazardforge.symbolic.space import Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast:
    """First failures among units now running. A unit that fails is not replaced."""

    period: float
    units: float
    expected: float
    std: float  # of the count, from chance alone
    chance_of_any: float
    notes: tuple[str, ...]
    _wanted: Derived = field(repr=False)
    _estimate: Estimate | None = field(repr=False)

    def interval(self, level: float = 0.95, method: str | None = None, **options: Any) -> Interval:
        """Return limits for the expected number. The count itself varies about that by `std`."""
        return estimate_of(self._estimate).interval(self._wanted, level, method, **options)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    def __float__(self) -> float:
        return self.expected

    def __repr__(self) -> str:
        rows = [
            ("expected failures", f"{self.expected:.6g}"),
            ("standard deviation of the count", f"{self.std:.4g}"),
            ("chance of one or more", f"{100 * self.chance_of_any:.4g}%"),
        ]
        units = f"{self.units:,.12g} unit{'s' * (self.units != 1)}"
        heading = f"Over the next {self.period:,.12g}, among {units} now running:"
        return paragraphs([heading], table(rows), note_lines(self.notes))


def survivors(data: Dataset) -> tuple[Floats, Floats]:
    """Return the ages and the counts of the units that are still running."""
    running = (data.upper == np.inf) & (data.count > 0)
    if not running.any():
        raise DataError("no unit in the data is still running. Give the ages of those that are.")
    return data.lower[running], data.count[running]


def oldest_age(data: Dataset) -> float:
    return float(np.where(data.failed, data.upper, data.lower)[data.count > 0].max())


def range_caution(data: Dataset, age: float) -> tuple[str, ...]:
    if (oldest := oldest_age(data)) < age < math.inf:
        return (f"This relies on the model up to age {age:.6g}, and the data end at {oldest:.6g}.",)
    return ()


def _fleet(dist: Frozen, ages: ArrayLike, count: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return the different ages, in order, and the number of units of each."""
    given = amounts("an age", ages).ravel()
    counts = amounts("a count", 1 if count is None else count).ravel()
    if len(counts) not in (1, len(given)):
        raise ParameterError(
            f"there are {len(counts)} counts for {len(given)} ages. Give one each."
        )
    distinct, places = np.unique(given, return_inverse=True)
    counts = np.bincount(places, np.broadcast_to(counts, given.shape)).astype(float)
    if not counts.any():
        raise ParameterError("there are no units. Give the ages of those still running.")
    distinct, counts = distinct[counts > 0], counts[counts > 0]
    if distinct[-1] >= dist.support()[1]:
        raise ParameterError(f"under this model no unit survives to age {distinct[-1]:g}.")
    return distinct, counts


def forecast(
    dist: Frozen,
    period: float,
    ages: ArrayLike,
    count: ArrayLike | None,
    estimate: Estimate | None,
    cautions: Cautions,
) -> Forecast:
    period, (distinct, counts) = amount("the period", period), _fleet(dist, ages, count)
    units = float(counts.sum())

    def rises(dist: Frozen) -> Floats:
        later = dist.cumulative_hazard(distinct + period)
        with np.errstate(invalid="ignore"):
            rise = np.maximum(later - dist.cumulative_hazard(distinct), 0)
        return np.where(later == np.inf, np.inf, rise)

    def log_odds(dist: Frozen) -> Floats:
        rise = rises(dist)
        return np.log(counts @ -np.expm1(-rise)) - np.log(counts @ np.exp(-rise))

    rise = rises(dist)
    failing = -np.expm1(-rise)
    return Forecast(
        period=period,
        units=units,
        expected=float(counts @ failing),
        std=math.sqrt(counts @ (failing * np.exp(-rise))),
        chance_of_any=-math.expm1(-counts @ rise),
        notes=cautions(float(distinct[-1]) + period),
        _wanted=Derived("expected_failures", log_odds, lambda y: units * expit(y)),
        _estimate=estimate,
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReturnsForecast:
    """First failures in each coming period, and in all of them, with prediction limits."""

    period: float
    units: float  # now running, and within any warranty
    shipped: float  # in the coming periods
    warranty: float
    expected: Floats
    low: Floats
    high: Floats
    total: float
    total_low: float
    total_high: float
    level: float
    method: str | None  # by which the limits allow for the estimate; None if they do not
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Cohorts:
    """Units of one age each. Those yet to enter service have a negative age."""

    ages: Floats
    counts: Floats
    warranty: float

    def between(self, start: float, end: float) -> tuple[float, Callable[[Frozen], float]]:
        """Return the units that could be returned in this time, and the log odds that one is."""
        first, last = (np.clip(self.ages + time, 0, self.warranty) for time in (start, end))
        exposed = (first < last) & (self.counts > 0)
        counts = self.counts[exposed]
        times = np.array([np.maximum(self.ages, 0), first, last])[:, exposed]

        def log_odds(dist: Frozen) -> float:
            now, before, after = dist.cumulative_hazard(times.ravel()).reshape(times.shape)
            waited = np.where(before == np.inf, np.inf, np.maximum(before - now, 0))
            rise = np.where(after == np.inf, np.inf, np.maximum(after - before, 0))
            failing = np.exp(-waited) * -np.expm1(-rise)
            others = np.exp(-waited - rise) - np.expm1(-waited)
            return float(np.log(counts @ failing) - np.log(counts @ others))

        return float(counts.sum()), log_odds


def cohorts_of(
    dist: Frozen,
    ages: ArrayLike,
    count: ArrayLike | None,
    shipments: ArrayLike,
    starts: Floats,
    warranty: float,
) -> Cohorts:
    """Join the units now running to the `shipments`, which enter service at the times `starts`."""
    planned = amounts("a shipment", shipments).ravel()
    if len(planned) > len(starts):
        raise ParameterError(
            f"there are {len(planned)} shipments for {len(starts)} periods. Give one for each, or "
            "fewer."
        )
    running = _fleet(dist, ages, count) if np.size(ages) or not planned.any() else ([], [])
    limit = warranty if warranty == math.inf else amount("the warranty", warranty)
    return Cohorts(np.r_[running[0], -starts[: len(planned)]], np.r_[running[1], planned], limit)


@np.errstate(all="ignore")
def forecast_returns(
    dist: Frozen,
    periods: int,
    period: float,
    cohorts: Cohorts,
    shipped: float,
    level: float,
    method: str | None,
    estimate: Estimate | None,
    cautions: Cautions,
) -> ReturnsForecast:
    """`estimate` is None if the parameters are known."""
    level, rows = fraction("level", level), []
    notes: list[str] = []
    used = None if estimate is None else method or "profile"
    spans = [*((k * period, (k + 1) * period) for k in range(periods)), (0, periods * period)]
    for start, end in spans:
        units, log_odds = cohorts.between(start, end)
        if not units:
            rows.append((0.0, 0.0, 0.0))
            continue
        centre = log_odds(dist)
        ends: tuple[float, float] | None = (centre, centre)
        if estimate is not None:
            try:
                found = estimate.interval(Derived("returns", log_odds, expit), level, method)
                ends = (logit(found.low), logit(found.high))
                if not (math.isfinite(centre) or ends == (centre, centre)):
                    raise DerivationError(
                        "the fit makes a count certain, and others near it do not."
                    )
                notes, used = [*notes, *found.notes], found.method
            except DerivationError as error:
                ends, notes = None, [*notes, f"Some limits are missing: {error}"]
        limits = prediction_limits(units, centre, ends, level) if ends else (math.nan, math.nan)
        rows.append((units * float(expit(centre)), *limits))
    expected, low, high = np.transpose(rows[:-1])
    is_covered = cohorts.ages < cohorts.warranty
    oldest = min(cohorts.ages.max() + periods * period, cohorts.warranty)
    return ReturnsForecast(
        period=period,
        units=float(cohorts.counts[is_covered].sum()) - shipped,
        shipped=shipped,
        warranty=cohorts.warranty,
        expected=expected,
        low=low,
        high=high,
        total=rows[-1][0],
        total_low=rows[-1][1],
        total_high=rows[-1][2],
        level=level,
        method=used,
        notes=tuple(dict.fromkeys((*cautions(float(oldest)), *notes))),
    )


def availability(repair_time: float, age: float, planned_time: float, policy: str) -> Derived:
    """Time down is a cost like any other, so availability is 1/(1 + its cost rate)."""
    planned = amount("the planned time", planned_time, zero=True)
    times, costs = (planned, amount("the repair time", repair_time)), policy_named(policy)
    ages = np.array(age if age == math.inf else amount("the age", age))
    return Derived("availability", lambda d: -np.log(costs(curves_of(d), *times).rate(ages)), expit)
