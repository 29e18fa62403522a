"""Solve the collocation equations of a large chain by waveform relaxation.

Each state is solved exactly for the inflow of the sweep before. So the sweeps that are needed follow the number of
transitions that the chain makes within the step, not its fastest rate.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from reliacli.arrays import Array
from reliacli.markov.chain import sum_by

SWEEPS_BETWEEN_TESTS = 4  # a test of convergence costs about as much as a sweep


class Waveforms:
    """For one graph without loops, and one number of stages."""

    def __init__(self, size: int, source: Array, target: Array, derivative: Array) -> None:
        stages = len(derivative)
        self._size = size
        self._source = source
        self._derivative = derivative
        rows, columns = ((ends[:, None] * stages + np.arange(stages)).ravel() for ends in (target, source))
        self._order = np.argsort(rows, kind="stable")
        starts = rows[self._order].searchsorted(np.arange(size * stages + 1))
        pattern = np.zeros(len(rows)), columns[self._order].astype(np.int32), starts.astype(np.int32)
        self._inflow = csr_array(pattern, shape=(size * stages,) * 2)
        self._inverses = np.empty(0)

    def prepare(self, rates: Array) -> None:
        """For rates (edges, stages)."""
        self._inflow.data = rates.ravel()[self._order]
        outflows = np.ascontiguousarray(sum_by(self._source, rates.T, self._size).T)
        keys = outflows.view(f"V{outflows.strides[0]}").ravel()
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        self._inverses = np.linalg.inv(self._derivative + outflows[first, :, None] * np.eye(rates.shape[1]))[kinds]

    def solve(self, right: Array, guess: Array, tolerance: float, floor: float, most_sweeps: int) -> Array | None:
        """(states, stages), or None unless it has converged, in each state and in the sum of all."""
        values = guess
        mass = right[:, -1].sum() / self._derivative[-1].sum()
        for _ in range(most_sweeps // SWEEPS_BETWEEN_TESTS):
            before = values
            for _ in range(SWEEPS_BETWEEN_TESTS):
                inflow = (self._inflow @ values.ravel()).reshape(values.shape)
                values = (self._inverses @ (right + inflow)[..., None])[..., 0]
            allowed = tolerance * np.abs(values[:, [0, -1]]).sum(1, keepdims=True) + floor
            is_conserved = abs(values[:, -1].sum() - mass) <= tolerance * mass + floor
            if is_conserved and (np.abs(values - before) <= allowed).all():
                return values
        return None
