"""`hazardforge fit`."""

from argparse import Namespace

from hazardforge.cli import compare, files, options, plots
from hazardforge.errors import ParameterError


def register(commands: options.Commands) -> None:
    parser = commands.add_parser("fit", help="fit a model to life data by maximum likelihood")
    options.add_model(parser)
    files.add_file(parser)
    parser.add_argument(
        "--interval",
        action="append",
        default=[],
        metavar="QUANTITY",
        help='add a confidence interval for a parameter, or for "B10", "mean", "reliability(50)"',
    )
    options.add_confidence(parser)
    parser.add_argument("--save", metavar="FILE.json", help="save the fit, for load_fit")
    compare.add_groups(parser)
    options.add_output(parser)
    plots.add_plot(parser, plots.FIT_KINDS)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    from hazardforge.report.fits import fit_as_dict, fit_as_latex, fit_as_text, intervals_as_text
    from hazardforge.report.text import as_json, latex_comment

    if arguments.by is not None or arguments.at is not None:
        return _run_groups(arguments)
    fixed, data = options.assignments(arguments.fix, "--fix"), files.read_file(arguments)
    model = options.load_model(arguments.model, arguments.param, arguments.variable)
    fit = model.fit(data, fixed=fixed)
    # Without an estimate there are no intervals, and the status printed says why.
    wanted = [] if fit.status in ("unbounded", "failed") else arguments.interval
    intervals = [fit.interval(text, arguments.level, arguments.method) for text in wanted]
    if arguments.save is not None:
        fit.save(arguments.save)
    if arguments.json:
        print(as_json(fit_as_dict(fit) | {"intervals": [each.to_dict() for each in intervals]}))
    elif arguments.latex:
        comments = (latex_comment(f"{each.quantity}: {each!r}") for each in intervals)
        print(fit_as_latex(fit), *comments, sep="\n")
    else:
        print(fit_as_text(fit), *([intervals_as_text(intervals)] if intervals else []), sep="\n\n")
    plots.write_plot(arguments, fit.plot)
    return int(fit.status == "failed")


def _run_groups(arguments: Namespace) -> int:
    if arguments.interval or arguments.save or arguments.latex:
        raise ParameterError("--by and --at do not go with --interval, --save or --latex.")
    model = options.load_model(arguments.model, arguments.param, arguments.variable)
    return compare.report(arguments, {model.name: model}, "aic")
