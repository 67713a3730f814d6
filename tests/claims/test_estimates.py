"""Claims about estimates and tables of fit. The true values are from SciPy and NumPy."""

from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import hazardforge as hf
from hazardforge.claims import objectives
from hazardforge.claims.judge import decide
from hazardforge.claims.reading import ClaimReader
from hazardforge.symbolic.family import family_of
from tests.thinning import thinned

TIMES = np.array([12, 19, 25, 25, 40, 44, 52, 77.0])
N, RANKS = len(TIMES), np.arange(1, len(TIMES) + 1)
POSITIONS = (RANKS - 0.3) / (N + 0.4)
BENARD = np.log(-np.log1p(-POSITIONS))
model_of = cache(hf.model)


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "times.csv"
    path.write_text("\n".join(["time", *map(str, TIMES)]))

    def finding(quantity, printed, model="weibull", **keys):
        table = {"id": "c", "quantity": quantity, "printed": printed, "data": str(path)} | keys
        return decide(ClaimReader(family_of(model_of(model)), Path()).read(table)[1])

    return finding


def loss(estimator, shape, scale):
    z = (TIMES / scale) ** shape
    u, density = -np.expm1(-z), shape / TIMES * z * np.exp(-z)
    gaps, misses = np.diff(np.r_[0, u, 1]), u - RANKS / (N + 1)
    return {
        "mle": -np.log(density).sum(),
        "mps": -np.log(np.where(gaps > 0, gaps, np.r_[density, 1])).sum(),
        "lse": (misses**2).sum(),
        "wlse": (misses**2 / (RANKS * (N - RANKS + 1))).sum(),
        "cvm": ((u - (RANKS - 0.5) / N) ** 2).sum(),
        "ad": -((2 * RANKS - 1) * np.log(u * (1 - u[::-1]))).sum(),
        "rank_x": ((np.log(TIMES / scale) - BENARD / shape) ** 2).sum(),
        "rank_y": ((np.log(z) - BENARD) ** 2).sum(),
    }[estimator]


@cache
def optimum(estimator):
    options = {"xatol": 1e-8, "fatol": 1e-14}
    return optimize.minimize(
        lambda p: loss(estimator, *p), [2, 40], method="Nelder-Mead", options=options
    ).x


@pytest.mark.parametrize("estimator", ["mps", "lse", "wlse", "cvm", "ad", "rank_x", "rank_y"])
def test_each_estimator_has_its_own_optimum(check, estimator):
    assert check(f"{estimator}(shape)", f"{optimum(estimator)[0]:.4f}").verdict == "agrees"
    assert check(f"{estimator}(shape)", f"{optimum('mle')[0]:.4f}").verdict == "refuted"


def test_what_is_not_the_maximum_is_shown_the_better_point(check):
    shape, scale = optimum("mle")
    assert check("mle", f"shape = {shape:.3f}, scale = {scale:.2f}").verdict == "agrees"
    found = check("mle", "shape = 1.5, scale = 38")
    assert (
        found.verdict == "refuted" and f"shape = {shape:.6g}, scale = {scale:.6g}" in found.reason
    )
    assert f"against {-loss('mle', 1.5, 38):.7g} at the printed" in found.reason
    found = check("loglik", f"{-loss('mle', 1.5, 38):.3f}")
    assert found.verdict == "refuted" and f"shape = {shape:.6g}" in found.reason


def test_the_columns_of_the_table(check):
    shape, scale = optimum("mle")
    fitted, deviance = stats.weibull_min(shape, scale=scale), 2 * loss("mle", shape, scale)
    normal = stats.zscore(stats.norm.ppf(fitted.cdf(TIMES)), ddof=1)
    tails = stats.norm.logcdf(normal) + stats.norm.logsf(normal[::-1])
    columns = {
        "aic": deviance + 4,
        "aicc": deviance + 4 + 12 / (N - 3),
        "bic": deviance + 2 * np.log(N),
        "hqic": deviance + 4 * np.log(np.log(N)),
        "w_star": stats.cramervonmises(normal, "norm").statistic * (1 + 0.5 / N),
        "a_star": (-N - (2 * RANKS - 1) @ tails / N) * (1 + 0.75 / N + 2.25 / N**2),
        "ks": stats.kstest(TIMES, fitted.cdf).statistic,
    }
    assert {name: check(name, f"{v:.4f}").verdict for name, v in columns.items()} == dict.fromkeys(
        columns, "agrees"
    )
    assert check("w_star", f"{columns['w_star'] / (1 + 0.5 / N):.4f}").verdict == "refuted"
    for method, word in (("exact", "exact"), ("asymp", "asymptotic")):
        found = check("ks_p", f"{stats.kstest(TIMES, fitted.cdf, method=method).pvalue:.4f}")
        assert found.verdict == "agrees" and found.reason.startswith(f"as the {word} p-value")
    assert check("ks_p", "0.1000").verdict == "refuted"


def test_a_held_parameter_is_not_counted(check):
    deviance = 2 * loss("mle", 1, TIMES.mean())
    assert check("aic", f"{deviance + 2:.4f}", at={"shape": 1}).verdict == "agrees"
    error = TIMES.mean() / N**0.5
    assert check("standard_error(scale)", f"{error:.4f}", at={"shape": 1}).verdict == "agrees"
    at = {"shape": 1, "scale": TIMES.mean()}
    assert check("aic", f"{deviance + 4:.4f}", at=at).verdict == "agrees"


@pytest.mark.parametrize(("n", "gap"), [(5, 0.15), (8, 0.33), (40, 0.2), (100, 0.45), (3, 0.9)])
def test_the_exact_p_value(n, gap):
    with objectives.context().workdps(50):
        found = objectives._beyond(n, objectives.context().mpf(gap))
    assert mp.almosteq(found, stats.kstwo.sf(gap, n), 1e-9, 0)


def test_on_a_boundary_a_better_point_still_refutes(check):
    """The Lomax tends to the exponential, since these times vary less than its do."""
    supremum = -loss("mle", 1, TIMES.mean())
    assert check("loglik", f"{supremum - 0.1:.3f}", "lomax").verdict == "refuted"
    assert check("mle", "shape = 5.00, scale = 160.0", "lomax").verdict == "refuted"
    assert check("loglik", f"{supremum:.3f}", "lomax").verdict == "agrees"
    assert check("loglik", f"{supremum + 0.1:.3f}", "lomax").verdict == "undecided"


CLOSED = [
    ("exponential", "mle(rate)", 1 / TIMES.mean()),
    ("exponential", "cox_snell(rate)", (1 - 1 / N) / TIMES.mean()),
    ("lognormal", "rank_y(sigma)", 1 / np.polyfit(np.log(TIMES), stats.norm.ppf(POSITIONS), 1)[0]),
]


@pytest.mark.parametrize(("model", "quantity", "value"), thinned(CLOSED, 3))
def test_estimates_that_have_a_closed_form(check, model, quantity, value):
    assert check(quantity, f"{value:.6f}", model).verdict == "agrees"


def test_faults_are_named_and_the_new_names_stay_free(check):
    with pytest.raises(hf.HazardForgeError, match="mps alone needs data"):
        check("mps", "1.5")
    with pytest.raises(hf.HazardForgeError, match="ks needs complete data"):
        check("ks", "0.1", data="genfan")
    assert check(
        "loglik", "8*log(ks) - ks*ad", "exponential", let={"ks": "rate", "ad": "294"}
    ).verdict.passes
