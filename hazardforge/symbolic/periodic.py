"""Moments under a periodic hazard: each period repeats the first, with fewer survivors."""

from itertools import pairwise

import sympy as sp

from hazardforge.formula.declaration import Kind
from hazardforge.numeric.evaluable import polylog
from hazardforge.numeric.landmarks import in_pieces, landmarks
from hazardforge.numeric.periods import period_of
from hazardforge.numeric.precise import holds
from hazardforge.symbolic.lifetime import Lifetime


def over_one_period(lifetime: Lifetime, order: int) -> tuple[sp.Expr, sp.Expr] | None:
    """Return a period, and the function whose integral over it is the moment; or None.

    The hazard may switch within a period, and then H has a formula for only one at a time.
    """
    space, time = lifetime.space, lifetime.space.time
    hazard = in_pieces(lifetime.formulas[Kind.HAZARD])
    if (space.start, space.end) != (0, sp.oo) or (period := period_of(hazard, time)) is None:
        return None
    shares = {mark / period for mark in landmarks(hazard, time)}
    edges = sorted({sp.S.Zero, sp.S.One, *(s for s in shares if s.is_Rational and 0 < s < 1)})
    switches = [r for r in hazard.atoms(sp.core.relational.Relational) if r.has(time)]
    point, total, pieces = space.point(lifetime.points[0]), sp.S.Zero, []
    for low, high in pairwise(edge * period for edge in edges):
        inside = point | {time: (low + high) / 2}
        rate = hazard.xreplace({switch: sp.sympify(holds(switch, inside)) for switch in switches})
        if (primitive := _primitive(rate, time)) is None:
            return None
        so_far = total + primitive - primitive.xreplace({time: low})
        pieces.append((sp.exp(-so_far), time < high))
        total = sp.factor(so_far.xreplace({time: high}))
    # The sum, over the periods n, of survivors^n * order * (t + n*period)^(order - 1).
    survivors = sp.exp(-total)
    sums = [1 / (1 - survivors), *(polylog(-j, survivors) for j in range(1, order))]
    weight = order * sp.Add(
        *(
            sp.binomial(order - 1, j) * time ** (order - 1 - j) * period**j * each
            for j, each in enumerate(sums)
        )
    )
    return period, weight * sp.Piecewise(*pieces[:-1], (pieces[-1][0], True))


def _primitive(rate: sp.Expr, time: sp.Symbol) -> sp.Expr | None:
    """That of a constant plus sines and cosines; with any other, R has no integral."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(rate)):
        size, wave = term.as_independent(time, as_Add=False)
        if wave != 1 and not isinstance(wave, sp.sin | sp.cos):
            return None
        total += size * (time if wave == 1 else -wave.diff(time) / wave.args[0].diff(time) ** 2)
    return total
