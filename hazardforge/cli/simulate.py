"""`hazardforge simulate`."""

import os
import re
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import hazardforge as hf
from hazardforge._support.errors import ParameterError
from hazardforge._support.text import as_json, attributes
from hazardforge._support.writing import write_text
from hazardforge.cli import options, workers
from hazardforge.cli.fit import ABOUT_ESTIMATORS

_EXAMPLES = """examples:
  hazardforge simulate weibull --set shape=2,scale=100 -n 50 -o sample.csv
  hazardforge simulate weibull --set shape=2,scale=100 -n 20,50,100 --study \\
      --censoring type2 --censored 30%"""
_FOR_STUDIES = (
    "samples",
    "quantity",
    "estimator",
    "level",
    "method",
    "workers",
    "scheduler",
    "latex",
)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_examples(parser, _EXAMPLES)
    options.add_model(parser)
    add = parser.add_argument
    options.add_repeated(parser, "--set", "NAME=VALUE", "a true value: shape=2")
    add("-n", "--n", metavar="N", help="units in a sample; for a study, several: 20,50,100")
    add("--seed", type=int, help="the default is a new one, which is printed")
    add(
        "-o", "--output", metavar="OUT", help="a .csv or .json file; for a study, also .tex or .txt"
    )
    options.add_formats(parser, latex="LaTeX")

    add = parser.add_argument_group("censoring").add_argument
    schemes = "complete (the default), type1, type2, progressive, random or staggered"
    add("--censoring", default="complete", metavar="SCHEME", help=schemes)
    add("--censored", metavar="SHARE", help="any scheme: the share that does not fail, as 0.3")
    add("--stop", metavar="TIME", help="type1, staggered: when the test ends")
    add("--failures", type=int, metavar="R", help="type2, progressive: the number of failures")
    add("--removals", metavar="PLAN", help="progressive: first, even, last, or counts: 2,0,0,3")
    add("--follow-up", metavar="MEAN", help="random: the mean of exponential censoring times")
    add(
        "--accrual", metavar="TIME", help="staggered: units enter until then; the default is --stop"
    )

    add = parser.add_argument_group("study").add_argument
    add("--study", action="store_true", help="fit many samples of each size")
    add("--samples", type=int, metavar="COUNT", help="of each size; 1000 by default")
    add("--quantity", action="append", help='study also such as "B10", "mean" or "R(50)"')
    several = f"one, or several to compare, as mle,mps: {ABOUT_ESTIMATORS}"
    add("--estimator", action="append", metavar="NAMES", help=several)
    add("--level", type=float, help="of intervals; 0.95 by default")
    add("--method", choices=("wald", "profile", "symmetric"), help="of intervals; wald by default")
    add("--quiet", action="store_true", help="show no progress")
    workers.add_workers(parser)


def run(arguments: Namespace) -> int:
    from hazardforge.symbolic.family import family_of

    pairs = [pair for text in arguments.set for pair in re.split(r",(?=[^,()]*=)", text)]
    values = options.assignments(pairs, "--set")
    held = options.fixed(arguments)
    settings = attributes(arguments, "censoring censored stop failures follow_up accrual seed")
    settings["removals"] = removals = arguments.removals
    if removals is not None and not removals.isalpha():
        settings["removals"] = _counts("--removals", removals)
    elif arguments.n is None:
        raise ParameterError("give the number of units with -n, such as -n 50.")
    sizes = [None] if arguments.n is None else _counts("-n", arguments.n)
    is_study = arguments.study or arguments.samples is not None
    if not is_study and (len(sizes) > 1 or any(getattr(arguments, f) for f in _FOR_STUDIES)):
        flag = next((f"--{f}" for f in _FOR_STUDIES if getattr(arguments, f)), "a list of sizes")
        raise ParameterError(f"{flag} goes with a study. Add --study.")
    _check_output(arguments.output, is_study)
    model = options.model_of(arguments)
    truth = family_of(model).checked(held) | family_of(model).checked(values)
    if missing := [name for name in model.params if name not in truth]:
        raise ParameterError(
            f"no true value is given for {', '.join(missing)}. Add --set {missing[0]}=VALUE."
        )
    if is_study:
        return _study(arguments, model, settings | {"params": truth, "n": sizes, "fixed": held})
    return _sample(arguments, model, settings | {"params": truth, "n": sizes[0]})


def _counts(flag: str, text: str) -> list[Any]:
    parts = text.replace(",", " ").split()
    if not parts or not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", part) for part in parts):
        raise ParameterError(
            f"{flag} takes whole numbers, with commas only between them, not {text!r}."
        )
    return list(map(int, parts))


def _check_output(path: str | None, is_study: bool) -> None:
    """A study may take long, so a fault in the path is found before it starts."""
    if path is None:
        return
    if is_study:
        from hazardforge.report.studies import writer

        writer(path)
    elif not path.lower().endswith((".csv", ".json", ".txt")):
        raise ParameterError(f"a sample is written as .csv or .json, not as {path!r}.")
    if os.path.isdir(path) or not os.access(os.path.dirname(path) or ".", os.W_OK):
        raise ParameterError(f"cannot write {path}. Choose a file in a folder that exists.")


def _sample(arguments: Namespace, model: "hf.Model", given: dict[str, Any]) -> int:
    data = model.simulate(**given)
    times, events = data.lower.tolist(), (data.upper == data.lower).astype(int).tolist()

    def written(is_json: bool) -> str:
        if not is_json:
            return "\n".join(["time,event", *map("{!r},{}".format, times, events)])
        about = {"model": model.name, "params": given["params"], "n": data.n, "events": data.events}
        return as_json(about | {"notes": data.notes, "time": times, "event": events})

    if arguments.output is not None:
        write_text(arguments.output, written(arguments.output.lower().endswith(".json")) + "\n")
    if arguments.json or arguments.output is None:
        print(written(arguments.json))
        print(f"{data}. {data.notes[0]}", file=sys.stderr)
    else:
        print(f"Wrote {arguments.output}: {data}.\n{data.notes[0]}")
    return 0


def _study(arguments: Namespace, model: "hf.Model", given: dict[str, Any]) -> int:
    from hazardforge.report.studies import study_as_latex

    asked = attributes(arguments, "samples level method")
    given |= {name: value for name, value in asked.items() if value is not None}
    given["quantities"] = arguments.quantity or ()
    given["estimator"] = " ".join(arguments.estimator or ["mle"]).replace(",", " ").split()
    with workers.spread(arguments):
        study = model.study(progress=not arguments.quiet, **given)
    options.show(arguments, study_as_latex(study) if arguments.latex else study)
    if arguments.output is not None:
        study.save(arguments.output)
    return int(not any(row.used for row in study))
