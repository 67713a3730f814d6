"""Special functions and series in claims, against mpmath; and what `derive` prints, read back."""

from functools import cache
from pathlib import Path

import mpmath as mp
import pytest

import hazardforge as hf
from hazardforge.claims.evidence import Evidence
from hazardforge.claims.judge import decide
from hazardforge.claims.reading import ClaimReader
from hazardforge.formula.printing import readable
from hazardforge.symbolic.family import family_of
from tests.thinning import thinned

RATE, WEIBULL, POWERED = "h = rate", "H = (t/s)^k", "F = (1 - exp(-t))^a"
STEP = "h = piecewise((a, t < c), (b, otherwise))"
OPEN = "h = a*log(1 + t)^b"  # its integral has no closed form
model_of = cache(hf.Model)


def read(model, quantity, printed, **keys):
    table = {"id": "c", "quantity": quantity, "printed": printed} | keys
    return ClaimReader(family_of(model_of(model)), Path()).read(table)[1]


def verdict(*claim, **keys):
    finding = decide(read(*claim, **keys))
    return "holds" if finding.verdict.passes else str(finding.verdict)


def gamma_share(a, x):
    return mp.gammainc(a, 0, x, regularized=True)


VALUES = [
    (r"\text{polylog}(2, 0.3)", mp.polylog(2, 0.3)),
    (r"\mathrm{Li}_3(0.3) + Li_{2}\left(0.3\right)", mp.polylog(3, 0.3) + mp.polylog(2, 0.3)),
    (r"2\,{}_2F_1(1, 0.5; 2.5; -3)", 2 * mp.hyp2f1(1, 0.5, 2.5, -3)),
    (r"(1 + 1)_2F_1(1, 0.5, 2.5, -3)", 2 * mp.hyp2f1(1, 0.5, 2.5, -3)),
    (r"{}_{0}F_{1}(-; 2.5; 3)", mp.hyp0f1(2.5, 3)),
    ("hyp2f1(1, 0.5, 2.5, -3) + hyp1f1(1, 3, 2)", mp.hyp2f1(1, 0.5, 2.5, -3) + mp.hyp1f1(1, 3, 2)),
    ("hyper((1, 1, 2), (3, 4), 0.5)", mp.hyper([1, 1, 2], [3, 4], 0.5)),
    ("meijerg(((), (1,)), ((0, 0.3), ()), 2)", mp.gammainc(0.3, 2)),
    (
        r"G^{2,0}_{1,2}\left(2\middle|\begin{matrix}1\\0, 0.3\end{matrix}\right)",
        mp.gammainc(0.3, 2),
    ),
    (r"\text{Beta}\!\left(0.3, 1+\tfrac{1}{2}\right)", mp.beta(0.3, 1.5)),
    (
        r"B_{0.4}(2, 0.7) + B(0.4; 2, -0.7)",
        mp.betainc(2, 0.7, 0, 0.4) + mp.betainc(2, -0.7, 0, 0.4),
    ),
    (r"I_{0.4}(2, 0.7)", mp.betainc(2, 0.7, 0, 0.4, regularized=True)),
    (r"W_{-1}(-0.2) + 3 W(-0.2)", mp.lambertw(-0.2, -1) + 3 * mp.lambertw(-0.2)),
    (r"\psi(0.3) + \psi'(0.3) + \psi^{(2)}(0.3)", sum(mp.psi(n, 0.3) for n in range(3))),
    (r"\psi^2(0.3) + \Gamma^{\prime}(0.3)", mp.psi(0, 0.3) ** 2 + mp.diff(mp.gamma, 0.3)),
    (r"E_1(0.3) + \mathrm{Ei}(2)", mp.e1(0.3) + mp.ei(2)),
    (r"K_{0.3}(2) + I_0(2) + J_1(2)", mp.besselk(0.3, 2) + mp.besseli(0, 2) + mp.besselj(1, 2)),
    (r"\zeta(3) + \zeta(3, 0.3)", mp.zeta(3) + mp.zeta(3, 0.3)),
    (r"{0.3 \choose 2} + \dbinom{2}{3} + (0.3)_{2}", 0.3 * -0.7 / 2 + 0.3 * 1.3),
    (r"\Phi^{-1}(0.3)", mp.findroot(lambda z: mp.ncdf(z) - 0.3, 0)),
    (r"\mathrm{P}^{-1}(2, 0.3)", mp.findroot(lambda x: gamma_share(2, x) - 0.3, 1)),
    ("gammainccinv(2, 0.3)", mp.findroot(lambda x: gamma_share(2, x) - 0.7, 2)),
    ("betaincinv(2, 1, 0.3) + EulerGamma", mp.sqrt(0.3) + mp.euler),
    (r"\sum_{k\ge 1} \frac{1}{k^{1.5}}", mp.zeta(1.5)),
    (r"\sum_{k=1}^{\infty} \frac{(-1)^{k+1}}{k}", mp.log(2)),
    (r"\sum_{k=0}^{\infty} \frac{(-90)^k}{k!}", mp.exp(-90)),
    (r"\sum_{i,j=0}^{\infty} \frac{2^i}{i!\,j!}", mp.exp(3)),
    (r"\sum_{i=0}^{\infty} \frac{1}{i!} \sum_{j=0}^{i} \binom{i}{j}", mp.exp(2)),
    (r"\sum_{i=1}^{3} i \sum_{i=1}^{2} i", 18),
    ("Sum(j/2^k, (j, 0, k), (k, 0, inf))", 4),
]


