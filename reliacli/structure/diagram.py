"""A decision diagram over independent parts with several outcomes each, evaluated at many points at once.

The chances of all outcomes are given separately and only ever multiplied and added, so a result of 1e-30 keeps
its relative accuracy. Throughout, `chances[part]` is an array (outcomes, points).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.structure.nodes import FALSE, TERMINALS, TRUE, BinaryNodes

DIAGRAM_CELLS = 8_000_000  # edges times points held at once
MILD_CANCELLATION = 1e-3  # a difference this large beside its terms has lost only three digits
PAIRS_PER_NODE = 10  # beside the limit on nodes: a pair takes only a few numbers in arrays
FEW_OUTCOMES = 4  # up to here a loop over the outcomes is quicker than one contraction


class Layer(NamedTuple):
    """The nodes that test one part, and where each leads for each outcome."""

    part: int
    nodes: slice
    children: Array  # (nodes, outcomes)


def _mixed(chances: Array, values: Array, children: Array) -> Array:
    """For each row of `children`, their values weighted by the chances of the outcomes."""
    if len(chances) > FEW_OUTCOMES:
        return np.einsum("op,nop->np", chances, values[children])
    total = chances[0] * values[children[:, 0]]
    for outcome in range(1, len(chances)):
        total += chances[outcome] * values[children[:, outcome]]
    return total


def _covering(begins: Array, ends: Array, amounts: Array, places: int) -> Array:
    """For each place, the sum of the amounts whose ranges hold it. A segment tree does that without subtracting."""
    tree = np.zeros((2 * places, amounts.shape[1]))
    begins, ends = begins + places, ends + places
    while (left := begins < ends).any():
        begins, ends, amounts = begins[left], ends[left], amounts[left]
        np.add.at(tree, begins[begins % 2 == 1], amounts[begins % 2 == 1])
        np.add.at(tree, ends[ends % 2 == 1] - 1, amounts[ends % 2 == 1])
        begins, ends = (begins + 1) // 2, ends // 2
    leaves = np.arange(places, 2 * places)
    return sum((tree[leaves >> level] for level in range(1, (2 * places).bit_length())), tree[leaves])


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are the terminals. Parts are numbered from the root down, and nodes from the terminals up."""

    layers: list[Layer]  # from the terminals up
    root: int
    parts: int

    @classmethod
    def of(cls, nodes: BinaryNodes, outcomes: Sequence[int] | Array) -> Diagram:
        """A part has one variable less than it has outcomes; its outcome is how many of them lead off true."""
        first = np.append(0, np.cumsum(np.array(outcomes, int) - 1))
        part = first.searchsorted(nodes.variable, "right") - 1
        entered = np.zeros(nodes.size, bool)  # the nodes at which a path comes to a part
        entered[[FALSE, TRUE, nodes.root]] = True
        for child in (nodes.low, nodes.high):
            entered[child[part[child] != part]] = True
        number = np.cumsum(entered) - 1
        entries = np.flatnonzero(entered)
        bounds = [*(np.flatnonzero(np.diff(part[entries])) + 1).tolist(), len(entries)]
        layers = []
        for begin, end in zip(bounds, bounds[1:]):
            at = entries[begin:end]
            tested = int(part[at[0]])
            children = []
            for variable in range(first[tested], first[tested + 1]):
                tests = nodes.variable[at] == variable
                children.append(np.where(tests, nodes.low[at], at))
                at = np.where(tests, nodes.high[at], at)
            layers.append(Layer(tested, slice(begin, end), number[np.column_stack([*children, at])]))
        return cls(layers, int(number[nodes.root]), len(outcomes))

    @classmethod
    def _decided_by_any(cls, parts: int, truth: int) -> Diagram:
        """Of two-valued parts: it has this truth as soon as one of them has, and else the other."""
        layers = []
        below = TRUE if truth == FALSE else FALSE
        for node, part in enumerate(reversed(range(parts)), TERMINALS):
            children = np.full((1, 2), below)
            children[0, truth] = truth
            layers.append(Layer(part, slice(node, node + 1), children))
            below = node
        return cls(layers, below, parts)

    @classmethod
    def series(cls, parts: int) -> Diagram:
        """True when any of some two-valued parts has its second outcome."""
        return cls._decided_by_any(parts, TRUE)

    @classmethod
    def parallel(cls, parts: int) -> Diagram:
        """True when all of some two-valued parts have their second outcome."""
        return cls._decided_by_any(parts, FALSE)

    @property
    def size(self) -> int:
        return self.layers[-1].nodes.stop if self.layers else TERMINALS

    @cached_property
    def part(self) -> Array:
        """That which each node tests; for the terminals, one past the last."""
        part = np.full(self.size, self.parts)
        for layer in self.layers:
            part[layer.nodes] = layer.part
        return part

    @property
    def is_series(self) -> bool:
        """Whether any outcome but the first, of any tested part, makes the function true."""
        return all((layer.children[:, 1:] == TRUE).all() for layer in self.layers)

    def _in_strides(self, chances: Sequence[Array], width: int = 0) -> Iterator[Sequence[Array]]:
        """The points, as many at a time as memory allows."""
        points = chances[self.layers[0].part].shape[1]
        widest = max(layer.children.size for layer in self.layers)
        stride = max(1, DIAGRAM_CELLS // max(self.size, widest, width))
        if points <= stride:
            yield chances
            return
        for first in range(0, points, stride):
            yield [each[:, first : first + stride] for each in chances]

    def _reaching(self, terminal: int, chances: Sequence[Array]) -> Array:
        """From each node, the chance of ending at a terminal."""
        reaching = np.zeros((self.size, chances[self.layers[0].part].shape[1]))
        reaching[terminal] = 1
        for part, nodes, children in self.layers:
            reaching[nodes] = _mixed(chances[part], reaching, children)
        return reaching

    def _visiting(self, chances: Sequence[Array]) -> Array:
        """The chance that the path from the root passes each node."""
        visiting = np.zeros((self.size, chances[self.layers[0].part].shape[1]))
        visiting[self.root] = 1
        for part, nodes, children in reversed(self.layers):
            for outcome, chance in enumerate(chances[part]):
                if len(children) == 1:
                    visiting[children[0, outcome]] += visiting[nodes.start] * chance
                else:
                    np.add.at(visiting, children[:, outcome], visiting[nodes] * chance)
        return visiting

    def chance(self, value: bool, chances: Sequence[Array]) -> Array:
        """That the function has this value, (points,); or (1,) if it is constant."""
        if not self.layers:
            return np.array([float(self.root == value)])
        return np.concatenate([self._reaching(int(value), some)[self.root] for some in self._in_strides(chances)])

    def _differing(self, first: Array, second: Array, chances: Sequence[Array], monotone: bool) -> Array:
        """The chance that node `first` is true while node `second` is false, for each such pair.

        If `second` implies `first`, as `monotone` promises, that is a difference of chances, used where it does not
        cancel. The other pairs are followed down the diagram together, until it does not.
        """
        true, false = self._reaching(TRUE, chances), self._reaching(FALSE, chances)
        waiting: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        values = []
        count = 0

        def enter(a: Array, b: Array) -> Array:
            """Give each pair a slot, and either its value or a place in the queue of its top part."""
            nonlocal count
            slots = np.arange(count, count + len(a))
            count += len(a)
            limits.enforce(count, PAIRS_PER_NODE * limits.DIAGRAM_NODES, "pairs of diagram nodes")
            known = plain = (a == b) | (a <= TRUE) | (b <= TRUE)
            value = true[a] * false[b] * (a != b)[:, None]
            if monotone and not plain.all():
                gap = np.where(true[a] < false[b], true[a] - true[b], false[b] - false[a])
                value = np.where(plain[:, None], value, gap)
                known = plain | (gap >= MILD_CANCELLATION * np.minimum(true[a], false[b])).all(1)
            values.append(value)
            top = np.minimum(self.part[a], self.part[b])
            for part in np.unique(top[~known]).tolist():
                rows = ~known & (top == part)
                waiting[part].append((slots[rows], a[rows] * self.size + b[rows]))
            return slots

        asked = enter(first, second)
        links = []
        for part, nodes, children in reversed(self.layers):
            if part in waiting:
                slots, keys = map(np.concatenate, zip(*waiting.pop(part)))
                keys, which = np.unique(keys, return_inverse=True)
                pair = np.array(np.divmod(keys, self.size))
                tests = self.part[pair] == part
                below = np.where(tests[..., None], children[np.where(tests, pair - nodes.start, 0)], pair[..., None])
                entered = enter(below[0].ravel(), below[1].ravel()).reshape(len(keys), -1)
                links.append((part, slots, entered[which]))
        result = np.concatenate(values)
        for part, slots, below in reversed(links):
            result[slots] = _mixed(chances[part], result, below)
        return result[asked]

    def pivotal(self, chances: Sequence[Array], pairs: Sequence[Array], monotone: bool) -> dict[int, Array]:
        """The chance that the other parts make the function true with one outcome of a part, and false with another.

        `pairs[part]` is (2, k): those two outcomes. The result is (k, points), for each part that is tested.
        `monotone` says that the second outcome of a pair never makes the function true where the first does not.
        """
        if not self.layers:
            return {}
        first, second = (
            np.concatenate([layer.children[:, pairs[layer.part][side]].ravel() for layer in self.layers])
            for side in (0, 1)
        )
        found: dict[int, list[Array]] = defaultdict(list)
        for some in self._in_strides(chances, len(first)):
            visiting = self._visiting(some)
            differing = self._differing(first, second, some, monotone)
            done = 0
            for part, nodes, children in self.layers:
                shape = len(children), pairs[part].shape[1], visiting.shape[1]
                own = differing[done : done + shape[0] * shape[1]].reshape(shape)
                found[part].append(np.einsum("np,nkp->kp", visiting[nodes], own))
                done += shape[0] * shape[1]
        return {part: np.concatenate(pieces, axis=1) for part, pieces in found.items()}

    def given_each(self, chances: Sequence[Array]) -> list[Array]:
        """For each part, the chance that the function is true given each of its outcomes, (outcomes, points)."""
        if not self.layers:
            return [np.full(each.shape, float(self.root)) for each in chances]
        true = self._reaching(TRUE, chances)
        visiting = self._visiting(chances)
        tested = [np.zeros(each.shape) for each in chances]
        # The paths to true that leave out a run of parts: where the run begins and ends, and their chance.
        begins = [np.zeros(1, int)]
        ends = [self.part[[self.root]]]
        skipping = [true[[self.root]]]
        for part, nodes, children in self.layers:
            through = visiting[nodes, None] * true[children]
            tested[part] = through.sum(0)
            landings, which = np.unique(self.part[children], return_inverse=True)
            skipping.append(np.zeros((len(landings), true.shape[1])))
            np.add.at(skipping[-1], which.ravel(), (through * chances[part]).reshape(children.size, -1))
            begins.append(np.full(len(landings), part + 1))
            ends.append(landings)
        skipped = _covering(np.concatenate(begins), np.concatenate(ends), np.concatenate(skipping), self.parts)
        return [own + others for own, others in zip(tested, skipped)]
