"""Frozen distributions, far into both tails, against mpmath at 1,000 digits."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import hazardforge as hf
from hazardforge.numeric import precise
from hazardforge.symbolic import integration


def log_sum(*logs):
    return max(logs) + mp.log(sum(mp.exp(value - max(logs)) for value in logs))


def minus_log_of(small, other):
    """H from whichever of F and R is the smaller."""
    return -mp.log1p(-small) if small < 0.5 else -mp.log(other)


# Each has its formula, values, and H(t) written so that mpmath needs no more digits.
MODELS = {
    "Weibull": ("k/s*(t/s)^(k-1)", {"k": 2.5, "s": 3}, lambda t: (t / 3) ** 2.5),
    "Gompertz": ("a*exp(b*t)", {"a": 0.5, "b": 2}, lambda t: mp.expm1(2 * t) / 4),
    "log-logistic": ("R = 1/(1 + (t/a)^b)", {"a": 2, "b": 3}, lambda t: mp.log1p((t / 2) ** 3)),
    "lognormal": (
        "F = Phi(ln(t)/s)",
        {"s": 0.25},
        lambda t: minus_log_of(mp.ncdf(4 * mp.log(t)), mp.ncdf(-4 * mp.log(t))),
    ),
    "gamma": (
        "f = t^(k-1)*exp(-t)/gamma(k)",
        {"k": 2.5},
        lambda t: minus_log_of(
            mp.gammainc(2.5, 0, min(t, 9), regularized=True),
            mp.gammainc(2.5, max(t, 1), regularized=True),
        ),
    ),
    "exponentiated Weibull": (
        "F = (1 - exp(-t^k))^p",
        {"k": 2, "p": 3},
        lambda t: (
            -mp.log1p(mp.expm1(-(t**2)) ** 3)
            if t < 1
            else t**2 - mp.log(3 - 3 * mp.exp(-(t**2)) + mp.exp(-2 * t**2))
        ),
    ),
    "Lindley": ("a^2*(1 + t)/(1 + a + a*t)", {"a": 0.5}, lambda t: t / 2 - mp.log1p(t / 3)),
    "Erlang": ("t/(1 + t)", {}, lambda t: t - mp.log1p(t)),
    "mixture": (
        "R = p*exp(-t) + (1 - p)*exp(-t^2)",
        {"p": 0.25},
        lambda t: -log_sum(mp.log(0.25) - t, mp.log(0.75) - t**2),
    ),
    "beta prime": (
        "F = betainc(a, b, t/(1 + t))",
        {"a": 2, "b": 3},
        lambda t: 4 * mp.log1p(t) - mp.log1p(4 * t),
    ),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow(every=2)
def test_both_tails(name):
    formula, values, cumulative = MODELS[name]
    dist = hf.Model(formula)(**values)
    times = [*dist.ppf([1e-300, 1e-100, 1e-12, 1e-3, 0.5]), *dist.isf([1e-3, 1e-30, 1e-300])]
    assert dist.cdf(times[:2]) == pytest.approx([1e-300, 1e-100], rel=1e-10, abs=0)
    assert dist.sf(times[-2:]) == pytest.approx([1e-30, 1e-300], rel=1e-10, abs=0)
    farther = times[-1] * 1.5 ** np.arange(600)
    times += [t for t in farther[farther < 1e300] if cumulative(mp.mpf(t)) < 1.2e6][-1:]
    with mp.workdps(1000 if name not in ("gamma", "lognormal") else 60):
        for t in map(mp.mpf, times):
            big, step = cumulative(t), t / 10**20
            rate = (cumulative(t + step) - cumulative(t - step)) / (2 * step)
            failing = -mp.expm1(-big)
            expected = {
                "logsf": -big,
                "sf": mp.exp(-big),
                "cdf": failing,
                "logcdf": mp.log(failing),
                "hazard": rate,
            }
            expected |= {"pdf": rate * mp.exp(-big), "logpdf": mp.log(rate) - big}
            if big > 1:
                expected["logcdf"] = mp.log1p(-mp.exp(-big))
            for method, value in expected.items():
                found = getattr(dist, method)(float(t))
                assert found == pytest.approx(float(value), rel=1e-10, abs=1e-305), (
                    method,
                    float(t),
                )


def test_the_far_tail_of_a_gamma():
    dist = hf.Model("f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)")(k=2, s=1)
    assert dist.logsf(800) == pytest.approx(math.log(801) - 800, rel=1e-14)
    assert dist.hazard(800) == pytest.approx(800 / 801, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "time", "expected"),
    [
        ("0.3*t^-0.7", 1, 1),
        ("0.001*t^-0.999", 1, 1),
        ("0.1 + 20*exp(-((t-2)/0.02)^2)", 10, 1 + 0.4 * math.sqrt(math.pi)),
        ("0.1 + 2e4*exp(-((t-2)/2e-5)^2)", 10, 1 + 0.4 * math.sqrt(math.pi)),
        ("piecewise((1, t < 2), (5, otherwise))", 3, 7),
    ],
)
def test_the_numerical_route(monkeypatch, formula, time, expected):
    monkeypatch.setattr(integration, "attempt", lambda *_, seconds: None)  # as if out of time
    model = hf.Model(formula)
    assert isinstance(model.cumulative_hazard, sp.Integral)
    assert model().cumulative_hazard(time) == pytest.approx(expected, rel=1e-10)
    assert float(model.cumulative_hazard.subs(model.variable, time)) == pytest.approx(
        expected, rel=1e-10
    )


def test_a_density_without_a_closed_integral():
    dist = hf.Model("f = sqrt(l/(2*pi*t^3))*exp(-l*(t - m)^2/(2*m^2*t))")(l=3, m=2)
    peer, times = stats.invgauss(2 / 3, scale=3), [0.02, 1, 5, 300]
    for method in ("cdf", "sf", "pdf"):
        assert getattr(dist, method)(times) == pytest.approx(
            getattr(peer, method)(times), rel=1e-10, abs=0
        )
    assert (dist.mean(), dist.var()) == pytest.approx((2, 8 / 3), rel=1e-9)


def test_a_density_with_an_end_and_no_closed_integral():
    dist = hf.Model("f = t^(a-1)*(1-t)^(b-1)*gamma(a+b)/(gamma(a)*gamma(b))")(a=2.5, b=1.5)
    peer, times = stats.beta(2.5, 1.5), [1e-9, 0.4, 1 - 1e-4]
    assert dist.sf(times) == pytest.approx(peer.sf(times), rel=1e-10, abs=0)
    assert (dist.mean(), dist.isf(1e-9)) == pytest.approx((peer.mean(), peer.isf(1e-9)), rel=1e-9)


def test_edges_shapes_and_missing_values():
    weibull = hf.model("weibull")
    dist = weibull(shape=1, scale=2)
    times = [[-1, 0], [math.inf, math.nan]]
    np.testing.assert_allclose(dist.pdf(times), [[0, 0.5], [0, math.nan]])
    np.testing.assert_array_equal(dist.sf(times), [[1, 1], [0, math.nan]])
    assert [weibull(shape=k, scale=2).hazard(0) for k in (0.999, 1.001)] == [math.inf, 0]
    assert isinstance(dist.cdf(1), float)
    assert dist.rvs((2, 3), random_state=1).shape == (2, 3)
    assert dist.rvs(random_state=1) == dist.rvs(random_state=np.random.default_rng(1))


@pytest.mark.parametrize(("shape", "scale"), [(0.1, 1e-9), (1.5, 100), (200, 1e12)])
def test_moments_at_any_scale(shape, scale):
    dist = hf.model("weibull")(shape=shape, scale=scale)
    with mp.workdps(40):
        first, second = (scale**r * mp.gamma(1 + mp.mpf(r) / shape) for r in (1, 2))
        assert (dist.mean(), dist.var()) == pytest.approx(
            (float(first), float(second - first**2)), rel=1e-10, abs=0
        )


def test_sampling_without_a_closed_quantile():
    dist = hf.model("ellafrm")(lambda_=0.2, alpha=3, beta=4)
    draws = dist.rvs(20_000, random_state=5)
    assert stats.kstest(draws, lambda t: 1 - np.exp(-0.2 * t) / (1 + (t / 3) ** 4)).pvalue > 0.01


def test_to_scipy():
    frozen, peer = (
        hf.model("weibull")(shape=1.5, scale=2).to_scipy(),
        stats.weibull_min(1.5, scale=2),
    )
    assert isinstance(frozen.dist, stats.rv_continuous)
    assert frozen.interval(0.9) == pytest.approx(peer.interval(0.9))
    assert frozen.stats("mvsk") == pytest.approx(peer.stats("mvsk"))
    assert frozen.entropy() == pytest.approx(peer.entropy())
    assert frozen.rvs(3, random_state=1).shape == (3,)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shape": -1, "scale": 1}, "shape = -1 is outside its domain, shape > 0"),
        ({"shape": math.nan, "scale": 1}, "outside its domain"),
        ({"shape": 1}, "no value is given for scale"),
        ({"shap": 1, "scale": 1}, "Did you mean 'shape'"),
        ({"shape": [1, 2], "scale": 1}, "one real number"),
    ],
)
def test_bad_parameters_raise(values, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        hf.model("weibull")(**values)


def test_a_parameter_at_zero_needs_no_higher_precision(monkeypatch):
    dist = hf.Model("a + b*t", params={"b": ">= 0"})(a=2, b=0)
    dist.median()
    monkeypatch.setattr(precise, "real_value", lambda *_: pytest.fail("each draw went to mpmath"))
    assert dist.ppf([0.2, 0.7]) == pytest.approx(-np.log([0.8, 0.3]) / 2, rel=1e-12)
