"""Learn from a pilot what each move is worth to the estimates, and split runs in proportion to it.

The pilot spreads its runs evenly over the moves out of every discrete state, however unlikely, as a weighted ensemble
does (Huber and Kim 1996). Its flows make a Markov chain of those states, whose expected score is the importance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.markov.simulation.splitting import Course, Step, Unmanageable

FIRST_PILOT_RUNS = 200  # at its start
RUNS_PER_MOVE = 400  # of the pilot, over the root of the step: later steps mostly repeat earlier ones
LEAST_PER_MOVE = 25
PILOT_CELLS = 1_500_000  # runs times branches in a step of the pilot
MOST_PILOT_RUNS = 30_000  # in a step
PILOT_WORK = 4e8  # runs times branches over all its steps: some tens of seconds
MOST_TABULATED_MOVES = 20_000_000  # states times branches in its tables
MINOR_SHARE = 0.01  # of the weight that has reached the event: a move with less gets fewer runs
INSURANCE = 2.0  # steps per run, spent evenly on all moves that are likely enough to matter, whatever the pilot found
MOST_INSURANCE = 0.05  # of one move, in copies per run
WEIGHT_WINDOW = 2.0  # a run is split, or risks its end, only if it is worth this factor more, or less, than a new one
MOST_COPIES = 200  # of a run in one step


class Importance(NamedTuple):
    """What a unit of weight is worth on each branch of each state that the pilot met. A new run is worth 1."""

    keys: Array  # sorted
    worth: Array  # (states, branches)


def _merged_links(moves: Array, targets: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each pair of a move and its target once, with all its weight."""
    pairs, which = np.unique(moves * MOST_TABULATED_MOVES + targets, return_inverse=True)
    return pairs // MOST_TABULATED_MOVES, pairs % MOST_TABULATED_MOVES, np.bincount(which, weights)


