"""Sums of very many terms that vary smoothly with their index, such as the cycles of a long calendar."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reliacli.arrays import Array

SAMPLED_TERMS = 18  # in a block; an exponential that matters to the sum is then interpolated to rounding
LISTED_TERMS = 48  # a block of no more is summed term by term; it is also too short for distinct sample points


class _Rule(NamedTuple):
    """How a block of terms is summed."""

    offsets: list[int]  # of the terms that are sampled
    weights: Array  # theirs in the sum
    roughness: Array  # theirs in the last two Chebyshev coefficients, (2, samples)


def _rule(count: int) -> _Rule:
    if count <= LISTED_TERMS:
        return _Rule(list(range(count)), np.ones(count), np.zeros((2, count)))
    half = (count - 1) / 2
    places = np.rint(half * (1 - np.cos(np.pi * np.arange(SAMPLED_TERMS) / (SAMPLED_TERMS - 1))))
    places = np.unique(np.minimum(places, count - 1))
    coefficients = np.linalg.inv(chebyshev.chebvander(places / half - 1, len(places) - 1))
    # Gauss's rule for equal weights on equally spaced points, from the recurrence of Gram's polynomials.
    degrees = np.arange(1.0, SAMPLED_TERMS)
    coupling = degrees * np.sqrt((1 - (degrees / count) ** 2) / (4 * degrees**2 - 1)) * (count / (count - 1))
    nodes, vectors = np.linalg.eigh(np.diag(coupling, 1) + np.diag(coupling, -1))
    weights = float(count) * vectors[0] ** 2 @ chebyshev.chebvander(nodes, len(places) - 1) @ coefficients
    return _Rule([int(place) for place in places], weights, coefficients[-2:])


def partial_sums(terms: Callable[[list[int]], Array], ends: Sequence[int], tolerance: float) -> Array:
    """The sums (m, ends) of the terms from 0 up to, but not including, each of the rising `ends`.

    `terms` maps indices to non-negative values (m, indices). Over each block of indices they are interpolated by a
    polynomial, whose sum is exact. Blocks double in length, and one is halved while the last coefficients of its
    polynomial matter beside the sum up to the next end. So terms that are not smooth are all visited.
    A term that is not finite makes its sums so.
    """
    doubling = (LISTED_TERMS << level for level in range(ends[-1].bit_length()))
    bounds = sorted({0, *ends, *(bound for bound in doubling if bound < ends[-1])})
    pending = list(zip(bounds, bounds[1:]))
    settled = np.zeros((len(ends), 1))
    while pending:
        rules = [_rule(stop - start) for start, stop in pending]
        values = terms([start + offset for (start, _), rule in zip(pending, rules) for offset in rule.offsets])
        blocks = np.split(values, np.cumsum([len(rule.offsets) for rule in rules])[:-1], axis=1)
        sums = [block @ rule.weights for block, rule in zip(blocks, rules)]
        next_ends = [bisect_left(ends, stop) for _, stop in pending]
        settled = settled + np.zeros(len(values))  # the first round tells how many series there are
        estimate = settled.copy()
        np.add.at(estimate, next_ends, np.abs(sums))
        allowed = tolerance * np.cumsum(estimate, axis=0)
        halves = []
        for (start, stop), end, block, total, rule in zip(pending, next_ends, blocks, sums, rules):
            error = np.abs(block @ rule.roughness.T).max(1) * float(stop - start)
            if (error > allowed[end]).any():
                middle = (start + stop) // 2
                halves += [(start, middle), (middle, stop)]
            else:
                settled[end] += total
        pending = halves
    return np.cumsum(settled, axis=0).T
