"""Formulas for expectations, against quadrature of a reliability that is typed apart, in mpmath."""

import math
import pickle

import mpmath
import pytest
import sympy as sp
from pytest import approx

import hazardforge as hf
from hazardforge.numeric.evaluable import Series, hyper, meijerg, polylog
from tests.oracle import in_mpmath, integral, number, substitute

EDGES = (0.03, 0.3, 1, 3, 10, 50)


def area(reliability, values, order=1, since=0):
    """The moment of that order; or, since an age, the mean residual life."""
    function = in_mpmath(reliability)
    last = 200 if "exp(t)" in reliability else mpmath.inf  # mpmath stalls on exp(-exp(1e30))
    edges = (since, *(since + edge for edge in EDGES), last)
    total = integral(lambda t: order * t ** (order - 1) * function(t=t, **values), *edges)
    return total / float(function(t=since, **values)) if since else total


def form_of(formula):
    return "integral" if formula.has(sp.Integral) else "series" if formula.has(sp.Sum) else "closed"


# By the method that each shows: R, values, the order of the moment, and the form that it has.
MOMENTS = {
    "a product of sums": ("exp(-q*t)*(1 + q*t/3)^2", {"q": 0.7}, 2, "closed"),
    "u = G, with a log": ("1 - (1 - exp(-q*t))^a", {"a": 0.6, "q": 2}, 2, "closed"),
    "u = H": ("exp(1 - (1 + q*t)^a)", {"a": 0.7, "q": 2}, 2, "closed"),
    "the quantile function": (
        "1 - (1 - (1 + t/s)^(-2*b))^a",
        {"a": 2.5, "b": 3, "s": 2},
        1,
        "closed",
    ),
    "erfc": ("exp(-a*t - b*t^2/2)", {"a": 0.4, "b": 1.3}, 2, "closed"),
    "a polylogarithm": ("a/(exp(t^k) + a - 1)", {"a": 5, "k": 1.4}, 1, "closed"),
    "2F1": ("(1 + a*(exp(t) - 1))^(-b)", {"a": 0.2, "b": 1.5}, 1, "closed"),
    "3F2 beyond its circle": ("(1 + a*(exp(t) - 1))^(-b)", {"a": 0.2, "b": 1.5}, 2, "closed"),
    "a derivative of E(z)": ("exp(-c*t - a*(exp(t) - 1))", {"a": 30.0, "c": 2.0}, 2, "closed"),
    "a binomial series": ("1 - (1 - exp(-(t/s)^k))^a", {"a": 0.3, "k": 2.5, "s": 2}, 1, "series"),
    "an exponential series": ("(a^(exp(-t^k)) - 1)/(a - 1)", {"a": 0.2, "k": 1.7}, 2, "series"),
    "a series on each side": ("exp(-a*t)/(1 + t^b)", {"a": 0.3, "b": 2.2}, 1, "series"),
    "powers of a whole R": ("(exp(a*(1 + t/2)*exp(-t)) - 1)/(exp(a) - 1)", {"a": 2.5}, 1, "series"),
    "u is a fraction": ("1 - tanh(q*t)^a", {"a": 2.5, "q": 3}, 1, "closed"),
    "terms with a log": ("(1 - (1 - exp(-t))^a)^b", {"a": 1.7, "b": 0.8}, 1, "series"),
    "a double series": ("(1 - (1 - exp(-(t/s)^3))^a)^b", {"a": 1.7, "b": 0.8, "s": 3}, 1, "series"),
    "a first term apart": ("1 - cos(pi/2*exp(-t - a*max(t - 1, 0)))", {"a": 1.5}, 1, "series"),
    "a finite sum inside": ("a/(exp(exp(t) - 1) + a - 1)", {"a": 3.5}, 1, "series"),
    "only a divergent series": ("exp(-t^b*exp(t))", {"b": 0.5}, 1, "integral"),
}


@pytest.mark.parametrize("method", MOMENTS)
@pytest.mark.slow(every=2)
def test_a_moment(typed, method):
    reliability, values, order, form = MOMENTS[method]
    formula = typed(f"R = {reliability}").moment(order)
    assert form_of(formula) == form
    assert number(formula, **values) == approx(area(reliability, values, order), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "reliability", "values"),
    [
        ("lognormal", "Phi((mu - ln(t))/sigma)", {"mu": 0.2, "sigma": 0.3}),
        ("gamma", "uppergamma(shape, t/scale)/gamma(shape)", {"shape": 2.5, "scale": 0.4}),
        ("loglogistic", "1/(1 + (t/scale)^shape)", {"shape": 6.0, "scale": 2.0}),
        (
            "exponentiated_weibull",
            "1 - (1 - exp(-(t/scale)^shape))^power",
            {"shape": 1.2, "scale": 2.0, "power": 0.5},
        ),
    ],
)
@pytest.mark.slow(every=2)
def test_a_mean_residual_life(typed, name, reliability, values):
    formula = typed(name).mean_residual_life()
    assert not formula.has(sp.Integral)
    assert number(formula, t=4.0, **values) == approx(area(reliability, values, since=4), rel=1e-9)


