"""How many moments get a formula, and how soon, beside `sympy.stats` on the same densities.

    python -m benchmarks.derivations [--seeds 0:100] [--only hazardforge|sympy] [--no-catalog]

Every model is new to the process, and the disk cache is off. A formula counts if it has no integral
at general values of the parameters; "in part" is one that leaves an integral for some region.
"""

import argparse
import os
import statistics
import time
from collections import Counter, defaultdict

import sympy as sp
import sympy.stats

import hazardforge as hf
from hazardforge._support.worker import attempt
from hazardforge.io.model_files import entries
from hazardforge.symbolic.lifetime import generic
from tests.composed.__main__ import seeds
from tests.composed.composing import compose

PEER_SECONDS = 10
QUANTITIES = {
    "mean": lambda model: model.mean,
    "second moment": lambda model: model.moment(2),
    "mean residual life": lambda model: model.mean_residual_life(),
}
FORMS = ("closed", "infinite", "series", "in part", "integral")


def form_of(formula):
    formula = generic(formula)
    if formula == sp.oo:
        return "infinite"
    if not formula.has(sp.Integral):
        return "series" if formula.has(sp.Sum) else "closed"
    left = sp.Dummy()
    marked = formula.xreplace(dict.fromkeys(formula.atoms(sp.Integral), left))
    cases = (part for part in marked.atoms(sp.Piecewise) if part.has(left))
    values = (value for part in cases for value, _ in part.args)
    return "in part" if any(v.free_symbols and not v.has(left) for v in values) else "integral"


def by_sympy(model):
    """Its mean, unchecked, or an integral if it fails or has not finished."""
    density = generic(model._lifetime.formulas["density"])
    life = sympy.stats.ContinuousRV(model.variable, density, sp.Interval(*model.support))
    found = attempt(sympy.stats.E, life, seconds=PEER_SECONDS)
    return sp.Integral(density, model.variable) if found is None or found.has(sp.nan) else found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=seeds, default=range(800_000, 800_100))
    parser.add_argument("--only", choices=("hazardforge", "sympy"))
    parser.add_argument("--no-catalog", action="store_true")
    options = parser.parse_args()
    os.environ["HAZARDFORGE_CACHE"] = "off"
    names = () if options.no_catalog else entries()
    models = [("catalog", name, lambda n=name: hf.model(n)) for name in names]
    models += [
        ("composed", s, lambda s=s: hf.Model(**compose(s).arguments())) for s in options.seeds
    ]
    forms, seconds = defaultdict(Counter), defaultdict(dict)
    for group, name, build in models:
        model = build()
        ours = QUANTITIES if group == "catalog" else {"mean": QUANTITIES["mean"]}
        asked = {} if options.only == "sympy" else ours
        asked = asked | ({} if options.only == "hazardforge" else {"mean, sympy.stats": by_sympy})
        for quantity, derive in asked.items():
            start = time.perf_counter()
            form = form_of(derive(model))
            seconds[group, quantity][name] = time.perf_counter() - start
            forms[group, quantity][form] += 1
            print(f"{name}, {quantity}: {form}, {seconds[group, quantity][name]:.1f} s", flush=True)
    print(f"\n| models | quantity | {' | '.join(FORMS)} | median, s | slowest, s |")
    print("|---" * (len(FORMS) + 4) + "|")
    for key, counts in forms.items():
        times = seconds[key].values()
        cells = [*key, *(counts[form] for form in FORMS)]
        cells += [f"{statistics.median(times):.2f}", f"{max(times):.1f}"]
        print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
