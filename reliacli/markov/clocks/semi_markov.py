"""A semi-Markov process: its transitions have general time distributions, which start afresh in each state.

The long run is that of the embedded chain, weighted by the mean sojourn times. Finite times take the renewal equations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli.accuracy import GENERAL_CLOCKS, ITERATIVE
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.chain import Chain, Curves, Occupancy, Reward, Transitions
from reliacli.markov.clocks.kernel import SemiMarkovKernel
from reliacli.markov.clocks.piecewise import Piecewise
from reliacli.markov.embedded import EmbeddedProcess, Embedding
from reliacli.markov.steady.long_run import LongRunAnalysis
from reliacli.stats import quadrature

MOST_RENEWAL_STATES = 1000  # each panel of the renewal equations eliminates every state
KERNEL_UNDERFLOW_ERROR = 1e3 * NEAR_UNDERFLOW  # an integral stops at that survival, and may miss as much in each cell
STEEPEST_SERIES = 100.0  # the most that a series' slope times the time elapsed is, beside its size
TOLERANCES_IN_VALUE = 2  # added to the gap between two solutions, which may agree by accident
TOLERANCES_IN_FLOOR = 10  # likewise, for values so small that they are followed to an absolute accuracy only
WITHOUT_TIMES_REMEDY = "Ask for the long run or mttf, or use `relia simulate`."


def _scale(reward: Reward, times: Array) -> Array:
    """What a probability of 1 amounts to in a reward. A rate is the slope of a count."""
    if reward.leaving:
        return STEEPEST_SERIES / np.maximum(times, STEEPEST_SERIES)
    return np.full(len(times), float(reward.states.max()))


def with_columns(curves: Curves, columns_of: Callable[[Array], Array]) -> Curves:
    """From curves that `read` gives, those of other figures, which are sums of theirs."""
    at, total, at_error, total_error, _ = curves
    assert at_error is not None and total_error is not None
    return Curves(columns_of(at), columns_of(total), columns_of(at_error), columns_of(total_error))


def _error_of_pair(pair: Array, tolerance: float) -> Array:
    """Of the finer of two solutions, which comes first."""
    fine, coarse = pair
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.abs(fine - coarse) + TOLERANCES_IN_VALUE * tolerance * np.abs(fine))


class SemiMarkovProcess(EmbeddedProcess):
    def __init__(self, chain: Chain, tight: bool = False) -> None:
        super().__init__(chain, tight)
        self.kernel = kernel = self._make_kernel()
        self.embedded = Transitions(kernel.size, kernel.source, kernel.target, kernel.moments.probability[None])

    def _make_kernel(self) -> SemiMarkovKernel:
        return SemiMarkovKernel(self.chain.transitions, self.chain.clocks)

    @property
    def accuracy(self) -> float:
        return GENERAL_CLOCKS if self.chain.size <= MOST_RENEWAL_STATES else ITERATIVE

    @property
    def long_run_error(self) -> float:
        """Each state with clocks adds the error of its integrals."""
        per_state = quadrature.QUADRATURE_TOLERANCE + 2 * self.kernel.moments.imbalance
        return self.analysis.error + len(self.kernel.clocks) * per_state

    def _embed(self) -> Embedding:
        initial = self.chain.initial
        return Embedding(self.embedded.select(self.kernel.possible), initial, initial[0] > 0, KERNEL_UNDERFLOW_ERROR)

    @cached_property
    def recurring(self) -> Occupancy:
        recurrent = self.analysis.recurrent[None].astype(float)
        made = recurrent[:, self.embedded.source] * self.kernel.possible
        return Occupancy(recurrent, replace(self.embedded, weight=made))

    def occupancy(self, visits: Array) -> Occupancy:
        counts = self.embedded.counted(visits)
        return Occupancy(visits * self.kernel.moments.sojourn, counts)

    def _long_run(self, analysis: LongRunAnalysis) -> Occupancy:
        self.kernel.require_moment(1)
        return self.occupancy(analysis.distribution(self.kernel.moments.sojourn[None]))

    def _passage(self, analysis: LongRunAnalysis) -> Occupancy:
        self.kernel.require_moment(1)
        return self.occupancy(analysis.visits)

    def has_limit(self, reward: Reward) -> bool:
        """A closed class in which every transition takes a fixed time is periodic."""
        fixed = np.zeros(len(self.embedded.source), bool)
        fixed[[atom.transition for atom in self.kernel.atoms]] = True
        label = self.analysis.label
        aperiodic = label[self.embedded.source[~fixed & self.kernel.possible]]
        periodic = np.setdiff1d(label[self.analysis.recurrent], aperiodic)
        reward_rates = np.reshape(reward.states, -1)
        return all(len(np.unique(reward_rates[self._occupied(label == each)])) == 1 for each in periodic)

    def _occupied(self, embedded_states: Array) -> Array:
        """The states in which time is spent while the embedded chain is in some of its own."""
        return embedded_states

    def _second_moment(self, analysis: LongRunAnalysis) -> Array:
        self.kernel.require_moment(2)
        moments, visits = self.kernel.moments, analysis.visits
        elapsed = analysis.visits_from(replace(self.embedded, weight=moments.partial_sojourn[None]).push(visits))
        return (visits * moments.sojourn_squared + 2 * elapsed * moments.sojourn).sum(-1)

    def final_hazard(self) -> Array:
        raise Unsolvable("the long-run hazard is not computed for general clocks", remedy="Ask for it at a finite --t.")

    def late_hazard(self, times: Array) -> Array:
        return np.full((1, len(times)), np.nan)

    def at_start(self, rewards: list[Reward]) -> Array:
        """The expected rewards at time 0, where a density may be infinite."""
        initial = self.chain.initial[0]
        starts = initial > 0
        _, density = self.kernel.curves(np.zeros(1))
        rates = replace(self.chain.transitions, weight=density.T)
        return np.array([(reward.per_state(rates)[0, starts] * initial[starts]).sum() for reward in rewards])

    def _require_room_over_time(self) -> None:
        if self.chain.size > MOST_RENEWAL_STATES:
            message = f"with general clocks, measures over time are solved for up to {MOST_RENEWAL_STATES:,} states"
            raise Unsolvable(message, remedy=WITHOUT_TIMES_REMEDY)

    def solutions(self, rewards: list[Reward], times: Array) -> tuple[Piecewise, Piecewise]:
        """Two independent solutions up to the latest time, the better one first. Their gap estimates its error."""
        return self.solutions_towards(lambda: np.array([self.long_run.of(each)[0] for each in rewards]), rewards, times)

    def solutions_towards(
        self, long_run: Callable[[], Array], rewards: list[Reward], times: Array, impulses: Array | None = None
    ) -> tuple[Piecewise, Piecewise]:
        """As `solutions`, for rewards with these long-run values. See `Renewal` for the `impulses`."""
        from reliacli.markov.clocks.renewal import COARSE_PANELS, FINE_PANELS, Renewal

        self._require_room_over_time()
        try:
            limits = long_run()
        except Unsolvable:  # it is out of range, so the equations are followed all the way
            limits = np.full(len(rewards), np.nan)
        times = times[times > 0] if times.any() else np.ones(1)
        fine, coarse = (
            Renewal(self.kernel, rewards, times, precision, impulses).solve(self.chain.initial[0], limits)
            for precision in (FINE_PANELS, COARSE_PANELS)
        )
        return fine, coarse

    def curves(self, rewards: list[Reward], times: Array, with_totals: bool) -> Curves:
        wants_density = self.chain.is_life and any(reward.leaving for reward in rewards)
        solved = [Reward(~self.chain.labels["failed"]), *rewards] if wants_density else rewards
        return with_columns(self.read(solved, self.solutions(solved, times), times), lambda x: x[..., -len(rewards) :])

    def read(self, rewards: list[Reward], solutions: Sequence[Piecewise], times: Array) -> Curves:
        """From the two `solutions` for these rewards. For the density of a life, the first must be its survival."""
        from reliacli.markov.clocks.renewal import COUNT_FLOOR, FINE_PANELS, RENEWAL_FLOOR

        counting = [reward.leaving for reward in rewards]
        at = np.array([solution.at(times) for solution in solutions])
        total = np.array([solution.total(times) for solution in solutions])
        rounding = solutions[0].rate_rounding(times)
        if self.chain.is_life and any(counting):
            # Past the median life, the density is better taken from the little that survives.
            density = np.array([-solution.slope(times)[:, :1] for solution in solutions])
            past_median = at[0, :, :1] < 0.5
            at = np.where(past_median & counting, density, at)
            rounding *= ~past_median
        at[:, times == 0] = self.at_start(rewards)
        total[:, times == 0] = 0

        fine = solutions[0]
        may_be_positive = (at[0] != 0) | (times[:, None] > fine.edges[-1])
        floor = TOLERANCES_IN_FLOOR * FINE_PANELS.tolerance * RENEWAL_FLOOR * may_be_positive
        floor *= np.column_stack([_scale(reward, times) for reward in rewards])
        unsettled = fine.unsettled(times)
        at_error = _error_of_pair(at, FINE_PANELS.tolerance) + floor + unsettled + rounding
        at_error[times == 0] = 0
        total_error = _error_of_pair(total, FINE_PANELS.tolerance)
        total_error += TOLERANCES_IN_FLOOR * FINE_PANELS.tolerance * COUNT_FLOOR * (counting & (total[0] != 0))
        return Curves(np.maximum(at[:1], 0), np.maximum(total[:1], 0), at_error[None], total_error[None])
