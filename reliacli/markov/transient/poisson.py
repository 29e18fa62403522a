"""Poisson probabilities for uniformisation, without underflow however large the mean."""

from __future__ import annotations

import math

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import UNDERFLOW_DEVIATIONS

POISSON_EXTRA_COUNTS = 200  # the upper tail for a small mean is longer than a normal one


def half_width(mean: float) -> int:
    """How far from its mean a Poisson distribution is below 1e-300."""
    return int(UNDERFLOW_DEVIATIONS * math.sqrt(mean) + POISSON_EXTRA_COUNTS)


def probabilities(mean: float) -> tuple[int, Array]:
    """The first count that matters, and the probabilities from there on.

    They are found by recurrence outwards from the mode and then normalised, so exp(-mean) is never formed,
    as in Fox and Glynn, Comm. ACM 31 (1988) 440-445.
    """
    mode = int(mean)
    first = max(0, mode - half_width(mean))
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.empty(0)
    above = np.cumprod(mean / np.arange(mode + 1, mode + half_width(mean)))
    weights = np.concatenate([below, [1.0], above])
    return first, weights / weights.sum()
