"""The plan of a paper on a new model: formulas, tables, figures and methods, and no other prose."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from hazardforge.codegen.estimators import ESTIMATORS
from hazardforge.formula.declaration import Kind
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.monte_carlo import StudyResult, setup_of
from hazardforge.inference.quick_study import ClimbingTrials
from hazardforge.inference.ranking import Entry, ModelRanking, remark_on
from hazardforge.report.adequacy import adequacy_as_blocks
from hazardforge.report.manuscript import FIGURES, PROPERTIES, Manuscript, estimates_of, scores_of
from hazardforge.report.pages.blocks import (
    Badge,
    Block,
    Code,
    Equation,
    Heading,
    Inline,
    Math,
    Paragraph,
    Rich,
    Table,
    fact_table,
    joined,
    notes,
)
from hazardforge.report.pages.properties import WriteUp, figures
from hazardforge.report.pages.typeset import name_of, number, tex
from hazardforge.report.studies import with_error
from hazardforge.symbolic.samples import Sample

AS_GOOD = 2.0  # in AIC: Burnham and Anderson's (2002) bound for a model with substantial support
_FEW_SAMPLES = 200  # with fewer, a coverage is known only to some hundredths
_NEARLY_ALL = 0.95
_SUM = r"\sum_{i=1}^{n}"
_OBJECTIVES = {
    "mps": ("maximises", r"\sum_{i=1}^{n+1} \log(F_i - F_{i-1})"),
    "lse": ("minimises", _SUM + r"\left(F_i - \frac{i}{n+1}\right)^2"),
    "wlse": (
        "minimises",
        _SUM + r"\frac{(n+1)^2 (n+2)}{i(n-i+1)} \left(F_i - \frac{i}{n+1}\right)^2",
    ),
    "cvm": ("minimises", rf"\frac{{1}}{{12n}} + {_SUM} \left(F_i - \frac{{2i-1}}{{2n}}\right)^2"),
    "ad": (
        "minimises",
        rf"-n - \frac{{1}}{{n}} {_SUM} (2i-1) \left[\log F_i + \log(1 - F_{{n+1-i}})\right]",
    ),
}
METHODS = ("mle", *_OBJECTIVES)
_CAPTIONS = {
    "reliability": "The fitted reliabilities and the nonparametric estimate.",
    "density": "The fitted densities and the data.",
    "hazard": "The fitted hazards and the observed rate of failure.",
    "ttt": "Total time on test. It is concave where the hazard rises, and convex where it falls.",
}


def paper_blocks(paper: Manuscript, claims_file: str | None) -> Iterator[Block]:
    write_up = WriteUp(paper.model, paper.derived, paper.sample)
    yield from _summary(paper, claims_file)
    yield from write_up.definition((Kind.DENSITY, Kind.HAZARD))
    yield from write_up.properties(PROPERTIES)
    yield from _values(paper)
    yield from write_up.estimation(("score", "mle"))
    yield from _methods(paper)
    yield Heading("Simulation study")
    yield from notes([paper.study]) if isinstance(paper.study, str) else _study(paper.study)
    yield Heading("Application to data")
    yield from _by_method(paper)
    yield from _comparison(paper)


def _summary(paper: Manuscript, claims_file: str | None) -> Iterator[Block]:
    fit = paper.own.fit
    remark = remark_on(paper.own)
    checking: Rich = "The model cannot be written in a claims file."
    if claims_file:
        command = Code(f"hazardforge verify {claims_file}")
        checking = [command, " checks the formulas, the estimates and the tables of fit."]
    yield Heading("Summary")
    yield fact_table(
        {
            "Known?": _novelty(paper),
            "Data": str(fit.data) if fit else "",
            "Fit": [Badge(str(paper.own.status)), f" {remark}" if remark else ""],
            "Rank": _rank(paper),
            "Simpler?": _simpler(paper),
            "Checking": checking,
        }
    )


def _novelty(paper: Manuscript) -> str:
    known = paper.derived["known"]
    same, wider = (
        [each.name for each in known.relatives if words in each.wording]
        for words in ("the same", "a special case")
    )
    if same := [*filter(None, [paper.listed]), *same]:
        return f"The model is already known: it is the catalog's {', '.join(same)}."
    if wider:
        return f"The model is already known, as a special case of the catalog's {', '.join(wider)}."
    if "catalog" not in known.details:
        return "Undecided: the search of the catalog did not finish."
    return "It matches no model of the catalog. That does not show that it is new."


def _ranked(paper: Manuscript) -> list[tuple[float, Entry[FitResult]]]:
    scores = [(e.score, e) for e in (paper.own, *paper.rivals) if e.score is not None]
    return sorted(scores, key=lambda pair: round(pair[0], 7))


def _rank(paper: Manuscript) -> str:
    ranked = _ranked(paper)
    if paper.own.score is None or len(ranked) < 2:
        return "The model is not ranked."
    place = next(k for k, (_, entry) in enumerate(ranked, 1) if entry is paper.own)
    score, other = ranked[place == 1]
    return (
        f"By AIC it is number {place} of the {len(ranked)} models compared, with "
        f"{paper.own.score:.2f}. The {'next' if place == 1 else 'best'} is {other.model}, with "
        f"{score:.2f}."
    )


def _simpler(paper: Manuscript) -> str:
    if (own := paper.own.score) is None:
        return ""
    size = len(paper.model.params)
    simpler = [(score, e) for score, e in _ranked(paper) if e.fit and e.fit.k < size]
    if not simpler:
        return "No rival has fewer parameters."
    if good := [f"{e.model} (AIC {score:.2f})" for score, e in simpler if score <= own + AS_GOOD]:
        return (
            f"A simpler model fits as well: {', '.join(good)}. That is, it has fewer parameters, "
            f"and an AIC that is lower or at most {AS_GOOD:g} higher."
        )
    return (
        f"No simpler rival fits as well. The best, {simpler[0][1].model}, has an AIC that is "
        f"{simpler[0][0] - own:.2f} higher."
    )


def _values(paper: Manuscript) -> Iterator[Block]:
    head: list[Rich] = [*map(name_of, paper.model.params), *FIGURES]
    rows = [[*map(number, (*values.values(), *cells))] for values, cells in paper.figures]
    if rows:
        yield Heading("Values", 2)
        yield Table(head, rows, "r" * len(head))


def _methods(paper: Manuscript) -> Iterator[Block]:
    names = Sample(paper.model.lifetime, "complete").names
    time = tex(names["t"].base.label)

    def spelt(text: str) -> str:
        """A parameter may have taken the letter n."""
        return re.sub(r"(?<![A-Za-z\\])n(?![A-Za-z])", lambda _: tex(names["n"]), text)

    yield Heading("Other methods", 2)
    yield Paragraph(
        [
            "For a complete sample in order of time, let ",
            Math(f"F_i = F({{{time}}}_{{(i)}})"),
            ", with ",
            Math("F_0 = 0"),
            " and ",
            Math(spelt("F_{n+1} = 1")),
            ". Where two times are tied, the density stands in for their spacing.",
        ]
    )
    for name, (verb, objective) in _OBJECTIVES.items():
        yield Paragraph(f"The method of {ESTIMATORS[name].title} ({name}) {verb}")
        yield Equation([spelt(objective)])


def _study(study: StudyResult) -> Iterator[Block]:
    trials, plans, _ = setup_of(study)
    truth = joined([name_of(n), " = ", number(v, ".12g")] for n, v in trials.truth.params.items())
    how = "Each fit is a search of the whole domain."
    if isinstance(trials, ClimbingTrials) and trials.climbs:
        how = (
            "Each fit climbs from the true values to the nearest optimum, so a better one "
            "elsewhere goes unseen, and the figures may be too kind."
        )
    yield Paragraph(
        [
            f"For each size, {study.samples:,} complete samples were drawn at ",
            *truth,
            f", from seed {study.seed}. Every method was given the same samples. {how} The figures "
            "are over the fits that converged, with Monte Carlo errors in brackets. Coverage is "
            f"that of {100 * trials.level:g}% Wald intervals, from each method's own "
            "standard errors.",
        ]
    )
    head = ["method", "converged", "parameter", "bias", "MSE", "coverage", "mean length"]
    for n in sorted(plans):
        rows: list[list[Rich]] = []
        for row in (row for row in study if row.n == n):
            opens = row.quantity == trials.quantities[0]
            pairs = (row.bias, row.bias_se), (row.mse, row.mse_se)
            rows.append(
                [
                    *([row.estimator, f"{row.used:,}"] if opens else ["", ""]),
                    name_of(row.quantity),
                    *(_bracketed(*with_error(*pair).strip(")").split(" (")) for pair in pairs),
                    _bracketed(f"{row.coverage:.3f}", f"{row.coverage_se:.3f}"),
                    number(row.length, ".3g"),
                ]
            )
        yield Heading(f"Samples of {n:,}", 2)
        yield Table(head, rows, "lrlrrrr")
    remarks = [note for note in study.notes if "no interval" in note]
    if any("one sample makes" in note for note in study.notes):
        remarks.append(
            "In some rows, one sample makes over a quarter of the MSE. The true bias and MSE may "
            "then be infinite, and their Monte Carlo errors mean little."
        )
    if (fewest := min(row.used for row in study)) < _NEARLY_ALL * study.samples:
        remarks.append(
            f"In one row only {fewest:,} of {study.samples:,} fits converged. The figures leave "
            "out the samples that were hardest to fit, and so they flatter the methods."
        )
    if len(study.estimators) == 1:
        remarks.append("For the other methods, which take longer, give the number of samples.")
    if study.samples < _FEW_SAMPLES:
        remarks.append("This study is small. For publication, raise the number of samples.")
    yield from notes(remarks)


def _bracketed(value: str, error: str = "-") -> list[Inline]:
    return [number(value), *([] if error in ("-", "nan") else [" (", number(error), ")"])]


def _by_method(paper: Manuscript) -> Iterator[Block]:
    fits = {name: fit for name, fit in paper.methods.items() if isinstance(fit, FitResult)}
    rows: list[list[Rich]] = []
    for name, fit in fits.items():
        cells = [*(value for value, _ in estimates_of(fit).values()), *scores_of(fit).values()]
        known = cells if fit.status.has_estimate else ["-"] * len(cells)
        rows.append([name, *map(number, known), fit.status.replace("_", " ")])
    scores: list[Rich] = [Math(r"\log L"), Math("W^{*}"), Math("A^{*}"), "KS"]
    head = ["method", *map(name_of, paper.model.params), *scores, "status"]
    yield Heading("Estimates by each method", 2)
    if rows:
        yield Table(head, rows, "l".ljust(len(head) - 1, "r") + "l")
    yield from notes(f"{n}: {fit.notes[0]}" for n, fit in fits.items() if fit.status != "converged")
    yield from notes(cause for cause in paper.methods.values() if isinstance(cause, str))


def _comparison(paper: Manuscript) -> Iterator[Block]:
    ranked = [entry for _, entry in _ranked(paper)]
    entries = [*ranked, *(e for e in (paper.own, *paper.rivals) if e.score is None)]
    yield Heading("Comparison", 2)
    yield Paragraph(f"Every model is fitted by maximum likelihood. {paper.choice}")
    rows = [[entry.model, _estimates(entry.fit)] for entry in ranked if entry.fit]
    if rows:
        yield Table(["model", "estimates (standard errors)"], rows, "lp")
        yield from adequacy_as_blocks([(entry.model, entry.fit) for entry in ranked])
    yield from notes(f"{e.model}: {remark}" for e in entries if (remark := remark_on(e)))
    yield from _plots(paper.own, ranked)


def _estimates(fit: FitResult) -> Rich:
    pairs = estimates_of(fit).items()
    return joined([name_of(name), " = ", *_bracketed(*cells)] for name, cells in pairs)


def _plots(own: Entry[FitResult], ranked: Sequence[Entry[FitResult]]) -> list[Block]:
    from hazardforge.report.plots.results import plot_comparison

    if not ranked or ranked[0].fit is None:
        return []
    least, rivals = ranked[0].score or 0.0, [entry for entry in ranked if entry is not own]
    drawn = (replace(e, delta=e.score - least) for e in (own, *rivals[:2]) if e.score is not None)
    ranking = ModelRanking(ranked[0].fit.data, "aic", tuple(drawn))
    return figures(
        (f"data-{kind}", caption, partial(plot_comparison, ranking, kind, None))
        for kind, caption in _CAPTIONS.items()
    )
