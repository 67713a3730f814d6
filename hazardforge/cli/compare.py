"""`hazardforge compare`."""

import re
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, cast

import hazardforge as hf
from hazardforge._support.errors import ParameterError
from hazardforge.cli import files, options, plots

if TYPE_CHECKING:
    from hazardforge.api.candidates import Given
    from hazardforge.api.comparison import Comparison


def add_arguments(parser: ArgumentParser) -> None:
    files.add_file(parser)
    parser.add_argument(
        "models",
        nargs="*",
        metavar="MODEL",
        help="catalog names, .toml files or formulas; the default is the whole catalog",
    )
    parser.add_argument("--criterion", choices=("aic", "aicc", "bic"), default="aic")
    options.add_repeated(
        parser,
        "--param",
        "DOMAIN",
        'declare a domain in every formula that has the parameter: "mu real"',
    )
    options.add_repeated(
        parser, "--fix", "NAME=VALUE", "hold a parameter in every model that has it: shape=4/3"
    )
    options.add_support(parser, "of every typed formula")
    add_adequacy(parser)
    add_groups(parser)
    plots.add_plot(parser, plots.COMPARISON_KINDS)
    options.add_formats(parser, latex="LaTeX")


def add_adequacy(parser: ArgumentParser) -> None:
    about = "add the table of -log L, AIC, AICc, BIC, HQIC, W*, A* and KS"
    parser.add_argument("--adequacy", action="store_true", help=about)


def add_groups(parser: ArgumentParser) -> None:
    parser.add_argument("--by", metavar="COLUMN", help="fit each group, and rank the groups")
    parser.add_argument(
        "--at",
        metavar="AGE",
        help="the age at which groups are ranked, by default the median time in the data; or, in "
        "a fit with modes, that by which their shares are counted",
    )


def run(arguments: Namespace) -> int:
    if arguments.by is not None and arguments.latex:
        raise ParameterError("--by does not go with --latex.")
    supports = _supports(arguments.models, arguments.support)
    candidates = {text: _candidate(text, arguments.param, supports[text]) for text in supports}
    for declaration in arguments.param:
        if not any(declares(declaration, *model) for model in supports.items()):
            raise ParameterError(f"no formula given has the parameter of --param {declaration!r}.")
    if not candidates:
        from hazardforge._support.spreading import warm_up

        warm_up("hazardforge.api.candidates")
    return report(arguments, candidates or None, arguments.criterion)


def report(arguments: Namespace, candidates: "dict[str, Given] | None", criterion: str) -> int:
    """Compare and print; the status is 1 if there is nothing to rank."""
    fixed, by = options.fixed(arguments), arguments.by
    data = files.read_file(arguments, [by] if by else [])
    result = hf.compare(
        data if by is None else data.split(by),
        candidates,
        criterion=criterion,
        fixed=fixed,
        at=arguments.at,
        adequacy=arguments.adequacy,
        progress=candidates is None,
    )
    result.notes += data.notes
    options.show(arguments, cast("Comparison", result).to_latex() if arguments.latex else result)
    plots.write_plot(arguments, result.plot)
    return int(result.best is None)


def _supports(models: list[str], support: str | None) -> dict[str, str | None]:
    """A catalog entry or a file keeps its own support."""
    if support is None:
        return dict.fromkeys(models)
    from hazardforge.io.catalog import is_name

    if all(map(is_name, models)):
        raise ParameterError("--support goes with a formula, and none is given.")
    return {text: None if is_name(text) else support for text in models}


def _candidate(text: str, declarations: list[str], support: str | None) -> "Given":
    """Loading waits for the comparison, so that a bad formula costs only its own row."""
    return lambda: options.load_model(
        text, [d for d in declarations if declares(d, text, support)], support=support
    )


def declares(declaration: str, text: str, support: str | None) -> bool:
    from hazardforge.formula.domains import split_declaration
    from hazardforge.formula.names import canonical_name

    names = map(canonical_name, re.findall(r"[^\W\d]\w*", f"{text} {support or ''}"))
    return split_declaration(declaration)[0] in names
