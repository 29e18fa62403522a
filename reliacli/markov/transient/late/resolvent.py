"""The resolvent M = s (s - Q)^-1: the stochastic matrix that carries a chain over an exponential time with rate s.

exp(Qt) is a smooth function of M, however stiff the chain, and so is the power (I + Q)^t of a discrete one.
`arnoldi` and `chebyshev` approximate that function, at a cost that does not grow with rate times time.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reliacli.arrays import Array
from reliacli.floats import EPSILON
from reliacli.markov.chain import Transitions
from reliacli.markov.steady.long_run import absorption
from reliacli.markov.transient.late.reduction import StateReduction, TooDense

MOST_REDUCED_STATES = 15_000  # a larger chain is reduced only if it is narrow
NARROW_BAND = 300  # no transition of a narrow chain passes over more states
REDUCTION_ERROR = 4 * EPSILON  # relative, typical of an entry after one solve
ITERATION_ERROR = 1e-11  # likewise
REDUCTION_OVERHEAD = 300_000  # the fixed cost of a solve, in transitions visited
DENSE_ENTRIES_PER_TRANSITION = 3  # so many are visited in the time of one in a sparse product
SWEEPS_PER_SOLVE = 400  # sparse products that cost as much as an iterative solve, roughly
LIFT = 2.0**300  # vectors are carried at this scale, where the least probabilities are far from underflow


class Resolvent(NamedTuple):
    shift: float
    times: Callable[[Array], Array]  # a vector (n,) of any sign, times M
    error: float  # relative to what the vector's absolute value would give
    cost: float  # of one product


def bandwidth(transitions: Transitions) -> int:
    """Of states in breadth-first order, it is about the size of a cut. The last state, failure, is left out."""
    ahead = transitions.target - transitions.source
    return int(ahead.max(initial=0, where=transitions.target < transitions.size - 1))


def is_worth_reducing(transitions: Transitions) -> bool:
    return transitions.size <= MOST_REDUCED_STATES or bandwidth(transitions) <= NARROW_BAND


def resolvent(transitions: Transitions, shift: float) -> Resolvent:
    """By state reduction, or where that would fill in, by the solves of the long run. For one batch point."""
    transitions = transitions.without_loops()
    leak = np.full(transitions.size, shift)
    if is_worth_reducing(transitions):
        rates = csr_array((transitions.weight[0], (transitions.source, transitions.target)), (transitions.size,) * 2)
        try:
            reduction = StateReduction(rates, leak)
        except TooDense:
            pass
        else:
            cost = REDUCTION_OVERHEAD + reduction.entries / DENSE_ENTRIES_PER_TRANSITION
            return Resolvent(shift, lambda vector: shift * reduction.visits(vector), REDUCTION_ERROR, cost)
    solver = absorption(transitions, leak[None])

    def iterate(vector: Array) -> Array:
        positive, negative = solver.visits(np.maximum([[vector, -vector]], 0) / LIFT)[0]
        return shift * LIFT * (positive - negative)

    return Resolvent(shift, iterate, ITERATION_ERROR, SWEEPS_PER_SOLVE * len(transitions.source))


def exponents(eigenvalues: Array, shift: float, discrete: bool) -> Array:
    """The logarithm of what one unit of time does to the modes with these eigenvalues of M."""
    rates = shift * (eigenvalues - 1) / eigenvalues + 0j
    if not discrete:
        return rates
    modulus = np.log1p(np.maximum(2 * rates.real + np.abs(rates) ** 2, EPSILON - 1)) / 2
    return modulus + 1j * np.arctan2(rates.imag, 1 + rates.real)
