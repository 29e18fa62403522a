"""Write out the states that a small model of rules or components generates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reliacli.engines.building import generated_builder
from reliacli.engines.protocol import Problem
from reliacli.errors import Unsolvable
from reliacli.markov.build.space import Frame
from reliacli.markov.build.too_large import TooLarge
from reliacli.model.definition import Rule, StateSystem, Transition
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression, call, minus, number, substituted
from reliacli.model.lowering import require_exponential

LISTED_STATES = 500  # more could be neither drawn nor solved by algebra


def listed_system(
    problem: Problem, purpose: str, until_failure: bool = False, most_states: int = LISTED_STATES
) -> StateSystem:
    """The same system with states and transitions; each rate keeps its text, and its parameters."""
    if system := problem.system.of_listed_states():
        return system
    scope = problem.scope
    builder = generated_builder(problem.system, scope)
    if components := problem.system.of_components():
        require_exponential(components, purpose)
    rules = builder.rules
    try:
        chain = builder.chain(until_failure, most_states)
    except TooLarge:
        message = f"{purpose} takes up to {most_states} states, and this model has more"
        raise Unsolvable(message, remedy="Make it smaller with --set.") from None
    space = builder.space
    codes = chain.labels["code"]
    index = {code: state for state, code in enumerate(codes.tolist())}
    values = space.decode(codes)
    frame = Frame(scope, values, rules.blocks, lenient=True)
    trees = []  # of the variables and blocks, in each state
    for state in range(chain.size):
        known = {variable: number(int(each[state])) for variable, each in values.items()}
        for label, block in rules.blocks.items():
            known[label] = substituted(block.tree, known)
        trees.append(known)

    def in_state(expression: Expression, state: int) -> Expression:
        return expression.derive(substituted(expression.tree, trees[state]))

    def transitions(listed: Iterable[Rule]) -> tuple[Transition, ...]:
        found = []
        for rule in listed:
            rows = space.enabled(rule, frame, RATE)[0]
            rows = rows[~chain.labels["failed"][rows]] if until_failure else rows
            for state, code in zip(rows.tolist(), space.moved(rule, frame, rows, codes).tolist()):
                timing = rule.general_clock or in_state(rule.weight, state)
                found.append(Transition(state, index[code], timing, rule.where))
        return tuple(found)

    def start(state: int) -> Expression:
        shares = []
        for label, variable in rules.variables.items():
            if variable.chance is not None:
                chance = variable.chance.tree
                shares.append(
                    call("binomial", trees[state][label], variable.high.tree, chance, minus(number(1), chance))
                )
        for variables, chances in rules.starts:
            shares.append(chances[tuple(int(values[variable][state]) for variable in variables)].tree)
        return rules.conditions.down._replace(tree=call("*", number(1), *shares), text=f"{chain.initial[0, state]:.6g}")

    def members(key: str) -> frozenset[int]:
        return frozenset(np.flatnonzero(chain.labels[key]).tolist())

    asked = rules.conditions
    return StateSystem(
        tuple(builder.state_names(codes)),
        {state: start(state) for state in np.flatnonzero(chain.initial.any(0)).tolist()},
        members("down"),
        members("failed"),
        {label: members(f"p:{label}") for label in asked.groups},
        {
            label: {state: in_state(reward, state) for state in range(chain.size)}
            for label, reward in asked.rewards.items()
        },
        transitions(rules.rules),
        tuple(replace(event, moves=transitions(event.rules), rules=()) for event in rules.events),
        rules.discrete,
    )
