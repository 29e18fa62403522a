"""The log-likelihood of a sample and its gradient, in coordinates that suit a search.

A family is a standard shape in z = (y - location)/spread, where y is the time or its logarithm. The
coordinates are the location and the logarithm of the spread (for the gamma: of its mean and shape),
measured against the data's own centre and width, so the unit of time does not matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from reliacli.arrays import Array, quiet
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.stats.distributions import LOG_ROOT_TWO_PI, Gamma
from reliacli.stats.sample import Sample

SHAPE_STEP = 1e-3  # of the five-point difference for the gamma's shape, which has no closed form under censoring
# Below this z, exp(z) underflows. A gamma of tiny shape still has mass there, which its series' first term gives.
LEAST_EXPONENT = -700.0
LARGEST_SHAPE = 1e100  # of a gamma; Stirling's series takes its powers, and a search that gets here has run off
WIDEST_SPREAD = 15.0  # of the logarithm of a life; much beyond it, the moments of the life overflow
WIDEST_NORMAL = 1e4  # standard deviation, as a multiple of the fitted one


def _is_computable(spread: float, shape: float) -> bool:
    return 0 < spread < np.inf and NEAR_UNDERFLOW < shape < LARGEST_SHAPE


def _conditioned(sample: Sample) -> Sample:
    """Late entry divides a record's probability by that of surviving to its entry: a survivor counted negatively."""
    if not sample.truncated:
        return sample
    watched = sample.select(~sample.censored | (sample.lower > sample.entered))
    late = watched.select(watched.entered > 0)
    ages, age_of_record = np.unique(late.entered, return_inverse=True)
    return Sample(
        np.append(watched.lower, ages),
        np.append(watched.upper, np.full(len(ages), np.inf)),
        np.append(watched.count, -np.bincount(age_of_record, late.count)),
    )


