import pytest
import sympy as sp

import hazardforge as hf
from hazardforge.formula.declaration import declare
from hazardforge.formula.domains import parse_domain, split_declaration
from hazardforge.formula.printing import latex, readable

t, a, b, c, lam = sp.symbols("t a b c lambda", positive=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*t^b", a * t**b),
        ("a*t**b", a * t**b),
        ("2t", 2 * t),
        ("2(t + 1)(a)", 2 * a * (t + 1)),
        ("a·t − b", a * t - b),
        ("λ + λt²", lam + lam * t**2),
        ("lambda_*t", lam * t),
        ("0.1*t", t / 10),
        ("1e-3 + 2e^t", sp.Rational(1, 1000) + 2 * sp.exp(t)),
        ("-t^2 + a^-b", -(t**2) + a**-b),
        ("a^b^c", a ** (b**c)),
        ("a/b/c*t", a * t / (b * c)),
        ("ln(t) + log(a)", sp.log(t) + sp.log(a)),
        ("t^2 exp(-t)", t**2 * sp.exp(-t)),
        ("[1 + t]^{b}", (1 + t) ** b),
        ("pi*gamma(a)", sp.pi * sp.gamma(a)),
        ("h(t) = max(0, t - a)", sp.Max(0, t - a)),
        ("piecewise((a, t < 100), (b, otherwise))", sp.Piecewise((a, t < 100), (b, True))),
        (
            "piecewise((a, 1 <= t < 2), (b, otherwise))",
            sp.Piecewise((a, (t >= 1) & (t < 2)), (b, True)),
        ),
    ],
)
def test_text_is_read_as_mathematics(text, expected):
    assert declare(text).expr == expected
    assert declare(readable(expected)).expr == expected
    assert declare(str(expected)).expr == expected


def test_names_that_sympy_reserves_are_ordinary_parameters():
    names = [p.name for p in declare("E + I + N + S + beta + gamma*t + Q + O").parameters]
    assert names == ["E", "I", "N", "S", "beta", "gamma", "Q", "O"]


def test_e_is_a_parameter_only_if_declared():
    assert declare("e^t").expr == sp.exp(t)
    assert [p.name for p in declare("e*t", params={"e": "> 0"}).parameters] == ["e"]


@pytest.mark.parametrize(
    ("text", "variable", "time"),
    [("a*x", None, "x"), ("x*t", None, "t"), ("a*age", "age", "age"), ("h(y) = a*y", None, "y")],
)
def test_the_time_variable(text, variable, time):
    assert declare(text, variable=variable).time.name == time


@pytest.mark.parametrize(
    ("text", "under_caret", "remedy"),
    [
        ("a*(t + 1", "(", "Add a ')'"),
        ("a*t)", ")", "Remove it"),
        ("a + * t", "*", "should come before"),
        ("h = expp(t)", "e", "Did you mean 'exp'"),
        ("a(t + 1)", "a", "write a*(...)"),
        ("a/2t", "t", "a/(b*c)"),
        ("e^-2t", "t", "a^(b*c)"),
        ("0,5*t", ",", "decimals with a point"),
        ("a $ t", "$", "Use numbers"),
        ("sin t", "s", "sin(...)"),
        ("a + 1/0", "1", "infinite"),
        ("sqrt(-2)*t", "s", "not a real number"),
        ("g = a*t", "g", "left side"),
        ("t < 3", "t", "piecewise"),
        ("piecewise((a, t < 1), (b, t < 2))", "(", "otherwise"),
        ("exp(a, t)", "e", "takes 1"),
    ],
)
def test_a_mistake_gets_a_caret_and_a_remedy(text, under_caret, remedy):
    with pytest.raises(hf.HazardForgeError) as caught:
        declare(text)
    *message, shown, caret = str(caught.value).splitlines()
    assert shown[caret.index("^")] == under_caret
    assert remedy in " ".join(message)


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "((9^999)^999)^999",
        "(2*t)^(10^200)",
        "(9^t)^(10^200/t)",
        "exp(10^200*log(9))",
        "exp(exp(exp(100)))",
        "gamma(10^9)",
        "lowergamma(100000, t)",
        "1e99999999999",
        "1" * 5000,
        "t+" * 6000 + "t",
        "(" * 500 + "t" + ")" * 500,
        "-" * 5000 + "t",
        "t^" * 3000 + "t",
    ],
    ids=lambda text: text[:20],
)
def test_formulas_past_the_limits_are_refused(text):
    with pytest.raises(hf.HazardForgeError, match=r"limit|out of range"):
        declare(text)


def test_text_is_never_run(tmp_path):
    target = tmp_path / "made"
    for text in (f"open({str(target)!r}, 'w')", "t.__class__", "__import__(os)"):
        with pytest.raises(hf.HazardForgeError):
            declare(text)
    assert not target.exists()


def test_likely_misreadings_are_pointed_out():
    assert "b*t" in declare("a + bt").notes[0]
    assert "call it t" in declare("a*T^2").notes[0]


@pytest.mark.parametrize(
    ("text", "shown", "inside", "outside"),
    [
        ("theta > 1", "> 1", 1.5, 1),
        ("b>=0", ">= 0", 0, -1),
        ("mu real", "real", -3, float("inf")),
        ("p in (0, 1]", "(0, 1]", 1, 0),
        ("0 < p < 1/2", "(0, 1/2)", 0.25, 0.5),
        ("1 < λ", "> 1", 2, 1),
    ],
)
def test_domains(text, shown, inside, outside):
    domain = parse_domain(*split_declaration(text))
    assert (str(domain), inside in domain, outside in domain) == (shown, True, False)


@pytest.mark.parametrize(
    "params", [{"a": "big"}, {"a": "(2, 1)"}, {"a": "> b"}, {"z": "> 0"}, {"a": 1}, {"t": "> 0"}]
)
def test_bad_declarations_are_refused(params):
    with pytest.raises(hf.HazardForgeError, match=next(iter(params))):
        declare("a*t + b", params=params)


def test_a_sympy_expression_keeps_its_own_symbols():
    x, k = sp.symbols("x k")
    mu = sp.Symbol("mu", real=True)
    model = hf.Model(cumulative_hazard=0.5 * sp.exp(mu) * x**k)
    assert model.params == {"k": "> 0", "mu": "real"}
    assert model.reliability.subs({x: 2, k: 3, mu: 0}) == sp.exp(-4)


def test_names_stay_text_in_latex():
    assert latex(sp.Symbol("input")) == r"\mathrm{input}"
    assert latex(sp.Symbol("lambda1") * sp.Symbol("a_b_c")) == r"\text{a\_b\_c} \lambda_{1}"
    assert latex(sp.Symbol(r"\input{x}")) == r"\text{?input?x?}"
