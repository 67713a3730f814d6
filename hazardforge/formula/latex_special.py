"""The special functions as papers set them: a letter, its scripts, and its arguments."""

from collections.abc import Sequence
from dataclasses import dataclass

from hazardforge.formula.functions import ONLY_IN_CLAIMS, SPECIAL_FUNCTIONS

LETTERS = ("B", "beta", "E", "F", "G", "I", "J", "K", "W", "psi", "Psi", "zeta")
WORDS = {*SPECIAL_FUNCTIONS, *ONLY_IN_CLAIMS} - {*LETTERS}

# By the letter, and the number of arguments. The subscript comes before those.
_WITH_SUBSCRIPT = {
    ("Li", 1): "polylog",
    ("E", 1): "expint",
    ("K", 1): "besselk",
    ("I", 1): "besseli",
    ("J", 1): "besselj",
    ("psi", 1): "polygamma",
}
_PLAIN = {
    ("B", 2): "Beta",
    ("beta", 2): "Beta",
    ("W", 1): "LambertW",
    ("psi", 1): "digamma",
    ("psi", 2): "polygamma",
    ("zeta", 1): "zeta",
    ("zeta", 2): "zeta",
}
_OF_X = {"B": "lowerbeta", "beta": "lowerbeta", "Beta": "lowerbeta", "I": "betainc"}
_INVERSES = {
    ("Phi", 1): "Phi_inverse",
    ("erf", 1): "erfinv",
    ("erfc", 1): "erfcinv",
    ("P", 2): "gammaincinv",
    ("Q", 2): "gammainccinv",
    ("I", 3): "betaincinv",
}
INVERTIBLE = {name for name, _ in _INVERSES}


@dataclass(frozen=True)
class Call:
    """A call as it is set. Semicolons divide its arguments into groups."""

    name: str
    groups: Sequence[Sequence[str]]
    before: str = ""  # the subscript in front, as of 2F1
    below: Sequence[str] = ()
    above: Sequence[str] = ()
    order: str = ""  # of a derivative, from primes or a bracketed superscript


def special_call(call: Call) -> str | None:
    """Return the call in the formula language, or None if it is no function that is known.

    >>> special_call(Call("F", [["a", "b"], ["c"], ["z"]], before="2", below=["1"]))
    'hyper((a, b,), (c,), z)'
    """
    flat = [argument for group in call.groups for argument in group]
    if call.name == "G":
        return _meijer(call)
    if list(call.above) == ["-1"]:
        inverse = _INVERSES.get((call.name, len(flat) + len(call.below)))
        return inverse and _applied(inverse, *flat, *call.below)
    text = _hypergeometric(call, flat) if call.name == "F" else _by_table(call, flat)
    if text is None or len(call.above) > 1:
        return None
    return f"({text}^({call.above[0]}))" if call.above else text


def _applied(name: str, *arguments: str) -> str:
    return f"{name}({', '.join(arguments)})"


def _lists(*lists: Sequence[str]) -> str:
    return ", ".join(f"({', '.join(items)}{',' * bool(items)})" for items in lists)


def _by_table(call: Call, flat: list[str]) -> str | None:
    name, sizes = "psi" if call.name == "Psi" else call.name, list(map(len, call.groups))
    if call.order:
        if len(flat) != 1 or call.below:
            return None
        if (name, call.order) == ("Gamma", "1"):
            return f"(gamma({flat[0]})*digamma({flat[0]}))"
        return _applied("polygamma", call.order, *flat) if name == "psi" else None
    if name in _OF_X and (len(call.below), sizes) in ((1, [2]), (0, [2, 1]), (0, [1, 2])):
        shapes, x = sorted([*call.groups, *filter(None, [call.below])], key=len, reverse=True)
        return _applied(_OF_X[name], *shapes, *x)
    if call.below:
        if name in ("W", "LambertW") and len(flat) == 1:
            return _applied("LambertW", *flat, *call.below)
        found = _WITH_SUBSCRIPT.get((name, len(flat)))
        return found and _applied(found, *call.below, *flat)
    found = name if name in WORDS else _PLAIN.get((name, len(flat)))
    return found and _applied(found, *flat)


def _hypergeometric(call: Call, flat: list[str]) -> str | None:
    """The scripts say how many orders there are, or else the semicolons do."""
    counts = [len(group) for group in call.groups[:2]] if len(call.groups) == 3 else None
    if call.before.isdigit() and "".join(call.below).isdigit():
        stated = [int(call.before), int("".join(call.below))]
        counts = stated if counts in (None, stated) else None
    elif call.before or call.below:
        return None
    if counts is None or len(flat) != sum(counts) + 1:
        return None
    return f"hyper({_lists(flat[: counts[0]], flat[counts[0] : -1])}, {flat[-1]})"


def _meijer(call: Call) -> str | None:
    if len(call.groups) != 3 or len(call.above) != 2 or not "".join(call.above).isdigit():
        return None
    (m, n), (upper, lower, z) = map(int, call.above), call.groups
    if list(call.below) != [str(len(upper)), str(len(lower))] or len(z) != 1:
        return None
    return f"meijerg(({_lists(upper[:n], upper[n:])}), ({_lists(lower[:m], lower[m:])}), {z[0]})"
