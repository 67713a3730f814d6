"""What a pass needs: the second route must find what the engine derived, in every piece.

Otherwise a slip that the engine and a paper have in common would be proved.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

import sympy as sp

from hazardforge._support.precision import context
from hazardforge.claims.evidence import Evidence, Sides, close, described, shown
from hazardforge.claims.kinds import Setting
from hazardforge.claims.nodes import Point, Unsettled
from hazardforge.claims.points import shifted, shortest_near
from hazardforge.claims.quadrature import Number
from hazardforge.claims.second_route import SecondRoute
from hazardforge.formula.declaration import Kind
from hazardforge.numeric.precise import evaluate
from hazardforge.symbolic.asking import Ask
from hazardforge.symbolic.family import Family

CONFIRMING_DIGITS = 6  # of a slope or a residual that refutes; its sign is what matters
_DIGITS = 9  # that the routes must share; the second one's quadratures are better than this
_ZERO = 1e-20  # what the second route's rounding may leave of an exact 0
_UNDERFLOW = 1e-250  # below this, either route may have lost a value, so a difference shows nothing
_CUTS, _ATTEMPTS = 8, 6  # pieces visited and points tried; each costs a quadrature
ONLY_THE_MODEL = "; the second route confirms the model's functions, but cannot compute this"
_POINTWISE = (*Kind, "log_hazard", "average_failure_rate", "conditional_reliability")


def confirm(
    evidence: Evidence, tried: Sequence[Sides], across: Sequence[Sides] = (), both: bool = True
) -> str:
    """Raise `Unsettled` if the routes disagree. Return the verdict's caveat, or nothing.

    `across` are those of the points tried that lie in the later pieces of a formula. Without
    `both`, only the true side is confirmed.
    """
    claim, second = evidence.claim, evidence.second
    asked = sp.Tuple(claim.quantity, claim.printed).atoms(Ask)
    is_cheap = all(ask.name in _POINTWISE for ask in asked)

    def found(sides: Sides) -> bool:
        pairs = evidence.paired(sides)[: 1 + both]
        return all(agrees(second, expr, sides.point, first) for expr, first in pairs)

    is_about_model = any(ask.name not in ("diff", "chi_square_quantile") for ask in asked)
    has_model = is_about_model and confirm_model(evidence.setting, [s.point for s in tried])
    infinite = [sides for sides in tried if context().isinf(sides.true)]
    if infinite and not any(map(found, infinite[:_ATTEMPTS])):
        raise Unsettled("the engine finds an infinite value, but the second route has no evidence")
    finite = [sides for sides in tried if sides not in infinite]
    later = [found(sides) for sides in (across if is_cheap else across[-1:])]
    if tried and (any(later) or not later) and (not finite or any(map(found, finite[:_ATTEMPTS]))):
        return ""
    if not has_model:
        raise Unsettled("it matches the derived formula, but the second route cannot compute it")
    return ONLY_THE_MODEL


def agrees(second: SecondRoute, expr: sp.Expr, point: Point, first: Number) -> bool:
    """Whether the second route has the first one's value. If it has another, raise `Unsettled`."""
    mp = context()

    def matches(value: Number | None) -> bool:
        return value is not None and (close(value, first, _DIGITS) if first else abs(value) < _ZERO)

    found = second.value(expr, point)
    if found is None or mp.isnan(found) or mp.isnan(first):
        return False
    # More digits overcome a cancellation that the first route has adapted to.
    if matches(found) or matches(second.finer.value(expr, point)):
        return True
    if max(abs(found), abs(first)) < _UNDERFLOW:
        return False
    at = ", ".join(f"{name} = {value}" for name, value in described(second.setting, point).items())
    name = expr if isinstance(expr, Ask) else "a value"
    raise Unsettled(
        f"the two routes disagree: for {name}{at and f' at {at}'} the engine finds "
        f"{shown(first, 10)}, and the formula as it was written gives {shown(found, 10)}"
    )


def confirm_model(setting: Setting, points: Sequence[Point]) -> bool:
    """Compare h and H by both routes, at the first of the points where that can be done."""

    def at_some_point(model: Family) -> bool:
        symbols = model.lifetime.space.symbols
        named = ({s.name: v for s, v in p.items() if isinstance(s, sp.Symbol)} for p in points)
        values = (tuple(point.get(symbol.name) for symbol in symbols) for point in named)
        usable = [each for each in dict.fromkeys(values) if None not in each][:_ATTEMPTS]
        return any(_has_these_functions(model, each) for each in usable)

    # The formula of a system is made of what the engine derived for its parts.
    if not all(map(at_some_point, setting.parts)):
        raise Unsettled("the second route cannot compute the parts of the system")
    return at_some_point(setting.model)


@lru_cache(maxsize=64)
def _has_these_functions(model: Family, values: tuple[sp.Expr, ...]) -> bool:
    lifetime, second = model.lifetime, SecondRoute(Setting(model=model, variables=()))
    point, time = dict(zip(lifetime.space.symbols, values, strict=True)), lifetime.space.time
    edges = second.landmarks(point, _CUTS)
    ends = lifetime.space.ends(point)
    # Every second piece will do, since H carries an error on.
    times = [*(_readable(t, *ends) for t in second.typical_times(point)), *_inside(edges)[::-2]]
    found = [
        agrees(second, Ask(str(kind), time), at, evaluate(lifetime.everywhere(kind), at, 12))
        for at in (point | {time: t} for t in times if t is not None)
        for kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD)
    ]
    return any(found)


def across_pieces(second: SecondRoute, printed: sp.Expr, base: Sequence[Point]) -> list[Point]:
    """Return points with a time in each of the first pieces or periods of the model and a claim."""
    setting, moved = second.setting, []
    for symbol in setting.times:
        for point in base[:1]:
            edges = {*second.landmarks(point, _CUTS), *second.cuts(printed, symbol, point, _CUTS)}
            times = _inside(sorted(edges)[: 2 * _CUTS])[1:]
            moved += [shifted(setting, point, symbol, time) for time in times]
    return [point for point in moved if point is not None]


def _inside(edges: Iterable[Number]) -> list[sp.Expr]:
    """A time in each piece, away from its middle, about which an error may be symmetric."""
    times = (
        _readable(low + 0.6 * ((low or 1) if context().isinf(high) else high - low), low, high)
        for low, high in pairwise(edges)
    )
    return [time for time in times if time is not None]


def _readable(time: Number, low: Number, high: Number) -> sp.Expr | None:
    is_float = 1e-300 < time < 1e300
    return shortest_near(time, min(time - low, high - time) / 4, 15) if is_float else None
