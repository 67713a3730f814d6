"""Reports in a real browser and under pdflatex, and what a notebook is given."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from IPython.core.formatters import DisplayFormatter
from scipy import stats

import hazardforge as hf
from hazardforge.formula.latex import from_latex
from hazardforge.formula.parser import Formula
from hazardforge.numeric.evaluable import Series
from hazardforge.report.abbreviations import with_definitions
from hazardforge.report.derivation import sections
from hazardforge.report.pages import typeset, writing
from hazardforge.report.pages.blocks import Page, Plots
from hazardforge.report.pages.html import mathml
from hazardforge.report.pages.verdicts import verdicts_page
from hazardforge.symbolic.family import family_of

AWKWARD = r'<script>a</script> <img src="x.png"> & 50% $a_b$ #1 {{7*7}} \input{x} é λ 中'
TIMES = [12, 19, 25, 31, 40, 44, 52, 77]
CLAIMS = f"""format = 1
[paper]
id = "trial"
title = '''{AWKWARD}'''
[model]
hazard = "ln(theta)"
[[claim]]
id = "<i>median</i>"
where = '''{AWKWARD}'''
note = '''[1] {AWKWARD}'''
quantity = "median"
printed_latex = '\\frac{{\\ln(1/2)}}{{\\ln\\theta}}'
[[claim]]
id = "bound"
quantity = "mean"
printed = "> theta - theta"
[[claim]]
id = "table"
at = {{ theta = 2 }}
columns = ["label", "t", "reliability(t)"]
rows = [['''*[x] {AWKWARD}''', "1", "0.600"], ["b", "2", "0.250"]]
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "lives.csv"
    path.write_text("\n".join([r"Time (<b>$\h_%)", *map(str, TIMES)]))
    model = hf.Model("h = 2*lambda*t", name=AWKWARD)
    request = writing.Request(title=AWKWARD, notes=[AWKWARD], resamples=19)
    return writing.model_page(family_of(model), model.fit(hf.read(path)), request)


