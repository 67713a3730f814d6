"""Every hazard of the corpus gets a right R(t), and a closed form if it has one."""

import math

import numpy as np
import pytest
import sympy as sp

import hazardforge as hf
from tests.corpus import CORPUS
from tests.oracle import in_mpmath, integral, number
from tests.thinning import thinned


def valid_distribution(model):
    """Parameter values that the derivation's own checks did not use."""
    generator = np.random.default_rng(7)
    for _ in range(100):
        try:
            return model(**{name: round(generator.uniform(0.6, 1.9), 2) for name in model.params})
        except hf.HazardForgeError:
            continue
    raise AssertionError("no valid parameter values")


@pytest.mark.parametrize(
    ("name", "formula", "params", "closed"), [pytest.param(*c, id=c[0]) for c in thinned(CORPUS, 5)]
)
def test_reliability(name, formula, params, closed):
    model = hf.Model(formula, params=params)
    assert model.reliability.has(sp.Integral) != closed
    dist, hazard, time = valid_distribution(model), in_mpmath(formula), model.variable.name
    start, end = dist.support()
    for t in (start + 0.3, start + 2.2) if math.isinf(end) else (0.2 * end, 0.9 * end):
        cuts = sorted(value for value in dist.params.values() if start < value < t)
        expected = integral(lambda u: hazard(**dist.params, **{time: u}), start, *cuts, t)
        assert dist.cumulative_hazard(t) == pytest.approx(expected, rel=1e-10)
        shown = number(model.reliability, **dist.params, **{time: t})
        assert shown == pytest.approx(math.exp(-expected), rel=1e-9)
        assert dist.isf(math.exp(-expected)) == pytest.approx(t, rel=1e-8) or expected > 700
