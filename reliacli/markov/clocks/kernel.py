"""The semi-Markov kernel of competing clocks: in each state they start together, and the first to ring decides.

The density of a transition is the hazard of its clock times the survival of all that state's clocks (competing
risks). Each is integrated on its own, never found as 1 less the others, so a rare transition keeps its digits.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.errors import Unsolvable
from reliacli.floats import LATEST_TIME, NEAR_UNDERFLOW
from reliacli.markov.chain import Transitions
from reliacli.stats import quadrature
from reliacli.stats.distributions import Deterministic, Distribution, Exponential, Uniform

MOST_CUT_SHARE = 1e-13  # of a moment: what a sojourn that lasts until then may add to it, far below its other errors
MOST_IMBALANCE = 1e-10  # a tenth of the accuracy promised for general clocks
NARROW_VARIATION = 0.1  # a density whose deviation is below this share of its mean could fall between nodes
CENTRAL_LANDMARKS = slice(3, -4)  # of a distribution: all but those far out in its tails


class Atom(NamedTuple):
    """A transition at a fixed time after its source is entered."""

    transition: int
    time: float
    probability: float


class KernelMoments(NamedTuple):
    probability: Array  # per transition: that it is the one made
    partial_sojourn: Array  # per transition: the mean sojourn time, counted as 0 where another is made
    sojourn: Array  # per state: the mean sojourn time, or 1 where it never ends
    sojourn_squared: Array  # per state: the mean of its square
    imbalance: float  # how far the probabilities of a state's transitions are from summing to 1, at most


def _support(clock: Distribution) -> tuple[float, float]:
    """The earliest and the latest time at which a clock can ring."""
    if isinstance(clock, Deterministic):
        return clock.time, clock.time
    return (clock.min, clock.max) if isinstance(clock, Uniform) else (0.0, np.inf)


def require_balance(imbalance: float, culprit: str) -> None:
    """Probabilities that do not sum to 1 show that the quadrature has missed some of a distribution."""
    if imbalance > MOST_IMBALANCE:
        remedy = "For a very narrow one use deterministic; otherwise use `relia simulate`."
        raise Unsolvable(f"{culprit} is too narrow or too widely spread to integrate", remedy=remedy)


class SemiMarkovKernel:
    """For transitions with one batch point. Those listed in `clocks` are timed by that distribution, not by a rate."""

    def __init__(self, transitions: Transitions, clocks: dict[int, Distribution]) -> None:
        self.size = transitions.size
        self.source = transitions.source
        self.target = transitions.target
        self.rates = transitions.weight[0].copy()
        self.rates[list(clocks)] = 0
        self.outflow = np.bincount(self.source, self.rates, self.size)
        self.clocks: dict[int, dict[int, Distribution]] = defaultdict(dict)  # by state, then by transition
        for transition, clock in clocks.items():
            self.clocks[int(self.source[transition])][transition] = clock

    def _competing(self, state: int) -> list[Distribution]:
        """The clocks of a state, with one more for all its constant rates."""
        clocks = list(self.clocks[state].values())
        if self.outflow[state]:
            clocks.append(Exponential(self.outflow[state]))
        return clocks

    def _survival(self, state: int, times: Array, without: Distribution | None = None) -> Array:
        logs = (clock.log_survival(times) for clock in self._competing(state) if clock is not without)
        return np.exp(sum(logs, np.zeros_like(times)))

    @quiet
    def _survival_and_densities(self, state: int, times: Array) -> Array:
        """A row for the probability of still being in a state, then one for each of its clocks ringing first."""
        clocks = self.clocks[state].values()
        rows = np.zeros((1 + len(clocks), *times.shape))
        lasts = times < min((_support(clock)[1] for clock in clocks), default=np.inf)
        if lasts.any():
            times = times[lasts]
            survival = rows[0][lasts] = self._survival(state, times)
            for row, clock in zip(rows[1:], clocks):
                row[lasts] = np.where(survival > 0, clock.hazard(times) * survival, 0.0)
        return rows

    def curves(self, times: Array) -> tuple[Array, Array]:
        """Survival in each state (states, times) and the density of each transition (transitions, times).

        The densities leave out the `atoms`.
        """
        survival = np.exp(-self.outflow[:, None] * times)
        rows = {state: self._survival_and_densities(state, times) for state in self.clocks}
        for state, values in rows.items():
            survival[state] = values[0]
        density = self.rates[:, None] * survival[self.source]
        for state, values in rows.items():
            density[list(self.clocks[state])] = values[1:]
        return survival, density

    def earning(self, times: Array, reward_rates: Array) -> Array:
        """From each state, the expected `reward_rates` (states, m) before its first transition; (states, times, m)."""
        survival, _ = self.curves(times)
        return survival[..., None] * reward_rates[:, None]

    def corners(self, state: int) -> list[float]:
        """The times at which the survival in a state is not smooth."""
        return [time for clock in self.clocks.get(state, {}).values() for time in clock.corners()]

    @cached_property
    def atoms(self) -> list[Atom]:
        atoms = []
        for state, clocks in self.clocks.items():
            for transition, clock in clocks.items():
                if isinstance(clock, Deterministic):
                    others_survive = self._survival(state, np.array([clock.time]), without=clock)
                    atoms.append(Atom(transition, clock.time, float(others_survive[0])))
        return atoms

    @cached_property
    def possible(self) -> Array:
        """Per transition, whether it can be made at all: its clock can ring before another must have."""
        possible = self.rates > 0
        for clocks in self.clocks.values():
            for transition, clock in clocks.items():
                deadlines = [_support(rival)[1] for other, rival in clocks.items() if other != transition]
                possible[transition] = _support(clock)[0] < min(deadlines, default=np.inf)
        return possible

    @quiet
    def inverse_survival(self, probability: float) -> Array:
        """Per state, a time that a sojourn exceeds with at most this probability; 0 where it never ends."""
        times = np.where(self.outflow > 0, -np.log(probability) / self.outflow, 0.0)
        for state in self.clocks:
            times[state] = min(clock.inverse_survival(np.array(probability)) for clock in self._competing(state))
        return times

    def quadrature_breakpoints(self) -> Array:
        """The corners of the densities, and landmarks of those so narrow that a quadrature could miss them."""
        clocks = [clock for of_state in self.clocks.values() for clock in of_state.values()]
        breakpoints = [np.unique([time for clock in clocks for time in clock.corners()])]
        for clock in clocks:
            mean, variance = clock.moments()
            if variance < NARROW_VARIATION**2 * mean * mean:
                breakpoints.append(clock.landmarks()[CENTRAL_LANDMARKS])
        return np.concatenate(breakpoints)

    def _integrals(self, state: int, end: float) -> tuple[Array, Array]:
        """Of the rows of `_survival_and_densities` up to `end`, and of those times the time."""

        def integrands(times: Array) -> Array:
            values = self._survival_and_densities(state, times)
            return np.concatenate([values, values * times])

        landmarks = np.concatenate([clock.landmarks() for clock in self._competing(state)])
        edges = quadrature.graded(np.append(landmarks[landmarks < end], end))
        _, by_cell = quadrature.integrate(integrands, edges)
        plain, weighted = np.split(by_cell.sum(1), 2)
        return plain, weighted

    @cached_property
    def moments(self) -> KernelMoments:
        """The embedded chain and the sojourn times. Refuses if a state's probabilities do not sum to 1."""
        sojourn = 1 / np.where(self.outflow > 0, self.outflow, 1.0)
        with np.errstate(over="ignore"):
            sojourn_squared = 2 * sojourn**2
        probability = np.zeros_like(self.rates)
        partial_sojourn = np.zeros_like(self.rates)
        ends = np.minimum(self.inverse_survival(NEAR_UNDERFLOW), LATEST_TIME)
        for state, clocks in self.clocks.items():
            plain, weighted = self._integrals(state, ends[state])
            sojourn[state] = plain[0]
            sojourn_squared[state] = 2 * weighted[0]
            probability[list(clocks)] = plain[1:]
            partial_sojourn[list(clocks)] = weighted[1:]
        probability += self.rates * sojourn[self.source]
        partial_sojourn += self.rates * sojourn_squared[self.source] / 2
        for atom in self.atoms:
            probability[atom.transition] = atom.probability
            partial_sojourn[atom.transition] = atom.probability * atom.time
        sums = np.bincount(self.source, probability, self.size)[list(self.clocks)]
        imbalance = float(np.abs(sums - 1).max(initial=0))
        require_balance(imbalance, "a distribution")
        return KernelMoments(probability, partial_sojourn, sojourn, sojourn_squared, imbalance)

    def survival_at_cut(self) -> Array:
        """Per state, the probability that a sojourn outlasts LATEST_TIME, if its integrals stop there; else 0."""
        survival = np.zeros(self.size)
        outlasting = self.inverse_survival(NEAR_UNDERFLOW) > LATEST_TIME
        for state in self.clocks:
            if outlasting[state]:
                survival[state] = self._survival(state, np.array([LATEST_TIME]))[0]
        return survival

    def require_moment(self, order: int) -> None:
        """Refuses if the first or second moment of a sojourn lacks a tail beyond LATEST_TIME that would show."""
        moments = self.moments.sojourn if order == 1 else self.moments.sojourn_squared
        if (self.survival_at_cut() * LATEST_TIME**order > MOST_CUT_SHARE * moments).any():
            message = f"this depends on stays in a state of over {LATEST_TIME:g}, too long to integrate"
            raise Unsolvable(message, remedy="Ask for a measure at a finite --t.")
