"""Lifetimes of any kind: exact, still running, or known to lie in an interval."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hazardforge.data.columns import Floats, Mask, require
from hazardforge.data.sample import FAILURE_KINDS, Group, Sample
from hazardforge.errors import DataError, suggestion
from hazardforge.views import DataViews

if TYPE_CHECKING:
    from hazardforge.data.nonparametric import Estimate
    from hazardforge.data.screening import NormalityTest, RunsTest

__all__ = ["FAILURE_KINDS", "Floats", "Group", "LifeData"]


class LifeData(Sample, DataViews):
    """Life data. `event` is 1 for a failure and 0 for a unit still running; omitted, all failed.

    `count` is the number of units in each row, and `entry` the age at which they came under
    observation. `cutoff` is right truncation: a unit is in the data only because it failed by that
    age. The inputs are copied.

    >>> print(LifeData([3, 8, 20], [1, 1, 0], count=[1, 1, 500]))
    502 units: 2 failed, 500 still running
    """

    notes: tuple[str, ...] = ()  # what a reader has to say about the file
    columns: Mapping[str, Sequence[str]] = {}  # the file's other columns, as text

    def split(self, by: str | Sequence[object]) -> dict[str, "LifeData"]:
        """Divide the rows into groups, by a column of the file or by a label for each row."""
        if isinstance(by, str):
            if by.lower() not in self.columns:
                raise DataError(
                    f"there is no column {by!r} to group by.{suggestion(by, list(self.columns))} "
                    f"The data's other columns are: {', '.join(self.columns) or 'none'}."
                )
            by = self.columns[by.lower()]
        labels = np.array([str(label) for label in by])
        if len(labels) != len(self):
            raise DataError(f"there are {len(labels)} labels for {len(self)} rows. Give one each.")
        require(labels != "", lambda _: "the group is missing. Fill it in or remove the row.")
        return {label: self._rows(labels == label) for label in dict.fromkeys(labels.tolist())}

    def kaplan_meier(self) -> "Estimate":
        """Estimate R(t) by the product limit, with Greenwood's standard errors."""
        from hazardforge.data.nonparametric import kaplan_meier

        return kaplan_meier(self)

    def nelson_aalen(self) -> "Estimate":
        """Estimate H(t) by the sum of failures over units at risk."""
        from hazardforge.data.nonparametric import nelson_aalen

        return nelson_aalen(self)

    def turnbull(self) -> "Estimate":
        """Estimate R(t) under any censoring and truncation."""
        from hazardforge.data.turnbull import turnbull

        return turnbull(self)

    def runs_test(self, cut: float | None = None) -> "RunsTest":
        """Test successive times, in the order given, for runs above and below their median."""
        from hazardforge.data.screening import runs_test

        return runs_test(self, cut)

    def shapiro_wilk(self, log: bool = False) -> "NormalityTest":
        """Test whether the times, or their logarithms, are normal."""
        from hazardforge.data.screening import shapiro_wilk

        return shapiro_wilk(self, log)

    def _rows(self, chosen: Mask) -> "LifeData":
        given = {"count": self._count, "entry": self._entry, "cutoff": self._cutoff}
        extras = {name: column[chosen] for name, column in given.items() if column is not None}
        part = LifeData.intervals(self.lower[chosen], self.upper[chosen], **extras)
        rows = np.flatnonzero(chosen).tolist()
        part.columns = {name: [cells[i] for i in rows] for name, cells in self.columns.items()}
        return part
