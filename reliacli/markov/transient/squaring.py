"""Dense squaring of a whole chain: the matrix exponential in continuous time, matrix powers in discrete time."""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.chain import Chain, Curves
from reliacli.markov.steady import elimination
from reliacli.markov.transient import exponential
from reliacli.markov.transient.propagator import Propagator, repeat

MOST_VECTOR_ENTRIES = 4_000_000  # of the distributions held at once: 32 MB
SQUARING_ERROR = 1e-13  # relative: a few roundings in each squaring, and in each factor e by which a value has decayed
LEAST_SURE_PER_JUMP = 1e9 * NEAR_UNDERFLOW  # what each jump may drop would show in the nine digits of less


def relative_error(states: int) -> float:
    return SQUARING_ERROR + elimination.rounding_error(states)


def _in_groups(chain: Chain, times: Array) -> list[Array]:
    groups = math.ceil(len(times) * chain.initial.size / MOST_VECTOR_ENTRIES)
    return np.array_split(times, min(len(times), groups))


def _evolve(chain: Chain, times: Array, reward_rates: Array, surviving: bool = False) -> tuple[Array, Array]:
    start = chain.initial[:, None]
    if not chain.discrete:
        return exponential.evolve(chain.transitions.without_loops().dense(), start, times, reward_rates, surviving)
    one_step = Propagator(chain.transitions.dense(), reward_rates, np.ones((chain.batch, 1, 1)))
    return repeat(one_step, np.tile(times, (chain.batch, 1)), start, surviving)


def curves(chain: Chain, reward_rates: Array, times: Array, with_totals: bool) -> Curves:
    """Expected rewards at finite times, for rates (batch, n, m). A value that underflow may have spoilt is 0."""
    accumulating = reward_rates if with_totals else reward_rates[..., :0]
    values, totals = [], []
    for group in _in_groups(chain, times):
        distributions, accumulated = _evolve(chain, group, accumulating)
        values.append(distributions @ reward_rates)
        totals.append(accumulated)
    at = np.concatenate(values, axis=1)
    fastest = chain.transitions.outflow().max(-1)
    jumps = np.maximum(fastest[:, None] * times, 1)
    least_sure = LEAST_SURE_PER_JUMP * jumps[..., None] * reward_rates.max(1)[:, None]
    at = np.where(at < least_sure, 0.0, at)
    return Curves(at, np.concatenate(totals, axis=1), relative_error=relative_error(chain.size))


def given_survival(chain: Chain, times: Array) -> Array:
    """Up to a factor, the distributions (batch, times, n) of a life that has not yet reached its last state."""
    no_rewards = np.zeros((chain.batch, chain.size, 0))
    groups = [_evolve(chain, group, no_rewards, surviving=True)[0] for group in _in_groups(chain, times)]
    return np.concatenate(groups, axis=1)
