"""Apply an operator, exactly where that can be done.

What a user wrote is computed in 80 decimal digits, so 1 - 0.999999999999 is 1e-12 and a grid does
not drift. A value is a Decimal or an object array of them (one per sweep point) until it meets a
numeric array (states, random draws); from there on it is floating point.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np

from reliacli.model.expressions.operators import OPERATORS

Operand = Any  # Decimal, object array of Decimal, or numeric array
LARGEST_WHOLE = 2**40  # whole numbers below it stay integers, of which millions can be added without overflow

# Numeric arrays as exact ones: with every binary digit, or as the short decimals that a user would have written.
decimals = np.frompyfunc(lambda x: Decimal(float(x)), 1, 1)
written_decimals = np.frompyfunc(lambda x: Decimal(repr(float(x))), 1, 1)


def is_exact(value: Operand) -> bool:
    return isinstance(value, Decimal) or getattr(value, "dtype", None) == np.object_


def approximate(value: Operand) -> Any:
    """A value as an int, a float or a numeric array."""
    if isinstance(value, Decimal):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < LARGEST_WHOLE else number
    return value.astype(float) if is_exact(value) else value


def apply(operation: str, args: Sequence[Operand]) -> Operand:
    operator = OPERATORS[operation]
    function = operator.exact
    if function and all(type(arg) is Decimal for arg in args):
        return reduce(function, args) if operator.folds else function(*args)
    exact = [arg for arg in args if is_exact(arg)]
    is_pairwise = operator.folds
    if function and len(exact) == len(args):
        function = np.frompyfunc(function, 2 if operator.folds else len(args), 1)
    else:
        if operation == "+" and len(exact) > 1:  # in 1 - coverage + x, subtract before rounding
            args = [apply("+", exact), *(arg for arg in args if not is_exact(arg))]
        function = operator.array
        args = [approximate(arg) for arg in args]
        is_pairwise = is_pairwise and operation != "+"  # a sum judges a tie by all its terms
    with np.errstate(all="ignore"):
        return reduce(function, args) if is_pairwise else function(*args)
