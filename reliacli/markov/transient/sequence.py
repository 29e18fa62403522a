"""Many short intervals joined into one."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import islice

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.transient.propagator import ENTRIES_AT_ONCE, Propagator


def _fields(propagator: Propagator) -> list[Array]:
    moment = [] if propagator.moment is None else [propagator.moment]
    return [propagator.matrix, propagator.total, propagator.duration, *moment]


def _from_fields(fields: list[Array]) -> Propagator:
    return Propagator(fields[0], fields[1], fields[2], fields[3] if len(fields) > 3 else None)


def _by_halving(propagators: list[Propagator]) -> Propagator:
    """Neighbours are joined in pairs, all pairs in one batch, until one is left."""
    if len(propagators) == 1:
        return propagators[0]
    batch = len(propagators[0].matrix)
    stacks = [np.stack(field) for field in zip(*map(_fields, propagators))]

    def as_batch(first: int, pairs: int) -> Propagator:
        rows = slice(first, 2 * pairs, 2)
        return _from_fields([stack[rows].reshape(pairs * batch, *stack.shape[2:]) for stack in stacks])

    while len(stacks[0]) > 1:
        pairs = len(stacks[0]) // 2
        joined = as_batch(0, pairs).then(as_batch(1, pairs))
        stacks = [
            np.concatenate([field.reshape(pairs, batch, *field.shape[1:]), stack[2 * pairs :]])
            for field, stack in zip(_fields(joined), stacks)
        ]
    return _from_fields([stack[0] for stack in stacks])


def in_sequence(propagators: Iterable[Propagator]) -> Propagator:
    """One after another. There is at least one."""
    pending = iter(propagators)
    joined = next(pending)
    at_once = ENTRIES_AT_ONCE // joined.matrix.size
    if at_once < 2:
        return reduce(Propagator.then, pending, joined)
    while following := list(islice(pending, at_once)):
        joined = _by_halving([joined, *following])
    return joined