@pytest.fixture(scope="module")
def claims(tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "claims.toml"
    path.write_text(CLAIMS, "utf-8")
    return path


@pytest.fixture(scope="module")
def paper(claims):
    return hf.verify(claims)


def test_the_page_is_typeset_and_whole_with_no_network(report, opened, tmp_path):
    writing.write_page(report, tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == page.inner_text("main > p") == AWKWARD
    assert page.locator("script, img, merror").count() == 0
    assert page.locator("h2").all_inner_texts() == [
        "Fit to the data",
        "The model",
        "Properties",
        "Estimation",
    ]
    top, bottom = (p.bounding_box() for p in page.locator("mfrac").first.locator("> *").all())
    assert top["y"] + top["height"] <= bottom["y"]
    assert not re.search(r"\\[a-z]", "".join(page.locator("math").all_text_contents()))
    estimate = page.locator("tbody tr:has(mi) td.r").first.text_content()
    assert float(estimate) == pytest.approx(8 / np.square(TIMES).sum(), rel=1e-5)
    assert [plot.bounding_box()["height"] > 200 for plot in page.locator("svg").all()] == [
        True
    ] * 10
    ids = page.eval_on_selector_all("[id]", "all => all.map(each => each.id)")
    used = page.eval_on_selector_all("use", "all => all.map(each => each.href.baseVal.slice(1))")
    assert len(ids) == len(set(ids)) and set(used) <= set(ids)
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_the_latex_compiles_with_its_plots(report, compiled, tmp_path):
    blocks = [Plots(b.plots[:1]) if isinstance(b, Plots) else b for b in report.blocks]
    writing.write_page(Page(report.title, blocks), tmp_path / "my paper.v2.tex")
    text = (tmp_path / "my paper.v2.tex").read_text("utf-8")
    assert {"Properties", "Estimation"} <= set(re.findall(r"\\section\{(.*)\}", text))
    assert r"\input" not in text
    assert compiled(tmp_path / "my paper.v2.tex").count("Graphic file (type pdf)") == 2


def test_verdicts_show_the_printed_form_beside_the_derived(command, claims, opened, tmp_path):
    status, out, _ = command("verify", claims, "-o", tmp_path / "verdicts.html")
    assert status == 0 and "2 refuted" in out
    page = opened(tmp_path / "verdicts.html")
    printed, derived, bound, _ = page.locator(".columns math").all()
    assert bound.text_content() == ">0"
    assert (printed.text_content(), derived.text_content()) == ("−log(2)log(θ)", "log(2)log(θ)")
    left, right = printed.bounding_box(), derived.bounding_box()
    assert left["x"] + left["width"] < right["x"] and left["y"] == pytest.approx(right["y"], abs=2)
    assert page.inner_text("h3") == f"refuted <i>median</i> ({AWKWARD})"
    assert page.locator("script, img, i").count() == 0
    assert "printed 0.600, true 0.5" in page.inner_text("main")


def test_verdicts_compile(paper, compiled, tmp_path):
    writing.write_page(verdicts_page([paper, paper]), tmp_path / "verdicts.tex")
    assert "Output written" in compiled(tmp_path / "verdicts.tex")


def test_any_character_compiles(compiled, tmp_path):
    text = " ".join(map(chr, [*range(0x180), *range(0x370, 0x400), *range(0x2010, 0x2030)]))
    writing.write_page(Page(text + " ≤ ∞ 😀 " + "x" * 200, []), tmp_path / "all.tex")
    assert "Output written" in compiled(tmp_path / "all.tex")


def test_a_notebook_gets_formulas_and_tables(paper, opened, tmp_path):
    model = hf.model("weibull")
    groups = {AWKWARD: hf.LifeData(TIMES), "b": hf.LifeData([3, 8, 9])}
    shown = {
        "model": model,
        "fit": model.fit(TIMES),
        "unbounded": model.fit([5, 5]),
        "comparison": hf.compare(TIMES, {AWKWARD: model, "bad": "h = -t"}),
        "ranking": hf.compare(groups, model),
        "verdict": paper.claims[0],
        "paper": paper,
    }
    cells = (
        f'<div id="{name}">{DisplayFormatter().format(value)[0]["text/html"]}</div>'
        for name, value in shown.items()
    )
    (tmp_path / "cells.html").write_text('<meta charset="utf-8">' + "".join(cells), "utf-8")
    page = opened(tmp_path / "cells.html")
    assert all(page.locator(f"#{name} math").count() for name in shown)
    assert page.locator("#model .equation").count() == 5
    shape = float(page.locator("#fit td.r").first.text_content())
    assert shape == pytest.approx(stats.weibull_min.fit(TIMES, floc=0)[0], rel=1e-4)
    assert page.locator("#comparison .badge").all_inner_texts() == ["converged", "failed"]
    assert page.inner_text("#comparison td") == page.inner_text("#ranking td") == AWKWARD
    assert page.locator("script, img").count() == 0


@pytest.mark.slow
def test_the_command_reports_a_fit_with_no_estimate(command, in_empty_folder):
    (in_empty_folder / "ties.csv").write_text("time\n5\n5\n")
    status, out, _ = command("report", "weibull", "ties.csv", "-o", "out.html")
    text = (in_empty_folder / "out.html").read_text("utf-8")
    assert status == 0 and out.endswith("Status: unbounded\nWrote out.html.\n")
    assert "grows without bound" in text and "confidence intervals" not in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("report weibull -o out.pdf", ".html or .tex"),
        ("report weibull -o none/out.html", "no folder"),
        ("report weibull -o out.html --level 95", "between 0 and 1"),
        ("report weibull -o out.html --sample tpye1", "Did you mean 'type1'"),
        ("verify siddiqui -o out.txt", ".html or .tex"),
    ],
)
def test_a_bad_request_writes_nothing(command, in_empty_folder, words, message):
    status, _, err = command(*words.split())
    assert (status, list(in_empty_folder.iterdir())) == (2, []) and message in err


