"""The rates of a race, each within one cell of its table, where its integral is a polynomial."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from reliacli.arrays import Array
from reliacli.engines.timed_runs.integral_tables import Cells, integral_in_cell, roots
from reliacli.engines.timed_runs.time_functions import FIRST_INSTANT
from reliacli.model.varying.switches import SAME_INSTANT


class _InCells:
    """The rate of one move in some runs, from their present to the ends of their cells."""

    def __init__(self, move: int, rows: Array, factors: Array, cells: Cells, now: Array) -> None:
        self.place = move, rows
        self.rows = rows
        self._terms = cells.terms.T * factors
        self._widths = cells.ends - cells.starts
        self._share = np.clip((now - cells.starts) / self._widths, 0, 1)
        self._spent = integral_in_cell(self._terms, self._share)

    def _share_after(self, wait: Array) -> Array:
        return np.minimum(self._share + wait / self._widths, 1)

    def exposure(self, span: Array) -> Array:
        return np.maximum(integral_in_cell(self._terms, self._share_after(span)) - self._spent, 0)

    def waits(self, exposure: Array) -> Array:
        waits = np.full(len(exposure), np.inf)
        amounts = self._spent + exposure
        within = np.flatnonzero(amounts < self._terms.sum(0))
        shares = roots(self._terms[:, within], amounts[within])
        waits[within] = np.maximum(shares - self._share[within], 0) * self._widths[within]
        return waits

    def hazard(self, wait: Array) -> Array:
        slopes = self._terms * np.arange(1, len(self._terms) + 1)[:, None]
        return np.maximum(polynomial.polyval(self._share_after(wait), slopes, tensor=False), 0) / self._widths


class MovingRates:
    """Each move is a risk of its own. `fixed` (moves, runs) has the rates that are constant in their cells."""

    shape: tuple[int, ...]

    def __init__(self, moves: int, now: Array) -> None:
        self.fixed = np.zeros((moves, len(now)))
        self.shape = self.fixed.shape
        self._now = now
        self._varying: list[_InCells] = []

    def add(self, move: int, rows: Array, factors: Array, cells: Cells) -> None:
        """With a cell for each of the rows."""
        if cells.terms.shape[1] == 1:
            self.fixed[move, rows] = factors * cells.terms[:, 0] / (cells.ends - cells.starts)
        else:
            self._varying.append(_InCells(move, rows, factors, cells, self._now[rows]))

    def exposure(self, span: Array) -> Array:
        """None within an instant, where the changes of one time are only put in their order."""
        span = np.where(span > np.maximum(SAME_INSTANT * self._now, FIRST_INSTANT), span, 0.0)
        exposure = np.where(self.fixed > 0, self.fixed * span, 0.0)
        for each in self._varying:
            exposure[each.place] = each.exposure(span[each.rows])
        return exposure

    def waits(self, exposure: Array) -> Array:
        waits = np.where(self.fixed > 0, exposure / self.fixed, np.inf)
        for each in self._varying:
            waits[each.place] = each.waits(exposure[each.place])
        return waits

    def hazards(self, wait: Array) -> Array:
        hazards = self.fixed.copy()
        for each in self._varying:
            hazards[each.place] = each.hazard(wait[each.rows])
        return hazards
