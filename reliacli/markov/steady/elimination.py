"""Grassmann-Taksar-Heyman elimination on stacks of dense matrices.

It never subtracts: a pivot is the sum of the rates that remain, not a diagonal entry. So a probability
of 1e-30 is as accurate as one of 0.5, however stiff the chain. Diagonals of the input are ignored.

The one danger is underflow. Each result in doubles is checked against what underflow can have done to it,
and if need be the work is repeated in numbers of unlimited range.

Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov chains",
Operations Research 33 (1985) 1107-1116.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from reliacli import progress
from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import NEAR_OVERFLOW
from reliacli.markov.steady.wide import Wide

PANEL_STATES = 96  # eliminated between two matrix products: enough for those to run at full speed
STRIP_ROWS = 2048  # updated at once, to need little memory besides the matrix
LOG_UNDERFLOW_LOSS = -316.0  # log10 of what underflow can take from one state's rates: 5e-324 in each of 2e7 terms
LOG_HARMLESS_SHARE = -14.0  # log10 of an error, relative to a result, that is lost in its rounding
LOG_HARMLESS_ERROR = math.log10(UNDERFLOW) - 13  # does not show in 13 digits of the least value that is printed
ELIMINATION_ERROR = 2e-14  # relative: about a hundred roundings, in a chain of any size
ELIMINATION_ERROR_PER_STATE = 2e-16  # relative: in a deep chain even the rounding of the rates adds up


def out_of_range() -> Unsolvable:
    return Unsolvable(
        "a mean time exceeds 1e300, the range of floating point", remedy="Ask for a measure at a finite --t."
    )


def within_range(times: Array) -> Array:
    """The mean times, unless one is too long or not a number."""
    if not (times < NEAR_OVERFLOW).all():
        raise out_of_range()
    return times


def rounding_error(size: int) -> float:
    """Relative, in a result for so many states."""
    return ELIMINATION_ERROR + ELIMINATION_ERROR_PER_STATE * size


def _eliminate(rates: Array) -> tuple[Array, Array]:
    """Remove the states from the last down to 1.

    Afterwards row k left of the diagonal holds where state k goes next among the earlier states, and
    column k above it their rates into k. Returns that matrix and the total rate out of each state.
    """
    work = rates.astype(float)
    pivots = np.ones(work.shape[:2])
    for high in range(work.shape[1], 1, -PANEL_STATES):
        low = max(1, high - PANEL_STATES)
        for k in range(high - 1, low - 1, -1):
            # Bring row and column k up to date with the states of this panel that are gone.
            done = slice(k + 1, high)
            work[:, k : k + 1, :k] += work[:, k : k + 1, done] @ work[:, done, :k]
            work[:, :k, k : k + 1] += work[:, :k, done] @ work[:, done, k : k + 1]
            pivots[:, k] = work[:, k, :k].sum(-1)
            work[:, k, :k] /= pivots[:, k, None]
        # The states below the panel take over all paths through it at once.
        for row in range(0, low, STRIP_ROWS):
            rows = slice(row, min(row + STRIP_ROWS, low))
            work[:, rows, :low] += work[:, rows, low:high] @ work[:, low:high, :low]
    return work, pivots


def _eliminate_wide(rates: Array) -> tuple[Wide, Wide]:
    """As `_eliminate`. Each operation is far slower, so it touches only the neighbours of the state removed."""
    work = Wide.of(rates)
    pivots = Wide.of(np.ones(rates.shape[:2]))
    size = rates.shape[1]
    with progress.working("eliminating states", size) as report:
        for k in range(size - 1, 0, -1):
            sources = np.flatnonzero(work.mantissa[:, :k, k].any(0))[:, None]
            targets = np.flatnonzero(work.mantissa[:, k, :k].any(0))
            pivots[:, k] = work[:, k, targets].sum()
            onward = work[:, k, targets] / pivots[:, k, None]
            work[:, k, targets] = onward
            work[:, sources, targets] += work[:, sources, k] * onward[:, None]
            report(size - k)
    return work, pivots


def _log_underflow_error(work: Array, pivots: Array) -> Array:
    """log10 of the error (batch,) that underflow can leave in a result, per unit of time that the chain runs.

    A flow that is lost would have been felt until the chain next came to state 0, so the bound is
    that flow times the longest mean time to get there. NaN or infinity if a pivot has underflowed.
    """
    times = np.ones(pivots.shape)
    for k in range(work.shape[1] - 1, 0, -1):
        times[:, k] /= pivots[:, k]
        times[:, 1:k] += work[:, 1:k, k] * times[:, k, None]
    for k in range(2, work.shape[1]):
        times[:, k] += (work[:, k, 1:k] * times[:, 1:k]).sum(-1)
    fastest = np.maximum(work.max((1, 2)), pivots.max(-1))
    return LOG_UNDERFLOW_LOSS + np.log10(times.max(-1)) + np.log10(fastest)


def _is_harmless(log_error: Array, results: Array) -> bool:
    """Whether an absolute error would show in none of the results, along their last axis."""
    allowed = np.maximum(np.log10(results.min(-1)) + LOG_HARMLESS_SHARE, LOG_HARMLESS_ERROR)
    return bool(np.isfinite(log_error).all() and (log_error <= allowed).all())


def _balance(work: Array | Wide, pivots: Wide) -> Array:
    """The stationary distribution after elimination. Ratios between states can exceed the range of a double."""
    weights = Wide.of(np.ones(pivots.mantissa.shape))
    for k in range(1, weights.mantissa.shape[1]):
        inward = work[:, :k, k] if isinstance(work, Wide) else Wide.of(work[:, :k, k])
        weights[:, k] = (weights[:, :k] * inward).sum() / pivots[:, k]
    return (weights / weights.sum()[:, None]).doubles()


def stationary(rates: Array) -> Array:
    """Stationary distributions (batch, n) of irreducible chains, from their rates (batch, n, n).

    Each probability is within `rounding_error(n)`, relative. The caller finds the classes first: if some state
    cannot reach state 0, a pivot is 0 and the chain is refused as out of range.
    """
    with np.errstate(all="ignore"):
        work, pivots = _eliminate(rates)
        result = _balance(work, Wide.of(pivots))
        if not _is_harmless(_log_underflow_error(work, pivots), result):
            result = _balance(*_eliminate_wide(rates))
    if not np.isfinite(result).all():
        raise out_of_range()
    return result


class Elimination:
    """Mean times spent in transient states, from the `rates` (batch, n, n) among them.

    Each must be able to reach the `leak` (batch, n), the rates into absorption. That becomes state 0 of a bordered
    matrix, which is eliminated once for any number of starts. The substitutions do not subtract either, so each
    time is within `error`, relative.
    """

    def __init__(self, rates: Array, leak: Array) -> None:
        self.bordered = np.pad(rates, ((0, 0), (1, 0), (1, 0)))
        self.bordered[:, 1:, 0] = leak
        self.error = rounding_error(leak.shape[-1])
        with np.errstate(all="ignore"):
            self.work, self.pivots = _eliminate(self.bordered)
            self._log_error_rate = _log_underflow_error(self.work, self.pivots)

    def visits(self, start: Array) -> Array:
        """Solve x (diag(outflow) - rates) = start, for non-negative starts (batch, k, n)."""
        padded = np.pad(start.astype(float), ((0, 0), (0, 0), (1, 0)))
        with np.errstate(all="ignore"):
            times = self._substitute(padded.copy())
            log_error = self._log_error_rate[:, None] + np.log10(1 + times.sum(-1))
            if not _is_harmless(log_error, times):
                times = self._substitute_wide(Wide.of(padded))
        return within_range(times)

    def _substitute(self, x: Array) -> Array:
        """Pass each start on to the states that outlast it, and then find the times from state 1 up. In place."""
        for k in range(x.shape[-1] - 1, 1, -1):
            x[..., 1:k] += x[..., k, None] * self.work[:, None, k, 1:k]
        for k in range(1, x.shape[-1]):
            arriving = (x[..., 1:k] @ self.work[:, 1:k, k, None])[..., 0]
            x[..., k] = (x[..., k] + arriving) / self.pivots[:, k, None]
        return x[..., 1:]

    @cached_property
    def _wide_factors(self) -> tuple[Wide, Wide]:
        return _eliminate_wide(self.bordered)

    def _substitute_wide(self, x: Wide) -> Array:
        work, pivots = self._wide_factors
        size = self.bordered.shape[1]
        for k in range(size - 1, 1, -1):
            targets = 1 + np.flatnonzero(work.mantissa[:, k, 1:k].any(0))
            x[..., targets] += x[..., k, None] * work[:, k, targets][:, None]
        for k in range(1, size):
            sources = 1 + np.flatnonzero(work.mantissa[:, 1:k, k].any(0))
            arriving = (x[..., sources] * work[:, sources, k][:, None]).sum()
            x[..., k] = (x[..., k] + arriving) / pivots[:, k, None]
        return x[..., 1:].doubles()
