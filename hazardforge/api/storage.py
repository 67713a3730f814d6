"""Saving a fit as JSON, and loading it again. Formulas are parsed, never evaluated."""

import json
import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from hazardforge._support.errors import DataError, DerivationError, HazardForgeError
from hazardforge._support.files import read_text
from hazardforge._support.version import __version__
from hazardforge._support.writing import write_text
from hazardforge.api.fit import Fit
from hazardforge.api.lifedata import (
    OPTIONAL,
    LifeData,
    extras_as_dict,
    public_data,
    restore_extras,
    rows_as_dict,
)
from hazardforge.api.regression import RegressionFit
from hazardforge.api.unit_fit import UnitFit
from hazardforge.formula.saved import declaration_as_dict, declaration_from_dict
from hazardforge.inference.fit_result import FitResult, fitter_of, intervals_of, point_of
from hazardforge.inference.fitter import Fitter, is_plain
from hazardforge.inference.mode_search import Causes
from hazardforge.inference.unit_fit import causes_of, fits_of, life_loglik_of, loglik_again
from hazardforge.regression.fit_result import structure_of
from hazardforge.regression.specification import Specification
from hazardforge.regression.structure import Structure
from hazardforge.solver.finding import Status
from hazardforge.solver.newton import jets_at
from hazardforge.symbolic.family import Family, family_of
from hazardforge.symbolic.memo import lifetime_of

# Format 2 adds regressions, 3 a stated support, 4 an estimator other than the likelihood, and 5
# the fit of a whole unit. A fit takes the lowest that can hold it.
FORMAT = 5
_OF_A_UNIT = 5
_CONTENT = "hazardforge fit"
_WORDS = ("inf", "-inf")
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    family = base_of(fit)
    version = 3 if family.lifetime.declaration.support else 2 if fit.covariates else 1
    results = {"model": _model_as_dict(family), **results_as_dict(fit)}
    _save(version if fit.estimator == "mle" else 4, results, fit.data, path)


def save_unit(unit: UnitFit, path: str | os.PathLike[str]) -> None:
    results = unit_results(unit, lambda fit: _model_as_dict(family_of(fit)))
    _save(_OF_A_UNIT, results, unit.data, path)


def _model_as_dict(family: Family) -> dict[str, Any]:
    return {"name": family.name} | declaration_as_dict(family.lifetime.declaration)


def _family(model: Any) -> Family:
    return Family(str(model["name"]), lifetime_of(declaration_from_dict(model)))


def _save(
    version: int, results: dict[str, Any], data: LifeData, path: str | os.PathLike[str]
) -> None:
    about = {"columns": dict(data.columns), "notes": data.notes, "unit": data.unit}
    document = {
        "format": version,
        "content": _CONTENT,
        "hazardforge": __version__,
        **results,
        "data": rows_as_dict(data) | about | extras_as_dict(data),
    }
    write_text(path, json.dumps(_finite(document), indent=1, allow_nan=False) + "\n")


def base_of(fit: Fit) -> Family:
    """Return the model as it was declared, before any regression."""
    return structure_of(fit).regression.base if fit.covariates else family_of(fit)


def results_as_dict(fit: Fit) -> dict[str, Any]:
    """Return all that a file or a pickle holds of a fit, beside its model and its data."""
    saved = {name: getattr(fit, name) for name in ("params", "se", "cov", "loglik", "fixed")}
    point = dict(zip(fit.params, point_of(fit), strict=True))
    saved = {"status": str(fit.status), **saved, "point": point, "notes": fit.notes}
    if not fit.covariates:
        return saved if fit.estimator == "mle" else {"estimator": fit.estimator, **saved}
    inputs, regression = structure_of(fit).inputs, structure_of(fit).regression
    about = {"terms": regression.terms, "written": regression.written, "covariates": inputs}
    return saved | {"regression": about}


def unit_results(unit: UnitFit, model: Callable[[FitResult], Any]) -> dict[str, Any]:
    """Return all that a file or a pickle holds of a whole unit, beside its data."""
    fits = {name: Fit._of(fit) for name, fit in fits_of(unit).items()}
    modes = {name: {"model": model(fit), **results_as_dict(fit)} for name, fit in fits.items()}
    return {"modes": modes, "loglik_of_lives": life_loglik_of(unit)}


def unit_from_dict(document: Any, family: Callable[[Any], Family], data: LifeData) -> UnitFit:
    """The inverse of `unit_results`."""
    causes, saved = Causes(data), document["modes"]
    if list(saved) != list(causes.failures) or is_plain(data):
        raise ValueError("its modes are not those of its data")
    fits = {
        name: fit_from_dict(each, family(each["model"]), public_data(causes.alone(name)))
        for name, each in saved.items()
    }
    return UnitFit(data=data, _fits=fits, _life_loglik=_number(document["loglik_of_lives"]))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Load what `fit.save` wrote. The model is derived again; the results are not.

    The file of a `UnitFit` gives one of those.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"load_fit takes a path, not {type(path).__name__}.")
    text = read_text(Path(path), DataError)
    try:
        return _fit(json.loads(text))
    except HazardForgeError as error:
        raise DataError(f"{path}: {error}") from None
    except _DAMAGE as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DataError(f"{path} is not a whole saved fit: {reason}. Save the fit again.") from None


