"""Code for a quantity of the table and its derivatives, from the quantity's definition.

A definition comes down to H, the density, quantiles and integrals, which `LifeJets` gives. Code is
generated for the formulas that join them and for the integrands, and serves every model.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from hazardforge.codegen.jets import Jets
from hazardforge.numeric.array_functions import unsupported_functions
from hazardforge.numeric.primitives import Expm1
from hazardforge.numeric.runtime import load
from hazardforge.solver.life_jets import (
    LifeJets,
    constant_jet,
    exp_jet,
    generated_jet,
    log_jet,
    sum_jet,
)
from hazardforge.solver.newton import Derivatives, Floats, Indices
from hazardforge.symbolic.asking import LIFE, Ask
from hazardforge.symbolic.quantities import QUANTITIES

Recipe = Callable[[LifeJets, Floats], Derivatives]

_LOG_TIME, _HEIGHT, _LOG_DENSITY = sp.symbols("x H log_f", real=True, cls=sp.Dummy)
_FUNCTIONS = {
    "cumulative_hazard": _HEIGHT,
    "reliability": sp.exp(-_HEIGHT),
    "cdf": -Expm1(-_HEIGHT),
    "log_density": _LOG_DENSITY,
    "density": sp.exp(_LOG_DENSITY),
    "hazard": sp.exp(_LOG_DENSITY + _HEIGHT),
}


class _NoRecipe(Exception):
    """The quantity has no derivatives that these rules can give."""


@lru_cache(maxsize=256)
def recipe_of(expr: sp.Expr, parameters: tuple[sp.Symbol, ...], edges_move: bool) -> Recipe | None:
    """Return the jet of a formula in a model's `parameters` and in requests for quantities."""
    try:
        return _Recipes(parameters, edges_move).formula(expr)
    except _NoRecipe:
        return None


class _Recipes:
    def __init__(self, parameters: Sequence[sp.Symbol], edges_move: bool) -> None:
        self._parameters, self._edges_move = parameters, edges_move

    def formula(self, expr: sp.Expr) -> Recipe:
        if expr.is_number and not expr.has(Ask):
            if not expr.is_extended_real:
                raise _NoRecipe
            return lambda _, points: constant_jet(points, float(expr))
        if isinstance(expr, Ask):
            return self._asked(expr)
        if expr.is_Symbol:
            place = self._parameters.index(expr)
            return lambda life, points: life.parameter(points, place)
        names, outline = _outlined(expr)
        code, parts = _code(outline, names.values()), [*map(self.formula, names)]
        return lambda life, points: generated_jet(code, [part(life, points) for part in parts])

    def _asked(self, ask: Ask) -> Recipe:
        if ask.name in ("average", "partial_average"):
            weight, edge = ask.arguments
            return self._average(weight, edge, 1 if ask.name == "average" else -1)
        if ask.name in ("cumulative_hazard", "log_density", "quantile"):
            return self._basic(ask.name, *ask.arguments)
        if ask.name in _FUNCTIONS:
            return self.formula(_FUNCTIONS[ask.name].xreplace(_basics_at(*ask.arguments)))
        if (definition := QUANTITIES[ask.name].definition) is None:
            raise _NoRecipe
        return self.formula(definition(*ask.arguments))

    def _basic(self, name: str, argument: sp.Expr) -> Recipe:
        if argument.has(Ask) and name == "cumulative_hazard":
            time = self.formula(argument)
            return lambda life, points: life.cumulative_at(points, log_jet(time(life, points)))
        if argument.has(Ask) or not argument.is_nonnegative:
            raise _NoRecipe
        number = float(argument)
        if name == "cumulative_hazard" and not number:
            return self.formula(sp.S.Zero)

        def jet(life: LifeJets, points: Floats) -> Derivatives:
            if name == "quantile":
                return exp_jet(life.log_quantile(points, number))
            return life.curve(name, points, np.full(len(points), np.log(number)))

        return jet

    def _average(self, weight: sp.Expr, edge: sp.Expr, side: int) -> Recipe:
        """By parts, a weight meets R: that is smoother than f, and has no jump at an end."""
        at_edge = weight.xreplace({LIFE: edge})
        if side > 0 and not weight.has(Ask) and not edge.has(Ask) and at_edge.is_finite:
            area = self._integral(weight.diff(LIFE) * Ask("reliability", LIFE), edge, side)
            if at_edge.is_zero:
                return area
            rest = self.formula(at_edge * Ask("reliability", edge))
            return lambda life, points: sum_jet(area(life, points), rest(life, points))
        if self._edges_move:
            raise _NoRecipe
        return self._integral(weight * Ask("density", LIFE), edge, side)

    def _integral(self, integrand: sp.Expr, edge: sp.Expr, side: int) -> Recipe:
        inside = {ask for ask in integrand.atoms(Ask) if ask.has(LIFE)}
        if any(ask.name not in _FUNCTIONS or ask.arguments != (LIFE,) for ask in inside):
            raise _NoRecipe
        plain = (integrand * LIFE).xreplace({ask: _FUNCTIONS[ask.name] for ask in inside})
        names = {ask: sp.Dummy(real=True) for ask in plain.atoms(Ask)}
        # In one exponential, a power of time cannot overflow while the density underflows.
        plain = sp.powsimp(plain.xreplace(names | {LIFE: sp.exp(_LOG_TIME)}), combine="exp")
        curves = [symbol for symbol in (_HEIGHT, _LOG_DENSITY) if plain.has(symbol)]
        code = _code(plain, [*curves, *names.values()], _LOG_TIME)
        constants, limit = [*map(self.formula, names)], self.formula(edge)

        def jet(life: LifeJets, points: Floats) -> Derivatives:
            known = [constant(life, points) for constant in constants]
            functions = [life.cumulative if s is _HEIGHT else life.log_density for s in curves]

            def at(log_times: Floats, rows: Indices) -> Derivatives:
                inner = [function(points[rows], log_times) for function in functions]
                inner += [(a[rows, None], b[rows, None], c[rows, None]) for a, b, c in known]
                return generated_jet(code, inner, log_times)

            if edge == 0 and side > 0:
                return life.integral(points, at)
            return life.integral_until(points, at, log_jet(limit(life, points)), side)

        return jet


def _basics_at(time: sp.Expr) -> dict[sp.Symbol, Ask]:
    return {_HEIGHT: Ask("cumulative_hazard", time), _LOG_DENSITY: Ask("log_density", time)}


def _outlined(expr: sp.Expr) -> tuple[dict[sp.Expr, sp.Symbol], sp.Expr]:
    """Give a name to each outermost request and to each parameter."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def outline(part: Any) -> sp.Expr:
        if isinstance(part, Ask) or part.is_Symbol:
            return names.setdefault(part, sp.Dummy(real=True))
        return part.func(*map(outline, part.args)) if part.args else part

    return names, outline(expr)


def _code(expr: sp.Expr, variables: Any, *data: sp.Symbol) -> Callable[..., Floats]:
    if unsupported_functions(expr):
        raise _NoRecipe
    return load(Jets(list(variables), (), data).pointwise_source(expr))
