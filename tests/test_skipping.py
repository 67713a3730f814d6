"""HAZARDFORGE_NO_SKIP turns every kind of skip into a failure."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = """
import pytest

def test_inside(): pytest.skip("absent")
@pytest.mark.skipif(True, reason="absent")
def test_marked(): pass
@pytest.mark.xfail
def test_known(): assert False
"""


def test_no_skip_passes_unseen(tmp_path):
    (tmp_path / "test_a.py").write_text(TESTS)
    (tmp_path / "test_b.py").write_text("import pytest\npytest.importorskip('no_such_package')")
    options = ["-q", "-p", "tests.conftest", "--continue-on-collection-errors"]
    root = str(Path(__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options],
        cwd=tmp_path,
        env=os.environ | {"HAZARDFORGE_NO_SKIP": "1", "PYTHONPATH": root},
        capture_output=True,
        text=True,
    )
    assert "1 failed, 1 xfailed, 2 errors" in done.stdout, done.stdout
