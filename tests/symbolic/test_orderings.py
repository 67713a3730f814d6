"""Expected orders are textbook results, or follow from one derivative by hand."""

import json
import re

import pytest
from scipy import stats

import hazardforge as hf
from hazardforge.symbolic import orderings
from hazardforge.symbolic.family import family_of
from hazardforge.symbolic.ordering_proofs import is_proved

UP, DOWN, NO = "increasing proved", "decreasing proved", "None refuted"


@pytest.mark.parametrize(
    ("name", "parameter", "expected"),
    [
        ("weibull", "scale", [UP, UP, UP]),
        ("weibull", "shape", [NO, NO, NO]),
        ("lindley", "theta", [DOWN, DOWN, DOWN]),
        ("marshall_olkin_exponential", "tilt", [UP, UP, UP]),
        ("lognormal", "sigma", [NO, NO, NO]),
        ("linear_failure_rate", "b", [NO, DOWN, DOWN]),
        # Below shape 1, a later threshold brings the infinite hazard later.
        ("weibull3", "threshold", [NO, NO, UP]),
        # The densities have a rising ratio, but as many units never fail.
        ("weibull_cure", "scale", [NO, NO, UP]),
        # The direction depends on which rate is the higher.
        ("piecewise_exponential", "change", [NO, NO, NO]),
    ],
)
@pytest.mark.slow(every=2)
def test_known_orders(name, parameter, expected):
    orders = hf.model(name).ordering(parameter).orders.values()
    assert [f"{order.direction} {order.status}" for order in orders] == expected


def test_a_counterexample_has_scipys_values():
    longer, shorter = hf.model("lognormal").ordering("sigma").stochastic.counterexample
    for change in (longer, shorter):
        time = float(re.fullmatch(r"R\((.*)\)", change.quantity)[1])
        for sigma, shown in ((change.low, change.before), (change.high, change.after)):
            peer = stats.Normal(mu=change.held["mu"], sigma=sigma)
            assert float(shown) == pytest.approx(stats.exp(peer).ccdf(time), rel=1e-3)
    assert float(longer.after) > float(longer.before)
    assert float(shorter.after) < float(shorter.before)


def test_without_a_proof_an_order_is_numerical_and_without_time_undecided(monkeypatch):
    monkeypatch.setattr(orderings, "attempt", lambda *_, seconds: None)
    theory = family_of(hf.Model("h = rate")).theory
    found = orderings.ordering_in(theory.lifetime, theory.tails, "rate")
    assert repr(found.likelihood_ratio) == "decreasing (numerical)"
    monkeypatch.setenv("HAZARDFORGE_PATIENCE", "1e-9")
    assert (
        repr(orderings.ordering_in(theory.lifetime, theory.tails, "rate").stochastic) == "undecided"
    )


@pytest.mark.parametrize(
    ("name", "parameter", "order"),
    [
        ("weibull", "shape", "stochastic"),
        ("linear_failure_rate", "b", "likelihood_ratio"),
        ("weibull3", "threshold", "hazard_rate"),
        ("piecewise_exponential", "change", "hazard_rate"),
    ],
)
def test_a_false_order_has_no_proof_even_with_no_search_before(name, parameter, order):
    model = hf.model(name)
    lifetime, symbol = family_of(model).lifetime, model.symbols[parameter]
    assert not any(is_proved(lifetime, symbol, order, direction) for direction in (1, -1))


def test_an_unknown_parameter_is_named():
    with pytest.raises(hf.HazardForgeError, match="no parameter 'scal'"):
        hf.model("weibull").ordering("scal")


def test_every_parameter_at_once():
    found = hf.model("weibull").ordering()
    assert list(found) == ["shape", "scale"]
    assert "hazard rate:      not ordered, since the next is not" in repr(found)


def test_derive_gives_orders_in_each_format(command):
    asked = ("derive", "weibull", "--what", "ordering")
    assert "likelihood ratio: increasing (proved)" in command(*asked)[1]
    assert r"T \leq_{\mathrm{lr}} T' \quad \text{(proved)}" in command(*asked, "--latex")[1]
    found = json.loads(command(*asked, "--json")[1])["ordering"]
    assert found["scale"]["stochastic"]["direction"] == "increasing"
    assert found["shape"]["hazard_rate"]["counterexample"][0]["parameter"] == "shape"
