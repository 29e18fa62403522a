"""The engines that simulate: each has its own way of moving a block of runs one step on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.engines.building import Lowered, Ruled, builder_of, generated_builder
from reliacli.engines.engine_table import Form
from reliacli.engines.plan import plan
from reliacli.engines.protocol import Fact, Problem
from reliacli.engines.quantity import Frequency, Probability, Quantity
from reliacli.errors import ReliaError, Unsolvable, Unsuited
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.races import Race, RaceWalker, RuleRace
from reliacli.markov.simulation.unit_race import UnitRace
from reliacli.markov.simulation.unit_walker import UnitWalker
from reliacli.markov.simulation.walkers import ChainWalker, RuleWalker, Walker
from reliacli.model import channels
from reliacli.model.component_systems import ComponentSystem, SubModel
from reliacli.model.counts import unit_counts
from reliacli.model.definition import RuleSystem, System
from reliacli.model.expressions.scope import Scope
from reliacli.model.islands import islands
from reliacli.model.lowering import as_rules
from reliacli.model.lowering.listed_rules import listed_as_rules
from reliacli.model.timeline import moves

TABULATED = 20_000  # states, up to which building the chain first is quicker than evaluating rules at each step
SOLVED_STATES = 1000  # up to which a chain is solved in much less time than it is simulated
COMMON = 0.05  # a chance at the start or in a shock that plain draws meet often enough
MERGED_UNITS = 2000  # with sub-models, that are followed one by one; every step looks at each of them


class Sampler(NamedTuple):
    walker: Walker
    labels: dict[str, Array]  # of all states that a run might reach; empty if they are too many to list
    is_solvable: bool = False  # whether an exact solution costs little beside the runs


def _require_fixed_chances(problem: Problem) -> None:
    for system in filter(None, (each.of_components() for each in problem.system.nested())):
        for part in system.components.values():
            if part.unreliability and moves(problem.scope, part.unreliability):
                message = f"the probability of {part.name} depends on the time, and does not say when the unit fails"
                remedy = "Give it a failure_rate or a life, or ask `relia solve` for unavailability, with --t."
                raise Unsolvable(message, part.unreliability.where, remedy)


class Simulating:
    def __init__(self, problem: Problem) -> None:
        _require_fixed_chances(problem)
        self.problem = problem

    def method(self, of_life: bool) -> str:
        return "simulation"

    def facts(self, of_life: bool) -> Iterator[Fact]:
        yield from ()


def all_units(system: System, scope: Scope) -> int:
    """Those at the bottom of all sub-models. A model that has no components is one."""
    components = system.of_components()
    if components is None:
        return 1
    counts = unit_counts(components, scope)
    return sum(
        counts[name] * (max(1, all_units(part.model.system, scope)) if part.model else 1)
        for name, part in components.components.items()
    )


def _rules_if_any(builder: Lowered) -> RuleSystem | None:
    """None for components that cannot be written as rules."""
    try:
        return builder.rules
    except Unsolvable:
        return None


class UnitSampler(Simulating):
    """For components whose units each have a clock, or are sub-models that each walk by themselves."""

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        system = self.problem.system
        if system.has_clocks:
            return None
        if not system.submodels or any(part.is_channel for part in self._system.components.values()):
            return Unsuited()
        builder = Lowered(self._system, self.problem.scope)
        units = all_units(system, self.problem.scope)
        if units > limits.LISTED_UNITS or (builder.most_states > SOLVED_STATES and units <= MERGED_UNITS):
            return None
        return Unsuited() if _rules_if_any(builder) else None

    @property
    def _system(self) -> ComponentSystem:
        system = self.problem.system.of_components()
        assert system is not None
        return system

    def _walker_of(self, submodel: SubModel) -> Walker:
        (step,) = plan(replace(self.problem, system=submodel.system), [], Form.SAMPLES)
        sampler: Sampler = step.solve()
        return sampler.walker

    def _check_size(self) -> None:
        system = self._system
        scope = self.problem.scope
        most = MERGED_UNITS if system.submodels else limits.LISTED_UNITS
        if (units := all_units(system, scope)) > most:
            counts = unit_counts(system, scope)
            largest = system.components[max(counts, key=counts.__getitem__)]
            message = f"this model has {units:,} units in all, and a simulation follows up to {most:,} one by one"
            raise Unsolvable(message, largest.where, "Use `relia solve`, which counts like units, or lower the count.")

    def _with_channels_as_copies(self) -> ComponentSystem:
        system, scope = self._system, self.problem.scope
        counts = unit_counts(system, scope)
        components = dict(system.components)
        for island in islands(system, scope):
            for part in (components[name] for name in island.members if components[name].is_channel):
                own = channels.own_tie(part, counts[part.name], scope)
                if set(island.ties) - {own} or not channels.has_independent_units(part, counts[part.name]):
                    message = f"beside general clocks, {part.name} is simulated unit by unit, but {island.ties[0]}"
                    remedy = "Use `relia solve`, or make that component a sub-model of its own."
                    raise Unsolvable(message, part.where, remedy)
                components[part.name] = channels.as_copies(part)
        return replace(system, components=components)

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        walker = self.walker()
        return Sampler(walker, _all_labels(walker.space))

    def walker(self) -> UnitWalker:
        self._check_size()
        system = self._with_channels_as_copies()
        scope = self.problem.scope
        counts = unit_counts(system, scope)
        outline = as_rules(replace(system, shocks=()), scope)  # the walker applies shocks and sub-models itself
        space = Space(outline, scope)
        walkers = {
            name: self._walker_of(part.model) for name, part in system.components.items() if part.model and counts[name]
        }
        return self._walker(system, space, walkers)

    def _walker(self, system: ComponentSystem, space: Space, submodels: Mapping[str, Walker]) -> UnitWalker:
        return UnitWalker(system, space, submodels)


def _all_labels(space: Space) -> dict[str, Array]:
    if space.volume > TABULATED:
        return {}
    values = space.decode(np.arange(space.volume))
    try:
        return Frame(space.scope, values, space.system.blocks).labels(space.system.conditions)
    except ReliaError:  # a reward need have no value in a state that cannot be reached
        return {}


def rules_of(problem: Problem) -> tuple[RuleSystem, list[str]]:
    """And the clocks that every transition starts afresh."""
    if listed := problem.system.of_listed_states():
        return listed_as_rules(listed, problem.scope)
    return generated_builder(problem.system, problem.scope).rules, []


def _rule_race(problem: Problem, quantities: Sequence[Quantity]) -> RuleRace:
    if problem.dependence:
        from reliacli.engines.timed_runs.timed_samplers import timed_race

        return timed_race(problem, quantities)
    rules, restarting = rules_of(problem)
    return RuleRace(Ruled(rules, problem.scope).space, restarting)


def _unit_walker(problem: Problem) -> UnitWalker:
    if problem.dependence:
        from reliacli.engines.timed_runs.timed_samplers import AgeingUnitSampler

        return AgeingUnitSampler(problem).walker()
    return UnitSampler(problem).walker()


def race_of(problem: Problem, quantities: Sequence[Quantity], one_start: bool = False) -> Race | None:
    """For splitting. None if a run makes draws that the race does not lay open, and whose rare outcomes it may miss."""
    components = problem.system.of_components()
    race: Race
    try:
        if components and components.has_clocks:
            walker = _unit_walker(problem)
            hits = [chance for shock in components.shocks for chance in shock.hits.values() if chance is not None]
            if walker.copies or any(problem.scope.number(chance) < COMMON for chance in hits):
                return None
            race, space = UnitRace(walker), walker.space
        else:
            race = rules = _rule_race(problem, quantities)
            space = rules.space
    except Unsolvable:
        return None
    least = min(chances.min() for _, chances in space.starts().values())
    return race if least >= (1 if one_start else COMMON) else None


class RaceSampler(Simulating):
    """For states and rules that have named clocks."""

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        return None

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        race = _rule_race(self.problem, quantities)
        return Sampler(RaceWalker(race), _all_labels(race.space))


class ChainSampler(Simulating):
    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        builder = builder_of(self.problem.system, self.problem.scope)
        if self.problem.system.of_listed_states() or builder.most_states <= TABULATED:
            return None
        return Unsolvable(f"there may be over {TABULATED:,} states")

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        builder = builder_of(self.problem.system, self.problem.scope)
        chain = builder.chain(False, builder.most_states)
        for quantity in quantities:
            if isinstance(quantity.subject, Probability | Frequency):
                states = replace(quantity.subject.states, negated=False)
                chain.labels[states.label] = builder.members(chain, states)
        walker = ChainWalker(next(chain.by_structure())[1])
        return Sampler(walker, walker.labels, not chain.clocks and chain.size <= SOLVED_STATES)


class RuleSampler(Simulating):
    """Evaluates the rules as it goes, so the state space may be of any size."""

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        return None

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        builder = generated_builder(self.problem.system, self.problem.scope)
        return Sampler(RuleWalker(builder.space), {})
