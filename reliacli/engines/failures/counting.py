"""The structure of a system in the numbers of failed units of its components, whatever ties those together."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from reliacli.accuracy import DIRECT
from reliacli.arrays import Array
from reliacli.engines.failures.tied import TiedIsland
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.formulation import Restatement
from reliacli.engines.islands.quantities import SystemEvaluation
from reliacli.engines.islands.setting import Setting
from reliacli.engines.islands.signals import Signal
from reliacli.engines.islands.sources import CountedSource
from reliacli.engines.parts.part import Part
from reliacli.engines.parts.units import is_repaired
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import Kind
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.model import channels
from reliacli.model.component_systems import ComponentSystem, failed_units
from reliacli.model.counts import unit_counts
from reliacli.model.expressions.tree import call
from reliacli.model.islands import blocks_for
from reliacli.structure import conditions
from reliacli.structure.choices import choices
from reliacli.structure.cut_sets import CutSetZdd
from reliacli.structure.decomposition import Condition


class _ByComponent(Restatement):
    """Each component stays a part of the diagram."""

    def _convolve(self) -> bool:
        return False


class CountedStructure:
    """An outcome of a component is a run of numbers of failed units that the condition does not tell apart.

    With `paths` all is turned about: the units that are counted work, and the condition is that the system is up.
    With `mean`, a figure at a finite time is the average from 0 to then.
    """

    def __init__(self, problem: Problem, paths: bool = False, mean: bool = False) -> None:
        system = problem.system.of_components()
        assert system is not None
        self.system: ComponentSystem = system
        self.scope = problem.scope
        self.paths = paths
        self.mean = mean
        self.is_long_run = bool(np.isinf(problem.times).all())
        self.counts = unit_counts(system, self.scope)
        self.assembly = Assembly(system, Setting(self.scope, problem.times, problem.most_states))
        self.evaluation = SystemEvaluation(self.assembly)
        self._tied: dict[int, TiedIsland] = {}
        if self.scope.timed:
            self._require_one_structure()

    def _require_one_structure(self) -> None:
        from reliacli.engines.phased.obstacles import obstacle_to_parts

        if obstacle := obstacle_to_parts(self.system, self.assembly.setting):
            raise obstacle
        down = self.system.conditions.down
        ranking = "`relia sensitivity` ranks the parameters of the whole mission."
        if self.assembly.is_in_steps([down]):
            message = "the condition changes from step to step, so the system has no one structure"
            raise Unsolvable(message, down.where, f"Give the condition of one step with --up. {ranking}")
        if any(map(self.assembly.setting.is_in_steps, self.assembly.chain_systems.values())):
            message = f"the rates of dependent components move in steps: {self.dependence}"
            raise Unsolvable(message, remedy=ranking)
        for component in self.system.components.values():
            if component.hidden_rate is not None and self.assembly.is_in_steps(component.rates):
                message = f"{component.name} has hidden failures, and its rates move in steps"
                raise Unsolvable(message, component.where, ranking)

    def unit(self, name: str) -> Part:
        """One of a component whose units are independent."""
        return self.assembly.counted_island(self.assembly.owners[name]).unit

    def ties(self, name: str) -> tuple[str, ...]:
        return self.assembly.islands[self.assembly.owners[name]].ties

    def island(self, name: str) -> TiedIsland:
        """That of a component with ties."""
        index = self.assembly.owners[name]
        if index not in self._tied:
            self._tied[index] = TiedIsland(self.assembly, index)
        return self._tied[index]

    @cached_property
    def dependence(self) -> str:
        """Why some units are not independent; empty if all are."""
        return next((island.ties[0] for island in self.assembly.islands if island.ties), "")

    def _source(self, name: Any) -> CountedSource:
        return CountedSource(self.scope, name, self.counts[name], partial(self.unit, name))

    @cached_property
    def _restated(self) -> _ByComponent:
        system = self.system
        down = system.conditions.down
        owners = {label: name for name in system.components for label in (name, failed_units(name))}
        blocks = blocks_for(system, [down])
        return _ByComponent(down, blocks, owners, self._source, self.scope, system.link_order, is_condition=True)

    def starts(self, name: str) -> Array:
        """The least number of units in each outcome of a component."""
        if self.counts[name] == 1:
            return np.arange(2)
        if name not in self._restated.parts.atoms:
            return np.zeros(1, int)
        lumped = self._restated.lumped(name)
        failed = lumped.states[lumped.first]
        return np.append(0, self.counts[name] + 1 - failed[:0:-1]) if self.paths else failed

    def condition(self, by_island: bool = False) -> Condition:
        """With `by_island`, the components of each island are neighbours in its diagram."""
        formulation, link_order = self._restated.formulation()
        if self.paths:
            down = formulation.expression
            readings = {
                label: [reading._replace(values=reading.values[::-1]) for reading in each]
                for label, each in formulation.readings.items()
            }
            formulation = formulation._replace(expression=down.derive(call("not", down.tree)), readings=readings)
        if by_island and self.dependence:
            formulation = formulation._replace(together={name: self.assembly.owners[name] for name in self.counts})
        return conditions.condition(formulation, link_order)

    @property
    def kind(self) -> Kind:
        """Figures are taken at the time of the problem, or averaged up to it, or over the long run."""
        return Kind.STEADY if self.is_long_run else Kind.MEAN if self.mean else Kind.AT

    def taken(self, signal: Signal) -> Value:
        """(batch,)"""
        return self.evaluation.over_time(self.kind, signal)[:, 0]

    @property
    def accuracy(self) -> float:
        """Of all that has been taken."""
        return max(DIRECT, self.evaluation.accuracy)

    def is_averaged(self, part: Part) -> bool:
        """Whether the chances of a part change within the time that a figure is taken over."""
        return bool(part.timing.calendars) if self.is_long_run else self.mean

    def require_long_run(self) -> None:
        """Failures that are never found leave no periodic regime to speak of."""
        if self.is_long_run:
            channels.require_long_run(self.system, self.scope)

    def long_run_notes(self) -> list[str]:
        parts = (part for part in self.system.components.values() if self.counts[part.name])
        doomed = [part.name for part in parts if part.life is not None and not is_repaired(part, self.scope)]
        remedy = "give a mission time with --t"
        return [
            f"in the long run {name} has failed for certain, as it is never repaired; {remedy}" for name in doomed[:1]
        ]


class MinimalSets:
    """Like sets together: a set is a row of picks, and a pick is any so many units of one component."""

    def __init__(self, structure: CountedStructure, condition: Condition, family: CutSetZdd) -> None:
        self.structure = structure
        picks = [(str(name), size) for name in condition.outcomes for size in structure.starts(str(name))[1:].tolist()]
        self.names = [name for name, _ in picks]  # of each pick's component
        self.sizes = np.array([*(size for _, size in picks), 0])
        self.family = replace(family, sizes=self.sizes)

    @classmethod
    def of(cls, structure: CountedStructure) -> MinimalSets | None:
        """None if the structure is not coherent."""
        condition = structure.condition()
        return None if condition.cut_sets is None else cls(structure, condition, condition.cut_sets)

    def ways(self, max_order: int | None = None) -> Array:
        """In how many each pick can be made, as whole numbers; 1 for those that no set up to that order has."""
        ways = np.ones(len(self.sizes), object)
        for pick in self.family.picks:
            if max_order is None or self.sizes[pick] <= max_order:
                ways[pick] = choices(self.structure.counts[self.names[pick]], int(self.sizes[pick]))
        return ways

    def count(self, max_order: int | None = None) -> int:
        return self.family.count(max_order, self.ways(max_order))

    @cached_property
    def components(self) -> list[str]:
        """Those that are in some set."""
        return list(dict.fromkeys(self.names[pick] for pick in self.family.picks))
