"""Evaluate measures at many parameter values, in batches that share a structure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reliacli import accuracy, limits
from reliacli.analysis.measures import DIVISORS, Measure
from reliacli.analysis.sweeps.propagation import Ball, Propagation, one_minus
from reliacli.analysis.sweeps.tasks import Workers
from reliacli.arrays import Array
from reliacli.engines.plan import plan
from reliacli.engines.protocol import Problem, Solution
from reliacli.engines.quantity import Kind, Quantity
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.model import channels, roles, validity
from reliacli.model.definition import Model, System
from reliacli.model.expressions.scope import Scope, bind

TASKS = 16  # a sweep is cut into about this many, however many workers there are
LARGEST_TASK = 10_000  # points
NEAR_ONE = 0.25  # with a complement below this, a probability is taken from its complement
UNSEEN_BESIDE_ONE = 1e-17  # an error that no digit of a number near 1 can show
BY_UNDERFLOW = 1e10 * accuracy.UNDERFLOW  # a smaller error is that of an underflow, perhaps scaled up
UNDEFINED_EXPRESSION = (
    "it comes to 0/0 or the like, divides by what may be 0, overflows, or reads a measure that has no value"
)


class Request(NamedTuple):
    measures: Sequence[Measure]
    times: Array
    most_states: int = limits.STATES
    optional: bool = False  # leave out, with a note, what cannot be computed
    may_bound: bool = False  # see `Problem`
    digits: int | None = None

    def problem(self, system: System, scope: Scope) -> Problem:
        return Problem(system, scope, self.times, self.most_states, self.may_bound, self.digits)


@dataclass
class Answer(Solution):
    own: dict[str, Value] = field(default_factory=dict)  # the model's own measures
    opposites: dict[str, Value] = field(default_factory=dict)  # one minus each of those that has no unit
    is_optional: bool = False  # as the request was

    def __getitem__(self, measure: Measure) -> Value:
        if measure.own:
            return self.own[measure.name]
        value = self.values[measure.quantity].scaled(measure.factor)
        if measure.per:
            return value.over(self.values[measure.per])
        opposite = self.complement(measure)
        if opposite is None:
            return value
        near_one = Value(1 - opposite.value, np.where(opposite.error > UNSEEN_BESIDE_ONE, opposite.error, 0.0))
        return near_one.where(opposite.value < NEAR_ONE, value)

    def is_left_out(self, measure: Measure) -> Array:
        """Where no method gave it. The notes say why."""
        found = np.zeros((1, 1), bool)
        for quantity in measure.quantities if self.is_optional else ():
            found = found | np.isnan(self.values[quantity].value)
        return found & np.isnan(self[measure].value)

    def is_out_of_range(self, measure: Measure) -> Array:
        """Where it is a ratio that exists, but whose divisor cannot be told from 0."""
        if measure.per is None:
            return np.zeros((1, 1), bool)
        return np.isnan(self[measure].value) & (self.values[measure.per].error > 0)

    def why_out_of_range(self, measure: Measure) -> str:
        """Empty if it nowhere is."""
        if measure.per is None or not (is_lost := self.is_out_of_range(measure)).any():
            return ""
        divisor = DIVISORS[measure.per]
        if (self.values[measure.per].spread(is_lost.shape).error[is_lost] < BY_UNDERFLOW).all():
            return f"{divisor} is below {accuracy.UNDERFLOW:g}, the range of floating point"
        return f"{divisor} cannot be told from 0 within its error"

    def complement(self, measure: Measure) -> Value | None:
        """For what may be a probability, one minus it, computed on its own."""
        if measure.own:
            return self.opposites.get(measure.name)
        return None if measure.complement is None else self.values[measure.complement]

    def ball(self, measure: Measure) -> Ball:
        """A built-in measure, with all that is known of its error."""
        ball = Ball.of(self[measure], self.accuracy * (2 if measure.per else 1))
        opposite = self.complement(measure)
        if opposite is None or not (opposite.value < NEAR_ONE).any():
            return ball
        return one_minus(Ball.of(opposite, self.accuracy)).where(opposite.value < NEAR_ONE, ball)


def require_long_run(problem: Problem, quantities: Iterable[Quantity]) -> None:
    """A safety function has none to speak of if some of its failures are never mended."""
    forever = np.isinf(problem.times).any()
    settled = (x for x in quantities if not x.of_life and (x.kind is Kind.STEADY or forever))
    for of_trips in {quantity.of_trips for quantity in settled}:
        channels.require_long_run(problem.system, problem.scope, of_trips)


def _solution(problem: Problem, request: Request) -> Solution:
    solution = Solution()
    quantities = [quantity for measure in request.measures for quantity in measure.quantities]
    for step in plan(problem, quantities, optional=request.optional):
        try:
            require_long_run(problem, step.quantities)
            solution.add(step.values())
        except Unsolvable as refusal:
            if not request.optional:
                raise
            if len(request.measures) > 1 and any(measure.own for measure in request.measures):
                return _one_by_one(problem, request)
            names = ", ".join(x.name for x in request.measures if not set(x.quantities).isdisjoint(step.quantities))
            solution.notes.append(f"left out {names}: {refusal.message}. {refusal.remedy}".strip())
            for quantity in step.quantities:
                shape = problem.scope.size, len(request.times) if quantity.over_time else 1
                solution.values[quantity] = Value.of(np.full(shape, np.nan))
    return solution


def _one_by_one(problem: Problem, request: Request) -> Solution:
    """So that one of the model's own measures that cannot be had takes no other with it."""
    groups = [[measure] for measure in request.measures if measure.own]
    groups.append([measure for measure in request.measures if not measure.own])
    solution = Solution()
    for group in groups:
        part = _solution(problem, request._replace(measures=group))
        known = {quantity: x for quantity, x in solution.values.items() if not np.isnan(x.value).all()}
        solution.add(part)
        solution.values |= known
    return solution


