"""Evaluating a stable form on arrays, with a running bound on the rounding error.

Points whose bound is too wide are computed again in mpmath, so no value is silently inaccurate.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from hazardforge.numeric import precise
from hazardforge.numeric.integrals import LogTimeIntegral
from hazardforge.numeric.primitives import IfNegative
from hazardforge.numeric.quadrature import integral_over_log_time
from hazardforge.numeric.table import ARRAY_FUNCTIONS

Floats = NDArray[np.float64]
Bounded = tuple[Any, Any]  # a value and a bound on its absolute error

_ROUNDING = 2.0**-52
_UNDERFLOW = 5e-324
TOLERANCE = 2e-11


class ArrayFunction:
    """An expression as a function of arrays, one for each of `symbols`."""

    def __init__(self, expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> None:
        self.expr = expr
        self._symbols = tuple(symbols)
        self._slots: dict[sp.Basic, int] = {symbol: i for i, symbol in enumerate(symbols)}
        self._steps: list[tuple[Callable[..., Bounded], list[int]]] = []
        self._result = self._slot(sp.sympify(expr, strict=True))

    def __call__(self, *arguments: ArrayLike, floor: float = 1e-300) -> Floats:
        """Return values whose error is below `TOLERANCE` times max(|value|, floor)."""
        value, error = self.bounded(*arguments)
        with np.errstate(all="ignore"):
            trusted = (error <= TOLERANCE * np.maximum(abs(value), floor)) & np.isfinite(value)
        if not trusted.all():
            # An infinity is right if it is exact, or if a quadrature itself overflowed.
            trusted |= np.isinf(value) & ((error == 0) | self.expr.has(sp.Integral))
            columns = np.broadcast_arrays(*(np.asarray(a, float) for a in arguments))
            for index in map(tuple, np.argwhere(~trusted)):
                point = {s: float(c[index]) for s, c in zip(self._symbols, columns, strict=True)}
                value[index] = precise.real_value(self.expr, point)
        return value

    def bounded(self, *arguments: ArrayLike) -> tuple[Floats, Floats]:
        """Return double-precision values and bounds on their errors; either may be NaN."""
        results: list[Bounded] = [(np.asarray(argument, float), 0.0) for argument in arguments]
        shape = np.broadcast_shapes(*(value.shape for value, _ in results))
        if 0 in shape:
            return np.empty(shape), np.empty(shape)
        with np.errstate(all="ignore"):
            for step, slots in self._steps:
                results.append(step(*(results[slot] for slot in slots)))
        value, error = results[self._result]
        return np.array(np.broadcast_to(value, shape), float), np.broadcast_to(error, shape)

    def _slot(self, expr: sp.Basic) -> int:
        if expr not in self._slots:
            step, operands = _step(expr)
            slots = [self._slot(operand) for operand in operands]
            self._slots[expr] = len(self._symbols) + len(self._steps)
            self._steps.append((step, slots))
        return self._slots[expr]


def _step(expr: Any) -> tuple[Callable[..., Bounded], Sequence[sp.Basic]]:
    if expr.is_Symbol:
        raise KeyError(f"no argument for {expr}")
    if expr in (sp.true, sp.false):
        return lambda: (np.bool_(bool(expr)), 0.0), ()
    if expr.is_Atom:
        number = np.float64(math.nan if expr in (sp.zoo, sp.I) else float(expr))
        exact = not math.isfinite(number) or sp.Rational(float(number)) == expr
        return lambda: (number, 0.0 if exact else abs(number) * _ROUNDING), ()
    if expr.is_Piecewise:
        return _choose, [part for piece in expr.args for part in piece.args]
    if isinstance(expr, IfNegative):
        return lambda test, a, b: _choose(a, (test[0] < 0, 0.0), b, (True, 0.0)), expr.args
    if isinstance(expr, sp.ITE | sp.Not):
        return lambda condition: condition, [expr.to_nnf(simplify=False)]
    if isinstance(expr, sp.Integral):
        return _integral(LogTimeIntegral.of(expr))
    if expr.is_Relational:
        relation = precise.RELATIONS[expr.rel_op]
        return lambda a, b: (relation(a[0], b[0]), 0.0), expr.args
    if isinstance(expr, sp.And | sp.Or):
        join = np.logical_and if isinstance(expr, sp.And) else np.logical_or
        return lambda *parts: (reduce(join, (part[0] for part in parts)), 0.0), expr.args
    if expr.is_Add:
        return lambda *terms: reduce(_add, terms), expr.args
    if expr.is_Mul:
        if expr.args[0] is sp.S.NegativeOne:
            return lambda a: (-a[0], a[1]), [sp.Mul(*expr.args[1:])]
        return lambda *factors: reduce(_multiply, factors), expr.args
    return partial(_call, np.power if expr.is_Pow else ARRAY_FUNCTIONS[expr.func]), expr.args


def _add(a: Bounded, b: Bounded) -> Bounded:
    total = a[0] + b[0]
    return total, a[1] + b[1] + _ROUNDING / 2 * abs(total)


def _multiply(a: Bounded, b: Bounded) -> Bounded:
    product = a[0] * b[0]
    carried = abs(a[0]) * b[1] + a[1] * (abs(b[0]) + b[1])
    return product, carried + (_ROUNDING / 2 * abs(product) + _UNDERFLOW)


def _call(function: Callable[..., Any], *arguments: Bounded) -> Bounded:
    values = [value for value, _ in arguments]
    result = function(*values)
    error = 2 * _ROUNDING * abs(result) + _UNDERFLOW
    for i, (value, spread) in enumerate(arguments):
        if isinstance(spread, float) and spread == 0:
            continue
        # Twice the spread, because the shifted argument is itself rounded.
        shifted = function(*values[:i], value + 2 * spread, *values[i + 1 :])
        error = error + abs(shifted - result) / 2
        if (spread > 1e-3 * abs(value)).any():
            # Where the argument has lost its digits, the other side may be far steeper.
            other = abs(function(*values[:i], value - spread, *values[i + 1 :]) - result)
            error = np.maximum(error, np.where(np.isnan(other), np.inf, other))
    return result, error


def _choose(*parts: Bounded) -> Bounded:
    value: Any = np.nan
    error: Any = 0.0
    for (piece, spread), (when, _) in zip(parts[-2::-2], parts[::-2], strict=True):
        value, error = np.where(when, piece, value), np.where(when, spread, error)
    return value, error


def _integral(integral: LogTimeIntegral) -> tuple[Callable[..., Bounded], Sequence[sp.Basic]]:
    inner = ArrayFunction(integral.integrand, (integral.variable, *integral.symbols))

    def integrand(x: Floats, *values: Floats) -> Floats:
        value, error = inner.bounded(x, *values)
        lost = np.isnan(value) & (abs(x) > integral.FAR)
        return np.where(lost, 0.0, [value, np.where(np.isfinite(error), error, abs(value))])

    def step(limit: Bounded, *others: Bounded) -> Bounded:
        values = [value for value, _ in others]
        marks, arguments = values[: len(integral.landmarks)], values[len(integral.landmarks) :]
        shape = np.broadcast_shapes(*map(np.shape, (limit[0], *values)))
        by_rows = all(
            np.size(v) == 1 or (len(shape) == 2 and np.shape(v)[1:] == (1,)) for v in values
        )
        if by_rows and len(shape) == 2:
            ends = limit[0]
        else:
            ends = np.broadcast_to(limit[0], shape).reshape((1, -1) if by_rows else (-1, 1))
            marks, arguments = (
                [np.reshape(v if by_rows else np.broadcast_to(v, shape), (-1, 1)) for v in group]
                for group in (marks, arguments)
            )
        (total, rounding), error = integral_over_log_time(
            integrand, ends, integral.side, marks, *arguments
        )
        return total.reshape(shape), (error + rounding).reshape(shape)

    return step, (integral.log_limit, *integral.landmarks, *integral.symbols)
