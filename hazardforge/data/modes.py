"""The way in which each unit failed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hazardforge.data.cells import Rows

NO_MODE = -1  # of a survivor, or of a failure whose mode is unknown


@dataclass(frozen=True, eq=False)
class Modes:
    """The names of the modes, and for each row its place among them, or `NO_MODE`."""

    names: tuple[str, ...]
    codes: Rows

    @property
    def labels(self) -> NDArray[np.str_]:
        return np.array([*self.names, ""])[self.codes]
