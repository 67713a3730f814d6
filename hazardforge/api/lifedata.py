"""`LifeData`, and reading it. Nothing here waits for SymPy."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from hazardforge._support.errors import DataError, suggestion
from hazardforge._support.files import catalog_files
from hazardforge.api.base import Axes, promoted
from hazardforge.api.pickles import Stored
from hazardforge.data.cells import Column, Places
from hazardforge.data.columns import as_times
from hazardforge.data.dataset import (
    Chart,
    Dataset,
    chart_of,
    dead_of,
    modes_of,
    set_chart,
    set_dead,
    set_modes,
    set_source,
    source_columns,
    source_places,
)
from hazardforge.data.decimals import Style
from hazardforge.data.modes import NO_MODE, Modes
from hazardforge.data.nonparametric import Estimate, kaplan_meier, nelson_aalen
from hazardforge.data.screening import NormalityTest, RunsTest, runs_test, shapiro_wilk
from hazardforge.data.turnbull import turnbull
from hazardforge.io.inputs import as_dataset

if TYPE_CHECKING:
    from hazardforge.api.distribution import Distribution

OPTIONAL = {"count": 1.0, "entry": 0.0, "cutoff": math.inf}  # columns, with their defaults
_ABOUT = ("notes", "unit", "time_label")
_EXTRAS_FORMAT = 1


class LifeData(Stored, Dataset):
    """Life data. `event` is 1 for a failure and 0 for a unit still running; omitted, all failed.

    `count` is the number of units in each row, and `entry` the age at which they came under
    observation. `cutoff` is right truncation: a unit is in the data only because it failed by that
    age. The inputs are copied.

    >>> print(LifeData([3, 8, 20], [1, 1, 0], count=[1, 1, 500]))
    502 units: 2 failed, 500 still running
    """

    _content = "data"

    def kaplan_meier(self) -> Estimate:
        """Estimate R(t) by the product limit, with Greenwood's standard errors."""
        return kaplan_meier(self)

    def nelson_aalen(self) -> Estimate:
        """Estimate H(t) by the sum of failures over units at risk."""
        return nelson_aalen(self)

    def turnbull(self) -> Estimate:
        """Estimate R(t) under any censoring and truncation."""
        return turnbull(self)

    def runs_test(self, cut: float | None = None) -> RunsTest:
        """Test successive times, in the order given, for runs above and below their median."""
        return runs_test(self, cut)

    def shapiro_wilk(self, log: bool = False) -> NormalityTest:
        """Test whether the times, or their logarithms, are normal."""
        return shapiro_wilk(self, log)

    def plot(
        self,
        kind: str = "reliability",
        *,
        level: float | None = 0.95,
        paper: "str | Distribution | None" = None,
        label: str | None = None,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the nonparametric estimate of a function, or "probability" or "ttt"."""
        from hazardforge.report.plots.results import plot_data

        return plot_data(self, kind, level, label, ax, until=until, paper=paper)

    def _saved(self) -> dict[str, Any]:
        columns = [(c.name, c.cells, asdict(c.style)) for c in source_columns(self).all]
        about = {name: getattr(self, name) for name in _ABOUT}
        places = dict(vars(source_places(self)))
        about |= extras_as_dict(self)
        return {"rows": rows_as_dict(self), "columns": columns, "places": places, **about}

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> "LifeData":
        data = cls.intervals(**saved["rows"])
        columns = [Column(name, cells, Style(**style)) for name, cells, style in saved["columns"]]
        set_source(data, columns, Places(**saved["places"]))
        vars(data).update({name: saved[name] for name in _ABOUT})
        restore_extras(data, saved)
        return data


def rows_as_dict(data: Dataset) -> dict[str, Any]:
    """Return the arguments of `LifeData.intervals` that give these rows."""
    given = [name for name, default in OPTIONAL.items() if (getattr(data, name) != default).any()]
    return {name: getattr(data, name) for name in ("lower", "upper", *given)}


def extras_as_dict(data: Dataset) -> dict[str, Any]:
    """Return the modes, the units dead on arrival and the chart, if any, under "extras"."""
    modes, chart = modes_of(data), chart_of(data)
    parts = {
        "modes": modes and asdict(modes),
        "dead_on_arrival": dead_of(data),
        "chart": chart and asdict(chart),
    }
    held = {name: part for name, part in parts.items() if part is not None}
    return {"extras": {"format": _EXTRAS_FORMAT, **held}} if held else {}


def restore_extras(data: Dataset, saved: dict[str, Any]) -> None:
    """The inverse of `extras_as_dict`, from a pickle or from JSON."""
    if (extras := saved.get("extras")) is None:
        return
    if extras["format"] != _EXTRAS_FORMAT:
        raise DataError(f"its data have format {extras['format']!r}. It needs a newer hazardforge.")
    if "modes" in extras:
        names, codes = extras["modes"]["names"], np.array(extras["modes"]["codes"], np.intp)
        is_known = (codes >= 0) & (codes < len(names))
        if codes.shape != (len(data),) or not ((codes == NO_MODE) | (is_known & data.failed)).all():
            raise DataError("its modes are not those of its failures.")
        set_modes(data, Modes(tuple(map(str, names)), codes))
    if "dead_on_arrival" in extras:
        set_dead(data, as_times("dead_on_arrival", extras["dead_on_arrival"], len(data)))
    if "chart" in extras:
        set_chart(data, Chart(int(extras["chart"]["lag"]), float(extras["chart"]["warranty"])))


def read(path: Any, labels: Sequence[str] = (), **options: Any) -> LifeData:
    """Read a text file, a workbook, a stream, a frame, or the catalog data set of that name.

    `labels` names columns that are known to describe the units, whatever they look like. The
    options settle what the file leaves open:

    - `time`, `event`, `censored`, `count`, `entry`, `cutoff`, `lower`, `upper`, `start` and `end`
      each name a column, or give its number from 1. `ignore` names columns to leave out.
    - `failures` and `survivors` name two columns of times, or of counts beside a time.
    - `modes` names a column of failure modes. `dead_on_arrival=True` allows failures at time 0.
    - `layout="nevada"` reads shipments and their returns by period. `ages` is then "interval" or
      "exact", and `warranty` the number of periods for which returns are counted.
    - `failed` lists the values that mean a failure.
    - `as_of`, `unit` and `dates` are for dates: the day on which units with no end were still
      running, the unit of the times, and the order "dmy", "mdy" or "ymd".
    - `sheet`, `decimal`, `delimiter` and `encoding` say how the file is written.

    >>> read({"Hours": [3, 8, 20], "State": ["F", "F", "S"]})
    <LifeData: 3 units: 2 failed, 1 still running>
    """
    from hazardforge.io import reading

    return public_data(reading.read(path, labels, **options))


def dataset(name: str) -> LifeData:
    """Load a data set of the catalog."""
    shipped = catalog_files("data", ".csv")
    if name not in shipped:
        near = suggestion(str(name), list(shipped))
        raise DataError(
            f"the catalog has no data set {name!r}.{near} It has: {', '.join(shipped)}."
        )
    return read(shipped[name])


def as_life_data(time: Any, event: Any = None, used: Sequence[str] = ()) -> LifeData:
    """Turn the arguments of a fit into life data. `used` names a frame's covariates."""
    return public_data(as_dataset(time, event, used))


def public_data(data: Dataset) -> LifeData:
    return data if isinstance(data, LifeData) else promoted(LifeData, data)
