"""Finding the parameter values that turn one formula into another, by matching their structure."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice, permutations

import sympy as sp

from hazardforge.numeric.landmarks import isolate
from hazardforge.symbolic.integration import NOT_FINITE
from hazardforge.symbolic.powers import neat_powers, split_powers

Equations = list[tuple[sp.Expr, sp.Expr]]  # a part of the pattern, and what it must equal

_MAX_MATCHES = 60


def matches(
    pattern: sp.Expr, target: sp.Expr, time: sp.Symbol, unknowns: list[sp.Symbol]
) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Yield unchecked values of the unknowns, which may make parts of the pattern vanish."""
    seen = []
    for equations in islice(
        _unify(_normal(pattern, time), _normal(target, time), time), _MAX_MATCHES
    ):
        for solution in _solve(equations, unknowns):
            if solution not in seen:
                seen.append(solution)
                yield solution


@lru_cache(maxsize=1024)
def _normal(expr: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """A sum of products, in which a sum under a power or a logarithm begins with 1."""
    if not expr.has(time) or expr == time:
        return expr
    if expr.is_Piecewise:
        return sp.Piecewise(*((_normal(value, time), when) for value, when in expr.args))
    if expr.is_Pow and expr.exp.has(time):
        return _normal(sp.exp(expr.exp * sp.log(expr.base), evaluate=False), time)
    arguments = [_normal(argument, time) for argument in expr.args]
    if isinstance(expr, sp.exp):
        constant, rest = arguments[0].as_independent(time, as_Add=True)
        return sp.exp(constant) * sp.exp(rest)
    if expr.is_Pow or isinstance(expr, sp.log):
        scale = (
            arguments[0].as_independent(time, as_Add=True)[0] if arguments[0].is_Add else sp.S.Zero
        )
        scale = scale if scale.is_positive else sp.S.One
        inner = sp.Add(*(split_powers(term / scale) for term in sp.Add.make_args(arguments[0])))
        if expr.is_Pow:
            return scale**expr.exp * (
                inner**expr.exp if inner.is_Add else split_powers(inner**expr.exp)
            )
        return sp.log(scale) + sp.expand_log(sp.log(inner))
    if expr.is_Mul:
        terms = [sp.S.One]
        for factor in arguments:
            parts = sp.Add.make_args(factor) if factor.has(time) else (factor,)
            terms = [term * part for term in terms for part in parts]
        return sp.Add(*(sp.powsimp(term, combine="exp") for term in terms))
    return expr.func(*arguments)


def _terms(expr: sp.Expr, time: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """Return (part in time, coefficient) pairs."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(expr):
        coefficient, rest = term.as_independent(time, as_Add=False)
        found[rest] = found.get(rest, 0) + coefficient
    return [(rest, coefficient) for rest, coefficient in found.items() if coefficient != 0]


def _all(
    pairs: list[tuple[sp.Expr, sp.Expr]], unify: Callable[..., Iterator[Equations]], time: sp.Symbol
) -> Iterator[Equations]:
    if not pairs:
        yield []
        return
    for first in unify(*pairs[0], time):
        for rest in _all(pairs[1:], unify, time):
            yield first + rest


def _unify(pattern: sp.Expr, target: sp.Expr, time: sp.Symbol) -> Iterator[Equations]:
    if pattern.is_Piecewise and not target.is_Piecewise:
        yield from _all([(value, target) for value, _ in pattern.args], _unify, time)
        return
    ours, theirs = _terms(pattern, time), _terms(target, time)
    for chosen in permutations(ours, len(theirs)) if len(ours) <= 6 else ():
        equations = [(c, d) for (_, c), (_, d) in zip(chosen, theirs, strict=True)]
        equations += [(c, sp.S.Zero) for rest, c in ours if (rest, c) not in chosen]
        if _possible(equations):
            pairs = [(p, q) for (p, _), (q, _) in zip(chosen, theirs, strict=True)]
            yield from (equations + more for more in _all(pairs, _unify_products, time))


def _powers(
    product: sp.Expr, time: sp.Symbol
) -> tuple[sp.Expr, sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """Split a product into its power of time, its exponential's argument, and other powers."""
    order, exponent, others = sp.S.Zero, sp.S.Zero, []
    for base, power in (
        factor.as_base_exp() for factor in sp.Mul.make_args(product) if factor != 1
    ):
        if base == time:
            order += power
        elif base is sp.E:
            exponent += power
        else:
            others.append((base, power))
    return order, exponent, others


def _unify_products(pattern: sp.Expr, target: sp.Expr, time: sp.Symbol) -> Iterator[Equations]:
    (order, exponent, ours), (their_order, their_exponent, theirs) = (
        _powers(pattern, time),
        _powers(target, time),
    )
    for chosen in permutations(ours, len(theirs)):
        equations = [
            (order, their_order),
            *((p, q) for (_, p), (_, q) in zip(chosen, theirs, strict=True)),
        ]
        equations += [(power, sp.S.Zero) for base, power in ours if (base, power) not in chosen]
        bases = [(p, q) for (p, _), (q, _) in zip(chosen, theirs, strict=True)]
        if _possible(equations):
            for inside in (
                _unify(exponent, their_exponent, time)
                if exponent != 0 or their_exponent != 0
                else [[]]
            ):
                yield from (equations + inside + more for more in _all(bases, _unify_bases, time))


def _unify_bases(pattern: sp.Expr, target: sp.Expr, time: sp.Symbol) -> Iterator[Equations]:
    if pattern.is_Add and target.is_Add:
        yield from _unify(pattern, target, time)
    elif pattern.func == target.func and len(pattern.args) == len(target.args):
        yield from _all(
            list(zip(_operands(pattern), _operands(target), strict=False)), _unify, time
        )


def _operands(call: sp.Expr) -> list[sp.Expr]:
    if not call.is_Piecewise:
        return list(call.args)
    sides = [side for _, when in call.args if when.is_Relational for side in (when.lts, when.gts)]
    return [value for value, _ in call.args] + sides


def _possible(equations: Equations) -> bool:
    return not any(left.is_number and left != right for left, right in equations)


def _solve(equations: Equations, unknowns: list[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Solve for one unknown at a time, from the equation that has the fewest."""
    open_ones = [(left, right) for left, right in equations if left.has(*unknowns)]
    if not open_ones:
        yield dict.fromkeys(unknowns, sp.S.One)
        return
    open_ones.sort(
        key=lambda e: (len(e[0].free_symbols & set(unknowns)), e[1] == 0, sp.count_ops(e[0]))
    )
    for left, right in open_ones:
        found = False
        for unknown in (u for u in unknowns if left.has(u)):
            value = isolate(split_powers(sp.factor_terms(left)), unknown, right)
            if value is None or (value == 0 and left.xreplace({unknown: value}).has(*NOT_FINITE)):
                continue
            found = True
            rest = [
                (a.xreplace({unknown: value}), b) for a, b in open_ones if (a, b) != (left, right)
            ]
            for solution in _solve(rest, [u for u in unknowns if u != unknown]):
                yield solution | {
                    unknown: neat_powers(split_powers(sp.simplify(value.xreplace(solution))))
                }
        if found:
            return
