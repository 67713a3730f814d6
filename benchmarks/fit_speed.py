"""A censored Weibull fit by hazardforge and by SciPy, timed in one run: `make bench`."""

import platform
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from scipy import stats

import hazardforge as hf

FORMULA = "h = k/s*(t/s)^(k-1)"
SIZES = (100, 10_000, 1_000_000)


def censored_sample(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives under random censoring, about 30% of them censored."""
    generator = np.random.default_rng(size)
    life, watched = (scale * generator.weibull(1.5, size) for scale in (100, 176))
    return np.minimum(life, watched), life <= watched


def fit_with_scipy(times: np.ndarray, failed: np.ndarray) -> tuple[float, float, float]:
    return stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), floc=0)


def median_seconds(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Time the jobs in turns, so that a change in the machine's load falls on all alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, seconds, strict=True):
            start = time.perf_counter()
            job()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


def main() -> None:
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    start = time.perf_counter()
    model = hf.Model(FORMULA)
    model.fit(*censored_sample(50))
    print(f"Imports, derivation and code generation: {time.perf_counter() - start:.1f} s\n")
    print(f"{'rows':>10} {'hazardforge':>13} {'SciPy':>13} {'ratio':>7}")
    for size in SIZES:
        times, failed = censored_sample(size)
        fit, peer = model.fit(times, failed), stats.weibull_min(*fit_with_scipy(times, failed))
        reached = peer.logpdf(times[failed]).sum() + peer.logsf(times[~failed]).sum()
        if fit.status != "converged" or not -1e-6 < fit.loglik - reached < 1e-3:
            raise SystemExit(f"the fits differ at {size} rows: {fit.loglik} and {reached}")
        jobs = (partial(fitter, times, failed) for fitter in (model.fit, fit_with_scipy))
        ours, theirs = median_seconds(*jobs, rounds=31 if size < 100_000 else 5)
        print(f"{size:>10,} {ours * 1e3:>10.2f} ms {theirs * 1e3:>10.1f} ms {theirs / ours:>7.1f}")


if __name__ == "__main__":
    main()
