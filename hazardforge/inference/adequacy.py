"""The figures by which papers compare models on real data."""

import math
from typing import TYPE_CHECKING

import numpy as np
import scipy  # its stats loads on first use, and would slow every command
from scipy.special import log_ndtr, ndtr, ndtri_exp

from hazardforge.data.dataset import Dataset
from hazardforge.solver.newton import Floats
from hazardforge.symbolic.family import Frozen

if TYPE_CHECKING:
    from hazardforge.inference.fit_result import FitResult

Adequacy = dict[str, float | None]

CRITERIA = ("loglik", "aic", "aicc", "bic", "hqic")
DISTANCES = ("w_star", "a_star", "ks", "ks_p")
_MOST_UNITS = 5_000_000


def adequacy(fit: "FitResult") -> Adequacy:
    """A figure that is not defined for the fit or for its data is None."""
    figures: Adequacy = dict.fromkeys(CRITERIA + DISTANCES)
    if fit.status.has_estimate:
        figures |= {name: getattr(fit, name) for name in CRITERIA}
        figures |= {} if fit.covariates else distances(fit.dist, fit.data)
    return {name: None if v is None or math.isnan(v) else v for name, v in figures.items()}


def has_distances(data: Dataset) -> bool:
    """Whether the data are complete: exact times of whole units, with no truncation."""
    is_exact = all(group.kind == "exact" for group in data.groups) and data.events == data.n
    return is_exact and not (data.count % 1).any() and data.n <= _MOST_UNITS


@np.errstate(all="ignore")
def distances(dist: Frozen, data: Dataset) -> Adequacy:
    """Return W* and A* (Chen and Balakrishnan 1995), and KS with its exact p-value.

    That p-value takes the parameters as known, so it flatters a model that was fitted to the data.
    """
    if not has_distances(data):
        return dict.fromkeys(DISTANCES)
    times = np.sort(np.repeat(data.lower, data.count.astype(int)))
    log_cdf, log_sf, n = np.asarray(dist.logcdf(times)), np.asarray(dist.logsf(times)), len(times)
    middles = (np.arange(n) + 0.5) / n
    ks = float(abs(np.exp(log_cdf) - middles).max() + 0.5 / n)
    normal = np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf))
    w_star = a_star = None
    if np.isfinite(normal).all() and np.ptp(normal) > 0:
        w_star, a_star = _of_normality((normal - normal.mean()) / normal.std(ddof=1), middles)
    p_value = float(scipy.stats.kstwo.sf(ks, n))
    return {"w_star": w_star, "a_star": a_star, "ks": ks, "ks_p": p_value}


def _of_normality(scores: Floats, middles: Floats) -> tuple[float, float]:
    n = len(scores)
    cramer = ((ndtr(scores) - middles) ** 2).sum() + 1 / (12 * n)
    anderson = -n - 2 * (middles @ log_ndtr(scores) + (1 - middles) @ log_ndtr(-scores))
    return float(cramer * (1 + 0.5 / n)), float(anderson * (1 + 0.75 / n + 2.25 / n**2))
