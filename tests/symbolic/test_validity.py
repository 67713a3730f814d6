import math

import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import hazardforge as hf
from tests.oracle import number


@pytest.mark.parametrize(
    "form",
    [
        {"hazard": "k/s*(t/s)^(k-1)"},
        {"cumulative_hazard": "(t/s)^k"},
        {"reliability": "exp(-(t/s)^k)"},
        {"cdf": "1 - exp(-(t/s)^k)"},
        {"density": "k/s*(t/s)^(k-1)*exp(-(t/s)^k)"},
    ],
    ids=lambda form: next(iter(form)),
)
def test_any_one_function_gives_the_other_four(form):
    model, z = hf.Model(**form), 1.5**1.7
    found = [
        getattr(model, name)
        for name in ("hazard", "cumulative_hazard", "reliability", "cdf", "density")
    ]
    expected = [1.7 * z / 3, z, math.exp(-z), -math.expm1(-z), 1.7 * z / 3 * math.exp(-z)]
    assert not any(formula.has(sp.Integral) for formula in found)
    assert [number(formula, t=3, k=1.7, s=2) for formula in found] == pytest.approx(
        expected, rel=1e-13
    )


@pytest.mark.parametrize(
    ("formula", "name", "domain"),
    [
        ("ln(theta)", "theta", "> 1"),
        ("ln(theta) + b*t", "theta", ">= 1"),
        ("(1 - p)*t", "p", "(0, 1)"),
        ("ln(theta/1000000)", "theta", "> 1000000"),
        ("t^(a - 2)", "a", "> 1"),
        ("1 + a*sin(t)", "a", "(0, 1]"),
        ("R = p*exp(-a*t) + 1 - p", "p", "(0, 1]"),
    ],
)
def test_a_domain_is_narrowed_and_the_notes_say_so(formula, name, domain):
    model = hf.Model(formula)
    assert model.params[name] == domain
    assert any(name in note and domain in note for note in model.notes)


@pytest.mark.parametrize(
    ("formula", "params", "message"),
    [
        ("-a*t", None, r"negative at every time.*use h = a.t"),
        ("a - b*t", None, r"negative at t = .*max\(0"),
        ("a + b*log(t)", None, "negative at t = "),
        ("a/t", None, "diverges at t = 0"),
        ("a*t^(-1 - b)", None, "diverges at t = 0"),
        ("0", None, "nothing ever fails"),
        ("a*sqrt(1 - t)", None, "not defined at t = 2"),
        (
            "ln(theta)",
            {"theta": "> 0"},
            r'negative at every time when theta = 0\.\d+, inside your domain.*"theta > 1"',
        ),
        ("a + b*t", {"b": "real"}, r'negative at t = .*inside your domain.*"b >= 0"'),
        ("R = exp(a*t)", None, "rises"),
        ("R = 0.9*exp(-a*t)", None, "does not start from 1"),
        ("F = Phi((t - m)/s)", None, "does not start from 0"),
        ("H = a*exp(b*t)", None, "does not start from 0"),
        ("f = 2*exp(-t)", None, "integrates to 2"),
        ("f = exp(-a*t)", None, "not to 1"),
        ("H = piecewise((t, t < 1), (2*t, otherwise))", None, "jumps from 1 to 2"),
    ],
)
@pytest.mark.slow(every=2)
def test_an_invalid_model_is_refused_with_the_place(formula, params, message):
    with pytest.raises(hf.HazardForgeError, match=f"(?s){message}"):
        hf.Model(formula, params=params)


@pytest.fixture(scope="module")
def bathtub():
    return hf.Model("a - b*t + c*t^2")


