"""Baseline lifetimes. Each takes a `Draw` and the text of time, and is valid on all its domains."""

import math
from dataclasses import replace

import numpy as np

from tests.composed.case import Tail
from tests.composed.parts import Law, law
from tests.composed.writing import tidy

LIGHT = Tail()
STRETCHED = Tail(rate=0)
UNIT_INTERVAL = ("0", "1")


def _power_tail(index):
    return Tail(index, 0)


def _exponential_tail(rate):
    return Tail(rate=rate)


def _weibull_tail(shape):
    return LIGHT if shape.value > 1 else STRETCHED


def exponential(d, t):
    if d.chance(0.3):
        s = d.scale()
        return law(_exponential_tail(1 / s.value), h=f"1/{s}", H=f"{t}/{s}")
    c = d.rate()
    return law(_exponential_tail(c.value), h=f"{c}", H=f"{c}*{t}")


def weibull(d, t):
    k = d.shape()
    if d.chance(0.5):
        s = d.scale()
        return law(_weibull_tail(k), h=f"{k}/{s}*({t}/{s})^({k} - 1)", H=f"({t}/{s})^{k}")
    if d.chance(0.4):
        c = d.rate()
        return law(_weibull_tail(k), h=f"{k}*{c}^{k}*{t}^({k} - 1)", H=f"({c}*{t})^{k}")
    c = d.rate(k.value)
    return law(_weibull_tail(k), h=f"{c}*{k}*{t}^({k} - 1)", H=f"{c}*{t}^{k}")


def rayleigh(d, t):
    s = d.scale()
    return law(LIGHT, h=f"{t}/{s}^2", H=f"{t}^2/(2*{s}^2)")


def linear_hazard(d, t):
    a, b = d.rate(may_vanish=True), d.rate(2)
    return law(LIGHT, h=f"{a} + {b}*{t}", H=f"{a}*{t} + {b}*{t}^2/2")


def gompertz(d, t):
    a, b = d.rate(size=d.between(0.02, 1)), d.rate()
    return law(LIGHT, h=f"{a}*exp({b}*{t})", H=f"{a}/{b}*(exp({b}*{t}) - 1)")


def chen(d, t):
    a, k = d.shape(0.1, 2), d.shape(0.5, 2)
    return law(LIGHT, h=f"{a}*{k}*{t}^({k} - 1)*exp({t}^{k})", H=f"{a}*(exp({t}^{k}) - 1)")


def modified_weibull(d, t):
    k = d.shape(0.4, 2)
    a, c = d.rate(k.value), d.rate(size=0.5, may_vanish=True)
    return law(
        LIGHT if c.value else _weibull_tail(k),
        h=f"{a}*({k} + {c}*{t})*{t}^({k} - 1)*exp({c}*{t})",
        H=f"{a}*{t}^{k}*exp({c}*{t})",
    )


def nadarajah_haghighi(d, t):
    c, k = d.rate(), d.shape(0.4, 3)
    return law(
        _weibull_tail(k),
        h=f"{c}*{k}*(1 + {c}*{t})^({k} - 1)",
        H=f"(1 + {c}*{t})^{k} - 1",
        R=f"exp(1 - (1 + {c}*{t})^{k})",
    )


def lomax(d, t):
    a = d.shape(0.6, 6)
    if d.chance(0.5):
        s = d.scale()
        base, slope, h = f"(1 + {t}/{s})", f"{a}/{s}", f"{a}/({s} + {t})"
    else:
        c = d.rate()
        base, slope, h = f"(1 + {c}*{t})", f"{a}*{c}", f"{a}*{c}/(1 + {c}*{t})"
    R, f = f"{base}^(-{a})", f"{slope}*{base}^(-{a} - 1)"
    return law(_power_tail(a.value), h=h, H=f"{a}*ln{base}", R=R, f=f)


def log_logistic(d, t):
    k, s = d.shape(0.6, 6), d.scale()
    base, slope = f"(1 + ({t}/{s})^{k})", f"{k}/{s}*({t}/{s})^({k} - 1)"
    return law(
        _power_tail(k.value),
        h=f"{slope}/{base}",
        H=f"ln{base}",
        R=f"1/{base}",
        F=d.one_of(f"1 - 1/{base}", f"{t}^{k}/({s}^{k} + {t}^{k})", f"1/(1 + ({t}/{s})^(-{k}))"),
        f=f"{slope}/{base}^2",
    )


