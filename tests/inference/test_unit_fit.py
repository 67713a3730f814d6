"""Failure modes and units dead on arrival, against likelihoods written with SciPy.

The data are made up. Log parameters run shape, scale for the seal and then for wear.
"""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import hazardforge as hf
from hazardforge._support.errors import DataError, DerivationError, ParameterError
from tests.thinning import thinned

TIMES = np.array([2, 3, 5, 6, 8, 9, 11, 12, 14, 15, 17, 18, 20, 21, 23, 24, 25, 25, 25, 25.0])
MODES = np.array([*"ss-sws-wsw-wwsww----"])
NAMES = {"s": "seal", "w": "wear", "-": "", "?": "?"}
MASKED = np.where(np.isin(TIMES, [6, 15, 21]), "?", MODES)
DROP = stats.chi2.ppf(0.95, 1) / 2


def read(modes=MODES, dead=0, **columns):
    columns = {name: np.r_[[0] * dead, c] for name, c in (columns or {"time": TIMES}).items()}
    labels = ["?"] * dead + [NAMES[mode] for mode in modes]
    return hf.read(columns | {"mode": labels}, modes="mode", dead_on_arrival=bool(dead))


def cumulative(x, t):
    return [(t / math.exp(x[i + 1])) ** math.exp(x[i]) for i in (0, 2)]


def alive(x, t):
    return np.exp(-sum(cumulative(x, t)))


def failing(x, t, mode):
    seal, wear = (
        math.exp(shape) * each / t for shape, each in zip(x[:4:2], cumulative(x, t), strict=True)
    )
    return {"s": seal, "w": wear, "?": seal + wear}[mode] * alive(x, t)


def chance(x, mode, low, high):
    """Time is a high power of the variable, which smooths a hazard that is infinite at 0."""
    ends = low ** (1 / 24), high ** (1 / 24)
    return integrate.fixed_quad(lambda u: 24 * u**23 * failing(x, u**24, mode), *ends, n=100)[0]


def loglik(x, modes, lower=TIMES, upper=TIMES, entry=0 * TIMES, cutoff=np.inf + TIMES):
    total = -np.log(alive(x, entry) - alive(x, cutoff)).sum()
    for mode, low, high in zip(modes, lower, upper, strict=True):
        if mode == "-":
            total -= sum(cumulative(x, low))
        else:
            total += math.log(failing(x, low, mode) if low == high else chance(x, mode, low, high))
    return total


def estimate(fit):
    return np.log([*fit.params.values()])


def slopes(function, x, step=1e-4):
    return np.array(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    )


def extreme(quantity, height, x, side):
    """The least or the greatest value of a quantity within the likelihood-ratio region."""
    floor, curvature = height(x) - DROP, -slopes(lambda y: slopes(height, y), x)
    axes = np.linalg.cholesky(np.linalg.inv(curvature))
    found = optimize.minimize(
        lambda z: -side * quantity(x + axes @ z),
        0 * x,
        method="SLSQP",
        bounds=[(-3, 3)] * len(x),
        constraints={"type": "ineq", "fun": lambda z: height(x + axes @ z) - floor},
        tol=1e-10,
    )
    return -side * found.fun


@pytest.fixture(scope="module")
def weibull():
    return hf.model("weibull")


@pytest.fixture(scope="module")
def fit(weibull):
    return weibull.fit(read())


@pytest.fixture(scope="module")
def joint(weibull):
    return weibull.fit(read(MASKED, dead=2))


@pytest.fixture(scope="module")
def dead(weibull):
    return weibull.fit(hf.read({"time": [0, 0, 3, 5, 8, 9, 14]}, dead_on_arrival=True))


def test_each_mode_takes_the_others_as_suspensions(fit):
    for letter in "sw":
        data = stats.CensoredData.right_censored(TIMES, letter != MODES)
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        found = fit.modes[NAMES[letter]]
        assert isinstance(found, hf.Fit)
        assert found.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert fit.loglik == pytest.approx(loglik(estimate(fit), MODES), abs=1e-9)
    assert (fit.status, fit.k, fit.n, fit.events) == ("converged", 4, 20, 13)
    assert "taken as independent" in " ".join(fit.notes)


