"""The engine for a chain that is too large: its likeliest states are built, and the rest is bounded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from reliacli import accuracy
from reliacli.engines.building import generated_builder
from reliacli.engines.protocol import Fact, Problem, Solution
from reliacli.engines.quantity import HAZARD, Kind, Quantity
from reliacli.engines.truncation.bounded_readings import BoundedReading
from reliacli.engines.truncation.bounds import NO_RETURN, Bounds
from reliacli.engines.truncation.budget import USEFUL_DIGITS, Budget, bounded_note
from reliacli.engines.truncation.growth import certain_digits, fewest_digits, grow
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.markov.build.levels import Levels
from reliacli.model.definition import System
from reliacli.model.expressions.scope import Scope


def obstacle_to_bounds(system: System) -> Unsolvable | None:
    if system.discrete or system.has_events or system.has_clocks:
        return Unsolvable("bounds need a chain in continuous time, without events or general clocks")
    return None


def levels_of(system: System, scope: Scope, of_life: bool) -> Levels:
    return Levels(generated_builder(system, scope).space, of_life)


def useless(states: int) -> Unsolvable:
    return Unsolvable(
        f"the bounds from its {states:,} likeliest states leave fewer than {USEFUL_DIGITS} digits certain"
    )


class TruncationEngine:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.budget = Budget(problem.most_states, problem.digits)

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        if not self.problem.may_bound:
            return Unsolvable("only `relia solve` gives bounds in place of exact values")
        if any(quantity.kind is Kind.LIFE_VARIANCE for quantity in quantities):
            return Unsolvable("the variance of the time to failure has no bounds")
        if HAZARD in quantities and np.isinf(self.problem.times).any():
            return Unsolvable("the limit of the hazard has no bounds")
        return obstacle_to_bounds(self.problem.system)

    def method(self, of_life: bool) -> str:
        return "bounded truncation of a Markov chain"

    def facts(self, of_life: bool) -> Iterator[Fact]:
        levels = levels_of(self.problem.system, next(self.problem.scope.batches(1)), of_life)
        most = min(self.budget.most_states, int(self.budget.work(levels, over_time=False)))
        yield "states", f"the likeliest, up to {most:,}"
        yield "bounds", "over time and in the long run" if levels.drift else f"at finite times only: {NO_RETURN}"

    def _point(self, scope: Scope, quantities: Sequence[Quantity]) -> tuple[dict[Quantity, Value], int]:
        """Also how many states were built."""
        of_life = quantities[0].of_life
        levels = levels_of(self.problem.system, scope, of_life)
        times = self.problem.times if any(quantity.over_time for quantity in quantities) else np.empty(0)
        long_run = bool(np.isinf(times).any()) or not all(quantity.over_time for quantity in quantities)

        def read(bounds: Bounds) -> dict[Quantity, Value]:
            reading = BoundedReading(bounds, self.problem.times)
            return reading.of_life(quantities) if of_life else reading.of_system(quantities)

        bounds, values = grow(levels, self.budget, times[np.isfinite(times)], long_run, read)
        states = bounds.truncated.size
        for quantity, value in values.items():
            started = times > 0 if quantity.over_time and times.any() else slice(None)
            if certain_digits(value[started]).max() < USEFUL_DIGITS:
                raise useless(states)
            if quantity != HAZARD and np.isinf(value.error).any():
                raise useless(states)
        if HAZARD in values:  # too little may have survived to divide by
            hazard = values[HAZARD]
            values = {**values, HAZARD: hazard.where(certain_digits(hazard) >= 1, Value.of(np.nan))}
        return {quantity: value[None] for quantity, value in values.items()}, states

    def solve(self, quantities: Sequence[Quantity]) -> Solution:
        points, states = zip(*(self._point(scope, quantities) for scope in self.problem.scope.batches(1)))
        values = {quantity: Value.joined([point[quantity] for point in points]) for quantity in quantities}
        subject = "the chain up to the first failure" if quantities[0].of_life else "the chain"
        note = bounded_note(subject, max(states), fewest_digits(values.values()), self.budget)
        return Solution(values, [note], accuracy.DIRECT)