@pytest.mark.parametrize(("printed", "expected"), VALUES, ids=range(len(VALUES)))
def test_both_routes_find_the_value(printed, expected):
    evidence = Evidence(read(RATE, "mean", printed), 60)
    found = [evidence.second.value(evidence.printed, {})]
    found += [] if "sum" in printed.lower() else [evidence.value(evidence.printed, {})]
    assert list(map(float, found)) == pytest.approx(
        [float(expected)] * len(found), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("term", ["1/(k + rate)", "(-1)^k", "k^(-1/2)", "factorial(k)/(-9)^k"])
def test_a_divergent_series_is_called_so(term):
    finding = decide(read(RATE, "mean", f"sum({term}, k, 1, inf)"))
    assert (finding.verdict, finding.counterexample.printed) == ("refuted", "divergent")


@pytest.mark.parametrize("term", ["2^k/factorial(k)^0.001", "k*exp(-k*rate/10^40)"])
def test_a_series_that_turns_beyond_reach_is_not_called_divergent(term):
    assert verdict(RATE, "mean", f"sum({term}, k, 1, inf)", at={"rate": 1}) == "undecided"


BINOMIAL = "sum((-1)^(j + 1)*binomial(a, j)/{}, j, 1, inf)"
PAIRS = [
    (RATE, "order_cdf(i, n, t)", "betainc(i, n - i + 1, cdf(t))", "betainc(i, n, cdf(t))", {}),
    (RATE, "order_statistic(1, n)", "n*rate*exp(-n*rate*t)", "n*rate*exp(-rate*t)", {}),
    (RATE, "stress_strength", "rate2/(rate1 + rate2)", "rate1/(rate1 + rate2)", {}),
    (RATE, "expected_information(rate, rate)", "r/rate^2", "n/rate^2", {"sample": "type2"}),
    (STEP, "shape", "increasing", "convex", {"given": "a < b"}),
]
SLOWER = [
    (STEP, "shape", "decreasing", "bathtub", {"given": "a > b"}),
    (POWERED, "mean", BINOMIAL.format("j"), BINOMIAL.format("(j + 1)"), {}),
    (RATE, "order_moment(i, n, 1)", "sum(1/j, j, n - i + 1, n)/rate", "i/n/rate", {}),
    ("f = a^2*t*exp(-a*t)", "order_moment(1, 2, 1)", "5/(4*a)", "1/a", {}),
    (WEIBULL, "gini", "1 - 2^(-1/k)", "1 - 2^(-k)", {}),
    (WEIBULL, "stress_strength", "s1^k/(s1^k + s2^k)", "s1/(s1 + s2)", {}),
    (WEIBULL, "entropy", "EulerGamma*(1 - 1/k) + log(s/k) + 1", "log(s/k) + 1", {}),
    (WEIBULL, "lorenz(p)", "lowergamma(1 + 1/k, -ln(1 - p))/gamma(1 + 1/k)", "p^k", {}),
    ("h = a + b*max(0, 1 - t) + max(0, t - 2)", "shape", "convex", "linear", {}),
    (
        "F = exp(-a*(-ln(x))^b)",
        "moment(r)",
        "sum((-r)^n*gamma(n/b + 1)/(factorial(n)*a^(n/b)), n, 0, inf)",
        "sum((-1)^n*gamma(n/b + 1)/(factorial(n)*a^(n/b)), n, 0, inf)",
        {"params": {"b": "> 1"}},
    ),
]


@pytest.mark.parametrize(
    ("model", "quantity", "true", "false", "keys"), PAIRS + thinned(SLOWER, len(SLOWER))
)
@pytest.mark.slow(every=3)
def test_a_true_form_holds_and_a_false_one_is_refuted(model, quantity, true, false, keys):
    found = [verdict(model, quantity, printed, **keys) for printed in (true, false)]
    assert found == ["holds", "refuted"]


def test_undefined_is_a_claim_too():
    found = [verdict(model, "gini", "undefined") for model in ("R = 1/(1 + t)", RATE)]
    assert found == ["holds", "refuted"]


def test_an_abbreviation_may_take_arguments():
    assert verdict(RATE, "cdf(t)", "1 - w(rate*t)", let={"w(u)": "exp(-u)"}) == "holds"
    keys = {"let": {"w1(t[i])": "rate*t[i]"}}
    assert verdict(RATE, "loglik", "n*log(rate) - Sum(w1(t[i]), (i, 1, n))", **keys) == "holds"


@pytest.mark.parametrize("name", thinned(["mode", "mean", "median"], 3))
@pytest.mark.slow
def test_a_formula_with_no_closed_form_is_read_back(name):
    assert verdict(OPEN, name, readable(getattr(model_of(OPEN), name))) == "holds"


@pytest.mark.parametrize(("start", "wanted"), thinned([("t/9", "refuted"), ("0", "holds")], 2))
def test_a_slip_under_an_integral_sign_is_not_taken_for_the_derived_form(start, wanted):
    assert verdict(OPEN, "R(t)", f"exp(-Integral(a*log(1 + u)^b, (u, {start}, t)))") == wanted
