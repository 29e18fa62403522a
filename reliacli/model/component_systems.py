"""What a model file says of components and how they combine, checked and frozen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from reliacli.errors import Location
from reliacli.model.definition import (
    ANY_STATE,
    Conditions,
    DistributionSpec,
    Event,
    GeneratedSystem,
    System,
    TimedTransition,
)
from reliacli.model.expressions.tree import Expression, call, number, reads_time


@dataclass(frozen=True)
class SubModel:
    """A whole system as one unit, in the parameters and the unit of time of the model that holds it.

    Its blocks have dotted names. Its variables and components keep theirs, unless a model that holds it has a
    parameter or a block so named, or they are tags that read as a dotted name.
    """

    name: str
    system: System
    is_read_before_events: bool = False  # whether its value at the instant of an event is the one just before


class ProofTest(NamedTuple):
    every: Expression
    first: Expression
    coverage: Expression  # the share of the hidden failures that it finds
    stagger: bool  # whether the units take turns from `first` on, evenly spread over the period


class CommonCause(NamedTuple):
    """The share of the hidden, the revealed and the safe failures that strikes all working units together."""

    du: Expression
    dd: Expression
    s: Expression


@dataclass(frozen=True)
class Component:
    """`count` like units. A `life` or `repair` that is an expression is a rate."""

    name: str
    where: Location
    count: Expression
    unreliability: Expression | None = None
    life: Expression | DistributionSpec | None = None
    repair: Expression | DistributionSpec | None = None
    active: Expression | None = None
    standby_rate: Expression | None = None
    model: SubModel | None = None
    needed: Expression | None = None  # only if it is written
    crew: str = ""  # one of the named crews
    hidden_rate: Expression | None = None  # of failures that only a test finds; those of `life` are revealed at once
    safe_rate: Expression | None = None  # of failures that demand a trip, which are a calculation apart
    beta: CommonCause | None = None
    tests: tuple[ProofTest, ...] = ()
    spared_layer: int | None = None  # of hidden failures, whose independent ones are left out to see what they add

    @property
    def is_channel(self) -> bool:
        """Whether its units are more than a life and a repair each."""
        return self.hidden_rate is not None or self.beta is not None

    def calendar(self) -> Iterator[Event]:
        """When its tests happen, without what they do."""
        for test in self.tests:
            yield Event(f"a test of {self.name}", test.every, test.first)
            if test.stagger:
                turn = call("/", test.every.tree, call("max", self.count.tree, number(1)))
                yield Event(f"a test of one unit of {self.name}", test.every.derive(turn), test.first)

    @property
    def is_timed(self) -> bool:
        """Whether its probability is a formula of the time."""
        return self.unreliability is not None and reads_time(self.unreliability.tree)

    @property
    def lacks_probability(self) -> bool:
        return self.unreliability is not None and self.unreliability.tree.op == "missing"

    @property
    def rates(self) -> list[Expression]:
        given = self.life, self.repair, self.standby_rate, self.hidden_rate
        return [rate for rate in given if isinstance(rate, Expression)]

    @property
    def shares(self) -> list[Expression]:
        """Its betas and coverages."""
        return [*(self.beta or ()), *(test.coverage for test in self.tests)]

    @property
    def has_clocks(self) -> bool:
        if self.model:
            return self.model.system.has_clocks
        return isinstance(self.life, DistributionSpec) or isinstance(self.repair, DistributionSpec)


def failed_units(component: str) -> str:
    """The name under which expressions read a component's failed units. No user can declare it."""
    return f"{component}:failed"


def component_of(name: str) -> str:
    """The inverse of `failed_units`. Any other name comes back as it is."""
    return name.removesuffix(failed_units(""))


@dataclass(frozen=True)
class Shock:
    name: str
    rate: Expression
    hits: dict[str, Expression | None]  # the chance that a working unit fails; None if it is certain


@dataclass(frozen=True)
class Link:
    component: str
    tail: str
    head: str
    two_way: bool


@dataclass(frozen=True)
class Vote:
    """An atleast(k, ...), kept so that k can be checked against the number of units."""

    least: Expression
    most: Expression


class CrewPool(NamedTuple):
    name: str  # empty for the one pool of all
    crews: Expression
    served: tuple[str, ...]  # the components that have a repair, in their listed order


