"""Generators, which make a new law of a baseline's cdf G, reliability S and density g."""

import math

from tests.composed.case import Tail
from tests.composed.parts import law


def apply(generator, d, base):
    """Return the generator's law over a baseline, on the same support."""
    G, g = f"({base.texts['F']})", f"({base.texts['f']})"
    S = f"({base.texts['R']})" if d.chance(0.65) else f"(1 - {G})"
    facts = ("support", "kinks", "period", "has_smooth_start")
    return law(**generator(d, G, S, g, base.tail), **{name: getattr(base, name) for name in facts})


def exponentiated(d, G, S, g, tail):
    a = d.shape()
    return {"tail": tail, "F": f"{G}^{a}", "f": f"{a}*{g}*{G}^({a} - 1)"}


def kumaraswamy(d, G, S, g, tail):
    a, b = d.shape(), d.shape()
    return {
        "tail": tail.to_power(b.value),
        "h": f"{a}*{b}*{g}*{G}^({a} - 1)/(1 - {G}^{a})",
        "H": f"-{b}*ln(1 - {G}^{a})",
        "R": f"(1 - {G}^{a})^{b}",
        "f": f"{a}*{b}*{g}*{G}^({a} - 1)*(1 - {G}^{a})^({b} - 1)",
    }


def topp_leone(d, G, S, g, tail):
    a = d.shape()
    inner = d.one_of(f"({G}*(2 - {G}))", f"(1 - {S}^2)", f"(2*{G} - {G}^2)")
    F, f = d.one_of(
        *[(f"{inner}^{a}", f"2*{a}*{g}*{S}*{inner}^({a} - 1)")] * 3,
        (f"{G}^{a}*(2 - {G})^{a}", f"2*{a}*{g}*{S}*{G}^({a} - 1)*(2 - {G})^({a} - 1)"),
    )
    return {"tail": tail.to_power(2), "F": F, "f": f}


def alpha_power(d, G, S, g, tail):
    # At 1 the formula is 0/0, so the domain lies on one side.
    if d.chance(0.7):
        a = d.parameter(("alpha", "a"), d.between(1.5, 20), "> 1", (1.01, 1000.0))
    else:
        a = d.fraction(0.05, 0.8)
    return {
        "tail": tail,
        "R": d.one_of(f"({a} - {a}^{G})/({a} - 1)", f"{a}/({a} - 1)*(1 - {a}^(-{S}))"),
        "F": f"({a}^{G} - 1)/({a} - 1)",
        "f": f"ln({a})/({a} - 1)*{g}*{a}^{G}",
    }


def sine(d, G, S, g, tail):
    return {"tail": tail.to_power(2), "F": f"sin(pi/2*{G})", "f": f"pi/2*{g}*cos(pi/2*{G})"}


def odd_weibull(d, G, S, g, tail):
    a, b = d.shape(0.3, 2), d.shape(0.5, 2.5)
    # H grows like t^growth. Near 1 the kind of tail is too close to call, and is drawn again.
    growth = tail.index * b.value
    return {
        "tail": Tail(rate=math.inf if growth > 1.2 else 0 if growth < 0.85 else math.nan),
        "h": f"{a}*{b}*{g}*{G}^({b} - 1)/{S}^({b} + 1)",
        "H": f"{a}*({G}/{S})^{b}",
    }


def odd_log_logistic(d, G, S, g, tail):
    a = d.shape(0.5, 3)
    total = f"({G}^{a} + {S}^{a})"
    return {
        "tail": tail.to_power(a.value),
        "h": f"{a}*{g}*{G}^({a} - 1)/({S}*{total})",
        "H": f"ln(1 + ({G}/{S})^{a})",
        "R": f"{S}^{a}/{total}",
        "F": f"{G}^{a}/{total}",
        "f": f"{a}*{g}*{G}^({a} - 1)*{S}^({a} - 1)/{total}^2",
    }


def poisson(d, G, S, g, tail):
    a = d.shape(0.3, 5)
    if d.chance(0.5):
        F, f = f"(exp({a}*{G}) - 1)/(exp({a}) - 1)", f"{a}*{g}*exp({a}*{G})/(exp({a}) - 1)"
        return {"tail": tail, "F": F, "f": f}
    return {
        "tail": tail,
        "R": d.one_of(
            f"(exp(-{a}*{G}) - exp(-{a}))/(1 - exp(-{a}))", f"(exp({a}*{S}) - 1)/(exp({a}) - 1)"
        ),
        "F": f"(1 - exp(-{a}*{G}))/(1 - exp(-{a}))",
        "f": f"{a}*{g}*exp(-{a}*{G})/(1 - exp(-{a}))",
    }


def transmuted(d, G, S, g, tail):
    ends = (-1.0, 1.0) if d.chance(0.7) else ()
    value = d.one_of(*ends) if ends and d.chance(0.2) else d.one_of(-1, 1) * d.between(0.2, 0.9)
    domain = "[-1, 1]" if ends else "(-1, 1)"
    a = d.parameter(("lambda", "a", "rho"), value, domain, (-0.99, 0.0, 0.99, *ends))
    return {
        "tail": tail.to_power(2 if value == 1 else 1),
        "R": d.one_of(None, f"{S}*(1 - {a}*{G})"),
        "F": d.one_of(f"(1 + {a})*{G} - {a}*{G}^2", f"{G}*(1 + {a}*{S})"),
        "f": f"{g}*(1 + {a} - 2*{a}*{G})",
    }


def marshall_olkin(d, G, S, g, tail):
    a = d.shape(0.1, 8)
    total = d.one_of(f"(1 - (1 - {a})*{S})", f"({a} + (1 - {a})*{G})", f"({G} + {a}*{S})")
    return {
        "tail": tail,
        "h": f"{g}/({S}*{total})",
        "R": f"{a}*{S}/{total}",
        "F": f"{G}/{total}",
        "f": f"{a}*{g}/{total}^2",
    }


def mixture_cure(d, G, S, g, tail):
    low, high = (0.6, 0.7) if d.chance(0.15) else (0.05, 0.4)
    p = d.fraction(low, high, ("(0, 1)", "[0, 1)"))
    return {
        "tail": Tail(0, 0) if p.value else tail,
        "R": f"{p} + (1 - {p})*{S}",
        "F": f"(1 - {p})*{G}",
        "f": f"(1 - {p})*{g}",
        "cure": f"{p}",
    }


def promotion_cure(d, G, S, g, tail):
    a = d.shape(0.8, 3)
    return {"tail": Tail(0, 0), "h": f"{a}*{g}", "H": f"{a}*{G}", "cure": f"exp(-{a})"}


GENERATORS = (
    exponentiated,
    kumaraswamy,
    topp_leone,
    alpha_power,
    sine,
    odd_weibull,
    odd_log_logistic,
    poisson,
    transmuted,
    marshall_olkin,
)
CURES = (mixture_cure, mixture_cure, promotion_cure)
