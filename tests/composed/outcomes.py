"""How a step can end, and what a run's results add up to."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from enum import StrEnum

SLOW_SECONDS = 10
LEAST_SHARE = 0.99


class Outcome(StrEnum):
    """From worst to best."""

    WRONG = "wrong value"
    TRACEBACK = "traceback"
    REFUSED = "refused"
    STUCK = "stuck"
    UNDECIDED = "undecided"
    ORACLE_UNDECIDED = "oracle undecided"
    SLOW = "slow"
    OK = "ok"

    @property
    def rank(self):
        return list(Outcome).index(self)


@dataclass(frozen=True)
class Result:
    """One step of one model. `cpu` and `wall` are the engine's seconds."""

    model: int | str
    recipe: str
    step: str
    outcome: Outcome
    detail: str = ""
    cpu: float = 0.0
    wall: float = 0.0
    oracle_cpu: float = 0.0

    def __str__(self):
        facts = f"{self.model} {self.step}: {self.outcome.upper()} ({self.cpu:.1f} s)"
        return f"{facts} [{self.recipe}] {self.detail}".rstrip()


def share_accepted(results):
    """Return the share of models that were declared and fitted, and refused in no step."""
    failed, unknown = set(), set()
    for result in results:
        needed = result.step in ("declare", "fit")
        if needed and result.outcome is Outcome.ORACLE_UNDECIDED:
            unknown.add(result.model)
        elif result.outcome is Outcome.REFUSED or (
            needed and result.outcome not in (Outcome.OK, Outcome.SLOW)
        ):
            failed.add(result.model)
    judged = {result.model for result in results} - (unknown - failed)
    return 1 - len(failed) / len(judged) if judged else 0.0


def shortfalls(results):
    """Return the ways in which a run misses the bar."""
    outcomes = Counter(result.outcome for result in results)
    long = sum(r.cpu > SLOW_SECONDS or r.outcome is Outcome.STUCK for r in results)
    missed = {
        f"wrong values: {outcomes[Outcome.WRONG]}": outcomes[Outcome.WRONG],
        f"tracebacks: {outcomes[Outcome.TRACEBACK]}": outcomes[Outcome.TRACEBACK],
        f"under {LEAST_SHARE:.0%} accepted and fitted": share_accepted(results) < LEAST_SHARE,
        f"steps over {SLOW_SECONDS} s: {long}": long,
    }
    return [shortfall for shortfall, applies in missed.items() if applies]


def summary(results):
    by_step = defaultdict(list)
    for result in results:
        by_step[result.step.partition(":")[0]].append(result)
    columns = list(Outcome)[::-1]
    lines = [f"{'step':<16}" + "".join(f"  {name:>5}" for name in columns) + "  mean s   max s"]
    for step, group in (*by_step.items(), ("all", results)):
        counts, seconds = Counter(r.outcome for r in group), [r.cpu for r in group]
        cells = "".join(f"  {counts[name] or '.':>{max(5, len(name))}}" for name in columns)
        lines.append(f"{step:<16}{cells}{sum(seconds) / len(group):8.2f}{max(seconds):8.2f}")
    models, slowest = len({r.model for r in results}), max(results, key=lambda r: r.cpu)
    flawed = len({r.model for r in results if r.outcome is not Outcome.OK})
    fitted = " and fitted" if "fit" in by_step else ""
    missed = shortfalls(results)
    statuses = Counter(r.detail for r in by_step.get("fit", ()) if r.outcome is Outcome.OK)
    return "\n".join(
        [
            *lines,
            f"Models: {models}; ok in every step: {models - flawed}; "
            f"accepted{fitted}: {share_accepted(results):.1%}",
            f"Fits: {', '.join(f'{n} {status}' for status, n in statuses.most_common()) or 'none'}",
            f"Slowest: {slowest.step} of {slowest.model}, {slowest.cpu:.1f} s of processor time "
            f"({slowest.wall:.1f} s by the clock)",
            f"Processor time for a model: engine {sum(r.cpu for r in results) / models:.2f} s, "
            f"oracle {sum(r.oracle_cpu for r in results) / models:.2f} s",
            f"The bar is missed: {'; '.join(missed)}." if missed else "The bar is met.",
        ]
    )
