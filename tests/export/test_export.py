"""Exported modules, run in a Python that can import nothing but NumPy and SciPy."""

import ast
import json
import math
import runpy
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import hazardforge as hf
from hazardforge.export import bundle

INF = math.inf
TIMES = [0.9, 2.0, 3.1, 3.4, 4.4, 5.0, 5.2, 6.3, 7.0, 7.7, 8.1, 9.5, 11.0, 13.0]
LONG = (4 * np.random.default_rng(1).weibull(1.7, 7000)).tolist()
DATA = {
    "complete": {"lower": TIMES, "upper": TIMES},
    "every kind": {
        "lower": [0, 1, 2.5, 3, 4, 4.5, 6, 7, 2.2, 8],
        "upper": [2, 1, 2.5, 3.0001, 6, 4.5, INF, 9, 2.2, 8],
        "count": [2, 1, 3, 1, 4, 2, 5, 2, 1, 1],
        "entry": [0, 0, 1, 0, 2, 0, 0.5, 0, 0, 3],
        "cutoff": [INF, 12, 15, *[INF] * 7],
    },
    "no failures": {"lower": TIMES, "upper": [INF] * len(TIMES)},
    "one time": {"lower": [5.0] * 4, "upper": [5.0] * 4},
    "one inspection": {"lower": [0, 5], "upper": [5, INF], "count": [3, 7]},
    "long": {"lower": LONG, "upper": LONG},
}
WEIBULL = "h = k/s*(t/s)^(k-1)"
QUADRATURE = "h = a*log(1 + t)^b"
CASES = {
    WEIBULL: (None, list(DATA)),
    "f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)": (None, ["every kind", "one time"]),
    "h = lambda + np*t": (None, ["complete", "one inspection", "long"]),
    "h = a*b": (None, ["complete"]),
    "R = exp(-((t - g)/s)^k)": (None, ["complete", "no failures"]),
    "h = 1/(w - t)": (None, ["complete"]),
    "h = a + b*t + t^2/100": ({"b": "real"}, ["complete"]),
    "piecewise((a, t < c), (b, otherwise))": (None, ["complete", "every kind"]),
    QUADRATURE: (None, ["every kind"]),
}
# The module is loaded without an entry in sys.modules, as `importlib` leaves it.
HARNESS = """
import importlib.util, json, sys

class Barred:
    def find_spec(self, name, *_):
        top = name.partition(".")[0]
        if top not in {*sys.stdlib_module_names, "numpy", "scipy"} and top[0] != "_":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Barred())
for barred in ("sympy", "mpmath", "hazardforge"):
    try:
        sys.exit(f"{__import__(barred)} can be imported")
    except ImportError:
        pass

def load(path):
    spec = importlib.util.spec_from_file_location("fitter", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

def summary(fit):
    return {name: getattr(fit, name) for name in ("status", "params", "se", "loglik", "aic")}

def refusal(call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except m.HazardForgeError as error:
        return str(error)

inf, answers = float("inf"), []
for path, question in json.load(sys.stdin):
    m = load(path)
    answers.append(eval(question))
print(json.dumps(answers, default=lambda array: array.tolist()))
"""


