"""Independent routes to expected values: nothing here uses hazardforge."""

import mpmath
import sympy as sp

_AS_IN_MPMATH = "exp log sqrt erf erfc gamma sin cos cosh atan tanh pi inf"
_LANGUAGE = {name: getattr(mpmath, name) for name in _AS_IN_MPMATH.split()} | {
    "ln": mpmath.log,
    "Phi": mpmath.ncdf,
    "uppergamma": mpmath.gammainc,
    "lowergamma": lambda order, x: mpmath.gammainc(order, 0, x),
    "piecewise": lambda *pieces: next(v for v, when in pieces if when),
    "otherwise": True,
}


def in_mpmath(text, **replacements):
    """Turn a formula into a function of named values, through Python's own parser."""
    functions = _LANGUAGE | replacements
    code = compile(text.replace("^", "**").replace("lambda", "lambda_"), "<formula>", "eval")

    def function(**values):
        numbers = {k.replace("lambda", "lambda_"): mpmath.mpf(v) for k, v in values.items()}
        return eval(code, functions | numbers)

    return function


def integral(function, *edges):
    """Integrate with 30 digits; a fourth power of the variable tames a singularity at the start."""
    with mpmath.workdps(30):
        start = mpmath.mpf(edges[0])
        roots = [mpmath.root(edge - start, 4) for edge in edges]
        return float(mpmath.quad(lambda v: 4 * v**3 * function(start + v**4), roots))


def substitute(expr, **values):
    """Substitute by name, as a user would."""
    exact = {name: sp.sympify(value) for name, value in values.items()}
    return expr.subs({s: exact[s.name] for s in expr.free_symbols if s.name in exact})


def number(expr, **values):
    value = complex(substitute(expr, **values).evalf())
    return value if value.imag else value.real


def on_sample(expr, columns, **values):
    """Write out the sums over a sample, given its columns and the other symbols by name."""
    sizes = {s: values[s.name] for s in expr.free_symbols if s.name in "nr" and s.name in values}
    written = expr.xreplace({s: sp.Integer(v) for s, v in sizes.items()}).replace(
        lambda e: isinstance(e, sp.Sum) and e.limits[0][0].name == "i",
        lambda e: sp.Add(
            *(
                e.function.xreplace({e.limits[0][0]: sp.Integer(k)})
                for k in range(1, e.limits[0][2] + 1)
            )
        ),
    )
    cells = {
        u: sp.sympify(columns[u.base.name][int(u.indices[0]) - 1])
        for u in written.atoms(sp.Indexed)
    }
    return number(written.xreplace(cells), **values)
