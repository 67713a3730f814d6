"""Array versions of the special functions that SciPy lacks. Needs only NumPy and SciPy."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

_NEGLIGIBLE = 40.0  # exp(-40) is below the rounding error of a double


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
    return np.maximum(a, b) + np.log1p(decay(a - b))


def decay(x: Floats) -> Floats:
    """Return exp(-|x|), from which expit(x), expit(-x) and `log_add_exp` all follow."""
    return np.exp(np.fmin(-abs(x), 0.0))  # the difference of two equal infinities counts as 0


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
    return (
        special.digamma(x)
        if order == 0
        else (-1) ** (order + 1) * special.gamma(order + 1) * special.zeta(order + 1, x)
    )