def ask(*questions):
    """Evaluate (path, expression) pairs, in which `m` is the exported module."""
    done = subprocess.run(
        [sys.executable, "-I", "-W", "error", "-c", HARNESS],
        input=json.dumps([(str(path), question) for path, question in questions]),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("exported"), {}
    for index, (formula, (params, _)) in enumerate(CASES.items()):
        found[formula] = model, path = hf.Model(formula, params=params), folder / f"m{index}.py"
        model.export(path)
    return found


def test_fits_and_statuses_are_the_products_own(exported):
    pairs = [(formula, name) for formula, (_, names) in CASES.items() for name in names]
    answers = ask(
        *((exported[f][1], f"summary(m.fit(m.LifeData.intervals(**{DATA[n]})))") for f, n in pairs)
    )
    for (formula, name), answer in zip(pairs, answers, strict=True):
        fit = exported[formula][0].fit(hf.LifeData.intervals(**DATA[name]))
        assert answer["status"] == fit.status, (formula, name)
        for key in ("params", "se", "loglik", "aic"):
            assert answer[key] == approx(getattr(fit, key)), (formula, name)
    statuses = {answer["status"] for answer in answers}
    assert statuses == {"converged", "boundary", "unbounded", "not_identifiable"}


def test_the_weibull_agrees_with_scipy(exported):
    path, peer = exported[WEIBULL][1], stats.weibull_min(1.5, scale=6)
    times, shares = [-1, 0, 1e-30, 2, 40, 400, INF], [0, 1e-200, 0.1, 0.999, 1]
    curves = dict.fromkeys(("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"), times)
    curves |= {"ppf": shares, "isf": shares}
    events = [1, 1, 0] * 4 + [1, 0]
    *values, fit, draws = ask(
        *((path, f"m.{name}({at}, k=1.5, s=6)") for name, at in curves.items()),
        (path, f"summary(m.fit({TIMES}, {events}))"),
        (path, "m.distribution([1.5, 6]).rvs(2000, random_state=1)"),
    )
    for (name, at), found in zip(curves.items(), values, strict=True):
        with np.errstate(all="ignore"):
            expected = getattr(peer, name)(at[:-1])
        assert found[:-1] == approx(expected, rel=1e-11, abs=1e-200), name
    assert [found[-1] for found in values] == [0, -INF, 1, 0, 0, -INF, INF, 0]
    censored = stats.CensoredData.right_censored(TIMES, ~np.array(events, bool))
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert fit["params"] == approx({"k": shape, "s": scale}, rel=1e-4)
    assert stats.kstest(draws, peer.cdf).pvalue > 0.01


def test_score_and_hessian_are_in_the_declared_parameters(exported):
    t, (rate, slope) = np.array(TIMES), (0.2, 0.03)
    hazard, given = rate + slope * t, f"dict(lambda_={rate}, np={slope}), {TIMES}"
    path, design = exported["h = lambda + np*t"][1], np.array([np.ones(len(t)), t])
    value, score, hessian = ask(
        *((path, f"m.{name}({given})") for name in ("log_likelihood", "score", "hessian"))
    )
    assert value == approx((np.log(hazard) - rate * t - slope * t**2 / 2).sum(), rel=1e-12)
    assert score == approx(design @ (1 / hazard) - [t.sum(), t @ t / 2], rel=1e-10)
    assert np.array(hessian) == approx(-design / hazard**2 @ design.T, rel=1e-10)


def test_derivatives_in_a_threshold_and_a_change_point(exported):
    t, shifted = np.array(TIMES), exported["R = exp(-((t - g)/s)^k)"][1]
    steps = exported["piecewise((a, t < c), (b, otherwise))"][1]
    score, hessian, names, beyond, by_change = ask(
        (shifted, f"m.score(dict(g=0.5, s=4, k=2), {TIMES})"),
        (shifted, f"m.hessian(dict(g=0.5, s=4, k=2), {TIMES})"),
        (shifted, "m.PARAMETERS"),
        (shifted, f"m.log_likelihood(dict(g=1, s=4, k=2), {TIMES})"),
        (steps, f"m.score(dict(a=0.1, b=0.3, c=6), {TIMES})[m.PARAMETERS.index('c')]"),
    )
    g, age = names.index("g"), t - 0.5
    assert (score[g], hessian[g][g]) == approx(
        ((age / 8 - 1 / age).sum(), -(age**-2 + 1 / 8).sum())
    )
    assert (beyond, by_change) == (-INF, approx(0.2 * (t > 6).sum()))


def test_a_model_that_needs_quadrature(exported):
    path = exported[QUADRATURE][1]
    reliability, median = ask((path, "m.sf(3, a=0.4, b=1.3)"), (path, "m.ppf(0.5, [0.4, 1.3])"))
    areas = [integrate.quad(lambda u: 0.4 * np.log1p(u) ** 1.3, 0, t)[0] for t in (3, median)]
    assert areas == approx([-math.log(reliability), math.log(2)], rel=1e-9)


def test_bad_input_is_named(exported):
    path, tied = exported[WEIBULL][1], exported["h = a + b*t + t^2/100"][1]
    messages = ask(
        (path, "refusal(m.fit, [1, -2])"),
        (path, "refusal(m.sf, 1, k=-1, s=2)"),
        (path, "refusal(m.sf, 1, k=1)"),
        (tied, "refusal(m.sf, 1, a=1, b=-5)"),
    )
    causes = ("row 2: time is -2", "outside k > 0", "no value is given for s", "not valid")
    assert all(cause in message for cause, message in zip(causes, messages, strict=True))


def test_a_users_text_stays_text(tmp_path, command):
    title = 'The """best\'s" \\N{x} \\ model\n"""; raise SystemExit(3) # \u2028\0λ"'
    model = tmp_path / "model.toml"
    table = f'name = {json.dumps(title)}\nhazard = "exp0*import*t^(import - 1) + self"'
    model.write_text(f"format = 1\n[model]\n{table}\n", "utf-8")
    path = tmp_path / "odd.py"
    assert command("export", model, "-o", path, "--fix", "import=2", "--fix", "self=0.1")[0] == 0
    text, fit = ask((path, "m.__doc__"), (path, f"summary(m.fit({TIMES}))"))
    assert title in text and "import = 2.0, fixed" in text
    t, rate = np.array(TIMES), fit["params"]["exp0"]
    assert (2 * t / (2 * rate * t + 0.1)).sum() == approx(t @ t)


def test_the_solver_is_the_products_own_source_and_typed(exported):
    from hazardforge.solver import newton

    source = exported[WEIBULL][1].read_text("utf-8")
    assert bundle.getsource(newton.climb_all) in source
    functions = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef)]
    assert all(function.returns for function in functions)


