"""`hazardforge catalog`."""

from argparse import Namespace

from hazardforge.cli import options


def register(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "catalog", help="list the models, data and papers that are shipped"
    )
    options.add_output(parser, latex=False)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> int:
    from hazardforge.catalog import listing
    from hazardforge.report.models import catalog_as_text
    from hazardforge.report.text import as_json

    print(as_json(listing()) if arguments.json else catalog_as_text(listing()))
    return 0
