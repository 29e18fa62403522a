"""What the renewal equations earn before the first transition, and with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.chain import Reward
from reliacli.markov.clocks.kernel import SemiMarkovKernel


class FirstSojourn(NamedTuple):
    kernel: SemiMarkovKernel
    reward_rates: Array  # (states, m)
    rated: Array  # (transitions, m): those whose density is earned, so that the solution is their frequency

    def earning(self, times: Array) -> Array:
        """From each state; (states, times, m)."""
        values = self.kernel.earning(times, self.reward_rates)
        if self.rated.any():
            _, density = self.kernel.curves(times)
            np.add.at(values, self.kernel.source, density[..., None] * self.rated[:, None])
        return values


def rates_and_exits(rewards: list[Reward], source: Array, target: Array) -> tuple[Array, Array]:
    """What the rewards earn in each state (states, m), and which of some transitions they count (transitions, m)."""
    by_state = np.array([np.reshape(reward.states, -1) for reward in rewards], float).T
    leaving = np.array([reward.leaving for reward in rewards])
    exits = (by_state[source] > 0) & (by_state[target] == 0)
    return by_state * ~leaving, exits & leaving


def has_bounded_rate(kernel: SemiMarkovKernel, impulses: Array) -> Array:
    """For each column of `impulses` (transitions, m), whether all that it counts has a finite density."""
    _, density = kernel.curves(np.zeros(1))
    is_unbounded = ~np.isfinite(density[:, 0])
    is_unbounded[[atom.transition for atom in kernel.atoms]] = True
    return np.count_nonzero(impulses[is_unbounded], axis=0) == 0
