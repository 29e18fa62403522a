"""The unavailability of a periodically tested unit, as a function of decimals.

The unit works, has failed unseen, or is in repair. A test leaves a unit in repair alone, and sends the failures that
it finds to repair when it ends. At the instant at which a test begins or ends, the value is the one just before.
"""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.model.expressions.exact import EXACT, NAN, ONE, ZERO, rounding

LEAST_DIGITS = EXACT.prec + 20  # so that rounding does not reach those of the result
SPARE_DIGITS = 70  # after the zeros of a small chance: its own, and the zeros of a time far below the period
MOST_DIGITS = 500  # which reach past the least double
KEPT_TESTS = 256  # an integral asks again and again for the state at the same few tests
KEPT_VALUES = 100_000  # the events of a common-cause group all ask for the same ones


def _decay(exposure: Decimal) -> Decimal:
    """exp(-exposure). It and its complement each have the digits of a double, which is far quicker than all 80."""
    rounded = float(exposure)
    return 1 + Decimal(math.expm1(-rounded)) if rounded < 1 else Decimal(math.exp(-rounded))


class _Unit(NamedTuple):
    """Its matrices are those of the states working, failed and in repair."""

    failure: Decimal
    failure_in_test: Decimal
    repair: Decimal
    every: Decimal
    first: Decimal
    harm: Decimal
    duration: Decimal
    available: Decimal
    coverage: Decimal
    bad_restart: Decimal

    def is_valid(self) -> bool:
        chances = self.harm, self.coverage, self.bad_restart
        return min(self) >= 0 and max(chances) <= 1 and self.duration < self.every

    def context(self) -> decimal.Context:
        """With more digits for a unit that hardly ever fails, since its chances are held beside 1."""
        exposures = [rate * self.every for rate in (self.failure, self.failure_in_test) if rate]
        zeros = max((-exposure.adjusted() for exposure in exposures), default=0)
        return decimal.Context(prec=min(max(LEAST_DIGITS, zeros + SPARE_DIGITS), MOST_DIGITS), traps=[])

    def running(self, time: Decimal) -> Array:
        survives = _decay(self.failure * time)
        waits = _decay(self.repair * time)
        gap = abs(self.repair - self.failure)
        if self.repair > 2 * self.failure:  # this form keeps the digits of 1 - back, and the other those of like rates
            overlap = (survives - waits) / gap
        else:
            overlap = max(survives, waits) * ((1 - _decay(gap * time)) / gap if gap else time)
        back = (1 - self.bad_restart) * self.repair * overlap
        return np.array([[survives, 1 - survives, ZERO], [ZERO, ONE, ZERO], [back, 1 - back - waits, waits]])

    def testing(self, time: Decimal) -> Array:
        passes = (1 - self.harm) * _decay(self.failure_in_test * time)
        found = (1 - passes) * self.coverage
        tested = [[passes, 1 - passes - found, found], [ZERO, 1 - self.coverage, self.coverage]]
        return np.array([*tested, self.running(time)[2]])


@lru_cache(KEPT_TESTS)
def _around_test(unit: _Unit, earlier_tests: int) -> tuple[Array, Array]:
    """The chances of the states when a test begins, and when it has ended."""
    test = unit.testing(unit.duration)
    before = unit.running(unit.first)[0]
    if earlier_tests:
        before = before @ np.linalg.matrix_power(test @ unit.running(unit.every - unit.duration), earlier_tests)
    return before, before @ test


@lru_cache(KEPT_VALUES)
def unavailability(*args: Decimal) -> Decimal:
    """From the fields of `_Unit` and then the time; NaN if they make no sense."""
    unit = _Unit(*args[:-1])
    time = args[-1]
    if not all(arg.is_finite() for arg in args) or not unit.is_valid():
        return NAN
    with decimal.localcontext(unit.context()):
        if time <= unit.first:
            return EXACT.plus(unit.running(time)[0, 1])
        earlier_tests = int(rounding(decimal.ROUND_CEILING)((time - unit.first) / unit.every)) - 1
        since = time - unit.first - earlier_tests * unit.every
        before, after = _around_test(unit, earlier_tests)
        if since > unit.duration:
            return EXACT.plus((after @ unit.running(since - unit.duration))[1:].sum())
        down = unit.testing(since)[:, 1:].sum(1)
        if not unit.available:
            down[0] = ONE
        return EXACT.plus(before @ down)


def of_arrays(*args: Any) -> Array:
    return np.vectorize(lambda *each: float(unavailability(*(Decimal(float(x)) for x in each))), otypes=[float])(*args)
