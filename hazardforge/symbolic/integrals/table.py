"""The table of Mellin and Laplace integrals: reading a product as one of its entries."""

from dataclasses import dataclass, field, replace

import sympy as sp

from hazardforge.symbolic.integrals import entries
from hazardforge.symbolic.integrals.entries import Binomial, Mellin
from hazardforge.symbolic.integrals.products import Algebra, Product, logged, power_of
from hazardforge.symbolic.integrals.span import Found, Needs, Unmet, canonical


@dataclass
class _Factors:
    """constant * x^(order - 1) * log(x)^logs * exp(sum of c x^k) * binomials in x^k."""

    order: sp.Expr
    constant: sp.Expr = sp.S.One
    logs: int = 0
    rates: dict[sp.Expr, sp.Expr] = field(default_factory=dict)  # c, by k
    binomials: list[tuple[sp.Expr, Binomial]] = field(default_factory=list)  # each with its k
    log_square: sp.Expr = sp.S.Zero  # the c of exp(c log(x)^2)
    geometric: tuple[sp.Expr, sp.Expr, Binomial] | None = None  # k, r, a binomial in exp(-r x^k)
    wave: sp.Expr | None = None  # a sine or a cosine


def looked_up(algebra: Algebra, product: Product) -> Found:
    """Return the integral of a product, or raise `Unmet`."""
    span, needs = algebra.span, Needs(algebra.span)
    factors = _read(algebra, product, needs)
    if factors.wave is not None:
        others = factors.logs or factors.binomials or factors.geometric or factors.log_square
        if others or not set(factors.rates) <= {1}:
            raise Unmet
        rate = -factors.rates.get(sp.S.One, sp.S.Zero)
        value = entries.damped_wave(needs, factors.order - 1, rate, factors.wave)
    elif factors.log_square != 0:
        if factors.rates or factors.binomials or factors.geometric:
            raise Unmet
        ends = (-sp.oo if end == 0 else sp.log(end) for end in (span.lower, span.upper))
        value = entries.gaussian(needs, factors.logs, -factors.log_square, factors.order, *ends)
    else:
        value = _in_a_power(algebra, factors, needs)
    return Found(product.constant * factors.constant * value, frozenset(needs.conditions))


def _read(algebra: Algebra, product: Product, needs: Needs) -> _Factors:
    x, powers = algebra.span.x, dict(product.powers)
    factors, logs = _Factors(powers.pop(x, sp.S.Zero) + 1), {}
    for base in list(powers):
        if found := logged(base):
            if not ((count := powers.pop(base)).is_Integer and count > 0):
                raise Unmet
            factors.constant *= found[0] ** count
            logs[found[1]] = int(count)
    factors.logs = logs.pop(x, 0)
    for base in dict.fromkeys([*powers, *logs]):
        power = powers.get(base, sp.S.Zero)
        if base.is_Add and len(algebra.addends[base]) == 2:
            _read_binomial(
                algebra, base, Binomial(sp.S.One, power, logs.get(base, 0)), factors, needs
            )
        elif isinstance(base, sp.sin | sp.cos) and power == 1 and factors.wave is None:
            factors.wave = base
        elif not isinstance(base, sp.exp):
            raise Unmet
        elif (k := power_of(algebra.product(base.args[0]), x)) is not None:
            factors.rates[k] = power
        elif base.args[0] == sp.log(x) ** 2:
            factors.log_square = power
        else:
            raise Unmet
    return factors


def _read_binomial(
    algebra: Algebra, base: sp.Expr, binomial: Binomial, factors: _Factors, needs: Needs
) -> None:
    x, (sign, z) = algebra.span.x, algebra.binomial(base)
    binomial = replace(binomial, slope=z.constant)
    if (k := power_of(z, x)) is not None:
        factors.binomials.append((k, binomial))
        if sign < 0:
            _turn(algebra, factors, -1, sign)
        return
    (inner, rate), *others = z.powers.items()
    if others or factors.geometric or binomial.logs or not isinstance(inner, sp.exp):
        raise Unmet
    if (k := power_of(algebra.product(inner.args[0]), x)) is None:
        raise Unmet
    if not binomial.power.is_Integer:
        raise Unmet
    factors.constant *= sp.Integer(sign) ** binomial.power
    if needs.sign(rate) > 0:
        factors.constant *= z.constant**binomial.power
        rate, binomial = -rate, replace(binomial, slope=1 / z.constant, turned=True)
    factors.geometric = k, -rate, binomial


def _turn(algebra: Algebra, factors: _Factors, index: int, sign: int = 1) -> None:
    """Write sign * (1 + c x^k) as sign * c x^k * (1 + x^-k / c)."""
    k, binomial = factors.binomials[index]
    if binomial.logs or not algebra.span.value(sign * binomial.slope) > 0:
        raise Unmet
    factors.constant *= algebra.raised(sign * binomial.slope, binomial.power)
    factors.order += k * binomial.power
    factors.binomials[index] = -k, replace(binomial, slope=1 / binomial.slope)


def _in_a_power(algebra: Algebra, factors: _Factors, needs: Needs) -> sp.Expr:
    """Integrate over y = x^k, in which the entries are written."""
    span = algebra.span
    # A binomial that falls to 0 cannot be turned round, and so it sets k.
    binomials = sorted(factors.binomials, key=lambda pair: span.value(pair[1].slope) > 0)
    steps = [k for k, _ in binomials] or sorted(factors.rates, key=lambda k: abs(span.value(k)))
    k = factors.geometric[0] if factors.geometric else steps[0] if steps else sp.S.One
    for index, (step, _) in enumerate(factors.binomials):
        if canonical(step + k) == 0:
            _turn(algebra, factors, index)
    if any(step != k for step, _ in factors.binomials):
        raise Unmet
    sign = needs.sign(k)
    lower, upper = (_raised(algebra, end, k, sign) for end in (span.lower, span.upper)[::sign])
    integral = Mellin(
        needs, algebra.raised, canonical(factors.order / k), factors.logs, lower, upper
    )
    rates = {canonical(step / k): -rate for step, rate in factors.rates.items()}
    if factors.geometric:
        if factors.binomials or not set(rates) <= {1}:
            raise Unmet
        value = integral.polylogarithm(rates.get(sp.S.One, sp.S.Zero), *factors.geometric[1:])
    else:
        value = _entry(integral, rates, [binomial for _, binomial in factors.binomials])
    return value / (sign * k ** (factors.logs + 1))


def _raised(algebra: Algebra, end: sp.Expr, k: sp.Expr, sign: int) -> sp.Expr:
    if end in (0, sp.oo):
        return sp.oo if (end == 0) == (sign < 0) else sp.S.Zero
    return algebra.raised(end, k)


def _entry(integral: Mellin, rates: dict[sp.Expr, sp.Expr], binomials: list[Binomial]) -> sp.Expr:
    """`rates` has the c of each factor exp(-c y^n), by n."""
    one, steps = sp.S.One, set(rates)
    match len(binomials):
        case 0 if not steps:
            return integral.power()
        case 0 if steps == {1}:
            return integral.gamma(rates[one])
        case 0 if steps == {1, -1}:
            return integral.bessel(rates[one], rates[-one])
        case 0 if steps == {1, 2}:
            return integral.normal(rates[one], rates[2 * one])
        case 1 if not steps:
            return integral.beta(*binomials)
        case 1 if steps == {1}:
            return integral.kummer(binomials[0], rates[one])
        case 2 if not steps:
            return integral.gauss(*binomials)
    raise Unmet
