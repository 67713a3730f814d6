"""Shared fixtures, and the Hypothesis profiles: `--hypothesis-profile deep` searches further."""

import contextlib
import gc
import os
import shutil
import tempfile
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

import hazardforge as hf
from hazardforge.cli.main import main
from tests import references, thinning

_PATIENT = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=12, derandomize=True, **_PATIENT)
settings.register_profile("deep", max_examples=200, **_PATIENT)
settings.load_profile("quick")

gc.set_threshold(100_000)  # as on the command line and in the workers

FORMULAS = {
    "exponential": "rate",
    "weibull": "H = (t/scale)^shape",
    "loglogistic": "H = ln(1 + (t/scale)^shape)",
    "lognormal": "F = Phi((ln(t) - mu)/sigma)",
    "gamma": "f = t^(shape - 1)*exp(-t/scale)/(gamma(shape)*scale^shape)",
    "gompertz": "a*exp(b*t)",
    "linear_failure_rate": "a + b*t",
    "ellafrm": "lambda + beta*t^(beta - 1)/(alpha^beta + t^beta)",
    "modified_weibull": "H = a*t^b*exp(lambda*t)",
    "exponentiated_weibull": "F = (1 - exp(-(t/scale)^shape))^power",
    "threshold_weibull": "shape/scale*((t - threshold)/scale)^(shape - 1)",
}


def pytest_configure(config):
    """A run starts with an empty disk cache, which its parallel workers share."""
    if not hasattr(config, "workerinput"):
        folder = os.environ["HAZARDFORGE_CACHE"] = tempfile.mkdtemp(prefix="hazardforge-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_collection_modifyitems(config, items):
    left_out = set(thinning.left_out(items))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _refuse_a_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _refuse_a_skip((yield))


def _refuse_a_skip(report):
    """With HAZARDFORGE_NO_SKIP set, a test or a module that skips fails, unless for ../shared."""
    if report.skipped and "../shared" in str(report.longrepr):
        return report
    if report.skipped and os.environ.get("HAZARDFORGE_NO_SKIP") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}, but HAZARDFORGE_NO_SKIP is set"
    return report


def pytest_terminal_summary(terminalreporter):
    if not references.HAS_SHARED:
        terminalreporter.line("../shared is absent, so its further data sets were not tried.")


@pytest.fixture(autouse=True)
def no_disk_cache_for_patched_code(request):
    """The cache would hide a planted fault from its own test, and hand it on to others."""
    if "monkeypatch" in request.fixturenames:
        request.getfixturevalue("monkeypatch").setenv("HAZARDFORGE_CACHE", "off")


@pytest.fixture(scope="session")
def real():
    """Gives a data set of the reference fits, or one of the made samples, by name."""
    return cache(references.data_set)


@pytest.fixture(scope="session")
def reference():
    return references.reference_fits()


@pytest.fixture
def command(capsys):
    """Run the command line; gives the exit status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def in_empty_folder(tmp_path):
    with contextlib.chdir(tmp_path):
        yield tmp_path


@cache
def _typed(name):
    return hf.Model(
        FORMULAS.get(name, name), params={"mu": "real"} if name == "lognormal" else None
    )


@pytest.fixture(scope="session")
def typed():
    """Gives the model of a name above, or of any formula."""
    return _typed


@pytest.fixture(scope="session")
def weibull():
    return _typed("weibull")
