"""Time limits, and the checks that stand between SymPy and the user."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sympy as sp

import hazardforge as hf
from hazardforge.symbolic import integration
from hazardforge.symbolic.worker import attempt


def test_a_step_that_never_returns_is_ended_also_from_threads():
    with ThreadPoolExecutor(2) as pool:
        stuck = pool.submit(attempt, pow, 9, 9**10, seconds=0.3)
        fine = pool.submit(attempt, pow, 2, 10, seconds=5)
        assert (stuck.result(), fine.result()) == (None, 1024)
    assert attempt(time.sleep, 1000, seconds=0.1) is None
    assert attempt(int, "no number", seconds=5) is None


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="looks for processes in /proc")
@pytest.mark.parametrize("ending", ["pass", "os._exit(0)"])
def test_an_unguarded_script_runs_once_and_leaves_no_process(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\nfrom hazardforge.symbolic.worker import attempt\n"
        f"print(attempt(os.getpid, seconds=5), flush=True)\n{ending}\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    (worker,) = map(int, run.stdout.split())
    assert (worker != os.getpid(), run.stderr) == (True, "")
    for _ in range(200):
        if not is_running(worker):
            break
        time.sleep(0.05)
    assert not is_running(worker)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda h, t: h * (1 + sp.Rational(1, 10**9)),
        lambda h, t: h + 1,
        lambda h, t: -h,
        lambda h, t: sp.oo,
    ],
    ids=["factor", "constant", "sign", "infinite"],
)
def test_a_wrong_integral_is_not_used(monkeypatch, spoil):
    honest = integration.antiderivative_from_start
    monkeypatch.setattr(integration, "attempt", lambda step, *arguments, seconds: step(*arguments))
    monkeypatch.setattr(
        integration,
        "antiderivative_from_start",
        lambda f, space, *rest: spoil(honest(f, space, *rest), space.time),
    )
    model = hf.Model("a + b*t")
    assert isinstance(model.cumulative_hazard, sp.Integral)
    assert model(a=1, b=2).cumulative_hazard(3) == pytest.approx(12, rel=1e-12)
