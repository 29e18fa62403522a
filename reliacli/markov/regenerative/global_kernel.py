"""The kernels of a Markov regenerative process, in the form that a semi-Markov process has.

The global kernel leads from one regeneration to the next. Where no named clock runs, every entry into a state is a
regeneration, and the kernel is the semi-Markov one. The local kernel says where the process is in between.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import LATEST_TIME
from reliacli.markov.chain import Chain, Transitions
from reliacli.markov.clocks.kernel import Atom, KernelMoments, SemiMarkovKernel, require_balance
from reliacli.markov.regenerative.periods import clock_of_states, periods_of
from reliacli.stats.distributions import Deterministic


class RegenerativeKernel(SemiMarkovKernel):
    """Its transitions are the ways in which a period can end; `edge` has the chain's transition for each.

    It keeps the chain's states. One that is entered only with its clock already running has no transitions here.
    """

    def __init__(self, chain: Chain) -> None:
        self.periods = periods_of(chain)
        self.is_plain = clock_of_states(chain) < 0  # for each state: whether its period is a single stay
        every = chain.transitions
        plain = np.flatnonzero(self.is_plain[every.source])
        self.edge = np.concatenate([plain, *(each.edge for each in self.periods)])
        source = np.concatenate([every.source[plain], *(each.starts[each.start] for each in self.periods)])
        weight = np.zeros((1, len(self.edge)))
        weight[:, : len(plain)] = every.weight[:, plain]
        unnamed = {place: chain.clocks[edge] for place, edge in enumerate(plain.tolist()) if edge in chain.clocks}
        super().__init__(Transitions(chain.size, source, every.target[self.edge], weight), unnamed)
        ends = np.cumsum([len(plain), *(len(each.edge) for each in self.periods)])
        self._placed = [(each, np.arange(a, b)) for each, a, b in zip(self.periods, ends, ends[1:])]
        self._clock_from = {start: each.clock for each in self.periods for start in each.starts.tolist()}
        self._stays = SemiMarkovKernel(every.select(self.is_plain[every.source]), unnamed)

    def curves(self, times: Array) -> tuple[Array, Array]:
        survival, density = super().curves(times)
        for periods, transitions in self._placed:
            survival[periods.starts], density[transitions] = periods.curves(times)
        return survival, density

    def earning(self, times: Array, reward_rates: Array) -> Array:
        survival, _ = self._stays.curves(times)
        earning = survival[..., None] * (reward_rates * self.is_plain[:, None])[:, None]
        for periods in self.periods:
            earning[periods.starts] = (periods.local(times) @ reward_rates[periods.states]).swapaxes(0, 1)
        return earning

    def corners(self, state: int) -> list[float]:
        clock = self._clock_from.get(state)
        return list(clock.corners()) if clock else super().corners(state)

    @cached_property
    def atoms(self) -> list[Atom]:
        atoms = list(self._stays.atoms)
        for periods, transitions in self._placed:
            if isinstance(periods.clock, Deterministic):
                chances = periods.of_endings(periods.integrals.fired, periods.integrals.time)
                firings = zip(transitions[periods.fires].tolist(), chances[periods.fires].tolist())
                atoms += [Atom(transition, periods.clock.time, chance) for transition, chance in firings]
        return atoms

    @cached_property
    def possible(self) -> Array:
        possible = np.ones(len(self.edge), bool)
        possible[: len(self._stays.source)] = self._stays.possible
        return possible

    def inverse_survival(self, probability: float) -> Array:
        times = self._stays.inverse_survival(probability)
        for periods in self.periods:
            times[periods.starts] = periods.inverse_survival(probability)
        return times

    def quadrature_breakpoints(self) -> Array:
        """Those of a period show its inner transitions too, of which its densities may say nothing."""
        return np.concatenate([self._stays.quadrature_breakpoints(), *(each.breakpoints() for each in self.periods)])

    @cached_property
    def moments(self) -> KernelMoments:
        stays = self._stays.moments
        probability = [stays.probability]
        partial_sojourn = [stays.partial_sojourn]
        sojourn = stays.sojourn.copy()
        sojourn_squared = stays.sojourn_squared.copy()
        imbalance = stays.imbalance
        for periods in self.periods:
            fired, time, fired_moment, time_moment = periods.integrals
            probability.append(periods.of_endings(fired, time))
            partial_sojourn.append(periods.of_endings(fired_moment, time_moment))
            sojourn[periods.starts] = time.sum(1)
            sojourn_squared[periods.starts] = 2 * time_moment.sum(1)
            imbalance = max(imbalance, float(np.abs(np.bincount(periods.start, probability[-1]) - 1).max()))
        require_balance(imbalance, "a clock's distribution")
        return KernelMoments(
            np.concatenate(probability), np.concatenate(partial_sojourn), sojourn, sojourn_squared, imbalance
        )

    def survival_at_cut(self) -> Array:
        survival = self._stays.survival_at_cut()
        cut = np.array([LATEST_TIME])
        for periods in self.periods:
            if periods.clock.survival(cut)[0] > 0:
                survival[periods.starts] = periods.local(cut)[0].sum(-1)
        return survival

    def time_spent(self, visits: Array) -> Array:
        """In each state, over so many periods from each state."""
        time = visits * self.moments.sojourn * self.is_plain
        for periods in self.periods:
            time[periods.states] = visits[periods.starts] @ periods.integrals.time
        return time

    def covered(self, starts: Array) -> Array:
        """The states that periods from those in a mask can pass through."""
        covered = starts & self.is_plain
        for periods in self.periods:
            covered[periods.states] = periods.covers[starts[periods.starts]].any(0)
        return covered
