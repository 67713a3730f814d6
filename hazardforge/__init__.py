"""Failure-time models from a typed hazard: checked formulas and fast fitters.

>>> import hazardforge as hf
>>> hf.Model("a + b*t").reliability
exp(-a*t - b*t**2/2)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hazardforge._support.version import __version__ as __version__
from hazardforge.api import old_names

if TYPE_CHECKING:
    from hazardforge._support.errors import HazardForgeError
    from hazardforge.api.catalog import model
    from hazardforge.api.combining import (
        equivalent,
        k_out_of_n,
        mixture,
        parallel,
        piecewise,
        series,
        stress_strength,
    )
    from hazardforge.api.comparison import compare
    from hazardforge.api.distribution import Distribution
    from hazardforge.api.fit import Fit
    from hazardforge.api.lifedata import LifeData, dataset, read
    from hazardforge.api.model import Model
    from hazardforge.api.storage import load_fit
    from hazardforge.api.unit_fit import UnitFit
    from hazardforge.api.verifying import verify, verify_formula
    from hazardforge.io.generator_files import generators
    from hazardforge.io.generators import generator

__all__ = [
    "Distribution",
    "Fit",
    "HazardForgeError",
    "LifeData",
    "Model",
    "UnitFit",
    "compare",
    "dataset",
    "equivalent",
    "generator",
    "generators",
    "k_out_of_n",
    "load_fit",
    "mixture",
    "model",
    "parallel",
    "piecewise",
    "read",
    "series",
    "stress_strength",
    "verify",
    "verify_formula",
]

# Each name is imported on first use, so that `hazardforge --help` does not wait for SymPy.
_HOMES = {
    "_support.errors": ["HazardForgeError"],
    "api.catalog": ["model"],
    "api.combining": [
        "equivalent",
        "k_out_of_n",
        "mixture",
        "parallel",
        "piecewise",
        "series",
        "stress_strength",
    ],
    "api.comparison": ["compare"],
    "api.distribution": ["Distribution"],
    "api.fit": ["Fit"],
    "api.lifedata": ["LifeData", "dataset", "read"],
    "api.model": ["Model"],
    "api.storage": ["load_fit"],
    "api.unit_fit": ["UnitFit"],
    "api.verifying": ["verify", "verify_formula"],
    "io.generator_files": ["generators"],
    "io.generators": ["generator"],
}

old_names.register()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"hazardforge.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'hazardforge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
