"""A running integral as Chebyshev panels, so that a value of it costs no quadrature of its own.

Part of the second route: it must stay independent of the engine's running integrals.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from itertools import islice, pairwise
from operator import mul
from typing import Any

from hazardforge._support.deadlines import check_time
from hazardforge._support.precision import context
from hazardforge.claims.quadrature import ROUNDING, Curve, NotConverged, Number, integrate

_NODES = 48
_ERROR = 1e-34  # of H; differences of it must keep the digits to which two sides agree
_MAX_PANELS, _MAX_WAVES = 1500, 600  # more would use up the time limit, so the claim is undecided
_NEGATIVE = 1e10  # a panel that is below 0 by this many errors shows a negative hazard
_LOST_AT_START = 1e-12  # more than this lies nearer to the start than can be told apart
_WAVE_ERROR = 1e-22  # of one wave against the total, so that hundreds of them keep 19 digits
_DIED_AWAY, _QUIET_WAVES = 1e-20, 5  # one small wave may be a cancellation; more in a row are not


@cache
def _cosines(bits: int) -> tuple[list[Number], list[list[int]]]:
    """The nodes, and the rows that turn values at them into coefficients, in fixed point."""
    mp = context()
    turn = [mp.cospi(mp.mpf(k) / (2 * _NODES)) for k in range(4 * _NODES)]
    fixed = [int(mp.ldexp(2 * cosine / _NODES, bits)) for cosine in turn]
    odd = range(1, 2 * _NODES, 2)
    return [turn[j] for j in odd], [[fixed[j * k % len(turn)] for j in odd] for k in range(_NODES)]


class _Panel:
    """The integral of a smooth function from `low` to any place up to `high`."""

    def __init__(self, f: Curve, low: Number, high: Number) -> None:
        mp = context()
        self._middle, self._half, self._bits = (low + high) / 2, (high - low) / 2, mp.prec
        nodes, rows = _cosines(mp.prec)
        values = [f(self._middle + self._half * node) for node in nodes]
        self.size = max(map(abs, values)) * self._half
        self.error = mp.inf
        if not all(
            mp.isfinite(v) and (not v.imag or abs(v.imag) <= ROUNDING * abs(v)) for v in values
        ):
            return
        # Whole numbers are many times as fast as mpmath's.
        self._shift = mp.prec - (mp.mag(self.size / self._half) if self.size else 0)
        fixed = [int(mp.ldexp(mp.re(value), self._shift)) for value in values]
        terms = [sum(map(mul, row, fixed)) >> mp.prec for row in rows] + [0, 0]
        self._terms = [(terms[k - 1] - terms[k + 1]) // (2 * k) for k in range(_NODES, 0, -1)]
        self._first = self._series(-1 << self._bits)
        self.error = self._half * mp.ldexp(max(map(abs, terms[-6:])), -self._shift)
        self.total = self.until(high)

    def until(self, place: Number) -> Number:
        mp = context()
        x = max(-1, min(1, (place - self._middle) / self._half))
        height = self._series(int(mp.ldexp(x, self._bits))) - self._first
        return self._half * mp.ldexp(height, -self._shift)

    def _series(self, x: int) -> int:
        this = last = 0
        for term in self._terms:
            this, last = term + (x * this >> self._bits - 1) - last, this
        return (x * this >> self._bits) - last


def _panels(
    f: Curve, low: Number, high: Number, allowed: Callable[[], Number], halvings: int = 3
) -> Iterator[tuple[Number, Number, _Panel | None]]:
    """Halve a piece until panels fit it. A part that is too wide or too rough comes with None."""
    if high > 8 * low or not halvings:
        yield low, high, None
    elif (panel := _Panel(f, low, high)).error <= allowed():
        yield low, high, panel
    else:
        for start, end in pairwise((low, (low + high) / 2, high)):
            yield from _panels(f, start, end, allowed, halvings - 1)


@lru_cache(maxsize=1 << 14)
def _share(x: tuple[int, ...], is_open: bool, mp: Any, _bits: int) -> Number:
    """Integrals at nearby parameters have the same nodes."""
    step = mp.exp(mp.make_mpf(x))
    return step if is_open else step / (1 + step)


# The time at which a panel ends, its whole integral, and its integral up to any time.
_Laid = tuple[Number, Number, Curve]


class RunningIntegral:
    """The integral of a rate from the first of its edges, to 34 places or more.

    The panels do not depend on what is asked, so that the error is smooth in the parameters and
    finite differences hold. `primitive` gives an antiderivative of the piece at a time, or None.
    """

    def __init__(
        self, rate: Curve, edges: Iterable[Number], primitive: Callable[[Number], Curve | None]
    ) -> None:
        self._primitive = primitive
        self._rate, self._total, self._is_whole = rate, context().zero, False
        self._ends: list[Number] = []
        self._parts: list[tuple[Number, Curve]] = []
        self._laying = self._lay(edges)

    def until(self, time: Number, enough: Number) -> Number:
        """Return the integral; or, if it is above `enough`, perhaps only a lower bound that is."""
        while not (self._ends and self._ends[-1] >= time):
            if self._is_whole or self._total > enough:
                return self._total
            check_time()
            # The laying also stops for good once it has failed.
            if len(self._ends) > _MAX_PANELS or not (next(self._laying, False) or self._is_whole):
                raise NotConverged
        before, rest = self._parts[bisect_left(self._ends, time)]
        return before + rest(time)

    def _lay(self, edges: Iterable[Number]) -> Iterator[bool]:
        for low, high in pairwise(edges):
            for end, total, until in self._piece(low, high):
                if total < -self._allowed() * _NEGATIVE:
                    raise NotConverged
                self._ends.append(end)
                self._parts.append((self._total, until))
                self._total += total
                yield True
        self._is_whole = True

    def _allowed(self) -> Number:
        return _ERROR * max(1, self._total)

    def _piece(self, low: Number, high: Number) -> Iterator[_Laid]:
        if primitive := self._primitive(min((low + high) / 2, 2 * low + 1)):
            first = primitive(low)
            total = primitive(high) - first if context().isfinite(high) else 0
            yield high, total, lambda time: primitive(time) - first
            return
        for start, end, panel in _panels(self._rate, low, high, self._allowed):
            yield from [(end, panel.total, panel.until)] if panel else self._in_log_time(start, end)

    def _in_log_time(self, low: Number, high: Number) -> Iterator[_Laid]:
        """Over the log of the distance from either end, where a singularity is a decay."""
        mp, is_open = context(), context().isinf(high)
        span = (low or 1) if is_open else high - low

        def time_at(x: Number) -> Number:
            return low + span * _share(x._mpf_, is_open, mp, mp.prec)

        def until(panel: _Panel, time: Number) -> Number:
            if not low < time < high:
                return panel.until(mp.inf if time > low else -mp.inf)
            return panel.until(mp.log((time - low) / (span if is_open else high - time)))

        def rate(x: Number) -> Number:
            time = time_at(x)
            return self._rate(time) * (time - low) * (1 if is_open else (high - time) / span)

        def blur(x: Number) -> Number:
            """The share of its distance from an end by which a time is rounded."""
            return 1000 * mp.eps / span * (low * mp.exp(-x) + (0 if is_open else high * mp.exp(x)))

        x, width = mp.mpf(-144), mp.mpf(32)
        while blur(x) > 1e-3 and x < 0:
            x += 8
        while abs(rate(x)) > _ERROR * 1e-4 and blur(2 * x) < 1e-3 and x > -1e6:
            x *= 2
        while -200 < x < -8 and abs(rate(x + 8)) < _ERROR * 1e-4:
            x += 8
        if not abs(rate(x)) < _LOST_AT_START:
            raise NotConverged
        while blur(x + 1) < 1e-3:
            width = min(width, max(8, abs(x) * 0.75))
            while blur(x + width) > 1e-3 and width > 1:
                width /= 2
            panel = _Panel(rate, x, x + width)
            allowed = self._allowed() + panel.size * max(blur(x), blur(x + width))
            if not (mp.isfinite(panel.error) and panel.error <= allowed):
                if (width := width / 2) < 1e-6:
                    raise NotConverged
                continue
            x += width
            yield time_at(x), panel.total, partial(until, panel)
            width *= 2 if panel.error < allowed * 1e-8 else 1
            if x > 40 and not is_open and abs(rate(x)) < self._allowed() * 1e-4:
                return


def over_waves(f: Curve, edges: Iterable[Number]) -> Number:
    """Integrate over pieces that have no last one, until they have died away."""
    mp = context()
    total, size, quiet = mp.zero, mp.zero, 0
    for low, high in islice(pairwise(edges), _MAX_WAVES):
        part = sum(
            panel.total if panel else integrate(f, (start, end), start, mp.one)
            for start, end, panel in _panels(f, low, high, partial(mul, _WAVE_ERROR, size))
        )
        if not mp.isfinite(part):
            return part
        total, size = total + part, size + abs(part)
        quiet = quiet + 1 if abs(part) < _DIED_AWAY * size else 0
        if quiet > _QUIET_WAVES:
            return total
    raise NotConverged
