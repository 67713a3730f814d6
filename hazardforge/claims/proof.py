"""Symbolic proofs, each under a time limit. A failure to prove says nothing."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from hazardforge._support.worker import attempt
from hazardforge.claims.kinds import Setting
from hazardforge.claims.nodes import Unit
from hazardforge.numeric import evaluable
from hazardforge.symbolic.asking import Ask

_SECONDS = 2.0  # for one proof; without it the verdict is only `agrees`, so little is lost
_RESPELT = {kind: kind for kind in (sp.factorial, sp.binomial, sp.RisingFactorial)}
_RESPELT |= {evaluable.Series: sp.Sum, evaluable.erfc: sp.erfc, evaluable.Survivors: sp.exp}


def proves(left: sp.Expr, relation: str, right: sp.Expr, setting: Setting) -> bool:
    """Whether `left relation right` is shown to hold throughout the setting."""
    if left.has(Ask) or right.has(Ask):
        return False
    sides = (within(setting.pinned(_in_one_spelling(side)), setting) for side in (left, right))
    left, right = (_shifted(side, setting) for side in sides)
    if left.has(sp.nan, sp.zoo) or right.has(sp.nan, sp.zoo):  # a pole of a gamma function
        return False
    if left == right:
        return relation in ("=", "= 0", "<=", ">=")
    if _is_beyond_sympy(left - right):
        return False
    if relation == "=":
        return bool(attempt(_is_zero, left - right, seconds=_SECONDS))
    if relation == "= 0":
        return bool(attempt(_is_multiple, left, right, seconds=_SECONDS))
    excess = left - right if ">" in relation else right - left
    return bool(attempt(_is_positive, excess, "=" in relation, seconds=_SECONDS))


def _in_one_spelling(expr: Any) -> sp.Expr:
    """Factorials as gamma functions, and SymPy's classes for those that only evaluate better."""
    if not expr.has(*_RESPELT):
        return expr
    parts = list(map(_in_one_spelling, expr.args))
    if isinstance(expr, sp.factorial):
        return sp.gamma(parts[0] + 1)
    if isinstance(expr, sp.binomial):
        top, bottom = parts
        return sp.gamma(top + 1) / (sp.gamma(bottom + 1) * sp.gamma(top - bottom + 1))
    if isinstance(expr, sp.RisingFactorial):
        return sp.gamma(parts[0] + parts[1]) / sp.gamma(parts[0])
    return _RESPELT.get(type(expr), expr.func)(*parts)


def _is_beyond_sympy(expr: sp.Expr) -> bool:
    """Integrals, and sums of terms in pieces, use up the time limit and are hardly ever proved."""
    totals = expr.atoms(sp.Sum, sp.Product)
    return expr.has(sp.Integral) or any(total.has(sp.Piecewise) for total in totals)


def where_finite(expr: sp.Expr) -> sp.Expr:
    """Drop the infinite pieces of a formula."""

    def finite(*pieces: Any) -> sp.Expr:
        *kept, last = [piece for piece in pieces if piece.expr is not sp.oo]
        return sp.Piecewise(*kept, (last.expr, True))

    return expr.replace(sp.Piecewise, finite)


def within(expr: sp.Expr, setting: Setting) -> sp.Expr:
    """Drop the pieces of a formula that the claim's conditions rule out."""
    truths = {relation: _shifted(relation, setting) for relation in expr.atoms(sp.Rel)}
    return expr.xreplace({r: truth for r, truth in truths.items() if truth in (sp.true, sp.false)})


def _shifted(expr: sp.Basic, setting: Setting) -> sp.Basic:
    """Write each variable as its bound and a positive rest, which SymPy can reason about."""
    free = {variable.symbol: variable for variable in setting.free if variable.role != "count"}

    def rest(symbol: sp.Symbol, may_be_zero: bool) -> sp.Symbol:
        return sp.Symbol(f"{symbol} rest", **{"nonnegative" if may_be_zero else "positive": True})

    for fact in sp.And.make_args(setting.pinned(setting.given)):
        if isinstance(fact, sp.Lt | sp.Le | sp.Gt | sp.Ge) and not fact.has(Unit):
            for symbol, bound, sign in ((fact.gts, fact.lts, 1), (fact.lts, fact.gts, -1)):
                if symbol in free and not bound.has(symbol):
                    expr = expr.xreplace({symbol: bound + sign * rest(symbol, "=" in fact.rel_op)})
                    del free[symbol]
                    break
    for symbol, variable in free.items():
        low, high = variable.domain.lower, variable.domain.upper
        above = rest(symbol, variable.domain.includes_lower)
        if low.is_finite and (low, high) != (0, sp.oo) and not variable.domain.includes_upper:
            inside = low + above if high is sp.oo else (low + high * above) / (1 + above)
            expr = expr.xreplace({symbol: inside})
    return expr


