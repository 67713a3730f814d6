"""Regressions against R's survreg, closed forms, and likelihoods written out with SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import hazardforge as hf

approx = pytest.approx
TERMS = {
    "ifluid": "log(voltage)",
    "imotor": "arrhenius(temp)",
    "capacitor": "temperature + voltage",
    "lung": "age + sex",
}
# From survreg, for the Weibull on the insulating fluid.
INTERCEPT, SLOPE, SHAPE, LOGLIK = 65.3039064425, -17.8696581117, 0.833826907392, -160.820196862


@pytest.fixture(scope="module")
def weibull():
    return hf.model("weibull")


@pytest.fixture(scope="module")
def fluid():
    return hf.dataset("ifluid")


@pytest.fixture(scope="module")
def motors():
    return hf.dataset("imotor")


def test_reference_regressions(real, reference):
    assert len(reference["regressions"]) >= 6
    for case in reference["regressions"]:
        target, other = ("scale", "shape") if case["model"] == "weibull" else ("mu", "sigma")
        regression = hf.model(case["model"]).regress(**{target: TERMS[case["data"]]})
        fit = regression.fit(real(case["data"], tuple(regression.covariates)))
        names = [*(name for name in fit.params if name != other), other]
        expected = case["coefficients"] | {other: case[other]}
        assert (fit.status, fit.loglik) == ("converged", approx(case["loglik"], abs=1e-6))
        assert [fit.params[n] for n in names] == approx(list(expected.values()), rel=1e-6)
        assert [fit.se[n] for n in names] == approx([case["se"][n] for n in expected], rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "name", "value"),
    [
        ({"scale": "inverse_power(voltage)"}, "scale:inverse_power(voltage)", -SLOPE),
        ({"aft": "log(voltage)"}, "aft:log(voltage)", SLOPE),
        ({"proportional_hazards": "ln(VOLTAGE)"}, "ph:ln(VOLTAGE)", -SLOPE * SHAPE),
        ({"scale": "log(voltage) + offset(2*log(voltage))"}, "scale:log(voltage)", SLOPE - 2),
    ],
)
def test_forms_of_one_model(weibull, fluid, terms, name, value):
    fit = weibull.regress(**terms).fit(fluid)
    assert (fit.loglik, fit.params[name]) == approx((LOGLIK, value), abs=1e-6)
    median = math.exp(INTERCEPT + SLOPE * math.log(20)) * math.log(2) ** (1 / SHAPE)
    assert fit.at(voltage=20).dist.median() == approx(median, rel=1e-7)
    assert not any("not used" in note for note in fit.notes)


@given(st.floats(-12, 12), st.floats(-1e4, 1e4), st.floats(-6, 6))
def test_units_and_origins_do_not_matter(weibull, fluid, log_unit, origin, log_time_unit):
    column = 10**log_unit * (np.log(fluid.column("voltage")) + origin)
    fit = weibull.regress(scale="x").fit(fluid.lower * 10**log_time_unit, covariates={"x": column})
    assert fit.loglik + 41 * log_time_unit * math.log(10) == approx(LOGLIK, abs=1e-6)
    assert fit.params["scale:x"] * 10**log_unit == approx(SLOPE, rel=1e-7)
    assert fit.se["scale:x"] * 10**log_unit == approx(1.936774, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1, -1e9])
def test_a_covariate_in_the_formula(fluid, unit):
    model = hf.Model("k/s*(t/s)^(k-1)*exp(b*load)", params={"b": "real"}, covariates=["load"])
    fit = model.fit(fluid, covariates={"load": unit * np.log(fluid.column("voltage"))})
    assert list(fit.params) == list(model.params) == ["k", "s", "b"]
    assert (fit.loglik, fit.params["b"] * unit) == approx((LOGLIK, -SLOPE * SHAPE), abs=1e-6)


def test_an_activation_energy_in_the_formula(motors):
    model = hf.Model("H = (t*A*exp(-B/(temp + 273.15)))^k", covariates=["temp"])
    fit = model.fit(motors)
    assert fit.loglik == approx(-146.254296075, abs=1e-6)
    assert (fit.params["B"], fit.se["B"]) == approx(11604.518 * np.array([0.83793907, 0.05999784]))


def test_text_becomes_indicators_with_known_rates():
    """With a constant hazard each group's rate is its failures over its time."""
    frame = {
        "time": [1, 2, 3, 10, 20, 5, 5],
        "event": [1, 1, 0, 1, 0, 1, 1],
        "count": [1, 2, 1, 1, 3, 2, 2],
        "Oil type": ["b", "b", "b", "a", "a", "c & d", "c & d"],
    }
    fit = hf.model("exponential").regress(rate="oil_type").fit(frame)
    assert fit.params == approx(
        {
            "rate:intercept": math.log(1 / 70),
            "rate:oil_type[b]": math.log(70 * 3 / 8),
            "rate:oil_type[c & d]": math.log(70 * 4 / 20),
        }
    )
    assert list(fit.se.values()) == approx(np.sqrt([1, 1 + 1 / 3, 1 + 1 / 4]))
    assert fit.at(oil_type="b").dist.mean() == approx(8 / 3)


