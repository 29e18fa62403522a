"""The long-run average of a signal whose parts follow calendars.

Parts that are tested together fail together, so the calendars are averaged as one over their common period. Where
that is too long to follow, it is because the calendars drift past each other, and their phases are then all but
independent. They are averaged as if they were, and the error of that is bounded: by Fourier series, two periods whose
common multiple is p of one and q of the other differ from independence by V/(12 p q) at most, where V is the mixed
variation of the signal in their two phases. Periods that drift within one chain are left to `markov.drifting`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.integrals import Legs, instants_in, lead_in, schedules_of
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Calendar, Instants, Phases
from reliacli.engines.value import HIDDEN_ESTIMATE, Value
from reliacli.errors import Declined
from reliacli.markov import drifting
from reliacli.markov.drifting import common_period
from reliacli.stats import quadrature

CYCLE_LEGS = drifting.EXACT_INSTANTS  # up to which a common period is followed whole
GRID_LEGS = 200  # in the calendar of one chain; with more, the grids of phases are slower than nearby calendars
MOST_PHASE_POINTS = 30_000_000  # combinations of the phases of calendars that drift: a minute or so
RULE_POINTS = 16  # of Gauss, on a cell on which 12 were nearly enough
UNRELATED = 1e20  # p q, beyond which no variation could show
VARIATION_MARGIN = 2  # for what the sampled variation misses, and for three or more calendars at once


class Cluster(NamedTuple):
    """Calendars that are followed over their common period."""

    calendars: tuple[Calendar, ...]

    @property
    def period(self) -> Fraction:
        return common_period(calendar.period for calendar in self.calendars)

    @property
    def instants(self) -> int:
        return instants_in(schedules_of(self.calendars), self.period)

    @property
    def is_one_chain(self) -> bool:
        """The signal is then linear in its chances, which can be averaged on their own."""
        return sum(calendar.copies for calendar in self.calendars) == 1

    def legs(self, signal: Signal) -> tuple[Legs, tuple[Fraction, Fraction]]:
        """With one cycle."""
        schedules = schedules_of(self.calendars)
        start = lead_in(schedules)
        return Legs(signal, schedules, [x.period for x in self.calendars]), (start, start + self.period)


def _clusters(calendars: Sequence[Calendar]) -> list[Cluster]:
    if Cluster(tuple(calendars)).instants <= CYCLE_LEGS:
        return [Cluster(tuple(calendars))]
    by_period: dict[Fraction, tuple[Calendar, ...]] = {}
    for calendar in calendars:
        by_period[calendar.period] = (*by_period.get(calendar.period, ()), calendar)
    clusters = list(map(Cluster, by_period.values()))
    while len(clusters) > 1:
        pairs = combinations(range(len(clusters)), 2)
        instants, a, b = min((Cluster(clusters[a].calendars + clusters[b].calendars).instants, a, b) for a, b in pairs)
        if instants > CYCLE_LEGS:
            break
        clusters[a] = Cluster(clusters[a].calendars + clusters.pop(b).calendars)
    return clusters


class Grid(NamedTuple):
    """Points in the cycle of a cluster, in order of time, with their shares of it."""

    cluster: Cluster
    origins: Sequence[Fraction]
    offsets: Array
    picked: Array  # of origins times offsets
    weights: Array


def _grid(signal: Signal, cluster: Cluster, points: int) -> Grid:
    """On the cells that the signal needs along this cluster. With no points, their edges, on both sides of events."""
    legs, cycle = cluster.legs(signal)
    listed = legs.cut([cycle])
    lengths = np.array([float(length) for length, _, _ in listed])
    begins = [begin for _, begin, _ in listed]
    apart = np.arange(len(listed))
    found = [legs.cells(begins[some], lengths[some], apart[some])[0] for some in legs.batches(lengths)]
    edges = np.unique(np.concatenate(found))
    offsets, weights = quadrature.gauss(edges[:-1], edges[1:], points) if points else (edges, edges)
    in_time = sorted((begin, float(length)) for length, begin, _ in listed)
    inside = offsets.ravel() <= np.array([length for _, length in in_time])[:, None]
    shares = np.broadcast_to(weights.ravel() / float(cluster.period), inside.shape)[inside]
    return Grid(cluster, [begin for begin, _ in in_time], offsets.ravel(), np.flatnonzero(inside), shares)


def _refusal(reason: str) -> Declined:
    remedy = "Give the events periods with a small common multiple, give a time with --t, or use `relia simulate`."
    return Declined(f"the calendars of the events drift past each other, and {reason}", remedy=remedy)


def _on_grids(signal: Signal, grids: Sequence[Grid]) -> Array:
    """(batch, *points of each grid); the other clusters are at their averages."""
    shape = [len(grid.picked) for grid in grids]
    size = math.prod(shape)
    if size * signal.batch > MOST_PHASE_POINTS:
        raise _refusal("their phases have too many combinations")
    values = []
    for first in range(0, size, signal.points_at_once):
        points = np.arange(first, min(size, first + signal.points_at_once))
        phases = {
            calendar.period: Phases(grid.origins, grid.offsets, grid.picked[place])
            for grid, place in zip(grids, np.unravel_index(points, shape) if grids else ())
            for calendar in grid.cluster.calendars
        }
        values.append(signal.at(Instants(np.zeros(len(points)), phases=phases, flows=signal.of_flows)))
    return np.concatenate(values, axis=1).reshape(signal.batch, *shape)


def _drift_error(signal: Signal, clusters: Sequence[Cluster]) -> Array:
    cycles = []  # of each cluster, after which it first meets any pattern of the others again
    for cluster in clusters:
        others = common_period(other.period for other in clusters if other is not cluster)
        cycles.append(int(common_period([cluster.period, others]) / others))
    error = np.zeros(signal.batch)
    for a, b in combinations(range(len(clusters)), 2):
        if cycles[a] * cycles[b] < UNRELATED:
            mixed = _on_grids(signal, [_grid(signal, clusters[a], 0), _grid(signal, clusters[b], 0)])
            for axis in (1, 2):
                mixed = mixed - np.roll(mixed, 1, axis)
            error += VARIATION_MARGIN * np.abs(mixed).sum((1, 2)) / (12 * cycles[a] * cycles[b])
    return error


def _over_one_cycle(signal: Signal) -> Array:
    """(batch,)"""
    cluster = Cluster(signal.timing.calendars)
    if cluster.is_one_chain:
        return _on_grids(signal, [])
    legs, cycle = cluster.legs(signal)
    return legs.integrals([cycle])[:, 0] / float(cluster.period)


def _with_error(value: Array, error: Array) -> Value:
    return Value.of(value, error).with_error_beyond(HIDDEN_ESTIMATE)[:, None]


def average(signal: Signal) -> Value:
    """(batch, 1)"""
    calendars = signal.timing.calendars
    if any(calendar.is_of_steps for calendar in calendars) or Cluster(calendars).instants <= CYCLE_LEGS:
        return Value.of(_over_one_cycle(signal)[:, None])
    periods = [schedule.every for schedule in schedules_of(calendars)]
    if drifting.instants_per_cycle(periods) <= drifting.IN_STEP_INSTANTS:  # counters of events make the regime long
        return _with_error(*_with_independent_phases(signal))
    if all(Cluster((calendar,)).instants <= GRID_LEGS for calendar in calendars):
        with suppress(Declined):
            return _with_error(*_with_independent_phases(signal))

    def exact(stretches: drifting.Stretches) -> Array:
        return _over_one_cycle(replace(signal, stretches=stretches))

    return _with_error(*drifting.average(periods, exact))


def _with_independent_phases(signal: Signal) -> tuple[Array, Array]:
    """The average (batch,) and its error."""
    clusters = _clusters(signal.timing.calendars)
    if len(clusters) == 1:
        return _over_one_cycle(signal), np.zeros(signal.batch)
    followed = [cluster for cluster in clusters if not cluster.is_one_chain]
    if followed and signal.jumps:
        raise _refusal("events that bring the system down are not counted across them")
    grids = [_grid(signal, cluster, RULE_POINTS) for cluster in followed]
    value = _on_grids(signal, grids)
    for grid in reversed(grids):
        value = value @ grid.weights
    return value, _drift_error(signal, clusters)
