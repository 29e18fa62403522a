"""Sparse LU for the mean time in each state of long, narrow chains, where iterations crawl and fill-in is low."""

from __future__ import annotations

import atexit
import threading
import weakref
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from reliacli import progress
from reliacli.arrays import Array
from reliacli.floats import EPSILON
from reliacli.markov.chain import SIGNIFICANT_FLOOR
from reliacli.markov.steady.excursions import Trapped

LU_ERROR_PER_JUMP = 4 * EPSILON  # relative: the roundings of a diagonal entry, and of the pivot made from it
MOST_REFINABLE_JUMPS = 1e13  # up to here LU keeps two digits, from which refinement recovers the rest
LAST_CORRECTION = 1e-11  # relative; each step of refinement gains two digits or more, so far less error is left
MOST_REFINEMENTS = 8  # at two digits each, all that a double has
EXTRACTION_HEADROOM = 4.0  # a power of two that keeps every partial sum of the leading parts on their grid
WAIT_SECONDS = 0.1  # between looks for Ctrl-C, which on Windows ends no wait


def exact_sums(index: Array, terms: Array, size: int) -> Array:
    """Sums (size,) of the terms that share an index, as if in twice the precision.

    Adding and subtracting a large power of two splits each term into a leading part, on a grid so coarse that
    those parts add up without rounding, and a small rest. This is the error-free extraction of Rump, Ogita and
    Oishi, "Accurate floating-point summation part I", SIAM J. Sci. Comput. 31 (2008) 189-224.
    """
    magnitude = np.bincount(index, np.abs(terms), size)
    _, exponent = np.frexp(magnitude)
    large = np.ldexp(EXTRACTION_HEADROOM, exponent)[index]
    leading = (large + terms) - large
    return np.bincount(index, leading, size) + np.bincount(index, terms - leading, size)


class _Holder(threading.Thread):
    """Makes the factors and keeps them until released: scipy frees their memory only in the thread that made them."""

    def __init__(self, matrix: csc_array) -> None:
        super().__init__(name=progress.UNINTERRUPTIBLE, daemon=True)
        self.matrix: csc_array | None = matrix
        self.factors: Any = None
        self.problem: Exception | None = None
        self.ready = threading.Event()
        self.released = threading.Event()

    def run(self) -> None:
        try:
            self.factors = splu(self.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except Exception as problem:
            self.problem = problem
        self.matrix = None
        self.ready.set()
        if self.factors is not None:
            self.released.wait()
            self.factors = None


@atexit.register
def _end_holders() -> None:
    """Python's shutdown would free SuperLU's memory under them."""
    for thread in threading.enumerate():
        if isinstance(thread, _Holder):
            thread.released.set()
            thread.join()


class Factors:
    """SuperLU's, made in a thread of their own so that Ctrl-C need not wait for them."""

    def __init__(self, matrix: csc_array) -> None:
        self._holder = _Holder(matrix)
        weakref.finalize(self, self._holder.released.set)
        self._holder.start()
        while not self._holder.ready.wait(WAIT_SECONDS):
            pass
        if self._holder.problem is not None:
            raise self._holder.problem

    def solve(self, right_sides: Array) -> Array:
        return self._holder.factors.solve(right_sides)


class Factorisation:
    """Solves x * outflow = start + inflow @ x, with x held at 0 in the `taboo` states.

    Row i of `inflow` (n, n) holds the rates into state i, and `outflow` includes the `leak` out of the chain.
    Entries above SIGNIFICANT_FLOOR have the estimated relative `error`, or the solver raises Trapped.

    The matrix is a diagonally dominant M-matrix, so with pivots on the diagonal only the diagonal is ever
    subtracted from. An entry's relative error is then about a rounding for each jump made on the way to it,
    and a second solve counts those jumps. If that is more than `tolerance`, iterative refinement follows, with
    residuals from `exact_sums`.
    """

    def __init__(self, inflow: csr_array, outflow: Array, leak: Array, taboo: Array, tolerance: float) -> None:
        self.inflow = inflow
        self.outflow = outflow
        self.leak = leak
        self.tolerance = tolerance
        self.error = 0.0  # relative, the largest in any solve so far
        self._free = np.ones(len(outflow))
        self._free[taboo] = 0
        mask = diags_array(self._free)
        diagonal = diags_array(np.where(self._free, outflow, 1.0))
        matrix = (diagonal - mask @ inflow @ mask).tocsc()
        try:
            with progress.working("factorising"):
                self._lu = Factors(matrix)
        except RuntimeError:  # a pivot cancelled to exactly 0
            raise Trapped(None) from None

    def solve(self, start: Array) -> Array:
        """Mean times (n, k), for non-negative starts (n, k)."""
        with np.errstate(all="ignore"):
            x = self._lu.solve(start * self._free[:, None])
            departures = np.nan_to_num(np.abs(x) * self.outflow[:, None])
            weighted_by_jumps = self._lu.solve(departures)
            significant = np.abs(x) > SIGNIFICANT_FLOOR
            jumps = np.abs(weighted_by_jumps / x).max(where=significant, initial=0)
        if np.isfinite(x).all() and x.min() >= 0 and jumps < MOST_REFINABLE_JUMPS:
            error = LU_ERROR_PER_JUMP * jumps
            if error < self.tolerance:
                self.error = max(self.error, error)
                return x
            if (refined := self._refined(x, start, significant)) is not None:
                self.error = max(self.error, error * LAST_CORRECTION)
                return refined
        lingering = np.nan_to_num(np.abs(weighted_by_jumps).max(1) * self.outflow)
        raise Trapped(int(lingering.argmax()))

    def _refined(self, x: Array, start: Array, significant: Array) -> Array | None:
        """None if the corrections do not die away."""
        for _ in range(MOST_REFINEMENTS):
            residuals = [self._residual(*columns) for columns in zip(x.T, start.T)]
            correction = self._lu.solve(np.column_stack(residuals))
            x = x + correction
            if (np.abs(correction) <= LAST_CORRECTION * x)[significant].all():
                return np.maximum(x, 0)
        return None

    def _residual(self, x: Array, start: Array) -> Array:
        """Each flow is rounded once and then both added and subtracted, so no probability goes missing."""
        transitions = self.inflow.tocoo()
        flows = transitions.data * x[transitions.col]
        states = np.arange(len(x))
        index = np.concatenate([transitions.row, transitions.col, states, states])
        terms = np.concatenate([flows, -flows, -self.leak * x, start])
        return exact_sums(index, terms, len(x)) * self._free
