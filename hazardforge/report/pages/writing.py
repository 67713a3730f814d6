"""Putting a report together, and writing it as HTML or as LaTeX."""

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hazardforge._support.arguments import fraction, whole
from hazardforge._support.errors import DataError, ParameterError
from hazardforge._support.writing import write_text
from hazardforge.data.dataset import Dataset
from hazardforge.inference.fit_result import FitResult
from hazardforge.report.derivation import sections
from hazardforge.report.pages.blocks import Block, Page, Paragraph, Plots
from hazardforge.report.pages.fits import fit_section
from hazardforge.report.pages.properties import DERIVED, WriteUp
from hazardforge.report.pages.returns import chart_section
from hazardforge.symbolic.family import Family


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a report is to say beside what it derives. None leaves a choice to the data."""

    title: str | None = None
    notes: Sequence[str] = ()
    sample: str | None = None
    level: float = 0.95
    resamples: int | None = None
    progress: Callable[[str], None] = lambda _: None

    def __post_init__(self) -> None:
        fraction("level", self.level)
        whole("resamples", 0 if self.resamples is None else self.resamples, 0)

    def preface(self) -> list[Block]:
        remarks = [self.notes] if isinstance(self.notes, str) else self.notes
        return [Paragraph(str(remark)) for remark in remarks]


def checked_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a bad name before the work, not after it."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"a path is needed, not {type(path).__name__}.")
    if (target := Path(path)).suffix.lower() not in (".html", ".htm", ".tex"):
        raise ParameterError(f"a report is written as .html or .tex, not as {target.name!r}.")
    if not target.parent.is_dir():
        raise DataError(f"cannot write {path}: there is no folder {target.parent}.")
    return target


def write_report(
    model: Family, fit: FitResult | None, request: Request, path: str | os.PathLike[str]
) -> None:
    target = checked_path(path)
    write_page(model_page(model, fit, request), target)


def model_page(model: Family, fit: FitResult | None, request: Request) -> Page:
    sample = request.sample or ("complete" if fit is None else sample_like(fit.data))
    deriving = sections(model, DERIVED, sample)
    request.progress("deriving the formulas")
    write_up = WriteUp(model, dict(zip(DERIVED, deriving, strict=True)), sample)
    blocks = request.preface()
    if fit is not None:
        blocks += fit_section(fit, request.level, request.resamples, request.progress)
        blocks += chart_section(fit, request.level)
    blocks += [*write_up.definition(), *write_up.properties(), *write_up.estimation()]
    return Page(str(request.title or f"The model {model.name}"), blocks)


def sample_like(data: Dataset) -> str:
    """The kind of sample whose likelihood is that of the data, or nearest to it."""
    if data.entry.any():
        return "truncated"
    if (data.upper[data.lower < data.upper] < np.inf).any():
        return "grouped"
    return "complete" if data.events == data.n else "staggered"


def write_page(page: Page, path: str | os.PathLike[str]) -> None:
    """Write one HTML file, or a LaTeX file and beside it a folder with its plots."""
    from hazardforge.report.pages.html import page_as_html
    from hazardforge.report.pages.tex import page_as_latex

    target = checked_path(path)
    if target.suffix.lower() != ".tex":
        write_text(target, page_as_html(page))
        return
    folder = figure_folder(target)
    text = page_as_latex(page, folder.name)
    if plots := [plot for block in page.blocks if isinstance(block, Plots) for plot in block.plots]:
        from hazardforge.report.plots.style import save

        try:
            folder.mkdir(exist_ok=True)
        except OSError as cause:
            raise DataError(
                f"cannot make {folder}: {cause.strerror}. Choose another path."
            ) from None
        for plot in plots:
            save(plot.ax, folder / f"{plot.name}.pdf")
    write_text(target, text)


def figure_folder(target: Path) -> Path:
    """Its name is one that TeX can read, and that no report of another name shares."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", target.stem)
    mark = hashlib.sha256(os.fsencode(target.stem)).hexdigest()[:6]
    stem = plain if plain == target.stem else plain.strip("-") + mark
    return target.with_name(f"{stem}-figures")
