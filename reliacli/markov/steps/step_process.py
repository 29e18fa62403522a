"""The questions of any process, answered for a chain in steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov import graph
from reliacli.markov.chain import Curves, Reward, confirmed
from reliacli.markov.embedded import LEAST_PROBABILITY
from reliacli.markov.periodic import MOST_CACHED_ENTRIES, ROUNDING_PER_INTERVAL
from reliacli.markov.process import Process
from reliacli.markov.steps.step_chain import StepChain, in_setting
from reliacli.markov.steps.step_cycles import Cycles, Fate
from reliacli.markov.steps.step_timetable import Course, Place, Stage, Timetable
from reliacli.markov.steps.traversal import Leg, Traversal

VECTORS_PER_LEG = 5  # about so many arrays of its own are held by a leg


class Sighting(NamedTuple):
    """The chain at some of the times asked for, all in one stage."""

    times: list[int]  # their places in the list
    setting: int
    distributions: Array  # (times, n)
    totals: Array  # (times, rewards)


def as_written(times: Array) -> list[Fraction]:
    """So that 0.3 is three periods of 0.1."""
    return [Fraction(repr(time)) for time in times.tolist()]


def step_process(chain: StepChain) -> StepProcess:
    repeats = chain.ends or not all(event.is_one_off for event in chain.events)
    return StepProcess(chain) if repeats else SettlingProcess(chain)


class StepProcess(Process):
    """After a lead-in its timetable repeats, and its long run is the average over a cycle.

    At the end of a step, values are those of that step, after any events. A change of condition there is a crossing
    that comes just after it.
    """

    def __init__(self, steps: StepChain) -> None:
        super().__init__(steps.chain)
        self.steps = steps
        self.timetable = Timetable(steps)
        self.traversal = Traversal(steps)
        self.start = steps.entered(steps.chain.initial, 0)
        self._kept_legs: dict[tuple[bytes, int], list[Leg]] = {}

    @property
    def accuracy(self) -> float:
        return max(super().accuracy, self._settling_error)

    @property
    def _settling_error(self) -> float:
        """The cycles are not laid out just for this: an early time may need only a part of the first."""
        return self.cycles.error if "cycles" in vars(self) else 0.0

    def _error_over(self, course: Course) -> float:
        return self.squaring_error + ROUNDING_PER_INTERVAL * len(course.ends)

    @property
    def long_run_error(self) -> float:
        return self.cycles.fates[0].error + self._error_over(self.timetable.whole)

    @cached_property
    def entering(self) -> Array:
        """The distribution after the lead-in."""
        return self.traversal.through(self.start, self.timetable.whole.lead)

    @cached_property
    def cycles(self) -> Cycles:
        return Cycles(self.traversal, self.timetable.whole, self.entering)

    def _legs(self, vectors: Array, stages: list[Stage]) -> Iterable[Leg]:
        """Of the whole timetable's lead-in or cycle. They are kept for the next reward, if there is room."""
        if VECTORS_PER_LEG * vectors.size * len(stages) * (len(self._kept_legs) + 1) > MOST_CACHED_ENTRIES:
            return self.traversal.legs(vectors, stages)
        key = vectors.tobytes(), id(stages)
        if key not in self._kept_legs:
            self._kept_legs[key] = list(self.traversal.legs(vectors, stages))
        return self._kept_legs[key]

    def _total(self, legs: Iterable[Leg], reward: Reward) -> Array:
        rates = self.traversal.rates_of(reward)
        return np.sum([self.traversal.earned(leg, reward, rates(leg.stage.setting)) for leg in legs], axis=0)

    def _in_lead(self, reward: Reward) -> Array:
        return self._total(self._legs(self.start, self.timetable.whole.lead), reward)

    def _in_cycle(self, vectors: Array, reward: Reward) -> Array:
        if self.chain.is_life and not vectors[:, :-1].any():  # all have failed, and stay so
            return vectors @ self.steps.reward_rate(reward, 0) * float(self.timetable.period)
        return self._total(self._legs(vectors, self.timetable.whole.cycle), reward)

    def _confirmed(self, value_of: Callable[[Fate], Array]) -> Array:
        values = [value_of(fate) for fate in self.cycles.fates]
        return confirmed(values[0], values[-1])

    def long_run_rate(self, reward: Reward) -> Array:
        return self._confirmed(lambda fate: self._in_cycle(fate.limit, reward) / float(self.timetable.period))

    def passage_total(self, reward: Reward) -> Array:
        return self._confirmed(lambda fate: self._in_lead(reward) + self._in_cycle(fate.visits, reward))

    def recurs(self, reward: Reward) -> Array:
        return self._in_cycle(self.cycles.fates[0].recurrent, reward) > 0

    def has_limit(self, reward: Reward) -> bool:
        return False

    @property
    def has_transient_states(self) -> bool:
        return bool(self.start[:, :-1].any())

    def _first_moment(self, vectors: Array, stages: list[Stage]) -> Array:
        """The integral of t R(t) over some stages of a life."""
        moments = [leg.flow.moment + leg.stage.begin * leg.flow.time for leg in self._legs(vectors, stages)]
        return np.sum([moment[:, :-1].sum(-1) for moment in moments], axis=0)

    def second_moment(self) -> Array:
        lead, cycle, _ = self.timetable.whole
        alive = Reward(~self.chain.labels["failed"])

        def of(fate: Fate) -> Array:
            delays = float(self.timetable.period) * self._in_cycle(fate.cycles_before(), alive)
            return 2 * (self._first_moment(self.start, lead) + self._first_moment(fate.visits, cycle) + delays)

        return self._confirmed(of)

    def final_hazard(self) -> Array:
        raise Unsolvable("the hazard keeps cycling, and has no limit", remedy="Ask for it at a finite --t.")

    def late_hazard(self, times: Array) -> Array:
        return np.full((1, len(times)), np.nan)

    def _within(self, leg: Leg, row: int, places: list[Place], rewards: list[Reward]) -> tuple[Array, Array]:
        """At rising times in one stage: the distributions, and what has been earned in it."""
        ends = np.tile(leg.end[row], (len(places), 1))
        spent = np.tile(leg.flow.time[row], (len(places), 1))
        is_at_end = np.array([place.is_at_end for place in places])
        if not is_at_end.all():
            lengths = np.array([place.elapsed for place in places if not place.is_at_end])
            found = self.traversal.stretches.partway(leg.start[row], leg.stage.setting, lengths)
            ends[~is_at_end], spent[~is_at_end] = found
        earned = np.zeros((len(places), len(rewards)))
        for index, reward in enumerate(rewards):
            crossings = np.broadcast_to(self.traversal.at_events(leg, reward), len(leg.end))[row]
            earned[:, index] = spent @ self.steps.reward_rate(reward, leg.stage.setting) + is_at_end * crossings
        return ends, earned

    def _pass(
        self,
        starts: Array,
        totals: Array,
        stages: list[Stage],
        asked: dict[int, tuple[int, Place]],
        rewards: list[Reward],
    ) -> Iterator[Sighting]:
        """`asked` has for each time its row of `starts`, and its place among `stages`. `totals` are kept up."""
        waiting = defaultdict(list)
        for time in sorted(asked, key=lambda time: (asked[time][0], asked[time][1].elapsed)):
            waiting[asked[time][1].stage].append(time)
        rates = [self.traversal.rates_of(reward) for reward in rewards]
        for index, leg in enumerate(self.traversal.legs(starts, stages)):
            for row, group in groupby(waiting.get(index, ()), key=lambda time: asked[time][0]):
                times = list(group)
                ends, earned = self._within(leg, row, [asked[time][1] for time in times], rewards)
                yield Sighting(times, leg.stage.setting, ends, totals[row] + earned)
            for column, reward in enumerate(rewards):
                totals[:, column] += self.traversal.earned(leg, reward, rates[column](leg.stage.setting))

    def _sightings(self, course: Course, places: list[Place], rewards: list[Reward]) -> Iterator[Sighting]:
        """With the totals of the rewards."""
        lead = len(course.lead)
        in_lead = np.zeros((1, len(rewards)))
        early = {time: (0, place) for time, place in enumerate(places) if place.stage < lead}
        if early or rewards:
            yield from self._pass(self.start, in_lead, course.lead, early, rewards)
        late = {
            time: place._replace(stage=place.stage - lead) for time, place in enumerate(places) if time not in early
        }
        if not late or not course.cycle:
            return
        counts, rows = np.unique([float(place.cycles) for place in late.values()], return_inverse=True)
        starts, sums = self.cycles.after(counts)
        totals = np.tile(in_lead, (len(counts), 1))
        for column, reward in enumerate(rewards if counts.any() else []):
            totals[:, column] += self._in_cycle(sums, reward)
        asked = dict(zip(late, zip(rows.tolist(), late.values())))
        last = max(place.stage for place in late.values())
        yield from self._pass(starts, totals, course.cycle[: last + 1], asked, rewards)

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        exact = as_written(times)
        course = self.timetable.covering(max(exact))
        at = np.zeros((1, len(times), len(rewards)))
        total = np.zeros_like(at)
        for seen in self._sightings(course, self.timetable.places(exact, course), rewards if with_totals else []):
            rates = np.stack([self.steps.reward_rate(reward, seen.setting) for reward in rewards], axis=-1)
            at[0, seen.times] = seen.distributions @ rates
            if with_totals:
                total[0, seen.times] = seen.totals
        return Curves(at, total, relative_error=self._error_over(course) + self._settling_error)

    def distributions(self, times: Sequence[Fraction], in_regime: bool = False) -> tuple[Array, Array]:
        """At each time the distribution, after any events then, and the setting. Or in a late cycle, at like times."""
        table = self.timetable
        if in_regime:
            course = table.whole
            in_first_cycle = [table.origin + table.period - (table.origin - time) % table.period for time in times]
            places = table.places(in_first_cycle, course)
            asked = {time: (0, x._replace(stage=x.stage - len(course.lead))) for time, x in enumerate(places)}
            sightings = self._pass(self.cycles.fates[0].limit, np.zeros((1, 0)), course.cycle, asked, [])
        else:
            course = table.covering(max(times))
            sightings = self._sightings(course, table.places(times, course), [])
        vectors = np.zeros((len(times), self.chain.size))
        settings = np.zeros(len(times), int)
        for seen in sightings:
            vectors[seen.times] = seen.distributions
            settings[seen.times] = seen.setting
        return vectors, settings


