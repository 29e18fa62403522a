"""The Markov renewal equations on one panel of time, given the panels before it, by Galerkin's method.

The solution is a Legendre series on each panel, and the equations are projected on the same polynomials. That is
stable for panels of any length.

On a panel far longer than the clocks, all that changes the solution is the little by which the kernel falls short
of passing it on unchanged. That deficit, and what comes in from the panel before, are computed as small
quantities in their own right, so that stiffness costs no accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from reliacli.arrays import Array
from reliacli.markov.clocks.block_elimination import BlockElimination
from reliacli.markov.clocks.breakpoints import SAME_TIME
from reliacli.markov.clocks.cycles import EDGE_ERROR
from reliacli.markov.clocks.distant_past import DistantPast
from reliacli.markov.clocks.first_sojourn import FirstSojourn
from reliacli.markov.clocks.history import History
from reliacli.markov.clocks.kernel import Atom, SemiMarkovKernel
from reliacli.markov.clocks.piecewise import basis, inverse_norms
from reliacli.stats import quadrature
from reliacli.stats.quadrature import gauss

KERNEL_TAIL = 1e-45  # sojourns less likely than this are left out: far below the smallest value that is followed
FIRST_LAG_SHARE = 1 / 4  # of the shortest median sojourn: the first cell, which the quadrature splits if it must
GRADED_LAG_SHARE = 1 / 64  # of the same: below here the cells of lag shrink geometrically towards 0
INSTANT_LAG_SHARE = 1e-13  # of the shortest time that matters: a shorter lag counts as none
MOST_IGNORED_OVERLAP = 1e-6  # of a panel or a lag: more than this is never put down to rounding
PANEL_OVERHEAD_CELLS = 30  # the fixed work on a panel, in cells of quadrature
MOST_PIECES_AT_ONCE = 24  # larger groups of pieces are no quicker
MOST_BLOCK_ENTRIES = 1_000_000  # of the blocks for a group of pieces: 8 MB
MOST_KEPT_ENTRIES = 40_000_000  # of the blocks kept for panels that may be repeated: 320 MB
ENTRIES_PER_CELL = 50_000  # applying so many entries of kept blocks takes as long as a cell of quadrature
REPEAT_OVERHEAD_CELLS = 2  # the fixed work on a repeated panel
MOST_INVERTED_UNKNOWNS = 300  # up to here, a product with the inverse is quicker than an elimination
REACHES_PER_CELL = 6  # lags at which the past may be cut off; few, so that the cut seldom moves
DISTANT_CELL_SHARE = 1 / 2  # of a cell of lag: over so little of it, a density is a polynomial of low degree
DISTANT_EXTRA_NODES = 4  # beyond the order, so that the last terms of a series are integrated well too


class _Pieces(NamedTuple):
    """Intervals of lag, on each of which the overlap with one panel is a single polynomial."""

    low: Array
    high: Array
    panel: Array
    vanishing: Array  # whether that polynomial is 0 at lag 0


@dataclass
class PanelBlocks:
    """How a panel's series depend on themselves and on the panels just before."""

    past: Array  # (transitions, order, panels, order)
    within: Array  # (transitions, order, order)
    deficit: Array  # (states, order, order)
    impulses: Array  # (transitions, order, m): what they add, over all those panels
    inverse: Array | None = None  # of the equations within the panel, once it has been repeated
    restriction: Array | None = None  # (order, terms): takes a series on its cycle to one on it


@cache
def _projection(order: int) -> tuple[Array, Array]:
    """Nodes in [0, 1], and the weights (nodes, order) that integrate a function times each Legendre polynomial."""
    nodes, weights = gauss(np.array(0.0), np.array(1.0), order + DISTANT_EXTRA_NODES)
    return nodes, basis(nodes, order) * weights[:, None]


def _overlap(lag: Array, gap: Array, width: Array, length: float, order: int) -> Array:
    """Projections on a new panel of an older panel's polynomials, delayed by `lag`; (..., order, order).

    The older panel has this `width`, and ends `gap` before the new one of this `length` begins.
    Measuring from its end keeps the digits of a short lag.
    """
    end = lag - gap
    low = np.maximum(end - width, 0)
    high = np.maximum(np.minimum(end, length), low)
    nodes, weights = gauss(low, high, order)
    old = basis(np.clip(1 - (end[..., None] - nodes) / width[..., None], 0, 1), order)
    new = basis(np.minimum(nodes / length, 1), order) * weights[..., None]
    return np.swapaxes(new, -1, -2) @ old * (inverse_norms(order) / length)[:, None]


