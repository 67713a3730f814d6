import math

import mpmath
import pytest
import sympy as sp
from scipy import special, stats

import hazardforge as hf
from tests.oracle import integral, number

LOGLOGISTIC = "b/a*(t/a)^(b-1)/(1 + (t/a)^b)"
PEERS = {
    "weibull": (
        "H = (t/a)^b",
        {"a": 2, "b": 1.5},
        stats.weibull_min(1.5, scale=2),
        2 * 3 ** (-2 / 3),
    ),
    "log-logistic": (LOGLOGISTIC, {"a": 2, "b": 6}, stats.fisk(6, scale=2), 2 * (5 / 7) ** (1 / 6)),
    "lognormal": (
        "F = Phi(ln(t/a)/b)",
        {"a": 2, "b": 0.5},
        stats.lognorm(0.5, scale=2),
        2 / math.e**0.25,
    ),
    "gamma": (
        "f = t^(b-1)*exp(-t/a)/(gamma(b)*a^b)",
        {"a": 2, "b": 3.5},
        stats.gamma(3.5, scale=2),
        5,
    ),
    "Lomax": ("b/(a + t)", {"a": 2, "b": 7}, stats.lomax(7, scale=2), 0),
}


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.slow(every=3)
def test_closed_forms_agree_with_scipy(name):
    formula, values, peer, mode = PEERS[name]
    model = hf.Model(formula)
    mean, variance, skewness, excess = map(float, peer.stats("mvsk"))
    expected = {"mean": mean, "variance": variance, "skewness": skewness, "mode": mode}
    expected |= {"kurtosis": excess + 3, "excess_kurtosis": excess, "cv": variance**0.5 / mean}
    for quantity, value in expected.items():
        formula = getattr(model, quantity)
        assert not formula.has(sp.Integral), quantity
        assert number(formula, **values) == pytest.approx(value, rel=1e-9), quantity
    assert number(model.moment(), r=2.5, **values) == pytest.approx(
        peer.expect(lambda t: t**2.5), rel=1e-7
    )
    assert number(model.central_moment(3), **values) == pytest.approx(
        skewness * variance**1.5, rel=1e-9
    )
    assert number(model.quantile(), p=0.1, **values) == pytest.approx(peer.ppf(0.1), rel=1e-10)
    assert number(model.median, **values) == pytest.approx(peer.median(), rel=1e-10)
    residual = peer.expect(lambda t: t - 3, lb=3, conditional=True)
    assert number(model.mean_residual_life(), t=3, **values) == pytest.approx(residual, rel=1e-7)
    assert number(model.mgf(), s=-0.7, **values) == pytest.approx(
        peer.expect(lambda t: math.exp(-0.7 * t)), rel=1e-7
    )
    rate = (peer.logsf(1) - peer.logsf(4)) / 3
    assert number(model.average_failure_rate(), t1=1, t2=4, **values) == pytest.approx(rate)
    assert number(model.conditional_reliability(3, age=1), **values) == pytest.approx(
        math.exp(-3 * rate)
    )


def test_the_weibull_mgf_is_the_series_of_kumar_and_gupta():
    mgf, (shape, scale) = hf.model("weibull").mgf(), hf.model("weibull").symbols.values()
    (series,) = mgf.atoms(sp.Sum)
    r, s = series.limits[0][0], sp.Symbol("s", real=True)
    assert series.function == s**r * scale**r / sp.factorial(r) * sp.gamma(r / shape + 1)
    expected = integral(
        lambda t: mpmath.exp(t / 2 - (t / 2) ** 1.5) * 0.75 * mpmath.sqrt(t / 2), 0, 5, 200
    )
    assert number(mgf, shape=1.5, scale=2, s=0.5) == pytest.approx(expected, rel=1e-12)
    assert number(mgf, shape=1, scale=2, s=0.25) == pytest.approx(2)
    assert (
        number(mgf, shape=1, scale=2, s=0.5) == number(mgf, shape=0.9, scale=2, s=0.01) == math.inf
    )


