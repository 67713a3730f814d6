"""How often prediction limits hold the returns that follow a simulated Nevada chart.

`python benchmarks/returns_coverage.py [CHARTS] [METHOD ...]` adds methods such as "profile".
"""

import sys

import numpy as np

import hazardforge as hf

MONTHS, AHEAD, SHAPE, SCALE, LEVEL = 6, 6, 1.8, 30.0, 0.9


def trial(model, shipped, generator, methods):
    """Return the failures seen, and whether each method's limits held the total that came."""
    lives = SCALE * generator.weibull(SHAPE, (MONTHS, shipped))
    months = np.ceil(lives) + np.arange(MONTHS)[:, None]
    chart = {"month": np.arange(MONTHS), "shipped": [shipped] * MONTHS}
    chart |= {str(month): (months == month).sum(axis=1) for month in range(1, MONTHS + 1)}
    came = ((months > MONTHS) & (months <= MONTHS + AHEAD)).sum()
    fit = model.fit(hf.read(chart, layout="nevada"))
    running = ~fit.data.failed
    fleet = (1, AHEAD, fit.data.lower[running], fit.data.count[running])
    held = []
    for method in methods:
        basis, how = (fit.dist, None) if method == "chance alone" else (fit, method)
        found = basis.forecast_returns(*fleet, level=LEVEL, method=how)
        held.append(found.total_low <= came <= found.total_high)
    return fit.events, *held


def main(trials="300", *methods):
    model, trials, methods = hf.model("weibull"), int(trials), ("chance alone", "wald", *methods)
    print(f"{100 * LEVEL:g}% limits, {trials} charts each: failures seen, {', '.join(methods)}")
    for shipped in (60, 600):
        generator = np.random.default_rng(shipped)
        results = [trial(model, shipped, generator, methods) for _ in range(trials)]
        print(np.mean(results, axis=0).round(3), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
