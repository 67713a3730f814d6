"""Programs written against a release keep working, and what they stored still opens."""

import copy
import io
import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import hazardforge as hf
from hazardforge.api import pickles
from tests.references import HAS_SHARED, SHARED

STORED = Path(__file__).parents[1] / "stored"
PRINTED = json.loads((STORED / "unversioned" / "printed.json").read_text("utf-8"))
VERSIONED = [name for name in PRINTED if name.endswith(("model", "fit"))]
VERSIONED += ["data", "distribution", "regression", "prediction"]


def unversioned(name):
    return pickle.loads((STORED / "unversioned" / f"{name}.pickle").read_bytes())


def names_in(parcel):
    found = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Reader(io.BytesIO(parcel)).load()
    return {name for name in found if name.startswith("hazardforge")}


@pytest.mark.skipif(not HAS_SHARED, reason="../shared is absent, and its record of releases")
def test_the_recorded_releases_hold():
    run = [sys.executable, SHARED.parent / "released" / "check.py"]
    done = subprocess.run(run, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", PRINTED)
def test_an_unversioned_pickle_prints_as_it_did_and_pickles_again(name):
    loaded = unversioned(name)
    assert repr(loaded) == repr(pickle.loads(pickle.dumps(loaded))) == PRINTED[name]


def test_unversioned_pickles_still_do_their_work():
    assert unversioned("model").check(1, only=["quantiles"])
    assert unversioned("covariate_model").covariates == ("load",)
    assert sp.Symbol("κ", positive=True) in unversioned("sympy_model").hazard.free_symbols
    assert unversioned("data").column("load").tolist() == [1.5] * 3 + [2.25] * 3 + [3.125] * 2
    refitted = unversioned("regression").fit(unversioned("data"))
    assert refitted.params == pytest.approx(unversioned("regression_fit").params)
    fit = unversioned("fit")
    assert fit.interval("B10") == pytest.approx(tuple(unversioned("interval")))
    truth = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    assert unversioned("scipy").mean() == pytest.approx(truth.mean())
    plan = unversioned("plan")
    assert plan.interval("age", method="wald").estimate == pytest.approx(plan.age)
    assert unversioned("study").sample(10, 0).kaplan_meier() is not None
    assert unversioned("comparison").best.to_dict()["model"] == "weibull"


def test_an_unversioned_pickle_loads_before_the_package_is_imported():
    code = (
        "import pickle, sys; pickle.load(open(sys.argv[1], 'rb')); "
        "pickle.load(open(sys.argv[2], 'rb')); import hazardforge as hf; "
        "print(hf.model('weibull').name, hf.verify.__name__)"
    )
    files = [STORED / "unversioned" / f"{name}.pickle" for name in ("verdict", "model")]
    done = subprocess.run([sys.executable, "-c", code, *files], capture_output=True, text=True)
    assert done.stdout.split() == ["weibull", "verify"], done.stderr


@pytest.mark.parametrize("name", VERSIONED)
def test_a_new_pickle_names_no_class_of_a_stage(name):
    assert names_in(pickle.dumps(unversioned(name))) == {"hazardforge.api.pickles.restore"}


def test_pickles_of_format_1_open():
    stored = pickle.loads((STORED / "pickle-1.pickle").read_bytes())
    assert {name: repr(each) for name, each in stored.items()} == {n: PRINTED[n] for n in VERSIONED}
    assert stored["data"].column("load")[0] == 1.5
    assert stored["model"].check(1, only=["shapes", "special_cases"])
    assert list(stored["data"].split("site")) == ["A", "B"]


def test_a_pickle_of_a_later_format_is_refused():
    restore, (_, *rest) = hf.LifeData([1, 2]).__reduce__()
    with pytest.raises(hf.HazardForgeError, match="needs a newer hazardforge"):
        restore(pickles.FORMAT + 1, *rest)


def test_a_model_that_text_cannot_hold_pickles_in_sympy():
    t, a = sp.symbols("t a", positive=True)
    model = hf.Model(cumulative_hazard=a * sp.Mul(t, t, evaluate=False))
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(a=2).sf(1))"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(model), stdout=-1)
    assert float(done.stdout) == pytest.approx(math.exp(-2))


def test_copies_are_whole_and_apart():
    data = unversioned("data")
    for twin in (copy.copy(data), copy.deepcopy(data)):
        twin.notes = ("changed",)
        assert np.array_equal(twin.column("load"), data.column("load"))
        assert data.notes != twin.notes


def test_a_model_file_of_format_1_opens():
    model = hf.model(STORED / "model-1.toml")
    assert model(a=0, b=2).sf(1) == pytest.approx(math.exp(-1))


def test_a_claims_file_of_format_1_keeps_its_own_names():
    verdicts = [claim.verdict for claim in hf.verify(STORED / "claims-1.toml").claims]
    assert verdicts == ["proved", "refuted", "agrees"]


def test_saved_fits_of_every_format_open():
    """An exponential's rate is the failures over the time at risk, of 2, 3, 5 and a running 10."""
    plain, regression, shifted = (hf.load_fit(STORED / f"fit-{n}.json") for n in (1, 2, 3))
    assert plain.params == pytest.approx({"rate": 3 / 20})
    assert regression.at(site="b").dist.mean() == pytest.approx(15)
    assert shifted.dist.mean() == pytest.approx(1 + 16 / 3)
