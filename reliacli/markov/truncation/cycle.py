"""One regeneration cycle of a truncated chain: from its first state until it is back there, or has stopped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.markov.process import Process
from reliacli.markov.truncation.drift import Descent
from reliacli.markov.truncation.truncated import Truncated

LAYER_VISITS = 2000  # after so many the chain is too deep, or too slow to return, for pushing
PUSHED_LAYERS = 50  # each visit to a layer costs a pass over all states
UNPUSHED_SHARE = 0.01  # of what has leaked: pushing on would narrow the bounds by no more


class Cycle(NamedTuple):
    """All are means over one cycle, up to the moment at which it is lost sight of."""

    truncated: Truncated
    time: Array  # in each state; for one that has stopped, the chance of ending there
    unpushed: Array  # the chance of being lost sight of on entering each state
    accuracy: float  # relative, of the times

    @property
    def lost(self) -> float:
        """The chance that it is lost sight of."""
        return float(self.time @ self.truncated.leak + self.unpushed.sum())

    def unseen(self, descent: Descent) -> float:
        """The most that it earns after that."""
        truncated = self.truncated
        leaked = self.time @ descent.after_rise(truncated.level, truncated.leak, truncated.climb)
        return float(leaked + self.unpushed @ descent.from_level(truncated.level))


def _pushed(truncated: Truncated) -> Cycle | None:
    """Gauss-Seidel by layers, outward and back. It only adds, and what it has not yet moved on is accounted for."""
    from scipy.sparse import coo_array

    transitions = truncated.chain.transitions
    holding = 1 / np.where(truncated.stopped, 1.0, truncated.exit_rates)
    layers = []
    for (first, first_edge), (end, end_edge) in zip([(0, 0), *truncated.layers], truncated.layers):
        edges = slice(first_edge, end_edge)
        cells = transitions.target[edges], transitions.source[edges] - first
        rates = coo_array((transitions.weight[0, edges], cells), shape=(truncated.size, end - first))
        layers.append((slice(first, end), rates))
    time = np.zeros(truncated.size)
    waiting = truncated.chain.initial[0].copy()
    sweep = layers + layers[-2:0:-1]
    for _ in range(LAYER_VISITS // len(sweep)):
        for states, rates in sweep:
            spent = waiting[states] * holding[states]
            waiting[states] = 0
            time[states] += spent
            waiting += rates @ spent
            waiting[0] = 0
        if waiting.sum() <= UNPUSHED_SHARE * (time @ truncated.leak):
            return Cycle(truncated, time, waiting, accuracy.DIRECT)
    return None


def cycle_of(truncated: Truncated) -> Cycle:
    """For a chain that surely returns to its first state, if it does not stop."""
    is_shallow = len(truncated.layers) <= PUSHED_LAYERS
    is_large = truncated.size > accuracy.DIRECT_STATES
    if is_large and is_shallow and truncated.leak.any() and (cycle := _pushed(truncated)):
        return cycle
    process = Process(truncated.restarted())
    shares = process.long_run.time[0]
    time = shares / shares[0] / (truncated.exit_rates[0] or 1.0)
    return Cycle(truncated, time, np.zeros(truncated.size), process.accuracy)