def test_a_full_interaction_is_a_fit_for_each_group(weibull):
    data = hf.dataset("capacitor")
    terms = "factor(temperature) + voltage + factor(temperature)*voltage"
    joint = weibull.regress(scale=terms, shape="factor(temperature)").fit(data)
    parts = [weibull.regress(scale="voltage").fit(p) for p in data.split("temperature").values()]
    assert joint.loglik == approx(sum(part.loglik for part in parts), abs=1e-7)


@pytest.mark.parametrize("form", ["scale", "aft"])
def test_eyring(weibull, motors, form):
    """Times that are multiplied by the absolute temperature follow Arrhenius."""
    kelvins, failed = motors.column("temp") + 273.15, motors.upper < np.inf
    plain = weibull.regress(scale="x").fit(
        motors.lower * kelvins, failed, covariates={"x": 11604.518 / kelvins}
    )
    fit = weibull.regress(**{form: "eyring(temp)"}).fit(motors)
    assert fit.loglik == approx(plain.loglik + np.log(kelvins[failed]).sum(), abs=1e-7)
    assert fit.params[f"{form}:eyring(temp)"] == approx(plain.params["scale:x"])


def test_every_kind_of_row_with_both_factors():
    generator = np.random.default_rng(4)
    x, z = generator.normal(size=(2, 120))
    lives = np.exp(1 + 0.5 * x + generator.logistic(size=120) / 3)
    kind = np.arange(120) % 4
    lower = lives * np.choose(kind, [1, 0.8, 0.7, 0])
    upper = lives * np.choose(kind, [1, 1.3, np.inf, 1.2])
    entry, count = lower * (np.arange(120) % 3 == 0) / 2, np.arange(120) % 5

    def loglik(point):
        shape, scale, on_life, on_hazard = point
        base, power = stats.fisk(shape, scale=scale * np.exp(on_life * x)), np.exp(on_hazard * z)
        density = power * base.pdf(lives) * base.sf(lives) ** (power - 1)
        chance = np.where(kind == 0, density, base.sf(lower) ** power - base.sf(upper) ** power)
        return count @ (np.log(chance) - power * base.logsf(entry))

    data = hf.LifeData.intervals(lower, upper, count=count, entry=entry)
    fit = hf.model("loglogistic").regress(aft="x", ph="z").fit(data, covariates={"x": x, "z": z})
    best = optimize.minimize(lambda point: -loglik(point), [3, 2.7, 0.5, 0], method="BFGS")
    assert fit.loglik == approx(-best.fun, abs=1e-6)
    assert list(fit.params.values()) == approx(best.x, abs=1e-4)


def test_held_coefficients(weibull, fluid):
    regression = weibull.regress(scale="log(voltage)")
    fit = regression.fit(fluid, fixed={"scale: log(voltage)": -10, "shape": 1})
    level = math.log(np.mean(fluid.lower * fluid.column("voltage") ** 10))
    assert (fit.params["scale:intercept"], fit.k) == (approx(level), 1)
    assert fit.se == {
        "shape": None,
        "scale:intercept": approx(41**-0.5),
        "scale:log(voltage)": None,
    }
    fit = regression.fit(fluid, fixed={"scale:intercept": INTERCEPT})
    assert fit.params["scale:log(voltage)"] == approx(SLOPE)


def test_collinear_columns(weibull, motors):
    alone = weibull.regress(scale="temp").fit(motors)
    more = {"fahrenheit": 1.8 * motors.column("temp") + 32, "volts": [5] * 40}
    fit = weibull.regress(scale="temp + fahrenheit + volts").fit(motors, covariates=more)
    assert (fit.status, fit.cov, fit.loglik) == ("not_identifiable", None, approx(alone.loglik))
    assert "scale:fahrenheit is collinear with scale:temp" in fit.notes[0]
    assert "scale:volts has the same value" in fit.notes[0]
    same = fit.at(temp=100, fahrenheit=212, volts=5).dist
    assert same.params == approx(alone.at(temp=100).dist.params)
    with pytest.raises(hf.HazardForgeError, match="cannot determine"):
        fit.at(temp=100, fahrenheit=212, volts=6)
    with pytest.raises(hf.HazardForgeError, match="no interval"):
        fit.interval("scale:temp")


def test_one_stress_level_in_a_formula_predicts_only_there(motors):
    model = hf.Model("k/s*(t/s)^(k-1)*exp(b*load)", params={"b": "real"}, covariates=["load"])
    fit = model.fit(motors.split("temp")["170"], covariates={"load": [3] * 10})
    assert fit.status == "not_identifiable"
    assert 1764 < fit.at(load=3).dist.median() < 5448
    with pytest.raises(hf.HazardForgeError, match="no estimate at load = 2"):
        _ = fit.at(load=2).dist


