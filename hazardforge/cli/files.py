"""The FILE argument, and the options that say how to read it."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hazardforge.data.lifedata import LifeData


def add_file(parser: ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="a CSV file with columns time[,event] or lower,upper, and any of count, entry and "
        "cutoff; or a catalog data set",
    )


def read_file(arguments: Namespace, used: Sequence[str] = ()) -> "LifeData":
    """Read FILE. `used` names the other columns that the command needs."""
    from hazardforge.data.reading import read

    return read(arguments.file, used)
