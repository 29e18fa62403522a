"""Follow a block of runs through time and record what each one does."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.simulation.run_time import WAIT, restore_brief
from reliacli.markov.simulation.walkers import Walker

PILOT_RUNS = 64  # enough for a median that only sizes the work
WALKER_STEP_COST = 500  # the fixed cost of a step of all runs, in transitions of one run
CROSSINGS = "crossings"  # from up to down
ENTERING = "entering "  # before a label: the count of the transitions into its states
COURSE_OF = "course of "  # before a reward that moves: a function of runs and times, for its rate and its integral
JUST_AFTER = 1 + 1e-14  # a transition this close after a time is at that time, rounded; values there are those after it


class Runs(NamedTuple):
    """By label, (runs, times): its value at each time, and its integral up to then.

    The total of CROSSINGS counts the transitions from up to down. `life` is inf for a run not seen to fail.
    """

    at: dict[str, Array]
    total: dict[str, Array]
    life: Array
    uptime: Array  # before the end of life
    unfinished: int  # runs that were still alive when the work ran out; their lives are cut short there
    transitions: int
    reached: dict[str, Array]  # by reward, (2, times): the least and the greatest rate of any run up to each time


class _Ongoing:
    """The runs that are still followed, with an entry for each in every array."""

    def __init__(self, runs: int, keys: list[str]) -> None:
        self.run = np.arange(runs)  # its row in the results
        self.now = np.zeros(runs)
        self.next_time = np.zeros(runs, int)  # the first of the times that it has not passed
        self.alive = np.ones(runs, bool)
        self.was_up = np.zeros(runs, bool)
        self.uptime = np.zeros(runs)
        self.crossings = np.zeros(runs)
        self.integrals = {key: np.zeros(runs) for key in keys}
        self.was_outside = {key: np.zeros(runs, bool) for key in keys if key.startswith(ENTERING)}

    def keep(self, rows: Array) -> None:
        self.run = self.run.take(rows)
        self.now = self.now.take(rows)
        self.next_time = self.next_time.take(rows)
        self.alive = self.alive.take(rows)
        self.was_up = self.was_up.take(rows)
        self.uptime = self.uptime.take(rows)
        self.crossings = self.crossings.take(rows)
        self.integrals = {key: values.take(rows) for key, values in self.integrals.items()}
        self.was_outside = {key: values.take(rows) for key, values in self.was_outside.items()}


class _Recorder:
    """Takes down each sojourn of the runs: the labels of a state, held from a run's `now` until some time."""

    def __init__(self, runs: int, times: Array, keys: list[str]) -> None:
        self.times = times
        self.keys = [key for key in keys if not key.startswith(ENTERING)]
        self.just_after = np.append(times * JUST_AFTER, np.inf)
        self.at = {key: np.zeros((runs, len(times))) for key in self.keys}
        self.total = {key: np.zeros((runs, len(times))) for key in (*keys, CROSSINGS)}
        self.life = np.full(runs, np.inf)
        self.uptime = np.zeros(runs)
        self.lowest = {key: np.full(len(times) + 1, np.inf) for key in keys if key.startswith("reward:")}
        self.highest = {key: -values for key, values in self.lowest.items()}

    def enter(self, ongoing: _Ongoing, labels: dict[str, Array]) -> None:
        """What happens as the sojourn begins."""
        for key in self.lowest:
            np.minimum.at(self.lowest[key], ongoing.next_time, labels[key])
            np.maximum.at(self.highest[key], ongoing.next_time, labels[key])
        ongoing.crossings += ongoing.was_up & labels["down"]
        ongoing.was_up = ~labels["down"]
        for key, was_outside in ongoing.was_outside.items():
            is_inside = labels[key.removeprefix(ENTERING)]
            ongoing.integrals[key] += was_outside & is_inside
            ongoing.was_outside[key] = ~is_inside
        failing = np.flatnonzero(ongoing.alive & labels["failed"])
        if failing.size:
            self.end_lives(ongoing, failing)

    def end_lives(self, ongoing: _Ongoing, rows: Array) -> None:
        self.life[ongoing.run[rows]] = ongoing.now[rows]
        self.uptime[ongoing.run[rows]] = ongoing.uptime[rows]
        ongoing.alive[rows] = False

    def observe(self, ongoing: _Ongoing, labels: dict[str, Any], until: Array) -> None:
        """Fill in the times that fall within the sojourn."""
        passing = np.flatnonzero(until > self.just_after[ongoing.next_time])
        if not passing.size:
            return
        next_time = self.just_after[:-1].searchsorted(until[passing])
        counts = next_time - ongoing.next_time[passing]
        rows = np.repeat(passing, counts)
        columns = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - next_time, counts)
        cells = ongoing.run[rows], columns
        elapsed = np.maximum(self.times[columns] - ongoing.now[rows], 0)
        self.total[CROSSINGS][cells] = ongoing.crossings[rows]
        for key in ongoing.was_outside:
            self.total[key][cells] = ongoing.integrals[key][rows]
        for key in self.keys:
            values = labels[key][rows]
            earned = values * elapsed
            if course := labels.get(COURSE_OF + key):
                values, earned = course(rows, self.times[columns])
            self.at[key][cells] = values
            self.total[key][cells] = ongoing.integrals[key][rows] + earned
        ongoing.next_time[passing] = next_time

    def leave(self, ongoing: _Ongoing, labels: dict[str, Array], until: Array, absorbed: Array) -> None:
        """Add the whole sojourn to the integrals. That of an absorbed run has no end."""
        sojourn = np.where(absorbed, 0.0, until - np.where(absorbed, 0.0, ongoing.now))
        restore_brief(sojourn, labels[WAIT], until)
        for key in self.keys:
            ongoing.integrals[key] += labels[key] * sojourn
        ongoing.uptime += ongoing.was_up * sojourn
        ongoing.now = until
        never_fails = absorbed & ongoing.alive
        if never_fails.any():
            self.uptime[ongoing.run[never_fails]] = np.where(ongoing.was_up, np.inf, ongoing.uptime)[never_fails]

    def reached(self) -> dict[str, Array]:
        return {
            key: np.array([np.minimum.accumulate(self.lowest[key][:-1]), np.maximum.accumulate(self.highest[key][:-1])])
            for key in self.lowest
        }


