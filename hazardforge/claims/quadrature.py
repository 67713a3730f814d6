"""The second route's quadrature and roots. On purpose, none of it is the engine's."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from typing import Any

from hazardforge._support.deadlines import check_time
from hazardforge._support.precision import context

Number = Any
Curve = Callable[[Number], Number]

ROUNDING = 1e-45  # an imaginary part below this share of a value is rounding error
_LEVELS = 8  # halvings of the step; a smooth integrand has converged long before
_FARTHEST = 13  # in the double-exponential variable: 200,000 widths from the centre
_SETTLED = 1e-16  # each halving doubles the right digits, so after such a change there are 32
_DIED_AWAY = 1e-34  # of the largest term, and so below those digits
_NOT_FALLING = 1 - 1e-9  # a ratio of masses above this is level but for rounding, as that of 1/t
_LOG_NEVER = 1e5  # a root that lies beyond this log time is taken as infinite


class NotConverged(ArithmeticError):
    """A numerical method did not reach its accuracy."""


def integrate(f: Curve, edges: Iterable[Number], centre: Number, width: Number) -> Number:
    """Integrate between neighbouring edges by the double-exponential rule.

    It is inf only where it is seen to diverge. `centre` and `width` say where the mass is thought
    to lie, the width in units of log time.
    """
    return sum(_piece(f, low, high, centre, width) for low, high in pairwise(edges) if low < high)


def _piece(f: Curve, low: Number, high: Number, centre: Number, width: Number) -> Number:
    mp = context()
    inside = low < centre < high
    if mp.isinf(high):
        scale = centre - low if inside else (abs(low) or mp.one) * min(width, 1)
    else:
        scale = (centre - low) / (high - centre) if inside else mp.one
    width = width if inside and mp.isinf(high) else mp.one

    def term(u: Number) -> Number:
        sinh, cosh = _hyperbolic(u, mp.prec)
        step = scale * mp.exp(width * sinh)
        slope = step * width * cosh
        if not mp.isinf(high):
            step, slope = (high - low) * step / (1 + step), (high - low) * slope / (1 + step) ** 2
        return f(low + step) * slope if low < low + step < high else mp.zero

    values = {0.0: term(0.0)}
    for side in (1, -1):
        if not _dies_away(term, values, side, probe=mp.isinf(high) and side > 0):
            return _divergence(f, low, high, side)
    first, last, total = min(values), max(values), mp.fsum(values.values()) / 2
    size = mp.fsum(values.values(), absolute=True)
    for level in range(2, _LEVELS + 1):
        check_time()
        step = 0.5**level
        places = (first + step * k for k in range(1, round((last - first) / step), 2))
        before, total = total, total / 2 + step * mp.fsum(map(term, places))
        if level > 2 and abs(total - before) <= _SETTLED * max(abs(total), size * 1e-8):
            return total
    raise NotConverged


@cache
def _hyperbolic(u: float, _bits: int) -> tuple[Number, Number]:
    return context().sinh(u), context().cosh(u)


def _dies_away(term: Curve, values: dict[float, Number], side: int, probe: bool) -> bool:
    """Add terms until they vanish, and return whether they did."""
    mp, largest, growing = context(), abs(values[0.0]), 0
    for u in (side * k / 2 for k in range(1, 2 * _FARTHEST)):
        value = values[u] = term(u)
        growing = growing + 1 if abs(value) > largest else 0
        largest = max(largest, abs(value))
        explodes = values[0.0] and mp.mag(value) - mp.mag(values[0.0]) > 1e6
        if not mp.isfinite(value) or (growing > 3 and (abs(u) >= 8 or explodes)):
            return False
        if abs(u) >= 2 and largest and abs(value) <= largest * _DIED_AWAY:
            # exp(s*t) overtakes a slowly falling density only far out.
            return not (probe and any(abs(term(max(v, u))) > largest for v in (5.0, 8.0)))
    return not largest


def _divergence(f: Curve, low: Number, high: Number, side: int) -> Number:
    """Return an infinity if the mass in each unit of log distance from an end has stopped falling.

    It is followed as far as numbers reach. Growth that later turns, and overflow, show nothing.
    """
    mp, edge = context(), high if side > 0 else low
    unit = high - low if mp.isfinite(high) else abs(low) or mp.one
    masses: list[Number] = []
    for reach in (10 * 2**k for k in range(14)):
        gap = unit * mp.exp(reach if mp.isinf(edge) else -reach)
        if mp.isfinite(edge) and gap < abs(edge) * mp.eps * 1e20:
            break
        mass = mp.re(f(low + gap if mp.isinf(edge) else edge - side * gap)) * gap
        if not mp.isfinite(mass) or (not mass and masses and abs(masses[-1]) > 1e300):
            break
        masses.append(mass)
    last = masses[-3:]
    if len(last) == 3 and all(last) and all(b / a > _NOT_FALLING for a, b in pairwise(last)):
        return mp.inf * mp.sign(last[-1])
    raise NotConverged


def rising_root(f: Curve, digits: int) -> Number:
    """Return where a rising function on the real line crosses zero, or an infinity."""
    mp = context()
    side = 1 if f(mp.zero) < 0 else -1
    inner, outer = mp.zero, mp.mpf(side)
    while (f(outer) < 0) == (side > 0):
        if abs(outer) > _LOG_NEVER:
            return side * mp.inf
        inner, outer = outer, 2 * outer
    return bracketed_root(f, inner, outer, digits)


def bracketed_root(f: Curve, a: Number, b: Number, digits: int) -> Number:
    """Return where `f` changes sign between a and b: by halving, then by secants if they work."""
    mp, negative = context(), f(a) < 0
    for step in range(4 * digits):
        if step in (4, 24):
            try:
                root = mp.findroot(f, (a, b), tol=mp.mpf(10) ** -digits, verify=False, maxsteps=14)
                gap = mp.mpf(10) ** (4 - digits) * (1 + abs(root))
                if min(a, b) <= root <= max(a, b) and f(root - gap) * f(root + gap) <= 0:
                    return root
            except (ArithmeticError, TypeError, ValueError):
                pass
        middle = (a + b) / 2
        a, b = (middle, b) if (f(middle) < 0) == negative else (a, middle)
    return (a + b) / 2
