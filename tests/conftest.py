"""Shared fixtures, and the Hypothesis profiles: `--hypothesis-profile deep` searches further."""

import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hazardforge.cli.main import main

_PATIENT = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=12, derandomize=True, **_PATIENT)
settings.register_profile("deep", max_examples=200, **_PATIENT)
settings.load_profile("quick")


def pytest_configure(config):
    """A run starts with an empty disk cache, which its parallel workers share."""
    if not hasattr(config, "workerinput"):
        folder = os.environ["HAZARDFORGE_CACHE"] = tempfile.mkdtemp(prefix="hazardforge-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(autouse=True)
def no_disk_cache_for_patched_code(request):
    """The cache would hide a planted fault from its own test, and hand it on to others."""
    if "monkeypatch" in request.fixturenames:
        request.getfixturevalue("monkeypatch").setenv("HAZARDFORGE_CACHE", "off")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference fits beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data" / "reference.json").is_file():
        pytest.skip("../shared is absent, so its data and reference fits cannot be read")
    return folder


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "data" / "reference.json").read_text())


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
