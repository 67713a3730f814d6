"""Failure-time models from a typed hazard: checked formulas and fast fitters.

>>> import hazardforge as hf
>>> hf.Model("a + b*t").reliability
exp(-a*t - b*t**2/2)
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hazardforge.catalog import model
    from hazardforge.combining import equivalent, k_out_of_n, mixture, parallel, piecewise, series
    from hazardforge.comparison import compare
    from hazardforge.data.lifedata import LifeData
    from hazardforge.data.reading import dataset, read
    from hazardforge.errors import HazardForgeError
    from hazardforge.inference.distribution import Distribution
    from hazardforge.inference.result import Fit
    from hazardforge.model import Model
    from hazardforge.storage import load_fit
    from hazardforge.verify.api import verify, verify_formula

__version__ = "0.1.0"

__all__ = [
    "Distribution",
    "Fit",
    "HazardForgeError",
    "LifeData",
    "Model",
    "compare",
    "dataset",
    "equivalent",
    "k_out_of_n",
    "load_fit",
    "mixture",
    "model",
    "parallel",
    "piecewise",
    "read",
    "series",
    "verify",
    "verify_formula",
]

# Each name is imported on first use, so that `hazardforge --help` does not wait for SymPy.
_HOMES = {
    "Distribution": "inference.distribution",
    "Fit": "inference.result",
    "HazardForgeError": "errors",
    "LifeData": "data.lifedata",
    "Model": "model",
    "compare": "comparison",
    "dataset": "data.reading",
    "load_fit": "storage",
    "equivalent": "combining",
    "k_out_of_n": "combining",
    "mixture": "combining",
    "parallel": "combining",
    "piecewise": "combining",
    "series": "combining",
    "model": "catalog",
    "read": "data.reading",
    "verify": "verify.api",
    "verify_formula": "verify.api",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hazardforge' has no attribute {name!r}")
        setattr(self, name, getattr(import_module(f"hazardforge.{_HOMES[name]}"), name))
        return self.__dict__[name]

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module hazardforge.model must not hide the function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
