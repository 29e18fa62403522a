"""Grassmann-Taksar-Heyman elimination on stacks of dense matrices.

It never subtracts: a pivot is the sum of the rates that remain, not a diagonal entry. So a probability
of 1e-30 is as accurate as one of 0.5, however stiff the chain. Diagonals of the input are ignored.

Grassmann, Taksar and Heyman, Operations Research 33 (1985) 1107-1116.
"""

from __future__ import annotations

import numpy as np

from reliacli.errors import Unsolvable
from reliacli.markov.chain import Array

PANEL = 96  # states eliminated between two matrix products


def out_of_range() -> Unsolvable:
    return Unsolvable(
        "a mean time exceeds 1e300, the range of floating point", remedy="Ask for a measure at a finite --t."
    )


def _eliminate(rates: Array) -> tuple[Array, Array]:
    """Remove the states from the last down to 1.

    Afterwards row k left of the diagonal holds where state k goes next among the earlier states, and
    column k above it their rates into k. Returns that matrix and the total rate out of each state.
    """
    for dtype in (np.float64, np.longdouble):  # the second for its range, should a pivot underflow
        work: Array = rates.astype(dtype)
        pivots = np.ones(work.shape[:2], dtype)
        with np.errstate(all="ignore"):
            for high in range(work.shape[1], 1, -PANEL):
                low = max(1, high - PANEL)
                for k in range(high - 1, low - 1, -1):
                    done = slice(k + 1, high)
                    work[:, k : k + 1, :k] += work[:, k : k + 1, done] @ work[:, done, :k]
                    work[:, :k, k : k + 1] += work[:, :k, done] @ work[:, done, k : k + 1]
                    pivots[:, k] = work[:, k, :k].sum(-1)
                    work[:, k, :k] /= pivots[:, k, None]
                for row in range(0, low, 2048):  # in strips, to need little memory besides the matrix
                    rows = slice(row, min(row + 2048, low))
                    work[:, rows, :low] += work[:, rows, low:high] @ work[:, low:high, :low]
        if (pivots > np.finfo(dtype).tiny * 1e20).all():
            return work, pivots
    raise out_of_range()


def stationary(rates: Array) -> Array:
    """Stationary distributions (batch, n) of irreducible chains, from their rates (batch, n, n)."""
    work, pivots = _eliminate(rates)
    weights = np.ones(pivots.shape, np.longdouble)  # ratios between states can exceed the range of a double
    for k in range(1, work.shape[1]):
        weights[:, k] = (weights[:, :k] * work[:, :k, k]).sum(-1) / pivots[:, k]
        if (weights[:, k] > 1e30).any():
            weights[:, : k + 1] /= np.maximum(weights[:, k, None], 1)
    return (weights / weights.sum(-1, keepdims=True)).astype(float)


class Elimination:
    """Mean times spent in transient states, each of which can reach a `leak` out of them all."""

    def __init__(self, rates: Array, leak: Array) -> None:
        bordered = np.pad(rates, ((0, 0), (1, 0), (1, 0)))
        bordered[:, 1:, 0] = leak
        self.work, self.pivots = _eliminate(bordered)

    def visits(self, start: Array) -> Array:
        """Solve x (diag(outflow) - rates) = start, for non-negative starts (batch, k, n)."""
        x = np.pad(start.astype(self.work.dtype), ((0, 0), (0, 0), (1, 0)))
        with np.errstate(all="ignore"):
            for k in range(x.shape[-1] - 1, 1, -1):
                x[..., 1:k] += x[..., k, None] * self.work[:, None, k, 1:k]
            for k in range(1, x.shape[-1]):
                x[..., k] = (x[..., k] + (x[..., 1:k] @ self.work[:, 1:k, k, None])[..., 0]) / self.pivots[:, k, None]
        if not (x < 1e300).all():
            raise out_of_range()
        return x[..., 1:].astype(float)
