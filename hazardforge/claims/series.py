"""The second route's infinite sums: whether they converge, and to what.

A binomial series falls like a power of its index, so that no number of terms is enough. Its limit
comes from Levin's u transformation, which would also "sum" a series that diverges. So that is used
only where the terms are seen to fall fast enough.
"""

from collections.abc import Callable, Sequence
from math import comb

from hazardforge._support.deadlines import check_time
from hazardforge._support.precision import context
from hazardforge.claims.quadrature import NotConverged, Number

Term = Callable[[int], Number]

FULL_DIGITS = 30  # five more than those to which two sides must agree
FAR = 10**18
_PROBES = (FAR // 10**6, FAR // 10**3, FAR)
_FEWEST_DIGITS = 10  # a limit with fewer is not used
_NEGLIGIBLE = 1e-45  # of the sum; an outer series that is extrapolated loses many of these digits
_MAX_TERMS = 4000  # a series that needs more converges too slowly to be summed term by term
_QUIET_TERMS = 8  # a term may vanish by chance; more than this many in a row do not
_ORDERS = (20, 30, 44, 64)  # numbers of falling terms from which the limit is estimated
_LEVEL = 1e-7  # a power or a rate of growth that is smaller is taken as 0
_MARGIN = 0.05  # by which a power that is judged from early terms must clear the border
_MOST_BITS = 4000


def diverges(term: Term, first: int) -> bool | None:
    """Whether, very far out, the terms have stopped falling, or keep one sign and fall like 1/k."""
    mp = context()
    try:
        pairs = [[term(first + k + step) for step in (0, 1)] for k in _PROBES]
    except (ArithmeticError, ValueError, mp.NoConvergence):
        return None
    sizes = [max(map(abs, pair)) for pair in pairs]
    if not all(map(mp.isfinite, sizes)):
        return None
    if not all(sizes):
        return False
    early, middle, late = map(mp.log, sizes)
    power = (late - middle) / mp.log(FAR / _PROBES[1])
    keeps_sign = abs(sum(pairs[-1])) >= sizes[-1] / 2
    if power < -keeps_sign - _LEVEL:
        return False
    # Growth that is slowing, as that of 2^k/factorial(k)^0.001, may turn still farther out.
    is_geometric = late / FAR > _LEVEL
    slowing = middle / _PROBES[1] - late / FAR if is_geometric else 2 * middle - early - late
    if slowing > _LEVEL:
        raise NotConverged
    return True


def series(term: Term, first: int, converges: bool, is_regular: bool) -> tuple[Number, int]:
    """Return the sum from `first` to infinity, and the digits of it that are sure.

    `is_regular` says that the early terms show how the late ones fall.
    """
    mp = context()
    bits = 3 * mp.prec // 2  # extrapolation loses digits
    while bits < _MOST_BITS:
        with mp.workprec(bits):
            total, digits, largest = _added(term, first, converges, is_regular)
            if not largest or not mp.isfinite(total) or largest * mp.eps < _NEGLIGIBLE * abs(total):
                return total, digits
        bits *= 3  # the terms have cancelled
    raise NotConverged


def _added(term: Term, first: int, converges: bool, is_regular: bool) -> tuple[Number, int, Number]:
    mp = context()
    total, largest, quiet = mp.zero, mp.zero, 0
    falling: list[tuple[Number, Number]] = []  # each term since the last rise, and the sum to it
    best, digits = mp.nan, 0
    for count in range(1, _MAX_TERMS):
        check_time()
        value = term(first + count - 1)
        if not mp.isfinite(value):
            return value, FULL_DIGITS, largest
        total, size = total + value, abs(value)
        largest = max(largest, size)
        quiet = quiet + 1 if size * count <= _NEGLIGIBLE * abs(total) else 0
        if quiet > (_QUIET_TERMS if largest else 10 * _QUIET_TERMS):
            return total, FULL_DIGITS, largest
        if not value:
            continue
        falling = (
            [*falling, (value, total)]
            if falling and size < abs(falling[-1][0])
            else [(value, total)]
        )
        if len(falling) not in _ORDERS or not is_regular or _ends_soon(falling, total):
            continue
        if converges or _falls_fast_enough([each for each, _ in falling], count):
            earlier, last = (
                _levin(falling[2:stop], count - len(falling) + 3) for stop in (-3, None)
            )
            gap = abs(last - earlier) + mp.eps * abs(last)
            if last and (found := int(mp.log10(abs(last) / gap)) - 2) > digits:
                best, digits = last, min(found, FULL_DIGITS)
        is_last = len(falling) == _ORDERS[-1] and size > 0.97 * abs(falling[-2][0])
        if digits == FULL_DIGITS or is_last:
            break
    if digits < _FEWEST_DIGITS:
        raise NotConverged
    return best, digits, largest


def _ends_soon(falling: Sequence[tuple[Number, Number]], total: Number) -> bool:
    """Whether as many terms again would do, at their present rate."""
    return bool(abs(falling[-1][0]) ** 2 < _NEGLIGIBLE * abs(total * falling[0][0]))


def _falls_fast_enough(terms: Sequence[Number], count: int) -> bool:
    """Faster than 1/k, or at all if they alternate. The power is followed to its limit in 1/k."""
    mp = context()

    def power(back: int) -> Number:
        ratio, k = abs(terms[-2 - back] / terms[-1 - back]), count - back
        return mp.log(ratio) / mp.log(mp.mpf(k) / (k - 1))

    limit = (count * power(0) - (count - 4) * power(4)) / 4
    alternates = all(mp.re(terms[-k] / terms[-k - 1]) < 0 for k in range(1, 6))
    return bool(min(limit, power(0)) > _MARGIN + (not alternates))


def _levin(pairs: Sequence[tuple[Number, Number]], place: int) -> Number:
    """The limit, if the remainder after term k is k times that term, times a series in 1/k."""
    mp, order = context(), len(pairs) - 1
    weights = [
        (-1) ** j * comb(order, j) * (place + j) ** (order - 2) / value
        for j, (value, _) in enumerate(pairs)
    ]
    return mp.fdot(weights, [total for _, total in pairs]) / mp.fsum(weights)
