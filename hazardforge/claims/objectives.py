"""What each estimator optimises, and the distances of a fit, as papers define them.

This belongs to the second route: it is in mpmath, and shares nothing with the engine's kernels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, pairwise

from hazardforge._support.deadlines import check_time
from hazardforge._support.precision import context
from hazardforge.claims.declared_distribution import DeclaredDistribution
from hazardforge.claims.quadrature import NotConverged, Number, bracketed_root

Units = Sequence[tuple[Number, bool]]  # in order of time, each with whether it failed
Height = Callable[[Sequence[Number]], Number]

_STEP = 1e-15  # relative, of a central difference, which then has 30 digits
# The curvature is kept from the start, so each step gains about as many digits as the start had.
_SETTLED, _MOST_STEPS = 1e-26, 8


@dataclass(frozen=True)
class Objective:
    words: str
    value: Callable[[DeclaredDistribution, Units], Number] | None  # None for the likelihood
    sign: int = -1  # 1 if it is maximised


def _log_spacings(model: DeclaredDistribution, units: Units) -> Number:
    mp, times = context(), [time for time, _ in units]
    alive = [mp.one, *map(model.reliability, times), mp.zero]
    gaps = [before - after for before, after in pairwise(alive)]
    gaps[0] = model.cdf(times[0])
    for place, (before, time) in enumerate(pairwise(times), 1):
        if before == time:
            gaps[place] = model.density(time)
    return mp.fsum(map(mp.log, gaps))


def _squares(is_weighted: bool, model: DeclaredDistribution, units: Units) -> Number:
    mp, n = context(), context().mpf(len(units))
    return mp.fsum(
        (model.cdf(time) - i / (n + 1)) ** 2
        * ((n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) if is_weighted else 1)
        for i, (time, _) in enumerate(units, 1)
    )


def _cramer_von_mises(failed: Sequence[Number]) -> Number:
    mp, n = context(), context().mpf(len(failed))
    return 1 / (12 * n) + mp.fsum((u - (i - 0.5) / n) ** 2 for i, u in enumerate(failed, 1))


def _anderson_darling(failed: Sequence[Number], alive: Sequence[Number]) -> Number:
    mp, n = context(), len(failed)
    pairs = enumerate(zip(failed, reversed(alive), strict=True), 1)
    return -n - mp.fsum((2 * i - 1) * mp.log(u * v) for i, (u, v) in pairs) / n


def _both_tails(model: DeclaredDistribution, units: Units) -> tuple[list[Number], list[Number]]:
    mp = context()
    heights = [model.cumulative_hazard(time) for time, _ in units]
    return [-mp.expm1(-h) for h in heights], [mp.exp(-h) for h in heights]


@lru_cache(maxsize=8)
def _positions(failures: tuple[bool, ...], is_exact: bool, _bits: int) -> list[Number]:
    """Benard's or the exact median ranks, with Johnson's adjustment for suspensions."""
    mp, n, rank, found = context(), len(failures), context().zero, []
    for place in (place for place, failed in enumerate(failures) if failed):
        rank += (n + 1 - rank) / (n + 1 - place)

        def excess(p: Number, rank: Number = rank) -> Number:
            return mp.betainc(rank, n + 1 - rank, 0, p, regularized=True) - 0.5

        exact = is_exact and bracketed_root(excess, (rank - 1) / n, rank / n, mp.dps - 20)
        found.append(exact or (10 * rank - 3) / (10 * n + 4))
    return found


def _on_paper(axis: str, is_exact: bool, model: DeclaredDistribution, units: Units) -> Number:
    """`axis` is "time", "own" for the family's own paper, or "weibull"."""
    mp, times = context(), [time for time, failed in units if failed]
    chances = _positions(tuple(failed for _, failed in units), is_exact, mp.prec)
    pairs = list(zip(times, chances, strict=True))
    if axis == "weibull":
        return mp.fsum(mp.log(model.cumulative_hazard(t) / -mp.log1p(-p)) ** 2 for t, p in pairs)
    start = model.landmarks(0)[0] if axis == "own" else 0
    total = mp.fsum(mp.log((_quantile(model, p, t) - start) / (t - start)) ** 2 for t, p in pairs)
    # A member is a line on its own paper, so a miss upwards is the miss in log age over its spread.
    return total / spreads(model)[0] ** 2 if axis == "own" else total


def _quantile(model: DeclaredDistribution, chance: Number, near: Number) -> Number:
    """Newton's method from a time nearby is quicker than the search, and gives every digit."""
    mp, wanted = context(), -context().log1p(-chance)
    for start in (near, None):
        time = start or model.quantile(chance)
        for _ in range(12):
            height, slope = model.cumulative_hazard(time), time * model.hazard(time)
            if not (height > 0 and 0 < slope < mp.inf):
                break
            if abs(move := mp.log(wanted / height) * height / slope) > 3:
                break
            time *= mp.exp(move)
            if abs(move) < _SETTLED:
                return time
    raise NotConverged


def spreads(model: DeclaredDistribution) -> list[Number]:
    """Return the gaps in log age between four quantiles. A probability paper keeps their ratios."""
    mp, start = context(), model.landmarks(0)[0]
    chances = [mp.mpf(k) / 16 for k in (1, 6, 12, 15)]
    ages = [_quantile(model, p, model.quantile(p)) - start for p in chances]
    return [mp.log(later / earlier) for earlier, later in pairwise(ages)]


def objective_of(estimator: str, has_own_paper: Callable[[], bool] = bool) -> Objective:
    if not estimator.startswith("rank_"):
        return _OBJECTIVES[estimator]
    axis = "time" if "_x" in estimator else "own" if has_own_paper() else "weibull"
    return Objective("sum of squares", partial(_on_paper, axis, estimator.endswith("exact")))


