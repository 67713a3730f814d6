"""The battery, over every model of the catalog and over hazards composed at random.

`--hypothesis-profile deep` tries more points, more hazards, and every model's closed forms.
"""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hazardforge as hf
from hazardforge._support.files import catalog_files
from hazardforge.selfcheck.search import NAMES
from tests.oracle import in_mpmath, integral
from tests.thinning import thinned

IS_DEEP = settings().max_examples > 100
POINTS = 25 if IS_DEEP else 1
# Deriving moments takes seconds a model; tests/symbolic has them for the common ones.
QUICK = [name for name in NAMES if IS_DEEP or name != "closed_forms"]

# Each is a function of z = t/s with a shape k, so that s is the only parameter with a unit.
TERMS = [
    "k",
    "k*z^(k - 1)",
    "k*z",
    "exp(k*z)",
    "k/(1 + z)",
    "k*z^(k - 1)/(1 + z^k)",
    "k*z^(k - 1)*exp(z^k)",
    "(1 + z)^(k - 1)",
    "z*exp(-k*z)",
    "k*log(1 + z)",
    "piecewise((k, z < 1), (k*z, otherwise))",
    "k*z^z",
]
GENERATORS = [None, "exponentiated", "marshall_olkin", "gamma_frailty", "transmuted"]


def written(terms):
    numbered = (term.replace("k", f"k{i}").replace("z", "(t/s)") for i, term in enumerate(terms))
    return f"({' + '.join(numbered)})/s"


def sums_of(terms):
    chosen = st.lists(st.sampled_from(terms), min_size=1, max_size=2, unique=True)
    return chosen.map(sorted).map(written)


formulas, smooth_formulas = sums_of(TERMS), sums_of(TERMS[:-2])
few = settings(max_examples=60 if IS_DEEP else 4)
model_of = cache(hf.Model)


def values_for(model, data):
    return {name: data.draw(st.floats(0.5, 2.0), label=name) for name in model.params}


def assert_all_hold(checkup):
    assert {outcome.status for outcome in checkup} == {"holds"}, checkup


@pytest.mark.parametrize("name", thinned(catalog_files("models", ".toml"), 10))
def test_a_catalog_model(name):
    assert_all_hold(hf.model(name).check(POINTS, only=QUICK))


@few
@given(smooth_formulas, st.sampled_from(GENERATORS))
@pytest.mark.slow
def test_a_composed_hazard(formula, generator):
    model = model_of(formula)
    assert_all_hold((getattr(model, generator)() if generator else model).check(1, only=QUICK))


@pytest.mark.parametrize("term", TERMS[-2:])
@pytest.mark.slow(every=2)
def test_a_hazard_in_pieces_and_one_without_an_integral(term):
    assert_all_hold(model_of(written([term])).check(1, only=QUICK))


@few
@given(formulas, st.data(), st.floats(0.05, 0.45))
def test_the_density_is_that_of_the_hazard_as_typed(formula, data, t):
    model = model_of(formula)
    values, hazard = values_for(model, data), in_mpmath(formula)
    reliability = math.exp(-integral(lambda u: hazard(t=u, **values), 0, t))
    expected = float(hazard(t=t, **values)) * reliability
    assert model(**values).pdf(t) == pytest.approx(expected, rel=1e-9)


@few
@given(smooth_formulas, st.data(), st.sampled_from([1e-9, 1 / 60, 3600, 1e12]))
def test_a_change_of_time_unit_changes_only_the_scale(formula, data, unit):
    model = model_of(formula)
    lives = model(**values_for(model, data)).rvs(150, random_state=1)
    times, failed = np.minimum(lives, 3), lives < 3
    before, after = model.fit(times, failed), model.fit(times * unit, failed)
    assert after.status == before.status
    if before.status != "unbounded":
        assert after.loglik + failed.sum() * math.log(unit) == pytest.approx(
            before.loglik, abs=1e-5
        )
    if before.status == "converged":
        assert after.params == pytest.approx(
            before.params | {"s": before.params["s"] * unit}, rel=1e-4, abs=0
        )
