"""The entries of the table. Numbers in brackets are formulas of the DLMF (NIST).

A power of a logarithm is a derivative, under the integral, by the exponent of its argument.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from hazardforge.numeric.evaluable import hyper, meijerg, polylog
from hazardforge.symbolic.integrals.span import Needs, Unmet, canonical

_S, _P, _A, _B = (sp.Dummy(positive=True) for _ in range(4))
_HIGHEST_DERIVATIVE = 8


@dataclass(frozen=True)
class Binomial:
    """(1 + slope*y)^power * log(1 + slope*y)^logs."""

    slope: sp.Expr
    power: sp.Expr
    logs: int = 0
    turned: bool = False  # of one in exp(-r y): it was in exp(r y), and has left a factor behind


@dataclass(frozen=True)
class Mellin:
    """The integral of y^(s - 1) * log(y)^logs * g(y) between the limits. A method takes one g."""

    needs: Needs
    raised: Callable[[sp.Expr, sp.Expr], sp.Expr]
    s: sp.Expr
    logs: int
    lower: sp.Expr
    upper: sp.Expr

    def power(self) -> sp.Expr:
        """g = 1."""
        total = sp.S.Zero
        for edge, side in ((self.upper, 1), (self.lower, -1)):
            if edge in (0, sp.oo):
                self.needs.positive(-side * self.s)
            elif self.s == 0:
                total += side * sp.log(edge) ** (self.logs + 1) / (self.logs + 1)
            else:
                total += side * self._from_zero(edge, [], sp.S.Zero)
        return total

    def gamma(self, rate: sp.Expr) -> sp.Expr:
        """g = exp(-rate y) [5.9.1, 8.2.1, 8.2.2, 8.5.1]."""
        s, lower, upper = self.s, self.lower, self.upper
        if upper is not sp.oo and (self.logs or not self._is_positive(rate)):
            self.needs.positive(s)
            return self._between(lambda edge: self._from_zero(edge, [], -rate * edge))
        self.needs.positive(rate, *[s] * (lower == 0))
        if lower != 0:
            return -self._between(lambda edge: self._gamma_tail(edge, rate))
        if upper is sp.oo:
            return self._by_order(sp.gamma(_S), rate)
        return sp.lowergamma(s, rate * upper) * self.raised(rate, -s)

    def _gamma_tail(self, edge: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """With logs, the generalised integro-exponential function (Milgram 1985)."""
        s, z = self.s, rate * edge

        def from_one(n: int) -> sp.Expr:
            if n == 0:
                return sp.uppergamma(s, z) * self.raised(z, -s)
            return sp.factorial(n) * meijerg([], [1 - s] * (n + 1), [0] + [-s] * (n + 1), [], z)

        return self._scaled(edge, from_one)

    def bessel(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        """g = exp(-a y - b/y) [10.32.10], in erfc for a half-integer s [7.7.7]."""
        self._require(not self.logs)
        self.needs.positive(a, b)
        if not (steps := self.s - sp.S.Half).is_Integer or abs(steps) > _HIGHEST_DERIVATIVE:
            self._require(self._is_whole)
            bessel = sp.besselk(self.s, 2 * self.raised(a * b, sp.S.Half))
            return 2 * self.raised(b / a, self.s / 2) * bessel

        def tail(edge: sp.Expr) -> sp.Expr:
            level, front = 2 * sp.sqrt(_A * _B), sp.sqrt(sp.pi / _A) / 2
            if edge == 0:
                return 2 * front * sp.exp(-level)
            u, v = sp.sqrt(_A * edge), sp.sqrt(_B / edge)
            return front * (sp.exp(-level) * sp.erfc(u - v) + sp.exp(level) * sp.erfc(u + v))

        half = tail(self.lower) - (0 if self.upper is sp.oo else tail(self.upper))
        whole = _derivative(half, _A if steps > 0 else _B, abs(steps))
        return sp.S.NegativeOne**steps * whole.xreplace({_A: a, _B: b})

    def normal(self, linear: sp.Expr, square: sp.Expr) -> sp.Expr:
        """g = exp(-linear y - square y^2)."""
        self._require(not self.logs and self.s.is_Integer and self.s > 0)
        return gaussian(self.needs, int(self.s) - 1, square, -linear, self.lower, self.upper)

    def beta(self, binomial: Binomial) -> sp.Expr:
        """g is a binomial [5.12.1, 5.12.3, 8.17.1, 8.17.7]."""
        s, c, p = self.s, binomial.slope, binomial.power
        if not (self.upper is sp.oo or self._ends_at_root(binomial)):
            self.needs.positive(s)
            if binomial.logs:
                self._require(binomial.logs == 1 and p == 0 and not self.logs)
                by_parts = replace(self, s=s + 1).beta(Binomial(c, sp.S.NegativeOne))
                return (self._between(lambda y: y**s * sp.log(1 + c * y)) - c * by_parts) / s
            return self._between(lambda edge: self._beta_head(edge, c, p))
        if self.lower != 0:
            return self._beta_tail(binomial)
        if self.upper is sp.oo:
            self.needs.positive(s, c, -p - s)
            whole = sp.gamma(_S) * sp.gamma(-_P - _S) / sp.gamma(-_P)
        else:
            self.needs.positive(s, p + 1)
            whole, c = sp.gamma(_S) * sp.gamma(_P + 1) / sp.gamma(_S + _P + 1), -c
        return self._by_order(_derivative(whole, _P, binomial.logs), c).xreplace({_P: p})

    def _beta_head(self, edge: sp.Expr, c: sp.Expr, p: sp.Expr) -> sp.Expr:
        s, z = self.s, sp.S.One if self.needs.span.is_zero(c * edge - 1) else c * edge
        for side, b, share in ((1, canonical(-p - s), z / (1 + z)), (-1, p + 1, -z)):
            if s != 1 and not self.logs and self._is_positive(side * c) and self._is_positive(b):
                whole = sp.gamma(s) * sp.gamma(b) / sp.gamma(s + b) * self.raised(side * c, -s)
                return whole * sp.betainc_regularized(s, b, 0, share)
        return self._from_zero(edge, [-p], -z)

    def _beta_tail(self, binomial: Binomial) -> sp.Expr:
        """A head in 1/y; or, up to the root, in the binomial itself."""
        s, c, p, zero = self.s, binomial.slope, binomial.power, sp.S.Zero
        self._require(not binomial.logs)
        if self.upper is sp.oo:
            self.needs.positive(c)
            head = replace(self, s=canonical(-s - p), lower=zero, upper=1 / self.lower)
            return (-1) ** self.logs * self.raised(c, p) * head.beta(Binomial(1 / c, p))
        self._require(not self.logs)
        head = replace(self, s=p + 1, lower=zero, upper=1 + c * self.lower)
        return self.raised(-c, -s) * head.beta(Binomial(sp.S.NegativeOne, s - 1))

    def kummer(self, binomial: Binomial, rate: sp.Expr) -> sp.Expr:
        """g is exp(-rate y) times a binomial: to its root [13.4.1], or a whole power [13.4.4]."""
        self._require(self.lower == 0 and not (self.logs or binomial.logs))
        if self.upper is sp.oo:
            self._require(binomial.power.is_integer and binomial.power.is_nonnegative)
            self._require(self.s != 1 and not binomial.power.is_Integer)
            return self.gamma(rate) * hyper([-binomial.power, self.s], [], -binomial.slope / rate)
        self._require(self._ends_at_root(binomial))
        return self.beta(binomial) * hyper(
            [self.s], [self.s + binomial.power + 1], -rate * self.upper
        )

    def gauss(self, first: Binomial, second: Binomial) -> sp.Expr:
        """g is two binomials, up to a root or to infinity [15.6.1]."""
        self._require(self.lower == 0 and not (self.logs or first.logs or second.logs))
        if self.upper is sp.oo:
            both, z = canonical(first.power + second.power), 1 - second.slope / first.slope
            self.needs.positive(second.slope)
            return self.beta(replace(first, power=both)) * hyper(
                [-second.power, self.s], [-both], z
            )
        if not self._ends_at_root(first):
            first, second = second, first
        self._require(self._ends_at_root(first))
        below = [canonical(self.s + first.power + 1)]
        return self.beta(first) * hyper([-second.power, self.s], below, -second.slope * self.upper)

    def polylogarithm(self, rate: sp.Expr, step: sp.Expr, binomial: Binomial) -> sp.Expr:
        """g = exp(-rate y) (1 + c exp(-step y))^-n, for whole n and rate/step [25.12.11]."""
        s, z, n = self.s, -binomial.slope, -binomial.power
        first = canonical(rate / step) + n * int(binomial.turned)
        self._require(self._is_whole and not self.logs and n > 0 and first.is_Integer and first > 0)
        self.needs.positive(s)
        # The weight of z^(i - first)/i^s is a polynomial in i.
        weight = sp.Poly(sp.expand_func(sp.rf(_A - first + 1, n - 1)) / sp.factorial(n - 1), _A)
        total = sp.Add(*(c * polylog(s - degree, z) for (degree,), c in weight.terms()))
        total -= sp.Add(*(weight.eval(i) * z**i / sp.Integer(i) ** s for i in range(1, first)))
        return sp.gamma(s) * self.raised(step, -s) * total / z**first

    @property
    def _is_whole(self) -> bool:
        return self.lower == 0 and self.upper is sp.oo

    def _require(self, applies: object) -> None:
        if not applies:
            raise Unmet

    def _is_positive(self, expr: sp.Expr) -> bool:
        """For all values of the parameters, and so in need of no other form elsewhere."""
        return expr != 0 and self.needs.span.signs.sign(expr) > 0

    def _ends_at_root(self, binomial: Binomial) -> bool:
        return self.upper is not sp.oo and self.needs.span.is_zero(1 + binomial.slope * self.upper)

    def _between(self, primitive: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The primitive vanishes at whichever limit is 0 or infinite."""
        low, high = (0 if e in (0, sp.oo) else primitive(e) for e in (self.lower, self.upper))
        return high - low

    def _by_order(self, at_unit_rate: sp.Expr, rate: sp.Expr) -> sp.Expr:
        def whole(n: int) -> sp.Expr:
            return _derivative(at_unit_rate, _S, n).xreplace({_S: self.s})

        return self._scaled(1 / rate, whole)

    def _scaled(self, unit: sp.Expr, in_units: Callable[[int], sp.Expr]) -> sp.Expr:
        """Put y = unit*w, where `in_units(n)` is the integral over w with log(w)^n."""
        m = self.logs
        weights = ((n, sp.binomial(m, n) * sp.log(unit) ** (m - n)) for n in range(m + 1))
        return self.raised(unit, self.s) * sp.Add(*(c * in_units(n) for n, c in weights if c != 0))

    def _from_zero(self, edge: sp.Expr, above: list[sp.Expr], z: sp.Expr) -> sp.Expr:
        """Up to `edge`, where g is the hypergeometric function of `above` and z y/edge [16.5.2]."""
        s = self.s

        def up_to_one(n: int) -> sp.Expr:
            if n == 0 and above and s == 1:
                return _binomial_area(-above[0], -z)
            if n == 0 and (above, z) == ([1], -1):
                return (sp.polygamma(0, (s + 1) / 2) - sp.polygamma(0, s / 2)) / 2
            series = 1 if z == 0 else hyper([*above, *[s] * (n + 1)], [s + 1] * (n + 1), z)
            return (-1) ** n * sp.factorial(n) / s ** (n + 1) * series

        return self._scaled(edge, up_to_one)


