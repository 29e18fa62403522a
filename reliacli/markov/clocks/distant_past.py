"""What the cycles of long ago add to the renewal equations in the present one.

At long lags the densities are smooth over a whole period. Each old cycle then acts through its projection on a few
polynomials, however many panels it has, and what it adds is one series for the whole present cycle.
"""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.clocks.cycles import EDGE_ERROR
from reliacli.markov.clocks.first_sojourn import FirstSojourn
from reliacli.markov.clocks.history import History
from reliacli.markov.clocks.piecewise import basis, inverse_norms
from reliacli.stats.quadrature import gauss, lagrange

CYCLE_TERMS = 16  # of a series over a whole cycle: enough for a density over half a cell of lag
CYCLES_AT_ONCE = 32  # the curves at the nodes of so many take little longer than at those of one
PERIODS_PER_CELL = 2  # a cell of lag that is this long is smooth over any period within it


class DistantPast:
    """For `impulses` (transitions, m). Every density is smooth between the `lags`."""

    def __init__(self, first_sojourn: FirstSojourn, impulses: Array, lags: Array, period: float) -> None:
        self._kernel = kernel = first_sojourn.kernel
        self._first_sojourn = first_sojourn
        self._impulses = impulses
        self._period = period
        rough = np.concatenate([lags[1:][np.diff(lags) < PERIODS_PER_CELL * period], kernel.quadrature_breakpoints()])
        self._near_cycles = math.ceil(np.minimum(rough, lags[-1]).max(initial=period) / period)
        self._felt_cycles = math.ceil(lags[-1] / period)  # no sojourn spans more
        self._nodes, weights = gauss(np.array(0.0), np.array(1.0), CYCLE_TERMS)
        self._to_series = (basis(self._nodes, CYCLE_TERMS) * weights[:, None] * inverse_norms(CYCLE_TERMS)).T
        # By transition and node, for each cycle back and each of its nodes; and by transition, each cycle's nodes.
        self._densities = np.zeros((len(kernel.source), CYCLE_TERMS, 0))
        self._masses = np.zeros((len(kernel.source), 0, impulses.shape[1]))
        self._earnings: tuple[int, Array] | None = None  # the latest group of cycles, and what is earned in it
        self._latest: tuple[int, Array] | None = None

    def cycle_of(self, begin: float, end: float) -> int | None:
        """The cycle that holds this panel, if one does."""
        cycle = int((begin + end) / 2 / self._period)
        rounding = EDGE_ERROR * end
        is_inside = cycle * self._period <= begin + rounding and end - rounding <= (cycle + 1) * self._period
        return cycle if is_inside else None

    def first_near_panel(self, history: History, cycle: int) -> int | None:
        """The panel with which the recent cycles begin, if one does."""
        cut = (cycle - self._near_cycles) * self._period
        first = int(history.edges.searchsorted(cut * (1 - EDGE_ERROR)))
        return first if cut >= 0 and history.edges[first] <= cut * (1 + EDGE_ERROR) else None

    def restriction(self, cycle: int, begin: float, end: float, order: int) -> Array:
        """From a series on a cycle to one on a panel within it; (order, terms)."""
        positions = (begin - cycle * self._period + (end - begin) * self._nodes) / self._period
        return self._to_series[:order] @ basis(positions, CYCLE_TERMS)

    def inflow(self, history: History, cycle: int) -> Array:
        """From the first sojourn and all before the recent cycles, as series on this cycle; (states, terms, m)."""
        if self._latest:
            latest_cycle, latest_inflow = self._latest
            has_died_out = self._felt_cycles <= self._near_cycles and latest_cycle > self._felt_cycles
            if latest_cycle == cycle or has_died_out:
                return latest_inflow
        values = self._earning(cycle)
        distant = cycle - self._near_cycles
        felt = (min(cycle, self._felt_cycles) - self._near_cycles) * CYCLE_TERMS
        if felt > 0:
            while self._masses.shape[1] < distant * CYCLE_TERMS:
                self._project_next_cycle(history)
            if self._densities.shape[2] < felt:
                self._tabulate_densities(2 * felt // CYCLE_TERMS)
            np.add.at(values, self._kernel.source, self._densities[:, :, :felt] @ self._masses[:, :felt])
        self._latest = cycle, self._to_series @ values
        return self._latest[1]

    def _earning(self, cycle: int) -> Array:
        """In the first sojourn, at the nodes of a cycle; (states, nodes, m)."""
        group, place = divmod(cycle, CYCLES_AT_ONCE)
        if self._earnings is None or self._earnings[0] != group:
            cycles = group * CYCLES_AT_ONCE + np.arange(CYCLES_AT_ONCE)
            self._earnings = group, self._first_sojourn.earning((cycles[:, None] + self._nodes).ravel() * self._period)
        return self._earnings[1][:, place * CYCLE_TERMS : (place + 1) * CYCLE_TERMS].copy()

    def _tabulate_densities(self, cycles: int) -> None:
        back = self._near_cycles + 1 + np.arange(cycles)
        lags = self._nodes[:, None] + (back[:, None] - self._nodes).ravel()
        _, density = self._kernel.curves(lags.ravel() * self._period)
        self._densities = density.reshape(-1, *lags.shape)

    def _project_next_cycle(self, history: History) -> None:
        """Masses at the nodes of the cycle that act on any smooth density as its panels do. The latest come first."""
        begin = self._masses.shape[1] // CYCLE_TERMS * self._period
        end = begin + self._period
        first, last = history.edges.searchsorted([begin, end], "right") - 1
        panels = slice(first, min(last + 1, history.count))
        low, high = history.edges[:-1][panels], history.edges[1:][panels]
        series = history.series[panels]
        times, weights = gauss(np.maximum(low, begin), np.minimum(high, end), CYCLE_TERMS)
        on_panels = basis((times - low[:, None]) / (high - low)[:, None], series.shape[2])
        values = (on_panels[:, None] @ series).swapaxes(0, 1)[self._kernel.target]
        values = values.reshape(len(values), weights.size, -1) + self._impulses[:, None]
        shares = lagrange((times.ravel() - begin) / self._period, CYCLE_TERMS) * weights.reshape(-1, 1)
        self._masses = np.concatenate([shares.T @ values, self._masses], axis=1)
