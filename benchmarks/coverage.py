"""How often 95% intervals hold the truth: `python benchmarks/coverage.py [SAMPLES]`.

Weibull lives of shape 1.5 and scale 100. The bootstrap, with 99 resamples, is costly and so is
run only on a third of the samples of the first design.
"""

import math
import sys
from collections import defaultdict

import numpy as np

import hazardforge as hf

SHAPE, SCALE = 1.5, 100.0
TRUTH = {
    "shape": SHAPE,
    "R(50)": math.exp(-((50 / SCALE) ** SHAPE)),
}
# Units, and the time at which the test ends.
DESIGNS = {"20 complete": (20, math.inf), "50, stopped at 60": (50, 60.0)}


def main(samples: int) -> None:
    model = hf.model("weibull")
    print(f"{'design':<18} {'method':<10} {'samples':>7} {'error':>6}", *(f"{q:>6}" for q in TRUTH))
    for number, (design, (size, end)) in enumerate(DESIGNS.items()):
        hits = defaultdict(list)
        for index in range(samples):
            lives = SCALE * np.random.default_rng([number, index]).weibull(SHAPE, size)
            fit = model.fit(np.minimum(lives, end), lives <= end)
            costly = ["bootstrap"] if number == 0 and index % 3 == 0 else []
            for method in ["profile", "wald", *costly]:
                ends = (fit.interval(q, method=method, resamples=99, seed=index) for q in TRUTH)
                pairs = zip(ends, TRUTH.values(), strict=True)
                hits[method].append([low <= truth <= high for (low, high), truth in pairs])
        for method, rows in hits.items():
            error = 100 * math.sqrt(0.95 * 0.05 / len(rows))
            shares = (f"{100 * share:>6.1f}" for share in np.mean(rows, axis=0))
            print(f"{design:<18} {method:<10} {len(rows):>7} {error:>6.1f}", *shares, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
