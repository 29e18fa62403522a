"""The engines that simulate values that move with the time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from reliacli.engines.joint_space import JointSpace
from reliacli.engines.quantity import Frequency, Probability, Quantity, RewardRate
from reliacli.engines.samplers import MERGED_UNITS, Sampler, Simulating, UnitSampler, all_units
from reliacli.engines.timed_runs.ageing_walker import AgeingWalker
from reliacli.engines.timed_runs.moving_values import Timescape
from reliacli.engines.timed_runs.racing_walkers import RacingWalker, TickWalker
from reliacli.errors import Unsolvable
from reliacli.markov.build.space import Space
from reliacli.markov.simulation.walkers import Walker
from reliacli.model import lowering
from reliacli.model.definition import ComponentSystem, RuleSystem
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
        return Unsolvable("")

    def _sampler(self, system: ComponentSystem, space: Space, submodels: Mapping[str, Walker]) -> Sampler:
        return Sampler(AgeingWalker(system, space, submodels, Timescape(self.problem, space.system)), {})


def _with_only_asked(rules: RuleSystem, quantities: Sequence[Quantity]) -> RuleSystem:
    """Of its groups and rewards. Each that moves costs its tables, and may stop the runs."""
    subjects = [quantity.subject for quantity in quantities]
    asked = {subject.states.label for subject in subjects if isinstance(subject, Probability | Frequency)}
    asked |= {subject.label for subject in subjects if isinstance(subject, RewardRate)}
    groups = {label: group for label, group in rules.conditions.groups.items() if f"p:{label}" in asked}
    rewards = {label: reward for label, reward in rules.conditions.rewards.items() if f"reward:{label}" in asked}
    return replace(rules, conditions=replace(rules.conditions, groups=groups, rewards=rewards))


class RacingSampler(Simulating):
    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        return None

    def solve(self, quantities: Sequence[Quantity]) -> Sampler:
        problem = self.problem
        system, scope = problem.system, problem.scope
        rules: RuleSystem
        restarting: list[str] = []
        if states := system.of_listed_states():
            rules, restarting = listed_as_rules(states, scope)
        elif system.of_components():
            rules = lowering.markov_rules(system, scope, "this system")
        else:
            assert isinstance(system, RuleSystem)
            rules = system
        rules = _with_only_asked(rules, quantities)
        space = JointSpace(rules, scope)
        timescape = Timescape(problem, rules)
        walker = TickWalker(space, timescape) if system.discrete else RacingWalker(space, timescape, restarting)
        return Sampler(walker, {})
