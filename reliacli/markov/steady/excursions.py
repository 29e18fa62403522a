"""What a sparse solver of excursions offers, and the states at which excursions had best end.

An excursion runs from a start until the chain leaks away or enters a taboo state. It is short, and so easy to
solve, if a taboo state lies wherever the chain lingers. A poor choice costs time, never accuracy.

Throughout, row i of `inflow` (n, n) holds the rates into state i, with its columns sorted. `leak` (n,) is the
rate out of the chain, and `outflow` (n,) the total rate out of each state, its leak included.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from reliacli.arrays import Array
from reliacli.markov import graph
from reliacli.markov.chain import Transitions


class ExcursionSolver(Protocol):
    error: float  # relative, the largest in any solve so far

    def solve(self, start: Array) -> Array:
        """Mean time (n, k) in each state during an excursion, for non-negative starts (n, k); or raises Trapped."""


class Trapped(Exception):
    """The chain stays too long for a solver to be accurate: around `state`, if the solver can tell where."""

    def __init__(self, state: int | None) -> None:
        self.state = state


def likeliest_state(inflow: csr_array, outflow: Array, predecessors: Array) -> int:
    """A guess by detailed balance along the tree of each state's earliest predecessor.

    It is exact for a reversible chain in breadth-first order.
    """
    states = np.arange(len(outflow))
    ancestor = predecessors
    forth = inflow[states, ancestor]
    back = inflow[ancestor, states]
    with np.errstate(all="ignore"):
        odds = forth / np.where(back > 0, back, outflow)
        log_odds = np.where(ancestor < states, np.log(odds), 0.0)
    while (ancestor != ancestor[ancestor]).any():  # each round doubles the distance to the ancestor
        log_odds = log_odds + log_odds[ancestor]
        ancestor = ancestor[ancestor]
    return int(log_odds.argmax())


def metastable_states(inflow: csr_array, leak: Array) -> Array:
    """One state of each metastable set: a cycle that the chain enters by always taking its fastest transition."""
    size = len(leak)
    states = np.arange(size)
    outgoing = inflow.T.tocsr()
    source = np.repeat(states, np.diff(outgoing.indptr))
    fastest_rate = np.maximum.reduceat(np.append(outgoing.data, 0), outgoing.indptr[:-1])
    is_fastest = (outgoing.data == fastest_rate[source]) & (outgoing.data > leak[source])
    fastest = np.flatnonzero(is_fastest)[::-1]  # backwards, so that the first of equals is assigned last
    successor = states.copy()
    successor[source[fastest]] = outgoing.indices[fastest]
    label, closed = graph.classes(Transitions(size, states, successor, np.ones((1, size))))
    _, first_members, sizes = np.unique(label, return_index=True, return_counts=True)
    return first_members[closed & (sizes > 1)]
