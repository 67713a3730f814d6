"""Recognising from its formula a likelihood that can have only one peak, for any data.

Let R(t) depend on t and the parameters only through z = A log(t) + B, where B may be linear in
covariates. If z has a log-concave density, the log-likelihood of exact, censored and interval data
is concave in the coefficients of z. If these follow the coordinates without a fold, any peak is
therefore the maximum. Truncation breaks this, which the solver knows.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.precise import real_value
from hazardforge.numeric.primitives import Exp, IfNegative, Log

_TAIL = np.geomspace(40.5, 600, 200)
_GRID = np.concatenate([-_TAIL[::-1], np.linspace(-40, 40, 8001), _TAIL])


def is_single_peaked(
    log_density: sp.Expr,
    log_reliability: sp.Expr,
    time: sp.Symbol,
    variables: Sequence[sp.Symbol],
    covariates: Sequence[sp.Symbol],
) -> bool:
    """Decide from the stable forms; False means only that no proof was found."""
    if not variables or log_reliability.has(sp.Piecewise, sp.Integral, IfNegative, sp.Abs):
        return False
    y, z = sp.Dummy(real=True), sp.Dummy(real=True)
    form = log_reliability.xreplace({time: Exp(y)}).replace(lambda e: e.is_Mul, _one_exponential)
    parts = _linear_parts(form, y)
    if not parts:
        return False
    index = _plain(parts[0])
    slope, offset = index.diff(y), index.xreplace({y: 0})
    in_z = {part: sp.expand(_plain(part).xreplace({y: (z - offset) / slope})) for part in parts}
    if form.xreplace(in_z).free_symbols != {z}:
        return False
    at_origin = dict.fromkeys([y, *covariates], sp.S.Zero)
    coefficients = [index.xreplace(at_origin), slope, *map(index.diff, covariates)]
    if any(c.has(y, *covariates) for c in coefficients):
        return False
    if not _moves_without_a_fold([c for c in coefficients if c.has(*variables)], variables):
        return False
    # The shape in z is the same everywhere, so one point of the parameters shows it.
    point = dict.fromkeys(index.free_symbols - {y}, sp.S.One) | dict.fromkeys(variables, sp.S.Zero)
    point = dict.fromkeys(log_density.free_symbols - {time}, sp.S.One) | point
    a, b = (real_value(part.xreplace(point), {}) for part in (slope, offset))
    if not (math.isfinite(a + b) and a):
        return False
    log_times = np.sort((_GRID - b) / a)
    curves = (log_density.xreplace({time: Exp(y)}) + y, form)
    return all(_is_concave(ArrayFunction(c.xreplace(point), [y]), log_times) for c in curves)


def _plain(expr: sp.Expr) -> sp.Expr:
    return expr.replace(Exp, sp.exp).replace(Log, sp.log)


def _one_exponential(product: sp.Mul) -> sp.Expr:
    """Write t*exp(u), which is Exp(y)*Exp(u) here, as Exp(y + u)."""
    exponent, others = sp.S.Zero, []
    for factor in product.args:
        base, power = factor.args if factor.is_Pow else (factor, 1)
        if isinstance(base, Exp) and not base.args[0].has(Exp):
            exponent += power * base.args[0]
        else:
            others.append(factor)
    return sp.Mul(*others) * Exp(exponent)


def _linear_parts(expr: sp.Expr, y: sp.Symbol) -> list[sp.Expr]:
    """Return the largest subexpressions that are linear in y."""
    if not expr.has(y):
        return []
    if expr.is_polynomial(y) and not expr.diff(y).has(y):
        return [expr]
    return [part for argument in expr.args for part in _linear_parts(argument, y)]


def _moves_without_a_fold(coefficients: list[sp.Expr], variables: Sequence[sp.Symbol]) -> bool:
    """Whether the coordinates cover an open part of a flat set of coefficients, regularly."""
    if len(coefficients) < len(variables):
        return False
    jacobian = sp.Matrix(coefficients).jacobian(variables)
    if len(variables) == 1:
        pivot = next((entry for entry in jacobian if sp.factor_terms(entry).is_nonzero), None)
        return pivot is not None and not any(sp.cancel(e / pivot).has(*variables) for e in jacobian)
    return jacobian.is_square and bool(sp.factor_terms(jacobian.det("laplace")).is_nonzero)


def _is_concave(function: ArrayFunction, x: np.ndarray) -> bool:
    """Whether the slopes never rise, and the function is accurate wherever it matters."""
    values, errors = function.bounded(x)
    matters = ~(values < -1e100)
    x, values, errors = x[matters], values[matters], errors[matters]
    if len(x) < len(_GRID) / 2 or not (errors <= 1e-11 * np.maximum(abs(values), 1)).all():
        return False
    slopes, doubts = np.diff(values) / np.diff(x), (errors[1:] + errors[:-1] + 1e-15) / np.diff(x)
    return bool((np.diff(slopes) <= 2 * (doubts[1:] + doubts[:-1])).all())
