"""Fitting models again to samples drawn under the data's own censoring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from hazardforge.data.lifedata import LifeData
from hazardforge.errors import DataError, DerivationError, ParameterError
from hazardforge.inference.design import Design
from hazardforge.inference.distribution import Distribution
from hazardforge.solver.finding import Status
from hazardforge.solver.newton import Floats

if TYPE_CHECKING:
    from hazardforge.inference.result import Fit

RESAMPLES = 999


@dataclass(frozen=True)
class Resampling:
    """How many samples to draw. Each has its own stream, so their order does not matter."""

    count: int
    seed: int

    def __post_init__(self) -> None:
        for name, value, least in (("resamples", self.count, 1), ("seed", self.seed, 0)):
            if not (isinstance(value, Integral) and value >= least):
                raise ParameterError(f"{name} is a whole number, {least} or more, not {value!r}.")

    def generators(self) -> Iterator[np.random.Generator]:
        return (np.random.default_rng([self.seed, index]) for index in range(self.count))


def refits(
    truth: Distribution, like: LifeData, fits: Sequence["Fit"], resampling: Resampling
) -> Iterator[list["Fit"]]:
    """Draw samples from `truth`, and repeat the whole search of each of `fits` on each.

    A sample on which one of them has no estimate is left out; the caller reports how many.
    """
    design = Design(like)
    for generator in resampling.generators():
        sample = design.sample(truth, generator)
        try:
            again = [fit._fitter.fit(sample, fit.fixed, {}) for fit in fits]
        except DataError:  # such as too few failures for a change point
            continue
        if all(fit.status not in (Status.UNBOUNDED, Status.FAILED) for fit in again):
            yield again


def simulated_p_value(observed: float, simulated: Floats) -> float:
    """Count the observed value among the simulated ones, so that the test keeps its size."""
    if not simulated.size:
        raise DerivationError("no simulated sample gave an estimate. Use a simpler model.")
    return float((1 + np.count_nonzero(simulated >= observed - 1e-6)) / (1 + len(simulated)))


def left_out(resampling: Resampling, used: int) -> tuple[str, ...]:
    """Return a note on the samples that gave no estimate, if there were any."""
    missing = resampling.count - used
    note = f"{missing} of {resampling.count} simulated samples gave no estimate, and are left out."
    return (note,) if missing else ()
