"""Judging a claim about a sampling distribution by simulation, against its Monte Carlo error."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from hazardforge._support.precision import context
from hazardforge.claims import first_route
from hazardforge.claims.confirmation import confirm_model
from hazardforge.claims.evidence import described, shown
from hazardforge.claims.fitting import engine_estimates
from hazardforge.claims.kinds import Comparison
from hazardforge.claims.nodes import (
    ESTIMATORS,
    FAILURES,
    SIZE,
    STATISTICS,
    STOP,
    Failed,
    Point,
    Seen,
    Unit,
    Unsettled,
    Watched,
    asks,
)
from hazardforge.claims.printed import span
from hazardforge.claims.second_route import SecondRoute
from hazardforge.claims.verdicts import Counterexample, Finding, Verdict
from hazardforge.numeric.precise import real_value
from hazardforge.symbolic.asking import Ask
from hazardforge.symbolic.space import Floats

# In standard errors. A right claim is beyond the first once in 16,000 runs, and the second once in
# 500 million.
AGREES_WITHIN, REFUTED_BEYOND = 4.0, 6.0
# As many as the time limit and the memory allow; a fit in each sample is far slower.
_SAMPLES, _FITTED_SAMPLES, _MAX_TIMES = 100_000, 1_000, 4_000_000
_RESAMPLES, _LARGEST_RESAMPLE = 200, 2_000  # which give a standard error to about 5%
_SAMPLER_ERROR = 1e-8  # in a probability; far below what any simulation could show


def judge_simulation(claim: Comparison) -> Finding:
    """Simulate at the claim's values. A refutation must recur in a second, independent run."""
    setting = claim.setting
    point: Point = {symbol: setting.pinned(value) for symbol, value in setting.fixed.items()}
    confirm_model(setting, [point])
    first = _Run(claim, point, seed=1)
    estimate = shown(context().mpf(first.value), 5)
    reason = first.summary()
    if first.distance > REFUTED_BEYOND and _Run(claim, point, seed=2).distance > REFUTED_BEYOND:
        printed = claim.digits or shown(context().mpf(first.low))
        example = Counterexample(described(setting, point), printed, estimate)
        return Finding(Verdict.REFUTED, reason + "; a second run confirms it", estimate, example)
    limit = AGREES_WITHIN if claim.relation == "=" else -AGREES_WITHIN
    verdict = Verdict.AGREES if first.distance <= limit else Verdict.UNDECIDED
    return Finding(verdict, reason, estimate)


