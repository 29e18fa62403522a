"""Counts of failures, each in a known exposure: the total time for which some units were at risk."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array

LEAST_EXPECTED = 2.0  # failures in a row; with fewer, Pearson's statistic is far from chi-square


class Exposure(NamedTuple):
    times: Array
    failures: Array

    @property
    def log_constant(self) -> float:
        """What the Poisson log-likelihood of the counts has beyond the exponential one of their totals."""
        rows = zip(self.times.tolist(), self.failures.tolist())
        return math.fsum(count * math.log(time) - math.lgamma(count + 1) for time, count in rows if count)

    def chance_of_scatter(self) -> float:
        """The p-value of a test that the rows share one rate.

        Pearson's test takes the rows that expect enough failures, and the others as one. Those others may hide a far
        higher rate, so each also has an exact test. Bonferroni's bound joins the tests.
        """
        is_small = self.times / self.times.sum() * self.failures.sum() < LEAST_EXPECTED
        times = np.append(self.times[~is_small], self.times[is_small].sum())
        failures = np.append(self.failures[~is_small], self.failures[is_small].sum())
        is_kept = times / times.sum() * failures.sum() >= LEAST_EXPECTED
        chances = []
        if is_kept.sum() > 1:
            chances.append(_pearson(times[is_kept], failures[is_kept]))
        if is_small.any():
            chances.append(self._chance_of_excess(is_small))
        return min(1.0, len(chances) * min(chances)) if chances else 1.0

    def _chance_of_excess(self, rows: Array) -> float:
        """A bound on the chance that any of these rows, or all of them together, has so large a share of failures."""
        from scipy.special import betainc

        shares = self.times[rows] / self.times.sum()
        counts = self.failures[rows]
        if len(counts) > 1:
            shares = np.append(shares, min(shares.sum(), 1))
            counts = np.append(counts, counts.sum())
        some = counts > 0
        at_least = betainc(counts[some], self.failures.sum() + 1 - counts[some], shares[some])
        return len(counts) * float(at_least.min(initial=1))


def _pearson(times: Array, failures: Array) -> float:
    from scipy.special import chdtrc

    if not failures.any():
        return 1.0
    expected = times / times.sum() * failures.sum()
    return float(chdtrc(len(times) - 1, ((failures - expected) ** 2 / expected).sum()))
