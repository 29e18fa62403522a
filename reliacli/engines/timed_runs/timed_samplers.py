"""The engines that simulate values that move with the time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from reliacli.engines.joint_space import JointSpace
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import Frequency, Probability, Quantity, RewardRate
from reliacli.engines.samplers import MERGED_UNITS, Sampler, Simulating, UnitSampler, all_units, rules_of
from reliacli.engines.timed_runs.ageing_walker import AgeingWalker
from reliacli.engines.timed_runs.moving_values import Timescape
from reliacli.engines.timed_runs.racing_walkers import RacingWalker, TickWalker
from reliacli.engines.timed_runs.timed_race import TimedRace
from reliacli.errors import Unsolvable, Unsuited
from reliacli.markov.build.space import Space
from reliacli.markov.simulation.unit_walker import UnitWalker
from reliacli.markov.simulation.walkers import Walker
from reliacli.model import lowering
from reliacli.model.component_systems import ComponentSystem
from reliacli.model.definition import RuleSystem
from reliacli.model.lowering.listed_rules import listed_as_rules


class AgeingUnitSampler(UnitSampler):
    """For components with general times or sub-models."""

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        system = self._system
        has_channels = any(part.is_channel for part in system.components.values())
        if system.has_clocks:
            return None
        if system.submodels and not has_channels and all_units(system, self.problem.scope) <= MERGED_UNITS:
            return None
        return Unsuited()

    def _walker(self, system: ComponentSystem, space: Space, submodels: Mapping[str, Walker]) -> UnitWalker:
        return AgeingWalker(system, space, submodels, Timescape(self.problem, space.system))

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        return Sampler(self.walker(), {})


def _with_only_asked(rules: RuleSystem, quantities: Sequence[Quantity]) -> RuleSystem:
    """Of its groups and rewards. Each that moves costs its tables, and may stop the runs."""
    subjects = [quantity.subject for quantity in quantities]
    asked = {subject.states.label for subject in subjects if isinstance(subject, Probability | Frequency)}
    asked |= {subject.label for subject in subjects if isinstance(subject, RewardRate)}
    groups = {label: group for label, group in rules.conditions.groups.items() if f"p:{label}" in asked}
    rewards = {label: reward for label, reward in rules.conditions.rewards.items() if f"reward:{label}" in asked}
    return replace(rules, conditions=replace(rules.conditions, groups=groups, rewards=rewards))


def _walked_rules(problem: Problem) -> tuple[RuleSystem, list[str]]:
    """As `rules_of`, but no chain of a sub-model is built to count its copies by."""
    if states := problem.system.of_listed_states():
        return listed_as_rules(states, problem.scope)
    return lowering.generated_rules(problem.system, problem.scope, lowering.as_written), []


class RacingSampler(Simulating):
    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        return None

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        rules, restarting = _walked_rules(self.problem)
        rules = _with_only_asked(rules, quantities)
        space = JointSpace(rules, self.problem.scope)
        timescape = Timescape(self.problem, rules)
        if self.problem.system.discrete:
            return Sampler(TickWalker(space, timescape), {})
        return Sampler(RacingWalker(space, timescape, restarting), {})


def timed_race(problem: Problem, quantities: Sequence[Quantity]) -> TimedRace:
    rules, restarting = rules_of(problem)
    rules = _with_only_asked(rules, quantities)
    return TimedRace(JointSpace(rules, problem.scope), Timescape(problem, rules), restarting)
