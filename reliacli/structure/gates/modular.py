"""A condition of gates, simplified and built module by module."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from reliacli.structure.confinement import Confined
from reliacli.structure.decomposition import Condition, Module, diagram_of, monotony
from reliacli.structure.diagram import Diagram
from reliacli.structure.forest import Forest
from reliacli.structure.gates import arrangement, race
from reliacli.structure.gates.gate_graph import ALWAYS, NEVER, Gate
from reliacli.structure.gates.modules import modules
from reliacli.structure.gates.simplification import simplified
from reliacli.structure.gates.translation import Translation
from reliacli.structure.logic import Formulation

DEEPEST_MODULE = 40  # gates above it; modules are evaluated by recursion, so deeper ones stay in their holder


class ModularCondition(Condition):
    def __init__(self, formulation: Formulation) -> None:
        """Raises NotGates if the formulation is more than gates."""
        translation = Translation(formulation)
        self._where = formulation.expression.where
        self._graph = translation.graph
        self._literal = simplified(self._graph, translation.top)
        self._parts = {event: part for part, event in translation.events.items()}
        self._orders: dict[int, Sequence[int]] = {}  # of each module's inputs
        self._constants = {ALWAYS: True, NEVER: False}  # and the modules that turn out to be so
        self._inputs: dict[int, Hashable] = dict(self._parts)  # what a literal stands for in a diagram
        for literal in self._inner_modules():
            module = self._module(literal)
            if module.inputs:
                self._inputs[literal] = module
            else:
                self._constants |= {literal: False, -literal: True}
        self._top = self._module(self._literal)
        self._events = self._expanded(self._orders[self._literal])
        unread = {part: len(values) for readings in formulation.readings.values() for part, values in readings}
        self.outcomes = {self._parts[event]: 2 for event in self._events} | unread

    @property
    def top(self) -> Module:
        return self._top

    def _inner_modules(self) -> list[int]:
        """Each as the literal that is false while no event holds."""
        gates = self._graph.gates
        below = self._graph.below(self._literal)
        holds: dict[int, bool] = {}
        for number in below:
            needed, inputs = gates[number]
            holds[number] = sum(holds.get(abs(literal), False) == (literal > 0) for literal in inputs) >= needed
        depths = {abs(self._literal): 0}
        for number in reversed(below):
            for used in map(abs, gates[number].inputs):
                depths[used] = max(depths.get(used, 0), depths[number] + 1)
        found = (number for number in modules(self._graph, self._literal) if 0 < depths[number] <= DEEPEST_MODULE)
        return [-number if holds[number] else number for number in found]

    def _gate(self, literal: int) -> Gate:
        """With a complement moved to its inputs, and without the inputs that are constant."""
        needed, inputs = self._graph.gates.get(abs(literal), Gate(1, (abs(literal),)))
        if literal < 0:
            needed, inputs = len(inputs) - needed + 1, tuple(-each for each in inputs)
        needed -= sum(self._constants.get(each, False) for each in inputs)
        inputs = tuple(each for each in inputs if each not in self._constants)
        return Gate(needed, inputs) if 0 < needed <= len(inputs) else Gate(int(needed > 0), ())

    def _plan(self, top: int, leaves: Container[int]) -> dict[int, Gate]:
        """The gates down to some leaves. A gate that is read both ways is built one way."""
        gates = self._graph.gates
        found = {abs(top): (top, self._gate(top))}
        pending = list(found[abs(top)][1].inputs)
        while pending:
            literal = pending.pop()
            if abs(literal) in gates and abs(literal) not in found and literal not in leaves and -literal not in leaves:
                found[abs(literal)] = literal, self._gate(literal)
                pending += found[abs(literal)][1].inputs
        return dict(found[number] for number in sorted(found))

    def _module(self, top: int) -> Module:
        plan = self._plan(top, self._inputs)
        needed, inputs = plan[top]
        if len(plan) == 1 and needed in (1, len(inputs)) and inputs and all(each in self._inputs for each in inputs):
            self._orders[top] = inputs
            diagram = Diagram.series(len(inputs)) if needed == 1 else Diagram.parallel(len(inputs))
            return Module(diagram, {place: self._inputs[each] for place, each in enumerate(inputs)}, lambda: True)
        forest, key = self._built(plan, self._candidates(plan))
        order: list[Any] = forest.use(lambda held: list(held.outcomes))
        self._orders[top] = order
        diagram = diagram_of(forest, key)
        tested = {layer.part: self._inputs[order[layer.part]] for layer in diagram.layers}
        read = (each for gate in plan.values() for each in gate.inputs)
        has_no_complement = all(each in self._inputs or (each in plan and each != top) for each in read)
        return Module(diagram, tested, (lambda: True) if has_no_complement else monotony(forest, key))

    def _candidates(self, plan: race.Plan) -> Iterable[Sequence[int]]:
        inputs: dict[int, list[int]] = {}
        for literal, gate in plan.items():
            read = (each if each in self._inputs or each in inputs else -each for each in gate.inputs)
            if own := [each for each in dict.fromkeys(read) if each in self._inputs or each in inputs]:
                inputs[literal] = own
        return arrangement.orders(inputs) if inputs else [()]

    def _built(
        self, plan: race.Plan, orders: Iterable[Sequence[int]], outcomes: Mapping[Hashable, int] | None = None
    ) -> tuple[Confined[Forest], int]:
        """Without `outcomes`, the parts of the forest are the literals of its order."""

        def raced() -> Forest:
            winner = race.fastest(plan, orders, lambda order: Forest(outcomes or dict.fromkeys(order, 2), self._where))
            winner.forest.keep(winner.root)
            return winner.forest

        forest = Confined(raced)
        return forest, forest.use(lambda held: next(iter(held.kept)))

    def _expanded(self, order: Sequence[int]) -> list[int]:
        """With the events of each module in its place."""
        return [x for each in order for x in ([each] if each in self._parts else self._expanded(self._orders[each]))]

    @cached_property
    def root(self) -> tuple[Confined[Any], int]:
        return self._built(self._plan(self._literal, self._parts), [self._events], self.outcomes)
