"""How well estimators recover known values: bias, MSE and coverage by sample size."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hazardforge._support.arguments import whole
from hazardforge._support.errors import ParameterError
from hazardforge._support.progress import counting
from hazardforge._support.spreading import batches, spread
from hazardforge.data.columns import Floats
from hazardforge.data.dataset import Dataset
from hazardforge.inference.fitter import Fitter
from hazardforge.inference.schemes import Plan
from hazardforge.inference.trials import Outcomes, Trials, draw


@dataclass(frozen=True, kw_only=True)
class Row:
    """One estimate at one sample size. Each `_se` is the Monte Carlo error of its figure.

    Bias and MSE are over the `used` samples, whose fit converged; coverage and the mean length are
    over those of them that gave `intervals`. `covered` is the share of all the samples.
    """

    n: int
    quantity: str
    true: float
    used: int
    bias: float
    bias_se: float
    mse: float
    mse_se: float
    intervals: int
    coverage: float
    coverage_se: float
    covered: float
    length: float
    length_se: float
    estimator: str = "mle"


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """The rows of a study, and the samples behind them, which all its estimators share."""

    rows: tuple[Row, ...]
    samples: int
    notes: tuple[str, ...]
    _trials: Trials
    _plans: dict[int, Plan]
    _outcomes: dict[int, Outcomes] = field(repr=False)
    _rivals: tuple[tuple[str, dict[int, Outcomes]], ...] = ()  # estimators after the first

    @property
    def seed(self) -> int:
        return self._trials.seed

    @property
    def estimators(self) -> tuple[str, ...]:
        return tuple(self._by_estimator)

    @property
    def statuses(self) -> dict[Any, dict[str, int]]:
        """How many fits had each status, by sample size; with several estimators, by (n, name)."""
        return {
            (n, name) if self._rivals else n: {"converged": 0}
            | dict(Counter(outcomes[n].status.tolist()).most_common())
            for n in self._plans
            for name, outcomes in self._by_estimator.items()
        }

    @property
    def _by_estimator(self) -> dict[str, dict[int, Outcomes]]:
        return {self._trials.estimator: self._outcomes, **dict(self._rivals)}

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, key: tuple[int, str] | tuple[int, str, str]) -> Row:
        for row in self.rows:
            whole_key = (row.n, row.quantity, row.estimator)
            if key == whole_key or (key == whole_key[:2] and not self._rivals):
                return row
        first = self.rows[0]
        parts, last = "a size and a quantity", ""
        if self._rivals:
            parts, last = "a size, a quantity and an estimator", f", {first.estimator!r}"
        raise ParameterError(
            f"the study has no row {key!r}. Give {parts}, such as "
            f"study[{first.n}, {first.quantity!r}{last}]."
        )

    def estimates(self, n: int, quantity: str, estimator: str | None = None) -> Floats:
        """Return each sample's estimate; NaN where the fit did not converge."""
        row = self[n, quantity] if estimator is None else self[n, quantity, estimator]
        place = self._trials.quantities.index(row.quantity)
        return self._by_estimator[row.estimator][n].limits[place, 0].copy()

    def sample(self, n: int, index: int) -> Dataset:
        plan = self._plans[self[n, self.rows[0].quantity, self.rows[0].estimator].n]
        return self._trials.sample(plan, whole("index", index, 0, self.samples - 1))


def setup_of(study: StudyResult) -> tuple[Trials, dict[int, Plan], dict[int, Outcomes]]:
    """Return how a study was run, and what came of each sample, for its report."""
    return study._trials, study._plans, study._outcomes


