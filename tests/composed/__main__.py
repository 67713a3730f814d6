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


def show(case, oracle, with_sample):
    print(case.snippet())
    if with_sample:
        times, events = Trial(case, oracle).sample()
        print(f"fit = m.fit({times.tolist()}, {events.astype(int).tolist()})")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.composed", description=__doc__)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--seeds", type=seeds, help="such as 0:100, which leaves out 100, or 3,17")
    what.add_argument("--show", metavar="SEED", help="print a model; its data too with --steps fit")
    parser.add_argument("--jobs", type=int, choices=range(1, 65), default=1, metavar="N")
    parser.add_argument("--steps", type=steps, default=STEPS, help=", ".join(STEPS))
    parser.add_argument("--out", default=os.devnull, help="write a line of JSON for each step")
    parser.add_argument("--verbose", action="store_true", help="print the steps that pass too")
    options = parser.parse_args()
    if options.show:
        case = compose(int(options.show))
        show(case, Oracle(case), options.steps == ["fit"])
        return 0
    cases, oracle_of = map(compose, options.seeds), Oracle

    results = []
    with open(options.out, "w") as out:
        for result in run(cases, oracle_of, options.steps, options.jobs):
            results.append(result)
            print(json.dumps(asdict(result)), file=out, flush=True)
            if options.verbose or result.outcome is not Outcome.OK:
                print(result, flush=True)
    print(f"\n{summary(results)}")
    return 1 if shortfalls(results) else 0


if __name__ == "__main__":
    sys.exit(main())
