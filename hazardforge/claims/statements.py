"""Judging statements in words: the shape of the hazard, and the domain of the parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np
import sympy as sp

from hazardforge._support.errors import ModelError
from hazardforge._support.precision import context
from hazardforge.claims import first_route
from hazardforge.claims.breakpoints import switches
from hazardforge.claims.confirmation import CONFIRMING_DIGITS, across_pieces, agrees, confirm_model
from hazardforge.claims.evidence import close, described, exact_text, shown
from hazardforge.claims.kinds import Setting, Shape, Validity
from hazardforge.claims.nodes import Point, Unsettled
from hazardforge.claims.points import points, rounded
from hazardforge.claims.proof import proves
from hazardforge.claims.quadrature import Number
from hazardforge.claims.regions import region
from hazardforge.claims.second_route import DIGITS, SecondRoute
from hazardforge.claims.verdicts import Counterexample, Finding, Verdict
from hazardforge.formula.declaration import Kind
from hazardforge.formula.domains import Domain
from hazardforge.formula.support import replaced
from hazardforge.io.catalog import declared_family
from hazardforge.numeric.landmarks import landmarks
from hazardforge.numeric.precise import evaluate, holds, real_value
from hazardforge.symbolic.asking import Ask
from hazardforge.symbolic.lifetime import derivative
from hazardforge.symbolic.space import draw

# The order of the derivative of the hazard, and the runs of signs that it may have.
SHAPES: dict[str, tuple[int, tuple[str, ...]]] = {
    "constant": (1, ("",)),
    "increasing": (1, ("+",)),
    "decreasing": (1, ("-",)),
    "nondecreasing": (1, ("+", "")),
    "nonincreasing": (1, ("-", "")),
    "bathtub": (1, ("-+",)),
    "upside_down": (1, ("+-",)),
    "linear": (2, ("",)),
    "convex": (2, ("+", "")),
    "concave": (2, ("-", "")),
}
_RELATIONS = {("",): "=", ("+",): ">", ("-",): "<", ("+", ""): ">=", ("-", ""): "<="}
_WORDS = {
    1: {"+": "rises", "-": "falls", "": "is constant"},
    2: {"+": "is convex", "-": "is concave", "": "is linear"},
}
_EARLY, _LATE = [10.0**k for k in (-200, -60, -20, -9, -6)], [1e6, 1e9, 1e20, 1e60, 1e200]
_AGES = [*_EARLY, *np.logspace(-4, 4, 49), *_LATE]  # dense in the middle, where hazards turn
_POINTS, _SPREAD = 16, 3.0  # parameter values; few and near, since each is tried at all the ages
_NO_SIGN = -900  # a slope below this power of ten may be what underflow leaves of 0
_RATE_DIGITS = 9  # that both routes must share of a negative rate, before it refutes

_MOST_BREAKS = 24  # those of a periodic hazard have shown every sign long before
_BESIDE = sp.Rational(1, 10**30)  # of its time: the two sides of a break
_LEAST_JUMP = 1e-9  # relative; a hazard that is continuous but steep changes by less there
_NEARBY = (sp.Rational(999, 1000), sp.Rational(1001, 1000))
_MOST_RUNS = 6  # that a refutation lists; no shape has more than two
_JUMPS = {"+": "jumps up", "-": "jumps down"}


class _Sign(NamedTuple):
    """A sign that the hazard shows at a time, by a derivative or by a jump in `jumping`."""

    time: sp.Expr
    sign: str
    words: str
    jumping: sp.Expr | None = None


class _Survey:
    """The signs of a derivative of the hazard, from near the start of life to far out.

    A jump has no derivative, but it is a rise or a fall; and a corner is convex or concave.
    """

    def __init__(self, claim: Shape) -> None:
        self.setting, self.time = claim.setting, claim.setting.space.time
        self.order, self.allowed = SHAPES[claim.word]
        self.hazard = claim.setting.model.lifetime.formulas[Kind.HAZARD]
        self.has_pieces = any(switch.has(self.time) for switch in switches(self.hazard))
        self.second = SecondRoute(self.setting)
        self.asks = [Ask("hazard", self.time)]
        for _ in range(self.order):
            self.asks.append(Ask("diff", self.asks[-1], self.time))
        self.derived = {
            a: self.setting.pinned(first_route.derive(a, self.setting)) for a in self.asks
        }
        self.asked, self.slope = self.asks[-1], self.derived[self.asks[-1]]

    def breaks(self, point: Point) -> list[sp.Expr]:
        if not self.has_pieces:
            return []
        if not (edges := self.second.landmarks(point, _MOST_BREAKS)):
            raise Unsettled("the times at which the hazard's pieces meet could not be found")
        end = self.setting.space.ends(point)[1]
        return [sp.Rational(context().nstr(t, 50)) for t in edges[1:] if t < end * (1 - 1e-12)]

    def runs(self, point: Point) -> list[_Sign]:
        """The most readable evidence in each run of one sign."""
        (start, end), breaks = self.setting.space.ends(point), self.breaks(point)
        marks = (real_value(mark, point) for mark in landmarks(self.hazard, self.time))
        near = [m * f for m in marks if start < m < end for f in (0.5, 0.9, 0.99, 1.01, 1.1, 2)]
        spread = [start + (a if math.isinf(end) else (end - start) * a / (1 + a)) for a in _AGES]
        times = {rounded(value, 3) for value in spread + near}
        # However short a piece is, it is tried at both ends and in the middle.
        for low, high in pairwise([start, *map(float, breaks)]):
            times |= {rounded(low + (high - low) * f, 12) for f in (1e-3, 0.5, 0.999, 1.001)}
        inside = (t for t in times - {*breaks} if start < t < end)
        signs = [sign for time in inside for sign in self._slope_at(point, time)]
        signs += [sign for time in breaks for sign in self._jump_at(point, time)]
        runs = groupby(sorted(signs, key=lambda each: each.time), key=lambda each: each.sign)
        return [min(run, key=lambda each: abs(math.log(each.time))) for _, run in runs]

    def _slope_at(self, point: Point, time: sp.Expr) -> list[_Sign]:
        mp, value = context(), evaluate(self.slope, point | {self.time: time}, 8)
        usable = mp.isfinite(value) and not mp.im(value) and abs(value) > mp.mpf(10) ** _NO_SIGN
        sign = usable and ("+" if value > 0 else "-")
        return [_Sign(time, sign, _WORDS[self.order][sign])] if sign else []

    def sides(self, value: Callable[[Point], Number], point: Point, time: sp.Expr) -> list[Number]:
        return [value(point | {self.time: time * (1 + side * _BESIDE)}) for side in (-1, 1)]

    def _jump_at(self, point: Point, time: sp.Expr) -> list[_Sign]:
        for order, ask in enumerate(self.asks[:-1]):
            value = partial(evaluate, self.derived[ask])
            before, after = self.sides(value, point, time)
            # Where both sides tend to 0, the hazard nearby gives the scale.
            nearby = (abs(value(point | {self.time: time * f})) for f in _NEARBY)
            if abs(after - before) > _LEAST_JUMP * max(abs(before), abs(after), *nearby):
                sign = "+" if after > before else "-"
                if order == self.order - 1:
                    return [_Sign(time, sign, _WORDS[2][sign] if order else _JUMPS[sign], ask)]
                # A step is a corner of each kind.
                return [_Sign(time, each, _JUMPS[sign], ask) for each in "+-"]
        return []

    def holds(self, point: Point) -> bool | None:
        """None where a turn is missing that might lie beyond the times tried."""
        pattern = "".join(each.sign for each in self.runs(point))
        if pattern in self.allowed:
            return True
        if not any(pattern in whole for whole in self.allowed):
            return False
        there = replace(self.setting, fixed={s: v for s, v in point.items() if s != self.time})
        if not self.has_pieces:
            return False if proves(self.slope, _RELATIONS[(pattern,)], sp.S.Zero, there) else None
        return False if self._keeps_its_sign(point, pattern, there) else None

    def _keeps_its_sign(self, point: Point, pattern: str, there: Setting) -> bool:
        """The pieces before the last break were surveyed whole, so only the last needs a proof."""
        if len(breaks := self.breaks(point)) >= _MOST_BREAKS - 1:
            return False
        last, end = max([sp.S.Zero, *breaks]), there.pinned(there.ends[1])
        late = point | {self.time: (last + end) / 2 if end.is_finite else 2 * last + 1}
        slope = self.slope.xreplace({r: holds(r, late) for r in self.slope.atoms(sp.Rel)})
        relation = _RELATIONS[(pattern, "") if pattern else ("",)]
        return proves(slope, relation, sp.S.Zero, replace(there, given=self.time > last))


def judge_shape(claim: Shape) -> Finding:
    """Compare the hazard's runs of rising and falling with those that the word allows."""
    survey, setting = _Survey(claim), claim.setting
    outcomes = [(point, survey.holds(point)) for point in points(setting, _POINTS, _SPREAD)]
    if not outcomes:
        raise Unsettled("no point was found that meets the claim's conditions")
    if any(held is False for _, held in outcomes):
        return _wrong_shape(survey, claim, [(p, held) for p, held in outcomes if held is not None])
    _confirm(survey, [point for point, _ in outcomes])
    relation = _RELATIONS.get(survey.allowed)
    if relation and not survey.has_pieces and proves(survey.slope, relation, sp.S.Zero, setting):
        reason = f"the derivative of order {survey.order} is {relation} 0 on the whole domain"
        return Finding(Verdict.PROVED, reason, claim.word)
    if not all(held for _, held in outcomes):
        raise Unsettled("at some parameter values a turn was not found, nor shown to be absent")
    where = f"at {len(outcomes)} parameter value(s), over {len(_AGES)} times each"
    where += " and at each break" * survey.has_pieces
    return Finding(Verdict.AGREES, f"it has this shape {where}", claim.word)


