"""A chain with general clocks as a part, however its renewal equations are solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import BESIDE_JUMP, NO_FLOWS, Chances, Instants, Part, Rank, Timing
from reliacli.errors import Declined
from reliacli.markov.chain import Curves, Reward
from reliacli.markov.clocks.piecewise import JUMP_OVER_TRUNCATION, Piecewise
from reliacli.markov.clocks.semi_markov import SemiMarkovProcess

LIFE_HORIZON = 1e12  # times E[T^2]/E[T]: by Markov's inequality, no more than one over this of the mean lies beyond
JUMP_OVER_SLOPE = 10  # a count that rises smoothly gains about BESIDE_JUMP of itself across an instant


class ClockedSolution(ABC):
    """Up to the latest of some times, or with `whole_life` until nothing survives. Like parts share it.

    Its figures are the chances of the outcomes, and then the rates of the moves.
    """

    process: SemiMarkovProcess
    outcomes: int
    moves: Array
    outcome: Reward  # tells the outcomes apart

    def __init__(self, times: Array, whole_life: bool) -> None:
        self.times = times[np.isfinite(times) & (times > 0)]
        self.whole_life = whole_life

    @cached_property
    def horizon(self) -> float:
        process = self.process
        if not self.whole_life or not process.analysis.transient.any():
            return float(self.times.max(initial=0))
        scale = process.second_moment()[0] / process.passage.time.sum()
        return float(self.times.max(initial=LIFE_HORIZON * scale))

    @property
    @abstractmethod
    def solutions(self) -> tuple[Piecewise, ...]:
        """The fine one and the coarse one; none if the horizon is 0."""

    @property
    @abstractmethod
    def counted(self) -> Array:
        """The moves that the solutions count, in their last columns."""

    @abstractmethod
    def counts(self, solution: Piecewise, times: Array) -> Array:
        """How often each of those has been made, (times, counted)."""

    @abstractmethod
    def at_start(self) -> Array: ...

    @property
    @abstractmethod
    def average(self) -> Array: ...

    @abstractmethod
    def curves(self, times: Array) -> Curves: ...

    def jumps(self, times: Array, inflated: bool) -> Array:
        """The chance of each move at each of some instants, (times, moves)."""
        after, before = times * (1 + BESIDE_JUMP), times * (1 - BESIDE_JUMP)
        fine, coarse = (self.counts(each, after) - self.counts(each, before) for each in self.solutions)
        chances = np.zeros((len(times), self.moves.shape[1]))
        chances[:, self.counted] = np.maximum(fine, 0) + np.abs(fine - coarse) * inflated
        return chances

    @cached_property
    def instants(self) -> Array:
        """At which a move has a chance of its own."""
        if not (self.process.kernel.atoms and self.solutions and len(self.counted)):
            return np.empty(0)
        fine = self.solutions[0]
        edges = fine.edges[1:-1]
        truncation = np.abs(fine.series[:, -2:, -len(self.counted) :]).sum(1)
        least = JUMP_OVER_TRUNCATION * (truncation[:-1] + truncation[1:])
        least += JUMP_OVER_SLOPE * BESIDE_JUMP * self.counts(fine, edges)
        return edges[(self.jumps(edges, False)[:, self.counted] > least).any(1)]

    def values(self, times: Array, inflated: bool) -> Array:
        """(times, figures)"""
        values = np.tile(self.at_start(), (len(times), 1))
        if np.isinf(times).any():
            values[np.isinf(times)] = self.average
        between = (times > 0) & np.isfinite(times)
        if between.any():
            curves = self.curves(times[between])
            assert curves.at_error is not None
            at, error = curves.at[0], curves.at_error[0]
            # The chances add up to 1, so the likeliest is best known from the others.
            likeliest = np.arange(len(at)), at[:, : self.outcomes].argmax(1)
            at[likeliest] = error[likeliest] = 0
            at[likeliest] = 1 - at[:, : self.outcomes].sum(1)
            error[likeliest] = error[:, : self.outcomes].sum(1)
            values[between] = at + error * inflated
        return values


class ClockedPart(Part):
    def __init__(self, solution: ClockedSolution, rank: Rank) -> None:
        self.solution = solution
        self.rank = rank
        self.outcomes = solution.outcomes

    @property
    def moves(self) -> Array:
        return self.solution.moves

    @property
    def jumping(self) -> Array:
        return np.full(self.moves.shape[1], len(self.solution.instants) > 0)

    def _chances(self, when: Instants) -> Chances:
        values = self.solution.values(when.beside(self.rank), when.inflated).T[:, None]
        flows = values[self.outcomes :] if when.flows else NO_FLOWS
        if when.jump is not None:
            own = when.jump.rank == self.rank
            flows = self.solution.jumps(when.times, when.inflated).T[:, None] if own else np.zeros(flows.shape)
        return Chances(values[: self.outcomes], flows)

    @cached_property
    def timing(self) -> Timing:
        solution = self.solution
        return Timing(
            breakpoints=np.concatenate([np.empty(0), *(each.edges for each in solution.solutions)]),
            jumps=((self.rank, solution.instants),) if len(solution.instants) else (),
            clockworks=int(not solution.process.has_limit(solution.outcome)),
            is_estimated=bool(solution.solutions),
            accuracy=solution.process.accuracy,
        )

    def settling_time(self) -> float:
        if not self.solution.whole_life:
            raise Declined("this total to t = inf is not computed for general clocks", remedy="Give a finite --t.")
        return float(self.timing.breakpoints.max(initial=0))