def _finite(value: Any) -> Any:
    """JSON has no infinity, and null would lose its sign, so it is written as a word."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _finite(value.tolist())
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _number(value: Any) -> float:
    if not (value is None or value in _WORDS or type(value) in (int, float, np.float64)):
        raise ValueError(f"{value!r} is not a number")
    return math.nan if value is None else float(value)


def _fit(document: Any) -> Fit:
    if not isinstance(document, dict) or document.get("content") != _CONTENT:
        raise DataError("this is not a saved fit. Write one with fit.save(path).")
    if type(version := document["format"]) is not int or not 1 <= version <= FORMAT:
        raise DataError(
            f"it has format {version!r}, and this hazardforge reads formats 1 to {FORMAT}. "
            "A higher number needs a newer hazardforge."
        )
    if version == _OF_A_UNIT:
        unit = unit_from_dict(document, _family, _data(document["data"]))
        _check_unit(unit)
        return cast(Fit, unit)
    model = document["model"]
    if version == 3 and "support" not in model:
        raise KeyError("support")
    if (version == 4) != ("estimator" in document) or (version == 4 and "regression" in document):
        raise ValueError("a fit has an estimator, and no regression, just if its format is 4")
    if version < 3 and (version == 2) != ("regression" in document):
        raise ValueError(f"only format 2 has a regression, and it has format {version}")
    fit = fit_from_dict(document, _family(model), _data(document["data"]))
    _check_agreement(fit)
    return fit


def fit_from_dict(document: Any, family: Family, data: LifeData) -> Fit:
    """The inverse of `results_as_dict`."""
    kind: type[Fit]
    own: dict[str, Any]
    if "regression" not in document:
        names, kind = list(family.lifetime.space.names), Fit
        fitter = Fitter.of(family, document.get("estimator", "mle"))
        own = {"fixed": family.checked(document["fixed"]), "_fitter": fitter}
    else:
        structure = _structure(document, family, data)
        names, kind = structure.names, RegressionFit
        own = {"fixed": structure.fixed, "_fitter": structure.fitter, "_structure": structure}
    cov = document["cov"]
    if cov is not None:
        cov = np.array([list(map(_number, row)) for row in cov]).reshape(len(names), len(names))
    return kind(
        status=Status(document["status"]),
        params={name: _number(document["params"][name]) for name in names},
        se={n: None if document["se"][n] is None else _number(document["se"][n]) for n in names},
        cov=cov,
        loglik=_number(document["loglik"]),
        notes=tuple(map(str, document["notes"])),
        data=data,
        _point=tuple(_number(document["point"][name]) for name in names),
        **own,
    )


def _structure(document: Any, family: Family, data: LifeData) -> Structure:
    saved = document["regression"]
    regression = Specification(family, saved["terms"], saved["written"])
    names = family.lifetime.space.names
    if names[len(names) - len(regression.written) :] != regression.written:
        raise ValueError("its covariates are not those of its model")
    inputs = {}
    for name in regression.covariates:
        cells = np.asarray(saved["covariates"][name], object).tolist()
        is_text = not regression.written and all(isinstance(cell, str) for cell in cells)
        inputs[name] = values = np.array(cells if is_text else list(map(_number, cells)))
        if values.shape != (len(data),) or not (is_text or np.isfinite(values).all()):
            raise ValueError(f"it has no value of {name} for some rows")
    return regression.bound(data, inputs, document["fixed"])


def _data(saved: Any) -> LifeData:
    names = ("lower", "upper", *(name for name in OPTIONAL if name in saved))
    data = LifeData.intervals(**{name: list(map(_number, saved[name])) for name in names})
    data.columns = {name: list(map(str, cells)) for name, cells in saved["columns"].items()}
    if any(len(cells) != len(data) for cells in data.columns.values()):
        raise ValueError("its columns differ in length")
    data.notes, data.unit = tuple(map(str, saved["notes"])), str(saved.get("unit", ""))
    restore_extras(data, saved)
    return data


def _check_unit(unit: UnitFit) -> None:
    causes, fits = causes_of(unit), [Fit._of(fit) for fit in fits_of(unit).values()]
    is_sound = all(fit.estimator == "mle" and not fit.covariates for fit in fits)
    for fit in fits:
        if not causes.ties or fit.status is not Status.CONVERGED:
            _check_agreement(fit)
        else:
            is_sound &= tuple(fit.params.values()) == point_of(fit)
    found, saved = sum(fits_of(unit)[name].loglik for name in causes.seen), life_loglik_of(unit)
    if causes.ties and unit.status is Status.CONVERGED:
        found, saved = math.nan, unit.loglik
        with suppress(DerivationError):
            found = loglik_again(unit)
    is_same = math.isclose(found, saved, rel_tol=1e-7, abs_tol=1e-5)
    if not (is_sound and (is_same or unit.status is not Status.CONVERGED)):
        raise ValueError("its models, estimates and data do not give its log-likelihood")


@np.errstate(all="ignore")
def _check_agreement(fit: Fit) -> None:
    """An edited model, estimate or data set would otherwise be trusted in silence."""
    fitter_of(fit).estimator.check_kinds(fit.data.groups)
    if fit.status is not Status.CONVERGED:
        if not fit.notes:
            raise ValueError("it does not explain its status")
        return
    if fit.covariates:
        loglik = math.nan
        with suppress(DerivationError):
            surface = intervals_of(fit).surface
            loglik = surface.value_at(surface.point)
    elif all(1e-300 < abs(v) < 1e300 or name in fit.fixed for name, v in fit.params.items()):
        _, objective = Fitter.of(family_of(fit)).objective(fit.data, fit.params)
        loglik = jets_at(objective, np.empty((1, 0)))[0][0]
    else:
        return
    same = tuple(fit.params.values()) == point_of(fit)
    if not (same and math.isclose(loglik, fit.loglik, rel_tol=1e-7, abs_tol=1e-5)):
        raise ValueError("its model, estimates and data do not give its log-likelihood")
