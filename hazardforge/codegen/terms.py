"""The log-likelihood of one row of each kind, as a stable form in unconstrained coordinates."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import sympy as sp

from hazardforge.codegen.kernel import Kernel
from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.primitives import (
    Exp,
    IfNegative,
    Log,
    LogAddExp,
    LogCdf,
    LogFailing,
    Primitive,
)
from hazardforge.numeric.stable import Stabiliser
from hazardforge.symbolic.lifetime import Lifetime, extend
from hazardforge.symbolic.space import Space

_UPPER = sp.Symbol("upper time", positive=True)
# Truncation divides by the chance of being observed, which is the term of another kind of row.
_DIVISORS = {"entry": "right", "cutoff": "left", "window": "interval"}
_GAUSS_NODES = [sp.S.Half + side * sp.sqrt(3) / 6 for side in (-1, 1)]


class Link(Enum):
    """How a parameter follows from its coordinate u and two constants, a and b."""

    POSITIVE = "exp(u)"
    ABOVE = "a + exp(u)"
    BELOW = "a - exp(u)"
    BETWEEN = "a + b/(1 + exp(-u))"
    REAL = "b*u"
    GROWTH = "exp(b*u)"
    HELD = "a"
    ZERO = "0"


@dataclass(frozen=True)
class Slot:
    """A parameter's link, and its constants where they are exact and do not depend on the data."""

    link: Link
    a: sp.Expr | None = None
    b: sp.Expr | None = None

    @property
    def is_free(self) -> bool:
        return self.link not in (Link.HELD, Link.ZERO)


class Terms:
    """The kernels of one model under one choice of links, each generated on first use."""

    def __init__(self, lifetime: Lifetime, slots: tuple[Slot, ...]) -> None:
        self._lifetime = lifetime
        self.variables: list[sp.Symbol] = []
        self.constants: list[sp.Symbol] = []
        # For each constant: the index of its parameter, and 0 for a or 1 for b.
        self.constant_places: list[tuple[int, int]] = []
        self._ranges: dict[sp.Expr, tuple[float, float]] = {}
        self.parameters = {
            parameter.symbol: self._link(index, slot)
            for index, (parameter, slot) in enumerate(
                zip(lifetime.space.parameters, slots, strict=True)
            )
        }
        self._kernels: dict[str, Kernel] = {}
        self._checkers: dict[str, ArrayFunction] = {}

    def kernel(self, kind: str) -> Kernel:
        if kind not in self._kernels:
            self._kernels[kind] = Kernel(
                self._term(kind), self.variables, self.constants, self._columns(kind)
            )
        return self._kernels[kind]

    def checker(self, kind: str) -> ArrayFunction:
        """Return the same term as a function whose rounding error is tracked."""
        if kind not in self._checkers:
            symbols = (*self._columns(kind), *self.variables, *self.constants)
            self._checkers[kind] = ArrayFunction(self._term(kind), symbols)
        return self._checkers[kind]

    def _link(self, index: int, slot: Slot) -> sp.Expr:
        def constant(which: int) -> sp.Expr:
            if (exact := (slot.a, slot.b)[which]) is not None:
                return exact
            domain = self._lifetime.space.parameters[index].domain
            name = f"constant {len(self.constants)}"
            symbol = sp.Symbol(name, positive=True) if which else domain.symbol(name)
            self._ranges[symbol] = (0.0, float("inf")) if which else domain.ends
            self.constants.append(symbol)
            self.constant_places.append((index, which))
            return symbol

        if not slot.is_free:
            return constant(0) if slot.link is Link.HELD else sp.S.Zero
        u = sp.Symbol(f"coordinate {len(self.variables)}", real=True)
        self.variables.append(u)
        if slot.link is Link.POSITIVE:
            return sp.exp(u)
        if slot.link is Link.REAL:
            return constant(1) * u
        if slot.link is Link.GROWTH:
            return sp.exp(constant(1) * u)
        if slot.link is Link.BETWEEN:
            return constant(0) + constant(1) / (1 + sp.exp(-u))
        return constant(0) + (sp.exp(u) if slot.link is Link.ABOVE else -sp.exp(u))

    def _columns(self, kind: str) -> list[sp.Symbol]:
        time = self._lifetime.space.time
        return [time, _UPPER] if kind in ("interval", "narrow", "window") else [time]

    @cached_property
    def _stable(self) -> Stabiliser:
        return Stabiliser(self._ranges, self._lifetime.space.time)

    def _term(self, kind: str) -> sp.Expr:
        if kind in _DIVISORS:
            return -self._term(_DIVISORS[kind])
        stable, time = self._stable, self._lifetime.space.time
        raw = self._lifetime.cumulative.xreplace(self.parameters)
        if kind == "exact":
            return self._extended(self._log_hazard() - stable.value(raw), -sp.oo, -sp.oo)
        cumulative = self._extended(stable.value(raw), sp.S.Zero, sp.oo)
        if kind == "right":
            return -cumulative
        # Where H has become -log(p) for a named p, its log is known even when H underflows.
        source = stable.value(raw) if isinstance(-stable.value(raw), Primitive) else raw
        log_cumulative = self._extended(stable.log(source), -sp.oo, sp.oo)
        if kind == "left":
            return _log_chance(log_cumulative)
        # The rise of H stays on the log scale, where neither tail underflows or overflows.
        at_upper = log_cumulative.xreplace({time: _UPPER})
        gap = at_upper - log_cumulative
        log_rise = at_upper + IfNegative(50 - gap, 0, LogFailing(gap))
        if kind == "narrow":
            # Quadrature of the hazard wins where the two differ only by the rounding of H.
            by_rule = self._log_rise_by_quadrature()
            disagreement = (Exp(by_rule - at_upper) - 1 + Exp(-gap)) ** 2
            rounding = (1 + at_upper**2 / 10**4) / 10**22
            log_rise = IfNegative(disagreement - rounding, by_rule, log_rise)
        return _log_chance(log_rise) - cumulative

    def _log_hazard(self) -> sp.Expr:
        hazard = self._lifetime.hazard.xreplace(self.parameters)
        if any(part.has(*self.variables) for part in hazard.atoms(sp.Min, sp.Max)):
            # The log of max(0, x) has no derivative where it is 0, though the whole hazard has.
            hazard = sp.piecewise_fold(hazard.rewrite(sp.Min, sp.Max, sp.Piecewise))
        return self._stable.log(hazard)

    def _log_rise_by_quadrature(self) -> sp.Expr:
        time, log_hazard = self._lifetime.space.time, self._log_hazard()
        width, log_hazard = _UPPER - time, self._extended(log_hazard, -sp.oo, sp.oo)
        heights = (log_hazard.xreplace({time: time + node * width}) for node in _GAUSS_NODES)
        return Log(width) - Log(2) + LogAddExp(*heights)

    def _extended(self, inside: sp.Expr, before: sp.Expr, after: sp.Expr) -> sp.Expr:
        space, marker = self._lifetime.space, sp.Dummy()
        start, end = (edge.xreplace(self.parameters) for edge in (space.start, space.end))
        outline = extend(marker, Space(space.time, (), start, end), before, after)
        return self._stable.value(outline).xreplace({marker: inside})


def _log_chance(log_rise: sp.Expr) -> sp.Expr:
    """The log of the chance of failing while H rises; past exp(6.5) it is 0 to every digit."""
    return IfNegative(sp.Rational(13, 2) - log_rise, 0, LogCdf(log_rise))