@pytest.mark.parametrize(
    ("formula", "params", "quantity", "values", "expected"),
    [
        ("0.5/(1 + t)", None, "mean", {}, math.inf),
        (LOGLOGISTIC, None, "mean", {"a": 2, "b": 1}, math.inf),
        (LOGLOGISTIC, None, "mean", {"a": 2, "b": 0.4}, math.inf),
        (
            LOGLOGISTIC,
            None,
            "mean",
            {"a": 2, "b": 1.001},
            2 * math.pi / 1.001 / math.sin(math.pi / 1.001),
        ),
        (LOGLOGISTIC, None, "variance", {"a": 2, "b": 2}, math.inf),
        (LOGLOGISTIC, None, "variance", {"a": 2, "b": 4}, 1.34838311),
        ("1/(s + xi*t)", {"xi": "real"}, "mean", {"s": 2, "xi": 1}, math.inf),
        ("1/(s + xi*t)", {"xi": "real"}, "mean", {"s": 2, "xi": -0.5}, 2 / 1.5),
        ("F = 2/pi*atan(t/s)", None, "mean", {"s": 2}, math.inf),
        ("F = exp(-(s/t)^k)", None, "mean", {"s": 2, "k": 0.9}, math.inf),
        ("a/(1 + t) + b/(2 + t)", None, "mean", {"a": 0.5, "b": 0.4}, math.inf),
    ],
)
@pytest.mark.slow(every=2)
def test_existence_is_part_of_a_moment(formula, params, quantity, values, expected):
    model = hf.Model(formula, params=params)
    assert number(getattr(model, quantity), **values) == pytest.approx(expected, rel=1e-8)
    dist = model(**values)
    assert (dist.mean() if quantity == "mean" else dist.var()) == pytest.approx(expected, rel=1e-8)


def test_a_mean_that_barely_exists_is_not_called_infinite():
    model = hf.Model("R = 1/((1 + t)*(1 + log(1 + t))^2)")  # its mean is 1
    assert model.mean.evalf() != sp.oo
    with pytest.raises(hf.HazardForgeError, match="converge"):
        model().mean()


def test_the_second_moment_that_sympy_gets_wrong():
    assert hf.Model(LOGLOGISTIC).substitute(a=2, b=4).moment(2) == 2 * sp.pi


def test_an_mgf_is_infinite_outside_its_region():
    assert hf.Model("1").mgf(2) == hf.Model("1").mgf(1) == sp.oo
    assert hf.Model("1").mgf("1/2") == 2
    assert hf.Model("1")().mgf([0.5, 1, 2]).tolist() == pytest.approx([2, math.inf, math.inf])
    lognormal = hf.Model("F = Phi(ln(t))")
    assert lognormal.mgf(0.001) == sp.oo
    assert lognormal().mgf(0.001) == math.inf


def test_characteristic_functions():
    closed = hf.Model("f = t^(b-1)*exp(-t/a)/(gamma(b)*a^b)").cf()
    assert not closed.has(sp.Integral)
    assert number(closed, a=2, b=3.5, s=0.7) == pytest.approx((1 - 1.4j) ** -3.5)
    rayleigh = 1 + 1j * math.sqrt(math.pi / 2) * 1.3 * special.wofz(1.3 / math.sqrt(2))
    assert number(hf.model("weibull").cf(1.3), shape=2, scale=math.sqrt(2)) == pytest.approx(
        rayleigh
    )
    sine, cosine = special.sici(1)
    heavy = 1 + 1j * (math.cos(1) - 1j * math.sin(1)) * (1j * (math.pi / 2 - sine) - cosine)
    assert number(hf.Model("1/(1 + t)").cf(1)) == pytest.approx(heavy)


@pytest.mark.parametrize(
    "formula",
    ["a^2*(1 + t)/(1 + a + a*t)", "a + b*exp(c*t)", "H = a*t^b*exp(c*t)", "a + b/(1 + c*t)"],
    ids=["Lindley", "Makeham", "modified Weibull", "constant plus Lomax"],
)
@pytest.mark.slow(every=2)
def test_quantiles_through_lambert_w(formula):
    model, values = hf.Model(formula), {"a": 0.7, "b": 1.3, "c": 0.4}
    assert model.quantile().has(sp.LambertW)
    time = number(model.quantile(0.8), **values)
    assert number(model.cdf, t=time, **values) == pytest.approx(0.8, rel=1e-12)


