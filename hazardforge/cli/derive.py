"""`hazardforge derive`."""

from argparse import Namespace

from hazardforge.cli import options


def register(commands: options.Commands) -> None:
    parser = commands.add_parser("derive", help="derive the formulas of a model")
    options.add_model(parser)
    options.add_output(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    print(options.load_model(arguments.model, arguments.param, arguments.variable))
    return 0
