"""How time and memory grow with the rows, and how long a whole process takes: `make bench`."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from workloads import FORMULAS, censored, median_seconds, seconds

import hazardforge as hf


def growth(family: str, rounds: int) -> None:
    model = hf.Model(FORMULAS[family])
    million, ten_million = censored(family, 10**6), censored(family, 10**7)
    model.fit(*million)
    one, ten, exponential = median_seconds(
        partial(model.fit, *million),
        partial(model.fit, *ten_million),
        partial(np.exp, -million[0] / 100, out=np.empty(10**6)),
        rounds=rounds,
    )
    tracemalloc.start()
    model.fit(*ten_million)
    extra = tracemalloc.get_traced_memory()[1] / sum(column.nbytes for column in ten_million)
    tracemalloc.stop()
    print(
        f"{family}: 1,000,000 rows take as long as {one / exponential:.1f} passes of np.exp; "
        f"10,000,000 take {ten / one:.1f} times that, and extra memory {extra:.1f} times the input"
    )


def processes() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        table = np.transpose(censored("weibull", 100))
        np.savetxt(file, table, "%.10g", ",", header="time,event", comments="")
        settings = {"env": os.environ | {"HAZARDFORGE_CACHE": folder}, "capture_output": True}

        def run(*arguments: object) -> partial:
            return partial(subprocess.run, [sys.executable, *arguments], check=True, **settings)

        fit = run("-m", "hazardforge", "fit", FORMULAS["weibull"], file)
        first = seconds(fit)
        jobs = run("-c", "import lifelines"), fit, run("-m", "hazardforge", "--help")
        peer, again, usage = median_seconds(*jobs, rounds=7)
    print(
        f"`import lifelines` takes {peer:.2f} s. In that unit a first `hazardforge fit` takes "
        f"{first / peer:.2f}, a second {again / peer:.2f}, and `--help` {usage / peer:.2f}"
    )


if __name__ == "__main__":
    growth("weibull", rounds=5)
    growth("ellafrm", rounds=1)
    processes()
