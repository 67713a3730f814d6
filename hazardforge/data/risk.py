"""The units at risk over time. Needs only NumPy."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hazardforge.data.columns import Floats
from hazardforge.data.sample import Sample


@dataclass(frozen=True)
class RiskTable:
    """At each time of an entry or an exit: the units at risk just before it, and the failures."""

    times: Floats
    at_risk: Floats
    failures: Floats

    @classmethod
    def of(cls, data: Sample) -> Self:
        used = data.count > 0
        count, failed = data.count[used], data.upper[used] < np.inf
        times, places = np.unique(np.r_[data.lower[used], data.entry[used]], return_inverse=True)
        exits = places[: len(count)]

        def onwards(weights: Floats) -> Floats:
            return np.cumsum(np.bincount(places, np.r_[weights, -weights])[::-1], dtype=float)[::-1]

        # Rows are counted too, because fractional weights do not cancel exactly.
        at_risk = np.where(onwards(np.ones(len(count))) > 0, onwards(count), 0.0)
        return cls(times, at_risk, np.bincount(exits, count * failed, len(times)).astype(float))

    def exposure_until(self, ages: Floats) -> Floats:
        """Return the total time that units spent under observation before each age."""
        totals = np.r_[0, np.cumsum(self.at_risk[1:] * np.diff(self.times))]
        return np.interp(ages, self.times, totals)
