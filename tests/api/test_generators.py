"""The generators, against their definitions applied to SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

import hazardforge as hf

BASES = {
    "weibull": ({"shape": 1.7, "scale": 2}, stats.weibull_min(1.7, scale=2)),
    "mukherjee_islam": ({"p": 1.5, "theta": 2.5}, stats.powerlaw(1.5, scale=2.5)),
    "pareto": ({"shape": 1.5, "scale": 0.5}, stats.pareto(1.5, scale=0.5)),
}
CDFS = {
    "exponentiated": ({"power": 2.5}, lambda F: F**2.5),
    "marshall_olkin": ({"tilt": 0.4}, lambda F: F / (F + 0.4 * (1 - F))),
    "transmuted": ({"skew": -0.6}, lambda F: 0.4 * F + 0.6 * F**2),
    "kumaraswamy": ({"a": 2.5, "b": 0.7}, lambda F: 1 - (1 - F**2.5) ** 0.7),
    "cure_fraction": ({"cure": 0.3}, lambda F: 0.7 * F),
}
TIMES = np.array([0.3, 0.8, 1.9, 3.0])


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("generator", CDFS)
@pytest.mark.slow(every=2)
def test_a_function_of_the_cdf(generator, base):
    (values, theirs), (added, cdf) = BASES[base], CDFS[generator]
    model = getattr(hf.model(base), generator)()
    assert list(model.params) == [*values, *added]
    assert model(**values, **added).cdf(TIMES) == pytest.approx(cdf(theirs.cdf(TIMES)), rel=1e-10)


@pytest.mark.parametrize("base", BASES)
def test_the_inverse(base):
    values, theirs = BASES[base]
    assert hf.model(base).inverse()(**values).cdf(TIMES) == pytest.approx(theirs.sf(1 / TIMES))


def test_gamma_frailty_is_the_average_over_a_gamma_factor():
    (values, theirs), factor = BASES["weibull"], stats.gamma(1 / 0.6, scale=0.6)
    expected, _ = integrate.quad(lambda z: theirs.sf(1.3) ** z * factor.pdf(z), 0, np.inf)
    found = hf.model("weibull").gamma_frailty()(**values, variance=0.6).sf(1.3)
    assert found == pytest.approx(expected, rel=1e-8)


def test_a_setting_is_a_name_a_number_or_a_formula():
    weibull = hf.model("weibull")
    assert weibull.transmuted("λ").params["lambda"] == "[-1, 1]"
    assert list(weibull.exponentiated(2).params) == ["shape", "scale"]
    assert weibull.exponentiated("1/shape")(shape=2, scale=1).cdf(1) == pytest.approx(
        np.sqrt(1 - np.exp(-1))
    )
    assert list(hf.model("gompertz").kumaraswamy().params) == ["a", "b", "a2", "b2"]
    assert list(hf.model("exponential").kumaraswamy(a="b").params) == ["rate", "b"]


def test_covariates_stay_covariates():
    model = hf.Model("a*exp(b*load)", params={"b": "real"}, covariates=["load"])
    assert model.gamma_frailty().covariates == hf.series(model, model).covariates == ("load",)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: m.exponentiated(0), "outside its domain, power > 0"),
        (lambda m: m.transmuted(1.5), r"skew in \[-1, 1\]"),
        (lambda m: m.marshall_olkin("shape"), "has a shape already"),
        (lambda m: m.exponentiated("2*t"), "must not depend on the time"),
        (lambda m: m.cure_fraction().inverse(), "never fail"),
    ],
)
def test_a_bad_setting(make, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        make(hf.model("weibull"))
