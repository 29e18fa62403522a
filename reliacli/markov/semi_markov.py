"""A process whose transitions have general time distributions."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from reliacli.errors import Unsolvable
from reliacli.markov.chain import Array, Chain, Curves, Occupancy, Watch
from reliacli.markov.limit import Limit
from reliacli.markov.piecewise import Piecewise
from reliacli.markov.process import Process
from reliacli.markov.race import Race

MOST_STATES = 1000  # for measures over time


class SemiMarkovProcess(Process):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.race = Race(chain)
        self.embedded = replace(chain.moves, weight=self.race.outcomes.chance[None])

    @property
    def accuracy(self) -> float:
        return 1e-9 if self.chain.size <= MOST_STATES else 1e-8

    @cached_property
    def limit(self) -> Limit:
        return Limit.reachable(self.embedded.select(self.embedded.weight[0] > 0), self.chain.initial)

    def occupancy(self, visits: Array) -> Occupancy:
        counts = replace(self.embedded, weight=visits[:, self.embedded.source] * self.embedded.weight)
        return Occupancy(visits * self.race.outcomes.stay, counts)

    @cached_property
    def long_run(self) -> Occupancy:
        return self.occupancy(self.limit.distribution(self.race.outcomes.stay[None]))

    def has_limit(self, watch: Watch) -> bool:
        """A closed class in which every move takes a fixed time goes round for ever."""
        fixed = np.zeros(len(self.embedded.source), bool)
        fixed[[edge for edge, _, _ in self.race.atoms]] = True
        label, weights = self.limit.label, np.reshape(watch.states, -1)
        blurred = label[self.embedded.source[~fixed & (self.embedded.weight[0] > 0)]]
        ticking = np.setdiff1d(label[self.limit.recurrent], blurred)
        return all(len(np.unique(weights[label == each])) == 1 for each in ticking)

    def second_moment(self) -> Array:
        outcomes, visits = self.race.outcomes, self.limit.visits
        elapsed = self.limit.visits_from(replace(self.embedded, weight=outcomes.delay[None]).push(visits))
        return (visits * outcomes.stay_squared + 2 * elapsed * outcomes.stay).sum(-1)

    def final_hazard(self) -> Array:
        raise Unsolvable("the long-run hazard is not computed for general clocks", remedy="Ask for it at a finite --t.")

    def late_hazard(self, times: Array) -> Array:
        return np.full((1, len(times)), np.nan)

    def at_start(self, watches: list[Watch]) -> Array:
        """The watched values at time 0, where a density may be infinite."""
        initial = self.chain.initial[0]
        now = replace(self.chain.moves, weight=self.race.curves(np.zeros(1))[1].T)
        return np.array([(watch.per_state(now)[0, initial > 0] * initial[initial > 0]).sum() for watch in watches])

    def solutions(self, watches: list[Watch], times: Array) -> tuple[Piecewise, Piecewise]:
        """Two independent solutions up to the latest time, the better one first. Their gap estimates its error."""
        from reliacli.markov.renewal import COARSE, FINE, Renewal

        if self.chain.size > MOST_STATES:
            message = f"with general clocks, measures over time are solved for up to {MOST_STATES:,} states"
            raise Unsolvable(message, remedy="Ask for the long run, or use `relia simulate`.")
        limits = np.array([self.long_run.of(watch)[0] for watch in watches])
        times = times[times > 0] if times.any() else np.ones(1)
        fine, coarse = (
            Renewal(self.race, watches, times, precision).solve(self.chain.initial[0], limits)
            for precision in (FINE, COARSE)
        )
        return fine, coarse

    def curves(self, watches: list[Watch], times: Array, with_totals: bool) -> Curves:
        from reliacli.markov.renewal import FINE, FLOOR

        failed = self.chain.marks["failed"]
        life = self.chain.is_life and any(watch.leaving for watch in watches)
        solutions = self.solutions([*watches, Watch(~failed)] if life else watches, times)
        at, total = np.array([x.at(times) for x in solutions]), np.array([x.total(times) for x in solutions])
        if life:  # late in life, the density is better taken from the little that survives
            falling = np.array([-x.slope(times)[:, -1:] for x in solutions])
            late = (at[0, :, -1:] < 0.5) & [watch.leaving for watch in watches]
            at, total = np.where(late, falling, at[..., :-1]), total[..., :-1]
        at[:, times == 0], total[:, times == 0] = self.at_start(watches), 0
        with np.errstate(invalid="ignore"):
            gaps = [np.nan_to_num(np.abs(x[0] - x[1]) + 2 * FINE.tolerance * np.abs(x[0])) for x in (at, total)]
        floor = 10 * FINE.tolerance * FLOOR * ((at[0] != 0) | (times[:, None] > solutions[0].edges[-1]))
        at_error = np.where(times[:, None] == 0, 0.0, gaps[0] + floor)
        return Curves(np.maximum(at[:1], 0), np.maximum(total[:1], 0), at_error[None], gaps[1][None])
