"""Cost formulas, the uncertainty of decisions, and `hazardforge replace`."""

import json
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

import hazardforge as hf
from hazardforge.report.plots.style import new_axes

approx = pytest.approx
TIMES = np.array([31, 44, 52, 58, 63, 71, 77, 85, 94, 100, 100, 100.0])
FAILED = TIMES < 100


@pytest.fixture(scope="module")
def fit():
    return hf.model("weibull").fit(TIMES, FAILED)


@pytest.fixture(scope="module")
def contour(fit):
    """Shapes and scales around the edge of the 95% likelihood region, found with SciPy alone."""

    def excess(radius, angle):
        shape, scale = centre * np.exp(radius * np.array([math.cos(angle), math.sin(angle) / 3]))
        logs = np.log(shape / TIMES) + shape * np.log(TIMES / scale)
        height = logs[FAILED].sum() - ((TIMES / scale) ** shape).sum()
        return height - fit.loglik + special.chdtri(1, 0.05) / 2

    centre, angles = np.array(list(fit.params.values())), np.linspace(0, 2 * math.pi, 1500)
    radii = np.array([optimize.brentq(excess, 0, 3, (angle,)) for angle in angles])
    return centre[:, None] * np.exp(radii * [np.cos(angles), np.sin(angles) / 3])


@pytest.mark.slow
def test_intervals_are_the_extremes_over_the_likelihood_region(fit, contour):
    shape, scale = contour
    mean = scale * special.gamma(1 + 1 / shape)
    plan = fit.replacement(1, 8)
    z = (plan.age / scale) ** shape
    rate = (8 - 7 * np.exp(-z)) / (mean * special.gammainc(1 / shape, z))
    expected = [
        (
            fit.replacement(1, 8, "minimal_repair").interval(),
            scale / (8 * (shape - 1)) ** (1 / shape),
        ),
        (plan.interval("cost_rate"), rate),
        (plan.interval("saving"), 1 - rate * mean / 8),
        (fit.availability_interval(5), mean / (mean + 5)),
        (
            fit.expected_failures(10).interval(),
            -3 * np.expm1((100 / scale) ** shape - (110 / scale) ** shape),
        ),
    ]
    for interval, values in expected:
        assert tuple(interval) == approx((values.min(), values.max()), rel=5e-5), interval.quantity


@pytest.mark.slow
def test_the_age_is_open_where_the_data_allow_a_constant_hazard():
    fit = hf.model("weibull").fit(hf.dataset("genfan"))
    plan = fit.replacement(1, 10)
    assert fit.interval("shape").low < 1
    assert plan.interval("age").high == math.inf
    assert plan.interval("saving").low < 0
    assert any("the data end at 11500" in note for note in plan.notes)


def test_a_constant_hazard_is_run_to_failure_whatever_its_rate():
    plan = hf.model("exponential").fit(TIMES, FAILED).replacement(1, 100)
    assert tuple(plan.interval("age")) == (math.inf, math.inf)
    with pytest.raises(hf.HazardForgeError, match="saving has no interval"):
        plan.interval("saving")


@pytest.mark.parametrize(
    ("name", "values", "reference"),
    [
        ("weibull", {"shape": 2.5, "scale": 3}, stats.weibull_min(2.5, scale=3)),
        ("lognormal", {"mu": 1, "sigma": 0.3}, stats.lognorm(0.3, scale=math.e)),
    ],
)
def test_formulas(name, values, reference):
    model = hf.model(name)

    def at(expr, age):
        numbers = {model.symbols[name]: value for name, value in values.items()}
        return float(expr.subs(numbers | {model.variable: age}).evalf())

    by_age = (5 - 4 * reference.sf(2)) / integrate.quad(reference.sf, 0, 2)[0]
    for policy, rate in (("age", by_age), ("minimal_repair", (1 - 5 * reference.logsf(2)) / 2)):
        assert at(model.cost_rate(1, 5, policy), 2) == approx(rate, rel=1e-9)
        best = model(**values).replacement(1, 5, policy).age
        if best == math.inf:  # the lognormal hazard falls back to 0
            continue
        equation = model.replacement_equation(1, 5, policy)
        assert at(equation, best * (1 - 1e-7)) < 0 < at(equation, best * (1 + 1e-7))
    assert {s.name for s in model.cost_rate().free_symbols} == {"t", "c_p", "c_f", *values}


def test_the_formula_holds_beyond_the_support():
    model = hf.Model("piecewise((0, t < 2), (1/(10 - t), otherwise))")  # uniform on (2, 10)
    rates = [float(model.cost_rate(1, 5).subs(model.variable, sp.Integer(t))) for t in (1, 6, 20)]
    assert rates == approx([1, 3 / 5, 5 / 6])
    assert model().replacement(1, 5).cost_rate_at([1, 6, 20]) == approx(rates)


def test_the_cost_curve_passes_through_the_plan(fit):
    plan = fit.replacement(1, 8)
    ax = plan.plot(new_axes())
    ages, rates = ax.lines[0].get_data()
    assert (ages[rates.argmin()], rates.min()) == approx((plan.age, plan.cost_rate))
    assert len(ax.collections) == 1


def test_command_from_parameters(command):
    given = ["weibull", "--fix", "shape=2", "--fix", "scale=100", "--planned", 1, "--failure", 4]
    asked = ["--policy", "minimal-repair", "--period", 100, "--age", "0x10", "--repair-time", 2]
    status, out, _ = command("replace", *given, *asked, "--json")
    found, mean = json.loads(out), 50 * math.sqrt(math.pi)
    assert (status, found["decision"], found["run_to_failure_rate"]) == (0, "replace", None)
    assert (found["age"], found["cost_rate"]) == approx((50, 0.04))
    assert found["forecast"]["expected"] == approx(10 - 10 / math.e)
    assert found["availability"] == approx(mean / (mean + 2))


def test_command_from_a_file(command, tmp_path):
    costs = ["--planned", 1, "--failure", 8, "--plot", tmp_path / "cost.svg"]
    status, out, _ = command("replace", "weibull", "aircondit", *costs)
    assert status == 0
    assert "Advice: run to failure" in out
    assert "also consistent with a plan that pays" in out
    assert (tmp_path / "cost.svg").stat().st_size > 1000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("weibull genfan", "nothing to decide"),
        ("weibull genfan --planned 1", "--planned goes with --failure"),
        ("weibull --fix shape=2 --planned 1 --failure 2", "no value is given for scale"),
        ("weibull --period 5", "needs values"),
        ("weibull aircondit --period 5", "no unit in the data is still running"),
        ("weibull genfan --period 5 --age old", "cannot read --age"),
        ("weibull genfan --planned=-1 --failure 2", "above 0"),
    ],
)
def test_command_refuses(command, arguments, words):
    status, _, err = command("replace", *arguments.split())
    assert status == 2
    assert words in err


def test_without_failures_there_is_a_bound_but_no_plan():
    fit = hf.model("weibull").fit([5, 5, 5], 0, fixed={"shape": 3})
    with pytest.raises(hf.HazardForgeError, match="no estimate to plan from"):
        fit.replacement(1, 10)
    rise = -math.log(0.05) / 3 * ((7 / 5) ** 3 - 1)
    assert fit.expected_failures(2).interval().high == approx(-3 * math.expm1(-rise))
