"""The report of a regression, in a real browser and under pdflatex."""

import html
import math
from unittest import mock

import pytest

import hazardforge as hf
from hazardforge.report.pages import regressions, writing

AWKWARD = r"<b>5% $a_b$ \input{x}"
MOTORS = ("weibull", "imotor", "--covariate", "scale ~ arrhenius(temp)")


def test_the_command_writes_the_fit_and_life_in_use(command, opened, tmp_path):
    conditions = ["--use", "temp=130", "--versus", "temp=190", "--resamples", 39]
    assert command("report", *MOTORS, *conditions, "-o", tmp_path / "motors.html")[0] == 0
    page = opened(tmp_path / "motors.html")
    headings = ["Fit to the data", "Life at temp = 130", "Checks", "The model"]
    assert page.locator("h2").all_inner_texts() == headings
    assert (page.locator("svg").count(), page.locator("merror").count()) == (4, 0)
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    rows = page.eval_on_selector_all("tbody tr", cells)
    factors = [row for row in rows if row[0] == "acceleration factor"]
    assert [row[-1] for row in factors] == ["profile likelihood", "bootstrap"]
    energy = 0.837939070385  # by survreg
    factor = math.exp(energy * 11604.518 * (1 / 403.15 - 1 / 463.15))
    for _, estimate, low, high, _ in factors:
        assert float(low) < float(estimate) == pytest.approx(factor, rel=1e-4)
        assert factor < float(high)
    assert ["150", "10", "0"] in [row[:3] for row in rows]


def test_labels_stay_text_and_a_limit_is_explained(compiled, tmp_path):
    lots = {"lot": ["A"] * 4 + [AWKWARD] * 2}
    model = hf.model("exponential").regress(rate="lot")
    fit = model.fit([1, 2, 4, 7, 9, 9], [1, 1, 1, 1, 0, 0], covariates=lots)
    request, use = writing.Request(resamples=39), {"lot": AWKWARD}
    with mock.patch.object(regressions, "figures", return_value=[]):  # which are slow to draw
        report = regressions.regression_page(fit, request, use, None)
    writing.write_page(report, tmp_path / "lots.tex")
    assert "Output written" in compiled(tmp_path / "lots.tex")
    writing.write_page(report, tmp_path / "lots.html")
    text = (tmp_path / "lots.html").read_text("utf-8")
    assert "<b>" not in text and f"Life at lot = {html.escape(AWKWARD)}" in text
    assert text.count("the bootstrap needs a fit that has converged") == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*MOTORS, "--versus", "temp=190"), "goes with --use"),
        ((*MOTORS, "--use", "tmp=130"), "Did you mean 'temp'"),
        ((*MOTORS, "--sample", "type1"), "no section for a sample"),
        (("weibull", *MOTORS[2:]), "need a FILE"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, tmp_path, words, cause):
    status, _, error = command("report", *words, "-o", tmp_path / "report.html")
    assert status == 2 and cause in error and not list(tmp_path.iterdir())
