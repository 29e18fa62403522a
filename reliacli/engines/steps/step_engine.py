"""The engine that follows one chain through its steps and events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.protocol import Fact, Problem, Solution
from reliacli.engines.quantity import Quantity
from reliacli.engines.readings import CYCLING, LifeReading, Reading, SystemReading, no_limit
from reliacli.engines.steps.step_building import StepBuilder, step_builder
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Reward
from reliacli.markov.steps.step_process import StepProcess, step_process


class _InSteps(Reading):
    process: StepProcess

    def _surely_positive(self, rewards: list[Reward], times: Array) -> bool:
        """What can happen may have to wait for its step."""
        return False


class _SystemInSteps(_InSteps, SystemReading):
    def _without_limit(self, reward: Reward) -> None:
        if not (reward.leaving or self.process.steps.ends):
            raise no_limit("periodic events keep it moving")
        self.notes.append(CYCLING)


class _LifeInSteps(_InSteps, LifeReading):
    pass


class StepEngine:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def _builders(self, horizon: float = np.inf) -> Iterator[StepBuilder]:
        """For each point of the batch."""
        return (step_builder(self.problem.system, scope, horizon) for scope in self.problem.scope.batches(1))

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        return next(self._builders(0.0)).obstacle()

    def method(self, of_life: bool) -> str:
        kind = "Markov chain in steps" if self.problem.dependence else "Markov chain"
        return f"{kind} with events" if self.problem.system.has_events else kind

    def facts(self, of_life: bool) -> Iterator[Fact]:
        builder = next(self._builders(0.0))
        steps = builder.chain(of_life, self.problem.most_states)
        yield "states", steps.size - of_life
        if not of_life:
            transitions = steps.chain.transitions.without_loops()
            yield "transitions", int(transitions.weight.any(0).sum())
            if builder.repeats:
                yield "steps", len(steps.ends)

    def solve(self, quantities: Sequence[Quantity]) -> Solution:
        problem = self.problem
        of_life = quantities[0].of_life
        horizon = float(problem.times.max()) if all(quantity.over_time for quantity in quantities) else np.inf
        solution = Solution()
        found = []
        for builder in self._builders(horizon):
            process = step_process(builder.chain(of_life, problem.most_states))
            reading = (_LifeInSteps if of_life else _SystemInSteps)(builder.builder, process, problem.times)
            found.append(reading.values(quantities))
            solution.notes += reading.notes
            solution.accuracy = max(solution.accuracy, process.accuracy)
        solution.values = {quantity: Value.joined([each[quantity] for each in found]) for quantity in quantities}
        return solution
