"""The claims file of what a paper prints, and the data that it needs."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import sympy as sp

from hazardforge._support.errors import HazardForgeError
from hazardforge.claims.binding import SAMPLES
from hazardforge.claims.reading import ClaimReader
from hazardforge.claims.statements import SHAPES
from hazardforge.data.dataset import Dataset
from hazardforge.formula.declaration import Kind
from hazardforge.formula.printing import readable
from hazardforge.formula.saved import declaration_as_dict
from hazardforge.formula.support import as_interval
from hazardforge.inference.adequacy import CRITERIA, DISTANCES
from hazardforge.inference.fit_result import FitResult, point_of
from hazardforge.io.model_files import FORMAT
from hazardforge.report.adequacy import adequacy_rows
from hazardforge.report.manuscript import (
    BY_METHOD,
    FIGURES,
    PROPERTIES,
    Manuscript,
    estimates_of,
    scores_of,
)
from hazardforge.report.sections import Line
from hazardforge.symbolic import order_statistics
from hazardforge.symbolic.family import Family, family_of

Table = dict[str, Any]
HEAD = """\
# What the paper prints. To check it, run: hazardforge verify THIS_FILE.toml
# The simulation study is not among the claims: its seed repeats it."""


def model_table(model: Family) -> Table | None:
    """Return the `[model]` table, or None if the language of formulas cannot say the model."""
    declared = model.lifetime.declaration
    try:
        if declaration_as_dict(declared)["parts"]:
            return None
    except HazardForgeError:
        return None
    table: Table = {str(declared.kind): readable(declared.expr), "params": model.params}
    support = {"support": as_interval(declared.support)} if declared.support else {}
    return table | {"variable": declared.time.name} | support


def claims_as_toml(paper: Manuscript, title: str, data_file: str) -> str:
    reader = ClaimReader(paper.model, Path())
    claims = [_if_readable(claim, reader) for claim in _of_the_model(paper)]
    claims += [claim | {"data": data_file} for claim in _of_the_data(paper)]
    tables = [("[paper]", {"title": title}), ("[model]", model_table(paper.model) or {})]
    parts = (
        "\n".join([head, *(f"{key} = {_toml(value)}" for key, value in table.items())])
        for head, table in (*tables, *(("[[claim]]", claim) for claim in claims))
    )
    return "\n\n".join([f"{HEAD}\nformat = {FORMAT}", *parts]) + "\n"


def data_as_csv(data: Dataset) -> str:
    """Every digit is kept, and the columns explain themselves."""
    is_exact = (data.lower == data.upper).all()
    columns = {"time": data.lower} if is_exact else {"lower": data.lower, "upper": data.upper}
    columns |= {"count": data.count} | ({"entry": data.entry} if data.entry.any() else {})
    columns |= {"cutoff": data.cutoff} if (data.cutoff < math.inf).any() else {}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    lines = (",".join(repr(float(v)).removesuffix(".0") for v in row) for row in rows)
    return "\n".join([",".join(columns), *lines]) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{k if re.fullmatch(r'[A-Za-z0-9_]+', k) else _toml(k)} = {_toml(v)}"
            for k, v in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        value = "".join(c if c.isprintable() else " " for c in value)
    return json.dumps(value, ensure_ascii=False)


def _if_readable(claim: Table, reader: ClaimReader) -> Table:
    """A parameter may take a name that the language of claims needs, such as n."""
    try:
        reader.read(claim)
    except HazardForgeError as error:
        return {"id": claim["id"], "where": claim["where"], "unchecked": str(error)}
    return claim


def _formula(name: str, where: str, quantity: str, expr: sp.Expr, **keys: Any) -> Table:
    return {"id": name, "where": where, "quantity": quantity, "printed": readable(expr), **keys}