def test_the_whole_unit_is_the_series_system(fit):
    x, life = estimate(fit), fit.dist
    assert life.sf([4, 30]) == pytest.approx(alive(x, np.array([4, 30])), rel=1e-12)
    assert life.pdf(7) == pytest.approx(failing(x, 7, "?"), rel=1e-12)
    assert alive(x, life.ppf([1e-6, 0.1, 0.99])) == pytest.approx([1 - 1e-6, 0.9, 0.01], rel=1e-10)
    assert life.mean() == pytest.approx(integrate.quad(lambda t: alive(x, t), 0, 200)[0], rel=1e-8)
    expected = {NAMES[mode]: chance(x, mode, 0, 12) / (1 - alive(x, 12)) for mode in "sw"}
    assert fit.shares(12) == pytest.approx(expected, rel=1e-8)
    wear = stats.weibull_min(math.exp(x[2]), scale=math.exp(x[3]))
    assert fit.without("Seal").dist.mean() == pytest.approx(wear.mean(), rel=1e-8)
    assert fit.without("seal", "wear").dist.median() == math.inf


LOWER = np.where(MODES == "-", TIMES, np.ceil(TIMES / 6) * 6 - 6)
UPPER = np.where(MODES == "-", np.inf, LOWER + 6)
FAILED = MODES != "-"
ROWS = {
    "unknown": (MASKED, {"lower": TIMES, "upper": np.where(FAILED, TIMES, np.inf)}),
    "intervals": (MODES, {"lower": LOWER, "upper": UPPER}),
    "all": (
        MASKED,
        {
            "lower": np.where(TIMES == 17, TIMES, np.where(TIMES == 18, TIMES, LOWER)),
            "upper": np.where(TIMES == 18, TIMES, UPPER),
            "entry": np.where(TIMES > 13, 4.0, 0),
            "cutoff": np.where(np.isin(TIMES, [3, 20]), 26, np.inf),
        },
    ),
}


@pytest.mark.parametrize("kind", ROWS)
def test_tied_modes_are_at_the_maximum_of_the_joint_likelihood(weibull, kind):
    modes, columns = ROWS[kind]
    fit = weibull.fit(read(modes, **columns))
    x = estimate(fit)

    def height(y):
        return loglik(y, modes, **columns)

    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(height(x), abs=1e-8)
    assert slopes(height, x) == pytest.approx(0, abs=2e-6)
    hessian = slopes(lambda y: slopes(height, y, 1e-3), x, 1e-3)
    cov = np.linalg.inv(-hessian) * np.outer(np.exp(x), np.exp(x))
    assert fit.cov == pytest.approx(cov, rel=1e-3, abs=1e-5)
    assert list(fit.se.values()) == pytest.approx(np.sqrt(cov.diagonal()), rel=1e-4)


def test_constant_hazards_share_unknown_failures_as_they_do_known_ones(weibull):
    fit = weibull.fit(read(MASKED), fixed={"shape": 1})
    scales = [fit.modes[mode].params["scale"] for mode in ("seal", "wear")]
    assert scales == pytest.approx(TIMES.sum() / 13 * 10 / np.array([4, 6]))


def with_dead(y):
    share = 1 / (1 + math.exp(-y[4]))
    return loglik(y, MASKED) + 2 * math.log(share) + 20 * math.log1p(-share)


def unit_alive(y, t):
    return alive(y, t) / (1 + math.exp(y[4]))


QUANTITIES = {
    "R(10)": lambda y: math.log(-math.log(unit_alive(y, 10))),
    "median": lambda y: math.log(optimize.brentq(lambda t: unit_alive(y, t) - 0.5, 1e-9, 1e3)),
    "mean": lambda y: math.log(integrate.quad(lambda t: unit_alive(y, t), 0, 400)[0]),
    "share(seal, 12)": lambda y: stats.logistic.ppf(
        chance(y, "s", 0, 12) / (1 + math.exp(y[4])) / (1 - unit_alive(y, 12))
    ),
    "wear:shape": lambda y: y[2],
}
BACK = {"R(10)": lambda v: np.exp(-np.exp(v)), "share(seal, 12)": stats.logistic.cdf}


def test_wald_limits_allow_for_every_mode_and_the_dead(joint):
    x = np.r_[estimate(joint), math.log(2 / 20)]
    assert joint.loglik == pytest.approx(with_dead(x), abs=1e-9)
    cov = np.linalg.inv(-slopes(lambda y: slopes(with_dead, y), x))
    for text, quantity in QUANTITIES.items():
        slope = slopes(quantity, x)
        ends = quantity(x) + stats.norm.ppf([0.025, 0.975]) * math.sqrt(slope @ cov @ slope)
        expected = sorted(BACK.get(text, np.exp)(ends))
        assert joint.interval(text, method="wald") == pytest.approx(expected, rel=1e-4), text