def test_a_level_with_no_failures(weibull, motors):
    line = weibull.regress(scale="arrhenius(temp)").fit(motors)
    assert line.status == "converged"
    assert line.notes[0].startswith("No unit failed at temp = 150")
    free = weibull.regress(scale="factor(temp)").fit(motors)
    assert (free.status, free.params["scale:factor(temp)[150]"]) == ("boundary", math.inf)
    assert math.isfinite(free.params["scale:intercept"])
    with pytest.raises(hf.HazardForgeError, match="no estimate at temp = 150"):
        _ = free.at(temp=150).dist
    bound = free.at(temp=150).interval("scale")
    assert bound.low > 8064
    assert bound.high == bound.estimate == math.inf


def test_failures_at_one_stress_only(weibull, motors):
    cool = motors.split((motors.column("temp") < 180).tolist())["True"]
    fit = weibull.regress(scale="arrhenius(temp)").fit(cool)
    alone = weibull.fit(motors.split("temp")["170"])
    assert (fit.status, fit.loglik) == ("boundary", approx(alone.loglik, abs=1e-6))
    assert [fit.params[f"scale:{n}"] for n in ("intercept", "arrhenius(temp)")] == [-np.inf, np.inf]
    assert fit.at(temp=170).dist.params == approx(alone.params, rel=1e-5)


def test_an_edge_that_meets_the_data_is_not_called_a_maximum():
    x = np.arange(40) % 4
    lives = np.exp(0.6 * x) * (1 + np.random.default_rng(0).exponential(size=40))
    fit = hf.model("two_parameter_exponential").regress(aft="x").fit(lives, covariates={"x": x})
    assert fit.status == "failed"
    assert "moves with the covariates" in fit.notes[0]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({}, "name a parameter"),
        ({"scal": "x"}, "Did you mean 'scale'"),
        ({"scale": "scale ~ x"}, "only what follows"),
        ({"scale": "x - y"}, "joined by"),
        ({"scale": "x + x"}, "given twice"),
        ({"scale": "x + 3"}, "no column in it"),
        ({"scale": "__import__(x)"}, "no meaning"),
        ({"scale": "lode"}, "no column 'lode'"),
        ({"scale": "log(x)"}, "row 2: log.x. is not a finite number at x = 0"),
        ({"scale": "arrhenius(x - 300)"}, "not a finite number"),
        ({"scale": "log(kind)"}, "kind is read as labels"),
        ({"scale": "2*eyring(x)"}, "whole term"),
        ({"shape": "eyring(x)"}, "does not set alone"),
        ({"scale": "gap"}, "row 3: gap is missing"),
        ({"aft": "x", "accelerated_failure_time": "x"}, "twice"),
    ],
)
def test_bad_terms(weibull, terms, words):
    columns = {"x": [1, 0, 2, 3], "kind": list("abab"), "gap": [1, 2, None, 4]}
    with pytest.raises(hf.HazardForgeError, match=words):
        weibull.regress(**terms).fit([1, 2, 3, 4], covariates=columns)


def test_bad_data(weibull):
    regression = weibull.regress(scale="x")
    for words, ask in {
        "no column for x": lambda: regression.fit([1, 2]),
        "3 values for 2 rows": lambda: regression.fit([1, 2], covariates={"x": [1, 2, 3]}),
        "no unit has failed": lambda: regression.fit([1, 2], [0, 0], covariates={"x": [1, 2]}),
        "has no covariates": lambda: weibull.fit([1, 2], covariates={"x": [1, 2]}),
        "not a name in the formula": lambda: hf.Model("a*load", covariates=["lode"]),
        "only a fit": lambda: hf.Model("a*exp(v)", covariates=["v"]).fit_many([[1, 2]]),
        "needs v > 0": lambda: hf.Model("a*v^n", covariates=["v"]).fit([1], covariates={"v": [0]}),
    }.items():
        with pytest.raises(hf.HazardForgeError, match=words):
            ask()


def test_acceleration_from_an_origin_far_from_the_data(motors):
    """At the origin of the Arrhenius term, a real rate is ten orders from those in the data."""
    real = hf.Model("a*exp(b*t)", params={"b": "real"})
    far = real.regress(aft="arrhenius(temp)").fit(motors)
    near = hf.model("gompertz").regress(aft="(arrhenius(temp) - 25)").fit(motors)
    assert (far.status, far.loglik) == ("converged", approx(near.loglik, abs=1e-7))
    lives = (fit.at(temp=130).interval("B10", method="wald") for fit in (far, near))
    assert tuple(next(lives)) == approx(tuple(next(lives)), rel=1e-4)
    beyond = hf.model("log_theta").regress(aft="arrhenius(temp)").fit(motors)
    assert beyond.status == "failed"
    assert "floating point" in beyond.notes[0]


def test_a_header_in_kelvins_is_not_read_as_celsius(weibull, motors):
    kelvins = {"Oven (K)": motors.column("temp") + 273.15}
    with pytest.raises(hf.HazardForgeError, match=r"Write oven - 273\.15"):
        weibull.regress(scale="arrhenius(oven)").fit(motors, covariates=kelvins)
    fit = weibull.regress(scale="arrhenius(oven - 273.15)").fit(motors, covariates=kelvins)
    assert fit.loglik == approx(-146.254296075, abs=1e-6)
