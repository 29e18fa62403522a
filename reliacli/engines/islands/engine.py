"""The engine of independent parts: no state space beyond that of each island."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from reliacli import accuracy
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.life_quantities import LifeEvaluation
from reliacli.engines.islands.lives import Lives, life_system
from reliacli.engines.islands.quantities import SystemEvaluation
from reliacli.engines.islands.setting import ONE_SMALL_CHAIN, Setting
from reliacli.engines.islands.signals import SIGNAL_CELLS
from reliacli.engines.plan import modest, plan
from reliacli.engines.protocol import FOREVER, Fact, Problem, Solution
from reliacli.engines.quantity import HAZARD, Kind, Quantity
from reliacli.engines.truncation.budget import Bounding, Budget
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.model.definition import GeneratedSystem, System
from reliacli.model.expressions.scope import POSITIVE, Scope
from reliacli.model.expressions.tree import names_behind
from reliacli.model.timeline import EXACT_DENOMINATOR, Dependence

INTEGRAL_POINTS = 1000  # roughly, per integral
SHORT_CALENDAR = 200  # events before it repeats, which one chain follows in no time


def _chains_within(system: System, setting: Setting) -> Iterator[System]:
    """All that may be solved as a chain of its own, in sub-models too."""
    generated = system.of_expressions()
    if generated is None:
        yield system
        return
    assembly = Assembly(generated, setting)
    yield from assembly.chain_systems.values()
    for component in filter(None, map(assembly.component, assembly.islands)):
        if component.model is not None:
            yield from _chains_within(component.model.system, setting)


class IslandEngine:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._bounded_notes: list[str] = []

    @property
    def system(self) -> GeneratedSystem:
        system = self.problem.system.of_expressions()
        assert system is not None
        return system

    def _setting(self, scope: Scope, quantities: Sequence[Quantity] = ()) -> Setting:
        times = self.problem.times if any(quantity.over_time for quantity in quantities) else FOREVER
        whole_life = any(quantity.is_whole_life for quantity in quantities)
        long_run = any(quantity.kind is Kind.STEADY for quantity in quantities)
        budget = Budget(self.problem.most_states, self.problem.digits)
        bounding = Bounding(budget, long_run, self._bounded_notes) if self.problem.may_bound else None
        return Setting(scope, times, self.problem.most_states, whole_life, bounding=bounding)

    @cached_property
    def _whole(self) -> Setting:
        scope = self.problem.scope
        return self._setting(next(scope.batches(1)) if scope.timed else scope)

    @cached_property
    def assembly(self) -> Assembly:
        """For the questions of structure, which all points of the batch share."""
        return Assembly(self.system, self._whole)

    @cached_property
    def _inner_chains(self) -> list[System]:
        return list(_chains_within(self.system, self._whole))

    @cached_property
    def _inner_batch(self) -> int:
        if self.problem.scope.timed or self.problem.dependence:
            return 1  # the steps take the place of the batch
        return min((self._whole.batch_size(each) for each in self._inner_chains), default=self.problem.scope.size)

    @cached_property
    def lives(self) -> Lives:
        """Of the first points. Others may have other groups, if they have other rates of zero."""
        return Lives(life_system(self.system), self._setting(next(self.problem.scope.batches(self._inner_batch))))

    def _is_small(self) -> bool:
        """Whether one chain is as quick, and as accurate."""
        from reliacli.markov.drifting import common_period

        system = self.system
        scope = self.problem.scope
        if system.has_clocks or system.submodels or self._whole.most_states_of(system) > accuracy.DIRECT_STATES:
            return False
        components = system.of_components()
        if components and any(component.is_timed for component in components.components.values()):
            return False  # no chain can follow it
        periods = {
            Fraction(scope.decimal(event.every, POSITIVE)).limit_denominator(EXACT_DENOMINATOR)
            for event in system.events
        }
        return not periods or not all(periods) or common_period(periods) <= SHORT_CALENDAR * min(periods)

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        if self.problem.dependence is Dependence.FREE:
            from reliacli.engines.varying.ageing_islands import obstacle_in_time

            if obstacle := obstacle_in_time(self.system, self._whole, _chains_within(self.system, self._whole)):
                return obstacle
        if self.problem.scope.timed:
            from reliacli.engines.phased.obstacles import obstacle_to_crossings, obstacle_to_parts

            if obstacle := obstacle_to_parts(self.system, self._whole):
                return obstacle
            if obstacle := obstacle_to_crossings(self.system, self._whole, self._inner_chains, quantities):
                return obstacle
        if quantities[0].of_life:
            return self._life_objection()
        islands = self.assembly.islands
        ties = [island.ties[0] for island in islands if island.ties]
        if ties and len(islands) == 1:
            return Unsolvable(ties[0] if self.system.of_components() else "its variables are all tied together")
        if ties and self._is_small():
            return Unsolvable(ONE_SMALL_CHAIN)
        obstacles = (self._whole.obstacle(each, "this system") for each in self._inner_chains)
        return next(filter(None, obstacles), None)

    def _life_objection(self) -> Unsolvable | None:
        if any(island.ties for island in self.assembly.islands) and self._is_small():
            return Unsolvable(ONE_SMALL_CHAIN)
        chains = [group.system for group in self.lives.groups if group.needs_chain]
        if chains and len(chains[0].members) == len(self.system.members):
            return Unsolvable("what fails first depends on all of it together")
        if chains and self._is_small():
            return Unsolvable(ONE_SMALL_CHAIN)
        purpose = "a first-failure measure of this system"
        return next(filter(None, (self._whole.obstacle(each, purpose, of_life=True) for each in chains)), None)

    def method(self, of_life: bool) -> str:
        if of_life and any(group.needs_chain for group in self.lives.groups):
            return "product of the groups' reliabilities"
        if of_life and self.assembly.is_in_steps([self.system.conditions.failed]):
            return "decision diagram over the phase in which each unit fails"
        return "decision diagram over islands" if self._inner_chains else "decision diagram"

    def facts(self, of_life: bool) -> Iterator[Fact]:
        if of_life:
            chains = [group.system for group in self.lives.groups if group.needs_chain]
            if chains:
                builders = map(self._whole.any_builder, chains)
                yield "chains", len(chains)
                if self.problem.dependence is not Dependence.FREE:
                    yield "states", max(builder.chain(True, self.problem.most_states).size for builder in builders)
            return
        down = self.system.conditions.down
        if self.assembly.is_in_steps([down]):
            self.assembly.condition(down)  # its units check their rates in every step
            yield from self.assembly.forms(down).facts()
            return
        condition = self.assembly.restated(down).condition
        yield "diagram nodes", condition.size
        yield "coherent", "yes" if condition.is_coherent else "no"

    def _batch_size(self, quantities: Sequence[Quantity]) -> int:
        system = self.system
        scope = self.problem.scope
        if scope.timed or self.problem.dependence:
            return 1
        if any(np.ndim(scope.values.get(name, 0)) == 2 for name in names_behind(system.conditions, system.blocks)):
            return 1  # the outcomes of a part are told apart by the rewards' values
        integrates = any(quantity.kind not in (Kind.AT, Kind.LIFE_AT, Kind.STEADY) for quantity in quantities)
        points = len(self.problem.times) + INTEGRAL_POINTS * (integrates or system.has_events)
        sizes = [self._inner_batch, SIGNAL_CELLS // (2 * (len(system.members) + 1) * points)]
        if quantities[0].of_life:
            sizes += [self._whole.batch_size(group.system) for group in self.lives.groups if group.needs_chain]
        return max(1, min(sizes))

    def _lives_of(self, scope: Scope, quantities: Sequence[Quantity]) -> Solution:
        lives = Lives(life_system(self.system), self._setting(scope, quantities))
        first, *others = lives.groups
        is_plain = lives.system.conditions.down is lives.system.conditions.failed
        if is_plain and first.needs_chain and not others and len(first.system.members) < len(self.system.members):
            all_that_matters = replace(self.problem, system=first.system, scope=scope)
            (step,) = plan(all_that_matters, quantities)
            return step.values()
        evaluation = LifeEvaluation(lives)
        solution = Solution({quantity: evaluation.value(quantity) for quantity in quantities})
        solution.accuracy = evaluation.accuracy
        if others and HAZARD in quantities and np.isnan(solution.values[HAZARD].value).any():
            with suppress(Unsolvable):  # where nothing survives, the hazards of the groups still add up
                total = self._summed_hazards(lives)
                solution.values[HAZARD] = total.where(np.isnan(solution.values[HAZARD].value), solution.values[HAZARD])
        return solution

    def _summed_hazards(self, lives: Lives) -> Value:
        problems = (modest(replace(self.problem, system=group.system, scope=lives.scope)) for group in lives.groups)
        return reduce(Value.plus, (plan(problem, [HAZARD])[0].values().values[HAZARD] for problem in problems))

    def _systems_of(self, scope: Scope, quantities: Sequence[Quantity]) -> Solution:
        evaluation = SystemEvaluation(Assembly(self.system, self._setting(scope, quantities)))
        values = {quantity: evaluation.value(quantity) for quantity in quantities}
        return Solution(values, evaluation.notes, evaluation.accuracy)

    def solve(self, quantities: Sequence[Quantity]) -> Solution:
        if self.problem.dependence is Dependence.FREE:
            from reliacli.engines.varying.varying_engine import require_finite_times

            require_finite_times(self.problem, quantities)
        solve = self._lives_of if quantities[0].of_life else self._systems_of
        parts = [solve(scope, quantities) for scope in self.problem.scope.batches(self._batch_size(quantities))]
        values = {quantity: Value.joined([part.values[quantity] for part in parts]) for quantity in quantities}
        notes = [note for part in parts for note in part.notes] + self._bounded_notes
        return Solution(values, notes, max(accuracy.DIRECT, *(part.accuracy for part in parts)))
