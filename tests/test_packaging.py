import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def test_the_wheel_runs_a_catalog_fit_from_another_directory(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "hazardforge/py.typed" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    code = (
        "import hazardforge as hf; print(hf.__file__); "
        "print(round(hf.model('log_theta').fit(hf.read('davis_361_units')).loglik, 6))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert printed.splitlines() == [
        str(tmp_path / "site" / "hazardforge" / "__init__.py"),
        "-773.555697",
    ]