def test_quantities_without_a_closed_form_still_evaluate():
    model, values = hf.model("ellafrm"), {"lambda": 1e-7, "alpha": 2e6, "beta": 3}

    def reliability(t):  # in units of a million
        return mpmath.exp(-t / 10) / (1 + (t / 2) ** 3)

    assert model.mean.has(sp.Sum)
    assert number(model.mean, **values) == pytest.approx(
        1e6 * integral(reliability, 0, 5, 900), rel=1e-10
    )
    assert number(model.median, **values) == pytest.approx(
        1e6 * mpmath.findroot(lambda t: reliability(t) - 0.5, 2)
    )
    peak = mpmath.findroot(lambda t: mpmath.diff(reliability, t, 2), 1.5)
    assert number(model.mode, **values) == pytest.approx(1e6 * peak, rel=1e-6)


def test_a_model_without_a_closed_cumulative_hazard():
    model = hf.Model("a*t^t")
    with mpmath.workdps(15):
        mean = mpmath.quad(
            lambda t: mpmath.exp(-mpmath.quad(lambda u: u**u, [0, t]) / 2),
            [0, 1, 2, 5],
            maxdegree=4,
        )
    assert (number(model.mean, a=0.5), model(a=0.5).mean()) == pytest.approx((mean, mean), rel=1e-8)
    assert integral(lambda u: u**u / 2, 0, number(model.median, a=0.5)) == pytest.approx(
        math.log(2)
    )
    times = model(a=0.5).rvs(400, random_state=3)
    assert times.mean() == pytest.approx(mean, rel=0.1)
    exposure = sum(integral(lambda u: u**u, 0, time) for time in times[:30])
    assert model.fit(times[:30]).params["a"] == pytest.approx(30 / exposure, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a + b*t", {("increasing", "True")}),
        ("a - b*t + c*t^2", {("bathtub", "True")}),
        (LOGLOGISTIC, {("decreasing", "b <= 1"), ("upside-down", "b > 1")}),
        ("H = a*t^b*exp(c*t)", {("bathtub", "b < 1"), ("increasing", "b >= 1")}),
        ("H = a*(exp(t^b) - 1)", {("bathtub", "b < 1"), ("increasing", "b >= 1")}),
        ("a*t + b/(1 + c*t)", {("bathtub", "a < b*c"), ("increasing", "a >= b*c")}),
    ],
)
@pytest.mark.slow(every=2)
def test_proved_shapes(formula, expected):
    regions = hf.Model(formula).shape().regions
    assert all(region.proved for region in regions)
    assert {(region.kind, str(region.condition)) for region in regions} == expected


def test_the_weibull_shape_with_its_curvature_and_limits():
    shape = hf.model("weibull").shape()

    def at(k):
        (region,) = (
            r for r in shape.regions if r.condition.subs(hf.model("weibull").symbols["shape"], k)
        )
        return (
            region.kind,
            region.curvature,
            number(shape.at_start, shape=k, scale=2),
            number(shape.at_end, shape=k, scale=2),
        )

    assert at(0.5) == ("decreasing", "convex", math.inf, 0)
    assert at(1) == ("constant", "", 0.5, 0.5)
    assert at(1.5) == ("increasing", "concave", 0, math.inf)
    assert at(3) == ("increasing", "convex", 0, math.inf)


def test_turning_points():
    model, values = hf.model("ellafrm"), {"lambda": 1, "alpha": 2, "beta": 3}
    (hump,) = (region for region in model.shape().regions if region.kind == "upside-down")
    assert number(hump.turning_point, **values) == pytest.approx(2 * 2 ** (1 / 3))
    assert model(**values).shape().turning_points == pytest.approx([2 * 2 ** (1 / 3)], rel=1e-6)


def test_a_shape_that_is_not_proved_says_so():
    (region,) = hf.Model("F = Phi(ln(t)/s)").shape().regions
    assert (region.kind, region.proved, "numerical" in str(region)) == ("upside-down", False, True)
    assert hf.Model("2 + sin(t)")().shape().kind == "other"


def test_memorylessness():
    assert hf.model("log_theta").is_memoryless
    assert not hf.model("weibull").is_memoryless
    assert not hf.Model("piecewise((0, t < g), (r, otherwise))").is_memoryless


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.quantile(1.5),
        lambda m: m.moment(-1),
        lambda m: m.central_moment(1.5),
        lambda m: m.mgf([1]),
    ],
)
def test_bad_arguments_raise(call):
    with pytest.raises(hf.HazardForgeError):
        call(hf.model("exponential"))
