"""Recognising a threshold before which nothing fails, and an end by which everything has."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import sympy as sp

from hazardforge.formula.declaration import Kind
from hazardforge.numeric.landmarks import isolate, landmarks, switches
from hazardforge.numeric.precise import evaluate, holds, real_value
from hazardforge.numeric.table import unsupported_functions
from hazardforge.symbolic.space import Floats, Point, Space

# Whether a time is an end of the support at one point; None if the formula is undefined there.
Test = Callable[[sp.Expr, Point], bool | None]

_CLOSE, _CLOSER = sp.Rational(1, 10**100), sp.Rational(1, 10**200)
_MAX_CANDIDATES = 8


def find_support(
    kind: Kind, expr: sp.Expr, space: Space, stated: tuple[sp.Expr, sp.Expr] | None = None
) -> Space:
    """Return the space with the support that was stated, or else that the formula implies."""
    if stated is not None:
        return _with_support(space, *stated)
    candidates = _candidates(expr, space)
    if kind is Kind.CDF:  # it ends where it reaches 1, which no part of it need show
        candidates = list(dict.fromkeys([*candidates, *_candidates(1 - expr, space)]))
    points = [space.point(values) for values in space.sample(8)]
    if kind is Kind.DENSITY:
        return _support_of_density(expr, space, candidates, points)
    probe = _Probe(kind, expr, space.time)
    starts = (c for c in candidates if _always(probe.is_start, c, points))
    ends = (
        c
        for c in candidates
        if _may_be_an_end(c, space, points) and _always(probe.is_end, c, points)
    )
    start = min(starts, key=lambda c: -_typical(c, points), default=sp.S.Zero)
    end = min(ends, key=lambda c: _typical(c, points), default=sp.oo)
    if end is sp.oo and 1 < len(candidates) <= _MAX_CANDIDATES:
        # A system of parts that each have an end has the first of them, or the last.
        edges = [c for c in candidates if c.is_positive]
        pairs = (pick(*pair) for pair in combinations(edges, 2) for pick in (sp.Min, sp.Max))
        end = next((c for c in pairs if _always(probe.is_end, c, points)), sp.oo)
    return _with_support(space, start, end)


def restrict(expr: sp.Expr, space: Space) -> sp.Expr:
    """Drop the pieces of a formula that lie outside the support."""
    roots = {s: isolate(s, space.time, sp.S.Zero) for s in switches(expr) if s.has(space.time)}
    edges = {_bare(space.start), _bare(space.end)}
    settled = {switch for switch, root in roots.items() if root in edges}
    inside = _inner_point(space) if settled else None
    if inside is None:
        return expr

    def simplified(part: sp.Basic) -> sp.Basic:
        if part.is_Relational:
            return sp.sympify(holds(part, inside)) if part.lhs - part.rhs in settled else part
        if not set(switches(part.func(*part.args, evaluate=False))[:1]) & settled:
            return part
        if isinstance(part, sp.Abs):
            return part.args[0] * (1 if real_value(part.args[0], inside) > 0 else -1)
        pick = min if isinstance(part, sp.Min) else max
        return pick(part.args, key=lambda argument: real_value(argument, inside))

    def switching(part: sp.Basic) -> bool:
        two_way = isinstance(part, sp.Min | sp.Max) and len(part.args) == 2
        return bool(part.is_Relational or isinstance(part, sp.Abs) or two_way)

    return expr.replace(switching, simplified)


def mirrored(density: sp.Expr, space: Space) -> sp.Expr:
    """Return the density with time counted back from the end, where it may be singular."""
    backwards = density.xreplace({space.time: _bare(space.end) - space.time})
    return backwards.replace(lambda part: part.is_Add, sp.expand_mul)


def total_mass(density: sp.Expr, space: Space, points: Floats) -> tuple[Floats, Floats]:
    """Return the integral of a density over the support, and its error, at each point."""
    time, start, end = space.time, space.start, _bare(space.end)
    if end is sp.oo:
        middle = start + 1
        upper_part = sp.Integral(density, (time, middle, sp.oo))
    else:
        middle = (start + end) / 2
        upper_part = sp.Integral(mirrored(density, space), (time, 0, end - middle))
    total = sp.Integral(density, (time, start, middle)) + upper_part
    mass, error = space.function(space.stable.value(total)).bounded(*points.T)
    return np.atleast_1d(mass), np.atleast_1d(error)


def _bare(edge: sp.Expr) -> sp.Expr:
    return edge.args[0].expr if edge.is_Piecewise else edge


def _with_support(space: Space, start: sp.Expr, end: sp.Expr) -> Space:
    """An end such as -sigma/xi is an end only for the parameters that make it positive."""
    end = min(end, sp.factor(end), key=sp.count_ops) if not end.has(sp.Min, sp.Max) else end
    if space.signs.sign(end) <= 0:
        end = sp.Piecewise((end, _is_positive(end, space)), (sp.oo, True))
    if space.signs.sign(start) <= 0:
        start = sp.Piecewise((start, _is_positive(start, space)), (0, True))
    return replace(space, start=start, end=end)


def _is_positive(expr: sp.Expr, space: Space) -> sp.Basic:
    doubtful, sign = sp.S.One, 1
    for factor in sp.Mul.make_args(expr):
        known = space.signs.sign(factor)
        sign *= known or 1
        doubtful *= 1 if known else factor.base if factor.is_Pow and factor.exp.is_odd else factor
    return doubtful > 0 if sign > 0 else doubtful < 0


def _inner_point(space: Space) -> Point | None:
    for point in map(space.point, space.sample(40)):
        start, end = (real_value(_bare(edge), point) for edge in (space.start, space.end))
        if 0 <= start < end:
            return point | {space.time: space.times(point)[1]}
    return None


def _candidates(expr: sp.Expr, space: Space) -> list[sp.Expr]:
    time = space.time
    bases = (power.base for power in expr.atoms(sp.Pow) if not power.exp.has(time))
    roots = [isolate(base, time, sp.S.One) for base in bases if base.has(time) and not base.is_Add]
    roots += [isolate(call.args[0], time, sp.pi / 2) for call in expr.atoms(sp.tan, sp.sec)]
    found = [*landmarks(expr, time), *sorted(filter(None, roots), key=sp.default_sort_key)]
    usable = (c for c in found if not unsupported_functions(space.stable.value(c)))
    return list(dict.fromkeys(usable))[: 4 * _MAX_CANDIDATES]


def _may_be_an_end(candidate: sp.Expr, space: Space, points: list[Point]) -> bool:
    """R = p*exp(-t) + 1 - p reaches 0 for p > 1, but is meant for p <= 1 and gets no end.

    An end that comes and goes is taken only with a parameter that may have either sign.
    """
    signed = [p.symbol for p in space.parameters if p.domain.ends[0] < 0]
    return candidate.has(*signed) or all(real_value(candidate, point) > 0 for point in points)


def _typical(candidate: sp.Expr, points: list[Point]) -> float:
    values = [value for point in points if (value := real_value(candidate, point)) > 0]
    return float(np.median(values))


def _always(test: Test, candidate: sp.Expr, points: list[Point]) -> bool:
    seen = False
    for point in points:
        if 0 < real_value(candidate, point) < math.inf:
            verdict = test(candidate, point)
            if verdict is False:
                return False
            seen = seen or verdict is True
    return seen


class _Probe:
    """Looks at the hazard, or the cumulative hazard, on either side of a time."""

    def __init__(self, kind: Kind, expr: sp.Expr, time: sp.Symbol) -> None:
        self._is_hazard = kind is Kind.HAZARD
        self._time = time
        if kind in (Kind.RELIABILITY, Kind.CDF):
            expr = -sp.log(expr if kind is Kind.RELIABILITY else 1 - expr, evaluate=False)
        self._expr = expr

    def is_start(self, edge: sp.Expr, point: Point) -> bool | None:
        inside = self._at(edge * sp.Rational(1001, 1000), point)
        if math.isnan(inside):
            return None
        if math.isinf(inside):
            return False
        if self._is_hazard:
            before = [self._at(edge * sp.Rational(n, 1000), point) for n in (999, 500, 1)]
            return inside != 0 and all(value == 0 or math.isnan(value) for value in before)
        return inside != 0 and abs(self._at(edge * (1 + _CLOSER), point)) <= 1e-5 * abs(inside)

    def is_end(self, edge: sp.Expr, point: Point) -> bool | None:
        near, nearer = (self._at(edge * (1 - gap), point) for gap in (_CLOSE, _CLOSER))
        if math.isnan(near):
            return None
        if math.isinf(near) and self._at(edge * sp.Rational(99, 100), point) == near:
            return False
        if self._is_hazard:
            return abs(nearer) >= 1e97 * abs(near) > 0
        return abs(nearer) >= abs(near) + 1e-3

    def _at(self, time: sp.Expr, point: Point) -> float:
        """The value, with sizes beyond the range of floats kept apart from 0."""
        value = evaluate(self._expr, point | {self._time: time}, digits=15)
        if value.imag:
            return math.nan
        return float(value) or (5e-324 if value else 0.0)


def _support_of_density(
    density: sp.Expr, space: Space, candidates: list[sp.Expr], points: list[Point]
) -> Space:
    """Find the interval over which the density integrates to 1."""
    # A bare parameter is an end in such formulas as 1/theta and a*k^a/t^(a + 1).
    edges = list(dict.fromkeys([*candidates, *space.symbols]))[:_MAX_CANDIDATES]
    pairs = sorted(
        product([sp.S.Zero, *edges], [sp.oo, *edges]),
        key=lambda pair: (pair[0] != 0) + (pair[1] is not sp.oo),
    )
    if stated := _stated_support(density, space, candidates, points):
        pairs.insert(0, stated)
    values = space.sample(12)
    for start, end in pairs:
        ends = [(real_value(start, p), real_value(end, p)) for p in map(space.point, values)]
        ordered = values[[0 <= low < high for low, high in ends]]
        if len(ordered):
            trial = _with_support(space, start, end)
            mass, error = total_mass(restrict(density, trial), trial, ordered)
            if np.any((abs(mass - 1) < 1e-7 + error) & (error < 1e-4)):
                return trial
    return space


def _stated_support(
    density: sp.Expr, space: Space, candidates: list[sp.Expr], points: list[Point]
) -> tuple[sp.Expr, sp.Expr] | None:
    """The support of a density whose pieces are 0 outside it."""
    if not switches(density):
        return None
    inverted = _Probe(Kind.HAZARD, density, space.time)
    mirrored = _Probe(Kind.HAZARD, density.xreplace({space.time: 1 / space.time}), space.time)
    starts = (c for c in candidates if _always(_undecided_if_zero(inverted), c, points))
    ends = (c for c in candidates if _always(_undecided_if_zero(mirrored), 1 / c, points))
    return next(starts, sp.S.Zero), next(ends, sp.oo)


def _undecided_if_zero(probe: _Probe) -> Test:
    """Two edges may be drawn in the wrong order, which leaves the density 0 everywhere."""
    return lambda edge, point: (
        probe.is_start(edge, point) if probe._at(edge * sp.Rational(1001, 1000), point) else None
    )
