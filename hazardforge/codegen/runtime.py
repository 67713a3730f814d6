"""What generated code can call, and turning its source into functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazardforge.codegen.jets import function_name
from hazardforge.numeric.integrals import LogTimeIntegral
from hazardforge.numeric.quadrature import integral_over_log_time
from hazardforge.numeric.table import ARRAY_FUNCTIONS

Floats = NDArray[np.float64]


def load(source: str) -> dict[str, Any]:
    """Run generated source, and return the names that it defines."""
    namespace: dict[str, Any] = {function_name(f): code for f, code in ARRAY_FUNCTIONS.items()}
    namespace |= {"where": np.where, "power": np.power, "inf": np.inf, "nan": np.nan}
    namespace |= {"stack": _stack, "integral": _integral}
    exec(compile(source, "<hazardforge kernel>", "exec"), namespace)
    return namespace


def _stack(components: list[Any], *arguments: Any) -> Floats:
    stacked = np.empty((len(components), *np.broadcast_shapes(*map(np.shape, arguments))))
    for row, component in zip(stacked, components, strict=True):
        row[...] = component
    return stacked


def _integral(
    integrand: Callable[..., Floats], limit: Any, side: int, marks: list[Any], *arguments: Any
) -> Floats:
    def defined(x: Floats, *values: Floats) -> Floats:
        jet = integrand(x, *values)
        return np.where(np.isnan(jet) & ((abs(x) > LogTimeIntegral.FAR) | (jet[0] == 0)), 0.0, jet)

    totals, error = integral_over_log_time(defined, limit, side, marks, *arguments)
    return np.where(error <= 1e-9 * abs(totals[0]) + 1e-300, totals, np.nan)
