"""The whole paper: what it says, that it compiles, and that its claims hold."""

import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import hazardforge as hf
from hazardforge.api import paper as writer
from hazardforge.claims.judge import decide
from hazardforge.claims.papers import read_paper
from hazardforge.inference.fitter import Fitter
from hazardforge.inference.monte_carlo import run_study
from hazardforge.inference.quick_study import ClimbingTrials
from hazardforge.inference.schemes import plan
from hazardforge.io import model_files, relatives
from hazardforge.report.pages import paper as page
from hazardforge.report.pages import properties
from hazardforge.report.paper_claims import data_as_csv
from hazardforge.symbolic.family import family_of
from tests.thinning import thinned

TIMES = [2, 5, 9, 14, 22, 31, 47, 80]
AIC = 2 - 2 * stats.expon(scale=np.mean(TIMES)).logpdf(TIMES).sum()  # of the exponential


@pytest.fixture(scope="module", params=thinned(["exponential", "weibull"], 2))
def written(tmp_path_factory, request):
    """With a small catalog to choose its rivals from, and no plots."""
    path = tmp_path_factory.mktemp("paper") / "my paper.tex"
    few = {n: model_files.entries()[n] for n in ("weibull", "exponential", "rayleigh")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "_catalog", lambda most: few)
        patch.setattr(relatives, "entries", lambda: few)
        for module in (page, properties):
            patch.setattr(module, "figures", lambda plots: [])
        claims = hf.model(request.param).paper(TIMES, path, title='50% "of" $it', samples=5, n=20)
    return path, claims, request.param


def test_it_has_the_plan_and_says_what_is_known(written, compiled):
    text = written[0].read_text("utf-8").replace(r"\allowbreak{}", "")
    assert re.findall(r"\\section\{(.*)\}", text) == [
        "Summary",
        "The model",
        "Properties",
        "Estimation",
        "Simulation study",
        "Application to data",
    ]
    assert f"already known: it is the catalog's {written[2]}" in text
    assert f"{AIC:.2f}" in text
    assert ("its special cases in the catalog (exponential, rayleigh)" in text) == (
        written[2] == "weibull"
    )
    assert "5 complete samples" in text
    assert "Output written" in compiled(written[0])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (TIMES, f"A simpler model fits as well: exponential (AIC {AIC:.2f})."),
        ([18, 19, 20, 21, 23], "No simpler rival fits as well."),
    ],
)
def test_whether_a_simpler_model_fits_as_well(times, words):
    rows = {entry.model: entry for entry in hf.compare(times, ["weibull", "exponential"])}
    own, rivals = rows["weibull"], [rows["exponential"]]
    assert page._simpler(
        SimpleNamespace(model=hf.model("weibull"), own=own, rivals=rivals)
    ).startswith(words)


def test_its_claims_are_what_it_prints_and_they_hold(written):
    path, claims, _ = written
    text, tables = path.read_text("utf-8"), tomllib.loads(claims.read_text("utf-8"))["claim"]
    cells = [cell for table in tables for cell in table.get("rows", [[]])[0]]
    assert len(cells) > 40 and [cell for cell in cells if f"${cell}$" not in text] == []
    file = read_paper(claims)
    assert not file.faults and not any(entry.unchecked for entry, _ in file.claims)
    for entry, claim in thinned(file.claims, 11):
        for _, part in getattr(claim, "cells", [("", claim)]):
            assert decide(part).verdict.passes, entry.id


def test_a_climb_from_the_truth_finds_the_estimates_that_scipy_does():
    model = family_of(hf.model("weibull"))
    truth = model.freeze({"shape": 2, "scale": 300})
    trials = ClimbingTrials(Fitter.of(model), truth, {}, ("shape", "scale"), 0.95, "wald", 1)
    study = run_study(trials, [plan(truth, 30, "complete", {})], 3, 1, False)
    shapes = [stats.weibull_min.fit(study.sample(30, i).lower, floc=0)[0] for i in range(3)]
    assert study.estimates(30, "shape") == pytest.approx(shapes, rel=1e-4)


def test_the_data_are_written_as_they_are(tmp_path):
    columns = {"count": [1, 2.5, 3, 1], "entry": [0, 0.5, 0, 0], "cutoff": [np.inf, 9, np.inf, 8]}
    data = hf.LifeData.intervals([1.234, 2, 3e-7, 0], [1.234, 4, np.inf, 1 / 3], **columns)
    (tmp_path / "data.csv").write_text(data_as_csv(data))
    again = hf.read(tmp_path / "data.csv")
    for name in ("lower", "upper", *columns):
        assert getattr(again, name).tolist() == getattr(data, name).tolist()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--paper"], "needs a FILE"),
        (["aircondit", "--samples", "0"], "--samples goes with --paper"),
        (["aircondit", "--paper", "--n", "ten"], "whole numbers"),
        (["aircondit", "--paper", "--rival", "weibul"], "Did you mean"),
        (["aircondit", "--paper"], "would replace"),
    ],
)
def test_a_fault_is_named_before_the_work(command, tmp_path, words, cause):
    (own := tmp_path / "out-data.csv").write_text("mine")
    status, _, error = command("report", "weibull", *words, "-o", tmp_path / "out.html")
    assert status == 2 and cause in error and own.read_text() == "mine"
