"""A Markov regenerative process: a chain with named clocks, of which at most one general one runs at a time.

Seen at its regenerations it is a Markov renewal process, so it is solved as a semi-Markov process is. What differs
is that a period passes through several states.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Chain, Curves, Occupancy, Reward
from reliacli.markov.clocks.first_sojourn import rates_and_exits
from reliacli.markov.clocks.kernel import SemiMarkovKernel
from reliacli.markov.clocks.semi_markov import WITHOUT_TIMES_REMEDY, SemiMarkovProcess
from reliacli.markov.regenerative.global_kernel import RegenerativeKernel
from reliacli.markov.regenerative.over_time import Followed
from reliacli.markov.regenerative.periods import PERIOD_TOLERANCE

MOST_ENDINGS = 5000  # ways in which a period can end; each is a block of every panel's equations


class RegenerativeProcess(SemiMarkovProcess):
    """No state with a named clock may have another general clock."""

    kernel: RegenerativeKernel

    def __init__(self, chain: Chain, tight: bool = False) -> None:
        super().__init__(chain, tight)
        self.is_timed = np.zeros(len(chain.transitions.source), bool)  # for each transition: whether by a clock
        self.is_timed[list(chain.clocks)] = True

    def _make_kernel(self) -> RegenerativeKernel:
        return RegenerativeKernel(self.chain)

    @property
    def long_run_error(self) -> float:
        """Each state that starts a period adds the error of its integrals."""
        starts = sum(len(periods.starts) for periods in self.kernel.periods)
        return super().long_run_error + starts * (PERIOD_TOLERANCE + 2 * self.kernel.moments.imbalance)

    def _with_counts(self, time: Array, endings: Array) -> Occupancy:
        """From the time in each state, and how often a period ends in each way."""
        transitions = self.chain.transitions
        counts = np.bincount(self.kernel.edge, endings, len(transitions.source))
        by_rate = ~self.is_timed & ~self.kernel.is_plain[transitions.source]
        counts = np.where(by_rate, time[transitions.source] * transitions.weight[0], counts)
        return Occupancy(time[None], replace(transitions, weight=counts[None]))

    def occupancy(self, visits: Array) -> Occupancy:
        endings = visits[0, self.kernel.source] * self.embedded.weight[0]
        return self._with_counts(self.kernel.time_spent(visits[0]), endings)

    @cached_property
    def recurring(self) -> Occupancy:
        recurrent = self.analysis.recurrent
        endings = recurrent[self.kernel.source] & self.kernel.possible
        return self._with_counts(self.kernel.covered(recurrent).astype(float), endings.astype(float))

    def _occupied(self, embedded_states: Array) -> Array:
        return self.kernel.covered(embedded_states)

    def starting_rates(self) -> Array:
        """How often each transition is made at time 0, which may be infinite. No clock has run before then."""
        transitions = self.chain.transitions
        _, density = SemiMarkovKernel(transitions, self.chain.clocks).curves(np.zeros(1))
        chance = self.chain.initial[0, transitions.source]
        return np.where(chance > 0, density[:, 0], 0.0) * chance

    def at_start(self, rewards: list[Reward]) -> Array:
        starting = replace(self.chain.transitions, weight=self.starting_rates()[None])
        return np.array([Occupancy(self.chain.initial, starting).of(reward)[0] for reward in rewards])

    def _require_room_over_time(self) -> None:
        super()._require_room_over_time()
        if (endings := len(self.kernel.edge)) > MOST_ENDINGS:
            cause = f"there are {endings:,} ways from one start of a clock to the next"
            message = f"{cause}, and measures over time are solved for up to {MOST_ENDINGS:,}"
            raise Unsolvable(message, remedy=WITHOUT_TIMES_REMEDY)

    def follow(self, reward_rates: Array, counted: Array, times: Array) -> Followed:
        """Figures that each earn at rates (states, m) and count some transitions (transitions, m)."""
        return Followed(self, reward_rates, counted, times)

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        transitions = self.chain.transitions
        reward_rates, exits = rates_and_exits(rewards, transitions.source, transitions.target)
        return self.follow(reward_rates, exits, times).curves(times)
