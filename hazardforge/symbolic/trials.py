"""Points of the parameters and arguments, with an expectation's value at each by quadrature."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import sympy as sp

from hazardforge._support.errors import DerivationError
from hazardforge.numeric.evaluable import Series
from hazardforge.numeric.precise import evaluate, holds, real_value
from hazardforge.symbolic.curves import Curves, Functions
from hazardforge.symbolic.integration import move_to
from hazardforge.symbolic.lifetime import Lifetime
from hazardforge.symbolic.space import Point

Row = tuple[float, ...]

_TOLERANCE = 1e-7  # of a formula: the error that the quadrature is allowed
_CHECKS, _FEWEST_CHECKS = 14, 4  # values of a closed form: at most, and where each one is slow
_CHECKING_SECONDS = 0.6  # after which the fewest are enough
_SERIES_CHECKS, _SERIES_MISSES = 3, 3  # values of a series, and points at which it is too slow
_SERIES_DIGITS = 9
_FEW_ROWS = 6  # with fewer, each is tried with all the arguments


class Trials:
    """Each value is computed when it is first needed, since most searches need only one."""

    def __init__(
        self,
        lifetime: Lifetime,
        number: Callable[..., float],
        arguments: Sequence[sp.Symbol],
        choose: Callable[[Curves], Sequence[Row]] | None,
        exists: sp.Basic,
        held: dict[sp.Symbol, sp.Expr],
    ) -> None:
        self._lifetime, self._number, self._arguments = lifetime, number, arguments
        self._choose, self._exists, self._held = choose, exists, held
        region, space = lifetime.validity.region, lifetime.space
        rows = np.r_[lifetime.points[:10], lifetime.spread_points[::-1]]
        for pair in held.items():
            rows = region.valid_among(move_to(*pair, space, rows[:24]))
        self.rows = rows  # valid values of the parameters, the moderate ones first
        self._functions = Functions(lifetime)
        self._curves: dict[Row, Curves] = {}
        self._chosen: dict[Row, Sequence[Row]] = {}
        self._values: dict[Row, float] = {}

    def points(self, outside: Sequence[sp.Basic] = ()) -> Iterator[Point]:
        """Yield those at which the quantity exists, and none of these conditions holds."""
        rows = [] if sp.true in outside else list(dict.fromkeys(map(tuple, self.rows)))
        for turn, row in enumerate(rows):
            chosen = self._chosen_at(row)
            if len(rows) >= _FEW_ROWS and chosen:
                chosen = [chosen[turn % len(chosen)]]
            for given in chosen:
                at = self._lifetime.space.point(row)
                at |= zip(self._arguments, given, strict=True)
                if holds(self._exists, at) and not any(holds(when, at) for when in outside):
                    yield at

    def general_point(self, outside: Sequence[sp.Basic]) -> Point | None:
        """Return one with no chance equality, from which a rule would draw false conclusions."""
        end = self._lifetime.space.end
        for at in self.points(outside):
            values = [value for symbol, value in at.items() if symbol not in self._held]
            is_general = len(set(values)) == len(values) and all(4 * v % 1 for v in values)
            is_endless = not end.is_Piecewise or real_value(end, at) == math.inf
            if is_general and is_endless and self.is_moderate(at):
                return at
        return None

    def value(self, at: Point) -> float:
        key, size = tuple(at.values()), len(self._lifetime.space.symbols)
        if key not in self._values:
            try:
                self._values[key] = self._number(self._curves_at(key[:size]), *key[size:])
            except DerivationError:
                self._values[key] = math.nan
        return self._values[key]

    def is_moderate(self, at: Point) -> bool:
        return 1e-100 < abs(self.value(at)) < 1e100

    def agrees(self, closed: sp.Expr, points: Iterable[Point]) -> bool:
        deadline = time.process_time() + _CHECKING_SECONDS
        for count, at in enumerate(islice(filter(self.is_moderate, points), _CHECKS), 1):
            if not math.isclose(real_value(closed, at), self.value(at), rel_tol=_TOLERANCE):
                return False
            if count >= _FEWEST_CHECKS and time.process_time() > deadline:
                break
        return True

    def adds_up(self, formula: sp.Expr, when: sp.Basic) -> bool:
        """Check a series by its own terms, at points where they fall fast enough to be added.

        Where they do not, a binomial series is made to end, by whole numbers in its exponent.
        """
        by_terms = formula.xreplace({s: s.by_terms_alone() for s in formula.atoms(Series)})
        exponents = sp.Tuple(*(call.args[0] for call in formula.atoms(sp.binomial)))
        symbols = exponents.free_symbols & set(self._lifetime.space.symbols) - set(self._held)
        agreeing = missed = 0
        for point in self.points():
            at = self._rounded(point, symbols) if missed else point
            if at is None or not (holds(sp.And(when, self._exists), at) and self.is_moderate(at)):
                continue
            total = evaluate(by_terms, at, _SERIES_DIGITS)
            if total != total:
                missed += 1
            elif abs(total / self.value(at) - 1) < _TOLERANCE:
                agreeing += 1
            else:
                return False
            if agreeing == _SERIES_CHECKS or missed == _SERIES_MISSES + agreeing:
                break
        return agreeing >= min(2, agreeing + missed) > 0

    def _rounded(self, at: Point, symbols: set[sp.Symbol]) -> Point | None:
        space, region = self._lifetime.space, self._lifetime.validity.region
        moved = at | {symbol: 2.0 + math.ceil(at[symbol]) % 3 for symbol in symbols}
        moved |= {symbol: real_value(value, moved) for symbol, value in self._held.items()}
        row = np.array([moved[symbol] for symbol in space.symbols])
        return moved if space.allows(row) and len(region.valid_among(row[None])) else None

    def _curves_at(self, row: Row) -> Curves:
        return self._curves.setdefault(row, Curves(self._functions, row))

    def _chosen_at(self, row: Row) -> Sequence[Row]:
        if row not in self._chosen:
            self._chosen[row] = []
            with contextlib.suppress(DerivationError):
                self._chosen[row] = self._choose(self._curves_at(row)) if self._choose else [()]
        return self._chosen[row]