def burr(d, t):
    c, k = d.shape(0.7, 4), d.shape(0.5, 3)
    over = f"/{d.scale()}" if d.chance(0.5) else ""
    base, slope = f"(1 + ({t}{over})^{c})", f"{c}*{k}{over}*({t}{over})^({c} - 1)"
    return law(
        _power_tail(c.value * k.value),
        h=f"{slope}/{base}",
        H=f"{k}*ln{base}",
        R=f"{base}^(-{k})",
        f=f"{slope}*{base}^(-{k} - 1)",
    )


def lindley_like(d, t):
    q = d.rate()
    survivors, density = d.one_of(
        (f"1 + {q}*{t}/({q} + 1)", f"{q}^2/({q} + 1)*(1 + {t})"),
        (f"(1 + {q} + {q}*{t})/(1 + {q})", f"{q}^2/(1 + {q})*(1 + {t})"),
        (f"1 + {q}*{t}*({q}*{t} + 2)/({q}^2 + 2)", f"{q}^3/({q}^2 + 2)*(1 + {t}^2)"),
        (f"1 + {q}*{t}/({q}^2 + 1)", f"{q}^2/({q}^2 + 1)*({q} + {t})"),
        (f"(1 + {q} + {q}*{t} + {q}^2*{t}^2/2)/(1 + {q})", f"{q}^2/(1 + {q})*(1 + {q}*{t}^2/2)"),
        (f"1 + {q}*{t}", f"{q}^2*{t}"),
    )
    return law(
        _exponential_tail(q.value),
        H=f"{q}*{t} - ln({survivors})",
        R=f"({survivors})*exp(-{q}*{t})",
        f=f"{density}*exp(-{q}*{t})",
    )


def half_logistic(d, t):
    c = d.rate()
    decay = f"exp(-{c}*{t})"
    return law(
        _exponential_tail(c.value),
        h=f"{c}/(1 + {decay})",
        R=d.one_of(f"2*{decay}/(1 + {decay})", f"2/(1 + exp({c}*{t}))"),
        F=d.one_of(f"(1 - {decay})/(1 + {decay})", f"tanh({c}*{t}/2)"),
        f=f"2*{c}*{decay}/(1 + {decay})^2",
    )


def lognormal(d, t):
    mu = d.parameter(("mu", "m"), math.log(d.time()), "real", (-20.0, 0.0, 20.0))
    s = d.positive(("sigma", "s"), d.between(0.25, 1.5))
    return law(
        STRETCHED,
        F=f"Phi((ln({t}) - {mu})/{s})",
        f=f"exp(-(ln({t}) - {mu})^2/(2*{s}^2))/({t}*{s}*sqrt(2*pi))",
    )


def half_normal(d, t):
    s = d.scale()
    F = d.one_of(f"erf({t}/({s}*sqrt(2)))", f"2*Phi({t}/{s}) - 1")
    return law(LIGHT, F=F, f=f"sqrt(2/pi)/{s}*exp(-{t}^2/(2*{s}^2))")


def gamma(d, t):
    k, c = d.shape(0.5, 5), d.rate()
    return law(
        _exponential_tail(c.value),
        R=f"uppergamma({k}, {c}*{t})/gamma({k})",
        F=f"lowergamma({k}, {c}*{t})/gamma({k})",
        f=f"{c}^{k}*{t}^({k} - 1)*exp(-{c}*{t})/gamma({k})",
    )


def inverse_weibull(d, t):
    k, s = d.shape(0.6, 6), d.scale()
    F = f"exp(-({s}/{t})^{k})"
    return law(_power_tail(k.value), F=F, f=f"{k}*{s}^{k}*{t}^(-{k} - 1)*{F}")


def inverse_exponential(d, t):
    s = d.scale()
    return law(_power_tail(1), F=f"exp(-{s}/{t})", f=f"{s}/{t}^2*exp(-{s}/{t})")


def inverse_rayleigh(d, t):
    s = d.scale()
    return law(_power_tail(2), F=f"exp(-({s}/{t})^2)", f=f"2*{s}^2/{t}^3*exp(-({s}/{t})^2)")


def inverse_lindley(d, t):
    q = d.scale()
    return law(
        _power_tail(1),
        F=f"(1 + {q}/((1 + {q})*{t}))*exp(-{q}/{t})",
        f=f"{q}^2/(1 + {q})*(1 + {t})/{t}^3*exp(-{q}/{t})",
    )


