"""The questions that any kind of chain answers, and their answers for a Markov chain.

Other kinds of process reduce their long run to an embedded Markov chain and override the rest.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reliacli.accuracy import DIRECT, DIRECT_STATES, ITERATIVE
from reliacli.arrays import Array
from reliacli.markov import graph
from reliacli.markov.chain import Chain, Curves, Occupancy, Reward
from reliacli.markov.steady.long_run import LongRunAnalysis
from reliacli.markov.transient import squaring
from reliacli.markov.transient.methods import QUICK_SQUARING_STATES, TransientProblem, solve


class Process:
    """A chain, in continuous or discrete time, all of whose states can be reached.

    With `tight`, the methods for large chains spend more time to come close to the last digit.
    """

    def __init__(self, chain: Chain, tight: bool = False) -> None:
        self.chain = chain
        self.tight = tight
        self.settled_hazard: tuple[float, float] | None = None  # from what time, and its value

    @property
    def accuracy(self) -> float:
        return DIRECT if self.chain.size <= DIRECT_STATES else ITERATIVE

    @property
    def long_run_error(self) -> float:
        """The relative error of the long-run values and mean times found so far; `accuracy` is what is promised."""
        return self.analysis.error

    @property
    def squaring_error(self) -> float:
        return squaring.relative_error(self.chain.size)

    @cached_property
    def analysis(self) -> LongRunAnalysis:
        return LongRunAnalysis(self.chain.transitions, self.chain.initial, self.reached, self.tight)

    @cached_property
    def reached(self) -> Array:
        """All states, except perhaps the failed state of a life."""
        reached = np.ones(self.chain.size, bool)
        if self.chain.is_life:
            failed = self.chain.size - 1
            entered = (self.chain.transitions.without_loops().target == failed).any()
            reached[failed] = entered or self.chain.initial[0, failed] > 0
        return reached

    @property
    def has_transient_states(self) -> bool:
        return bool(self.analysis.transient.any())

    def occupancy(self, visits: Array) -> Occupancy:
        """What some visits to the states of the embedded chain amount to."""
        return Occupancy(visits, self.chain.transitions.counted(visits))

    @cached_property
    def long_run(self) -> Occupancy:
        """Per unit of time."""
        return self.occupancy(self.analysis.distribution())

    @cached_property
    def passage(self) -> Occupancy:
        """In all, before the chain enters a closed class."""
        return self.occupancy(self.analysis.visits)

    @cached_property
    def recurring(self) -> Occupancy:
        """Positive for just the states and transitions that go on for ever, however rare they are."""
        return self.occupancy(np.tile(self.analysis.recurrent.astype(float), (self.chain.batch, 1)))

    def _earned(self, time: Array, reward: Reward) -> Array:
        """As `occupancy(time).of(reward)`, without the memory for a count of every transition."""
        return (time * reward.per_state(self.chain.transitions)).sum(-1)

    def long_run_rate(self, reward: Reward) -> Array:
        return self._earned(self.analysis.distribution(), reward)

    def passage_total(self, reward: Reward) -> Array:
        return self._earned(self.analysis.visits, reward)

    def recurs(self, reward: Reward) -> Array:
        """Whether a reward goes on accumulating for ever. The graph decides, since its rate may underflow."""
        return self._earned(self.analysis.recurrent, reward) > 0

    def has_limit(self, reward: Reward) -> bool:
        """Whether the value at t tends to the long-run average. In discrete time a chain may be periodic."""
        chain = self.chain
        return not chain.discrete or graph.is_aperiodic(chain.transitions, self.analysis.recurrent, self.analysis.label)

    def second_moment(self) -> Array:
        """Of the time before the chain enters a closed class."""
        twice = 2 * self.analysis.visits_from(self.analysis.visits).sum(-1)
        return twice - self.analysis.visits.sum(-1) if self.chain.discrete else twice

    def final_hazard(self) -> Array:
        """The limit of the hazard of a life that surely ends."""
        return self.analysis.decay_rate()

    def reward_rates(self, rewards: list[Reward]) -> Array:
        """(batch, states, rewards)."""
        return np.stack([reward.per_state(self.chain.transitions) for reward in rewards], axis=-1)

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        """At finite times."""
        problem = TransientProblem(
            self.chain, self.reward_rates(rewards), times, lambda: self.analysis, with_totals, self.tight
        )
        solution = solve(problem)
        if solution.settled_hazard is not None:
            self.settled_hazard = solution.settled_hazard
        return solution.curves

    def late_hazard(self, times: Array) -> Array:
        """The hazard of a life at times when its probability of survival has underflowed; NaN if it cannot be had."""
        chain = self.chain
        if self.settled_hazard is not None:
            since, hazard = self.settled_hazard
            if times.min() >= since:
                return np.full((1, len(times)), hazard)
        if chain.size > QUICK_SQUARING_STATES:
            return np.full((1, len(times)), np.nan)
        failure_rates = self.reward_rates([Reward(~chain.labels["failed"], leaving=True)])
        alive = squaring.given_survival(chain, times)
        with np.errstate(invalid="ignore"):
            return (alive @ failure_rates)[..., 0] / alive[..., :-1].sum(-1)
