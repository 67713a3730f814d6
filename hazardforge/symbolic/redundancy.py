"""Parameters that no data can tell apart, such as a and b in a*b*t."""

from collections.abc import Mapping

import sympy as sp

from hazardforge.numeric.landmarks import switches
from hazardforge.numeric.precise import context, evaluate
from hazardforge.symbolic.lifetime import Lifetime
from hazardforge.symbolic.space import Point

_DIGITS = 60


def redundant_parameters(lifetime: Lifetime, held: Mapping[str, float] | None = None) -> list[str]:
    """Return the parameters that can change together without changing the declared function.

    They are the ones in the null space of its Jacobian, at each of several generic points.
    """
    space, held = lifetime.space, held or {}
    formula = lifetime.formulas[lifetime.declaration.kind]
    # A parameter that moves an end or a change point shows itself there, with no derivative.
    visible = {edge for edge in (space.start, space.end) if edge.is_Symbol}
    visible |= {
        s for switch in switches(formula) if switch.has(space.time) for s in switch.free_symbols
    }
    free = [s for s in space.symbols if s.name not in held and s not in visible]
    if not free or formula.has(sp.Integral):
        return []
    found = set(free)
    for values in lifetime.points[: 8 if switches(formula) else 3]:
        point = space.point(values) | {s: held[s.name] for s in space.symbols if s.name in held}
        found &= _in_null_space(formula, free, point, lifetime)
        if not found:
            break
    return [symbol.name for symbol in free if symbol in found]


def _in_null_space(
    formula: sp.Expr, free: list[sp.Symbol], point: Point, lifetime: Lifetime
) -> set[sp.Symbol]:
    mp, space = context(), lifetime.space
    count = 4 * len(free) + (24 if switches(formula) else 0)
    times = space.times(point, [0.02 * 400 ** (i / count) for i in range(count)])
    step = sp.Rational(1, 10**40)
    with mp.workdps(_DIGITS + 50):
        rows = []
        for time in times:
            at = point | {space.time: time}
            moved = [at | {s: sp.Rational(point[s]) + step} for s in free]
            base, *others = (evaluate(formula, p, _DIGITS + 40) for p in (at, *moved))
            row = [(other - base) * step.q for other in others]
            size = mp.norm(row)
            if size and mp.isfinite(size) and not any(value.imag for value in row):
                rows.append([value / size for value in row])
        if len(rows) < len(free):
            return set()
        _, sizes, axes = mp.svd_r(mp.matrix(rows))
        null = [i for i in range(len(free)) if sizes[i] < 1e-32]
        return {s for j, s in enumerate(free) if any(abs(axes[i, j]) > 1e-15 for i in null)}