def _solutions(model: Model, batches: list[tuple[Mapping[str, Array], int]], request: Request) -> list[Solution]:
    assert model.system is not None
    solutions = []
    for varied, size in batches:
        scope = bind(model, varied, size)
        validity.check(model, scope, request.times)
        solutions.append(_solution(request.problem(model.system, scope), request))
    return solutions


def _batches(model: Model, varied: Mapping[str, Array], size: int) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Rows that can be solved together, and their values; a value that they share is given once."""
    single = roles.unbatched(model, varied) & varied.keys()
    total = max(map(len, varied.values()), default=1)
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row, key in enumerate(zip(*(varied[name].tolist() for name in sorted(single)))):
        groups[key].append(row)
    for group in map(np.array, groups.values()) if single else [np.arange(total)]:
        for rows in (group[first : first + size] for first in range(0, len(group), size)):
            yield rows, {name: values[rows[:1] if name in single else rows] for name, values in varied.items()}


def _add_own(answer: Answer, scope: Scope, request: Request) -> None:
    propagation = Propagation(scope, request.times, answer.ball)
    for measure in (measure for measure in request.measures if measure.own):
        try:
            ball = propagation.of(measure)
        except Unsolvable as refusal:
            if not request.optional:
                raise
            answer.notes.append(f"left out {measure.name}: {refusal.message}. {refusal.remedy}")
            ball = Ball.of(Value.of(np.nan), 0.0)
        is_explained = any(note.startswith(f"left out {measure.name}:") for note in answer.notes)
        if request.optional and np.isnan(ball.floats).all() and not is_explained:
            answer.notes.append(f"left out {measure.name}: {UNDEFINED_EXPRESSION}")
        shape = scope.size, len(request.times) if measure.quantity.over_time else 1
        answer.own[measure.name] = ball.value(answer.accuracy).spread(shape)
        if not measure.unit:
            answer.opposites[measure.name] = one_minus(ball).value(answer.accuracy).spread(shape)


def evaluate(model: Model, varied: Mapping[str, Array], request: Request, workers: Workers | None = None) -> Answer:
    """Without `workers`, the points are not cut up for them."""
    total = max(map(len, varied.values()), default=1)
    size = min(LARGEST_TASK, -(-total // TASKS) if workers else total)
    tasks: list[list[tuple[Mapping[str, Array], int]]] = []
    order = []
    filled = size
    for rows, values in _batches(model, varied, size):
        if filled + len(rows) > size:
            tasks.append([])
            filled = 0
        tasks[-1].append((values, len(rows)))
        order.append(rows)
        filled += len(rows)
    results = (workers or Workers()).run(_solutions, [(model, task, request) for task in tasks], "solving")
    parts = [part for result in results for part in result]
    back = np.argsort(np.concatenate(order))
    joined = {quantity: Value.joined([part.values[quantity] for part in parts])[back] for quantity in parts[0].values}
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    answer = Answer(joined, notes, max(part.accuracy for part in parts) or accuracy.DIRECT)
    answer.is_optional = request.optional
    if any(measure.own for measure in request.measures):
        _add_own(answer, bind(model, varied), request)
    return answer
