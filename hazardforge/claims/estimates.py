"""Printed estimates, and figures at them: what is not the optimum is shown a better point."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from hazardforge._support.precision import context
from hazardforge.claims.evidence import close, shown
from hazardforge.claims.fitting import engine_fit
from hazardforge.claims.kinds import Comparison, Estimates, Setting
from hazardforge.claims.nodes import ESTIMATORS, Point, Unsettled
from hazardforge.claims.objectives import objective_of
from hazardforge.claims.printed import is_rounding, span
from hazardforge.claims.quadrature import Number
from hazardforge.claims.second_route import SecondRoute
from hazardforge.claims.verdicts import Counterexample, Finding, Verdict
from hazardforge.inference.fit_result import FitResult, point_of
from hazardforge.symbolic.asking import Ask

OPTIMISING = tuple(name for name in ESTIMATORS if name != "cox_snell")
_LEAST_GAIN = 1e-6  # in the objective: more than a search in doubles leaves of a level ridge
_SHOWN_DIGITS = (6, 9, 12, 17)  # of a point: the fewest with which it is still as good


@dataclass(frozen=True)
class _Place:
    """Values of the parameters, and the second route's objective there."""

    point: Point
    value: Number


class _Search:
    """An estimator on data. The engine proposes points, and the second route rates them."""

    def __init__(self, setting: Setting, estimator: str) -> None:
        self.setting, self.estimator, self.second = setting, estimator, SecondRoute(setting)
        self.held = {symbol: setting.fixed.get(symbol) for symbol in setting.known}
        if not all(value is not None and value.is_number for value in self.held.values()):
            raise Unsettled("each parameter that is known needs a value under at")
        self.fit = engine_fit(setting, self.held, estimator)
        if not self.fit.status.has_estimate:
            raise Unsettled(f"the fit has no interior maximum: its status is {self.fit.status}")
        self.objective = objective_of(estimator)
        self.best = self.place_of(self.fit)

    def rated(self, point: Point) -> _Place | None:
        value = self.second.objective_at(self.estimator, point)
        is_usable = value is not None and not (context().isnan(value) or context().im(value))
        return _Place(point, value) if is_usable else None

    def place_of(self, fit: FitResult) -> _Place:
        """Where a search ended, to the fewest digits that lose nothing of the objective."""
        values = dict(zip(self.setting.space.symbols, point_of(fit), strict=True))
        *short, full = (
            {symbol: sp.Rational(f"{v:.{digits}g}") for symbol, v in values.items()} | self.held
            for digits in _SHOWN_DIGITS
        )
        if (exact := self.rated(full)) is None or not context().isfinite(exact.value):
            raise Unsettled("the second route cannot compute the objective where the fit ends")
        near = filter(None, map(self.rated, short))
        return next((place for place in near if close(place.value, exact.value, 10)), exact)

    def gain(self, better: _Place, worse: _Place) -> Number:
        return self.objective.sign * (better.value - worse.value)

    def at(self, place: _Place) -> dict[str, str]:
        values = {s.name: float(place.point[s]) for s in self.setting.estimated}
        return {name: repr(value).removesuffix(".0") for name, value in values.items()}

    def words(self, against: _Place | None = None) -> str:
        """Say where the objective is best, and what it is there."""
        other = against.value if against else None
        digits = next((d + 2 for d in range(5, 16) if not close(other, self.best.value, d)), 17)
        where = ", ".join(f"{name} = {value}" for name, value in self.at(self.best).items())
        text = f"the {self.objective.words} is {shown(self.best.value, digits)} at {where}"
        text += f", against {shown(other, digits)} at the printed values" if against else ""
        if self.fit.status == "converged":
            return text
        return f"{text}; there is no single interior optimum (the status is {self.fit.status})"

    def with_printed(self, printed: Mapping[sp.Symbol, str]) -> _Place:
        """The printed values, with the best that the other parameters can do."""
        point = self.held | {symbol: sp.Rational(text) for symbol, text in printed.items()}
        if point.keys() >= {*self.setting.space.symbols}:
            if (place := self.rated(point)) is None:
                raise Unsettled(f"the {self.objective.words} is undefined at the printed values")
            return place
        fit = engine_fit(replace(self.setting, known=tuple(point)), point, self.estimator)
        if not fit.status.has_estimate:
            raise Unsettled(f"with the printed values held, the fit's status is {fit.status}")
        return self.place_of(fit)

    def is_as_good(self, printed: Mapping[sp.Symbol, str], theirs: _Place) -> bool:
        """Whether the rounding of the printed values could explain all that they lose."""
        room, space = 0, self.setting.space
        for symbol, text in printed.items():
            ends = (e for e in map(float, span(text)) if e in space.parameter(symbol.name).domain)
            moved = filter(
                None, (self.rated(theirs.point | {symbol: sp.Rational(e)}) for e in ends)
            )
            room += max([0, *(abs(self.gain(each, theirs)) for each in moved)])
        # Losses that are squares can add up to this many times their sum.
        return bool(self.gain(self.best, theirs) <= _LEAST_GAIN + (1 + len(printed)) * room)

    def require_better(self, printed: Mapping[sp.Symbol, str], theirs: _Place) -> None:
        """Raise unless the engine's point shows that the printed one is no optimum."""
        if self.gain(self.best, theirs) < -_LEAST_GAIN:
            raise Unsettled(
                f"the printed values are better than the engine's: {self.words(theirs)}"
            )
        if self.fit.status == "converged":
            # Only beyond a valley can there be a twin, as when a mixture's parts change places.
            middle = self.rated({s: (v + theirs.point[s]) / 2 for s, v in self.best.point.items()})
            if not middle or not self.gain(theirs, middle) > _LEAST_GAIN:
                return
        if self.is_as_good(printed, theirs):
            raise Unsettled(f"no clearly better point was found: {self.words(theirs)}")


