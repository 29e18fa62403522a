"""Transient rewards of a large chain by uniformisation (Jensen's method), with steady-state detection.

With a rate L above every outflow, P = I + Q/L is a stochastic matrix, and the distribution at t is that after a
Poisson number of its steps, with mean L t. One sequence of sparse products serves all times and all rewards.

Every term is non-negative, so a tiny value keeps its relative accuracy. The steps end when the Poisson tail is
negligible beside the smallest value, or sooner when every entry of the vector has settled into its stationary or
quasi-stationary distribution, from where the rest is known in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from reliacli import progress
from reliacli.arrays import Array
from reliacli.floats import EPSILON, NEAR_UNDERFLOW
from reliacli.markov.chain import Transitions
from reliacli.markov.steady.long_run import LongRunAnalysis, quasi_stationary, spread
from reliacli.markov.threads import Rows
from reliacli.markov.transient import poisson

UNIFORMISATION_MARGIN = 1.02  # leaves every state a chance of staying put, without which a vector can alternate
POISSON_TRUNCATION = 2e-10  # relative to the smallest value: well within the accuracy promised for large chains
SETTLED_SPREAD = 2e-9  # two vectors whose entries are this nearly proportional have the same shape
TAIL_ERROR = 1e-8  # of values in closed form: SETTLED_SPREAD, and the errors of the shape and of its decay
ROUNDING_PER_STEP = 4 * EPSILON  # relative, in a sparse product of non-negative terms
SPARSE_PRODUCT_OVERHEAD = 15_000  # the fixed cost of a step, in transitions visited

FIRST_SETTLING_TEST = 32  # steps; a test costs several of them, and hardly any chain settles sooner
SETTLING_TEST_SPACING = 8  # each later test comes after one part in so many more steps
TRUNCATION_TEST_DEVIATIONS = 4  # the Poisson tail cannot be negligible within so many standard deviations
TRUNCATION_TESTS_PER_DEVIATION = 4  # a test sums the whole history, so it is not made at every step
STEPS_BETWEEN_FLUSHES = 8  # entries below NEAR_UNDERFLOW are dropped this often, before they become subnormal and slow
SPARE_ROWS = 1000  # taken beyond those that can be occupied, so that the matrix is seldom sliced again
SPARE_ROWS_DIVISOR = 8  # likewise one part in so many more
TAIL_CLEARANCE = 4000  # steps; with twice its start, puts the start of a tail beyond `poisson.half_width`
EXPM1_SERIES_BELOW = 0.1  # from here on, y + expm1(-y) loses hardly more than a digit
EXPM1_SERIES_TERMS = 14  # below there, the next term is lost in rounding


class SettledHazard(NamedTuple):
    """The constant hazard of a life that has reached its quasi-stationary distribution."""

    since: float
    rate: float


def _expm1_less_linear(y: float) -> float:
    """exp(-y) - 1 + y, without cancellation."""
    if y > EXPM1_SERIES_BELOW:
        return y + math.expm1(-y)
    return sum((-y) ** k / math.factorial(k) for k in range(2, EXPM1_SERIES_TERMS))


class GeometricTail(NamedTuple):
    """From `step` on, the rewards go from `first` to `final`, closing a share `decay` of the gap in each step."""

    step: int
    first: Array
    final: Array
    decay: float

    @property
    def clear_mean(self) -> int:
        """A Poisson count with this mean, or a larger one, is surely past the start of the tail."""
        return 2 * self.step + TAIL_CLEARANCE

    @property
    def exponent_per_step(self) -> float:
        return -math.log1p(-self.decay)

    def after(self, exponent: Array) -> Array:
        """The rewards once the gap has shrunk by exp(-exponent)."""
        return np.exp(-exponent)[..., None] * self.first - np.expm1(-exponent)[..., None] * self.final

    def mixture(self, mean: float, earned_before: Array, discrete: bool) -> tuple[Array, Array]:
        """As `Uniformisation._mixture`, for a mean above `clear_mean`, given the sum of the rewards before the tail."""
        steps_in_tail = mean - self.step
        if not self.decay:
            return self.final, earned_before + steps_in_tail * self.final
        per_step = self.exponent_per_step
        if discrete:
            exponent = steps_in_tail * per_step
            correction = -steps_in_tail * _expm1_less_linear(per_step)
        else:
            exponent = mean * self.decay - self.step * per_step
            correction = self.step * _expm1_less_linear(per_step)
        steps_at_first = -math.expm1(-exponent) / self.decay
        steps_at_final = (_expm1_less_linear(exponent) + correction) / self.decay
        total = earned_before + steps_at_first * self.first + steps_at_final * self.final
        return self.after(np.array(exponent)), total


def _uniformised(transitions: Transitions) -> tuple[Transitions, float]:
    """The probabilities of one step, staying put included, and the uniformisation rate."""
    transitions = transitions.without_loops()
    outflow = transitions.outflow()
    rate = UNIFORMISATION_MARGIN * outflow.max() or 1.0
    states = np.arange(transitions.size, dtype=np.int32)
    loops = Transitions(transitions.size, states, states, rate - outflow)
    step = Transitions.joined([transitions, loops])
    np.divide(step.weight, rate, out=step.weight)
    return step, rate


class _Stepper:
    """A distribution carried through a stochastic matrix, whose rows hold the transitions into each state.

    States are usually in breadth-first order, so early steps need only the first rows.
    """

    def __init__(self, inflow: csr_array, initial: Array) -> None:
        self.vector = initial
        self.steps = 0
        self._inflow = inflow
        sources = np.append(inflow.indices, np.int32(len(initial)))
        first_source = np.minimum.reduceat(sources, inflow.indptr[:-1])
        self._first_source_from_here = np.minimum.accumulate(first_source[::-1])[::-1]
        self._occupied = int(np.flatnonzero(initial)[-1]) + 1  # no later state has any probability yet
        self._height = 0
        self._rows = Rows(inflow, 0, 1)

    def step(self) -> None:
        size = len(self.vector)
        entered = int(self._first_source_from_here.searchsorted(np.int32(self._occupied)))
        self._occupied = max(self._occupied, entered)
        if self._occupied > self._height:
            self._height = min(size, self._occupied + self._occupied // SPARE_ROWS_DIVISOR + SPARE_ROWS)
            self._rows = Rows(self._inflow, 0, self._height)
        pieces = [values for _, values in self._rows.times(self.vector)]
        self.vector = np.concatenate([*pieces, np.zeros(size - self._height)])
        self.steps += 1
        if self.steps % STEPS_BETWEEN_FLUSHES == 0:
            self.vector[self.vector < NEAR_UNDERFLOW] = 0


class Uniformisation:
    """Non-negative `reward_rates` (m, n) from `initial` (n,) up to `horizon`, for transitions with one batch point.

    Call `run`, and then `curves`. The chain may be reducible. `analysis` gives its long run, and is called only
    when the vector seems to have settled. A `discrete` chain is stepped as it is.
    """

    def __init__(
        self,
        transitions: Transitions,
        initial: Array,
        reward_rates: Array,
        horizon: float,
        analysis: Callable[[], LongRunAnalysis],
        discrete: bool = False,
    ) -> None:
        one_step, self.rate = (transitions, 1.0) if discrete else _uniformised(transitions)
        inflow = one_step.inflow_matrix(tidy=False)
        self.poisson_mean = float(self.rate * horizon)
        self.step_cost = inflow.nnz + SPARSE_PRODUCT_OVERHEAD
        self._transitions = transitions
        self._analysis = analysis
        self._discrete = discrete
        self._stepper = _Stepper(inflow, initial)
        self._reward_rates = Rows(csr_array(reward_rates), 0, len(reward_rates))
        self._largest_reward = reward_rates.max(1)
        self._history = [self._rewards_of(initial)]  # after each number of steps
        self._tail: GeometricTail | None = None
        self._next_settling_test: float = FIRST_SETTLING_TEST
        self._truncation = POISSON_TRUNCATION

    def tighten(self) -> None:
        """Step all the way to the horizon, and truncate only what rounding hides."""
        self._next_settling_test = math.inf
        self._truncation = EPSILON

    @property
    def steps(self) -> int:
        return self._stepper.steps

    @property
    def error(self) -> float:
        """Relative, in the curves."""
        rounding = ROUNDING_PER_STEP * len(self._history)
        return rounding + (self._truncation if self._tail is None else TAIL_ERROR)

    @property
    def settled_hazard(self) -> SettledHazard | None:
        if self._tail is None or not self._tail.decay:
            return None
        return SettledHazard(self._tail.clear_mean / self.rate, self._tail.decay * self.rate)

    def is_early(self, times: Array) -> Array:
        """The times that an unfinished run can `cover` in few steps more: it has taken twice their Poisson mean."""
        return times * self.rate <= self.steps / 2

    def cover(self, time: float) -> None:
        """Step on until the times up to this one are covered. The smaller their values, the more steps they need."""
        while self._tail is None and not self._covers(time * self.rate):
            self._step()

    def run(self, most_steps: float) -> bool:
        """Step on, to `most_steps` in all; returns whether the horizon is covered."""
        with progress.working("stepping through time", self.poisson_mean) as report:
            while self._tail is None and not self._covers_horizon():
                if self.steps + 1 > most_steps:
                    return False
                before = self._stepper.vector
                self._step()
                steps = self.steps
                report(steps)
                before_halfway = 2 * steps < self.poisson_mean  # after that, a tail would save little
                if steps >= self._next_settling_test and before_halfway:
                    self._next_settling_test = steps + steps // SETTLING_TEST_SPACING
                    self._tail = self._find_tail(before)
        return True

    def curves(self, times: Array) -> tuple[Array, Array]:
        """Expected and accumulated rewards, each (times, m), at times that are covered."""
        tail = self._tail
        rewards = np.array(self._history)
        earned_before = rewards[:-1].sum(0)
        if tail is not None:
            last_needed = tail.clear_mean + poisson.half_width(tail.clear_mean)
            exponents = np.arange(1, last_needed - tail.step) * tail.exponent_per_step
            rewards = np.concatenate([rewards, tail.after(exponents)])
        values, totals = [], []
        for mean in times * self.rate:
            if tail is not None and mean > tail.clear_mean:
                at, total = tail.mixture(mean, earned_before, self._discrete)
            else:
                at, total = self._mixture(mean, rewards)
            values.append(at)
            totals.append(total)
        return np.array(values), np.array(totals) / self.rate

    def _step(self) -> None:
        self._stepper.step()
        self._history.append(self._rewards_of(self._stepper.vector))

    def _rewards_of(self, vector: Array) -> Array:
        return np.concatenate([values for _, values in self._reward_rates.times(vector)])

    def _mixture(self, mean: float, rewards: Array) -> tuple[Array, Array]:
        """The expected reward after a number of steps with this mean, and its sum over the steps before."""
        first, probability = (int(mean), np.ones(1)) if self._discrete else poisson.probabilities(mean)
        more_steps = np.append(np.cumsum(probability[::-1])[-2::-1], 0.0)  # the probability of a larger count
        window = rewards[first : first + len(probability)]
        at = np.einsum("k,km->m", probability[: len(window)], window)
        total = rewards[:first].sum(0) + np.einsum("k,km->m", more_steps[: len(window)], window)
        return at, total

    def _covers_horizon(self) -> bool:
        """Tested only now and then."""
        mean = self.poisson_mean
        if self.steps < mean:
            return False
        spacing = 1 if self._discrete else 1 + int(math.sqrt(mean)) // TRUNCATION_TESTS_PER_DEVIATION
        return self.steps % spacing == 0 and self._covers(mean)

    def _covers(self, mean: float) -> bool:
        """Whether the steps not taken could change no value by more than the truncation, up to this Poisson mean."""
        steps = self.steps
        if self._discrete or mean == 0:
            return steps >= mean
        if steps < mean + TRUNCATION_TEST_DEVIATIONS * math.sqrt(mean):
            return False
        last_term = math.exp(steps * math.log(mean) - mean - math.lgamma(steps + 1))
        ratio = mean / (steps + 1)  # of the next Poisson term to this one; later ratios are smaller
        poisson_tail = last_term * ratio / (1 - ratio)
        at, total = self._mixture(mean, np.array(self._history))
        allowed = self._truncation * np.minimum(at, total * (1 - ratio))
        return bool((poisson_tail * self._largest_reward <= allowed).all())

    @cached_property
    def _not_absorbing(self) -> Array:
        return self._transitions.without_loops().outflow()[0] > 0

    @cached_property
    def _limiting_shape(self) -> tuple[Array, Array, float] | None:
        """The states that must settle, the distribution that they settle into, and its decay per step."""
        analysis = self._analysis()
        if not analysis.transient.any():
            return analysis.recurrent, analysis.distribution()[0], 0.0
        if analysis.recurrent[analysis.transitions.source].any():
            return analysis.recurrent | analysis.transient, analysis.distribution()[0], 0.0
        found = quasi_stationary(analysis.solver, self._stepper.vector[None, analysis.transient])
        if found is None:
            return None
        distribution, decay_rate = found
        return analysis.transient, distribution[0], float(decay_rate[0]) / self.rate

    def _find_tail(self, before: Array) -> GeometricTail | None:
        """A vector that hardly changes may only be slow, so it must also match the limit, which is solved for."""
        vector = self._stepper.vector
        latest = self._history[-1]
        active = self._not_absorbing
        if not vector[active].any():
            return GeometricTail(self.steps, latest, latest, 0.0)
        looks_settled = spread(vector[active], before[active]) < SETTLED_SPREAD
        if not looks_settled or self._limiting_shape is None:
            return None
        states, shape, decay = self._limiting_shape
        if spread(vector[states], shape) < SETTLED_SPREAD and decay < 1:
            final = self._rewards_of(self._analysis().distribution()[0])
            return GeometricTail(self.steps, latest if decay else final, final, decay)
        return None
