"""A model with covariates, ready to be fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

from hazardforge._support.errors import DataError, ModelError, ParameterError, suggestion
from hazardforge.data.dataset import Dataset, source_columns, source_places
from hazardforge.formula.names import canonical_name
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.fitter import Fitter, require_plain
from hazardforge.regression.design import Inputs
from hazardforge.regression.estimation import estimate
from hazardforge.regression.fit_result import RegressionResult
from hazardforge.regression.linear import SHORT_NAMES, Linear
from hazardforge.regression.structure import Structure
from hazardforge.regression.terms import Predictor, parse_predictor
from hazardforge.regression.written import Written
from hazardforge.symbolic.family import Family

_TO_CELSIUS = dict.fromkeys(("k", "kelvin"), "{} - 273.15")
_TO_CELSIUS |= dict.fromkeys(("f", "fahrenheit"), "({} - 32)/1.8")


class Specification:
    """A model whose parameters follow terms, or whose formula names its covariates."""

    def __init__(self, base: Family, terms: Mapping[str, str], written: Sequence[str] = ()) -> None:
        self.base, self.written = base, tuple(written)
        self.predictors: dict[str, Predictor] = {}
        for spelling, text in terms.items():
            if (target := _target(spelling, base)) in self.predictors:
                raise ParameterError(f"{spelling} is regressed twice. Join its terms with +.")
            self.predictors[target] = parse_predictor(text)
        if not self.covariates:
            raise ParameterError(
                'name a parameter and its terms, such as regress(scale="log(voltage)").'
            )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Specification, (self.base, self.terms, self.written)

    @property
    def name(self) -> str:
        parts = [f"{SHORT_NAMES.get(t, t)} ~ {text}" for t, text in self.terms.items()]
        return ", ".join([self.base.name, *parts])

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the data must have."""
        used = (name for predictor in self.predictors.values() for name in predictor.names)
        return tuple(dict.fromkeys((*self.written, *used)))

    def fit(self, data: Dataset, fixed: Any = None, start: Any = None) -> RegressionResult:
        """Fit by maximum likelihood, to data that have a column for each covariate."""
        require_plain(data, "a regression")
        if not data.columns:
            raise DataError(
                f"the data have no column for {', '.join(self.covariates)}. Fit a file or a frame "
                f'that has, or add covariates={{"{self.covariates[0]}": [...]}}.'
            )
        kind = "numbers" if self.written else "auto"
        inputs = {name: data.column(name, kind) for name in self.covariates}
        for predictor in self.predictors.values():
            _require_celsius(data, predictor.in_celsius)
        structure = self.bound(data, inputs, fixed)
        return estimate(structure, structure.checked(start))

    @property
    def terms(self) -> dict[str, str]:
        return {target: predictor.text for target, predictor in self.predictors.items()}

    def bound(self, data: Dataset, inputs: Inputs, fixed: Any) -> Structure:
        try:
            return (Written if self.written else Linear)(self, data, inputs, fixed)
        except DataError as error:
            raise source_places(data).located(error) from None


def fit_model(
    model: Family | Specification, data: Dataset, fixed: Any = None, start: Any = None
) -> FitResult:
    """Fit any model by maximum likelihood. With covariates, the data have a column for each."""
    if isinstance(model, Specification):
        return model.fit(data, fixed, start)
    if model.covariates:
        return Specification(model, {}, model.covariates).fit(data, fixed, start)
    return Fitter.of(model).fit(data, model.checked(fixed), model.checked(start))


def _target(spelling: str, base: Family) -> str:
    name, own = canonical_name(spelling), base.lifetime.space.names
    whole = {word: long for long, short in SHORT_NAMES.items() for word in (long, short)}
    if name in own and name in SHORT_NAMES:
        raise ModelError(f"a parameter named {name} cannot be regressed. Rename it.")
    if name not in own and name.lower() not in whole:
        raise ParameterError(
            f"the model has no parameter {name!r}.{suggestion(name, [*own, *whole])} Regress one "
            f"of {', '.join(own)}; or aft, for accelerated failure time; or ph, for proportional "
            "hazards."
        )
    return name if name in own else whole[name.lower()]


def _require_celsius(data: Dataset, names: Sequence[str]) -> None:
    for name in names:
        column = source_columns(data).find(name)
        unit = column.header.unit.lower().removeprefix("deg").strip("°º ")
        if conversion := _TO_CELSIUS.get(unit):
            raise DataError(
                f"arrhenius and eyring take degrees Celsius, and the column is {column.name!r}. "
                f"Write {conversion.format(name)} in place of {name}."
            )
