"""The functions and constants that a claim may use, beyond those of a model."""

from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from hazardforge.formula import limits
from hazardforge.formula.functions import SPECIAL_FUNCTIONS, Function
from hazardforge.numeric import evaluable
from hazardforge.numeric.inverse_functions import betaincinv, gammainccinv, gammaincinv

CONSTANTS = {"EulerGamma": sp.EulerGamma, "Catalan": sp.Catalan}


class rf(sp.RisingFactorial):
    """Pochhammer's symbol, under the name by which mpmath evaluates it."""

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"pochhammer({printer.stringify(self.args, ', ')})"


def _of_orders(build: Callable[..., sp.Expr], orders: int, count: int) -> Function:
    """A function whose first arguments are orders, which SymPy expands if they are numbers."""

    def checked(*arguments: sp.Expr) -> sp.Expr:
        for order in arguments[:orders]:
            limits.check_gamma_order(order)
        return build(*arguments)

    return Function(checked, count, count)


def _binomial(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """Not as gamma functions, which have poles where a binomial series ends."""
    for order in (bottom,) if bottom.is_Integer else (top, bottom):
        limits.check_gamma_order(order)
    return sp.binomial(top, bottom)


def _lower_beta(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    """Papers also give it a negative b, for which there is no regularised function."""
    if b.is_positive:
        return SPECIAL_FUNCTIONS["lowerbeta"].build(a, b, x)
    return x**a / a * hypergeometric([a, 1 - b], [a + 1], x)


def _lambert(x: sp.Expr, branch: sp.Expr = sp.S.Zero) -> sp.Expr:
    if not branch.is_Integer:
        raise limits.LimitExceeded("the branch of LambertW is a whole number, such as 0 or -1.")
    return sp.LambertW(x, branch)


def hypergeometric(above: Sequence[sp.Expr], below: Sequence[sp.Expr], z: sp.Expr) -> sp.Expr:
    for order in (*above, *below):
        limits.check_gamma_order(order)
    return evaluable.hyper(above, below, z)


def meijer(
    above: Sequence[Sequence[sp.Expr]], below: Sequence[Sequence[sp.Expr]], z: sp.Expr
) -> sp.Expr:
    for order in sp.flatten([above, below]):
        limits.check_gamma_order(order)
    return evaluable.meijerg(above, below, z)


_AS_IN_SYMPY = "erfinv erfcinv Si Ci Shi Chi li floor ceiling sign re im"

MATHEMATICS: dict[str, Function] = {
    **SPECIAL_FUNCTIONS,
    **{name: Function(getattr(sp, name)) for name in _AS_IN_SYMPY.split()},
    **{f.__name__: _of_orders(f, 1, 2) for f in (sp.besseli, sp.besselj, sp.besselk)},
    **dict.fromkeys(("polylog", "Li"), _of_orders(evaluable.polylog, 1, 2)),
    **dict.fromkeys(("pochhammer", "RisingFactorial"), _of_orders(rf, 2, 2)),
    **dict.fromkeys(("LambertW", "lambertw"), Function(_lambert, 1, 2)),
    "binomial": Function(_binomial, 2, 2),
    "lowerbeta": Function(_lower_beta, 3, 3),
    "hyp1f1": Function(lambda a, b, z: hypergeometric([a], [b], z), 3, 3),
    "hyp2f1": Function(lambda a, b, c, z: hypergeometric([a, b], [c], z), 4, 4),
    "expint": Function(partial(sp.expint, evaluate=False), 2, 2),
    "E1": Function(partial(sp.expint, 1, evaluate=False)),
    "zeta": Function(partial(sp.zeta, evaluate=False), 1, 2),
    "Phi_inverse": Function(lambda p: sp.sqrt(2) * sp.erfinv(2 * p - 1)),
    "gammaincinv": Function(gammaincinv, 2, 2),
    "gammainccinv": Function(gammainccinv, 2, 2),
    "betaincinv": Function(betaincinv, 3, 3),
    "Heaviside": Function(lambda x: sp.Piecewise((0, x < 0), (1, True))),
}
