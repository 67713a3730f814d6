"""The second route stands on the declared formula alone, and no pass goes against it."""

import math
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import sympy as sp
from pytest import approx

import hazardforge as hf
from hazardforge.claims.judge import decide
from hazardforge.claims.kinds import Setting
from hazardforge.claims.reading import ClaimReader
from hazardforge.claims.second_route import SecondRoute
from hazardforge.formula.declaration import declare
from hazardforge.symbolic.asking import Ask
from hazardforge.symbolic.family import family_of
from hazardforge.symbolic.memo import lifetime_of
from hazardforge.symbolic.space import Space

H = "cumulative_hazard"


def second(formula, quantity, support=None):
    """The second route's value, with nothing that the engine derives at hand."""
    declared = declare(formula, support=support)
    lifetime = SimpleNamespace(declaration=declared, space=Space(declared.time, ()))
    setting = Setting(model=SimpleNamespace(lifetime=lifetime), variables=())
    return SecondRoute(setting).value(Ask(*quantity), {})


@pytest.mark.parametrize(
    ("formula", "quantity", "right"),
    [
        ("h = 0.2 + 0.1*abs(sin(t))", (H, 10), 2 + 0.1 * (7 + math.cos(10))),
        ("h = piecewise((2, sin(t) > 0.999), (1, otherwise))", (H, 20), 20 + 6 * math.acos(0.999)),
        ("h = 1 + max(cos(t), 0)", (H, 10), 13),
        ("H = 2*t + abs(sin(t))", ("hazard", 4), 2 - math.cos(4)),
        ("F = (1 - exp(-t))^0.3", ("hazard", 300), 1),
        ("h = exp(cos(t))", ("mean",), 0.46444084042),  # by SciPy's solve_ivp
        ("h = 1.05/(1 + t)", ("mean",), 20),
        ("h = 1/(1 + t)", ("mean",), math.inf),
        ("h = exp(-2*t)", ("median",), math.inf),
    ],
)
def test_values(formula, quantity, right):
    assert float(second(formula, quantity)) == approx(right, rel=1e-10)


def test_a_stated_support():
    mean = second("f = (1 - sqrt(t))^-0.6/(5*sqrt(t))", ("mean",), "(0, 1)")
    assert float(mean) == approx(25 / 42)


@pytest.mark.parametrize(
    ("formula", "quantity"),
    [("H = t^1.01", ("mgf", 3)), ("F = 1 - exp(-t)*(1 + t)", (H, 3000))],
)
def test_growth_that_turns_and_underflow_are_not_infinity(formula, quantity):
    assert second(formula, quantity) != math.inf


@pytest.fixture
def careless(monkeypatch):
    """An engine that takes abs(u) to be u, and keeps the declaration as it was."""

    def derived(declared):
        rewritten = replace(declared, expr=declared.expr.replace(sp.Abs, lambda u: u))
        return replace(lifetime_of(rewritten), declaration=declared)

    monkeypatch.setattr("hazardforge.symbolic.family.lifetime_of", derived)


def test_a_wrong_rewrite_in_the_engine_passes_nothing(careless):
    reader = ClaimReader(family_of(hf.Model("h = 2*a + a*abs(sin(t))")), Path())
    claims = [
        {"quantity": H, "printed": "2*a*t + a*(1 - cos(t))"},
        {"quantity": "hazard(4)", "printed": "1.243", "at": {"a": 1}},
        {"quantity": "score(a)", "printed": "1/a - 2*t - 1 + cos(t) = 0"},
        {
            "quantity": "reliability",
            "printed": "exp(-4*a*t - 2*a*(1 - cos(t)))",
            "system": "model^2",
        },
    ]
    for claim in claims:
        finding = decide(reader.read({"id": "c"} | claim)[1])
        assert (finding.verdict, "two routes disagree" in finding.reason) == ("undecided", True)


@pytest.mark.slow
def test_a_formula_that_holds_only_in_the_first_period_is_refuted():
    result = hf.verify_formula("h = a + b*abs(sin(t))", H, "a*t + b*(1 - cos(t))")
    a, b, t = (float(sp.Rational(result.counterexample.at[name])) for name in "abt")
    turns, rest = divmod(t, math.pi)
    right = a * t + b * (2 * turns + 1 - math.cos(rest))
    assert float(result.counterexample.true) == approx(right, rel=1e-5)
