"""What models are built from: parameters drawn at random, and laws written in them."""

import math
from dataclasses import dataclass

from tests.composed.case import Tail
from tests.composed.writing import complement, tidy

_SHAPES = ("k", "a", "b", "c", "alpha", "beta", "theta", "nu", "delta", "m")
_SCALES = ("s", "sigma", "eta", "theta", "b", "alpha", "tau", "d")
_RATES = ("lambda", "l", "a", "c", "q", "theta", "beta", "r")
_FRACTIONS = ("p", "q", "rho", "a", "w")
_SPARE = ("a1", "a2", "b1", "b2", "c1", "c2", "k1", "k2")


@dataclass(frozen=True)
class Parameter:
    """It is written as its name. `remote` are other values in its domain."""

    name: str
    value: float
    domain: str | None
    remote: tuple[float, ...]

    def __str__(self):
        return self.name


class Draw:
    """The random choices behind one model. Domains are spelt as `Model.params` spells them."""

    def __init__(self, random, unit):
        self.random, self.parameters = random, []
        self.unit, self.uses_unit = unit, False

    def chance(self, probability):
        return self.random.random() < probability

    def one_of(self, *choices):
        return self.random.choice(choices)

    def between(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def time(self, low=0.5, high=3):
        self.uses_unit = True
        return self.unit * self.between(low, high)

    def parameter(self, letters, value, domain, remote):
        taken = {parameter.name for parameter in self.parameters}
        free = [name for name in letters if name not in taken]
        name = self.random.choice(free or [name for name in _SPARE if name not in taken])
        self.parameters.append(Parameter(name, float(f"{value:.3g}"), domain, remote))
        return self.parameters[-1]

    def positive(self, letters, value, may_vanish=False):
        remote = (float(f"{value / 10:.2g}"), float(f"{value * 10:.2g}"))
        if may_vanish and self.chance(0.5):
            return self.parameter(letters, 0 if self.chance(0.3) else value, ">= 0", (0.0, *remote))
        return self.parameter(letters, value, "> 0" if self.chance(0.15) else None, remote)

    def shape(self, low=0.4, high=4):
        """Return a shape that is clear of 1, where the kind of tail often changes."""
        value = 1
        while 0.85 < value < 1.15:
            value = self.between(low, high)
        return self.positive(_SHAPES, value)

    def scale(self, low=0.5, high=3):
        return self.positive(_SCALES, self.time(low, high))

    def rate(self, power=1, size=1, may_vanish=False):
        """Return a coefficient of t^power."""
        return self.positive(_RATES, size * self.time() ** -power, may_vanish)

    def fraction(self, low, high, domains=("(0, 1)",)):
        domain = self.one_of(*domains)
        ends = [end for end, bracket in ((0.0, "["), (1.0, "]")) if bracket in domain]
        on_an_end = ends and self.chance(0.25)
        value = self.one_of(*ends) if on_an_end else self.random.uniform(low, high)
        return self.parameter(_FRACTIONS, value, domain, (0.01, 0.99, *ends))


@dataclass(frozen=True, kw_only=True)
class Law:
    """A lifetime's texts by letter. The other fields are as in `Case`."""

    texts: dict[str, str]
    tail: Tail
    support: tuple[str, str] = ("0", "inf")
    cure: str = "0"
    kinks: tuple[str, ...] = ()
    period: str | None = None
    # The formula is real before its start too, so the start shows only where F is 0.
    has_smooth_start: bool = False


def law(tail, *, h=None, H=None, R=None, F=None, f=None, **facts):
    """Complete the five texts from one of H, R and F, and one of h and f."""
    R = tidy(R or (f"exp(-({H}))" if H else complement(F)))
    texts = {
        "h": h or f"({f})/({R})",
        "H": H or f"-ln({R})",
        "R": R,
        "F": F or complement(R),
        "f": f or f"({h})*({R})",
    }
    return Law(texts={form: tidy(text) for form, text in texts.items()}, tail=tail, **facts)
