"""Claims files and the command line."""

import json
from concurrent.futures import Future

import pytest

import hazardforge as hf
from hazardforge.api import verifying

HEAD = 'format = 1\n[paper]\nid = "p"\ntitle = "T"\n[model]\nhazard = "rate"\n'
MEAN = '[[claim]]\nid = "c"\nquantity = "mean"\nprinted = "1/rate"\n'


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "paper.toml").write_text(text, encoding="utf-8")
        return tmp_path / "paper.toml"

    return write


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        (
            MEAN + 'expcet = "proved"',
            "claim 'c': a claim has no key 'expcet'. Did you mean 'expect'",
        ),
        (MEAN + 'expect = "true"', "expect must be one of"),
        (MEAN + MEAN, "an earlier claim has this id"),
        (MEAN.replace("mean", "meen"), "Did you mean 'mean'"),
        (MEAN.replace("1/rate", "1/rat"), "Did you mean 'rate'"),
        (MEAN.replace('"1/rate"', "0.750"), "keeps a last zero"),
        (MEAN.replace("1/rate", "sum(x_i) + x_i"), "outside a sum"),
        (MEAN.replace('id = "c"\n', ""), "claim number 1: it has no id"),
        (MEAN + 'at = { rate = "-1" }', "outside its domain"),
        (MEAN + 'at = { rat = "1" }', "rat is not a name of this claim"),
        (MEAN.replace("1/rate", "A") + 'let = { A = "A + 1" }', "defined by itself"),
        (MEAN + "note = ", "line 11|end of document"),
        (
            '[[claim]]\nid = "c"\ncolumns = ["t", "cdf(t)"]\nrows = [[1]]',
            "row 1 must be a list of 2",
        ),
        ("", "there is no claim"),
    ],
)
def test_a_malformed_file_names_the_place_and_the_cause(file, claims, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        hf.verify(file(HEAD + claims))


def test_unreadable_claims_are_all_reported_and_the_others_judged(file, command):
    first, last = (
        MEAN.replace('"c"', f'"{name}"').replace("1/rate", printed)
        for name, printed in (("first", "1/rat"), ("last", "(1/rate"))
    )
    path = file(HEAD + first + MEAN + last)
    status, out, error = command("verify", path, "missing.toml")
    assert status == 2
    assert all(cause in error for cause in ("'rat' is not known", "never closed", "missing.toml"))
    with pytest.raises(hf.HazardForgeError, match=r"(?s)claim 'first'.*claim 'last'"):
        hf.verify(path)
    arrived = []
    paper = hf.verify(path, keep_going=True, on_result=arrived.append)
    assert out == f"{paper}\n"
    assert "3 claims: 1 proved, 2 unreadable." in out
    assert (arrived, paper.as_expected) == (list(paper.claims), False)
    assert [c["unreadable"] for c in paper.to_dict()["claims"]] == [True, False, True]


def test_a_slow_claim_does_not_keep_back_the_later_verdicts(monkeypatch):
    monkeypatch.setattr(verifying, "_HOLD_UP", 0)
    jobs = [Future() for _ in range(3)]
    arriving, order = verifying._as_they_arrive(jobs), []
    for place in (1, 0, 2):
        jobs[place].set_result(None)
        order.append(next(arriving))
    assert order == [1, 0, 2]


def test_expect_sets_the_exit_status_and_not_the_verdict(file, command):
    for expect, wanted in (("refuted", 0), ("proved", 1)):
        wrong = MEAN.replace("1/rate", "rate") + f'expect = "{expect}"'
        status, out, _ = command("verify", file(HEAD + wrong), "--json")
        (claim,) = json.loads(out)["papers"][0]["claims"]
        assert (status, claim["verdict"], claim["derived"]) == (wanted, "refuted", "1/rate")
        assert set(claim["counterexample"]["at"]) == {"rate"}


def test_a_claim_past_its_time_is_undecided_and_the_rest_go_on(file):
    endless = "sum(sum(sum(1/(a + b + c + rate), a, 1, 9000), b, 1, 9000), c, 1, 9000)"
    slow = MEAN.replace('"c"', '"slow"').replace("1/rate", endless)
    paper = hf.verify(file(HEAD + slow + MEAN), seconds=4)
    assert (paper["slow"].verdict, bool(paper["c"])) == ("undecided", True)
    assert "time limit" in paper["slow"].reason


def test_a_new_file_runs_and_is_never_overwritten(tmp_path, command):
    path = tmp_path / "new.toml"
    assert command("verify", "--new", "weibull", "-o", path)[0] == 0
    assert all(hf.verify(path).claims)
    status, _, error = command("verify", "--new", "exponential", "-o", path)
    assert (status, "shape" in path.read_text(), "Choose another name" in error) == (2, True, True)


def test_one_formula_from_the_shell_shows_how_its_latex_was_read(command):
    claim = ("--model", "h = a", "--quantity", "mean", "--printed", r"\frac{2}{a}")
    status, out, _ = command("verify", *claim, "--expect", "proved")
    assert status == 1
    assert "read as 2/a" in " ".join(out.split())
