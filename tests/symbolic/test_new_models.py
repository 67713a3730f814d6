"""Models as users type them. Right values are from mpmath or SciPy."""

import math
import runpy

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import optimize, stats

import hazardforge as hf
from hazardforge._support import deadlines
from hazardforge._support.errors import TimeLimitError
from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.bounds import BoundedFunction
from hazardforge.symbolic import integration, lifetime
from tests.oracle import in_mpmath, integral, number

G = "(1 - (1 + q*t/(q + 1))*exp(-q*t))"
E = "exp(1 - (1 + c*t)^k)"
MAKEHAM_DENSITY = "f = a*exp(-{0}) + r*exp(l*t - {0})".format("(a*t + r/l*(exp(l*t) - 1))")
RAMPS = "h = l + a*max(1 - t, 0) + b*max(t - d, 0)"


@pytest.mark.parametrize(
    ("formula", "params", "values", "time", "right"),
    [
        ("F = 1 - exp(1 - (1 + c*t)^k)", {}, {"c": 0.5, "k": 2}, 2, math.exp(-3)),
        ("h = c + k/s*(t/s)^(k-1)", {"c": ">= 0"}, {"c": 0.1, "k": 2, "s": 3}, 2, 0.5249541),
        ("h = a + b*abs(sin(t))", {}, {"a": 0.2, "b": 0.1}, 10, math.exp(-2.616093)),
        (
            "h = piecewise((a, sin(t) > 0), (b, otherwise))",
            {},
            {"a": 0.2, "b": 0.1},
            10,
            math.exp(-0.2 * 2 * math.pi - 0.1 * (10 - 2 * math.pi)),
        ),
        ("F = 1/2 + atan((ln(t) - mu)/s)/pi", {}, {"mu": 0.5, "s": 0.3}, 1.3, 0.7132412),
        ("F = lowergamma(k, (t - g)/s)/gamma(k)", {}, {"k": 2.5, "g": 1, "s": 2}, 6, 0.4158802),
        ("F = exp(-a*(-ln(t))^b)", {}, {"a": 0.5, "b": 0.1}, 0.4, 0.3908239),
    ],
)
@pytest.mark.slow(every=3)
def test_reliability(formula, params, values, time, right):
    model = hf.Model(formula, params=params)
    assert model(**values).sf(time) == approx(right, rel=1e-6)
    assert number(model.reliability, t=time, **values) == approx(right, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "values", "right"),
    [
        ("F = (a^(1 - exp(-l*t)) - 1)/(a - 1)", {"a": 3.0, "l": 0.8}, 1.608140),
        ("h = exp(cos(t))", {}, 0.4644408),
        (RAMPS, {"l": 0.15, "a": 0.5, "b": 0.4, "d": 3.0}, 2.771405),
        (f"F = (1 + a)*{G} - a*{G}^2", {"a": 0.4, "q": 1.2}, 0.9869146),
        ("f = l^k*ln(t)^(k-1)*t^(-l-1)/gamma(k)", {"k": 2.5, "l": 0.8}, math.inf),
        ("f = l^k*ln(t)^(k-1)*t^(-l-1)/gamma(k)", {"k": 0.5, "l": 3.0}, math.sqrt(1.5)),
        ("f = a*b*t^(a-1)*(1 - t^a)^(b-1)", {"a": 0.5, "b": 0.4}, 0.5952381),
    ],
)
@pytest.mark.slow(every=3)
def test_the_mean_as_a_number_and_as_a_formula_with_floats(formula, values, right):
    model = hf.Model(formula)
    assert model(**values).mean() == approx(right, rel=1e-6)
    assert number(model.mean, **values) == approx(right, rel=1e-6)


def test_the_mean_of_a_long_density():
    model = hf.Model(f"f = pi*c*k/2*(1 + c*t)^(k-1)*{E}*cos(pi/2*(1 - {E}))")
    reliability = in_mpmath(f"1 - sin(pi/2*(1 - {E}))")
    right = integral(lambda t: reliability(t=t, c=0.6, k=1.4), 0, 1, 4, 30)
    assert model(c=0.6, k=1.4).mean() == approx(right, rel=1e-8)


@pytest.mark.slow
def test_a_laplace_transform_is_finite_under_a_heavy_tail():
    transform = hf.Model("R = 1/(1 + ((t - g)/s)^k)").mgf(-0.5)
    assert number(transform, g=1.0, s=2.0, k=0.8) == approx(0.2514095, rel=1e-6)


def test_ramps_integrate_in_closed_form():
    assert not hf.Model(RAMPS).cumulative_hazard.has(sp.Integral)


def test_a_lower_tail_that_is_a_difference_keeps_its_digits():
    model = hf.model("truncated_normal")
    frozen, right = model(mu=10, sigma=1), stats.truncnorm(-10, np.inf, 10)
    assert (frozen.ppf(1e-6), frozen.mean()) == approx((right.ppf(1e-6), right.mean()))
    lower, upper = [0, 8, 9, 10, 11], [5, 9, 10, 11, 13]
    fit = model.fit(hf.LifeData.intervals(lower, upper, count=[1, 30, 70, 70, 30]))
    assert (*fit.params.values(), fit.loglik) == approx((9.992390, 0.999281, -280.901366))


