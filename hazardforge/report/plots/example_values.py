"""Values of the parameters that show what a model can do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice, product
from typing import Any

import numpy as np

from hazardforge._support.errors import DerivationError, ParameterError
from hazardforge.data.columns import Floats
from hazardforge.formula.domains import Domain
from hazardforge.symbolic.family import Family, Frozen

_SHOWN, _TRIED, _MOST = 4, 60, 28
_LEVELS = np.linspace(0.02, 0.98, 17)


def example_distributions(
    model: Family,
    sets: Sequence[Mapping[str, float]] | None = None,
    values: Mapping[str, Any] | None = None,
) -> list[Frozen]:
    """Return each of `sets` with every combination of `values`, and choose whatever is left."""
    lists = {name: v if np.ndim(v) else [v] for name, v in (values or {}).items()}
    sets = [sets] if isinstance(sets, Mapping) else sets or [{}]
    given = [
        model.checked(each) | model.checked(dict(zip(lists, more, strict=True)))
        for each in sets
        for more in islice(product(*lists.values()), _MOST + 1)
    ]
    if not 0 < len(given) <= _MOST:
        raise ParameterError(f"one plot holds from 1 to {_MOST} curves. Give that many values.")
    if all(len(each) == len(model.lifetime.space.names) for each in given):
        return [model.freeze(each) for each in given]
    if len(given) == 1:
        return _varied(model, given[0])
    for rest in _round_values(model):
        with suppress(ParameterError):
            return [model.freeze(rest | each) for each in given]
    raise _nothing_valid(model)


def plain_example(model: Family, given: Mapping[str, float]) -> Frozen:
    """Return plain round values for what is not given, with a hazard that varies if it can."""
    examples = []
    for example in islice(_examples(model, given), 2 * _SHOWN):
        if example.trend:
            return example.dist
        examples.append(example)
    if not examples:
        raise _nothing_valid(model)
    return examples[0].dist


def failure_quantiles(dist: Frozen, levels: Sequence[float] | Floats) -> Floats:
    """Return rough quantiles among the units that fail at all.

    The search goes outwards a decade at a time. An exact inverse would first tabulate the far
    tails, which for some models takes seconds.
    """
    start, end = dist.support()

    def time_at(log_ages: Floats) -> Floats:
        return start + 1 / (10.0**-log_ages + 1 / (end - start))

    def failed_by(decade: int) -> float:
        return float(dist.cdf(time_at(np.array(float(decade)))))

    low = high = 0
    while high < 300 and (failed := failed_by(high)) < 0.996:
        if failed > 0 and failed_by(high + 1) < failed * (1 + 1e-4):
            break
        high += 1
    ever = failed_by(high)
    while low > -300 and failed_by(low) > min(levels) * ever:
        low -= 1
    log_ages = np.linspace(low, high, 24 * min(high - low, 40) + 1)
    return time_at(np.interp(np.array(levels) * ever, dist.cdf(time_at(log_ages)), log_ages))


@dataclass(frozen=True)
class _Example:
    dist: Frozen
    log_times: Floats
    trend: tuple[int, ...]

    @property
    def log_median(self) -> float:
        return float(self.log_times[len(_LEVELS) // 2])

    def distance(self, other: "_Example") -> float:
        """A difference of form counts for far more than one of scale."""
        gaps = self.log_times - other.log_times
        return float(gaps.std() + 0.05 * abs(gaps).mean())


def _varied(model: Family, given: Mapping[str, float]) -> list[Frozen]:
    """On one scale of time, take each trend of the hazard, and then the plainest that differ."""
    examples = list(islice(_examples(model, given), _TRIED))
    if not examples:
        raise _nothing_valid(model)
    chosen = examples[:1]
    near = [e for e in examples[1:] if abs(e.log_median - chosen[0].log_median) < 1.2]
    while len(chosen) < _SHOWN and near:
        trends = {example.trend for example in chosen}
        novel = [example for example in near if example.trend not in trends]
        unlike = [example for example in near if min(map(example.distance, chosen)) > 0.15]
        best = (novel or unlike or [max(near, key=lambda e: min(map(e.distance, chosen)))])[0]
        chosen.append(best)
        near = [example for example in near if example.distance(best) > 1e-3]
    return sorted((example.dist for example in chosen), key=lambda d: list(d.params.values()))


def _examples(model: Family, given: Mapping[str, float]) -> Iterator[_Example]:
    tried = {tuple((rest | dict(given)).items()): None for rest in _round_values(model)}
    for values in tried:
        with suppress(ParameterError, DerivationError), np.errstate(all="ignore"):
            dist = model.freeze(dict(values))
            times = failure_quantiles(dist, _LEVELS)
            slopes = np.diff(np.log(dist.hazard(times)))
            if np.isfinite(np.r_[slopes, np.log(times)]).all():
                signs = np.sign(slopes[abs(slopes) > 1e-9]).astype(int).tolist()
                yield _Example(dist, np.log(times), tuple(sign for sign, _ in groupby(signs)))


def _round_values(model: Family) -> Iterator[dict[str, float]]:
    """Yield combinations of round numbers, the plainest first."""
    parameters = model.lifetime.space.parameters
    choices = [_round_numbers(parameter.domain) for parameter in parameters]
    generator = np.random.default_rng(0)
    picks = {tuple(int(generator.integers(len(c))) for c in choices) for _ in range(300)}
    for pick in sorted(picks | {(0,) * len(choices)}, key=lambda p: (sum(p), p)):
        yield {p.name: c[i] for p, c, i in zip(parameters, choices, pick, strict=True)}


def _round_numbers(domain: Domain) -> list[float]:
    lower, upper = domain.ends
    sizes = [1.0, 2.0, 0.5, 3.0, 0.2, 5.0]
    if math.isfinite(lower) and math.isfinite(upper):
        return [lower + (upper - lower) * share for share in (0.5, 0.2, 0.8, 0.9)]
    if math.isfinite(lower) or math.isfinite(upper):
        edge, side = (lower, 1) if math.isfinite(lower) else (upper, -1)
        return [edge + side * size * max(1.0, abs(edge)) for size in sizes]
    return [0.0, 1.0, -1.0, 0.5, -0.5]


def _nothing_valid(model: Family) -> ParameterError:
    return ParameterError(
        f"no round values give a curve to draw. Give a value for each of {', '.join(model.params)}."
    )
