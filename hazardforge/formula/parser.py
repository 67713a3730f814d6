"""Building a SymPy expression from a syntax tree. No text is ever evaluated as code."""

from collections.abc import Callable, Collection
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree

from hazardforge._support.errors import FormulaError, suggestion
from hazardforge.formula import limits
from hazardforge.formula.functions import (
    ALSO_PARAMETERS,
    FUNCTIONS,
    ONLY_IN_CLAIMS,
    OTHERWISE,
    PIECEWISE,
    SPECIAL_FUNCTIONS,
    Function,
)
from hazardforge.formula.grammar import (
    EQUALITIES,
    ONE_FORMULA,
    STRAY_COMMA,
    mistake,
    syntax_tree,
    too_deep,
)
from hazardforge.formula.names import canonical_name

_RELATIONS = {"<": sp.Lt, "<=": sp.Le, "≤": sp.Le, ">": sp.Gt, ">=": sp.Ge, "≥": sp.Ge}
_RELATIONS |= {"=": sp.Eq, "==": sp.Eq, "!=": sp.Ne, "≠": sp.Ne}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_CONDITIONS = ("comparison", "all_of", "any_of")
_PIECEWISE_FORM = "Write piecewise((value, t < 100), (value, otherwise))."
_CONSTANTS = {"pi": sp.pi, "e": sp.E}

Node = Tree[Any]


class Formula:
    """A parsed formula whose names are not yet bound to symbols."""

    def __init__(self, text: str, start: int = 0) -> None:
        self.text = text
        self.tree = syntax_tree(text, start)
        named = (node for node in self.tree.iter_subtrees() if node.data == "name")
        tokens = sorted((node.children[0] for node in named), key=_place)
        self._places: dict[str, int] = {}
        for token in tokens:
            self._places.setdefault(canonical_name(str(token)), _place(token))

    @property
    def names(self) -> list[str]:
        """The names used, in order of first appearance, constants included."""
        return [name for name in self._places if name not in OTHERWISE]

    def free_names(self, declared: Collection[str]) -> list[str]:
        """The names that are not constants; `e` is one unless it is `declared`."""
        return [name for name in self.names if name != "pi" and (name != "e" or name in declared)]

    def expression(self, symbols: dict[str, sp.Expr]) -> sp.Expr:
        """Build the expression. `pi` and `e` are constants unless `symbols` has them."""
        known = _CONSTANTS | symbols
        for name in self.names:
            if name in PIECEWISE or (name in FUNCTIONS and name not in ALSO_PARAMETERS):
                message = f"'{name}' is a function. Put its argument in brackets: {name}(...)."
                raise mistake(self.text, self._places[name], message)
            if name not in known:
                message = f"'{name}' is not known here.{suggestion(name, list(known))}"
                raise mistake(self.text, self._places[name], message)
        return Builder(self.text, known).value(self.tree)


def constant(text: str) -> sp.Expr:
    """Read a number written as a formula, such as `4/3` or `ln(2)`."""
    return Formula(text).expression({})


def _place(node: Node | Token | Any) -> int:
    return (node.start_pos or 0) if isinstance(node, Token) else node.meta.start_pos


