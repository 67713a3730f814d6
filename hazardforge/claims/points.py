"""Exact points at which to try a claim: readable ones first, then all over its domain."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from hazardforge._support.errors import HazardForgeError
from hazardforge.claims.kinds import Setting, Variable
from hazardforge.claims.nodes import FAILURES, INDEX, SIZE, STOP, Failed, Point, Seen, Unit, Watched
from hazardforge.formula.domains import Domain
from hazardforge.numeric.landmarks import isolate, switches
from hazardforge.numeric.precise import holds, real_value
from hazardforge.symbolic.family import Frozen
from hazardforge.symbolic.space import draw

_READABLE = sp.S("2, 3, 1/2, 3/2, -2, 5, 1/4, -1/2, 4, 3/4, 5/2, -3, 1/5, -1/4")
_READABLE_POINTS = 4  # tried first, so that a counterexample can be checked on paper
_TRIES = 300  # draws for one point; where none meets the claim's conditions, no more are sought
_SPREAD = 7.0  # in log size: three orders of magnitude either way
_MOST_SWITCHES = 12  # each adds up to four points for every variable
_BESIDE = (0.999, 1.001, 1.6, 0.6)  # near a switch for a misplaced edge, far for a wrong piece
_MOST_KEPT = 64
_drawn: dict[object, list[Point]] = {}


def points(setting: Setting, count: int, spread: float = _SPREAD) -> list[Point]:
    """Return up to `count` repeatable points; the last lie as far out as exp(spread)."""
    # Most claims of a paper have one setting, and so the same points.
    parts = (getattr(setting, part.name) for part in fields(setting))
    key = count, spread, *(tuple(p.items()) if isinstance(p, dict) else p for p in parts)
    if (found := _drawn.get(key)) is None:
        if len(_drawn) > _MOST_KEPT:
            _drawn.clear()
        found = _drawn[key] = _points(setting, count, spread)
    return list(found)


def _points(setting: Setting, count: int, spread: float) -> list[Point]:
    if all(v.symbol in setting.unused for v in setting.free) and not setting.has_units:
        count = 1
    generator = np.random.default_rng(4)
    found = []
    for place in range(count):
        reach = 0.0 if place < _READABLE_POINTS else spread * (place + 1) / count
        trials = (
            _Drawing(setting, generator, reach or k // 40, 1 + 3 * place + k).point()
            for k in range(_TRIES)
        )
        if (point := next((p for p in trials if p is not None), None)) is None:
            break
        found.append(point)
    return found


def beside_switches(
    setting: Setting, exprs: Sequence[sp.Expr], base: Sequence[Point]
) -> list[Point]:
    """Return points on both sides of wherever a formula passes from one piece to the next."""
    moved = []
    for switch in islice((s for expr in exprs for s in switches(expr)), _MOST_SWITCHES):
        for variable in setting.free:
            root = isolate(switch, variable.symbol, sp.S.Zero) if variable.role != "count" else None
            if root is None or root.has(Unit) or not root.free_symbols <= set(base[0]):
                continue
            for point, factor in zip([*base[:2], *base[:2]], _BESIDE, strict=False):
                if math.isfinite(place := real_value(root, point)):
                    value = rounded(factor * place if place else factor - 1, 5)
                    moved.append(shifted(setting, point, variable.symbol, value))
    return [point for point in moved if point is not None]


def at_whole_numbers(setting: Setting, base: Sequence[Point]) -> list[Point]:
    """Return the points with each parameter moved to a small whole number, where it can be."""
    found: list[Point] = []
    for place, point in enumerate(base):
        for turn, variable in enumerate(v for v in setting.free if v.role == "parameter"):
            number = sp.Integer(1 + (place * (turn + 1) + place // 4 + turn + 1) % 4)
            point = shifted(setting, point, variable.symbol, number) or point
        found += [point] * (point not in found)
    return found


def shifted(setting: Setting, point: Point, symbol: sp.Symbol, value: sp.Expr) -> Point | None:
    """Return the point with one value changed, or None if that takes it out of the setting."""
    return _checked(setting, point | {symbol: value})


@lru_cache(maxsize=4096)
def rounded(value: float, digits: int) -> sp.Rational:
    return sp.Rational(f"{value:.{digits}g}")


def shortest_near(value: Any, room: Any, most_digits: int) -> sp.Rational | None:
    """Return the value rounded to the fewest digits that move it by less than `room`."""
    near = (rounded(float(value), digits) for digits in range(2, most_digits + 1))
    return next((each for each in near if abs(float(each) - value) < room), None)


def _checked(setting: Setting, point: Point) -> Point | None:
    point = point | {symbol: value.xreplace(point) for symbol, value in setting.fixed.items()}
    numbers = {v.symbol: _as_float(point[v.symbol], point) for v in setting.variables}
    if any(numbers[v.symbol] not in v.domain for v in setting.variables):
        return None
    space, validity = setting.space, setting.model.lifetime.validity
    for names in ({}, setting.strength)[: 1 + bool(setting.strength)] * validity.is_restricted:
        if validity.fault(np.array([numbers[names.get(s, s)] for s in space.symbols])):
            return None
    start, end = space.ends(point)
    times = [numbers[symbol] for symbol in setting.times]
    if not all(start < time < end for time in (*times, *map(float, point.get(Seen, ())))):
        return None
    if setting.given is sp.true:
        return point
    units = [{INDEX: k + 1} for k in range(len(point.get(Seen, ())))] or [{}]
    return point if all(holds(setting.given, unit | point) for unit in units) else None


def _as_float(value: sp.Expr, point: Point) -> float:
    return float(value) if getattr(value, "is_Number", False) else real_value(value, point)


class _Drawing:
    """One random point. With `reach` 0 its values are among the first `choices` readable ones."""

    def __init__(
        self, setting: Setting, generator: np.random.Generator, reach: float, choices: int
    ) -> None:
        self._setting, self._generator, self._reach = setting, generator, reach
        self._choices = choices
        self._point: Point = {}

    def point(self) -> Point | None:
        setting, point = self._setting, self._point
        for variable in setting.free:
            if variable.role not in ("time", "exponent"):
                point[variable.symbol] = self._value(variable)
        point |= {symbol: value.xreplace(point) for symbol, value in setting.fixed.items()}
        with suppress(HazardForgeError, TypeError, ValueError):
            for variable in setting.free:
                if variable.role in ("time", "exponent"):
                    point[variable.symbol] = self._on_time_scale(variable)
            if setting.has_units:
                self._add_sample()
            return _checked(setting, point)
        return None

    def _value(self, variable: Variable) -> sp.Expr:
        domain, generator = variable.domain, self._generator
        if variable.role == "count":
            least = math.ceil(max(domain.ends[0], 0))
            return sp.Integer(least + generator.integers(6 if self._reach else 4))
        is_closed = domain.includes_lower or domain.includes_upper
        if self._reach > 1 and generator.random() < 0.1 and is_closed:
            return domain.lower if domain.includes_lower else domain.upper
        unused = [v for v in _READABLE if float(v) in domain and v not in self._point.values()]
        if unused and not self._reach:
            return unused[generator.integers(min(len(unused), self._choices))]
        return _short(float(draw(domain, generator, 1, max(self._reach, 1))[0]), domain)

    @cached_property
    def _distribution(self) -> Frozen:
        return self._setting.distribution(self._point)

    def _on_time_scale(self, variable: Variable) -> sp.Expr:
        """A time where units fail, or a rate to match; else any value, as for a parameter."""
        if not self._reach or self._generator.random() < 0.4:
            value = self._value(variable)
            if variable.role == "time" or variable.stated:
                return value
        if variable.role == "time":
            return self._lives(1, 2 + self._reach)[0]
        size = self._generator.uniform(0.05, 0.9) * self._generator.choice([-1, 1, 1])
        return rounded(size / float(self._distribution.ppf(0.6)), 1)

    def _lives(self, count: int, reach: float) -> list[sp.Expr]:
        start, end = self._setting.space.ends(self._point)
        chances = 1 / (1 + np.exp(self._generator.uniform(-reach, reach, count)))
        times = np.atleast_1d(self._distribution.ppf(chances))
        if not np.all((start < times) & (times < end)):
            raise ValueError("a time is outside the support, or beyond the range of floats")
        support = Domain(sp.Float(start), sp.Float(end) if end < math.inf else sp.oo)
        return [_short(float(time), support) for time in times]

    def _add_sample(self) -> None:
        point, generator, sample = self._point, self._generator, self._setting.sample
        least = 2 * len(self._setting.estimated) if self._setting.is_fitted else 2
        point.setdefault(SIZE, sp.Integer(least + generator.integers(2 + int(self._reach))))
        size = int(point[SIZE])
        times = self._lives(2 * size, 2.5)
        lives = times[:size]
        limits = [2 * t if sample == "staggered" else sp.oo for t in times[size:]]
        if sample in ("type1", "type2"):
            lives.sort()
            point.setdefault(FAILURES, sp.Integer(generator.integers(1, max(size, 2))))
            failures = int(point[FAILURES])
            if sample == "type1":
                point.setdefault(STOP, (lives[failures - 1] + lives[min(failures, size - 1)]) / 2)
                lives = [min(life, point[STOP]) for life in lives]
        point[Seen] = tuple(map(min, lives, limits))
        point[Failed] = tuple(sp.Integer(bool(a <= b)) for a, b in zip(lives, limits, strict=True))
        if sample == "staggered":
            point[Watched] = tuple(limits)


def _short(value: float, domain: Domain) -> sp.Rational:
    """Round to few digits, but stay about as far from the ends of the domain."""
    room = min(abs(value - end) for end in domain.ends) / 5
    return shortest_near(value, room, 17) or sp.Rational(value)
