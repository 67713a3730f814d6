"""The times at which a formula may jump, peak, vanish or end, read off its structure."""

import sympy as sp

from hazardforge.numeric.primitives import Exp, Log


def isolate(expr: sp.Expr, unknown: sp.Symbol, target: sp.Expr) -> sp.Expr | None:
    """Solve expr = target by undoing one operation at a time, if `unknown` occurs just once.

    Principal branches are taken, so the caller must check the result.
    """
    while expr != unknown:
        inside = [argument for argument in expr.args if argument.has(unknown)]
        if len(inside) != 1 or target.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            return None
        part = inside[0]
        if expr.is_Add:
            target = target - (expr - part)
        elif expr.is_Mul:
            target = target / (expr / part)
        elif expr.is_Pow and part == expr.base:
            target = target ** (1 / expr.exp) if target != 0 else target
        elif expr.is_Pow:
            target = sp.log(target) / sp.log(expr.base)
        elif expr.func in _INVERSES:
            target = _INVERSES[expr.func](target)
        else:
            return None
        expr = part
    return None if target.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) else target


_INVERSES = {
    sp.exp: sp.log,
    Exp: sp.log,
    sp.log: sp.exp,
    Log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.cosh: sp.acosh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.tan: sp.atan,
    sp.atan: sp.tan,
    sp.sin: sp.asin,
    sp.cos: sp.acos,
    sp.asin: sp.sin,
    sp.erf: sp.erfinv,
    sp.erfc: sp.erfcinv,
}


def switches(expr: sp.Expr) -> list[sp.Expr]:
    """Return the expressions whose change of sign takes a formula from one piece to the next."""
    found = []
    for part in sp.preorder_traversal(expr):
        if part.is_Relational:
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.Min | sp.Max):
            found += [a - b for i, a in enumerate(part.args) for b in part.args[:i]]
        elif isinstance(part, sp.Abs | sp.sign):
            found.append(part.args[0])
    return list(dict.fromkeys(found))


def landmarks(expr: sp.Expr, time: sp.Symbol) -> list[sp.Expr]:
    """Return the times at which a sum, a logarithm or a condition in the formula is zero.

    >>> t, c = sp.symbols("t c", positive=True)
    >>> landmarks(sp.exp(-((t - 2) ** 2)) + sp.Abs(sp.log(t / c)), t)
    [c, 2]
    """
    parts = [p for p in sp.preorder_traversal(expr) if p.is_Add or isinstance(p, sp.log)]
    roots = (isolate(p, time, sp.S.Zero) for p in switches(expr) + parts if p.has(time))
    usable = (root for root in roots if root is not None and not _is_unusable(root))
    return list(dict.fromkeys(usable))


def _is_unusable(root: sp.Expr) -> bool:
    negative_base = any(p.base.is_negative and not p.exp.is_integer for p in root.atoms(sp.Pow))
    return bool(root.is_nonpositive or negative_base or root.has(sp.erfinv, sp.erfcinv))
