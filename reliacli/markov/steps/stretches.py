"""Carry distributions over a time with constant rates: by a dense propagator or by uniformisation, as is quicker.

Neither subtracts, so every entry keeps its relative accuracy.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import NEAR_UNDERFLOW, UNDERFLOW_DEVIATIONS
from reliacli.markov.chain import Transitions
from reliacli.markov.periodic import MOST_CACHED_ENTRIES
from reliacli.markov.steady.long_run import ELIMINATION_STATES
from reliacli.markov.steps.step_chain import StepChain
from reliacli.markov.steps.step_timetable import Stage
from reliacli.markov.transient import exponential
from reliacli.markov.transient.propagator import ENTRIES_AT_ONCE

ALWAYS_DENSE_STATES = 48  # up to here a batch of propagators costs less than the calls of uniformisation alone
MOST_DENSE_STATES = ELIMINATION_STATES  # the chain at the starts of cycles is dense, and so is eliminated
MOST_POISSON_MEAN = 500  # of one pass: exp(-500) leaves room for the weights to be found by recurrence
KEPT_JUMP_MATRICES = 8  # phases are few and recur; the steps of a profile do not
DENSE_JUMP_STATES = 160  # up to here a dense matrix of jumps is quicker to make, and to multiply by
TERMS_AT_ONCE = 16  # of a series, weighed and summed in one product
TERMS_PAST_MEAN = 3  # from there on the Poisson chances surely fall
MOST_SECONDS = 300  # of estimated work, beyond which a question is refused

# Rough costs, to choose a method by.
SECONDS_PER_CALL = 5e-6  # of the few array operations in a term
SECONDS_PER_ENTRY = 2e-9  # of a sparse product, or of a dense matrix that meets few vectors
SECONDS_PER_MULTIPLICATION = 6e-11  # in a product of dense matrices
PRODUCTS_PER_PROPAGATOR = 50  # its series and those of the time in each state, before the squarings
SPARE_TERMS = 25  # of a Poisson series, beyond its mean and its spread
SPREADS = 9  # standard deviations within which a Poisson series ends


def too_much_work(states: int) -> Unsolvable:
    message = f"following {states:,} states through these steps would take over {MOST_SECONDS // 60} minutes"
    return Unsolvable(message, remedy="Ask for an earlier --t, or use `relia simulate`.")


class Flow(NamedTuple):
    """Each is (k, n)."""

    end: Array
    time: Array  # in each state
    moment: Array  # that time, weighted by the time since the start; a propagator has it only in a life


@lru_cache(maxsize=KEPT_JUMP_MATRICES)
def _weights(mean: float) -> Array:
    """Of the distribution after each number of jumps, in each field of a flow; until the Poisson chances underflow."""
    count = int(mean + UNDERFLOW_DEVIATIONS * math.sqrt(mean)) + exponential.LONGEST_PATH
    jumps = np.arange(1, count + 1)
    chances = np.cumprod(np.append(math.exp(-mean), mean / jumps))
    chances /= chances.sum()
    beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)
    return np.array([chances[:-1], beyond[:-1], jumps * beyond[1:]])


def _series(inflow: Any, start: Array, mean: float) -> Array:
    """The fields of a flow (3, n, k), in units of the time between jumps. It ends when no entry sees its term."""
    weights = _weights(mean)
    powers = np.empty((max(1, min(TERMS_AT_ONCE, ENTRIES_AT_ONCE // start.size)), *start.shape))
    sums = np.zeros((len(weights), start.size))
    for first in range(0, weights.shape[1], len(powers)):
        block = weights[:, first : first + len(powers)]
        for power in powers:
            power[:] = start
            start = inflow @ start
        terms = powers[: block.shape[1]].reshape(-1, start.size)
        sums += block @ terms
        is_falling = first + len(terms) > mean + TERMS_PAST_MEAN
        if is_falling and (block[0, -1] * terms[-1] <= exponential.UNSEEN_TERM * sums[0] + NEAR_UNDERFLOW).all():
            break
    sums[0, sums[0] < NEAR_UNDERFLOW] = 0
    return sums.reshape(-1, *start.shape)


def _uniformised(inflow: Any, rate: float, vectors: Array, length: float) -> Flow:
    """`inflow` is the transposed matrix of the jumps, which are made at `rate`."""
    passes = math.ceil(rate * length / MOST_POISSON_MEAN)
    mean = rate * length / passes
    end, time, moment = _series(inflow, np.ascontiguousarray(vectors.T), mean)
    for done in range(1, passes):
        end, more_time, more_moment = _series(inflow, end, mean)
        time += more_time
        moment += more_moment + done * mean * more_time
    return Flow(end.T, time.T / rate, moment.T / rate**2)


class Stretches:
    def __init__(self, chain: StepChain) -> None:
        self._chain = chain
        self._is_life = chain.chain.is_life
        self._dense: dict[tuple[int, float], Flow] = {}  # from each state, by the dynamics and the length
        self._uses: Counter[tuple[int, float]] = Counter()  # by so many vectors, so far and announced
        self._room = max(1, MOST_CACHED_ENTRIES // (len(Flow._fields) * chain.size**2))
        self._jump_matrix = lru_cache(KEPT_JUMP_MATRICES)(self._make_jump_matrix)
        self._fastest = lru_cache(None)(lambda dynamics: float(chain.rates(dynamics).outflow().max()))

    def _key(self, stage: Stage) -> tuple[int, float]:
        return self._chain.dynamics[stage.setting], stage.length

    def _make_jump_matrix(self, dynamics: int) -> Any:
        rates, fastest = self._chain.rates(dynamics), self._fastest(dynamics)
        if rates.size <= DENSE_JUMP_STATES:
            matrix = rates.dense()[0]
            np.fill_diagonal(matrix, fastest - rates.outflow()[0])
            return matrix.T / fastest
        states = np.arange(rates.size, dtype=np.int32)
        jumps = Transitions.joined([rates, Transitions(rates.size, states, states, fastest - rates.outflow())])
        return jumps.inflow_matrix() / fastest

    def _sparse_seconds(self, key: tuple[int, float], vectors: int) -> float:
        mean = self._fastest(key[0]) * key[1]
        terms = mean + SPREADS * math.sqrt(mean * (1 + mean / MOST_POISSON_MEAN)) + SPARE_TERMS
        entries = len(self._chain.chain.transitions.source) + len(Flow._fields) * self._chain.size
        return terms * (SECONDS_PER_CALL + vectors * entries * SECONDS_PER_ENTRY)

    def _making_seconds(self, key: tuple[int, float]) -> float:
        size = self._chain.size
        if size > MOST_DENSE_STATES:
            return math.inf
        squarings = math.log2(self._fastest(key[0]) * key[1] + size)
        return (PRODUCTS_PER_PROPAGATOR + len(Flow._fields) * squarings) * size**3 * SECONDS_PER_MULTIPLICATION

    def _applying_seconds(self, vectors: int) -> float:
        per_entry = max(SECONDS_PER_ENTRY, 2 * vectors * SECONDS_PER_MULTIPLICATION)
        return SECONDS_PER_CALL + self._chain.size**2 * per_entry

    def seconds(self, stages: Sequence[Stage], vectors: int) -> float:
        """Roughly, to carry so many vectors through the stages."""
        return sum(
            min(uses * self._sparse_seconds(key, vectors), self._dense_seconds(key, vectors, uses))
            for key, uses in Counter(map(self._key, stages)).items()
        )

    def _dense_seconds(self, key: tuple[int, float], vectors: int, uses: int) -> float:
        return (0.0 if key in self._dense else self._making_seconds(key)) + uses * self._applying_seconds(vectors)

    def _make(self, keys: list[tuple[int, float]]) -> None:
        rates = np.concatenate([self._chain.rates(dynamics).dense() for dynamics, _ in keys])
        in_each_state = np.broadcast_to(np.eye(self._chain.size), rates.shape)
        made = exponential.propagator(rates, np.array([length for _, length in keys]), in_each_state, self._is_life)
        while len(self._dense) + len(keys) > self._room and self._dense:
            self._dense.popitem()
        moments = made.total if made.moment is None else made.moment
        self._dense.update(zip(keys, map(Flow, made.matrix, made.total, moments)))

    def prepare(self, stages: Sequence[Stage]) -> None:
        """Count the uses to come, and make small propagators many at once."""
        keys = [self._key(stage) for stage in stages if stage.length]
        self._uses.update(keys)
        if self._chain.size <= ALWAYS_DENSE_STATES:
            missing = [key for key in dict.fromkeys(keys) if key not in self._dense][: self._room - len(self._dense)]
            most = ENTRIES_AT_ONCE // self._chain.size**2
            for first in range(0, len(missing), most):
                self._make(missing[first : first + most])

    def _prefers_dense(self, key: tuple[int, float], vectors: int, uses: int) -> bool:
        if self._chain.size <= ALWAYS_DENSE_STATES:
            return True
        uses = uses if len(self._dense) < self._room else 1
        sparse = self._sparse_seconds(key, vectors)
        if min(sparse, self._making_seconds(key)) > MOST_SECONDS:
            raise too_much_work(self._chain.size)
        return self._dense_seconds(key, vectors, uses) < uses * sparse

    def _sparsely(self, vectors: Array, dynamics: int, length: float) -> Flow:
        if not length * self._fastest(dynamics):
            return Flow(vectors, vectors * length, vectors * length**2 / 2)
        return _uniformised(self._jump_matrix(dynamics), self._fastest(dynamics), vectors, length)

    def over(self, vectors: Array, stage: Stage) -> Flow:
        """Up to its events."""
        key = self._key(stage)
        if not stage.length or not self._prefers_dense(key, len(vectors), self._uses[key]):
            return self._sparsely(vectors, *key)
        if key not in self._dense:
            self._make([key])
        end, time, moment = self._dense[key]
        time = vectors @ time
        return Flow(vectors @ end, time, vectors @ moment if self._is_life else time)

    def partway(self, vector: Array, setting: int, lengths: Array) -> tuple[Array, Array]:
        """From one distribution, those after each of the rising lengths, and the times in each state."""
        dynamics = self._chain.dynamics[setting]
        if self._prefers_dense((dynamics, float(lengths[-1])), 1, 1) and lengths[-1]:
            rates = self._chain.rates(dynamics).dense()
            ends, times = exponential.evolve(rates, vector[None, None], lengths, np.eye(len(vector))[None])
            return ends[0], times[0]
        flows = []
        current = vector[None]
        for length in np.diff(lengths, prepend=0).tolist():
            flows.append(self._sparsely(current, dynamics, length))
            current = flows[-1].end
        return np.concatenate([x.end for x in flows]), np.concatenate([x.time for x in flows]).cumsum(0)