def test_it_takes_the_products_own_life_data(exported):
    (model, path), data = exported[WEIBULL], hf.LifeData.intervals(**DATA["every kind"])
    assert runpy.run_path(str(path))["fit"](data).params == approx(model.fit(data).params)


def test_a_bundle_refuses_what_needs_sympy():
    with pytest.raises(ImportError, match="must not need"):
        bundle.Bundle([("hazardforge.numeric.arrays", "ArrayFunction")])


def test_a_path_that_cannot_be_written(tmp_path, command):
    status, _, err = command("export", WEIBULL, "-o", tmp_path / "absent" / "fitter.py")
    assert (status, "cannot write" in err) == (2, True)


@pytest.mark.parametrize(
    ("formula", "params", "last_hazard"),
    [
        ("f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)", {"k": 2.5, "s": 2}, 0.5),
        ("f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)", {"k": 0.5, "s": 4}, 0.25),
        (WEIBULL, {"k": 1, "s": 2}, 0.5),
        (WEIBULL, {"k": 0.999, "s": 2}, 0),
        ("h = 1/(w - t)", {"w": 3}, INF),
        ("R = exp(-((t - g)/s)^k)", {"g": 1, "s": 2, "k": 0.5}, 0),
        ("piecewise((a, t < c), (b, otherwise))", {"a": 1, "b": 2, "c": 3}, 2),
        (QUADRATURE, {"a": 1, "b": 0.5}, INF),
        ("h = a + 1/log(2 + t)", {"a": 3}, 3),
        ("R = p + (1 - p)*exp(-t)", {"p": 0.3}, 0),
    ],
)
@pytest.mark.slow(every=3)
def test_the_ends_are_the_products_own(formula, params, last_hazard, exported, tmp_path):
    model, path = exported.get(formula) or (hf.Model(formula), tmp_path / "fitter.py")
    if not path.exists():
        model.export(path)
    ours, theirs = model(**params), runpy.run_path(str(path))["distribution"](params)
    assert theirs.hazard(INF) == approx(last_hazard, rel=1e-5)
    times = [-INF, -1, 0, *ours.support(), INF, math.nan]
    curves = ("hazard", "cumulative_hazard", "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")
    places = dict.fromkeys(curves, times) | dict.fromkeys(("ppf", "isf"), (0, 1, math.nan))
    for name, at in places.items():
        assert getattr(theirs, name)(at) == approx(getattr(ours, name)(at), nan_ok=True), name
