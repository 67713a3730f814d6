"""Life data as the stages see them. `hazardforge.LifeData` adds estimates and plots."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hazardforge._support.errors import DataError
from hazardforge.data.cells import Column, Columns, Places, as_column, as_text
from hazardforge.data.columns import IS_MISSING, Floats, Mask, require
from hazardforge.data.headers import header
from hazardforge.data.modes import NO_MODE, Modes
from hazardforge.data.sample import Sample

_Data = TypeVar("_Data", bound="Dataset")
_MOST_SHOWN = 6  # modes, in a summary


@dataclass(frozen=True)
class Chart:
    """What a forecast needs to know of the Nevada chart that the data came from."""

    lag: int  # the periods from a shipment to its first returns: 0 or 1
    warranty: float = math.inf  # the age after which returns are not recorded


class Dataset(Sample):
    """A `Sample` with what its file says besides: other columns, the unit of time, and notes."""

    notes: tuple[str, ...] = ()  # what a reader has to say about the file
    unit = ""  # of time, if the file states one
    time_label = ""  # what the file calls time, for the axis of a plot
    _columns = Columns([])
    _places = Places()
    _modes: Modes | None = None
    _dead: Floats | None = None
    _chart: Chart | None = None
    _remedy_at_zero = (
        " If it was dead on arrival, give --dead-on-arrival, or in Python "
        "hf.read(..., dead_on_arrival=True)."
    )

    @property
    def modes(self) -> NDArray[np.str_] | None:
        """Each row's failure mode, if modes were read: "" for a survivor, or if it is unknown."""
        return None if self._modes is None else self._modes.labels

    @property
    def dead_on_arrival(self) -> float | None:
        """The number of failures at time 0, if they were asked for. `n` leaves them out."""
        return None if self._dead is None else float(self._dead.sum())

    def __str__(self) -> str:
        text = super().__str__()
        if self._modes is not None:
            names, rows = self._modes.names, self.failed
            totals = np.bincount(
                self._modes.codes[rows] - NO_MODE, self.count[rows], len(names) + 1
            )
            parts = [f"{name} ({n:,.12g})" for name, n in zip(names, totals[1:], strict=True)]
            parts = parts if len(parts) <= _MOST_SHOWN else [f"{len(parts):,} modes"]
            parts += [f"unknown ({totals[0]:,.12g})"] if totals[0] else []
            text += f"; by mode: {', '.join(parts)}"
        if self._dead is not None:
            text += f"; {self.dead_on_arrival:,.12g} more dead on arrival"
        return text

    @property
    def columns(self) -> Mapping[str, Sequence[str]]:
        """The other columns of the file or frame, as text."""
        return self._columns

    @columns.setter
    def columns(self, columns: Mapping[str, Any]) -> None:
        self._columns = Columns(self._as_columns(columns))

    def column(self, name: str, kind: str = "numbers") -> NDArray[Any]:
        """Return another column as "numbers" or "labels"; "auto" gives what most cells are.

        >>> Dataset([3, 8]).with_columns({"Load (kN)": ["2,5", "4"]}).column("load").tolist()
        [2.5, 4.0]
        """
        if kind not in ("numbers", "labels", "auto"):
            raise DataError(f'a column is read as "numbers", "labels" or "auto", not {kind!r}.')
        if name not in self._columns and (role := header(str(name)).role):
            raise DataError(
                f"there is no other column {name!r}. Such a name is read as {role}, unless you "
                f"give hf.read(..., labels=[{name!r}])."
            )
        try:
            column = self._columns.find(name)
            if kind == "numbers" or (kind == "auto" and column.is_numeric):
                values = column.numbers()
                require(np.isfinite(values), lambda i: f"{column.name} is {values[i]}, not finite.")
                return values
            column.refuse_errors()
            labels = column.each(as_text)
            require(labels != "", column.fault)
        except DataError as error:
            raise self._places.located(error) from None
        return labels

    def with_columns(self, columns: Mapping[str, Any]) -> Self:
        """Return the same data with more columns, each with one value for every row."""
        data, added = copy(self), Columns(self._as_columns(columns))
        kept = [column for column in self._columns.all if column.name not in added]
        data._columns = Columns(kept + added.all)
        return data

    def split(self, by: str | Sequence[object]) -> dict[str, Self]:
        """Divide the rows into groups, by a column of the file or by a label for each row."""
        labels = self.column(by, "labels") if isinstance(by, str) else np.array(list(map(str, by)))
        if len(labels) != len(self):
            raise DataError(f"there are {len(labels)} labels for {len(self)} rows. Give one each.")
        require(labels != "", f"the group {IS_MISSING}")
        return {label: rows_of(self, labels == label) for label in dict.fromkeys(labels.tolist())}

    def _as_columns(self, columns: Mapping[str, Any]) -> list[Column]:
        made = [as_column(str(name), cells) for name, cells in columns.items()]
        for column in made:
            if len(column.cells) != len(self):
                raise DataError(
                    f"{column.name} has {len(column.cells)} values for {len(self)} rows. Give one "
                    "for each."
                )
        return made


def source_columns(data: Dataset) -> Columns:
    """Return the other columns with their own names and cells, where `columns` gives only text."""
    return data._columns


def source_places(data: Dataset) -> Places:
    return data._places


def set_source(data: Dataset, columns: list[Column], places: Places) -> None:
    data._columns, data._places = Columns(columns), places


def modes_of(data: Dataset) -> Modes | None:
    return data._modes


def set_modes(data: Dataset, modes: Modes | None) -> None:
    data._modes = modes


def dead_of(data: Dataset) -> Floats | None:
    """Return the units of each row that were dead on arrival. Such a row has a `count` of 0."""
    return data._dead


def set_dead(data: Dataset, dead: Floats | None) -> None:
    data._dead = dead


def chart_of(data: Dataset) -> Chart | None:
    return data._chart


def set_chart(data: Dataset, chart: Chart | None) -> None:
    data._chart = chart


def rows_of(data: _Data, chosen: Mask) -> _Data:
    """Return some of the rows, with their other columns and their places in the file."""
    given = {"count": data._count, "entry": data._entry, "cutoff": data._cutoff}
    extras = {name: column[chosen] for name, column in given.items() if column is not None}
    part = data.intervals(data.lower[chosen], data.upper[chosen], **extras)
    rows = np.flatnonzero(chosen)
    set_source(part, [column.part(rows) for column in data._columns.all], data._places.take(rows))
    part.unit, part.time_label = data.unit, data.time_label
    part._modes = data._modes and Modes(data._modes.names, data._modes.codes[rows])
    part._dead, part._chart = None if data._dead is None else data._dead[rows], data._chart
    return part
