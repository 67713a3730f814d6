"""Expansions, which are the evidence for every infinity. Right values are textbook limits."""

import math

import pytest
import sympy as sp

from hazardforge.numeric.limits import Approach
from hazardforge.numeric.precise import real_value

t, a = sp.symbols("t a", positive=True)
FAR = Approach(t, sp.oo, 1, {a: 0.4}, real_value)
START = Approach(t, sp.S.Zero, -1, {a: 0.4}, real_value)
TAIL = sp.exp(-t)


@pytest.mark.parametrize(
    ("near", "expr", "right"),
    [
        (FAR, (1 + a / t) ** t, math.exp(0.4)),
        (FAR, (1 - (1 - TAIL) ** a) / TAIL, 0.4),
        (FAR, 1 - (1 + a) * (1 - TAIL) + a * (1 - TAIL) ** 2, 0),
        (FAR, sp.log(sp.log(t)), math.inf),
        (FAR, t * sp.erfc(t) * sp.exp(t**2), 1 / math.sqrt(math.pi)),
        (FAR, (t + sp.sin(t)) / t, 1),
        (FAR, 2 + sp.sin(t), None),
        (START, t**t, 1),
        (START, sp.lowergamma(a, t) / t**a, 2.5),
    ],
)
def test_limits(near, expr, right):
    assert near.limit(expr) == pytest.approx(right)


@pytest.mark.parametrize(
    ("near", "expr", "diverges"),
    [
        (FAR, 1 / t, True),
        (FAR, t ** sp.Rational(-1001, 1000), False),
        (FAR, 1 / (t * sp.log(t)), True),
        (FAR, 1 / (t * sp.log(t) ** (1 + a)), False),
        (FAR, sp.exp(t / 10**30 - t**a), True),
        (FAR, t**500 * sp.exp(-(sp.log(t) ** 2)), False),
        (FAR, sp.exp(sp.cos(t)), True),
        (START, t ** (a - 1), False),
        (START, 1 / sp.sin(t), True),
    ],
)
def test_areas(near, expr, diverges):
    assert near.area(expr) == int(diverges)


def test_a_difference_below_every_digit_is_no_pole():
    near = Approach(t, sp.Integer(5000), 1, {a: 0.4}, real_value)
    assert not near.area(TAIL / (1 - (1 - TAIL) ** a))
    assert real_value(-sp.log(2 - 2 ** (1 - TAIL)), {t: 5000}) == pytest.approx(
        5000 - math.log(2 * math.log(2))
    )
    assert real_value(-sp.log(2**TAIL - 1), {t: 5000}) == pytest.approx(
        5000 - math.log(math.log(2))
    )
