"""Follow a Markov regenerative process over time, by the Markov renewal equations.

Those count only transitions that end a period. One that has a constant rate is made as often as its state is occupied
times that rate, so it is a reward like any other. A figure is thus a reward, and perhaps a count as well.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.chain import Curves, Reward
from reliacli.markov.clocks.piecewise import Piecewise
from reliacli.markov.clocks.semi_markov import with_columns

if TYPE_CHECKING:
    from reliacli.markov.regenerative.regenerative_process import RegenerativeProcess


class Followed:
    """Figures that each earn at `reward_rates` (states, m) and count transitions (transitions, m), up to some times.

    The columns of its solutions are the survival if it is a life, then a reward for each figure, then the counts.
    """

    def __init__(self, process: RegenerativeProcess, reward_rates: Array, counted: Array, times: Array) -> None:
        self._process = process
        self._times = times
        chain = process.chain
        transitions = chain.transitions
        self.at_start = chain.initial[0] @ reward_rates + np.where(counted.T, process.starting_rates(), 0.0).sum(1)
        self.counting = np.flatnonzero(counted[process.is_timed].any(0))  # the figures that have a count
        ends_period = np.zeros(len(counted), bool)
        ends_period[process.kernel.edge] = True
        self._counted = counted[:, self.counting] & ends_period[:, None]
        by_rate = counted.copy()
        by_rate[:, self.counting] &= ~self._counted
        rates = reward_rates.astype(float)
        np.add.at(rates, transitions.source, by_rate * transitions.weight.T)
        survival = [Reward(~chain.labels["failed"])] if chain.is_life else []
        self._figures = slice(len(survival), len(survival) + rates.shape[1])
        self._earning = [*survival, *map(Reward, rates.T)]
        self._columns = self._earning + [Reward(np.zeros(chain.size, bool), leaving=True)] * len(self.counting)

    def _combined(self, columns: Array) -> Array:
        figures = columns[..., self._figures].copy()
        figures[..., self.counting] += columns[..., len(self._earning) :]
        return figures

    @cached_property
    def _limits(self) -> Array:
        occupancy = self._process.long_run
        counts = occupancy.counts.weight[0] @ self._counted
        return np.append([occupancy.of(reward)[0] for reward in self._earning], counts)

    def average(self) -> Array:
        """Of each figure, in the long run."""
        return self._combined(self._limits)

    @cached_property
    def solutions(self) -> tuple[Piecewise, ...]:
        """Two independent ones, the better first."""
        edge = self._process.kernel.edge
        impulses = np.zeros((len(edge), len(self._columns)))
        impulses[:, len(self._earning) :] = self._counted[edge]
        return self._process.solutions_towards(lambda: self._limits, self._columns, self._times, impulses)

    def counts(self, solution: Piecewise, times: Array) -> Array:
        """The part of the `counting` figures' totals that can jump; (times, counting)."""
        return solution.total(times)[:, len(self._earning) :]

    def curves(self, times: Array) -> Curves:
        curves = with_columns(self._process.read(self._columns, self.solutions, times), self._combined)
        curves.at[:, times == 0] = self.at_start
        return curves
