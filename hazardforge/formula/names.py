"""One spelling for each name: `λ`, `lambda_` and `lambda` are the same parameter."""

import keyword
import unicodedata

_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi omicron pi rho sigma tau upsilon phi chi psi omega"
)
_LOWER_CASE = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _NAMES.split(), strict=True))
_GREEK = str.maketrans(
    _LOWER_CASE | {letter.upper(): name.title() for letter, name in _LOWER_CASE.items()}
)


def canonical_name(name: str) -> str:
    """Return the spelling that results use.

    >>> [canonical_name(name) for name in ("λ₁", "lambda_", "ϑ", "rate_")]
    ['lambda1', 'lambda', 'theta', 'rate_']
    """
    plain = unicodedata.normalize("NFKC", name.translate(_SUBSCRIPTS)).translate(_GREEK)
    return plain[:-1] if plain.endswith("_") and keyword.iskeyword(plain[:-1]) else plain
