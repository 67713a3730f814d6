"""The functions of the formula language."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from hazardforge.formula import limits


@dataclass(frozen=True)
class Function:
    """How to build a call, and how many arguments it takes."""

    build: Callable[..., sp.Expr]
    fewest: int = 1
    most: int = 1


def _exp(argument: sp.Expr) -> sp.Expr:
    limits.check_exponential(argument)
    return sp.exp(argument)


def _gamma_family(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    def build(order: sp.Expr, *rest: sp.Expr) -> sp.Expr:
        limits.check_gamma_order(order)
        return function(order, *rest)

    return build


_gamma = _gamma_family(sp.gamma)
_AS_IN_SYMPY = (
    "sqrt erf erfc sin cos tan cot sec csc asin acos atan sinh cosh tanh coth sech csch "
    "asinh acosh atanh"
)

FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(sp, name)) for name in _AS_IN_SYMPY.split()},
    **{
        f"arc{name}": Function(getattr(sp, f"a{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "exp": Function(_exp),
    "ln": Function(sp.log),
    "log": Function(sp.log, most=2),
    "log10": Function(lambda x: sp.log(x, 10)),
    "log2": Function(lambda x: sp.log(x, 2)),
    "log1p": Function(lambda x: sp.log(1 + x)),
    "expm1": Function(lambda x: _exp(x) - 1),
    "Phi": Function(lambda z: sp.erfc(-z / sp.sqrt(2)) / 2),
    "lowergamma": Function(_gamma_family(sp.lowergamma), 2, 2),
    "uppergamma": Function(_gamma_family(sp.uppergamma), 2, 2),
    "betainc": Function(lambda a, b, x: sp.betainc_regularized(a, b, 0, x), 3, 3),
    "betainc_regularized": Function(sp.betainc_regularized, 4, 4),
    # The capitalised spellings are SymPy's, so that `--json` output can be typed back in.
    **dict.fromkeys(("gamma", "Gamma"), Function(_gamma)),
    **dict.fromkeys(("abs", "Abs"), Function(sp.Abs)),
    **dict.fromkeys(("min", "Min"), Function(sp.Min, 2, 20)),
    **dict.fromkeys(("max", "Max"), Function(sp.Max, 2, 20)),
}


def _beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return _gamma(a) * _gamma(b) / _gamma(a + b)


def _polygamma(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    limits.check_gamma_order(order)
    if order.is_number and not (order.is_Integer and order >= 0):
        raise limits.LimitExceeded("the order of polygamma is a whole number, 0 or more.")
    return sp.polygamma(order, x, evaluate=False)


# These are functions only where they are called, so a parameter may have any of their names.
SPECIAL_FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(("Beta", "beta"), Function(_beta, 2, 2)),
    "lowerbeta": Function(lambda a, b, x: _beta(a, b) * sp.betainc_regularized(a, b, 0, x), 3, 3),
    "factorial": Function(lambda n: _gamma(n + 1)),
    "binomial": Function(lambda n, k: _gamma(n + 1) / (_gamma(k + 1) * _gamma(n - k + 1)), 2, 2),
    "pochhammer": Function(lambda a, n: _gamma(a + n) / _gamma(a), 2, 2),
    "loggamma": Function(lambda x: sp.log(_gamma(x))),
    "digamma": Function(partial(_polygamma, sp.S.Zero)),
    "trigamma": Function(partial(_polygamma, sp.S.One)),
    "polygamma": Function(_polygamma, 2, 2),
    "Ei": Function(sp.Ei),
    "erfi": Function(sp.erfi),
}
# No kernel can evaluate these, so no model may hold them.
ONLY_IN_CLAIMS = (
    *("polylog", "Li", "hyper", "hyp1f1", "hyp2f1", "meijerg", "LambertW", "lambertw", "zeta"),
    *("expint", "besseli", "besselj", "besselk", "Si", "Ci", "Shi", "Chi", "li"),
    *("erfinv", "erfcinv", "Phi_inverse", "gammaincinv", "gammainccinv", "betaincinv"),
)

PIECEWISE = ("piecewise", "Piecewise")
OTHERWISE = ("otherwise", "True")

# Function names that are also in common use for parameters.
ALSO_PARAMETERS = ("gamma", "Gamma", "Phi")