def _of_the_model(paper: Manuscript) -> Iterator[Table]:
    lifetime = paper.model.lifetime
    for kind in Kind:
        quantity = f"{kind}({lifetime.space.time})"
        yield _formula(str(kind), "The model", quantity, lifetime.formulas[kind])
    regions = paper.model.theory.shape().regions if paper.derived["shape"].details["shape"] else ()
    for number, region in enumerate(regions, 1):
        word = region.kind.replace("-", "_")
        if region.proved and word in SHAPES:
            given = {} if region.condition is sp.true else {"given": readable(region.condition)}
            about = {"id": f"shape-{number}", "where": "Shape of the hazard"}
            yield about | {"quantity": "shape", "printed": word} | given
    for where, names in PROPERTIES.items():
        for line in (line for name in names for line in paper.derived[name].lines):
            yield _property(line, where, paper.model)
    for number, (values, cells) in enumerate(paper.figures, 1):
        if set(cells) != {"-"}:
            exact = {name: float(value) for name, value in values.items()}
            about = {"id": f"values-{number}", "where": "Values"}
            yield about | {"at": exact, "columns": list(FIGURES), "rows": [cells]}
    estimation = [*paper.derived["score"].lines, *paper.derived["mle"].lines]
    for line in estimation if paper.sample in SAMPLES else ():
        # An estimator in closed form may be in terms of the other parameters.
        known = sorted({s.name for s in line.expr.free_symbols} & paper.model.params.keys())
        keys = {"known": known} if line.key.startswith("mle") and known else {}
        quantity = line.key.replace("log_likelihood", "loglik")
        yield _formula(line.key, "Estimation", quantity, line.expr, sample=paper.sample, **keys)


def _property(line: Line, where: str, model: Family) -> Table:
    arguments, expr, keys = line.left.partition("(")[2].removesuffix(")"), line.expr, {}
    if line.key == "order_statistic":
        k, n = order_statistics.rank_and_count(model.lifetime, None, None)
        arguments = f"{k}, {n}, {model.lifetime.space.time}"
    if line.key == "renyi_entropy":
        keys["given"] = f"{arguments} != 1"
    if line.key == "mgf" and expr.is_Piecewise and expr.args[-1] == (sp.oo, sp.true):
        # The second route can seldom follow a tail far enough to see this integral diverge.
        *first, last, _ = expr.args
        keys["given"] = readable(sp.Or(*(piece.cond for piece in (*first, last))))
        expr = sp.Piecewise(*first, (last.expr, True))
    return _formula(line.key, where, line.key + (arguments and f"({arguments})"), expr, **keys)


def _of_the_data(paper: Manuscript) -> Iterator[Table]:
    for name, found in paper.methods.items():
        if isinstance(found, FitResult) and found.status.has_estimate:
            about: Table = {"where": "Estimates by each method"}
            yield from _of_a_fit(name, found, scores_of(found), about)
    for number, entry in enumerate((paper.own, *paper.rivals)):
        if (fit := entry.fit) is None or entry.score is None:
            continue
        name, about = f"rival-{number}" if number else "model", {"where": "Comparison"}
        if number:
            listed = paper.in_catalog.get(entry.model)
            table = {"catalog": listed} if listed else model_table(family_of(fit))
            if table is None:
                continue
            about |= {"note": entry.model, "model": table}
        loss, *cells = adequacy_rows([("", fit)])[0][2:]
        scores = dict(zip((*CRITERIA, *DISTANCES)[1:], cells, strict=True))
        if fit.status == "converged":
            errors = estimates_of(fit).items()
            scores |= {f"standard_error({parameter})": error for parameter, (_, error) in errors}
        yield from _of_a_fit(name, fit, {"-loglik": loss} | scores, about, bool(number))


def _of_a_fit(
    name: str, fit: FitResult, scores: Mapping[str, str], about: Table, estimates: bool = True
) -> Iterator[Table]:
    """Without an interior optimum, the figures are claimed where the search ended."""
    scores = {key: cell for key, cell in scores.items() if cell not in ("-", "inf", "-inf")}
    columns, at = list(scores), {}
    if fit.status != "converged" or not fit.params:
        at = {"at": dict(zip(fit.params, point_of(fit), strict=True))}
    else:
        columns = [f"{fit.estimator}({c})" if c in BY_METHOD else c for c in columns]
        printed = ", ".join(f"{n} = {value}" for n, (value, _) in estimates_of(fit).items())
        if estimates:
            yield {
                "id": f"{name}-estimates",
                **about,
                "quantity": fit.estimator,
                "printed": printed,
            }
    if scores:
        yield {"id": f"{name}-fit", **about, **at, "columns": columns, "rows": [[*scores.values()]]}
