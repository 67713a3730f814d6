"""A stated support: how it is read, and that it goes wherever its model goes."""

import json
import math
import pickle

import pytest
import sympy as sp
from pytest import approx

import hazardforge as hf
from hazardforge.formula.declaration import declare
from hazardforge.formula.support import as_interval

TIMES = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0]


@pytest.fixture(scope="module")
def delayed():
    return hf.Model("h = rate", support="t > g")


@pytest.mark.parametrize(
    ("support", "read"),
    [
        ("(0, 1)", "(0, 1)"),
        ("[0, theta]", "(0, theta)"),
        ("t > g", "(g, inf)"),
        ("g ≤ x", "(g, inf)"),
        ("t < 1/2", "(0, 1/2)"),
        ("b >= t > a", "(a, b)"),
        ("x ∈ [g, ∞)", "(g, inf)"),
        ("(0, min(a, b))", "(0, min(a, b))"),
        ("(a + b) < t < (a + 2*b)", "(a + b, a + 2*b)"),
        (r"$0 < t \leq \frac{\pi}{\theta}$", "(0, pi/theta)"),
        ((0.1, math.inf), "(1/10, inf)"),
        (["e", sp.Symbol("b")], "(exp(1), b)"),
    ],
)
def test_what_papers_print(support, read):
    assert as_interval(declare("h = k*t", support=support).support) == read


def test_the_support_may_name_the_time_and_parameters():
    declared = declare("f = 1/theta", params={"a": ">= 0"}, support="a < x < a + theta")
    assert declared.time.name == "x"
    assert [str(p) for p in declared.parameters] == ["theta > 0", "a >= 0"]


@pytest.mark.parametrize(
    ("support", "message"),
    [
        ("(-1, 1)", "below 0"),
        ("(-inf, inf)", "below 0"),
        ("(2, 1)", "empty"),
        ("(g + 1, g)", "empty"),
        ("t > inf", "empty"),
        ("(0, 2*t)", "must not depend on the time"),
        ("0 < y < 1", "does not bound the time"),
        ("t > 0, k > 0", "cannot read"),
        ("(0, )", "missing"),
        ("(0, 1 +)", "in the support"),
        ((0, None), "a number or a formula"),
        (1, "text or a pair"),
    ],
)
def test_faults(support, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        declare("h = k*t", support=support)


def test_models_made_from_one_keep_it(delayed):
    alive = math.exp(-0.5 * (3 - 1))
    made = [
        (delayed.substitute(g="2*c"), {"c": 0.5}, alive),
        (delayed.accelerated(2), {"g": 1}, math.exp(-0.5 * (6 - 1))),
        (delayed.exponentiated(2), {"g": 1}, 1 - (1 - alive) ** 2),
        (hf.k_out_of_n(2, 2, delayed), {"g": 1}, alive**2),
        (pickle.loads(pickle.dumps(delayed)), {"g": 1}, alive),
    ]
    for model, values, right in made:
        assert model(rate=0.5, **values).sf([0.4, 3]) == approx([1, right])


def test_a_saved_fit_has_it_under_a_format_of_its_own(delayed, tmp_path):
    fit, path = delayed.fit(TIMES, fixed={"g": 1}), tmp_path / "fit.json"
    fit.save(path)
    assert json.loads(path.read_text())["format"] == 3
    assert hf.load_fit(path).dist.sf(3) == approx(math.exp(-2 * 6 / 35))


def test_files_and_the_command_line(command, tmp_path):
    path = tmp_path / "new.toml"
    assert command("verify", "--new", "h = rate", "--support", "t > g", "-o", path)[0] == 0
    assert hf.model(path)(rate=2, g=1).sf(2) == approx(math.exp(-2))
    status, _, error = command("derive", "weibull", "--support", "(0, 1)")
    assert (status, "goes with a formula" in error) == (2, True)
