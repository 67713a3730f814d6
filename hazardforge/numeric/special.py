"""Array versions of the special functions that SciPy lacks. Needs only NumPy and SciPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NEGLIGIBLE = 40.0  # exp(-40) is below the rounding error of a double
_SERIES_BELOW = 3.0


def log_cdf(y: Floats) -> Floats:
    """Return log(1 - exp(-exp(y)))."""
    return np.where(y < -_NEGLIGIBLE, y, log_failing(np.exp(y)))


def log_failing(d: Floats) -> Floats:
    """Return log(1 - exp(-d))."""
    return np.where(d < 0.693, np.log(-np.expm1(-d)), np.log1p(-np.exp(-d)))


def survival_odds(d: Floats) -> Floats:
    """Return the derivative of `log_failing`."""
    return 1 / np.expm1(d)


def log_add_exp(a: Floats, b: Floats) -> Floats:
    """Return log(exp(a) + exp(b)); several times faster than `np.logaddexp`."""
    return np.maximum(a, b) + np.log1p(np.exp(np.fmin(-abs(a - b), 0.0)))


def log_cdf_slope(y: Floats) -> Floats:
    """Return the derivative of `log_cdf`."""
    return 1 / special.exprel(np.exp(y))


def normal_hazard(z: Floats) -> Floats:
    """Return the hazard of the standard normal distribution."""
    return np.sqrt(2 / np.pi) / special.erfcx(z * np.sqrt(0.5))


def log_gamma(x: Floats) -> Floats:
    """Return log(gamma(x)), or NaN where gamma(x) is negative."""
    return special.gammaln(x) + np.log(special.gammasgn(x))


def polygamma(order: float, x: Floats) -> Floats:
    """Return a derivative of the digamma function."""
    return special.digamma(x) if order == 0 else special.polygamma(int(order), x)


def log_gamma_tail(shape: Any, log_x: Any, side: float, order: float) -> Floats:
    """Return log P (side -1) or log Q (side 1), or its first or second derivative in the shape."""
    shape, log_x = np.broadcast_arrays(np.asarray(shape, float), np.asarray(log_x, float))
    if order:
        return _log_tail_jet(shape.ravel(), log_x.ravel(), side)[int(order)].reshape(shape.shape)
    x = np.exp(log_x)
    lower, upper = special.gammainc(shape, x), special.gammaincc(shape, x)
    tail, rest = (upper, lower) if side > 0 else (lower, upper)
    result = np.array(np.where(tail < 0.5, np.log(tail), np.log1p(-rest)))
    underflowed = ((tail < 1e-290) | (x < 1e-290)) & np.isfinite(log_x) & (x < np.inf)
    if underflowed.any():
        result[underflowed] = _log_tail_jet(shape[underflowed], log_x[underflowed], side)[0]
    return result


def _log_tail_jet(shape: Floats, log_x: Floats, side: float) -> Floats:
    """Compute the smaller tail directly, and the other as its complement."""
    x = np.exp(log_x)
    by_series = x <= _SERIES_BELOW
    direct_side = np.where(by_series | (x < shape), -1.0, 1.0)
    jet = np.empty((3, shape.size))
    jet[:, by_series] = _series(shape[by_series], x[by_series])
    rest = ~by_series
    jet[:, rest] = _quadrature(shape[rest], x[rest], direct_side[rest])
    jet[0] += shape * log_x - x - special.gammaln(shape)
    jet[1] += log_x - special.digamma(shape)
    jet[2] -= special.zeta(2, shape)
    odds = 1 / np.expm1(-jet[0])
    complement = (
        log_cdf(np.log(-jet[0])),
        -odds * jet[1],
        -odds * (jet[2] + (1 + odds) * jet[1] ** 2),
    )
    return np.where(direct_side == side, jet, complement)


def _series(shape: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
    """The log of the sum of x^n / (a (a + 1) ... (a + n)), and two derivatives in a."""
    inverse = 1 / (shape + np.arange(30.0)[:, None])
    ratios = inverse * x
    ratios[0] = inverse[0]
    terms = np.cumprod(ratios, axis=0)
    log_total, mean, variance = _moments(terms, -np.cumsum(inverse, axis=0))
    curvature = (terms * np.cumsum(inverse**2, axis=0)).sum(axis=0) / terms.sum(axis=0)
    return log_total, mean, variance + curvature


def _quadrature(shape: Floats, x: Floats, side: Floats) -> tuple[Floats, Floats, Floats]:
    """The log of the integral of exp(a v - x (exp(v) - 1)) over one side of v = 0, likewise."""
    reach = np.where(side > 0, np.log1p(np.sqrt(80 / x) + 80 / x), -np.sqrt(80 / x) - 40 / shape)
    for _ in range(6):  # Newton steps towards where the integrand becomes negligible
        reach -= (shape * reach - x * np.expm1(reach) + _NEGLIGIBLE) / (shape - x * np.exp(reach))
    v = reach * (_NODES[:, None] + 1) / 2
    return _moments(np.exp(shape * v - x * np.expm1(v)) * _WEIGHTS[:, None] * abs(reach) / 2, v)


def _moments(weights: Any, values: Floats) -> tuple[Floats, Floats, Floats]:
    total = weights.sum(axis=0)
    mean = (weights * values).sum(axis=0) / total
    return np.log(total), mean, (weights * (values - mean) ** 2).sum(axis=0) / total
