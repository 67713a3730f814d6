"""Replacement against closed forms, SciPy's own distributions, and simulation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import hazardforge as hf

approx = pytest.approx


@pytest.fixture(scope="module")
def weibull():
    return hf.model("weibull")


def brute_force(sf, planned, failure, end):
    """The lowest cost rate on a fine grid by Simpson's rule, and that of running to failure."""
    ages = np.linspace(0, math.sqrt(end), 40_001) ** 2
    alive = sf(ages)
    in_service = integrate.cumulative_simpson(alive, x=ages)
    rates = (failure - (failure - planned) * alive[1:]) / in_service
    mean = in_service[-1] + integrate.quad(sf, end, np.inf)[0]
    return ages[1:][rates.argmin()], rates.min(), failure / mean


@given(st.floats(1.3, 20), st.floats(-8, 8), st.floats(3, 1e4))
def test_weibull_age_solves_the_classical_equation(weibull, shape, log_scale, ratio):
    def equation(z):
        in_service = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, z**shape)
        return shape * z ** (shape - 1) * in_service + math.expm1(-(z**shape)) - 1 / (ratio - 1)

    scale, z = 10**log_scale, optimize.brentq(equation, 1e-9, 50, xtol=1e-15)
    plan = weibull(shape=shape, scale=scale).replacement(1, ratio)
    rate = (ratio - 1) * shape * z ** (shape - 1) / scale
    assert (plan.age / scale, plan.cost_rate / rate) == approx((z, 1), rel=1e-8)
    assert plan.saving == approx(1 - rate * scale * special.gamma(1 + 1 / shape) / ratio, abs=1e-8)


@given(st.floats(1.001, 20), st.floats(-8, 8), st.floats(1e-3, 1e4))
def test_weibull_period_under_minimal_repair(weibull, shape, log_scale, ratio):
    plan = weibull(shape=shape, scale=10**log_scale).replacement(1, ratio, "minimal_repair")
    repairs = 1 / (ratio * (shape - 1))
    assert plan.age / 10**log_scale == approx(repairs ** (1 / shape), rel=1e-8)
    assert plan.failures_a_cycle == approx(repairs, rel=1e-7)
    assert plan.run_to_failure_rate == math.inf


@pytest.mark.parametrize(
    ("formula", "policy", "age", "rate"),
    [
        ("1/(10 - t)", "age", 5, 0.8),  # uniform
        ("piecewise((0, t < 5), (1, otherwise))", "age", 5, 0.2),
        ("piecewise((0.01, t < 30), (3, otherwise))", "minimal_repair", 30, 2.5 / 30),
        ("1/10 + t/40", "minimal_repair", 4, 1.0),
        # The first dip, at 5, costs 0.7; the lower one comes after a peak of the hazard.
        (
            "piecewise((0.1, t<5), (1, t<6), (0.05, t<30), (3, otherwise))",
            "minimal_repair",
            30,
            14.5 / 30,
        ),
    ],
)
def test_ends_thresholds_and_jumps(formula, policy, age, rate):
    plan = hf.Model(formula)().replacement(1, 5, policy)
    assert (plan.age, plan.cost_rate) == approx((age, rate), rel=1e-9)


@pytest.mark.parametrize("policy", ["age", "minimal_repair"])
@pytest.mark.parametrize("shape", [0.3, 0.99, 1])
def test_a_hazard_that_never_rises_is_run_to_failure(weibull, shape, policy):
    plan = weibull(shape=shape, scale=7).replacement(1, 1e6, policy)
    assert (plan.decision, plan.age, plan.saving) == ("run to failure", math.inf, 0)
    rate = 1e6 / (7 * special.gamma(1 + 1 / shape)) if policy == "age" or shape == 1 else 0
    assert plan.cost_rate == approx(rate)


def test_a_bounded_hazard_pays_only_past_a_known_cost_ratio():
    """The gamma hazard rises to 1/scale, so a plan pays only if shape > failure/(failure - 1)."""
    dist = hf.model("gamma")(shape=2, scale=10)
    assert dist.replacement(1, 1.99).run_to_failure
    age, rate, _ = brute_force(stats.gamma(2, scale=10).sf, 1, 3, 200)
    plan = dist.replacement(1, 3)
    assert (plan.age, plan.cost_rate) == (approx(age, rel=1e-3), approx(rate, rel=1e-7))


@pytest.mark.parametrize("failure", [2, 4, 5, 6, 8, 12, 40])
@pytest.mark.parametrize("shape", ["unimodal", "bathtub"])
def test_hazards_that_turn(shape, failure):
    if shape == "unimodal":
        dist, sf = hf.model("lognormal")(mu=0, sigma=0.8), stats.lognorm(0.8).sf
    else:
        dist = hf.Model("H = a*sqrt(t) + (t/s)^3")(a=0.8, s=6)
        sf = lambda t: np.exp(-0.8 * np.sqrt(t) - (t / 6) ** 3)  # noqa: E731
    age, rate, never = brute_force(sf, 1, failure, 30)
    plan = dist.replacement(1, failure)
    assert plan.run_to_failure == (rate > never * (1 - 1e-6))
    assert plan.cost_rate == approx(min(rate, never), rel=2e-6)
    assert plan.run_to_failure or plan.age == approx(age, rel=1e-3)


