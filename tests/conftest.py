"""Shared fixtures, and the Hypothesis profiles: `--hypothesis-profile deep` searches further."""

import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hazardforge.cli.main import main

_PATIENT = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=12, derandomize=True, **_PATIENT)
settings.register_profile("deep", max_examples=200, **_PATIENT)
settings.load_profile("quick")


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
