"""What a user would ask of a model, step by step, with the judge of each answer."""

import math
import sys
import zlib
from functools import cached_property, partial

import numpy as np
import sympy as sp

import hazardforge as hf
from tests.composed.case import KEYWORDS
from tests.composed.judging import Fault, Question, near
from tests.composed.outcomes import Outcome

STEPS = (
    "declare",
    "numbers",
    "formulas",
    "quantiles",
    "median_formula",
    "moments",
    "moment_formulas",
    "mgf",
    "mgf_formula",
    "never_failing",
    "sampling",
    "fit",
    "forms",
)
_METHODS = {"h": "hazard", "H": "cumulative_hazard", "R": "sf", "F": "cdf", "f": "pdf"}
_FUNCTIONS, _INTEGRALS = 1e-8, 1e-7
_FORMULAS = 1e-6  # floats are substituted, so terms that cancel cost digits
_DRAWS, _FALSE_ALARMS = 5000, 1e-9


def steps_of(case, wanted=STEPS):
    """Return a model's steps in order. Each other form is a step of its own, such as `forms:H`."""
    every_form = isinstance(case.name, int) and case.name % 10 == 0
    forms = case.other_forms[: None if every_form else 1] if "forms" in wanted else ()
    own = [step for step in STEPS[:-1] if step in wanted or step == "declare"]
    own = [step for step in own if case.values or step != "fit"]
    return [*own, *(f"forms:{form}" for form in forms)]


