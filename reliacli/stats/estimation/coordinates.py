"""The families that can be fitted, each in coordinates that suit a search.

A family is a standard shape in z = (y - location)/spread, where y is the time or its logarithm. The
coordinates are the location and the logarithm of the spread (for the gamma: of its mean and shape),
measured against the data's own centre and width, so the unit of time does not matter.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from reliacli.arrays import Array
from reliacli.stats.distributions import LOG_ROOT_TWO_PI, Gamma, Weibull

# Below this z, exp(z) underflows. A gamma of tiny shape still has mass there, which its series' first term gives.
LEAST_EXPONENT = -700.0
WIDEST_SPREAD = 15.0  # of the logarithm of a life; much beyond it, the moments of the life overflow
WIDEST_NORMAL = 1e4  # standard deviation, as a multiple of the fitted one

Point = Array | tuple[Any, ...]  # the coordinates, along the first axis


class Slopes(NamedTuple):
    """Of a log-likelihood."""

    by_location: float  # in the first coordinate
    by_log_spread: float
    by_log_shape: Callable[[], float]  # at a fixed mean; it is costly, and only the gamma needs it


@dataclass(frozen=True)
class Coordinates(ABC):
    """Unless a family says otherwise, z is the logarithm of a standard exponential life."""

    centre: float
    width: float

    is_logarithmic: ClassVar[bool] = True  # whether y is the logarithm of the time
    spread_index: ClassVar[int] = 0  # of two parameters, the one that sets the spread of y
    signed_index: ClassVar[int | None] = None  # the parameter that may be negative
    widening: ClassVar[int] = 1  # the sign of a step in the second coordinate that widens the distribution

    @classmethod
    def y_of(cls, times: Array) -> Array:
        return np.log(times) if cls.is_logarithmic else times

    @classmethod
    def time_of(cls, y: Any) -> Any:
        return np.exp(y) if cls.is_logarithmic else y

    @classmethod
    @abstractmethod
    def life(cls, probability: Array, parameters: Array) -> Array:
        """The times by which these shares have failed."""

    @abstractmethod
    def parameters(self, point: Array) -> Array:
        """The family's own parameters, along the first axis."""

    @abstractmethod
    def point_of(self, parameters: Array) -> Array:
        """The inverse of `parameters`."""

    @abstractmethod
    def directions(self) -> Array:
        """For each parameter, the combination of the coordinates that it rises with, and depends on alone."""

    def held_axis(self, index: int, origin: Array) -> Array:
        """The line through `origin` along which one of two parameters stays as it is, and the other rises."""
        if index == self.spread_index:  # the location is free, and is measured in spreads
            return np.array([math.exp(origin[1]), 0.0])
        return self.directions()[self.spread_index]

    def location_spread_shape(self, point: Point) -> tuple[Any, Any, Any]:
        """The location is measured from the centre. The shape is that of a gamma, and 1 for the others."""
        return point[0] * self.width, np.exp(point[1]) * self.width, 1.0

    def _point_at(self, location: float, spread: float) -> Array:
        return np.array([(location - self.centre) / self.width, np.log(spread / self.width)])

    def gradient(self, slopes: Slopes) -> Array:
        return np.array([slopes.by_location, slopes.by_log_spread])

    def log_density(self, z: Array, shape: float) -> tuple[Array, Array]:
        """And its slope."""
        x = np.exp(z)
        return shape * z - x - special.gammaln(shape), shape - x

    def log_survival(self, z: Array, shape: float) -> Array:
        return -np.exp(z)

    def standard_quantile(self, probability: float, shape: float) -> float:
        """Of z."""
        return math.log(-math.log1p(-probability))

    def quantile_offset(self, second: float, probability: float) -> float:
        """By how much a quantile of y exceeds the first coordinate, in that coordinate's units."""
        location, spread, shape = self.location_spread_shape((0.0, second))
        return (location + spread * self.standard_quantile(probability, shape)) / self.width

    def time_at(self, first: float) -> float:
        """The time that a value of the first coordinate stands for."""
        return float(self.time_of(self.centre + first * self.width))

    def widest(self, fitted: Array) -> float:
        """The second coordinate, times `widening`, of the widest distribution that can be computed with."""
        return float(max(math.log(WIDEST_SPREAD / self.width), fitted[1] + 1))


