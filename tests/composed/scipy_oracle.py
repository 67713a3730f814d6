"""SciPy as the oracle, with mpmath for the digits that SciPy lacks."""

import math
from functools import cached_property

import scipy.stats

from tests.composed.oracle import Oracle
from tests.composed.quadrature import Unsettled

_TRUSTED_LEVEL = 1e-6


class ScipyOracle(Oracle):
    """Values come from the typed density, and only once it matches SciPy's support, pdf and cdf.

    Many of SciPy's far tails and numerical moments are less accurate than the engine has to be.
    """

    def __init__(self, case):
        super().__init__(case)
        self.scipy = getattr(scipy.stats, case.name.partition(":")[0])(*case.values.values())

    @cached_property
    def median(self):
        t = float(self.scipy.median())
        return t - float((self.curves.cdf(t) - 0.5) / self.curves.density(t))

    def cdf(self, t):
        return float(self.scipy.cdf(t))

    def _locate(self, side, level, origin, accuracy=1e-4, reach=None):
        if level < _TRUSTED_LEVEL:
            return super()._locate(side, level, origin, accuracy, reach)
        place = self.curves.place(float((self.scipy.ppf if side < 0 else self.scipy.isf)(level)))
        return place if reach is None or side * place < side * reach else reach

    def _share_beyond(self, place, side, digits):
        """Far out, this is of the size of the tail's probability, and needs no integral."""
        return self.curves.density_of_place(place)

    def _point(self, place, level):
        point = super()._point(place, level)
        if level > 0.01:
            ours = (*self.support, point.five["f"], point.five["F"])
            theirs = (*self.scipy.support(), self.scipy.pdf(point.time), self.cdf(point.time))
            if not all(math.isclose(a, b, rel_tol=1e-8) for a, b in zip(ours, theirs, strict=True)):
                raise Unsettled(f"the ends, f and F at {point.time} are {ours}; SciPy has {theirs}")
        return point
