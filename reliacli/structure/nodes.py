"""A binary decision diagram, ordinary or zero-suppressed, copied out of relibmss into arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import chain, filterfalse
from typing import Any

import numpy as np

from reliacli.arrays import Array

FALSE, TRUE = 0, 1  # the terminal nodes
TERMINALS = 2  # and so the number of the first other node
BddNode = Any  # a relibmss node


@dataclass(frozen=True)
class BinaryNodes:
    """Node i tests `variable[i]`: `low[i]` follows if that is false, `high[i]` if it is true.

    Variables are numbered from the root down, and nodes from the terminals up.
    """

    variable: Array
    low: Array
    high: Array
    root: int
    variables: int

    @classmethod
    def of(cls, root: BddNode, variables: int) -> BinaryNodes:
        """The labels of the diagram are its variables' numbers."""
        # The extension's nodes are mapped over, a generation at a time: their wrappers would be several times slower.
        raw = type(root.node)
        keys: list[int] = []
        labels: list[int] = []
        edges: list[int] = []
        seen = {FALSE, TRUE}
        reached = {root.get_id(): root.node}
        while new := list(filterfalse(seen.__contains__, reached)):
            seen.update(new)
            nodes = list(map(reached.__getitem__, new))
            children = list(chain.from_iterable(map(raw._get_children, nodes)))
            below = list(map(raw._get_id, children))
            keys += new
            labels += map(int, map(raw._get_label, nodes))
            edges += below
            reached = dict(zip(below, children))
        table = np.array([keys, labels, edges[::2], edges[1::2]], np.int64).T
        table = table[np.argsort(-table[:, 1], kind="stable")]
        number = np.zeros(max(seen) + 1, np.int64)
        number[TRUE] = TRUE
        number[table[:, 0]] = TERMINALS + np.arange(len(table))
        low, high = (np.append([FALSE, TRUE], number[table[:, column]]) for column in (2, 3))
        return cls(np.append([variables, variables], table[:, 1]), low, high, int(number[root.get_id()]), variables)

    @property
    def size(self) -> int:
        return len(self.variable)

    @cached_property
    def layers(self) -> list[tuple[int, slice]]:
        """Each variable that is tested, with its nodes; from the terminals up."""
        bounds = [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), self.size]
        return [(int(self.variable[a]), slice(a, b)) for a, b in zip(bounds, bounds[1:])]
