"""Judge the engine on composed models. The exit status is 1 if it misses the bar."""

import argparse
import json
import os
import sys
from dataclasses import asdict

from tests.composed.composing import compose
from tests.composed.oracle import Oracle
from tests.composed.outcomes import Outcome, shortfalls, summary
from tests.composed.runner import run
from tests.composed.scipy_models import LEFT_OUT, SCIPY_CASES
from tests.composed.scipy_oracle import ScipyOracle
from tests.composed.steps import STEPS, Trial


def seeds(text):
    chosen = []
    for part in text.split(","):
        first, _, last = part.partition(":")
        chosen += range(int(first), int(last or int(first) + 1))
    if not chosen:
        raise argparse.ArgumentTypeError("the range is empty")
    return chosen


def steps(text):
    if unknown := set(text.split(",")) - set(STEPS):
        raise argparse.ArgumentTypeError(f"there is no step {', '.join(sorted(unknown))}")
    return text.split(",")


def scipy_cases(text):
    if unknown := set(text.split(",")) - set(SCIPY_CASES):
        raise argparse.ArgumentTypeError(f"{', '.join(sorted(unknown))} is not among the models")
    return [SCIPY_CASES[name] for name in text.split(",")]


def seed_or_name(text):
    return compose(int(text)) if text.isdigit() else scipy_cases(text)[0]


def show(case, with_sample):
    print(case.snippet())
    if with_sample:
        oracle = (ScipyOracle if case.name in SCIPY_CASES else Oracle)(case)
        times, events = Trial(case, oracle).sample()
        print(f"fit = m.fit({times.tolist()}, {events.astype(int).tolist()})")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.composed", description=__doc__)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--seeds", type=seeds, help="such as 0:100, which leaves out 100, or 3,17")
    every = list(SCIPY_CASES.values())
    what.add_argument("--scipy", type=scipy_cases, nargs="?", const=every, metavar="NAME,...")
    what.add_argument(
        "--show",
        type=seed_or_name,
        metavar="SEED",
        help="print a model; its data too with --steps fit",
    )
    parser.add_argument("--jobs", type=int, choices=range(1, 65), default=1, metavar="N")
    parser.add_argument("--steps", type=steps, default=STEPS, help=", ".join(STEPS))
    parser.add_argument("--out", default=os.devnull, help="write a line of JSON for each step")
    parser.add_argument("--verbose", action="store_true", help="print the steps that pass too")
    options = parser.parse_args()
    if options.show:
        show(options.show, options.steps == ["fit"])
        return 0
    cases = options.scipy or map(compose, options.seeds)
    if options.scipy is every:
        print(*(f"Left out: {name} ({reason})" for name, reason in LEFT_OUT.items()), sep="\n")

    results = []
    with open(options.out, "w") as out:
        for result in run(
            cases, ScipyOracle if options.scipy else Oracle, options.steps, options.jobs
        ):
            results.append(result)
            print(json.dumps(asdict(result)), file=out, flush=True)
            if options.verbose or result.outcome is not Outcome.OK:
                print(result, flush=True)
    print(f"\n{summary(results)}")
    return 1 if shortfalls(results) else 0


if __name__ == "__main__":
    sys.exit(main())
