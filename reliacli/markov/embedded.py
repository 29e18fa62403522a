"""Processes whose long run is that of an embedded chain, with probabilities that are computed and may underflow.

Which transitions are possible comes from the structure, never from those probabilities. If some have underflowed,
the chain is solved with them at their least and at their most, and a result must hold for both.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.markov import graph
from reliacli.markov.chain import Occupancy, Reward, Transitions, confirmed, too_faint
from reliacli.markov.process import Process
from reliacli.markov.steady.long_run import LongRunAnalysis

LEAST_PROBABILITY = 1e-307  # stands for one that has underflowed; the smallest doubles that keep their speed
CLEAR_OF_UNDERFLOW = 1e12  # a probability this many times what underflow may have taken has all its digits


class Embedding(NamedTuple):
    transitions: Transitions  # every possible one, even if its probability has come out as 0
    initial: Array
    starts: Array  # the states in which a start is possible
    underflow_error: float  # the most that underflow may have taken from a probability


class EmbeddedAnalysis(LongRunAnalysis):
    """With no probability below `least`.

    It refuses where transitions near underflow alone decide how long a set of states is kept.
    """

    def __init__(self, embedding: Embedding, least: float, tight: bool) -> None:
        transitions = replace(embedding.transitions, weight=np.maximum(embedding.transitions.weight, least))
        initial = np.maximum(embedding.initial, least * embedding.starts)
        super().__init__(transitions, initial, graph.reached(transitions, embedding.starts), tight)
        self.accurate = self.transitions.weight > CLEAR_OF_UNDERFLOW * embedding.underflow_error

    @cached_property
    def _traps(self) -> list[Array]:
        """For each pattern of accurate transitions in the batch, one state of each class that they never leave."""
        if self.accurate.all():
            return []
        traps = []
        patterns = {row.tobytes(): row for row in self.accurate}
        for accurate in patterns.values():
            label, closed = graph.classes(self.transitions.select(accurate))
            first_of_class = np.unique(label, return_index=True)[1]
            traps.append(first_of_class[closed])
        return traps

    def _transient_part(self) -> tuple[Transitions, Array]:
        if any(self.transient[states].any() for states in self._traps):
            raise too_faint()
        return super()._transient_part()

    def _stationary_within(self, inside: Array) -> Array:
        if any(inside[states].sum() > 1 for states in self._traps):
            raise too_faint()
        return super()._stationary_within(inside)


class EmbeddedProcess(Process, ABC):
    @abstractmethod
    def _embed(self) -> Embedding: ...

    @abstractmethod
    def _long_run(self, analysis: LongRunAnalysis) -> Occupancy: ...

    @abstractmethod
    def _passage(self, analysis: LongRunAnalysis) -> Occupancy: ...

    @abstractmethod
    def _second_moment(self, analysis: LongRunAnalysis) -> Array: ...

    @cached_property
    def _embedding(self) -> Embedding:
        return self._embed()

    @cached_property
    def analysis(self) -> LongRunAnalysis:
        return EmbeddedAnalysis(self._embedding, LEAST_PROBABILITY, self.tight)

    @cached_property
    def _raised(self) -> LongRunAnalysis | None:
        """The long-run analysis with the probabilities that have underflowed at their most, if there are any."""
        transitions, initial, starts, underflow_error = self._embedding
        probabilities = np.concatenate([transitions.without_loops().weight, initial[:, starts]], axis=1)
        if (probabilities < underflow_error).any():
            return EmbeddedAnalysis(self._embedding, underflow_error, self.tight)
        return None

    def _at_both_bounds(self, occupancy_of: Callable[[LongRunAnalysis], Occupancy]) -> Occupancy:
        occupancy = occupancy_of(self.analysis)
        return occupancy._replace(raised=occupancy_of(self._raised)) if self._raised else occupancy

    @cached_property
    def long_run(self) -> Occupancy:
        return self._at_both_bounds(self._long_run)

    @cached_property
    def passage(self) -> Occupancy:
        return self._at_both_bounds(self._passage)

    def long_run_rate(self, reward: Reward) -> Array:
        return self.long_run.of(reward)

    def passage_total(self, reward: Reward) -> Array:
        return self.passage.of(reward)

    def recurs(self, reward: Reward) -> Array:
        return self.recurring.of(reward) > 0

    def second_moment(self) -> Array:
        moment = self._second_moment(self.analysis)
        return confirmed(moment, self._second_moment(self._raised)) if self._raised else moment
