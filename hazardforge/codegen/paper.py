"""A family's own probability paper, on which all its members are straight lines.

There is one if the parameters only shift and stretch the log of the age at failure. The height of
a fraction on it is the log quantile of any one member.
"""

import numpy as np
import scipy  # its interpolate loads on first use

from hazardforge.numeric.inversion import log_ages_in_doubles
from hazardforge.solver.newton import Floats
from hazardforge.solver.squares import ON_WEIBULL_PAPER, Upwards
from hazardforge.symbolic.curves import Functions
from hazardforge.symbolic.lifetime import Lifetime
from hazardforge.symbolic.memo import recalled

# All heights are values of log H.
_PROBES = np.array([-1.0, 0.0, -4.0, -2.0, 0.6, 1.4])
_RULED = 7 - np.geomspace(100, 1, 900)  # closer towards the top, where a paper bends most
_MEMBERS, _FEWEST_MEMBERS = 8, 3
_STRAIGHT = 1e-7  # a hundred times the error of a quantile


def paper_of(lifetime: Lifetime) -> Upwards:
    """Return the family's own paper, or Weibull paper if it has none."""
    ruling = recalled(lifetime, "paper", lambda: _ruling(lifetime))
    if ruling is None:
        return ON_WEIBULL_PAPER
    spline = scipy.interpolate.make_interp_spline(*ruling, k=5)
    low, high = ruling[0][[0, -1]]

    def curve(height: Floats) -> tuple[Floats, Floats, Floats]:
        """Straight beyond the ruling, where a search may pass but not end."""
        near = np.clip(height, low, high)
        slope = spline(near, 1)
        return spline(near) + slope * (height - near), slope, spline(near, 2) * (near == height)

    return Upwards(curve, (low, high))


@np.errstate(all="ignore")
def _ruling(lifetime: Lifetime) -> tuple[Floats, Floats] | None:
    functions, members = Functions(lifetime), lifetime.points[:_MEMBERS]
    ages = _log_ages(functions, members, _PROBES)
    units = ages[:, 1:2] - ages[:, :1]
    shapes, known = (ages - ages[:, 1:2]) / units, np.flatnonzero(np.isfinite(ages).all(axis=1))
    if len(known) < min(_FEWEST_MEMBERS, len(members)):
        return None
    if np.ptp(shapes[known], axis=0).max() > _STRAIGHT:
        return None
    if abs(shapes[known[0]] - _PROBES).max() < _STRAIGHT:
        return None
    # The member that floating point can follow furthest into both tails.
    ends = np.isfinite(_log_ages(functions, members[known], _RULED[::60])).sum(axis=1)
    best = known[ends.argmax()]
    (ruled,) = (_log_ages(functions, members[best, None], _RULED) - ages[best, 1]) / units[best]
    return _RULED[np.isfinite(ruled)], ruled[np.isfinite(ruled)]


def _log_ages(functions: Functions, members: Floats, heights: Floats) -> Floats:
    """Return a row of log quantiles for each member; NaN where they are in doubt."""
    curves = functions.get("log_cumulative", True), functions.get("log_hazard", True)
    values, wanted = np.repeat(members, len(heights), axis=0), np.tile(heights, len(members))
    start, end = (functions.get(edge).bounded(*values.T)[0] for edge in ("start", "end"))
    ages, is_sure = log_ages_in_doubles(curves, values, wanted, np.log(end - start))
    return np.where(is_sure, ages, np.nan).reshape(len(members), -1)
