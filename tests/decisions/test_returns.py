"""Forecasts of returns, and their prediction limits."""

import io
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import hazardforge as hf
from hazardforge.report.pages.blocks import Plots, Table
from hazardforge.report.pages.returns import returns_section

approx = pytest.approx
CHART = "Month,Shipped,Feb,Mar,Apr\nJan,200,2,4,7\nFeb,250,,3,5\nMar,180,,,1\n"
AGES, COUNTS = np.array([3, 2, 1]), np.array([187, 242, 179])


def fitted(content=CHART, **options):
    return hf.model("weibull").fit(hf.read(io.StringIO(content), layout="nevada", **options))


def law(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def chances(life, step):
    return (life.sf(AGES + step - 1) - life.sf(AGES + step)) / life.sf(AGES)


def test_known_parameters_give_the_binomial_limits():
    found = hf.model("weibull")(shape=2, scale=10).forecast_returns(2, 1.5, [4], [300], level=0.9)
    life = stats.weibull_min(2, scale=10)
    shares = -np.diff(life.sf([4, 5.5, 7])) / life.sf(4)
    assert found.expected == approx(300 * shares)
    assert np.array_equal([found.low, found.high], stats.binom.interval(0.9, 300, shares))
    assert (found.total_low, found.total_high) == stats.binom.interval(0.9, 300, shares.sum())
    assert "the parameters are taken as known" in repr(found)


def test_a_fits_limits_are_wider_than_chance_alone():
    fit = fitted()
    found, plain = fit.forecast_returns(2), fit.dist.forecast_returns(2, 1, AGES, COUNTS)
    assert found.expected == approx([COUNTS @ chances(law(fit), step) for step in (1, 2)])
    assert found.total == approx(found.expected.sum())
    assert (found.low < plain.low).all()
    assert (found.high > plain.high).all()
    assert "uncertainty of the estimate (Wald)" in repr(found)
    blocks = list(returns_section(found))
    assert len(next(each for each in blocks if isinstance(each, Table)).rows) == 3
    (plot,) = next(each for each in blocks if isinstance(each, Plots)).plots
    assert plot.ax.lines[0].get_ydata() == approx(found.expected)


def test_the_limits_agree_with_the_exact_ones_for_a_constant_hazard():
    """Given the sum of past and future Poisson counts, the future one is binomial."""
    data = hf.LifeData([1, 1], [1, 0], count=[40, 99_960])
    found = hf.model("exponential").fit(data).forecast_returns(1, 3)
    future = np.arange(400)
    below, above = (
        stats.binom.cdf(future, future + 40, 0.75),
        stats.binom.sf(future - 1, future + 40, 0.75),
    )
    exact = future[(below > 0.025) & (above > 0.025)]
    assert (found.low[0], found.high[0]) == approx((exact[0], exact[-1]), abs=3)


@pytest.mark.parametrize(("head", "lag"), [("Feb,Mar,Apr", 1), ("Jan,Feb,Mar", 0)])
def test_shipments_to_come_follow_the_charts_convention(head, lag):
    fit = pickle.loads(pickle.dumps(fitted(CHART.replace("Feb,Mar,Apr", head), warranty=3)))
    found, life = fit.forecast_returns(3, shipments=[500], method="wald"), law(fit)
    old = [(COUNTS * (AGES + step <= 3)) @ chances(life, step) for step in (1, 2, 3)]
    assert found.expected == approx(old + 500 * np.diff(life.cdf(np.arange(4) - lag)))
    assert (found.units, found.shipped) == (421, 500)


def test_units_cannot_be_returned_before_a_threshold_or_after_an_end():
    uniform = hf.Model("F = (t - 2)/2", support="(2, 4)")()
    found = uniform.forecast_returns(5, ages=[0], count=[10])
    assert found.expected == approx([0, 0, 5, 5, 0])
    assert (found.high.tolist(), found.total_low) == ([0, 0, 8, 8, 0], 10)


def test_there_is_no_forecast_before_the_first_return():
    fit = hf.model("exponential").fit(hf.LifeData([2], [0], count=[300]))
    with pytest.raises(hf.HazardForgeError, match="no unit has failed"):
        fit.forecast_returns(2)


def test_the_command(command, tmp_path):
    (file := tmp_path / "chart.csv").write_text(CHART)
    asked = ("replace", "weibull", str(file), "--layout", "nevada", "--method", "wald")
    status, out, _ = command(*asked, "--forecast", "2", "--ship", "100", "--json")
    life = stats.weibull_min(1.793638, scale=13.74393)
    expected = [COUNTS @ chances(life, 1), COUNTS @ chances(life, 2) + 100 * life.cdf(1)]
    assert (status, json.loads(out)["returns"]["expected"]) == (0, approx(expected, rel=1e-5))
    assert "--ship goes with --forecast" in command(*asked, "--ship", "100")[2]
    assert "periods" in command(*asked, "--forecast", "0")[2]
