"""Noticing a last row that adds up the rows above it, and has no label to say so."""

import math
from collections.abc import Iterable

import numpy as np

from hazardforge.data.cells import Column, is_missing
from hazardforge.data.columns import RowError

_ROUNDING = 2e-3  # a sheet adds the values that it holds, and saves those that it shows


def is_sum(column: Column) -> bool:
    """Whether the last cell is the sum of the numbers above it, of which there are several."""
    try:
        last = column.read(column.cell(-1))
        if len(column.cells) < 3 or last is None or not 0 <= last < math.inf:
            return False
        above = Column(column.name, column.cells[:-1], column.style)
        if sum(column.read(cell) or 0 for cell in above.sample) > last * (1 + _ROUNDING):
            return False  # as nearly always, and without reading every row again
        total = np.nansum(above.each(column.read, float))
    except RowError:
        return False
    return math.isclose(total, last, rel_tol=_ROUNDING)


def ends_in_total(columns: Iterable[Column]) -> bool:
    """Whether all that the last row holds in these columns are sums, and not all of nothing."""
    held = [column for column in columns if not is_missing(column.cell(-1))]
    return all(map(is_sum, held)) and any(column.read(column.cell(-1)) for column in held)
