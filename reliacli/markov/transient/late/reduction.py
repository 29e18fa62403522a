"""Mean times in the states of a sparse, leaking chain by state reduction, for many starts in turn.

As in Grassmann-Taksar-Heyman elimination, a pivot is the sum of the rates that remain. So nothing is subtracted,
and a leak 1e20 times slower than the other rates keeps its digits, which in sparse LU it would not.

States that are not neighbours are removed together, by sparse products, those that cause the least fill-in first.
What is left once that no longer pays is reduced as a dense matrix, a panel at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from reliacli import progress
from reliacli.arrays import Array

SMALL_CORE = 200  # states; a dense solve for so few costs no more than one further sparse stage
DENSE_SHARE = 0.06  # of all pairs of states; with more transitions, a sparse stage costs more than it saves
MOST_CORE_STATES = 8000  # their dense matrix takes 500 MB
MOST_STAGE_ENTRIES = 12_000_000  # transitions in a stage; with more, iterative solves are quicker
MOST_STAGE_PRODUCTS = 4 * MOST_STAGE_ENTRIES  # paths through the states of a stage; several give each new transition
CANDIDATE_SHARE = 0.6  # the states that would cause more fill-in than this share of them wait for a later stage
DENSE_PANEL_STATES = 384  # enough for matrix products to run at full speed
UNBLOCKED_STATES = 24  # so few are removed one by one


class TooDense(Exception):
    """The fill-in would take too much time or memory."""


class _Stage(NamedTuple):
    """Some states, removed together. The matrices act on column vectors."""

    onward: csr_array  # (kept, removed): where each goes next
    inward: csr_array  # (removed, kept): the rates into it
    sojourn: Array  # the mean time of a visit
    removed: Array  # the states' numbers in the whole chain
    kept: Array


def _independent_states(rates: csr_array) -> Array:
    """A mask of states with few neighbours, no two of them adjacent (multiple minimum degree)."""
    inward = rates.tocsc()
    fill_in = np.diff(rates.indptr).astype(np.int64) * np.diff(inward.indptr)
    candidates = np.argsort(fill_in, kind="stable")
    candidates = candidates[fill_in[candidates] <= np.quantile(fill_in, CANDIDATE_SHARE)]
    chosen = np.zeros(len(fill_in), bool)
    adjacent = np.zeros(len(fill_in), bool)
    for state in candidates.tolist():
        if not adjacent[state]:
            chosen[state] = True
            adjacent[rates.indices[rates.indptr[state] : rates.indptr[state + 1]]] = True
            adjacent[inward.indices[inward.indptr[state] : inward.indptr[state + 1]]] = True
    return chosen


def _without_loops(rates: csr_array) -> csr_array:
    rates.data[rates.indices == np.repeat(np.arange(rates.shape[0]), np.diff(rates.indptr))] = 0
    rates.eliminate_zeros()
    return rates


def _sparse_stages(rates: csr_array, leak: Array) -> tuple[list[_Stage], csr_array, Array]:
    """Remove states for as long as that pays. Returns the stages, and the rates and the leak of the states left."""
    size = len(leak)
    states = np.arange(size)
    stages = []
    with progress.working("eliminating states", size) as report:
        while len(states) > SMALL_CORE and rates.nnz < min(DENSE_SHARE * len(states) ** 2, MOST_STAGE_ENTRIES):
            removed = _independent_states(rates)
            kept = ~removed
            leaving = rates[removed][:, kept]
            staying = rates[kept]
            sojourn = 1 / (leaving.sum(1) + leak[removed])
            onward = diags_array(sojourn) @ leaving
            inward = staying[:, removed]
            paths = np.bincount(inward.indices, minlength=len(sojourn)) @ np.diff(onward.indptr)
            if paths > MOST_STAGE_PRODUCTS:
                break
            rates = _without_loops(staying[:, kept] + inward @ onward)
            leak = leak[kept] + inward @ (leak[removed] * sojourn)
            stages.append(_Stage(onward.T.tocsr(), inward.T.tocsr(), sojourn, states[removed], states[kept]))
            states = stages[-1].kept
            report(size - len(states))
    return stages, rates, leak


def _fundamental_matrix(rates: Array, leak: Array) -> Array:
    """The mean time in each state from each, for dense rates whose diagonal is ignored."""
    size = len(leak)
    if size <= UNBLOCKED_STATES:
        work = np.column_stack([rates, leak, np.eye(size)])
        for k in range(size):
            row = work[k, k + 1 :] / work[k, k + 1 : size + 1].sum()
            work[:, k + 1 :] += work[:, k, None] * row
            work[k, k + 1 :] = row
        return work[:, size + 1 :]
    head, tail = slice(size // 2), slice(size // 2, size)
    within_head = _fundamental_matrix(rates[head, head], leak[head] + rates[head, tail].sum(1))
    onward = within_head @ rates[head, tail]
    returns = rates[tail, head] @ within_head
    within_tail = _fundamental_matrix(rates[tail, tail] + rates[tail, head] @ onward, leak[tail] + returns @ leak[head])
    tail_to_head = within_tail @ returns
    return np.block([[within_head + onward @ tail_to_head, onward @ within_tail], [tail_to_head, within_tail]])


class _DenseCore:
    """Block elimination in place. Each panel leaves its fundamental matrix, and right of it where it goes next."""

    def __init__(self, work: Array, leak: Array) -> None:
        size = len(leak)
        self._work = work
        self._panels = [
            (slice(first, first + DENSE_PANEL_STATES), slice(first + DENSE_PANEL_STATES, size))
            for first in range(0, size, DENSE_PANEL_STATES)
        ]
        with progress.working("eliminating states", size) as report:
            for panel, rest in self._panels:
                gone = slice(panel.start)
                work[panel, panel.start :] += work[panel, gone] @ work[gone, panel.start :]
                work[rest, panel] += work[rest, gone] @ work[gone, panel]
                times = _fundamental_matrix(work[panel, panel], leak[panel] + work[panel, rest].sum(1))
                work[panel, panel] = times
                work[panel, rest] = times @ work[panel, rest]
                leak[rest] += work[rest, panel] @ (times @ leak[panel])
                report(panel.start)

    def solve_in_place(self, x: Array) -> None:
        for panel, rest in self._panels[:-1]:
            x[rest] += x[panel] @ self._work[panel, rest]
        for panel, _ in reversed(self._panels):
            x[panel] = x[panel] @ self._work[panel, panel]
            x[: panel.start] += x[panel] @ self._work[panel, : panel.start]


class StateReduction:
    """For `rates` (n, n) from row to column, and a positive `leak` (n,) out of the chain. May raise TooDense.

    The error in each mean time is a few roundings of what the absolute value of the start would give.
    """

    def __init__(self, rates: csr_array, leak: Array) -> None:
        stages, core_rates, core_leak = _sparse_stages(_without_loops(rates.copy()), leak)
        states = stages[-1].kept if stages else np.arange(len(leak))
        if len(states) > MOST_CORE_STATES:
            raise TooDense
        self._core = _DenseCore(core_rates.toarray(), core_leak.copy())
        self._order = np.concatenate([*(stage.removed for stage in stages), states])
        self._position = np.argsort(self._order)
        self._stages: list[tuple[slice, slice, _Stage]] = []
        first = 0
        for stage in stages:
            order = np.argsort(self._position[stage.kept])
            last = first + len(stage.removed)
            in_order = stage._replace(onward=stage.onward[order], inward=stage.inward[:, order], kept=stage.kept[order])
            self._stages.append((slice(first, last), slice(last, None), in_order))
            first = last
        self._core_states = slice(first, None)
        self.entries = len(states) ** 2 + sum(stage.onward.nnz + stage.inward.nnz for stage in stages)

    def visits(self, start: Array) -> Array:
        """Solve x (diag(outflow + leak) - rates) = start, for a start (n,) of any sign."""
        x = start[self._order]
        for removed, kept, stage in self._stages:
            x[kept] += stage.onward @ x[removed]
        self._core.solve_in_place(x[self._core_states])
        for removed, kept, stage in reversed(self._stages):
            x[removed] = (x[removed] + stage.inward @ x[kept]) * stage.sojourn
        return x[self._position]
