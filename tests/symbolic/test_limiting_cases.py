"""Special cases that are limits. Each expected map is the textbook's."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import hazardforge as hf


def test_the_weibull_is_a_limit_of_the_burr_by_scipy():
    found = hf.equivalent("weibull", "burr12")
    assert (found.relation, found.limit, bool(found)) == ("special case", {"n": sp.oo}, False)
    given = {"shape": 1.7, "scale": 2, "n": 1e9}
    at = {
        k: float(v.subs({s: given[s.name] for s in v.free_symbols})) for k, v in found.map.items()
    }
    times = np.array([0.5, 2, 5])
    burr = stats.burr12(at["shape"], at["power"], scale=at["scale"])
    assert burr.sf(times) == pytest.approx(stats.weibull_min(1.7, scale=2).sf(times), rel=1e-6)


@pytest.mark.parametrize(
    ("outer", "inner", "how"),
    [
        ("f = a*b^a/(b + x)^(a + 1)", "h = 1/m", "a = n, b = m*n, in the limit n -> inf"),
        ("gompertz", "exponential", "a = rate, in the limit b -> 0"),
        ("alpha_power(H = t)", "H = t", "in the limit alpha -> 1"),
        ("poisson(exponential)", "log_theta", "rate = log(theta), in the limit lambda -> 0"),
    ],
)
@pytest.mark.slow(every=2)
def test_a_limit_is_found_and_labelled(outer, inner, how):
    found = hf.equivalent(outer, inner)
    assert (found.relation, found.is_limit) == ("contains", True)
    assert repr(found).endswith(how)


def test_a_member_is_no_limit():
    assert not hf.equivalent("weibull", "exponential").is_limit


def test_a_model_near_a_limit_is_not_one():
    assert hf.equivalent("lomax", "H = a*t^1.000001").relation == "none found"
