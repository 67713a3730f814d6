"""Putting a result in the form that one would print."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from hazardforge.formula.rewriting import summed_by_key
from hazardforge.numeric import evaluable
from hazardforge.numeric.factoring import Factoring
from hazardforge.numeric.signs import Signs
from hazardforge.symbolic.integrals.span import canonical
from hazardforge.symbolic.powers import split_powers

_LONGEST = 400  # operations; beyond this, no form is one to print
_LONG = 60  # beyond this, only the shortest form is worth polishing
_OPAQUE = (sp.Sum, sp.Min, sp.Max, sp.hyper, sp.meijerg, sp.binomial, sp.factorial, sp.Piecewise)


def neat(value: sp.Expr, signs: Signs) -> sp.Expr:
    """Return the shortest of a few equal forms.

    >>> t, s, k = sp.symbols("t s k", positive=True)
    >>> neat(s * sp.exp(t**k / s**k) * sp.gamma(1 / k) / k, Signs({}))
    s*exp((t/s)**k)*gamma(1 + 1/k)
    """
    hidden: dict[sp.Expr, sp.Symbol] = {}
    value = _hiding(value, hidden).replace(sp.beta, _in_gammas)
    if sp.count_ops(value) < _LONGEST:
        forms = dict.fromkeys(_forms(value, Factoring(signs.sign, sp.Dummy())))
        shortest = min(forms, key=length)
        value = min(map(_joined, [shortest] if length(shortest) > _LONG else forms), key=length)
    return value.xreplace({name: part for part, name in hidden.items()})


@lru_cache(maxsize=1024)
def length(expr: sp.Expr) -> int:
    """Count the operations. A fraction that stands in a bracket counts for more."""
    factors = (factor for whole in expr.atoms(sp.Mul) for factor in whole.args)
    brackets = [base for base, _ in (f.as_base_exp() for f in factors) if base.is_Add]
    inside = (f for base in brackets for term in base.args for f in sp.Mul.make_args(term))
    stacked = sum(1 + f.base.is_Add for f in inside if f.is_Pow and f.exp.is_negative)
    return sp.count_ops(expr) + stacked + (expr.is_Add and not expr.has(sp.Function))


def _forms(value: sp.Expr, factoring: Factoring) -> Iterator[sp.Expr]:
    plain = _spelt_out(_distributed(_spelt_out(value)))
    starts = [plain]
    if plain.has(sp.gamma):
        starts.append(plain.replace(sp.gamma, lambda z: sp.expand_func(sp.gamma(canonical(z)))))
    # SymPy writes erfc(-z) as 2 - erfc(z), which is long and loses its digits.
    if turned := {
        call: 2 - evaluable.erfc(-call.args[0])
        for call in plain.atoms(sp.erfc)
        if call.free_symbols and _is_subtracted(call, plain)
    }:
        starts.append(plain.xreplace(turned))
    for start in starts:
        factored = factoring.factored(start)
        yield from (factored, _collected(factored, factoring))
        if any(map(_is_special, sp.Mul.make_args(factored))):
            yield sp.factor_terms(apart := _collected(_distributed(factored), factoring))
            yield apart
    yield from (sp.factor_terms(plain), plain)


def _in_gammas(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)


def _is_subtracted(call: sp.Expr, expr: sp.Expr) -> bool:
    """Whether it stands in a difference."""
    sums = (part.args for part in expr.atoms(sp.Add) if part.has(call))
    return any(len({term.could_extract_minus_sign() for term in terms}) > 1 for terms in sums)


def _hiding(expr: sp.Expr, hidden: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    if isinstance(expr, sp.hyper | sp.meijerg):
        z = _spelt_out(expr.args[-1])
        shortest = min(map(_joined, (sp.expand_mul(z), sp.factor(z), z)), key=length)
        expr = expr.func(*expr.args[:-1], shortest)
    if isinstance(expr, _OPAQUE):
        sign = {"positive": True} if isinstance(expr, sp.Min | sp.Max) else {}
        return hidden.setdefault(expr, sp.Dummy(**sign))
    return expr.func(*(_hiding(part, hidden) for part in expr.args)) if expr.has(*_OPAQUE) else expr


def _spelt_out(expr: sp.Expr) -> sp.Expr:
    return split_powers(expr).replace(lambda e: e.is_Pow, lambda e: e.base ** canonical(e.exp))


def _distributed(expr: sp.Expr) -> sp.Expr:
    """Multiply out the sums that hold a function or a fraction, so that common factors cancel."""
    if expr.is_Add:
        return sp.Add(*map(_distributed, expr.args))
    terms = [sp.S.One]
    for factor in sp.Mul.make_args(expr):
        is_open = factor.is_Add and (factor.has(sp.Dummy) or not factor.is_polynomial())
        choices = sp.Add.make_args(_distributed(factor)) if is_open else [factor]
        terms = [term * choice for term in terms for choice in choices]
    return sp.Add(*terms)


def _collected(expr: sp.Expr, factoring: Factoring) -> sp.Expr:
    """In each sum, gather the terms that have the same functions."""
    factors = []
    for factor in sp.Mul.make_args(expr):
        sifted = (sp.sift(sp.Mul.make_args(t), _is_special, True) for t in sp.Add.make_args(factor))
        groups = summed_by_key((sp.Mul(*special), sp.Mul(*plain)) for special, plain in sifted)
        parts = (key * factoring.factored(plain) for key, plain in groups.items())
        factors.append(sp.Add(*parts) if factor.is_Add else factor)
    return sp.Mul(*factors)


def _is_special(factor: sp.Expr) -> bool:
    return factor.has(sp.Function, sp.Dummy) or (factor.is_Pow and not factor.exp.is_Rational)


@lru_cache(maxsize=1024)
def _joined(expr: sp.Expr) -> sp.Expr:
    """Give each product, and each argument of a function, its shortest spelling."""
    if expr.is_Atom:
        return expr
    parts = list(map(_joined, expr.args))
    if expr.is_Function:
        parts = [min(part, sp.factor_terms(part), key=sp.count_ops) for part in parts]
    if not expr.is_Mul:
        return _complement(expr.func(*parts))
    product = sp.Mul(*parts)
    for call in product.args:
        if isinstance(call, sp.gamma) and not (z := call.args[0]).is_number:
            raised = product / call * sp.gamma(z + 1) / z
            product = raised if sp.count_ops(raised) <= sp.count_ops(product) else product
    return _without_minus(min(_powers_joined(product), key=sp.count_ops))


def _complement(expr: sp.Expr) -> sp.Expr:
    """Write a whole less one tail as the other tail."""
    if expr.is_Add and len(expr.args) == 2:
        for whole, part in (expr.args, expr.args[::-1]):
            share, call = part.as_coeff_Mul()
            if isinstance(call, sp.erfc) and whole == -2 * share:
                return -share * evaluable.erfc(sp.factor_terms(-call.args[0]))
            if isinstance(call, sp.uppergamma) and whole == -share * sp.gamma(call.args[0]):
                return -share * sp.lowergamma(*call.args)
    return expr


def _powers_joined(product: sp.Expr) -> Iterator[sp.Expr]:
    """Yield it with one power of each base, and then with t^k/s^k as (t/s)^k too."""
    exponents = summed_by_key(factor.as_base_exp() for factor in sp.Mul.make_args(product))
    growth = exponents.pop(sp.E, sp.S.Zero)
    front = sp.exp(min(growth, sp.factor(growth), key=sp.count_ops))
    alone = sp.Mul(front, *(base**power for base, power in exponents.items()))
    sharing: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}
    for base, power in exponents.items():
        for multiple, unit in (term.as_coeff_Mul() for term in sp.Add.make_args(power)):
            if unit != 1 and not base.is_negative:
                sharing.setdefault(unit, {})[base] = multiple
    for unit, multiples in sharing.items():
        if len(multiples) > 1 and sum(not base.is_positive for base in multiples) < 2:
            unsure = [multiple for base, multiple in multiples.items() if not base.is_positive]
            size = (
                unsure[0]
                if unsure
                else min(multiples.values(), key=lambda m: (m.is_negative, abs(m)))
            )
            front *= sp.Mul(*(b ** (m / size) for b, m in multiples.items())) ** (size * unit)
            exponents |= {b: exponents[b] - m * unit for b, m in multiples.items()}
    yield sp.Mul(front, *(base**power for base, power in exponents.items()))
    yield alone


def _without_minus(product: sp.Expr) -> sp.Expr:
    """Move a leading minus into a difference."""
    if product.is_Mul and product.as_coeff_Mul()[0].is_negative:
        for factor in product.args:
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_odd and any(t.as_coeff_Mul()[0] < 0 for t in base.args):
                others = (other for other in product.args if other is not factor)
                return sp.Mul(-1, *others) * (-base) ** power
    return product
