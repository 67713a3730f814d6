"""What the verifier answers."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, TypeVar

import sympy as sp


class Verdict(StrEnum):
    """From the strongest pass to a refutation."""

    PROVED = "proved"
    AGREES = "agrees"
    UNDECIDED = "undecided"
    REFUTED = "refuted"

    @property
    def passes(self) -> bool:
        return self in (Verdict.PROVED, Verdict.AGREES)


@dataclass(frozen=True)
class Counterexample:
    """A point, and the printed and the true value there. All are text, so `inf` is too."""

    at: dict[str, str]
    printed: str
    true: str


@dataclass(frozen=True)
class Finding:
    """A verdict and its evidence. `derived` is the right form, where one is known."""

    verdict: Verdict
    reason: str
    derived: sp.Expr | str | None = None
    counterexample: Counterexample | None = None
    slip: str | None = None
    region: str | None = None
    cells: tuple[tuple[str, "Finding"], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What a file says about a claim, beside the claim itself."""

    id: str
    where: str = ""
    quantity: str = ""
    printed: str = ""
    conditions: str = ""
    read_as: sp.Expr | None = None
    relation: str = "="  # of the quantity to `read_as`, or "= 0" for an equation
    note: str = ""
    expect: Verdict | None = None
    unchecked: bool = False
    unreadable: bool = False  # the reason of its finding is then the cause


@dataclass(frozen=True, repr=False)
class Judged:
    """One claim and what was found."""

    entry: Entry
    finding: Finding

    @property
    def id(self) -> str:
        return self.entry.id

    @property
    def verdict(self) -> str:
        return str(self.finding.verdict)

    @property
    def reason(self) -> str:
        return self.finding.reason

    @property
    def derived(self) -> sp.Expr | str | None:
        return self.finding.derived

    @property
    def counterexample(self) -> Counterexample | None:
        return self.finding.counterexample

    @property
    def as_expected(self) -> bool:
        """A time limit can turn a proof into agreement, so either pass meets either."""
        if self.entry.unreadable:
            return False
        expected, found = self.entry.expect, self.finding.verdict
        return expected in (None, found) or bool(expected and expected.passes and found.passes)

    def __bool__(self) -> bool:
        return self.finding.verdict.passes


R = TypeVar("R", bound=Judged, covariant=True)


@dataclass(frozen=True, repr=False)
class JudgedFile(Generic[R]):
    """The results for one claims file; `paper["median"]` is the one with that id."""

    id: str
    title: str
    source: str
    model: str
    notes: tuple[str, ...]
    claims: tuple[R, ...]
    is_transcribed: bool = False  # a paper of the catalog, and not a user's own claims

    @property
    def as_expected(self) -> bool:
        return all(result.as_expected for result in self.claims)

    def __getitem__(self, claim_id: str) -> R:
        return {result.id: result for result in self.claims}[claim_id]