def _confirm(survey: _Survey, tried: Sequence[Point]) -> None:
    """The signs are those of the engine's derivative, so the second route must find that too."""
    second = survey.second
    there = [*tried[:2], *across_pieces(second, sp.S.Zero, tried)]
    found = [agrees(second, survey.asked, at, evaluate(survey.slope, at, 12)) for at in there]
    if not (confirm_model(survey.setting, tried) and any(found)):
        raise Unsettled("it has the derived hazard's shape, but the second route cannot compute it")


def _confirms(survey: _Survey, second: SecondRoute, point: Point, seen: _Sign) -> bool:
    if seen.jumping is None:
        at = point | {survey.time: seen.time}
        return close(second.value(survey.asked, at), evaluate(survey.slope, at), CONFIRMING_DIGITS)
    routes = partial(second.value, seen.jumping), partial(evaluate, survey.derived[seen.jumping])
    found, first = (survey.sides(route, point, seen.time) for route in routes)
    return None not in found and close(found[1] - found[0], first[1] - first[0], CONFIRMING_DIGITS)


def _wrong_shape(survey: _Survey, claim: Shape, outcomes: Sequence[tuple[Point, bool]]) -> Finding:
    second, level = SecondRoute(claim.setting, 3 * DIGITS), _WORDS[survey.order][""]
    for point in (point for point, held in outcomes if not held):
        runs = survey.runs(point)[:_MOST_RUNS]
        evidence = runs or [_Sign(point[survey.time], "", level)]
        if all(_confirms(survey, second, point, seen) for seen in evidence):
            turns = (
                ", then ".join(words for words, _ in groupby(each.words for each in runs)) or level
            )
            steps = [f"{each.words} at {survey.time} = {exact_text(each.time)}" for each in runs]
            steps = list(dict.fromkeys(steps))
            at = described(claim.setting, {s: v for s, v in point.items() if s != survey.time})
            example = Counterexample(at, claim.word, f"the hazard {', then '.join(steps) or turns}")
            part = region(claim.setting, [], outcomes, survey.holds)
            right = f"the hazard {turns} there"
            return Finding(Verdict.REFUTED, "the shape differs", right, example, region=part)
    raise Unsettled("the shape seems to differ, but the second route does not confirm it")


