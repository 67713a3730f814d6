"""`hazardforge replace`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import hazardforge as hf
from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge._support.text import as_json
from hazardforge.cli import covariates, files, options, plots, workers

if TYPE_CHECKING:
    from hazardforge.api.deciding import Plan, Returns
    from hazardforge.inference.intervals import Interval
    from hazardforge.report.decisions import Advice


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "The parameters come from fitting FILE, or from --fix. With neither, the cost rate is "
        "printed as a formula."
    )
    options.add_model(parser)
    files.add_file(parser, optional=True)
    group = parser.add_argument_group("what to decide")
    add = group.add_argument
    add("--planned", metavar="COST", help="the cost of a planned replacement")
    add("--failure", metavar="COST", help="the whole cost of a failure, or of a minimal repair")
    add(
        "--policy",
        default="age",
        help="age (the default): a failure ends in replacement; minimal-repair: it does not",
    )
    add("--period", metavar="TIME", help="forecast the failures of running units over this time")
    add(
        "--forecast",
        type=int,
        metavar="N",
        help="forecast the returns in each of N periods, of length --period or 1, with limits",
    )
    options.add_repeated(group, "--ship", "COUNT", "new units in each coming period, in turn")
    options.add_repeated(
        group,
        "--age",
        "AGE[xCOUNT]",
        "running units to forecast, such as 500x20; by default those of FILE",
    )
    add(
        "--repair-time", metavar="TIME", help="the mean time down after a failure, for availability"
    )
    add("--planned-time", metavar="TIME", help="the time down for a planned replacement")
    covariates.add_covariates(parser)
    options.add_confidence(parser)
    workers.add_workers(parser)
    options.add_formats(parser)
    plots.add_plot(parser)


def run(arguments: Namespace) -> int:
    from hazardforge.data.dataset import set_modes
    from hazardforge.inference.fitter import require_plain
    from hazardforge.report.decisions import Advice

    _check_flags(arguments)
    model: Any = covariates.load(arguments)
    if model.covariates and not (arguments.file and arguments.use):
        raise ParameterError(
            "with covariates, give a FILE to fit and the condition: --use temp=130."
        )
    if arguments.file is None and model.params and not arguments.fix:
        return _print_formulas(arguments, model)
    if {arguments.planned, arguments.period, arguments.forecast, arguments.repair_time} == {None}:
        raise ParameterError(
            "there is nothing to decide. Give --planned and --failure, --period, --forecast or "
            "--repair-time."
        )
    if arguments.file is None:
        basis = model(**options.fixed(arguments))
        advice = Advice(model.name, basis.params)
    else:
        data = files.read_file(arguments, model.covariates)
        require_plain(data, "replace")
        set_modes(data, None)  # there is at most one
        basis = model.fit(data, fixed=options.fixed(arguments))
        advice = Advice(model.name, basis.params, basis)
    is_usable = advice.fit is None or advice.fit.status.has_estimate
    if is_usable:
        if model.covariates:
            basis = basis.at(covariates.condition(arguments.use, "--use"))
            advice.condition = basis.condition
        with workers.spread(arguments):
            _decide(arguments, basis, advice)
    options.show(arguments, advice)
    if advice.plan is not None:
        plots.write_plot(arguments, partial(cast("Plan", advice.plan).plot, level=arguments.level))
    elif advice.returns is not None:
        plots.write_plot(arguments, cast("Returns", advice.returns).plot)
    return int(not is_usable)


def _check_flags(arguments: Namespace) -> None:
    needs = {
        "planned": ["failure"],
        "failure": ["planned"],
        "plot": ["planned", "forecast"],
        "age": ["period", "forecast"],
        "ship": ["forecast"],
        "planned_time": ["repair_time"],
    }
    for given, needed in needs.items():
        if getattr(arguments, given) and all(getattr(arguments, n) is None for n in needed):
            flags = " or --".join(needed)
            raise ParameterError(f"--{given} goes with --{flags}. Add it.".replace("_", "-"))


def _decide(arguments: Namespace, basis: Any, advice: "Advice") -> None:
    from hazardforge.decisions.inputs import amount

    def add_interval(name: str, make: "Callable[..., Interval]") -> None:
        if advice.fit is not None and advice.fit.k:
            try:
                advice.intervals.append(make(level=arguments.level, method=arguments.method))
            except DerivationError as error:
                advice.notes.append(f"There is no interval for {name}: {error}")

    if arguments.planned is not None:
        advice.plan = plan = basis.replacement(
            arguments.planned, arguments.failure, arguments.policy
        )
        for name in plan.uncertain:
            add_interval(name, partial(plan.interval, name))
    if arguments.forecast is not None:
        advice.returns = basis.forecast_returns(
            arguments.forecast,
            arguments.period or 1,
            *_fleet(arguments.age),
            shipments=[amount("--ship", text, zero=True) for text in arguments.ship],
            warranty=files.option(arguments, "warranty"),
            level=arguments.level,
            method=arguments.method,
        )
    elif arguments.period is not None:
        advice.forecast = forecast = basis.expected_failures(
            arguments.period, *_fleet(arguments.age)
        )
        add_interval("expected_failures", forecast.interval)
    if (down := arguments.repair_time) is None:
        return
    advice.availability = basis.availability(down)
    add_interval("availability", lambda **how: basis.availability_interval(down, **how))
    if arguments.planned_time is not None:
        if advice.plan is None:
            raise ParameterError("--planned-time goes with --planned and --failure. Add them.")
        advice.planned_availability = basis.availability(
            down, plan.age, arguments.planned_time, plan.policy
        )


def _fleet(texts: list[str]) -> tuple[list[float], ...]:
    """Read each AGE or AGExCOUNT."""
    ages, counts = [], []
    for text in texts:
        age, times, count = text.partition("x")
        try:
            ages.append(float(age))
            counts.append(float(count) if times else 1.0)
        except ValueError:
            raise ParameterError(
                f"cannot read --age {text!r}. Write 500 for one unit, or 500x20 for twenty."
            ) from None
    return (ages, counts) if texts else ()


def _print_formulas(arguments: Namespace, model: "hf.Model") -> int:
    from hazardforge.report.decisions import formulas_as_dict, formulas_as_text
    from hazardforge.symbolic.family import family_of

    if arguments.period or arguments.forecast or arguments.repair_time or arguments.plot:
        raise ParameterError(
            f"this needs values for {', '.join(model.params)}. Give a FILE to fit, or --fix each."
        )
    question = (family_of(model), arguments.planned, arguments.failure, arguments.policy)
    print(as_json(formulas_as_dict(*question)) if arguments.json else formulas_as_text(*question))
    return 0
