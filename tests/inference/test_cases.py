"""Faults that users of other tools report. The answers were solved in mpmath at 40 digits."""

import math

import numpy as np
import pytest
from pytest import approx

import hazardforge as hf
from hazardforge import LifeData

B = np.array([2.0, 3, 5, 7, 11, 13])


@pytest.mark.parametrize(
    ("data", "shape", "scale", "loglik"),
    [
        (LifeData(B * 1e9), 1.78412384, 7.71296536e9, None),
        (
            LifeData([3, 8, 15, 20], [1, 1, 1, 0], count=[1, 1, 1, 500]),
            0.969077378,
            3935.17936,
            -27.3414758,
        ),
        (
            LifeData([52, 55, 61, 64, 70, 78, 80, 80], [1] * 6 + [0] * 2, entry=50),
            2.26463754,
            57.7945135,
            -24.814452,
        ),
        (
            LifeData.intervals([2, 20, 200, 2000], [20, 200, 2000, 20000]),
            0.453425237,
            678.660178,
            -6.22299775,
        ),
        (LifeData.intervals([0, 1, 2, 4], [2, 3, 5, 8]), 1.87475893, 3.2949427, -3.92291563),
        (LifeData.intervals([0, 2, 3, 5, 8], [0.5, 2, 3, 5, 8]), 1.1614478, 3.82002521, None),
    ],
    ids=["large scale", "heavy censoring", "late entry", "decades", "from zero", "failed by 0.5"],
)
def test_weibull_estimates(weibull, data, shape, scale, loglik):
    fit = weibull.fit(data)
    assert fit.status == "converged"
    assert fit.params == approx({"shape": shape, "scale": scale}, rel=1e-7)
    assert loglik is None or fit.loglik == approx(loglik, abs=1e-6)


def test_only_failure_is_the_longest_time(weibull):
    fit = weibull.fit([900, 400, 650, 800], [1, 0, 0, 0])
    assert (fit.status, fit.loglik, fit.cov) == ("unbounded", math.inf, None)
    with pytest.raises(hf.HazardForgeError, match="without bound"):
        fit.interval("shape")


def test_threshold_rises_to_the_first_failure(typed):
    fit = typed("threshold_weibull").fit(B)
    assert fit.status == "unbounded"
    assert "threshold goes to 2" in fit.notes[0]


def test_boundary_names_the_limiting_model(typed):
    data = LifeData([100, 200, 400, 900, 2500, 6000], [1] * 5 + [0], count=[1] * 5 + [3])
    fit = typed("linear_failure_rate").fit(data)
    assert fit.status == "boundary"
    assert fit.params == approx({"a": 5 / 22100, "b": 0}, rel=1e-7, abs=0)
    assert fit.loglik == approx(-46.9694749, abs=1e-7)
    assert fit.notes[0].startswith("b goes to 0: the data support the exponential model h = a ")


def test_failure_at_zero_is_refused(weibull):
    with pytest.raises(hf.HazardForgeError, match="failed by some time x"):
        weibull.fit([0, 2, 3, 5, 8])


def test_interval_names_its_method(weibull):
    fit = weibull.fit(B)
    assert fit.se["shape"] == approx(0.586808765, rel=1e-7)
    assert fit.interval("shape") == approx((0.840597884, 3.16940538), rel=1e-7)
    assert "95% profile likelihood" in repr(fit.interval("shape"))


def test_unknown_change_point():
    fit = hf.model("piecewise_exponential").fit([1, 2, 2.5, 3, 4, 14, 25, 37, 52, 70])
    assert fit.params == approx({"rate1": 5 / 32.5, "rate2": 5 / 178, "change": 4})
    assert fit.loglik == approx(-37.2207391, abs=1e-7)
