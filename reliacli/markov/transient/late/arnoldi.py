"""Transient rewards by shift-and-invert Arnoldi: a few dozen products with the resolvent find the modes that last.

Each state is measured against a weight, about its own probability, so a rare state is as accurate as a likely one.
The error is estimated from the change since a smaller subspace, whose matrix is also disturbed as rounding would.

Van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the matrix exponential",
SIAM J. Sci. Comput. 27 (2006) 1438-1457.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.floats import EPSILON
from reliacli.markov.transient.late.resolvent import LIFT, Resolvent, exponents
from reliacli.markov.transient.tally import is_accurate

SHIFT = 24  # s times the latest time; also the number of products that carry the start that far, for the weights
DIMENSIONS = (36, 48, 64, 84, 110, 144, 190, 250)  # each is compared with the one before
MOST_BASIS_ENTRIES = 100_000_000  # 800 MB
LEAST_WEIGHT = 1e-285  # an error relative to this does not show in any value that is printed
EXHAUSTED = 1e-40  # of a unit vector's product: if no more is new, the subspace is invariant
SAFETY = 50  # the change between two subspaces is multiplied by this, since it may be small by chance
DISTURBANCES = 2  # likewise the largest change among so many counts
NOISE = 16  # solve errors that may add up in an entry of the result
CONVERGED_VECTOR = 1e-12  # relative to the weights; a vector this accurate gains nothing from a larger subspace
PATIENT_DIMENSION = 84  # beyond it, the subspace grows only for values that are close, or for oscillations
PROMISING_ERROR = 1e-3  # relative: close
MANY_RADIANS = 100.0  # an oscillation that is dear to follow in steps
FASTEST_OSCILLATION = 1e7  # radians; an eigenvalue that turns further without decaying is rounding noise
LASTING_EXPONENT = -25.0  # a mode that has decayed further does not show beside the others
CONVERGED_MODE = 1e-6  # the residual of a Ritz pair that is a true mode, relative to its eigenvalue


class Estimate(NamedTuple):
    values: Array  # (2, times, rewards): expected and accumulated
    errors: Array
    frequency: float  # of the fastest oscillation that lasts until the earliest time, in radians per unit of time


class _Arnoldi:
    """An orthonormal basis of the Krylov subspace of the resolvent, for vectors divided by the weights."""

    def __init__(self, resolvent: Resolvent, start: Array, weights: Array, relevant: Array, most: int) -> None:
        self._resolvent = resolvent
        self._weights = weights
        self._scale = relevant / weights
        self.basis = np.zeros((most + 1, len(start)))
        self.hessenberg = np.zeros((most + 1, most))
        self.length = np.linalg.norm(start * self._scale)
        self.basis[0] = start * self._scale / self.length
        self.dimension = 0
        self.exhausted = False

    def extend(self) -> None:
        k = self.dimension
        vector = self._resolvent.times(self.basis[k] * self._weights) * self._scale
        basis = self.basis[: k + 1]
        lengths = []
        for _ in range(2):  # once leaves rounding errors along the basis
            overlap = basis @ vector
            vector -= overlap @ basis
            self.hessenberg[: k + 1, k] += overlap
            lengths.append(float(np.linalg.norm(vector)))
        self.dimension += 1
        self.exhausted = lengths[1] < max(EXHAUSTED, lengths[0] / 2)
        if not self.exhausted:
            self.hessenberg[k + 1, k] = lengths[1]
            self.basis[k + 1] = vector / lengths[1]


def _weights(resolvent: Resolvent, start: Array, reward_rates: Array) -> Array:
    """The mean distribution up to the latest time, but no less than the smallest reward makes it necessary to know."""
    vector = start
    mean = start / SHIFT
    for _ in range(SHIFT - 1):
        vector = resolvent.times(vector)
        mean += vector / SHIFT
    smallest = (reward_rates @ mean / reward_rates.max(1)).min()
    return np.maximum(mean, max(smallest / len(start), LEAST_WEIGHT * LIFT))


def _coordinates(hessenberg: Array, shift: float, times: Array, discrete: bool) -> Array:
    """In the basis, of the distributions and of their integrals: (2, times, dimension). The start had one product."""
    eigenvalues, modes = np.linalg.eig(hessenberg)
    eigenvalues = np.where(eigenvalues == 1, 1 - EPSILON / 2, np.where(eigenvalues == 0, EXHAUSTED, eigenvalues))
    amplitudes = np.linalg.solve(modes, np.eye(len(modes))[0])
    exponent = times[:, None] * exponents(eigenvalues, shift, discrete)
    is_noise = (exponent.real > 1) | (np.abs(exponent.imag) > FASTEST_OSCILLATION)
    exponent = np.where(is_noise, -np.inf, exponent)
    at = np.exp(exponent) / eigenvalues
    total = np.expm1(exponent) / (shift * (eigenvalues - 1))
    return ((np.array([at, total]) * amplitudes) @ modes.T).real


def _frequency(arnoldi: _Arnoldi, shift: float, time: float, discrete: bool) -> float:
    size = arnoldi.dimension
    eigenvalues, modes = np.linalg.eig(arnoldi.hessenberg[:size, :size])
    residuals = np.abs(arnoldi.hessenberg[size, size - 1] * modes[-1])
    exponent = time * exponents(eigenvalues, shift, discrete)
    lasting = (residuals < CONVERGED_MODE * np.abs(eigenvalues)) & (exponent.real > LASTING_EXPONENT)
    lasting &= (exponent.real < 1) & (np.abs(exponent.imag) < FASTEST_OSCILLATION)
    return float(np.abs(exponent.imag).max(initial=0, where=lasting)) / time


def _disturbed(hessenberg: Array, error: float, seed: int) -> Array:
    noise = np.random.default_rng(seed).standard_normal(hessenberg.shape)
    return hessenberg + error * np.triu(noise, -1) * np.linalg.norm(hessenberg, axis=0)


def estimate(
    resolvent: Resolvent,
    initial: Array,
    reward_rates: Array,
    relevant: Array,
    times: Array,
    discrete: bool,
    wanted: Array,
) -> Estimate:
    """For non-zero `reward_rates` (m, n), which only the `relevant` states can reach, and times up to SHIFT / s.

    Leaving out the other states lets a probability of survival decay without a stationary mode beside it.
    The subspace grows until the `wanted` values (2, times, m) are accurate, or are plainly out of its reach.
    """
    shift = resolvent.shift
    dimensions = [size for size in DIMENSIONS if size * len(initial) <= MOST_BASIS_ENTRIES or size <= DIMENSIONS[1]]
    with progress.working("finding the slow modes") as report, np.errstate(all="ignore"):
        start = resolvent.times(initial * LIFT)
        weights = _weights(resolvent, start, reward_rates)
        weighted_rates = reward_rates * weights
        arnoldi = _Arnoldi(resolvent, start, weights, relevant, dimensions[-1])
        for smaller, larger in zip(dimensions, dimensions[1:]):
            while arnoldi.dimension < larger and not arnoldi.exhausted:
                arnoldi.extend()
                report(arnoldi.dimension)
            size = arnoldi.dimension
            before = size if arnoldi.exhausted else smaller
            coordinates = _coordinates(arnoldi.hessenberg[:size, :size], shift, times, discrete)
            change = np.tile(coordinates, (DISTURBANCES, 1, 1, 1))
            for seed in range(DISTURBANCES):
                disturbed = _disturbed(arnoldi.hessenberg[:before, :before], resolvent.error, seed)
                change[seed, ..., :before] -= _coordinates(disturbed, shift, times, discrete)
            rewards = arnoldi.basis[:size] @ weighted_rates.T * (arnoldi.length / LIFT)
            sizes = np.abs(arnoldi.basis[:size]) @ weighted_rates.T * (arnoldi.length / LIFT)
            values = coordinates @ rewards
            errors = SAFETY * np.abs(change @ rewards).max(0)
            errors += np.abs(coordinates[..., before:]) @ np.abs(rewards[before:])
            errors += NOISE * resolvent.error * np.abs(coordinates) @ sizes
            converged = np.abs(change).max(-1) <= CONVERGED_VECTOR * np.abs(coordinates).max(-1)
            frequency = _frequency(arnoldi, shift, times.min(), discrete)
            if arnoldi.exhausted or converged.all() or is_accurate(values, errors)[wanted].all():
                break
            is_far = (errors > PROMISING_ERROR * np.abs(values))[wanted].any()
            if size >= PATIENT_DIMENSION and is_far and frequency * times.min() < MANY_RADIANS:
                break
        return Estimate(values, errors, frequency)
