"""Pickles of the public classes, which hold a versioned saved form and no class of a stage.

Every such pickle names `restore`, so that function must keep its name and its module.
"""

from importlib import import_module
from typing import Any, ClassVar, Self

from hazardforge._support.errors import DataError
from hazardforge.api.base import promoted

# Format 2 adds the estimator of a fit, and 3 the fit of a whole unit. A pickle takes the lowest
# that can hold it.
FORMAT = 3
_HOMES = {
    "data": ("lifedata", "LifeData"),
    "model": ("model", "Model"),
    "distribution": ("distribution", "Distribution"),
    "fit": ("fit", "Fit"),
    "unit fit": ("unit_fit", "UnitFit"),
    "regression": ("regression", "Regression"),
    "prediction": ("regression", "Prediction"),
}


class Stored:
    """`_saved` gives plain values, arrays and other `Stored` things, and `_restored` reads them."""

    _content: ClassVar[str]

    @property
    def _format(self) -> int:
        return 1

    def _saved(self) -> dict[str, Any]:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self._format, self._content, self._saved())

    def __copy__(self) -> Self:
        return promoted(type(self), self)


def restore(version: int, content: str, saved: dict[str, Any]) -> Any:
    if version > FORMAT:
        raise DataError(
            f"the pickle has format {version}, and this hazardforge reads formats up to {FORMAT}. "
            "It needs a newer hazardforge."
        )
    module, name = _HOMES[content]
    return getattr(import_module(f"hazardforge.api.{module}"), name)._restored(saved)
