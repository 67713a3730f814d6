"""Short names for the long parts of formulas."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import sympy as sp

from hazardforge.formula.declaration import Kind
from hazardforge.model import Model
from hazardforge.report.sections import Section
from hazardforge.symbolic.space import Space

_LONG = 6  # operations
_TOO_LONG, _WORTH_A_NAME, _MOST_NAMES = 36, 3, 9


def abbreviated(section: Section, model: Model) -> Section:
    """Write h(...), R(...) and f(...) for long formulas that recur inside sums and integrals."""
    lifetime, lines = model._lifetime, []
    for line in section.lines:
        brief = line.expr
        places = line.expr.atoms(sp.Indexed) | {
            v for i in line.expr.atoms(sp.Integral) for v in i.variables
        }
        for kind, place in product(
            (Kind.DENSITY, Kind.HAZARD, Kind.RELIABILITY), sorted(places, key=str)
        ):
            formula = lifetime.formulas[kind].xreplace({lifetime.space.time: place})
            if (
                sp.count_ops(formula) > _LONG
                and formula.has(place)
                and kind.letter not in model.params
            ):
                brief = _named(brief, formula, sp.Function(kind.letter)(place))
        lines.append(replace(line, brief=brief))
    return replace(section, lines=lines)


def _named(expr: sp.Expr, formula: sp.Expr, name: sp.Expr) -> sp.Expr:
    factors = set(sp.Mul.make_args(formula))
    return expr.replace(
        lambda part: part == formula or (part.is_Mul and factors <= set(part.args)),
        lambda part: name * sp.Mul(*(f for f in sp.Mul.make_args(part) if f not in factors)),
    )


def with_definitions(
    exprs: Sequence[sp.Expr], space: Space, first: int = 1
) -> tuple[list[sp.Expr], list[tuple[sp.Expr, sp.Expr]]]:
    """Name the parts that recur in formulas too long for a page; return those and the names.

    A part that holds anything but parameters becomes a function of it, as in w1(t[i]).
    """
    shown, names = list(exprs), []
    long = [sp.count_ops(expr) > _TOO_LONG for expr in exprs]
    letter = next((c for c in "wvyzgc" if not any(n.startswith(c) for n in space.names)), "part")
    while len(names) < _MOST_NAMES and (part := _most_repeated(shown[: len(exprs)])) is not None:
        free = {s for s in part.free_symbols if s.name not in space.names}
        units = part.atoms(sp.Indexed)
        arguments = sorted(units | (free - set().union(*(u.free_symbols for u in units))), key=str)
        label = f"{letter}{first + len(names)}"
        names.append(sp.Function(label)(*arguments) if arguments else sp.Symbol(label))
        shown = [
            e.xreplace({part: names[-1]}) if is_long else e
            for e, is_long in zip(shown, long, strict=True)
        ]
        shown, long = [*shown, part], [*long, True]
    return shown[: len(exprs)], list(zip(names, shown[len(exprs) :], strict=True))


def _most_repeated(exprs: Sequence[sp.Expr]) -> sp.Expr | None:
    counts = Counter(
        part
        for expr in exprs
        if sp.count_ops(expr) > _TOO_LONG
        for part in sp.preorder_traversal(expr)
        if isinstance(part, sp.Expr) and part.args and not part.has(sp.Sum, sp.Lambda)
    )
    # Tuples of limits and the pairs of a Piecewise are not expressions, so they are never named.
    sizes = {part: sp.count_ops(part) for part, count in counts.items() if count > 1}
    savings = {
        part: (size - 1) * (counts[part] - 1)
        for part, size in sizes.items()
        if size >= _WORTH_A_NAME
    }
    best = max(savings, key=lambda part: (savings[part], sp.default_sort_key(part)), default=None)
    return best if best is not None and savings[best] >= 2 * _WORTH_A_NAME else None
