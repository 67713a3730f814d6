"""The papers of the catalog, against an independent check in mpmath and SciPy."""

import keyword
import re
from pathlib import Path

import pytest
from mpmath import mpf

import hazardforge as hf
from hazardforge.report.verdicts import findings_as_markdown
from tests.claims.refutations import REFUTATIONS, Digits, Domain, Shape, last_digit
from tests.thinning import thinned

ROOT = Path(__file__).resolve().parents[2]
NAMES = sorted(path.stem for path in (ROOT / "catalog" / "papers").glob("*.toml"))
TAKEN = thinned(NAMES[::-1], 3)[::-1]
COMPUTED = [(paper, claim) for paper in TAKEN for claim in REFUTATIONS.get(paper, ())]
TABLES = [(paper, claim) for paper, claim in COMPUTED if type(REFUTATIONS[paper][claim]) is dict]


@pytest.fixture(scope="module")
def papers():
    return {name: hf.verify(name) for name in TAKEN}


@pytest.fixture(scope="module")
def results(papers):
    return {(p.id, c["id"]): c for p in papers.values() for c in p.to_dict()["claims"]}


def point(at):
    """The values of a counterexample, as keyword arguments."""
    return {
        name + "_" * keyword.iskeyword(name): (
            [mpf(part) for part in text[1:-1].split(",")] if text[0] == "(" else mpf(text)
        )
        for name, text in at.items()
    }


def shown_as(text):
    """What rounds to a reported number, which has six digits or more, less its final zeros."""
    if text == "inf":
        return float(text)
    error = min(last_digit(text) / 2, 5e-6 * abs(mpf(text)))
    return pytest.approx(float(text), rel=1e-12, abs=float(error) + 1e-15)


def test_every_claim_has_the_verdict_that_its_file_expects(papers, results):
    checked = {key: result for key, result in results.items() if result["checked"]}
    assert len(NAMES) >= 5
    assert [key for key, r in checked.items() if r["expect"] is None or not r["as_expected"]] == []


def test_every_refuted_claim_has_an_independent_value(results):
    assert {key for key, r in results.items() if r["verdict"] == "refuted"} == set(COMPUTED)


@pytest.mark.parametrize(("paper", "claim"), [key for key in COMPUTED if key not in TABLES])
def test_a_counterexample_is_right_on_both_sides(results, paper, claim):
    reported = results[paper, claim]["counterexample"]
    ours = REFUTATIONS[paper][claim](**point(reported["at"]))
    assert not ours.holds
    if isinstance(ours, Shape):
        steps = re.findall(r"(rises|falls) at \w+ = ([^,]+)", reported["true"])
        assert steps
        assert [(ours.direction(mpf(time)), time) for _, time in steps] == steps
    else:
        assert float(ours.true) == shown_as(reported["true"].removeprefix("the hazard is "))
    if isinstance(ours, Digits | Domain | Shape):
        assert ours.printed == reported["printed"]
    else:
        assert float(ours.printed) == shown_as(reported["printed"])


@pytest.mark.parametrize(("paper", "claim"), TABLES)
def test_every_cell_of_a_refuted_table(results, paper, claim):
    result, table = results[paper, claim], REFUTATIONS[paper][claim]
    assert [cell["cell"] for cell in result["cells"]] == list(table)
    for cell in result["cells"]:
        ours, wrong = table[cell["cell"]], cell["counterexample"]
        assert float(ours.true) == shown_as(cell["derived"]), cell
        assert cell["verdict"] == ("agrees" if ours.holds else "refuted"), cell
        if not ours.holds:
            assert (ours.printed, float(ours.true)) == (wrong["printed"], shown_as(wrong["true"]))
    first = next(cell for cell in result["cells"] if cell["verdict"] == "refuted")
    assert result["counterexample"] == first["counterexample"]


TRUE_VALUES = [
    ("kumar-gupta", "eq-8", 1.29407),
    ("kumar-gupta", "eq-9-value", 5.21513),
    ("kumar-gupta", "table-1-scale", 37.980),
    ("kumar-gupta", "table-3-scale", 56.716),
    ("kumar-gupta", "table-5-scale", 160.034),
    ("kumar-gupta", "table-4", 0.7831),
    ("touama", "table-4", 0.011061),
    ("srivastava", "bias-bound-conditional", 0.27602),
    ("srivastava", "bias-bound", float("inf")),
]


@pytest.mark.parametrize(("paper", "claim", "true"), [v for v in TRUE_VALUES if v[0] in TAKEN])
def test_true_values(papers, paper, claim, true):
    assert float(papers[paper][claim].counterexample.true) == pytest.approx(true, rel=5e-5)


@pytest.mark.slow
def test_the_page_of_findings_is_current(papers):
    page = ROOT / "docs" / "findings.md"
    # To renew it: hazardforge verify --markdown > docs/findings.md
    assert page.read_text(encoding="utf-8") == findings_as_markdown(list(papers.values())) + "\n"
