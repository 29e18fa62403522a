"""Integrals of a signal over time, with the moves that it counts at instants.

Between two events a signal is smooth, and its quick changes come just after the first. So the legs between
events are integrated together, over the time since each began. Whole cycles of the calendar change slowly from
one to the next, so of very many only some are visited.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import BOUNDARY, SILENT, Calendar, Instants, Jump, Phases, Rank, Schedule
from reliacli.errors import Declined
from reliacli.markov.drifting import common_period
from reliacli.markov.periodic import EVENT_TIME_ROUNDING, in_ticks
from reliacli.stats import quadrature, summation

LISTED_LEGS = 2000  # up to here, visiting every leg is no slower than sampling the cycles
MOST_LEGS = 100_000  # in one integral: a minute or so
LENGTHS_TOGETHER = 16  # of legs; each is an edge of the cells of them all
FEW_LENGTHS = 40  # of steps, which share no work, so that each length is best integrated on its own cells
SINGULAR_START = 1e-10  # of a first step, down to which it is graded at once, and not by one bisection at a time
NODES_PER_LEG = 500  # roughly
NODES_PER_STEP = 24  # a step is mostly short beside the changes in it, and so one cell
SHARED_POINTS = 24  # in a cell that legs of all lengths share: enough to interpolate, not only to integrate
SHARED_BISECTIONS = 3  # after which such cells are given up for ones that end where the legs do
ERROR_TOLERANCE = 1e-3  # of the integral of an error estimate
INTEGRAL_MARGIN = 100  # an integral is made so many times more accurate than its signal is promised to be
ROUNDED_JUMP = 2e-14  # relative: a jump this little after a time is at that time
CELL_DEVIATIONS = 20  # through which a count may move in one cell: some nodes then fall on its crossing of a threshold
SCORED_SHARES = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])  # of a cell; not its ends, where a chance may jump
SCORED_BISECTIONS = 40  # a change that is still steep after so many is a jump

Stretch = tuple[Fraction, Fraction]


def tolerance(signal: Signal) -> float:
    return ERROR_TOLERANCE if signal.is_error else signal.timing.accuracy / INTEGRAL_MARGIN


def schedules_of(calendars: Iterable[Calendar]) -> list[Schedule]:
    """Each once, though several parts may read the same unit."""
    return list(dict.fromkeys(schedule for calendar in calendars for schedule in calendar.schedules))


def lead_in(schedules: Iterable[Schedule]) -> Fraction:
    """After which the events repeat."""
    return max(Fraction(0), *(schedule.first - schedule.every for schedule in schedules))


def _distinct(schedules: Iterable[Schedule]) -> list[Schedule]:
    return list({schedule._replace(rank=()) for schedule in schedules})


def instants_in(schedules: Iterable[Schedule], length: Fraction) -> int:
    """About how many events fall in a time."""
    return sum(math.ceil(length / schedule.every) for schedule in _distinct(schedules))


def _finer_at_thresholds(signal: Signal, edges: Array, instants: Callable[[Array], Instants]) -> Array:
    """Very many like units cross a threshold in so short a time that it could fall between all the nodes of a cell."""
    for scores_at in signal.timing.scores:
        left, right = edges[:-1], edges[1:]
        for _ in range(SCORED_BISECTIONS):
            offsets = left[:, None] + (right - left)[:, None] * SCORED_SHARES
            when = replace(instants(offsets.ravel()), flows=False, stretches=signal.stretches)
            scores = scores_at(when)
            scores = np.broadcast_to(scores, (*scores.shape[:2], when.size)).reshape(-1, *offsets.shape)
            steep = (np.ptp(scores, axis=2) > CELL_DEVIATIONS).any(0)
            if not steep.any():
                break
            middle = (left + right)[steep] / 2
            edges = np.union1d(edges, middle)
            left, right = np.append(left[steep], middle), np.append(middle, right[steep])
    return edges


def _too_long() -> Declined:
    remedy = "Give the events periods with a small common multiple, ask for an earlier --t, or use `relia simulate`."
    return Declined(f"the calendar has over {MOST_LEGS:,} events before it repeats", remedy=remedy)


class Legs:
    """The integrals of a signal over stretches of a calendar; with `periods`, of its regime in those periods."""

    def __init__(
        self, signal: Signal, schedules: Sequence[Schedule], periods: Sequence[Fraction] = (), by_time: bool = False
    ) -> None:
        self.signal = signal
        self.schedules = schedules
        self.distinct = _distinct(schedules)
        self.periods = periods
        self.by_time = by_time  # weight the signal by twice the time
        self.breakpoints = [] if periods else sorted({*map(self.exactly, signal.timing.breakpoints.tolist())})
        self.visited = 0

    def exactly(self, time: float) -> Fraction:
        """A time as it was written, or the event that it is to within rounding."""
        exact = Fraction(repr(time))
        for _, first, every in self.distinct:
            nearest = first + max(0, round((exact - first) / every)) * every
            if abs(nearest - exact) <= exact * EVENT_TIME_ROUNDING:
                return nearest
        return exact

    def instants(self, origins: Sequence[Fraction], offsets: Array, jump: Jump | None = None) -> Instants:
        phases = dict.fromkeys(self.periods, Phases(origins, offsets, slice(None))) if self.periods else None
        return Instants(offsets, origins, phases, jump, self.signal.of_flows)

    def cut(self, stretches: Sequence[Stretch]) -> list[tuple[float, Fraction, int]]:
        """Into legs: the length, the beginning and the stretch of each, the shortest first."""
        legs = []
        for index, (begin, end) in enumerate(stretches):
            self.visited += instants_in(self.distinct, end - begin) - len(self.distinct)
            if self.visited > MOST_LEGS:
                raise _too_long()
            sharp = self.breakpoints[bisect_left(self.breakpoints, begin) : bisect_left(self.breakpoints, end)]
            fixed = [begin, end, *sharp]
            times = [*fixed, *(time for each in self.distinct for time in (each.first, each.every))]
            scale = math.lcm(*(time.denominator for time in times))
            start, stop, *others = in_ticks(fixed, scale)
            cuts = {start, stop, *others}
            for each in self.distinct:
                first, every = in_ticks([each.first, each.every], scale)
                cuts.update(range(max(first, start + (first - start) % every), stop, every))
            legs += [((b - a) / scale, Fraction(a, scale), index) for a, b in pairwise(sorted(cuts))]
        return sorted(legs, key=lambda leg: leg[0])

    def batches(self, lengths: Array) -> Iterator[slice]:
        """Of legs that are integrated together."""
        kinds = np.unique(lengths, return_inverse=True)[1]
        in_steps = any(calendar.is_of_steps for calendar in self.signal.timing.calendars)
        together = 1 if in_steps and kinds.max(initial=0) < FEW_LENGTHS else LENGTHS_TOGETHER
        nodes = NODES_PER_STEP if together == 1 and not self.periods else NODES_PER_LEG
        most = max(1, self.signal.points_at_once // nodes)
        first = 0
        while first < len(lengths):
            last = min(first + most, int(kinds.searchsorted(kinds[first] + together)))
            yield slice(first, last)
            first = last

    def cells(
        self, origins: Sequence[Fraction], lengths: Array, sums: Array, besides: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Edges in the time since the origins, and the integrals over the cells, (batch, sums, cells).

        `sums` numbers the sum that each leg adds to, and `besides` (batch, sums) is what other legs have added.
        Only the sums are made accurate: on a very short leg, a solution of renewal equations is mostly noise.
        """
        signal = self.signal
        order = np.argsort(sums, kind="stable")
        firsts = np.unique(sums[order], return_index=True)[1]

        def integrand(offsets: Array) -> Array:
            when = self.instants(origins, offsets)
            values = signal.at(when) * (2 * when.times if self.by_time else 1)
            inside = offsets < lengths[:, None]
            by_leg = np.where(inside, values.reshape(-1, *inside.shape), 0.0)
            return np.add.reduceat(by_leg[:, order], firsts, axis=1).reshape(-1, len(offsets))

        is_opening = not any(origins) and any(calendar.is_of_steps for calendar in signal.timing.calendars)
        shortest = min(signal.timing.shortest, lengths[0] * (SINGULAR_START if is_opening else 1))
        edges = quadrature.graded(np.append(lengths, shortest))
        edges = _finer_at_thresholds(signal, edges, partial(self.instants, origins))
        edges, cells = quadrature.integrate(integrand, edges, tolerance=tolerance(signal), besides=np.ravel(besides))
        return edges, cells.reshape(signal.batch, len(firsts), -1)

    def _on_shared_cells(self, origins: Sequence[Fraction], lengths: Array) -> Array | None:
        """The sum over legs of many lengths, (batch,). None unless the signal is smooth beyond their ends too."""
        signal = self.signal
        timing = signal.timing
        if self.by_time or timing.is_estimated or timing.jumps or timing.scores or len(timing.breakpoints):
            return None
        edges = quadrature.graded(np.array([min(timing.shortest, lengths[-1]), lengths[-1]]))
        for _ in range(SHARED_BISECTIONS):
            nodes, _ = quadrature.gauss(edges[:-1], edges[1:], SHARED_POINTS)
            most = max(1, signal.points_at_once // nodes.size)
            total = np.zeros(signal.batch)
            errors = np.zeros((signal.batch, len(nodes)))
            for first in range(0, len(origins), most):
                some = slice(first, first + most)
                values = signal.at(self.instants(origins[some], nodes.ravel())).reshape(signal.batch, -1, *nodes.shape)
                integral, error = quadrature.up_to(values, edges, lengths[some])
                total += integral
                errors += error
            rough = ~(errors <= tolerance(signal) * total[:, None]).all(0)
            if not rough.any():
                return total
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
        return None

    def _jumps(self, begin: Fraction, end: Fraction) -> Iterator[tuple[Rank, Fraction]]:
        for schedule in (each for each in self.schedules if each.rank != SILENT):
            is_late = schedule.rank == BOUNDARY and not self.periods
            instants = schedule.crossed(begin, end) if is_late else schedule.between(begin, end)
            at_zero = [begin] if begin == schedule.first == 0 < end and not self.periods else []
            yield from ((schedule.rank, instant) for instant in at_zero + instants)
        for rank, times in () if self.periods else self.signal.timing.jumps:
            inside = times[(times > float(begin) * (1 + ROUNDED_JUMP)) & (times <= float(end) * (1 + ROUNDED_JUMP))]
            yield from ((rank, self.exactly(time)) for time in inside.tolist())

    def counted(self, jumps: Iterable[tuple[int, Rank, Fraction]], size: int) -> Array:
        """The moves that are made at some instants, added up by the index that each has, (batch, size)."""
        by_rank: dict[Rank, list[tuple[int, Fraction]]] = {}
        for index, rank, instant in jumps:
            by_rank.setdefault(rank, []).append((index, instant))
        totals = np.zeros((size, self.signal.batch))
        for rank, listed in by_rank.items():
            indices, instants = zip(*listed)
            np.add.at(totals, list(indices), self.signal.at(self.instants(instants, np.zeros(1), Jump(rank))).T)
        return totals.T

    def integrals(self, stretches: Sequence[Stretch]) -> Array:
        """Each from just after its beginning, or from 0 on, to its end: (batch, stretches)."""
        totals = np.zeros((len(stretches), self.signal.batch))
        legs = self.cut(stretches)
        lengths = np.array([length for length, _, _ in legs])
        may_share = len(stretches) == 1 and len(np.unique(lengths)) > 1
        shared = self._on_shared_cells([origin for _, origin, _ in legs], lengths) if may_share else None
        if shared is not None:
            totals[0] = shared
        else:
            batches = list(self.batches(lengths))
            for batch in reversed(batches):
                _, origins, owners = zip(*legs[batch])
                added_to, sums = np.unique(owners, return_inverse=True)
                besides = totals[added_to].T / len(batches)
                totals[added_to] += self.cells(origins, lengths[batch], sums, besides)[1].sum(-1).T
        if not self.signal.jumps:
            return totals.T
        jumps = ((index, *jump) for index, stretch in enumerate(stretches) for jump in self._jumps(*stretch))
        return totals.T + self.counted(jumps, len(stretches))

    def from_zero(self, times: Sequence[Fraction]) -> Array:
        """Up to each of some rising times."""
        period = common_period(calendar.period for calendar in self.signal.timing.calendars)
        jumps = [Fraction(instants.max()) for _, instants in self.signal.timing.jumps]
        start = math.ceil(max([lead_in(self.schedules), *jumps]) / period) * period
        late = [time for time in times if time >= start + summation.LISTED_TERMS * period]
        if not late or instants_in(self.distinct, times[-1]) <= LISTED_LEGS + len(times):
            return np.cumsum(self.integrals(list(pairwise([Fraction(0), *times]))), axis=1)
        start += (summation.LISTED_TERMS - 1) * period
        early = self.from_zero([*times[: -len(late)], start])
        return np.concatenate([early[:, :-1], early[:, -1:] + self._by_cycles(start, period, late)], axis=1)

    def _by_cycles(self, start: Fraction, period: Fraction, times: Sequence[Fraction]) -> Array:
        def cycles(indices: list[int]) -> Array:
            return self.integrals([(start + index * period, start + (index + 1) * period) for index in indices])

        counts = [(time - start) // period for time in times]
        # The first cycle of a block is always visited, so a short window between two breakpoints is not passed over.
        sharp = ((time - start) // period for time in self.breakpoints if start < time < times[-1])
        ends = sorted({*counts, *sharp})
        whole = summation.partial_sums(cycles, ends, tolerance(self.signal))[:, [bisect_left(ends, x) for x in counts]]
        return whole + self.integrals([(start + count * period, time) for count, time in zip(counts, times)])


def _without_events(signal: Signal, ends: Array, by_time: bool) -> Array:
    timing = signal.timing
    inner = np.append(timing.breakpoints, timing.shortest)
    edges = np.union1d(quadrature.graded(np.append(inner[inner < ends[-1]], ends[-1])), ends)
    edges = _finer_at_thresholds(signal, edges, Instants)

    def integrand(times: Array) -> Array:
        return signal.at(Instants(times, flows=signal.of_flows)) * (2 * times if by_time else 1)

    cuts, cells = quadrature.integrate(integrand, edges, ends, tolerance(signal))
    totals = np.cumsum(np.pad(cells, ((0, 0), (1, 0))), axis=1)[:, cuts.searchsorted(ends)]
    if not signal.jumps:
        return totals
    jumps = [
        (index, rank, Fraction(time))
        for rank, times in timing.jumps
        for index, time in zip((ends * (1 + ROUNDED_JUMP)).searchsorted(times).tolist(), times.tolist())
        if index < len(ends)
    ]
    return totals + np.cumsum(Legs(signal, ()).counted(jumps, len(ends)), axis=1)


def integrals(signal: Signal, times: Array, by_time: bool = False) -> Array:
    """From 0 to each of some finite times, (batch, times). `by_time` weights the signal by twice the time."""
    ends, which = np.unique(times, return_inverse=True)
    schedules = schedules_of(signal.timing.calendars)
    if not schedules:
        totals = _without_events(signal, ends, by_time) if ends.any() else np.zeros((signal.batch, 1))
        return totals[:, which]
    legs = Legs(signal, schedules, by_time=by_time)
    totals = legs.from_zero([legs.exactly(end) for end in ends.tolist()])
    if ends[0] == 0 and signal.jumps:
        totals[:, :1] = legs.counted(((0, x.rank, x.first) for x in schedules if x.first == 0), 1)
    return totals[:, which]
