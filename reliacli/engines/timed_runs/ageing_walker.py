"""One step of many simulated runs of units with clocks of their own, where rates, crews or conditions move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.engines.timed_runs.moving_values import MovingOutlook, Timescape
from reliacli.engines.timed_runs.timed_frame import TimedFrame
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.unit_walker import Situation, UnitWalker
from reliacli.markov.simulation.walkers import State, Walker
from reliacli.model.component_systems import ComponentSystem, Shock
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions.scope import PROBABILITY


class AgeingWalker(UnitWalker):
    def __init__(
        self, system: ComponentSystem, space: Space, submodels: Mapping[str, Walker], timescape: Timescape
    ) -> None:
        super().__init__(system, space, submodels)
        self.timescape = timescape
        chances = (chance for shock in system.shocks for chance in shock.hits.values() if chance is not None)
        self.hits_move = any(timescape.moves(chance.tree) for chance in chances)

    def _outlook(self, working: dict[str, Array], now: Array) -> MovingOutlook:
        return MovingOutlook(self.timescape, working, now)

    def _frame_of_shocks(self, frame: Frame, until: Array) -> Frame:
        if not self.hits_move:
            return frame
        times = np.minimum(until, self.timescape.eras.ends[-1])
        return TimedFrame(self.space.scope, frame.values, self.space.system.blocks, times, lenient=True)

    def hit(self, shock: Shock, frame: Frame, rows: Array, broken: Array, struck: Array, random: Generator) -> Array:
        """A chance must make sense only at the times when the shock strikes."""
        if isinstance(frame, TimedFrame) and struck.any():
            for chance in filter(None, shock.hits.values()):
                self.space.scope.at(frame.times[struck, None]).numbers(chance, PROBABILITY)
        return super().hit(shock, frame, rows, broken, struck, random)

    def _waits(self, state: State, seen: Situation, random: Generator) -> tuple[Array, Array]:
        outlook = cast(MovingOutlook, seen.outlook)
        waits = np.full((self.units + len(self.system.shocks), len(outlook.now)), np.inf)
        clock_runs = np.zeros_like(state["broken"])
        for units, role, timing in self.roles(state, seen):
            if isinstance(timing, DistributionSpec):
                clock_runs[units] |= role
            else:
                np.copyto(waits[units], outlook.waits(timing, role.sum(0), random), where=_one_of(role, random))
        for index, shock in enumerate(self.system.shocks, self.units):
            waits[index] = outlook.waits(shock.rate, seen.running, random)
        return waits, clock_runs


def _one_of(units: Array, random: Generator) -> Array:
    """Of the marked units (units, runs), one at random in each run."""
    if len(units) <= 1:
        return units
    place = np.floor(random.random(units.shape[1]) * units.sum(0))
    return units & (units.cumsum(0) == place + 1)