def _edge_rounding(lag: float, begin: float, end: float) -> float:
    """How far an edge that is delayed by a fixed lag may miss one of this panel, and still be meant to meet it."""
    return min(EDGE_ERROR * end, MOST_IGNORED_OVERLAP * min(end - begin, lag))


def _delayed(lag: float, gaps: Array, widths: Array, begin: float, end: float) -> tuple[Array, Array, Array]:
    """The starts, ends and widths of older panels after a fixed lag, measured from `begin`.

    Edges that nearly meet are made to. A sliver would spill over a jump, and to drop it would lose a little each cycle.
    """
    edges = np.array([lag - gaps - widths, lag - gaps])
    met = edges.copy()
    for edge in 0.0, end - begin:
        met[np.abs(edges - edge) <= _edge_rounding(lag, begin, end)] = edge
    return met[0], met[1], np.where((met == edges).all(0), widths, met[1] - met[0])


@cache
def _loss_of_overlap(order: int) -> Array:
    """How fast a unit panel's overlap with itself falls with the lag, as a Legendre series; (terms, order, order)."""
    terms = 2 * order
    lags, weights = gauss(np.array(0.0), np.array(1.0), terms)
    overlaps = _overlap(lags, np.array(-1.0), np.array(1.0), 1.0, order)
    projection = basis(lags, terms) * weights[:, None] * inverse_norms(terms)
    return -2 * legendre.legder(np.tensordot(projection.T, overlaps, 1))


def _cells_of_lag(kernel: SemiMarkovKernel, shortest_median: float, first_time: float) -> tuple[Array, list[Atom]]:
    """Lags between which every density is smooth, and the atoms at 0 that stand for any singularities there."""
    longest = kernel.inverse_survival(KERNEL_TAIL).max()
    breakpoints = np.append(kernel.quadrature_breakpoints(), [shortest_median * FIRST_LAG_SHARE, longest])
    edges, masses = quadrature.integrate(
        lambda lags: kernel.curves(lags)[1], quadrature.graded(breakpoints[breakpoints <= longest])
    )
    graded_below = shortest_median * GRADED_LAG_SHARE
    instant = INSTANT_LAG_SHARE * min(shortest_median, first_time)
    if edges[1] >= instant:
        near_zero = quadrature.graded(np.array([min(edges[1], graded_below), graded_below]))
        atoms = []
    else:
        lumped = int(edges.searchsorted(instant))
        near_zero = quadrature.graded(np.array([edges[lumped], graded_below]))[1:]
        at_once = masses[:, :lumped].sum(1)
        atoms = [Atom(transition, 0.0, mass) for transition, mass in enumerate(at_once) if mass > 0]
    return np.union1d(near_zero, edges[edges >= graded_below]), atoms


