"""The operators on numeric arrays, where values that differ only by their rounding count as equal."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from reliacli.floats import NEAR_OVERFLOW, NEAR_UNDERFLOW

RELATIVE_TIE = 1e-13  # floating-point values this close compare equal, as 0.1 + 0.2 and 0.3 should


def _is_whole(a: Any) -> bool:
    return isinstance(a, int) or getattr(a, "dtype", np.dtype(float)).kind in "bi"


def _countable(a: Any) -> Any:
    """Truth as 0 or 1: numpy would add booleans by 'or'."""
    return a.astype(np.int64) if getattr(a, "dtype", None) == np.bool_ else a


def add(total: Any, *terms: Any) -> Any:
    """What is left of terms that tie is only their rounding, as in 3*0.1 - 0.3.

    That is the rounding of the largest partial sum, which may have cancelled already, as in 2.1 - 2.2 + 0.1.
    """
    largest: Any = 0.0
    for term in map(_countable, terms):
        before = _countable(total)
        total = before + term
        if _is_whole(total) or np.min(before, initial=0) >= 0 <= np.min(term, initial=0):
            continue
        largest = np.maximum(largest, np.abs(before))
        is_tie = np.abs(total) < RELATIVE_TIE * largest
        total = np.where(is_tie, 0.0, total)
        largest = np.where(is_tie, 0.0, largest)
    return total


def negate(a: Any) -> Any:
    return -_countable(a)


def in_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    """A numpy function that computes in floating point even for integers and truths."""
    return partial(function, dtype=float)


def comparison(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def compare(a: Any, b: Any) -> Any:
        if _is_whole(a) and _is_whole(b):
            return test(a, b)
        gap = np.subtract(a, b, dtype=float)
        tied = (a == b) | (np.abs(gap) < RELATIVE_TIE * np.abs(b))
        result = test(np.where(tied, 0.0, gap), 0.0)
        undefined = np.isnan(gap) & ~tied
        return np.where(undefined, np.nan, result) if undefined.any() else result

    return compare


def rounding(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def rounded(a: Any) -> Any:
        a = np.asarray(a, float)
        nearest = np.rint(a)
        tied = np.abs(a - nearest) < RELATIVE_TIE * np.abs(a)
        return np.where(tied, nearest, function(a))

    return rounded


def _undefined(a: Any) -> Any:
    return False if _is_whole(a) else np.isnan(a)


def logic(function: Callable[..., Any], decisive: bool | None) -> Callable[..., Any]:
    """NaN stays NaN unless another operand decides, as in `x > 0 and 1/x < 2`."""

    def combine(*args: Any) -> Any:
        unknown = reduce(operator.or_, map(_undefined, args))
        if not np.any(unknown):
            return function(*args)
        for arg in args:
            unknown = unknown & (_undefined(arg) | (np.not_equal(arg, 0) != decisive))
        return np.where(unknown, np.nan, function(*args))

    return combine


def choose(test: Any, a: Any, b: Any) -> Any:
    chosen = np.where(test, a, b)
    return np.where(np.isnan(test), np.nan, chosen) if np.any(_undefined(test)) else chosen


def binomial(hit: Any, exposed: Any, chance: Any, miss: Any) -> Any:
    """By logarithms, which cost a few digits, only where a factor leaves the range of doubles."""
    from scipy.special import comb, gammaln, xlogy

    spared = np.maximum(exposed - hit, 0)
    ways = comb(exposed, hit)
    powers = np.float_power(chance, hit) * np.float_power(miss, spared)
    is_lost = (ways > NEAR_OVERFLOW) | ((ways > 1) & (np.abs(powers) < NEAR_UNDERFLOW))
    if not np.any(is_lost):
        return ways * powers
    log_ways = gammaln(exposed + 1) - gammaln(hit + 1) - gammaln(spared + 1)
    return np.where(is_lost, np.exp(log_ways + xlogy(hit, chance) + xlogy(spared, miss)), ways * powers)
