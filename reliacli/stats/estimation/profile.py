"""Confidence limits of fitted parameters from the profile likelihood."""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize, special

from reliacli.arrays import Array, quiet
from reliacli.floats import NEAR_OVERFLOW
from reliacli.stats.estimation.likelihood import Peak

BRACKET_GROWTH = 1.5  # of the steps outward; small enough that each search starts near its answer
FURTHEST_LIMIT = 1e8  # standard errors: a likelihood that has not fallen by then never does
SHEAR_STEP = 1e-4  # of the difference that aims the search for a quantile's limit; the limit does not depend on it
DISTANCE_STEP = 1e-3  # relative, of the difference for a Newton step that is itself only a small correction
LEAST_CLIFF = 1e-3  # a root deviance that jumps by more has left the range of floats, and has crossed nothing
MOST_UNSEEN_HAZARD = 1e3  # before entry, as a multiple of the fitted one; by then the likelihood has levelled off
WIDEST_CHANGE = 20.0  # of the logarithm of the spread or shape; further on, rounding decides the likelihood


def chi_square_deviance(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2) ** 2)


def adjusted_deviance(confidence: float, failures: int) -> float:
    """Chi-square's quantile, raised for few failures to what gives Student's limits for a normal mean."""
    level = (1 + confidence) / 2
    freedom = max(failures - 1, 1)
    return (freedom + 1) * math.log1p(special.stdtrit(freedom, level) ** 2 / freedom)


class _QuantilePeak:
    """A peak of two coordinates, with a quantile of the life in place of the first."""

    def __init__(self, peak: Peak, probability: float) -> None:
        self.peak = peak
        self.probability = probability
        self.likelihood = peak.likelihood
        self.thinned = peak.thinned
        self.point = peak.point + self._shift(peak.point)
        slope = (self._shift(peak.point + SHEAR_STEP) - self._shift(peak.point - SHEAR_STEP))[0] / (2 * SHEAR_STEP)
        shear = np.array([[1, slope], [0, 1]])
        self.covariance = shear @ peak.covariance @ shear.T

    def _shift(self, point: Array) -> Array:
        return np.array([self.likelihood.coordinates.quantile_offset(point[1], self.probability), 0.0])

    def unsheared(self, point: Array) -> Array:
        return point - self._shift(point)

    def value(self, point: Array) -> float:
        return self.peak.value(self.unsheared(point))

    def exact_value(self, point: Array) -> float:
        return self.peak.exact_value(self.unsheared(point))


class _Profile:
    """The least deviance on each line that runs `across`, at some distance along the ridge from the peak."""

    def __init__(self, peak: Peak | _QuantilePeak, across: Array, ridge: Array) -> None:
        self.peak = peak
        self.across = across
        self.ridge = ridge
        self.best = {0.0: (peak.point, 0.0)}  # by distance: the best point, and the root of its deviance

    def _deviance(self, point: Array) -> float:
        deviance = -2 * self.peak.value(point)
        return max(deviance, 0) if deviance < NEAR_OVERFLOW else NEAR_OVERFLOW  # for impossible parameters too

    def _start(self, distance: float) -> Array:
        """The better of two guesses from the nearest point known: parallel to the ridge, or at the same spread."""
        nearest = min(self.best, key=lambda known: abs(known - distance))
        step = (distance - nearest) * self.ridge
        steps = [step]
        if self.across[-1]:
            steps.append(step - self.across * step[-1] / self.across[-1])
        return min((self.best[nearest][0] + each for each in steps), key=self._deviance)

    def root_deviance(self, distance: float) -> float:
        if distance not in self.best:
            point = start = self._start(distance)
            if self.across.any():
                found = optimize.minimize_scalar(
                    lambda x: math.log1p(self._deviance(start + x * self.across)), (0, 0.1), options={"xtol": 1e-5}
                )
                point = min(start, start + found.x * self.across, key=self._deviance)
            self.best[distance] = point, math.sqrt(self._deviance(point))
        return self.best[distance][1]

    def _has_run_off(self, distance: float) -> bool:
        likelihood = self.peak.likelihood
        reached = self.peak.unsheared(self.best[distance][0])
        fitted = self.peak.unsheared(self.peak.point)
        most_hazard = MOST_UNSEEN_HAZARD * max(likelihood.hazard_before_entry(fitted), 1)
        if likelihood.hazard_before_entry(reached) > most_hazard:
            return True
        change = likelihood.whole_point(reached)[1:] - likelihood.whole_point(fitted)[1:]
        return bool((np.abs(change) > WIDEST_CHANGE).any())

    def crossing(self, critical: float) -> Array | None:
        """The point where the deviance reaches a critical value, if it does."""
        root = math.sqrt(critical)
        near, far = 0.0, 1.0
        while self.root_deviance(far) <= root:
            if far > FURTHEST_LIMIT or self._has_run_off(far):
                return None
            near, far = far, far * BRACKET_GROWTH
        distance = optimize.brentq(lambda x: self.root_deviance(x) - root, near, far, xtol=1e-8)
        if abs(self.root_deviance(distance) - root) > LEAST_CLIFF or self._has_run_off(distance):
            return None
        point = self.best[distance][0]
        if self.peak.thinned:  # one Newton step on all the records
            slope = (self.root_deviance(distance * (1 + DISTANCE_STEP)) - root) / (distance * DISTANCE_STEP)
            point = point + self.ridge * (root - math.sqrt(-2 * self.peak.exact_value(point))) / slope
        return point


def _crossings(peak: Peak | _QuantilePeak, rising: Array, critical: float) -> list[Array | None]:
    """Where the profile deviance of a combination of the coordinates reaches `critical`: below the peak, and above.

    The root of the deviance is nearly linear in the distance from the peak, so it is that root which is bracketed
    and then solved by Brent's method.
    """
    ridge = peak.covariance @ rising / math.sqrt(rising @ peak.covariance @ rising)
    across = np.zeros(1)
    if len(rising) == 2:
        across = np.array([-rising[1], rising[0]])
        across = across / math.sqrt(across @ np.linalg.inv(peak.covariance) @ across)
    return [_Profile(peak, across, sign * ridge).crossing(critical) for sign in (-1, 1)]


@quiet
def limits(peak: Peak, critical: float) -> Array:
    """Rows of lower and upper limits of the parameters. One that the records do not give is 0 or infinite."""
    likelihood = peak.likelihood
    found = np.tile(likelihood.parameters(peak.point), (2, 1))
    for index, rising in likelihood.directions().items():
        endless = (-np.inf if index == likelihood.coordinates.signed_index else 0.0, np.inf)
        for side, point in enumerate(_crossings(peak, rising, critical)):
            found[side, index] = endless[side] if point is None else likelihood.parameters(point)[index]
    return found


@quiet
def quantile_limits(peak: Peak, probability: float, critical: float) -> Array:
    """Of the time by which that share has failed, when both parameters are free."""
    points = _crossings(_QuantilePeak(peak, probability), np.array([1.0, 0.0]), critical)
    firsts = [endless if point is None else point[0] for point, endless in zip(points, (-np.inf, np.inf))]
    return np.array([peak.likelihood.coordinates.time_at(first) for first in firsts])
