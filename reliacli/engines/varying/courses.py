"""Follow a varying chain through time: its smooth pieces, the instants between them, or its discrete steps."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.engines.quantity import FAILED, Frequency, Probability, RewardRate, StateSet, Subject, Time
from reliacli.engines.varying.varying_chain import TimedTransitions, VaryingChain
from reliacli.errors import Unsolvable
from reliacli.floats import EPSILON
from reliacli.markov.chain import sum_by
from reliacli.markov.varying.marching import March, Piece, StageSolver, Step, Tolerance
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.scope import RATE
from reliacli.model.varying.switches import MOST_SWITCHES, SAME_INSTANT, guards, switches, too_many_switches
from reliacli.model.varying.timed_terms import Moment

LEAST_FIRST_STEP = 1e-280  # from 0: the range of floating point
LEAST_OFFSET = 1e-60  # share of a later time: the digits of a decimal
INSIDE = 1 - 4 * EPSILON  # keeps the last node of a piece from passing its end by rounding
MOST_DISCRETE_STEPS = 2_000_000  # about a minute
VALUES_AT_ONCE = 200_000  # of weights and labels, over times


@dataclass(frozen=True)
class Aged:
    """What the survivors add to the square of their age."""


Accumulated = Subject | Aged


def _decimal(time: Fraction) -> Decimal:
    return EXACT.divide(time.numerator, time.denominator)


class Course:
    """`found` and `errors` are (times, watched and then accumulated subjects). `times` rise."""

    def __init__(
        self,
        chain: VaryingChain,
        times: Array,
        watched: Sequence[Subject],
        accumulated: Sequence[Accumulated],
        periods: Iterable[tuple[Fraction, ...]],
        tolerance: Tolerance,
    ) -> None:
        self.chain = chain
        self.times = times
        self.watched = watched
        self.accumulated = accumulated
        self.found = np.zeros((len(times), len(watched) + len(accumulated)))
        self.errors = np.zeros(self.found.shape)
        self.now = 0.0
        self.kept: list[tuple[float, Step]] | None = None  # if it is a list, each step is added with its origin
        self._periods = list(periods)
        self._recorded = 0
        self._is_open = False  # whether the instant `now` has been passed
        moves = chain.moves
        edges = slice(0 if chain.discrete else None)
        solver = StageSolver(chain.size, moves.source[edges], moves.target[edges])
        self.march = March(solver, chain.initial, len(accumulated), tolerance)
        self._crossed = {at: x.states for at, x in enumerate(accumulated, chain.size) if isinstance(x, Frequency)}
        keys = [key for subject in (*watched, *accumulated) for key in self._keys(subject)]
        read = [formula for key in keys + ["failed"] * chain.of_life for formula in chain.labels.get(key, ())]
        self._guards = guards([*moves.formulas, *read])
        self._is_for_life = any(isinstance(x, Probability) for x in accumulated) and chain.of_life
        self._before = Moment(Decimal(0))  # at which the conditions were last read

    @staticmethod
    def _keys(subject: Accumulated) -> list[str]:
        if isinstance(subject, Probability | Frequency):
            return [subject.states.label]
        return [subject.label] if isinstance(subject, RewardRate) else []

    def members(self, states: StateSet, moment: Moment) -> Array:
        """(times, states), or (1, states) within a piece."""
        inside = self.chain.label(states.label, moment.anchor or moment) != 0
        if self.chain.of_life and states != FAILED and states != ~FAILED:
            inside |= self.members(FAILED, moment)
        return inside != states.negated

    def _living(self, moves: TimedTransitions, weights: Array, moment: Moment) -> Array:
        return np.where(self.members(FAILED, moment)[:, moves.source], 0.0, weights) if self.chain.of_life else weights

    def _entering(self, moves: TimedTransitions, weights: Array, before: Array, after: Array) -> Array:
        crosses = ~before[:, moves.source] & after[:, moves.target]
        return sum_by(moves.source, np.where(crosses, weights, 0.0), self.chain.size)

    def rewards(self, subjects: Sequence[Accumulated], moment: Moment, weights: Array) -> Array:
        """(times, states, subjects)"""
        rewards = np.empty((len(moment.times), self.chain.size, len(subjects)))
        for index, subject in enumerate(subjects):
            match subject:
                case Probability(states):
                    rewards[..., index] = self.members(states, moment)
                case Frequency(states):
                    inside = self.members(states, moment)
                    rewards[..., index] = self._entering(self.chain.moves, weights, inside, inside)
                case RewardRate():
                    rewards[..., index] = self.chain.label(subject.label, moment)
                case Time():
                    rewards[..., index] = 1
                case Aged():
                    ages = 2 * moment.times[:, None] + self.chain.discrete
                    rewards[..., index] = ages * self.members(~FAILED, moment)
        return rewards

    def rates(self, moment: Moment) -> Array:
        return self._living(self.chain.moves, self.chain.moves.weights(moment, RATE), moment)

    def _record(self, rewards: Array, values: Array, errors: Array) -> None:
        """The next times."""
        size = self.chain.size
        rows = slice(self._recorded, self._recorded + len(values))
        with np.errstate(invalid="ignore"):
            self.found[rows] = np.hstack([(values[:, None, :size] @ rewards)[:, 0], values[:, size:]])
            doubt = errors[:, :size] + 8 * EPSILON * np.abs(values[:, :size])
            self.errors[rows] = np.hstack([(doubt[:, None] @ np.abs(rewards))[:, 0], errors[:, size:]])
        self._recorded = rows.stop

    def _due(self, until: float) -> Array:
        return self.times[self._recorded : self.times.searchsorted(until, "right")]

    def _reread(self, moment: Moment) -> None:
        """The conditions change while the state stays."""
        size = self.chain.size
        entered = {at: (self.members(x, moment) & ~self.members(x, self._before))[0] for at, x in self._crossed.items()}
        for vector in (self.march.values, self.march.errors):
            for place, states in entered.items():
                vector[place] += vector[:size][states].sum()
        if self.chain.of_life:
            self._end_lives((self.members(FAILED, self._before) | self.members(FAILED, moment))[0])
        self._before = moment

    def _end_lives(self, failed: Array) -> None:
        for vector in (self.march.values, self.march.errors):
            states = vector[: len(failed)]
            ended = states[failed].sum()
            states[failed] = 0
            states[-1] = ended

    def _jump(self, moves: TimedTransitions, shares: Array, stay: Array, rounding: Array) -> None:
        size = self.chain.size
        self.march.errors[:size] += 2 * EPSILON * np.abs(self.march.values[:size])
        lost = rounding * np.abs(self.march.values[:size])
        for vector in (self.march.values, self.march.errors):
            vector[:size] = vector[:size] * stay + np.bincount(moves.target, vector[moves.source] * shares, size)
        self.march.errors[:size] += lost

    def _instant(self, time: Decimal, events: Sequence[TimedTransitions]) -> None:
        moment = Moment(time)
        size = self.chain.size
        self._reread(moment)
        for moves in events:
            shares, stay, rounding = moves.chances(moment)
            for place, states in self._crossed.items():
                inside = self.members(states, moment)
                for vector in (self.march.values, self.march.errors):
                    vector[place] += vector[:size] @ self._entering(moves, shares, inside, inside)[0]
            self._jump(moves, shares[0], stay[0], rounding[0])
            self._reread(moment)
        for _ in self._due(float(time) * (1 + SAME_INSTANT)):
            rewards = self.rewards(self.watched, moment, self.rates(moment))
            self._record(rewards, self.march.values[None], self.march.errors[None])

    def _sample(self, origin: Decimal, anchor: Moment, length: float, offsets: Array) -> tuple[Array, Array]:
        moment = Moment(origin, np.minimum(offsets, length * INSIDE), anchor)
        rates = self.rates(moment)
        return rates, self.rewards(self.accumulated, moment, rates)

    def _piece(self, begin: Decimal, end: Decimal) -> Iterator[float]:
        """Yields the times that it reaches."""
        anchor = Moment(EXACT.divide(EXACT.add(begin, end), 2))
        self._reread(anchor)
        origin = float(begin)
        length = float(EXACT.subtract(end, begin))
        last = float(end) * (1 - SAME_INSTANT)
        first_stop = min(self._due(last)[:1] - origin, default=length)
        least = max(LEAST_FIRST_STEP, LEAST_OFFSET * origin)
        counted = self.members(~FAILED, anchor)[0] if self._is_for_life else None
        sample = partial(self._sample, begin, anchor, length)
        for step in self.march.through(Piece(length, sample, least, first_stop, counted)):
            due = self._due(last if step.end >= length else min(origin + step.end, last)) - origin
            most = max(1, VALUES_AT_ONCE // (self.chain.size + len(self.chain.moves.source)))
            for offsets in (due[first : first + most] for first in range(0, len(due), most)):
                moment = Moment(begin, offsets, anchor)
                self._record(self.rewards(self.watched, moment, self.rates(moment)), *step.at(offsets))
            if self.kept is not None:
                self.kept.append((origin, step))
            yield origin + step.end

    def _calendar(self, until: float) -> dict[Decimal, list[TimedTransitions]]:
        """The instants from now on that are known beforehand, with their events."""
        begin = Fraction(self.now * (1 + SAME_INSTANT))
        end = Fraction(until * (1 + SAME_INSTANT))
        series = [(x.first, x.every, [moves]) for x, moves in self.chain.calendars()]
        series += [(first, ends[-1], []) for ends in self._periods for first in ends]
        instants: dict[Fraction, list[TimedTransitions]] = defaultdict(list)
        for first, every, events in series:
            counts = range(max(0, (begin - first) // every + 1) if self._is_open else 0, (end - first) // every + 1)
            if len(instants) + counts.stop - counts.start > MOST_SWITCHES:
                raise too_many_switches(None, until, "Ask for measures at an earlier --t, or use `relia simulate`.")
            for count in counts:
                instants[first + count * every] += events
        return {_decimal(time): events for time, events in instants.items()}

    def advance(self, until: float) -> None:
        if self.chain.discrete:
            self._steps(round(until))
            return
        calendar = self._calendar(until)
        if not self._is_open:
            self._instant(Decimal(0), calendar.get(Decimal(0), ()))
            self._is_open = True
        if until <= self.now:
            return
        start = self._before.origin
        beyond = Decimal(until * (1 + 4 * SAME_INSTANT))  # so that a switch at the very end is found
        *edges, _ = switches(self._guards, sorted({start, *calendar, beyond}))
        edges = [edge for edge in edges if edge <= until * (1 + SAME_INSTANT)]
        if edges[-1] < until * (1 - SAME_INSTANT):
            edges.append(Decimal(until))
        with progress.working("integrating", until) as report:
            for begin, end in pairwise(edges):
                for reached in self._piece(begin, end):
                    report(reached)
                self._instant(end, calendar.get(end, ()))
        self.now = until

    def _steps(self, until: int) -> None:
        """The step that ends at t has the probabilities of t. A crossing is counted with the step that makes it."""
        if until > MOST_DISCRETE_STEPS:
            message = f"probabilities that depend on t are followed for up to {MOST_DISCRETE_STEPS:,} steps"
            raise Unsolvable(message, remedy="Ask for measures at an earlier --t.")
        chain = self.chain
        subjects = [*self.watched, *self.accumulated]
        looks_ahead = any(isinstance(subject, Frequency) for subject in self.watched)
        most = max(1, VALUES_AT_ONCE // (chain.size + len(chain.moves.source)))
        for first in range(round(self.now), until + 1, most):
            times = np.arange(first, min(first + most, until + 1), dtype=float)
            moment = Moment(Decimal(0), times)
            later = Moment(Decimal(0), times + 1 if looks_ahead else np.minimum(times + 1, max(until, 1)))
            shares, stay, rounding = chain.moves.chances(later)
            rewards = self.rewards(subjects, moment, shares)
            for index, subject in enumerate(subjects):
                if isinstance(subject, Frequency):
                    before, after = (self.members(subject.states, each) for each in (moment, later))
                    rewards[..., index] = self._entering(chain.moves, shares, before, after) + stay * (after & ~before)
            failed = self.members(FAILED, moment) if chain.of_life else None
            for row, time in enumerate(times.tolist()):
                if failed is not None:
                    self._end_lives(failed[row])
                vectors = self.march.values, self.march.errors
                for _ in self._due(time):
                    self._record(rewards[row, None, :, : len(self.watched)], vectors[0][None], vectors[1][None])
                if time < until:
                    earned = rewards[row, :, len(self.watched) :]
                    vectors[0][chain.size :] += vectors[0][: chain.size] @ earned
                    vectors[1][chain.size :] += vectors[1][: chain.size] @ np.abs(earned)
                    self._jump(chain.moves, shares[row], stay[row], rounding[row])
        self.now = float(until)

    def may_switch(self, begin: float, end: float) -> bool:
        """Whether a condition of failure or a rate may jump between two times, or a one-off event is yet to come."""
        if any(x.is_one_off and x.first > begin for x, _ in self.chain.calendars()):
            return True
        try:
            return len(switches(self._guards, [Decimal(begin), Decimal(end)])) > 2
        except Unsolvable:
            return True

    @property
    def survival(self) -> float:
        return math.fsum(np.abs(self.march.values[: self.chain.size - 1]))
