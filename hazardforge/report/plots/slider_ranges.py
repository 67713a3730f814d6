"""The range of a parameter's slider, from how far it must move to change the distribution."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hazardforge._support.errors import HazardForgeError
from hazardforge.data.columns import Floats
from hazardforge.formula.domains import Domain
from hazardforge.report.plots.example_values import failure_quantiles
from hazardforge.symbolic.family import Frozen, family_of

_PLAIN_CHANGE = 0.4  # in the fraction failed, at some time
_LEVELS = np.array([0.02, 0.3, 0.7, 0.98])
_CHANGES = 4  # a slider reaches this many plain changes to each side
_DECADE = math.log(10)
_MOST_DECADES = 5  # on one slider
_HALVINGS = 9
_INSET = 1e-3  # from an open end of an interval, as a share of it


@dataclass(frozen=True)
class Range:
    """Values at the positions 0 to 1: evenly spaced, or so in the log of the gap to one bound."""

    domain: Domain
    low: float  # on the slider's own scale
    high: float

    def value(self, position: float) -> float:
        if position == 0 and (edge := _edge(self.domain)) and edge[0] in self.domain:
            return edge[0]  # which no logarithm reaches
        return _value(self.domain, self.low + position * (self.high - self.low))

    def position(self, value: float) -> float:
        return min(max((_scaled(self.domain, value) - self.low) / (self.high - self.low), 0), 1)

    def covers(self, value: float) -> bool:
        """Whether the slider can go further each way from here, or the domain ends."""
        return _is_bounded(self.domain) or 0 < self.position(value) < 1

    def around(self, value: float) -> "Range":
        """Return a range as wide, with the value in its middle."""
        centre, half = _scaled(self.domain, value), (self.high - self.low) / 2
        return (
            replace(self, low=centre - half, high=centre + half) if abs(centre) < math.inf else self
        )


def range_of(dist: Frozen, name: str, is_at_limit: bool = False) -> Range:
    """A parameter that `is_at_limit` gets the range in which it begins to matter."""
    domain = family_of(dist).lifetime.space.parameter(name).domain
    if _is_bounded(domain):
        low, high = domain.ends
        insets = [0.0 if end in domain else _INSET * (high - low) for end in domain.ends]
        return Range(domain, low + insets[0], high - insets[1])
    here, change = _scaled(domain, dist.params[name]), _change(dist, name)
    if _edge(domain) is None:
        size = abs(here) or 1.0
        step = _first_step(lambda s: change(here + s), size * 4.0 ** np.arange(-15, 20))
        half = _CHANGES * abs(step) if step else 2 * max(size, 1.0)
        return Range(domain, here - half, here + half)
    here = max(here, math.log(np.finfo(float).tiny))
    steps = 2.0 ** np.arange(-14, 11 if is_at_limit else 3)
    step = _first_step(lambda s: change(_value(domain, here + s)), steps) or _DECADE
    if abs(step) <= _DECADE:
        half = min(_CHANGES * abs(step), _DECADE)
        return Range(domain, here - half, here + half)
    far = step + math.copysign(_DECADE / 2, step)
    near = far - math.copysign(min(abs(far) + _DECADE, _MOST_DECADES * _DECADE), step)
    return Range(domain, here + min(near, far), here + max(near, far))


def _is_bounded(domain: Domain) -> bool:
    return all(map(math.isfinite, domain.ends))


def _edge(domain: Domain) -> tuple[float, int] | None:
    """The one bound of a half-line, and the side of it on which the values lie."""
    lower, upper = domain.ends
    if math.isfinite(lower) == math.isfinite(upper):
        return None
    return (lower, 1) if math.isfinite(lower) else (upper, -1)


def _scaled(domain: Domain, value: float) -> float:
    if (edge := _edge(domain)) is None:
        return value
    return math.log(gap) if (gap := edge[1] * (value - edge[0])) > 0 else -math.inf


def _value(domain: Domain, scaled: float) -> float:
    edge = _edge(domain)
    return scaled if edge is None else edge[0] + edge[1] * math.exp(min(scaled, 709))


def _change(dist: Frozen, name: str) -> Callable[[float], float]:
    """Return the most by which another value moves the fraction failed; roughly, and quickly."""
    functions, times = family_of(dist).functions, failure_quantiles(dist, _LEVELS)
    with suppress(HazardForgeError):  # those are too rough for a narrow distribution
        times = np.asarray(dist.ppf(_LEVELS * dist.cdf(times[-1])))

    @np.errstate(all="ignore")
    def failed(value: float) -> Floats:
        values = (dist.params | {name: value}).values()
        start, end = (functions.get(edge).bounded(*values)[0] for edge in ("start", "end"))
        inside, heights = (start < times) & (times < end), np.where(times >= end, np.inf, 0.0)
        if inside.any():
            heights[inside] = functions.get("cumulative").bounded(times[inside], *values)[0]
        return -np.expm1(-np.maximum(heights, 0))

    now = failed(dist.params[name])
    # Where most units never fail, the others are what there is to see.
    return lambda value: float(np.nan_to_num(abs(failed(value) - now)).max() / now.max())


def _first_step(change: Callable[[float], float], sizes: Iterable[float]) -> float | None:
    """Return the shortest step, up or down, that makes a plain change."""
    short = 0.0
    for long in map(float, sizes):
        if side := next((s for s in (1, -1) if change(s * long) >= _PLAIN_CHANGE), None):
            for _ in range(_HALVINGS):
                middle = (short + long) / 2
                is_plain = change(side * middle) >= _PLAIN_CHANGE
                short, long = (short, middle) if is_plain else (middle, long)
            return side * long
        short = long
    return None
