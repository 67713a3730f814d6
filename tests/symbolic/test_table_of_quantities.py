"""Every entry of the table works in every place, under each of its names."""

import inspect
import json
import math
import runpy
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import hazardforge as hf
from hazardforge.symbolic.answers import formula_of, number_of
from hazardforge.symbolic.asking import LIFE, Ask, average, partial_average
from hazardforge.symbolic.family import family_of
from hazardforge.symbolic.quantities import BY_ANY_NAME, QUANTITIES, Argument, Quantity

ROOT = Path(__file__).parents[2]
RAYLEIGH = "H = (t/s)^2/2"
TIMES = [1, 1, 1, 3, 2, 4, 4]  # whose estimate of s, the root of half the mean square, is this:
S = math.sqrt(48 / 14)
LAW = stats.rayleigh(scale=S)
OCTILES = LAW.ppf(np.arange(8) / 8)
QUARTILE_RANGE = OCTILES[6] - OCTILES[2]
LOWEST_QUARTER = LAW.expect(ub=LAW.ppf(0.25)) / LAW.mean()
EXPECTED = {
    "hazard": ([2], LAW.pdf(2) / LAW.sf(2)),
    "cumulative_hazard": ([2], -LAW.logsf(2)),
    "reliability": ([2], LAW.sf(2)),
    "cdf": ([2], LAW.cdf(2)),
    "density": ([2], LAW.pdf(2)),
    "moment": ([3], LAW.moment(3)),
    "mean": ([], LAW.mean()),
    "variance": ([], LAW.var()),
    "std": ([], LAW.std()),
    "cv": ([], LAW.std() / LAW.mean()),
    "skewness": ([], LAW.stats("s")),
    "kurtosis": ([], LAW.stats("k") + 3),
    "excess_kurtosis": ([], LAW.stats("k")),
    "central_moment": ([3], LAW.stats("s") * LAW.std() ** 3),
    "quantile": ([0.25], LAW.ppf(0.25)),
    "median": ([], LAW.median()),
    "mode": ([], S),
    "mgf": ([-0.5], LAW.expect(lambda t: np.exp(-t / 2))),
    "cf": ([1], complex(LAW.expect(np.cos), LAW.expect(np.sin))),
    "mean_residual_life": ([2], LAW.expect(lambda t: t - 2, lb=2, conditional=True)),
    "average_failure_rate": ([1, 4], (LAW.logsf(1) - LAW.logsf(4)) / 3),
    "conditional_reliability": ([1, 2], LAW.sf(3) / LAW.sf(2)),
    "entropy": ([], LAW.entropy()),
    "never_failing": ([], 0.0),
    "renyi_entropy": ([3], -math.log(LAW.expect(lambda t: LAW.pdf(t) ** 2)) / 2),
    "tsallis_entropy": ([2], 1 - LAW.expect(LAW.pdf)),
    "incomplete_moment": ([2, 3], LAW.expect(np.square, ub=3)),
    "pwm": ([1, 2], LAW.expect(lambda t: t * LAW.cdf(t) ** 2)),
    "mean_deviation": ([], 2 * LAW.expect(lambda t: t - LAW.mean(), lb=LAW.mean())),
    "median_deviation": ([], LAW.expect(lb=LAW.median()) - LAW.expect(ub=LAW.median())),
    "lorenz": ([0.25], LOWEST_QUARTER),
    "bonferroni": ([0.25], 4 * LOWEST_QUARTER),
    "gini": ([], 1 - integrate.quad(lambda t: LAW.sf(t) ** 2, 0, 40)[0] / LAW.mean()),
    "reversed_hazard": ([2], LAW.pdf(2) / LAW.cdf(2)),
    "mean_inactivity_time": ([2], integrate.quad(LAW.cdf, 0, 2)[0] / LAW.cdf(2)),
    "bowley": ([], OCTILES[[2, 4, 6]] @ [1, -2, 1] / QUARTILE_RANGE),
    "moors": ([], OCTILES[1::2] @ [-1, 1, -1, 1] / QUARTILE_RANGE),
}


@pytest.fixture(scope="module")
def model():
    return hf.Model(RAYLEIGH)


def as_text(name):
    given, _ = EXPECTED[BY_ANY_NAME[name].name]
    return name + f"({', '.join(map(str, given))})" * bool(given)


@pytest.mark.parametrize("name", [name for name in BY_ANY_NAME if len(name) > 1])
@pytest.mark.slow(every=4)
def test_formula_and_number(model, name):
    given, expected = EXPECTED[BY_ANY_NAME[name].name]
    assert getattr(model(s=S), name)(*given) == pytest.approx(expected, rel=1e-7)
    found = getattr(model, name)
    formula = found(*given) if inspect.ismethod(found) else found.subs(model.variable, 2)
    assert complex(sp.N(formula.subs(model.symbols["s"], S))) == pytest.approx(expected, rel=1e-7)
    assert inspect.getdoc(getattr(hf.Model, name)) and inspect.getdoc(
        getattr(hf.Distribution, name)
    )


@pytest.mark.slow
def test_derive_takes_every_name(command):
    asked = {as_text(name): EXPECTED[each.name][1] for name, each in BY_ANY_NAME.items()}
    asked["B10"] = LAW.ppf(0.1)
    status, out, _ = command("derive", RAYLEIGH, "--what", ", ".join(asked), "--json")
    found = json.loads(out)["quantities"]
    values = {text: complex(sp.N(sp.sympify(found[text]["expr"]).subs("s", S))) for text in asked}
    assert (status, values) == (0, pytest.approx(asked, rel=1e-7))


