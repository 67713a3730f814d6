"""Models ranked on one data set, and groups of units ranked by their reliability."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hazardforge.data.dataset import Dataset
from hazardforge.inference.fit_result import FitResult, fitter_of
from hazardforge.solver.finding import Status

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}

F = TypeVar("F", bound=FitResult)


@dataclass(frozen=True, kw_only=True)
class Entry(Generic[F]):
    """One model's row. Without a sound, finite likelihood it has no score, and is not ranked."""

    model: str
    fit: F | None = None
    error: str | None = None
    score: float | None = None
    delta: float | None = None
    weight: float | None = None
    spike: float | None = None  # the failure time on which a finite likelihood rests

    @property
    def status(self) -> Status:
        return Status.FAILED if self.fit is None else self.fit.status

    @property
    def is_degenerate(self) -> bool:
        return self.spike is not None or self.status is Status.UNBOUNDED


@dataclass(repr=False)
class ModelRanking(Generic[F]):
    """Models on one data set, best first."""

    data: Dataset
    criterion: str
    entries: tuple[Entry[F], ...]
    notes: tuple[str, ...] = ()
    shows_adequacy: bool = False

    @property
    def best(self) -> F | None:
        return None if self.entries[0].score is None else self.entries[0].fit

    @property
    def fits(self) -> list[F]:
        return [entry.fit for entry in self.entries if entry.fit is not None]

    def __iter__(self) -> Iterator[Entry[F]]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Entry[F]:
        return self.entries[index]


C = TypeVar("C", bound=ModelRanking[Any])


@dataclass(frozen=True, kw_only=True)
class Standing(Generic[C]):
    """One group under its best model. Rank 1 is the highest reliability, or the lowest hazard."""

    group: str
    comparison: C
    reliability: float | None = None
    hazard: float | None = None
    rank: int | None = None
    hazard_rank: int | None = None
    error: str | None = None


@dataclass(repr=False)
class GroupRanking(Generic[C]):
    """Groups at one age, the most reliable first."""

    at: float
    groups: tuple[Standing[C], ...]
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Standing[C] | None:
        return self.groups[0] if self.groups[0].rank else None


def remark_on(entry: Entry[Any]) -> str | None:
    """Say why a model is not ranked, or why its rank may mislead."""
    if entry.error or entry.fit is None:
        return entry.error
    if entry.spike is not None:
        return (
            f"not ranked, because its likelihood rests on a spike at {entry.spike:g}: the density "
            "there is over ten times that among the neighbouring failures."
        )
    if entry.status != "converged":
        return entry.fit.notes[0]
    if set(fitter_of(entry.fit).changes) - entry.fit.fixed.keys():
        return "the criterion undercharges for a change point that was searched for."
    return None
