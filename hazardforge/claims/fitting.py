"""The engine's numerical fit to a claim's data, or to the sample at a point."""

import math

import scipy
import sympy as sp

from hazardforge._support.errors import HazardForgeError
from hazardforge.claims.kinds import Setting
from hazardforge.claims.nodes import FAILURES, SIZE, STOP, Failed, Point, Seen, Unsettled
from hazardforge.data.dataset import Dataset
from hazardforge.inference.adequacy import distances
from hazardforge.inference.fit_result import FitResult
from hazardforge.inference.fitter import Fitter
from hazardforge.regression.specification import fit_model


def engine_fit(setting: Setting, point: Point, estimator: str = "mle") -> FitResult:
    """Return the fit, whatever its status. The point gives the parameters that are known."""
    held = {symbol.name: float(point[symbol]) for symbol in setting.known}

    def fit(_: object = None) -> FitResult:
        data = _life_data(setting, point)
        if estimator != "mle":
            return Fitter.of(setting.model, estimator).fit(data, setting.model.checked(held), {})
        # All the units of a claim are at one condition.
        columns = {name: [held.pop(name)] * len(data) for name in setting.model.covariates}
        return fit_model(setting.model, data.with_columns(columns), held)

    try:
        if not setting.data:
            return fit()
        # The cells of a table ask for one fit again and again.
        return setting.model.kept((estimator, setting.data, *held.items()), fit)
    except HazardForgeError as error:
        raise Unsettled(f"the sample cannot be fitted: {error}") from None


def engine_estimates(
    setting: Setting, point: Point, estimator: str = "mle"
) -> dict[sp.Symbol, float]:
    """Return the estimates, in double precision."""
    fit = engine_fit(setting, point, estimator)
    if fit.status != "converged":
        raise Unsettled(f"the fit has no interior maximum: its status is {fit.status}")
    return {symbol: fit.params[symbol.name] for symbol in setting.estimated}


def engine_error(setting: Setting, point: Point, parameter: sp.Symbol) -> float:
    if (error := engine_fit(setting, point).se[parameter.name]) is None:
        raise Unsettled(f"the estimate of {parameter} has no standard error")
    return error


def engine_distance(setting: Setting, point: Point, name: str) -> float:
    data = _life_data(setting, point)
    try:
        found = distances(setting.distribution(point), data)
    except HazardForgeError as error:
        raise Unsettled(str(error)) from None
    if (ks := found["ks"]) is not None:
        found["ks_p_exact"] = found["ks_p"]
        found["ks_p_asymptotic"] = float(scipy.special.kolmogorov(ks * math.sqrt(data.n)))
    if (value := found.get(name)) is None:
        raise Unsettled(f"{name} is not defined at these values")
    return value


def _life_data(setting: Setting, point: Point) -> Dataset:
    if setting.data:
        columns = ([*map(float, column)] for column in zip(*setting.data, strict=True))
        lower, upper, count, entry, cutoff = columns
        return Dataset.intervals(lower, upper, count=count, entry=entry, cutoff=cutoff)
    times = [float(time) for time in point[Seen]]
    if setting.sample in ("type1", "type2"):
        failures = int(point[FAILURES])
        stop = float(point[STOP]) if setting.sample == "type1" else times[failures - 1]
        running = int(point[SIZE]) - failures
        lower, upper = times[:failures] + [stop] * running, times[:failures] + [math.inf] * running
        return Dataset.intervals(lower, upper)
    return Dataset(times, [int(failed) for failed in point[Failed]])
