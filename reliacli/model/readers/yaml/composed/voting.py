"""How many of a component's units there are and how many it needs, and what that means for the conditions."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from reliacli.errors import Location, ReliaError
from reliacli.model.component_systems import Component, ComponentSystem, component_of, failed_units
from reliacli.model.definition import Conditions
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import Expression, Node, any_of, call, name, number
from reliacli.model.readers.yaml.document import Entry, one_of
from reliacli.model.readers.yaml.value_reader import ValueReader

KEYS = ("count", "needed", "vote")
VOTE = re.compile(r"([0-9]{1,12})[ -]*(?:oo|of|out[ -]*of)[ -]*([0-9]{1,12})", re.IGNORECASE)

Timing = TypeVar("Timing")


def _vote(label: str, entry: Entry) -> tuple[int, int]:
    written = entry.text(f"the vote of {label}")
    match = VOTE.fullmatch(written)
    if match is None:
        remedy = "Write it as 2oo3, with the letter o, for 2 needed of 3. With parameters, use 'needed' and 'count'."
        raise ReliaError(f"'{written}' is not a vote", entry.where, remedy)
    needed, count = map(int, match.groups())
    if not 0 < needed <= count:
        remedy = "The units needed come first, from 1 up to the number there are: 2oo3 is 2 needed of 3."
        raise ReliaError(f"{label} needs {needed} of {count} units", entry.where, remedy)
    return needed, count


def read(
    label: str, fields: dict[str, Entry], at: Location, values: ValueReader
) -> tuple[Expression, Expression | None]:
    """A component's count, and what it needs if that is written."""
    count_is = f"the count of {label}"
    needed_is = f"the number of units that {label} needs"
    count = values.plain(fields["count"], count_is) if "count" in fields else Expression(number(1), "1", at, count_is)
    key = one_of(fields, ("needed", "vote"), label)
    if key != "vote":
        return count, values.plain(fields[key], needed_is) if key else None
    needed, units = _vote(label, fields[key])
    if "count" in fields and count.text != str(units):
        message = f"{label} has a count of {count.text}, and a vote among {units}"
        raise ReliaError(message, count.where, f"Remove 'count', or write 'needed: {needed}' for the vote.")
    where = fields[key].where
    count = Expression(number(units), str(units), where, count_is)
    return count, Expression(number(needed), str(needed), where, needed_is)


def _is_short(component: Component) -> Node:
    """Whether fewer of its units work than it needs."""
    if component.needed is not None:
        return call("<", name(component.name), component.needed.tree)
    if component.active is not None:
        return call("<", name(component.name), call("min", component.active.tree, component.count.tree))
    return name(failed_units(component.name))


def any_short(components: dict[str, Component], where: Location) -> Expression:
    """When a system that needs every component is down."""
    return Expression(any_of(map(_is_short, components.values())), " and ".join(components), where, "'up'")


def doubts(sums: Iterable[tuple[Expression, tuple[Node, ...]]], voted: Collection[str]) -> Iterator[str]:
    """Warnings about each atleast that adds a voted component's units to others, where its vote may be meant."""
    for least, operands in sums:
        label = next((x.value for x in operands if x.op == "name" and x.value in voted), None)
        if label is not None and len(operands) > 1:
            yield (
                f"{least.where}: atleast counts each working unit of {label}. To count {label} once, while it has "
                f"the units it needs, write series({label}) there; to count units, write a sum with >="
            )


class _Votes:
    """Rewrites the places where a component with a `needed` is read as true or false."""

    def __init__(self, system: ComponentSystem) -> None:
        self.voted = {label: part for label, part in system.components.items() if part.needed is not None}
        self.truths: dict[str, Node] = {}  # of the blocks that only pass such a component on
        self.blocks = {}
        for label, block in system.blocks.items():
            self.blocks[label] = self.number(block)
            if (truth := self._truth(block.tree)) != self.blocks[label].tree:
                self.blocks[f"{label}:holds"] = block.derive(truth)
                self.truths[label] = name(f"{label}:holds")

    def number(self, value: Timing) -> Timing:
        if isinstance(value, Expression):
            return value.derive(self._number(value.tree))  # type: ignore[return-value]
        return value

    def truth(self, condition: Expression) -> Expression:
        return condition.derive(self._truth(condition.tree))

    def _number(self, node: Node) -> Node:
        if not node.args:
            return node
        conditions = OPERATORS[node.op].conditions
        args = (*map(self._truth, node.args[:conditions]), *map(self._number, node.args[conditions:]))
        return node._replace(args=args)

    def _counts_failed(self, node: Node) -> bool:
        return node.op == "name" and component_of(node.value) != node.value and component_of(node.value) in self.voted

    def _truth(self, node: Node) -> Node:
        if self._counts_failed(node):
            return _is_short(self.voted[component_of(node.value)])
        if node.op == "name" and node.value in self.voted:
            return call("not", _is_short(self.voted[node.value]))
        if node.op == "name":
            return self.truths.get(node.value, node)
        if node.op == "+" and node.start < 0 and any(map(self._counts_failed, node.args)):  # failed(a, b), written out
            return any_of(map(self._truth, node.args))
        if node.op == "if":
            return node._replace(args=tuple(map(self._truth, node.args)))
        return self._number(node)


def with_votes(system: ComponentSystem) -> ComponentSystem:
    """As a truth, a component with a `needed` holds while it has that many units. As a number it is its units."""
    if not any(component.needed for component in system.components.values()):
        return system
    votes = _Votes(system)
    components = {
        label: replace(
            part,
            life=votes.number(part.life),
            repair=votes.number(part.repair),
            standby_rate=votes.number(part.standby_rate),
            hidden_rate=votes.number(part.hidden_rate),
        )
        for label, part in system.components.items()
    }
    asked = system.conditions
    conditions = Conditions(
        votes.truth(asked.down),
        votes.truth(asked.failed),
        {label: votes.truth(group) for label, group in asked.groups.items()},
        {label: votes.number(reward) for label, reward in asked.rewards.items()},
    )
    shocks = tuple(replace(shock, rate=votes.number(shock.rate)) for shock in system.shocks)
    return replace(system, components=components, blocks=votes.blocks, conditions=conditions, shocks=shocks)
