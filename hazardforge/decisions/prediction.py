"""Limits for a number of failures that is yet to be seen."""

import numpy as np
from scipy.special import betainc, expit, ndtri

_DEVIATES = (np.arange(1200) - 599.5) / 100  # standard normal, to 6 on each side
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def prediction_limits(
    units: float, log_odds: float, ends: tuple[float, float], level: float
) -> tuple[float, float]:
    """Return whole numbers between which the count lies, with a chance of `level` or more.

    The count is binomial, at the units' mean chance of failing. Where their chances differ it
    varies less than that (Hoeffding 1956). The log odds of the mean chance are uncertain: on each
    side they are spread as a normal whose limit at this level is that of `ends`.

    >>> prediction_limits(100, 0.0, (0.0, 0.0), 0.95)
    (40.0, 60.0)
    """
    tail = (1 - level) / 2
    below, above = (0.0 if end == log_odds else abs(end - log_odds) for end in ends)
    spread = np.where(_DEVIATES < 0, below, above) / -ndtri(tail)
    surviving = expit(-(log_odds + spread * _DEVIATES))

    def quantile(chance: float) -> float:
        low, high = -1, int(np.ceil(units))
        while high - low > 1:
            middle = (low + high) // 2
            is_enough = _WEIGHTS @ betainc(units - middle, middle + 1, surviving) >= chance
            low, high = (low, middle) if is_enough else (middle, high)
        return float(high)

    return quantile(tail), quantile(1 - tail)
