"""An expression over a system, restated over the outcomes of independent parts."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.atoms import CONSTANT, Separation
from reliacli.engines.islands.sources import DECIMAL_OUTCOMES, Lumped, Source, SumSource
from reliacli.engines.parts.combined import Combined
from reliacli.engines.parts.part import Part
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, blocks_behind, call, name, names_behind
from reliacli.structure import conditions
from reliacli.structure.decomposition import Condition, Module
from reliacli.structure.logic import Formulation, Reading

FEW_COMBINATIONS = 64  # a diagram lists so many values of a sum in less time than a convolution is set up


class Restatement:
    """Sums whose terms are read nowhere else are convolved, and so become islands themselves."""

    def __init__(
        self,
        expression: Expression,
        blocks: Mapping[str, Expression],
        owners: Mapping[str, Hashable],
        source_of: Callable[[Hashable], Source],
        scope: Scope,
        link_order: Mapping[str, Sequence[str]],
        is_condition: bool,
    ) -> None:
        """`blocks` are those that the expression needs."""
        self.scope = scope
        self.is_condition = is_condition
        self._source_of = source_of
        self._link_order = link_order
        self._sums: dict[Hashable, Source] = {}
        self._patterns: dict[Hashable, Lumped] = {}  # the first of each
        self._sum_owners: dict[str, Hashable] = {}
        self._owners = ChainMap(self._sum_owners, owners)  # type: ignore[arg-type]
        self._separate(expression, blocks)
        while self._convolve():
            pass

    def _separate(self, expression: Expression, blocks: Mapping[str, Expression]) -> None:
        self.parts = Separation(expression, blocks, self._owners, self.is_condition, f"atom:{len(self._sums)}:")
        self._places = {label: place for place, label in enumerate(self.parts.local)}
        self._lumped: dict[Hashable, Lumped] = {}

    def lumped(self, island: Hashable) -> Lumped:
        if island not in self._lumped:
            atoms = list(self.parts.atoms[island].values())
            local = self.parts.local
            needed = sorted(names_behind(atoms, local) & local.keys(), key=self._places.__getitem__)
            source = self._sums.get(island) or self._source_of(island)
            pattern = None if needed else source.pattern(atoms)
            if pattern in self._patterns:
                self._lumped[island] = self._patterns[pattern].for_another(source, atoms)
            else:
                self._lumped[island] = Lumped(source, atoms, {label: local[label] for label in needed})
                if pattern is not None:
                    self._patterns[pattern] = self._lumped[island]
        return self._lumped[island]

    def _is_private(self, island: Hashable) -> bool:
        return self.parts.uses[island] == 1

    def _with_sums_named(self, node: Node) -> Node:
        if not node.args:
            return node
        parts = self.parts
        islands = [parts.island_of.get(arg.value) if arg.op == "name" else None for arg in node.args]
        private = [node.op == "+" and island is not None and self._is_private(island) for island in islands]
        others = [self._with_sums_named(arg) for arg, own in zip(node.args, private) if not own]
        label = f"sum:{len(self._sums)}"
        if sum(private) > 1 and (source := self._sum(label, [x for x, own in zip(islands, private) if own])):
            self._sums[label] = source
            self._sum_owners[label] = label
            return call("+", name(label), *others)
        rest = iter(others)
        return node._replace(args=tuple(arg if own else next(rest) for arg, own in zip(node.args, private)))

    def _sum(self, label: str, islands: list[Hashable]) -> SumSource | None:
        terms = [self.lumped(island) for island in islands]
        if self.is_condition and math.prod(len(term.first) for term in terms) <= FEW_COMBINATIONS:
            return None
        source = SumSource.of(self.scope, label, terms)
        is_vote = source is not None and all(steps.max() <= 1 for steps in source.steps)
        return None if self.is_condition and is_vote else source  # the diagram of a vote is the smaller

    def _convolve(self) -> bool:
        """Returns whether any sum was."""
        parts = self.parts
        before = len(self._sums)
        joining = {label: block.derive(self._with_sums_named(block.tree)) for label, block in parts.joining.items()}
        expression = parts.expression.derive(self._with_sums_named(parts.expression.tree))
        if len(self._sums) == before:
            return False
        atoms = {label: atom for of_island in parts.atoms.values() for label, atom in of_island.items()}
        blocks = parts.local | atoms | joining
        self._separate(expression, blocks_behind([expression], blocks))
        return True

    def formulation(self) -> tuple[Formulation, dict[str, list[str]]]:
        parts = self.parts
        readings = {}
        for island, atoms in parts.atoms.items():
            for label, values in zip(atoms, self.lumped(island).exact):
                readings[label] = [Reading(island, tuple(values))]
        constant = {label: block for label, block in parts.local.items() if parts.reads[label] == CONSTANT}

        def inputs(link: str) -> list[str]:
            island = parts.reads.get(link, self._owners.get(link))
            return [link] if link in parts.joining else list(parts.atoms.get(island, ()))

        order = {block: [x for link in links for x in inputs(link)] for block, links in self._link_order.items()}
        return Formulation(parts.expression, constant | parts.joining, readings, self.scope), order

    @cached_property
    def condition(self) -> Condition:
        return conditions.condition(*self.formulation())

    def part(self, condition: Condition) -> Part:
        return self._combined(condition.top)

    def _combined(self, module: Module) -> Part:
        parts = {
            place: self._combined(each) if isinstance(each, Module) else self.lumped(each).part
            for place, each in module.inputs.items()
        }
        return Combined(module.diagram, parts, module.is_coherent)

    def amounts(self) -> list[tuple[Part, Array]]:
        """The expression as a sum over parts, each with a value for each outcome."""
        tree = self.parts.expression.tree
        if tree.op == "name" and tree.value in self.parts.island_of:
            lumped = self.lumped(self.parts.island_of[tree.value])
            return [(lumped.part, lumped.exact[0] if len(lumped.first) <= DECIMAL_OUTCOMES else lumped.rounded[0])]
        weighted = conditions.weighted_conditions(*self.formulation())
        return [(self.part(condition), np.array([0 * weight, weight], object)) for weight, condition in weighted]
