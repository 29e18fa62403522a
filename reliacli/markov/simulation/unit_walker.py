"""One step of many simulated runs, for components whose units each have a clock of their own.

A clock runs only while its unit is active or under repair, and resumes where it stopped. Units of a component
take their turn, for service as for a crew, in the order in which they became ready for it. Units that are
sub-models walk by themselves, and their transitions are merged in time with those of the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.copies import CopyWalks
from reliacli.markov.simulation.outlook import Outlook
from reliacli.markov.simulation.run_time import SIMULTANEOUS, WAIT, FixedTimes, may_tie, slack_of, tied_for_first
from reliacli.markov.simulation.walkers import State, Walker, starting_values
from reliacli.model.component_systems import ComponentSystem, Shock
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions.scope import PROBABILITY
from reliacli.model.expressions.tree import Expression
from reliacli.model.timing import distribution
from reliacli.stats.distributions import Distribution

ARRAYS_PER_UNIT = 6  # three of its state, and its rate, wait and change in a step


def _first_in_line(waiting: Array, since: Array, places: Array | int) -> Array:
    """Of the waiting units (units, runs), those among the first `places` by time of arrival."""
    if len(waiting) == 1:
        return waiting & (np.asarray(places) > 0)
    order = np.where(waiting, since, np.inf).argsort(0, kind="stable")
    return waiting & (order.argsort(0) < places)


class Situation(NamedTuple):
    """Of the runs, from their present on."""

    outlook: Outlook
    labels: dict[str, Any]
    running: Array  # whether units can fail
    crews: dict[str, Array | int]  # of each pool
    active: dict[str, Array | int]  # units of each component that keeps spares


class UnitWalker:
    """In `space` each component is one variable. `submodels` has the walker of one unit of those with a model."""

    def __init__(self, system: ComponentSystem, space: Space, submodels: Mapping[str, Walker]) -> None:
        self.system = system
        self.space = space
        scope = space.scope
        counts = {name: space.ranges[name][1] for name in system.components}
        plain = [part for part in system.components.values() if part.name not in submodels]
        ends = np.cumsum([0, *(counts[part.name] for part in plain)])
        self.parts = [(part, slice(a, b)) for part, a, b in zip(plain, ends, ends[1:])]
        self.units = int(ends[-1])
        self.copies = {name: CopyWalks(name, walker, counts[name]) for name, walker in submodels.items()}
        self.width = ARRAYS_PER_UNIT * self.units + len(space.system.blocks)
        self.width += sum(copies.width for copies in self.copies.values())
        unit_places = [system.members[part.name] for part in plain for _ in range(counts[part.name])]
        self.places = np.array(unit_places + [len(counts)] * (len(system.shocks) + 1))  # in the listed order
        self.distributions: dict[tuple[str, bool], Distribution] = {
            (part.name, broken): distribution(timing, scope)
            for part, _ in self.parts
            for broken, timing in ((False, part.life), (True, part.repair))
            if isinstance(timing, DistributionSpec)
        }
        self.fixed_times = FixedTimes(self.distributions.values())
        self._slacks = np.zeros((2, self.units + len(system.shocks), 1))  # of each wait, while working and while broken
        for part, units in self.parts:
            for broken in (False, True):
                self._slacks[int(broken), units] = slack_of(self.distributions.get((part.name, broken)))
        self.pools = system.crew_pools()
        self.pool_of = {name: pool.name for pool in self.pools for name in pool.served}

    def start(self, random: Generator, runs: int) -> State:
        working = starting_values(self.space, random, runs)
        shape = self.units, runs
        broken = np.empty(shape, bool)
        for part, units in self.parts:
            broken[units] = np.arange(units.stop - units.start)[:, None] >= working[part.name]
        state = {"broken": broken, "remaining": np.full(shape, np.inf), "since": np.zeros(shape)}
        self._start_clocks(state, np.ones(shape, bool), random)
        for copies in self.copies.values():
            state |= copies.start(random, runs)
        return state

    def _start_clocks(self, state: State, changed: Array, random: Generator) -> None:
        """Start a new life or repair for the units that have just changed."""
        for part, units in self.parts:
            for broken in (False, True):
                if (clock := self.distributions.get((part.name, broken))) is not None:
                    fresh = changed[units] & (state["broken"][units] == broken)
                    state["remaining"][units][fresh] = clock.draw(random, int(fresh.sum()))

    def _working(self, state: State) -> dict[str, Array]:
        working = {part.name: (~state["broken"][units]).sum(0) for part, units in self.parts}
        return working | {name: copies.working(state) for name, copies in self.copies.items()}

    def _outlook(self, working: dict[str, Array], now: Array) -> Outlook:
        return Outlook(Frame(self.space.scope, working, self.space.system.blocks))

    def look(self, state: State, now: Array) -> Situation:
        outlook = self._outlook(self._working(state), now)
        labels = outlook.labels(self.system.conditions)
        running = ~labels["down"] if self.system.suspend_when_down else np.ones(len(now), bool)
        crews = {pool.name: outlook.count(pool.crews) for pool in self.pools}
        active = {part.name: outlook.count(part.active) for part, _ in self.parts if part.active is not None}
        return Situation(outlook, labels, running, crews, active)

    def roles(self, state: State, seen: Situation) -> Iterator[tuple[slice, Array, Expression | DistributionSpec]]:
        """For each component, which units are active, standing by and under repair, and what times each of these."""
        running = seen.running
        free_in_pool = {pool: np.full(len(running), crews) for pool, crews in seen.crews.items()}
        for part, units in self.parts:
            broken = state["broken"][units]
            since = state["since"][units]
            working = ~broken & running
            active = working if part.active is None else _first_in_line(working, since, seen.active[part.name])
            served = broken
            if part.name in self.pool_of:
                free_crews = free_in_pool[self.pool_of[part.name]]
                served = _first_in_line(broken, since, free_crews)
                free_crews -= broken.sum(0)
            for role, timing in ((active, part.life), (working & ~active, part.standby_rate), (served, part.repair)):
                if timing is not None:
                    yield units, role, timing

    def _waits(self, state: State, seen: Situation, random: Generator) -> tuple[Array, Array]:
        """Of each unit and then of each shock, by their rates; and which units have a general clock running."""
        outlook = seen.outlook
        rates = np.zeros((self.units + len(self.system.shocks), len(seen.running)))
        clock_runs = np.zeros_like(state["broken"])
        for units, role, timing in self.roles(state, seen):
            if isinstance(timing, DistributionSpec):
                clock_runs[units] |= role
            else:
                rates[units] += role * outlook.fixed_rate(timing, role.sum(0))
        for index, shock in enumerate(self.system.shocks, self.units):
            rates[index] = outlook.fixed_rate(shock.rate, seen.running)
        with np.errstate(divide="ignore"):
            return random.standard_exponential(rates.shape) / rates, clock_runs

    def _first(self, waits: Array, broken: Array) -> Array:
        """The unit or shock with the least wait in each run."""
        if not len(waits):
            return np.zeros(waits.shape[1], int)
        if not may_tie(waits, self._slacks.max()):
            return waits.argmin(0)
        in_life, in_repair = self._slacks
        slacks = np.where(np.pad(broken, ((0, len(self.system.shocks)), (0, 0))), in_repair, in_life)
        return tied_for_first(waits, slacks).argmax(0)

    def hit(self, shock: Shock, frame: Frame, rows: Array, broken: Array, struck: Array, random: Generator) -> Array:
        """The units that a shock fails, in runs that are these `rows` of the frame."""
        failing = np.zeros_like(broken)
        for part, units in self.parts:
            if part.name in shock.hits:
                written = shock.hits[part.name]
                probability = 1 if written is None else frame.amounts(written, PROBABILITY)[0, rows]
                failing[units] = struck & ~broken[units] & (random.random(broken[units].shape) < probability)
        return failing

    def _changed_units(self, frame: Frame, broken: Array, first: Array, happens: Array, random: Generator) -> Array:
        """Those that fail or are repaired, given the unit or shock that comes `first` in each run."""
        changed = (first == np.arange(self.units)[:, None]) & happens
        for index, shock in enumerate(self.system.shocks, self.units):
            changed |= self.hit(shock, frame, np.arange(frame.size), broken, (first == index) & happens, random)
        return changed

    def _move_copies(self, state: State, own_due: Array, own_place: Array, random: Generator) -> tuple[Array, Array]:
        """Move the sub-models that come before the plain units. Returns when each run moves, and whose turn it is.

        The plain units have turn 0. At one instant, components take their turn in their listed order.
        """
        due = np.array([own_due, *(copies.due(state) for copies in self.copies.values())])
        places = np.array(np.broadcast_arrays(own_place, *(self.system.members[name] for name in self.copies)))
        soonest = due.min(0)
        turn = np.where(due <= soonest * SIMULTANEOUS, places, np.inf).argmin(0)
        turn[np.isinf(soonest)] = 0
        for index, copies in enumerate(self.copies.values(), 1):
            copies.advance(state, np.flatnonzero(turn == index), random)
        return soonest, turn

    def _frame_of_shocks(self, frame: Frame, until: Array) -> Frame:
        """In which their chances are read."""
        return frame

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        broken = state["broken"]
        seen = self.look(state, now)
        waits, clock_runs = self._waits(state, seen, random)
        end = seen.outlook.pause
        waits[: self.units] = np.where(clock_runs, state["remaining"], waits[: self.units])
        wait = waits.min(0, initial=np.inf)
        first = self._first(waits, broken)
        happens = np.isfinite(wait)
        until = self.fixed_times.after(now, wait)
        drawn = wait
        if np.isfinite(end).any():
            happens &= until <= end
            drawn = np.where(happens, wait, np.inf)
            wait = np.minimum(wait, end - now)
            until = np.minimum(until, end)
        if self.copies:
            by_turn = np.array([drawn, *(copies.latest_wait(state) for copies in self.copies.values())])
            soonest, turn = self._move_copies(state, until, self.places[first], random)
            drawn = by_turn[turn, np.arange(len(now))]
            is_own_turn = turn == 0
            until = np.maximum(soonest, now)
            wait = np.where(is_own_turn, wait, np.minimum(wait, until - now))
            happens &= is_own_turn
        changed = self._changed_units(self._frame_of_shocks(seen.outlook.frame, until), broken, first, happens, random)

        np.subtract(state["remaining"], wait, out=state["remaining"], where=clock_runs)
        np.copyto(state["since"], until, where=changed)
        broken ^= changed
        self._start_clocks(state, changed, random)
        return seen.outlook.closed(seen.labels | {WAIT: drawn}, until), until