class SettlingProcess(StepProcess):
    """Nothing repeats: after its last event it is a plain chain."""

    @cached_property
    def plain(self) -> Process:
        possible = self.traversal.possible(self.start > 0, self.timetable.whole.lead)
        chain = replace(
            self.chain,
            transitions=self.steps.rates(0),
            initial=np.maximum(self.entering, LEAST_PROBABILITY * possible),
            labels={"place": np.arange(self.chain.size), "failed": in_setting(self.chain.labels["failed"], 0)},
        )
        return Process(graph.pruned(chain))

    def _later(self, reward: Reward) -> Reward:
        return reward._replace(states=reward.states[..., self.plain.chain.labels["place"]])

    @property
    def long_run_error(self) -> float:
        return self.plain.long_run_error + self._error_over(self.timetable.whole)

    def long_run_rate(self, reward: Reward) -> Array:
        return self.plain.long_run_rate(self._later(reward))

    def passage_total(self, reward: Reward) -> Array:
        return self._in_lead(reward) + self.plain.passage_total(self._later(reward))

    def recurs(self, reward: Reward) -> Array:
        return self.plain.recurs(self._later(reward))

    def has_limit(self, reward: Reward) -> bool:
        return True

    @property
    def has_transient_states(self) -> bool:
        return self.plain.has_transient_states

    def second_moment(self) -> Array:
        remaining = self.plain.passage_total(self._later(Reward(~self.chain.labels["failed"])))
        in_lead = self._first_moment(self.start, self.timetable.whole.lead)
        return 2 * (in_lead + float(self.timetable.origin) * remaining) + self.plain.second_moment()

    def final_hazard(self) -> Array:
        return self.plain.final_hazard()

    def _late(self, times: Sequence[Fraction]) -> tuple[Array, Array]:
        """Which times are beyond the last event, and by how much."""
        course = self.timetable.covering(max(times))
        places = self.timetable.places(times, course)
        is_late = np.array([place.stage == len(course.lead) for place in places])
        return is_late, np.array([place.elapsed for place in places])[is_late]

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        early = super().curves(rewards, times, with_totals)
        is_late, elapsed = self._late(as_written(times))
        if not is_late.any():
            return early
        late = self.plain.curves([self._later(reward) for reward in rewards], elapsed, with_totals)
        at_error = np.zeros_like(early.at)
        total_error = np.zeros_like(early.at)
        early.at[:, is_late] = late.at
        at_error[:, is_late] = 0.0 if late.at_error is None else late.at_error
        if with_totals:
            early.total[:, is_late] = late.total + np.stack([self._in_lead(reward) for reward in rewards], axis=-1)
            total_error[:, is_late] = 0.0 if late.total_error is None else late.total_error
        return Curves(early.at, early.total, at_error, total_error, early.relative_error + late.relative_error)

    def distributions(self, times: Sequence[Fraction], in_regime: bool = False) -> tuple[Array, Array]:
        if in_regime:
            vectors = np.zeros((len(times), self.chain.size))
            vectors[:, self.plain.chain.labels["place"]] = self.plain.analysis.distribution()
            return vectors, np.zeros(len(times), int)
        vectors, settings = super().distributions(times)
        is_late, elapsed = self._late(times)
        if is_late.any():
            lengths, rows = np.unique(elapsed, return_inverse=True)
            vectors[is_late] = self.traversal.stretches.partway(self.entering[0], 0, lengths)[0][rows]
        return vectors, settings
