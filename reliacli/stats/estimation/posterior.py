"""Draws of fitted parameters from the likelihood itself, tabulated on a grid that follows its ridge.

The prior is flat in the location and in the logarithm of the spread. For a location-scale family the posterior
quantiles are then exact confidence limits, if the sample is complete or the test ended at a failure. With
fewer than two located failures that posterior has no finite mass, so the prior is divided by the spread (Jeffreys's).
With late entry no such prior serves, since the likelihood levels off at wide spreads. The spread is then drawn so
that its quantiles are the limits from the profile likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from reliacli.arrays import Array, quiet
from reliacli.stats.estimation.likelihood import Peak

POSTERIOR_NODES = 33  # along each coordinate: three to a standard error
INTERPOLATED_NODES = 1025  # to which the logarithm of a density is interpolated
LOG_DENSITY_DROP = 13.0  # of the log density below its top, beyond which lies a mass of about 1e-6
FIRST_HALF_WIDTH = 6.0  # standard errors at which a normal density has dropped that far
MOST_REGRIDDINGS = 60  # a widening doubles the span, so these reach 1e18 times the first guess
LEVEL_BY = 100.0  # in the logarithm of a spread: a likelihood that levels off has done so by then
SLOWEST_DECAY = 0.1  # assumed of a log density beyond the widest spread, where it may not fall at all


def _tabulated(
    log_density: Callable[[Array], Array], low: float, high: float, ceiling: float = np.inf
) -> tuple[Array, Array]:
    """Nodes that just span the mass of a density with one peak, and its logarithm at them."""
    for _ in range(MOST_REGRIDDINGS):
        nodes = np.linspace(low, min(high, ceiling), POSTERIOR_NODES)
        values = log_density(nodes)
        inside = np.flatnonzero(values >= values.max() - LOG_DENSITY_DROP)
        first, last = inside[0], inside[-1]
        width = nodes[-1] - nodes[0]
        open_below = first == 0
        open_above = last == POSTERIOR_NODES - 1 and high < ceiling
        if not open_below and not open_above and last - first >= POSTERIOR_NODES // 2:
            break
        low = nodes[0] - width if open_below else nodes[first - 1]
        high = nodes[-1] + width if last == POSTERIOR_NODES - 1 else nodes[last + 1]
    return nodes, values


def _summit(values: Array) -> float:
    """The top of the parabola through the highest of evenly spaced values and its neighbours."""
    index = int(np.clip(values.argmax(), 1, len(values) - 2))
    before, middle, after = values[index - 1 : index + 2]
    bend = 2 * middle - before - after
    is_peak = middle == values.max() and 0 < bend < np.inf
    return float(middle + (after - before) ** 2 / (8 * bend) if is_peak else values.max())


class _ProfileSpread:
    """The confidence distribution of the spread, from its profile log-likelihood at nodes around the `centre`."""

    def __init__(self, nodes: Array, values: Array, centre: float, failures: int) -> None:
        roots = np.sign(nodes - centre) * np.sqrt(np.clip(-2 * values, 0, 10 * LOG_DENSITY_DROP))
        self.nodes = np.linspace(nodes[0], nodes[-1], INTERPOLATED_NODES)
        roots = np.interp(self.nodes, nodes, np.maximum.accumulate(roots))
        freedom = max(failures - 1, 1)  # Student's t, as in the adjusted critical deviance
        self.levels = special.stdtr(freedom, np.sign(roots) * np.sqrt(freedom * np.expm1(roots**2 / (freedom + 1))))

    def quantile(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels * self.levels[-1], self.levels, self.nodes))


class _Marginal:
    """A distribution on a line, from its log density at some nodes."""

    def __init__(self, nodes: Array, values: Array) -> None:
        top = values.max()
        self.log_top = _summit(values)
        self.nodes = np.linspace(nodes[0], nodes[-1], INTERPOLATED_NODES)
        log_density = np.maximum(values - top, -10 * LOG_DENSITY_DROP)  # -inf cannot be interpolated
        density = np.exp(np.interp(self.nodes, nodes, log_density))
        cumulative = np.append(0, np.cumsum(density[1:] + density[:-1]))
        self.levels = cumulative / cumulative[-1]
        self.log_mass = top + math.log(cumulative[-1] / 2 * (self.nodes[1] - self.nodes[0]))

    def quantile(self, levels: Array | float) -> Array:
        return np.asarray(np.interp(levels, self.levels, self.nodes))


class Posterior:
    """`beyond` is the mass at spreads too wide to compute with. It is drawn at the widest that is not."""

    @quiet
    def __init__(self, peak: Peak, failures: int) -> None:
        self.peak = peak
        self.beyond = 0.0
        if len(peak.point) == 1:
            self._check_held_location()
            return
        self.sign = peak.likelihood.coordinates.widening
        self.locations: dict[float, _Marginal] = {}
        centre = self.sign * peak.point[1]
        half_width = FIRST_HALF_WIDTH * math.sqrt(peak.covariance[1, 1])
        widest = peak.likelihood.coordinates.widest(peak.point)
        narrowest = centre - min(half_width, FIRST_HALF_WIDTH)
        self.spread: _Marginal | _ProfileSpread
        if peak.likelihood.truncated:
            self.spreads, values = _tabulated(self._log_profile, narrowest, centre + half_width, widest)
            self.spread = _ProfileSpread(self.spreads, values, centre, failures)
            self.beyond = float(1 - self.spread.levels[-1])
            return
        self.spreads, values = _tabulated(self._log_masses, narrowest, centre + half_width, widest)
        self.spread = _Marginal(self.spreads, values)
        decay = max((values[-2] - values[-1]) / (self.spreads[1] - self.spreads[0]), SLOWEST_DECAY)
        odds = math.exp(values[-1] - self.spread.log_mass) / decay
        self.beyond = odds / (1 + odds)

    def _check_held_location(self) -> None:
        """Without a failure between two times, the likelihood of a free spread may level off instead of falling."""
        far_values = (self.peak.value(self.peak.point + sign * LEVEL_BY) for sign in (-1, 1))
        if self.peak.likelihood.located == 0 and any(value > -LOG_DENSITY_DROP for value in far_values):
            self.beyond = 1.0

    def _location(self, *others: float) -> _Marginal:
        """Given the other coordinate, if there is one."""
        peak = self.peak
        information = np.linalg.inv(peak.covariance)
        centre = peak.point[0] - information[0, 1:] @ (np.array(others) - peak.point[1:]) / information[0, 0]
        half_width = FIRST_HALF_WIDTH / math.sqrt(information[0, 0])
        nodes, values = _tabulated(lambda at: peak.values(at, *others), centre - half_width, centre + half_width)
        return _Marginal(nodes, values)

    def _log_masses(self, spreads: Array) -> Array:
        self.locations = {spread: self._location(self.sign * spread) for spread in spreads}
        masses = np.array([location.log_mass for location in self.locations.values()])
        return masses - spreads if self.peak.likelihood.located < 2 else masses

    def _log_profile(self, spreads: Array) -> Array:
        self.locations = {spread: self._location(self.sign * spread) for spread in spreads}
        return np.array([location.log_top for location in self.locations.values()])

    @quiet
    def draw(self, random: np.random.Generator, size: int) -> Array:
        """Parameter sets, (size, parameters)."""
        levels = random.random(size)
        if len(self.peak.point) == 1:
            return self.peak.likelihood.parameters(self._location().quantile(levels)[None]).T
        spreads = self.spread.quantile(random.random(size) / (1 - self.beyond))
        # A quantile of the location is close to linear in the spread itself, rather than in its logarithm.
        place = np.interp(np.exp(spreads), np.exp(self.spreads), np.arange(POSTERIOR_NODES))
        locations = np.zeros(size)
        for index, location in enumerate(self.locations.values()):
            locations += np.maximum(1 - np.abs(place - index), 0) * location.quantile(levels)
        return self.peak.likelihood.parameters(np.array([locations, self.sign * spreads])).T
