"""Formulas written as an author would write them.

No computer algebra is used: it would put every text in the form that the engine likes best.
"""

import ast
import re

_ONE = ast.Constant(1)


def tidy(text):
    """Drop needless brackets and signs, and cancel equal factors.

    >>> tidy("(k/s)*((t)*exp(-(-ln(u))))/(t)")
    'k/s*u'
    """
    return _printed(_Tidier().visit(_parsed(text)))


def complement(text):
    """Return 1 - text, without a double complement."""
    terms = _terms(_parsed(text))
    if len(terms) == 2 and terms[1][0] < 0 and _same(terms[0][1], _ONE):
        return _printed(terms[1][1])
    return tidy(f"1 - ({text})")


def multiplied_out(text):
    """Write a product over one denominator with one exp, and open its first sum.

    >>> multiplied_out("a/s*exp(-t)*(1 + t)*exp(-b)")
    'a*exp(-t - b)/s + a*t*exp(-t - b)/s'
    """
    sign, factors = _factors(_parsed(text))
    for place, (power, factor) in enumerate(factors):
        if power > 0 and len(terms := _terms(factor)) > 1:
            products = [
                (sign * side, _gathered([*factors[:place], (1, term), *factors[place + 1 :]]))
                for side, term in terms
            ]
            return tidy(_printed(_sum(products)))
    return tidy(_printed(_sum([(sign, _gathered(factors))])))


def names_in(text):
    return set(re.findall(r"[A-Za-z]\w*", text))


class _Tidier(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            return node
        if isinstance(node.op, ast.Add | ast.Sub):
            return _sum(_terms(node))
        return _product(*_factors(node))

    def visit_UnaryOp(self, node):
        return _product(*_factors(self.generic_visit(node)))

    def visit_Call(self, node):
        self.generic_visit(node)
        inverse = {"exp": "ln", "ln": "exp"}.get(node.func.id)
        return node.args[0].args[0] if _calls(node.args[0], inverse) else node


def _parsed(text):
    return ast.parse(re.sub(r"\blambda\b", "lambda_", text).replace("^", "**"), mode="eval").body


def _printed(node):
    text = ast.unparse(node).replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/")
    return text.replace("lambda_", "lambda")


def _same(one, other):
    return ast.dump(one) == ast.dump(other)


def _calls(node, name):
    return isinstance(node, ast.Call) and node.func.id == name


def _terms(node):
    """Return (sign, term) pairs. A subtracted sum keeps its brackets."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _terms(node.left) + _terms(node.right)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        return [*_terms(node.left), (-1, node.right)]
    return [(1, node)]


def _sum(terms):
    total = None
    for side, term in terms:
        sign, factors = _factors(term)
        if total is None:
            total = _product(side * sign, factors)
        else:
            operator = ast.Add() if side * sign > 0 else ast.Sub()
            total = ast.BinOp(total, operator, _product(1, factors))
    return total


def _factors(node):
    """Return the sign, and (1 or -1, factor) pairs for the numerator and the denominator."""
    if isinstance(node, ast.UnaryOp):
        sign, factors = _factors(node.operand)
        return -sign, factors
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        (left_sign, left), (right_sign, right) = _factors(node.left), _factors(node.right)
        turn = 1 if isinstance(node.op, ast.Mult) else -1
        return left_sign * right_sign, left + [(turn * power, each) for power, each in right]
    return 1, [] if _same(node, _ONE) else [(1, node)]


def _product(sign, factors):
    kept = []
    for power, factor in factors:
        opposite = [pair for pair in kept if pair[0] == -power and _same(pair[1], factor)]
        if opposite:
            kept.remove(opposite[0])
        else:
            kept.append((power, factor))
    first = next((pair for pair in kept if pair[0] > 0), None)
    if first:
        kept.remove(first)
    total = first[1] if first else _ONE
    if sign < 0:
        total = ast.UnaryOp(ast.USub(), total)
    while kept:
        power, factor = kept.pop(0)
        while power < 0 and kept and kept[0][0] < 0:
            factor = ast.BinOp(factor, ast.Mult(), kept.pop(0)[1])
        total = ast.BinOp(total, ast.Mult() if power > 0 else ast.Div(), factor)
    return total


def _gathered(factors):
    sign, factors = _factors(_product(1, factors))
    exponents = [(power, each.args[0]) for power, each in factors if _calls(each, "exp")]
    others = [pair for pair in factors if not _calls(pair[1], "exp")]
    if exponents:
        others.append((1, ast.Call(ast.Name("exp"), [_sum(exponents)], [])))
    others.sort(key=lambda pair: (-pair[0], not isinstance(pair[1], ast.Constant | ast.Name)))
    return _product(sign, others)
