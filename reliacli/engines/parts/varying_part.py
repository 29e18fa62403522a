"""A unit or chain whose rates depend freely on the time, as a part. Its condition is fixed; only a life has events."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import ITERATIVE
from reliacli.arrays import Array
from reliacli.engines.parts.part import FAILURE, FAILURE_AND_REPAIR, NO_FLOWS, Chances, Instants, Part, Timing
from reliacli.engines.parts.units import DECAYS
from reliacli.engines.quantity import DOWN, FAILED, Frequency
from reliacli.engines.varying.courses import INSIDE, Course
from reliacli.engines.varying.life_tails import HORIZON_GROWTH, LAST_HORIZON, POWER_TAIL_ERROR, SETTLED, never_failing
from reliacli.engines.varying.varying_chain import VaryingChain
from reliacli.errors import Declined
from reliacli.markov.varying.marching import Tolerance
from reliacli.model import timeline
from reliacli.model.definition import StateSystem, System, Transition
from reliacli.model.expressions.exact import ZERO
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, number
from reliacli.model.varying.switches import SAME_INSTANT
from reliacli.model.varying.timed_terms import Moment

TOLERANCE = Tolerance(3e-10, 1e-45)  # so a chance of 1e-30 keeps its digits
ENDED = 1e-32  # a survival so small is followed no further; the rest of the life is taken for a power of the time
LEAST_TOLD_APART = 1e-11  # relative: a shorter first step cannot be integrated over in the time since the start


class PowerTail(NamedTuple):
    """A survival that falls as the time to the minus `power`."""

    power: float
    error: float  # relative


def two_states(life: Expression, repair: Expression | None = None) -> StateSystem:
    moves = [Transition(state, 1 - state, rate, rate.where) for state, rate in enumerate((life, repair)) if rate]
    down = frozenset([1])
    return StateSystem(("working", "failed"), {0: life.derive(number(1))}, down, down, {}, {}, tuple(moves), (), False)


class VaryingPart(Part):
    """Whether a system is down, or with `of_life` whether it has failed yet. Infinite `times` ask for a whole life."""

    def __init__(self, system: System, scope: Scope, times: Array, of_life: bool, most_states: int) -> None:
        self._chain = VaryingChain(system, scope, of_life, most_states)
        self._periods = timeline.step_ends(system, scope, system.expressions())
        self._states = FAILED if of_life else DOWN
        self._times = times
        self._is_whole_life = bool(np.isinf(times).any())
        self._has_events = system.has_events
        self._after_events: dict[float, tuple[Array, Array]] = {}  # by asked time: the distribution and its error

    @property
    def moves(self) -> Array:
        return FAILURE if self._chain.of_life else FAILURE_AND_REPAIR

    def _asked_at_events(self) -> set[float]:
        """The value at such a time is that after the event, which the step that ends there does not have."""
        times = self._times[np.isfinite(self._times)]
        found = set()
        for calendar, _ in self._chain.calendars():
            first, every = float(calendar.first), float(calendar.every)
            nearest = first + np.maximum(0, np.rint((times - first) / every)) * every
            found.update(times[np.abs(nearest - times) <= SAME_INSTANT * times].tolist())
        return found

    @cached_property
    def _course(self) -> Course:
        course = Course(self._chain, np.empty(0), [], [], self._periods, TOLERANCE)
        course.kept = []
        asked = self._times[np.isfinite(self._times) & (self._times > 0)]
        at_events = self._asked_at_events()
        for time in sorted({*at_events, *((asked.min(), asked.max()) if len(asked) else (0.0,))}):
            course.advance(float(time))
            if time in at_events:
                self._after_events[time] = course.march.values.copy(), course.march.errors.copy()
        while self._is_whole_life and course.survival > ENDED:
            if course.now > LAST_HORIZON or (self._has_events and never_failing(course) > ENDED):
                raise Declined("a unit whose rate depends on t may never fail", remedy="Ask for reliability, with --t.")
            course.advance(max(HORIZON_GROWTH * course.now, 1.0))
        return course

    @cached_property
    def _ends(self) -> Array:
        return np.array([origin + step.end for origin, step in self._course.kept or ()])

    def _followed(self, times: Array) -> tuple[Array, Array]:
        """Distributions (times, states) and their errors. After the last step they stay as they are."""
        values = np.tile(self._chain.initial, (len(times), 1))
        errors = np.zeros(values.shape)
        steps = self._course.kept or []
        places = np.minimum(self._ends.searchsorted(times * INSIDE), len(steps) - 1)
        for place in np.unique(places).tolist() if steps else ():
            origin, step = steps[place]
            chosen = (places == place) & (times > 0)
            values[chosen], errors[chosen] = step.at(np.clip(times[chosen] - origin, step.begin, step.end))
        for time, after in self._after_events.items():
            values[times == time], errors[times == time] = after
        return np.maximum(values, 0.0), errors

    @cached_property
    def _tail(self) -> PowerTail:
        """Of a whole life. Survivors too few to show in any chance may still add to its mean."""
        times = self._course.now / HORIZON_GROWTH ** np.arange(3.0)
        last, before, earlier = self._followed(times)[0][:, :-1].sum(1)
        if not 0 < last < before:
            return PowerTail(math.inf, 0.0)
        power = math.log(before / last, HORIZON_GROWTH)
        is_settled = abs(math.log(earlier / before, HORIZON_GROWTH) - power) <= SETTLED * power
        return PowerTail(power, POWER_TAIL_ERROR if is_settled else 1.0)

    def _distributions(self, times: Array, inflated: bool) -> Array:
        """(times, states)"""
        values, errors = self._followed(times)
        late = times > self._course.now
        if self._is_whole_life and late.any():
            left = (self._course.now / times[late, None]) ** self._tail.power
            values[late, :-1] *= left
            errors[late, :-1] = errors[late, :-1] * left + values[late, :-1] * self._tail.error
        return values + inflated * errors

    def _chances(self, when: Instants) -> Chances:
        course = self._course
        if when.flows and any(0 < step.end < LEAST_TOLD_APART * origin for origin, step in course.kept or ()):
            raise Declined("a rate is infinite at a time after 0", remedy="Ask for unavailability or reliability.")
        states = self._states
        moment = Moment(ZERO, np.minimum(when.times, course.now))
        inside = course.members(states, Moment(ZERO))[0]
        distributions = self._distributions(when.times, when.inflated)
        outcomes = np.array([distributions @ ~inside, distributions @ inside])[:, None]
        if not when.flows:
            return Chances(outcomes, NO_FLOWS)
        crossings = [Frequency(states), Frequency(~states)][: self.moves.shape[1]]
        with np.errstate(invalid="ignore"):
            flows = (distributions[:, None] @ course.rewards(crossings, moment, course.rates(moment)))[:, 0]
        return Chances(outcomes, flows.T[:, None] * (when.jump is None))

    @cached_property
    def timing(self) -> Timing:
        return Timing(breakpoints=np.unique(self._ends), is_estimated=True, accuracy=ITERATIVE)

    def settling_time(self) -> float:
        if not self._is_whole_life:
            return self._course.now
        with np.errstate(over="ignore"):
            return float(self._course.now * np.exp(DECAYS / self._tail.power))