@pytest.mark.parametrize(
    ("hazard", "in_a_period", "form"),
    [
        ("a*(1 + sin(t))", "a*(t + 1 - cos(t))", "series"),
        ("piecewise((a, sin(t) > 0), (1, otherwise))", "a*min(t, pi) + max(t - pi, 0)", "closed"),
    ],
)
def test_moments_under_a_periodic_hazard(typed, hazard, in_a_period, form):
    rise = in_mpmath(in_a_period)

    def weighted(t):
        turns, rest = divmod(float(t), 2 * math.pi)
        return 2 * t * mpmath.exp(-turns * rise(t=2 * mpmath.pi, a=0.6) - rise(t=rest, a=0.6))

    formula = typed(hazard).moment(2)
    expected = mpmath.quad(weighted, [n * math.pi for n in range(19)], method="gauss-legendre")
    assert form_of(formula) == form
    assert number(formula, a=0.6) == approx(float(expected), rel=1e-9)


def test_the_mean_of_the_kth_failure_of_n(typed):
    mean = typed("exponential").order_statistic("k", "n").mean
    assert form_of(mean) == "closed"
    assert number(mean, k=3, n=7, rate=2) == approx((1 / 7 + 1 / 6 + 1 / 5) / 2)  # Renyi (1953)


def test_results_are_as_one_would_print_them():
    transmuted = hf.Model(
        "F = (1 + a)*(1 - exp(-q*t)) - a*(1 - exp(-q*t))^2", params={"a": "[-1, 1]"}
    )
    assert str(transmuted.mean) == "(2 - a)/(2*q)"
    assert str(hf.model("half_logistic").moment(2)) == "pi**2*scale**2/3"
    assert str(hf.model("marshall_olkin_exponential").mean) == (
        "Piecewise((1/rate, Eq(tilt, 1)), (tilt*log(tilt)/(rate*(tilt - 1)), True))"
    )


def test_the_inverse_gaussian_whose_tails_cancel():
    model = hf.model("inverse_gaussian")
    assert model.mean == model.symbols["mu"]
    assert number(model.moment(2), mu=2, **{"lambda": 5}) == approx(4 + 8 / 5)


@pytest.mark.parametrize("b", [0.4, 1, 2.5])
def test_each_series_converges_where_it_says_by_plain_addition(typed, b):
    chosen = substitute(typed("H = t + t^b").mean, b=sp.nsimplify(b))
    cut = chosen.replace(
        lambda e: isinstance(e, sp.Sum),
        lambda e: sp.Add(*(e.function.subs(e.variables[0], k).evalf(30) for k in range(80))),
    )
    assert float(cut) == approx(area("exp(-t - t^b)", {"b": b}), rel=1e-12)


def test_a_series_too_slow_to_add_still_has_its_value_after_a_pickle(typed):
    mean = pickle.loads(pickle.dumps(typed("H = a*t + t^b").mean))
    values = {"a": 40.0, "b": 1.01}  # the terms grow for longer than any machine could add
    assert number(mean, **values) == approx(area("exp(-a*t - t^b)", values), rel=1e-10)
    (series,) = substitute(mean, **values).atoms(Series)
    assert not series.by_terms_alone().evalf().is_Number


def test_a_wrong_entry_of_the_table_is_not_shown(monkeypatch):
    from hazardforge.symbolic import expected_values
    from hazardforge.symbolic.integrals.entries import Mellin

    monkeypatch.setattr(expected_values, "attempt", lambda step, *given, seconds: step(*given))
    right = Mellin.gamma
    monkeypatch.setattr(Mellin, "gamma", lambda self, rate: right(self, rate) * 100_001 / 100_000)
    for reliability in ("exp(-t^w)", "1 - (1 - exp(-t^3))^w"):
        assert form_of(hf.Model(f"R = {reliability}").mean) == "integral"


def test_special_functions_are_real_and_agree_with_mpmath():
    assert float(polylog(1.3, -4.0)) == approx(mpmath.polylog(1.3, -4).real, rel=1e-13)
    for z in (-30.0, -1.0, 0.97):
        orders = [0.4, 0.3, 0.3], [1.3, 1.3]
        expected = mpmath.quad(
            lambda w, z=z: w * (1 - z * mpmath.exp(-w / 0.3)) ** -0.4 * mpmath.exp(-w),
            [0, 1, mpmath.inf],
        )
        assert float(hyper(*orders, z)) == approx(expected, rel=1e-12)
    expected = integral(lambda u: mpmath.log(u) ** 2 / 2 * mpmath.exp(-u / 2) / u**3, 1, 9, 200)
    assert float(meijerg([], [3, 3, 3], [0, 2, 2, 2], [], 0.5)) == approx(expected, rel=1e-12)


def test_slow_series_are_extrapolated():
    k = sp.Symbol("k", integer=True)
    for term, expected in [
        (k ** sp.Rational(-13, 10), mpmath.zeta(1.3)),
        (sp.log(k + 1) / (k + 1) ** 2, -mpmath.zeta(2, derivative=1)),
        ((-1) ** k / k, -math.log(2)),
        (60**k / sp.factorial(k + 1), (math.expm1(60) - 60) / 60),  # its first terms point to -1
    ]:
        assert float(Series(term, (k, 1, sp.oo))) == approx(float(expected), rel=1e-13)
