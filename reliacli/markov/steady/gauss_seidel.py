"""Symmetric Gauss-Seidel for the mean time in each state, with a bound on the error of every entry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from reliacli import progress
from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.floats import EPSILON, NEAR_UNDERFLOW
from reliacli.markov.steady.excursions import Trapped
from reliacli.markov.threads import Rows

MOST_SWEEP_BLOCKS = 256  # each block of rows costs a call, so the levels of a deeper chain are merged
NARROW_WINDOWS = {1: 4, 2: 3, 4: 30}  # how many of each width; checking a window costs about half a sweep
WINDOWS_PER_WIDTH = 8  # of every greater width: enough to see whether the ratios settle
RATIO_ROUNDING = 1e-15  # relative: the few roundings in a ratio of two windows, by which its bounds are widened


class GaussSeidel:
    """Solves x * outflow = start + inflow @ x, with x held at 0 in the `taboo` states.

    Row i of `inflow` (n, n) holds the rates into state i. The states between two `level_bounds` are updated
    together, first level to last and back. Every entry above UNDERFLOW is within `error`, relative, or the
    solver raises Trapped after about `most_sweeps`.

    The iteration is carried as a sum of non-negative increments, so nothing cancels. The increments of some
    sweeps in a row make a window. If one window lies between `low` and `high` times the window before it, so do
    all later ones (Collatz-Wielandt), and two geometric series enclose the rest of the sum. That both speeds
    the iteration up and says when to stop.
    """

    def __init__(
        self, inflow: csr_array, outflow: Array, taboo: Array, level_bounds: Array, most_sweeps: int, tolerance: float
    ) -> None:
        self.outflow = outflow
        self.most_sweeps = most_sweeps
        self.tolerance = tolerance
        self.error = 0.0  # relative, the largest in any solve so far
        with np.errstate(divide="ignore"):
            self._sojourn = (1 / outflow)[:, None]
        self._sojourn[taboo] = 0
        levels_per_block = math.ceil(len(level_bounds) / MOST_SWEEP_BLOCKS)
        block_bounds = np.unique(np.append(level_bounds[::levels_per_block], level_bounds[-1]))
        forward = [Rows(inflow, first, last) for first, last in pairwise(block_bounds)]
        backward = forward[-2::-1]
        self._blocks = forward + backward

    def _sweep(self, x: Array, start: Array | None = None) -> None:
        for block in self._blocks:
            for rows, arriving in block.times(x):
                if start is not None:
                    arriving += start[rows]
                np.multiply(arriving, self._sojourn[rows], out=x[rows])

    def _next_window(self, increment: Array, width: int) -> Array:
        """The sum of the next `width` increments. `increment` is advanced in place."""
        window = np.zeros_like(increment)
        for _ in range(width):
            self._sweep(increment)
            window += increment
        increment[increment < NEAR_UNDERFLOW] = 0
        return window

    def solve(self, start: Array) -> Array:
        """Mean times (n, k), for non-negative starts (n, k)."""
        increment = np.zeros_like(start)
        self._sweep(increment, start)
        total = increment.copy()
        window = increment.copy()
        previous_width = sweeps = 1
        with progress.working("solving for the long run") as report:
            for width in _window_widths():
                previous = window
                window = self._next_window(increment, width)
                total += window
                sweeps += width
                report(sweeps)
                result = extrapolated(total, window, previous, self.tolerance) if width == previous_width else None
                if result is not None:
                    self.error = max(self.error, self.tolerance / 2 + EPSILON * sweeps)
                    return result
                if sweeps >= self.most_sweeps:
                    break
                previous_width = width
        remaining_flow = window.max(1) * self.outflow
        raise Trapped(int(remaining_flow.argmax()))


def _window_widths() -> Iterator[int]:
    """Ever wider, to see past cycles in the increments."""
    width = 1
    while True:
        yield from [width] * NARROW_WINDOWS.get(width, WINDOWS_PER_WIDTH)
        width *= 2


def extrapolated(total: Array, window: Array, previous: Array, tolerance: float) -> Array | None:
    """The middle of the enclosure of the whole sum, or None if that is wider than `tolerance` in any entry.

    `total` (n, k) is the sum so far. Its last term is `window`, and the one before is `previous`.
    """
    significant = np.maximum(window, previous) > UNDERFLOW
    with np.errstate(all="ignore"):
        ratio = window / previous
        high = ratio.max(0, where=significant, initial=0) * (1 + RATIO_ROUNDING)
        if not (high < 1).all():
            return None
        low = np.minimum(ratio.min(0, where=significant, initial=1), high) * (1 - 2 * RATIO_ROUNDING)
        least_rest = low / (1 - low)
        most_rest = high / (1 - high)
        result = total + window * ((least_rest + most_rest) / 2)
        uncertainty = window * (most_rest - least_rest)
        return result if (uncertainty <= tolerance * result + UNDERFLOW).all() else None