def follow(
    walker: Walker, random: Generator, runs: int, times: Array, keys: list[str], to_failure: bool, most_work: float
) -> Runs:
    """Go on to the last of the rising `times`, and with `to_failure` also to each run's first failure.

    `keys` name the labels to record; 'not KEY' is the opposite of one, summed on its own so that it does not cancel.
    Runs go from one transition to the next, so there is no time step and no error from one. `most_work`, in
    transitions, ends only the wait for failures: every run reaches the last time.
    """
    recorder = _Recorder(runs, times, keys)
    ongoing = _Ongoing(runs, keys)
    state = walker.start(random, runs)
    opposites = {key: key.removeprefix("not ") for key in keys if key.startswith("not ")}
    transitions = 0
    work = 0
    while len(ongoing.run) and (work < most_work or (ongoing.next_time < len(times)).any()):
        labels, until = walker.step(state, ongoing.now, random)
        labels |= {key: ~labels[opposite] for key, opposite in opposites.items()}
        transitions += len(until)
        work += len(until) + WALKER_STEP_COST

        absorbed = np.isinf(until)
        recorder.enter(ongoing, labels)
        recorder.observe(ongoing, labels, until)
        recorder.leave(ongoing, labels, until, absorbed)

        has_times_left = ongoing.next_time < len(times)
        goes_on = ~absorbed & (has_times_left | (ongoing.alive & to_failure))
        if not goes_on.all():
            kept = np.flatnonzero(goes_on)
            ongoing.keep(kept)
            state = {key: values.take(kept, -1) for key, values in state.items()}
    recorder.end_lives(ongoing, np.flatnonzero(ongoing.alive))
    unfinished = len(ongoing.run)
    return Runs(
        recorder.at, recorder.total, recorder.life, recorder.uptime, unfinished, transitions, recorder.reached()
    )


class Pace(NamedTuple):
    steps: int
    duration: float  # that they typically take; or until the last run was absorbed
    is_absorbed: bool  # whether all runs were, within those steps


def pilot_pace(walker: Walker, random: Generator, steps: int, latest: float = np.inf) -> Pace:
    """Once a run has passed the `latest` time, the rest is extrapolated."""
    state = walker.start(random, PILOT_RUNS)
    now = np.zeros(PILOT_RUNS)
    for taken in range(1, steps + 1):
        _, until = walker.step(state, now, random)
        absorbed = np.isinf(until)
        now = np.where(absorbed, now, until)
        if absorbed.all():
            return Pace(steps, float(now.max()), True)
        if now.max() > latest:
            return Pace(steps, float(now.mean()) * steps / taken, False)
    return Pace(steps, float(np.median(now[~absorbed])), False)
