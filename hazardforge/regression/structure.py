"""A regression bound to data: what the search sees, and the way back to the user's numbers."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hazardforge._support.errors import ParameterError, suggestion
from hazardforge.data.columns import Floats
from hazardforge.data.dataset import Dataset
from hazardforge.formula.domains import Parameter
from hazardforge.formula.names import canonical_name
from hazardforge.inference.fitter import Fitter
from hazardforge.regression.design import Inputs
from hazardforge.regression.search import Units
from hazardforge.solver.newton import Indices
from hazardforge.symbolic.family import Family, checked_values

if TYPE_CHECKING:
    from hazardforge.regression.specification import Specification


class Structure:
    """The search works on an inner model, whose last parameters are bound to `columns`.

    Its others match the user's `parameters` one for one, and `back` maps them linearly to those.
    """

    family: Family  # of the distribution at one condition
    fitter: Fitter  # of the inner model
    parameters: tuple[Parameter, ...]
    columns: dict[str, Floats]
    back: Floats

    def __init__(self, regression: "Specification", data: Dataset, inputs: Inputs) -> None:
        self.regression, self.data, self.inputs = regression, data, inputs
        self.failures = data.count * (data.upper < np.inf)
        self.fixed: dict[str, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return self.regression.bound, (self.data, self.inputs, self.fixed)

    def on_rows(self, data: Dataset, rows: Indices) -> Self:
        """Return this with other lives, at the covariates of `rows` and in the same coordinates."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other.data, other.failures = data, data.count * (data.upper < np.inf)
        other.inputs = {name: values[rows] for name, values in self.inputs.items()}
        other.columns = {name: values[rows] for name, values in self.columns.items()}
        return other

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def inner_names(self) -> tuple[str, ...]:
        return self.fitter.family.lifetime.space.names[: len(self.parameters)]

    @property
    def confounded(self) -> dict[str, list[str]]:
        """Each coefficient that has no effect of its own, and those that stand in for it."""
        return {}

    @cached_property
    def held(self) -> dict[str, float]:
        """The inner parameters that the search leaves alone."""
        return self.inner(dict.fromkeys(self.confounded, 0.0) | self.fixed)

    def inner(self, given: Mapping[str, float]) -> dict[str, float]:
        """Map some of the user's parameters to inner ones, taking the other slopes as 0."""
        values = self.inward(np.array([given.get(name, 0.0) for name in self.names]))
        pairs = zip(self.names, self.inner_names, values.tolist(), strict=True)
        return {inner: value for name, inner, value in pairs if name in given}

    def inward(self, values: Floats) -> Floats:
        # Only an intercept draws on other parameters, and they come after it.
        slopes = values / self.back.diagonal()
        return slopes - np.triu(self.back, 1) @ slopes

    def checked(self, given: Mapping[str, Any] | None) -> dict[str, float]:
        """Return values by the names that results use, or raise."""
        return checked_values(given, self._parameter)

    def _parameter(self, spelling: object) -> Parameter:
        if (name := self.name_like(spelling)) is None:
            raise ParameterError(
                f"the regression has no parameter {spelling!r}."
                f"{suggestion(str(spelling), self.names)} Its parameters are: "
                f"{', '.join(self.names)}."
            )
        return self.parameters[self.names.index(name)]

    def name_like(self, spelling: object) -> str | None:
        def squeezed(name: object) -> str:
            return "".join(canonical_name(str(name)).split())

        return next((name for name in self.names if squeezed(name) == squeezed(spelling)), None)

    def values_at(self, values: Floats, inputs: Inputs) -> Floats:
        """Return the parameters of `family`, from inner ones (count, parameters).

        There is either one row of values, or one condition in `inputs`.
        """
        raise NotImplementedError

    def cumulative(self, inner: Floats, times: Floats) -> Floats:
        """Return each row's own H at its time, from inner parameters (1, parameters)."""
        functions = self.family.functions
        with np.errstate(all="ignore"):
            values = self.values_at(inner, self.inputs).T
        values = np.broadcast_to(values, (len(values), len(times)))
        start, end = (functions.get(edge).bounded(*values)[0] for edge in ("start", "end"))
        heights = np.where(times >= end, np.inf, 0.0)
        inside, function = (times > start) & (times < end), functions.get("cumulative")
        # As a column, each row has a quadrature of its own.
        heights[inside] = function(times[inside, None], *values[:, inside, None])[:, 0]
        return heights

    def undetermined_at(self, inputs: Inputs) -> str | None:
        """Name a coefficient on which a condition depends, and of which the data say nothing."""
        return None

    @property
    def has_far_origin(self) -> bool:
        """Whether the model's own parameters belong to times that may be far from the data's."""
        return False

    def starts(self, near: Floats | None) -> tuple[Floats, Units]:
        """Return inner values (count, parameters) to search from, and the units of real ones.

        `near` is an estimate, if there is one, from which to judge where the origin lies.
        """
        raise NotImplementedError
