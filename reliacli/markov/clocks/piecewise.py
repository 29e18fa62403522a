"""Expected rewards as Legendre series on consecutive panels of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from reliacli.arrays import Array

EDGE_ROUNDING = 1 + 2e-14  # a time within this factor of an edge is that edge, rounded; a jump there has been made
JUMP_OVER_TRUNCATION = 20  # a step at an edge is a jump only if it is so many times the last terms of the series
MOST_COUNT_ROUNDING = 1e-12  # of a count: what rounding may leave in a term of its series after many cycles
NOISE_MARGIN = 5  # the earlier terms are rounded too: errors of nearly 3 times what the last ones show occur
NOISY_TERMS = 4  # the last of a series, where rounding shows and to which a slope is most sensitive


def basis(position: Array, order: int) -> Array:
    """Legendre polynomials at positions in [0, 1], along a new last axis."""
    x = 2 * np.asarray(position) - 1
    values = np.empty((max(order, 2), x.size))
    values[0] = 1
    values[1] = x.ravel()
    for degree in range(2, order):  # Bonnet's recurrence in place: half the time of numpy's legvander
        row = np.multiply(values[1], values[degree - 1], out=values[degree])
        row -= values[degree - 2]
        row *= (2 * degree - 1) / degree
        row += values[degree - 2]
    return values[:order].T.reshape(*x.shape, order)


def inverse_norms(terms: int) -> Array:
    """One over the mean square of each Legendre polynomial."""
    return 2 * np.arange(terms) + 1


class Piecewise(NamedTuple):
    """A series is the reward itself, or in a `counting` column its total so far, which can jump.

    Past the last edge each reward stays at its limit.
    """

    edges: Array
    series: Array  # (panels, order, columns)
    counting: Array  # (columns,)
    limits: Array  # (columns,)

    def _locate(self, times: Array) -> tuple[Array, Array]:
        """The panel of each time, and its position there in [0, 1]."""
        panel = np.minimum(self.edges.searchsorted(times * EDGE_ROUNDING, "right"), len(self.series)) - 1
        return panel, np.clip((times - self.edges[panel]) / np.diff(self.edges)[panel], 0, 1)

    def _evaluate(self, series: Array, times: Array) -> Array:
        panel, position = self._locate(times)
        return np.einsum("ta,tam->tm", basis(position, series.shape[1]), series[panel])

    def _level(self, times: Array) -> Array:
        """On an edge with no jump, the panel that ends there is used: the next may start with a singularity."""
        values = self._evaluate(self.series, times)
        edge = self.edges.searchsorted(times * EDGE_ROUNDING, "right") - 1
        is_inner = (edge > 0) & (edge < len(self.series))
        on_edge = np.flatnonzero(is_inner & (times <= self.edges[edge] * EDGE_ROUNDING))
        next_panel = edge[on_edge]
        before = self.series[next_panel - 1].sum(1)  # every Legendre polynomial is 1 at the end of its panel
        after = values[on_edge]
        least_jump = JUMP_OVER_TRUNCATION * np.abs(self.series[next_panel, -2:]).sum(1)
        values[on_edge] = np.where(np.abs(after - before) <= least_jump, before, after)
        return values

    def slope(self, times: Array) -> Array:
        """The derivative of each series, (times, columns)."""
        slopes = legendre.legder(self.series, axis=1) * 2 / np.diff(self.edges)[:, None, None]
        return np.where(times[:, None] > self.edges[-1], 0.0, self._evaluate(slopes, times))

    def rate_rounding(self, times: Array) -> Array:
        """What rounding may add to the rate in a counting column: the slope of a large count magnifies it."""
        order = self.series.shape[1]
        panel, position = self._locate(times)
        noisy = self.series[panel, -NOISY_TERMS:]
        noise = np.minimum(np.abs(noisy).max(1), MOST_COUNT_ROUNDING * np.abs(self.series[panel, 0]))
        slopes = basis(position, order - 1) @ legendre.legder(np.eye(order)[:, -NOISY_TERMS:])
        magnified = np.abs(slopes).sum(1) * 2 / np.diff(self.edges)[panel] * (times <= self.edges[-1])
        return NOISE_MARGIN * noise * magnified[:, None] * self.counting

    def at(self, times: Array) -> Array:
        """The expected rewards, (times, columns). In a counting column, the rate."""
        values = np.where(self.counting, self.slope(times), self._level(times))
        return np.where(times[:, None] > self.edges[-1], self.limits, values)

    def unsettled(self, times: Array) -> Array:
        """Past the last edge, how far each reward still was from its limit there."""
        return np.where(times[:, None] > self.edges[-1], np.abs(self.at(self.edges[-1:]) - self.limits), 0.0)

    def total(self, times: Array) -> Array:
        """The accumulated rewards, (times, columns)."""
        widths = np.diff(self.edges)[:, None]
        primitive = legendre.legint(self.series, lbnd=-1, axis=1) * widths[..., None] / 2
        primitive[1:, 0] += np.cumsum(self.series[:-1, 0] * widths[:-1], axis=0)
        totals = np.where(self.counting, self._level(times), self._evaluate(primitive, times))
        beyond = (times - self.edges[-1])[:, None]
        return totals + np.where(beyond > 0, beyond * self.limits, 0.0)
