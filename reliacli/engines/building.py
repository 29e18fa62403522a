"""From a system to its chain."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import TYPE_CHECKING, Protocol

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.engines.processes import clocks_with_events
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import StateSet
from reliacli.errors import Unsolvable
from reliacli.markov import graph
from reliacli.markov.build import listed
from reliacli.markov.build.too_large import TooLarge, too_many_states
from reliacli.markov.chain import Chain
from reliacli.model import channels, lowering
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.counts import unit_counts
from reliacli.model.definition import GeneratedSystem, NamedClock, RuleSystem, StateSystem, System
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.lowering.unit_clocks import SIMULATE_REMEDY, plain_obstacle

if TYPE_CHECKING:
    from reliacli.markov.build.space import Space

STACKED_CELLS = 80_000  # batch points times states squared: the stacked matrices stay in the processor's cache
COUNTED_STATES = 100  # of a sub-model whose copies are counted; with more variables, listing the copies is quicker
COUNTED_STATES_WITH_EVENTS = 500  # listed copies cannot move at one instant, so counting goes further
CLOCKED_STATES = 50_000  # with named clocks; the periods of more would take minutes to integrate
COUNTLESS = 10**100  # a bound on states stops here, since a million copies would give it a million digits


class Builder(Protocol):
    """How one form of system becomes a chain."""

    all_reachable: bool  # whether its chain has only the states that some point of the batch can reach
    has_clocks: bool  # general ones

    @property
    def most_states(self) -> int:
        """An upper bound, known without building."""

    def of_rules(self) -> Generated | None:
        """Itself, unless its states are listed."""

    def obstacle(self, purpose: str, until_failure: bool = False) -> Unsolvable | None:
        """Why it has no chain that can be solved."""

    def chain(self, until_failure: bool, most_states: int) -> Chain:
        """With `until_failure`, states beyond a failed one may be left out."""

    def state_names(self, codes: Array) -> list[str]: ...

    def members(self, chain: Chain, states: StateSet) -> Array: ...


def _clock_obstacle(builder: Builder, system: System, purpose: str, until_failure: bool) -> Unsolvable | None:
    """Only the chain of a system with named clocks shows whether one runs at a time."""
    from reliacli.engines.clock_conflicts import ClockCheck

    if system.has_events:
        return clocks_with_events()
    clocks = {clock.name: clock for clock in system.distributions() if isinstance(clock, NamedClock)}
    try:
        chain = builder.chain(until_failure, CLOCKED_STATES)
    except TooLarge:
        message = f"{purpose} has times that are not exponential, and over {CLOCKED_STATES:,} states"
        return Unsolvable(message, next(iter(clocks.values())).where, SIMULATE_REMEDY)
    check = ClockCheck(chain, until_failure, clocks, lambda code: builder.state_names(np.array([code]))[0])
    return check.obstacle(purpose)


@dataclass
class Listed:
    system: StateSystem
    scope: Scope
    all_reachable = False

    def __post_init__(self) -> None:
        self.has_clocks = self.system.has_clocks

    @property
    def most_states(self) -> int:
        return len(self.system.states)

    def of_rules(self) -> None:
        return None

    def obstacle(self, purpose: str, until_failure: bool = False) -> Unsolvable | None:
        return _clock_obstacle(self, self.system, purpose, until_failure) if self.system.has_named_clocks else None

    def chain(self, until_failure: bool, most_states: int) -> Chain:
        if self.most_states > most_states:
            raise Unsolvable(f"the chain has {self.most_states:,} states, and --max-states is {most_states:,}")
        return listed.build(self.system, self.scope)

    def state_names(self, codes: Array) -> list[str]:
        return [self.system.states[code] for code in codes.tolist()]

    def members(self, chain: Chain, states: StateSet) -> Array:
        if states.label in chain.labels:
            return chain.labels[states.label] != states.negated
        return (chain.labels["code"] == self.system.states.index(states.name)) != states.negated


class Generated(ABC):
    """A system whose states are found by following rules."""

    all_reachable = True

    def __init__(self, system: GeneratedSystem, scope: Scope) -> None:
        self.has_clocks = system.has_clocks
        self.scope = scope

    @property
    @abstractmethod
    def rules(self) -> RuleSystem: ...

    @cached_property
    def space(self) -> Space:
        from reliacli.engines.joint_space import JointSpace

        return JointSpace(self.rules, self.scope)

    @property
    def most_states(self) -> int:
        return self.space.volume

    def of_rules(self) -> Generated:
        return self

    def obstacle(self, purpose: str, until_failure: bool = False) -> Unsolvable | None:
        return _clock_obstacle(self, self.rules, purpose, until_failure) if self.has_clocks else None

    def known_excess(self, until_failure: bool, most_states: int) -> TooLarge | None:
        """That its chain is too large, if this shows without building it."""
        if self.most_states > most_states:
            from reliacli.markov.build.explore import check_extent

            try:
                check_extent(self.space, until_failure, most_states)
            except TooLarge as excess:
                return excess
        return None

    def chain(self, until_failure: bool, most_states: int) -> Chain:
        from reliacli.engines.joint_space import without_false_remainders
        from reliacli.markov.build.explore import explore

        return without_false_remainders(explore(self.space, until_failure, most_states), self.space)

    def state_names(self, codes: Array) -> list[str]:
        values = self.space.decode(codes)
        values |= {name: np.array(states)[values[name]] for name, states in self.rules.legends.items()}
        pattern = " ".join(name.replace("{", "{{").replace("}", "}}") + "={}" for name in values)
        return [pattern.format(*row) for row in zip(*(each.tolist() for each in values.values()))]

    def members(self, chain: Chain, states: StateSet) -> Array:
        return chain.labels[states.label] != states.negated


class Ruled(Generated):
    """Rules, as they are written."""

    def __init__(self, system: RuleSystem, scope: Scope) -> None:
        super().__init__(system, scope)
        self.system = system

    @property
    def rules(self) -> RuleSystem:
        return self.system


def _multisets(count: int, kinds: int) -> int:
    """The ways in which like copies can be spread over some states."""
    return min(math.comb(count + kinds - 1, count), COUNTLESS)


def _power(base: int, exponent: int) -> int:
    return COUNTLESS if exponent * math.log(base) > math.log(COUNTLESS) else base**exponent


def _most_counted(system: System) -> int:
    return COUNTED_STATES_WITH_EVENTS if system.has_events else COUNTED_STATES


class Lowered(Generated):
    """Components, written as rules."""

    def __init__(self, system: ComponentSystem, scope: Scope) -> None:
        super().__init__(system, scope)
        self.system = system
        self.counts = unit_counts(system, scope)
        self._listings: dict[int, StateSystem | None] = {}  # by the id of a sub-model's system

    def _listed(self, system: System) -> StateSystem | None:
        """A sub-model's states, if they are few enough to count its copies by."""
        from reliacli.engines.listing import listed_system

        if system.has_clocks:  # each copy has its own
            return None
        if id(system) not in self._listings:
            most = _most_counted(system)
            try:
                found = listed_system(Problem(system, self.scope), "counting", most_states=most)
                self._listings[id(system)] = found if len(found.states) <= most else None
            except Unsolvable:
                self._listings[id(system)] = None
        return self._listings[id(system)]

    def _check_listed_submodels(self, system: System) -> None:
        """Building one reports its faults in its own terms, such as probabilities that sum to more than 1."""
        for model in system.submodels:
            if states := model.system.of_listed_states():
                listed.build(states, self.scope)
            self._check_listed_submodels(model.system)

    @cached_property
    def rules(self) -> RuleSystem:
        self._check_listed_submodels(self.system)
        return lowering.generated_rules(self.system, self.scope, self._listed)

    def _most_states_of(self, part: Component) -> int:
        count = self.counts[part.name]
        if part.is_channel:
            return min(channels.most_states(part, count, self.scope), COUNTLESS)
        if part.model is None or not count:
            return count + 1
        system = part.model.system
        each = builder_of(system, self.scope).most_states
        if count > 1 and (system.has_clocks or each > _most_counted(system)):
            states = self._listed(system)
            return _multisets(count, len(states.states)) if states else _power(each, count)
        return each if count == 1 else _multisets(count, each)

    @cached_property
    def most_states(self) -> int:
        return math.prod(map(self._most_states_of, self.system.components.values()))

    def obstacle(self, purpose: str, until_failure: bool = False) -> Unsolvable | None:
        if not self.has_clocks:
            return None
        if self.system.has_events:
            return clocks_with_events()
        try:
            return plain_obstacle(self.system, self.scope, purpose) or super().obstacle(purpose, until_failure)
        except Unsolvable as problem:  # it cannot be written as rules
            return problem

    def _least_size(self) -> tuple[int, int]:
        """Of states and transitions: all units with a constant failure rate can fail in any combination."""
        system = self.system
        scope = self.scope
        free = [
            self.counts[name]
            for name, part in system.components.items()
            if isinstance(part.life, Expression)
            and not system.reads_state(part.life)
            and scope.numbers(part.life).any()
            and (part.active is None or scope.whole(part.active))
        ]
        states = 1 if system.suspend_when_down else math.prod(count + 1 for count in free)
        return states, sum(states * count // (count + 1) for count in free)

    def _least_spreads(self, part: Component, until_failure: bool) -> int:
        """Like copies can be in any combination of the states that each reaches by itself; in a life, while up."""
        count = self.counts[part.name]
        states = self._listed(part.model.system) if part.model and count > 1 else None
        if states is None:
            return 1
        chain = listed.build(states, self.scope)
        allowed = ~(chain.labels["down"] & until_failure)
        moves = chain.transitions
        moves = moves.select(moves.weight.any(0) & allowed[moves.source] & allowed[moves.target])
        reached = graph.reachable(moves, chain.initial.any(0) & allowed)
        return _multisets(count, max(1, len(reached)))

    def chain(self, until_failure: bool, most_states: int) -> Chain:
        from reliacli.markov.build import explore

        spreads = math.prod(self._least_spreads(part, until_failure) for part in self.system.components.values())
        if spreads > most_states:
            raise too_many_states(spreads, most_states)
        if not until_failure:
            states, transitions = self._least_size()
            if states > most_states:
                raise too_many_states(states, most_states)
            explore.check_memory(states, transitions)
        return super().chain(until_failure, most_states)


@singledispatch
def generated_builder(system: System, scope: Scope) -> Generated:
    """Of a system whose states are not listed."""
    raise NotImplementedError(type(system))


generated_builder.register(RuleSystem, Ruled)
generated_builder.register(ComponentSystem, Lowered)


def builder_of(system: System, scope: Scope) -> Builder:
    states = system.of_listed_states()
    return Listed(states, scope) if states else generated_builder(system, scope)


def batch_size(builder: Builder) -> int:
    """How many parameter values are solved at once."""
    if builder.has_clocks:
        return 1
    states = builder.most_states
    return max(1, STACKED_CELLS // states**2) if states < accuracy.DIRECT_STATES else 1


@dataclass(frozen=True)
class WholeChain:
    """For the questions that are about each state of a system, at one parameter value."""

    builder: Builder
    chain: Chain  # without its transitions of rate zero

    @classmethod
    def of(cls, problem: Problem, purpose: str, until_failure: bool = False) -> WholeChain:
        builder = builder_of(problem.system, problem.scope)
        if obstacle := builder.obstacle(purpose, until_failure):
            raise obstacle
        return cls(builder, next(builder.chain(until_failure, problem.most_states).by_structure())[1])

    def names(self, states: Array | slice = slice(None)) -> list[str]:
        return self.builder.state_names(self.chain.labels["code"][states])

    def reachable(self) -> Chain:
        return self.chain if self.builder.all_reachable else graph.pruned(self.chain)
