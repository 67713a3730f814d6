"""Judging an equation printed as "= 0": it must have the solutions of the true one."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise

import sympy as sp

from hazardforge._support.precision import context
from hazardforge.claims.confirmation import CONFIRMING_DIGITS, confirm
from hazardforge.claims.evidence import AGREEING_DIGITS, Evidence, Sides, close, described, shown
from hazardforge.claims.formulas import trial_points
from hazardforge.claims.misprints import single_edits
from hazardforge.claims.nodes import Point, Seen, Unsettled
from hazardforge.claims.points import rounded, shifted
from hazardforge.claims.proof import proves
from hazardforge.claims.quadrature import Curve, Number
from hazardforge.claims.verdicts import Counterexample, Finding, Verdict

_ROOTS = 6  # shared solutions that a pass needs, since one or two may be shared by chance
_VANISHES = 10.0**-AGREEING_DIGITS  # against the size of the formula beside the root
_CONFIRMED_ZERO = 1e-20  # the same for the second route, whose quadratures have fewer digits
_MOST_STEPS, _ROOT_ERROR = 60, 1e-33  # a smooth root takes about a dozen steps
_JUMP_WIDTH, _JUMP_HEIGHT = 1e-5, 1e-2  # so near to a root, a value is far below this share
_FACTORS = [sp.Rational(2) ** k for k in (-9, -5, -2, -1, 0, 1, 2, 5, 9)]

# A root, and the two points beside it that give the size of the formula there.
Root = tuple[Point, Point, Point]
Line = Callable[[sp.Expr], Point | None]


def judge_equation(evidence: Evidence) -> Finding:
    """Solve each side for one variable, and see whether the other side vanishes there too."""
    chosen, derived, printed = trial_points(evidence), evidence.derived, evidence.printed
    tried = evidence.at_each(chosen[:4])
    if not any(sides.printed for sides in tried):
        raise Unsettled("the printed side is zero or undefined at the points tried")
    caveat = confirm(evidence, tried)
    # One solution weeds out most wrong equations before time is spent on a proof.
    first = next(_roots(evidence, derived, chosen[:4]), None)
    is_plausible = first is None or _vanishes(evidence, printed, first)
    if not caveat and is_plausible and proves(derived, "= 0", printed, evidence.setting):
        reason = "it is the derived equation times a factor that is never zero"
        return Finding(Verdict.PROVED, reason, evidence.right_form)
    matched: list[Root] = []
    for solved, other in ((derived, printed), (printed, derived)):
        roots = list(islice(_roots(evidence, solved, chosen), _ROOTS))
        vanishing = [(root, _vanishes(evidence, other, root)) for root in roots]
        if missed := [root for root, vanishes in vanishing if vanishes is False]:
            return _refutation(evidence, missed, roots if solved is derived else [])
        matched += [root for root, vanishes in vanishing if vanishes]
    if len(matched) < _ROOTS:
        raise Unsettled("too few solutions of the equation were found to compare the two")
    held = f"each equation holds to {AGREEING_DIGITS} digits at the solutions of the other"
    return Finding(Verdict.AGREES, f"{held}, at {len(matched)} points{caveat}", evidence.right_form)


def _lines(evidence: Evidence, point: Point) -> Iterator[Line]:
    """Ways to move from a point by a factor: in one variable, or in the time of one unit."""
    setting = evidence.setting
    for variable in setting.free:
        if variable.role != "count" and evidence.derived.has(variable.symbol):
            end = variable.domain.lower if variable.domain.lower.is_finite else 0
            yield lambda by, s=variable.symbol, end=end: shifted(  # type: ignore[misc]
                setting, point, s, end + (point[s] - end) * by
            )
    if setting.has_units and setting.sample == "complete":
        yield lambda by: shifted(setting, point, Seen, (point[Seen][0] * by, *point[Seen][1:]))


def _roots(evidence: Evidence, expr: sp.Expr, chosen: Sequence[Point]) -> Iterator[Root]:
    """Yield at most one root from each point, taking the ways to move in turn."""
    for turn, point in enumerate(chosen):
        lines = list(_lines(evidence, point))
        for k in range(len(lines)):
            if root := _root_along(evidence, expr, lines[(turn + k) % len(lines)]):
                yield root
                break


def _root_along(evidence: Evidence, expr: sp.Expr, line: Line) -> Root | None:
    mp = context()

    def height(by: Number) -> Number:
        point = line(by if isinstance(by, sp.Expr) else sp.Float(by, 50))
        value = mp.nan if point is None else evidence.value(expr, point)
        return mp.nan if mp.im(value) else value

    heights = ((by, height(by)) for by in _FACTORS)
    for (low, left), (high, right) in pairwise(heights):
        if mp.isfinite(left * right) and left * right < 0:
            with mp.workdps(50):
                root = _crossing(height, mp.mpf(low), mp.mpf(high), left, right)
            if root is None:
                continue
            by = sp.Float(root, 50)
            at, below, above = (line(by * rounded(factor, 3)) for factor in (1, 0.99, 1.01))
            # A change of sign may be a pole or a jump.
            if at and below and above and _vanishes(evidence, expr, (at, below, above)):
                return at, below, above
    return None


def _crossing(f: Curve, a: Number, b: Number, at_a: Number, at_b: Number) -> Number | None:
    """The Anderson-Björck method. None where the values do not shrink, as at a jump or a pole."""
    mp, size = context(), max(abs(at_a), abs(at_b))
    for step in range(_MOST_STEPS):
        # Between values of very different sizes, a secant hardly moves.
        is_lopsided = abs(a - b) > abs(b) / 64 and (step < 2 or step % 2 == 1)
        middle = (
            (a + b) / 2 if is_lopsided or step % 8 == 7 else (a * at_b - b * at_a) / (at_b - at_a)
        )
        if not mp.isfinite(value := f(middle)):
            return None
        if not value or abs(middle - b) < _ROOT_ERROR * abs(b):
            return middle
        if value * at_b < 0:
            a, at_a = b, at_b
        elif not is_lopsided:
            at_a *= shrink if (shrink := 1 - value / at_b) > 0 else 0.5
        b, at_b = middle, value
        if abs(a - b) < _JUMP_WIDTH * abs(b) and abs(value) > _JUMP_HEIGHT * size:
            return None
    return None


def _vanishes(evidence: Evidence, expr: sp.Expr, root: Root) -> bool | None:
    mp = context()
    at, *beside = (abs(evidence.value(expr, point)) for point in root)
    if not mp.isfinite(at + sum(beside)) or not sum(beside):
        return None
    return bool(at <= max(beside) * _VANISHES)


def _refutation(evidence: Evidence, missed: Sequence[Root], true_roots: Sequence[Root]) -> Finding:
    for at, beside, _ in missed:
        sides, near = evidence.sides(at), evidence.sides(beside)
        if sides is None or near is None:
            continue
        zero = context().zero
        sides = Sides(at, zero, sides.printed) if true_roots else Sides(at, sides.true, zero)
        if _confirms(evidence, sides, near):
            values = shown(sides.printed), shown(sides.true)
            example = Counterexample(described(evidence.setting, at), *values)
            solved, other = ("true", "printed") if true_roots else ("printed", "true")
            reason = f"a solution of the {solved} equation does not solve the {other} one"
            slip = _slip(evidence, true_roots)
            return Finding(Verdict.REFUTED, reason, evidence.right_form, example, slip)
    raise Unsettled("the equations seem to differ, but the second route does not confirm it")


def _confirms(evidence: Evidence, sides: Sides, near: Sides) -> bool:
    for (expr, first), size in zip(evidence.paired(sides), (near.true, near.printed), strict=True):
        found = evidence.second.value(expr, sides.point)
        is_zero = found is not None and abs(found) <= abs(size) * _CONFIRMED_ZERO
        if not (close(found, first, CONFIRMING_DIGITS) if first else is_zero):
            return False
    return True


def _slip(evidence: Evidence, roots: Sequence[Root]) -> str | None:
    if len(roots) < 3:
        return None
    edits = islice(single_edits(evidence, lambda expr: evidence.value(expr, roots[0][0])), 200)
    mended = (text for expr, text in edits if all(_vanishes(evidence, expr, r) for r in roots[:4]))
    return next(mended, None)
