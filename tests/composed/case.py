"""One model with values for its parameters, and what is known about it without the engine."""

import math
from dataclasses import dataclass

KEYWORDS = {
    "h": "hazard",
    "H": "cumulative_hazard",
    "R": "reliability",
    "F": "cdf",
    "f": "density",
}


@dataclass(frozen=True)
class Tail:
    """Moments exist below the order `index`, and the MGF below the argument `rate`.

    A whole `index` of type int is exact: R falls like 1/t^index, so that moment diverges.
    """

    index: float = math.inf
    rate: float = math.inf

    def to_power(self, power):
        """Return the tail of R^power."""
        return Tail(self.index * power, self.rate * power)


@dataclass(frozen=True, kw_only=True)
class Case:
    """Every text is in the formula language, so it holds at any values of the parameters."""

    name: int | str  # the seed, or SciPy's name
    recipe: str
    texts: dict[str, str]  # by the letters of KEYWORDS
    form: str
    other_forms: tuple[str, ...] = ()  # those that a paper could also print
    variable: str = "t"
    domains: dict[str, str]  # as declared; a parameter that is left out is positive
    values: dict[str, float]
    remote_values: tuple[dict[str, float], ...] = ()  # also valid, and far from `values`
    support: tuple[str, str] = ("0", "inf")
    stated_in: tuple[str, ...] = ()  # the forms that are declared with their support
    cure: str = "0"  # the fraction that never fails
    tail: Tail = Tail()
    kinks: tuple[str, ...] = ()  # times at which the hazard is not smooth
    period: str | None = None  # of a periodic hazard, which is smooth within each half
    unit: float = 1.0

    def arguments(self, form=None):
        """Return the keywords of `hf.Model` that declare the model."""
        form = form or self.form
        arguments = {KEYWORDS[form]: self.texts[form]}
        if self.domains:
            arguments["params"] = self.domains
        if form in self.stated_in:
            arguments["support"] = "({}, {})".format(*self.support)
        return arguments

    def snippet(self):
        """Return Python that declares the model and freezes it."""

        def declaration(form):
            keywords = ", ".join(f"{k}={v!r}" for k, v in self.arguments(form).items())
            return f"m = hf.Model({keywords})"

        facts = "support ({}, {})".format(*self.support) + f"; never failing {self.cure}"
        return "\n".join(
            [
                f"# {self.name}: {self.recipe}",
                f"# {facts}; moments below {self.tail.index:g}; MGF below {self.tail.rate:g}",
                "import hazardforge as hf",
                declaration(self.form),
                *(f"# {declaration(form)}" for form in self.other_forms),
                f"values = {self.values!r}",
                "d = m(**values)",
                "floats = {m.symbols[name]: value for name, value in values.items()}",
            ]
        )
