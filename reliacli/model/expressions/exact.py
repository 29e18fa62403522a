"""The operators on decimals of 80 digits, in which 1 - 0.999999999999 is 1e-12 and a grid does not drift."""

from __future__ import annotations

import decimal
from collections.abc import Callable
from decimal import Decimal
from typing import Any

# Nothing traps: 1/0 in the unused branch of an if is harmless, and values are checked where they are used.
EXACT = decimal.Context(prec=80, traps=[])
TRUSTED = decimal.Context(prec=70, traps=[])  # drops the digits that rounding has touched, so floor(3*(1/3)) is 1
DUST = Decimal("1e-72")  # a sum this small beside its terms is rounding, as in 1 - 1/3 - 1/3 - 1/3
ZERO = Decimal(0)
ONE = Decimal(1)
NAN = Decimal("NaN")


def add(a: Decimal, b: Decimal) -> Decimal:
    total = EXACT.add(a, b)
    cancels = total.is_finite() and total.copy_abs() < EXACT.multiply(a.copy_abs(), DUST)
    return ZERO if cancels else total


def power(base: Decimal, exponent: Decimal) -> Decimal:
    """As in floating point, x^0 and 1^y are always 1, and a negative base need not be undefined beside an infinity."""
    if exponent.is_zero() or base == ONE:
        return ONE
    result = EXACT.power(base, exponent)
    if result.is_nan() and (base.is_infinite() or exponent.is_infinite()):
        return EXACT.power(base.copy_abs(), exponent)
    return result


def logic(decisive: bool) -> Callable[[Decimal, Decimal], Decimal]:
    """The `or` or the `and`, by the truth that decides it alone. That hides a NaN, as in `x > 0 and log(x) < 1`."""

    def combine(a: Decimal, b: Decimal) -> Decimal:
        known = [bool(operand) for operand in (a, b) if not operand.is_nan()]
        if decisive in known:
            return Decimal(decisive)
        return Decimal(not decisive) if len(known) == 2 else NAN

    return combine


def choose(test: Decimal, then: Decimal, otherwise: Decimal) -> Decimal:
    if test.is_nan():
        return NAN
    return then if test else otherwise


def keeping_nan(function: Callable[..., Any]) -> Callable[..., Decimal]:
    """Let NaN through a function that would hide it or choke on it."""
    return lambda *args: NAN if any(arg.is_nan() for arg in args) else Decimal(function(*args))


def comparison(test: Callable[[Any, Any], Any]) -> Callable[..., Decimal]:
    def compare(a: Decimal, b: Decimal) -> Any:
        gap = ZERO if a == b else add(a, b.copy_negate())
        return test(gap, ZERO)

    return keeping_nan(compare)


def rounding(mode: str) -> Callable[[Decimal], Decimal]:
    return lambda a: TRUSTED.plus(a).to_integral_value(mode, EXACT)
