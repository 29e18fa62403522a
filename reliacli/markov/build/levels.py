"""A state's level is how far it is from the start: for components, the number of failed units.

Bounds on the rates at which it rises and falls hold for all states, and are found without building any.
Levels exist if there is one starting state, with each variable at an end of its range.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.boxes import INCREASING, Boxes, Interval, increments
from reliacli.markov.build.space import Space
from reliacli.markov.truncation.drift import Drift
from reliacli.model.expressions.tree import Node

BOX_CELLS = 1_500_000  # boxes times rules or variables: evaluated in a tenth of a second
LISTED_LEVELS = 200  # beyond them, few models still gain speed in falling


class Levels:
    def __init__(self, space: Space, until_failure: bool) -> None:
        self.space = space
        self.until_failure = until_failure
        start = space.only_start()
        self.home = start or {label: low for label, (low, _) in space.ranges.items()}
        self.signs = {label: 1 if self.home[label] == low else -1 for label, (low, _) in space.ranges.items()}
        self.exist = start is not None and all(start[label] in ends for label, ends in space.ranges.items())
        self.whole = Boxes.whole(space)
        self._increments = [increments(space, rule) for rule in space.system.rules]
        self.steps = [self._step(self.whole, added) for added in self._increments]  # of the level, by each rule

    def of(self, values: Mapping[str, Array]) -> Array:
        return np.asarray(sum(np.abs(column - self.home[label]) for label, column in values.items()))

    def _moves(self, boxes: Boxes, added: dict[str, Node]) -> Iterable[Interval]:
        """Of each variable that a rule sets, away from its start."""
        for label, node in added.items():
            low, high = boxes.of(node)
            least, most = self.space.ranges[label]
            low, high = np.maximum(low, least - most), np.minimum(high, most - least)
            yield Interval(low, high) if self.signs[label] > 0 else Interval(-high, -low)

    def _step(self, boxes: Boxes, added: dict[str, Node]) -> Interval:
        moves = list(self._moves(boxes, added))
        return Interval(sum(move.low for move in moves), sum(move.high for move in moves))

    def _cover(self, order: list[str]) -> tuple[Boxes, Array, int]:
        """Boxes that hold every state, the level of each, and the depth.

        A state below that depth is a box of its own. The others are grouped by their first steps from the start,
        with the variables in the given order, since those decide what a crew with priorities is working on.
        """
        room = np.array([high - low for low, high in (self.space.ranges[label] for label in order)])
        affordable = BOX_CELLS // max(len(order), len(self.steps))
        places = np.arange(len(order))
        layers = [np.zeros((1, len(order)), np.int16)]
        last = np.zeros(1, int)  # the variable of each state's last step
        while len(layers) <= LISTED_LEVELS and len(last):
            parents, moved = np.nonzero((layers[-1] < room) & (places >= last[:, None]))
            if len(layers) > 1 and sum(map(len, layers)) + len(parents) > affordable:
                break
            layers.append(layers[-1][parents])
            layers[-1][np.arange(len(parents)), moved] += 1
            last = moved
        nearest = np.concatenate(layers).T.astype(float, order="C")
        farthest = nearest.copy()
        if len(last):
            farthest[:, -len(last) :] = np.where(places >= last[:, None], room, layers[-1]).T
        ranges = {label: self._range(label, near, far) for label, near, far in zip(order, nearest, farthest)}
        level = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
        return Boxes(self.space, ranges), level, len(layers) - 1

    def _range(self, label: str, nearest: Array, farthest: Array) -> Interval:
        """Of a variable, between two distances from its start."""
        home = self.home[label]
        if self.signs[label] > 0:
            return Interval(home + nearest, home + farthest)
        return Interval(home - farthest, home - nearest)

    def _drift(self, boxes: Boxes, level: Array, depth: int) -> Drift:
        falling, rising, climb = np.zeros((3, len(level)))
        for rule, added in zip(self.space.system.rules, self._increments):
            rate = boxes.rate(rule)
            highest = self._step(boxes, added).high
            upward = np.where(highest > 0, rate.high, 0.0)
            falling += np.where(highest < 0, rate.low, 0.0)
            rising += upward
            climb += upward * np.maximum(highest, 1)
        ended = boxes.of(self.space.system.conditions.failed.tree).surely & self.until_failure
        return Drift(level, depth, falling, rising, climb, np.broadcast_to(ended, level.shape))

    @cached_property
    def _best(self) -> tuple[Boxes, Drift | None]:
        order = list(self.home)
        for tried in (order, order[::-1]) if self.exist else ():
            boxes, level, depth = self._cover(tried)
            drift = self._drift(boxes, level, depth)
            if drift.returns:
                return boxes, drift
        return self.whole, None

    @property
    def drift(self) -> Drift | None:
        """None if the chain cannot be shown to come back to its start."""
        return self._best[1]

    @property
    def boxes(self) -> Boxes:
        """Those of the drift, or else the one of all states."""
        return self._best[0]

    def _trend(self, node: Node, blocks: Mapping[str, set[int]]) -> set[int]:
        """The directions in which an expression may move as a variable moves away from its start."""
        if node.op == "name":
            return {self.signs[node.value]} if node.value in self.signs else blocks.get(node.value, set())
        trends = [self._trend(arg, blocks) for arg in node.args]
        together = set().union(*trends)
        if not together or node.op in INCREASING:
            return together
        flipped = [{-way for way in trend} for trend in trends]
        if node.op == "neg":
            return flipped[0]
        if node.op in (">", ">="):
            return trends[0] | flipped[1]
        if node.op in ("<", "<="):
            return flipped[0] | trends[1]
        if node.op in ("and", "or", "*", "not") and all(self.whole.of(arg).low >= 0 for arg in node.args):
            return flipped[0] if node.op == "not" else together
        return {-1, 1}

    def entry_rates(self, condition: Node) -> Array:
        """In each box, the most at which a condition can come to hold. Repair cannot bring down a coherent system."""
        blocks: dict[str, set[int]] = {}
        for label, block in self.space.system.blocks.items():
            blocks[label] = self._trend(block.tree, blocks)
        is_coherent = self.exist and -1 not in self._trend(condition, blocks)
        total = np.zeros(1)
        for rule, added in zip(self.space.system.rules, self._increments):
            if not is_coherent or any(move.high > 0 for move in self._moves(self.whole, added)):
                total = total + self.boxes.rate(rule).high
        return total
