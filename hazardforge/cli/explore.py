"""`hazardforge explore`."""

from argparse import ArgumentParser, Namespace

from hazardforge.cli import files, options, plots


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    files.add_file(parser, optional=True)
    about = "where a slider begins: shape=2; by default at the fit to FILE, or a round value"
    options.add_repeated(parser, "--set", "NAME=VALUE", about)
    parser.add_argument("--until", type=float, metavar="TIME", help="the end of the time axis")
    plots.add_plot(parser)
    parser.epilog = "With --plot no window opens. The last values are printed at the end."


def run(arguments: Namespace) -> int:
    from hazardforge.api.exploring import explore
    from hazardforge.report.plots.style import save
    from hazardforge.symbolic.family import family_of

    fixed, start = options.fixed(arguments), options.assignments(arguments.set, "--set")
    model, show = family_of(options.model_of(arguments)), arguments.plot is None
    data = None if arguments.file is None else files.read_file(arguments)
    explorer = explore(model, data, fixed, start, arguments.until, show)
    if not show:
        save(explorer.figure.axes[0], arguments.plot)
    print(explorer)
    return 0