@dataclass(frozen=True)
class ComponentSystem(GeneratedSystem):
    components: dict[str, Component]
    blocks: dict[str, Expression]  # each after those it reads
    conditions: Conditions
    links: tuple[Link, ...] = ()
    link_order: dict[str, tuple[str, ...]] = field(default_factory=dict)  # per connected(): links, nearest first
    votes: tuple[Vote, ...] = ()
    crews: Expression | None = None  # of the one pool for all
    shocks: tuple[Shock, ...] = ()
    suspend_when_down: bool = False
    named_crews: dict[str, Expression] = field(default_factory=dict)
    trips: Expression | None = None  # only if it is written; it reads the units that have failed safe
    discrete = False

    @cached_property
    def events(self) -> tuple[Event, ...]:  # type: ignore[override]
        """The times of its tests. Their moves come with its rules."""
        return tuple(event for component in self.components.values() for event in component.calendar())

    def of_components(self) -> ComponentSystem:
        return self

    @property
    def submodels(self) -> list[SubModel]:
        return [component.model for component in self.components.values() if component.model]

    def crew_pools(self) -> list[CrewPool]:
        """A component that is in none of them has a crew for each of its units."""
        repaired = [component for component in self.components.values() if component.repair]
        if self.crews is not None and repaired:
            return [CrewPool("", self.crews, tuple(component.name for component in repaired))]
        served: dict[str, list[str]] = {}
        for component in repaired:
            if component.crew:
                served.setdefault(component.crew, []).append(component.name)
        return [CrewPool(crew, self.named_crews[crew], tuple(names)) for crew, names in served.items()]

    @property
    def is_timeless(self) -> bool:
        if any(component.is_timed for component in self.components.values()):
            return False
        if self.shocks or not all(model.system.is_timeless for model in self.submodels):
            return False
        return all(component.unreliability or component.model for component in self.components.values())

    @property
    def has_clocks(self) -> bool:
        return any(component.has_clocks for component in self.components.values())

    def rates(self) -> Iterator[Expression]:
        for component in self.components.values():
            yield from component.rates
            yield from filter(None, [component.safe_rate])
        yield from (shock.rate for shock in self.shocks)
        for model in self.submodels:
            yield from model.system.rates()

    def probabilities(self) -> Iterator[Expression]:
        yield from super().probabilities()
        yield from filter(None, (component.unreliability for component in self.components.values()))
        for component in self.components.values():
            yield from component.shares
        for shock in self.shocks:
            yield from filter(None, shock.hits.values())
        for model in self.submodels:
            yield from model.system.probabilities()

    def event_times(self) -> Iterator[Expression]:
        for component in self.components.values():
            for test in component.tests:
                yield from (test.every, test.first)
        for model in self.submodels:
            yield from model.system.event_times()

    def timed_transitions(self) -> Iterator[TimedTransition]:
        for name, component in self.components.items():
            if component.life:
                yield name, failed_units(name), component.life
            if component.repair:
                yield failed_units(name), name, component.repair
                if component.crew or self.crews is not None:  # one repair may follow another at once
                    yield ANY_STATE, ANY_STATE, component.repair
            if component.model:
                for source, target, timing in component.model.system.timed_transitions():
                    yield (name, source), (name, target), timing

    def distributions(self) -> Iterator[DistributionSpec]:
        for component in self.components.values():
            yield from (each for each in (component.life, component.repair) if isinstance(each, DistributionSpec))
            if component.model:
                yield from component.model.system.distributions()

    def counts(self) -> Iterator[Expression]:
        yield from super().counts()
        if self.crews:
            yield self.crews
        yield from (pool.crews for pool in self.crew_pools() if pool.name)
        yield from (vote.least for vote in self.votes)
        for component in self.components.values():
            yield component.count
            yield from filter(None, (component.active, component.needed))
        for model in self.submodels:
            yield from model.system.counts()

    def logic(self) -> Iterator[Expression]:
        yield from super().logic()
        yield from filter(None, [self.trips])
        for model in self.submodels:
            yield from model.system.logic()

    @property
    def takes_batches(self) -> bool:
        return all(model.system.takes_batches for model in self.submodels)

    def unbatched(self) -> Iterator[Expression]:
        yield from super().unbatched()
        for component in self.components.values():
            yield from (test.coverage for test in component.tests)
            if component.has_clocks:
                yield from component.rates
                yield from filter(None, [component.safe_rate])
        yield from self.reward_amounts()
        for model in self.submodels:
            yield from model.system.unbatched()

    def variable_ranges(self) -> dict[str, tuple[Expression, Expression]]:
        """A component's variable is the number of its units that work."""
        return {name: (part.count.derive(number(0)), part.count) for name, part in self.components.items()}

    def complements(self) -> dict[str, str]:
        return {name: failed_units(name) for name in self.components}

    def reads_state(self, expression: Expression) -> bool:
        names = map(component_of, expression.names())
        return any(name in self.components or name in self.blocks for name in names)

    @property
    def dependence(self) -> str:
        """Why the components are not independent; empty if they are."""
        if self.crews is not None:
            return "they share repair crews"
        if pools := self.crew_pools():
            return f"they share the crews of {pools[0].name}"
        if self.shocks:
            return "shocks hit several at once"
        if self.suspend_when_down:
            return "failures stop while the system is down"
        for component in self.components.values():
            if component.is_channel:
                return f"{component.name} has {'a common cause' if component.beta else 'hidden failures'}"
            if component.active is not None:
                return f"units of {component.name} stand by"
            if any(map(self.reads_state, component.rates)):
                return f"a rate of {component.name} reads the state of the system"
        return ""