def judge_validity(claim: Validity) -> Finding:
    """The engine must accept the formula on the stated domains; a refusal needs a witness."""
    setting, declared = claim.setting, claim.setting.model.lifetime.declaration
    domains = {p.symbol: claim.domains.get(p.symbol, p.domain) for p in setting.space.parameters}
    renamed = {symbol: domain.symbol(symbol.name) for symbol, domain in domains.items()}
    try:
        model = declared_family(
            declared.expr.xreplace(renamed),
            declared.kind,
            params={symbol.name: str(domain) for symbol, domain in domains.items()},
            variable=declared.time.name,
            support=replaced(declared.support, renamed),
        )
        refusal = model.notes_with_redundancy[-1] if model.lifetime.validity.is_restricted else None
    except ModelError as error:
        refusal = str(error).splitlines()[0]
    right = ", ".join(map(str, setting.space.parameters))
    if (example := _negative_rate(setting, domains)) is not None:
        reason = "the formula is not a lifetime model on all of this domain"
        condition = setting.model.lifetime.validity.condition
        return Finding(Verdict.REFUTED, reason, right if condition is None else condition, example)
    if refusal:
        raise Unsettled(f"no counterexample was confirmed, though the engine finds: {refusal}")
    return Finding(Verdict.AGREES, "the formula is a lifetime model at every point tried", right)


def _negative_rate(setting: Setting, domains: dict[sp.Symbol, Domain]) -> Counterexample | None:
    declared = setting.model.lifetime.declaration
    is_rate = declared.kind in (Kind.HAZARD, Kind.DENSITY)
    rate = declared.expr if is_rate else derivative(declared.expr, declared.time)
    rate = -rate if declared.kind is Kind.RELIABILITY else rate
    name = "hazard" if declared.kind in (Kind.HAZARD, Kind.CUMULATIVE_HAZARD) else "density"
    doubt = None
    generator, second = np.random.default_rng(4), SecondRoute(setting)
    for digits, spread in product((1, 2, 4), np.linspace(1, 6, 20)):
        point = {s: rounded(draw(d, generator, 1, spread)[0], digits) for s, d in domains.items()}
        if not all(float(point[s]) in d for s, d in domains.items()):
            continue
        for time in filter(math.isfinite, setting.space.times(point, (1, 0.1, 10, 1e-3, 1e3))):
            at = point | {declared.time: rounded(time, 6)}
            if _is_no_rate(second.rate(at)) and _is_no_rate(value := second.finer.rate(at)):
                true = f"the {name} is {shown(value)}"
                if close(evaluate(rate, at), value, _RATE_DIGITS):
                    return Counterexample(described(setting, at), "a valid model", true)
                doubt = f"{true} somewhere, but only by the second route"
    if doubt:
        raise Unsettled(doubt)
    return None


def _is_no_rate(value: Number | None) -> bool:
    return value is not None and bool(context().im(value) or value < 0)
