"""The figures of a semi-Markov process, up or down, and of a Markov regenerative one, in classes of its states."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.chain_part import OUTCOME, Lumping
from reliacli.engines.parts.clocked_part import ClockedSolution
from reliacli.engines.parts.part import FAILURE, FAILURE_AND_REPAIR, outcome_count
from reliacli.markov import graph
from reliacli.markov.chain import Chain, Curves, Reward
from reliacli.markov.clocks.piecewise import Piecewise
from reliacli.markov.clocks.semi_markov import SemiMarkovProcess
from reliacli.markov.regenerative.over_time import Followed
from reliacli.markov.regenerative.regenerative_process import RegenerativeProcess


class RenewalSolution(ClockedSolution):
    outcomes = 2

    def __init__(self, chain: Chain, down: Array, times: Array, whole_life: bool = False) -> None:
        super().__init__(times, whole_life)
        chain = replace(chain, labels={"down": down.astype(bool), "failed": chain.labels["failed"]})
        chain = graph.pruned(next(chain.by_structure())[1])
        self.process = SemiMarkovProcess(chain)
        down = chain.labels["down"]
        transitions = chain.transitions
        recovers = (down[transitions.source] & ~down[transitions.target]).any()
        self.moves = FAILURE_AND_REPAIR if recovers else FAILURE
        sides = [~down, down]
        self.rewards = [*map(Reward, sides), *(Reward(sides[source], leaving=True) for source in self.moves[0])]
        self.outcome = self.rewards[0]

    @cached_property
    def solutions(self) -> tuple[Piecewise, ...]:
        return self.process.solutions(self.rewards, np.append(self.times, self.horizon)) if self.horizon else ()

    def at_start(self) -> Array:
        return self.process.at_start(self.rewards)

    @cached_property
    def average(self) -> Array:
        return np.array([self.process.long_run.of(reward)[0] for reward in self.rewards])

    def curves(self, times: Array) -> Curves:
        return self.process.read(self.rewards, self.solutions, times)

    @property
    def counted(self) -> Array:
        return np.arange(self.moves.shape[1])

    def counts(self, solution: Piecewise, times: Array) -> Array:
        return solution.total(times)[:, self.outcomes :]


class RegenerativeSolution(ClockedSolution):
    process: RegenerativeProcess

    def __init__(self, chain: Chain, times: Array, whole_life: bool) -> None:
        super().__init__(times, whole_life)
        self.outcomes = outcome_count(chain.labels[OUTCOME])
        chain = graph.pruned(next(chain.by_structure())[1])
        self.process = RegenerativeProcess(chain)
        self.moves = Lumping(chain, self.outcomes).moves
        self.outcome = Reward(chain.labels[OUTCOME])

    @cached_property
    def followed(self) -> Followed:
        """The outcomes, and then the moves."""
        chain = self.process.chain
        classes = chain.labels[OUTCOME][:, None]
        before, after = classes[chain.transitions.source], classes[chain.transitions.target]
        made = (before == self.moves[0]) & (after == self.moves[1])
        counted = np.pad(made, ((0, 0), (self.outcomes, 0)))
        return self.process.follow(classes == np.arange(counted.shape[1]), counted, np.append(self.times, self.horizon))

    @property
    def solutions(self) -> tuple[Piecewise, ...]:
        return self.followed.solutions if self.horizon else ()

    def at_start(self) -> Array:
        return self.followed.at_start

    @cached_property
    def average(self) -> Array:
        return self.followed.average()

    def curves(self, times: Array) -> Curves:
        return self.followed.curves(times)

    @property
    def counted(self) -> Array:
        return self.followed.counting - self.outcomes

    def counts(self, solution: Piecewise, times: Array) -> Array:
        return self.followed.counts(solution, times)