@pytest.mark.slow
def test_intervals_and_studies_take_every_name(model):
    real = {name: each.name for name, each in BY_ANY_NAME.items() if each.values != "complex"}
    asked = {as_text(name): EXPECTED[own][1] for name, own in real.items()}
    study = model.study({"s": S}, 10, samples=2, quantities=list(asked), seed=1)
    assert {text: study[10, text].true for text in asked} == pytest.approx(asked, rel=1e-7)
    del asked["never_failing"]  # which is 0 at every s
    fit = model.fit(TIMES)
    found = {text: fit.interval(text, method="wald").estimate for text in asked}
    assert found == pytest.approx(asked, rel=1e-7)
    with pytest.raises(hf.HazardForgeError, match="complex number"):
        fit.interval("cf(1)")


@pytest.mark.parametrize("name", [name for name in QUANTITIES if name != "cf"])
@pytest.mark.slow(every=4)
def test_claims_take_every_quantity(model, name):
    value = float(EXPECTED[name][1])
    right, wrong = (
        hf.verify_formula(model, as_text(name), f"{number:.6f}", at={"s": "sqrt(48/14)"})
        for number in (value, value + 0.001)
    )
    assert (bool(right), wrong.verdict) == (True, "refuted")


def test_the_generated_files_are_current():
    for name, text in runpy.run_path(str(ROOT / "scripts" / "generate.py"))["FILES"].items():
        assert (ROOT / name).read_text("utf-8") == text(), "run: make generated"


@pytest.mark.parametrize(
    ("formula", "values", "law"),
    [
        ("H = (t/s)^k", {"k": 0.4, "s": 1e5}, stats.weibull_min(0.4, scale=1e5)),
        ("H = (t/s)^k", {"k": 80, "s": 1e-5}, stats.weibull_min(80, scale=1e-5)),
        ("f = t^(a - 1)*exp(-t)/gamma(a)", {"a": 2.5}, stats.gamma(2.5)),
        ("R = (1 + t/s)^(-a)", {"a": 0.3, "s": 2}, stats.lomax(0.3, scale=2)),
        ("R = (1 - t/b)^a", {"a": 3, "b": 2}, stats.beta(1, 3, scale=2)),
        ("H = ((t - g)/s)^2", {"g": 3, "s": 2}, stats.weibull_min(2, 3, 2)),
    ],
)
@pytest.mark.slow(every=3)
def test_entropy(formula, values, law):
    model = hf.Model(formula)
    shown = model.entropy.subs({model.symbols[name]: value for name, value in values.items()})
    assert [model(**values).entropy(), sp.N(shown)] == pytest.approx([law.entropy()] * 2, rel=1e-9)


def test_entropy_is_closed_for_the_weibull():
    model = hf.Model("H = (t/s)^k")
    k, s = model.symbols["k"], model.symbols["s"]
    expected = sp.EulerGamma * (1 - 1 / k) + sp.log(s / k) + 1
    assert sp.simplify(sp.expand_log(model.entropy - expected)) == 0
    assert hf.verify_formula("h = a", "entropy", "1 - log(a)").verdict == "proved"


def test_entropy_is_infinite_for_too_heavy_a_tail_or_a_cure():
    """For the first, -log f is above log(1 + t), whose mean is infinite if a <= 1."""
    assert hf.Model("R = (1 + log(1 + t))^(-a)")(a=0.7).entropy() == math.inf
    cured = hf.model("exponential").cure_fraction()
    assert (cured.entropy, cured(rate=1, cure=0.3).entropy()) == (sp.oo, math.inf)


def test_the_interval_for_entropy_follows_that_of_the_rate():
    fit = hf.model("exponential").fit(TIMES)
    expected = 1 - np.log(fit.interval("rate"))[::-1]
    assert fit.interval("entropy") == pytest.approx(tuple(expected), rel=1e-5)


def test_a_definition_is_enough_for_a_formula_and_a_number(model, monkeypatch):
    definition = average(abs(LIFE - Ask("median")) * Ask("cdf", LIFE))
    monkeypatch.setitem(QUANTITIES, "new", Quantity("new", "", lambda: definition))
    middle = LAW.median()
    expected = mp.quad(
        lambda t: abs(t - middle) * LAW.cdf(float(t)) * LAW.pdf(float(t)), [0, middle, 10, 40]
    )
    formula = formula_of(family_of(model), "new").subs(model.symbols["s"], S)
    found = [number_of(model(s=S), "new"), sp.N(formula)]
    assert found == pytest.approx([float(expected)] * 2, rel=1e-8)
    with pytest.raises(hf.HazardForgeError, match="some units never fail"):
        number_of(model.cure_fraction()(s=1, cure=0.1), "new")


def test_a_definition_with_arguments_and_an_upper_limit_gets_a_closed_form(monkeypatch):
    def definition(r, t):
        return partial_average(LIFE**r * Ask("reliability", LIFE), t)

    arguments = Argument("r", "count", "", ("r",)), Argument("t", "time", "")
    monkeypatch.setitem(QUANTITIES, "new", Quantity("new", "", definition, arguments))
    model = hf.Model("h = a")
    formula = formula_of(family_of(model), "new")
    at = {symbol: {"a": 0.7, "r": 2.5, "t": 3}[symbol.name] for symbol in formula.free_symbols}
    expected = float(mp.quad(lambda t: t**2.5 * 0.7 * mp.exp(-1.4 * t), [0, 3]))
    assert not formula.has(sp.Integral, sp.Sum)
    found = [number_of(model(a=0.7), "new", 2.5, 3), sp.N(formula.subs(at))]
    assert found == pytest.approx([expected] * 2, rel=1e-9)
