"""Minimal cut sets and path sets, held as a zero-suppressed diagram: counted, summed and listed from there.

relibmss finds the minimal solutions of a monotone diagram. A solution gives some parts an outcome above their first.
Each such outcome is a pick, such as two failed pumps, and has the number of the last variable that it sets. One more
number stands for no pick, so an array by pick has a last place for that. Every sum here has only non-negative terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from reliacli import limits, progress
from reliacli.arrays import Array
from reliacli.structure.forest import Forest
from reliacli.structure.nodes import FALSE, TERMINALS, TRUE, BddNode, BinaryNodes

ORDER_CELLS = 500_000_000  # nodes times orders in the table of which sizes of set each node has

Found = TypeVar("Found")


@dataclass(frozen=True)
class CutSetZdd:
    """A node stands for the sets of `low`, and those of `high` with its variable added."""

    nodes: BinaryNodes
    parts: Array  # of each pick
    sizes: Array  # of each pick: what it adds to the order of a set

    @classmethod
    def minimal(cls, forest: Forest, condition: BddNode) -> CutSetZdd | None:
        """None if the condition is not coherent, so that some higher outcome makes it false."""
        root = condition.minpath()  # relibmss names the sets for a function that is true when up
        if root is None:
            return None
        picks = [(part, size) for part, count in enumerate(forest.outcomes.values()) for size in range(1, count)]
        parts, sizes = np.array([*picks, (len(forest.outcomes), 0)]).T
        return cls(BinaryNodes.of(root, len(forest.variables)), parts, sizes)

    @property
    def no_pick(self) -> int:
        return self.nodes.variables

    @cached_property
    def _follows(self) -> Array:
        """Whether each variable comes after another of its part."""
        return np.append(False, self.parts[1:] == self.parts[:-1])

    @cached_property
    def _steps(self) -> Array:
        """What each variable adds to the order."""
        return self.sizes - np.where(self._follows, np.roll(self.sizes, 1), 0)

    @cached_property
    def _settled(self) -> tuple[Array, Array]:
        """The pick that the low edge of each node settles on, and that of its high edge."""
        variable = self.nodes.variable
        goes_on = self.parts[variable[self.nodes.high]] == self.parts[variable]
        stops = self._follows[variable] & (self.nodes.low != FALSE)
        return np.where(stops, variable - 1, self.no_pick), np.where(goes_on, self.no_pick, variable)

    @cached_property
    def picks(self) -> list[int]:
        """Those that are in some set."""
        return np.setdiff1d(np.concatenate(self._settled), [self.no_pick]).tolist()

    def _folded(self, weights: Array, none: object, add: np.ufunc, times: np.ufunc) -> Array:
        """For each node, the sum over its sets of the product of their weights. `none` is the sum of nothing."""
        nodes = self.nodes
        low_weights, high_weights = (weights[picks] for picks in self._settled)
        values = np.full(nodes.size, none, weights.dtype)
        values[TRUE] = weights[self.no_pick]
        for _, rows in nodes.layers:
            low = times(low_weights[rows], values[nodes.low[rows]])
            values[rows] = add(low, times(high_weights[rows], values[nodes.high[rows]]))
        return values

    def _by_order(self, highest: int, weights: Array) -> Array:
        """For each node, its sets of each order: how many, or with truths as weights whether there are any."""
        nodes = self.nodes
        limits.enforce(nodes.size * (highest + 1), ORDER_CELLS, "nodes times orders", remedy="Lower --max-order.")
        low_weights, high_weights = (weights[picks, None] for picks in self._settled)
        table = np.zeros((nodes.size, highest + 1), weights.dtype)
        table[TRUE, 0] = 1
        for variable, rows in nodes.layers:
            step = self._steps[variable]
            table[rows] = low_weights[rows] * table[nodes.low[rows]]
            table[rows, step:] += high_weights[rows] * table[nodes.high[rows], :-step]
        return table

    @cached_property
    def highest_order(self) -> int:
        return int(max(0, self._folded(self.sizes.astype(float), -np.inf, np.maximum, np.add)[self.nodes.root]))

    def count(self, max_order: int | None = None, ways: Array | None = None) -> int:
        """`ways` gives in how many each pick can be made; without it, like sets count as one."""
        ways = np.ones(len(self.sizes), object) if ways is None else ways
        if max_order is not None and max_order < self.highest_order:
            return int(self._by_order(max_order, ways)[self.nodes.root].sum())
        return int(self._folded(ways, 0, np.add, np.multiply)[self.nodes.root])

    def log_sum(self, logarithms: Array) -> float:
        """The logarithm of the sum over all sets of the product of their weights, from the logarithms of those."""
        return float(self._folded(logarithms, -np.inf, np.logaddexp, np.add)[self.nodes.root])

    def sums(self, weights: Array, rates: Array) -> tuple[float, float]:
        """Over all sets, the sum of the product of weights; and of that product times the sum of rates."""
        nodes = self.nodes
        products = self._folded(weights, 0.0, np.add, np.multiply)
        flows = np.zeros(nodes.size)
        for _, rows in nodes.layers:
            for children, picks in zip((nodes.low, nodes.high), self._settled):
                child, pick = children[rows], picks[rows]
                flows[rows] += weights[pick] * (flows[child] + rates[pick] * products[child])
        return products[nodes.root], flows[nodes.root]

    def by_order(self, max_order: int | None = None) -> Iterator[tuple[int, Array]]:
        """Each order in turn, with its sets as rows of picks."""
        highest = self.highest_order if max_order is None else min(max_order, self.highest_order)
        possible = self._by_order(highest, np.ones(len(self.sizes), bool))
        return ((order, self._sets(order, possible)) for order in np.flatnonzero(possible[self.nodes.root]).tolist())

    def _sets(self, order: int, possible: Array) -> Array:
        """Follow all paths of one order at once. Each pick is recorded with the record of the part before it."""
        nodes = self.nodes
        at = np.array([nodes.root])
        missing = np.array([order])
        last = earlier = np.array([0], np.int32)  # the latest record and its parent; record 0 is no pick
        picks = [np.array([self.no_pick], np.int32)]
        parents = [last]
        ends = []  # the last record of each whole set
        recorded = 1
        while len(at):
            ends.append(last[missing == 0])
            at, missing, last, earlier = (each[missing > 0] for each in (at, missing, last, earlier))
            variable = nodes.variable[at]
            left = missing - self._steps[variable]
            skip = possible[nodes.low[at], missing]
            take = (left >= 0) & possible[nodes.high[at], np.maximum(left, 0)]
            picks.append(variable[take].astype(np.int32))
            parents.append(np.where(self._follows[variable], earlier, last)[take])
            records = np.arange(recorded, recorded + len(picks[-1]), dtype=np.int32)
            recorded += len(records)
            at = np.concatenate([nodes.low[at[skip]], nodes.high[at[take]]])
            missing = np.concatenate([missing[skip], left[take]])
            last = np.concatenate([last[skip], records])
            earlier = np.concatenate([earlier[skip], parents[-1]])
        pick, parent, record = map(np.concatenate, (picks, parents, ends))
        columns = [pick[record]]
        while (record := parent[record]).any():
            columns.append(pick[record])
        return np.column_stack(columns)

    def _sections(self) -> list[tuple[int, int]]:
        """Runs of nodes whose sets share no part with the others: the first and the last node of each.

        No edge leads from one to another but on the way of low edges from the root. Parts in series are such runs.
        """
        nodes = self.nodes
        spine = [nodes.root]
        while spine[-1] > TRUE:
            spine.append(int(nodes.low[spine[-1]]))
        low = nodes.low.copy()
        low[spine] = FALSE
        lowest = np.minimum(*(np.where(child > TRUE, child, nodes.size) for child in (low, nodes.high)))
        reached = np.append(np.minimum.accumulate(lowest[::-1])[::-1], nodes.size)  # by the nodes from each one up
        ends_part = np.append(nodes.variable[1:] != nodes.variable[:-1], True)
        ends_part &= ~self._follows[nodes.variable]
        tops = [node for node in reversed(spine[:-1]) if reached[node + 1] > node and ends_part[node]]
        return list(zip([TERMINALS, *(top + 1 for top in tops)], tops))

    def through_each(self, forest: Forest, read: Callable[[int, BddNode, range], Found]) -> dict[int, Found]:
        """For each part in some set, what `read` makes of the condition that a set which holds it has wholly failed.

        It is given the part, that condition, and the variables that it may test.
        """
        nodes = self.nodes
        variables = [None] * TERMINALS + [forest.variables[each] for each in nodes.variable[TERMINALS:].tolist()]
        rows: list[tuple[int, BddNode, int, int]] = list(
            zip(range(nodes.size), variables, nodes.low.tolist(), nodes.high.tolist())
        )
        any_set = [forest.false, forest.true]  # for each node, that one of its sets has wholly failed
        for _, variable, low, high in rows[TERMINALS:]:
            any_set.append(variable.ifelse(any_set[low] | any_set[high], any_set[low]))
            forest.check_size()
        layers = [(variable, own) for variable, own in nodes.layers if not self._follows[variable]]
        sections = iter(self._sections())
        through = [forest.false] * nodes.size  # likewise, of the sets that hold the part in hand
        found = {}
        bottom = top = cleared = 0
        with progress.working("Fussell-Vesely importance", len(layers)) as report:
            for first, own in layers:
                while top < own.stop - 1:
                    bottom, top = next(sections)
                through[cleared : own.start] = [forest.false] * (own.start - cleared)
                cleared = own.start
                for node, variable, _, high in rows[own]:
                    through[node] = variable & any_set[high]
                for node, variable, low, high in rows[own.stop : top + 1]:
                    if through[high].get_id() == FALSE:
                        through[node] = through[low]
                    else:
                        through[node] = variable.ifelse(through[low] | through[high], through[low])
                forest.check_size()
                part = int(self.parts[first])
                found[part] = read(part, through[top], range(nodes.variable[top], nodes.variable[bottom] + 1))
                report(len(found))
        return found
