"""The models, typed as formulas, and the samples that the benchmarks fit."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

FORMULAS = {
    "weibull": "h = k/s*(t/s)^(k-1)",
    "lognormal": "F = Phi((ln(t) - mu)/sigma)",
    "loglogistic": "h = b/a*(t/a)^(b-1)/(1 + (t/a)^b)",
    "gamma": "f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)",
    "ellafrm": "h = lambda + beta*t^(beta-1)/(alpha^beta + t^beta)",
}
DOMAINS = {"lognormal": {"mu": "real"}}
_DRAWS = {
    "weibull": lambda g, n: 100 * g.weibull(1.5, n),
    "lognormal": lambda g, n: g.lognormal(4, 0.8, n),
    "loglogistic": lambda g, n: 100 * np.exp(g.logistic(0, 1 / 2, n)),
    "gamma": lambda g, n: g.gamma(2.5, 40, n),
    "ellafrm": lambda g, n: np.minimum(g.exponential(100, n), 50 * np.exp(g.logistic(0, 1 / 3, n))),
}


def censored(family: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Lives under random censoring, 30% of them censored. No two times are tied."""
    generator = np.random.default_rng(size)
    lives, watched = _DRAWS[family](generator, size), _DRAWS[family](generator, size)
    watched *= brentq(lambda c: (lives[:100_000] > c * watched[:100_000]).mean() - 0.3, 0.1, 50)
    return np.minimum(lives, watched), lives <= watched


def inspected(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each failure lies in an interval of its own, so nothing is gained by merging ties."""
    times, failed = censored("weibull", size)
    before, after = np.random.default_rng(0).uniform(0.02, 0.3, (2, size))
    return np.where(failed, times * (1 - before), times), np.where(
        failed, times * (1 + after), np.inf
    )


def with_covariates(size: int, count: int) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    times, failed = censored("weibull", size)
    columns = np.random.default_rng(1).standard_normal((count, size))
    factors = np.exp(np.linspace(-0.4, 0.4, count) @ columns)
    return times * factors, failed, {f"x{i + 1}": column for i, column in enumerate(columns)}


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def median_seconds(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Time the jobs in turns, so that a change in the machine's load falls on all alike.

    In its turn a short job runs repeatedly for 50 ms, and the mean counts.
    """

    def turn(job: Callable[[], object]) -> float:
        taken = [seconds(job)]
        while sum(taken) < 0.05:
            taken.append(seconds(job))
        return statistics.mean(taken)

    turns = [[turn(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(taken) for taken in zip(*turns, strict=True)]
