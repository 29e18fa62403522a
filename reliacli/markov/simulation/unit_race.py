"""The race among units that each have a clock of their own."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.simulation.outlook import RatedMove
from reliacli.markov.simulation.races import AGE, Clocks, Field, Winners, pick
from reliacli.markov.simulation.unit_walker import UnitWalker
from reliacli.markov.simulation.walkers import State
from reliacli.model.definition import DistributionSpec
from reliacli.model.timing import distribution


class UnitRace:
    """Of the units that a walker follows, if none is a sub-model. Like units in one role make one move."""

    def __init__(self, walker: UnitWalker) -> None:
        self.walker = walker
        self.width = walker.width
        self.fixed_times = walker.fixed_times
        timings = ((units, x) for part, units in walker.parts for x in (part.life, part.standby_rate, part.repair))
        roles = [(units, timing) for units, timing in timings if timing is not None]
        self.rated = [units for units, timing in roles if not isinstance(timing, DistributionSpec)]
        self.clocked = [
            (units, distribution(timing, walker.space.scope))
            for units, timing in roles
            if isinstance(timing, DistributionSpec)
        ]

    def start(self, random: Generator, runs: int) -> State:
        state = self.walker.start(random, runs)
        state[AGE] = np.zeros_like(state.pop("remaining"))
        return state

    def line_up(self, state: State, now: Array) -> Field:
        walker = self.walker
        seen = walker.look(state, now)
        moves: list[RatedMove] = []
        movers = []
        clocks: list[Clocks] = []
        for units, role, timing in walker.roles(state, seen):
            if isinstance(timing, DistributionSpec):
                clocks.append(Clocks(self.clocked[len(clocks)][1], state[AGE][units], role))
            else:
                moves.append((timing, role.sum(0)))
                movers.append(role)
        moves += [(shock.rate, seen.running) for shock in walker.system.shocks]
        rates = seen.outlook.rates(moves)
        stays = np.ones((1, len(now)))
        return Field(seen.outlook.frame, seen.labels, rates, clocks, seen.outlook.pause, stays, movers)

    def finish(self, field: Field, state: State, winners: Winners, random: Generator) -> None:
        parent, move = winners.parent, winners.move
        changed = np.zeros_like(state["broken"])
        for index, (units, role) in enumerate(zip(self.rated, field.movers)):
            chosen = np.flatnonzero(move == index)
            if len(chosen) and len(role):
                changed[units.start + pick(role[:, parent[chosen]], random), chosen] = True
        for index, shock in enumerate(self.walker.system.shocks, len(self.rated)):
            changed |= self.walker.hit(shock, field.frame, parent, state["broken"], move == index, random)
        first_clock = len(self.rated) + len(self.walker.system.shocks)
        for index, ((units, _), clocks) in enumerate(zip(self.clocked, field.clocks), first_clock):
            state[AGE][units] += clocks.running[:, parent] * winners.wait
            chosen = np.flatnonzero(move == index)
            changed[units.start + winners.clock[chosen], chosen] = True
        cells = np.nonzero(changed)
        state[AGE][cells] = 0
        state["since"][cells] = winners.until[cells[1]]
        state["broken"] ^= changed
