"""The customary table of models on real data, as text, LaTeX and blocks."""

from collections.abc import Iterator, Mapping, Sequence

from hazardforge._support.text import latex_number, note_lines, paragraphs, table, tabular
from hazardforge.formula.printing import escaped
from hazardforge.inference.adequacy import adequacy, has_distances
from hazardforge.inference.fit_result import FitResult
from hazardforge.report.pages import blocks
from hazardforge.report.pages.typeset import number

Fits = Sequence[tuple[str, FitResult | None]]  # each with its label, all to the same data

# By key: the heading, the same in mathematics, and the form of a cell.
_COLUMNS: Mapping[str, tuple[str, str | None, str]] = {
    "loglik": ("-log L", r"-\log L", ".3f"),
    "aic": ("AIC", None, ".3f"),
    "aicc": ("AICc", None, ".3f"),
    "bic": ("BIC", None, ".3f"),
    "hqic": ("HQIC", None, ".3f"),
    "w_star": ("W*", "W^{*}", ".4f"),
    "a_star": ("A*", "A^{*}", ".4f"),
    "ks": ("KS", None, ".4f"),
    "ks_p": ("KS p", None, ".3g"),
}
_KNOWN = (
    "KS p takes the parameters as known, as is customary. They were estimated, so it is too high."
)
_COMPLETE = "W*, A* and KS need complete data, with whole counts."


def adequacy_as_text(fits: Fits) -> str:
    head = ["model", "k", *(heading for heading, *_ in _COLUMNS.values())]
    return paragraphs(table([head, *adequacy_rows(fits)]), note_lines(adequacy_notes(fits)))


def adequacy_as_latex(fits: Fits, notes: Sequence[str] = ()) -> str:
    head = ["model", "$k$", *(f"${math}$" if math else text for text, math, _ in _COLUMNS.values())]
    return latex_table(head, adequacy_rows(fits), 1, [*adequacy_notes(fits), *notes])


def adequacy_as_blocks(fits: Fits) -> Iterator[blocks.Block]:
    head = [blocks.Math(math) if math else text for text, math, _ in _COLUMNS.values()]
    rows: list[list[blocks.Rich]] = [
        [label, *map(number, cells)] for label, *cells in adequacy_rows(fits)
    ]
    yield blocks.Table(["model", blocks.Math("k"), *head], rows, "p" + "r" * (1 + len(head)))
    yield from blocks.notes(adequacy_notes(fits))


def latex_table(head: list[str], rows: list[list[str]], left: int, notes: Sequence[str]) -> str:
    """The first `left` cells of a row are text, and the others numbers. The notes are printed."""
    body = [
        # The braces keep a label that opens with [ or * from the line break before it.
        [f"{{{escaped(cell)}}}" for cell in row[:left]]
        + ["--" if cell == "-" else f"${latex_number(cell)}$" for cell in row[left:]]
        for row in rows
    ]
    # The empty groups put a rule above the table and one below.
    lines = tabular(("l" * left).ljust(len(head), "r"), [], [head], body, [])
    remarks = rf"{{\smallskip\footnotesize {escaped(' '.join(notes))}\par}}"
    return paragraphs(lines, [remarks] * bool(notes))


def adequacy_rows(fits: Fits) -> list[list[str]]:
    rows = []
    for label, fit in fits:
        figures = adequacy(fit) if fit else dict.fromkeys(_COLUMNS)
        if (loglik := figures["loglik"]) is not None:
            figures["loglik"] = -loglik
        cells = (
            "-" if figures[k] is None else format(figures[k], c[2]) for k, c in _COLUMNS.items()
        )
        rows.append([label, str(fit.k) if fit else "-", *cells])
    return rows


def adequacy_notes(fits: Fits) -> list[str]:
    made = [fit for _, fit in fits if fit]
    notes = [_KNOWN if has_distances(fit.data) else _COMPLETE for fit in made[:1]]
    if any(fit.covariates for fit in made):
        notes.append("A regression has no one distribution, and so no W*, A* or KS.")
    return notes
