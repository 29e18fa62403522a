"""Squaring of a chain whose probability stays together: in a drift, round a cycle, or in a period of many steps.

The propagator is kept in strips of rows, each dense in the few columns that it reaches. It is squared until
stepping with it is cheaper. Nothing is subtracted, and the probability that is dropped to keep the strips narrow
is accumulated like a reward, which bounds the error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.special import gammainc

from reliacli import progress
from reliacli.accuracy import ITERATIVE, UNDERFLOW
from reliacli.arrays import Array
from reliacli.floats import EPSILON, NEAR_UNDERFLOW
from reliacli.markov.chain import Transitions
from reliacli.markov.transient.propagator import SUBNORMAL_LIFT
from reliacli.markov.transient.tally import is_accurate

ROWS_PER_STRIP = 96  # enough for matrix products to run near full speed
JUMPS_PER_STEP = 0.125  # expected in the shortest step, at most
SERIES_TERMS = 14  # at twice that mean, a step with more jumps has a probability of 4e-20
LEAST_STEPS = 2**14  # so that even the longest path that matters has no more than twice that mean in each
MOST_SERIES_ENTRIES = 2_000_000  # a chain that spreads so far in one step does not stay together
MOST_STRIP_ENTRIES = 50_000_000  # 400 MB, of which two are held
FIRST_LOSS = 1e-34  # the probability that may be dropped at first; it will do for values down to about 1e-25
LOSS_MARGIN = 1e-3  # many entries are dropped, each of up to the allowed size
ROUNDING_PER_PRODUCT = 16 * EPSILON  # relative, in a value
STRIP_SQUARING_ERROR = 1e-11  # relative: roundings in each squaring, and in each factor e by which a value has decayed
CHEAP_SQUARING_SHARE = 1 / 16  # of the budget: such a squaring is made without a forecast of the work after it

# Costs, in transitions visited by a sparse product.
COST_PER_MULTIPLICATION = 0.06
COST_PER_ENTRY = 0.5  # of a strip, in its product with a vector
COST_PER_STRIP = 8000  # likewise


class _Strip(NamedTuple):
    rows: slice
    columns: Array  # in order
    entries: Array  # (columns, rows)


def _as_slice(indices: Array) -> Array | slice:
    """For increasing indices; a slice is quicker."""
    is_run = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    return slice(indices[0], indices[-1] + 1) if is_run else indices


@dataclass
class _Propagator:
    strips: list[_Strip]
    earned: Array  # (states, rewards): accumulated from each state
    loss: Array  # (states,): the probability that has been dropped on the way from each

    @classmethod
    def of(cls, matrix: csr_array, earned: Array) -> _Propagator:
        strips = []
        for first in range(0, len(earned), ROWS_PER_STRIP):
            rows = slice(first, first + ROWS_PER_STRIP)
            part = matrix[rows]
            columns = np.unique(part.indices)
            strips.append(_Strip(rows, columns, part[:, columns].T.toarray()))
        return cls(strips, earned, np.zeros(len(earned)))

    @property
    def entries(self) -> int:
        return sum(strip.entries.size for strip in self.strips)

    def squaring_cost(self) -> float:
        widths = np.array([len(strip.columns) for strip in self.strips])
        reached = sum(int(widths[strip.columns // ROWS_PER_STRIP].sum()) for strip in self.strips)
        return COST_PER_MULTIPLICATION * ROWS_PER_STRIP * reached

    def stepping_cost(self) -> float:
        return COST_PER_ENTRY * self.entries + COST_PER_STRIP * len(self.strips)

    def _product(self, strip: _Strip) -> tuple[Array, Array]:
        """The columns and entries of a strip of the square, the latter times SUBNORMAL_LIFT."""
        numbers, firsts = np.unique(strip.columns // ROWS_PER_STRIP, return_index=True)
        reached = np.zeros(len(self.loss), bool)
        for number in numbers:
            reached[self.strips[number].columns] = True
        position = np.cumsum(reached) - 1
        entries = np.zeros((position[-1] + 1, strip.entries.shape[1]))
        lifted = strip.entries * SUBNORMAL_LIFT
        for number, first, last in zip(numbers, firsts, [*firsts[1:], None]):
            later = self.strips[number]
            via = _as_slice(strip.columns[first:last] % ROWS_PER_STRIP)
            entries[_as_slice(position[later.columns])] += later.entries[:, via] @ lifted[first:last]
        return np.flatnonzero(reached), entries

    def doubled(self, negligible: float) -> _Propagator:
        twice = _Propagator([], self.earned.copy(), self.loss.copy())
        for strip in self.strips:
            columns, entries = self._product(strip)
            entries /= entries.sum(0)
            entries[entries < NEAR_UNDERFLOW] = 0
            kept = entries.max(1) > negligible
            twice.strips.append(_Strip(strip.rows, columns[kept], entries[kept]))
            twice.earned[strip.rows] += strip.entries.T @ self.earned[strip.columns]
            twice.loss[strip.rows] += self.loss[strip.columns] @ strip.entries + entries[~kept].sum(0)
        return twice


class _Walk:
    """A distribution, the rewards accumulated on its way, and the probability dropped."""

    def __init__(self, initial: Array, rewards: int) -> None:
        self.vector = initial
        self.total = np.zeros(rewards)
        self.loss = 0.0
        self.steps = 0

    def step(self, propagator: _Propagator, negligible: float) -> None:
        vector = self.vector
        masses = np.add.reduceat(vector, np.arange(0, len(vector), ROWS_PER_STRIP))
        self.total += vector @ propagator.earned
        self.loss += vector @ propagator.loss + masses[masses <= negligible].sum()
        self.vector = np.zeros(len(vector))
        for number in np.flatnonzero(masses > negligible):
            strip = propagator.strips[number]
            self.vector[_as_slice(strip.columns)] += strip.entries @ vector[strip.rows]
        self.steps += 1


def _shortest_step(
    transitions: Transitions, reward_rates: Array, time: float, discrete: bool
) -> tuple[_Propagator, int] | None:
    """A propagator, and how many of its steps make up the time. None if it is not sparse."""
    if not discrete:
        transitions = transitions.without_loops()
    matrix = transitions.inflow_matrix().T.tocsr()
    if discrete:
        return _Propagator.of(matrix, reward_rates.T), int(time)
    outflow = transitions.outflow()[0]
    rate = outflow.max()
    steps = 2 ** math.ceil(math.log2(max(rate * time / JUMPS_PER_STEP, LEAST_STEPS)))
    mean = rate * time / steps
    jump = (matrix + diags_array(rate - outflow)) / rate
    series = identity = eye_array(len(outflow), format="csr")
    earned = np.zeros(reward_rates.T.shape)
    for jumps in range(SERIES_TERMS, 0, -1):
        series = identity + jump @ series * (mean / jumps)
        earned = jump @ earned + gammainc(jumps, mean) / rate * reward_rates.T
        if series.nnz > MOST_SERIES_ENTRIES:
            return None
    return _Propagator.of(series * math.exp(-mean), earned), steps


def _walk(propagator: _Propagator, steps: int, initial: Array, loss: float, budget: float) -> _Walk | None:
    """None if it would cost more than the budget."""
    walk = _Walk(initial, propagator.earned.shape[1])
    with progress.working("squaring", steps.bit_length()) as report:
        squarings = 0
        while steps > 1 and (cost := propagator.squaring_cost()) < steps / 2 * propagator.stepping_cost():
            least_left = cost
            if cost > CHEAP_SQUARING_SHARE * budget:  # squaring goes on until it costs as much as the steps left
                least_left += math.sqrt(cost * steps * propagator.stepping_cost())
            if least_left > budget or 2 * propagator.entries > MOST_STRIP_ENTRIES:
                return None
            budget -= cost
            if steps % 2:
                walk.step(propagator, loss / steps)
            steps //= 2
            propagator = propagator.doubled(loss / steps)
            squarings += 1
            report(squarings)
    if steps * propagator.stepping_cost() > budget:
        return None
    with progress.working("stepping through time", steps) as report:
        for done in range(steps):
            walk.step(propagator, loss / steps)
            report(done + 1)
    return walk


def estimate(
    transitions: Transitions,
    initial: Array,
    reward_rates: Array,
    time: float,
    discrete: bool,
    wanted: Array,
    budget: float,
) -> tuple[Array, Array] | None:
    """Expected and accumulated rewards (2, m) and bounds on their errors, or None if the budget is too small.

    If a `wanted` value (2, m) is so small that the dropped probability would show, less is dropped in a second pass.
    """
    shortest = _shortest_step(transitions, reward_rates, time, discrete)
    if shortest is None:
        return None
    largest = np.outer([1, time], reward_rates.max(1))
    loss = FIRST_LOSS
    for _ in range(2):
        walk = _walk(*shortest, initial, loss, budget)
        if walk is None:
            return None
        values = np.array([reward_rates @ walk.vector, walk.total])
        errors = 2 * walk.loss * largest + (STRIP_SQUARING_ERROR + ROUNDING_PER_PRODUCT * walk.steps) * values
        missed = wanted & ~is_accurate(values, errors)
        if not missed.any():
            break
        loss = LOSS_MARGIN * (np.maximum(ITERATIVE * values, UNDERFLOW)[missed] / largest[missed]).min()
    return values, errors
