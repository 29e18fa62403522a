"""Binomial probabilities that keep their relative accuracy in both tails, for any number of trials.

Each is exact for a chance within a few roundings of the given one. A tail magnifies that by the distance of its count
from the mean: 30 standard deviations out, with 1e9 trials, to 1e-10. Callers allow for it.

The chances of a hit and of a miss are both given, so that whichever is small has all its digits. Results have a new
first axis for the counts.
"""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.stats.saddle_point import deviance, stirling_error

FEW_TRIALS = 60  # up to here the plain product stays in range, and needs no scipy


def _power(chance: Array, opposite: Array, exponent: int) -> Array:
    return np.where(chance > 0.5, np.exp(exponent * np.log1p(-opposite)), chance**exponent)


@quiet
def masses(counts: Array, trials: int, hit: Array, miss: Array) -> Array:
    """The chance of exactly so many hits. For many trials, by its saddle-point form."""
    hits = counts.reshape(-1, *[1] * np.ndim(hit))
    if trials <= FEW_TRIALS:
        ways = np.array([float(math.comb(trials, count)) for count in counts.tolist()]).reshape(hits.shape)
        return ways * hit**hits * miss ** (trials - hits)
    inner = np.clip(hits, 1, trials - 1)
    misses = trials - inner
    excess = np.where(hit < miss, inner - trials * hit, trials * miss - misses)
    logarithm = stirling_error(np.array(trials)) - stirling_error(inner) - stirling_error(misses)
    logarithm = logarithm - deviance(inner, trials * hit, excess) - deviance(misses, trials * miss, -excess)
    mass = np.exp(logarithm) * np.sqrt(trials / (2 * np.pi * inner * misses))
    return np.where(hits == 0, _power(miss, hit, trials), np.where(hits == trials, _power(hit, miss, trials), mass))


@quiet
def ranges(starts: Array, trials: int, hit: Array, miss: Array) -> Array:
    """The chance of `starts[i]` hits or more, but fewer than the next start. They rise from 0.

    For many trials, a range is a difference of the two tails that are smaller, which are incomplete beta functions.
    """
    if trials <= FEW_TRIALS:
        return np.add.reduceat(masses(np.arange(trials + 1), trials, hit, miss), starts)
    result = masses(starts, trials, hit, miss)
    ends = np.append(starts[1:], trials + 1)
    wide = np.flatnonzero(ends - starts > 1)
    if len(wide):
        fewer_first, more_first = tails(starts[wide], trials, hit, miss)
        fewer_last, more_last = tails(ends[wide], trials, hit, miss)
        difference = np.where(more_first < fewer_last, more_first - more_last, fewer_last - fewer_first)
        result[wide] = np.maximum(difference, 0)
    return result


def tails(counts: Array, trials: int, hit: Array, miss: Array) -> tuple[Array, Array]:
    """The chances of fewer hits than each count, and of at least as many."""
    from scipy.special import betainc, betaincc

    hits = counts.reshape(-1, *[1] * np.ndim(hit))
    inner = np.clip(hits, 1, trials).astype(float)
    rare = hit < miss  # the function is given the smaller chance, which has all its digits
    arguments = (
        np.where(rare, inner, trials + 1 - inner),
        np.where(rare, trials + 1 - inner, inner),
        np.minimum(hit, miss),
    )
    below, above = betainc(*arguments), betaincc(*arguments)
    fewer = np.where(hits < 1, 0.0, np.where(hits > trials, 1.0, np.where(rare, above, below)))
    more = np.where(hits < 1, 1.0, np.where(hits > trials, 0.0, np.where(rare, below, above)))
    return fewer, more
