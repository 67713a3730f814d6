"""Limits at the ends of the support, as functions of the parameters.

Expansions at many points say where a limit is 0, finite or infinite; a simple condition that sorts
those points is looked for; and a formula for the finite part must match every one of them.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import sympy as sp

from hazardforge._support.cache import keep_nothing_in_progress
from hazardforge._support.deadlines import time_limit
from hazardforge._support.errors import TimeLimitError
from hazardforge._support.worker import attempt
from hazardforge.formula.rewriting import zero_powers_dropped
from hazardforge.numeric.factoring import Factoring
from hazardforge.numeric.landmarks import isolate
from hazardforge.numeric.limits import Approach
from hazardforge.numeric.precise import holds, real_value
from hazardforge.symbolic.integration import NOT_FINITE, move_to
from hazardforge.symbolic.lifetime import Lifetime, generic
from hazardforge.symbolic.powers import split_powers
from hazardforge.symbolic.space import Floats, Space
from hazardforge.symbolic.validity import Validity

Cases = list[tuple[sp.Expr, sp.Basic]]  # (value, condition); the conditions exclude each other

_FIRST_POINTS = 12
_SECONDS = 3.0
_SHARE_DECIDED = 0.8  # with fewer points decided, the others might hide another kind of limit
_MOST_OPERATIONS_FOR_SYMPY = 30  # on a larger formula its `limit` seldom ends
_FEWEST_ON_A_SIDE = 5  # of a comparison; fewer points could be of one kind by chance
_MOST_SPLITS = 2  # a third comparison would leave too few points in each part
_TOLERANCE = 1e-9  # of a formula for a limit; the expansions' coefficients have ten digits or more
_LOG_RANGE = 700  # of doubles; a limit beyond it was clipped, and cannot be compared


def limit_cases(
    lifetime: Lifetime, forms: Sequence[sp.Expr], side: int, model: sp.Expr
) -> Cases | None:
    """Return the limit of a positive function at the start (side -1) or at infinity (side 1).

    `forms` are equal forms of it, and the formula of a finite limit is looked for in `model`.
    None means undecided. Where the support has an end, the limit at infinity is infinite.
    """
    space, points = lifetime.space, np.vstack([lifetime.points, lifetime.spread_points])
    points = points if space.parameters else points[:1]
    try:
        with time_limit("finding a limit", _SECONDS):
            return _cases(_Problem(tuple(forms), model, space, side, lifetime.validity), points)
    except TimeLimitError:
        keep_nothing_in_progress()
        return None


def as_expression(cases: Cases) -> sp.Expr:
    *others, (last, _) = cases
    return sp.Piecewise(*others, (last, True))


def condition_that(cases: Cases, test: Callable[[sp.Expr], sp.Basic]) -> sp.Basic:
    """Return the condition under which the limit passes a test."""
    verdicts = [(test(value), when) for value, when in cases]
    if all(verdict is sp.true for verdict, _ in verdicts):
        return sp.true
    return sp.Or(*(sp.And(when, verdict) for verdict, when in verdicts))


@dataclass(frozen=True)
class _Problem:
    forms: tuple[sp.Expr, ...]
    expr: sp.Expr
    space: Space
    side: int
    validity: Validity

    def at(self, symbol: sp.Symbol, value: sp.Expr) -> "_Problem":
        expr, *forms = (part.xreplace({symbol: value}) for part in (self.expr, *self.forms))
        # At a special value, parts can cancel to every order, which only algebra sees.
        algebra = Factoring(self.space.signs.sign, self.space.time)
        forms += [algebra.factored(f) for f in forms if not f.has(sp.Integral, sp.Piecewise)]
        space = self.space.where(symbol, value)
        return replace(self, forms=(*dict.fromkeys(forms),), expr=expr, space=space)

    def moved(self, symbol: sp.Symbol, value: sp.Expr, points: Floats) -> Floats:
        """Set one parameter of the points, and keep those that a joint condition then allows."""
        moved = move_to(symbol, value, self.space, points)
        return self.validity.region.valid_among(moved) if self.validity.is_restricted else moved

    def log_limits(self, points: Floats) -> Floats:
        """NaN where a limit is undecided."""
        space, limits = self.space, []
        for point in map(space.point, points):
            has_end = self.side > 0 and space.ends(point)[1] < math.inf
            limit = math.inf if has_end else space.approach(self.side, point).limit(*self.forms)
            limits.append(limit)
        with np.errstate(all="ignore"):
            return np.log(np.array(limits, float))


def _cases(
    problem: _Problem, points: Floats, depth: int = 0, logs: Floats | None = None
) -> Cases | None:
    space = problem.space
    for parameter in space.parameters if depth == 0 else ():
        domain, symbol = parameter.domain, parameter.symbol
        for edge, end in ((domain.lower, "includes_lower"), (domain.upper, "includes_upper")):
            if getattr(domain, end) and problem.expr.has(symbol):
                opened = replace(parameter, domain=replace(domain, **{end: False}))
                parameters = tuple(opened if p is parameter else p for p in space.parameters)
                inside = replace(problem, space=replace(space, parameters=parameters))
                special = _cases(inside.at(symbol, edge), problem.moved(symbol, edge, points))
                general = special and _cases(inside, points)
                return _joined([(special, sp.Eq(symbol, edge)), (general, sp.Ne(symbol, edge))])
    if logs is None:
        # Most hopeless cases show it at once, and each of their points is expanded in full.
        if np.isnan(logs := problem.log_limits(points[:3])).all():
            return None
        logs = np.r_[logs, problem.log_limits(points[3:_FIRST_POINTS])]
        if np.isnan(logs).sum() > len(logs) / 2:
            return None
        if np.isfinite(logs).all() and _finite_value(problem, points[: len(logs)], logs) is None:
            return None
        # The user's own form has had its say; those derived from it are quicker to expand.
        derived_first = replace(problem, forms=problem.forms[::-1])
        logs = np.r_[logs, derived_first.log_limits(points[_FIRST_POINTS:])]
    known = ~np.isnan(logs)
    if not known.sum() > _SHARE_DECIDED * len(points):
        return None
    points, logs = points[known], logs[known]
    kinds = np.where(np.isfinite(logs), 0.0, np.sign(logs))
    if (kinds == kinds[0]).all():
        extreme = sp.oo if kinds[0] > 0 else sp.S.Zero
        value = _finite_value(problem, points, logs) if kinds[0] == 0 else extreme
        return None if value is None else [(value, sp.true)]
    return _split(problem, points, logs, kinds, depth) if depth < _MOST_SPLITS else None


def _split(
    problem: _Problem, points: Floats, logs: Floats, kinds: Floats, depth: int
) -> Cases | None:
    """Find a comparison on one side of which the limit is of one kind, and go on from there."""
    space, best = problem.space, None
    for left, right in _comparisons(problem):
        above = np.broadcast_to(space.bounded(left - right, points)[0] > 0, len(points))
        if min(above.sum(), (~above).sum()) < _FEWEST_ON_A_SIDE:
            continue
        mixed = sum(len(points[part]) * (len(set(kinds[part])) > 1) for part in (above, ~above))
        if mixed < len(points) and (best is None or mixed < best[0]):
            best = mixed, left, right, above
    if best is None:
        return None
    _, left, right, above = best
    symbol = next(s for s in reversed(space.symbols) if left.has(s))
    root = isolate(left - right, symbol, sp.S.Zero)
    if root is None:
        return None
    on_border = problem.moved(symbol, root, points[::2])
    branches = [
        (problem, points[~above], logs[~above], left < right),
        (problem.at(symbol, root), on_border, None, sp.Eq(left, right)),
        (problem, points[above], logs[above], left > right),
    ]
    met = (branch for branch in branches if len(branch[1]))
    return _joined([(_cases(part, rows, depth + 1, its), when) for part, rows, its, when in met])


def _joined(branches: list[tuple[Cases | None, sp.Basic]]) -> Cases | None:
    by_value: dict[sp.Expr, list[sp.Basic]] = {}
    for cases, outer in branches:
        if cases is None:
            return None
        for value, when in cases:
            by_value.setdefault(value, []).append(sp.And(outer, when))
    if len(by_value) == 1:
        return [(next(iter(by_value)), sp.true)]
    return [(value, _any_of(conditions)) for value, conditions in by_value.items()]


def _any_of(conditions: list[sp.Basic]) -> sp.Basic:
    is_simple = len(conditions) == 2 and all(c.is_Relational for c in conditions)
    return sp.simplify(sp.Or(*conditions)) if is_simple else sp.Or(*conditions)


def _comparisons(problem: _Problem) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    symbols = [symbol for symbol in problem.space.symbols if problem.expr.has(symbol)]
    for symbol in symbols:
        yield from ((symbol, sp.Integer(cut)) for cut in (1, 0, 2, -1))
    for a, b in combinations(symbols, 2):
        yield from ((a * b, sp.S.One), (a, b))
    for power in problem.expr.atoms(sp.Pow):
        if power.exp.free_symbols and power.exp.free_symbols <= set(symbols):
            yield from ((power.exp, sp.Integer(cut)) for cut in (0, -1))


def _finite_value(problem: _Problem, points: Floats, logs: Floats) -> sp.Expr | None:
    space = problem.space
    for guess in _guesses(problem, points, logs):
        has_zero_base = any(power.base == 0 for power in guess.atoms(sp.Pow))
        if has_zero_base or guess.has(*NOT_FINITE, sp.Limit, sp.Integral, space.time):
            continue
        values = (real_value(guess, space.point(row)) for row in points)
        if all(
            abs(log) > _LOG_RANGE or math.isclose(value, math.exp(log), rel_tol=_TOLERANCE)
            for value, log in zip(values, logs, strict=True)
        ):
            return guess
    return None


def _guesses(problem: _Problem, points: Floats, logs: Floats) -> Iterator[sp.Expr]:
    space, time, expr = problem.space, problem.space.time, generic(problem.expr)
    edge = sp.oo if problem.side > 0 else space.start
    yield _termwise_limit(expr, space.approach(problem.side, space.point(points[0])))
    if expr.has(sp.Piecewise):
        huge = sp.Integer(10) ** 30
        far = space.point(points[0]) | {time: huge if problem.side > 0 else edge + 1 / huge}
        relations = expr.atoms(sp.core.relational.Relational)
        expr = expr.xreplace({r: sp.sympify(holds(r, far)) for r in relations if r.has(time)})
    terms = [split_powers(term) for term in sp.Add.make_args(expr)]
    yield expr.xreplace({time: edge})
    yield zero_powers_dropped(sp.Add(*terms).xreplace({time: edge}))
    yield from _monomial(space, points, logs)
    # On one side of a comparison, the limit is often what is left when a term dies away.
    yield expr.as_independent(time, as_Add=True)[0]
    if sp.count_ops(expr) <= _MOST_OPERATIONS_FOR_SYMPY and not expr.has(sp.Integral):
        age = sp.Dummy(positive=True)
        moved = expr.xreplace({time: age if problem.side > 0 else space.start + 1 / age})
        if (found := attempt(_limit_by_sympy, moved, age, seconds=1)) is not None:
            yield found


def _limit_by_sympy(expr: sp.Expr, age: sp.Symbol) -> sp.Expr | None:
    with contextlib.suppress(NotImplementedError, ValueError, TypeError, sp.PoleError):
        return sp.simplify(sp.limit(split_powers(expr), age, sp.oo))
    return None


def _termwise_limit(expr: sp.Expr, approach: Approach) -> sp.Expr:
    """Put each part's limit in its place; that is right wherever no infinity meets a zero."""
    if not expr.has(approach.variable) or isinstance(expr, sp.Piecewise | sp.Integral):
        return expr
    if (limit := approach.limit(expr)) in (0, math.inf, -math.inf):
        return sp.S.Zero if limit == 0 else sp.sympify(limit)
    parts = [_termwise_limit(part, approach) for part in expr.args]
    if any(part.has(sp.nan, sp.zoo, sp.I) for part in parts):
        return sp.nan
    return expr.func(*parts) if parts else approach.edge


def _monomial(space: Space, points: Floats, logs: Floats) -> Iterator[sp.Expr]:
    """Guess a constant times whole powers of the parameters."""
    varying = [i for i in range(points.shape[1]) if np.ptp(points[:, i]) > 0]
    design = np.c_[np.ones(len(points)), np.log(abs(points[:, varying]))]
    powers = np.round(np.linalg.lstsq(design, logs)[0][1:])
    constant = math.exp(np.median(logs - design[:, 1:] @ powers))
    simple = sp.Rational(constant).limit_denominator(12)
    if math.isclose(simple, constant, rel_tol=1e-7):
        pairs = zip(varying, powers, strict=True)
        product = sp.Mul(*(space.symbols[i] ** int(p) for i, p in pairs))
        yield from (simple * product, -simple * product)
