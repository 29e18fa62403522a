"""Propagators: the transition probabilities and accumulated rewards over an interval, joined and repeated.

Nothing is subtracted, so a tiny probability keeps its relative accuracy. Rows are renormalised after every
product. That fixes the one thing that rounding would otherwise compound, the total probability, so errors
add up over the squarings instead of doubling with each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.floats import NEAR_UNDERFLOW

SUBNORMAL_LIFT = 2.0**500  # keeps the terms of a product clear of subnormal numbers, which are a hundred times slower
UNLIFTED_STATES = 32  # up to here lifting costs more than the subnormal numbers do
BATCHWISE_STATES = 5  # for matrices this small, loops along the batch are much quicker than loops along rows
BATCHWISE_POINTS = 64  # the shortest batch for which that holds
ENTRIES_AT_ONCE = 200_000  # of small matrices that are stacked into one batch: they stay in the cache
CONVERGENCE_TEST_STATES = 100  # only above this does testing whether squaring has converged cost less than it saves
CONVERGED_CHANGE = 1e-14  # relative: a squaring that changes no entry by more has only rounded
HIDDEN_SURVIVAL = 2.0**-64  # a probability of survival that does not show beside 1
LEAST_SCALABLE_SURVIVAL = 1e-190  # below this, the entries that matter beside the largest may have underflowed


def _is_batchwise(stack: Array) -> bool:
    return stack.shape[-1] <= BATCHWISE_STATES and len(stack) >= BATCHWISE_POINTS


def arranged(stack: Array) -> Array:
    """A copy, laid out in memory as `product` likes it. Arithmetic on it keeps that layout."""
    return np.array(stack, order="F" if _is_batchwise(stack) else "C")


def product(first: Array, second: Array) -> Array:
    """Of two stacks (batch, n, n) of non-negative matrices. Entries below NEAR_UNDERFLOW may come out as 0."""
    if _is_batchwise(first):
        return np.einsum("bik,bkj->bij", first, second)
    if first.shape[-1] <= UNLIFTED_STATES:
        return first @ second
    result = (first * SUBNORMAL_LIFT) @ (second * SUBNORMAL_LIFT)
    result[result < NEAR_UNDERFLOW * SUBNORMAL_LIFT**2] = 0
    result /= SUBNORMAL_LIFT**2
    return result


def normalised(rows: Array) -> Array:
    return rows / np.einsum("...j->...", rows)[..., None]


@dataclass(frozen=True)
class Propagator:
    """From each state: where the chain is after `duration`, and the rewards that it accumulates on the way."""

    matrix: Array  # (batch, n, n), with rows that sum to 1
    total: Array  # (batch, n, rewards)
    duration: Array  # (batch, 1, 1)
    moment: Array | None = None  # as total, weighted by the time since the start
    converged: bool = False  # whether squaring leaves the matrix as it is

    def then(self, later: Propagator) -> Propagator:
        """This interval followed by another (the Chapman-Kolmogorov equation)."""
        return self._joined(later, normalised(product(self.matrix, later.matrix)))

    def _joined(self, later: Propagator, matrix: Array) -> Propagator:
        total = self.total + self.matrix @ later.total if self.total.size else self.total
        moment = None
        if self.moment is not None and later.moment is not None:
            moment = self.moment + self.matrix @ (later.moment + self.duration * later.total)
        return Propagator(matrix, total, self.duration + later.duration, moment)

    def doubled(self) -> Propagator:
        if self.converged:
            return replace(self._joined(self, self.matrix), converged=True)
        twice = self.then(self)
        if self.matrix.shape[-1] <= CONVERGENCE_TEST_STATES:
            return twice
        return replace(twice, converged=np.allclose(twice.matrix, self.matrix, rtol=CONVERGED_CHANGE, atol=0))

    def where(self, points: Array, other: Propagator) -> Propagator:
        """This propagator at some points of the batch, and the other at the rest."""
        if points.all():
            return self
        points = points[:, None, None]
        moment = None
        if self.moment is not None and other.moment is not None:
            moment = np.where(points, self.moment, other.moment)
        return Propagator(
            matrix=np.where(points, self.matrix, other.matrix),
            total=np.where(points, self.total, other.total),
            duration=np.where(points, self.duration, other.duration),
            moment=moment,
        )


def repeat(propagator: Propagator, counts: Array, vectors: Array, surviving: bool = False) -> tuple[Array, Array]:
    """Apply a propagator `counts` (batch, k) times to each of the vectors (batch, k, n), by binary powering.

    Returns the vectors, and the rewards (batch, k, m) accumulated on the way. With `surviving`, the last state is
    failure and the vectors are conditioned on not having reached it, however unlikely that is; NaN where that fails.
    """
    vectors = np.broadcast_to(vectors, (*counts.shape, vectors.shape[-1])).copy()
    totals = np.zeros((*counts.shape, propagator.total.shape[-1]))
    bits = int(counts.max(initial=0)).bit_length()
    with progress.working("squaring", bits) as report, np.errstate(all="ignore"):
        for bit in range(bits):
            if bit:
                propagator = propagator.doubled()
            if surviving:
                propagator = _with_survival_scaled_up(propagator)
            counts, digit = np.divmod(counts, 2)
            columns = digit.any(0)  # the vectors that take this power at some point of the batch
            takes_power = (digit[:, columns] > 0)[..., None]
            before = vectors[:, columns]
            after = before @ propagator.matrix
            if surviving:
                after[..., -1] = 0
                after = normalised(after)
            totals[:, columns] += np.where(takes_power, before @ propagator.total, 0.0)
            vectors[:, columns] = np.where(takes_power, after, before)
            report(bit + 1)
    return vectors, totals


def _with_survival_scaled_up(propagator: Propagator) -> Propagator:
    """Once all probabilities of survival are below HIDDEN_SURVIVAL only their ratios matter, so they are kept there."""
    matrix = propagator.matrix.copy()
    survival = matrix[:, :-1, :-1]
    largest = survival.max((1, 2), keepdims=True, initial=0)
    survival *= np.where(largest > LEAST_SCALABLE_SURVIVAL, np.maximum(HIDDEN_SURVIVAL / largest, 1), np.nan)
    return replace(propagator, matrix=matrix, converged=False)
