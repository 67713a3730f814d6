"""From a claim to its verdict, under a time limit."""

import copyreg
import io
import pickle
from collections import Counter
from dataclasses import replace
from functools import lru_cache

from hazardforge._support.errors import HazardForgeError
from hazardforge._support.worker import attempt
from hazardforge.claims.equations import judge_equation
from hazardforge.claims.estimates import is_of_a_fit, judge_estimates, judge_of_a_fit
from hazardforge.claims.evidence import Evidence
from hazardforge.claims.formulas import judge_formula
from hazardforge.claims.kinds import (
    Claim,
    Comparison,
    Estimates,
    Shape,
    Table,
    Unchecked,
    Unreadable,
    Validity,
)
from hazardforge.claims.nodes import STATISTICS, Unsettled, asks
from hazardforge.claims.numbers import judge_number
from hazardforge.claims.simulation import judge_simulation
from hazardforge.claims.statements import judge_shape, judge_validity
from hazardforge.claims.verdicts import Finding, Verdict
from hazardforge.symbolic.asking import Ask
from hazardforge.symbolic.family import Family

SECONDS = 60.0  # for one claim, which is then undecided; the user can allow more


def judge(claim: Claim, seconds: float = SECONDS) -> Finding:
    """Decide a claim in a process that can be ended. Each cell of a table has its own limit."""
    if isinstance(claim, Unchecked):
        return Finding(Verdict.UNDECIDED, f"not checked: {claim.reason}")
    if isinstance(claim, Unreadable):
        return Finding(Verdict.UNDECIDED, f"unreadable: {claim.cause}")
    if isinstance(claim, Table):
        return _of_cells(tuple((name, judge(cell, seconds)) for name, cell in claim.cells))
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    pickler.dispatch_table = copyreg.dispatch_table | {Family: lambda m: (_kept, (_pickled(m),))}
    pickler.dump(claim)
    late = Finding(Verdict.UNDECIDED, f"it ran past the time limit of {seconds:g} s")
    return attempt(_decide_sent, stream.getvalue(), seconds, seconds=seconds) or late


def decide(claim: Comparison | Estimates | Shape | Validity, seconds: float = SECONDS) -> Finding:
    """Decide a claim here. Its steps share out `seconds`, but nothing ends it at that limit."""
    try:
        if isinstance(claim, Comparison):
            return _comparison(claim, seconds)
        if isinstance(claim, Estimates):
            return judge_estimates(claim)
        return judge_shape(claim) if isinstance(claim, Shape) else judge_validity(claim)
    except (Unsettled, HazardForgeError) as error:
        return Finding(Verdict.UNDECIDED, str(error))


def _comparison(claim: Comparison, seconds: float) -> Finding:
    if asks(claim.quantity, *STATISTICS):
        return judge_simulation(claim)
    if asks(claim.quantity, "ks_p"):
        return _by_either_p_value(claim, seconds)
    if is_of_a_fit(claim):
        return judge_of_a_fit(claim, lambda: _by_both_routes(claim, seconds))
    return _by_both_routes(claim, seconds)


def _by_either_p_value(claim: Comparison, seconds: float) -> Finding:
    """Papers print the exact p-value of KS or the asymptotic one, and seldom say which."""
    findings = []
    for kind in ("exact", "asymptotic"):
        quantity = claim.quantity.xreplace({Ask("ks_p"): Ask(f"ks_p_{kind}")})
        finding = decide(replace(claim, quantity=quantity), seconds)
        findings.append(replace(finding, reason=f"as the {kind} p-value, {finding.reason}"))
        if finding.verdict.passes:
            return findings[-1]
    exact, asymptotic = findings
    if exact.counterexample and asymptotic.counterexample:
        other = asymptotic.counterexample.true
        return replace(exact, reason=f"{exact.reason}; the asymptotic one gives {other}")
    return asymptotic if exact.counterexample else exact


def _by_both_routes(claim: Comparison, seconds: float) -> Finding:
    evidence = Evidence(claim, seconds)
    try:
        if claim.relation == "= 0":
            return judge_equation(evidence)
        finding = judge_number(evidence) if claim.digits else judge_formula(evidence)
        where = ", at the maximum-likelihood estimates" if claim.at_estimates else ""
        return replace(finding, reason=finding.reason + where)
    except Unsettled as error:
        return Finding(Verdict.UNDECIDED, str(error), evidence.right_form)


def _of_cells(cells: tuple[tuple[str, Finding], ...]) -> Finding:
    """A table has the verdict of its worst cell."""
    counts = Counter(Verdict.AGREES if f.verdict.passes else f.verdict for _, f in cells)
    name, worst = max(cells, key=lambda cell: list(Verdict).index(cell[1].verdict))
    tally = ", ".join(f"{counts[v]} {'agree' if v.passes else v}" for v in Verdict if counts[v])
    reason = f"of {len(cells)} cells, {tally}"
    if worst.verdict.passes:
        return Finding(Verdict.AGREES, reason, cells=cells)
    return replace(worst, reason=f"{reason}; the first is {name}", slip=None, cells=cells)


_pickled = lru_cache(maxsize=16)(pickle.dumps)


@lru_cache(maxsize=16)
def _kept(model: bytes) -> Family:
    """Each model is sent apart, so that a worker keeps what it has derived about it."""
    return pickle.loads(model)


def _decide_sent(sent: bytes, seconds: float) -> Finding:
    # One claim's failure must not read as a time limit, or stop the rest.
    try:
        return decide(pickle.loads(sent), seconds)
    except Exception as error:
        reason = f"the verifier failed on it ({type(error).__name__}: {error})"
        return Finding(Verdict.UNDECIDED, reason)
