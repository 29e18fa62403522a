"""Regeneration periods: each lasts from a fresh start of a named clock until that clock fires or falls idle.

With F the clock's distribution and exp(Q u) the matrix of the subordinated chain, the clock fires in each state with
the probabilities integral exp(Q u) dF(u), and the mean times spent there are integral exp(Q u) (1 - F(u)) du.
Choi, Kulkarni and Trivedi, Performance Evaluation 20 (1994) 337-357.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.floats import LATEST_TIME, NEAR_UNDERFLOW
from reliacli.markov import graph
from reliacli.markov.chain import Chain, Transitions
from reliacli.markov.regenerative.subordinated import SubordinatedChain
from reliacli.stats import quadrature
from reliacli.stats.distributions import Deterministic, Distribution

PERIOD_TOLERANCE = 1e-12  # of each integral; its integrand carries the roundings of some dozens of matrix products
FAINTEST_INTEGRAL = 1e-285  # of the largest possible: a smaller one is found to that times the tolerance only
NEGLIGIBLE_CELL = 1e-17  # a cell that cannot add this share to any integral is passed over
MEDIAN_PARTS = 4  # below this part of the median, the densities themselves show where they need finer cells
INTEGRALS_AT_ONCE = 20_000  # entries times cells; more cells at once save calls, and fewer let more be passed over


class PeriodIntegrals(NamedTuple):
    """Each is (starts, states)."""

    fired: Array  # the probability that the clock fires there
    time: Array  # the mean time spent there
    fired_moment: Array  # the same two, weighted by the time since the start
    time_moment: Array


def clock_of_states(chain: Chain) -> Array:
    """For each state a number for the named clock that runs there, or -1."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(chain.clock_names.values()))}
    running = np.full(chain.size, -1)
    running[chain.transitions.source[list(chain.clock_names)]] = [numbers[x] for x in chain.clock_names.values()]
    return running


def carries_clock(chain: Chain) -> Array:
    """For each transition, whether a named clock runs on across it."""
    running = clock_of_states(chain)
    source, target = chain.transitions.source, chain.transitions.target
    carries = (running[source] >= 0) & (running[source] == running[target])
    carries[list(chain.clocks)] = False
    return carries


def clock_regions(chain: Chain) -> Iterator[Array]:
    """The sets of states among which a running clock is carried."""
    inner = chain.transitions.select(carries_clock(chain))
    both_ways = Transitions.joined([inner, replace(inner, source=inner.target, target=inner.source)])
    label, _ = graph.classes(both_ways.without_loops())
    states = np.flatnonzero(clock_of_states(chain) >= 0)
    states = states[np.argsort(label[states], kind="stable")]
    if len(states):
        yield from np.split(states, np.flatnonzero(np.diff(label[states])) + 1)


