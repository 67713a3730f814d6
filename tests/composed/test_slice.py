"""A few composed models, and evidence that the oracle and the judge can find fault."""

import math
from dataclasses import replace
from functools import partial

import pytest

from hazardforge._support.errors import ModelError, TimeLimitError
from tests.composed.case import Case, Tail
from tests.composed.composing import compose
from tests.composed.judging import Question, examine, near
from tests.composed.oracle import Oracle
from tests.composed.outcomes import Outcome, Result, shortfalls
from tests.composed.quadrature import Unsettled
from tests.composed.runner import run
from tests.composed.scipy_models import SCIPY_CASES
from tests.composed.scipy_oracle import ScipyOracle
from tests.composed.steps import Trial, steps_of
from tests.thinning import thinned

SLICE = thinned((1, 3, 9, 14, 21, 35), 3)


def lomax(time="t", a=3.0, cure="0"):
    base = f"(1 + {time})"
    texts = {
        "h": f"a/{base}",
        "H": f"a*ln{base}",
        "R": f"{base}^(-a)" if cure == "0" else f"{cure} + (1 - {cure})*{base}^(-a)",
        "F": f"1 - {base}^(-a)",
        "f": f"a*{base}^(-a - 1)",
    }
    facts = {"form": "R", "other_forms": ("H",), "domains": {}, "tail": Tail(a, 0)}
    return Case(name=1, recipe="lomax", texts=texts, values={"a": a}, **facts)


def outcome_of(step, declared, truth):
    trial = Trial(declared, Oracle(truth))
    trial.declared()
    return examine(declared, step, partial(trial.questions, step)).outcome


def test_the_engine_is_right_on_a_slice():
    results = list(run(map(compose, SLICE), Oracle))
    assert [str(r) for r in results if r.outcome not in (Outcome.OK, Outcome.SLOW)] == []
    assert len(results) == sum(len(steps_of(compose(seed))) for seed in SLICE)


@pytest.mark.parametrize(
    ("seed", "step"),
    [
        pytest.param(5112, "numbers", id="a shortcut of doubles under a cancellation"),
        pytest.param(5012, "quantiles", id="a quantile beside a finite end"),
        pytest.param(5278, "quantiles", id="a quantile where two stable forms meet"),
        pytest.param(5043, "mgf", id="a transform where H has lost its digits"),
        pytest.param(5080, "median_formula", id="an implicit quantile in pieces"),
        pytest.param(5050, "never_failing", id="a periodic tail inside a generator"),
        pytest.param(5410, "never_failing", id="a tail that cancels to every order"),
        pytest.param(5910, "moment_formulas", id="poles that cancel at a whole order"),
        pytest.param(100106, "declare", id="a threshold that has a second, degenerate form"),
        pytest.param(100261, "forms:f", id="1 - cos at the start"),
        pytest.param(100259, "fit", id="a density with both incomplete gamma functions"),
        pytest.param(100228, "fit", id="noise along a level ridge"),
        pytest.param(200019, "fit", id="a closed form that is worse in lowest terms"),
        pytest.param(200056, "fit", id="a spike on which trust ends early"),
        pytest.param(200040, "fit", id="a hazard whose factors cancel on a ridge"),
        pytest.param(200164, "fit", id="exponentials that cancel on a spike"),
        pytest.param(200177, "mgf_formula", id="erfc of a difference beside a huge exponential"),
        pytest.param(200274, "fit", id="a sine that nears 1"),
        pytest.param(310178, "fit", id="units whose coefficients cancel"),
        pytest.param(310349, "fit", id="1 less a square, at very early failures"),
        pytest.param(300463, "numbers", id="an integrand that cancels to 0 at every node"),
        pytest.param(5319, "fit", id="a hazard that looks like a pole at a finite time"),
        pytest.param(5264, "fit", id="a power of 1 less a tiny term"),
        pytest.param(5295, "fit", id="a square that cancels at the start"),
        pytest.param(5010, "fit", id="a ridge that leaves the range of floats"),
        pytest.param(1082, "fit", id="a spike that leaves the range of floats"),
    ],
)
@pytest.mark.slow(every=13)
def test_hard_steps(seed, step):
    case = compose(seed)
    assert outcome_of(step, case, case) in (Outcome.OK, Outcome.SLOW)  # no test is timed


