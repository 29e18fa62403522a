"""Orders of the inputs of one module. None is good on all trees, and the best is often a hundred times better."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from reliacli.structure.ordering import depth_first, leaf_counts

FORCE_ROUNDS = 30  # by when the places have all but settled
WEIGHING_WORK = 300_000  # inputs visited in all the weighings of one module: some hundredths of a second

Inputs = Mapping[int, Sequence[int]]  # of each gate, after the gates that it reads; the top is the last


def heaviest_first(inputs: Inputs) -> list[int]:
    """Dynamic weight assignment (Minato, Ishiura and Yajima 1990).

    Each gate shares its weight among its inputs. The heaviest leaf is taken out, and the rest are weighed again.
    """
    leaves = set(chain(*inputs.values())) - inputs.keys()
    at_once = 1 + len(leaves) * sum(map(len, inputs.values())) // (2 * WEIGHING_WORK)
    left = dict(inputs)
    order: list[int] = []
    while left:
        weights = {next(reversed(left)): 1.0}
        for gate, each in reversed(left.items()):
            share = weights.pop(gate) / len(each)
            for used in each:
                weights[used] = weights.get(used, 0.0) + share
        order += sorted(weights, key=weights.__getitem__, reverse=True)[:at_once]
        gone = set(order)
        for gate, each in list(left.items()):
            if not gone.isdisjoint(each):
                left[gate] = [used for used in each if used not in gone]
                if not left[gate]:
                    gone.add(gate)
                    del left[gate]
    return order


def drawn_together(inputs: Inputs, order: Sequence[int]) -> list[int]:
    """FORCE (Aloul, Markov and Sakallah 2003): each gate pulls itself and its inputs towards their centre."""
    index = {number: place for place, number in enumerate([*order, *inputs])}
    members = np.array([index[number] for gate, each in inputs.items() for number in (gate, *each)])
    sizes = np.array([len(each) + 1 for each in inputs.values()])
    groups = np.repeat(np.arange(len(inputs)), sizes)
    places = np.arange(len(index), dtype=float)
    for gate, each in inputs.items():
        places[index[gate]] = sum(places[index[used]] for used in each) / len(each)
    for _ in range(FORCE_ROUNDS):
        centres = np.bincount(groups, places[members]) / sizes
        pulled = np.bincount(members, centres[groups]) / np.bincount(members)
        places[np.lexsort((places, pulled))] = np.arange(len(index))
    return [order[place] for place in np.argsort(places[: len(order)]).tolist()]


def orders(inputs: Inputs) -> Iterator[Sequence[int]]:
    """The first costs little to find, and is good enough for most modules."""
    top = list(inputs)[-1:]
    readers = Counter(chain(*inputs.values()))
    leaves = leaf_counts(inputs)
    yield depth_first(top, inputs, lambda x: (leaves.get(x, 1), -readers[x]))
    heaviest = heaviest_first(inputs)
    yield from (drawn_together(inputs, heaviest), heaviest)
    yield depth_first(top, inputs, lambda x: (-readers[x], -leaves.get(x, 1)))
    yield depth_first(top, inputs, lambda x: (x not in inputs, leaves.get(x, 1), -readers[x]))
    largest = depth_first(top, inputs, lambda x: -leaves.get(x, 1))
    yield from (largest, drawn_together(inputs, largest))
