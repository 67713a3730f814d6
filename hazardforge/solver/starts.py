"""Start values from the formula and the data: no model supplies its own."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp

from hazardforge.codegen.terms import Link, Slot
from hazardforge.data.lifedata import FAILURE_KINDS, Group
from hazardforge.formula.declaration import Declaration
from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.solver.coordinates import Axis, Coordinates
from hazardforge.solver.newton import Floats
from hazardforge.symbolic.lifetime import Lifetime
from hazardforge.symbolic.scaling import Scaling, time_scaling

# Each climb begins at the best of this many candidates.
TRIES_A_START = 6
_SIGNED = (Link.REAL, Link.GROWTH)  # coordinates that are multiplied by a unit, not shifted


@dataclass(frozen=True)
class TimeScales:
    """Logs of the times that the data suggest as a unit."""

    typical: float
    choices: Floats

    @classmethod
    def of(cls, groups: tuple[Group, ...]) -> "TimeScales":
        failures = [g.columns[-1] for g in groups if g.kind in FAILURE_KINDS]
        times = np.sort(np.concatenate(failures or [g.columns[0] for g in groups]))
        exposure = sum(
            {"entry": -1, "window": -1, "cutoff": 0}.get(g.kind, 1)
            * (g.columns[0].sum() if g.weights is None else g.columns[0] @ g.weights)
            for g in groups
        )
        events = sum(g.total for g in groups if g.kind in FAILURE_KINDS)
        longest = max(g.columns[-1].max() for g in groups)
        mean_life = exposure / events if events and exposure > 0 else longest
        quantiles = times[(np.array([0.5, 0.9, 0.25, 0.75, 0.05]) * len(times)).astype(int)]
        choices = np.log(np.r_[mean_life, longest, quantiles])
        return cls(float(choices[2]), choices)


class StartFinder:
    """Draws points at which H is of order 1 over the times in the data."""

    def __init__(self, lifetime: Lifetime) -> None:
        space, laws = lifetime.space, time_scaling(lifetime.declaration)
        self._growths: set[str] = set()
        if laws is None:
            self._growths, laws = _laws_of_growth(lifetime.declaration)
        self._laws: list[tuple[float | ArrayFunction, float | ArrayFunction]] | None = None

        def compiled(expr: sp.Expr) -> float | ArrayFunction:
            return float(expr) if expr.is_number else space.function(space.stable.value(expr))

        if laws is not None:
            self._laws = [(compiled(laws[s].power), compiled(laws[s].shift)) for s in space.symbols]

    def with_units(self, coordinates: Coordinates, scales: TimeScales) -> Coordinates:
        """Measure each real parameter in the unit that the data give it."""
        for axis, (power, _) in zip(coordinates.axes, self._laws or (), strict=False):
            if axis.slot.link is Link.POSITIVE and axis.name in self._growths:
                axis = replace(axis, slot=Slot(Link.GROWTH))
            if axis.slot.link in _SIGNED and isinstance(power, float):
                unit = math.exp(np.clip(power * scales.typical, -600, 600))
                coordinates = coordinates.with_axis(replace(axis, b=unit))
        return coordinates

    def candidates(self, coordinates: Coordinates, scales: TimeScales, count: int) -> Floats:
        """Return `count` points; the first is the plainest, and later ones range more widely."""
        noise, guessed_powers, picks = _draws(count, len(coordinates.free))
        log_times = scales.choices[picks % len(scales.choices)]
        points = noise.copy()
        # Likelihood spikes and their neighbouring maxima have a large shape at the longest time.
        sharp = (np.arange(count) >= count - 2 * TRIES_A_START) & (len(coordinates.free) > 2)
        points[sharp] = (
            np.where(np.arange(count)[sharp, None] < count - TRIES_A_START, 4.0, 7.0)
            + 0.1 * noise[sharp]
        )
        log_times[sharp] = scales.choices[1]
        plain = coordinates.values(points).T
        laws = self._laws or (None,) * len(coordinates.axes)
        free = [
            (axis, law)
            for axis, law in zip(coordinates.axes, laws, strict=True)
            if axis.slot.is_free
        ]
        for column, guess, (axis, law) in zip(points.T, guessed_powers.T, free, strict=True):
            if law is None:
                _rescale(column, axis, guess * log_times, 0.0)
                continue
            power, shift = (f if isinstance(f, float) else f.bounded(*plain)[0] for f in law)
            if law != (0.0, 0.0):
                # A parameter with a unit belongs near its time, which the pick has already varied.
                if axis.slot.link not in _SIGNED:
                    column *= np.where(sharp, 0.0, np.where(picks % 3 == 0, 1.0, 0.05))
                if axis.slot.link is Link.BETWEEN and axis.name in self._growths:
                    column -= power * log_times
                _rescale(column, axis, power * log_times, shift * log_times)
        return points


def _laws_of_growth(declaration: Declaration) -> tuple[set[str], dict[sp.Symbol, Scaling] | None]:
    """In c^t, or in ln(c) as a rate, it is the logarithm of c that carries a unit."""
    parts = declaration.expr.atoms(sp.Pow, sp.log)
    bases = {p.args[0] for p in parts if not p.is_Pow or p.exp.has(declaration.time)}
    logs = {p.symbol: sp.Dummy(positive=True) for p in declaration.parameters if p.symbol in bases}
    parameters = tuple(
        replace(p, symbol=logs.get(p.symbol, p.symbol)) for p in declaration.parameters
    )
    expr = declaration.expr.xreplace({symbol: sp.exp(log) for symbol, log in logs.items()})
    laws = time_scaling(replace(declaration, expr=expr, parameters=parameters)) if logs else None
    if laws is None or any(
        law.power.has(*logs.values()) or law.shift.has(*logs.values()) for law in laws.values()
    ):
        return set(), None
    laws = {p.symbol: laws[logs.get(p.symbol, p.symbol)] for p in declaration.parameters}
    return {symbol.name for symbol in logs if laws[symbol].power != 0}, laws


def _rescale(column: Floats, axis: Axis, log_factor: Floats, shift: Floats | float) -> None:
    if axis.slot.link in _SIGNED:
        column[:] = column * np.exp(log_factor - math.log(axis.b)) + shift / axis.b
    elif axis.slot.link is not Link.BETWEEN:
        column += log_factor


@cache
def _draws(count: int, size: int) -> tuple[Floats, Floats, np.ndarray]:
    generator = np.random.default_rng(20_1952)
    spread = generator.choice([0.5, 1.0, 2.0], (count, 1))
    noise = generator.standard_normal((count, size)) * spread
    noise[0] = 0.01 * np.arange(1, size + 1)  # not 0, where closed forms tend to divide by zero
    powers = generator.choice([0.0, 0.0, -1.0, -1.0, 1.0, -2.0], (count, size))
    picks = generator.integers(0, 3 * 7, count)
    picks[0] = 0
    return noise, powers, picks