@pytest.mark.parametrize("step", steps_of(lomax()))
@pytest.mark.slow(every=3)
def test_a_planted_wrong_value_is_reported(step):
    planted = {
        "declare": replace(lomax(), texts={"R": "t^(-a)"}),
        "never_failing": lomax(cure="1/1000"),
        "sampling": lomax("1.3*t"),
    }.get(step, lomax("1.0001*t"))
    assert outcome_of(step, lomax(), lomax()) is Outcome.OK
    assert outcome_of(step, planted, lomax()) is Outcome.WRONG


@pytest.mark.parametrize(("got", "expected"), [(1e300, math.inf), (math.inf, 1), (math.nan, 1)])
def test_infinity_and_nan_are_near_nothing(got, expected):
    questions = [Question("value", lambda: got, near(expected, 1e-6))]
    assert examine(lomax(), "moments", lambda: questions).outcome is Outcome.WRONG


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (KeyError, Outcome.TRACEBACK),
        (ModelError, Outcome.REFUSED),
        (TimeLimitError, Outcome.UNDECIDED),
    ],
)
def test_an_error_is_classed_and_hides_no_wrong_value(error, outcome):
    def fail():
        raise error

    questions = [Question("first", fail, near(1, 0)), Question("second", lambda: 2, near(1, 0))]
    assert examine(lomax(), "moments", lambda: questions[:1]).outcome is outcome
    assert examine(lomax(), "moments", lambda: questions).outcome is Outcome.WRONG


class EndlessCase(Case):
    def arguments(self, form=None):
        while True:
            pass


@pytest.mark.slow
def test_a_stuck_step_is_killed_and_the_run_goes_on():
    stuck = EndlessCase(**vars(lomax()))
    results = run([stuck, lomax()], Oracle, ["declare"], limit=3)
    assert [result.outcome for result in results] == [Outcome.STUCK, Outcome.OK]


def test_the_oracle_gives_known_values():
    truth, heavy = Oracle(lomax()), Oracle(lomax(a=1.25)).expectations
    found = truth.expectations.mean, truth.expectations.variance, truth.median, heavy.mean
    assert found == pytest.approx((1 / 2, 3 / 4, 2 ** (1 / 3) - 1, 4), rel=1e-10)
    assert heavy.variance == math.inf


def test_the_oracle_integrates_a_periodic_hazard():
    periodic = replace(lomax(), texts={"h": "exp(cos(t))"}, period="2*pi", tail=Tail(rate=1.266))
    assert Oracle(periodic).expectations.mean == pytest.approx(0.4644408, rel=1e-6)


@pytest.mark.parametrize(
    "mistake",
    [
        {"tail": Tail(1.5, 0)},
        {"tail": Tail()},
        *({"texts": lomax().texts | {form: lomax("1.0001*t").texts[form]}} for form in "hHRFf"),
    ],
)
def test_the_oracle_doubts_a_mistaken_case(mistake):
    with pytest.raises(Unsettled):
        _ = Oracle(replace(lomax(), **mistake)).expectations


def test_each_density_is_scipys():
    for case in SCIPY_CASES.values():
        oracle = ScipyOracle(case)
        for t in oracle.scipy.ppf([0.1, 0.5, 0.9]).tolist():
            assert float(oracle.curves.density(t)) == pytest.approx(oracle.scipy.pdf(t)), case.name


def test_the_oracle_doubts_a_density_that_is_not_scipys():
    mistyped = replace(SCIPY_CASES["rayleigh"], texts={"f": "2*x*exp(-x^2)"})
    with pytest.raises(Unsettled, match="SciPy has"):
        _ = ScipyOracle(mistyped).points


@pytest.mark.parametrize(
    ("step", "outcome", "cpu", "count", "is_met"),
    [
        ("mgf", Outcome.WRONG, 0, 1, False),
        ("mgf", Outcome.TRACEBACK, 0, 1, False),
        ("mgf", Outcome.UNDECIDED, 11, 1, False),
        ("mgf", Outcome.UNDECIDED, 9, 5, True),
        ("fit", Outcome.UNDECIDED, 0, 1, True),
        ("fit", Outcome.UNDECIDED, 0, 2, False),
        ("forms:h", Outcome.REFUSED, 0, 2, False),
    ],
)
def test_the_bar(step, outcome, cpu, count, is_met):
    results = [Result(seed, "", "declare", Outcome.OK) for seed in range(100)]
    results += [Result(seed, "", step, outcome, cpu=cpu) for seed in range(count)]
    assert (not shortfalls(results)) == is_met
