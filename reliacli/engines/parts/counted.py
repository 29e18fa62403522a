"""Like units, counted and never listed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.engines.parts.part import NO_FLOWS, Calendar, Chances, Instants, Jump, Part, Rank, Timing
from reliacli.errors import Declined
from reliacli.floats import EPSILON, UNDERFLOW_DEVIATIONS
from reliacli.markov.drifting import Stretches
from reliacli.stats import binomial

JUMPING_COPIES = 3000  # whose jumps at one instant are followed in turn: the work grows with the square
COPIES_TOGETHER = 30  # whose numbers before and after an event are tabled jointly: the work grows with the cube
STEEP_COPIES = 2000  # on both sides of a threshold, from which it is crossed within a small share of the time
MOST_STEEP_THRESHOLDS = 64  # more are the values of a sum, whose steps run into each other


class Counted(Part):
    """Independent copies of a two-valued part. Outcome i is that `starts[i]` or more have failed, but not the next."""

    def __init__(self, unit: Part, count: int, starts: Array) -> None:
        self.unit = unit
        self.count = count
        self.starts = starts
        self.outcomes = len(starts)
        self.members = (unit,)

    @cached_property
    def _event_ranks(self) -> set[Rank]:
        return {schedule.rank for calendar in self.unit.timing.calendars for schedule in calendar.schedules}

    @cached_property
    def _leaps(self) -> Array:
        """The moves across several boundaries, which an event makes when it moves several copies together."""
        directions = self.unit.moves[:, self.unit.jumping].T.tolist() if self.count <= COPIES_TOGETHER else []
        if not directions or not self._event_ranks:
            return np.empty((2, 0), int)
        rising = np.array(np.triu_indices(self.outcomes, 2))
        return np.hstack([rising[direction] for direction in directions])

    @cached_property
    def moves(self) -> Array:
        """Each move of the unit, across each boundary; and then the leaps."""
        return np.hstack([(self.unit.moves[:, :, None] + np.arange(self.outcomes - 1)).reshape(2, -1), self._leaps])

    @property
    def jumping(self) -> Array:
        return np.append(np.repeat(self.unit.jumping, self.outcomes - 1), np.ones(self._leaps.shape[1], bool))

    @cached_property
    def _steep_starts(self) -> Array:
        steep = self.starts[np.minimum(self.starts, self.count - self.starts) >= STEEP_COPIES]
        return steep if len(steep) <= MOST_STEEP_THRESHOLDS else steep[:0]

    def _scores(self, when: Instants) -> Array:
        """By the arcsine transform, under which a binomial count has the same variance at every chance."""
        works, fails = np.sqrt(np.maximum(self.unit.at(when).outcomes, 0))
        thresholds = np.arcsin(np.sqrt(self._steep_starts / self.count))[:, None, None]
        scores = 2 * math.sqrt(self.count) * (np.arctan2(fails, works) - thresholds)
        return np.clip(scores, -UNDERFLOW_DEVIATIONS, UNDERFLOW_DEVIATIONS)

    @cached_property
    def timing(self) -> Timing:
        timing = self.unit.timing
        # Far out in a tail, a chance magnifies the rounding of the unit's own by the distance from the mean.
        magnified = UNDERFLOW_DEVIATIONS * math.sqrt(self.count) * EPSILON
        return replace(
            timing,
            shortest=timing.shortest / self.count,
            calendars=self._copied(timing.calendars),
            scores=(*timing.scores, self._scores) if len(self._steep_starts) else timing.scores,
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
            if when.jump.rank in self._event_ranks and self.count <= COPIES_TOGETHER:
                return Chances(outcomes, self._moved_together(when, when.jump, unit))
            critical = self._critical_in_turn(when, when.jump, unit)
        else:
            others = binomial.masses(self.starts[1:] - 1, self.count - 1, fails, works)
            critical = self.count * others * total ** (self.count - 1)
        with np.errstate(invalid="ignore"):
            flows = unit.flows[:, None] * critical
        steps = flows.reshape(len(unit.flows) * (self.outcomes - 1), *flows.shape[2:])
        leaps = self._leaps.shape[1]
        return Chances(outcomes, np.pad(steps, ((0, leaps), (0, 0), (0, 0))) if leaps else steps)

    def _after(self, when: Instants, jump: Jump) -> Array:
        """The chances of one copy."""
        return self.unit.at(replace(when, jump=Jump(jump.rank, after=True), flows=False)).outcomes

    def _moved_together(self, when: Instants, jump: Jump, before: Chances) -> Array:
        """The chance of each move at an event, from the joint distribution of the numbers failed before and after it.

        A copy stays where it is with the chance that it was there and did not leave, or that it is there and did not
        arrive. The smaller of those two sums loses less in the difference.
        """
        after = self._after(when, jump)
        shape = np.broadcast_shapes(after.shape[1:], before.outcomes.shape[1:], before.flows.shape[1:])
        leaving = np.zeros((2, *shape))
        leaving[self.unit.moves[0]] = self.unit.at(replace(when, inflated=False)).flows
        staying = np.where(before.outcomes < after, before.outcomes - leaving, after - leaving[::-1])
        stays_working, stays_failed = np.maximum(staying, 0)
        leaving[self.unit.moves[0]] = before.flows
        fails, recovers = leaving
        joint = np.ones((1, 1, *shape))
        for copies in range(1, self.count + 1):
            fewer, joint = joint, np.zeros((copies + 1, copies + 1, *shape))
            joint[:-1, :-1] += fewer * stays_working
            joint[:-1, 1:] += fewer * fails
            joint[1:, :-1] += fewer * recovers
            joint[1:, 1:] += fewer * stays_failed
        by_outcomes = np.add.reduceat(np.add.reduceat(joint, self.starts, axis=0), self.starts, axis=1)
        return by_outcomes[self.moves[0], self.moves[1]]

    def _critical_in_turn(self, when: Instants, jump: Jump, before: Chances) -> Array:
        """For each boundary, the chances that a copy meets the others just below it, summed over the copies.

        They all jump at one instant, and each meets those before it as they are after their jump. So it is with
        fixed times. An event moves them together, which crosses the same boundaries if they all move one way.
        """
        if jump.rank in self._event_ranks and (np.count_nonzero(before.flows, axis=0) > 1).any():
            message = f"an event both fails and restores {self.count:,} like units, and the limit is {COPIES_TOGETHER}"
            raise Declined(message, remedy="Use `relia simulate`.")
        if self.count > JUMPING_COPIES:
            message = f"{self.count:,} like units fail at the same instants, and the limit for that is {JUMPING_COPIES}"
            raise Declined(message, remedy="Use `relia simulate`.")
        after = self._after(when, jump)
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