class _ExponentialCoordinates(Coordinates):
    """It has only the first."""

    @classmethod
    def life(cls, probability: Array, parameters: Array) -> Array:
        return -np.log1p(-probability) / parameters[0]

    def parameters(self, point: Array) -> Array:
        return np.array([np.exp(-(point[0] * self.width + self.centre))])

    def point_of(self, parameters: Array) -> Array:
        return np.array([(-np.log(parameters[0]) - self.centre) / self.width])

    def directions(self) -> Array:
        return np.array([[-1.0]])

    def location_spread_shape(self, point: Point) -> tuple[Any, Any, Any]:
        return point[0] * self.width, 1.0, 1.0

    def gradient(self, slopes: Slopes) -> Array:
        return np.array([slopes.by_location])


class _WeibullCoordinates(Coordinates):
    @classmethod
    def life(cls, probability: Array, parameters: Array) -> Array:
        return Weibull(*parameters).quantile(probability)

    def parameters(self, point: Array) -> Array:
        location, spread, _ = self.location_spread_shape(point)
        return np.array([1 / spread, np.exp(location + self.centre)])

    def point_of(self, parameters: Array) -> Array:
        shape, scale = parameters
        return self._point_at(np.log(scale), 1 / shape)

    def directions(self) -> Array:
        return np.array([[0.0, -1.0], [1.0, 0.0]])


class _LognormalCoordinates(Coordinates):
    spread_index = 1
    signed_index = 0

    @classmethod
    def life(cls, probability: Array, parameters: Array) -> Array:
        location, spread = parameters  # the spread may be an endless limit, which leaves the median where it is
        return cls.time_of(location + np.where(probability == 0.5, 0.0, spread * special.ndtri(probability)))

    def parameters(self, point: Array) -> Array:
        location, spread, _ = self.location_spread_shape(point)
        return np.array([location + self.centre, spread])

    def point_of(self, parameters: Array) -> Array:
        return self._point_at(*parameters)

    def directions(self) -> Array:
        return np.eye(2)

    def log_density(self, z: Array, shape: float) -> tuple[Array, Array]:
        return -z * z / 2 - LOG_ROOT_TWO_PI, -z

    def log_survival(self, z: Array, shape: float) -> Array:
        return special.log_ndtr(-z)

    def standard_quantile(self, probability: float, shape: float) -> float:
        return special.ndtri(probability)


class _NormalCoordinates(_LognormalCoordinates):
    """Over the whole line, unlike the normal of a model."""

    is_logarithmic = False

    def widest(self, fitted: Array) -> float:
        return float(fitted[1] + math.log(WIDEST_NORMAL))


class _GammaCoordinates(Coordinates):
    widening = -1

    @classmethod
    def life(cls, probability: Array, parameters: Array) -> Array:
        shape, scale = parameters
        if not 0 < shape < np.inf:  # the limit of a shape that the records do not bound
            return np.full_like(probability, shape)
        return Gamma(shape, scale).quantile(probability)

    def parameters(self, point: Array) -> Array:
        location, _, shape = self.location_spread_shape(point)
        return np.array([shape, np.exp(location + self.centre)])

    def point_of(self, parameters: Array) -> Array:
        shape, scale = parameters
        return np.array([(np.log(shape * scale) - self.centre) / self.width, np.log(shape * self.width**2)])

    def directions(self) -> Array:
        return np.array([[0.0, 1.0], [self.width, -1.0]])

    def held_axis(self, index: int, origin: Array) -> Array:
        if index == self.spread_index:
            return np.array([math.exp(-origin[1] / 2), 0.0])
        return np.array([1 / self.width, 1.0])

    def location_spread_shape(self, point: Point) -> tuple[Any, Any, Any]:
        log_shape = point[1] - 2 * math.log(self.width)
        return point[0] * self.width - log_shape, 1.0, np.exp(log_shape)

    def gradient(self, slopes: Slopes) -> Array:
        return np.array([slopes.by_location, slopes.by_log_shape()])

    def log_survival(self, z: Array, shape: float) -> Array:
        found = Gamma(shape, 1.0).log_survival(np.exp(z))
        early = z < LEAST_EXPONENT
        found[early] = np.log1p(-np.exp(shape * z[early] - special.gammaln(shape + 1)))
        return found

    def standard_quantile(self, probability: float, shape: float) -> float:
        early = (math.log(probability) + special.gammaln(shape + 1)) / shape
        return early if early < LEAST_EXPONENT else np.log(special.gammaincinv(shape, probability))

    def widest(self, fitted: Array) -> float:
        return float(max(math.log(WIDEST_SPREAD / self.width**2), 1 - fitted[1]))


COORDINATES: dict[str, type[Coordinates]] = {
    "exponential": _ExponentialCoordinates,
    "weibull": _WeibullCoordinates,
    "lognormal": _LognormalCoordinates,
    "normal": _NormalCoordinates,
    "gamma": _GammaCoordinates,
}
