"""`Model`: the face that joins a formula to its derivations, its numbers and its fitter."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from hazardforge.data.files import catalog_files
from hazardforge.data.lifedata import LifeData
from hazardforge.errors import DataError, ModelError
from hazardforge.formula.declaration import Kind, declare
from hazardforge.formula.names import canonical_name
from hazardforge.formula.printing import readable
from hazardforge.inference.distribution import Distribution, Family
from hazardforge.inference.fitter import Fitter
from hazardforge.inference.result import Fit
from hazardforge.symbolic.lifetime import Lifetime, derive_lifetime
from hazardforge.symbolic.samples import Sample

Formula = Any  # text in the formula language, or a SymPy expression


class Model:
    """A failure-time model, declared by any one of its five functions.

    A bare `formula` is a hazard, unless it begins with `H =`, `R =`, `F =` or `f =`. Parameters
    are positive unless `params` says otherwise, as in `{"theta": "> 1", "mu": "real"}`.

    >>> m = Model("ln(theta)")
    >>> m.reliability, m.params
    (theta**(-t), {'theta': '> 1'})
    """

    def __init__(
        self,
        formula: Formula = None,
        *,
        hazard: Formula = None,
        cumulative_hazard: Formula = None,
        reliability: Formula = None,
        cdf: Formula = None,
        density: Formula = None,
        params: Mapping[str, str] | None = None,
        variable: str | None = None,
        name: str | None = None,
    ) -> None:
        forms = (formula, hazard, cumulative_hazard, reliability, cdf, density)
        given = [pair for pair in zip((None, *Kind), forms, strict=True) if pair[1] is not None]
        if len(given) != 1:
            raise ModelError(f"give exactly one of {', '.join(Kind)}; {len(given)} were given.")
        if isinstance(formula, str) and formula.lower() in catalog_files("models", ".toml"):
            raise ModelError(
                f'{formula!r} is a name, not a formula. Use model("{formula}") for the catalog '
                f'entry, or "h = {formula}" for a constant hazard.'
            )
        ((kind, form),) = given
        declaration = declare(form, kind, params, variable)
        written = f"{declaration.kind.letter} = {readable(declaration.expr)}"
        self._family = Family(name or written, derive_lifetime(declaration))
        # Results are given in the caller's own symbols.
        symbols = form.free_symbols if isinstance(form, sp.Expr) else ()
        self._callers_symbols = {canonical_name(symbol.name): symbol for symbol in symbols}

    def __getstate__(self) -> dict[str, Any]:
        return {"_family": self._family, "_callers_symbols": self._callers_symbols}

    def __repr__(self) -> str:
        from hazardforge.report.models import model_as_text

        return model_as_text(self)

    def __call__(self, /, **values: float) -> Distribution:
        """Return the distribution at these parameter values."""
        return self._family.freeze(values)

    @property
    def name(self) -> str:
        return self._family.name

    @property
    def params(self) -> dict[str, str]:
        """Each parameter's domain, narrowed to where the formula is valid."""
        return {p.name: str(p.domain) for p in self._lifetime.space.parameters}

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The parameters' symbols, for substituting in the formulas."""
        return {p.name: self._shown(p.symbol) for p in self._lifetime.space.parameters}

    @property
    def variable(self) -> sp.Symbol:
        """The symbol of time."""
        return self._shown(self._lifetime.space.time)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the formula was read and restricted."""
        return self._family.notes

    @property
    def hazard(self) -> sp.Expr:
        return self._function(Kind.HAZARD)

    @property
    def cumulative_hazard(self) -> sp.Expr:
        return self._function(Kind.CUMULATIVE_HAZARD)

    @property
    def reliability(self) -> sp.Expr:
        return self._function(Kind.RELIABILITY)

    @property
    def cdf(self) -> sp.Expr:
        return self._function(Kind.CDF)

    @property
    def density(self) -> sp.Expr:
        return self._function(Kind.DENSITY)

    def log_likelihood(self, sample: str = "complete") -> sp.Expr:
        """Return the log-likelihood of a kind of sample, with sums over its units."""
        return self._shown(Sample(self._lifetime, sample).log_likelihood())

    def score(self, sample: str = "complete") -> dict[str, sp.Expr]:
        """Return the derivative of the log-likelihood in each parameter; at a maximum it is 0."""
        chosen = Sample(self._lifetime, sample)
        return {s.name: self._shown(chosen.log_likelihood(s)) for s in self._lifetime.space.symbols}

    def fit(
        self,
        time: LifeData | ArrayLike,
        event: ArrayLike | None = None,
        *,
        fixed: Mapping[str, float | str] | None = None,
        start: Mapping[str, float] | None = None,
    ) -> Fit:
        """Fit by maximum likelihood. `event` is 1 for a failure and 0 for a unit still running.

        `fixed` holds parameters at known values. `start` adds one start to the engine's own.
        """
        if isinstance(time, LifeData) and event is not None:
            raise DataError("LifeData holds its own events. Leave out the second argument.")
        data = time if isinstance(time, LifeData) else LifeData(time, event)
        return self._fitter.fit(data, self._family.checked(fixed), self._family.checked(start))

    @property
    def _lifetime(self) -> Lifetime:
        return self._family.lifetime

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self._family)

    def _function(self, kind: Kind) -> sp.Expr:
        return self._shown(self._lifetime.everywhere(kind))

    def _shown(self, expr: sp.Expr) -> sp.Expr:
        space, theirs = self._lifetime.space, self._callers_symbols
        ours = (space.time, *space.symbols)
        return expr.xreplace({s: theirs[s.name] for s in ours if s.name in theirs})
