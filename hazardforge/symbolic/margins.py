"""How far a formula is from being invalid, as a function of the parameters.

A margin is an expression between -1 and 1 with the sign of something that must not be negative:
the hazard, the base of a fractional power, the argument of a logarithm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.landmarks import landmarks
from hazardforge.numeric.primitives import Exp, Log, LogAddExp
from hazardforge.numeric.table import unsupported_functions
from hazardforge.symbolic.space import Floats, Space

# The log of the time since the start of the support.
LOG_AGE = sp.Symbol("log age", real=True)

_FAR = np.concatenate([np.arange(42.0, 100, 2), 100 * 1.5 ** np.arange(57)])
_GRID = np.concatenate([-_FAR[::-1], np.arange(-40, 40.1, 0.125), _FAR])
_NEAR_A_LANDMARK = np.array([-1e-2, -1e-5, -1e-9, 1e-9, 1e-5, 1e-2])
_DIPS_FOLLOWED = 5
_ZOOM = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class Requirement:
    """An expression that must not be negative on the support."""

    subject: sp.Expr
    margin: sp.Expr
    is_hazard: bool


@dataclass(frozen=True)
class Lowest:
    """The lowest margin at each of several parameter points."""

    margin: Floats  # with the rounding error added, so a negative one is certainly negative
    log_age: Floats
    requirement: NDArray[np.intp]


@dataclass(frozen=True)
class Region:
    """The parameter values at which a formula is valid."""

    space: Space
    requirements: tuple[Requirement, ...]
    # In LOG_AGE: a quantity of the size of H, which must vanish at the start, and its log.
    vanishing: tuple[sp.Expr, sp.Expr] | None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Region, (self.space, self.requirements, self.vanishing)

    @property
    def is_everything(self) -> bool:
        """Whether every point of the parameters' domains is known to be valid."""
        return not self.requirements and self.vanishing is None and not self._ends_may_cross

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """Return which of the points (count, parameters) are valid."""
        return (
            self.starts_well(points) & self.has_support(points) & (self.lowest(points).margin >= 0)
        )

    def has_support(self, points: Floats) -> NDArray[np.bool_]:
        return np.broadcast_to(self._width.bounded(*points.T)[0] > 0, len(points))

    def starts_well(self, points: Floats) -> NDArray[np.bool_]:
        """Return where H tends to 0 at the start of the support."""
        if self.vanishing is None:
            return np.ones(len(points), bool)
        ages = np.array([[-1e12, -600.0, -300.0]])
        (value, error), (log, log_error) = (
            f.bounded(ages, *points.T[:, :, None]) for f in self._vanishing
        )
        # A constant that is too small for a double, such as Phi(-40), is still not 0.
        with np.errstate(invalid="ignore"):
            constant = (log_error.max(axis=1) < 1e-9 * abs(log[:, 0])) & (
                np.ptp(log, axis=1) < 1e-9
            )
        size = np.broadcast_to(
            np.where(np.isinf(value), np.inf, abs(value) - 4 * error), (len(points), 3)
        )
        falling = ~(size[:, 1] >= size[:, 2] * (1 - 1e-6)) | (size[:, 1] <= 1e-300)
        return np.where(np.isnan(size[:, 0]), falling, size[:, 0] <= 1e-300) & ~constant

    def lowest(self, points: Floats) -> Lowest:
        """Search the whole support for the lowest margin."""
        count = len(points)
        found = [self._lowest_of(function, points) for function in self._margins]
        margins, ages = np.array([(np.ones(count), np.zeros(count)), *found]).transpose(1, 0, 2)
        worst, each = margins.argmin(axis=0), np.arange(count)
        return Lowest(margins[worst, each], ages[worst, each], np.maximum(worst - 1, 0))

    @property
    def _ends_may_cross(self) -> bool:
        return self.space.start != 0 and self.space.end is not sp.oo

    @cached_property
    def _width(self) -> ArrayFunction:
        return self.space.function(self.space.stable.value(self.space.end - self.space.start))

    @cached_property
    def _vanishing(self) -> list[ArrayFunction]:
        return [self.space.function(form, LOG_AGE) for form in self.vanishing or ()]

    @cached_property
    def _margins(self) -> list[ArrayFunction]:
        return [self.space.function(r.margin, LOG_AGE) for r in self.requirements]

    @cached_property
    def _marks(self) -> list[ArrayFunction]:
        space = self.space
        times = {m for r in self.requirements for m in landmarks(r.subject, space.time)}
        ages = (space.stable.value(time - space.start) for time in times if time != space.start)
        return [space.function(Log(age)) for age in ages if not unsupported_functions(age)]

    def _lowest_of(self, function: ArrayFunction, points: Floats) -> tuple[Floats, Floats]:
        count, columns = len(points), points.T[:, :, None]
        with np.errstate(all="ignore"):
            limit = np.log(self._width.bounded(*columns)[0]) - 1e-12

        def margin(ages: Floats) -> Floats:
            value = np.add(*function.bounded(ages.reshape(count, -1), *columns))
            usable = (ages.reshape(count, -1) < limit) & ~np.isnan(value)
            return np.where(usable, value, np.inf).reshape(ages.shape)

        if not function.expr.has(LOG_AGE):
            return margin(np.full((count, 1), -np.inf))[:, 0], np.zeros(count)
        marks = [np.nan_to_num(m.bounded(*columns)[0], posinf=0, neginf=0) for m in self._marks]
        parts = [_GRID, *(mark + _NEAR_A_LANDMARK for mark in marks)]
        grid = np.sort(np.hstack([np.broadcast_to(p, (count, p.shape[-1])) for p in parts]))
        ages, values = _follow_dips(margin, grid)
        # Of equal dips, as in a periodic hazard, the one nearest to time 1 is the best resolved.
        best = np.argmin(values + 1e-13 * np.minimum(abs(ages), 50), axis=1)[:, None]
        return values.min(axis=1), np.take_along_axis(ages, best, axis=1)[:, 0]


