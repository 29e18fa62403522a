"""The diagram of 'a weighted sum reaches a bound', built without listing the combinations that do."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from reliacli.structure.nodes import BddNode

NODES_PER_CHECK = 256  # made between two calls of `check_size`


class _Served(NamedTuple):
    """A diagram, and the whole range of bounds for which it is the answer."""

    highest: int
    lowest: int
    node: BddNode


def select(tests: Sequence[BddNode], branches: Sequence[BddNode]) -> BddNode:
    """The branch that is numbered by how many of the tests lead off true."""
    node = branches[-1]
    for test, branch in zip(reversed(tests), branches[-2::-1]):
        node = test.ifelse(node, branch)
    return node


def at_least(
    terms: Sequence[tuple[Sequence[int], Sequence[BddNode]]],
    bound: int,
    terminals: tuple[BddNode, BddNode],
    check_size: Callable[[], None],
) -> BddNode:
    """Whether the terms add up to `bound` or more. A term is its weights, and the tests that `select` one of them.

    For each term, the diagrams built so far are kept with the whole range of bounds that they serve, so
    the work is that of the result, whatever the weights (Abio et al., JAIR 45 (2012) 443-480).
    """
    false, true = terminals
    most = [*accumulate((max(weights) for weights, _ in reversed(terms)), initial=0)][::-1]
    least = [*accumulate((min(weights) for weights, _ in reversed(terms)), initial=0)][::-1]
    known: list[list[_Served]] = [[] for _ in most]
    far = 4 * (abs(bound) + sum(max(map(abs, weights)) for weights, _ in terms) + 1)  # a whole number for infinity

    def find(index: int, wanted: int) -> _Served | None:
        if wanted <= least[index]:
            return _Served(least[index], -far, true)
        if wanted > most[index]:
            return _Served(far, most[index] + 1, false)
        place = bisect_left(known[index], (wanted,))
        return known[index][place] if place < len(known[index]) and known[index][place].lowest <= wanted else None

    pending: list[tuple[int, int, list[_Served]]] = [(0, bound, [])]
    made = 0
    while (result := find(0, bound)) is None:
        index, wanted, below = pending[-1]
        weights, tests = terms[index]
        while len(below) < len(weights) and (found := find(index + 1, wanted - weights[len(below)])):
            below.append(found)
        if len(below) < len(weights):
            pending.append((index + 1, wanted - weights[len(below)], []))
            continue
        highest = min(each.highest + weight for each, weight in zip(below, weights))
        lowest = max(each.lowest + weight for each, weight in zip(below, weights))
        entry = _Served(highest, lowest, select(tests, [each.node for each in below]))
        known[index].insert(bisect_left(known[index], (highest,)), entry)
        pending.pop()
        made += len(tests)
        if made >= NODES_PER_CHECK:
            made = 0
            check_size()
    return result.node