class _Run:
    """One simulation. `distance` is how many standard errors the claim lies on the wrong side."""

    def __init__(self, claim: Comparison, point: Point, seed: int) -> None:
        self._claim, self._point, self._setting = claim, point, claim.setting
        self._estimates = cache(self._fitted)
        self._generator = np.random.default_rng(seed)
        self._quantity = first_route.derive(claim.quantity, claim.setting)
        most = _FITTED_SAMPLES if asks(self._quantity, *ESTIMATORS) else _SAMPLES
        self.count = max(100, min(most, _MAX_TIMES // int(point[SIZE])))
        with np.errstate(all="ignore"):
            self._units, scalars = self._samples()
            self._values = {s: np.float64(v) for s, v in point.items()} | scalars
            self._statistics = {
                ask: np.broadcast_to(self._array(ask.arguments[0], self._values), self.count)
                for ask in asks(self._quantity, *STATISTICS)
            }
            self.value = self._summarised(slice(None))
            if math.isnan(self.value):
                raise Unsettled("the statistic is undefined in some of the simulated samples")
            self.error = self._standard_error() if math.isfinite(self.value) else 0.0
        exact = real_value(first_route.derive(claim.printed, claim.setting), point)
        self.low, self.high = map(float, span(claim.digits)) if claim.digits else (exact, exact)

    @property
    def distance(self) -> float:
        below, above = self.low - self.value, self.value - self.high
        wrong_side = {">": below, ">=": below, "<": above, "<=": above}
        gap = wrong_side.get(self._claim.relation, max(below, above, 0))
        return gap / self.error if self.error else math.copysign(math.inf, gap) if gap else 0.0

    def summary(self) -> str:
        if math.isinf(self.value):
            return "the statistic is infinite in some samples, so its expectation is infinite"
        side = "on the right side" if self.distance < 0 else "away"
        return (
            f"{self.count:,} samples give {self.value:.5g}; the printed value is "
            f"{abs(self.distance):.1f} Monte Carlo errors of {self.error:.2g} {side}"
        )

    def _samples(self) -> tuple[dict[type[Unit], Floats], dict[sp.Symbol, Any]]:
        setting, point = self._setting, self._point
        dist = setting.distribution(point)
        check = SecondRoute(setting).value(Ask("cdf", sp.Rational(float(dist.ppf(0.3)))), point)
        if check is None or not abs(check - 0.3) < _SAMPLER_ERROR:
            raise Unsettled("the second route does not confirm the engine's sampler")
        lives = np.asarray(dist.rvs((int(point[SIZE]), self.count), random_state=self._generator))
        if setting.sample == "complete":
            return {Seen: lives, Failed: np.ones_like(lives)}, {}
        if setting.sample != "staggered":
            lives.sort(axis=0)
        is_type2 = setting.sample == "type2"
        stop: Any = lives[int(point[FAILURES]) - 1] if is_type2 else float(point[STOP])
        failed, watched = (lives <= stop).astype(float), np.broadcast_to(stop, lives.shape)
        units = {Seen: np.minimum(lives, stop), Failed: failed, Watched: watched}
        return units, {FAILURES: failed.sum(axis=0)} if setting.sample == "type1" else {}

    def _array(self, expr: sp.Expr, values: dict[sp.Symbol, Any]) -> Any:
        """Evaluate over all samples at once."""
        if isinstance(expr, Unit):
            place = np.broadcast_to(self._array(expr.args[0], values), self.count).astype(int) - 1
            return self._units[type(expr)][place, np.arange(self.count)]
        if isinstance(expr, sp.Sum | sp.Product):
            (index, first, last), neutral = expr.limits[0], float(isinstance(expr, sp.Product))
            ends = self._array(last, values)
            total: Any = neutral
            if len(expr.limits) > 1 or np.max(ends) > self._point[SIZE]:
                raise Unsettled("a simulated statistic can hold only single sums over the sample")
            for k in range(int(first), int(np.max(ends)) + 1):
                term = np.where(k <= ends, self._array(expr.function, values | {index: k}), neutral)
                total = total * term if neutral else total + term
            return total
        if isinstance(expr, Ask) and expr.name in ESTIMATORS:
            return self._array(expr.arguments[0], values | self._estimates(expr.name))
        if isinstance(expr, Ask | sp.Integral):
            raise Unsettled(f"{expr} cannot be evaluated inside a simulated statistic")
        leaves, function = _compiled(expr)
        return function(*(values[x] if x.is_Symbol else self._array(x, values) for x in leaves))

    def _fitted(self, estimator: str) -> dict[sp.Symbol, Floats]:
        fits = []
        for k in range(self.count):
            sample = self._point | {unit: values[:, k] for unit, values in self._units.items()}
            sample[FAILURES] = sample[Failed].sum()
            fits.append(engine_estimates(self._setting, sample, estimator))
        return {s: np.array([fit[s] for fit in fits]) for s in self._setting.estimated}

    def _summarised(self, chosen: Any) -> float:
        found = {}
        for ask, values in self._statistics.items():
            if ask.name == "percentile":
                found[ask] = np.quantile(values[chosen], real_value(ask.arguments[1], self._point))
            else:
                found[ask] = (np.mean if ask.name == "expectation" else np.var)(values[chosen])
        leaves, function = _compiled(self._quantity)
        parts = (found[x] if x in found else self._array(x, self._values) for x in leaves)
        return float(function(*parts))

    def _standard_error(self) -> float:
        """Of the difference between this run and the paper's, by resampling."""
        theirs = self._claim.replications
        size = min(theirs or self.count, _LARGEST_RESAMPLE)
        draws = self._generator.integers(self.count, size=(_RESAMPLES, size))
        spread = float(np.std([self._summarised(chosen) for chosen in draws]))
        return spread * math.sqrt(size / self.count + (size / theirs if theirs else 0))


@lru_cache(maxsize=256)
def _compiled(expr: sp.Expr) -> tuple[list[sp.Expr], Any]:
    """Return the parts of a formula that are not plain mathematics, and a function of them."""
    leaves: dict[sp.Expr, sp.Dummy] = {}
    walk = sp.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, sp.Symbol | Unit | Ask | sp.Sum | sp.Product | sp.Integral):
            leaves.setdefault(part, sp.Dummy(real=True))
            walk.skip()
    # Only numbers, known functions and our own dummies are left, so no text of a file is run.
    function = sp.lambdify(list(leaves.values()), expr.xreplace(leaves), ["scipy", "numpy"])
    return list(leaves), function