def dagum(d, t):
    c, k = d.shape(0.7, 6), d.shape()
    base = f"(1 + {t}^(-{c}))"
    f = f"{c}*{k}*{t}^(-{c} - 1)*{base}^(-{k} - 1)"
    return law(_power_tail(c.value), F=f"{base}^(-{k})", f=f)


def unit_kumaraswamy(d, t):
    a, b = d.shape(), d.shape()
    return law(
        LIGHT,
        h=f"{a}*{b}*{t}^({a} - 1)/(1 - {t}^{a})",
        H=f"-{b}*ln(1 - {t}^{a})",
        R=f"(1 - {t}^{a})^{b}",
        f=f"{a}*{b}*{t}^({a} - 1)*(1 - {t}^{a})^({b} - 1)",
        support=UNIT_INTERVAL,
    )


def unit_topp_leone(d, t):
    a = d.shape()
    base = d.one_of(f"({t}*(2 - {t}))", f"(2*{t} - {t}^2)", f"(1 - (1 - {t})^2)")
    f = f"2*{a}*(1 - {t})*{base}^({a} - 1)"
    return law(LIGHT, F=f"{base}^{a}", f=f, support=UNIT_INTERVAL)


def unit_weibull(d, t):
    a, b = d.shape(0.5, 3), d.shape(0.7, 3)
    F = f"exp(-{a}*(-ln({t}))^{b})"
    return law(LIGHT, F=F, f=f"{a}*{b}/{t}*(-ln({t}))^({b} - 1)*{F}", support=UNIT_INTERVAL)


def unit_lindley(d, t):
    q = d.shape()
    decay = f"exp(-{q}*{t}/(1 - {t}))"
    return law(
        LIGHT,
        R=f"(1 + {q}*{t}/((1 + {q})*(1 - {t})))*{decay}",
        f=f"{q}^2/(1 + {q})*(1 - {t})^(-3)*{decay}",
        support=UNIT_INTERVAL,
    )


def power_function(d, t):
    k, s = d.shape(), d.scale()
    return law(LIGHT, F=f"({t}/{s})^{k}", f=f"{k}*{t}^({k} - 1)/{s}^{k}", support=("0", f"{s}"))


def reflected_power(d, t):
    k, s = d.shape(), d.scale()
    return law(
        LIGHT,
        h=f"{k}/({s} - {t})",
        H=f"-{k}*ln(1 - {t}/{s})",
        R=f"(1 - {t}/{s})^{k}",
        f=f"{k}/{s}*(1 - {t}/{s})^({k} - 1)",
        support=("0", f"{s}"),
    )


def pareto(d, t):
    a, s = d.shape(0.6, 6), d.scale()
    return law(
        _power_tail(a.value),
        h=f"{a}/{t}",
        H=f"{a}*ln({t}/{s})",
        R=f"({s}/{t})^{a}",
        f=f"{a}*{s}^{a}/{t}^({a} + 1)",
        support=(f"{s}", "inf"),
        has_smooth_start=True,
    )


def log_weibull(d, t):
    a, k = d.shape(0.7, 3), d.shape(1.5, 3)
    h = f"{a}*{k}*ln({t})^({k} - 1)/{t}"
    return law(STRETCHED, h=h, H=f"{a}*ln({t})^{k}", support=("1", "inf"))


def threshold(d, t):
    g = d.positive(("g", "mu", "t0", "delta"), d.time(0.2, 5), may_vanish=True)
    base = d.one_of(weibull, weibull, weibull, log_logistic, inverse_weibull, gamma, exponential)
    shifted = base(d, f"({t} - {g})")
    return replace(shifted, support=(f"{g}", "inf"), has_smooth_start=base is exponential)


def sum_of_hazards(d, t):
    other = d.one_of(weibull, weibull, gompertz, lomax, log_logistic, rayleigh)
    if d.chance(0.6):
        c = d.rate(size=d.between(0.1, 1), may_vanish=True)
        tail = _exponential_tail(c.value) if c.value else Tail(0, 0)
        first = law(tail, h=f"{c}", H=f"{c}*{t}")
    else:
        first = d.one_of(weibull, rayleigh, lomax)(d, t)
    second = other(d, t)
    return law(
        Tail(first.tail.index + second.tail.index, first.tail.rate + second.tail.rate),
        **{form: f"{first.texts[form]} + {second.texts[form]}" for form in "hH"},
    )


