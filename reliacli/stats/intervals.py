"""Confidence limits of Monte Carlo estimates, from running sums."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]
ENOUGH = 50  # non-zero samples from which a normal approximation is trusted

quiet = np.errstate(all="ignore")


class Sums(NamedTuple):
    """Of independent samples, for each column."""

    size: int
    total: Array
    squares: Array
    non_zero: Array
    least: Array
    most: Array

    @classmethod
    @quiet
    def of(cls, samples: Array) -> Sums:
        extremes = samples.min(0, initial=np.inf), samples.max(0, initial=-np.inf)
        return cls(len(samples), samples.sum(0), (samples**2).sum(0), np.count_nonzero(samples, axis=0), *extremes)

    def merged(self, other: Sums) -> Sums:
        added = self.total + other.total, self.squares + other.squares, self.non_zero + other.non_zero
        return Sums(
            self.size + other.size, *added, np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        )

    @property
    def mean(self) -> Array:
        return self.total / self.size

    @property
    @quiet
    def variance_of_mean(self) -> Array:
        spread = np.maximum(self.squares / self.size - self.mean**2, 0) / (self.size - 1)
        return np.where(self.least == self.most, 0.0, spread)


def proportion(sums: Sums, confidence: float) -> tuple[Array, Array]:
    """Clopper and Pearson's exact limits, for samples that are 0 or 1."""
    hits, misses, tail = sums.total, sums.size - sums.total, (1 - confidence) / 2
    lower = np.where(hits > 0, special.betaincinv(hits, misses + 1, tail), 0.0)
    return lower, np.where(misses > 0, special.betainccinv(hits + 1, misses, tail), 1.0)


@quiet
def mean(sums: Sums, confidence: float, unseen: Array | float) -> tuple[Array, Array]:
    """Gamma limits for non-negative samples, which allow for one more large one; Student's for the rest.

    They hold when few samples are non-zero, and tend to the normal limits when many are (Fay and Feuer,
    Statistics in Medicine 16 (1997) 791-801). `unseen` is the size of a sample if all so far are 0.
    """
    average, variance, tail = sums.mean, sums.variance_of_mean, (1 - confidence) / 2
    more = np.where(sums.non_zero > 0, sums.most, unseen) / sums.size
    lower = np.where(variance > 0, special.gammaincinv(average**2 / variance, tail) * variance / average, average)
    high, wide = average + more, variance + more**2
    upper = special.gammainccinv(high**2 / wide, tail) * wide / high
    reach = -special.stdtrit(sums.size - 1, tail) * np.sqrt(variance)
    plain = (sums.least < 0) | np.isinf(average)
    reach = np.where(np.isinf(average), 0.0, reach)
    return np.where(plain, average - reach, lower), np.where(plain, average + reach, upper)


@quiet
def ratio(
    top: Sums, bottom: Sums, products: Array, limits: tuple[tuple[Array, Array], ...], confidence: float
) -> tuple[Array, Array]:
    """By the delta method; with few non-zero samples, from the `limits` of the two means."""
    value = top.mean / bottom.mean
    covariance = (products / top.size - top.mean * bottom.mean) / (top.size - 1)
    spread = (
        top.variance_of_mean / top.mean**2
        + bottom.variance_of_mean / bottom.mean**2
        - 2 * covariance / (top.mean * bottom.mean)
    )
    factor = np.exp(-special.stdtrit(top.size - 1, (1 - confidence) / 2) * np.sqrt(np.maximum(spread, 0)))
    (top_low, top_high), (bottom_low, bottom_high) = limits
    trusted = np.minimum(top.non_zero, bottom.non_zero) >= ENOUGH
    return np.where(trusted, value / factor, top_low / bottom_high), np.where(
        trusted, value * factor, top_high / bottom_low
    )
