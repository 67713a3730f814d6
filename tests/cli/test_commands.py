import json
import subprocess
import sys
from threading import Event

import pytest

import hazardforge as hf
from hazardforge.api.formulas import Formulas
from hazardforge.report import derivation
from hazardforge.symbolic.family import family_of

ELLAFRM = "h = lambda + (beta/alpha)*(t/alpha)^(beta-1)/(1 + (t/alpha)^beta)"


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.mark.slow
def test_derive_everything_as_json(command):
    status, out, _ = command("derive", ELLAFRM, "--json")
    document = strict_json(out)
    quantities = document["quantities"]
    assert status == 0
    assert quantities["reliability"]["expr"] == "exp(-lambda*t)/((t/alpha)**beta + 1)"
    assert (quantities["reliability"]["form"], quantities["mean"]["form"]) == ("closed", "series")
    assert {entry["form"] for entry in quantities.values()} <= {"closed", "series", "integral"}
    assert {"score(lambda)", "mgf", "quantile", "expected_information(lambda, beta)"} <= set(
        quantities
    )
    assert ("ellafrm", "same") in [
        (entry["name"], entry["relation"]) for entry in document["catalog"]
    ]


def test_derive_takes_every_quantity_of_a_model(command):
    names = {name for name in dir(Formulas) if name[0] != "_"} - {"symbols", "variable"}
    wanted = ",".join([*sorted(names), "central_moment(5)"])
    status, out, _ = command("derive", "h = a", "--what", wanted, "--json")
    document = strict_json(out)
    found = {name: entry["expr"] for name, entry in document["quantities"].items()}
    assert (status, document["is_memoryless"], document["redundant"]) == (0, True, [])
    assert (found["excess_kurtosis"], found["never_failing"]) == ("6", "0")
    moments = [found[f"central_moment({order})"] for order in (3, 4, 5)]
    assert moments == ["2/a**3", "9/a**4", "44/a**5"]
    assert "between 0 and 20" in command("derive", "h = a", "--what", "central_moment(21)")[2]


def test_derive_as_text_and_latex(command):
    _, out, _ = command("derive", "ln(theta)", "--what", "reliability,mle,known")
    assert "theta > 1" in out
    assert "R(t) = theta^(-t)" in out
    assert "the same family as exponential, with rate = log(theta)" in out
    _, out, _ = command("derive", "weibull", "--fix", "shape=2", "--what", "mean", "--latex")
    assert out.splitlines()[-1] == r"\[ \text{mean} = \frac{\sqrt{\pi} \mathrm{scale}}{2} \]"


def test_quantities_are_derived_together_and_printed_in_order():
    release = Event()
    jobs = {
        "slow": lambda: derivation.Section(remarks=[str(release.wait(60))]),
        "quick": lambda: release.set() or derivation.Section(remarks=["quick"]),
    }
    results = derivation.in_order(family_of(hf.model("exponential")), jobs)
    assert [section.remarks for section in results] == [["True"], ["quick"]]


def test_fit_prints_a_table_and_an_equation(command):
    status, out, _ = command("fit", "h = k/s*(t/s)^(k-1)", "genfan")
    assert status == 0
    for part in (
        "70 units: 12 failed, 58 still running",
        "converged",
        "0.2683",
        "R(t) = exp(-(t/26296.8)^1.05845)",
    ):
        assert part in out


def test_fit_as_json_and_latex(command):
    arguments = ("fit", "weibull", "davis_bus_fifth", "--fix", "shape=4/3")
    document = strict_json(command(*arguments, "--json")[1])
    assert (document["status"], document["n"], document["events"]) == ("converged", 85, 78)
    assert (document["loglik"], document["aic"]) == pytest.approx(
        (-123.946918, 249.893836), abs=2e-6
    )
    assert (document["params"]["scale"], document["se"]["shape"]) == (
        pytest.approx(39.2072747),
        None,
    )
    assert r"$\mathrm{scale}$ & $39.2073$" in command(*arguments, "--latex")[1]


def test_an_unbounded_fit_is_strict_json(command, tmp_path):
    (tmp_path / "one.csv").write_text("time,event\n900,1\n400,0\n")
    document = strict_json(command("fit", "weibull", tmp_path / "one.csv", "--json")[1])
    assert (document["status"], document["loglik"]) == ("unbounded", None)


def test_a_failed_fit_exits_with_1(command):
    assert command("fit", "R = 1 - t/theta", "davis_bus_fifth", "--fix", "theta=5")[0] == 1


def test_the_catalog_names_its_sources(command):
    document = strict_json(command("catalog", "--json")[1])
    assert {"name": "weibull", "params": ["shape", "scale"]} in [
        {key: entry[key] for key in ("name", "params")} for entry in document["models"]
    ]
    assert sum("Davis (1952)" in entry["source"] for entry in document["data"]) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["derive", "h = a + *t"], "^"),
        (["derive", "weibul"], "Did you mean 'weibull'"),
        (["derive", "ln(theta)", "--param", "theta > 0"], '--param "theta > 1"'),
        (["derive", "weibull", "--what", "meen"], "Did you mean 'mean'"),
        (["derive", "weibull", "--sample", "type3"], "type3"),
        (["derive", "missing.toml"], "cannot read"),
        (["fit", "weibull", "missing.csv"], "no file"),
        (["fit", "weibull", "davis_resistor", "--fix", "shape"], "shape=4/3"),
        (["fit", "weibull", "davis_resistor", "--fix", "shape=-1"], "outside its domain"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, arguments, message):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert err.startswith("error: ")
    assert message in err


def test_help_does_not_import_the_heavy_libraries():
    code = "import sys, hazardforge.cli.main; print({'sympy', 'numpy', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_help_of_a_command_does_not_import_them_either():
    code = """
import contextlib, io, sys
from hazardforge.cli import main
for name in main._COMMANDS:
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main.main([name, "--help"])
print({"sympy", "numpy", "scipy", "matplotlib", "jinja2"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
