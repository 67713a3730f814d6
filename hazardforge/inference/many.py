"""Fitting one model to many samples."""

import operator
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from hazardforge._support.deadlines import time_limit
from hazardforge._support.errors import DataError
from hazardforge.data.batch import Batch
from hazardforge.data.summary import KEPT_WHOLE
from hazardforge.inference.fit_result import FitResult
from hazardforge.solver.batched import climb_once_each, search_each
from hazardforge.solver.coordinates import Coordinates
from hazardforge.solver.finding import Status
from hazardforge.solver.newton import Floats, Indices
from hazardforge.solver.solution import Solution, covariance
from hazardforge.solver.solver import FIT_SECONDS, SECONDS_A_ROW
from hazardforge.solver.starts import TimeScales, start_count, with_units

if TYPE_CHECKING:
    from hazardforge.inference.fitter import Fitter

_WIDEST = 3000  # rows; a longer sample is as quick alone
_CLIMBS_AT_ONCE = 4096
_ROWS_AT_ONCE = 400_000


class FitResults:
    """The fits of one model to many samples, as arrays."""

    def __init__(self, fitter: "Fitter", batch: Batch, held: Mapping[str, float]) -> None:
        self._fitter, self._batch, self.fixed = fitter, batch, dict(held)
        fitter.estimator.check_kinds([group for group, _ in batch.groups])
        self._names = [bounds.name for bounds in fitter.solver.blueprint.parameters]
        count, size = batch.size, len(self._names)
        self._values = np.full((count, size), np.nan)
        self._errors = np.full((count, size), np.nan)
        self._is_plain = np.zeros(count, bool)  # converged, with nothing to add
        self._singles: dict[int, FitResult] = {}
        self.params: dict[str, Floats] = dict(zip(self._names, self._values.T, strict=True))
        self.se: dict[str, Floats] = dict(zip(self._names, self._errors.T, strict=True))
        self.cov: Floats = np.full((count, size, size), np.nan)
        self.loglik: Floats = np.full(count, np.nan)
        self.status = np.full(count, Status.FAILED.value, f"U{max(map(len, Status))}")
        with np.errstate(all="ignore"):
            self._fit_together()
        for index in np.flatnonzero(~self.converged | fitter.estimator.removes_bias).tolist():
            self._fit_alone(index)

    @property
    def estimator(self) -> str:
        return self._fitter.estimator.name

    @property
    def converged(self) -> np.ndarray:
        return self.status == Status.CONVERGED.value

    @property
    def aic(self) -> Floats:
        return 2 * (len(self._names) - len(self.fixed)) - 2 * self.loglik

    def __len__(self) -> int:
        return self._batch.size

    def __iter__(self) -> Iterator[FitResult]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> FitResult:
        """Return one fit. For a sample that cannot be fitted at all, raise the reason."""
        if isinstance(index, slice):
            raise TypeError("take one fit at a time, or slice the arrays, such as fits.loglik.")
        index = range(len(self))[operator.index(index)]
        if index in self._singles:
            return self._singles[index]
        data = self._batch.sample(index)
        if not self._is_plain[index]:
            return self._fitter.fit(data, self.fixed, {})
        point = tuple(self._values[index].tolist())
        solution = Solution(
            status=Status.CONVERGED,
            params=dict(zip(self._names, point, strict=True)),
            se={n: None if n in self.fixed else float(self.se[n][index]) for n in self._names},
            cov=self.cov[index].copy(),
            loglik=float(self.loglik[index]),
            fixed={name: self.fixed[name] for name in self._names if name in self.fixed},
            notes=(),
            point=point,
        )
        return self._fitter.as_fit(solution, data)

    def __repr__(self) -> str:
        counts = Counter(self.status.tolist()).most_common()
        statuses = ", ".join(f"{count:,} {status}" for status, count in counts)
        return f"<{len(self):,} fits of {self._fitter.family.name}: {statuses}>"

    def _fit_together(self) -> None:
        blueprint, held, batch = self._fitter.solver.blueprint, self.fixed, self._batch
        # These make the coordinates or the route depend on the sample.
        if blueprint.irregular(held) or blueprint.pieces.steps:
            return
        if not (plain := self._fitter.plain_coordinates(held)).free:
            return
        in_units = with_units(blueprint.laws, plain, lambda: 0.0)
        is_direct = self._fitter.solver.has_one_peak(in_units, [g for g, _ in batch.groups])
        widths = batch.widths()
        if self._fitter.estimator.counts_units:
            widths = self._ranked_widths(len(plain.free))
        narrow = np.flatnonzero((widths > 0) & (widths <= (_WIDEST if is_direct else KEPT_WHOLE)))
        climbs = 1 if is_direct else start_count(len(plain.free))
        step = min(_CLIMBS_AT_ONCE // climbs, _ROWS_AT_ONCE // widths[narrow].max(initial=1)) or 1
        for start in range(0, len(narrow), step):
            samples = narrow[start : start + step]
            with time_limit("the fits", FIT_SECONDS + SECONDS_A_ROW * widths[samples].sum()):
                self._settle(samples, plain, is_direct)

    def _ranked_widths(self, free: int) -> Indices:
        """Each failure takes a row. A sample with too few failure times gets 0, and goes alone."""
        batch = self._batch
        for group, owners in batch.groups:
            if group.kind == "exact":
                failures = np.bincount(owners, group.weights, batch.size).astype(np.intp)
                distinct = np.unique(owners + 1j * group.columns[0]).real.astype(np.intp)
                is_enough = np.bincount(distinct, minlength=batch.size) >= free
                return np.maximum(batch.widths(), failures) * is_enough
        return np.zeros(batch.size, np.intp)

    def _settle(self, samples: Indices, plain: Coordinates, is_direct: bool) -> None:
        blueprint, groups = self._fitter.solver.blueprint, self._batch.padded(samples)
        coordinates = with_units(blueprint.laws, plain, lambda: TimeScales.of(groups).typical)
        climb = climb_once_each if is_direct else search_each
        peaks = climb(blueprint, self._fitter.solver.criterion, coordinates, groups)
        # A parameter that floating point cannot hold needs a note, which a single fit gives.
        good = peaks.is_settled & (abs(peaks.points) < 700).all(axis=1)
        if blueprint.region and good.any():
            good[good] = blueprint.region.contains(coordinates.values(peaks.points[good]))
        rows, points = samples[good], peaks.points[good]
        self._values[rows], self.loglik[rows] = coordinates.values(points), peaks.values[good]
        self.cov[rows] = cov = covariance(coordinates, points, peaks.hessians[good])
        is_free = [axis.slot.is_free for axis in coordinates.axes]
        self._errors[rows] = np.where(is_free, np.sqrt(cov.diagonal(axis1=1, axis2=2)), np.nan)
        self.status[rows], self._is_plain[rows] = Status.CONVERGED.value, peaks.is_alone[good]

    def _fit_alone(self, index: int) -> None:
        try:
            fit = self._singles[index] = self[index]
        except DataError:  # indexing it gives the reason
            self.status[index] = Status.FAILED.value
            for figures in (self._values, self._errors, self.cov, self.loglik):
                figures[index] = np.nan
            return
        self._values[index], self.loglik[index] = list(fit.params.values()), fit.loglik
        self._errors[index] = [np.nan if error is None else error for error in fit.se.values()]
        self.cov[index] = np.nan if fit.cov is None else fit.cov
        self.status[index] = fit.status.value
