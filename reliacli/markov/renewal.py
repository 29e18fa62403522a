"""Solve the Markov renewal equations over time.

For a start in state i, a watched quantity obeys V_i(t) = r_i S_i(t) + sum_j integral k_ij(u) V_j(t - u) du.
V is found panel by panel as a Legendre series, by Galerkin's method, which is stable for panels of any
length: they are short around jumps and kinks, which they end on, and grow as V smooths out. The last
terms of each series show whether a panel is short enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, eye_array
from scipy.sparse.linalg import splu

from reliacli import progress
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Array, Watch
from reliacli.markov.piecewise import Piecewise, basis
from reliacli.markov.race import Race
from reliacli.stats import quadrature
from reliacli.stats.quadrature import gauss

MOST_ATTEMPTS = 20_000
MOST_CELLS = 400_000  # of quadrature, over all panels: about a minute
MOST_BREAKS = 20_000
FLOOR = 1e-22  # of a quantity's peak: smaller values are followed to that absolute accuracy only


class Precision(NamedTuple):
    order: int
    tolerance: float


COARSE, FINE = Precision(9, 2e-8), Precision(11, 5e-10)


def _breaks(corners: Array, horizon: float) -> tuple[Array, Array]:
    """Sums of corner times, where V may not be smooth, and how many terms each has."""
    times, terms, latest = [np.empty(0)], [np.empty(0)], np.zeros(1)
    while len(corners) and len(latest) and len(terms) < 3000 and sum(map(len, times)) < MOST_BREAKS:
        latest = np.unique(latest[:, None] + corners)
        latest = latest[(latest <= horizon) & (np.diff(latest, prepend=0) > 1e-12 * latest)]
        times.append(latest)
        terms.append(np.full(len(latest), len(terms)))
    order = np.argsort(np.concatenate(times), kind="stable")
    return np.concatenate(times)[order], np.concatenate(terms)[order]


class Renewal:
    """For a watch on leaving a set, V is the mean number of exits so far."""

    def __init__(self, race: Race, watches: list[Watch], earliest: float, precision: Precision) -> None:
        self.race, (self.order, self.tolerance) = race, precision
        sets = [np.reshape(watch.states, -1) for watch in watches]
        self.leaving = np.array([watch.leaving for watch in watches])
        self.held = np.array(sets, float).T * ~self.leaving
        self.counted = np.array([(x[race.source] > 0) & (x[race.target] == 0) for x in sets]).T * self.leaving
        medians = race.outlived(0.5)
        self.shortest = medians[medians > 0].min()
        self.resolution = min(self.shortest, earliest)
        self.atoms = list(race.atoms)
        self.cuts = self._kernel_cuts()
        self.edges = np.zeros(1)
        self.series = np.zeros((0, race.size, self.order, len(watches)))
        self.cells = 0

    def _kernel_cuts(self) -> Array:
        """Lags between which every density is smooth. A singularity at 0 becomes an atom there."""
        race, start, end = self.race, self.shortest / 4, self.race.outlived(1e-45).max()
        marks = np.append(race.sharp_marks(), [start, end])
        edges, masses = quadrature.integrate(lambda u: race.curves(u)[1], quadrature.graded(marks[marks <= end]))
        tiny = 1e-13 * self.resolution
        if edges[1] >= tiny:
            lowest = min(edges[1], start / 16)
            return np.union1d(quadrature.graded(np.array([lowest, start / 16])), edges[edges >= start / 16])
        lumped = int(edges.searchsorted(tiny))
        self.atoms += [(edge, 0.0, mass) for edge, mass in enumerate(masses[:, :lumped].sum(1)) if mass > 0]
        return np.union1d(quadrature.graded(np.array([edges[lumped], start / 16]))[1:], edges[edges >= start / 16])

    def _overlap(self, lag: Array, offset: Array, width: Array, length: float) -> Array:
        """Projections on the new panel of an older panel's polynomials, delayed by `lag`; (..., order, order)."""
        shift = lag - offset
        low = np.maximum(shift, 0)
        nodes, weights = gauss(low, np.maximum(np.minimum(shift + width, length), low), self.order)
        old = basis(np.clip((nodes - shift[..., None]) / width[..., None], 0, 1), self.order)
        new = basis(np.minimum(nodes / length, 1), self.order) * weights[..., None]
        return np.swapaxes(new, -1, -2) @ old * ((2 * np.arange(self.order) + 1) / length)[:, None]

    def _cells(self, offsets: Array, widths: Array, length: float) -> tuple[Array, Array, Array]:
        """Intervals of lag on which both a panel's overlap and the densities are smooth, and their panels."""
        turns = np.sort(np.array([offsets - widths, offsets, offsets - widths + length, offsets + length]), axis=0)
        turns = np.clip(turns, self.cuts[0], self.cuts[-1])
        low, high, panel = turns[:-1].ravel(), turns[1:].ravel(), np.tile(np.arange(len(offsets)), 3)
        low, high, panel = low[high > low], high[high > low], panel[high > low]
        first, last = self.cuts.searchsorted(low, "right") - 1, self.cuts.searchsorted(high, "left")
        piece = np.repeat(np.arange(len(low)), last - first)
        cut = first[piece] + np.arange(len(piece)) - np.repeat(np.cumsum(last - first) - (last - first), last - first)
        return np.maximum(low[piece], self.cuts[cut]), np.minimum(high[piece], self.cuts[cut + 1]), panel[piece]

    def _forcing(self, begin: float, length: float) -> Array:
        inner = self.cuts[(self.cuts > begin) & (self.cuts < begin + length)] - begin
        nodes, weights = gauss(np.append(0, inner), np.append(inner, length), 2 * self.order)
        nodes, weights = nodes.ravel(), weights.ravel()
        projection = basis(nodes / length, self.order) * weights[:, None] * (2 * np.arange(self.order) + 1) / length
        return (self.race.curves(begin + nodes)[0] @ projection)[..., None] * self.held[:, None]

    def _panel(self, end: float) -> Array:
        """The series (states, order, watches) on a panel from the last edge to `end`."""
        race, order, begin, length = self.race, self.order, self.edges[-1], end - self.edges[-1]
        offsets, widths = begin - self.edges, np.append(np.diff(self.edges), length)
        arriving = np.zeros((len(race.source), order, len(self.leaving)))
        within = np.zeros((len(race.source), order, order))

        def add(moves: Array | slice, panels: Array, weights: Array) -> None:
            past = panels < len(self.series)
            values = self.series[panels[past]][:, race.target[moves]]
            arriving[moves] += (weights[past] @ values).sum(0) + weights[..., :1].sum(0) * self.counted[moves, None]
            within[moves] += weights[~past].sum(0)

        low, high, panels = self._cells(offsets, widths, length)
        self.cells += len(low)
        stride = max(1, min(400, 2_000_000 // within.size))
        for part in (slice(first, first + stride) for first in range(0, len(low), stride)):
            lags, weights = gauss(low[part], high[part], 2 * order - 2)
            density = race.curves(lags.ravel())[1].reshape(-1, *lags.shape) * weights
            overlap = self._overlap(lags, offsets[panels[part], None], widths[panels[part], None], length)
            summed = density.transpose(1, 0, 2) @ overlap.reshape(*lags.shape, -1)
            add(slice(None), panels[part], summed.reshape(*summed.shape[:2], order, order))
        for edge, lag, mass in self.atoms:
            shared = np.minimum(lag - offsets + widths, length) - np.maximum(lag - offsets, 0)
            hit = np.flatnonzero(shared > min(1e-13 * end, 1e-6 * length))  # less is only rounding of the edges
            add(np.array([edge]), hit, mass * self._overlap(np.array(lag), offsets[hit], widths[hit], length)[:, None])
        known = self._forcing(begin, length)
        np.add.at(known, race.source, arriving)
        by_source = np.argsort(race.source, kind="stable")
        pointers = np.append(0, np.cumsum(np.bincount(race.source, minlength=race.size)))
        kernel = bsr_array((within[by_source], race.target[by_source], pointers), shape=(race.size * order,) * 2)
        matrix, right = (eye_array(race.size * order) - kernel.tocsr()).tocsc(), known.reshape(race.size * order, -1)
        solver = splu(matrix)
        series = solver.solve(right)
        series += solver.solve(right - matrix @ series)  # refinement makes small entries accurate too
        return series.reshape(known.shape)

    def _roughness(self, series: Array, length: float, peak: Array) -> float:
        """The size of the last terms, in units of what is allowed."""
        scale = np.maximum(np.abs(series).max(1), FLOOR * peak + 1e-290)
        allowed = self.tolerance * max(1, self.resolution / length) + 2e-15 * length / self.shortest
        return float((np.abs(series[:, -2:]).max(1) / scale).max() / allowed)

    def solve(self, initial: Array, horizon: float, limits: Array) -> Piecewise:
        """The watched values up to `horizon`. `limits` are their long-run values."""
        horizon *= 1.001
        breaks, terms = _breaks(self.race.corners, horizon)
        peak, length, calm_since = self.held.max(0), self.shortest / 2, np.inf
        memory = self.race.outlived(1e-12).sum()
        with progress.working("solving the renewal equations", horizon) as report:
            for _ in range(MOST_ATTEMPTS):
                begin = self.edges[-1]
                if begin >= horizon or (begin > max(2 * calm_since, memory) and horizon > 20 * begin):
                    return Piecewise(self.edges, np.einsum("i,piam->pam", initial, self.series), self.leaving, limits)
                if self.cells > MOST_CELLS:
                    break
                end = min(begin + length, horizon)
                inside = slice(breaks.searchsorted(begin * (1 + 1e-12), "right"), breaks.searchsorted(end * (1 + 1e-4)))
                if (early := breaks[inside][terms[inside] <= 2]).size:
                    end = early[0]
                series = self._panel(end)
                roughness = self._roughness(series, end - begin, peak)
                if roughness > 1 and (within := breaks[inside] < end * (1 - 1e-12)).any():
                    length = breaks[inside][within][terms[inside][within].argmin()] - begin
                    terms[np.abs(breaks - begin - length) <= 1e-12 * end] = 0  # now known to matter
                    continue
                factor = 0.8 * max(roughness, 1e-9) ** (-1 / self.order)
                if not roughness <= 1 and end - begin > 1e-11 * end:
                    length = (end - begin) * min(max(factor, 0.1), 0.5)
                    continue
                length = max((end - begin) * min(max(factor, 1), 4), length if early.size else 0)
                self.edges, self.series = np.append(self.edges, end), np.concatenate([self.series, series[None]])
                peak = np.maximum(peak, np.abs(series).max((0, 1)))
                calm_since = min(calm_since, begin) if self._is_calm(initial, limits, peak) else np.inf
                report(end)
        remedy = "Ask for earlier times, or use `relia simulate`."
        raise Unsolvable(
            f"the solution still changes too sharply at t = {self.edges[-1]:g} to be followed", remedy=remedy
        )

    def _is_calm(self, initial: Array, limits: Array, peak: Array) -> bool:
        """Whether the last panel stays at the long-run values."""
        last = Piecewise(self.edges[-2:], np.einsum("i,iam->am", initial, self.series[-1])[None], self.leaving, limits)
        gap = np.abs(last.at(gauss(self.edges[-2], self.edges[-1], self.order)[0]) - limits)
        floor = np.where(self.leaving, 1e-4 / self.edges[-1], FLOOR) * peak
        return bool((gap <= 10 * self.tolerance * np.maximum(limits, floor)).all())
