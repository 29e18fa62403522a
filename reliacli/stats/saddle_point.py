"""The two pieces of a binomial, Poisson or gamma term in which no large logarithms are subtracted.

They are those of C. Loader, Fast and accurate computation of binomial probabilities (2000).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliacli.arrays import Array

SERIES_FROM_COUNT = 16  # from here on five terms of Stirling's series are exact to rounding
DEVIANCE_TERMS = 12  # of a series in powers of at most 1/100
CLOSE_RATIO = 0.1  # of a difference to a sum; above it the plain deviance loses at most a digit


def stirling_series(x: Any) -> Any:
    """log(x!) less Stirling's approximation of it, for x from SERIES_FROM_COUNT up."""
    square = 1 / (x * x)
    return (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - square / 1188) * square) * square) * square) / x


def stirling_error(counts: Array) -> Array:
    """The same for whole numbers from 1 up."""
    small = [
        math.lgamma(n + 1) - (n + 0.5) * math.log(n) + n - math.log(2 * math.pi) / 2
        for n in range(1, SERIES_FROM_COUNT)
    ]
    places = np.minimum(counts, SERIES_FROM_COUNT - 1).astype(int) - 1
    return np.where(counts < SERIES_FROM_COUNT, np.array(small)[places], stirling_series(counts.astype(float)))


def deviance(count: Array | float, mean: Array | float, excess: Array) -> Array:
    """count log(count/mean) - excess, where excess is count - mean; by a series where that would cancel."""
    ratio = excess / (count + mean)
    series = np.zeros(ratio.shape)
    for term in range(DEVIANCE_TERMS, 0, -1):
        series = (series + 1 / (2 * term + 1)) * ratio**2
    plain = count * np.log(count / mean) - excess
    return np.where(np.abs(ratio) < CLOSE_RATIO, ratio * (excess + 2 * count * series), plain)
