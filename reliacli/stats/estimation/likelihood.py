"""The log-likelihood of a sample and its gradient, in the coordinates of its family."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from reliacli.arrays import Array, quiet
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.stats.estimation.coordinates import COORDINATES, Coordinates, Point, Slopes
from reliacli.stats.sample import Sample

SHAPE_STEP = 1e-3  # of the five-point difference for the gamma's shape, which has no closed form under censoring
LARGEST_SHAPE = 1e100  # of a gamma; Stirling's series takes its powers, and a search that gets here has run off


def _is_computable(spread: float, shape: float) -> bool:
    return 0 < spread < np.inf and NEAR_UNDERFLOW < shape < LARGEST_SHAPE


@quiet
def coordinates_for(sample: Sample, family: str) -> Coordinates:
    kind = COORDINATES[family]
    middle = kind.y_of(np.where(sample.censored, sample.lower, (sample.lower + sample.upper) / 2))
    seen = np.isfinite(middle)
    centre = float(np.average(middle[seen], weights=sample.count[seen]))
    width = math.sqrt(np.average((middle[seen] - centre) ** 2, weights=sample.count[seen]))
    return kind(centre, width or 1.0)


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
    coordinates: Coordinates
    exact: Array  # y, less the centre, of the exact failures
    exact_count: Array
    lower: Array  # y at the ends of the other records
    upper: Array
    count: Array

    @classmethod
    @quiet
    def of(cls, sample: Sample, coordinates: Coordinates) -> Likelihood:
        def centred(times: Array) -> Array:
            return coordinates.y_of(times) - coordinates.centre

        sample = _conditioned(sample)
        exact = sample.select(sample.exact)
        others = sample.select(~sample.exact)
        is_left_censored = (others.lower == 0) & ~others.censored
        lower = np.where(is_left_censored, -np.inf, centred(others.lower))
        return cls(coordinates, centred(exact.lower), exact.count, lower, centred(others.upper), others.count)

    def parameters(self, point: Array) -> Array:
        """The family's own parameters, along the first axis."""
        return self.coordinates.parameters(point)

    def whole_point(self, point: Array) -> Array:
        """All the family's coordinates, including any that follow from a held parameter."""
        return point

    def directions(self) -> dict[int, Array]:
        """For each free parameter, the combination of the coordinates that it rises with, and depends on alone."""
        return dict(enumerate(self.coordinates.directions()))

    @property
    def truncated(self) -> bool:
        return bool((self.count < 0).any())

    @property
    def located(self) -> float:
        """The number of failures known to lie between two times."""
        return float(self.exact_count.sum() + self.count[np.isfinite(self.upper - self.lower)].sum())

    def _log_mass(self, lower: Array, upper: Array, shape: float) -> Array:
        """Of each interval, as S(lower) (1 - S(upper)/S(lower)), which holds its digits far in either tail."""
        log_survival = self.coordinates.log_survival
        result = log_survival(lower, shape)
        bounded = np.isfinite(upper)
        result[bounded] += np.log(-np.expm1(log_survival(upper[bounded], shape) - result[bounded]))
        return result

    def _censored_terms(self, point: Point) -> tuple[Array, Array, Array]:
        """For the records that are not exact: z at both ends, and the log probability between them."""
        location, spread, shape = self.coordinates.location_spread_shape(point)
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
        location, spread, shape = self.coordinates.location_spread_shape(point)
        if not _is_computable(spread, shape):
            return np.full(len(locations), -np.inf)
        terms = self.coordinates.log_density((self.exact - location) / spread, shape)[0] - np.log(spread)
        if self.coordinates.is_logarithmic:
            terms -= self.exact + self.coordinates.centre
        total = (terms * self.exact_count).sum(1) + (self._censored_terms(point)[2] * self.count).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def value(self, point: Array) -> float:
        return float(self.values(point[:1], *point[1:])[0])

    @quiet
    def gradient(self, point: Array) -> Array:
        location, spread, shape = self.coordinates.location_spread_shape(point)
        if not _is_computable(spread, shape):
            return np.full(len(point), np.nan)
        z = (self.exact - location) / spread
        slope = self.coordinates.log_density(z, shape)[1] * self.exact_count
        by_shift = slope.sum()  # the derivative if all z rise together
        by_stretch = (slope * z + self.exact_count).sum()  # and if they grow in proportion
        lower, upper, log_mass = self._censored_terms(point)
        for end, sign in ((lower, -1), (upper, 1)):
            inside = np.isfinite(end)
            log_density = self.coordinates.log_density(end[inside], shape)[0]
            end_slope = sign * np.exp(log_density - log_mass[inside]) * self.count[inside]
            by_shift += end_slope.sum()
            by_stretch += (end_slope * end[inside]).sum()

        def by_log_shape() -> float:
            of_exact = (slope + (z - special.digamma(shape)) * shape * self.exact_count).sum()
            return of_exact + self._censored_shape_slope(point)

        return self.coordinates.gradient(Slopes(-by_shift * self.coordinates.width / spread, -by_stretch, by_log_shape))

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

    def unsheared(self, point: Array) -> Array:
        """A point in the likelihood's coordinates, which are the peak's own."""
        return point

    def values(self, locations: Array, *others: float) -> Array:
        tilt = self._tilt[0] * (locations - self.point[0]) + self._tilt[1:] @ (np.array(others) - self.point[1:])
        return self.pilot.values(locations, *others) - self._pilot_top - tilt

    def value(self, point: Array) -> float:
        return float(self.values(point[:1], *point[1:])[0])

    def exact_value(self, point: Array) -> float:
        return self.likelihood.value(point) - self.top