class Periods:
    """Those that begin in one region. A way to end is a start together with a transition of the chain.

    `carries` is from `carries_clock`, and `fresh` marks the states in which a clock can start afresh.
    """

    def __init__(self, chain: Chain, states: Array, carries: Array, fresh: Array) -> None:
        transitions = chain.transitions
        size = len(states)
        place = np.full(chain.size, -1)
        place[states] = np.arange(size)
        own = place[transitions.source] >= 0
        inner = transitions.select(own & carries).without_loops().renumbered(place, size)
        endings = np.flatnonzero(own & ~carries)
        fires = np.array([edge in chain.clocks for edge in endings.tolist()])
        rates = np.where(fires, 0.0, transitions.weight[0, endings])
        last_state = place[transitions.source[endings]]
        starts = np.flatnonzero(fresh[states])

        self.states = states
        self.starts = states[starts]
        self.clock: Distribution = chain.clocks[int(endings[fires][0])]
        self.covers = graph.closure(inner)[starts]  # (starts, states): whether a period can get there
        self.subordinated = SubordinatedChain(inner.dense()[0], np.bincount(last_state, rates, size), starts)
        self.start, ending = np.nonzero(self.covers[:, last_state])  # these and the rest: for each way to end
        self.edge = endings[ending]
        self.fires = fires[ending]
        self._last_state = last_state[ending]
        self._rate = rates[ending]

    def of_endings(self, fired: Array, present: Array) -> Array:
        """For each way to end, from figures (..., starts, states) for a firing and for being in a state."""
        cell = ..., self.start, self._last_state
        return np.where(self.fires, fired[cell], self._rate * present[cell])

    def local(self, times: Array) -> Array:
        """The probability that the period still lasts and is in each state; (times, starts, states)."""
        return self._weighted(times)[1]

    @quiet
    def _weighted(self, times: Array) -> tuple[Array, Array]:
        survival = self.clock.survival(times)[:, None, None]
        probabilities = self.subordinated.probabilities(np.where(survival.ravel() > 0, times, 0.0))
        firing = np.where(probabilities > 0, self.clock.density(times)[:, None, None] * probabilities, 0.0)
        return firing, survival * probabilities

    def curves(self, times: Array) -> tuple[Array, Array]:
        """The survival from each start (starts, times), and the density of each way to end (ways, times)."""
        firing, present = self._weighted(times)
        return present.sum(-1).T, self.of_endings(firing, present).T

    def inverse_survival(self, probability: float) -> Array:
        """For each start, a time that the period exceeds with at most this probability; within a factor of 2."""
        latest = min(float(self.clock.inverse_survival(np.array(probability))), LATEST_TIME)
        halvings = np.log2(max(1.0, 2 * latest * self.subordinated.fastest))
        times = np.ldexp(latest, -np.arange(int(halvings) + 2))
        lasting = np.array([self.local(time[None])[0].sum(-1) for time in times])
        return np.where(lasting <= probability, times[:, None], latest).min(0)

    @quiet
    def _weights(self, times: Array) -> Array:
        """One row for each of the `PeriodIntegrals`."""
        plain = np.array([self.clock.density(times), self.clock.survival(times)])
        return np.concatenate([plain, plain * times])

    def _first_cells(self) -> tuple[Array, Array]:
        """Their edges, and for each weight (4, cells) its integral or more."""
        clock, fastest = self.clock, self.subordinated.fastest
        end = min(float(clock.inverse_survival(np.array(NEAR_UNDERFLOW))), LATEST_TIME)
        landmarks = np.append(clock.landmarks(), 1 / fastest if fastest else end)
        edges = quadrature.graded(np.append(landmarks[landmarks < end], end))
        survival = clock.survival(edges[:-1])
        plain = np.array([np.minimum(survival, clock.cumulative(edges[1:])), survival * np.diff(edges)])
        return edges, np.concatenate([plain, plain * edges[1:]])

    def _integrated(self, edges: Array, beside: Array) -> tuple[Array, Array]:
        """The final edges and the integrals (4, entries), each accurate in a sum with what stands `beside` it."""
        level = beside[..., None] / (edges[-1] - edges[0])

        def integrands(times: Array) -> Array:
            entries = self.subordinated.probabilities(times)[:, self.covers].T
            values = self._weights(times)[:, None] * entries
            values += level
            return values.reshape(-1, len(times))

        edges, by_cell = quadrature.integrate(integrands, edges, tolerance=PERIOD_TOLERANCE)
        return edges, np.maximum(by_cell.sum(1).reshape(beside.shape) - beside, 0)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """The weightiest cells come first, so that those in the tails need only be accurate beside them."""
        edges, bounds = self._first_cells()
        sums = np.zeros((len(bounds), int(self.covers.sum())))
        faintest = FAINTEST_INTEGRAL * bounds.sum(1, keepdims=True)
        has_density = not isinstance(self.clock, Deterministic)
        wanted = np.array([has_density, True, has_density, True])
        at_once = max(1, INTEGRALS_AT_ONCE // sums.size)
        firsts = np.arange(0, len(edges) - 1, at_once)
        bounds = np.add.reduceat(bounds, firsts, axis=1)
        mesh = [edges]
        for group in np.argsort(-bounds[1]).tolist():
            beside = sums + faintest
            if (bounds[:, group] > NEGLIGIBLE_CELL * beside.min(1))[wanted].any():
                final, integrals = self._integrated(edges[firsts[group] :][: at_once + 1], beside)
                mesh.append(final)
                sums += integrals
        return np.unique(np.concatenate(mesh)), sums

    def breakpoints(self) -> Array:
        """Times between which the curves are smooth, from the quickest change on."""
        mesh = self._quadrature[0]
        median = float(self.clock.inverse_survival(np.array(0.5)))
        quickest = 1 / max(self.subordinated.fastest, MEDIAN_PARTS / median)
        return np.append(mesh[mesh >= quickest], self.clock.corners())

    @cached_property
    def integrals(self) -> PeriodIntegrals:
        sums = self._quadrature[1]
        full = np.zeros((len(sums), *self.covers.shape))
        full[:, self.covers] = sums
        found = PeriodIntegrals(*full)
        if not isinstance(self.clock, Deterministic):
            return found
        fired = self.subordinated.probabilities(np.array([self.clock.time]))[0]
        return found._replace(fired=fired, fired_moment=fired * self.clock.time)


def periods_of(chain: Chain) -> list[Periods]:
    """Of a chain with one batch point, all of whose states can be reached."""
    carries = carries_clock(chain)
    fresh = chain.initial[0] > 0
    fresh[chain.transitions.target[~carries]] = True
    return [Periods(chain, states, carries, fresh) for states in clock_regions(chain)]
