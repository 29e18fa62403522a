"""The states of a system island by island, and then its groups, without the product of them all."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from reliacli import accuracy
from reliacli.analysis.listings.chain_states import StateRows, chain_rows
from reliacli.arrays import Array, quiet
from reliacli.engines.building import WholeChain
from reliacli.engines.failures.counting import CountedStructure
from reliacli.engines.failures.rows import signal_of_rows, spread
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.quantities import SystemEvaluation
from reliacli.engines.islands.setting import Setting
from reliacli.engines.parts.chain_part import fingerprint, with_outcomes
from reliacli.engines.parts.counted import Counted
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import Kind
from reliacli.engines.value import Value
from reliacli.markov.chain import sum_by
from reliacli.model.component_systems import Component
from reliacli.model.counts import unit_counts
from reliacli.model.definition import GeneratedSystem
from reliacli.model.expressions.tree import Expression
from reliacli.model.islands import restricted

SPELLED_UNITS = 100  # up to here each number of working units has a row; beyond, those that `down` tells apart
SYSTEM_ROWS = ["system up", "system down"]  # no declared name has a space


def _span(name: str, least: int, most: int) -> str:
    return f"{name}={least}" if least == most else f"{name}={least}..{most}"


@quiet
def _leaving_at_once(part: Counted, when: Instants) -> Array:
    """The chance that so many units have failed, and that some unit then jumps.

    The part's own moves are those of one unit after another, which pass through outcomes that last no time.
    """
    unit = part.unit.at(when)
    staying = np.zeros((part.outcomes, when.size))  # the logarithm of the chance that none does
    for source, jumping in zip(part.unit.moves[0], spread(unit.flows, when)):
        share = np.minimum(np.nan_to_num(jumping / spread(unit.outcomes, when)[source]), 1)
        units = (part.starts if source else part.count - part.starts)[:, None]
        staying += np.where(units > 0, units * np.log1p(-share), 0.0)
    return spread(part.at(replace(when, flows=False)).outcomes, when) * (0.0 - np.expm1(staying))


class IslandStates:
    def __init__(self, system: GeneratedSystem, problem: Problem, asked_times: Array | None) -> None:
        self.system = system
        self.problem = problem
        self.asked_times = asked_times
        self.assembly = Assembly(system, Setting(problem.scope, problem.times, problem.most_states))
        self.evaluation = SystemEvaluation(self.assembly)
        components = system.of_components()
        self.counts = unit_counts(components, problem.scope) if components else {}
        self.notes: list[str] = []
        self._solved: dict[object, StateRows] = {}

    @cached_property
    def _structure(self) -> CountedStructure:
        return CountedStructure(self.problem)

    def _whole(self, system: GeneratedSystem) -> WholeChain:
        return WholeChain.of(replace(self.problem, system=system), "a table of states")

    def _island_chain(self, index: int) -> WholeChain:
        """The one that the conditions read too, so that it is built once."""
        source = self.assembly.tied_island(index)
        return WholeChain(source.builder, next(source.whole_chain().by_structure())[1])

    def product_size(self) -> int:
        """The states of the islands that are chains, in all their combinations."""
        return math.prod(self._island_chain(index).chain.size for index in self.assembly.chain_systems)

    def _of_chain(self, whole: WholeChain) -> StateRows:
        """Like islands are solved once."""
        key = fingerprint(with_outcomes(whole.chain, np.zeros(whole.chain.size)))
        if key not in self._solved:
            self._solved[key] = chain_rows(whole, self.asked_times)
        return self._solved[key]._replace(names=whole.names())

    def _taken(self, part: Part, figures: Callable[[Instants], Array], of_flows: bool) -> Value:
        """(times, outcomes)"""
        signal = signal_of_rows([part], figures, part.outcomes, of_flows)
        forever = np.isinf(self.problem.times)
        found = Value.of(np.zeros((part.outcomes, len(forever))))
        if not forever.all():
            found[:, ~forever] = self.evaluation.at(signal, self.problem.times[~forever])
        if forever.any():
            found[:, forever] = self.evaluation.over_time(Kind.STEADY, signal)
        return Value(found.value.T, found.error.T)

    @quiet
    def _of_part(self, part: Part, names: list[str], at_jump: Callable[[Instants], Array] | None = None) -> StateRows:
        """`at_jump` gives the chance of leaving each outcome at an instant, where the part's moves do not."""

        def exits(when: Instants) -> Array:
            if at_jump and when.jump is not None:
                return at_jump(when)
            if not part.moves.size:
                return np.zeros((part.outcomes, when.size))
            return sum_by(part.moves[0], spread(part.at(when).flows, when).T, part.outcomes).T

        probability = self._taken(part, lambda when: spread(part.at(when).outcomes, when), of_flows=False)
        figures = {"probability": probability, "frequency": self._taken(part, exits, of_flows=True)}
        if self.asked_times is None:
            figures["duration"] = probability.over(figures["frequency"])
            figures["cycle_time"] = Value.of(1.0).over(figures["frequency"])
        is_averaged = np.isinf(self.problem.times).any() and (part.timing.calendars or part.timing.clockworks)
        return StateRows(names, figures, part.timing.accuracy, bool(is_averaged))

    def _of_units(self, component: Component) -> StateRows:
        """By the number that work. A sub-model works while it is up."""
        name, count = component.name, self.counts[component.name]
        starts = np.arange(count + 1) if count <= SPELLED_UNITS else self._structure.starts(name)
        unit = self.assembly.unit(component)
        ends = np.append(starts[1:], count + 1) - 1
        names = [_span(name, count - end, count - start) for start, end in zip(starts.tolist(), ends.tolist())]
        if count == 1:
            return self._of_part(unit, names)
        part = Counted(unit, count, starts)
        rows = self._of_part(part, names, partial(_leaving_at_once, part))
        if (
            unit.jumping.any()
            and np.isinf(self.problem.times).any()
            and (count > SPELLED_UNITS or unit.jumping.sum() > 1)
        ):
            self.notes.append(f"the long-run frequencies of {name} are left empty: several units move at one instant")
            for key in rows.figures.keys() - {"probability"}:
                rows.figures[key][np.isinf(self.problem.times)] = Value.of(np.nan)
        return rows

    def _of_condition(self, condition: Expression, names: list[str]) -> StateRows:
        """Where it is false, and where it is true."""
        return self._of_part(self.assembly.condition(condition), names)

    def _is_plain(self, component: Component) -> bool:
        """Its chain also tells how long the states last that are left for good."""
        return not (component.model or component.has_clocks) and self.counts[component.name] <= SPELLED_UNITS

    def _islands(self) -> Iterator[StateRows]:
        assembly = self.assembly
        for index, island in enumerate(assembly.islands):
            component = assembly.component(island)
            if component is None:
                yield self._of_chain(self._island_chain(index))
            elif self._is_plain(component):
                yield self._of_chain(self._whole(*restricted(self.system, [island.members], [None])))
            elif self.counts[component.name]:
                yield self._of_units(component)

    def _groups(self) -> Iterator[StateRows]:
        conditions = self.system.conditions
        for name, group in conditions.groups.items():
            both = self._of_condition(group, [name])
            yield both._replace(figures={key: figure[:, 1:] for key, figure in both.figures.items()})
        if not self.system.unstated_condition:
            yield self._of_condition(conditions.down, SYSTEM_ROWS)

    def rows(self) -> StateRows:
        each = [*self._islands(), *self._groups()]
        return StateRows(
            [name for rows in each for name in rows.names],
            {key: Value.joined([rows.figures[key] for rows in each], axis=1) for key in each[0].figures},
            max(accuracy.DIRECT, *(rows.accuracy for rows in each)),
            any(rows.is_averaged for rows in each),
        )
