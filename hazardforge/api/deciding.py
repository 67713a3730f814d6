"""The decisions that distributions and fits offer."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from hazardforge._support.arguments import whole
from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge.api.base import Axes, Block, Displayed, promoted
from hazardforge.data.dataset import Chart, chart_of
from hazardforge.decisions.forecast import (
    Forecast,
    ReturnsForecast,
    availability,
    cohorts_of,
    forecast,
    forecast_returns,
)
from hazardforge.decisions.inputs import Estimate, amount
from hazardforge.decisions.replacement import Replacement, best_plan
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.intervals import Interval
from hazardforge.regression.conditions import AtCondition, basis_of
from hazardforge.report.decisions import (
    plan_as_dict,
    plan_as_text,
    returns_as_dict,
    returns_as_text,
)
from hazardforge.symbolic.family import Frozen

_MOST_PERIODS = 1000


class Plan(Replacement):
    """What to do, at given costs. Rates are long-run costs for each unit of time."""

    def plot(self, ax: Axes | None = None, level: float | None = 0.95) -> Axes:
        """Draw the cost rate against the age, with Wald limits if the plan comes from a fit."""
        from hazardforge.report.plots.costs import plot_costs

        return plot_costs(self, ax, level)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return plan_as_dict(self)

    def __repr__(self) -> str:
        return plan_as_text(self)


class Returns(ReturnsForecast, Displayed):
    """The returns to expect in each coming period, with prediction limits."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the expected returns of each period, between their limits."""
        from hazardforge.report.plots.returns import plot_returns

        return plot_returns(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints under "returns"."""
        return returns_as_dict(self)

    def __repr__(self) -> str:
        return returns_as_text(self)

    def _blocks(self) -> Iterable[Block]:
        from hazardforge.report.pages.returns import returns_summary

        return returns_summary(self)


class Forecasts:
    """The failures to come, which need only the cumulative hazard."""

    def expected_failures(
        self, period: float, ages: ArrayLike | None = None, count: ArrayLike | None = None
    ) -> Forecast:
        """Return the failures to expect over a coming period, among units now of these ages.

        Without `ages`, a fit takes the units of its data that are still running.
        """
        dist, estimate = self._basis()
        result = forecast(dist, period, *self._running(ages, count), estimate, self._cautions)
        if ages is None and math.isfinite(self._chart().warranty):
            note = "Units past the warranty are counted here, at the age when it ended."
            return replace(result, notes=(*result.notes, note))
        return result

    def forecast_returns(
        self,
        periods: int,
        period: float = 1.0,
        ages: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        shipments: ArrayLike = (),
        warranty: float | None = None,
        level: float = 0.95,
        method: str | None = None,
    ) -> Returns:
        """Return the first failures in each of the coming `periods`, with prediction limits.

        `period` is the length of one. Without `ages`, a fit takes the units of its data that are
        still running. `shipments` adds new units in each period, and no unit is returned after the
        age `warranty`. A fit's limits allow for its uncertainty; `method` is as for `interval`.
        """
        (dist, estimate), chart = self._basis(), self._chart()
        if getattr(estimate, "k", 0) and not getattr(estimate, "events", 1):
            raise DerivationError(
                "no unit has failed, so there is no estimate to forecast from. For a bound, use "
                "the interval of expected_failures, or --period."
            )
        whole("periods", periods, 1)
        if periods > _MOST_PERIODS:
            raise ParameterError(f"the limit is {_MOST_PERIODS:,} periods. Make each one longer.")
        period = amount("the period", period)
        starts = (np.arange(periods, dtype=np.float64) + chart.lag) * period
        limit = chart.warranty if warranty is None else warranty
        cohorts = cohorts_of(dist, *self._running(ages, count), shipments, starts, limit)
        shipped = float(np.sum(np.asarray(shipments, float)))
        estimate = estimate if getattr(estimate, "k", 0) else None
        if method is None and getattr(estimate, "status", None) == "converged":
            method = "wald"  # a profile for each period takes a hundred times as long
        how = (level, method, estimate, self._cautions)
        return promoted(Returns, forecast_returns(dist, periods, period, cohorts, shipped, *how))

    def _basis(self) -> tuple[Frozen, Estimate | None]:
        return cast(Frozen, self), None

    def _chart(self) -> Chart:
        """Without a Nevada chart, a shipment enters service as its period ends."""
        fit = basis_of(self) if isinstance(self, AtCondition) else self
        return (isinstance(fit, FitResult) and chart_of(fit.data)) or Chart(lag=1)

    def _running(
        self, ages: ArrayLike | None, count: ArrayLike | None
    ) -> tuple[ArrayLike, ArrayLike | None]:
        if ages is None and count is not None:
            raise ParameterError("counts go with ages. Give both, or neither.")
        return self._survivors() if ages is None else (ages, count)

    def _cautions(self, age: float) -> tuple[str, ...]:
        return ()

    def _survivors(self) -> tuple[ArrayLike, ArrayLike]:
        raise ParameterError("give the ages of the units that are running; 0 for a new one.")


class Decisions(Forecasts):
    """What follows from a distribution, whether given or estimated."""

    def replacement(self, planned: float, failure: float, policy: str = "age") -> Plan:
        """Return the best age for replacing a unit, or the advice to run it to failure.

        Under the policy "age", a unit is replaced at failure, for `failure`, or at a set age, for
        `planned`. Under "minimal_repair", `failure` buys a repair that leaves it as old as it was.
        """
        dist, estimate = self._basis()
        return promoted(Plan, best_plan(dist, planned, failure, policy, estimate, self._cautions))

    @np.errstate(all="ignore")
    def availability(
        self,
        repair_time: float,
        age: float = math.inf,
        planned_time: float = 0.0,
        policy: str = "age",
    ) -> float:
        """Return the long-run share of time that a unit is up: mean/(mean + repair time).

        With an `age`, it is also replaced then under the policy, which takes `planned_time`.
        """
        wanted = availability(repair_time, age, planned_time, policy)
        return float(wanted.natural(np.array(wanted.scaled(self._basis()[0]))))


class EstimatedDecisions(Decisions):
    """Decisions that carry the uncertainty of a fit."""

    def availability_interval(
        self,
        repair_time: float,
        age: float = math.inf,
        planned_time: float = 0.0,
        policy: str = "age",
        *,
        level: float = 0.95,
        method: str | None = None,
        **options: Any,
    ) -> Interval:
        """Return limits for `availability`, with the times to repair and replace taken as known."""
        wanted = availability(repair_time, age, planned_time, policy)
        return cast(Estimate, self).interval(wanted, level, method, **options)

    def _basis(self) -> tuple[Frozen, Estimate]:
        return cast(Any, self).dist, cast(Estimate, self)
