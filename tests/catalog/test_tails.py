"""Places in the tails where the battery once found the engine wrong or stuck."""

import math

import mpmath
import pytest
from scipy import integrate, stats

import hazardforge as hf
from hazardforge.numeric import precise
from tests.oracle import number, substitute


def test_a_far_quantile_where_the_hazard_cancels():
    dist = hf.Model("F = 1 - sin(1/(1 + t))/sin(1)")()
    assert dist.isf(1e-80) == pytest.approx(float(1 / (mpmath.sin(1) * 1e-80)), rel=1e-9)
    assert hf.model("half_cauchy")(scale=1).isf(1e-80) == pytest.approx(2e80 / float(mpmath.pi))


def test_an_early_failure_keeps_its_digits_in_a_fit():
    data = hf.LifeData.intervals([0], [1e-13])
    fit = hf.model("half_logistic").fit(data, fixed={"scale": 1})
    assert fit.loglik == pytest.approx(float(mpmath.log(mpmath.tanh(0.5e-13))), abs=1e-10)


def test_a_mean_whose_integrand_is_the_far_side_of_a_normal_cdf():
    found = number(hf.model("truncated_normal").mean, mu=-2, sigma=0.5)
    assert found == pytest.approx(stats.truncnorm(4, float("inf"), -2, 0.5).mean(), rel=1e-9)


def test_the_beta_density_has_a_closed_cdf():
    cdf = hf.model("scaled_beta").cdf
    assert "betainc" in str(cdf)


@pytest.mark.parametrize("digits", [10, 15])
def test_a_mean_whose_integrand_falls_off_a_cliff(digits):
    expected, _ = integrate.quad(lambda u: math.exp(-0.94 * math.expm1((u / 0.94) ** 7.9)), 0, 1.8)
    mean = substitute(hf.model("xie_tang_goh").mean, **{"lambda": 1, "alpha": 0.94, "beta": 7.9})
    assert float(precise.evaluate(mean, {}, digits)) == pytest.approx(expected, rel=1e-7)
