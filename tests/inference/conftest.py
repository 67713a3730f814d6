"""Models that several files of tests use, each derived once."""

from functools import cache

import pytest

import hazardforge as hf

FORMULAS = {
    "exponential": "rate",
    "weibull": "H = (t/scale)^shape",
    "loglogistic": "H = ln(1 + (t/scale)^shape)",
    "lognormal": "F = Phi((ln(t) - mu)/sigma)",
    "gamma": "f = t^(shape - 1)*exp(-t/scale)/(gamma(shape)*scale^shape)",
    "gompertz": "a*exp(b*t)",
    "linear_failure_rate": "a + b*t",
    "ellafrm": "lambda + beta*t^(beta - 1)/(alpha^beta + t^beta)",
    "modified_weibull": "H = a*t^b*exp(lambda*t)",
    "exponentiated_weibull": "F = (1 - exp(-(t/scale)^shape))^power",
    "threshold_weibull": "shape/scale*((t - threshold)/scale)^(shape - 1)",
}


@cache
def _typed(name):
    return hf.Model(
        FORMULAS.get(name, name), params={"mu": "real"} if name == "lognormal" else None
    )


@pytest.fixture(scope="session")
def typed():
    """Gives the model of a name above, or of any formula."""
    return _typed


@pytest.fixture(scope="session")
def weibull():
    return _typed("weibull")
