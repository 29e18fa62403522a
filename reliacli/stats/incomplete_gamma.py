"""The lower tail of a standard gamma, to full relative accuracy for any shape; and Poisson's, which follow from it."""

from __future__ import annotations

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.stats.saddle_point import deviance, stirling_error

# Beyond 4.5 standard deviations below the mean scipy sums a series, which for large shapes it stops too soon.
EXPANSION_FROM_SHAPE = 1e5  # that series still converges here, and two terms of the expansion already do
EXPANSION_FROM_DEVIATIONS = 4.0  # nearer to the mean those terms would cancel


def _far_below(shape: Array, x: Array) -> Array:
    """By the first two terms of Temme's uniform expansion, for x below the shape."""
    from scipy.special import erfcx

    exponent = deviance(shape, x, shape - x)
    eta = -np.sqrt(2 * exponent / shape)
    mu = (x - shape) / shape
    first = 1 / mu - 1 / eta
    second = 1 / eta**3 - 1 / mu**3 - 1 / mu**2 - 1 / (12 * mu)
    remainder = (first + second / shape) / np.sqrt(2 * np.pi * shape)
    return np.exp(-exponent) * (erfcx(np.sqrt(exponent)) / 2 - remainder)


def lower_tail(shape: Array | float, x: Array | float) -> Array:
    """The regularised incomplete gamma function P(shape, x)."""
    from scipy.special import gammainc

    result = gammainc(shape, x)
    if np.max(shape) < EXPANSION_FROM_SHAPE:
        return result
    is_far = (shape >= EXPANSION_FROM_SHAPE) & (x < shape - EXPANSION_FROM_DEVIATIONS * np.sqrt(shape))
    with np.errstate(all="ignore"):
        return np.where(is_far, _far_below(np.asarray(shape), np.asarray(x)), result)


@quiet
def poisson_masses(counts: Array, mean: float) -> Array:
    """The chance of exactly so many events."""
    some = np.maximum(counts, 1)
    mass = np.exp(-stirling_error(some) - deviance(some, mean, some - mean)) / np.sqrt(2 * np.pi * some)
    return np.where(counts == 0, np.exp(-mean), mass)


def poisson_tails(counts: Array, mean: float) -> tuple[Array, Array]:
    """The chances of at most so many events, and of more."""
    from scipy.special import gammaincc

    more = lower_tail(counts + 1, mean)
    return np.where(more < 0.5, 1 - more, gammaincc(counts + 1, mean)), more