class Builder:
    """Turns a tree into an expression. A wider language overrides `_name`, `_call` and `_check`."""

    allows_equalities = False  # in the conditions of pieces

    def __init__(self, text: str, symbols: dict[str, sp.Expr]) -> None:
        self._text = text
        self._symbols = symbols
        self._depth = 0
        self._rules: dict[str, Callable[..., sp.Expr]] = {
            "number": limits.exact_number,
            "name": self._name,
            "group": self._group,
            "sign": self._sign,
            "sum": self._sum,
            "product": self._product,
            "power": lambda base, exponent: self._power(base, self.value(exponent)),
            "superscript": lambda base, digits: self._power(
                base, limits.exact_number(digits.translate(_SUPERSCRIPTS))
            ),
            "call": self._call,
        }

    def value(self, node: Node) -> sp.Expr:
        if node.data == "items":
            raise self._error(node, STRAY_COMMA if node.children else "these brackets are empty.")
        if node.data in _CONDITIONS:
            self._refuse_equalities(node)
            message = f"a comparison belongs inside piecewise(...). {_PIECEWISE_FORM}"
            raise self._error(node, message)
        # Brackets are counted in the text; this also catches chains such as a^b^c^... and ---a.
        self._depth += 1
        if self._depth > 3 * limits.MAX_DEPTH:
            raise too_deep(self._text, _place(node))
        try:
            result = self._rules[node.data](*node.children)
            return self._check(node, result)
        except limits.LimitExceeded as error:
            raise self._error(node, str(error)) from None
        finally:
            self._depth -= 1

    def _refuse_equalities(self, node: Node) -> None:
        for sign in node.children:
            if isinstance(sign, Token) and sign in EQUALITIES:
                raise self._error(sign, f"'{sign}' has no meaning here. {ONE_FORMULA}")

    def _check(self, node: Node, result: sp.Expr) -> sp.Expr:
        if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise self._error(node, "this is infinite or undefined. Check for a zero in it.")
        if result.has(sp.I) or (result.is_number and result.is_extended_real is False):
            raise self._error(node, "this is not a real number. Check the signs in it.")
        return limits.check_size(result)

    def _error(self, node: Node | Token, message: str) -> FormulaError:
        return mistake(self._text, _place(node), message)

    def _name(self, token: Token) -> sp.Expr:
        if token in OTHERWISE:
            raise self._error(token, f"'{token}' is a condition. {_PIECEWISE_FORM}")
        return self._symbols[canonical_name(token)]

    def _group(self, first: Node, *others: Node) -> sp.Expr:
        if others:
            raise self._error(others[0], STRAY_COMMA)
        return self.value(first)

    def _sign(self, sign: Token, operand: Node) -> sp.Expr:
        return self.value(operand) if sign.type == "PLUS" else -self.value(operand)

    def _sum(self, first: Node, *rest: Any) -> sp.Expr:
        return sp.Add(self.value(first), *map(self._sign, rest[::2], rest[1::2]))

    def _product(self, *parts: Any) -> sp.Expr:
        factors = [self.value(parts[0])]
        dividing = False
        for before, part in pairwise(parts):
            if isinstance(part, Token):
                dividing = part.type == "DIVIDE"
                continue
            if not isinstance(before, Token):
                self._check_implied_product(before, part, dividing)
            factors.append(1 / self.value(part) if dividing else self.value(part))
        return sp.Mul(*factors)

    def _check_implied_product(self, left: Node, right: Node, dividing: bool) -> None:
        if dividing:
            message = "this could be above or below the line. Write a/(b*c) or a/b*c."
            raise self._error(right, message)
        if self._text[_place(right)] in "0123456789.":
            raise self._error(right, "an operator is missing before this number. Add * or ^.")
        while left.data == "sign":
            left = left.children[1]
        if left.data == "power" and self._text[left.meta.end_pos - 1] not in ")]}":
            touching = left.meta.end_pos == _place(right) and right.data not in ("call", "group")
            if touching or self.value(left.children[0]) is sp.E:
                message = "this could be inside the exponent or not. Write a^(b*c) or a^b*c."
                raise self._error(right, message)

    def _power(self, base_node: Node, exponent: sp.Expr) -> sp.Expr:
        base = self.value(base_node)
        limits.check_power(base, exponent)
        return base**exponent

    def _call(self, token: Token, *arguments: Node) -> sp.Expr:
        name = canonical_name(token)
        if name in PIECEWISE:
            return self._piecewise(arguments)
        if name in SPECIAL_FUNCTIONS and (name.lower() != "beta" or len(arguments) > 1):
            return self._applied(token, SPECIAL_FUNCTIONS[name], arguments)
        if name in ONLY_IN_CLAIMS:
            message = f"{name}(...) can stand in a claim, but not in a model."
            raise self._error(token, f"{message} For a product, write {name}*(...).")
        if name not in FUNCTIONS:
            near = suggestion(name, [*FUNCTIONS, *PIECEWISE][::-1]) if len(name) > 1 else ""
            message = f"'{name}' is not a function.{near} For a product, write {name}*(...)."
            raise self._error(token, message)
        return self._applied(token, FUNCTIONS[name], arguments)

    def _applied(self, token: Token, function: Function, arguments: tuple[Node, ...]) -> sp.Expr:
        name = canonical_name(token)
        if not function.fewest <= len(arguments) <= function.most:
            wanted = " to ".join(map(str, sorted({function.fewest, function.most})))
            raise self._error(token, f"{name} takes {wanted} argument(s), not {len(arguments)}.")
        values = [self.value(argument) for argument in arguments]
        try:
            return function.build(*values)
        except (ValueError, TypeError):
            raise self._error(token, f"{name} needs real arguments. Check their signs.") from None

    def _piecewise(self, pieces: tuple[Node, ...]) -> sp.Expr:
        pairs: list[tuple[sp.Expr, sp.Basic]] = []
        for piece in pieces:
            if piece.data != "group" or len(piece.children) != 2:
                message = f"a piece is a value and a condition. {_PIECEWISE_FORM}"
                raise self._error(piece, message)
            if pairs and pairs[-1][1] is sp.true:
                raise self._error(piece, "this piece is never reached. Put 'otherwise' last.")
            pairs.append((self.value(piece.children[0]), self.condition(piece.children[1])))
        result = sp.Piecewise(*pairs)
        if result is sp.nan or (result.is_Piecewise and result.args[-1].cond is not sp.true):
            message = "the pieces leave some times out. End with (value, otherwise)."
            raise self._error(pieces[-1], message)
        return result

    def condition(self, node: Node) -> sp.Basic:
        parts = node.children
        if node.data == "name" and parts[0] in OTHERWISE:
            return sp.true
        if node.data == "group" and len(parts) == 1:
            return self.condition(parts[0])
        if node.data not in _CONDITIONS:
            raise self._error(node, f"a condition is needed here. {_PIECEWISE_FORM}")
        if node.data != "comparison":
            return (sp.And if node.data == "all_of" else sp.Or)(*map(self.condition, parts))
        if not self.allows_equalities:
            self._refuse_equalities(node)
        sides = pairwise(map(self.value, parts[::2]))
        signs = (_RELATIONS[str(sign)] for sign in parts[1::2])
        try:
            return sp.And(*(sign(*pair) for sign, pair in zip(signs, sides, strict=True)))
        except TypeError:
            raise self._error(node, "only real numbers can be compared.") from None
