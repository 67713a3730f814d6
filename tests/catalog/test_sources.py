"""Each model of the catalog against SciPy, or else against its source's own formula."""

import math

import numpy as np
import pytest
from scipy import stats

import hazardforge as hf
from hazardforge.io.model_files import entries
from tests.oracle import in_mpmath


class Mixed:
    """Shares of SciPy's distributions. What they leave never fails."""

    def __init__(self, *parts):
        self.parts = parts

    def __getattr__(self, name):
        cured = (name == "sf") * (1 - sum(share for share, _ in self.parts))
        return lambda t: cured + sum(share * getattr(part, name)(t) for share, part in self.parts)


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


# The arguments are the model's parameters, in its own order.
IN_SCIPY = {
    "birnbaum_saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "burr10": lambda scale, power: stats.exponweib(power, 2, scale=scale),
    "burr12": lambda shape, scale, power: stats.burr12(shape, power, scale=scale),
    "dagum": lambda shape, scale, power: stats.burr(shape, power, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "exponential_power": lambda shape, scale: stats.exponpow(shape, scale=scale),
    "exponentiated_exponential": lambda rate, power: stats.exponweib(power, 1, scale=1 / rate),
    "exponentiated_weibull": lambda shape, scale, p: stats.exponweib(p, shape, scale=scale),
    "frechet": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "generalized_gamma": lambda shape, scale, k: stats.gengamma(k, shape, scale=scale),
    "gompertz": lambda a, b: stats.gompertz(a / b, scale=1 / b),
    "half_cauchy": lambda scale: stats.halfcauchy(scale=scale),
    "half_logistic": lambda scale: stats.halflogistic(scale=scale),
    "half_normal": lambda scale: stats.halfnorm(scale=scale),
    "inverse_exponential": lambda scale: stats.invweibull(1, scale=scale),
    "inverse_gamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
    "inverse_gaussian": lambda mu, shape: stats.invgauss(mu / shape, scale=shape),
    "levy": lambda scale: stats.levy(scale=scale),
    "log_theta": lambda theta: stats.expon(scale=1 / math.log(theta)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "mukherjee_islam": lambda p, theta: stats.powerlaw(p, scale=theta),
    "nakagami": lambda shape, scale: stats.nakagami(shape, scale=scale),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "scaled_beta": lambda a, b, theta: stats.beta(a, b, scale=theta),
    "truncated_normal": lambda mu, sigma: stats.truncnorm(-mu / sigma, np.inf, mu, sigma),
    "two_parameter_exponential": lambda rate, threshold: stats.expon(threshold, 1 / rate),
    "uniform": lambda theta: stats.uniform(scale=theta),
    "weibull": weibull,
    "weibull3": lambda shape, scale, threshold: stats.weibull_min(shape, threshold, scale),
}
MIXED_IN_SCIPY = {
    "hyperexponential": lambda p, a, b: Mixed((p, weibull(1, 1 / a)), (1 - p, weibull(1, 1 / b))),
    "weibull_cure": lambda shape, scale, cure: Mixed((1 - cure, weibull(shape, scale))),
    "weibull_mixture": lambda p, *both: Mixed((p, weibull(*both[:2])), (1 - p, weibull(*both[2:]))),
}
# What each entry's `via` or `source` prints, with its letters in the order of our parameters.
# Where ours differ, the source's are given as formulas of a, b, c, ..., which are ours.
AS_PRINTED = {
    "additive_weibull": (
        "pdf",
        "(mu*nu*x^(nu - 1) + sigma*tau*x^(tau - 1))*exp(-mu*x^nu - sigma*x^tau)",
        "nu=a mu=b^-a tau=c sigma=d^-c",
    ),
    "chen": ("pdf", "l*beta*x^(beta - 1)*exp(x^beta)*exp(l*(1 - exp(x^beta)))", "l=a beta=b"),
    "ellafrm": ("sf", "exp(-l*x)/(1 + (x/alpha)^beta)", "l=a alpha=b beta=c"),
    "flexible_weibull": ("pdf", "(a + b/x^2)*exp(a*x - b/x)*exp(-exp(a*x - b/x))", ""),
    "gamma_gompertz": ("hazard", "A*exp(B*x)/(1 + A*G/B*(exp(B*x) - 1))", "A=a B=b G=c"),
    "gompertz_makeham": ("cdf", "1 - exp(-x*c + a/b*(1 - exp(b*x)))", ""),
    "hjorth": (
        "pdf",
        "(1 + sigma*x)^(-nu/sigma)*exp(-(x/mu)^2/2)*(x/mu^2 + nu/(1 + sigma*x))",
        "mu=a^-0.5 nu=b sigma=c",
    ),
    "lindley": ("pdf", "mu^2/(mu + 1)*(1 + x)*exp(-mu*x)", "mu=a"),
    "linear_failure_rate": ("pdf", "(a + b*x)*exp(-(a*x + b*x^2/2))", ""),
    "logistic_exponential": (
        "pdf",
        "b*a*exp(b*x)*(exp(b*x) - 1)^(a - 1)/(1 + (exp(b*x) - 1)^a)^2",
        "",
    ),
    "marshall_olkin_exponential": ("pdf", "b*a*exp(-a*x)/(1 - (1 - b)*exp(-a*x))^2", ""),
    "marshall_olkin_weibull": (
        "pdf",
        "c*a*y^(a - 1)*exp(-y^a)/(1 - (1 - c)*exp(-y^a))^2/b",
        "y=x/b",
    ),
    "modified_weibull": ("pdf", "a*(b + c*x)*x^(b - 1)*exp(c*x)*exp(-a*x^b*exp(c*x))", ""),
    "nadarajah_haghighi": ("pdf", "a*b*(1 + b*x)^(a - 1)*exp(1 - (1 + b*x)^a)", ""),
    "perks": ("cdf", "1 - ((1 + a)/(1 + a*exp(b*x)))^(1/b)", ""),
    "piecewise_exponential": (
        "sf",
        "piecewise((exp(-a*x), x <= c), (exp(-a*c - b*(x - c)), otherwise))",
        "",
    ),
    "polynomial_failure_rate": ("hazard", "A + B*x + C*x^2", "A=a B=b C=c"),
    "power_generalized_weibull": (
        "pdf",
        "a*c*y^(a - 1)*(1 + y^a)^(c - 1)*exp(1 - (1 + y^a)^c)/b",
        "y=x/b",
    ),
    "power_lindley": ("pdf", "a*b^2/(b + 1)*(1 + x^a)*x^(a - 1)*exp(-b*x^a)", ""),
    "sarhan_zaindin": (
        "pdf",
        "(mu + sigma*nu*x^(nu - 1))*exp(-mu*x - sigma*x^nu)",
        "mu=a nu=b sigma=c^-b",
    ),
    "siler": ("hazard", "a*exp(-b*x) + c + d*exp(e*x)", ""),
    "xie_tang_goh": ("pdf", "a*c*(x/b)^(c - 1)*exp((x/b)^c + a*b*(1 - exp((x/b)^c)))", ""),
}
VALUES = [(2.3, 0.7, 1.6, 3.1, 0.4), (0.6, 4.5, 0.8, 1.2, 2.0)]


def frozen(name, numbers):
    model = hf.model(name)
    values = {
        parameter: {"(0, 1)": number / (1 + number), "> 1": 1 + number}.get(domain, number)
        for (parameter, domain), number in zip(model.params.items(), numbers, strict=False)
    }
    return model(**values), list(values.values())


def test_every_model_has_a_source_here():
    assert sorted([*IN_SCIPY, *MIXED_IN_SCIPY, *AS_PRINTED]) == sorted(entries())
    assert len(entries()) >= 50
    assert {n for n, e in entries().items() if "scipy" in e.via} == {*IN_SCIPY, *MIXED_IN_SCIPY}


@pytest.mark.parametrize("name", IN_SCIPY)
@pytest.mark.slow(every=2)
def test_agreement_with_scipy(name):
    levels = np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
    for numbers in VALUES:
        ours, values = frozen(name, numbers)
        theirs = IN_SCIPY[name](*values)
        times = theirs.ppf(levels)
        assert ours.support() == pytest.approx(theirs.support())
        assert ours.ppf(levels) == pytest.approx(times, rel=1e-10, abs=0)
        for function in ("pdf", "cdf", "sf"):
            expected = getattr(theirs, function)(times)
            assert getattr(ours, function)(times) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("name", MIXED_IN_SCIPY)
def test_agreement_with_mixtures_of_scipy(name):
    times = np.geomspace(0.01, 5, 6)
    for numbers in VALUES:
        ours, values = frozen(name, numbers)
        for function in ("pdf", "cdf", "sf"):
            expected = getattr(MIXED_IN_SCIPY[name](*values), function)(times)
            assert getattr(ours, function)(times) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("name", AS_PRINTED)
@pytest.mark.slow(every=2)
def test_agreement_with_the_printed_formula(name):
    function, printed, letters = AS_PRINTED[name]
    for numbers in VALUES:
        ours, values = frozen(name, numbers)
        for x in (0.3, 1.1, 1.9):
            known = dict(zip("abcde", values, strict=False)) | {"x": x}
            pairs = (pair.split("=") for pair in letters.split())
            theirs = {letter: in_mpmath(text)(**known) for letter, text in pairs}
            expected = float(in_mpmath(printed)(**known | theirs))
            assert getattr(ours, function)(x) == pytest.approx(expected, rel=1e-10, abs=0)


def test_the_names_are_those_of_the_reference_fits(reference, real):
    converged = [fit for fit in reference["fits"] if fit["status"] == "converged"]
    for fit in {fit["model"]: fit for fit in reversed(converged)}.values():
        found = hf.model(fit["model"]).fit(real(fit["data"])).params
        assert list(found) == list(fit["params"])
        assert found == pytest.approx(fit["params"], rel=1e-5)


@pytest.mark.parametrize("name", ["aircondit", "genfan", "cracks", "ifluid", "imotor", "capacitor"])
def test_the_data_sets_are_those_of_the_reference_fits(name, reference):
    (fit,) = (f for f in reference["fits"] if (f["data"], f["model"]) == (name, "weibull"))
    assert hf.model("weibull").fit(hf.dataset(name)).loglik == pytest.approx(
        fit["loglik"], abs=1e-6
    )
