"""A discrete chain seen once in each period, so that it has no lasting mode that alternates.

The resolvent tells modes apart by their distance from 1. It would take one near another root of unity for dead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reliacli.arrays import Array
from reliacli.markov import graph
from reliacli.markov.chain import Transitions

RARE_STEP = 2e-3  # a chain that is periodic but for steps this unlikely goes on alternating for thousands of steps
LONGEST_PERIOD = 200  # with a longer one the classes are small, and squaring is cheap
MOST_STRIDE_ENTRIES = 3_000_000  # in the matrix of one period
LAZY = 0.05  # if every state stays put with this probability, all modes far from 1 die quickly
SETTLING_STEPS = 2000  # within so many, the modes far from 1 must have died
STEPS_BETWEEN_TESTS = 100  # a test costs about ten of them
DIFFERENCES = 8  # so many leave nothing of the modes that the resolvent can follow
SMOOTH = 1e-12  # relative: what is then left of the distribution


class Stride(NamedTuple):
    period: int
    one_step: csr_array  # from row to column
    transitions: Transitions  # of a whole period

    def start(self, initial: Array, reward_rates: Array, steps: int) -> tuple[Array, Array]:
        """The distribution after some steps, and the rewards accumulated in them."""
        total = np.zeros(len(reward_rates))
        for _ in range(steps):
            total += reward_rates @ initial
            initial = initial @ self.one_step
        return initial, total

    def earned(self, reward_rates: Array) -> Array:
        """In one period from each state, (m, n)."""
        total = reward_rates.T
        for _ in range(self.period - 1):
            total = reward_rates.T + self.one_step @ total
        return total.T


def _period(matrix: csr_array) -> int:
    """The least common multiple of the periods of the strongly connected components."""
    source, target = matrix.nonzero()
    transitions = Transitions(matrix.shape[0], source, target, np.empty((0, len(source))))
    label, _ = graph.classes(transitions)
    return graph.period(transitions, np.ones(transitions.size, bool), label)


def _becomes_smooth(matrix: csr_array, initial: Array) -> bool:
    """Whether the distribution over the states that are not absorbing comes to change slowly from step to step."""
    staying = matrix.diagonal()
    if staying.min() >= LAZY:
        return True
    inflow = matrix.T.tocsr()
    vector = initial
    for _ in range(SETTLING_STEPS // STEPS_BETWEEN_TESTS):
        for _ in range(STEPS_BETWEEN_TESTS):
            vector = inflow @ vector
        difference = vector = vector * (staying < 1)
        for _ in range(DIFFERENCES):
            difference = (difference - inflow @ difference) * (staying < 1) / 2
        if np.abs(difference).sum() <= SMOOTH * vector.sum():
            return True
    return False


def stride(transitions: Transitions, initial: Array) -> Stride | None:
    """None if no short period rids the chain of its alternating modes within SETTLING_STEPS periods."""
    one_step = transitions.inflow_matrix().T.tocsr()
    period = math.lcm(_period(one_step), _period(one_step > RARE_STEP))
    if period > LONGEST_PERIOD:
        return None
    matrix = one_step
    for _ in range(period - 1):
        matrix = matrix @ one_step
        if matrix.nnz > MOST_STRIDE_ENTRIES:
            return None
    if not _becomes_smooth(matrix, initial):
        return None
    entries = matrix.tocoo()
    return Stride(period, one_step, Transitions(transitions.size, entries.row, entries.col, entries.data[None]))
