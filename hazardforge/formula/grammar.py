"""The grammar of the formula language, and the messages for text that does not follow it."""

from functools import cache

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from hazardforge._support.errors import FormulaError
from hazardforge.formula.limits import MAX_DEPTH, check_length

_GRAMMAR = r"""
?start: condition
?condition: conjunction | conjunction (_OR conjunction)+ -> any_of
?conjunction: comparison | comparison (_AND comparison)+ -> all_of
?comparison: sum (RELATION sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | DIVIDE) signed | power)*
?signed: power | (PLUS | MINUS) signed -> sign
?power: atom | atom _POWER signed | atom SUPERSCRIPT -> superscript
?atom: NUMBER -> number
     | NAME -> name
     | NAME _OPEN condition (_COMMA condition)* _CLOSE -> call
     | _OPEN condition (_COMMA condition)* _CLOSE -> group
     | _OPEN condition (_COMMA condition)* _COMMA _CLOSE -> items
     | _OPEN _CLOSE -> items

_OR.2: /or\b/ | "|"
_AND.2: /and\b/ | "&"
_POWER.2: "^" | "**"
_OPEN: /[(\[{]/
_CLOSE: /[)\]}]/
_COMMA: ","
RELATION: /<=|>=|!=|==?|[<>≤≥≠]/
PLUS: "+"
MINUS: /[-−–]/
TIMES: /[*·×⋅∗]/
DIVIDE: /[\/÷]/
SUPERSCRIPT: /⁻?[⁰¹²³⁴-⁹]+/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[Α-Ωα-ωϑϕϵµ](_[A-Za-z0-9]+|[0-9₀-₉]*)/ | /[A-Za-zÀ-ÖØ-öø-ž][A-Za-zÀ-ÖØ-öø-ž0-9_₀-₉]*/
%ignore /\s+/
"""

STRAY_COMMA = "a comma only separates arguments. Write decimals with a point, such as 0.5."
EQUALITIES = ("=", "==", "!=", "≠")
ONE_FORMULA = 'Write one formula, such as "h = a + b*t"; conditions use <, <=, > and >=.'
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CHARACTER_REMEDIES = {
    "\\": "LaTeX is not read here; write \\frac{a}{b} as a/b and \\lambda as lambda.",
    "!": "Write n! as gamma(n + 1).",
    "√": "Write sqrt(...).",
    ";": "Separate arguments with a comma.",
    "%": "Write a percentage as a fraction, such as 0.05.",
}


def mistake(text: str, place: int, message: str) -> FormulaError:
    """Return an error that shows the text with a caret under `place`."""
    start = max(0, place - 60)
    lead = "..." if start else ""
    shown = "".join(c if c.isprintable() else " " for c in text[start : place + 40])
    tail = "..." if len(text) > place + 40 else ""
    caret = " " * (len(lead) + place - start) + "^"
    return FormulaError(f"{message}\n    {lead}{shown}{tail}\n    {caret}")


def syntax_tree(text: str, start: int = 0) -> Tree[Token]:
    """Parse `text[start:]`; places in the tree count from the beginning of `text`."""
    check_length(text, "formula")
    body = " " * start + text[start:]
    if not body.strip():
        raise FormulaError('the formula is empty. Give one such as "h = a + b*t".')
    _check_brackets(text, start)
    try:
        return _parser().parse(body)
    except UnexpectedCharacters as error:
        place = error.pos_in_stream or 0
        remedy = _CHARACTER_REMEDIES.get(text[place], "Use numbers, names and + - * / ^ ( ).")
        raise mistake(text, place, f"{text[place]!r} has no meaning here. {remedy}") from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            message = "the formula ends too soon. Add the missing term or drop the last sign."
            raise mistake(text, len(text.rstrip()), message) from None
        raise mistake(text, error.token.start_pos or 0, _misplaced(error.token)) from None


def too_deep(text: str, place: int) -> FormulaError:
    """Return the error for a formula that nests past the limit."""
    return mistake(text, place, f"the formula nests too deeply: the limit is {MAX_DEPTH} levels.")


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)


def _misplaced(token: Token) -> str:
    if token.type == "_COMMA":
        return STRAY_COMMA
    return f"a number, a name or '(' should come before '{token}'. Add it, or drop a sign."


def _check_brackets(text: str, start: int) -> None:
    opened: list[int] = []
    for place in range(start, len(text)):
        character = text[place]
        if character in _CLOSERS:
            opened.append(place)
            if len(opened) > MAX_DEPTH:
                raise too_deep(text, place)
        elif character in _CLOSERS.values():
            if not opened:
                raise mistake(text, place, f"this '{character}' closes nothing. Remove it.")
            if (wanted := _CLOSERS[text[opened.pop()]]) != character:
                raise mistake(text, place, f"the brackets do not match. Write '{wanted}' here.")
    if opened:
        bracket = text[opened[-1]]
        message = f"this '{bracket}' is never closed. Add a '{_CLOSERS[bracket]}'."
        raise mistake(text, opened[-1], message)
