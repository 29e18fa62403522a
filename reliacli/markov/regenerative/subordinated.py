"""The subordinated chain: how the state moves, at constant rates, while one clock runs.

Its transition matrix exp(Q u) is wanted at very many times u, each entry to full relative accuracy. A time is split
into whole steps and a rest. The rest takes a short uniformisation series, and the steps take one stored power for each
digit of their number. Nothing is negative, so nothing cancels, and stiffness costs only the logarithm of its ratio.
"""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.transient.propagator import normalised, product

STEP_JUMPS = 4  # expected in one step of the uniformised chain, at most; a power of two, so times split exactly
TERMS_BEYOND_PATH = 36  # of the series, beyond the longest path: 4^36/36! is 1e-20
LONGEST_STEP_PATH = 220  # within one step, a longer path has a probability below 1e-290
DIGIT_BITS = 6  # of the number of steps, for each product; more would need more stored powers
LARGE_DIGIT_BITS = 3  # likewise, where the matrices are large
LARGE_STATES = 100  # beyond this, 64 powers for each digit would take hundreds of MB
GROUP_ENTRIES = 1 << 19  # of the matrices for a group of times: 4 MB


class SubordinatedChain:
    """From the `rates` (n, n) among its states, the `leak` (n,) out of them, and the `starts` whose rows are wanted."""

    def __init__(self, rates: Array, leak: Array, starts: Array) -> None:
        self.size = len(leak)
        self.starts = starts
        jumps = np.zeros((self.size + 1, self.size + 1))  # with a last state for the leak, so that rows sum to 1
        jumps[:-1] = np.column_stack([rates, leak])
        outflow = jumps.sum(1)
        self.fastest = float(outflow.max())
        self._rate = math.ldexp(1.0, math.frexp(self.fastest)[1])
        self._jump = (jumps + np.diag(self._rate - outflow)) / self._rate
        self._terms = TERMS_BEYOND_PATH + min(self.size, LONGEST_STEP_PATH)
        self._bits = DIGIT_BITS if self.size <= LARGE_STATES else LARGE_DIGIT_BITS
        self._after_jumps, step = self._series()
        self._next_unit = step
        self._powers: list[Array] = []  # for each digit, the matrices over each of its values

    def _poisson(self, means: Array) -> Array:
        """(means, terms)"""
        ratios = np.empty((len(means), self._terms))
        ratios[:, 0] = np.exp(-means)
        ratios[:, 1:] = means[:, None] / np.arange(1, self._terms)
        weights = np.cumprod(ratios, axis=1)
        return np.where(weights < NEAR_UNDERFLOW, 0.0, weights)

    def _series(self) -> tuple[Array, Array]:
        """The wanted rows after each number of jumps, (terms, starts * n), and the matrix over one step."""
        power = np.eye(self.size + 1)[None]
        step = np.zeros_like(power)
        rows = []
        for weight in self._poisson(np.array([float(STEP_JUMPS)]))[0]:
            rows.append(power[0, self.starts, :-1].ravel())
            step += weight * power
            power = product(power, self._jump[None])
        return np.array(rows), normalised(step)

    def _powers_for(self, digit: int) -> Array:
        while len(self._powers) <= digit:
            powers = np.eye(self.size + 1)[None]
            for _ in range(self._bits):
                powers = np.concatenate([powers, normalised(product(powers, self._next_unit))])
                self._next_unit = normalised(product(self._next_unit, self._next_unit))
            self._powers.append(np.ascontiguousarray(powers[:, :-1, :-1]))
        return self._powers[digit]

    def _rows(self, times: Array) -> Array:
        steps, rest = np.divmod(times * (self._rate / STEP_JUMPS), 1)
        rows = (self._poisson(rest * STEP_JUMPS) @ self._after_jumps).reshape(len(times), -1, self.size)
        digit = 0
        while steps.any():
            steps, values = np.divmod(steps, 1 << self._bits)
            moved = np.flatnonzero(values)
            if len(moved):
                rows[moved] = product(rows[moved], self._powers_for(digit)[values[moved].astype(int)])
            digit += 1
        return rows

    def probabilities(self, times: Array) -> Array:
        """Of each state at each time, from each start and without having left; (times, starts, n)."""
        rows = np.zeros((len(times), len(self.starts), self.size))
        if not self.fastest:
            rows[:, np.arange(len(self.starts)), self.starts] = 1
            return rows
        at_once = max(1, GROUP_ENTRIES // self.size**2)
        for first in range(0, len(times), at_once):
            rows[first : first + at_once] = self._rows(times[first : first + at_once])
        return rows
