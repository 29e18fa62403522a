"""A model that lists its states, as rules over one variable."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from reliacli.model.definition import (
    Conditions,
    JointStart,
    NamedClock,
    Rule,
    RuleSystem,
    StateSystem,
    Transition,
    Variable,
)
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, any_of, call, name, number
from reliacli.model.lowering.initial_states import possible_starts

STATE = "state"  # the variable, which holds the number of the state


def _is_in(state: int) -> Node:
    return call("==", name(STATE), number(state))


def _among(states: Iterable[int]) -> Node:
    return any_of(map(_is_in, sorted(states)))


def _label(system: StateSystem, move: Transition) -> str:
    return f"{system.states[move.source]} -> {system.states[move.target]}"


def _rule(system: StateSystem, move: Transition, anchor: Expression) -> Rule:
    label = _label(system, move)
    updates = {STATE: anchor.derive(number(move.target))}
    rule = Rule(anchor.derive(_is_in(move.source)), anchor.derive(number(1)), updates, label, move.where)
    timing = move.timing
    if isinstance(timing, Expression):
        return replace(rule, weight=timing)
    if isinstance(timing, NamedClock):
        return replace(rule, clock=timing)
    # It starts afresh in each state, as does a named clock that no other move uses.
    return replace(rule, clock=NamedClock(timing.family, timing.parameters, timing.where, label))


def state_as_variable(system: StateSystem, anchor: Expression, scope: Scope) -> RuleSystem:
    """The same chain, with no condition but `down`. Faults are reported at `anchor`."""
    derive = anchor.derive

    def rules(moves: Iterable[Transition]) -> tuple[Rule, ...]:
        return tuple(_rule(system, move, anchor) for move in moves)

    chances = possible_starts(system, scope)
    start = JointStart((STATE,), {(state,): chance for state, chance in chances.items()})
    variable = Variable(derive(number(0)), derive(number(len(system.states) - 1)), derive(number(min(chances))))
    down = derive(_among(system.down))
    return RuleSystem(
        {STATE: variable},
        {},
        rules(system.transitions),
        Conditions(down, down, {}, {}),
        tuple(replace(event, moves=(), rules=rules(event.moves)) for event in system.events),
        starts=(start,) if len(chances) > 1 else (),
        legends={STATE: system.states},
    )


def listed_as_rules(system: StateSystem, scope: Scope) -> tuple[RuleSystem, list[str]]:
    """With all its conditions and rewards. And the names of the clocks that start afresh at every move."""
    anchor = next(iter(system.initial.values()))

    def among(states: Iterable[int]) -> Expression:
        return anchor.derive(_among(states))

    def reward(amounts: dict[int, Expression]) -> Expression:
        terms = (call("if", _among([state]), amount.tree, number(0)) for state, amount in amounts.items())
        return next(iter(amounts.values()), anchor).derive(call("+", number(0), *terms))

    groups = {state: among([place]) for place, state in enumerate(system.states)}
    groups |= {group: among(states) for group, states in system.groups.items()}
    rewards = {label: reward(amounts) for label, amounts in system.rewards.items()}
    conditions = Conditions(among(system.down), among(system.failed), groups, rewards)
    chain = state_as_variable(system, anchor, scope)
    restarting = [_label(system, move) for move in system.transitions if move.has_own_clock]
    return replace(chain, conditions=conditions, blocks=system.blocks, discrete=system.discrete), restarting
