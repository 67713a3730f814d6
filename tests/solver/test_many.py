"""`fit_many` against single fits and closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hazardforge as hf

WEIBULL = "H = (t/scale)^shape"


def censored(count, size, seed=0):
    lives, watched = np.random.default_rng(seed).weibull(1.6, (2, count, size)) * [[[90]], [[150]]]
    return np.minimum(lives, watched), lives <= watched


def assert_same(fits, singles):
    assert fits.status.tolist() == [single.status for single in singles]
    for index, single in enumerate(singles):
        errors = {name: np.nan if se is None else se for name, se in single.se.items()}
        assert fits.loglik[index] == approx(single.loglik, abs=1e-8)
        assert {n: v[index] for n, v in fits.params.items()} == approx(single.params, rel=1e-6)
        assert {n: v[index] for n, v in fits.se.items()} == approx(errors, rel=1e-4, nan_ok=True)
        whole = fits[index]
        assert (whole.notes, whole.fixed, whole.n) == (single.notes, single.fixed, single.n)
        assert [se or 0 for se in whole.se.values()] == approx(
            [se or 0 for se in single.se.values()], rel=1e-4
        )


@pytest.mark.parametrize(
    ("formula", "fixed", "together"),
    [
        (WEIBULL, None, 6),
        (WEIBULL, {"shape": 2}, 6),
        ("f = t^(k-1)*exp(-t/s)/(gamma(k)*s^k)", None, 6),
        ("h = a + b*t", None, 3),
        ("h = ln(theta)", None, 6),
        ("h = lambda + beta*t^(beta - 1)/(alpha^beta + t^beta)", None, 1),
        ("R = exp(-(t - g)/s)", None, 0),
    ],
)
@pytest.mark.slow(every=2)
def test_it_agrees_with_single_fits(formula, fixed, together):
    model, (times, events) = hf.Model(formula), censored(6, 25)
    fits = model.fit_many(times, events, fixed=fixed)
    assert_same(fits, [model.fit(*row, fixed=fixed) for row in zip(times, events, strict=True)])
    assert len(fits) - len(fits._singles) >= together


def test_thousands_of_exponential_samples_give_the_closed_form():
    times, events = censored(5000, 30)
    fits = hf.Model("h = rate").fit_many(times, events)
    rates, failures = events.sum(axis=1) / times.sum(axis=1), events.sum(axis=1)
    assert fits.params["rate"] == approx(rates, rel=1e-10)
    assert fits.se["rate"] == approx(rates / np.sqrt(failures), rel=1e-5)
    assert fits.aic == approx(2 - 2 * failures * (np.log(rates) - 1))
    assert repr(fits) == "<5,000 fits of h = rate: 5,000 converged>"


def test_each_sample_has_its_own_status():
    times = [[1, 2, 4], [3, 3, 3], [1, 2, 4], [0, 0], np.arange(1.0, 4000)]
    events = [[1, 1, 0], [1, 1, 1], [0, 0, 0], [0, 0], np.ones(3999)]
    fits = hf.Model(WEIBULL).fit_many(times, events)
    assert fits.status.tolist() == ["converged", "unbounded", "boundary", "failed", "converged"]
    assert np.isnan(fits.se["shape"]).tolist() == [False, True, True, True, False]
    with pytest.raises(hf.HazardForgeError, match="nothing to fit"):
        fits[-2]


def test_samples_of_every_kind_and_length():
    model = hf.Model(WEIBULL)
    samples = [
        hf.LifeData([1, 2, 3, 5], [1, 1, 0, 1], count=[2, 1, 4, 3]),
        hf.LifeData.intervals([0, 2, 4, 9], [2, 4, 9, np.inf], count=[3, 9, 7, 2]),
        hf.LifeData([3, 4, 6, 7, 9], entry=[1, 0, 2, 5, 0], cutoff=[20, 30, 25, np.inf, 40]),
    ]
    for some in (samples[:2], samples):
        fits = model.fit_many(some)
        assert_same(fits, [model.fit(sample) for sample in some])
        assert not fits._singles


@pytest.mark.parametrize(
    ("times", "events", "message"),
    [
        ([1.0, 2.0], None, "one in each row"),
        (np.ones(4), None, "one in each row"),
        (np.ones((2, 2, 2)), None, "has shape"),
        (pd.DataFrame({"time": [12, 19], "event": [1, 1]}), None, "rows, columns or groups"),
        ({"a": [1, 2]}, None, "rows, columns or groups"),
        ([], None, "no samples"),
        ([[1], []], None, "sample 2 is empty"),
        ([[1, 2], [3, -4]], None, "sample 2, unit 2: time is -4"),
        (np.array([[1, 2], [np.nan, 4]]), None, "sample 2, unit 1: time is missing"),
        (np.ones((2, 3)), np.ones((3, 2)), "differ in shape"),
        (np.ones((2, 2)), [[1, 0], [2, 1]], "sample 2, unit 1: event is 2"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 2), None, "masked"),
        ([hf.LifeData([1, 2])], [[1, 1]], "sample 1: LifeData holds its own events"),
    ],
)
def test_bad_input_names_the_sample(times, events, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        hf.Model(WEIBULL).fit_many(times, events)
