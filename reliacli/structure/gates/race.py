"""Build the diagram of some gates in several orders side by side, with most work for those that are doing best."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from reliacli import limits, progress
from reliacli.errors import Unsolvable
from reliacli.structure import thresholds
from reliacli.structure.forest import Forest, depth, too_large
from reliacli.structure.gates.gate_graph import Gate
from reliacli.structure.nodes import BddNode

HEAD_START = 20_000  # nodes for the first order alone: as long as it takes to find the others
LEAST_TURN = 5_000  # nodes; a turn is also a share of those made so far
TURN_SHARE = 0.1
MOST_HANDICAP = 8  # an order that starts badly may end well, so it gets at least this part of the leader's nodes
HANDICAP_POWER = 2  # of how many times more nodes than the leader it has needed for the same gates
HELD_DIAGRAMS = 2  # of the largest size, that all the orders together may fill

Plan = Mapping[int, Gate]  # the literals to build, each after those that it reads; the top is the last


class Attempt:
    """The work in one order, which can be put aside after any step."""

    def __init__(self, plan: Plan, order: Sequence[int], forest: Forest) -> None:
        """`order` has the literals that the first variables of the forest stand for."""
        self.forest = forest
        self.sizes: list[int] = []  # of the forest, after each gate
        self.size = 0
        self.root: BddNode | None = None
        self._steps = _steps(plan, self.forest, order, self.sizes)

    def advance(self, size: float) -> bool:
        """Until it is done, or has so many nodes. Returns whether it is still within the limit."""
        try:
            while self.root is None and self.size <= min(size, self.forest.budget):
                self.root = next(self._steps)
                self.size = self.forest.size
        except Unsolvable:
            return False
        return self.size <= self.forest.budget

    def standing(self) -> tuple[int, int]:
        """Higher with more gates built, and then with fewer nodes."""
        return len(self.sizes), -self.size

    def cost_beside(self, leader: Attempt) -> float:
        if self is leader or not leader.sizes:
            return self.size
        lag = self.size / leader.sizes[min(len(self.sizes), len(leader.sizes) - 1)]
        return self.size * min(max(lag, 1) ** HANDICAP_POWER, MOST_HANDICAP)


def _steps(plan: Plan, forest: Forest, order: Sequence[int], sizes: list[int]) -> Iterator[BddNode | None]:
    """None after each operation, and at last the root."""
    built = dict(zip(order, forest.variables))

    def node_of(literal: int) -> BddNode:
        if literal not in built:
            built[literal] = forest.manager.Not(built[-literal])
        return built[literal]

    for literal, (needed, inputs) in plan.items():
        nodes = sorted(map(node_of, inputs), key=depth)  # from the bottom up, each step adds to the top
        if 1 < needed < len(nodes):
            terms = [((0, 1), (node,)) for node in reversed(nodes)]
            result = thresholds.at_least(terms, needed, (forest.false, forest.true), forest.check_size)
        else:
            result = nodes[0] if nodes else forest.false if needed else forest.true
            for node in nodes[1:]:
                result = result | node if needed == 1 else result & node
                yield None
        built[literal] = result
        sizes.append(forest.size)
        yield None
    yield result


def fastest(plan: Plan, orders: Iterable[Sequence[int]], forest_for: Callable[[Sequence[int]], Forest]) -> Attempt:
    """The first attempt to finish."""
    attempts = (Attempt(plan, order, forest_for(order)) for order in _distinct(orders))
    running = [next(attempts)]
    where = running[0].forest.where
    if not running[0].advance(HEAD_START):
        running.clear()
    elif running[0].root is not None:
        return running[0]
    running += attempts
    with progress.working("Building the decision diagram", len(plan)) as report:
        while running:
            leader = max(running, key=Attempt.standing)
            report(len(leader.sizes))
            if sum(each.size for each in running) > HELD_DIAGRAMS * limits.DIAGRAM_NODES:
                running.remove(min(running, key=Attempt.standing))
            attempt = min(running, key=lambda each: each.cost_beside(leader))
            if not attempt.advance(attempt.size + max(LEAST_TURN, TURN_SHARE * attempt.size)):
                running.remove(attempt)
            elif attempt.root is not None:
                return attempt
    raise too_large(where)


def _distinct(orders: Iterable[Sequence[int]]) -> Iterator[Sequence[int]]:
    seen = set()
    for order in map(tuple, orders):
        if order not in seen:
            seen.add(order)
            yield order
