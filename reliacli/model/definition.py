"""What a model file says, checked and frozen. Every part remembers where it was written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from reliacli.errors import Location, ReliaError
from reliacli.model.expressions.tree import Expression, Node, number, reads_time

if TYPE_CHECKING:
    from reliacli.model.component_systems import ComponentSystem, SubModel
    from reliacli.model.expressions.scope import Domain
    from reliacli.stats.fitting import Fit


@dataclass(frozen=True)
class DistributionSpec:
    """A distribution by name, with its parameters still as expressions."""

    family: str
    parameters: dict[str, Expression]
    where: Location


@dataclass(frozen=True)
class NamedClock(DistributionSpec):
    """It runs while the state has a move that uses it, and starts afresh after it fires and after it was idle."""

    name: str

    @property
    def rate(self) -> Expression | None:
        """If it is exponential. It then has no memory, and its moves are plain ones."""
        return self.parameters["rate"] if self.family == "exponential" else None

    def inside(self, unit: str) -> NamedClock:
        """That of one copy of a sub-model."""
        return replace(self, name=f"{unit}[{self.name}]")


ONE_MOVE_REMEDY = "Give each move a clock of its own, or let this one lead to a state that branches at fast rates."


@dataclass(frozen=True)
class Estimate:
    """A parameter that is one of the parameters (or the mean) of a distribution fitted to data."""

    fit: Fit
    take: str


@dataclass(frozen=True)
class Parameter:
    value: Expression
    uncertainty: DistributionSpec | Estimate | None = None
    time_unit: str = ""  # of a sub-model's parameter, which keeps its own; empty for that of the model
    origin: tuple[Location, str] | None = None  # where and as what it is declared; its copies have the same
    type: str = "double"  # or int, or bool, where a format declares it


class Requirement(NamedTuple):
    """The range of a value that the system holds only inside a formula, where no engine would see it leave."""

    value: Expression
    domain: Domain
    when: Node = number(1)  # the condition under which the value is used


class Transition(NamedTuple):
    source: int
    target: int
    timing: Expression | DistributionSpec  # a rate, a probability per step, or a time distribution
    where: Location

    @property
    def has_own_clock(self) -> bool:
        """A general time that starts afresh with the state, unlike a named clock."""
        return isinstance(self.timing, DistributionSpec) and not isinstance(self.timing, NamedClock)


@dataclass(frozen=True)
class Rule:
    when: Expression
    weight: Expression  # a rate; in a discrete model or an event, a probability
    updates: dict[str, Expression]
    label: str
    where: Location
    clock: NamedClock | None = None  # the weight is then 1, or the rate of an exponential one

    @property
    def general_clock(self) -> NamedClock | None:
        """Its clock, unless that is exponential."""
        return self.clock if self.clock and self.clock.rate is None else None


@dataclass(frozen=True)
class Event:
    """Moves made at `first`, then after every `every`: transitions between states, or rules."""

    name: str
    every: Expression
    first: Expression
    moves: tuple[Transition, ...] = ()
    rules: tuple[Rule, ...] = ()
    is_exhaustive: bool = False  # whether staying put is listed too, so that what rounding leaves of 1 is no chance

    @property
    def is_one_off(self) -> bool:
        """Whether it happens only at `first`."""
        return self.every.what == ONCE


ONCE = "the period of an event that happens once"
BEYOND_ALL_TIME = 10**150  # later than any method can follow a system


def never_again(where: Location) -> Expression:
    """In place of the period of an event that happens once. Up to any finite time it can be taken as a period."""
    return Expression(number(BEYOND_ALL_TIME), "never", where, ONCE)


# Source, target and timing. The ends are states, or the conditions of one component.
TimedTransition = tuple[Hashable, Hashable, Expression | DistributionSpec]
ANY_STATE = ""  # in place of ends that have no names, such as those of a rule


UNSTATED = "unstated"


def unstated(where: Location, complaint: str, remedy: str) -> Expression:
    """In place of `down`, in a model that does not say when it is. It never holds."""
    return Expression(number(0), UNSTATED, where, complaint, remedy)


class System(ABC):
    """What any form of model can be asked, so that callers need not know which they have.

    The methods that list expressions are generators, and keep no state: a system that holds others extends each
    by yielding from theirs.
    """

    blocks: dict[str, Expression]  # named expressions, each after those it reads
    events: tuple[Event, ...]
    discrete: bool

    @property
    def has_clocks(self) -> bool:
        """Whether any time has a general distribution."""
        return False

    @property
    @abstractmethod
    def group_names(self) -> list[str]:
        """What may follow 'p:'."""

    @property
    @abstractmethod
    def reward_names(self) -> list[str]: ...

    @abstractmethod
    def rates(self) -> Iterator[Expression]:
        """Every rate outside a distribution; in a discrete model, every probability per step."""

    @abstractmethod
    def reward_amounts(self) -> Iterator[Expression]: ...

    def probabilities(self) -> Iterator[Expression]:
        for event in self.events:
            yield from (move.timing for move in event.moves if isinstance(move.timing, Expression))
            yield from (rule.weight for rule in event.rules)

    def event_times(self) -> Iterator[Expression]:
        for event in self.events:
            yield event.every
            yield event.first

    def timed_transitions(self) -> Iterator[TimedTransition]:
        """The transitions between named ends, any of which may have a distribution."""
        yield from ()

    def distributions(self) -> Iterator[DistributionSpec]:
        """Those that are not exponential."""
        return (timing for _, _, timing in self.timed_transitions() if isinstance(timing, DistributionSpec))

    @property
    def has_named_clocks(self) -> bool:
        """General ones, of its own or in a sub-model."""
        return any(isinstance(distribution, NamedClock) for distribution in self.distributions())

    def distribution_parameters(self) -> Iterator[Expression]:
        for distribution in self.distributions():
            yield from distribution.parameters.values()

    def counts(self) -> Iterator[Expression]:
        """What must be a whole number."""
        for distribution in self.distributions():
            if "stages" in distribution.parameters:
                yield distribution.parameters["stages"]

    def logic(self) -> Iterator[Expression]:
        """What decides which states there are, and which of them are up."""
        yield from self.counts()

    def expressions(self) -> Iterator[Expression]:
        """All that the system evaluates. Parameters and blocks are behind these."""
        yield from self.rates()
        yield from self.probabilities()
        yield from self.event_times()
        yield from self.logic()
        yield from self.distribution_parameters()
        yield from self.reward_amounts()

    @property
    def takes_batches(self) -> bool:
        """Whether its solvers can take several values of any parameter at once."""
        return True

    def unbatched(self) -> Iterator[Expression]:
        """What must have one value throughout a batch."""
        yield from self.logic()
        yield from self.event_times()
        yield from self.distribution_parameters()

    def variable_ranges(self) -> dict[str, tuple[Expression, Expression]]:
        """The least and the greatest value of each name by which expressions read the state."""
        return {}

    def complements(self) -> dict[str, str]:
        """For a variable, the name under which expressions read how far it is below its greatest value."""
        return {}

    @property
    def submodels(self) -> list[SubModel]:
        return []

    def nested(self) -> Iterator[System]:
        """Itself, and the systems of its sub-models at any depth."""
        yield self
        for model in self.submodels:
            yield from model.system.nested()

    @property
    def has_events(self) -> bool:
        """Of its own, or in a sub-model."""
        return any(system.events for system in self.nested())

    @property
    def has_one_offs(self) -> bool:
        return any(event.is_one_off for system in self.nested() for event in system.events)

    @property
    def is_timeless(self) -> bool:
        """Whether nothing ever changes, as every unit has a fixed probability."""
        return False

    @property
    @abstractmethod
    def unstated_condition(self) -> Expression | None:
        """If it does not say when it is down. Then only its states, groups and rewards can be asked about."""

    def require_condition(self, further_remedy: str) -> None:
        if lack := self.unstated_condition:
            raise ReliaError(lack.what, lack.where, f"{lack.remedy} {further_remedy}".strip())

    @abstractmethod
    def ending_when_down(self) -> System:
        """The same system, with a life that ends when it is first down: how one that holds it sees it."""

    def of_expressions(self) -> GeneratedSystem | None:
        """Itself, if expressions say which of its states are down."""
        return None

    def of_components(self) -> ComponentSystem | None:
        """Itself, for the questions that only components can answer."""
        return None

    def of_listed_states(self) -> StateSystem | None:
        """Itself, for the questions that need each state by name."""
        return None


@dataclass(frozen=True)
class StateSystem(System):
    states: tuple[str, ...]
    initial: dict[int, Expression]
    down: frozenset[int]
    failed: frozenset[int]
    groups: dict[str, frozenset[int]]
    rewards: dict[str, dict[int, Expression]]
    transitions: tuple[Transition, ...]
    events: tuple[Event, ...]
    discrete: bool
    blocks: dict[str, Expression] = field(default_factory=dict)
    unstated_down: Expression | None = None

    @property
    def unstated_condition(self) -> Expression | None:
        return self.unstated_down

    @property
    def has_clocks(self) -> bool:
        return any(isinstance(transition.timing, DistributionSpec) for transition in self.transitions)

    @property
    def group_names(self) -> list[str]:
        return [*self.states, *self.groups]

    @property
    def reward_names(self) -> list[str]:
        return list(self.rewards)

    def rates(self) -> Iterator[Expression]:
        return (move.timing for move in self.transitions if isinstance(move.timing, Expression))

    def reward_amounts(self) -> Iterator[Expression]:
        for amounts in self.rewards.values():
            yield from amounts.values()

    def probabilities(self) -> Iterator[Expression]:
        yield from super().probabilities()
        yield from self.initial.values()

    def timed_transitions(self) -> Iterator[TimedTransition]:
        for move in self.transitions:
            yield move.source, move.target, move.timing
            if isinstance(move.timing, NamedClock):
                yield move.source, move.source, move.timing  # by way of the states that it runs on through

    def distributions(self) -> Iterator[DistributionSpec]:
        return (move.timing for move in self.transitions if isinstance(move.timing, DistributionSpec))

    @property
    def takes_batches(self) -> bool:
        return not self.has_clocks

    def ending_when_down(self) -> StateSystem:
        return replace(self, failed=self.down)

    def of_listed_states(self) -> StateSystem:
        return self


@dataclass(frozen=True)
class Conditions:
    """What is asked of a state that is described by variables or components."""

    down: Expression
    failed: Expression
    groups: dict[str, Expression]
    rewards: dict[str, Expression]

    def __iter__(self) -> Iterator[Expression]:
        return iter((self.down, self.failed, *self.groups.values(), *self.rewards.values()))


@dataclass(frozen=True)
class Variable:
    low: Expression
    high: Expression
    initial: Expression
    chance: Expression | None = None  # if given, the variable starts binomial(high, chance) instead


class JointStart(NamedTuple):
    """The random initial values of some variables, which are declared one after another."""

    variables: tuple[str, ...]
    chances: dict[tuple[int, ...], Expression]  # of each combination of their values


class GeneratedSystem(System):
    """A system whose states are not listed, so that expressions say which are down."""

    conditions: Conditions

    @cached_property
    def members(self) -> dict[str, int]:
        """The components or variables, with their places in the listed order."""
        return {name: place for place, name in enumerate(self.variable_ranges())}

    @cached_property
    def block_order(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.blocks)}

    def of_expressions(self) -> GeneratedSystem:
        return self

    @property
    def unstated_condition(self) -> Expression | None:
        down = self.conditions.down
        return down if down.remedy and down.text == UNSTATED else None

    def ending_when_down(self) -> GeneratedSystem:
        conditions = replace(self.conditions, failed=self.conditions.down)
        return replace(self, conditions=conditions)  # type: ignore[type-var]

    @property
    def group_names(self) -> list[str]:
        return list(self.conditions.groups)

    @property
    def reward_names(self) -> list[str]:
        return list(self.conditions.rewards)

    def reward_amounts(self) -> Iterator[Expression]:
        yield from self.conditions.rewards.values()

    def logic(self) -> Iterator[Expression]:
        yield from super().logic()
        yield self.conditions.down
        yield self.conditions.failed
        yield from self.conditions.groups.values()


@dataclass(frozen=True)
class RuleSystem(GeneratedSystem):
    variables: dict[str, Variable]
    blocks: dict[str, Expression]  # each after those it reads
    rules: tuple[Rule, ...]
    conditions: Conditions
    events: tuple[Event, ...] = ()
    discrete: bool = False
    # No file states these three. They come from writing listed states, components and sub-models as rules.
    starts: tuple[JointStart, ...] = ()
    legends: dict[str, tuple[str, ...]] = field(default_factory=dict)  # for a variable, the state that each value is
    event_owners: tuple[str, ...] = ()  # the component that each event comes with

    def rates(self) -> Iterator[Expression]:
        return (rule.weight for rule in self.rules if not rule.general_clock)

    def distributions(self) -> Iterator[DistributionSpec]:
        return filter(None, (rule.general_clock for rule in self.rules))

    def timed_transitions(self) -> Iterator[TimedTransition]:
        return ((ANY_STATE, ANY_STATE, clock) for clock in self.distributions())

    @property
    def has_clocks(self) -> bool:
        return any(self.distributions())

    @property
    def takes_batches(self) -> bool:
        return not self.has_clocks

    def counts(self) -> Iterator[Expression]:
        yield from super().counts()
        for variable in self.variables.values():
            yield from (variable.low, variable.high, variable.initial)

    def logic(self) -> Iterator[Expression]:
        yield from super().logic()
        scheduled = (rule for event in self.events for rule in event.rules)
        for rule in (*self.rules, *scheduled):
            yield rule.when
            yield from rule.updates.values()

    def variable_ranges(self) -> dict[str, tuple[Expression, Expression]]:
        return {name: (variable.low, variable.high) for name, variable in self.variables.items()}


@dataclass(frozen=True)
class SavedTable:
    """A table that the model file regenerates. A cell of None is not compared."""

    name: str
    title: str
    arguments: tuple[str, ...]
    where: Location
    printed: dict[str, list[tuple[str, Location] | None]]
    corrected: dict[str, list[tuple[str, Location] | None]]
    reason: str
    tolerances: dict[str, float]
    figure: bool


@dataclass(frozen=True)
class OwnMeasure:
    """An expression in parameters and other measures."""

    value: Expression
    unit: str = ""  # a label


@dataclass(frozen=True)
class Model:
    file: str
    folder: Path
    name: str
    system: System | None  # None in a file that holds only tables
    parameters: dict[str, Parameter]
    time_unit: str = "h"
    description: str = ""
    source: str = ""
    tables: tuple[SavedTable, ...] = ()
    warnings: tuple[str, ...] = ()
    uses: dict[tuple[Node, int], Expression] = field(default_factory=dict)  # of parameters, by the power of time due
    occurrences: dict[str, Node] = field(default_factory=dict)  # in a fault tree: when each event has occurred
    phases: dict[str, Expression] = field(default_factory=dict)  # their lengths; each is a parameter that is 1 or 0
    measures: dict[str, OwnMeasure] = field(default_factory=dict)
    requirements: tuple[Requirement, ...] = ()  # whatever values its parameters are given

    def definitions(self, held: Collection[str] = ()) -> dict[str, Expression]:
        """The parameters' expressions, apart from those `held` at some other value."""
        return {name: parameter.value for name, parameter in self.parameters.items() if name not in held}

    @property
    def discrete(self) -> bool:
        return self.system is not None and self.system.discrete

    @property
    def events(self) -> tuple[Event, ...]:
        """Those of its sub-models too."""
        systems = self.system.nested() if self.system else ()
        return tuple(event for system in systems for event in system.events)

    @property
    def has_clocks(self) -> bool:
        return self.system is not None and self.system.has_clocks

    @property
    def is_timeless(self) -> bool:
        return self.system is not None and self.system.is_timeless

    @property
    def is_timed(self) -> bool:
        """Whether any probability is a formula of the time."""
        return self.system is not None and any(reads_time(chance.tree) for chance in self.system.probabilities())

    def unit_of(self, parameter: str) -> str:
        """The unit of time in which a parameter's value is held."""
        return self.parameters[parameter].time_unit or self.time_unit

    @property
    def clock_unit(self) -> str:
        """The unit in which times are shown."""
        return "step" if self.discrete else self.time_unit
