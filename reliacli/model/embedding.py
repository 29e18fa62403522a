"""Copy a model into one that holds it: its parameters take dotted names, and its rates and times the holder's unit."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import singledispatchmethod
from typing import TypeVar

from reliacli.model.component_systems import (
    CommonCause,
    Component,
    ComponentSystem,
    ProofTest,
    Shock,
    Vote,
    failed_units,
)
from reliacli.model.definition import (
    Conditions,
    DistributionSpec,
    Event,
    Model,
    Parameter,
    Requirement,
    Rule,
    RuleSystem,
    StateSystem,
    System,
    Variable,
)
from reliacli.model.dimensions.conversion import converted, pinned, ratio, retimed
from reliacli.model.dimensions.powers import Power, power_of_key
from reliacli.model.expressions.tree import Expression, Node, call

Key = TypeVar("Key")
Value = TypeVar("Value")
Spec = TypeVar("Spec", bound=DistributionSpec)


def _each(change: Callable[[Value], Value], values: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: change(value) for key, value in values.items()}


@dataclass(frozen=True)
class Embedding:
    """One copy of `model`, for the component `label` of a model whose unit is `time_unit`."""

    model: Model
    label: str
    time_unit: str
    taken: Collection[str]  # the holder's parameters and blocks

    def dotted(self, name: str) -> str:
        return f"{self.label}.{name}"

    def parameters(self) -> dict[str, Parameter]:
        """They keep their own unit."""
        copier = _Copier(self, {})
        found = {}
        for name, parameter in self.model.parameters.items():
            doubt = parameter.uncertainty
            if isinstance(doubt, DistributionSpec):
                doubt = replace(doubt, parameters=_each(copier.constant, doubt.parameters))
            origin = parameter.origin or (parameter.value.where, name)
            value = copier.constant(parameter.value)
            found[self.dotted(name)] = Parameter(value, doubt, self.model.unit_of(name), origin, parameter.type)
        return found

    def uses(self) -> dict[tuple[Node, int], Expression]:
        copier = _Copier(self, {"": ""})  # in a use, the state has no name
        return {(copier.renamed(shape, copier.state), power): use for (shape, power), use in self.model.uses.items()}

    def requirements(self) -> list[Requirement]:
        copier = _Copier(self, {})
        return [
            Requirement(copier.constant(value), domain, copier.renamed(when, {}))
            for value, domain, when in self.model.requirements
        ]

    def system(self, system: System) -> System:
        """That of the model, or one nested in it. Its groups, rewards and `failed` mean nothing to a holder."""
        state = {block: self.dotted(block) for block in system.blocks}
        members = system.variable_ranges()
        dotted = set(map(self.dotted, [*self.model.parameters, *system.blocks, *members]))  # a tag may look like one
        for member in members:
            state[member] = self.dotted(member) if member in self.taken or member in dotted else member
            state[failed_units(member)] = failed_units(state[member])
        return _Copier(self, state).system(system)


@dataclass(frozen=True)
class _Copier:
    embedding: Embedding
    state: dict[str, str]  # the new names of one system's variables, components and blocks

    def renamed(self, node: Node, state: Mapping[str, str]) -> Node:
        if node.args:
            return Node(node.op, tuple([self.renamed(arg, state) for arg in node.args]), None, node.start, node.end)
        model = self.embedding.model
        if node.op == "name" and node.value in state:
            return node._replace(value=state[node.value])
        if node.op == "name" and node.value in model.parameters:
            return node._replace(value=self.embedding.dotted(node.value))
        return retimed(pinned(node, model.time_unit), self.embedding.time_unit, model.time_unit)

    def constant(self, expression: Expression) -> Expression:
        """Of one that cannot read the state, so that a `d` in it is a day even beside a variable of that name."""
        return expression.derive(self.renamed(expression.tree, {}))

    def optional(self, expression: Expression | None) -> Expression | None:
        return expression and self.constant(expression)

    def of_state(self, expression: Expression) -> Expression:
        return expression.derive(self.renamed(expression.tree, self.state))

    def converted(self, expression: Expression, power: Power) -> Expression:
        unit = self.embedding.model.time_unit
        return expression.derive(converted(expression.tree, power, unit, self.embedding.time_unit))

    def rate(self, expression: Expression) -> Expression:
        return self.converted(self.of_state(expression), Power.RATE)

    def time(self, expression: Expression) -> Expression:
        return self.converted(self.constant(expression), Power.TIME)

    def log_of_time(self, expression: Expression) -> Expression:
        if expression.tree.op == "log":
            median = self.time(expression.derive(expression.tree.args[0]))
            return expression.derive(call("log", median.tree))
        copy = self.constant(expression)
        units = self.embedding.model.time_unit, self.embedding.time_unit
        return copy if units[0] == units[1] else copy.derive(call("+", copy.tree, call("log", ratio(*units))))

    def timing(self, timing: Expression | DistributionSpec) -> Expression | DistributionSpec:
        if isinstance(timing, Expression):
            return self.rate(timing)
        return self.distribution(timing)

    def distribution(self, timing: Spec) -> Spec:
        parameters = {
            key: self.log_of_time(value) if key == "mu" else self.converted(self.constant(value), power_of_key(key))
            for key, value in timing.parameters.items()
        }
        return replace(timing, parameters=parameters)

    def rule(self, rule: Rule, weight: Callable[[Expression], Expression]) -> Rule:
        updates = {self.state[variable]: self.of_state(value) for variable, value in rule.updates.items()}
        copy = replace(rule, when=self.of_state(rule.when), updates=updates)
        copy = replace(copy, clock=rule.clock and self.distribution(rule.clock))
        return copy if rule.general_clock else replace(copy, weight=weight(rule.weight))

    def event(self, event: Event) -> Event:
        moves = tuple(
            move._replace(timing=self.constant(move.timing)) if isinstance(move.timing, Expression) else move
            for move in event.moves
        )
        rules = tuple(self.rule(rule, self.of_state) for rule in event.rules)
        return Event(event.name, self.time(event.every), self.time(event.first), moves, rules)

    def blocks(self, system: System) -> dict[str, Expression]:
        return {self.state[label]: self.of_state(block) for label, block in system.blocks.items()}

    def conditions(self, conditions: Conditions) -> Conditions:
        down = self.of_state(conditions.down)
        return Conditions(down, down, {}, {})

    def variable(self, variable: Variable) -> Variable:
        low, high, initial = map(self.constant, (variable.low, variable.high, variable.initial))
        return Variable(low, high, initial, self.optional(variable.chance))

    def component(self, part: Component) -> Component:
        return replace(
            part,
            name=self.state[part.name],
            count=self.constant(part.count),
            unreliability=self.optional(part.unreliability),
            life=part.life and self.timing(part.life),
            repair=part.repair and self.timing(part.repair),
            active=self.optional(part.active),
            standby_rate=part.standby_rate and self.rate(part.standby_rate),
            model=part.model and replace(part.model, system=self.embedding.system(part.model.system)),
            needed=self.optional(part.needed),
            hidden_rate=part.hidden_rate and self.rate(part.hidden_rate),
            safe_rate=part.safe_rate and self.rate(part.safe_rate),
            beta=part.beta and CommonCause(*map(self.constant, part.beta)),
            tests=tuple(map(self.test, part.tests)),
        )

    def test(self, test: ProofTest) -> ProofTest:
        return ProofTest(self.time(test.every), self.time(test.first), self.constant(test.coverage), test.stagger)

    def shock(self, shock: Shock) -> Shock:
        hits = {self.state[target]: self.optional(chance) for target, chance in shock.hits.items()}
        return Shock(shock.name, self.rate(shock.rate), hits)

    @singledispatchmethod
    def system(self, system: System) -> System:
        raise NotImplementedError(type(system))

    @system.register
    def _listed(self, system: StateSystem) -> System:
        return replace(
            system,
            initial=_each(self.constant, system.initial),
            failed=system.down,
            groups={},
            rewards={},
            transitions=tuple(move._replace(timing=self.timing(move.timing)) for move in system.transitions),
            events=tuple(map(self.event, system.events)),
        )

    @system.register
    def _rules(self, system: RuleSystem) -> System:
        return replace(
            system,
            variables={self.state[label]: self.variable(variable) for label, variable in system.variables.items()},
            blocks=self.blocks(system),
            rules=tuple(self.rule(rule, self.rate) for rule in system.rules),
            conditions=self.conditions(system.conditions),
            events=tuple(map(self.event, system.events)),
        )

    @system.register
    def _components(self, system: ComponentSystem) -> System:
        state = self.state
        return replace(
            system,
            components={state[label]: self.component(part) for label, part in system.components.items()},
            blocks=self.blocks(system),
            conditions=self.conditions(system.conditions),
            links=tuple(replace(link, component=state[link.component]) for link in system.links),
            link_order={state[label]: tuple(state[x] for x in order) for label, order in system.link_order.items()},
            votes=tuple(Vote(self.constant(vote.least), self.constant(vote.most)) for vote in system.votes),
            crews=self.optional(system.crews),
            shocks=tuple(map(self.shock, system.shocks)),
            named_crews=_each(self.constant, system.named_crews),
            trips=system.trips and self.of_state(system.trips),
        )
