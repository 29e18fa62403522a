"""Adaptive Gauss quadrature of several functions at once, each to its own relative accuracy.

scipy's quad_vec bounds only the norm of the errors, which says nothing of a small integral beside a
large one, and it does not return its cells.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import NEAR_UNDERFLOW

GAUSS_POINTS = 12  # in a cell: exact to degree 23, so a smooth integrand needs few bisections
QUADRATURE_TOLERANCE = 1e-13  # of a cell, relative to its integral; a few hundred roundings, so it can be met
MOST_OPEN_CELLS = 200_000  # an integrand that needs more at once is noise, or has no integral
NARROWEST_CELL = 1e-15  # relative to its position: a few floats, which bisection cannot improve on
MESH_RATIO = 4  # of neighbouring edges, at most; the rule then resolves a power of t in each cell


@cache
def _legendre_rule(points: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def gauss(left: Array, right: Array, points: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on each interval, along a new last axis.

    The rule is exact below degree 2 * points. Its weights are positive, so a positive integrand does not cancel.
    """
    nodes, weights = _legendre_rule(points)
    width = (right - left)[..., None]
    return left[..., None] + width * nodes, width * weights


def lagrange(positions: Array, points: int) -> Array:
    """The Lagrange basis of the Gauss nodes at positions in [0, 1], along a new last axis.

    In the barycentric form (Berrut and Trefethen), the rounding of a small distance to a node is the same above
    and below the fraction, and so does no harm.
    """
    nodes, weights = _legendre_rule(points)
    barycentric_weights = (-1) ** np.arange(points) * np.sqrt(nodes * (1 - nodes) * weights)
    distances = positions[..., None] - nodes
    distances = np.where(distances == 0, 1e-200, distances)  # on a node, its term outweighs all others
    terms = barycentric_weights / distances
    return terms / terms.sum(-1, keepdims=True)


@cache
def _legendre_transform(points: int) -> Array:
    """From the values at the Gauss nodes to the Legendre coefficients, (nodes, degrees)."""
    nodes, weights = _legendre_rule(points)
    return np.polynomial.legendre.legvander(2 * nodes - 1, points - 1) * weights[:, None] * (2 * np.arange(points) + 1)


def roughness(values: Array) -> Array:
    """A bound on the error of interpolating values at the Gauss nodes: their last two Legendre coefficients."""
    return np.abs(values @ _legendre_transform(values.shape[-1])[:, -2:]).sum(-1)


def up_to(values: Array, edges: Array, ends: Array) -> tuple[Array, Array]:
    """The sum of the integrals of several functions, each from 0 to its own end, and the error that each cell adds.

    `values` (m, functions, cells, points) are at the Gauss nodes between `edges`. The cell in which a function ends
    is integrated by its interpolating polynomial. Returns (m,) and (m, cells).
    """
    points = values.shape[-1]
    widths = np.diff(edges)
    transform = _legendre_transform(points)
    last = np.minimum(edges.searchsorted(ends, "right"), len(widths)) - 1
    whole = (np.arange(len(widths)) < last[:, None]) * widths
    inside = ends - edges[last]
    nodes, weights = gauss(np.zeros(len(ends)), inside / widths[last], points // 2)
    moments = np.einsum("fk,fkd->fd", weights, np.polynomial.legendre.legvander(2 * nodes - 1, points - 1))
    ending = values[:, np.arange(len(ends)), last]
    totals = (values @ transform[:, 0] * whole).sum((1, 2)) + (ending @ transform * moments).sum(-1) @ widths[last]
    whole[np.arange(len(ends)), last] = inside
    # The last coefficients bound the interpolation's error, which oscillates and so mostly cancels in an integral.
    return totals, (roughness(values) * whole).sum(1) / points


def graded(breakpoints: Array) -> Array:
    """Edges from 0 through the positive breakpoints, none of them more than MESH_RATIO times the one before."""
    breakpoints = np.unique(breakpoints[breakpoints > 0])
    cell_counts = np.ceil(np.diff(np.log(breakpoints)) / np.log(MESH_RATIO)).astype(int)
    between = [
        np.geomspace(start, end, count + 1)[1:-1]
        for start, end, count in zip(breakpoints, breakpoints[1:], cell_counts)
        if count > 1
    ]
    return np.unique(np.concatenate([[0.0], breakpoints, *between]))


def integrate(
    function: Callable[[Array], Array],
    edges: Array,
    ends: Array | None = None,
    tolerance: float = QUADRATURE_TOLERANCE,
    besides: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Bisect the cells between `edges` until each integral has converged, and with it the part up to each of `ends`.

    `function` maps nodes (k,) to values (m, k). `edges` rise from 0 or above, and include `ends`; they must be close
    enough for the rule to notice every peak. Returns the final edges, which include the given ones, and the
    integrals over each cell, (m, cells). Raises Unsolvable if an integral does not converge.

    A cell is accepted when its two halves agree with the whole. As in Gander and Gautschi (Adaptive quadrature -
    revisited, BIT 40, 2000), the difference is held against the size of the integral, not that of the cell. Here
    that size is each function's own, up to the next of `ends`, so an integral of 1e-30 keeps its digits.
    An integral that is one term of a sum is held against the other terms too, which `besides` gives, (m,).
    """
    ends = edges[-1:] if ends is None else np.union1d(ends, edges[-1:])

    def next_end(left: Array) -> Array:
        return ends.searchsorted(left, "right")

    def sizes_by_end(left: Array, integrals: Array) -> Array:
        sizes = np.zeros((len(ends), len(integrals)))
        np.add.at(sizes, next_end(left), np.abs(integrals).T)
        return sizes

    def over(left: Array, right: Array) -> Array:
        nodes, weights = gauss(left, right, GAUSS_POINTS)
        values = function(nodes.ravel()).reshape(-1, *nodes.shape)
        return (values * weights).sum(-1)

    left, right = edges[:-1], edges[1:]
    whole = over(left, right)
    accepted_sizes = np.zeros(1)
    accepted_starts = []
    accepted_integrals = []
    while left.size:
        middle = (left + right) / 2
        first, second = np.split(over(np.append(left, middle), np.append(middle, right)), 2, axis=1)
        halves = first + second
        if left.size > MOST_OPEN_CELLS + len(edges) or not np.isfinite(halves).all():
            raise Unsolvable("an integral over time does not converge", remedy="Check the distributions' parameters.")

        size_up_to_end = np.cumsum(accepted_sizes + sizes_by_end(left, halves), axis=0) + besides
        allowed = tolerance * size_up_to_end[next_end(left)].T + NEAR_UNDERFLOW
        converged = (np.abs(halves - whole) <= allowed).all(0)
        indivisible = right - left <= NARROWEST_CELL * right + NEAR_UNDERFLOW
        done = converged | indivisible
        accepted_starts.append(left[done])
        accepted_integrals.append(halves[:, done])
        accepted_sizes = accepted_sizes + sizes_by_end(left[done], halves[:, done])

        split = ~done
        left = np.concatenate([left[split], middle[split]])
        right = np.concatenate([middle[split], right[split]])
        whole = np.concatenate([first[:, split], second[:, split]], axis=1)
    starts = np.concatenate(accepted_starts)
    order = np.argsort(starts, kind="stable")
    return np.append(starts[order], edges[-1]), np.concatenate(accepted_integrals, axis=1)[:, order]
