"""Like units without repair, looked at several times: an outcome says how many had failed by each look."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.sources import CountedSource, Lumped, Source
from reliacli.engines.parts.counted import Counted
from reliacli.engines.parts.part import NO_FLOWS, Chances, Instants, Part, Timing
from reliacli.errors import Declined
from reliacli.model.expressions.tree import Blocks, Expression
from reliacli.stats import binomial

MOST_HISTORIES = 20_000  # of one component; its part of the diagram then takes many seconds
MOST_FAILURES = 1000  # of one component that are told apart; the work grows with the square


@dataclass(frozen=True, eq=False)
class Looks(Instants):
    """The offsets are the times of the last look."""

    earlier: Array = field(default_factory=lambda: np.empty((0, 0)))  # (looks, points), rising

    @cached_property
    def distinct(self) -> tuple[Instants, Array]:
        """The times of all the looks, each once, and where each look finds its own."""
        times, places = np.unique(np.vstack([self.earlier, self.offsets]), return_inverse=True)
        return Instants(times, flows=self.flows, inflated=self.inflated), places.reshape(-1, self.size)


def seen_at(label: str, look: int) -> str:
    """The name under which a component's units are read at one look. No user can declare it."""
    return f"{label}@look{look}"


class Tree:
    """The histories that some looks tell apart. `starts[look]` are the numbers failed at which its classes begin."""

    def __init__(self, component: str, starts: Sequence[Array]) -> None:
        self.starts = starts
        self.top = max(int(each[-1]) for each in starts)  # it stands for that many failures or more
        if self.top > MOST_FAILURES:
            message = f"the phases tell {self.top:,} failures of {component} apart, and the limit is {MOST_FAILURES:,}"
            raise Declined(message, remedy="Use `relia simulate`.")
        self.branches: list[tuple[Array, Array]] = []  # at each look: the history so far, and the class that follows
        least = np.zeros(1, int)
        self.classes = np.empty((1, 0), int)  # (histories, looks), in lexical order
        for each in starts:
            parents, classes = np.nonzero(least[:, None] < np.append(each[1:], self.top + 1))
            if len(parents) > MOST_HISTORIES:
                message = f"the phases tell over {MOST_HISTORIES:,} histories of {component} apart"
                raise Declined(message, remedy="Use `relia simulate`.")
            least = np.maximum(least[parents], each[classes])
            self.branches.append((parents, classes))
            self.classes = np.column_stack([self.classes[parents], classes])


class HistorySource(Source):
    def __init__(self, counted: CountedSource, starts: Sequence[Array]) -> None:
        super().__init__(counted.scope)
        self.counted = counted
        self.tree = Tree(counted.component, starts)

    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        return np.arange(len(self.tree.classes))

    def variables(self, states: Array, exact: bool) -> dict[str, Array]:
        return {
            seen_at(label, look): values
            for look, starts in enumerate(self.tree.starts)
            for label, values in self.counted.variables(starts[self.tree.classes[states, look]], exact).items()
        }

    def part(self, lumped: Lumped) -> Part:
        return Histories(self.counted.unit, self.counted.count, self.tree, lumped.classes)


class Histories(Part):
    """`lumps` gives the outcome of each history of the tree. It is asked at `Looks`."""

    def __init__(self, unit: Part, count: int, tree: Tree, lumps: Array) -> None:
        self.unit = unit
        self.count = count
        self.tree = tree
        self.lumps = lumps
        self.outcomes = int(lumps.max()) + 1
        self.members = (unit,)

    @cached_property
    def timing(self) -> Timing:
        return Counted(self.unit, self.count, np.zeros(1, int)).timing

    @property
    def width(self) -> int:
        return len(self.lumps) * (self.tree.top + 2)

    @cached_property
    def _leaving(self) -> Array:
        """The histories from which one more failure leads to another outcome: that of the next history."""
        parents, _ = self.tree.branches[-1]
        return np.flatnonzero((parents[1:] == parents[:-1]) & (self.lumps[1:] != self.lumps[:-1]))

    @property
    def moves(self) -> Array:
        return np.array([self.lumps[self._leaving], self.lumps[self._leaving + 1]])

    def _after(self, chances: Array, fails: Array, works: Array) -> Array:
        """Chances (histories, numbers failed, points), after each survivor has had a further chance to fail."""
        top = self.tree.top
        if self.count == 1 and top:
            return np.stack([chances[:, 0] * works, chances[:, 1] + chances[:, 0] * fails], axis=1)
        after = np.zeros(chances.shape)
        after[:, top] = chances[:, top]
        for failed in range(top):
            further = binomial.ranges(np.arange(top - failed + 1), self.count - failed, fails, works)
            after[:, failed:] += chances[:, failed, None] * further
        return after

    def _chances(self, when: Instants) -> Chances:
        """The chance to fail between two looks is a difference, whose rounding is small beside either tail.

        That is enough, since to fail earlier is no better for the system, and to fail later no worse.
        """
        assert isinstance(when, Looks)
        times, places = when.distinct
        unit = self.unit.at(times)
        survivals, failures = np.broadcast_to(unit.outcomes[:, 0], (2, times.size))[:, places]
        numbers = np.arange(self.tree.top + 1)
        chances = np.zeros((1, len(numbers), when.size))
        chances[:, 0] = 1
        survived, failed = np.ones(when.size), np.zeros(when.size)
        for look, (starts, (parents, classes)) in enumerate(zip(self.tree.starts, self.tree.branches)):
            if len(starts) == 1 and look + 1 < len(places):
                continue  # this look does not read it
            between = np.where(failures[look] < survivals[look], failures[look] - failed, survived - survivals[look])
            divisor = np.where(survived > 0, survived, 1)
            fails = np.where(survived > 0, between.clip(0), 1) / divisor
            chances = self._after(chances, fails, survivals[look] / divisor)
            inside = starts.searchsorted(numbers, "right") - 1 == classes[:, None]
            chances = chances[parents] * inside[..., None]
            survived, failed = survivals[look], failures[look]
        outcomes = np.zeros((self.outcomes, 1, when.size))
        np.add.at(outcomes[:, 0], self.lumps, chances.sum(1))
        if not when.flows:
            return Chances(outcomes, NO_FLOWS)
        density = np.broadcast_to(unit.flows[0, 0], times.size)[places[-1]] if len(unit.flows) else 0.0
        critical = self.tree.starts[-1][self.tree.classes[self._leaving + 1, -1]] - 1
        with np.errstate(invalid="ignore"):
            hazard = density / np.where(survived > 0, survived, 1)
            flows = chances[self._leaving, critical] * (self.count - critical)[:, None] * hazard
        return Chances(outcomes, flows[:, None])
