"""A simulation study as text, LaTeX, CSV and JSON, and in a notebook."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import sympy as sp

from hazardforge._support.errors import ParameterError
from hazardforge._support.text import (
    as_json,
    attributes,
    latex_comment,
    note_lines,
    paragraphs,
    strict,
    table,
    tabular,
    values_text,
)
from hazardforge.codegen.estimators import ESTIMATORS
from hazardforge.formula.printing import escaped, latex
from hazardforge.inference.monte_carlo import Row, StudyResult, setup_of
from hazardforge.inference.trials import METHODS
from hazardforge.report.pages import blocks

_KEY = "Monte Carlo errors are in brackets."


def study_as_text(study: StudyResult) -> str:
    lines = [f"{label + ':':11}{text}" for label, text in _setting(study)]
    rows = table(_table(study), left=_labels(study))
    return paragraphs(lines, rows, [_KEY, *note_lines(study.notes)])


def study_as_blocks(study: StudyResult) -> Iterator[blocks.Block]:
    head, *rows = _table(study)
    yield blocks.Paragraph(" ".join(f"{label}: {text}." for label, text in _setting(study)))
    yield blocks.Table(head, rows, _alignment(study, head))
    yield from blocks.notes([_KEY, *study.notes])


def study_as_latex(study: StudyResult) -> str:
    def figure(text: str) -> str:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
        return "--" if text == "-" else "$" + text.replace(" ", r"\;").replace(",", "{,}") + "$"

    head, *rows = _table(study)
    parameters = setup_of(study)[0].truth.params
    by_size: list[list[list[str]]] = []
    for row in rows:
        (size, *names, name), figures = row[: _labels(study)], row[_labels(study) :]
        label = f"${latex(sp.Symbol(name))}$" if name in parameters else escaped(name)
        if size:
            by_size.append([])
        by_size[-1].append([size, *map(escaped, names), label, *map(figure, figures)])
    lines = [latex_comment(f"{label}: {text}") for label, text in _setting(study)]
    # The empty groups put a rule above the table and one below.
    lines += tabular(_alignment(study, head), [], [["$n$", *head[1:]]], *by_size, [])
    # The notes are printed, for a table without them would hide the fits that did not converge.
    remarks = " ".join([_KEY, *study.notes]).split('"of all"')
    text = "``of all''".join(map(escaped, remarks))
    return paragraphs(lines, [rf"{{\smallskip\footnotesize {text}\par}}"])


def study_as_dict(study: StudyResult) -> dict[str, Any]:
    trials, plans, outcomes = setup_of(study)
    sizes = [
        {
            "n": n,
            "censoring": plan.description,
            "censored": float(1 - outcomes[n].failures.mean() / n),
            "estimator": name,
            "statuses": study.statuses[(n, name) if len(study.estimators) > 1 else n],
        }
        for n, plan in plans.items()
        for name in study.estimators
    ]
    about = {"model": trials.fitter.family.name, "params": trials.truth.params}
    about |= {"fixed": trials.held} | attributes(study, "samples seed estimators")
    results = {"sizes": sizes, "rows": list(map(asdict, study.rows)), "notes": study.notes}
    return strict(about | attributes(trials, "level method") | results)


def study_as_csv(study: StudyResult) -> str:
    file = io.StringIO()
    rows = [strict(asdict(row)) | {"samples": study.samples, "seed": study.seed} for row in study]
    for row in rows:  # last, so that the released columns keep their places
        row["estimator"] = row.pop("estimator")
    writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    # A spreadsheet would take such a quantity as -log(R(50)) for a formula of its own.
    writer.writerows(r | {"quantity": re.sub(r"^(?=\s*[-+=@])", "'", r["quantity"])} for r in rows)
    return file.getvalue().rstrip("\n")


def writer(path: str | os.PathLike[str]) -> Callable[[StudyResult], str]:
    """Return the format that a file's name asks for."""
    writers = {
        ".csv": study_as_csv,
        ".json": lambda study: as_json(study_as_dict(study)),
        ".tex": study_as_latex,
        ".txt": study_as_text,
    }
    if (suffix := os.path.splitext(str(path))[1].lower()) not in writers:
        raise ParameterError(f"a study is written as {', '.join(writers)}, not as {str(path)!r}.")
    return writers[suffix]


def _setting(study: StudyResult) -> list[tuple[str, str]]:
    trials, plans, _ = setup_of(study)
    values, held = values_text(trials.truth.params), values_text(trials.held)
    sizes = {plan.description: n for n, plan in plans.items()}
    censoring = [text if len(sizes) == 1 else f"{text} (n = {n:,})" for text, n in sizes.items()]
    named = () if study.estimators == ("mle",) else study.estimators
    return [
        ("Model", f"{trials.fitter.family.name}, with {values}"),
        *([("Held", held)] if held else []),
        *(("Censoring", text) for text in censoring),
        ("Samples", f"{study.samples:,} of each size, from seed {study.seed}"),
        *(("Method", f"{ESTIMATORS[name].title} ({name})") for name in named),
        ("Intervals", f"{100 * trials.level:g}% {METHODS[trials.method]}"),
    ]


def _labels(study: StudyResult) -> int:
    """How many columns say what a row is about."""
    return 2 + (len(study.estimators) > 1)


def _alignment(study: StudyResult, head: list[str]) -> str:
    return "r".ljust(_labels(study), "l").ljust(len(head), "r")


def _table(study: StudyResult) -> list[list[str]]:
    is_partial = any(row.intervals < study.samples for row in study)
    first, has_several = study.rows[0], len(study.estimators) > 1

    def cells(row: Row) -> list[str]:
        opens = row.quantity == first.quantity
        return [
            f"{row.n:,}" if opens and row.estimator == first.estimator else "",
            *[row.estimator if opens else ""] * has_several,
            row.quantity,
            f"{row.true:.5g}",
            f"{row.used:,}",
            with_error(row.bias, row.bias_se),
            with_error(row.mse, row.mse_se),
            "-" if not row.intervals else f"{row.coverage:.3f} ({row.coverage_se:.3f})",
            *[f"{row.covered:.3f}"] * is_partial,
            f"{row.length:.3g}" if row.intervals else "-",
        ]

    head = ["n", *["estimator"] * has_several, "quantity", "true", "converged", "bias", "MSE"]
    return [[*head, "coverage", *["of all"] * is_partial, "length"], *map(cells, study)]


def with_error(value: float, error: float) -> str:
    """Round both to the error's second digit."""
    if not 0 < error < math.inf:
        return "-" if math.isnan(value) else f"{value:.3g}"
    decimals = 1 - math.floor(math.log10(error))
    if not -4 <= decimals <= 7:
        return f"{value:.2e} ({error:.1e})"
    shown = f".{max(decimals, 0)}f"
    return f"{round(value, decimals):{shown}} ({round(error, decimals):{shown}})"
