import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import hazardforge as hf
from tests.oracle import integral, number, on_sample

TIMES = [0.4, 0.9, 1.3, 2.2, 3.1, 4.6]
FAILED = [1, 1, 0, 1, 0, 1]
COLUMNS = {
    "t": TIMES,
    "d": FAILED,
    "e": [0.1, 0.3, 0.2, 1, 2, 0.5],
    "l": [0.2, *TIMES],
    "u": TIMES,
    "m": [3, 1, 4, 1, 5, 9],
}
COLUMNS["C"] = [1, 2, 3, 4, 5, 6]
SIZES = {"n": 6, "r": 4, "T": 5, "s": 2}


def weibull_log_likelihood(sample, shape, scale):
    def cumulative(t):
        return (t / scale) ** shape

    log_hazards = [mpmath.log(shape * cumulative(t) / t) for t in TIMES]
    log_densities = [h - cumulative(t) for h, t in zip(log_hazards, TIMES, strict=True)]
    censored = sum(
        d * h - cumulative(t) for d, h, t in zip(FAILED, log_hazards, TIMES, strict=True)
    )
    shares = -np.diff([mpmath.exp(-cumulative(t)) for t in COLUMNS["l"]])
    return {
        "complete": sum(log_densities),
        "type1": sum(log_densities[:4]) - 2 * cumulative(5),
        "type2": sum(log_densities[:4]) - 2 * cumulative(TIMES[3]),
        "staggered": censored,
        "truncated": censored + sum(map(cumulative, COLUMNS["e"])),
        "grouped": sum(m * mpmath.log(p) for m, p in zip(COLUMNS["m"], shares, strict=True))
        - 2 * cumulative(5),
    }[sample]


@pytest.mark.parametrize(
    "sample", ["complete", "type1", "type2", "staggered", "grouped", "truncated"]
)
def test_likelihood_score_and_observed_information(sample):
    model = hf.model("weibull")
    score, information = model.score(sample), model.information(sample)
    formulas = [
        model.log_likelihood(sample),
        score["shape"],
        score["scale"],
        *(-information)[:2],
        -information[1, 1],
    ]
    found = [on_sample(formula, COLUMNS, shape=1.4, scale=2.5, **SIZES) for formula in formulas]
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    expected = [
        mpmath.diff(lambda *p: weibull_log_likelihood(sample, *p), (1.4, 2.5), order)
        for order in orders
    ]
    assert found == pytest.approx(expected, rel=1e-10)


def test_the_estimator_of_siddiqui():
    estimate = hf.model("log_theta").mle()["theta"]
    assert on_sample(estimate, COLUMNS, n=6) == pytest.approx(math.exp(1 / np.mean(TIMES)))


def test_equations_13_and_16_of_kumar_and_gupta():
    model, powers = hf.model("weibull"), np.array(TIMES) ** (4 / 3)
    complete, censored = (
        model.mle(sample, fixed={"shape": 4 / 3}) for sample in ("complete", "type2")
    )
    assert list(complete) == ["scale"]
    assert on_sample(complete["scale"], COLUMNS, n=6) == pytest.approx(powers.mean() ** 0.75)
    expected = ((powers[:4].sum() + 2 * powers[3]) / 4) ** 0.75
    assert on_sample(censored["scale"], COLUMNS, n=6, r=4) == pytest.approx(expected)


@pytest.mark.parametrize("changes", [[1], [1, 2.5], [0.5, 1, 2.5]])
@pytest.mark.slow(every=3)
def test_the_rates_of_srivastava_for_any_number_of_pieces(changes):
    model = hf.piecewise(*["exponential"] * (len(changes) + 1), changes=changes)
    times, estimates = np.array(TIMES), model.mle("staggered")
    assert len(estimates) == len(changes) + 1
    for estimate, low, high in zip(estimates.values(), [0, *changes], [*changes, 99], strict=True):
        failures = np.array(FAILED) @ ((times > low) & (times <= high))
        exposure = (np.clip(times, low, high) - low).sum()
        assert on_sample(estimate, COLUMNS, n=6) == pytest.approx(failures / exposure)


def test_the_variances_of_srivastava():
    variances = hf.model("piecewise_exponential").asymptotic_variances("staggered")
    columns, values = {"C": [2, 3, 5]}, {"rate1": 0.5, "rate2": 2, "change": 1, "n": 3}
    later = math.exp(-0.5) * sum(1 - math.exp(-2 * (c - 1)) for c in columns["C"])
    assert not any(variance.has(sp.Integral) for variance in variances.values())
    assert on_sample(variances["rate1"], columns, **values) == pytest.approx(
        0.25 / (3 * -math.expm1(-0.5))
    )
    assert on_sample(variances["rate2"], columns, **values) == pytest.approx(4 / later)


def test_two_estimators_that_depend_on_each_other():
    estimates = hf.Model("F = Phi((ln(t) - mu)/sigma)", params={"mu": "real"}).mle()
    found = [on_sample(estimates[name], COLUMNS, n=6) for name in ("mu", "sigma")]
    assert found == pytest.approx([np.log(TIMES).mean(), np.log(TIMES).std()])


def test_weibull_asymptotic_variances_are_closed():
    variances = hf.model("weibull").asymptotic_variances()
    assert not any(variance.has(sp.Integral) for variance in variances.values())
    found = [number(variance, shape=2, scale=3, n=10) for variance in variances.values()]
    factor = 1 + 6 * (1 - np.euler_gamma) ** 2 / math.pi**2
    assert found == pytest.approx([6 * 4 / (10 * math.pi**2), factor * 9 / 40])


@pytest.mark.parametrize(
    ("sample", "failures"),
    [
        ("complete", 6),
        ("type1", 6 * -math.expm1(-2.5)),
        ("type2", 4),
        ("staggered", sum(-math.expm1(-c / 2) for c in COLUMNS["C"])),
        (
            "truncated",
            sum(-math.expm1((e - c) / 2) for c, e in zip(COLUMNS["C"], COLUMNS["e"], strict=True)),
        ),
    ],
)
def test_expected_information_of_a_rate_is_expected_failures_over_its_square(sample, failures):
    (entry,) = hf.model("exponential").information(sample, expected=True)
    assert on_sample(entry, COLUMNS, rate=0.5, **SIZES) == pytest.approx(failures / 0.25)


def test_expected_information_of_grouped_data():
    (entry,) = hf.model("exponential").information("grouped", expected=True)
    binomial = 10 * (2 * math.exp(-1)) ** 2 / (math.exp(-1) * -math.expm1(-1))
    assert on_sample(entry, {"l": [0], "u": [2]}, rate=0.5, n=1, T=2, N=10) == pytest.approx(
        binomial
    )


def test_expected_information_as_an_integral():
    model = hf.model("weibull").substitute(scale=1)
    (entry,) = model.information("type2", expected=True)
    # With r = 1 only the first of 3 failures is seen, and its H is exponential with rate 3.
    expected = integral(lambda y: ((1 + mpmath.log(y)) / 2) ** 2 * 3 * mpmath.exp(-3 * y), 0, 1, 40)
    assert number(entry, shape=2, n=3, r=1) == pytest.approx(expected, rel=1e-9)


def test_sample_symbols_avoid_the_names_of_parameters():
    model = hf.Model("H = n*t^i")
    assert {symbol.name for symbol in model.score()["n"].free_symbols} >= {"n", "n0", "i"}
