"""Evaluating formulas to 40 digits: the engine's Arb balls against mpmath's plain numbers."""

import timeit

import mpmath
import sympy as sp

from hazardforge.numeric.precise import evaluate

DIGITS = 40
t, a, b = sp.symbols("t a b", positive=True)
POINT = {t: 0.7, a: 1.3, b: 2.6}
G = 1 - sp.exp(1 - (1 + t) ** a)
FORMULAS = {
    "exponentiated Weibull cdf": (1 - sp.exp(-(t**a))) ** b,
    "a composed density": sp.sin(sp.pi / 2 * (1 - (1 - G**b) ** a)).diff(t),
    "incomplete gamma function": sp.uppergamma(a, b * t),
    "incomplete beta function": sp.betainc_regularized(a, b, 0, t),
}


def seconds(call) -> float:
    return min(timeit.repeat(call, number=200, repeat=5)) / 200


def compare(name: str, formula: sp.Expr) -> None:
    regularized = {"betainc_regularized": lambda *x: mpmath.betainc(*x, regularized=True)}
    compiled = sp.lambdify(list(POINT), formula, [regularized, "mpmath"], cse=True)
    numbers = [mpmath.mpf(value) for value in POINT.values()]
    assert abs(evaluate(formula, POINT, DIGITS) / compiled(*numbers) - 1) < 1e-37
    ours = seconds(lambda: evaluate(formula, POINT, DIGITS))
    ratio = seconds(lambda: compiled(*numbers)) / ours
    print(f"{name}: {ours * 1e6:.0f} µs; mpmath takes {ratio:.1f} times as long")


if __name__ == "__main__":
    mpmath.mp.dps = DIGITS
    for row in FORMULAS.items():
        compare(*row)
