"""The relative accuracy that each family of methods promises. docs/methods.md states the same."""

import math
import sys

DIRECT = 1e-11  # decision diagrams, and chains of up to DIRECT_STATES: a few roundings in each of many operations
GENERAL_CLOCKS = 1e-9  # their long run and mean times, which rest on quadrature
ITERATIVE = 1e-8  # larger chains, whose iterations and series are stopped by a bound
DIRECT_STATES = 500  # up to here dense methods are always affordable

ROUNDING = 2e-15  # typical relative error of a sum of non-negative terms from the solvers
UNDERFLOW = 1e-280  # below this, products of doubles no longer hold a value's digits
TWO_NINES = 0.01  # closer to 1 than this, the digits that people see are those of the complement
TYPICAL_SHARE = 1e-4  # of its promise, that is the usual error of a method which stops at a tolerance


def typical_error(accuracy: float) -> float:
    """The relative noise to expect of a method that promises an accuracy."""
    return ROUNDING if accuracy <= DIRECT else accuracy * TYPICAL_SHARE


def certain_places(error: float) -> int:
    """Decimal places whose last unit is at least twice the error."""
    return math.floor(-math.log10(min(2 * error, sys.float_info.max)))


def within_error(value: float, error: float) -> float:
    """Rounded to its certain places. With an unbounded error there is no value."""
    if error == math.inf:
        return math.nan
    if not error > 0:
        return value
    try:
        return round(value, certain_places(error)) + 0.0
    except OverflowError:  # it would be rounded up to beyond the largest double
        return math.nan