@pytest.mark.parametrize("text", thinned(reversed(QUANTITIES), 5))
def test_profile_limits_of_tied_modes(joint, text):
    x = np.r_[estimate(joint), math.log(2 / 20)]
    ends = np.array([extreme(QUANTITIES[text], with_dead, x, side) for side in (-1, 1)])
    assert joint.interval(text) == pytest.approx(sorted(BACK.get(text, np.exp)(ends)), rel=1e-4)


def test_those_dead_on_arrival_count_in_every_quantity(dead):
    shape, _, scale = stats.weibull_min.fit([3, 5, 8, 9, 14], floc=0)
    working = stats.weibull_min(shape, scale=scale)
    assert dead.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert (dead.dead_on_arrival, dead.n, dead.k) == (2 / 7, 7, 3)
    assert dead.dist.sf([-1, 0, 6]) == pytest.approx([1, 5 / 7, working.sf(6) * 5 / 7], rel=1e-4)
    assert dead.dist.ppf([0.1, 0.5]) == pytest.approx([0, working.isf(0.7)], rel=1e-4)
    assert dead.dist.mean() == pytest.approx(working.mean() * 5 / 7, rel=1e-4)
    assert dead.working.dist.mean() == pytest.approx(working.mean(), rel=1e-4)
    heights = stats.binom.logpmf(2, 7, [2 / 7, *dead.interval("dead_on_arrival")])
    assert heights[0] - heights[1:] == pytest.approx(DROP)


def test_a_quantile_below_the_fraction_dead_is_0_and_still_has_an_upper_limit(dead):
    def height(y):
        lives = stats.weibull_min.logpdf([3, 5, 8, 9, 14], math.exp(y[0]), scale=math.exp(y[1]))
        return lives.sum() + 2 * y[2] - 7 * math.log1p(math.exp(y[2]))

    found, x = dead.interval("B10"), np.log([*dead.working.params.values(), 2 / 5])

    def reliability(y):
        return math.exp(-((found.high / math.exp(y[1])) ** math.exp(y[0]))) / (1 + math.exp(y[2]))

    assert (found.estimate, found.low) == (0, 0)
    assert extreme(reliability, height, x, 1) == pytest.approx(0.9, abs=1e-5)


def test_the_fraction_counts_only_units_that_were_watched_from_new(weibull):
    rows = {"time": [0, 3, 5, 8, 9], "entry": [0, 0, 0, 4, 4]}
    assert weibull.fit(hf.read(rows, dead_on_arrival=True)).dead_on_arrival == pytest.approx(1 / 3)
    with pytest.raises(DataError, match="right-truncated"):
        weibull.fit(hf.read(rows | {"cutoff": [10] * 5}, dead_on_arrival=True))
    none = weibull.fit(hf.read({"time": [3, 5, 8]}, dead_on_arrival=True))
    assert stats.binom.pmf(0, 3, none.interval("dead_on_arrival").high) == pytest.approx(0.05)


def test_a_mode_can_have_its_own_model_and_held_values(weibull):
    fit = weibull.fit(read(), modes={"SEAL": "exponential"}, fixed={"shape": 3, "wear:shape": 2})
    expected = {"seal:rate": 6 / TIMES.sum(), "wear:scale": math.sqrt((TIMES**2).sum() / 7)}
    assert fit.params == pytest.approx(expected | {"wear:shape": 2})
    assert fit.model == "exponential for seal, weibull for wear"
    with pytest.raises(ParameterError, match="Did you mean 'seal'"):
        weibull.fit(read(), modes={"seel": weibull})
    with pytest.raises(DataError, match="no failure modes"):
        weibull.fit(TIMES, modes={"seal": weibull})


def test_modes_with_few_failures_or_none_say_so(weibull):
    rows = {"time": [2, 3, 5, 7, 9], "mode": [*"aaab", "c"], "count": [1, 1, 1, 0, 1]}
    data = hf.read(rows, modes="mode")
    fit = weibull.fit(data)
    assert fit.status == "unbounded"
    assert fit.notes[0].startswith("Mode c: The likelihood grows without bound")
    with pytest.raises(DerivationError, match="no estimate"):
        fit.interval("B10")
    held = weibull.fit(data, fixed={"c:shape": 1})
    assert (held.status, held.k, held.shares(5)["b"]) == ("converged", 3, 0)
    assert "No working unit failed by b" in repr(held)
    assert "Mode c has only 1 failure," in repr(held)


