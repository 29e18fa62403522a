"""The time distributions. Both tails keep their relative accuracy.

They are written on scipy.special, imported on first use, because importing scipy.stats takes longer
than solving most models.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.floats import NEAR_OVERFLOW, NEAR_UNDERFLOW
from reliacli.stats.incomplete_gamma import lower_tail
from reliacli.stats.quadrature import GAUSS_POINTS, gauss
from reliacli.stats.saddle_point import deviance, stirling_series

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Tail probabilities whose quantiles cut a distribution into pieces on which it is easy to integrate.
LOWER_TAILS = np.array([1e-60, 1e-40, 1e-25, 1e-16, 1e-10, 1e-6, 1e-3, 0.05])
UPPER_TAILS = np.array([0.5, 0.05, 1e-3, 1e-6, 1e-10, 1e-16, 1e-25, 1e-40, 1e-60, 1e-100, 1e-200, 1e-300])
FAR_LOG_SURVIVAL = -600  # below it, scipy's incomplete gamma function is about to underflow
FRACTION_DEPTH = 60  # terms of the continued fraction, which so far out converges in fewer
STIRLING_FROM = 100  # shape less one, from which the plain form of a gamma density would cancel
SERIES_BELOW = 0.05  # 1/shape of a Weibull, below which its variance would lose three digits by cancelling
VARIANCE_TERMS = 20  # of the series used there, each at most a tenth of the one before


def _special() -> Any:
    from scipy import special

    return special


@dataclass(frozen=True)
class Distribution(ABC):
    """A time to an event. Methods take arrays of times from 0 to inf, or of probabilities.

    A family gives the logarithm of its survival function. That holds a probability of 1e-30 in either tail:
    exp gives the upper one and expm1 the lower, and neither is found by subtracting the other from 1.
    """

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @abstractmethod
    def log_survival(self, t: Array) -> Array: ...

    @abstractmethod
    def hazard(self, t: Array) -> Array: ...

    @abstractmethod
    def inverse_survival(self, probability: Array) -> Array:
        """The time that is exceeded with the given probability."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """Mean and variance."""

    @quiet
    def survival(self, t: Array) -> Array:
        return np.exp(self.log_survival(t))

    def cumulative(self, t: Array) -> Array:
        return 0.0 - np.expm1(self.log_survival(t))

    @quiet
    def density(self, t: Array) -> Array:
        survival = self.survival(t)
        return np.where(survival > 0, self.hazard(t) * survival, 0.0)

    def quantile(self, probability: Array) -> Array:
        return self.inverse_survival(1 - probability)

    def draw(self, random: np.random.Generator, size: int) -> Array:
        return self.inverse_survival(1 - random.random(size))

    def scaled_parameter(self, name: str, factor: float) -> Distribution:
        """A copy in which one field is multiplied. It is not checked."""
        other = copy.copy(self)
        vars(other)[name] *= factor
        return other

    def corners(self) -> tuple[float, ...]:
        """Times after 0 at which the distribution is not smooth."""
        return ()

    @quiet
    def landmarks(self) -> Array:
        """Breakpoints for quadrature: quantiles far into both tails, and the corners."""
        breakpoints = np.concatenate([self.quantile(LOWER_TAILS), self.inverse_survival(UPPER_TAILS), self.corners()])
        return breakpoints[(breakpoints > NEAR_UNDERFLOW) & (breakpoints < NEAR_OVERFLOW)]


@dataclass(frozen=True)
class Exponential(Distribution):
    rate: float

    def log_survival(self, t: Array) -> Array:
        return -self.rate * t if self.rate else np.zeros_like(t)

    def hazard(self, t: Array) -> Array:
        return np.full_like(t, self.rate)

    @quiet
    def inverse_survival(self, probability: Array) -> Array:
        return -np.log(probability) / self.rate

    def moments(self) -> tuple[float, float]:
        mean = 1 / self.rate if self.rate else math.inf
        return mean, mean * mean


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: float
    scale: float

    @quiet
    def log_survival(self, t: Array) -> Array:
        return -((t / self.scale) ** self.shape)

    @quiet
    def hazard(self, t: Array) -> Array:
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1)

    @quiet
    def inverse_survival(self, probability: Array) -> Array:
        return self.scale * (-np.log(probability)) ** (1 / self.shape)

    def quantile(self, probability: Array) -> Array:
        return self.scale * (-np.log1p(-probability)) ** (1 / self.shape)

    @quiet
    def moments(self) -> tuple[float, float]:
        special = _special()
        x = 1 / self.shape
        mean = self.scale * special.gamma(1 + x)
        log_moment_ratio = special.gammaln(1 + 2 * x) - 2 * special.gammaln(1 + x)
        if x < SERIES_BELOW:  # that difference cancels; this is its series
            k = np.arange(2, VARIANCE_TERMS)
            log_moment_ratio = np.sum(special.zeta(k) * (-x) ** k * (2.0**k - 2) / k)
        return float(mean), float(mean * mean * np.expm1(log_moment_ratio))


@dataclass(frozen=True)
class ShiftedWeibull(Weibull):
    """Nothing fails before `min`."""

    min: float

    def log_survival(self, t: Array) -> Array:
        return super().log_survival(np.maximum(t - self.min, 0))

    def hazard(self, t: Array) -> Array:
        return np.where(t < self.min, 0.0, super().hazard(np.maximum(t - self.min, 0)))

    def inverse_survival(self, probability: Array) -> Array:
        return self.min + super().inverse_survival(probability)

    def quantile(self, probability: Array) -> Array:
        return self.min + super().quantile(probability)

    def corners(self) -> tuple[float, ...]:
        return (self.min,) if self.min else ()

    def moments(self) -> tuple[float, float]:
        mean, variance = super().moments()
        return self.min + mean, variance


def _gamma_tail_ratio(shape: float, x: Array) -> Array:
    """Survival over density of a standard gamma far in its tail, by Legendre's continued fraction.

    It is the even part of DLMF 8.9.2, summed from the last term back. It forms neither function, so neither underflows.
    """
    rest = np.zeros_like(x)
    for k in range(FRACTION_DEPTH, 0, -1):
        rest = k * (k - shape) / (x + 2 * k + 1 - shape - rest)
    return x / (x + 1 - shape - rest)


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    scale: float

    def _log_density(self, x: Array) -> Array:
        k = self.shape - 1
        if k < STIRLING_FROM:
            return _special().xlogy(k, x) - x - math.lgamma(self.shape)
        return -deviance(k, x, k - x) - LOG_ROOT_TWO_PI - 0.5 * math.log(k) - stirling_series(k)

    @quiet
    def log_survival(self, t: Array) -> Array:
        x = t / self.scale
        result = np.empty_like(x)
        early = x < self.shape
        result[early] = np.log1p(-lower_tail(self.shape, x[early]))
        result[~early] = np.log(_special().gammaincc(self.shape, x[~early]))
        far = (result < FAR_LOG_SURVIVAL) & np.isfinite(x)
        if far.any():
            result[far] = self._log_density(x[far]) + np.log(_gamma_tail_ratio(self.shape, x[far]))
        return result

    @quiet
    def hazard(self, t: Array) -> Array:
        x = t / self.scale
        log_survival = self.log_survival(t)
        result = np.exp(self._log_density(x) - log_survival)
        far = log_survival < FAR_LOG_SURVIVAL
        if far.any():
            result[far] = np.where(np.isinf(x[far]), 1.0, 1 / _gamma_tail_ratio(self.shape, x[far]))
        return result / self.scale

    def inverse_survival(self, probability: Array) -> Array:
        return self.scale * _special().gammainccinv(self.shape, probability)

    def quantile(self, probability: Array) -> Array:
        return self.scale * _special().gammaincinv(self.shape, probability)

    def draw(self, random: np.random.Generator, size: int) -> Array:
        return random.gamma(self.shape, self.scale, size)

    def moments(self) -> tuple[float, float]:
        return self.shape * self.scale, self.shape * self.scale * self.scale


class Erlang(Gamma):
    def __init__(self, stages: float, mean: float) -> None:
        super().__init__(stages, mean / stages)

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return "stages", "mean"


def _normal_hazard(z: Array) -> Array:
    """The scaled error function has the factor exp(-z^2/2) divided out, so the far tail is not 0/0."""
    return math.sqrt(2 / math.pi) / _special().erfcx(z / math.sqrt(2))


@dataclass(frozen=True)
class Lognormal(Distribution):
    mu: float
    sigma: float

    @quiet
    def log_survival(self, t: Array) -> Array:
        return _special().log_ndtr((self.mu - np.log(t)) / self.sigma)

    @quiet
    def hazard(self, t: Array) -> Array:
        inside = (t > 0) & np.isfinite(t)
        return np.where(inside, _normal_hazard((np.log(t) - self.mu) / self.sigma) / (self.sigma * t), 0.0)

    @quiet
    def inverse_survival(self, probability: Array) -> Array:
        return np.exp(self.mu - self.sigma * _special().ndtri(probability))

    def quantile(self, probability: Array) -> Array:
        return np.exp(self.mu + self.sigma * _special().ndtri(probability))

    @quiet
    def moments(self) -> tuple[float, float]:
        mean = np.exp(self.mu + self.sigma * self.sigma / 2)
        return float(mean), float(mean * mean * np.expm1(self.sigma * self.sigma))


@dataclass(frozen=True)
class Normal(Distribution):
    """Truncated at zero; `mean` and `sd` are those before truncation."""

    mean: float
    sd: float

    @quiet
    def log_survival(self, t: Array) -> Array:
        special = _special()
        origin = -self.mean / self.sd
        result = special.log_ndtr((self.mean - t) / self.sd) - special.log_ndtr(-origin)
        early = t * max(1, -origin) < self.sd  # there the difference cancels, so integrate the hazard
        nodes, weights = gauss(np.zeros_like(t[early]), t[early], GAUSS_POINTS)
        result[early] = -(self.hazard(nodes) * weights).sum(-1)
        return result

    @quiet
    def hazard(self, t: Array) -> Array:
        return _normal_hazard((t - self.mean) / self.sd) / self.sd

    def inverse_survival(self, probability: Array) -> Array:
        special = _special()
        untruncated = probability * special.ndtr(self.mean / self.sd)
        return np.maximum(self.mean - self.sd * special.ndtri(untruncated), 0)

    def quantile(self, probability: Array) -> Array:
        special = _special()
        origin = -self.mean / self.sd
        untruncated = special.ndtr(origin) + probability * special.ndtr(-origin)
        return np.maximum(self.mean + self.sd * special.ndtri(untruncated), 0)

    def moments(self) -> tuple[float, float]:
        shift = float(self.hazard(np.zeros(1))[0]) * self.sd * self.sd
        return self.mean + shift, self.sd * self.sd - shift * (self.mean + shift)


@dataclass(frozen=True)
class Uniform(Distribution):
    min: float
    max: float

    @quiet
    def log_survival(self, t: Array) -> Array:
        t = np.clip(t, self.min, self.max)
        width = self.max - self.min
        from_start = np.log1p((self.min - t) / width)
        from_end = np.log((self.max - t) / width)
        return np.where(t - self.min < width / 2, from_start, from_end)

    @quiet
    def hazard(self, t: Array) -> Array:
        return np.where(t < self.min, 0.0, np.where(t < self.max, 1 / (self.max - t), np.inf))

    def inverse_survival(self, probability: Array) -> Array:
        return self.max - probability * (self.max - self.min)

    def corners(self) -> tuple[float, ...]:
        return (self.min, self.max) if self.min else (self.max,)

    def landmarks(self) -> Array:
        return np.array(self.corners())

    def moments(self) -> tuple[float, float]:
        return (self.min + self.max) / 2, (self.max - self.min) * (self.max - self.min) / 12


@dataclass(frozen=True)
class Deterministic(Distribution):
    """All of the probability sits at one instant, so the density is 0 everywhere else."""

    time: float

    def log_survival(self, t: Array) -> Array:
        return np.where(t < self.time, 0.0, -np.inf)

    def hazard(self, t: Array) -> Array:
        return np.where(t < self.time, 0.0, np.inf)

    def inverse_survival(self, probability: Array) -> Array:
        return np.full_like(probability, self.time)

    def corners(self) -> tuple[float, ...]:
        return (self.time,)

    def moments(self) -> tuple[float, float]:
        return self.time, 0.0


FAMILIES: dict[str, Any] = {
    family.__name__.lower(): family
    for family in (Exponential, Weibull, Gamma, Erlang, Lognormal, Normal, Uniform, Deterministic)
}
