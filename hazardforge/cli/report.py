"""`hazardforge report`."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from hazardforge._support.errors import ParameterError
from hazardforge._support.text import attributes
from hazardforge.cli import covariates, files, options, workers


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    files.add_file(parser, optional=True)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="a .html or a .tex file")
    add("--title", help="the title of the report")
    options.add_repeated(parser, "--note", "TEXT", "a paragraph under the title")
    add(
        "--sample",
        metavar="KIND",
        help="for the estimation section: complete, type1, type2, staggered, grouped or "
        "truncated; by default that of FILE",
    )
    add("--level", type=float, default=0.95, help="of intervals and bands; 0.95 by default")
    add(
        "--resamples",
        type=int,
        metavar="N",
        help="for the tests of fit: 199 by default, or 0 (no tests) above 5,000 rows; with "
        "covariates, for bootstrap intervals: none by default",
    )
    covariates.add_versus(covariates.add_covariates(parser))
    workers.add_workers(parser)


def run(arguments: Namespace) -> int:
    from hazardforge.report.pages import writing
    from hazardforge.symbolic.family import family_of

    target = writing.checked_path(arguments.output)
    request = writing.Request(
        **attributes(arguments, "title sample level resamples"),
        notes=arguments.note,
        progress=lambda step: print(f"{step}...", file=sys.stderr, flush=True),
    )
    if arguments.versus and not arguments.use:
        raise ParameterError("--versus goes with --use, the condition in service. Add it.")
    if arguments.file is None:
        if arguments.covariate or arguments.use:
            raise ParameterError(
                "--covariate and --use need a FILE that has those columns. Add it."
            )
        model: Any = options.fixed_model(arguments)
        fit: Any = None
    else:
        model = covariates.load(arguments)
        fit = covariates.fit_file(arguments, model)
        print(f"Data:   {fit.data}\nStatus: {fit.status}", flush=True)
    with workers.spread(arguments):
        if model.covariates:
            from hazardforge.report.pages.regressions import write_regression

            use = covariates.condition(arguments.use, "--use") or None
            versus = covariates.condition(arguments.versus, "--versus") or None
            write_regression(fit, request, use, versus, target)
        else:
            writing.write_report(family_of(model), fit, request, target)
    folder = writing.figure_folder(target)
    has_folder = target.suffix.lower() == ".tex" and folder.is_dir()
    print(f"Wrote {target}{f', and its plots in {folder}' if has_folder else ''}.")
    return int(fit is not None and fit.status == "failed")
