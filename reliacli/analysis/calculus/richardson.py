"""Slopes from difference quotients whose steps halve, by Richardson extrapolation, each with its error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array, quiet

DEPTH = 6  # of extrapolation
AMPLE_RUNGS = 24  # halvings that take a smooth function from bent to straight within rounding
AGREEMENT = 4  # estimates within this many errors of each other agree
JUMP = 10  # a rise that tends to this many times its error does not tend to 0
SHOWN_DIGITS = 7  # of a slope in a message, if its error allows
BENT = 0.25  # relative change of a quotient from one step to the next, at which the function is no longer straight
SHRINKING = 0.6  # a quotient of x^2 at 0 halves with its step, and one of a higher power falls faster
NOISE_FREE = 1e-9  # relative noise of a quotient that cannot be what makes it shrink


class Estimate(NamedTuple):
    value: float
    error: float

    def or_better(self, other: Estimate) -> Estimate:
        """The other, if it has the smaller error and does not contradict this."""
        contradicts = abs(other.value - self.value) > AGREEMENT * (other.error + self.error)
        return other if other.error < self.error and not contradicts else self

    def __str__(self) -> str:
        if abs(self.value) <= self.error:
            return "0"
        certain = math.log10(abs(self.value) / (2 * self.error)) if self.error else SHOWN_DIGITS
        return f"{self.value:.{max(1, min(int(certain), SHOWN_DIGITS))}g}"


UNKNOWN = Estimate(np.nan, np.inf)


def _eliminated(terms: Array, power: int) -> Array:
    """Without their error in step^power."""
    return terms[1:] + np.diff(terms) / (2.0**power - 1)


def extrapolated(quotients: Array, noise: Array, order: int, bends: Array | None = None) -> Estimate:
    """The best limit of quotients whose errors are series in step^order.

    `bends` is a series in odd powers of the step that tends to 0 if the function is smooth; what is left of it
    counts as error. Long steps can agree on a wrong limit, so a limit is also held against those of shorter steps.
    """
    columns = []
    for depth in range(1, min(DEPTH + 1, len(quotients) - 1)):
        gain = 2.0 ** (order * depth)
        coarser = quotients[:-1]
        quotients = _eliminated(quotients, order * depth)
        noise = (gain * noise[1:] + noise[:-1]) / (gain - 1)
        errors = np.maximum(np.abs(np.diff(quotients)), np.abs(quotients - coarser)[1:] / gain**2)
        if bends is not None:
            bends = _eliminated(bends, 2 * depth - 1)
            errors = np.maximum(errors, np.abs(bends[1:]))
        columns.append(np.array([quotients[1:], errors + noise[1:], np.arange(len(errors)) + depth]))
    table = np.hstack([np.empty((3, 0)), *columns])
    limits, errors, rungs = table[:, np.isfinite(table).all(0)]
    if not len(limits):
        return UNKNOWN
    distances = np.abs(limits[:, None] - limits)
    contradicted = (rungs[:, None] < rungs) & (distances > JUMP * errors + errors[:, None])
    errors = np.maximum(errors, np.where(contradicted, distances, 0.0).max(1))
    return Estimate(float(limits[errors.argmin()]), float(errors.min()))


def _near(quotients: Array, noise: Array) -> Array:
    """Drop the steps beyond the first at which the quotient has clearly bent away.

    Far out a measure levels off, and its quotients then agree with each other on a slope of 0.
    """
    bent = np.abs(np.diff(quotients)) > BENT * np.abs(quotients[1:]) + AGREEMENT * noise[1:]
    falling = bent & (np.abs(quotients[:-1]) < np.abs(quotients[1:]))
    last = np.flatnonzero(falling)
    return np.where(np.arange(len(quotients)) > (last[-1] if len(last) else -1), quotients, np.nan)


def _vanishes(quotients: Array, noise: Array) -> bool:
    """Whether noise-free quotients shrink with their step, as those of x^2 do at 0."""
    return bool(abs(quotients[-1]) <= SHRINKING * abs(quotients[-2]) and noise[-1] <= NOISE_FREE * abs(quotients[-1]))


@quiet
def central_slope(steps: Array, ahead: Array, behind: Array, noise: Array) -> Estimate:
    """From the rises f(x + step) - f(x) and f(x - step) - f(x)."""
    quotients = _near((ahead - behind) / (2 * steps), noise / (2 * steps))
    return extrapolated(quotients, noise / (2 * steps), 2, bends=(ahead + behind) / (2 * steps))


@quiet
def one_sided_slope(steps: Array, rises: Array, noise: Array, may_vanish: bool) -> Estimate:
    noise = noise / np.abs(steps)
    quotients = _near(rises / steps, noise)
    tried = quotients[np.isfinite(quotients)]
    if may_vanish and len(tried) > 2 and _vanishes(tried, noise):
        return Estimate(0.0, 0.0)
    return extrapolated(quotients, noise, 1)


@quiet
def jumps(rises: Array, noise: Array) -> bool:
    """Whether the rises fail to vanish with their step."""
    limit = extrapolated(rises[-DEPTH - 1 :], noise[-DEPTH - 1 :], 1)
    return abs(limit.value) > JUMP * limit.error
