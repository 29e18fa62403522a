"""Long-run and absorption problems of large chains, stiff ones included.

A chain is hard to solve when it returns to the same states a great many times. So those are made regeneration
states: a sparse solver follows only the short excursions from one to the next, and elimination, which stiffness
cannot harm, solves the small chain among them. The two are joined by sums and products of non-negative numbers,
so each entry keeps its relative accuracy. With one regeneration state, a mean time to failure is the mean
cycle over the chance of failure in a cycle. States are added wherever the sparse solver reports being trapped.

The small chain is the censored chain, or stochastic complement: Meyer, "Stochastic complementation, uncoupling
Markov chains, and the theory of nearly reducible systems", SIAM Review 31 (1989) 240-272.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import EPSILON, NEAR_UNDERFLOW
from reliacli.markov import graph
from reliacli.markov.chain import Transitions, too_faint
from reliacli.markov.steady import elimination
from reliacli.markov.steady.attempts import (
    USUAL_BUDGET,
    Attempt,
    Budget,
    Method,
    Regenerate,
    attempts_for,
    level_bounds,
)
from reliacli.markov.steady.excursions import ExcursionSolver, Trapped, likeliest_state, metastable_states
from reliacli.markov.steady.gauss_seidel import GaussSeidel

STATIONARY_TOLERANCE = accuracy.ITERATIVE / 10  # leaves room for the errors of several excursions to add up
VISITS_TOLERANCE = 2e-11  # tighter, since other iterations are built on these solves
LU_TOLERANCE = accuracy.ITERATIVE / 100  # refinement is cheap, so an LU solution that may be worse is refined
TIGHT_TOLERANCE = 1e-14  # for the terms of a difference that cancels
SPARSE_FLOOR = 1e-240  # the sparse solvers do not answer for the digits of a smaller number
MOST_REGENERATION_STATES = 2000  # the chain among them is dense, and is eliminated for every solve
MOST_EXCURSION_CELLS = 40_000_000  # regeneration states times states: 320 MB for each array of excursions
FEW_REGENERATION_STATES = 8  # so many are allowed in any chain: they take less memory than its transitions


class Censored(NamedTuple):
    """The chain as it is seen in its k regeneration states."""

    solver: ExcursionSolver
    excursions: Array  # (n, k): the time in each state per unit of time in each regeneration state
    rates: Array  # (1, k, k): from one regeneration state to the next


class Regeneration:
    """For one batch point: `transitions` without loops, and the rates `leak` (1, n) out of the chain.

    Every state must reach the leak or, if there is none, every other state. Breadth-first order is quickest.
    With `tight`, iterations go on to nearly the last digit. What `budget` does not cover raises Unsolvable.
    `slow` says that the chain is known to mix slowly.
    """

    def __init__(
        self,
        transitions: Transitions,
        leak: Array,
        tight: bool = False,
        budget: Budget = USUAL_BUDGET,
        slow: bool = False,
    ) -> None:
        self.transitions = transitions
        self.leak = leak[0]
        self.tight = tight
        self.budget = budget
        self.inflow = transitions.inflow_matrix()
        self.outflow = transitions.outflow()[0] + self.leak
        self.level_bounds = level_bounds(transitions)
        self.regeneration_states = np.zeros(1, int)
        width = int(np.diff(self.level_bounds).max())
        self._attempts = iter(attempts_for(width, len(self.level_bounds), tight, budget, slow))
        self._censored: Censored | None = None

    @property
    def error(self) -> float:
        """Relative, in the results so far. Each regeneration state brings that of its excursions in and out."""
        if self._censored is None:
            return elimination.rounding_error(self.transitions.size)
        excursion_error = self._censored.solver.error + EPSILON * len(self.level_bounds)
        return 2 * len(self.regeneration_states) * excursion_error

    def stationary(self) -> Array:
        """The stationary distribution (1, n) of a chain without a leak."""
        censored = self._censor()
        if censored is not None and _falls_apart(censored.rates):
            # Only elimination has the range to weigh such metastable sets against each other.
            if self.transitions.size > self.budget.dense_states:
                raise too_faint()
            censored = self._censored = None
        if censored is None:
            return elimination.stationary(self.transitions.dense())
        time = np.einsum("nk,k->n", censored.excursions, elimination.stationary(censored.rates)[0])
        return (time / time.sum())[None]

    def visits(self, start: Array) -> Array:
        """Mean time in each state before the chain leaks away, for non-negative starts (1, m, n)."""
        while (censored := self._censor()) is not None:
            try:
                return self._visits_through(censored, start)
            except Trapped as trap:
                self._escape(trap)
        return self._elimination.visits(start)

    def _visits_through(self, censored: Censored, start: Array) -> Array:
        """The time before the first regeneration, and that in all the excursions after it."""
        scale = np.maximum(start[0].max(-1), NEAR_UNDERFLOW)
        starts = np.ascontiguousarray(start[0].T / scale)
        before = censored.solver.solve(starts)
        arrivals = starts[self.regeneration_states] + self.inflow[self.regeneration_states] @ before
        censored_leak = np.einsum("n,nk->k", self.leak, censored.excursions)[None]
        if censored_leak.max() < SPARSE_FLOOR:
            raise elimination.out_of_range()
        censored_times = elimination.Elimination(censored.rates, censored_leak).visits(arrivals.T[None])[0]
        with np.errstate(over="ignore"):
            after = np.einsum("nk,mk->nm", censored.excursions, censored_times)
            times = ((before + after) * scale).T[None]
        return elimination.within_range(times)

    @cached_property
    def _elimination(self) -> elimination.Elimination:
        return elimination.Elimination(self.transitions.dense(), self.leak[None])

    def _censor(self) -> Censored | None:
        """By the first attempt that succeeds. None if all have failed and the last resort, elimination, is left."""
        while self._censored is None:
            attempt = next(self._attempts, None)
            if attempt is None:
                if self.tight or self.transitions.size > self.budget.dense_states:
                    raise _not_converged(self.transitions.size)
                return None
            self._choose_states(attempt.regenerate)
            try:
                self._censored = self._censor_with(self._solver(attempt))
            except Trapped as trap:
                self._escape(trap)
        return self._censored

    def _censor_with(self, solver: ExcursionSolver) -> Censored:
        count = len(self.regeneration_states)
        unit_times = np.zeros((self.transitions.size, count))
        unit_times[self.regeneration_states, np.arange(count)] = 1
        excursions = unit_times + solver.solve(self.inflow @ unit_times)
        self._look_beyond_underflow(solver, excursions.max(1))
        rates = self.inflow[self.regeneration_states] @ excursions
        return Censored(solver, excursions, rates.T[None])

    def _look_beyond_underflow(self, solver: ExcursionSolver, times: Array) -> None:
        """Where the excursions fade out, a metastable set could lie further on. It traps a start from there."""
        unseen = times < SPARSE_FLOOR
        # With a leak, a state that no excursion can reach has an exact 0.
        has_faded = times[unseen].any() if self.leak.any() else unseen.any()
        if has_faded:
            solver.solve(unseen[:, None].astype(float))

    @property
    def _tolerance(self) -> float:
        if self.tight:
            return TIGHT_TOLERANCE
        return VISITS_TOLERANCE if self.leak.any() else STATIONARY_TOLERANCE

    def _solver(self, attempt: Attempt) -> ExcursionSolver:
        taboo = self.regeneration_states
        if attempt.method is Method.SPARSE_LU:
            from reliacli.markov.steady.factorisation import Factorisation

            return Factorisation(self.inflow, self.outflow, self.leak, taboo, min(self._tolerance, LU_TOLERANCE))
        work_per_sweep = self.inflow.nnz * len(taboo) + 1
        most_sweeps = min(attempt.most_sweeps, int(self.budget.sweep_work / work_per_sweep))
        return GaussSeidel(self.inflow, self.outflow, taboo, self.level_bounds, most_sweeps, self._tolerance)

    def _choose_states(self, regenerate: Regenerate) -> None:
        if regenerate is Regenerate.AT_LIKELIEST_STATE:
            likeliest = likeliest_state(self.inflow, self.outflow, self.transitions.earliest_predecessors)
            self.regeneration_states = np.array([likeliest])
        elif regenerate is Regenerate.ALSO_IN_METASTABLE_SETS:
            self._add_states(metastable_states(self.inflow, self.leak))

    def _escape(self, trap: Trapped) -> None:
        """Give up the present solver, and regenerate where it was trapped."""
        self._censored = None
        if trap.state is not None:
            self._add_states(np.array([trap.state]))

    def _add_states(self, states: Array) -> None:
        """New ones go first, where elimination copes best with their being far likelier than the rest."""
        new = states[~np.isin(states, self.regeneration_states)]
        affordable = min(MOST_REGENERATION_STATES, MOST_EXCURSION_CELLS // self.transitions.size)
        if len(new) + len(self.regeneration_states) <= max(FEW_REGENERATION_STATES, affordable):
            self.regeneration_states = np.append(new, self.regeneration_states)


def _falls_apart(rates: Array) -> bool:
    """Whether the rates (1, k, k) whose digits are known leave more than one closed class."""
    source, target = np.nonzero(rates[0] > SPARSE_FLOOR)
    _, closed = graph.classes(Transitions(rates.shape[1], source, target, rates[:, source, target]))
    return bool(closed.sum() > 1)


def _not_converged(size: int) -> Unsolvable:
    return Unsolvable(
        f"the solution of this chain of {size:,} states has not converged",
        remedy="It has too many slow modes. Count like units together, or ask for a finite --t.",
    )
