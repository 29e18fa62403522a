"""A truth about some parts: as one diagram for the questions of structure, and in modules for its chances."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from reliacli.structure.confinement import Confined
from reliacli.structure.diagram import Diagram
from reliacli.structure.nodes import TERMINALS, BinaryNodes

if TYPE_CHECKING:
    from reliacli.structure.cut_sets import CutSetZdd


@dataclass(frozen=True, eq=False)
class Module:
    """A diagram over parts and other modules, none of which is read anywhere else.

    One within another is false while all its parts have their first outcome. So the whole is coherent, or a
    series, just when each module is.
    """

    diagram: Diagram
    inputs: Mapping[int, Hashable]  # those that it tests, by their place in the diagram
    is_coherent: Callable[[], bool]  # may be costly to prove

    def walk(self) -> Iterator[Module]:
        yield self
        for each in self.inputs.values():
            if isinstance(each, Module):
                yield from each.walk()


class Condition(ABC):
    outcomes: Mapping[Hashable, int]  # how many each part has, in the order of the one diagram

    @property
    @abstractmethod
    def root(self) -> tuple[Confined[Any], int]:
        """The forest of the one diagram, and the key under which it is kept there."""

    @property
    @abstractmethod
    def top(self) -> Module: ...

    @property
    def forest(self) -> Confined[Any]:
        return self.root[0]

    @cached_property
    def diagram(self) -> Diagram:
        return diagram_of(*self.root)

    @cached_property
    def cut_sets(self) -> CutSetZdd | None:
        """The least outcomes that make it true; None if it is not coherent."""
        from reliacli.structure.cut_sets import CutSetZdd

        forest, key = self.root
        return forest.use(lambda held: CutSetZdd.minimal(held, held.kept[key]))

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no higher outcome of a part ever makes it false."""
        return all(module.is_coherent() for module in self.top.walk())

    @property
    def is_series(self) -> bool:
        return all(module.diagram.is_series for module in self.top.walk())

    @property
    def size(self) -> int:
        """The nodes of all its modules, without the terminals."""
        return sum(module.diagram.size - TERMINALS for module in self.top.walk())

    @property
    def tested(self) -> list[Hashable]:
        """The parts that it depends on."""
        return [each for module in self.top.walk() for each in module.inputs.values() if not isinstance(each, Module)]


def diagram_of(forest: Confined[Any], key: int) -> Diagram:
    """A kept node, copied out of its forest."""
    nodes = forest.use(lambda held: BinaryNodes.of(held.kept[key], len(held.variables)))
    return Diagram.of(nodes, forest.use(lambda held: list(held.outcomes.values())))


def monotony(forest: Confined[Any], key: int) -> Callable[[], bool]:
    """The proof that a kept node is coherent, made when it is first asked for."""
    return cache(lambda: forest.use(lambda held: held.kept[key].minpath() is not None))


class WholeCondition(Condition):
    """Its only module is the one diagram."""

    def __init__(self, forest: Confined[Any], key: int) -> None:
        self._root = forest, key
        self.outcomes = forest.use(lambda held: held.outcomes)

    @property
    def root(self) -> tuple[Confined[Any], int]:
        return self._root

    @cached_property
    def top(self) -> Module:
        parts = list(self.outcomes)
        inputs = {layer.part: parts[layer.part] for layer in self.diagram.layers}
        return Module(self.diagram, inputs, monotony(*self.root))