@dataclass(frozen=True)
class Likelihood:
    family: str
    centre: float
    width: float
    exact: Array  # y of the exact failures
    exact_count: Array
    lower: Array  # y at the ends of the other records
    upper: Array
    count: Array

    @classmethod
    @quiet
    def of(cls, sample: Sample, family: str, like: Likelihood | None = None) -> Likelihood:
        def to_y(times: Array) -> Array:
            return times if family == "normal" else np.log(times)

        middle = to_y(np.where(sample.censored, sample.lower, (sample.lower + sample.upper) / 2))
        seen = np.isfinite(middle)
        centre = float(np.average(middle[seen], weights=sample.count[seen]))
        width = math.sqrt(np.average((middle[seen] - centre) ** 2, weights=sample.count[seen])) or 1.0
        if like:
            centre, width = like.centre, like.width
        sample = _conditioned(sample)
        exact, censored = sample.select(sample.exact), sample.select(~sample.exact)
        lower = np.where((censored.lower == 0) & ~censored.censored, -np.inf, to_y(censored.lower))  # "failed by then"
        return cls(
            family,
            centre,
            width,
            to_y(exact.lower) - centre,
            exact.count,
            lower - centre,
            to_y(censored.upper) - centre,
            censored.count,
        )

    def _location_spread_shape(self, point: Array | tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """Location, spread and gamma shape at a point."""
        location = point[0] * self.width
        if self.family == "exponential":
            return location, 1.0, 1.0
        if self.family == "gamma":
            log_shape = point[1] - 2 * math.log(self.width)
            return location - log_shape, 1.0, np.exp(log_shape)
        return location, np.exp(point[1]) * self.width, 1.0

    def parameters(self, point: Array) -> Array:
        """The family's own parameters, along the first axis."""
        location, spread, shape = self._location_spread_shape(point)
        location = location + self.centre
        if self.family == "exponential":
            return np.array([np.exp(-location)])
        if self.family in ("normal", "lognormal"):
            return np.array([location, spread])
        return np.array([shape if self.family == "gamma" else 1 / spread, np.exp(location)])

    def point_of(self, parameters: Array) -> Array:
        """The inverse of `parameters`."""
        if self.family == "exponential":
            return np.array([(-np.log(parameters[0]) - self.centre) / self.width])
        first, second = parameters
        if self.family == "gamma":
            return np.array([(np.log(first * second) - self.centre) / self.width, np.log(first * self.width**2)])
        location, spread = (np.log(second), 1 / first) if self.family == "weibull" else (first, second)
        return np.array([(location - self.centre) / self.width, np.log(spread / self.width)])

    def whole_point(self, point: Array) -> Array:
        """All the family's coordinates, including any that follow from a held parameter."""
        return point

    def quantile_offset(self, second: float, probability: float) -> float:
        """By how much a quantile of y exceeds the first coordinate, in that coordinate's units."""
        location, spread, shape = self._location_spread_shape((0.0, second))
        if self.family == "gamma":
            early = (math.log(probability) + special.gammaln(shape + 1)) / shape
            z = early if early < LEAST_EXPONENT else np.log(special.gammaincinv(shape, probability))
        else:
            z = math.log(-math.log1p(-probability)) if self.family == "weibull" else special.ndtri(probability)
        return (location + spread * z) / self.width

    def time_at(self, first: float) -> float:
        """The time that a value of the first coordinate stands for."""
        y = self.centre + first * self.width
        return float(y if self.family == "normal" else np.exp(y))

    def is_spread(self, index: int) -> bool:
        """Whether a parameter of the two sets the spread of y, rather than its location."""
        return index == (1 if self.family in ("normal", "lognormal") else 0)

    def is_location(self, index: int) -> bool:
        """Whether a parameter may be negative."""
        return index == 0 and self.family in ("normal", "lognormal")

    def directions(self) -> dict[int, Array]:
        """For each free parameter, the combination of the coordinates that it rises with, and depends on alone."""
        by_family: dict[str, list[list[float]]] = {
            "exponential": [[-1]],
            "weibull": [[0, -1], [1, 0]],
            "gamma": [[0, 1], [self.width, -1]],
        }
        return dict(enumerate(np.array(by_family.get(self.family, np.eye(2)), float)))

    @property
    def widening(self) -> int:
        """The sign of a step in the second coordinate that widens the distribution."""
        return -1 if self.family == "gamma" else 1

    def widest(self, fitted: Array) -> float:
        """The second coordinate, times that sign, of the widest distribution that can be computed with."""
        if self.family == "normal":
            return float(fitted[1] + math.log(WIDEST_NORMAL))
        fixed = math.log(WIDEST_SPREAD / self.width ** (2 if self.family == "gamma" else 1))
        return float(max(fixed, self.widening * fitted[1] + 1))

    @property
    def truncated(self) -> bool:
        return bool((self.count < 0).any())

    @property
    def located(self) -> float:
        """The number of failures known to lie between two times."""
        return float(self.exact_count.sum() + self.count[np.isfinite(self.upper - self.lower)].sum())

    def _log_density(self, z: Array, shape: float) -> tuple[Array, Array]:
        """And its slope."""
        if self.family in ("normal", "lognormal"):
            return -z * z / 2 - LOG_ROOT_TWO_PI, -z
        x = np.exp(z)
        return shape * z - x - special.gammaln(shape), shape - x

    def _log_mass(self, lower: Array, upper: Array, shape: float) -> Array:
        """Of each interval, as S(lower) (1 - S(upper)/S(lower)), which holds its digits far in either tail."""

        def log_survival(z: Array) -> Array:
            if self.family in ("normal", "lognormal"):
                return special.log_ndtr(-z)
            if self.family != "gamma":
                return -np.exp(z)
            found = Gamma(shape, 1.0).log_survival(np.exp(z))
            early = z < LEAST_EXPONENT
            found[early] = np.log1p(-np.exp(shape * z[early] - special.gammaln(shape + 1)))
            return found

        result = log_survival(lower)
        bounded = np.isfinite(upper)
        result[bounded] += np.log(-np.expm1(log_survival(upper[bounded]) - result[bounded]))
        return result

    def _censored_terms(self, point: Array | tuple[Any, ...]) -> tuple[Array, Array, Array]:
        """For the records that are not exact: z at both ends, and the log probability between them."""
        location, spread, shape = self._location_spread_shape(point)
        lower, upper = (self.lower - location) / spread, (self.upper - location) / spread
        return lower, upper, self._log_mass(lower, upper, shape)

    @quiet
    def hazard_before_entry(self, point: Array) -> float:
        """The cumulative hazard at the latest entry, which the likelihood adds and takes away again."""
        if not self.truncated:
            return 0.0
        return float(-self._censored_terms(self.whole_point(point))[2][self.count < 0].min())

    @quiet
    def values(self, locations: Array, *others: float) -> Array:
        """At several values of the first coordinate, and one of the second if the family has it."""
        point = (locations[:, None], *others)
        location, spread, shape = self._location_spread_shape(point)
        if not _is_computable(spread, shape):
            return np.full(len(locations), -np.inf)
        terms = self._log_density((self.exact - location) / spread, shape)[0] - np.log(spread)
        if self.family != "normal":
            terms -= self.exact + self.centre
        total = (terms * self.exact_count).sum(1) + (self._censored_terms(point)[2] * self.count).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def value(self, point: Array) -> float:
        return float(self.values(point[:1], *point[1:])[0])

    @quiet
    def gradient(self, point: Array) -> Array:
        location, spread, shape = self._location_spread_shape(point)
        if not _is_computable(spread, shape):
            return np.full(len(point), np.nan)
        z = (self.exact - location) / spread
        slope = self._log_density(z, shape)[1] * self.exact_count
        by_shift = slope.sum()  # the derivative if all z rise together
        by_stretch = (slope * z + self.exact_count).sum()  # and if they grow in proportion
        by_log_shape = (slope + (z - special.digamma(shape)) * shape * self.exact_count).sum()
        lower, upper, log_mass = self._censored_terms(point)
        for end, sign in ((lower, -1), (upper, 1)):
            inside = np.isfinite(end)
            log_density = self._log_density(end[inside], shape)[0]
            end_slope = sign * np.exp(log_density - log_mass[inside]) * self.count[inside]
            by_shift += end_slope.sum()
            by_stretch += (end_slope * end[inside]).sum()
        by_location = -by_shift * self.width / spread
        if self.family == "exponential":
            return np.array([by_location])
        if self.family == "gamma":
            return np.array([by_location, by_log_shape + self._censored_shape_slope(point)])
        return np.array([by_location, -by_stretch])

    def _censored_shape_slope(self, point: Array) -> float:
        def difference(step: float) -> Array:
            return self._censored_terms(point + [0, step])[2] - self._censored_terms(point - [0, step])[2]

        five_point = 8 * difference(SHAPE_STEP) - difference(2 * SHAPE_STEP)
        return (five_point * self.count).sum() / (12 * SHAPE_STEP)


@dataclass(frozen=True, eq=False)
class Peak:
    """The log-likelihood around its maximum at `point`, less its value there.

    It is quick for any number of records: a thinned `pilot` stands for them, tilted to peak at the same point.
    """

    likelihood: Likelihood
    pilot: Likelihood
    point: Array
    covariance: Array  # of the coordinates, from the observed information

    @property
    def thinned(self) -> bool:
        return len(self.pilot.exact) + len(self.pilot.count) < len(self.likelihood.exact) + len(self.likelihood.count)

    @cached_property
    def _tilt(self) -> Array:
        return self.pilot.gradient(self.point) if self.thinned else np.zeros(len(self.point))

    @cached_property
    def _pilot_top(self) -> float:
        return self.pilot.value(self.point)

    @cached_property
    def top(self) -> float:
        return self.likelihood.value(self.point)

    def values(self, locations: Array, *others: float) -> Array:
        tilt = self._tilt[0] * (locations - self.point[0]) + self._tilt[1:] @ (np.array(others) - self.point[1:])
        return self.pilot.values(locations, *others) - self._pilot_top - tilt

    def value(self, point: Array) -> float:
        return float(self.values(point[:1], *point[1:])[0])

    def exact_value(self, point: Array) -> float:
        return self.likelihood.value(point) - self.top
