"""Build the chain of a model that lists its states."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.markov.chain import Chain, Periodic, Transitions
from reliacli.model.definition import DistributionSpec, Event, NamedClock, StateSystem, Transition
from reliacli.model.expressions.scope import NON_NEGATIVE, POSITIVE, PROBABILITY, RATE, Domain, Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.lowering.initial_states import chance_of_staying, possible_starts
from reliacli.model.timing import distribution
from reliacli.stats.distributions import Deterministic, Distribution

CALENDAR_DENOMINATOR = 10**35  # the nearest fraction with none larger recovers 1/3 from its decimals


class Schedule(NamedTuple):
    """An event's times as fractions, so that it is known exactly when two events coincide."""

    first: Fraction
    every: Fraction
    is_one_off: bool


def schedule(event: Event, scope: Scope) -> Schedule:
    def exactly(expression: Expression, domain: Domain) -> Fraction:
        return Fraction(scope.decimal(expression, domain)).limit_denominator(CALENDAR_DENOMINATOR)

    every = exactly(event.every, POSITIVE)
    if not every:
        remedy = f"It must be at least {1 / CALENDAR_DENOMINATOR:g}."
        raise ReliaError(f"{event.every.what} is too short", event.every.where, remedy)
    return Schedule(exactly(event.first, NON_NEGATIVE), every, event.is_one_off)


def calendar(event: Event, scope: Scope, transitions: Transitions) -> Periodic:
    first, every, is_one_off = schedule(event, scope)
    return Periodic(first, every, transitions, is_one_off)


def _weighted(system: StateSystem, listed: Sequence[Transition], scope: Scope, domain: Domain) -> Transitions:
    """Transitions with their rates or probabilities. One that is timed by a clock has the weight 1."""
    weight = np.ones((scope.size, len(listed)))
    expressions = {edge: each.timing for edge, each in enumerate(listed) if isinstance(each.timing, Expression)}
    weight[:, list(expressions)] = scope.each(list(expressions.values()), domain)
    source = np.array([transition.source for transition in listed], np.int32)
    target = np.array([transition.target for transition in listed], np.int32)
    return Transitions(len(system.states), source, target, weight)


def _stochastic(system: StateSystem, listed: Sequence[Transition], scope: Scope) -> Transitions:
    """Transitions with probabilities, and a loop on each state for the remainder."""
    transitions = _weighted(system, listed, scope, PROBABILITY)
    shares_by_state = defaultdict(list)
    for transition in listed:
        assert isinstance(transition.timing, Expression)
        shares_by_state[transition.source].append(transition.timing)
    stay = np.ones((scope.size, transitions.size))
    for state, shares in shares_by_state.items():
        stay[:, state] = chance_of_staying(system.states[state], shares, scope)
    states = np.arange(transitions.size, dtype=np.int32)
    loops = Transitions(transitions.size, states, states, stay)
    return Transitions.joined([transitions, loops])


def _initial(system: StateSystem, scope: Scope) -> Array:
    initial = np.zeros((scope.size, len(system.states)))
    for state, share in possible_starts(system, scope).items():
        initial[:, state] = scope.numbers(share, PROBABILITY)
    return initial / initial.sum(1, keepdims=True)


def _clocks(system: StateSystem, scope: Scope) -> dict[int, Distribution]:
    clocks = {}
    fixed = set()
    for edge, (source, _, timing, _) in enumerate(system.transitions):
        if isinstance(timing, DistributionSpec):
            clocks[edge] = clock = distribution(timing, scope)
            if isinstance(clock, Deterministic) and not isinstance(timing, NamedClock):
                if (source, clock) in fixed:
                    message = f"two transitions out of '{system.states[source]}' happen at the same fixed time"
                    raise ReliaError(message, timing.where, "Give them different times.")
                fixed.add((source, clock))
    return clocks


def _labels(system: StateSystem, scope: Scope) -> dict[str, Array]:
    code = np.arange(len(system.states))
    labels: dict[str, Array] = {
        "code": code,
        "down": np.isin(code, list(system.down)),
        "failed": np.isin(code, list(system.failed)),
    }
    labels |= {f"p:{name}": np.isin(code, list(members)) for name, members in system.groups.items()}
    for name, amounts in system.rewards.items():
        labels[f"reward:{name}"] = reward = np.zeros((scope.size, len(code)))
        for state, amount in amounts.items():
            reward[:, state] = scope.numbers(amount)
    return labels


def build(system: StateSystem, scope: Scope) -> Chain:
    """All listed states in their order, reachable or not, and all transitions, of zero rate or not."""
    labels = _labels(system, scope)
    if system.discrete:
        transitions = _stochastic(system, system.transitions, scope)
    else:
        transitions = _weighted(system, system.transitions, scope, RATE)
    events = tuple(calendar(event, scope, _stochastic(system, event.moves, scope)) for event in system.events)
    initial = _initial(system, scope)
    names = {edge: x.timing.name for edge, x in enumerate(system.transitions) if isinstance(x.timing, NamedClock)}
    return Chain(transitions, initial, labels, system.discrete, events, _clocks(system, scope), clock_names=names)