def test_a_forecast_is_for_the_whole_unit(fit):
    x = estimate(fit)
    expected = 10 * (1 - alive(x, 13) / alive(x, 10))
    assert fit.expected_failures(3, [10], [10]).expected == pytest.approx(expected)
    assert fit.forecast_returns(1, 3, [10], [10]).total == pytest.approx(expected)


@pytest.mark.parametrize("name", ["fit", "joint", "dead"])
def test_it_is_saved_and_pickled(name, request, tmp_path):
    fit, path = request.getfixturevalue(name), tmp_path / "fit.json"
    fit.save(path)
    for again in (hf.load_fit(path), pickle.loads(pickle.dumps(fit))):
        assert isinstance(again, hf.UnitFit)
        assert (again.params, again.loglik, again.notes) == (fit.params, fit.loglik, fit.notes)
        wald = [each.interval("median", method="wald") for each in (again, fit)]
        assert wald[0] == pytest.approx(wald[1])
    saved = json.loads(path.read_text())
    assert saved["format"] == 5
    saved["data"]["lower"][3] = saved["data"]["upper"][3] = 4.0
    path.write_text(json.dumps(saved))
    with pytest.raises(DataError, match="do not give its log-likelihood"):
        hf.load_fit(path)


@pytest.mark.parametrize("name", ["fit", "dead"])
def test_what_cannot_take_them_into_account_says_so(name, request, weibull):
    fit = request.getfixturevalue(name)
    for refused in (
        lambda: hf.compare(fit.data, [weibull]),
        lambda: hf.compare({"one": fit.data}, [weibull]),
        lambda: weibull.fit(fit.data, estimator="rank_x"),
        lambda: weibull.fit_many([fit.data]),
    ):
        with pytest.raises(DataError, match=r"cannot take .* into account"):
            refused()
    with pytest.raises(AttributeError, match="replacement cannot take"):
        fit.replacement(1, 5)
    with pytest.raises(ParameterError, match="bootstrap"):
        fit.interval("B10", method="bootstrap")
    with pytest.raises(ParameterError, match="no quantity 'variance'"):
        fit.interval("variance")


def test_plots_show_the_whole_unit_and_its_causes(joint):
    from hazardforge.report.plots.style import new_axes

    x = np.r_[estimate(joint), math.log(2 / 20)]
    ax = joint.plot(level=None, ax=new_axes())
    times, heights = ax.lines[0].get_data()
    assert heights == pytest.approx(unit_alive(x, times))
    assert [line.get_label() for line in ax.lines[1:3]] == ["seal alone", "wear alone"]


def test_the_command_line(command, tmp_path, fit):
    path = tmp_path / "modes.csv"
    rows = (f"{t},{NAMES[mode]}\n" for t, mode in zip(TIMES, MODES, strict=True))
    path.write_text("time,mode\n0,?\n" + "".join(rows))
    given = ("weibull", path, "--modes", "mode", "--dead-on-arrival")
    more = ("--method", "wald", "--at", 12, "--without", "seal", "--interval", "B50", "--json")
    status, out, _ = command("fit", *given, *more)
    found, x = json.loads(out), estimate(fit)
    assert (status, found["dead_on_arrival"]) == (0, pytest.approx(1 / 21))
    assert found["modes"]["wear"]["params"] == pytest.approx(fit.modes["wear"].params)
    assert found["loglik"] == pytest.approx(loglik(x, MODES) + math.log(20**20 / 21**21))
    assert found["unit"]["reliability"] == pytest.approx(alive(x, 12) * 20 / 21)
    median = found["intervals"][1]
    assert median["quantity"] == "B50 without seal"
    assert cumulative(x, median["estimate"])[1] == pytest.approx(math.log(2 * 20 / 21))
    for refused in (
        ("replace", *given, "--planned", 1, "--failure", 5),
        ("compare", path, "weibull", "--modes", "mode", "--dead-on-arrival"),
        ("fit", *given, "--covariate", "scale ~ time"),
        ("fit", *given, "--estimator", "mps"),
    ):
        status, _, error = command(*refused)
        assert (status, "into account" in error) == (2, True)


def test_one_mode_alone_is_an_ordinary_life(command, tmp_path, fit):
    path = tmp_path / "modes.csv"
    rows = (f"{t},{NAMES[mode]}\n" for t, mode in zip(TIMES, MODES, strict=True))
    path.write_text("time,mode\n" + "".join(rows))
    flags = ("--modes", "mode", "--failed", "wear", "--period", 1, "--method", "wald", "--json")
    status, out, _ = command("replace", "weibull", path, *flags)
    assert (status, json.loads(out)["params"]) == (0, pytest.approx(fit.modes["wear"].params))
