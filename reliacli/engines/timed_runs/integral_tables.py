"""The integral of a function of the time, as a polynomial on each of some cells, and its inverse."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from reliacli.arrays import Array
from reliacli.errors import Unsolvable

CELL_POINTS = 8  # Gauss-Legendre points in a cell
CELL_TOLERANCE = 1e-6  # of the last two Legendre coefficients, beside the mean size in the cell
NARROWEST = 1e-9  # of a cell, as a share of its start; within less, the rounding of the time shows
NARROWEST_AT_ZERO = 1e-150  # a hazard that is infinite at 0 is still in range there
SAME_RATE = 1e-3  # a power of the time below this is no singularity
SAME_POWER = 0.1  # relative, at two distances; that of an exponential fall differs by half
DIVERGENT = -1 + 1e-5  # a power up to this has no finite integral, for all that a narrow cell can tell
CERTAIN = 1e30  # stands for the infinite integral of a rate
MOST_POLYNOMIALS = 2_000_000  # 200 MB
ROOT_STEPS = 60  # halvings that exhaust a double; Newton's method needs a few
ROOT_TOLERANCE = 1e-12  # share of a cell
CLEARANCE = 1e-11  # share of the time: so far within a cell a value is clear of a jump at its end

_points, _weights = legendre.leggauss(CELL_POINTS)
SHARES = (_points + 1) / 2
WEIGHTS = _weights / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_points, CELL_POINTS - 1)).T
TO_ENDS = TO_LEGENDRE @ legendre.legvander([-1, 1], CELL_POINTS - 1).T
TO_INTEGRAL = np.linalg.inv(polynomial.polyvander(SHARES, CELL_POINTS - 1)).T / np.arange(1, CELL_POINTS + 1)


class Fineness(NamedTuple):
    negligible: float  # error of a cell, as a share of the whole integral or of 1, whichever is less
    most_contrast: float  # of the values in any other cell
    opening: float  # share of the latest time, before which an error is negligible as it is in plain runs
    divergent_mass: float = CERTAIN  # of a cell that has no finite integral; with NaN, what its points add up to


ORDINARY = Fineness(1e-13, np.inf, 0.0)  # no plain run meets what is rarer
# For splitting, where the rate at each time must have its digits, and one draw must serve for a whole cell.
POINTWISE = Fineness(1e-40, 10.0, 1e-15)
# A reward may be earned only when it has all but died away.
OF_REWARDS = Fineness(1e-40, np.inf, 1e-15, np.nan)


class Cells(NamedTuple):
    """Over the share x of a cell, the integral is x times the polynomial in x that has its `terms`."""

    starts: Array
    ends: Array
    terms: Array  # (cells, powers)

    @classmethod
    def joined(cls, some: list[Cells]) -> Cells:
        starts, ends, terms = map(np.concatenate, zip(*some))
        order = starts.argsort()
        return cls(starts[order], ends[order], terms[order])


def integral_in_cell(terms: Array, shares: Array) -> Array:
    """For terms (powers, cells), and a share of each cell."""
    return shares * polynomial.polyval(shares, terms, tensor=False)


def _singular_masses(
    function: Callable[[Array], Array], poles: Array, far_ends: Array, masses: Array, fineness: Fineness
) -> Array:
    """Of cells too narrow to halve. Where the function falls as a power of the distance from one end, by that law."""
    spans = far_ends - poles
    near, halfway, at_end = function(poles[:, None] + spans[:, None] * np.array([0.25, 0.5, 1])).T
    with np.errstate(all="ignore"):
        power = np.log2(at_end / halfway)
        is_power = (power < -SAME_RATE) & (abs(np.log2(halfway / near) - power) < SAME_POWER * abs(power))
        by_law = np.where(
            power > DIVERGENT, at_end * abs(spans) / (1 + power), np.fmax(masses, fineness.divergent_mass)
        )
    return np.where(is_power, by_law, masses)


def _errors(function: Callable[[Array], Array], starts: Array, ends: Array, values: Array) -> Array:
    """Of the polynomials through the values. The ends are looked at too, where the tail of a short peak may hide."""
    insets = np.minimum(CLEARANCE * ends, SHARES[0] * (ends - starts))
    misses = np.abs(function(np.column_stack([starts + insets, ends - insets])) - values @ TO_ENDS)
    misses[starts == 0, 0] = 0  # a hazard may be infinite there, and a peak has a switch after it
    return np.maximum(np.abs(values @ TO_LEGENDRE[:, -2:]).sum(1), misses.max(1) / CELL_POINTS) * (ends - starts)


def resolved(function: Callable[[Array], Array], edges: Array, fineness: Fineness = ORDINARY) -> Cells:
    """For a function that is smooth between the rising edges. It may be infinite at any of them."""
    starts, ends = edges[:-1], edges[1:]
    found = []
    count = 0
    settled = 0.0
    while len(starts):
        widths = ends - starts
        values = function(starts[:, None] + widths[:, None] * SHARES)
        sizes = np.abs(values) @ WEIGHTS * widths
        errors = _errors(function, starts, ends, values)
        share = np.where(ends <= fineness.opening * edges[-1], ORDINARY.negligible, fineness.negligible)
        negligible = share * min(settled + sizes.sum(), 1)
        is_even = np.abs(values).max(1) / fineness.most_contrast <= np.abs(values).min(1)
        is_smooth = (errors <= np.maximum(CELL_TOLERANCE * sizes, negligible)) & (is_even | (sizes <= negligible))
        is_narrow = widths <= np.maximum(NARROWEST * starts, NARROWEST_AT_ZERO)
        opens = edges[edges.searchsorted(starts)] == starts
        closes = edges[edges.searchsorted(ends)] == ends
        is_singular = ~is_smooth & is_narrow & (opens | closes)
        terms = values @ TO_INTEGRAL * widths[:, None]
        if is_singular.any():
            masses = (values @ WEIGHTS * widths)[is_singular]
            terms[is_singular] = 0
            poles, far_ends = np.where(opens, [starts, ends], [ends, starts])[:, is_singular]
            terms[is_singular, 0] = _singular_masses(function, poles, far_ends, masses, fineness)
        done = is_smooth | is_narrow
        found.append(Cells(starts[done], ends[done], terms[done]))
        settled += sizes[done].sum()
        count += done.sum()
        middles = (starts + widths / 2)[~done]
        starts, ends = np.append(starts[~done], middles), np.append(middles, ends[~done])
        if count + len(starts) > MOST_POLYNOMIALS:
            message = f"a rate or a reward swings too often to be followed up to t = {edges[-1]:.6g}"
            raise Unsolvable(message, remedy="Ask for measures at an earlier --t.")
    return Cells.joined(found)


class IntegralTable:
    """From the start of the first cell. It stays level after the last."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._widths = cells.ends - cells.starts
        self._before = np.append(0.0, np.cumsum(cells.terms.sum(1)))
        self._from_on = np.cumsum(cells.terms.sum(1)[::-1])[::-1]
        self.whole = self._before[-1]

    def _within_cells(self, times: Array) -> tuple[Array, Array]:
        """The cell of each time, and the integral from its start."""
        cell = np.maximum(self.cells.starts.searchsorted(times, "right") - 1, 0)
        shares = np.clip((times - self.cells.starts[cell]) / self._widths[cell], 0, 1)
        return cell, integral_in_cell(self.cells.terms[cell].T, shares)

    def at(self, times: Array) -> Array:
        cell, within = self._within_cells(times)
        return self._before[cell] + within

    def between(self, starts: Array, ends: Array) -> Array:
        """As a difference of what came before, or of what is to come, whichever is less."""
        first, early = self._within_cells(starts)
        last, late = self._within_cells(ends)
        before, to_come = self._before[last], self._from_on[first]
        whole_cells = np.where(abs(before) <= abs(to_come), before - self._before[first], to_come - self._from_on[last])
        return whole_cells + (late - early)

    def inverse(self, amounts: Array) -> Array:
        """When the integral of a function that is never negative passes the amounts; inf if it does not."""
        times = np.full(len(amounts), np.inf)
        rows = np.flatnonzero(amounts < self.whole)
        cell = self._before.searchsorted(amounts[rows], "right") - 1
        shares = roots(self.cells.terms[cell].T, amounts[rows] - self._before[cell])
        times[rows] = self.cells.starts[cell] + shares * self._widths[cell]
        return times


def roots(terms: Array, amounts: Array) -> Array:
    """The shares at which cells have these integrals, by Newton's method; by a halving where it leaves the bracket."""
    shares = np.clip(amounts / terms.sum(0), 0, 1)
    slopes = terms * np.arange(1, len(terms) + 1)[:, None]
    low = np.zeros(len(shares))
    high = np.ones(len(shares))
    rows = np.arange(len(shares) if len(terms) > 1 else 0)
    for _ in range(ROOT_STEPS):
        if not len(rows):
            break
        x = shares[rows]
        miss = integral_in_cell(terms[:, rows], x) - amounts[rows]
        low[rows] = np.where(miss <= 0, x, low[rows])
        high[rows] = np.where(miss >= 0, x, high[rows])
        with np.errstate(all="ignore"):
            guess = x - miss / polynomial.polyval(x, slopes[:, rows], tensor=False)
        is_inside = (guess >= low[rows]) & (guess <= high[rows])
        shares[rows] = np.where(is_inside, guess, (low[rows] + high[rows]) / 2)
        rows = rows[np.abs(shares[rows] - x) > ROOT_TOLERANCE]
    return shares
