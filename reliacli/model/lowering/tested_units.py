"""The rules of units with hidden failures, tests or a common cause.

Units that are tested together are one group, whose variables count those that work and those that hide a failure of
each layer. The others have revealed failures. Where tests are staggered, each unit is a group.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reliacli.model import channels
from reliacli.model.component_systems import Component
from reliacli.model.definition import Event, Rule, Variable
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, all_of, call, minus, name, number
from reliacli.model.lowering.forms import Repairable, inside


class Group(NamedTuple):
    size: int
    working: str
    hidden: list[str]  # for each layer

    @property
    def revealed(self) -> Node:
        return minus(number(self.size), call("+", *map(name, [self.working, *self.hidden])))


def _some(units: Node) -> Node:
    return call(">", units, number(0))


def _plus(variable: str, *amounts: Node) -> Node:
    return call("+", name(variable), *amounts)


class ChannelUnits:
    def __init__(self, part: Component, count: int, scope: Scope) -> None:
        self.part = part
        self.count = count
        self.layers = channels.layers(part, scope)
        if channels.is_staggered(part, count):
            self.groups = [self._group(1, inside(part.name, str(unit + 1))) for unit in range(count)]
        else:
            self.groups = [self._group(count, part.name)]

    def _group(self, size: int, label: str) -> Group:
        kinds = ["hidden"] if len(self.layers) == 1 else [f"hidden{place + 1}" for place in range(len(self.layers))]
        return Group(size, label, [inside(label, kind) for kind in kinds])

    def _expression(self, tree: Node) -> Expression:
        return self.part.count.derive(tree)

    def variables(self) -> Iterator[tuple[str, Variable]]:
        none = self._expression(number(0))
        for group in self.groups:
            full = self._expression(number(group.size))
            yield group.working, Variable(none, full, full)
            yield from ((hidden, Variable(none, full, none)) for hidden in group.hidden)

    def blocks(self) -> dict[str, Expression]:
        """The number that work, where no variable is that."""
        if len(self.groups) == 1:
            return {}
        return {self.part.name: self._expression(call("+", *(name(group.working) for group in self.groups)))}

    def _rule(self, kind: str, when: Sequence[Node], weight: Expression, updates: dict[str, Node]) -> Rule:
        new = {variable: self._expression(tree) for variable, tree in updates.items()}
        return Rule(weight.derive(all_of(when)), weight, new, f"the {kind} of {self.part.name}", self.part.where)

    def _failures(
        self, kind: str, rate: Expression, beta: Expression | None, layer: int | None, running: list[Node]
    ) -> Iterator[Rule]:
        """Into a layer, or with none revealed. Hidden failures strike units that stand by too."""

        def losing(group: Group, units: Node) -> dict[str, Node]:
            hidden = {} if layer is None else {group.hidden[layer]: _plus(group.hidden[layer], units)}
            return {group.working: minus(name(group.working), units)} | hidden

        own_rate = rate.tree
        if beta is not None and self.count > 1:
            own_rate = call("*", minus(number(1), beta.tree), rate.tree)
            updates = {key: tree for group in self.groups for key, tree in losing(group, name(group.working)).items()}
            common_rate = rate.derive(call("*", beta.tree, rate.tree))
            yield self._rule(f"common {kind}", [_some(name(self.part.name)), *running], common_rate, updates)
        if layer is not None and layer == self.part.spared_layer:
            own_rate = number(0)
        for group in self.groups:
            exposed = name(group.working)
            if layer is None and self.part.active is not None:
                exposed = call("min", exposed, self.part.active.tree)
            weight = rate.derive(call("*", exposed, own_rate))
            yield self._rule(kind, [_some(exposed), *running], weight, losing(group, number(1)))

    def failures(self, running: list[Node]) -> Iterator[Rule]:
        part = self.part
        beta = part.beta
        if isinstance(part.life, Expression):
            yield from self._failures("failure", part.life, beta and beta.dd, None, running)
        for place, layer in enumerate(self.layers):
            assert part.hidden_rate is not None
            rate = part.hidden_rate.derive(call("*", layer.share, part.hidden_rate.tree))
            yield from self._failures("hidden failure", rate, beta and beta.du, place, running)

    def repairable(self) -> list[Repairable]:
        return [Repairable(group.working, group.size, group.revealed) for group in self.groups]

    def _finding(self, test: int, groups: Sequence[Group]) -> Rule:
        """What is found goes into repair; with no repair, it is mended at once."""
        updates: dict[str, Node] = {}
        found = []
        for group in groups:
            hidden = [variable for variable, layer in zip(group.hidden, self.layers) if test in layer.found_by]
            found += hidden
            updates |= dict.fromkeys(hidden, number(0))
            if self.part.repair is None:
                updates[group.working] = _plus(group.working, *map(name, hidden))
        return self._rule("test", [_some(call("+", *map(name, found)))], self._expression(number(1)), updates)

    def events(self) -> Iterator[Event]:
        for place, test in enumerate(self.part.tests):
            if not any(place in layer.found_by for layer in self.layers):
                continue
            turns = [[group] for group in self.groups] if test.stagger else [self.groups]
            for turn, groups in enumerate(turns):
                delay = call("/", call("*", number(turn), test.every.tree), number(len(turns)))
                first = test.first.derive(call("+", test.first.tree, delay))
                label = f"test {place + 1} of {groups[0].working if test.stagger else self.part.name}"
                yield Event(label, test.every, first, rules=(self._finding(place, groups),))
