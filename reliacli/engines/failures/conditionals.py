"""The chance that a system is down given that one unit has failed, or works: what importance measures are made of.

Like units are exchangeable, so a given one has failed with the share of its component's units that have.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array, quiet
from reliacli.engines.failures.counting import CountedStructure
from reliacli.engines.failures.rows import signal_of_rows, spread
from reliacli.engines.failures.tied import TiedIsland
from reliacli.engines.islands import integrals
from reliacli.engines.parts.counted import Counted
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.structure.diagram import Diagram
from reliacli.structure.merging import merged
from reliacli.structure.nodes import BddNode, BinaryNodes

DIAGRAM_COPIES = 6  # arrays with a number for each node that are held at once, about
FIGURES = 8  # rows of the signal for each component


class Seen(NamedTuple):
    """One unit at some points, and the outcomes of its place in the diagram."""

    works: Array
    fails: Array
    if_working: Array  # the chance of each outcome
    if_failed: Array
    rising: Array  # with which the unit's failure stands for each pair of outcomes, from its second to its first
    falling: Array  # and with which for the reverse


class Conditionals(NamedTuple):
    """Each has a value for each component."""

    risk: Value  # that the system is down
    fails: Value  # that the unit is
    if_failed: Value
    if_working: Value
    birnbaum: Value
    through: Value  # that a minimal cut set with the unit has wholly failed


def _with_underflow(conditional: Value, given: Array) -> Value:
    """It came from a joint probability, which has lost its digits if it is below the range of floating point."""
    is_lost = (conditional.value > 0) & (conditional.value * given < accuracy.UNDERFLOW) & (given > 0)
    return Value(conditional.value, conditional.error + np.where(is_lost, accuracy.UNDERFLOW / given, 0.0))


class _Independent:
    def __init__(self, unit: Part, count: int, starts: Array) -> None:
        self.unit = unit
        self.count = count
        self.starts = starts
        self.part = unit if count == 1 else Counted(unit, count, starts)
        self.pairs = np.arange(len(starts) - 1) + np.array([[1], [0]])

    def chances(self, when: Instants) -> Array:
        return spread(self.part.at(when).outcomes, when)

    def _others(self, starts: Array, when: Instants) -> Array:
        """That of the other units at least so many have failed, but not the next number."""
        bounds = np.clip(np.append(starts, self.count), 0, self.count)
        possible = np.diff(bounds) > 0
        chances = np.zeros((len(starts), when.size))
        chances[possible] = spread(Counted(self.unit, self.count - 1, bounds[:-1][possible]).at(when).outcomes, when)
        return chances

    def seen(self, when: Instants) -> Seen:
        works, fails = spread(self.unit.at(when).outcomes, when)
        if self.count == 1:
            if_working, if_failed = np.eye(2)[..., None]
            return Seen(works, fails, if_working, if_failed, np.ones((1, 1)), np.zeros((1, 1)))
        edges = np.union1d(0, [self.starts[1:] - 1, self.starts[1:]]).astype(int)
        critical = self._others(edges, when)[edges.searchsorted(self.starts[1:] - 1)]
        if_working, if_failed = (self._others(self.starts - failed, when) for failed in (0, 1))
        return Seen(works, fails, if_working, if_failed, critical, np.zeros((1, 1)))


class _Dependent:
    """`classes` has the outcome of each state of the island, and last that of all units working."""

    def __init__(self, island: TiedIsland, name: str, count: int, classes: Array) -> None:
        self.island = island
        outcomes = int(classes.max()) + 1
        self._plain = island.ask_by_class(classes[:-1], outcomes)
        self._working = island.ask_by_class(classes[:-1], outcomes, (count - island.failed[name]) / count)
        self._failed = island.ask_by_class(classes[:-1], outcomes, island.failed[name] / count)
        # Outcomes are compared with the best one, so that what the rest of the system adds to all does not cancel.
        self.pairs = np.array([np.arange(outcomes), np.full(outcomes, classes[-1])])

    @property
    def part(self) -> Part:
        return self.island.part

    def chances(self, when: Instants) -> Array:
        return spread(self.part.at(when).outcomes[self._plain], when)

    def seen(self, when: Instants) -> Seen:
        joint = [spread(self.part.at(when).outcomes[rows], when) for rows in (self._working, self._failed)]
        works, fails = (each.sum(0) for each in joint)
        if_working, if_failed = (each / np.where(each.any(0), each.sum(0), 1) for each in joint)
        return Seen(works, fails, if_working, if_failed, if_failed, if_working)


class _Through(NamedTuple):
    """That a minimal cut set with one component has wholly failed. Its islands have classes of their own."""

    diagram: Diagram
    asked: dict[int, tuple[TiedIsland, list[int]]]


class Conditioning:
    def __init__(self, structure: CountedStructure) -> None:
        self.structure = structure
        self.condition = structure.condition(by_island=True)
        self.names = [name for name, count in structure.counts.items() if count]
        self.why_no_cut_sets = ""
        self._order = list(dict.fromkeys([*map(str, self.condition.outcomes), *self.names]))
        places = {name: place for place, name in enumerate(self._order)}
        firsts: dict[int, int] = {}
        leaders = [firsts.setdefault(structure.assembly.owners[name], places[name]) for name in self._order]
        self._leaders = np.array([*leaders, len(leaders)])
        self._leader_of = dict(zip(self._order, leaders))
        self._joint_outcomes = {places[name]: self._outcomes(name) for name in self.names if structure.ties(name)}
        self.diagram, classes = self._merged(self.condition.diagram)
        self.units = {name: self._unit(name, classes) for name in self.names}
        self._at_place = {self._leader_of[name]: unit for name, unit in self.units.items()}
        self._through: dict[str, _Through] = {}

    def _outcomes(self, name: str) -> Array:
        """Of a component in each state of its island, and last with all units working."""
        failed = np.append(self.structure.island(name).failed[name], 0)
        return self.structure.starts(name).searchsorted(failed, "right") - 1

    def _merged(self, diagram: Diagram) -> tuple[Diagram, dict[int, Array]]:
        return merged(replace(diagram, parts=len(self._order)), self._leaders, self._joint_outcomes)

    def _unit(self, name: str, classes: dict[int, Array]) -> _Independent | _Dependent:
        structure = self.structure
        if not structure.ties(name):
            return _Independent(structure.unit(name), structure.counts[name], structure.starts(name))
        island = structure.island(name)
        own = classes.get(self._leader_of[name], np.zeros(island.chain.size + 1, int))
        return _Dependent(island, name, structure.counts[name], own)

    def _chances(self, when: Instants) -> list[Array]:
        unread = np.empty((0, when.size))
        return [self._at_place[x].chances(when) if x in self._at_place else unread for x in range(len(self._order))]

    def _keep_through(self, place: int, node: BddNode, variables: range) -> None:
        name = self._order[place]
        counts = self._outcome_counts
        nodes = BinaryNodes.of(node, int(counts.sum()) - len(counts))
        diagram, classes = self._merged(Diagram.of(nodes, counts))
        asked = {}
        for leader, kinds in classes.items():
            island = self.structure.island(self._order[leader])
            weights = island.failed[name] / self.structure.counts[name] if leader == self._leader_of[name] else 1.0
            asked[leader] = island, island.ask_by_class(kinds[:-1], int(kinds.max()) + 1, weights)
        self._through[name] = _Through(diagram, asked)

    @cached_property
    def _outcome_counts(self) -> Array:
        return np.array(list(self.condition.outcomes.values()))

    def _chance_through(self, name: str, seen: Seen, chances: list[Array], when: Instants) -> Array:
        if name not in self._through:
            return np.zeros(when.size)
        diagram, asked = self._through[name]
        chances = chances.copy()
        chances[self._leader_of[name]] = seen.fails * seen.if_failed
        for leader, (island, rows) in asked.items():
            chances[leader] = spread(island.part.at(when).outcomes[rows], when)
        return diagram.chance(True, chances)

    def _through_at_once(self) -> Value:
        """For independent units at one instant. relibmss finds each chance, with no copy of its diagram."""
        when = Instants(self.structure.evaluation.times)

        def of_variables(place: int, chances: Array) -> dict[str, float]:
            """Each is true if the outcome is higher still."""
            at_least = np.cumsum(chances[::-1, 0])[::-1]
            higher = at_least[1:] / np.where(at_least[:-1] > 0, at_least[:-1], 1)
            return {str(firsts[place] + step): chance for step, chance in enumerate(higher.tolist())}

        firsts = np.append(0, np.cumsum(self._outcome_counts - 1)).astype(int)
        usual: dict[str, float] = {}
        for place, chances in enumerate(self._chances(when)[: len(self._outcome_counts)]):
            usual |= of_variables(place, chances)
        listed = list(usual.items())
        seen = {name: unit.seen(when) for name, unit in self.units.items()}

        def chance(place: int, node: BddNode, variables: range) -> float:
            own = seen[self._order[place]]
            given = dict(listed[variables.start : variables.stop]) | of_variables(place, own.if_failed)
            return own.fails.item() * node.prob(given)

        family = self.condition.cut_sets
        assert family is not None
        found = self.condition.forest.use(lambda forest: family.through_each(forest, chance))
        return Value.of([found.get(self._leader_of[name], 0.0) for name in self.names]).floored(False)

    def _is_one_instant(self) -> bool:
        if self.structure.dependence:
            return False
        return not any(x.part.timing.is_estimated or self.structure.is_averaged(x.part) for x in self.units.values())

    def _prepare_through(self) -> Value | None:
        """The chances, unless they are left to the signal."""
        family = self.condition.cut_sets
        try:
            if family is None:
                raise Unsolvable("the structure is not coherent, so it has no minimal cut sets")
            if self._is_one_instant():
                return self._through_at_once()
            self.condition.forest.use(lambda forest: family.through_each(forest, self._keep_through))
        except Unsolvable as problem:
            self.why_no_cut_sets = problem.message
            self._through.clear()
            return Value.of(np.full(len(self.names), np.nan))
        return None

    @cached_property
    def averaged(self) -> Array:
        """Whether each unit changes within the time that is averaged over."""
        return np.array([self.structure.is_averaged(unit.part) for unit in self.units.values()], bool)

    def _pivotal(self, chances: list[Array]) -> dict[int, Array]:
        """For each pair of outcomes, that only the first brings the system down, and that only the second does."""
        places = range(len(self._order))
        pairs = [self._at_place[x].pairs if x in self._at_place else np.empty((2, 0), int) for x in places]
        if self.condition.cut_sets is not None:  # it is coherent
            found = self.diagram.pivotal(chances, pairs, monotone=True)
            return {place: np.array([x, 0 * x]) for place, x in found.items()}
        found = self.diagram.pivotal(chances, [np.hstack([each, each[::-1]]) for each in pairs], monotone=False)
        return {place: x.reshape(2, -1, x.shape[1]) for place, x in found.items()}

    def _figures(self, when: Instants) -> Array:
        """Where a unit changes with time, its chances are joint ones, since only those can be averaged."""
        chances = self._chances(when)
        given = self.diagram.given_each(chances)
        pivotal = self._pivotal(chances)
        rows = np.zeros((FIGURES, len(self.names), when.size))
        risk, works, fails, if_working, if_failed, gain, loss, through = rows
        risk[:] = self.diagram.chance(True, chances)
        for index, (name, unit) in enumerate(self.units.items()):
            seen = unit.seen(when)
            place = self._leader_of[name]
            works[index], fails[index] = seen.works, seen.fails
            if_working[index] = (seen.if_working * given[place]).sum(0)
            if_failed[index] = (seen.if_failed * given[place]).sum(0)
            through[index] = self._chance_through(name, seen, chances, when)
            if self.averaged[index]:
                if_working[index] *= seen.works
                if_failed[index] *= seen.fails
            elif place in pivotal:
                worse, better = pivotal[place]
                gain[index] = (seen.rising * worse + seen.falling * better).sum(0)
                loss[index] = (seen.falling * worse + seen.rising * better).sum(0)
        return rows.reshape(-1, when.size)

    @quiet
    def conditionals(self) -> Conditionals:
        if not self.names:
            return Conditionals(*[Value.of(np.empty(0))] * len(Conditionals._fields))
        known_through = self._prepare_through()
        members = [unit.part for unit in self._at_place.values()]
        signal = signal_of_rows(
            members, self._figures, FIGURES * len(self.names), held=DIAGRAM_COPIES * self.diagram.size
        )
        rows = self.structure.taken(signal)
        by_figure = map(Value, rows.value.reshape(FIGURES, -1), rows.error.reshape(FIGURES, -1))
        risk, works, fails, if_working, if_failed, gain, loss, through = by_figure
        if_working = if_working.over(works).where(self.averaged, if_working)
        if_failed = if_failed.over(fails).where(self.averaged, if_failed)
        is_tied = np.array([bool(self.structure.ties(name)) for name in self.names])
        if_failed, gain = (_with_underflow(each, fails.value).where(is_tied, each) for each in (if_failed, gain))
        promised = signal.timing.accuracy
        term_error = promised if promised > accuracy.DIRECT else integrals.tolerance(signal)
        gain = if_failed.where(self.averaged, gain)
        loss = if_working.where(self.averaged, loss)
        birnbaum = gain.minus(loss, term_error, promised)
        # What a dependent unit's failure would mean is not known where it cannot have failed.
        never_fails, never_works = (is_tied & (each.value == 0) for each in (fails, works))
        unknown = Value.of(np.nan)
        return Conditionals(
            risk,
            fails,
            unknown.where(never_fails, if_failed),
            unknown.where(never_works, if_working),
            unknown.where(never_fails | never_works, birnbaum),
            through if known_through is None else known_through,
        )
