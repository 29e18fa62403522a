"""Solve the collocation equations of a chain by eliminating its states.

State i has a vector x_i, its probability at each stage, and D x_i + out_i x_i - sum_j rate_ji x_j = b_i.
As in Grassmann-Taksar-Heyman elimination, a pivot is the sum of the blocks that remain in its column, never a
difference. So a slow rate is not lost beside a fast one, and a small probability keeps its digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array

PIVOT_COST = 6  # of inverting a block, in products of two
DEGREE_SLACK = 2  # states that cost up to so many times the cheapest are eliminated together


class Scatter:
    """Adds the rows of one array to given rows of another, which may repeat."""

    def __init__(self, rows: Array | list[int]) -> None:
        self._all = np.asarray(rows, int)
        self._order = np.argsort(self._all, kind="stable")
        self._rows, self._starts = np.unique(self._all[self._order], return_index=True)

    def add(self, into: Array, values: Array) -> None:
        if len(self._rows) == len(self._all):
            into[self._all] += values
        else:
            into[self._rows] += np.add.reduceat(values[self._order], self._starts)


class _Level(NamedTuple):
    """States with no transition between them. An owner is a place in `states`."""

    states: Array
    exits: Array  # blocks
    exit_owners: Array
    to_pivots: Scatter
    to_targets: Scatter
    entries: Array  # blocks
    entry_owners: Array
    entry_sources: Array
    to_sources: Scatter
    to_owners: Scatter
    path_entries: Array  # for each way through one of the states, places in `entries` and `exits`
    path_exits: Array
    to_paths: Scatter


class _Graph:
    """The states that remain, with the number of the block of each transition."""

    def __init__(self, size: int, source: Array, target: Array) -> None:
        self.exits: dict[int, dict[int, int]] = {state: {} for state in range(size)}
        self.entries: dict[int, dict[int, int]] = {state: {} for state in range(size)}
        self.blocks = 0
        self.of_edges = list(map(self._block, source.tolist(), target.tolist()))

    def _block(self, source: int, target: int) -> int:
        if target not in self.exits[source]:
            self.exits[source][target] = self.entries[target][source] = self.blocks
            self.blocks += 1
        return self.exits[source][target]

    def paths(self, state: int) -> int:
        return len(self.entries[state]) * len(self.exits[state])

    def cheapest(self) -> list[int]:
        ranked = sorted(self.exits, key=self.paths)
        most = DEGREE_SLACK * max(self.paths(ranked[0]), DEGREE_SLACK)
        chosen = []
        neighbours: set[int] = set()
        for state in ranked:
            if state not in neighbours and self.paths(state) <= most:
                chosen.append(state)
                neighbours.update(self.exits[state], self.entries[state])
        return chosen

    def eliminate(self, states: list[int]) -> _Level:
        exits: list[tuple[int, int, int]] = []
        entries: list[tuple[int, int, int]] = []
        paths = []
        for owner, state in enumerate(states):
            leaving = self.exits.pop(state)
            entering = self.entries.pop(state)
            for entry, source in enumerate(entering, len(entries)):
                del self.exits[source][state]
                onward = enumerate(leaving, len(exits))
                paths += [(entry, way, self._block(source, target)) for way, target in onward if target != source]
            for target in leaving:
                del self.entries[target][state]
            exits += [(block, owner, target) for target, block in leaving.items()]
            entries += [(block, owner, source) for source, block in entering.items()]
        out, into, through = (np.array(each, int).reshape(-1, 3).T for each in (exits, entries, paths))
        return _Level(
            states=np.array(states),
            exits=out[0],
            exit_owners=out[1],
            to_pivots=Scatter(out[1]),
            to_targets=Scatter(out[2]),
            entries=into[0],
            entry_owners=into[1],
            entry_sources=into[2],
            to_sources=Scatter(into[2]),
            to_owners=Scatter(into[1]),
            path_entries=through[0],
            path_exits=through[1],
            to_paths=Scatter(through[2]),
        )


class StageElimination:
    """The order of elimination for one graph without loops."""

    def __init__(self, graph: _Graph, levels: list[_Level]) -> None:
        self._blocks = graph.blocks
        self._to_blocks = Scatter(graph.of_edges)
        self._levels = levels

    @classmethod
    def planned(cls, size: int, source: Array, target: Array, most_cost: int) -> StageElimination | None:
        """None if a solution would cost more products of blocks."""
        cost = PIVOT_COST * size + len(source)
        if cost > most_cost:
            return None
        graph = _Graph(size, source, target)
        levels = []
        while graph.exits:
            states = graph.cheapest()
            cost += sum(map(graph.paths, states))
            if cost > most_cost:
                return None
            levels.append(graph.eliminate(states))
        return cls(graph, levels)

    def solve(self, derivative: Array, rates: Array, right: Array) -> Array:
        """For rates (edges, stages) and right-hand sides (states, stages, any)."""
        stages = len(derivative)
        diagonals = np.zeros((self._blocks, stages))
        self._to_blocks.add(diagonals, rates)
        blocks = diagonals[..., None] * np.eye(stages)
        column_sums = np.tile(derivative, (len(right), 1, 1))
        values = right.copy()
        all_gains = []
        for level in self._levels:
            exits = blocks[level.exits]
            sums = column_sums[level.states]
            pivots = sums.copy()
            level.to_pivots.add(pivots, exits)
            inverses = np.linalg.inv(pivots)
            values[level.states] = own = inverses @ values[level.states]
            level.to_targets.add(values, exits @ own[level.exit_owners])
            gains = inverses[level.entry_owners] @ blocks[level.entries]
            level.to_sources.add(column_sums, sums[level.entry_owners] @ gains)
            level.to_paths.add(blocks, exits[level.path_exits] @ gains[level.path_entries])
            all_gains.append(gains)
        for level, gains in zip(reversed(self._levels), reversed(all_gains)):
            own = values[level.states]
            level.to_owners.add(own, gains @ values[level.entry_sources])
            values[level.states] = own
        return values
