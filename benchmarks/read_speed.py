"""Time hf.read against pandas.read_csv on files of a million rows, in processor time."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hazardforge as hf

ROWS = 1_000_000


def files():
    """Yield a name, a frame, how to write it, and what pandas must be told to read it."""
    generator = np.random.default_rng(0)
    lives, failed = 1000 * generator.weibull(1.5, ROWS) + 1, generator.random(ROWS) < 0.7
    plain = pd.DataFrame({"time": lives.round(2), "event": failed.astype(int)})
    european = {"sep": ";", "decimal": ","}
    labelled = plain.assign(
        event=np.where(failed, "F", "S"),
        site=generator.choice(["north", "south", "harbour"], ROWS),
        volts=generator.choice([200, 250, 300], ROWS),
    )
    marked = np.strings.add(lives.round(2).astype(str), np.where(failed, "", "+"))
    began = np.datetime64("2015-01-01") + generator.integers(0, 2000, ROWS)
    dated = pd.DataFrame({"start": began, "end": began + lives.astype(int), "event": plain.event})
    yield "two decimals", plain, {}, {}
    yield "whole numbers", plain.astype(int), {}, {}
    yield "17 digits", plain.assign(time=lives), {}, {}
    yield "exponents", plain.assign(time=lives), {"float_format": "%.6e"}, {}
    yield "Windows, decimal commas", plain, european | {"lineterminator": "\r\n"}, european
    grouped = plain.assign(time=[f"{life:,.2f}" for life in 10 * lives])
    yield "thousands separators", grouped, {}, {"thousands": ","}
    yield "F/S and two more columns", labelled, {}, {}
    yield "the same, text quoted", labelled, {"quoting": 2}, {}
    yield "a list with 120+", pd.DataFrame({"time": marked}), {}, {}
    yield "dates", dated, {}, {"parse_dates": ["start", "end"]}


def best(work):
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main():
    print(f"{'file':26}{'hf.read':>10}{'pandas':>10}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "life.csv"
        for name, frame, writing, reading in files():
            frame.to_csv(path, index=False, **writing)
            theirs = hf.read(pd.read_csv(path, **reading))
            ours = hf.read(path)
            if not np.allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], 1e-14, 0):
                raise SystemExit(f"{name}: the two readers disagree")
            own, peer = best(partial(hf.read, path)), best(partial(pd.read_csv, path, **reading))
            print(f"{name:26}{own:9.3f}s{peer:9.3f}s{own / peer:8.1f}", flush=True)


if __name__ == "__main__":
    main()