def test_a_joint_condition_is_stated_and_enforced(bathtub):
    assert "b^2 <= 4*a*c" in bathtub.notes[0]
    assert bathtub(a=1, b=2, c=1).hazard(3) == pytest.approx(4)
    for scale in (1e-9, 1, 1e9):
        with pytest.raises(hf.HazardForgeError, match="negative at t = "):
            bathtub(a=1 / scale, b=2.000001 / scale**2, c=1 / scale**3)


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.slow(every=2)
def test_a_fit_stays_where_the_hazard_is_never_negative(bathtub, unit):
    times = np.array([0.1, 0.2, 0.3, 0.5, 0.6, 8.2, 8.7, 9.0, 9.1, 9.6, 9.9, 10.3])

    def on_the_edge(logs):  # h = c*(t - m)^2
        c, m = np.exp(logs)
        return -(np.log(c * (times - m) ** 2) - c * ((times - m) ** 3 + m**3) / 3).sum()

    best = optimize.minimize(on_the_edge, [-3, 1], method="Nelder-Mead", tol=1e-12)
    fit = bathtub.fit(times * unit)
    a, b, c = (fit.params[name] for name in "abc")
    assert fit.status == "boundary"
    assert b * b <= 4 * a * c
    assert fit.loglik + len(times) * math.log(unit) == pytest.approx(-best.fun, abs=1e-6)
    assert fit.dist.hazard(b / (2 * c)) >= 0


@pytest.mark.parametrize(
    ("formula", "values", "support", "mean"),
    [
        ("k/s*((t - g)/s)^(k - 1)", {"k": 2, "s": 1, "g": 3}, (3, math.inf), 3 + math.gamma(1.5)),
        ("R = exp(-((t - g)/s)^k)", {"k": 2, "s": 1, "g": 3}, (3, math.inf), 3 + math.gamma(1.5)),
        ("piecewise((0, t < g), (r, otherwise))", {"g": 3, "r": 2}, (3, math.inf), 3.5),
        ("f = a*k^a/t^(a + 1)", {"a": 3, "k": 2}, (2, math.inf), 3),
        ("R = 1 - (t/theta)^p", {"theta": 5, "p": 4}, (0, 5), 4),
        ("f = piecewise((1/(b - a), a < t < b), (0, otherwise))", {"a": 2, "b": 5}, (2, 5), 3.5),
        ("f = 6*t*(1 - t)", {}, (0, 1), 0.5),
        ("1/(omega - t)", {"omega": 8}, (0, 8), 4),
    ],
)
@pytest.mark.slow(every=3)
def test_thresholds_and_ends(formula, values, support, mean):
    model = hf.Model(formula)
    dist, (start, end) = model(**values), support
    assert tuple(number(edge, **values) for edge in model.support) == dist.support() == support
    assert any("threshold" in note or "has failed by" in note for note in model.notes)
    assert (dist.mean(), number(model.mean, **values)) == pytest.approx((mean, mean), rel=1e-9)
    assert (dist.ppf(0), dist.ppf(1), dist.cdf(start - 1), dist.sf(end + 1)) == (start, end, 0, 0)
    assert number(model.reliability, t=start / 2, **values) == 1
    assert dist.cdf(number(model.median, **values)) == pytest.approx(0.5)
    draws = dist.rvs(2000, random_state=1)
    assert start <= draws.min() < draws.max() <= end
    assert draws.mean() == pytest.approx(mean, rel=0.05)


def test_a_fraction_that_never_fails():
    model, values = hf.Model("a*exp(-b*t)"), {"a": 1, "b": 2}
    dist, survivors = model(**values), math.exp(-0.5)
    assert (number(model.never_failing, **values), dist.sf(math.inf)) == pytest.approx(
        (survivors,) * 2
    )
    assert model.mean == model.variance == sp.oo
    assert dist.mean() == dist.median() == number(model.median, **values) == math.inf
    assert dist.ppf(0.2) == pytest.approx(-math.log1p(2 * math.log(0.8)) / 2)
    assert np.isinf(dist.rvs(4000, random_state=1)).mean() == pytest.approx(survivors, abs=0.03)


def test_a_special_value_gets_its_own_closed_form():
    model = hf.Model("a*exp(b*t)", params={"b": "real"})
    assert number(model.cumulative_hazard, a=2, b=0, t=3) == 6
    assert model(a=2, b=0).sf(3) == pytest.approx(math.exp(-6), rel=1e-14)
    assert number(model.median, a=2, b=0) == pytest.approx(math.log(2) / 2)
    assert number(model.mean, a=2, b=0) == pytest.approx(0.5)
    assert number(model.mean, a=2, b=-1) == math.inf
    assert model.fit([1, 2, 6], fixed={"b": 0}).params["a"] == pytest.approx(1 / 3)