class Pilot:
    def __init__(self, course: Course) -> None:
        self.numbers: dict[int, int] = {}  # of the states, by key
        self.steps = 0
        self.work = 0
        self.reached = np.zeros((len(course.series), len(course.ends)))
        self.gained = np.zeros_like(self.reached)  # the scores
        self.ends = course.ends
        self.is_mean = np.array([[series.is_of_state] for series in course.series]) & np.isfinite(course.ends)
        self.at_end = np.array([[series.at_end] for series in course.series])
        self.intervals = np.zeros(0, int)
        self.visits = np.zeros(0)
        self.scores = np.zeros((0, len(course.series)))
        self.flows = np.zeros((0, 0))
        self.peaks = np.zeros((0, 0))  # the greatest flow in any one step
        self.links: list[tuple[Array, Array, Array]] = []  # a move, the state that it led to, and the weight
        self.states = np.zeros(0, int)  # of the runs of the present step
        self.starts = self.states  # and of the first
        self.arrivals: tuple[Array, Array] | None = None

    def _make_room(self, branches: int) -> None:
        if len(self.numbers) <= len(self.visits):
            return
        if len(self.numbers) * branches > MOST_TABULATED_MOVES:
            raise Unmanageable
        more = (0, len(self.numbers))
        self.intervals = np.pad(self.intervals, more)
        self.visits = np.pad(self.visits, more)
        self.scores = np.pad(self.scores, (more, (0, 0)))
        self.flows = np.pad(self.flows, (more, (0, branches - self.flows.shape[1])))
        self.peaks = np.pad(self.peaks, (more, (0, branches - self.peaks.shape[1])))

    @quiet
    def _rarest(self) -> Array:
        """For each interval, the least weight that can make up any estimate until then.

        Of a probability that is the probability itself, not the far greater weight that passes through the state:
        measured against that, a whole path would seem minor.
        """
        passed = self.reached.cumsum(1)
        mean = np.where(self.is_mean, self.gained.cumsum(1) / self.ends, np.inf)
        return np.where(self.at_end, self.gained, np.fmin(passed, mean)).min(0)

    def _link(self) -> None:
        if self.arrivals is None:
            self.starts = self.states
            return
        moves, weights = self.arrivals
        self.links.append(_merged_links(moves, self.states, weights))

    @quiet
    def copies(self, step: Step) -> Array:
        self.steps += 1
        self.work += step.flows.size
        if self.work > PILOT_WORK:
            raise Unmanageable
        keys, which = np.unique(step.keys, return_inverse=True)
        met = np.array([self.numbers.setdefault(key, len(self.numbers)) for key in keys.tolist()])
        self._make_room(len(step.flows))
        self.states = met[which]
        self._link()
        flows = np.array([np.bincount(which, row) for row in step.flows]).T
        self.intervals[self.states] = step.interval
        self.visits[met] += np.bincount(which, step.weights)
        self.scores[met] += np.array([np.bincount(which, row) for row in step.scores]).T
        self.flows[met] += flows
        self.peaks[met] = np.maximum(self.peaks[met], flows)
        self.reached += [np.bincount(step.interval, row, self.reached.shape[1]) for row in step.presence]
        self.gained += [np.bincount(step.interval, row, self.gained.shape[1]) for row in step.scores]

        scale = self.peaks[met] + MINOR_SHARE * self._rarest()[self.intervals[met], None]
        shares = np.where(step.flows > 0, step.flows / scale[which].T, 0.0)
        most = min(MOST_PILOT_RUNS, PILOT_CELLS / len(shares))
        return shares * min(max(RUNS_PER_MOVE / np.sqrt(self.steps), LEAST_PER_MOVE), most / shares.sum())

    def follow(self, branch: Array, parent: Array, weights: Array) -> None:
        self.arrivals = self.states[parent] * self.flows.shape[1] + branch, weights

    @quiet
    def importance(self, prices: Array) -> Importance:
        """`prices` (series, intervals) say what a unit of each score is worth."""
        size = len(self.numbers)
        flows, visits, intervals = self.flows[:size], self.visits[:size], self.intervals[:size]
        gains = (self.scores[:size] * prices[:, intervals].T).sum(1) / visits
        if not self.links:
            raise Unmanageable
        moves, targets, weights = _merged_links(*map(np.concatenate, zip(*self.links)))
        shares = weights / np.bincount(moves, weights)[moves]
        sources = moves // flows.shape[1]
        chances = shares * flows.ravel()[moves] / visits[sources]
        values = gains
        for _ in range(2 * self.steps):
            values = gains + np.bincount(sources, chances * values[targets], size)
        whole = values[self.starts].mean()
        if not whole > 0:
            raise Unmanageable
        worth = np.bincount(moves, shares * values[targets], flows.size).reshape(flows.shape) / whole

        # A move that is made with chance f cannot lead to an event of chance p more often than p/f.
        bounds = 1 / (flows + self._rarest()[-1])
        worth = np.maximum(worth, bounds * min(MOST_INSURANCE, INSURANCE / (flows * bounds).sum()))
        worth[flows == 0] = np.nan
        keys = np.array(list(self.numbers), np.uint64)
        order = keys.argsort()
        return Importance(keys[order], worth[order])


class Splitter:
    """Keeps every run worth about as much as a new one."""

    def __init__(self, importance: Importance, runs: int) -> None:
        self.importance = importance
        self.held = np.ones(runs)  # what each run was worth when it was made

    @quiet
    def copies(self, step: Step) -> Array:
        keys, worth = self.importance
        rows = keys.searchsorted(step.keys).clip(max=len(keys) - 1)
        is_open = step.flows > 0
        self.worth = np.where(is_open, step.flows * worth[rows].T, 0.0)
        unknown = is_open & ((keys[rows] != step.keys) | np.isnan(self.worth))
        if unknown.any():  # half goes by chance and half evenly, as in balanced failure biasing
            guess = self.held * (step.flows / step.weights + 1 / is_open.sum(0)) / 2
            self.worth = np.where(unknown, guess, self.worth)
        total = self.worth.sum(0)
        wanted = np.where(
            total < 1 / WEIGHT_WINDOW, total, np.where(total < WEIGHT_WINDOW, 1, np.rint(total).clip(max=MOST_COPIES))
        )
        self.each = np.where(total > 0, total / wanted, 1.0)
        return self.worth / self.each

    def follow(self, branch: Array, parent: Array, weights: Array) -> None:
        self.held = self.each[parent]