def test_a_local_minimum_does_not_pass_for_a_plan():
    plan = hf.model("lognormal")(mu=0, sigma=0.8).replacement(1, 5)
    assert plan.run_to_failure
    assert "local minimum" in plan.notes[0]


def test_other_reasons_to_run_to_failure(weibull):
    assert "no less than a failure" in weibull(shape=9, scale=1).replacement(5, 5).notes[0]
    endless = hf.model("loglogistic")(shape=0.9, scale=1).replacement(1, 50)
    assert (endless.age, endless.cost_rate) == (math.inf, 0)
    assert "mean life is infinite" in endless.notes[0]


def test_a_hazard_with_no_closed_integral():
    plan = hf.Model("t^t")().replacement(1, 5, "minimal_repair")
    cumulative = integrate.quad(lambda t: t**t, 0, plan.age)[0]
    assert plan.age ** (plan.age + 1) - cumulative == approx(1 / 5, rel=1e-8)


def test_simulated_renewals_cost_what_the_plan_says(weibull):
    dist, generator = weibull(shape=1.81, scale=68.6), np.random.default_rng(1)
    lives, plan = 68.6 * generator.weibull(1.81, 1_000_000), dist.replacement(1, 5)
    for age in (plan.age / 2, plan.age, 2 * plan.age, math.inf):
        up = np.minimum(lives, age).sum()
        assert np.where(lives < age, 5, 1).sum() / up == approx(plan.cost_rate_at(age), rel=4e-3)
        down = np.where(lives < age, 9, 2).sum()
        assert up / (up + down) == approx(dist.availability(9, age, 2), rel=5e-4)


def test_simulated_minimal_repairs_cost_what_the_plan_says(weibull):
    dist, generator = weibull(shape=2.5, scale=10), np.random.default_rng(2)
    plan, ages, repairs = dist.replacement(6, 1, "minimal-repair"), np.zeros(200_000), 0
    while ages.size:  # each next failure is drawn given survival to the last
        ages = stats.weibull_min(2.5, scale=10).isf(
            generator.random(ages.size) * np.exp(-((ages / 10) ** 2.5))
        )
        ages = ages[ages < plan.age]
        repairs += ages.size / 200_000
    assert (6 + repairs) / plan.age == approx(plan.cost_rate, rel=2e-3)
    up = plan.age / (plan.age + 0.5 + 0.2 * repairs)
    assert dist.availability(0.2, plan.age, 0.5, "minimal_repair") == approx(up, rel=2e-4)


def test_forecast_against_simulation(weibull):
    ages, counts = np.array([0, 40, 90]), np.array([10, 5, 2])
    forecast = weibull(shape=2, scale=100).expected_failures(30, ages, counts)
    each, generator = np.repeat(ages, counts), np.random.default_rng(3)
    lives = 100 * np.sqrt((each / 100) ** 2 + generator.standard_exponential((200_000, 17)))
    failed = (lives < each + 30).sum(axis=1)
    found = (forecast.expected, forecast.std, forecast.chance_of_any)
    assert found == approx((failed.mean(), failed.std(), (failed > 0).mean()), rel=5e-3)


def test_forecast_far_in_the_tail_where_reliability_underflows(weibull):
    forecast = weibull(shape=1, scale=1).expected_failures(1, 5000, 10)
    assert forecast.expected == approx(10 * (1 - math.exp(-1)))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda d: d.replacement(0, 5), "planned cost must be"),
        (lambda d: d.replacement(1, math.nan), "failure cost must be"),
        (lambda d: d.replacement(1, 5, "minimal"), "no policy"),
        (lambda d: d.replacement(1, 5).interval(), "not estimated"),
        (lambda d: d.replacement(1, 5).cost_rate_at(-1), "0 or more"),
        (lambda d: d.expected_failures(5), "give the ages"),
        (lambda d: d.expected_failures(5, [1, 2, 3], [1, 2]), "2 counts for 3 ages"),
        (lambda d: d.expected_failures(5, []), "no units"),
        (lambda d: d.availability(-2), "repair time must be"),
    ],
)
def test_bad_input(weibull, ask, words):
    with pytest.raises(hf.HazardForgeError, match=words):
        ask(weibull(shape=2, scale=1))


def test_a_final_hazard_that_doubles_cannot_reach():
    """The inverse Gaussian hazard settles at lambda/(2 mu^2), where its R has long cancelled."""
    up = hf.model("inverse_gaussian")(mu=2, lambda_=3).availability(1, policy="minimal_repair")
    assert up == approx(1 / (1 + 3 / 8), rel=1e-8)