class Trial:
    """The engine's model of a case, beside an oracle. Each step yields its questions."""

    def __init__(self, case, oracle, form=None):
        self.case, self.oracle, self.form = case, oracle, form
        self.seed = zlib.crc32(str(case.name).encode())
        self.model = None

    def questions(self, step):
        name, *arguments = step.split(":")
        return getattr(self, name)(*arguments)

    def declared(self):
        self.model = hf.Model(**self.case.arguments(self.form))
        return self.model

    @cached_property
    def frozen(self):
        return self.model(**self.case.values)

    def declare(self):
        yield Question("domains", lambda: self.declared().params, self._judge_domains)
        if self.model is None:
            return
        for side, expected in enumerate(self.oracle.support):
            end = ("start", "end")[side]
            yield self._formula(end, lambda m, side=side: m.support[side], expected)
            yield Question(end, lambda i=side: self.frozen.support()[i], near(expected, 1e-12))
        for values in self.case.remote_values:
            yield Question(f"at {values}", lambda v=values: self.model(**v), lambda _: None)

    def numbers(self):
        points = self.oracle.points
        expected = {method: [p.five[form] for p in points] for form, method in _METHODS.items()}
        expected["logcdf"] = [p.log_cdf for p in points]
        expected["logsf"] = [-p.five["H"] for p in points]
        for method, values in expected.items():
            judges = [near(v, _FUNCTIONS + p.rounding) for v, p in zip(values, points, strict=True)]
            yield self._array(method, [p.time for p in points], judges)

    def formulas(self):
        for form, name in KEYWORDS.items():
            for point in self.oracle.central_points:
                at = {self.model.variable: point.time}
                label = f"{name} at {point.time!r}"
                yield self._formula(label, lambda m, n=name: getattr(m, n), point.five[form], at)

    def quantiles(self):
        cure, points = self.oracle.cure, self.oracle.points
        for method, form in (("ppf", "F"), ("isf", "R")):
            # A float cannot tell a probability from a limit that is very near.
            clear = [p for p in points if 1e-300 < p.five[form] < 0.999]
            clear = [p for p in clear if p.five["R"] - cure > 1e-7 * cure]
            judges = [_near_time(p, p.five[form]) for p in clear]
            yield self._array(method, [p.five[form] for p in clear], judges)
        if cure:
            yield self._array("isf", [cure / 2], [near(math.inf, 0)])

    def median_formula(self):
        yield self._formula("median", lambda m: m.median, self.oracle.median)

    def moments(self):
        truth = self.oracle.expectations
        yield Question("mean", lambda: self.frozen.mean(), near(truth.mean, _INTEGRALS))
        yield Question("var", lambda: self.frozen.var(), near(truth.variance, _INTEGRALS))

    def moment_formulas(self):
        truth = self.oracle.expectations
        yield self._formula("mean", lambda m: m.mean, truth.mean)
        yield self._formula("moment(2)", lambda m: m.moment(2), truth.second_moment)

    def mgf(self):
        for s, expected in self.oracle.expectations.mgf.items():
            yield Question(f"mgf({s})", lambda s=s: self.frozen.mgf(s), near(expected, _INTEGRALS))

    def mgf_formula(self):
        """A negative argument is given as a number for half the models; the others substitute."""
        z = sp.Symbol("z", real=True)
        for s, expected in self.oracle.expectations.mgf.items():
            if s < 0 and self.seed % 2:
                yield self._formula(f"mgf({s})", lambda m, s=s: m.mgf(s), expected)
            else:
                yield self._formula(f"mgf(z) at {s}", lambda m: m.mgf(z), expected, {z: s})

    def never_failing(self):
        yield self._formula("never_failing", lambda m: m.never_failing, self.oracle.cure)

    def sampling(self):
        label = f"rvs({_DRAWS}, {self.seed})"
        yield Question(label, lambda: self.frozen.rvs(_DRAWS, self.seed), self._judge_sample)

    def fit(self):
        sample = times, events = self.sample()
        judge = partial(self._judge_fit, sample)
        yield Question("fit", lambda: self.model.fit(times, events.astype(int)), judge)

    def forms(self, form):
        other = Trial(self.case, self.oracle, form)
        yield from other.declare()
        if other.model is not None:
            yield from other.numbers()

    def sample(self):
        return self.oracle.sample(100, self.seed)

    def _array(self, method, arguments, judges):
        def judge_each(answers):
            for argument, judge, answer in zip(arguments, judges, answers, strict=True):
                try:
                    judge(answer)
                except Fault as fault:
                    raise Fault(fault.outcome, f"at {argument!r} {fault}") from None

        return Question(method, lambda: getattr(self.frozen, method)(arguments), judge_each)

    def _formula(self, label, formula_of, expected, others=None):
        def ask():
            floats = {self.model.symbols[name]: v for name, v in self.case.values.items()}
            value = formula_of(self.model).subs(floats | (others or {})).evalf()
            if value is sp.zoo:
                return math.nan
            if not all(part.is_Number for part in sp.Add.make_args(value.subs(sp.I, 1))):
                raise Fault(Outcome.UNDECIDED, f"stays {str(value)[:150]}")
            return float(value) if value.is_Number else complex(value)

        return Question(f"{label} as a formula", ask, near(expected, _FORMULAS))

    def _judge_domains(self, domains):
        declared = {name: self.case.domains.get(name, "> 0") for name in self.case.values}
        if domains != declared:
            raise Fault(Outcome.REFUSED, f"{declared} became {domains}")

    def _judge_sample(self, draws):
        """Kolmogorov's distance at every 100th draw, within Dvoretzky-Kiefer-Wolfowitz's bound."""
        draws, (start, end) = np.sort(draws), self.oracle.support
        if not start <= draws[0] <= draws[-1] <= end:
            raise Fault(Outcome.WRONG, f"draws run from {draws[0]} to {draws[-1]}")
        bound = math.sqrt(math.log(2 / _FALSE_ALARMS) / (2 * _DRAWS))
        for rank in range(50, _DRAWS, 100):
            # Much of the mass can lie within a rounding of an end.
            t, share = float(draws[rank]), rank / _DRAWS
            low = self.oracle.cdf(t * (1 - 1e-15))
            high = self.oracle.cdf(t * (1 + 1e-15) + 1e-300) if t < math.inf else 1
            if not low - bound <= share <= high + bound:
                raise Fault(Outcome.WRONG, f"{share} of the draws are below {t}, where F = {low}")

    def _judge_fit(self, sample, fit):
        found = f"{fit.status} at {fit.params} with log-likelihood {fit.loglik}"
        if fit.status == "failed":
            raise Fault(Outcome.UNDECIDED, f"{found}; {' '.join(fit.notes)}")
        if fit.status == "unbounded":
            return fit.status
        at_truth = self.oracle.log_likelihood(self.case.values, *sample)
        if not fit.loglik >= at_truth - 1e-6:
            raise Fault(Outcome.WRONG, f"{found}, below {at_truth} at the true values")
        if fit.status == "converged":
            there = self.oracle.log_likelihood(fit.params, *sample)
            if not abs(fit.loglik - there) <= 1e-6 + 1e-9 * abs(fit.loglik):
                raise Fault(Outcome.WRONG, f"{found}, where it is {there}")
        is_open = any("supremum may be above" in note for note in fit.notes)
        return f"{fit.status} of unknown height" if is_open else fit.status


def _near_time(point, probability):
    """Judge a quantile by its distance from the nearer end, allowing for a flat cdf."""
    rounding, five = 8 * sys.float_info.epsilon, point.five
    doubt = 1e-9 * min(five["F"], five["R"]) + rounding * probability
    return near(point.time, rounding, _FUNCTIONS * point.to_an_end + doubt / five["R"] / five["h"])
