"""Transient rewards by equal steps through time, each a Chebyshev series in the resolvent.

A series is accurate in each state relative to the probabilities that it starts from and ends with. So short steps
follow a value that rises or falls through hundreds of orders of magnitude, as it does at the front of a drift.
The error is estimated by going the same way in another number of steps, which truncates and rounds differently.
"""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from reliacli import progress
from reliacli.arrays import Array
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.transient.late.resolvent import LIFT, Resolvent, exponents

CHEBYSHEV_TERMS = 40  # for real eigenvalues, enough for the series to converge at every length of step that is used
CHEBYSHEV_NODES = 4 * CHEBYSHEV_TERMS  # so many that aliasing does not show in the coefficients
STEP_SHIFT = 48.0  # s times the longer step; it suits the number of terms
REACH = 1.07  # the series holds for eigenvalues from 0 to this; those above 1 stand for values that rise steeply
RADIANS_PER_STEP = 8.0  # a series would pass over a much faster oscillation as if it had died away
DIFFERENCE_MARGIN = 20  # the difference between the two ways is multiplied by this
SERIES_ERROR = 1e-12  # relative, in each step: what the two ways may share unseen


def _coefficients(shift: float, duration: float, discrete: bool) -> Array:
    """(2, terms): the series in M of the propagator, and of its integral divided by M."""
    eigenvalues = REACH * np.cos((np.arange(CHEBYSHEV_NODES) + 0.5) * np.pi / (2 * CHEBYSHEV_NODES)) ** 2
    exponent = duration * exponents(eigenvalues, shift, discrete).real
    if discrete:
        exponent[eigenvalues < 2 * shift] = -np.inf  # the step is long enough to outlast any such mode
    functions = np.array([np.exp(exponent), np.expm1(exponent) / (shift * (eigenvalues - 1))])
    coefficients = dct(functions)[:, :CHEBYSHEV_TERMS] / CHEBYSHEV_NODES
    coefficients[:, 0] /= 2
    return coefficients


def _step(resolvent: Resolvent, vector: Array, coefficients: Array) -> tuple[Array, Array]:
    """The distribution after a step, and its integral over the step."""
    terms = np.empty((CHEBYSHEV_TERMS, len(vector)))
    terms[0] = vector
    terms[1] = 2 / REACH * resolvent.times(vector) - vector
    for k in range(2, CHEBYSHEV_TERMS):
        terms[k] = 4 / REACH * resolvent.times(terms[k - 1]) - 2 * terms[k - 1] - terms[k - 2]
    after, integral = coefficients @ terms
    return after, resolvent.times(integral)


def _march(resolvent: Resolvent, initial: Array, reward_rates: Array, time: float, steps: int, discrete: bool) -> Array:
    """(2, m): the expected and the accumulated rewards."""
    coefficients = _coefficients(resolvent.shift, time / steps, discrete)
    vector = initial * LIFT
    total = np.zeros(len(reward_rates))
    with progress.working("stepping through time", steps) as report:
        for done in range(steps):
            vector, integral = _step(resolvent, vector, coefficients)
            vector[np.abs(vector) < NEAR_UNDERFLOW * LIFT] = 0
            total += reward_rates @ integral
            report(done + 1)
    return np.array([reward_rates @ vector, total]) / LIFT


def _checking_steps(steps: int) -> int:
    """A quarter more, so that the two ways differ at little more cost."""
    return steps + steps // 4 + 1


def products(steps: int) -> int:
    """With the resolvent, in an estimate."""
    return CHEBYSHEV_TERMS * (steps + _checking_steps(steps))


def estimate(
    resolvent: Resolvent, initial: Array, reward_rates: Array, time: float, steps: int, discrete: bool
) -> tuple[Array, Array]:
    """Values (2, m) and their errors, from a resolvent whose shift is STEP_SHIFT * steps / time."""
    with np.errstate(all="ignore"):
        rough = _march(resolvent, initial, reward_rates, time, steps, discrete)
        values = _march(resolvent, initial, reward_rates, time, _checking_steps(steps), discrete)
        unseen_error = steps * (SERIES_ERROR + resolvent.error) * np.abs(values)
        return values, DIFFERENCE_MARGIN * np.abs(values - rough) + unseen_error