def gaussian(needs: Needs, n: int, a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The integral of w^n exp(b w - a w^2), by the recurrence that parts give [7.2.1, 7.2.2]."""
    centre, ends = sp.expand_mul(b / (2 * a)), [(low, 1), (high, -1)]
    if (sign := needs.sign(a)) > 0:
        # The tail that is wanted is written as one, so that it does not cancel.
        turn = -1 if low is -sp.oo else 1
        tails = (turn * side * _erfc(turn * (end - centre), sp.sqrt(a)) for end, side in ends)
    elif low is -sp.oo or high is sp.oo:
        raise Unmet
    else:
        tails = (-side * sp.erfi(sp.sqrt(-a) * (end - centre)) for end, side in ends)
    moments = [sp.sqrt(sp.pi / (sign * a)) / 2 * sp.exp(b * centre / 2) * sp.Add(*tails)]
    finite = [(end, side) for end, side in ends if end not in (sp.oo, -sp.oo)]
    for i in range(n):
        edges = sp.Add(*(side * end**i * sp.exp(b * end - a * end**2) for end, side in finite))
        moments.append(centre * moments[i] + (i * moments[i - 1] + edges) / (2 * a))
    return moments[n]


def damped_wave(needs: Needs, n: sp.Expr, rate: sp.Expr, wave: sp.Expr) -> sp.Expr:
    """The integral of x^n exp(-rate x) times a sine or a cosine, by parts."""
    span, x = needs.span, needs.span.x
    if not (n.is_Integer and n >= 0) or (frequency := wave.args[0].diff(x)).has(x):
        raise Unmet
    primitive = sp.exp(-_A * x) * (_A * wave + wave.diff(x)) / (_A**2 + frequency**2)
    tail = (-1) ** n * _derivative(primitive, _A, int(n)).xreplace({_A: rate})
    if span.upper is sp.oo:
        needs.positive(rate)
        return tail.xreplace({x: span.lower})
    return tail.xreplace({x: span.lower}) - tail.xreplace({x: span.upper})


def _binomial_area(p: sp.Expr, z: sp.Expr) -> sp.Expr:
    """The integral of (1 + z w)^p from 0 to 1."""
    return sp.log(1 + z) / z if p == -1 else ((1 + z) ** (p + 1) - 1) / (z * (p + 1))


def _erfc(distance: sp.Expr, scale: sp.Expr) -> sp.Expr:
    if distance.has(sp.oo, -sp.oo):
        return sp.S.Zero if distance.has(sp.oo) else sp.Integer(2)
    return sp.erfc(scale * distance)


def _derivative(expr: sp.Expr, symbol: sp.Symbol, count: int) -> sp.Expr:
    if count > _HIGHEST_DERIVATIVE:
        raise Unmet
    for _ in range(count):
        expr = expr.diff(symbol)
    return expr