def _forms(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Equal forms, the cheap ones first."""
    if expr.has(sp.Piecewise) and not expr.has(sp.Sum):
        expr = sp.piecewise_fold(expr)
    yield (expr := _with_plain_sums(expr))
    yield sp.expand(sp.numer(sp.together(sp.expand_func(_opened(expr)))))
    yield sp.simplify(expr)
    yield sp.simplify(sp.expand_func(_opened(expr.rewrite(sp.exp))))


def _opened(expr: sp.Expr) -> sp.Expr:
    """Take powers and logs apart, with what is inside them factored."""
    expr = expr.replace(sp.log, lambda inside: sp.log(sp.factor(sp.expand_power_base(inside))))
    expr = expr.replace(sp.Pow, lambda base, k: (base if k.is_Integer else sp.factor(base)) ** k)
    return sp.expand(expr, multinomial=False)


def _with_plain_sums(expr: sp.Expr) -> sp.Expr:
    """Split each sum over the sample into sums of simple terms, and name each of those."""
    names: dict[sp.Expr, sp.Dummy] = {}

    def split(total: Any) -> sp.Expr:
        index, first, last = total.limits[-1]
        if len(total.limits) > 1 or last is sp.oo:
            term = sp.powsimp(sp.expand_power_base(total.function.rewrite(sp.factorial, sp.gamma)))
            return sp.Sum(term, *total.limits).as_dummy()
        common = sp.Symbol("unit number", integer=True, positive=True)
        function = total.function.xreplace({index: common}) if first == 1 else total.function
        index, result = common if first == 1 else index, sp.S.Zero
        for term in sp.Add.make_args(sp.expand(_opened(function))):
            factor, rest = term.as_independent(index, as_Add=False)
            sign = {"positive": True} if rest.is_positive and first == 1 else {}
            named = names.setdefault(sp.Tuple(rest, index, first, last), sp.Dummy(**sign))
            result += factor * (named if rest.has(index) else rest * (last - first + 1))
        return result

    def as_exponential(product: Any) -> sp.Expr:
        if not product.function.is_positive:
            return product
        return sp.exp(sp.Sum(sp.log(product.function), *product.limits))

    expr = expr.replace(lambda e: isinstance(e, sp.Product), as_exponential)
    return expr.replace(lambda e: isinstance(e, sp.Sum), split)


def _of_one_unit(expr: sp.Expr) -> sp.Expr:
    """For a formula that is linear in sums over one range, its mean over that range."""
    totals = expr.atoms(sp.Sum)
    ranges = {total.limits for total in totals}
    if len(ranges) != 1 or len(limits := ranges.pop()) != 1 or limits[0][1:] == (0, sp.oo):
        return expr
    marks = {total: sp.Dummy() for total in totals}
    marked, (index, first, last) = expr.xreplace(marks), limits[0]
    is_linear = not any(marked.diff(mark).has(*marks.values()) for mark in marks.values())
    if last is sp.oo or marked.has(index, Unit) or not is_linear:
        return expr
    return marked.xreplace({m: (last - first + 1) * total.function for total, m in marks.items()})


def _is_zero(difference: sp.Expr) -> bool:
    return any(form == 0 for form in _forms(_of_one_unit(difference)))


def _is_multiple(left: sp.Expr, right: sp.Expr) -> bool:
    """Whether the two differ by a factor that is never zero and holds no value of a unit."""
    units = [_of_one_unit(side) for side in (left, right)]
    if any(side.has(sp.Sum) for side in units):
        ratio = sp.factor(_with_plain_sums(left / right))
    else:
        top, bottom = (sp.together(_opened(side)) for side in units)
        ratio = sp.factor(sp.expand_power_base(top / bottom))
    return not ratio.has(Unit) and bool(ratio.is_positive or ratio.is_negative)


def _is_positive(excess: sp.Expr, or_zero: bool) -> bool:
    forms = (step(excess) for step in (sp.factor_terms, sp.factor, sp.simplify))
    return any(form.is_nonnegative if or_zero else form.is_positive for form in forms)