class PanelEquations:
    """For what the first sojourn earns, and `impulses` (transitions, m), with series of `order` terms.

    The shortest median sojourn and the first time that is asked for set the shortest lag that is resolved.
    Panels may repeat after the `period`, which may be infinite.
    """

    def __init__(
        self,
        first_sojourn: FirstSojourn,
        impulses: Array,
        order: int,
        shortest_median: float,
        first_time: float,
        period: float,
    ) -> None:
        self.work = 0  # so far, in cells of quadrature
        self._kernel = kernel = first_sojourn.kernel
        self._first_sojourn = first_sojourn
        self._impulses = impulses
        self._order = order
        self._nodes = 2 * order  # an overlap is a polynomial in the lag with so many terms
        self._lags, atoms_at_zero = _cells_of_lag(kernel, shortest_median, first_time)
        self._atoms = [*kernel.atoms, *atoms_at_zero]
        self._elimination = BlockElimination(kernel.size, kernel.source, kernel.target)
        self._corners = np.sort(kernel.quadrature_breakpoints())
        self._reaches = np.linspace(self._lags[:-1], self._lags[1:], REACHES_PER_CELL + 1)[1:].T.ravel()
        self._survival, _ = kernel.curves(self._reaches)
        self._survival[np.bincount(kernel.source, minlength=kernel.size) == 0] = 0  # they never look back
        self._by_source = (kernel.source == np.arange(kernel.size)[:, None]).astype(float)
        self._kept: dict[int, tuple[int, PanelBlocks]] = {}  # by panel: the first that it reads, and its blocks
        self._kept_entries = 0
        self._latest: tuple[int, PanelBlocks]
        self._period = period
        self._distant = DistantPast(first_sojourn, impulses, self._lags, period) if period < np.inf else None
        self._alike_panels = 0  # how many of the latest took the blocks of a period before unchanged
        self._is_alike = False  # whether the latest solution did

    def reach(self, negligible: Array) -> float:
        """A lag that the sojourn in each state outlasts with no more than its `negligible` probability."""
        matters = int(np.count_nonzero((self._survival > negligible[:, None]).any(0)))
        return float(self._reaches[min(matters, len(self._reaches) - 1)])

    def solve(self, history: History, end: float, reach: float, repeats: int) -> Array:
        """The series (states, order, m) from the last edge to `end`, from the panels within `reach` of it.

        If it `repeats` an earlier panel, the blocks of that are used again.
        """
        begin = history.edges[-1]
        distant = self._distant
        cycle = distant.cycle_of(begin, end) if distant else None
        first = distant.first_near_panel(history, cycle) if distant and cycle is not None else None
        if first is None:
            first = max(int(history.edges.searchsorted(begin - reach * SAME_TIME)) - 1, 0)
            cycle = None
        blocks = self._panel_blocks(history, end, first, repeats)
        self._latest = first, blocks
        self._is_alike = cycle is not None and repeats in self._kept and blocks is self._kept[repeats][1]
        if distant and cycle is not None:
            if blocks.restriction is None:
                blocks.restriction = distant.restriction(cycle, begin, end, self._order)
            known = blocks.restriction @ distant.inflow(history, cycle)
        else:
            known = self._forcing(begin, end - begin)
        return self._series(blocks, history.series[first:], known)

    def _series(self, blocks: PanelBlocks, recent: Array, known: Array) -> Array:
        """From the series of the recent panels, and what is known apart from them."""
        transitions, order, columns = blocks.impulses.shape
        of_targets = recent.swapaxes(0, 1)[self._kernel.target].reshape(transitions, -1, columns)
        inflow = blocks.past.reshape(transitions, order, -1) @ of_targets + blocks.impulses
        self.work += REPEAT_OVERHEAD_CELLS + blocks.past.size // ENTRIES_PER_CELL
        if blocks.inverse is None:
            np.add.at(known, self._kernel.source, inflow)
            return self._elimination.solve(blocks.within, blocks.deficit, known)
        known = known.reshape(-1, columns) + (self._by_source @ inflow.reshape(transitions, -1)).reshape(-1, columns)
        return (blocks.inverse @ known).reshape(-1, order, columns)

    def keep(self, history: History) -> None:
        """Keep the blocks of the latest solution, which is now the last panel, for one period."""
        self._alike_panels = self._alike_panels + 1 if self._is_alike else 0
        if not self._distant:
            return
        oldest = int(history.edges.searchsorted(history.edges[-1] - self._period)) - 1
        while self._kept and (earliest := next(iter(self._kept))) < oldest:
            self._kept_entries -= self._kept.pop(earliest)[1].past.size
        if self._kept_entries < MOST_KEPT_ENTRIES:
            self._kept[history.count - 1] = self._latest
            self._kept_entries += self._latest[1].past.size

    def repeat_cycle(self, history: History, ends: list[float]) -> bool:
        """Append a whole cycle of panels, if the one before needed no new blocks. `keep_cycle` accepts them."""
        before = range(history.count - len(ends), history.count)
        if not self._distant or not 0 < len(ends) <= self._alike_panels or not all(p in self._kept for p in before):
            return False
        inflow = self._distant.inflow(history, round(ends[-1] / self._period) - 1)
        for end, panel in zip(ends, before):
            first, blocks = self._kept[panel]
            series = self._series(blocks, history.series[first + len(ends) :], blocks.restriction @ inflow)
            history.append(end, series, panel)
        return True

    def keep_cycle(self, history: History, panels: int) -> None:
        for panel in range(history.count - panels, history.count):
            first, blocks = self._kept.pop(panel - panels)
            self._kept[panel] = first + panels, blocks

    def _panel_blocks(self, history: History, end: float, first: int, repeats: int) -> PanelBlocks:
        """For a panel that reads those from `first` on."""
        edges, order = history.edges, self._order
        begin = edges[-1]
        if repeats not in self._kept:
            all_edges = np.append(edges[first:], end)
            built = self._blocks(begin - all_edges[1:], np.diff(all_edges), begin, end)
            return self._assemble(built[:, :, :-1], built[:, :, -1], self._deficit(begin, end))
        earlier_first, earlier = self._kept[repeats]
        unknowns = self._kernel.size * order
        if earlier.inverse is None and unknowns <= MOST_INVERTED_UNKNOWNS:
            identity = np.eye(unknowns).reshape(-1, order, unknowns)
            earlier.inverse = self._elimination.solve(earlier.within, earlier.deficit, identity).reshape(unknowns, -1)
        places = history.repeats[first:] - earlier_first
        if np.array_equal(places, np.arange(earlier.past.shape[2])):
            return earlier
        new = np.flatnonzero(places < 0)
        past = np.empty((len(earlier.within), order, len(places), order))
        past[:, :, places >= 0] = earlier.past[:, :, places[places >= 0]]
        if len(new):
            ends = edges[first + new + 1]
            past[:, :, new] = self._blocks(begin - ends, ends - edges[first + new], begin, end)
        return self._assemble(past, earlier.within, earlier.deficit, earlier.inverse)

    def _assemble(self, past: Array, within: Array, deficit: Array, inverse: Array | None = None) -> PanelBlocks:
        impulses = (past[..., 0].sum(2) + within[..., 0])[..., None] * self._impulses[:, None]
        return PanelBlocks(np.ascontiguousarray(past), within.copy(), deficit, impulses, inverse)

    def _blocks(self, gaps: Array, widths: Array, begin: float, end: float) -> Array:
        """From panels of these widths, which end these gaps before `begin`; (transitions, order, panels, order)."""
        order = self._order
        length = end - begin
        blocks = np.zeros((len(gaps), len(self._kernel.source), order, order))
        self.work += PANEL_OVERHEAD_CELLS
        at_once = max(1, min(MOST_PIECES_AT_ONCE, MOST_BLOCK_ENTRIES // blocks[0].size))
        is_distant = self._is_smooth(gaps, gaps + widths + length, np.maximum(widths, length))
        distant, near = np.flatnonzero(is_distant), np.flatnonzero(~is_distant)
        for first in range(0, len(distant), at_once):
            panels = distant[first : first + at_once]
            blocks[panels] = self._distant_blocks(gaps[panels], widths[panels], length)
        pieces = self._pieces(gaps[near], widths[near], length)
        for first in range(0, len(pieces.low), at_once):
            group = _Pieces(*(column[first : first + at_once] for column in pieces))
            panels = near[group.panel]
            lags, _ = gauss(group.low, group.high, self._nodes)
            overlap = _overlap(lags, gaps[panels, None], widths[panels, None], length, order)
            of_pieces = self._density_weights(group) @ overlap.reshape(*lags.shape, -1)
            for panel, of_piece in zip(panels.tolist(), of_pieces.reshape(-1, *blocks.shape[1:])):
                blocks[panel] += of_piece
        for transition, lag, probability in self._atoms:
            starts, ends, spans = _delayed(lag, gaps, widths, begin, end)
            panels = np.flatnonzero((ends > 0) & (starts < length) & (spans > 0))
            if len(panels):
                overlap = _overlap(ends[panels], np.array(0.0), spans[panels], length, order)
                blocks[panels, transition] += probability * overlap
        return blocks.transpose(1, 2, 0, 3)

    def _is_smooth(self, low: Array, high: Array, span: Array) -> Array:
        """Whether every density is nearly a polynomial over any such span between these lags."""
        cells = np.diff(self._lags)
        low_cell, high_cell = np.clip(self._lags.searchsorted([low, high]) - 1, 0, len(cells) - 1)
        narrowest = np.minimum(cells[low_cell], cells[high_cell])
        no_corner = self._corners.searchsorted(low) == self._corners.searchsorted(high)
        return no_corner & (high_cell - low_cell <= 1) & (span <= np.minimum(DISTANT_CELL_SHARE * narrowest, low))

    def _distant_blocks(self, gaps: Array, widths: Array, length: float) -> Array:
        """Where the densities are smooth, by a product of Gauss rules; (panels, transitions, order, order)."""
        nodes, weights = _projection(self._order)
        lags = (gaps[:, None] + widths[:, None] * (1 - nodes))[:, None] + length * nodes[:, None]
        _, density = self._kernel.curves(lags.ravel())
        self.work += len(gaps)
        blocks = (weights * inverse_norms(self._order)).T @ density.reshape(-1, *lags.shape) @ weights
        return blocks.swapaxes(0, 1) * widths[:, None, None, None]

    def _pieces(self, gaps: Array, widths: Array, length: float) -> _Pieces:
        """With each panel the overlap grows, slides and shrinks as the lag grows: three pieces."""
        corners = np.sort(np.array([gaps, gaps + widths, gaps + length, gaps + widths + length]), axis=0)
        vanishing = ((corners[:-1] == 0) & (gaps == 0)).ravel()
        corners = np.clip(corners, self._lags[0], self._lags[-1])
        low, high = corners[:-1].ravel(), corners[1:].ravel()
        panel = np.tile(np.arange(len(gaps)), len(corners) - 1)
        kept = high > low
        return _Pieces(low[kept], high[kept], panel[kept], vanishing[kept])

    def _density_weights(self, pieces: _Pieces) -> Array:
        """For each piece and transition, the weights that integrate density times a polynomial from its Gauss values.

        A polynomial that vanishes at lag 0 is interpolated after division by the lag, to stay accurate near there.
        """
        first_cell = self._lags.searchsorted(pieces.low, "right") - 1
        counts = self._lags.searchsorted(pieces.high, "left") - first_cell
        starts = np.cumsum(counts) - counts
        # From here on there is a row for each cell of lag in each piece.
        piece = np.repeat(np.arange(len(counts)), counts)
        cell = first_cell[piece] + np.arange(len(piece)) - starts[piece]
        self.work += len(piece)
        low, high, vanishing = pieces.low[piece], pieces.high[piece], pieces.vanishing[piece]
        lags, weights = gauss(np.maximum(low, self._lags[cell]), np.minimum(high, self._lags[cell + 1]), self._nodes)
        _, density = self._kernel.curves(lags.ravel())
        masses = density.reshape(-1, *lags.shape) * weights
        shares = quadrature.lagrange((lags - low[:, None]) / (high - low)[:, None], self._nodes)
        nodes, _ = gauss(low[vanishing], high[vanishing], self._nodes)
        shares[vanishing] *= lags[vanishing, :, None] / nodes[:, None]
        return np.add.reduceat(masses.transpose(1, 0, 2) @ shares, starts)

    def _means(self, begin: float, length: float, terms: int) -> tuple[Array, Array]:
        """Lags in an interval, and the weights (lags, terms) for the mean of a curve times each Legendre polynomial."""
        inner = self._lags[(self._lags > begin) & (self._lags < begin + length)] - begin
        nodes, weights = gauss(np.append(0, inner), np.append(inner, length), self._nodes)
        nodes, weights = nodes.ravel(), weights.ravel()
        return begin + nodes, basis(nodes / length, terms) * weights[:, None] / length

    def _forcing(self, begin: float, length: float) -> Array:
        """The series of the reward while the first sojourn lasts."""
        lags, weights = self._means(begin, length, self._order)
        return (weights * inverse_norms(self._order)).T @ self._first_sojourn.earning(lags)

    def _deficit(self, begin: float, end: float) -> Array:
        """The identity less the sum of each state's blocks on a panel; by parts, it is an integral of the survival."""
        length = end - begin
        loss = _loss_of_overlap(self._order)
        lags, weights = self._means(0.0, length, len(loss))
        survival, _ = self._kernel.curves(lags)
        deficit = np.tensordot(survival @ weights, loss, 1)
        for transition, lag, probability in self._atoms:
            if 0 < length - lag <= _edge_rounding(lag, begin, end):  # a sliver that the blocks give to the panel before
                sliver = _overlap(np.array(lag), np.array(-length), np.array(length), length, self._order)
                deficit[self._kernel.source[transition]] += probability * sliver
        return deficit
