"""`hazardforge export`."""

import json
from argparse import Namespace

from hazardforge.cli import options


def register(commands: options.Commands) -> None:
    parser = commands.add_parser("export", help="write a fitter that needs only NumPy and SciPy")
    options.add_model(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.py", help="the module")
    options.add_output(parser, latex=False)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    fixed = options.assignments(arguments.fix, "--fix")
    model = options.model_of(arguments)
    model.export(arguments.output, fixed=fixed)
    if arguments.json:
        print(json.dumps({"model": model.name, "file": arguments.output}))
    else:
        print(f"Wrote a fitter for {model.name} to {arguments.output}.")
    return 0
