"""Like units, counted and never listed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.engines.parts.part import NO_FLOWS, Calendar, Chances, Instants, Jump, Part, Timing
from reliacli.errors import Declined
from reliacli.floats import EPSILON
from reliacli.markov.drifting import Stretches
from reliacli.stats import binomial

JUMPING_COPIES = 3000  # whose jumps at one instant are followed in turn: the work grows with the square
TAIL_DEVIATIONS = 40  # standard deviations, beyond which a binomial chance underflows


class Counted(Part):
    """Independent copies of a two-valued part. Outcome i is that `starts[i]` or more have failed, but not the next."""

    def __init__(self, unit: Part, count: int, starts: Array) -> None:
        self.unit = unit
        self.count = count
        self.starts = starts
        self.outcomes = len(starts)
        self.members = (unit,)

    @cached_property
    def moves(self) -> Array:
        """Each move of the unit, across each boundary."""
        return (self.unit.moves[:, :, None] + np.arange(self.outcomes - 1)).reshape(2, -1)

    @property
    def jumping(self) -> Array:
        return np.repeat(self.unit.jumping, self.outcomes - 1)

    @cached_property
    def timing(self) -> Timing:
        timing = self.unit.timing
        # Far out in a tail, a chance magnifies the rounding of the unit's own by the distance from the mean.
        magnified = TAIL_DEVIATIONS * math.sqrt(self.count) * EPSILON
        return replace(
            timing,
            shortest=timing.shortest / self.count,
            calendars=self._copied(timing.calendars),
            clockworks=timing.clockworks * self.count,
            accuracy=max(timing.accuracy, accuracy.DIRECT, magnified),
        )

    def _copied(self, calendars: tuple[Calendar, ...]) -> tuple[Calendar, ...]:
        return tuple(each._replace(copies=each.copies * self.count) for each in calendars)

    def calendars_with(self, stretches: Stretches) -> tuple[Calendar, ...]:
        return self._copied(self.unit.calendars_with(stretches))

    def _chances(self, when: Instants) -> Chances:
        unit = self.unit.at(when)
        total = unit.outcomes.sum(0) if when.inflated else 1.0  # all chances are polynomials of one degree
        works, fails = unit.outcomes / total
        outcomes = binomial.ranges(self.starts, self.count, fails, works) * total**self.count
        if not when.flows or not len(unit.flows):
            return Chances(outcomes, NO_FLOWS)
        if when.jump is not None and unit.flows.any():
            critical = self._critical_in_turn(when, when.jump, unit)
        else:
            others = binomial.masses(self.starts[1:] - 1, self.count - 1, fails, works)
            critical = self.count * others * total ** (self.count - 1)
        with np.errstate(invalid="ignore"):
            flows = unit.flows[:, None] * critical
        return Chances(outcomes, flows.reshape(self.moves.shape[1], *flows.shape[2:]))

    def _critical_in_turn(self, when: Instants, jump: Jump, before: Chances) -> Array:
        """For each boundary, the chances that a copy meets the others just below it, summed over the copies.

        They all jump at one instant, and each meets those before it as they are after their jump.
        """
        if self.count > JUMPING_COPIES:
            message = f"{self.count:,} like units fail at the same instants, and the limit for that is {JUMPING_COPIES}"
            raise Declined(message, remedy="Use `relia simulate`.")
        after = self.unit.at(replace(when, jump=Jump(jump.rank, after=True), flows=False)).outcomes
        shape = np.broadcast_shapes(after.shape[1:], before.outcomes.shape[1:])
        done = np.zeros((self.count, *shape))  # how many have failed among the copies so far, if all have jumped
        done[0] = 1
        others = done.copy()  # the same with one of them left out, and those after it yet to jump; summed over that one

        def with_one_more(counts: Array, chances: Array) -> Array:
            return counts * chances[0] + np.concatenate([np.zeros((1, *shape)), counts[:-1]]) * chances[1]

        for _ in range(self.count - 1):
            done = with_one_more(done, after)
            others = with_one_more(others, before.outcomes) + done
        return others[self.starts[1:] - 1]
