"""A Markov chain with transitions on a calendar: proof tests, inspections, maintenance.

After a lead-in the calendar repeats. One cycle is a propagator, so many cycles are its powers, and the long run
is that of the chain embedded at the starts of cycles.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import DIRECT, UNDERFLOW
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import EPSILON, NEAR_UNDERFLOW
from reliacli.markov import graph
from reliacli.markov.chain import Chain, Curves, Occupancy, Reward, Transitions
from reliacli.markov.drifting import common_period
from reliacli.markov.embedded import EmbeddedProcess, Embedding
from reliacli.markov.steady.long_run import LongRunAnalysis
from reliacli.markov.transient import exponential
from reliacli.markov.transient.methods import MOST_SQUARING_STATES
from reliacli.markov.transient.propagator import ENTRIES_AT_ONCE, Propagator, repeat
from reliacli.markov.transient.sequence import in_sequence

MOST_CALENDAR_INSTANTS = 100_000  # before the calendar repeats; each takes a dense product
MOST_CACHED_ENTRIES = 50_000_000  # of the matrices kept for intervals of different lengths: 400 MB
ROUNDING_PER_INTERVAL = 4 * EPSILON  # relative: the products that join an interval and its events to the rest
EVENT_TIME_ROUNDING = Fraction(1, 2**51)  # relative: a time this close to an event is that event's time, rounded
MOST_ROUNDED_PERIOD = Fraction(1, 1000)  # at very late times, no more of a period than this is put down to rounding
LATE_CYCLES = 2.0**52 + np.arange(4)  # a few in a row, as late as doubles count: they differ if the chain is periodic


class Interval(NamedTuple):
    """A time without events, and the events at its end in their listed order."""

    begin: Fraction
    end: Fraction
    events: tuple[int, ...]
    length: float


def in_ticks(times: Iterable[Fraction], scale: int) -> list[int]:
    """Whole numbers are far quicker than fractions. `scale` is a multiple of every denominator."""
    return [time.numerator * (scale // time.denominator) for time in times]


@lru_cache(maxsize=8)  # the chains of one system mostly share a calendar
def _intervals_of(schedules: tuple[tuple[Fraction, Fraction], ...], cuts: tuple[Fraction, ...]) -> list[Interval]:
    """From 0 to the last of the cuts, for events with these first times and periods."""
    scale = math.lcm(*(time.denominator for times in (*schedules, cuts) for time in times))
    calendar: dict[int, list[int]] = defaultdict(list, {cut: [] for cut in in_ticks(cuts, scale)})
    until = max(calendar)
    for index, schedule in enumerate(schedules):
        first, every = in_ticks(schedule, scale)
        for tick in range(first, until + 1, every):
            calendar[tick].append(index)
    ticks = [0, *sorted(calendar)]
    times = [Fraction(tick, scale) for tick in ticks]
    return [
        Interval(begin, end, tuple(calendar[later]), (later - earlier) / scale)
        for (begin, end), (earlier, later) in zip(pairwise(times), pairwise(ticks))
    ]


class PeriodicProcess(EmbeddedProcess):
    """The calendar repeats every `period` from `origin` on. At the time of an event, values are those after it."""

    def __init__(self, chain: Chain, tight: bool = False) -> None:
        super().__init__(chain, tight)
        if chain.size > MOST_SQUARING_STATES:
            message = f"events are solved for up to {MOST_SQUARING_STATES:,} states, and this model has {chain.size:,}"
            raise Unsolvable(message, remedy="`relia simulate` has no such limit.")
        self.rates = chain.transitions.without_loops().dense()
        self.jumps = [event.transitions.dense() for event in chain.events]
        self.period = common_period(event.every for event in chain.events)
        self.origin = max(Fraction(0), *(event.first - event.every for event in chain.events))
        self.stretches: dict[float, Propagator] = {}  # over the intervals between events, by their length

    def _instants(self, until: Fraction) -> int:
        return sum(max(0, (until - event.first) // event.every + 1) for event in self.chain.events)

    def _intervals(self, until: Fraction) -> list[Interval]:
        """From 0 to `until`, with an interval ending at the origin of the cycles."""
        if self._instants(until) > MOST_CALENDAR_INSTANTS:
            remedy = "Give them periods with a small common multiple, ask for an earlier --t, or use `relia simulate`."
            message = f"the calendar has over {MOST_CALENDAR_INSTANTS:,} events before it repeats"
            raise Unsolvable(message, remedy=remedy)
        schedules = tuple((event.first, event.every) for event in self.chain.events)
        return list(_intervals_of(schedules, (min(self.origin, until), until)))

    @cached_property
    def _calendar(self) -> tuple[list[Interval], list[Interval]]:
        """The intervals of the lead-in, and of the first cycle."""
        if any(event.is_one_off for event in self.chain.events):
            message = "with an event that happens once, this is found only up to a given time"
            raise Unsolvable(message, remedy="Give one with --t. `relia solve` has the long run.")
        intervals = self._intervals(self.origin + self.period)
        lead = bisect_right(intervals, self.origin, key=lambda interval: interval.end)
        return intervals[:lead], intervals[lead:]

    def _batches_of(self, lengths: Iterable[float]) -> Iterator[list[float]]:
        """None if the matrices are large, or too many to keep."""
        listed = sorted(lengths)
        most = ENTRIES_AT_ONCE // self.rates.size
        if most > 1 and len(listed) * self.rates.size <= MOST_CACHED_ENTRIES:
            yield from (listed[first : first + most] for first in range(0, len(listed), most))

    def _without_events(self, rates: Array, length: Array | float) -> Propagator:
        """Its rewards are the time spent in each state."""
        in_each_state = np.broadcast_to(np.eye(self.chain.size), rates.shape)
        return exponential.propagator(rates, length, in_each_state, with_moment=self.chain.is_life)

    def _prepare(self, intervals: list[Interval]) -> None:
        """Make the propagators of many lengths at once."""
        for lengths in self._batches_of({interval.length for interval in intervals} - self.stretches.keys() - {0.0}):
            batch = self.chain.batch
            made = self._without_events(np.tile(self.rates, (len(lengths), 1, 1)), np.repeat(lengths, batch))
            for place, length in enumerate(lengths):
                rows = slice(place * batch, (place + 1) * batch)
                moment = None if made.moment is None else made.moment[rows]
                self.stretches[length] = Propagator(made.matrix[rows], made.total[rows], made.duration[rows], moment)

    def _between_events(self, interval: Interval) -> Propagator:
        """The propagator of an interval without its events."""
        length = interval.length
        if length not in self.stretches:
            if len(self.stretches) * self.rates.size > MOST_CACHED_ENTRIES:
                self.stretches.popitem()
            self.stretches[length] = self._without_events(self.rates, length)
        return self.stretches[length]

    def _propagators(self, intervals: list[Interval], rewards: list[Reward]) -> Iterator[Propagator]:
        """Over each interval, its events included."""
        reward_rates = self.reward_rates(rewards)
        no_time = np.zeros((self.chain.batch, 1, 1))
        at_event = []
        self._prepare(intervals)
        for event, jump in zip(self.chain.events, self.jumps):
            impulses = np.stack([reward.per_state(event.transitions) * reward.leaving for reward in rewards], axis=-1)
            at_event.append(Propagator(jump, impulses, no_time, np.zeros_like(impulses)))
        known: dict[tuple[float, tuple[int, ...]], Propagator] = {}
        for interval in intervals:
            kind = interval.length, interval.events
            if kind not in known:
                between = self._between_events(interval)
                moment = None if between.moment is None else between.moment @ reward_rates
                propagator = Propagator(between.matrix, between.total @ reward_rates, between.duration, moment)
                if len(known) * self.rates.size > ENTRIES_AT_ONCE:
                    known.clear()
                known[kind] = reduce(Propagator.then, (at_event[index] for index in interval.events), propagator)
            yield known[kind]

    def _joined(self, intervals: list[Interval], rewards: list[Reward]) -> Propagator:
        return in_sequence(self._propagators(intervals, rewards))

    @cached_property
    def _lead_and_cycle(self) -> tuple[Propagator, Propagator]:
        alive = [Reward(~self.chain.labels["failed"])]
        lead, cycle = self._calendar
        return self._joined(lead, alive), self._joined(cycle, alive)

    def _error_over(self, intervals: list[Interval]) -> float:
        return self.squaring_error + ROUNDING_PER_INTERVAL * len(intervals)

    @property
    def long_run_error(self) -> float:
        lead, cycle = self._calendar
        return self.analysis.error + self._error_over(lead + cycle)

    @cached_property
    def _patterns(self) -> tuple[Array, list[Array]]:
        """Where each state can lead in a time of any length without events, and at each event."""
        return graph.closure(self.chain.transitions), [graph.pattern(event.transitions) for event in self.chain.events]

    def _possible(self, states: Array, intervals: list[Interval]) -> Array:
        """Where the chain can be after the intervals, from each row's set of states."""
        reachable, jumps = self._patterns
        known: dict[tuple[bytes, bool, tuple[int, ...]], Array] = {}  # the sets soon recur
        for interval in intervals:
            step = states.tobytes(), interval.length > 0, interval.events
            if step not in known:
                if interval.length > 0:
                    states = graph.followed_by(states, reachable)
                for index in interval.events:
                    states = graph.followed_by(states, jumps[index])
                if (len(known) + 1) * states.size > MOST_CACHED_ENTRIES:
                    known.clear()
                known[step] = states
            states = known[step]
        return states

    def _embed(self) -> Embedding:
        size = self.chain.size
        initial = self.chain.initial
        lead_intervals, cycle_intervals = self._calendar
        lead, cycle = self._lead_and_cycle
        source, target = np.nonzero(self._possible(np.eye(size, dtype=bool), cycle_intervals))
        # A probability that is dropped from a short step is missing from each of the steps in a cycle.
        jumps = self.rates.sum(-1).max() * float(self.origin + self.period)
        steps = jumps + size * len(lead_intervals + cycle_intervals)
        return Embedding(
            transitions=Transitions(size, source, target, cycle.matrix[:, source, target]),
            initial=(initial[:, None] @ lead.matrix)[:, 0],
            starts=self._possible(initial[0] > 0, lead_intervals),
            underflow_error=NEAR_UNDERFLOW * steps,
        )

    @cached_property
    def recurring(self) -> Occupancy:
        reachable, jumps = self._patterns
        states = np.tile(self.analysis.recurrent, (self.chain.batch, 1))
        occupied = np.zeros(states.shape)
        met = [np.zeros(states.shape) for _ in jumps]
        for interval in self._calendar[1]:
            states = graph.followed_by(states, reachable)
            occupied += states
            for index in interval.events:
                met[index] += states
                states = graph.followed_by(states, jumps[index])
        return self._counted(occupied, met)

    def _follow(self, vector: Array, intervals: list[Interval]) -> tuple[Array, list[Array]]:
        """The time in each state, and for each event the sum of the vectors that it meets."""
        self._prepare(intervals)
        vector = vector[:, None]
        time = np.zeros_like(vector)
        met = [np.zeros_like(vector) for _ in self.jumps]
        for interval in intervals:
            between = self._between_events(interval)
            time = time + vector @ between.total
            vector = vector @ between.matrix
            for index in interval.events:
                met[index] = met[index] + vector
                vector = vector @ self.jumps[index]
        return time[:, 0], [each[:, 0] for each in met]

    def _counted(self, time: Array, met: list[Array]) -> Occupancy:
        """Adds how often each transition is made: those with rates, and then those of each event."""
        at_events = [event.transitions.counted(vector) for event, vector in zip(self.chain.events, met)]
        return Occupancy(time, Transitions.joined([self.chain.transitions.counted(time), *at_events]))

    def occupancy(self, visits: Array) -> Occupancy:
        return self._counted(*self._follow(visits, self._calendar[1]))

    def _long_run(self, analysis: LongRunAnalysis) -> Occupancy:
        return self.occupancy(analysis.distribution() / float(self.period))

    def _passage(self, analysis: LongRunAnalysis) -> Occupancy:
        time, met = self._follow(self.chain.initial, self._calendar[0])
        later, met_later = self._follow(analysis.visits, self._calendar[1])
        return self._counted(time + later, [a + b for a, b in zip(met, met_later)])

    def has_limit(self, reward: Reward) -> bool:
        """Whether the reward is at its average over each interval of a late cycle, and at both its ends."""
        analysis = self.analysis
        reward_rates = self.reward_rates([reward])
        average = self.long_run.of(reward)[:, None, None]
        vectors = analysis.distribution()[:, None]
        class_sizes = np.bincount(analysis.label[analysis.recurrent])
        if (class_sizes > 1).any():  # the embedded chain may itself be periodic
            cycles = np.tile(LATE_CYCLES, (len(vectors), 1))
            late, _ = repeat(self._lead_and_cycle[1], cycles, analysis.initial[:, None])
            vectors = np.concatenate([vectors, late], axis=1)
        intervals = self._calendar[1]
        for interval, propagator in zip(intervals, self._propagators(intervals, [reward])):
            between = self._between_events(interval)
            at_end = vectors @ between.matrix
            on_average = vectors @ between.total / between.duration
            for distributions in (vectors, at_end, on_average):
                if not np.allclose(distributions @ reward_rates, average, rtol=DIRECT, atol=UNDERFLOW):
                    return False
            vectors = vectors @ propagator.matrix
        return True

    def _second_moment(self, analysis: LongRunAnalysis) -> Array:
        lead, cycle = self._lead_and_cycle
        assert lead.moment is not None and cycle.moment is not None
        visits = analysis.visits[:, None]
        cycles_before = analysis.visits_from((visits @ cycle.matrix)[:, 0])[:, None]
        start_times = lead.duration * visits + cycle.duration * cycles_before
        in_lead = self.chain.initial[:, None] @ lead.moment
        return 2 * (in_lead + visits @ cycle.moment + start_times @ cycle.total)[:, 0, 0]

    def final_hazard(self) -> Array:
        raise Unsolvable("with periodic events the hazard has no limit", remedy="Ask for it at a finite --t.")

    def late_hazard(self, times: Array) -> Array:
        return np.full((self.chain.batch, len(times)), np.nan)

    def _intervals_until(self, time: Fraction) -> tuple[list[Interval], list[Interval]]:
        """The lead-in and the cycle; before a cycle is complete, just a lead-in up to the last event."""
        if time >= self.origin + self.period:
            return self._calendar
        intervals = self._intervals(time)
        while intervals and not intervals[-1].events:
            intervals.pop()
        return intervals, []

    def _locate(self, time: Fraction, rounding: Fraction, ends: list[Fraction]) -> tuple[int, int, float]:
        """The whole cycles before a time, the intervals passed besides, and the time since the last of them."""
        cycles = max(0, (time + rounding - self.origin) // self.period)
        time -= cycles * self.period
        passed = bisect_right(ends, time + rounding)
        rest = time - ends[passed - 1] if passed else time
        return cycles, passed, float(rest) if rest > rounding else 0.0

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        exact = [Fraction(repr(time)) for time in times.tolist()]  # as written: 0.3 is three periods of 0.1
        most_rounding = min(event.every for event in self.chain.events) * MOST_ROUNDED_PERIOD
        roundings = [min(time * EVENT_TIME_ROUNDING, most_rounding) for time in exact]
        lead, cycle = self._intervals_until(max(exact) + max(roundings))
        ends = [interval.end for interval in lead + cycle]
        places = [self._locate(time, rounding, ends) for time, rounding in zip(exact, roundings)]
        cycles, passed, rest = np.array(places, float).T
        vectors = np.repeat(self.chain.initial[:, None], len(exact), axis=1)
        totals = np.zeros((*vectors.shape[:2], len(rewards)))
        for index, propagator in enumerate(self._propagators(lead + cycle, rewards)):
            if index == len(lead):
                whole = np.tile(cycles, (self.chain.batch, 1))
                vectors, added = repeat(self._joined(cycle, rewards), whole, vectors)
                totals += added
            going = passed > index
            totals[:, going] += vectors[:, going] @ propagator.total
            vectors[:, going] = vectors[:, going] @ propagator.matrix
        reward_rates = self.reward_rates(rewards)
        vectors, added = exponential.evolve(self.rates, vectors, rest, reward_rates)
        return Curves(vectors @ reward_rates, totals + added, relative_error=self._error_over(lead + cycle))
