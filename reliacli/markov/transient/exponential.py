"""The exponential of a generator, to full relative accuracy in every entry, by scaling and squaring.

Adding the largest outflow to the diagonal makes the generator non-negative, so its Taylor series has
no cancellation. The series covers one short step, and squaring covers the rest.

Shao, Gao and Xue, SIAM J. Matrix Anal. Appl. 35 (2014) 317-338, bound each entry's truncation error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov.transient.propagator import Propagator, arranged, normalised, product, repeat

TAYLOR_TERMS = 20  # at most one jump is expected in a step, and 1/20! is 4e-19; a multiple of 4, for `_taylor`
LONGEST_PATH = 200  # within one mean jump time, a longer path has a probability below 1e-300
MOST_EXPECTED_JUMPS = 1e100  # some 330 squarings; beyond it, accumulated rewards and their moments may overflow
LARGEST_FACTORIAL = 170  # 171! overflows
UNSEEN_TERM = 1e-18  # relative: a term this small is lost in the rounding of its sum
INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(TAYLOR_TERMS + 2)])


def _diagonal(stack: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("bii->bi", stack)


def _shifted(rates: Array) -> tuple[Array, Array]:
    """The generator plus its largest outflow on the diagonal, and that outflow."""
    shifted = arranged(rates)
    outflow = np.einsum("bij->bi", shifted)
    fastest = outflow.max(-1)
    _diagonal(shifted)[:] = fastest[:, None] - outflow
    return shifted, fastest


def expected_jumps(fastest: Array, duration: Array | float) -> Array:
    """At the fastest rate. Refuses a duration with too many."""
    with np.errstate(over="ignore"):
        jumps = fastest * duration
    if (jumps > MOST_EXPECTED_JUMPS).any():
        message = f"the time is over {MOST_EXPECTED_JUMPS:g} times the fastest transition"
        raise Unsolvable(message, remedy="Use --t inf.")
    return jumps


def _taylor(matrix: Array) -> Array:
    """The exponential series with normalised rows, which undoes the shift of the diagonal.

    By Horner's rule in the fourth power: Paterson and Stockmeyer, SIAM J. Comput. 2 (1973) 60-66.
    """
    square = product(matrix, matrix)
    cube = product(square, matrix)
    fourth = product(square, square)

    def four_terms(first: int) -> Array:
        coefficients = INVERSE_FACTORIALS[first:]
        terms = coefficients[1] * matrix + coefficients[2] * square + coefficients[3] * cube
        _diagonal(terms)[:] += coefficients[0]
        return terms

    result = four_terms(TAYLOR_TERMS - 4)
    for first in reversed(range(0, TAYLOR_TERMS - 4, 4)):
        result = four_terms(first) + product(fourth, result)
    return normalised(result)


def _short_step(shifted: Array, fastest: Array, duration: Array, reward_rates: Array, with_moment: bool) -> Propagator:
    """The propagator over a duration (batch, 1, 1) in which at most one jump is expected."""
    matrix = shifted * duration
    poisson_mean = fastest[:, None, None] * duration
    total = np.zeros(reward_rates.shape)
    moment = np.zeros(reward_rates.shape)
    integral = np.zeros_like(poisson_mean)  # of exp(-poisson_mean u) u^k/k! over [0, 1], by backward recurrence
    if reward_rates.size:
        for k in range(TAYLOR_TERMS, -1, -1):
            if with_moment:
                moment = matrix @ moment + (k + 1) * integral * reward_rates
            integral = np.exp(-poisson_mean) * INVERSE_FACTORIALS[k + 1] + poisson_mean * integral
            total = matrix @ total + integral * reward_rates
    return Propagator(_taylor(matrix), total * duration, duration, moment * duration**2 if with_moment else None)


def propagator(rates: Array, duration: Array | float, reward_rates: Array, with_moment: bool = False) -> Propagator:
    """exp(Q duration) and the rewards accumulated on the way, for one duration or one for each batch point.

    `rates` (batch, n, n) is Q with zeros on its diagonal; it may be reducible. `reward_rates` is (batch, n, m).
    There are at least as many steps as the longest path has transitions, so a short series reaches every entry.
    """
    shifted, fastest = _shifted(rates)
    steps = expected_jumps(fastest, duration) + min(rates.shape[-1], LONGEST_PATH)
    squarings = np.ceil(np.log2(steps)).astype(int)
    step = np.ldexp(duration, -squarings)[:, None, None]
    result = _short_step(shifted, fastest, step, reward_rates, with_moment)
    with progress.working("squaring", squarings.max()) as report:
        for done in range(squarings.max()):
            result = result.doubled().where(squarings > done, result)
            report(done + 1)
    return result


def jump_series(start: Array, jump: Array) -> Iterator[tuple[Array, Array]]:
    """start @ jump^k, and the same over k!, for k = 1, 2, ... until the sum of the latter changes in no entry.

    Both arguments are non-negative. Uniformisation with a Poisson mean below 1 needs no more terms than these.
    """
    after_jumps = start
    partial_sum = start
    for jumps in range(1, LARGEST_FACTORIAL):
        after_jumps = after_jumps @ jump
        term = after_jumps / math.factorial(jumps)
        yield after_jumps, term
        if jumps > 2 and (term * jumps <= UNSEEN_TERM * partial_sum).all():
            return
        partial_sum = partial_sum + term


def _within_a_jump(jump: Array, start: Array, poisson_means: Array, reward_rates: Array) -> tuple[Array, Array]:
    """Uniformisation for Poisson means (batch, times) below 1.

    Returns the distributions and the accumulated rewards, the latter in units of the mean time between jumps.
    """
    poisson = np.exp(-poisson_means)[..., None]
    distributions = poisson * start
    earned_before = start @ reward_rates
    totals = np.zeros(1)
    for jumps, (after_jumps, _) in enumerate(jump_series(start, jump), 1):
        poisson = poisson * poisson_means[..., None] / jumps
        distributions = distributions + poisson * after_jumps
        totals = totals + poisson * earned_before
        earned_before = earned_before + after_jumps @ reward_rates
    return distributions, totals


def evolve(
    rates: Array, start: Array, times: Array, reward_rates: Array, surviving: bool = False
) -> tuple[Array, Array]:
    """Distributions (batch, times, n) and accumulated rewards (batch, times, m) at finite times.

    `start` is (batch, 1, n), or (batch, times, n) for a start of its own for each time. One sequence of
    squarings serves all times: each takes the powers that its binary digits name. See `repeat` for `surviving`.
    """
    if len(times) == 1 and not surviving:
        whole = propagator(rates, times[0], reward_rates)
        return np.einsum("bki,bij->bkj", start, whole.matrix), start @ whole.total
    shifted, fastest = _shifted(rates)
    expected_jumps(fastest, times.max(initial=0))
    uniformisation_rate = np.ldexp(1.0, np.frexp(fastest)[1])  # a power of two, so times split into steps exactly
    _diagonal(shifted)[:] += (uniformisation_rate - fastest)[:, None]
    whole_steps, fractions = np.divmod(uniformisation_rate[:, None] * times, 1)
    per_step = uniformisation_rate[:, None, None]
    distributions, early_totals = _within_a_jump(shifted / per_step, start, fractions, reward_rates)
    one_step = propagator(rates, 1 / uniformisation_rate, reward_rates)
    distributions, late_totals = repeat(one_step, whole_steps, distributions, surviving)
    return distributions, early_totals / per_step + late_totals
