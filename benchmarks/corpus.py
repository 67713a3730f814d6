"""How long the hazards of the test corpus take to derive, and how many get a closed form."""

import runpy
import statistics
import time
from pathlib import Path

import sympy as sp

import hazardforge as hf


def main() -> None:
    corpus = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "corpus.py"))["CORPUS"]
    seconds, found = {}, 0
    for name, formula, params, has_closed_form in corpus:
        start = time.perf_counter()
        reliability = hf.Model(formula, params=params).reliability
        seconds[name] = time.perf_counter() - start
        found += has_closed_form and not reliability.has(sp.Integral)
    slowest = max(seconds, key=seconds.__getitem__)
    print(f"{len(corpus)} hazards; closed for {found} of the {sum(c[3] for c in corpus)} marked so")
    print(f"median {statistics.median(seconds.values()):.2f} s")
    print(f"slowest {seconds[slowest]:.1f} s ({slowest})")


if __name__ == "__main__":
    main()
