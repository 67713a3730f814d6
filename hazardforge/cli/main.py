"""The `hazardforge` command. Each subcommand imports what it needs only when it runs."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from hazardforge import __version__
from hazardforge.errors import HazardForgeError

_COMMANDS = (
    "derive",
    "check",
    "fit",
    "compare",
    "replace",
    "simulate",
    "verify",
    "report",
    "export",
    "catalog",
)
_EXAMPLES = """examples:
  hazardforge derive "h = a + b*t"
  hazardforge fit "h = k/s*(t/s)^(k-1)" failures.csv
  hazardforge fit weibull davis_bus_fifth --fix shape=4/3"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 if done, 1 for a failed fit and 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="hazardforge",
        description="Failure-time models from a typed hazard: checked formulas and fast fits.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hazardforge {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        import_module(f"hazardforge.cli.{command}").register(commands)
    arguments = parser.parse_args(argv)
    if argv is None:  # a process of its own, whose imports make many objects and little garbage
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except HazardForgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
