"""The methods for a Markov chain at finite times, and the choice among them.

`solve` goes down the table TRANSIENT_METHODS, skips the rows that do not apply, and returns the first answer.
To add a method, write its three functions and give it a row.

Costs are rough, and all in one unit: the work of visiting one transition in a sparse product.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliacli.accuracy import DIRECT_STATES, ITERATIVE
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Chain, Curves
from reliacli.markov.steady.long_run import LongRunAnalysis
from reliacli.markov.transient import squaring
from reliacli.markov.transient.tally import Tally

if TYPE_CHECKING:
    from reliacli.markov.transient.late.stiff import StiffChain, StridingChain
    from reliacli.markov.transient.uniformisation import SettledHazard, Uniformisation

QUICK_SQUARING_STATES = 2000  # up to here squaring takes seconds, and it is more accurate than the resolvent
QUICK_SQUARING_COST = 1e9  # about a second; beyond it, only a tight solution is worth that accuracy
MOST_SQUARING_STATES = 5000  # a dense matrix takes 200 MB there, and several are held at once
PRODUCTS_BEFORE_SQUARING = 15  # dense products for the Taylor series and for shortening its step
DENSE_SPEEDUP = 50  # multiplications in a dense product that cost as much as one in a sparse product

RESOLVENT_SETUP_COST = 2e8  # the least that reducing the chain and finding its slow modes takes
RESOLVENT_PRODUCTS = 80  # typical of Arnoldi's method
CORE_PER_BAND = 2  # the states that are left for dense elimination, as a multiple of the bandwidth
QUICK_MARCHING_COST = 2.5e9  # a second or two, for one number of Chebyshev steps
MOST_MARCHING_COST = 1e11  # about a minute

LEAST_PROJECTED_STATES = 20_000  # a smaller chain is quickly solved whole
LEAST_PROJECTED_STEPS = 3000  # choosing the states costs as much as a thousand steps or so
STEPS_BEFORE_PROJECTION = 300  # a chain that is not stiff settles within so many

QUICK_STRIPS_COST = 4e9  # a few seconds
MOST_STRIPS_COST = 2e11  # a minute or two
MOST_STRIPS_STATES = 200_000  # even narrow strips fill the memory beyond that

TRIAL_COST = 8e9  # a few seconds: what uniformisation may spend in the hope that the chain settles
LEAST_TRIAL_STEPS = 4000  # however dear a step is: few chains settle sooner, and the resolvent would cost more
TRIAL_OVERRUN = 5  # a horizon within so many budgets is stepped to, since that is sure to succeed
HAZARD_TRIAL_COST = 2e9  # what a life may spend on settling for the sake of its hazard alone
LAST_TRIAL_FACTOR = 5  # with no other method left, the chain gets so many trials' time to settle
MOST_UNIFORMISATION_COST = 3e12  # about an hour
MOST_UNIFORMISATION_STEPS = 5e6  # rounding errors add up over the steps, and reach the promised accuracy soon after


@dataclass
class TransientProblem:
    """The expected rewards of a chain at finite times. Above DIRECT_STATES its batch has one point."""

    chain: Chain
    reward_rates: Array  # (batch, states, rewards), non-negative
    times: Array
    analysis: Callable[[], LongRunAnalysis]  # of the same chain; called only if it seems to have settled
    with_totals: bool = True  # whether the accumulated rewards are wanted too
    tight: bool = False  # whether to spend more time to come close to the last digit

    @cached_property
    def uniformisation(self) -> Uniformisation:
        """Shared by the methods, so that the steps that one has taken serve the next."""
        from reliacli.markov.transient.uniformisation import Uniformisation

        chain = self.chain
        return Uniformisation(
            chain.transitions, chain.initial[0], self.reward_rates[0].T, self.times.max(), self.analysis, chain.discrete
        )

    @cached_property
    def _tally(self) -> Tally:
        tally = Tally(len(self.times), self.reward_rates.shape[-1])
        tally.known[1] = not self.with_totals
        return tally

    @property
    def tally(self) -> Tally:
        """Shared by the methods for late times. It includes the early times, from uniformisation."""
        tally = self._tally
        early = tally.pending() & self.uniformisation.is_early(self.times)
        if early.any():
            self.uniformisation.cover(self.times[early].max())
            tally.values[:, early] = self.uniformisation.curves(self.times[early])
            tally.known[:, early] = True
        return tally

    @cached_property
    def stiff_chain(self) -> StiffChain | StridingChain | None:
        """None for a discrete chain that goes on alternating."""
        from reliacli.markov.transient.late import stiff, strides

        transitions = self.chain.transitions
        initial = self.chain.initial[0]
        reward_rates = self.reward_rates[0].T
        if not self.chain.discrete:
            return stiff.StiffChain(transitions, initial, reward_rates, self.times, False, self.tally)
        stride = strides.stride(transitions, initial)
        return None if stride is None else stiff.StridingChain(stride, initial, reward_rates, self.times, self.tally)


class TransientSolution(NamedTuple):
    curves: Curves
    settled_hazard: SettledHazard | None = None


class TransientMethod(NamedTuple):
    """`solve` is also told the cost of the cheapest other method. It returns None if it gives up."""

    name: str
    applies: Callable[[TransientProblem], bool]
    cost: Callable[[TransientProblem], float]  # of going all the way to the latest time
    solve: Callable[[TransientProblem, float], TransientSolution | None]


# Dense squaring: always succeeds, at a cost that grows with the cube of the states but hardly with the time.


def _is_quick_to_square(problem: TransientProblem) -> bool:
    if not _is_large(problem):
        return True
    is_cheap = problem.tight or _squaring_cost(problem) <= QUICK_SQUARING_COST
    return problem.chain.size <= QUICK_SQUARING_STATES and is_cheap


def _fits_dense_matrices(problem: TransientProblem) -> bool:
    return problem.chain.size <= MOST_SQUARING_STATES


def _squaring_cost(problem: TransientProblem) -> float:
    products = PRODUCTS_BEFORE_SQUARING + math.log2(problem.uniformisation.poisson_mean + 1)
    return problem.chain.size**3 * products / DENSE_SPEEDUP


def _square(problem: TransientProblem, rival_cost: float) -> TransientSolution:
    return TransientSolution(squaring.curves(problem.chain, problem.reward_rates, problem.times, problem.with_totals))


# Uniformisation: its cost grows with the time, but it ends early if the chain settles, which only a trial can show.


def _is_large(problem: TransientProblem) -> bool:
    """A smaller chain is promised more accuracy than the sparse methods give."""
    return problem.chain.size > DIRECT_STATES


def _uniformisation_cost(problem: TransientProblem) -> float:
    return problem.uniformisation.poisson_mean * problem.uniformisation.step_cost


def _trial_budget(problem: TransientProblem, rival_cost: float) -> float:
    """A trial never costs more than another method would."""
    budget = max(TRIAL_COST, LEAST_TRIAL_STEPS * problem.uniformisation.step_cost)
    return min(budget, rival_cost)


def _uniformise(problem: TransientProblem, most_steps: float) -> TransientSolution | None:
    uniformisation = problem.uniformisation
    if not uniformisation.run(most_steps):
        return None
    at, total = uniformisation.curves(problem.times)
    curves = Curves(at[None], total[None], relative_error=uniformisation.error)
    return TransientSolution(curves, uniformisation.settled_hazard)


def _uniformise_on_trial(problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    cost = _uniformisation_cost(problem)
    budget = _trial_budget(problem, rival_cost)
    if problem.tight and cost < budget:
        problem.uniformisation.tighten()
    if cost < TRIAL_OVERRUN * budget:
        return _uniformise(problem, MOST_UNIFORMISATION_STEPS)
    return _uniformise(problem, budget / problem.uniformisation.step_cost)


def _uniformise_to_the_limit(problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    step_cost = problem.uniformisation.step_cost
    if problem.uniformisation.poisson_mean < MOST_UNIFORMISATION_STEPS:
        return _uniformise(problem, min(MOST_UNIFORMISATION_STEPS, MOST_UNIFORMISATION_COST / step_cost))
    return _uniformise(problem, LAST_TRIAL_FACTOR * _trial_budget(problem, rival_cost) / step_cost)


# The resolvent: its cost does not grow with the time. It misses sharp fronts, and tiny values that oscillate.


def _resolvent_cost(problem: TransientProblem) -> float:
    from reliacli.markov.transient.late import resolvent

    transitions = problem.chain.transitions
    iterating = RESOLVENT_PRODUCTS * resolvent.SWEEPS_PER_SOLVE * problem.uniformisation.step_cost
    if not resolvent.is_worth_reducing(transitions):
        return RESOLVENT_SETUP_COST + iterating
    core = min(CORE_PER_BAND * resolvent.bandwidth(transitions), transitions.size)
    reducing = core**3 / 3 / DENSE_SPEEDUP + RESOLVENT_PRODUCTS * problem.uniformisation.step_cost
    return RESOLVENT_SETUP_COST + min(reducing, iterating)


def _tallied(problem: TransientProblem) -> TransientSolution | None:
    if problem.tally.pending().any():
        return None
    at, total = problem.tally.values[:, None]
    curves = Curves(at, total, relative_error=max(ITERATIVE, problem.uniformisation.error))
    return TransientSolution(curves, _hazard_past_underflow(problem))


def _hazard_past_underflow(problem: TransientProblem) -> SettledHazard | None:
    """Where survival has underflowed, a hazard can only come from a life that has settled; so it gets a full trial."""
    rates = problem.reward_rates[0]
    is_failure_rate = (rates[-1] == 0) & (rates[:-1] != 1).any(0)
    has_underflowed = (problem.tally.values[0][problem.times.argmax()] == 0)[is_failure_rate].any()
    if problem.chain.is_life and problem.chain.size > QUICK_SQUARING_STATES and has_underflowed:
        problem.uniformisation.run(max(LEAST_TRIAL_STEPS, HAZARD_TRIAL_COST / problem.uniformisation.step_cost))
    return problem.uniformisation.settled_hazard


def _find_slow_modes(problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    if problem.stiff_chain is not None:
        problem.stiff_chain.project()
        problem.stiff_chain.march(QUICK_MARCHING_COST)
    return _tallied(problem)


def _march_in_many_steps(problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    if problem.stiff_chain is not None:
        problem.stiff_chain.march(MOST_MARCHING_COST)
    return _tallied(problem)


# Projection: the same problem on fewer states, if most are too unlikely to matter.


def _is_long_and_very_large(problem: TransientProblem) -> bool:
    if problem.tight or problem.chain.size < LEAST_PROJECTED_STATES:
        return False
    return problem.uniformisation.poisson_mean > LEAST_PROJECTED_STEPS


def _solve_on_likely_states(problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    from reliacli.markov.transient import projection

    if (settled := _uniformise(problem, STEPS_BEFORE_PROJECTION)) is not None:
        return settled
    rates = problem.reward_rates[0]
    tally = problem.tally
    rows = np.flatnonzero(tally.pending())
    times = problem.times[rows]
    smaller = projection.project(problem.chain, rates, times.max())
    if smaller is None:
        return None
    analysis = cache(lambda: LongRunAnalysis.reachable(smaller.chain.transitions, smaller.chain.initial))
    methods = [method for method in TRANSIENT_METHODS if method.solve is not _solve_on_likely_states]
    try:
        curves = solve(TransientProblem(*smaller, times, analysis, problem.with_totals), methods).curves
    except Unsolvable:
        return None
    found = np.array([curves.at[0], curves.total[0] if problem.with_totals else curves.at[0]])
    values = found[..., :-1]
    lost = found[..., -1:] * rates.max(0)
    errors = np.where(lost <= projection.MOST_LOST_SHARE * values, lost, np.inf)
    tally.record(rows, np.arange(rates.shape[1]), values, errors)
    return _tallied(problem)


# Sparse squaring: its cost grows with how far the probability spreads, which only an attempt can show.


def _fits_strips(problem: TransientProblem) -> bool:
    return _is_large(problem) and problem.chain.size <= MOST_STRIPS_STATES


def _strips_cost(problem: TransientProblem) -> float:
    return MOST_STRIPS_COST


def _square_strips(budget: float, problem: TransientProblem, rival_cost: float) -> TransientSolution | None:
    from reliacli.markov.transient import strips

    chain = problem.chain
    tally = problem.tally
    rates = problem.reward_rates[0].T
    budget = min(budget, _uniformisation_cost(problem))
    for row in np.flatnonzero(tally.pending())[::-1]:
        wanted = ~tally.known[:, row]
        time = problem.times[row]
        found = strips.estimate(chain.transitions, chain.initial[0], rates, time, chain.discrete, wanted, budget)
        if found is not None:
            values, errors = found
            tally.record(np.array([row]), np.arange(len(rates)), values[:, None], errors[:, None])
    return _tallied(problem)


# In order of preference. A method has a second row where it is worth more effort once the others have given up.
TRANSIENT_METHODS = (
    TransientMethod("projection", _is_long_and_very_large, _resolvent_cost, _solve_on_likely_states),
    TransientMethod("uniformisation", _is_large, _uniformisation_cost, _uniformise_on_trial),
    TransientMethod("dense squaring", _is_quick_to_square, _squaring_cost, _square),
    TransientMethod("resolvent", _is_large, _resolvent_cost, _find_slow_modes),
    TransientMethod("sparse squaring", _fits_strips, _strips_cost, partial(_square_strips, QUICK_STRIPS_COST)),
    TransientMethod("resolvent", _is_large, _resolvent_cost, _march_in_many_steps),
    TransientMethod("dense squaring", _fits_dense_matrices, _squaring_cost, _square),
    TransientMethod("sparse squaring", _fits_strips, _strips_cost, partial(_square_strips, MOST_STRIPS_COST)),
    TransientMethod("uniformisation", _is_large, _uniformisation_cost, _uniformise_to_the_limit),
)


def solve(problem: TransientProblem, methods: Sequence[TransientMethod] = TRANSIENT_METHODS) -> TransientSolution:
    """The answer of the first method that applies and does not give up."""
    usable = [method for method in methods if method.applies(problem)]
    for method in usable:
        rival_costs = [rival.cost(problem) for rival in usable if rival.name != method.name]
        solution = method.solve(problem, min(rival_costs, default=math.inf))
        if solution is not None:
            return solution
    horizon = problem.times.max()
    raise Unsolvable(
        f"this chain of {problem.chain.size:,} states neither settles nor can be stepped to t = {horizon:g}",
        remedy="Ask for earlier times or the long run, or count like units together.",
    )
