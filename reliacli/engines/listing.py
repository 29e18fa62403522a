"""Write out the states that a small model of rules or components generates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reliacli.engines.building import Generated, generated_builder
from reliacli.engines.protocol import Problem
from reliacli.errors import Unsolvable
from reliacli.markov.build.space import Frame
from reliacli.markov.build.too_large import TooLarge
from reliacli.markov.chain import Chain
from reliacli.model.definition import Rule, StateSystem, Transition
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression, Node, call, minus, number, substituted
from reliacli.model.lowering import require_exponential

LISTED_STATES = 500  # more could be neither drawn nor solved by algebra


class _Listing:
    def __init__(self, builder: Generated, chain: Chain, until_failure: bool) -> None:
        self._builder = builder
        self._rules = builder.rules
        self._chain = chain
        self._until_failure = until_failure
        self._codes = chain.labels["code"]
        self._state_of = {code: state for state, code in enumerate(self._codes.tolist())}
        self._values = builder.space.decode(self._codes)
        self._frame = Frame(builder.scope, self._values, self._rules.blocks, lenient=True)
        self._trees = [self._trees_in(state) for state in range(chain.size)]

    def _trees_in(self, state: int) -> dict[str, Node]:
        """Of the variables and the blocks."""
        trees = {variable: number(int(each[state])) for variable, each in self._values.items()}
        for label, block in self._rules.blocks.items():
            trees[label] = substituted(block.tree, trees)
        return trees

    def _in_state(self, expression: Expression, state: int) -> Expression:
        return expression.derive(substituted(expression.tree, self._trees[state]))

    def _transitions(self, rules: Iterable[Rule]) -> tuple[Transition, ...]:
        space = self._builder.space
        found = []
        for rule in rules:
            rows = space.enabled(rule, self._frame, RATE)[0]
            if self._until_failure:
                rows = rows[~self._chain.labels["failed"][rows]]
            for state, code in zip(rows.tolist(), space.moved(rule, self._frame, rows, self._codes).tolist()):
                timing = rule.general_clock or self._in_state(rule.weight, state)
                found.append(Transition(state, self._state_of[code], timing, rule.where))
        return tuple(found)

    def _initial_chance(self, state: int) -> Expression:
        factors = []
        for label, variable in self._rules.variables.items():
            if variable.chance is not None:
                chances = variable.chance.tree, minus(number(1), variable.chance.tree)
                factors.append(call("binomial", self._trees[state][label], variable.high.tree, *chances))
        for variables, joint in self._rules.starts:
            factors.append(joint[tuple(int(self._values[variable][state]) for variable in variables)].tree)
        text = f"{self._chain.initial[0, state]:.6g}"
        return self._rules.conditions.down._replace(tree=call("*", number(1), *factors), text=text)

    def _members(self, label: str) -> frozenset[int]:
        return frozenset(np.flatnonzero(self._chain.labels[label]).tolist())

    def system(self) -> StateSystem:
        rules = self._rules
        states = range(self._chain.size)
        return StateSystem(
            tuple(self._builder.state_names(self._codes)),
            {state: self._initial_chance(state) for state in np.flatnonzero(self._chain.initial.any(0)).tolist()},
            self._members("down"),
            self._members("failed"),
            {label: self._members(f"p:{label}") for label in rules.conditions.groups},
            {
                label: {state: self._in_state(reward, state) for state in states}
                for label, reward in rules.conditions.rewards.items()
            },
            self._transitions(rules.rules),
            tuple(replace(event, moves=self._transitions(event.rules), rules=()) for event in rules.events),
            rules.discrete,
        )


def listed_system(
    problem: Problem, purpose: str, until_failure: bool = False, most_states: int = LISTED_STATES
) -> StateSystem:
    """The same system with states and transitions; each rate keeps its text, and its parameters."""
    if system := problem.system.of_listed_states():
        return system
    builder = generated_builder(problem.system, problem.scope)
    if components := problem.system.of_components():
        require_exponential(components, purpose)
    try:
        chain = builder.chain(until_failure, most_states)
    except TooLarge:
        message = f"{purpose} takes up to {most_states} states, and this model has more"
        raise Unsolvable(message, remedy="Make it smaller with --set.") from None
    return _Listing(builder, chain, until_failure).system()