def test_a_formula_ends_where_it_first_reaches_one():
    model = hf.Model("F = (x*(2 - x))^alpha")
    assert model.support == (0, 1)
    assert "Everything has failed by x = 1." in model.notes
    assert model(alpha=2).median() == approx(0.4588039)


@pytest.mark.slow
def test_an_end_with_no_closed_form(tmp_path):
    model, values = hf.Model("F = a*t + b*t^k"), {"a": 0.2, "b": 0.1, "k": 2.0}
    end = math.sqrt(11) - 1
    assert "Everything has failed by t = first_zero(1 - a*z - b*z^k, z)." in model.notes
    assert (model(**values).support()[1], number(model.support[1], **values)) == approx((end, end))
    assert model(**values).mean() == approx(end - 0.1 * end**2 - 0.1 * end**3 / 3)
    assert hf.series(model, "exponential")(rate=1, **values).support() == approx((0, end))

    times = np.sqrt(1 + 10 * np.random.default_rng(1).random(60)) - 1
    last = times.max()

    def deviance_on_the_wall(p):
        a, k = p
        return -np.log(a + (1 - a * last) / last**k * k * times ** (k - 1)).sum()

    best = optimize.minimize(
        deviance_on_the_wall, [0.2, 2], bounds=[(0, 1 / last), (0.1, 9)], tol=1e-12
    )
    model.export(tmp_path / "fitter.py")
    for fit in (model.fit(times), runpy.run_path(str(tmp_path / "fitter.py"))["fit"](times)):
        assert (fit.status, fit.loglik) == ("boundary", approx(-best.fun, abs=1e-6))


def test_an_integral_finds_peaks_that_are_far_apart():
    model = hf.Model("R = exp(-t^k)/2 + exp(-(t/s)^k)/2")
    right = sum(
        stats.weibull_min(20).expect(lambda x, c=c: math.exp(-c * x), ub=2) for c in (1e-6, 1)
    )
    assert number(model.mgf(-1e-6), k=20.0, s=1e6) == approx(right / 2)


@pytest.mark.parametrize(
    ("formula", "parameters", "truth"),
    [
        ("R = exp(-exp((t - mu)/sigma))", {"mu": 2, "sigma": 1.5}, stats.gumbel_l(2, 1.5)),
        ("F = Phi((t - mu)/sigma)", {"mu": 2, "sigma": 1.5}, stats.norm(2, 1.5)),
        ("f = exp(-(t - mu)^2/2)/sqrt(2*pi)", {"mu": 2}, stats.norm(2)),
    ],
)
@pytest.mark.slow(every=2)
def test_a_remedy_works(formula, parameters, truth):
    with pytest.raises(hf.HazardForgeError, match=", use ") as refusal:
        hf.Model(formula)
    mended = hf.Model(str(refusal.value).rpartition(", use ")[2])
    assert mended(**parameters).sf(3) == approx(truth.sf(3) / truth.sf(0))


def test_a_wrong_rewrite_is_not_used(monkeypatch):
    monkeypatch.setattr(lifetime, "restrict", lambda expr, _: expr.replace(sp.Abs, lambda x: x))
    model = hf.Model("h = 2*c + c*abs(sin(t))")
    assert model(c=0.1).hazard(4) == approx(0.2756802)
    assert number(model.cumulative_hazard, c=0.1, t=10) == approx(2.616093)


def test_a_limit_names_its_step_and_leaves_the_value_as_it_was(monkeypatch):
    model = hf.Model("H = t^k + ln(1 + t)")
    frozen, formula = model(k=1.5), model.mean
    with monkeypatch.context() as impatient:
        impatient.setenv(deadlines.VARIABLE, "1e-9")
        for ask in (frozen.mean, lambda: number(formula, k=1.5)):
            with pytest.raises(TimeLimitError, match=f"did not finish.*{deadlines.VARIABLE}"):
                ask()
    right = integral(lambda t: in_mpmath("exp(-t^1.5)/(1 + t)")(t=t), 0, 1, 30)
    assert (frozen.mean(), number(formula, k=1.5)) == approx((right, right), rel=1e-9)


def test_a_density_that_underflows_early_has_its_closed_cdf():
    model = hf.Model(MAKEHAM_DENSITY, params={"a": ">= 0"})
    assert not model.cdf.has(sp.uppergamma, sp.Integral)
    right = -math.expm1(-0.4 - 0.05 * math.expm1(1.3))
    assert number(model.cdf, a=0.4, r=0.065, l=1.3, t=1) == approx(right)


def test_quantiles_of_a_steep_tail_by_quadrature_in_doubles_alone(monkeypatch):
    def by_quadrature(f, space, points):
        closed = integration.integrate_from_start(f, space, points).shown
        return integration.Integrated(closed, integration.unevaluated(f, space))

    monkeypatch.setattr(lifetime, "integrate_from_start", by_quadrature)
    frozen = hf.Model(MAKEHAM_DENSITY)(a=397, r=63.5, l=1270)
    monkeypatch.setattr(ArrayFunction, "_mended", BoundedFunction._mended)
    heights = np.array([0.7, 7, 230])
    times = frozen.isf(np.exp(-heights))
    assert 397 * times + 0.05 * np.expm1(1270 * times) == approx(heights, rel=1e-8)
