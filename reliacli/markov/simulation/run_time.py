"""The time of a run is a double. Its rounding must not reorder fixed times, nor swallow a brief stay late in a run."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from reliacli.arrays import Array
from reliacli.stats.distributions import Deterministic, Distribution

SIMULTANEOUS = 1 + 1e-15  # events whose times differ only by rounding happen in their listed order
SAME_WAIT = 1e-12  # share of a fixed time: what is left of it has been rounded at each step on the way
LARGEST_DENOMINATOR = 10**9  # the nearest fraction with none larger recovers a minute in years from its double
WAIT = "wait"  # among the labels of a step: its length as it was drawn; inf if something else cut it short
BRIEF_SHARE = 1e-10  # of the time; a longer stay has six digits as a difference of times


def restore_brief(sojourns: Array, waits: Array, until: Array) -> None:
    """Put their waits in place of the sojourns that are too short to be differences of times."""
    if waits.min() < BRIEF_SHARE * until.max():
        np.copyto(sojourns, waits, where=waits < BRIEF_SHARE * until)


def slack_of(clock: Distribution | None) -> float:
    """By how much the time that it has left may miss a tie."""
    return SAME_WAIT * clock.time if isinstance(clock, Deterministic) else 0.0


def tied_for_first(waits: Array, slacks: Array) -> Array:
    """Of waits (rows, runs), those that are the least of their run but for the slacks."""
    return waits - slacks <= (waits + slacks).min(0)


def may_tie(waits: Array, most_slack: float) -> bool:
    """A quick look, which mostly spares `tied_for_first`."""
    return bool(most_slack) and np.count_nonzero(waits <= waits.min(0) + 2 * most_slack) > waits.shape[1]


def first_of(waits: Array, slacks: Array) -> Array:
    """For each run, the row of the least wait. A tie goes to the earlier row."""
    return tied_for_first(waits, slacks).argmax(0) if may_tie(waits, slacks.max()) else waits.argmin(0)


class FixedTimes:
    """Those among some clocks."""

    def __init__(self, clocks: Iterable[Distribution]) -> None:
        times = [clock.time for clock in clocks if isinstance(clock, Deterministic)]
        self.shortest = min(times, default=math.inf)
        exact = [Fraction(time).limit_denominator(LARGEST_DENOMINATOR) for time in times]
        unit = Fraction(math.gcd(*(x.numerator for x in exact)), math.lcm(*(x.denominator for x in exact)))
        self._unit = float(unit)

    def after(self, now: Array, waits: Array) -> Array:
        """Their sum. One that is a multiple of the common unit but for rounding is put back on it, so none drifts."""
        times = now + waits
        if not self._unit:
            return times
        with np.errstate(over="ignore"):
            nearest = np.maximum(np.rint(times / self._unit) * self._unit, now)
            return np.where((nearest <= times * SIMULTANEOUS) & (times <= nearest * SIMULTANEOUS), nearest, times)