def run_study(
    trials: Trials,
    plans: Sequence[Plan],
    samples: int,
    workers: int | None,
    progress: bool,
    rivals: Sequence[str] = (),
) -> StudyResult:
    """`rivals` names further estimators to try on the same samples."""
    truths = dict(zip(trials.quantities, trials.true_values(), strict=True))
    for name, value in truths.items():
        if not math.isfinite(value):
            raise ParameterError(f"{name} is not finite at the true values, so it has no bias.")
    family = trials.fitter.family
    every = [trials, *(replace(trials, fitter=Fitter.of(family, name)) for name in rivals)]
    for each in every:
        each.check(plans)
    tasks = [(plan, batch) for plan in plans for batch in batches(samples, plan.n)]
    parts: dict[int, list[list[Outcomes]]] = {plan.n: [] for plan in plans}
    with counting(samples * len(plans), "samples", progress) as advance:
        done = spread(partial(_by_each, every), tasks, workers)
        for (plan, batch), part in zip(tasks, done, strict=True):
            parts[plan.n].append(part)
            for _ in batch:
                advance()
    outcomes = {
        each.estimator: {n: _joined([part[i] for part in found]) for n, found in parts.items()}
        for i, each in enumerate(every)
    }
    rows, notes = [], []
    with np.errstate(all="ignore"):
        for n, estimator in product(parts, outcomes):
            outcome = outcomes[estimator][n]
            for (name, true), limits in zip(truths.items(), outcome.limits, strict=True):
                rows.append(_row(n, name, true, limits, estimator))
            notes += _notes(outcome, rows[-len(truths) :], f" by {estimator}" if rivals else "")
    (_, first), *others = outcomes.items()
    by_size = {plan.n: plan for plan in plans}
    return StudyResult(tuple(rows), samples, tuple(notes), trials, by_size, first, tuple(others))


def _by_each(every: list[Trials], task: tuple[Plan, range]) -> list[Outcomes]:
    times, failed = draw(every[0].truth, task[0], every[0].seed, task[1])
    return [trials.outcomes(times, failed) for trials in every]


def _joined(parts: list[Outcomes]) -> Outcomes:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Outcomes(*(np.concatenate(column, axis=-1) for column in columns))


def _mean(values: Floats) -> tuple[float, float]:
    """Return a mean and its Monte Carlo error."""
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return float(values.mean()) if len(values) else math.nan, float(error)


def _row(n: int, name: str, true: float, limits: Floats, estimator: str) -> Row:
    errors = limits[0][~np.isnan(limits[0])] - true
    low, high = limits[1:, ~np.isnan(limits).any(axis=0)]
    hits = (low <= true) & (true <= high)
    averaged = {"bias": errors, "mse": errors**2, "coverage": 1.0 * hits, "length": high - low}
    figures: dict[str, Any] = {"used": len(errors), "intervals": len(hits), "estimator": estimator}
    for figure, values in averaged.items():
        figures[figure], figures[f"{figure}_se"] = _mean(values)
    return Row(n=n, quantity=name, true=true, covered=int(hits.sum()) / limits.shape[1], **figures)


def _notes(outcomes: Outcomes, rows: list[Row], by: str) -> list[str]:
    total, at = len(outcomes.status), f"At n = {rows[0].n:,}{by}"
    others = Counter(status for status in outcomes.status.tolist() if status != "converged")
    converged, notes = total - others.total(), []
    if others:
        kinds = ", ".join(f"{count:,} {status}" for status, count in others.most_common())
        notes.append(
            f"{at}, {others.total():,} of {total:,} fits did not converge ({kinds}). The figures "
            'describe the others, and "of all" counts these as not covering.'
        )
    for row, estimates, edge in zip(rows, outcomes.limits[:, 0], outcomes.at_boundary, strict=True):
        if count := np.isfinite(edge).sum():
            # These are estimates too, and leaving them out shifts the bias.
            errors = np.fmax(estimates, edge) - row.true
            errors = errors[np.isfinite(errors)]
            (bias, bias_se), (mse, mse_se) = _mean(errors), _mean(errors**2)
            notes.append(
                f"{at}, with the {count:,} finite estimates on a boundary, {row.quantity} has bias "
                f"{bias:.3g} ({bias_se:.2g}) and MSE {mse:.3g} ({mse_se:.2g})."
            )
        if missing := converged - row.intervals:
            what = "no interval" if row.used == converged else "no interval, or no estimate,"
            notes.append(f"{at}, {missing:,} converged fits gave {what} for {row.quantity}.")
        squares = np.nan_to_num(estimates - row.true) ** 2
        if row.used >= 100 and squares.max() > squares.sum() / 4:
            notes.append(
                f"{at}, one sample makes over a quarter of the MSE of {row.quantity}. The true "
                "bias and MSE may be infinite, and their Monte Carlo errors mean little."
            )
    return notes
