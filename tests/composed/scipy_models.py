"""SciPy's continuous distributions on positive times, typed as their docstrings print them."""

from tests.composed.case import Case, Tail

LEFT_OUT = {
    "gausshyper": "its constant is a hypergeometric function",
    "geninvgauss": "a Bessel function",
    "ncx2": "a Bessel function",
    "rice": "a Bessel function",
    "ncf": "a Laguerre function",
    "irwinhall": "the number of pieces is a parameter",
    "ksone": "the number of terms is a parameter",
    "kstwo": "no formula",
    "kstwobign": "an infinite series",
    "studentized_range": "a double integral",
    "kappa4": "on positive times only for part of its shapes, with ends that depend on their signs",
}

_STRETCHED = Tail(rate=0)
_UNIT = ("0", "1")


def _power(index):
    return Tail(index, 0)


def _phi(z):
    return f"(exp(-({z})^2/2)/sqrt(2*pi))"


def _beta(a, b):
    return f"(gamma({a})*gamma({b})/gamma({a} + {b}))"


def _mills(y):
    return f"(1 - Phi({y}))/{_phi(y)}"


def _case(name, density, values=None, tail=None, *, stated=False, domains=None, **facts):
    """`values` are in the order of SciPy's shapes. After a colon, a name tells variants apart."""
    return Case(
        name=name,
        recipe=f"f: scipy.stats.{name}",
        texts={"f": density},
        form="f",
        variable="x",
        domains=domains or {},
        values={letter: float(value) for letter, value in (values or {}).items()},
        stated_in=("f",) if stated else (),
        tail=tail or Tail(),
        **facts,
    )


