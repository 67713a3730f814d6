"""Properties of hazards composed at random from the terms that the literature adds together."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hazardforge as hf
from hazardforge.solver.coordinates import Axis, Coordinates
from hazardforge.solver.likelihood import Likelihood
from tests.oracle import in_mpmath, integral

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


def written(terms):
    numbered = (term.replace("k", f"k{i}").replace("z", "(t/s)") for i, term in enumerate(terms))
    return f"({' + '.join(numbered)})/s"


def sums_of(terms):
    chosen = st.lists(st.sampled_from(terms), min_size=1, max_size=2, unique=True)
    return chosen.map(sorted).map(written)


formulas, smooth_formulas = sums_of(TERMS), sums_of(TERMS[:-2])
model_of = cache(hf.Model)


def values_for(model, data):
    return {name: data.draw(st.floats(0.5, 2.0), label=name) for name in model.params}


@given(formulas, st.data())
def test_reliability_falls_from_one(formula, data):
    model = model_of(formula)
    reliability = model(**values_for(model, data)).sf(np.r_[0, np.geomspace(1e-40, 4, 60)])
    assert reliability[0] == 1
    assert reliability[1] == pytest.approx(1)
    assert (np.diff(reliability) <= 0).all()
    assert 0 <= reliability[-1] < 1


@given(formulas, st.data(), st.floats(0.05, 0.45))
def test_the_density_is_h_times_r_and_minus_the_slope_of_r(formula, data, t):
    model = model_of(formula)
    values = values_for(model, data)
    dist, hazard = model(**values), in_mpmath(formula)
    reliability = math.exp(-integral(lambda u: hazard(t=u, **values), 0, t))
    assert dist.pdf(t) == pytest.approx(float(hazard(t=t, **values)) * reliability, rel=1e-9)
    assert dist.pdf(t) == pytest.approx(-np.diff(dist.sf([t - 1e-6, t + 1e-6]))[0] / 2e-6, rel=1e-6)
    slope = model.reliability.diff(model.variable) + model.density
    at = {model.symbols[name]: value for name, value in values.items()} | {model.variable: t}
    assert abs(slope.subs(at).evalf()) < 1e-10


@given(sums_of([*TERMS[:-2], TERMS[-1]]), st.data())
def test_the_gradient_and_hessian_of_the_kernel_match_mpmath(formula, data):
    model, hazard = model_of(formula), in_mpmath(formula)
    point = np.log(list(values_for(model, data).values()))
    rows = hf.LifeData.intervals([0.3, 0.9, 0, 0.4], [0.3, np.inf, 0.4, 0.9], count=[2, 3, 1, 2])
    coordinates = Coordinates(tuple(map(Axis.free, model._lifetime.space.parameters)))
    with np.errstate(all="ignore"):
        likelihood = Likelihood(model._fitter.terms(coordinates), coordinates, rows.groups)
        value, gradient, hessian = (part[0] for part in likelihood(point[None], np.zeros(1, int)))
    direction = np.array([data.draw(st.floats(0.3, 1)) * (-1) ** i for i in range(len(point))])

    def along(step):
        values = {
            n: mpmath.exp(u + step * d)
            for n, u, d in zip(model.params, point, direction, strict=True)
        }
        a, b, c = (
            mpmath.quad(lambda v: 4 * v**3 * hazard(t=v**4, **values), [0, mpmath.root(t, 4)])
            for t in (0.3, 0.4, 0.9)
        )
        exact = mpmath.log(hazard(t=0.3, **values)) - a
        return (
            2 * exact
            - 3 * c
            + mpmath.log(-mpmath.expm1(-b))
            + 2 * (mpmath.log(-mpmath.expm1(b - c)) - b)
        )

    with mpmath.workdps(32):
        step = mpmath.mpf(10) ** -8
        below, middle, above = map(along, (-step, 0, step))
        expected = [middle, (above - below) / (2 * step), (above - 2 * middle + below) / step**2]
    found = [value, gradient @ direction, direction @ hessian @ direction]
    assert found == pytest.approx([float(number) for number in expected], rel=1e-7, abs=1e-8)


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