def _follow_dips(margin: Callable[[Floats], Floats], grid: Floats) -> tuple[Floats, Floats]:
    """Zoom in on the first dip and on the lowest ones, which may hide a narrow negative part."""
    values = margin(grid)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    is_dip = (values < padded[:, :-2]) & (values <= padded[:, 2:])
    deepest = np.argsort(np.where(is_dip, values, np.inf), axis=1)[:, :_DIPS_FOLLOWED]
    real_dip = is_dip & (values < np.minimum(padded[:, :-2], padded[:, 2:]) - 1e-9)
    dips = np.hstack([deepest, real_dip.argmax(axis=1)[:, None]])
    left = np.take_along_axis(grid, np.maximum(dips - 1, 0), axis=1)[..., None]
    right = np.take_along_axis(grid, np.minimum(dips + 1, grid.shape[1] - 1), axis=1)[..., None]
    best_ages, best = (np.take_along_axis(a, dips, axis=1)[..., None] for a in (grid, values))
    for _ in range(7):
        ages = np.concatenate([best_ages, left + (right - left) * _ZOOM], axis=2)
        found = margin(ages)
        index = found.argmin(axis=2)[..., None]
        best_ages, best = (np.take_along_axis(a, index, axis=2) for a in (ages, found))
        step = (right - left) / (len(_ZOOM) - 1)
        left, right = best_ages - step, best_ages + step
    return best_ages[..., 0], best[..., 0]


def in_log_age(stable_form: sp.Expr, space: Space) -> sp.Expr:
    """Replace time by the start of the support plus exp(LOG_AGE)."""
    start = space.stable.value(space.start)
    return stable_form.xreplace({space.time: start + Exp(LOG_AGE)})


def requirements(rate: sp.Expr, formula: sp.Expr, space: Space) -> tuple[Requirement, ...]:
    """List what interval arithmetic cannot prove: that `rate` >= 0 and `formula` is real."""
    subjects = [*dict.fromkeys(_must_be_nonnegative(formula, space)), rate]
    found = (
        Requirement(subject, in_log_age(_margin(subject, space), space), subject is rate)
        for subject in subjects
    )
    return tuple(r for r in found if not (r.margin.is_Number and r.margin >= 0))


def _must_be_nonnegative(expr: sp.Basic, space: Space) -> list[sp.Expr]:
    if isinstance(expr, sp.Piecewise):
        return [
            sp.Piecewise(*((subject if other is piece else 1, other.cond) for other in expr.args))
            for piece in expr.args
            for subject in _must_be_nonnegative(piece.expr, space)
        ]
    if isinstance(expr, sp.Integral):
        return []
    found = [subject for part in expr.args for subject in _must_be_nonnegative(part, space)]
    if (expr.is_Pow and not expr.exp.is_integer) or isinstance(expr, sp.log):
        found.append(expr.args[0])
    elif isinstance(expr, sp.lowergamma | sp.uppergamma):
        found += expr.args
    elif isinstance(expr, sp.asin | sp.acos | sp.atanh):
        found.append(1 - expr.args[0] ** 2)
    elif isinstance(expr, sp.betainc_regularized):
        found += [*expr.args, sp.together(1 - expr.args[3])]
    elif isinstance(expr, sp.acosh):
        found.append(expr.args[0] - 1)
    return [subject for subject in found if space.signs.sign(subject) <= 0]


def _margin(expr: sp.Expr, space: Space) -> sp.Expr:
    if sign := space.signs.sign(expr):
        return sp.Integer(sign)
    if expr.is_Mul:
        return sp.Mul(*(_margin(factor, space) for factor in expr.args))
    if expr.is_Pow:
        return _margin(expr.base, space) if expr.exp.is_odd else sp.S.One
    if expr.is_Piecewise:
        return space.stable.pieces(expr, lambda value: _margin(value, space))
    if not expr.is_Add:
        value = space.stable.value(expr)
        return value / (1 + sp.Abs(value))
    # The sum over the sum of sizes, with the sizes scaled so that none overflows.
    logs, rests = zip(*(_size_and_rest(term, space) for term in expr.args), strict=True)
    scaled = [
        rest * Exp(-reduce(LogAddExp, (other - log for other in logs)))
        for log, rest in zip(logs, rests, strict=True)
    ]
    sizes = (term / rest * sp.Abs(rest) for term, rest in zip(scaled, rests, strict=True))
    return sp.Add(*scaled) / (1 if all(rest.is_Number for rest in rests) else sp.Add(*sizes))


def _size_and_rest(term: sp.Expr, space: Space) -> tuple[sp.Expr, sp.Expr]:
    size, rest = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term):
        sign = space.signs.sign(factor) or int(factor.is_Pow and not factor.exp.is_integer)
        size *= sign * factor if sign else 1
        rest *= sign or space.stable.value(factor)
    return space.stable.log(size), rest
