"""The log-likelihood of one row of each kind, as a stable form in unconstrained coordinates."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import sympy as sp

from hazardforge.codegen.kernel import Kernel
from hazardforge.numeric.arrays import ArrayFunction
from hazardforge.numeric.primitives import LogCdf, LogFailing
from hazardforge.numeric.stable import Stabiliser
from hazardforge.symbolic.lifetime import Lifetime, extend
from hazardforge.symbolic.space import Space

_UPPER = sp.Symbol("upper time", positive=True)


class Link(Enum):
    """How a parameter follows from its coordinate u and two constants, a and b."""

    POSITIVE = "exp(u)"
    ABOVE = "a + exp(u)"
    BELOW = "a - exp(u)"
    BETWEEN = "a + b/(1 + exp(-u))"
    REAL = "b*u"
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
        if slot.link is Link.BETWEEN:
            return constant(0) + constant(1) / (1 + sp.exp(-u))
        return constant(0) + (sp.exp(u) if slot.link is Link.ABOVE else -sp.exp(u))

    def _columns(self, kind: str) -> list[sp.Symbol]:
        time = self._lifetime.space.time
        return [time, _UPPER] if kind == "interval" else [time]

    @cached_property
    def _stable(self) -> Stabiliser:
        return Stabiliser(self._ranges, self._lifetime.space.time)

    def _term(self, kind: str) -> sp.Expr:
        lifetime, stable, time = self._lifetime, self._stable, self._lifetime.space.time
        start, end = (
            e.xreplace(self.parameters) for e in (lifetime.space.start, lifetime.space.end)
        )
        support = Space(time, (), start, end)
        raw = lifetime.cumulative.xreplace(self.parameters)

        def extended(inside: sp.Expr, before: sp.Expr, after: sp.Expr) -> sp.Expr:
            marker = sp.Dummy()
            return stable.value(extend(marker, support, before, after)).xreplace({marker: inside})

        if kind == "exact":
            log_hazard = stable.log(lifetime.hazard.xreplace(self.parameters))
            return extended(log_hazard - stable.value(raw), -sp.oo, -sp.oo)
        if kind == "left":
            return extended(LogCdf(stable.log(raw)), -sp.oo, sp.S.Zero)
        cumulative = extended(stable.value(raw), sp.S.Zero, sp.oo)
        if kind == "interval":
            return LogFailing(cumulative.xreplace({time: _UPPER}) - cumulative) - cumulative
        return -cumulative if kind == "right" else cumulative
