"""What a model can simulate: one life test, or a study of its own estimates."""

import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from hazardforge._support.arguments import fraction, one_of, whole
from hazardforge._support.errors import ParameterError
from hazardforge._support.writing import write_text
from hazardforge.api.base import Block, Displayed, promoted
from hazardforge.api.lifedata import LifeData, public_data
from hazardforge.codegen.estimators import estimator_named
from hazardforge.inference.fitter import Fitter
from hazardforge.inference.monte_carlo import StudyResult, run_study
from hazardforge.inference.schemes import plan
from hazardforge.inference.trials import METHODS, Trials, draw
from hazardforge.symbolic.family import Family

Values = Mapping[str, float | str]


class Study(StudyResult, Displayed):
    """The result of `Model.study`. `study[50, "shape"]` is one of its `rows`."""

    def sample(self, n: int, index: int) -> LifeData:
        """Draw one of the study's samples again, such as one whose fit did not converge."""
        return public_data(super().sample(n, index))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        from hazardforge.report.studies import study_as_dict

        return study_as_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as .csv, .json, .tex or .txt."""
        from hazardforge.report.studies import writer

        write_text(path, writer(path)(self) + "\n")

    def _blocks(self) -> Iterable[Block]:
        from hazardforge.report.studies import study_as_blocks

        return study_as_blocks(self)

    def __repr__(self) -> str:
        from hazardforge.report.studies import study_as_text

        return study_as_text(self)


class Simulations:
    """Both methods take a `censoring`, with its settings as keywords.

    - "type1": `stop`, the time at which the test ends.
    - "type2": `failures`, the number at which it ends.
    - "progressive": `failures`, and `removals` "first", "even" or "last"; or a list of removals.
    - "random": `follow_up`, the mean of exponential censoring times, or their distribution.
    - "staggered": `stop`, and `accrual`, the time until which units enter.

    `censored=0.3`, the share of units that do not fail, may replace the first setting of each.
    """

    _family: Family

    def simulate(
        self,
        params: Values,
        n: int | None = None,
        censoring: str = "complete",
        *,
        seed: int | None = None,
        **settings: Any,
    ) -> LifeData:
        """Draw one test of `n` units at the values `params`. Its notes give the plan and seed."""
        truth, seed = self._family.freeze(params), _seed(seed)
        chosen = plan(truth, n, censoring, settings)
        times, failed = draw(truth, chosen, seed, range(1))
        data = LifeData(times[0], failed[0])
        data.notes = (f"Simulated with seed {seed}. Censoring: {chosen.description}.",)
        return data

    def study(
        self,
        params: Values,
        n: int | Iterable[int] | None = None,
        censoring: str = "complete",
        *,
        samples: int = 1000,
        quantities: Sequence[str] = (),
        fixed: Values | None = None,
        estimator: str | Sequence[str] = "mle",
        level: float = 0.95,
        method: str = "wald",
        seed: int | None = None,
        workers: int | None = None,
        progress: bool = False,
        **settings: Any,
    ) -> Study:
        """Fit `samples` tests of each size `n`, and give the bias, MSE and coverage.

        `quantities` adds such as "B10" to the parameters. `fixed` holds parameters in the fits, and
        gives their true values unless `params` does. `method` is "wald", "profile" or "symmetric".
        Several names in `estimator` are compared on the same samples: `study[50, "shape", "mps"]`.
        """
        held = self._family.checked(fixed)
        truth = self._family.freeze(held | self._family.checked(params))
        if not (free := [name for name in truth.params if name not in held]):
            raise ParameterError("every parameter is held, so there is no estimate to study.")
        method, level = one_of("method", method, METHODS), fraction("level", level)
        asked = [quantities] if isinstance(quantities, str) else list(quantities)
        if not all(isinstance(name, str) and name not in held for name in asked):
            raise ParameterError('a quantity is text such as "B10", and not a held parameter.')
        is_list = isinstance(n, Iterable) and not isinstance(n, str)
        sizes: list[Any] = list(dict.fromkeys(n)) if is_list else [n]  # type: ignore[arg-type]
        plans = [plan(truth, size, censoring, settings) for size in sizes or [None]]
        names = tuple(dict.fromkeys([*free, *asked]))
        given = estimator if isinstance(estimator, list | tuple) and estimator else [estimator]
        first, *rivals = dict.fromkeys(estimator_named(cast(str, name)).name for name in given)
        fitter = Fitter.of(self._family, first)
        trials = Trials(fitter, truth, held, names, level, method, _seed(seed))
        count = whole("samples", samples, 2, 10**7)
        return promoted(Study, run_study(trials, plans, count, workers, progress, rivals))


def _seed(seed: int | None) -> int:
    return secrets.randbelow(10**12) if seed is None else whole("seed", seed, 0)
