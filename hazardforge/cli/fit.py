"""`hazardforge fit`."""

from argparse import Namespace

from hazardforge.cli import options


def register(commands: options.Commands) -> None:
    parser = commands.add_parser("fit", help="fit a model to life data by maximum likelihood")
    options.add_model(parser)
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a CSV file with columns time[,event][,count][,entry] or lower,upper[,count][,entry], "
        "or a catalog data set",
    )
    options.add_output(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    from hazardforge.data.reading import read
    from hazardforge.report.fits import fit_as_dict, fit_as_latex, fit_as_text
    from hazardforge.report.text import as_json

    fixed, data = options.assignments(arguments.fix, "--fix"), read(arguments.file)
    model = options.load_model(arguments.model, arguments.param, arguments.variable)
    fit = model.fit(data, fixed=fixed)
    if arguments.json:
        print(as_json(fit_as_dict(fit)))
    else:
        print(fit_as_latex(fit) if arguments.latex else fit_as_text(fit))
    return int(fit.status == "failed")
