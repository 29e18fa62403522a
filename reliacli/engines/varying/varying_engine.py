"""The engine that integrates one chain whose values depend freely on the time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from reliacli.accuracy import ITERATIVE, UNDERFLOW
from reliacli.engines.protocol import Fact, Problem, Solution
from reliacli.engines.quantity import HAZARD, MEAN_LIFE, RELIABILITY, Kind, Quantity
from reliacli.engines.value import Value
from reliacli.engines.varying.courses import Accumulated, Aged, Course
from reliacli.engines.varying.life_tails import whole_life
from reliacli.engines.varying.varying_chain import VaryingChain
from reliacli.errors import Unsolvable
from reliacli.markov.varying.marching import Tolerance
from reliacli.model import timeline
from reliacli.model.expressions.scope import Scope

# Each is tried in turn, until all figures have their digits. The coarser collocation is held to it, the finer is kept.
TOLERANCES = (Tolerance(1e-9, 1e-22), Tolerance(3e-10, 1e-50), Tolerance(1e-10, 1e-120), Tolerance(1e-10, 1e-292))
FLOOR_REACH = 1e14  # a figure that is so many times the floor owes no error to it


def require_finite_times(problem: Problem, quantities: Sequence[Quantity]) -> None:
    forever = np.isinf(problem.times).any()
    if any(x.kind is Kind.STEADY or (forever and x.over_time) for x in quantities):
        remedy = "Give finite times, as in `-m availability,mean_availability,reliability --t 1000,5000`."
        raise Unsolvable("a model that depends on t has no long run", remedy=remedy)


class VaryingEngine:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        if self.problem.system.has_clocks:
            message = "no exact method covers general clocks together with values that depend on t"
            return Unsolvable(message, remedy="Use `relia simulate`, or write each life as its hazard in t.")
        return None

    def method(self, of_life: bool) -> str:
        return "Markov chain that varies with the time"

    def _chain(self, scope: Scope, of_life: bool) -> VaryingChain:
        return VaryingChain(self.problem.system, scope, of_life, self.problem.most_states)

    def facts(self, of_life: bool) -> Iterator[Fact]:
        chain = self._chain(next(self.problem.scope.batches(1)), of_life)
        yield "states", chain.size
        if not of_life:
            yield "transitions", len(chain.moves.source)

    def solve(self, quantities: Sequence[Quantity]) -> Solution:
        require_finite_times(self.problem, quantities)
        points = [self._point(scope, quantities) for scope in self.problem.scope.batches(1)]
        return Solution({x: Value.joined([point[x] for point in points]) for x in quantities}, accuracy=ITERATIVE)

    def _point(self, scope: Scope, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
        chain = self._chain(scope, quantities[0].of_life)
        found: dict[Quantity, Value] = {}
        if curves := [quantity for quantity in quantities if quantity.over_time]:
            found |= self._curves(chain, curves)
        if totals := [quantity for quantity in quantities if quantity.is_whole_life]:
            found |= self._lives(chain, totals)
        return {quantity: value.with_error_beyond(ITERATIVE)[None] for quantity, value in found.items()}

    def _periods(self, chain: VaryingChain) -> set[tuple[Fraction, ...]]:
        return timeline.step_ends(self.problem.system, chain.scope, self.problem.system.expressions())

    def _curves(self, chain: VaryingChain, quantities: list[Quantity]) -> dict[Quantity, Value]:
        times, back = np.unique(self.problem.times, return_inverse=True)
        needed = [*quantities, *[RELIABILITY] * (HAZARD in quantities)]
        watched = list(dict.fromkeys(x.subject for x in needed if x.kind is not Kind.TOTAL))
        summed = list(dict.fromkeys(x.subject for x in needed if x.kind in (Kind.MEAN, Kind.TOTAL)))
        for tolerance in TOLERANCES:
            course = Course(chain, times, watched, summed, self._periods(chain), tolerance)
            course.advance(float(times[-1]))
            figures = Value(course.found, np.where(np.isfinite(course.found), course.errors, 0.0))
            size = np.abs(figures.value)
            missed = figures.error > ITERATIVE / 2 * size
            if chain.discrete or not missed.any():
                break
            if tolerance is not TOLERANCES[0] and size[missed].min() > FLOOR_REACH * tolerance.floor:
                break
        lost = (size < UNDERFLOW) & (figures.error > 0)
        figures = Value.of(np.zeros(size.shape), UNDERFLOW).where(lost, figures)
        at = {subject: figures[:, index] for index, subject in enumerate(watched)}
        total = {subject: figures[:, index] for index, subject in enumerate(summed, len(watched))}

        def read(quantity: Quantity) -> Value:
            if quantity.kind is Kind.TOTAL:
                return total[quantity.subject]
            if quantity.kind is Kind.MEAN:
                return total[quantity.subject].averaged(times, at[quantity.subject])
            return at[quantity.subject].over(at[RELIABILITY.subject]) if quantity == HAZARD else at[quantity.subject]

        return {quantity: read(quantity)[back] for quantity in quantities}

    def _lives(self, chain: VaryingChain, quantities: list[Quantity]) -> dict[Quantity, Value]:
        summed: list[Accumulated] = list(dict.fromkeys(x.subject for x in [MEAN_LIFE, *quantities]))
        summed += [Aged()] * any(quantity.kind is Kind.LIFE_VARIANCE for quantity in quantities)
        for tolerance in TOLERANCES[:2]:
            totals = Value(*whole_life(Course(chain, np.empty(0), [], summed, self._periods(chain), tolerance)))
            if not totals.misses(ITERATIVE):
                break
        mean, square = totals[:1], totals[-1:]
        variance = square
        if np.isfinite(square.value).all():
            variance = square.minus(Value(mean.value**2, 2 * mean.value * mean.error))
        return {x: variance if x.kind is Kind.LIFE_VARIANCE else totals[[summed.index(x.subject)]] for x in quantities}
