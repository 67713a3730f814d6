"""Rankings of models and of groups, as text, LaTeX and JSON, and in a notebook."""

from collections.abc import Iterator
from typing import Any

from hazardforge._support.text import (
    attributes,
    latex_comment,
    note_lines,
    paragraphs,
    strict,
    table,
)
from hazardforge.inference.adequacy import DISTANCES, adequacy
from hazardforge.inference.ranking import (
    CRITERIA,
    Entry,
    GroupRanking,
    ModelRanking,
    Standing,
    remark_on,
)
from hazardforge.report import adequacy as tables
from hazardforge.report.fits import fit_as_dict
from hazardforge.report.pages import blocks
from hazardforge.report.pages.blocks import Badge, Block, Math, Rich
from hazardforge.report.pages.typeset import name_of, number

_RANKS_REMARKED_ON = 10


def comparison_as_text(comparison: ModelRanking[Any]) -> str:
    criterion = CRITERIA[comparison.criterion]
    head = ["model", "status", "k", "log-likelihood", criterion, "delta", "weight"]
    rows = table([head, *(_model_row(entry, ".4f") for entry in comparison)], left=2)
    more = [tables.adequacy_as_text(_labelled(comparison))] if comparison.shows_adequacy else []
    notes = note_lines(_model_notes(comparison))
    return paragraphs([f"Data: {comparison.data}"], rows, notes, more)


def comparison_as_latex(comparison: ModelRanking[Any]) -> str:
    """One table: that of adequacy if it was asked for, and otherwise the ranking."""
    criterion, notes = CRITERIA[comparison.criterion], _model_notes(comparison, len(comparison))
    if comparison.shows_adequacy:
        text = tables.adequacy_as_latex(_labelled(comparison), notes)
    else:
        head = ["model", "status", "$k$", "log-likelihood", criterion, rf"$\Delta${criterion}"]
        rows = [_model_row(entry, ".3f") for entry in comparison]
        text = tables.latex_table([*head, "weight"], rows, 2, notes)
    return "\n".join([latex_comment(f"Data: {comparison.data}"), text])


def comparison_as_blocks(comparison: ModelRanking[Any]) -> Iterator[Block]:
    criterion = CRITERIA[comparison.criterion]
    head: list[Rich] = ["model", "status", Math("k"), "log-likelihood", criterion, f"Δ{criterion}"]
    rows: list[list[Rich]] = []
    for model, status, *figures in (_model_row(entry, ".3f") for entry in comparison):
        rows.append([model, Badge(status), *map(number, figures)])
    yield blocks.Paragraph(f"Data: {comparison.data}")
    yield blocks.Table([*head, "weight"], rows, "plrrrrr")
    yield from blocks.notes(_model_notes(comparison))
    if comparison.shows_adequacy:
        yield from tables.adequacy_as_blocks(_labelled(comparison))


def comparison_as_dict(comparison: ModelRanking[Any]) -> dict[str, Any]:
    fits = [_entry_as_dict(entry, comparison) for entry in comparison]
    document = {"criterion": comparison.criterion, "fits": fits, "notes": comparison.notes}
    if comparison.shows_adequacy:
        for found, entry in zip(fits, comparison, strict=True):
            figures = adequacy(entry.fit) if entry.fit else {}
            found |= {name: figures.get(name) for name in ("hqic", *DISTANCES)}
        document["notes"] = (*comparison.notes, *tables.adequacy_notes(_labelled(comparison)))
    return strict(document)


def ranking_as_text(ranking: GroupRanking[Any]) -> str:
    at = f"{ranking.at:g}"
    rows = [["group", "model", "status", "parameters", "n", f"R({at})", "rank", f"h({at})", "rank"]]
    for (group, model, status), params, n, figures in map(_group_row, ranking.groups):
        values = ", ".join(f"{name}={value:.5g}" for name, value in params.items()) or "-"
        rows.append([group, model, status, values, f"{n:,.12g}", *figures])
    return paragraphs(table(rows, left=4), note_lines(_group_notes(ranking)))


def ranking_as_blocks(ranking: GroupRanking[Any]) -> Iterator[Block]:
    at = f"{ranking.at:.12g}"
    head: list[Rich] = ["group", "model", "status", "parameters", Math("n"), Math(f"R({at})")]
    rows: list[list[Rich]] = []
    for (group, model, status), params, n, figures in map(_group_row, ranking.groups):
        values = blocks.joined([name_of(name), " = ", number(v)] for name, v in params.items())
        rows.append([group, model, Badge(status), values, number(n, ".12g"), *map(number, figures)])
    yield blocks.Table([*head, "rank", Math(f"h({at})"), "rank"], rows, "lllprrrrr")
    yield from blocks.notes(_group_notes(ranking))


def ranking_as_dict(ranking: GroupRanking[Any]) -> dict[str, Any]:
    """`fits` holds each group's best model, and `groups` all the models of each."""
    groups = [
        attributes(standing, "group reliability hazard rank hazard_rank error")
        | {"fits": comparison_as_dict(standing.comparison)["fits"]}
        for standing in ranking.groups
    ]
    best = [group["fits"][0] | {"group": group["group"], "rank": group["rank"]} for group in groups]
    return strict({"at": ranking.at, "groups": groups, "fits": best, "notes": ranking.notes})


def _model_row(entry: Entry[Any], loglik_form: str) -> list[str]:
    fit, status = entry.fit, "degenerate" if entry.spike else str(entry.status)
    loglik = _cell(fit.loglik if fit and entry.status != "failed" else None, loglik_form)
    scores = (_cell(value, ".3f") for value in (entry.score, entry.delta, entry.weight))
    return [entry.model, status, _cell(fit and fit.k, "d"), loglik, *scores]


def _labelled(comparison: ModelRanking[Any]) -> tables.Fits:
    return [(entry.model, entry.fit) for entry in comparison]


def _model_notes(comparison: ModelRanking[Any], ranks: int = _RANKS_REMARKED_ON) -> list[str]:
    noted = (e for i, e in enumerate(comparison) if i < ranks or e.score is None)
    return [*(f"{e.model}: {text}" for e in noted if (text := remark_on(e))), *comparison.notes]


def _group_row(each: Standing[Any]) -> tuple[list[str], dict[str, float], float, list[str]]:
    """Return a group's labels, its best model's parameters, its size, and its ranked figures."""
    best = each.comparison[0]
    params = best.fit.params if best.fit and each.rank else {}
    figures = [
        _cell(v, ".5g") for v in (each.reliability, each.rank, each.hazard, each.hazard_rank)
    ]
    return [each.group, best.model, str(best.status)], params, each.comparison.data.n, figures


def _group_notes(ranking: GroupRanking[Any]) -> list[str]:
    remarks = ((each.group, each.error or remark_on(each.comparison[0])) for each in ranking.groups)
    return [*(f"{group}: {text}" for group, text in remarks if text), *ranking.notes]


def _entry_as_dict(entry: Entry[Any], comparison: ModelRanking[Any]) -> dict[str, Any]:
    empty: dict[str, Any] = {"params": {}, "se": {}, "notes": []}
    empty |= dict.fromkeys(("loglik", *CRITERIA))
    sizes = {"n": comparison.data.n, "events": comparison.data.events}
    return (fit_as_dict(entry.fit) if entry.fit else empty | sizes) | {
        "model": entry.model,
        "status": str(entry.status),
        "delta": entry.delta,
        "weight": entry.weight,
        "error": entry.error,
        "degenerate": entry.is_degenerate,
        "remark": remark_on(entry),
    }


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
