"""What can reach what, before any number is computed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.chain import Chain, Transitions

DENSE_CLOSURE_STATES = 128  # up to here a dense closure takes far less time than importing scipy
MOST_PASSES = 24  # over the transitions, which then have cost about as much as importing scipy for its search
OPEN_SHARE = 0.3  # of the states; when fewer are undecided, it pays to drop the transitions of the rest
CHUNK = 1 << 16  # transitions taken at a time, so that the arrays made from them stay in the cache


def chunks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + CHUNK, count)) for first in range(0, count, CHUNK))


def followed_by(first: Array, second: Array) -> Array:
    """The product of boolean matrices, through floats, for which it is far quicker."""
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def pattern(transitions: Transitions) -> Array:
    """Whether there is a transition from one state to another, (n, n)."""
    joined = np.zeros((transitions.size, transitions.size), bool)
    joined[transitions.source, transitions.target] = True
    return joined


def closure(transitions: Transitions) -> Array:
    """Whether one state leads to another by any number of transitions, none included."""
    reach = pattern(transitions) | np.eye(transitions.size, dtype=bool)
    while ((further := followed_by(reach, reach)) != reach).any():
        reach = further
    return reach


def _adjacency(source: Array, target: Array, size: int) -> Any:
    from scipy.sparse import csr_array

    ends = source.astype(np.int32, copy=False), target.astype(np.int32, copy=False)
    return csr_array((np.ones(len(source), bool), ends), shape=(size, size))


def reachable(transitions: Transitions, start: Array) -> Array:
    """The states that can be reached from those in the mask `start`, in breadth-first order."""
    if transitions.size <= DENSE_CLOSURE_STATES:
        levels = [np.flatnonzero(start)]
        seen = start.copy()
        joined = pattern(transitions)
        while len(levels[-1]):
            levels.append(np.flatnonzero(joined[levels[-1]].any(0) & ~seen))
            seen[levels[-1]] = True
        return np.concatenate(levels)
    from scipy.sparse.csgraph import breadth_first_order

    root = transitions.size  # an added state that leads to every start
    first = np.flatnonzero(start)
    source = np.append(transitions.source, np.full(len(first), root))
    target = np.append(transitions.target, first)
    return breadth_first_order(_adjacency(source, target, root + 1), root, return_predecessors=False)[1:]


def reached(transitions: Transitions, start: Array) -> Array:
    """The same states, as a mask."""
    mask = np.zeros(transitions.size, bool)
    mask[reachable(transitions, start)] = True
    return mask


def pruned(chain: Chain, in_order: bool = False) -> Chain:
    """The chain without the states it never visits. A life's failed state stays, and stays last.

    `in_order` says that the states are in breadth-first order already, which may spare a search.
    """
    transitions = chain.all_transitions()
    start = chain.initial[0] > 0
    plain = _plainly_reached(transitions, start) if in_order and chain.size > DENSE_CLOSURE_STATES else None
    states = reachable(transitions, start) if plain is None else np.flatnonzero(plain)
    if chain.is_life:
        states = np.append(states[states != chain.size - 1], chain.size - 1)
    return chain.restricted(states)


def _plainly_reached(transitions: Transitions, start: Array) -> Array | None:
    """The mask of the starts and the states entered from earlier ones, if no transition touches any other."""
    entered = start | (transitions.earliest_predecessors < np.arange(transitions.size))
    return entered if entered.take(transitions.source).all() and entered.take(transitions.target).all() else None


def _plain_classes(transitions: Transitions) -> Array | None:
    """The labels, if it is quickly seen that all states communicate except those with no way out.

    Every state but the first must be entered from an earlier one. For the way back, each state keeps the earliest
    that it is known to reach, and learns from that one and from its successors until that is state 0.
    """
    states = np.arange(transitions.size, dtype=transitions.source.dtype)
    if not (transitions.earliest_predecessors < states)[1:].all():
        return None
    source, target = transitions.source, transitions.target
    earliest = np.full_like(states, transitions.size)
    np.minimum.at(earliest, source, target.astype(states.dtype, copy=False))
    is_sink = earliest >= transitions.size
    is_sink[-1] |= earliest[-1] == states[-1]  # the loop that ends a life in discrete time
    earliest = np.minimum(earliest, states)
    for _ in range(MOST_PASSES):
        while ((further := earliest.take(earliest)) != earliest).any():
            earliest = further
        is_open = (earliest > 0) & ~is_sink
        if not is_open.any():
            return np.cumsum(is_sink) * is_sink
        if is_open.sum() < OPEN_SHARE * min(len(source), transitions.size):
            kept = np.flatnonzero(is_open.take(source))
            source, target = source.take(kept), target.take(kept)
        before = earliest.copy()
        for part in reversed(list(chunks(len(source)))):
            np.minimum.at(earliest, source[part], earliest.take(target[part]))
        if (earliest == before).all():
            break
    return None


def classes(transitions: Transitions) -> tuple[Array, Array]:
    """The communicating class of each state, and for each class whether it is closed.

    The classes are the strongly connected components. Every listed transition counts, whatever its weight.
    """
    if transitions.size <= DENSE_CLOSURE_STATES:
        reach = closure(transitions)
        first_of_class = (reach & reach.T).argmax(1)
        _, label = np.unique(first_of_class, return_inverse=True)
    elif (plain := _plain_classes(transitions)) is not None:
        label = plain
    else:
        from scipy.sparse.csgraph import connected_components

        adjacency = _adjacency(transitions.source, transitions.target, transitions.size)
        _, label = connected_components(adjacency, connection="strong")
    closed = np.ones(label.max() + 1, bool)
    if len(closed) > 1:
        origin = label[transitions.source]
        closed[origin[origin != label[transitions.target]]] = False
    return label, closed


def period(transitions: Transitions, members: Array, label: Array) -> int:
    """The least common multiple of the periods of the classes that the mask `members` covers.

    `label` is each state's class, from `classes`. A state that lies on no cycle has period 1.
    With depths from a breadth-first search of a class, its period is the greatest common divisor of
    depth(source) + 1 - depth(target) over its transitions: Jarvis and Shier, "Graph-theoretic analysis of
    finite Markov chains", in Applied Mathematical Modeling: A Multidisciplinary Approach (CRC Press).
    """
    source, target = transitions.source, transitions.target
    if np.isin(label[members], label[source[source == target]]).all():  # each class has a loop
        return 1
    from scipy.sparse.csgraph import dijkstra

    inner = transitions.select(members[source] & (label[source] == label[target]))
    _, first_members = np.unique(label[members], return_index=True)
    roots = np.flatnonzero(members)[first_members]
    adjacency = _adjacency(inner.source, inner.target, transitions.size)
    depth = dijkstra(adjacency, indices=roots, unweighted=True, min_only=True)
    detours = (depth[inner.source] + 1 - depth[inner.target]).astype(int)
    periods = np.zeros(label.max() + 1, int)
    np.gcd.at(periods, label[inner.source], detours)
    return math.lcm(*np.unique(periods[periods > 0]).tolist())


def is_aperiodic(transitions: Transitions, recurrent: Array, label: Array) -> bool:
    """Whether in every closed class the lengths of the cycles have no common divisor."""
    return period(transitions, recurrent, label) == 1