_OBJECTIVES = {
    "mle": Objective("log-likelihood", None, 1),
    "mps": Objective("sum of log spacings", _log_spacings, 1),
    "lse": Objective("sum of squares", partial(_squares, False)),
    "wlse": Objective("weighted sum of squares", partial(_squares, True)),
    "cvm": Objective(
        "Cramér-von Mises statistic",
        lambda model, units: _cramer_von_mises([model.cdf(time) for time, _ in units]),
    ),
    "ad": Objective(
        "Anderson-Darling statistic", lambda *given: _anderson_darling(*_both_tails(*given))
    ),
}


def distance(name: str, model: DeclaredDistribution, units: Units) -> Number:
    """Return one of `nodes.DISTANCES`, for a complete sample."""
    mp, n = context(), context().mpf(len(units))
    failed, alive = _both_tails(model, units)
    if name.startswith("ks"):
        gap = max(max(i / n - u, u - (i - 1) / n) for i, u in enumerate(failed, 1))
        if name == "ks_p_asymptotic":
            return 1 - mp.jtheta(4, 0, mp.exp(-2 * n * gap**2))
        return gap if name == "ks" else _beyond(len(units), gap)
    normal = [_probit(u) if u < v else -_probit(v) for u, v in zip(failed, alive, strict=True)]
    mean = mp.fsum(normal) / n
    spread = mp.sqrt(mp.fsum((y - mean) ** 2 for y in normal) / (n - 1))
    below, above = ([mp.ncdf(side * (y - mean) / spread) for y in normal] for side in (1, -1))
    if name == "w_star":
        return _cramer_von_mises(below) * (1 + 0.5 / n)
    return _anderson_darling(below, above) * (1 + 0.75 / n + 2.25 / n**2)


def _probit(chance: Number) -> Number:
    """For a chance up to a half. log Φ is concave, so Newton's steps rise to the root."""
    mp = context()
    y = -mp.sqrt(-2 * mp.log(2 * chance))
    for _ in range(40):
        below = mp.ncdf(y)
        y -= (move := mp.log(below / chance) * below / mp.npdf(y))
        if abs(move) < _STEP:
            return y
    raise NotConverged


def _beyond(n: int, gap: Number) -> Number:
    """The chance that Kolmogorov's statistic exceeds `gap`, by Durbin's (1973) matrix."""
    mp = context()
    if n * gap**2 > 18:
        # To 40 digits, both sides are never exceeded at once: twice Birnbaum and Tingey's sum.
        shares = ((j, gap + mp.mpf(j) / n) for j in range(int(n * (1 - gap)) + 1))
        terms = (mp.binomial(n, j) * p ** (j - 1) * (1 - p) ** (n - j) for j, p in shares)
        return 2 * gap * mp.fsum(terms)
    k = int(n * gap) + 1
    size, h = 2 * k - 1, k - n * gap
    weights = [1 / mp.factorial(j) for j in range(size + 1)]
    rows = [[weights[i - j + 1] for j in range(min(i + 2, size))] for i in range(size)]
    for i in range(size):
        rows[i][0] -= h ** (i + 1) * weights[i + 1]
        rows[-1][i] -= h ** (size - i) * weights[size - i]
    rows[-1][0] += max(2 * h - 1, 0) ** size * weights[size]
    state = [mp.mpf(i == k - 1) for i in range(size)]
    for _ in range(n):
        check_time()
        state = [mp.fdot(row, state[: len(row)]) for row in rows]
    return 1 - state[k - 1] * mp.factorial(n) / mp.mpf(n) ** n


def derivatives(
    height: Height, place: Sequence[Number], both: bool = True
) -> tuple[Number, Number]:
    """Return the gradient as a column and, with `both`, the Hessian, by central differences."""
    mp, indices = context(), range(len(place))
    steps = [(abs(x) or 1) * mp.mpf(_STEP) for x in place]

    def around(*moved: int) -> list[Number]:
        check_time()
        shifts = [step * (i in moved) for i, step in enumerate(steps)]
        return [height([x + s * d for x, d in zip(place, shifts, strict=True)]) for s in (1, -1)]

    sides = [around(i) for i in indices]
    gradient = mp.matrix([(sides[i][0] - sides[i][1]) / (2 * steps[i]) for i in indices])
    if not both:
        return gradient, None
    middle = 2 * height(place)
    bends = [sum(pair) - middle for pair in sides]
    hessian = mp.diag([bends[i] / steps[i] ** 2 for i in indices])
    for i, j in combinations(indices, 2):
        mixed = sum(around(i, j)) - middle - bends[i] - bends[j]
        hessian[i, j] = hessian[j, i] = mixed / (2 * steps[i] * steps[j])
    return gradient, hessian


def peak(height: Height, start: Sequence[Number]) -> list[Number]:
    """Refine a maximum by Newton's method. It raises unless the curvature is that of a peak."""
    mp, place = context(), list(start)
    gradient, hessian = derivatives(height, place)
    # In units of the start, so that the unit of time cannot make the matrix look singular.
    sizes = mp.diag([abs(x) or 1 for x in place])
    falls = -sizes * hessian * sizes
    for _ in range(_MOST_STEPS):
        moves = mp.cholesky_solve(falls, sizes * gradient)
        place = [x + move for x, move in zip(place, sizes * moves, strict=True)]
        if max(map(abs, moves)) <= _SETTLED:
            return place
        gradient, _ = derivatives(height, place, both=False)
    raise NotConverged