def test_short_names_give_the_formula_back():
    model = hf.model("exponentiated_weibull")
    t, (a, b, c) = model.variable, model.symbols.values()
    formulas = [sp.log(model.density).diff(a, b), sp.sqrt(sp.expand((a + b + c + t) ** 3)), a + b]
    shown, names = with_definitions(formulas, model._lifetime.space)
    assert sum(map(sp.count_ops, shown)) < sum(map(sp.count_ops, formulas)) / 2
    for _ in names:
        shown = [expr.xreplace(dict(names)) for expr in shown]
    point = {t: 0.7, a: 1.3, b: 2.1, c: 0.6}
    assert [float(e.subs(point)) for e in shown] == pytest.approx(
        [float(e.subs(point)) for e in formulas]
    )


def test_a_formula_broken_into_pieces_reads_back_the_same():
    a, b, t = sp.symbols("a b t", positive=True)
    inner = sp.expand((a - b * t) ** 5)
    formula = a - b / t * (inner + t * sp.expand((t - a) ** 7)) - t * (a - b)
    pieces = typeset.equation("", formula).pieces
    text = " ".join(pieces).replace("{}", "").replace(r"\Bigg[", "(").replace(r"\Bigg]", ")")
    assert len(pieces) > 10
    assert sp.expand(Formula(from_latex(text)).expression({"a": a, "b": b, "t": t}) - formula) == 0


def test_series_cases_and_powers_of_logarithms_print_as_what_they_are():
    r, x = sp.symbols("r x")
    assert typeset.tex(Series(x**r, (r, 0, sp.oo))) == r"\sum_{r=0}^{\infty} x^{r}"
    assert typeset.tex(Series(x**r, (r, 0, sp.oo)) ** 2).endswith(r"x^{r}\right)^{2}")
    assert (
        typeset.tex(sp.meijerg([], [1], [0, 2], [], x)) == r"G^{2,0}_{1,2}\left(1; 0, 2; x\right)"
    )
    cases = sp.Piecewise((sp.log(x) ** r, (x > 1) & (x <= r)), (0, True))
    shown = "".join(ElementTree.fromstring(mathml(typeset.tex(cases))).itertext())
    assert "".join(shown.split()) == "{[log(x)]rfor1<x≤r0otherwise"


def test_a_covariate_is_not_taken_for_a_parameter():
    model = hf.Model("a*load", params={"load": "> 0"}, covariates=["load"])
    (section,) = sections(family_of(model), ["information"], "complete")
    assert [line.key for line in section.lines if "load" in line.key] == []
    assert str(section.lines[0].expr) == "n/a**2"


def test_a_name_with_underscores_is_shown_as_typed(opened, tmp_path):
    path, model = tmp_path / "model.html", hf.Model("h = wear_out_rate + λ_0*t")
    path.write_text(f'<meta charset="utf-8">{model._repr_html_()}', encoding="utf-8")
    shown = opened(path).locator("math").all_text_contents()
    assert "wear_out_rate" in "".join(shown)
    assert "\\" not in "".join(shown)
    assert r"t\,\text{wear" in typeset.tex(model.cumulative_hazard)


@pytest.mark.parametrize("is_in_catalog", [False, True])
def test_only_a_catalog_paper_is_a_transcription(command, claims, monkeypatch, is_in_catalog):
    if is_in_catalog:
        monkeypatch.setattr("hazardforge.claims.papers.catalog_papers", lambda: {"ours": claims})
    path = claims.with_name("verdicts.html")
    status, markdown, _ = command("verify", claims, "--markdown", "-o", path)
    assert status == 0
    for text in (markdown, path.read_text("utf-8")):
        assert "refuted" in text
        assert ("model-labelled transcription" in text) == is_in_catalog
        assert ("transcription" in text) == is_in_catalog
