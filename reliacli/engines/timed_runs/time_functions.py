"""An expression in one kind of state, as a function of the time alone: when it changes, and its integral.

What moves in steps is tabulated over its period. Anything else is tabulated era by era, as runs get there.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.timed_runs.integral_tables import OF_REWARDS, ORDINARY, POINTWISE, Cells, IntegralTable, resolved
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.scope import LARGEST_VALUE, Domain, refuse
from reliacli.model.varying.switches import MOST_SWITCHES, SAME_INSTANT, guards, switches, too_many_switches
from reliacli.model.varying.timed_terms import Formula, Moment

AFTER = 1 + 4e-14  # a change just after a time: later than what a run records as being at that time
BEFORE = 1 - 2e-14  # a change at a time: it precedes an event then, whatever their rounding
REACHED = 1 + 5e-15  # a run that was sent to a time is there, but for rounding
FIRST_INSTANT = NEAR_UNDERFLOW  # just after 0
END_OF_ERAS = 1e50  # a run that has come so far stays as it is
MOST_EXPOSURE = 1e9  # an Exp(1) draw that is added to no more keeps the six digits of the tables
TIMES_IN_BATCH = 4096  # one that cancels sends all of its batch to decimals


class Eras:
    """Each after the first ends at twice the time of the one before. A step of a run stays within one."""

    def __init__(self, first: float) -> None:
        self.ends = first * 2.0 ** np.arange(max(1, math.ceil(math.log2(END_OF_ERAS / first))))

    def end(self, now: Array) -> Array:
        return np.append(self.ends, np.inf)[self.ends.searchsorted(now * REACHED, "right")]


class StepEnds:
    """The ends of the steps of some phases and profiles."""

    def __init__(self, lists: Iterable[tuple[Fraction, ...]]) -> None:
        self._lists = list(lists)

    def _count(self, length: Fraction) -> Fraction:
        return sum((len(ends) * length / ends[-1] for ends in self._lists), Fraction(0))

    @cached_property
    def period(self) -> Fraction | None:
        """Of them all, if it has few enough steps."""
        periods = [ends[-1] for ends in self._lists]
        if not periods:
            return None
        common = Fraction(math.lcm(*(x.numerator for x in periods)), math.gcd(*(x.denominator for x in periods)))
        return common if len(periods) == 1 or self._count(common) <= MOST_SWITCHES else None

    @cached_property
    def of_period(self) -> Array:
        assert self.period
        return np.array([0, *self._within(Fraction(0), self.period), self.period], float)

    def _within(self, start: Fraction, end: Fraction) -> list[Fraction]:
        rounds = ((ends, k) for ends in self._lists for k in range(start // ends[-1], math.ceil(end / ends[-1])))
        return sorted(x for x in {k * ends[-1] + each for ends, k in rounds for each in ends} if start < x < end)

    def between(self, start: float, end: float) -> list[Decimal]:
        if self._count(Fraction(end - start)) > MOST_SWITCHES:
            raise too_many_switches(None, end)
        inner = self._within(Fraction(start), Fraction(end))
        return [Decimal(start), *(EXACT.divide(x.numerator, x.denominator) for x in inner), Decimal(end)]


class TimeFunction:
    """A value outside its domain is an error only for a run that gets there. Tables end at the first, the fault."""

    def __init__(self, formula: Formula, domain: Domain, steps: StepEnds, eras: Eras | None, circumstance: str) -> None:
        """Without `eras` it has the period of the steps."""
        self._formula = formula
        self._domain = domain
        self._steps = steps
        self._eras = eras
        self._circumstance = circumstance
        self._period = 0.0 if eras else steps.of_period[-1]
        self._covered = 0.0
        self._fault = math.inf
        self._faulty_value = math.nan

    def at(self, times: Array) -> Array:
        flat = times.ravel()
        size = TIMES_IN_BATCH if self._eras else max(len(flat), 1)
        batches = (flat[first : first + size] for first in range(0, len(flat), size))
        values = [Moment(Decimal(0), batch).of(self._formula)[:, 0] for batch in batches]
        return np.concatenate([np.empty(0), *values]).reshape(times.shape)

    def _edges(self, end: float) -> Array:
        if self._eras is None:
            return self._steps.of_period
        edges = np.array(switches(guards([self._formula]), self._steps.between(self._covered, end)), float)
        return edges[np.append(True, np.diff(edges) > SAME_INSTANT * edges[1:])]

    def _is_good(self, values: Array) -> Array:
        return ~np.isnan(values) & self._domain.allows(values)

    def _cover(self, now: Array) -> None:
        """Up to the end of the era of the latest run."""
        latest = now.max(initial=0.0, keepdims=True)
        end = min(self._eras.end(latest)[0], self._eras.ends[-1]) if self._eras else self._period
        if self._covered < end and self._fault == math.inf:
            edges = self._edges(end)
            values = self.at((edges[:-1] + edges[1:]) / 2)
            is_good = self._is_good(values) & (np.isfinite(values) | (self._eras is not None))
            if not is_good.all():
                first = int(is_good.argmin())
                self._fault, self._faulty_value = edges[first], values[first]
                edges, values = edges[: first + 1], values[:first]
            if len(values):
                self._add(edges, values)
            self._covered = end
        if latest[0] * REACHED >= self._fault * AFTER:
            circumstance = f" after t = {self._fault:.12g}{self._circumstance}"
            refuse(self._formula.expression, self._faulty_value, self._domain, circumstance)

    def _add(self, edges: Array, values: Array) -> None:
        """Further pieces, with the values in their middles."""
        raise NotImplementedError

    def limit(self, now: Array) -> Array:
        """How far runs may go on with what is tabulated."""
        self._cover(now)
        return np.minimum(self._eras.end(now) if self._eras else np.full(len(now), np.inf), self._fault * AFTER)


class Level(TimeFunction):
    """A condition or a count, which is constant between its changes."""

    _changes = np.empty(0)
    _values = np.empty(0)  # before the first change, and after each

    def _add(self, edges: Array, values: Array) -> None:
        if self._eras is None:
            changes = edges[1:]
            values = np.append(values, values[0])
        else:
            at_edges = self.at(edges[:-1])
            at_edges = np.where(self._is_good(at_edges), at_edges, values)
            later = np.maximum(edges[:-1] * AFTER, FIRST_INSTANT)
            changes = np.append(self._changes, np.column_stack([edges[:-1] * BEFORE, later]))
            earlier = self._values if len(self._values) else at_edges[:1]
            values = np.append(earlier, np.column_stack([at_edges, values]))
        differs = values[1:] != values[:-1]
        self._changes = changes[differs]
        self._values = values[np.append(True, differs)]

    def from_now(self, now: Array) -> tuple[Array, Array]:
        """Its value, and until when that holds."""
        limit = self.limit(now)
        if self._eras:
            place = self._changes.searchsorted(now * REACHED, "right")
            return self._values[place], np.minimum(np.append(self._changes, np.inf)[place], limit)
        if not len(self._changes):
            return np.full(len(now), self._values[0]), limit
        rounds, within = np.divmod(now * (REACHED / AFTER), self._period)
        place = self._changes.searchsorted(within, "right")
        following = np.append(self._changes, self._changes[0] + self._period)[place]
        return self._values[place], np.minimum((rounds * self._period + following) * AFTER, limit)


class Flow(TimeFunction):
    """A rate or a reward."""

    _fineness = ORDINARY
    _table: IntegralTable | None = None

    def _finite(self, times: Array) -> Array:
        values = self.at(times)
        if not (is_good := self._is_good(values)).all():
            first = np.where(is_good, np.inf, times).argmin()
            circumstance = f" at t = {times.flat[first]:.12g}{self._circumstance}"
            refuse(self._formula.expression, values.flat[first], self._domain, circumstance)
        return np.clip(values, -LARGEST_VALUE, LARGEST_VALUE)

    def _add(self, edges: Array, values: Array) -> None:
        if self._formula.term.moves_in_steps:
            cells = Cells(edges[:-1], edges[1:], (values * np.diff(edges))[:, None])
        else:
            cells = resolved(self._finite, edges, self._fineness)
        self._table = IntegralTable(Cells.joined([self._table.cells, cells]) if self._table else cells)

    def spent(self, now: Array, amounts: Array) -> Array:
        """When its integral from now on passes the amounts; inf if that is beyond the `limit`."""
        assert self._table
        if self._eras or self._fault < math.inf:
            return np.maximum(self._table.inverse(self._table.at(now) + amounts), now)
        if not self._table.whole:
            return np.full(len(now), np.inf)
        rounds, within = np.divmod(now, self._period)
        further, rest = np.divmod(self._table.at(within) + amounts, self._table.whole)
        return np.maximum((rounds + further) * self._period + self._table.inverse(rest), now)

    def is_swamped(self, now: Array, factors: Array) -> Array:
        """Whether the integral so far, times the factors, is so large that a draw would be lost in its rounding."""
        assert self._table
        if self._table.whole * factors.max() <= MOST_EXPOSURE:
            return np.zeros(len(now), bool)
        return self._table.at(now if self._eras else now % self._period) * factors > MOST_EXPOSURE

    def cells_at(self, now: Array) -> tuple[Cells, Array]:
        """The cell of each time within the `limit`, and when a run leaves it: just after its end, as for a `Level`."""
        assert self._table
        starts, ends, terms = self._table.cells
        within = now * (REACHED / AFTER)
        origins = np.zeros(len(now))
        if not self._eras:
            rounds, within = np.divmod(within, self._period)
            origins = rounds * self._period
        cell = np.minimum(ends.searchsorted(within, "right"), len(ends) - 1)
        cells = Cells(origins + starts[cell], origins + ends[cell], terms[cell])
        return cells, cells.ends * AFTER


class FineFlow(Flow):
    """A rate in splitting, which takes it a cell at a time: a small integral is then no difference of large ones."""

    _fineness = POINTWISE


class RewardFlow(Flow):
    _fineness = OF_REWARDS

    def integral(self, start: Array, end: Array) -> Array:
        """Within the `limit` of the start."""
        assert self._table
        if self._eras:
            return self._table.between(start, end)
        (first, early), (last, late) = np.divmod(start, self._period), np.divmod(end, self._period)
        return (last - first) * self._table.whole + self._table.between(early, late)
