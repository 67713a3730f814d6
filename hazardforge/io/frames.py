"""The columns of a frame, a dict or a record array."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, as_column
from hazardforge.data.dataset import Dataset
from hazardforge.data.headers import OUTCOMES


def is_frame(value: Any) -> bool:
    """Whether it has named columns, as frames, dicts and record arrays do."""
    if isinstance(value, np.ndarray):
        return bool(value.dtype.names)
    if isinstance(value, Dataset):
        return False
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def frame_columns(frame: Any, decimal: str | None = None) -> list[Column]:
    if hasattr(frame, "collect_schema") and not hasattr(frame, "get_column"):
        frame = frame.collect()  # a lazy Polars frame
    if isinstance(frame, np.ndarray):
        pairs = [(name, frame[name]) for name in frame.dtype.names or ()]
    elif hasattr(frame, "items"):
        pairs = list(frame.items())
    else:
        pairs = [(name, frame[name]) for name in getattr(frame, "column_names", frame.columns)]
    columns = [as_column(str(name), values, decimal) for name, values in pairs]
    if len(columns) == 2 and {column.header.outcome for column in columns} == set(OUTCOMES):
        columns = _padded(columns)
    if len({len(column.cells) for column in columns}) > 1:
        lengths = ", ".join(f"{column.name} has {len(column.cells)}" for column in columns)
        raise DataError(f"the columns differ in length: {lengths}.")
    if not columns or not len(columns[0].cells):
        raise DataError("there are no rows of data.")
    return columns


def _padded(columns: list[Column]) -> list[Column]:
    """There need not be as many failures as survivors."""
    size = max(len(column.cells) for column in columns)
    return [
        replace(c, cells=np.r_[c.cells, np.full(size - len(c.cells), np.nan)])
        if len(c.cells) < size and c.cells.dtype.kind in "fiuO" and c.header.role != "event"
        else c
        for c in columns
    ]
