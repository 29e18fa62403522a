"""exp(Q t) applied at very many times, from one ladder of squarings that is kept between calls."""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.transient import exponential


def _uniformised(vectors: Array, jump: Array, poisson_means: Array) -> tuple[Array, Array]:
    """For means below 1: the weights (means, k) of the terms vectors @ jump^k / k!, and those terms (batch, k, ...)."""
    terms = np.stack([vectors, *(term for _, term in exponential.jump_series(vectors, jump))], axis=1)
    powers = np.vander(poisson_means, terms.shape[1], increasing=True)
    return np.exp(-poisson_means)[:, None] * powers, terms


class Ladder:
    """For rates (batch, n, n) with zeros on the diagonal.

    Time is counted in steps in which at most one jump is expected. The whole steps are taken by the rungs
    exp(Q 2^k) that their binary digits name, and the rest by uniformisation. Every term is non-negative, so each
    entry of a result has full relative accuracy.
    """

    def __init__(self, rates: Array) -> None:
        outflow = rates.sum(-1)
        self.fastest = outflow.max(-1)
        self.rate = math.ldexp(1.0, math.frexp(self.fastest.max())[1])  # a power of two splits times exactly
        self.jump = (rates + np.eye(rates.shape[-1]) * (self.rate - outflow)[..., None]) / self.rate
        self._rates = rates
        self._rungs: list[Array] = []

    def _rung(self, level: int) -> Array:
        if not self._rungs:
            self._top = exponential.propagator(self._rates, 1 / self.rate, self._rates[..., :0])
            self._rungs.append(self._top.matrix)
        while len(self._rungs) <= level:
            self._top = self._top.doubled()
            self._rungs.append(self._top.matrix)
        return self._rungs[level]

    def _steps(self, times: Array) -> tuple[Array, Array]:
        exponential.expected_jumps(self.fastest, times.max(initial=0))
        return np.divmod(self.rate * times, 1)

    def _climbed(self, vectors: Array, steps: Array, backward: bool) -> Array:
        """Vectors (batch, times, m, n), each carried over its number of steps."""
        shape = len(vectors), -1, vectors.shape[-1]
        for level in range(int(steps.max(initial=0)).bit_length()):
            steps, digit = np.divmod(steps, 2)
            rows = np.flatnonzero(digit)
            if len(rows):
                rung = self._rung(level)
                taken = vectors[:, rows]
                vectors[:, rows] = (taken.reshape(shape) @ (rung.mT if backward else rung)).reshape(taken.shape)
        return vectors

    def _from_one_start(self, start: Array, times: Array, backward: bool) -> Array:
        steps, rest = self._steps(times)
        weights, terms = _uniformised(start, self.jump.mT if backward else self.jump, rest)
        vectors = weights @ terms.reshape(*terms.shape[:2], -1)
        return self._climbed(vectors.reshape(len(terms), len(times), *start.shape[1:]), steps, backward)

    def distributions(self, initial: Array, times: Array) -> Array:
        """(batch, times, n), from one distribution (batch, n) at time 0."""
        return self._from_one_start(initial[:, None], times, backward=False)[:, :, 0]

    def expectations(self, rewards: Array, times: Array) -> Array:
        """Of non-negative rewards (batch, m, n) after each time, from each state: (batch, times, m, n)."""
        return self._from_one_start(rewards, times, backward=True)

    def advanced(self, vectors: Array, times: Array) -> Array:
        """Distributions (batch, times, n), each carried on by its own time."""
        steps, rest = self._steps(times)
        weights, terms = _uniformised(vectors, self.jump, rest)
        vectors = np.einsum("tk,bktn->btn", weights, terms)
        return self._climbed(vectors[:, :, None], steps, backward=False)[:, :, 0]
