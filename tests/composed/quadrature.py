"""Gauss-Legendre panels, on which one evaluation at each node serves several integrals."""

import math

import numpy as np
from numpy.polynomial import legendre

NODES, WEIGHTS = legendre.leggauss(16)
TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(NODES, 15))
# The rule's error is about the square of the last coefficients of the interpolant.
_ROUGHNESS = 1e-7
_NEGLIGIBLE = 1e-14
_MOST_PANELS = 1500
_DEEPEST = 12
_STEEPEST_FALL = math.exp(-16)


class Unsettled(Exception):
    """The oracle could not establish a value. It says nothing about the engine."""


def outwards(integrands, origin, width, next_break):
    """Integrate a vector from `origin` to infinity, on the side of the sign of `width`.

    The first integrand sets the panels' widths. `next_break(a, b)` is the first point after a at
    which the integrands are not smooth, or else b.
    """
    total, edge, height = 0.0, origin, integrands(origin)[0]
    for _ in range(_MOST_PANELS):
        # A long stride could land where the formula needs thousands of digits.
        for _ in range(6):
            try:
                if (ahead := integrands(edge + width)[0]) >= height * _STEEPEST_FALL:
                    break
            except Unsettled:
                ahead = 0.0
            width /= 2
        far = next_break(edge, edge + width)
        part, largest = _panel(integrands, edge, far, total, _DEEPEST)
        total = total + part
        if (largest <= _NEGLIGIBLE * abs(total)).all():
            return total
        if far == edge + width:
            height, width = ahead, 2 * width
        else:
            height = integrands(far - 1e-3 * (far - edge))[0]
        edge = far
    raise Unsettled("an integral's tail does not die away")


def _panel(integrands, a, b, so_far, depth):
    middle, half = (a + b) / 2, abs(b - a) / 2
    values = np.array([integrands(middle + half * node) for node in NODES])
    if not np.isfinite(values).all():
        raise Unsettled("an integrand overflows")
    part = half * WEIGHTS @ values
    roughness = half * abs(TO_COEFFICIENTS[-2:] @ values).sum(axis=0)
    if (roughness <= _ROUGHNESS * abs(so_far + part)).all():
        return part, abs(values).max(axis=0)
    if not depth:
        raise Unsettled("an integrand is not smooth")
    near, _ = _panel(integrands, a, middle, so_far, depth - 1)
    far, largest = _panel(integrands, middle, b, so_far + near, depth - 1)
    return near + far, largest


class PeriodicIntegral:
    """The integral from 0 of a positive function that is smooth within each half of its period."""

    _PIECES = 16

    def __init__(self, function, period):
        self._width = period / self._PIECES
        times = (np.arange(self._PIECES)[:, None] + (NODES + 1) / 2) * self._width
        self._series = np.vectorize(function)(times) @ TO_COEFFICIENTS.T
        if (abs(self._series[:, -2:]).sum(axis=1) > 1e-11 * self._series[:, 0]).any():
            raise Unsettled("a periodic hazard is not smooth")
        self._before = np.cumsum([0, *self._series[:, 0]]) * self._width

    def __call__(self, t):
        whole, rest = divmod(t, self._width)
        cycles, piece = divmod(int(whole), self._PIECES)
        # Quadrature of the interpolant keeps its digits at tiny times; its antiderivative does not.
        values = legendre.legval((NODES + 1) * rest / self._width - 1, self._series[piece])
        return cycles * self._before[-1] + self._before[piece] + rest / 2 * WEIGHTS @ values
