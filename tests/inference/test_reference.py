"""Fits that R and mpmath agree on."""

import math

import pytest
from pytest import approx

MODELS = [
    "exponential",
    "weibull",
    "loglogistic",
    "lognormal",
    "gamma",
    "gompertz",
    "linear_failure_rate",
    "ellafrm",
    "modified_weibull",
    "exponentiated_weibull",
]


def test_every_reference_model_is_tried(reference):
    assert {entry["model"] for entry in reference["fits"]} == set(MODELS)


@pytest.mark.parametrize("name", MODELS)
def test_reference_fits(name, reference, typed, real):
    for entry in (entry for entry in reference["fits"] if entry["model"] == name):
        fit, where = typed(name).fit(real(entry["data"])), entry["data"]
        assert fit.status == entry["status"], where
        if fit.status == "unbounded":
            assert fit.loglik == math.inf, where
        else:
            # A supremum at infinity is extrapolated; every other height is reached.
            accuracy = 1e-3 if "inf" in entry.get("limit", {}).values() else 1e-6
            assert fit.loglik == approx(entry["loglik"], abs=accuracy), where
        if fit.status == "converged":
            assert fit.params == approx(entry["params"], rel=1e-5, abs=0), where
            assert fit.se == approx(entry["se"], rel=1e-4, abs=0), where
        else:
            assert set(fit.se.values()) == {None}, where
            for parameter, limit in entry["limit"].items():
                assert fit.params[parameter] == approx(float(limit), rel=1e-4, abs=0), where
        notes = " ".join(fit.notes)
        assert ("spike" in notes) == ("unbounded_elsewhere" in entry), where
        for other in entry.get("other_local_maxima", ()):
            assert f"{other['loglik']:.4f}" in notes, where
    for entry in (entry for entry in reference["flat_ridges"] if entry["model"] == name):
        assert typed(name).fit(real(entry["data"])).loglik == approx(entry["loglik"], abs=1e-6)


def test_profile_intervals(reference, typed, real):
    for entry in reference["profile_intervals"]:
        fit = typed(entry["model"]).fit(real(entry["data"]))
        interval = fit.interval(entry["quantity"], entry["level"])
        assert interval == approx((entry["lower"], entry["upper"]), rel=1e-6)
        assert interval.estimate == approx(entry["estimate"], rel=1e-6)
