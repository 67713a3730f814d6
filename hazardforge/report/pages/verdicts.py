"""Verdicts as blocks, with the printed and the derived form side by side."""

from collections.abc import Iterator, Sequence

import sympy as sp

from hazardforge._support.text import counted
from hazardforge.claims.verdicts import Finding, Judged, JudgedFile
from hazardforge.report.pages.blocks import (
    Badge,
    Block,
    Code,
    Columns,
    Equation,
    Heading,
    Page,
    Paragraph,
    Rich,
    Table,
    fact_table,
    notes,
)
from hazardforge.report.pages.typeset import equation, tex
from hazardforge.report.verdicts import TRANSCRIBED, notable_cells, remarks, tally, unexpected

_BOUNDS = {"<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq"}


def verdicts_page(papers: Sequence[JudgedFile[Judged]]) -> Page:
    if len(papers) == 1:
        return Page(f"Verdicts on {papers[0].title or papers[0].id}", list(paper_blocks(papers[0])))
    rows = [[paper.title or paper.id, tally(paper.claims)] for paper in papers]
    blocks: list[Block] = [Table(["paper", "claims"], rows, "pp")]
    for paper in papers:
        blocks += paper_blocks(paper)
    return Page(f"Verdicts on {len(papers)} papers", blocks)


def paper_blocks(paper: JudgedFile[Judged]) -> Iterator[Block]:
    facts: dict[str, Rich] = {
        "Title": paper.title,
        "Source": paper.source,
        "Model": Code(paper.model),
        counted(len(paper.claims), "claim"): tally(paper.claims),
        "Not as expected": unexpected(paper),
    }
    yield Heading(paper.id)
    yield fact_table(facts)
    yield from notes([TRANSCRIBED] * paper.is_transcribed + list(paper.notes))
    for result in paper.claims:
        yield from result_blocks(result)


def result_blocks(result: Judged) -> Iterator[Block]:
    entry, finding = result.entry, result.finding
    is_unread = entry.unchecked or entry.unreadable
    yield Heading([Badge(result.verdict), f" {entry.id}", entry.where and f" ({entry.where})"], 2)
    if finding.cells:
        yield _cells(finding)
    elif entry.printed and not is_unread:
        # What the paper prints is typeset as it was read, never from its own LaTeX.
        reading = [] if entry.read_as is None else [_reading(entry.read_as, entry.relation)]
        printed = [*reading, Paragraph(Code(entry.printed))]
        yield Columns([("printed", printed), ("derived", [_derived(finding, entry.relation)])])
    facts: dict[str, Rich] = {
        "quantity": entry.quantity and Code(entry.quantity),
        "printed": entry.printed and Code(entry.printed) if is_unread else "",
        "given": entry.conditions and Code(entry.conditions),
        "evidence": result.reason,
    }
    yield fact_table(facts | remarks(result))


def _reading(printed: sp.Expr, relation: str) -> Block:
    if relation in _BOUNDS:
        return Equation([f"{_BOUNDS[relation]} {tex(printed)}"])
    return equation("", printed, " = 0" * (relation == "= 0"))


def _derived(finding: Finding, relation: str) -> Block:
    if isinstance(finding.derived, sp.Basic):
        return equation("", finding.derived, " = 0" * (relation == "= 0"))
    return Paragraph(finding.derived or "no formula; see the evidence")


def _cells(finding: Finding) -> Block:
    rows: list[list[Rich]] = [[name, Badge(v), said] for name, v, said in notable_cells(finding)]
    if not rows:
        return Paragraph(f"A table of {len(finding.cells)} cells, all of which hold.")
    return Table(["cell", "verdict", "evidence"], rows, "plp")