# A support is stated only where it starts after 0, which no density shows. Where two ends must be
# in order, their domains lie on either side of a constant.
_CASES = (
    _case("alpha", "1/(x^2*Phi(a)*sqrt(2*pi))*exp(-1/2*(a - 1/x)^2)", {"a": 3.5}, _power(1)),
    _case("arcsine", "1/(pi*sqrt(x*(1 - x)))", support=_UNIT),
    _case(
        "argus",
        f"chi^3/(sqrt(2*pi)*(Phi(chi) - chi*{_phi('chi')} - 1/2))"
        "*x*sqrt(1 - x^2)*exp(-chi^2*(1 - x^2)/2)",
        {"chi": 1.5},
        support=_UNIT,
    ),
    _case(
        "beta",
        "gamma(a + b)*x^(a - 1)*(1 - x)^(b - 1)/(gamma(a)*gamma(b))",
        {"a": 2.3, "b": 0.63},
        support=_UNIT,
    ),
    _case(
        "betaprime", f"x^(a - 1)*(1 + x)^(-a - b)/{_beta('a', 'b')}", {"a": 5, "b": 6}, _power(6)
    ),
    _case("bradford", "c/(log(1 + c)*(1 + c*x))", {"c": 0.3}, support=_UNIT),
    _case("burr", "c*d*x^(-c - 1)/(1 + x^(-c))^(d + 1)", {"c": 10.5, "d": 4.3}, _power(10.5)),
    _case("burr12", "c*d*x^(c - 1)/(1 + x^c)^(d + 1)", {"c": 2.5, "d": 1.4}, _power(3.5)),
    _case("chi", "1/(2^(k/2 - 1)*gamma(k/2))*x^(k - 1)*exp(-x^2/2)", {"k": 78}),
    _case("chi2", "1/(2^(k/2)*gamma(k/2))*x^(k/2 - 1)*exp(-x/2)", {"k": 55}, Tail(rate=0.5)),
    _case(
        "dpareto_lognorm",
        f"alpha*beta/((alpha + beta)*x)*{_phi('(log(x) - mu)/sigma')}"
        f"*({_mills('alpha*sigma - (log(x) - mu)/sigma')}"
        f" + {_mills('beta*sigma + (log(x) - mu)/sigma')})",
        {"mu": 3, "sigma": 1.2, "alpha": 1.5, "beta": 2},
        _power(1.5),
        domains={"mu": "real"},
    ),
    _case("erlang", "x^(a - 1)*exp(-x)/gamma(a)", {"a": 10}, Tail(rate=1)),
    _case("expon", "exp(-x)", tail=Tail(rate=1)),
    _case("exponpow", "b*x^(b - 1)*exp(1 + x^b - exp(x^b))", {"b": 2.7}),
    _case("exponweib", "a*c*(1 - exp(-x^c))^(a - 1)*exp(-x^c)*x^(c - 1)", {"a": 2.9, "c": 1.95}),
    _case(
        "f",
        "df2^(df2/2)*df1^(df1/2)*x^(df1/2 - 1)"
        f"/((df2 + df1*x)^((df1 + df2)/2)*{_beta('df1/2', 'df2/2')})",
        {"df1": 29, "df2": 18},
        _power(9),
    ),
    _case(
        "fatiguelife",
        "(x + 1)/(2*c*sqrt(2*pi*x^3))*exp(-(x - 1)^2/(2*x*c^2))",
        {"c": 2},
        Tail(rate=1 / 8),
    ),
    _case("fisk", "c*x^(c - 1)/(1 + x^c)^2", {"c": 3.1}, _power(3.1)),
    _case(
        "foldcauchy",
        "1/(pi*(1 + (x - c)^2)) + 1/(pi*(1 + (x + c)^2))",
        {"c": 4.7},
        _power(1),
        domains={"c": ">= 0"},
    ),
    _case(
        "foldnorm",
        "sqrt(2/pi)*cosh(c*x)*exp(-(x^2 + c^2)/2)",
        {"c": 1.95},
        domains={"c": ">= 0"},
    ),
    _case("gamma", "x^(a - 1)*exp(-x)/gamma(a)", {"a": 1.99}, Tail(rate=1)),
    _case(
        "genexpon",
        "(a + b*(1 - exp(-c*x)))*exp(-a*x - b*x + b/c*(1 - exp(-c*x)))",
        {"a": 9.1, "b": 16.2, "c": 3.3},
        Tail(rate=25.3),
    ),
    _case("gengamma", "abs(c)*x^(c*a - 1)*exp(-x^c)/gamma(a)", {"a": 4.4, "c": 3.1}),
    _case(
        "gengamma:negative",
        "abs(c)*x^(c*a - 1)*exp(-x^c)/gamma(a)",
        {"a": 4.4, "c": -3.1},
        _power(4.4 * 3.1),
        domains={"c": "< 0"},
    ),
    # The docstring misprints the first exponent as 1/(c - 1).
    _case(
        "genhalflogistic",
        "2*(1 - c*x)^(1/c - 1)/(1 + (1 - c*x)^(1/c))^2",
        {"c": 0.77},
        support=("0", "1/c"),
    ),
    _case("genpareto", "(1 + c*x)^(-1 - 1/c)", {"c": 0.1}, _power(10)),
    _case(
        "genpareto:negative",
        "(1 + c*x)^(-1 - 1/c)",
        {"c": -0.4},
        domains={"c": "< 0"},
        support=("0", "-1/c"),
    ),
    _case("gibrat", "1/(x*sqrt(2*pi))*exp(-1/2*log(x)^2)", tail=_STRETCHED),
    _case("gompertz", "c*exp(x)*exp(-c*(exp(x) - 1))", {"c": 0.95}),
    _case("halfcauchy", "2/(pi*(1 + x^2))", tail=_power(1)),
    _case("halfgennorm", "beta/gamma(1/beta)*exp(-abs(x)^beta)", {"beta": 0.67}, _STRETCHED),
    _case("halflogistic", "2*exp(-x)/(1 + exp(-x))^2", tail=Tail(rate=1)),
    _case("halfnorm", "sqrt(2/pi)*exp(-x^2/2)"),
    _case("invgamma", "x^(-a - 1)/gamma(a)*exp(-1/x)", {"a": 4.07}, _power(4.07)),
    _case(
        "invgauss",
        "1/sqrt(2*pi*x^3)*exp(-(x - mu)^2/(2*mu^2*x))",
        {"mu": 0.145},
        Tail(rate=0.5 / 0.145**2),
    ),
    _case("invweibull", "c*x^(-c - 1)*exp(-x^(-c))", {"c": 10.58}, _power(10.58)),
    _case(
        "johnsonsb",
        f"b/(x*(1 - x))*{_phi('a + b*log(x/(1 - x))')}",
        {"a": 4.3, "b": 3.2},
        domains={"a": "real"},
        support=_UNIT,
    ),
    _case("kappa3", "a*(a + x^a)^(-(a + 1)/a)", {"a": 1.5}, _power(1.5)),
    _case("levy", "1/sqrt(2*pi*x^3)*exp(-1/(2*x))", tail=_power(0.5)),
    _case(
        "loglaplace",
        "piecewise((c/2*x^(c - 1), x < 1), (c/2*x^(-c - 1), otherwise))",
        {"c": 3.25},
        _power(3.25),
        kinks=("1",),
    ),
    _case("lognorm", "1/(s*x*sqrt(2*pi))*exp(-log(x)^2/(2*s^2))", {"s": 0.95}, _STRETCHED),
    *(
        _case(
            name,
            "1/(x*log(b/a))",
            {"a": 0.01, "b": 1.25},
            domains={"a": "(0, 1)", "b": "> 1"},
            support=("a", "b"),
            stated=True,
        )
        for name in ("loguniform", "reciprocal")
    ),
    _case("lomax", "c/(1 + x)^(c + 1)", {"c": 1.6}, _power(1.6)),
    _case("maxwell", "sqrt(2/pi)*x^2*exp(-x^2/2)"),
    _case("mielke", "k*x^(k - 1)/(1 + x^s)^(1 + k/s)", {"k": 10.4, "s": 4.6}, _power(4.6)),
    _case("nakagami", "2*nu^nu/gamma(nu)*x^(2*nu - 1)*exp(-nu*x^2)", {"nu": 4.97}),
    _case("pareto", "b/x^(b + 1)", {"b": 2.6}, _power(2.6), support=("1", "inf"), stated=True),
    _case("powerlaw", "a*x^(a - 1)", {"a": 0.66}, support=_UNIT),
    _case(
        "powerlognorm",
        f"c/(x*s)*{_phi('log(x)/s')}*Phi(-log(x)/s)^(c - 1)",
        {"c": 2.14, "s": 0.45},
        _STRETCHED,
    ),
    _case("rayleigh", "x*exp(-x^2/2)"),
    _case(
        "recipinvgauss",
        "1/sqrt(2*pi*x)*exp(-(1 - mu*x)^2/(2*mu^2*x))",
        {"mu": 0.63},
        Tail(rate=0.5),
    ),
    _case(
        "rel_breitwigner",
        "2*sqrt(2)*rho^2*sqrt(rho^2 + 1)/(pi*sqrt(rho^2 + rho*sqrt(rho^2 + 1)))"
        "/((x^2 - rho^2)^2 + rho^2)",
        {"rho": 36.5},
        _power(3),
    ),
    # The docstrings of trapezoid, triang, truncnorm and uniform have words and no formula.
    _case(
        "trapezoid",
        "2/(1 + d - c)*piecewise((x/c, x < c), (1, x < d), ((1 - x)/(1 - d), otherwise))",
        {"c": 0.2, "d": 0.8},
        domains={"c": "(0, 1/2)", "d": "(1/2, 1)"},
        support=_UNIT,
        kinks=("c", "d"),
    ),
    _case(
        "triang",
        "piecewise((2*x/c, x < c), (2*(1 - x)/(1 - c), otherwise))",
        {"c": 0.16},
        domains={"c": "(0, 1)"},
        support=_UNIT,
        kinks=("c",),
    ),
    _case("truncexpon", "exp(-x)/(1 - exp(-b))", {"b": 4.7}, support=("0", "b")),
    _case(
        "truncnorm",
        f"{_phi('x')}/(Phi(b) - Phi(a))",
        {"a": 0.1, "b": 2},
        domains={"a": "[0, 1)", "b": "> 1"},
        support=("a", "b"),
        stated=True,
    ),
    _case(
        "truncpareto",
        "b/(1 - c^(-b))*1/x^(b + 1)",
        {"b": 1.8, "c": 5.3},
        domains={"c": "> 1"},
        support=("1", "c"),
        stated=True,
    ),
    _case(
        "truncweibull_min",
        "c*x^(c - 1)*exp(-x^c)/(exp(-a^c) - exp(-b^c))",
        {"c": 2.5, "a": 0.25, "b": 1.75},
        domains={"a": "[0, 1)", "b": "> 1"},
        support=("a", "b"),
        stated=True,
    ),
    _case("uniform", "1", support=_UNIT),
    _case("wald", "1/sqrt(2*pi*x^3)*exp(-(x - 1)^2/(2*x))", tail=Tail(rate=0.5)),
    _case("weibull_min", "c*x^(c - 1)*exp(-x^c)", {"c": 1.79}),
    _case(
        "wrapcauchy",
        "(1 - c^2)/(2*pi*(1 + c^2 - 2*c*cos(x)))",
        {"c": 0.3},
        domains={"c": "(0, 1)"},
        support=("0", "2*pi"),
    ),
)
SCIPY_CASES = {case.name: case for case in _CASES}