def judge_estimates(claim: Estimates) -> Finding:
    search, printed = _Search(claim.setting, claim.estimator), dict(claim.printed)
    if search.fit.status == "converged":
        optimum = {}
        for symbol in printed:
            optimum[symbol] = search.second.value(Ask(claim.estimator, symbol), search.best.point)
            if not close(optimum[symbol], search.fit.params[symbol.name], 4):
                raise Unsettled("the second route does not confirm the engine's optimum")
        if all(_fits(printed[symbol], value) for symbol, value in optimum.items()):
            is_rounded = all(is_rounding(printed[s], value) for s, value in optimum.items())
            how = "rounded" if is_rounded else "cut off at the printed digits"
            return Finding(Verdict.AGREES, f"it is the optimum, {how}: {search.words()}")
    if claim.setting.rounding:
        raise Unsettled(
            f"an input is rounded, so claim each estimate alone: {claim.estimator}(...)"
        )
    search.require_better(printed, theirs := search.with_printed(printed))
    better = search.at(search.best)
    said = ", ".join(f"{symbol.name} = {text}" for symbol, text in printed.items())
    right = ", ".join(f"{symbol.name} = {better[symbol.name]}" for symbol in printed)
    reason = f"it is not the optimum: {search.words(theirs)}"
    return Finding(Verdict.REFUTED, reason, right, Counterexample({}, said, right))


def is_of_a_fit(claim: Comparison) -> bool:
    """Whether it is a number that is said to come from an estimator's optimum on data."""
    is_estimate = isinstance(claim.quantity, Ask) and claim.quantity.name in OPTIMISING
    is_exact = not claim.setting.rounding and all(
        claim.setting.fixed.get(symbol, symbol).is_number for symbol in claim.setting.known
    )
    return bool(is_estimate and is_exact and claim.digits and claim.setting.data)


def judge_of_a_fit(claim: Comparison, as_a_number: Callable[[], Finding]) -> Finding:
    """Judge such a number. Without an interior optimum, the objective may still decide it."""
    estimator, (inner,) = claim.quantity.name, claim.quantity.arguments
    setting, text = claim.setting, claim.digits or ""
    fit = engine_fit(setting, setting.fixed, estimator)
    is_parameter = inner in setting.estimated
    if fit.status != "converged":
        if is_parameter:
            return judge_estimates(Estimates(setting, estimator, ((inner, text),)))
        return _at_a_limit(_Search(setting, estimator), inner, text)
    if (finding := as_a_number()).verdict is not Verdict.REFUTED:
        return finding
    search, theirs = _Search(setting, estimator), None
    if is_parameter:
        with suppress(Unsettled):  # as for a value outside its domain
            theirs = search.with_printed({inner: text})
    if theirs:
        search.require_better({inner: text}, theirs)
    return replace(finding, reason=f"{finding.reason}; {search.words(theirs)}")


def _at_a_limit(search: _Search, inner: sp.Expr, text: str) -> Finding:
    """The log-likelihood has a supremum, and so have the criteria that follow from it alone."""
    loglik = sp.Dummy(real=True)
    line = inner.xreplace({Ask("loglik"): loglik})
    is_criterion = not line.has(Ask) and line.free_symbols == {loglik}
    if not (search.estimator == "mle" and is_criterion and line.diff(loglik).is_number):
        raise Unsettled(f"the fit has no interior maximum: its status is {search.fit.status}")
    true = search.second.value(inner, search.best.point)
    printed, size = sp.Rational(text), abs(float(line.diff(loglik)))
    # The search stops short of the limit, and the engine has summed what is left.
    limit = context().mpf(float(line.subs(loglik, search.fit.loglik)))
    if true is None or not abs(true - limit) <= size * 1e-3:
        raise Unsettled("the second route does not confirm the supremum of the likelihood")
    if _fits(text, true) or _fits(text, limit):
        return Finding(Verdict.AGREES, f"it is the supremum: {search.words()}", shown(true, 8))
    if (true > float(printed)) != (line.diff(loglik) > 0):
        raise Unsettled(f"no point as good as the printed value was found: {search.words()}")
    example = Counterexample(search.at(search.best), text, shown(true, 8))
    return Finding(
        Verdict.REFUTED, f"it is not the maximum: {search.words()}", example.true, example
    )


def _fits(text: str, value: Number) -> bool:
    low, high = span(text)
    return bool(low <= value <= high)
