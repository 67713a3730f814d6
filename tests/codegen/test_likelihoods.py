"""Every kind of row, against likelihoods written out in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import hazardforge as hf
from hazardforge import LifeData

INF = np.inf
# For each model: its parameters, and its reliability in mpmath.
RELIABILITY = {
    "weibull": ({"shape": 1.7, "scale": 6.0}, lambda t, k, s: mp.exp(-((t / s) ** k))),
    "gamma": ({"shape": 2.6, "scale": 2.5}, lambda t, k, s: mp.gammainc(k, t / s, mp.inf, True)),
    "lognormal": ({"mu": 1.5, "sigma": 0.7}, lambda t, m, s: mp.ncdf((m - mp.log(t)) / s)),
}
MIXED = LifeData.intervals(
    [2, 3, 0, 4, 9, 5, 6, 1.5, 7, 8],
    [2, INF, 4, 7, 9, 5 + 1e-9, 6, 2.5, INF, 8.0005],
    count=[1, 2.5, 0.5, 3, 1, 1, 2, 1, 4, 1],
    entry=[0, 1, 0, 2, 3, 0, 1, 0, 0, 5],
    cutoff=[INF, INF, 10, INF, 12, INF, 20, 3, INF, INF],
)


def loglik(name, values, data):
    def reliability(t):
        return mp.mpf(t == 0) if t in (0, INF) else RELIABILITY[name][1](mp.mpf(t), *values)

    total = 0
    columns = (data.lower, data.upper, data.count, data.entry, data.cutoff)
    for lower, upper, count, entry, cutoff in zip(*(c.tolist() for c in columns), strict=True):
        if lower < upper:
            chance = reliability(lower) - reliability(upper)
        else:
            step = mp.mpf(10) ** -15
            chance = (reliability(lower - step) - reliability(lower + step)) / (2 * step)
        total += count * mp.log(chance / (reliability(entry) - reliability(cutoff)))
    return total


@pytest.mark.parametrize("name", RELIABILITY)
@pytest.mark.slow(every=2)
def test_mixed_rows_give_a_maximum_and_its_information(name, typed):
    fit, names = typed(name).fit(MIXED), list(RELIABILITY[name][0])
    point = [fit.params[n] for n in names]
    with mp.workdps(50):
        step = mp.mpf(10) ** -7
        grid = [
            [loglik(name, (point[0] + i * step, point[1] + j * step), MIXED) for j in (-1, 0, 1)]
            for i in (-1, 0, 1)
        ]
        stencils = np.array([[0, 1, 0], [-1, 0, 1], [1, -2, 1]]) / np.c_[[1, 2 * step, step**2]]
        slopes = (stencils @ np.array(grid) @ stencils.T).astype(float)
    assert fit.loglik == approx(slopes[0, 0], abs=1e-9)
    assert [slopes[1, 0], slopes[0, 1]] == approx([0, 0], abs=1e-7)
    cov = np.linalg.inv(-np.array([[slopes[2, 0], slopes[1, 1]], [slopes[1, 1], slopes[0, 2]]]))
    assert [fit.se[n] for n in names] == approx(np.sqrt(cov.diagonal()), rel=1e-7)


@pytest.mark.parametrize("name", RELIABILITY)
@pytest.mark.parametrize("lower", [1e-200, 1e-6, 5.0, 3000.0])
def test_interval_chances_at_any_width_and_in_both_tails(name, lower, typed):
    values = RELIABILITY[name][0]
    for width in (3e-16, 1e-12, 1e-8, 9e-5, 1.1e-4, 1e-2, 1e6):
        data = LifeData.intervals([lower], [lower * (1 + width)])
        with mp.workdps(60):
            if name == "lognormal":  # by symmetry, so that the lower tail needs no more digits
                z = [(mp.log(t) - 1.5) / mp.mpf(0.7) for t in (lower, data.upper[0])]
                expected = mp.log(abs(mp.ncdf(-abs(z[0])) - mp.ncdf(-mp.sign(z[0]) * z[1])))
            elif lower < 1e-3:  # from the cdf, for the same reason
                k, s = values.values()
                ends = [mp.mpf(t) / s for t in (lower, data.upper[0])]
                cdf = [
                    mp.gammainc(k, 0, x, True) if name == "gamma" else -mp.expm1(-(x**k))
                    for x in ends
                ]
                expected = mp.log(cdf[1] - cdf[0])
            else:
                expected = loglik(name, list(values.values()), data)
        assert typed(name).fit(data, fixed=values).loglik == approx(
            float(expected), rel=1e-9, abs=1e-9
        )


def test_very_narrow_intervals_fit_as_exact_times(weibull):
    times = np.array([2.0, 3, 5, 7, 11, 13])
    fit = weibull.fit(LifeData.intervals(times, times * (1 + 1e-14)))
    assert fit.params == approx({"shape": 1.78412384, "scale": 7.71296536}, rel=1e-8)
    assert fit.se["shape"] == approx(0.586808765, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("shape", [0.1, 200])
def test_extreme_shapes_in_any_unit(weibull, unit, shape):
    lives = np.random.default_rng(3).weibull(shape, 400)
    logs = np.log(lives)
    # The profile equation of the shape, which needs no search in two dimensions.
    best = optimize.brentq(
        lambda k: np.average(logs, weights=np.exp(k * logs)) - 1 / k - logs.mean(),
        shape / 2,
        2 * shape,
    )
    scale = unit * np.mean(lives**best) ** (1 / best)
    assert weibull.fit(unit * lives).params == approx(
        {"shape": best, "scale": scale}, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("formula", ["A + B*c^t", "a + b*t", "H = (t/s)^k + (t/u)^4"])
def test_the_unit_of_time_changes_nothing(formula, typed):
    lives = np.random.default_rng(6).gamma(2, 1, 60)
    plain = typed(formula).fit(lives)
    for unit in (1e-2, 3e7):
        fit = typed(formula).fit(unit * lives)
        assert (fit.status, fit.loglik + 60 * np.log(unit)) == (plain.status, approx(plain.loglik))


def test_three_failures_among_many_survivors(weibull):
    times, count = np.array([3, 8, 15, 20.0]), np.array([1, 1, 1, 100_000])
    logs = np.log(times)
    best = optimize.brentq(
        lambda k: np.average(logs, weights=count * times**k) - 1 / k - logs[:3].mean(), 0.1, 9
    )
    rows = np.repeat(times, count)
    for data in (LifeData(times, times < 20, count=count), LifeData(rows, rows < 20)):
        assert weibull.fit(data).params["shape"] == approx(best, rel=1e-8)


def test_right_truncation_of_many_rows(typed):
    generator = np.random.default_rng(5)
    lives, cutoffs = generator.exponential(2, 4000), generator.uniform(1, 6, 4000)
    lives, cutoffs = lives[lives < cutoffs], cutoffs[lives < cutoffs]
    rate = optimize.brentq(
        lambda r: np.sum(1 / r - lives - cutoffs / np.expm1(r * cutoffs)), 0.01, 5
    )
    assert typed("exponential").fit(LifeData(lives, cutoff=cutoffs)).params["rate"] == approx(rate)


def test_threshold_with_an_interior_maximum(typed):
    lives = 100 + 50 * np.random.default_rng(1).weibull(2.5, 80)
    fit, peer = (
        typed("threshold_weibull").fit(lives),
        stats.weibull_min.fit(lives, 2.5, loc=100, scale=50),
    )
    assert fit.status == "converged"
    assert [fit.params[n] for n in ("shape", "threshold", "scale")] == approx(peer, rel=1e-3)


def test_results_repeat_and_a_start_changes_nothing(typed):
    lives, model = np.random.default_rng(2).gamma(3, 2, 40), typed("gamma")
    assert model.fit(lives).params == model.fit(lives).params
    assert model.fit(lives, start={"shape": 50}).params == approx(model.fit(lives).params)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"event": [1, 0], "cutoff": 9}, "row 2: the unit is not known to have failed"),
        ({"cutoff": [3, 3]}, "row 2: the unit is not known to have failed"),
        ({"cutoff": [np.nan, 9]}, "cutoff is missing"),
        ({"entry": [2, 0], "cutoff": [2, 9]}, "must be later"),
    ],
)
def test_impossible_cutoffs(columns, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        LifeData([2, 5], **columns)


def test_cutoffs_in_a_file(tmp_path):
    (path := tmp_path / "lives.csv").write_text("time,cutoff\n2,6\n5,\n")
    assert hf.read(path).cutoff.tolist() == [6, INF]
    path.write_text("time,right_truncation\n2,6\n5,7\n")
    assert hf.read(path).cutoff.tolist() == [6, 7]
    path.write_text("time,truncated_right\n2,6\n5,7\n")
    with pytest.raises(hf.HazardForgeError, match="--cutoff 'truncated_right'"):
        hf.read(path)
