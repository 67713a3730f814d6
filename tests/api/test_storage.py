"""Saving, loading and pickling fits."""

import json
import os
import pickle

import numpy as np
import pytest
import sympy as sp

import hazardforge as hf
from hazardforge import LifeData

B = np.array([2.0, 3, 5, 7, 11, 13])
t, u, a, b = sp.symbols("t u a b", positive=True)
MIXED = LifeData.intervals(
    [0, 2, 3, 5],
    [4, 2, np.inf, 9],
    count=[1, 2.5, 1, 3],
    entry=[0, 1, 0, 2],
    cutoff=[9, np.inf, np.inf, 30],
)
FITS = {
    "every column": lambda: hf.model("weibull").fit(MIXED),
    "held": lambda: hf.model("weibull").fit(B, fixed={"shape": "4/3"}),
    "unbounded": lambda: hf.model("weibull").fit([900, 400], [1, 0]),
    "boundary": lambda: hf.model("weibull").fit(B, 0, fixed={"shape": 2}),
    "change point": lambda: hf.model("piecewise_exponential").fit(B),
    "narrowed domain": lambda: hf.Model("ln(θ)").fit(B),
    "combined": lambda: hf.series("exponential", "weibull").fit(B, fixed={"shape": 3}),
    "odd names": lambda: hf.Model(sp.Symbol('my "rate"') * t ** sp.Symbol("pi") * sp.pi).fit(B),
    "beyond the language": lambda: hf.Model(a * sp.erfi(b * t)).fit(B),
    "integral": lambda: hf.Model(
        cumulative_hazard=sp.Integral(a * sp.log(1 + u) ** b, (u, 0, t))
    ).fit(B),
}


@pytest.mark.parametrize("case", FITS)
@pytest.mark.slow(every=2)
def test_a_fit_comes_back_whole(case, tmp_path):
    fit, path = FITS[case](), tmp_path / "fit.json"
    fit.save(path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    for again in (hf.load_fit(path), pickle.loads(pickle.dumps(fit))):
        assert (again.to_dict(), again.params, repr(again)) == (
            fit.to_dict(),
            fit.params,
            repr(fit),
        )
        for column in ("lower", "upper", "count", "entry", "cutoff"):
            assert getattr(again.data, column).tolist() == getattr(fit.data, column).tolist()
        if fit.status != "unbounded":
            assert again.interval("R(4)") == pytest.approx(fit.interval("R(4)"))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(format=6), "newer hazardforge"),
        (lambda d: d.pop("content"), "not a saved fit"),
        (lambda d: d.pop("se"), "lacks 'se'"),
        (lambda d: d.update(loglik="high"), "not a number"),
        (lambda d: d["params"].update(shape=2.0), "do not give its log-likelihood"),
        (lambda d: d["data"].update(count=[2] * 6), "do not give its log-likelihood"),
        (lambda d: d["model"].update(formula="print(1)"), "not a function"),
        (
            lambda d: d["model"].update(parts={"p": {"function": "sympify", "arguments": []}}),
            "sympify",
        ),
    ],
)
def test_a_damaged_file_is_refused(weibull, tmp_path, edit, message):
    weibull.fit(B).save(path := tmp_path / "fit.json")
    edit(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(hf.HazardForgeError, match=message):
        hf.load_fit(path)


def test_a_failed_save_leaves_the_old_file(weibull, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hf.HazardForgeError, match="No space left"):
        weibull.fit(B).save(path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("fit.json", "old")]


def test_a_saved_fit_keeps_its_modes_its_dead_and_its_chart(tmp_path):
    table = {"time": [0, 3, 5, 9], "mode": ["A", "A", "B", ""]}
    units = hf.read(table, modes="mode", dead_on_arrival=True)
    chart = hf.read({"m": ["Jan"], "n": [90], "Jan": [2], "Feb": [3]}, layout="nevada")
    for data in (units, chart):
        fit = hf.model("exponential").fit(data)
        fit.save(tmp_path / "fit.json")
        again = hf.load_fit(tmp_path / "fit.json")
        assert str(again.data) == str(data)
        assert len({repr(each.forecast_returns(1, shipments=[50])) for each in (fit, again)}) == 1
