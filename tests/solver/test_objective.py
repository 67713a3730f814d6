"""Least squares on the cdf, through the kernels and the search of the likelihood."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import hazardforge as hf

WEIBULL = "H = (t/s)^k"


def by_lse(formula, times):
    return hf.Model(formula).fit(times, estimator="lse")


def lives(size, seed=0):
    return 40 * np.random.default_rng(seed).weibull(1.7, size)


def misses(cdf, times, values):
    return cdf(np.sort(times), *values) - np.arange(1, len(times) + 1) / (len(times) + 1)


def by_scipy(cdf, times, start):
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    found = optimize.least_squares(partial(misses, cdf, times), list(start.values()), **tight)
    return dict(zip(start, found.x, strict=True))


def weibull_cdf(t, k, s):
    return stats.weibull_min.cdf(t, k, scale=s)


@pytest.mark.parametrize(
    ("formula", "cdf", "start", "size"),
    [
        (WEIBULL, weibull_cdf, {"k": 2, "s": 30}, 700),  # begins on a summary
        (
            "F = (1 - exp(-t/s))^k",
            lambda t, k, s: stats.exponweib.cdf(t, k, 1, scale=s),
            {"k": 2, "s": 30},
            30,
        ),
    ],
)
def test_it_finds_what_scipy_finds(formula, cdf, start, size):
    fit = by_lse(formula, lives(size))
    assert (fit.status, fit.params) == ("converged", approx(by_scipy(cdf, lives(size), start)))


def test_a_threshold_may_pass_a_failure_where_a_likelihood_forbids_it():
    times = np.r_[1.0, 20 + 5 * np.random.default_rng(1).exponential(size=25)]
    expected = by_scipy(stats.expon.cdf, times, {"g": 19, "s": 5})
    assert expected["g"] > times.min()
    fit = by_lse("R = exp(-(t - g)/s)", times)
    assert (fit.params, fit.loglik, fit.cov) == (approx(expected), -np.inf, None)
    assert "rules out some of the times" in repr(fit)
    low, high = fit.interval("s", 0.8, resamples=11)
    assert low < expected["s"] < high
    with pytest.raises(hf.HazardForgeError, match="by lse has no standard errors"):
        fit.interval("s", method="wald")


def test_a_limit_is_told_in_the_objectives_own_name():
    times = np.random.default_rng(2).weibull(0.6, 40)
    fit = by_lse("h = a + b*t", times)
    rate = by_scipy(lambda t, a: -np.expm1(-a * t), times, {"a": 1})
    assert (fit.status, fit.params) == ("boundary", approx(rate | {"b": 0}))
    assert fit.notes[0].startswith("b goes to 0") and "likelihood" not in " ".join(fit.notes)


def test_a_pole_of_the_density_is_no_spike_of_a_bounded_objective(monkeypatch):
    monkeypatch.setattr("hazardforge.solver.search.Spikes", None)
    times = 10 + np.random.default_rng(5).weibull(0.4, 20)
    fit = by_lse("R = exp(-((t - g)/s)^k)", times)
    assert fit.status == "converged" and "spike" not in " ".join(fit.notes)


def test_a_step_hazard_does_not_get_the_closed_form_of_its_likelihood():
    def cdf(t, a, b):
        return -np.expm1(-a * np.minimum(t, 30) - b * np.maximum(t - 30, 0))

    fit = by_lse("piecewise((a, t < 30), (b, otherwise))", lives(40))
    assert fit.params == approx(by_scipy(cdf, lives(40), {"a": 0.02, "b": 0.05}))


def test_a_change_point_is_found_by_the_general_search():
    def cdf(t, a, b, c):
        return -np.expm1(-a * np.minimum(t, c) - b * np.maximum(t - c, 0))

    levels = np.random.default_rng(3).exponential(size=30)
    times = np.where(levels < 0.5, levels / 0.05, 10 + (levels - 0.5) / 0.5)
    fit = by_lse("piecewise((a, t < c), (b, otherwise))", times)
    ends = [by_scipy(cdf, times, {"a": 0.05, "b": 0.5, "c": c}) for c in np.arange(8, 12, 0.2)]
    best = min(ends, key=lambda end: (misses(cdf, times, end.values()) ** 2).sum())
    assert (fit.status, fit.params) == ("converged", approx(best, rel=1e-5))


def test_the_search_loads_neither_the_likelihood_nor_sympy():
    code = (
        "import sys, hazardforge.solver.solver, hazardforge.solver.batched;"
        "assert not {'hazardforge.solver.likelihood', 'sympy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
