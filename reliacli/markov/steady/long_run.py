"""Where a chain ends up, and what it does on the way.

The graph gives the closed classes and the transient states. Each set is then solved by its size: by
`elimination` up to ELIMINATION_STATES, and beyond that by `balance` if it mixes well, or else
by `regeneration`, whose methods `attempts` lists.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov import graph
from reliacli.markov.chain import SIGNIFICANT_FLOOR, Transitions, sum_by
from reliacli.markov.steady import elimination
from reliacli.markov.steady.attempts import suits_balance

if TYPE_CHECKING:
    from reliacli.markov.steady.balance import Proven

ELIMINATION_STATES = 3000  # dense elimination takes about a second there
INVERSE_ITERATIONS = 100  # each is a sparse solve; they are enough if the second mode decays a quarter faster
INVERSE_ITERATION_SPREAD = 3e-10  # some ten times the error of those solves, below which they cannot agree
INVERSE_SQUARINGS = 64  # 2^64 steps of inverse iteration part any two rates of decay that doubles tell apart
INVERSE_SQUARING_SPREAD = 1e-13  # the rounding of a dense product, below which two powers cannot agree


class Absorption(Protocol):
    @property
    def error(self) -> float:
        """Relative, in the results so far."""

    def visits(self, start: Array) -> Array:
        """Mean time in each state, for starts (batch, k, n)."""


def absorption(transitions: Transitions, leak: Array, tight: bool = False) -> Absorption:
    """A solver for transient states, each of which can reach the `leak` (batch, n) out of them all."""
    if transitions.size <= ELIMINATION_STATES:
        return elimination.Elimination(transitions.dense(), leak)
    from reliacli.markov.steady.regeneration import Regeneration

    return Regeneration(transitions, leak, tight)


def stationary(transitions: Transitions, tight: bool = False) -> tuple[Array, float]:
    """The distribution of an irreducible chain, and its relative error."""
    if transitions.size <= ELIMINATION_STATES:
        return elimination.stationary(transitions.dense()), elimination.rounding_error(transitions.size)
    from reliacli.markov.steady import balance

    if not tight and suits_balance(transitions) and (proven := balance.stationary(transitions)):
        return proven
    from reliacli.markov.steady.regeneration import Regeneration

    solver = Regeneration(transitions, np.zeros((1, transitions.size)), tight, slow=not tight)
    return solver.stationary(), solver.error


def spread(new: Array, old: Array) -> float:
    """How far two non-negative vectors are from being proportional, in the entries that matter beside their largest."""
    significant = new > SIGNIFICANT_FLOOR * new.max(-1, keepdims=True)
    significant |= old > SIGNIFICANT_FLOOR * old.max(-1, keepdims=True)
    with np.errstate(all="ignore"):
        ratio = new / old
        highest = ratio.max(-1, where=significant, initial=0)
        lowest = ratio.min(-1, where=significant, initial=np.inf)
        gap = highest / lowest - 1
    return float(np.nan_to_num(np.abs(gap), nan=np.inf).max())


def quasi_stationary(solver: Absorption, guess: Array) -> tuple[Array, Array] | None:
    """The distribution (batch, n) that keeps its shape as it drains, and its rate of decay; None if not converged.

    By inverse iteration, in which nothing is negative and so nothing cancels. The ratios of successive
    vectors enclose the rate (Collatz-Wielandt).
    """
    for _ in range(INVERSE_ITERATIONS):
        previous = guess / guess.sum(-1, keepdims=True)
        guess = solver.visits(previous[:, None])[:, 0]
        if spread(guess, previous) < INVERSE_ITERATION_SPREAD:
            return guess / guess.sum(-1, keepdims=True), 1 / guess.sum(-1)
    return None


def _decay_by_squaring(solver: Absorption, leak: Array) -> Array:
    """Inverse iteration on the whole fundamental matrix, whose rows tend to the quasi-stationary distribution."""
    batch, size = leak.shape
    power = solver.visits(np.broadcast_to(np.eye(size), (batch, size, size)))
    for _ in range(INVERSE_SQUARINGS):
        previous = power / power.max((1, 2), keepdims=True)
        power = previous @ previous
        if spread(power.sum(1), previous.sum(1)) < INVERSE_SQUARING_SPREAD:
            break
    return (power.sum(1) * leak).sum(-1) / power.sum((1, 2))


def _decay_of_class(transitions: Transitions, leak: Array) -> Array:
    solver = absorption(transitions, leak)
    if transitions.size <= ELIMINATION_STATES:
        return _decay_by_squaring(solver, leak)
    found = quasi_stationary(solver, np.ones_like(leak))
    if found is None:
        raise Unsolvable("the long-run hazard has not converged", remedy="Ask for it at a finite --t.")
    _, rate = found
    return rate


class LongRunAnalysis:
    """The long run of a chain, from the weights of its transitions. Loops are ignored.

    `reached` is a mask of the states that can be visited, if that is not all of them.
    With `tight`, iterations go on to nearly the last digit.
    """

    def __init__(
        self, transitions: Transitions, initial: Array, reached: Array | None = None, tight: bool = False
    ) -> None:
        self.tight = tight
        self._stationary_error = self._visits_error = 0.0
        self._solver: Absorption | None = None
        self.transitions = transitions.without_loops()
        self.initial = initial
        self.label, closed = graph.classes(self.transitions)
        reached = np.ones(transitions.size, bool) if reached is None else reached
        self.recurrent = closed[self.label] & reached
        self.transient = ~closed[self.label] & reached

    @staticmethod
    def reachable(transitions: Transitions, initial: Array) -> LongRunAnalysis:
        return LongRunAnalysis(transitions, initial, graph.reached(transitions, initial.max(0) > 0))

    @property
    def error(self) -> float:
        """Relative, in the results so far."""
        return max(self._stationary_error + self._visits_error, elimination.rounding_error(1))

    def _transient_part(self) -> tuple[Transitions, Array]:
        """The transitions among the transient states, and the leak out of them."""
        return self.transitions.among(self.transient)

    def _stationary_within(self, inside: Array) -> Array:
        transitions, _ = self.transitions.among(inside)
        distribution, error = stationary(transitions, self.tight)
        self._stationary_error = max(self._stationary_error, error)
        return distribution

    @property
    def solver(self) -> Absorption:
        if self._solver is None:
            self._solver = absorption(*self._transient_part(), self.tight)
        return self._solver

    def _proven_visits(self, start: Array) -> Proven | None:
        """Not once `solver` has been made, which has then done most of the work."""
        if self.tight or self._solver is not None or self.transient.sum() <= ELIMINATION_STATES:
            return None
        from reliacli.markov.steady import balance

        transitions, leak = self._transient_part()
        return balance.visits(transitions, leak, start[:, self.transient]) if suits_balance(transitions) else None

    def visits_from(self, start: Array) -> Array:
        """Mean time in each transient state; 0 in the others."""
        result = np.zeros_like(start)
        if proven := self._proven_visits(start):
            result[:, self.transient] = proven.values
            self._visits_error = max(self._visits_error, proven.error)
        elif self.transient.any():
            result[:, self.transient] = self.solver.visits(start[:, None, self.transient])[:, 0]
            self._visits_error = max(self._visits_error, self.solver.error)
        return result

    @cached_property
    def visits(self) -> Array:
        return self.visits_from(self.initial)

    @cached_property
    def _closed_classes(self) -> tuple[Array, Array]:
        """Each state's stationary probability within its closed class, and the chance of ending in that class."""
        sizes = np.bincount(self.label[self.recurrent], minlength=self.label.max() + 1)
        within = np.tile(self.recurrent.astype(float), (len(self.initial), 1))
        for label in np.flatnonzero(sizes > 1):
            inside = self.label == label
            within[:, inside] = self._stationary_within(inside)
        if np.count_nonzero(sizes) == 1:
            return within, np.ones((1, 1))
        arrivals = (self.initial + self.transitions.push(self.visits)) * self.recurrent
        return within, sum_by(self.label, arrivals, len(sizes))[:, self.label]

    def distribution(self, sojourn: Array | None = None) -> Array:
        """The long-run distribution; given each state's mean stay, the visits to it per unit of time."""
        within, chance = self._closed_classes
        if sojourn is None:
            return within * chance
        mean_sojourn = sum_by(self.label, within * sojourn, self.label.max() + 1)[:, self.label]
        return np.divide(within * chance, mean_sojourn, out=np.zeros_like(within), where=mean_sojourn > 0)

    def decay_rate(self) -> Array:
        """The rate at which the slowest transient class drains."""
        sizes = np.bincount(self.label[self.transient], minlength=self.label.max() + 1)
        slowest = self.transitions.outflow()[:, self.transient].min(-1, initial=np.inf)
        for label in np.flatnonzero(sizes > 1):
            slowest = np.minimum(slowest, _decay_of_class(*self.transitions.among(self.label == label)))
        return slowest