def fading_hazard(d, t):
    b = d.rate()
    a = d.positive(("a", "c", "lambda"), b.value * d.between(1, 3))
    h, H = f"{a}*exp(-{b}*{t})", f"{a}/{b}*(1 - exp(-{b}*{t}))"
    return law(Tail(0, 0), h=h, H=H, cure=f"exp(-{a}/{b})")


def capped_hazard(d, t):
    a, c = d.rate(2), d.rate()
    return law(
        _exponential_tail(c.value),
        h=f"min({a}*{t}, {c})",
        H=d.one_of(
            f"{a}*min({t}, {c}/{a})^2/2 + {c}*max({t} - {c}/{a}, 0)",
            f"piecewise(({a}*{t}^2/2, {t} < {c}/{a}), ({c}*{t} - {c}^2/(2*{a}), otherwise))",
        ),
        kinks=(f"{c}/{a}",),
    )


def late_wear(d, t):
    a, b, s = d.rate(size=0.4), d.rate(2), d.scale()
    h, H = f"{a} + {b}*max({t} - {s}, 0)", f"{a}*{t} + {b}*max({t} - {s}, 0)^2/2"
    return law(LIGHT, h=h, H=H, kinks=(f"{s}",))


def v_shaped_hazard(d, t):
    a, b, s = d.rate(size=0.3, may_vanish=True), d.rate(2, size=0.5), d.scale(0.5, 1.5)
    H = f"{a}*{t} + {b}*({s}^2 + ({t} - {s})*abs({t} - {s}))/2"
    return law(LIGHT, h=f"{a} + {b}*abs({t} - {s})", H=H, kinks=(f"{s}",))


def _cycle(d, t):
    """Return the phase, its frequency as text, and a hazard at which a life spans a cycle or so."""
    w = d.positive(("w", "omega"), 1 / d.time()) if d.chance(0.5) else None
    level = d.positive(("a", "lambda", "c"), (w.value if w else 1) * d.between(0.4, 1.2))
    return (f"{w}*{t}", f"{w}", level) if w else (t, "1", level)


def seasonal(d, t):
    phase, w, a = _cycle(d, t)
    b = d.fraction(0.2, 0.9, ("(0, 1)", "[0, 1)", "[0, 1]"))
    h, H = d.one_of(
        (f"{a}*(1 + {b}*cos({phase}))", f"{a}*({t} + {b}*sin({phase})/{w})"),
        (f"{a}*(1 + {b}*sin({phase}))", f"{a}*{t} + {a}*{b}*(1 - cos({phase}))/{w}"),
    )
    return law(_exponential_tail(a.value), h=h, H=H, period=f"2*pi/{w}")


def periodic_hazard_only(d, t):
    phase, w, a = _cycle(d, t)
    kind = d.one_of("exp", "abs", "pieces")
    b = d.positive(("b", "beta"), d.between(0.3, 1.5) * (1 if kind == "exp" else 2 * a.value))
    h, average = {
        "exp": (f"{a}*exp({b}*cos({phase}))", a.value * float(np.i0(min(b.value, 2)))),
        "abs": (f"{a} + {b}*abs(sin({phase}))", a.value + 2 * b.value / math.pi),
        "pieces": (
            f"piecewise(({a}, sin({phase}) > 0), ({b}, otherwise))",
            (a.value + b.value) / 2,
        ),
    }[kind]
    return Law(texts={"h": tidy(h)}, tail=_exponential_tail(average), period=f"2*pi/{w}")


# How often each is drawn.
BASELINES = {
    exponential: 7,
    weibull: 10,
    rayleigh: 2,
    linear_hazard: 2,
    gompertz: 4,
    chen: 2,
    modified_weibull: 2,
    nadarajah_haghighi: 4,
    lomax: 5,
    log_logistic: 5,
    burr: 4,
    lindley_like: 7,
    half_logistic: 3,
    lognormal: 2,
    half_normal: 1,
    gamma: 2,
    inverse_weibull: 3,
    inverse_exponential: 1,
    inverse_rayleigh: 1,
    inverse_lindley: 1,
    dagum: 2,
    unit_kumaraswamy: 2,
    unit_topp_leone: 2,
    unit_weibull: 2,
    unit_lindley: 1,
    power_function: 2,
    reflected_power: 2,
    pareto: 2,
    log_weibull: 1,
    threshold: 7,
    sum_of_hazards: 9,
    fading_hazard: 3,
    capped_hazard: 2,
    late_wear: 2,
    v_shaped_hazard: 2,
    seasonal: 3,
    periodic_hazard_only: 20,  # it fits only one form, with no generator
}
