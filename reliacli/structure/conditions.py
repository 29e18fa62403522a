"""The conditions of a formulation, built in the best of several orders and kept while only rates change."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from reliacli import limits, progress
from reliacli.errors import Unsolvable
from reliacli.model.expressions.tree import names_behind
from reliacli.structure.confinement import Confined
from reliacli.structure.decomposition import Condition, WholeCondition
from reliacli.structure.logic import Formulation, Logic
from reliacli.structure.nodes import BddNode
from reliacli.structure.ordering import leaf_orders

NODE_BUDGETS = (500_000, 2_500_000)  # under which the orders are raced; the first takes a third of a second
FEW_PARTS = 16  # whose diagram is built, in any order, in less time than their gates are simplified
REMEMBERED = 4  # conditions; each may hold a large diagram

Build = Callable[[Logic], list[tuple[Decimal, BddNode]]]


class _Recent(threading.local):
    def __init__(self) -> None:
        self.conditions: list[tuple[object, Condition]] = []  # each with all that it depends on; the latest first


_recent = _Recent()


def _gathered(order: dict[Hashable, int], together: Mapping[Hashable, int]) -> dict[Hashable, int]:
    """With the parts of each group at the place of the first of them."""
    groups: dict[int, list[Hashable]] = {}
    for part in order:
        groups.setdefault(together[part], []).append(part)
    return {part: order[part] for group in groups.values() for part in group}


def _orders(formulation: Formulation, link_order: Mapping[str, Sequence[str]]) -> list[dict[Hashable, int]]:
    """Each has the parts with their numbers of outcomes."""
    expression, blocks, readings, _, together = formulation
    inputs: dict[str, Sequence[str]] = {name: block.names() for name, block in blocks.items()}
    for name in link_order.keys() & inputs.keys():
        inputs[name] = [*link_order[name], *inputs[name]]
    orders = {}
    for names in leaf_orders(expression.names(), inputs, set(link_order)):
        order = {part: len(values) for name in names for part, values in readings.get(name, ())}
        order = _gathered(order, together) if together else order
        orders[tuple(order)] = order
    return list(orders.values())


def _raced(
    formulation: Formulation, link_order: Mapping[str, Sequence[str]], build: Build
) -> list[tuple[Decimal, Condition]]:
    """Try the orders with a growing budget of nodes, until one can be built."""
    orders = _orders(formulation, link_order)
    budgets = (*(NODE_BUDGETS if len(orders) > 1 else ()), limits.DIAGRAM_NODES)
    attempts = [(order, budget) for budget in budgets for order in orders]

    def attempt(order: dict[Hashable, int], budget: int) -> list[tuple[Decimal, Condition]]:
        def built(logic: Logic) -> list[tuple[Decimal, int]]:
            keys = [(weight, logic.keep(node)) for weight, node in build(logic)]
            logic.budget = limits.DIAGRAM_NODES
            return keys

        confined = Confined(lambda: Logic(formulation, order, budget))
        return [(weight, WholeCondition(confined, key)) for weight, key in confined.use(built)]

    with progress.working("Building the decision diagram"):
        for order, budget in attempts[:-1]:
            try:
                return attempt(order, budget)
            except Unsolvable:
                continue
        return attempt(*attempts[-1])


def _built(formulation: Formulation, link_order: Mapping[str, Sequence[str]]) -> Condition:
    """Networks and islands prescribe which parts are neighbours, so their gates are left as they are."""
    parts = {reading.part for readings in formulation.readings.values() for reading in readings}
    if len(parts) > FEW_PARTS and not formulation.together and link_order.keys().isdisjoint(formulation.blocks):
        from reliacli.structure.gates.modular import ModularCondition
        from reliacli.structure.gates.translation import NotGates

        with suppress(NotGates):
            return ModularCondition(formulation)
    return _raced(formulation, link_order, lambda logic: [(Decimal(1), logic.condition())])[0][1]


def condition(formulation: Formulation, link_order: Mapping[str, Sequence[str]]) -> Condition:
    """That the expression is true. `link_order` gives the inputs of each network's block, nearest first."""
    expression, blocks, readings, scope, together = formulation
    read = sorted(names_behind([expression], blocks) & scope.values.keys())
    values = [np.ravel(scope.values[name])[0] for name in read]
    key = expression, blocks, readings, together, values, scope.time_unit, limits.DIAGRAM_NODES
    for earlier, known in _recent.conditions:
        if earlier == key:
            return known
    built = _built(formulation, link_order)
    _recent.conditions = [(key, built), *_recent.conditions[: REMEMBERED - 1]]
    return built


def weighted_conditions(
    formulation: Formulation, link_order: Mapping[str, Sequence[str]]
) -> list[tuple[Decimal, Condition]]:
    """The expression as weights, each earned while its condition holds."""
    return [(weight, each) for weight, each in _raced(formulation, link_order, Logic.weighted_conditions) if weight]
