"""Follow weighted runs that split on the way to a rare event, and are thinned out elsewhere.

A branch of weight w goes on in a random number of copies with mean a, each of weight w/a. Whatever a is, every
weighted sum keeps its expectation, and the descendants of one run are a sample independent of the others.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.simulation.branches import Branches, branch
from reliacli.markov.simulation.histories import CROSSINGS, JUST_AFTER
from reliacli.markov.simulation.races import AGE, Field, Race

FIRST_FAILURES = "first failures"
MOST_CELLS = 60_000_000  # numbers held for the runs of one step
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # odd, and without pattern


class Unmanageable(Exception):
    """The runs multiply beyond the memory, or do not end."""


class Series(NamedTuple):
    """What is summed in each interval of time: the entries of a kind, or the integral of a label."""

    label: str
    at_end: bool = False  # the label's value at the end of the interval instead

    @property
    def is_of_state(self) -> bool:
        return self.label not in (CROSSINGS, FIRST_FAILURES)


class Course(NamedTuple):
    """If the one end is inf, a run is a cycle: it lasts until it fails or is as it was at the start."""

    ends: Array  # of the intervals of time
    series: list[Series]
    only_lives: bool  # whether a run may stop at its first failure
    most_steps: int


class Step(NamedTuple):
    keys: Array  # a hash of all that is discrete in each run
    interval: Array
    root: Array  # the run of the start from which each descends
    weights: Array
    presence: Array  # (series, runs): the weight of the runs that are where a series counts
    scores: Array  # (series, runs), weighted
    flows: Array  # (branches, runs): the weight of each branch that goes on


class Guide(Protocol):
    def copies(self, step: Step) -> Array:
        """The mean number for each branch."""

    def follow(self, branch: Array, parent: Array, weights: Array) -> None:
        """Take note of the runs of the next step."""


def _hash(columns: list[Array]) -> Array:
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys + column.astype(np.uint64) + np.uint64(1)) * HASH_FACTOR
        keys ^= keys >> np.uint64(32)
    return keys


def _label(field: Field, key: str) -> Array:
    return ~field.labels[key.removeprefix("not ")] if key.startswith("not ") else field.labels[key]


def _scores(
    course: Course, field: Field, entries: dict[str, Array], branches: Branches, goes_on: Array
) -> tuple[Array, Array]:
    """Where each series counts, and what it gains; unweighted."""
    wait = np.where(goes_on, branches.mean_wait(), 0.0)
    if np.isinf(wait).any():
        raise Unmanageable
    presence = []
    scores = []
    for label, at_end in course.series:
        if label in entries:
            presence.append(entries[label])
            scores.append(entries[label])
        else:
            presence.append(_label(field, label) & goes_on)
            scores.append(presence[-1] * (branches.chances[-1] if at_end else wait))
    return np.array(presence), np.array(scores)


def _drawn_copies(means: Array, random: Generator) -> tuple[Array, Array]:
    """The branch and the parent of each copy. Systematic sampling gives a parent nearly its mean number in all."""
    counts = np.diff(np.floor(means.cumsum(0) + random.random(means.shape[1])), axis=0, prepend=0).astype(int)
    cells = np.nonzero(counts)
    return np.repeat(cells[0], counts[cells]), np.repeat(cells[1], counts[cells])


def split(race: Race, course: Course, guide: Guide, random: Generator, runs: int) -> Array:
    """The sums of each run's descendants, (series, runs, intervals)."""
    sums = np.zeros((len(course.series), runs, len(course.ends)))
    limits = course.ends * JUST_AFTER
    state = race.start(random, runs)
    root = np.arange(runs)
    weights = np.ones(runs)
    now = np.zeros(runs)
    interval = np.zeros(runs, int)
    alive = np.ones(runs, bool)
    was_up = np.zeros(runs, bool)
    for steps in range(course.most_steps):
        field = race.line_up(state, now)
        place = _hash(list(field.frame.values.values()))
        entries = {CROSSINGS: was_up & field.labels["down"], FIRST_FAILURES: alive & field.labels["failed"]}
        alive &= ~field.labels["failed"]
        goes_on = alive.copy() if course.only_lives else np.ones(len(now), bool)
        if not steps:
            origin = place[0]
        elif np.isinf(limits[0]):
            goes_on &= (place != origin) | state[AGE].any(0)
        branches = branch(field, now, limits[interval], race.fixed_times, random)
        presence, scores = (weights * x for x in _scores(course, field, entries, branches, goes_on))
        for total, gains in zip(sums, scores):
            rows = np.flatnonzero(gains)
            np.add.at(total, (root[rows], interval[rows]), gains[rows])

        flows = branches.chances * (weights * goes_on)
        flows[-1] *= interval < len(limits) - 1
        counted = [entries[label] for label, _ in course.series if label in entries]
        lives = [alive] if Series(FIRST_FAILURES) in course.series else []
        keys = _hash([place, interval, goes_on, field.labels["down"], *lives, *counted])
        means = guide.copies(Step(keys, interval, root, weights, presence, scores, flows))
        if not means.sum() * (race.width + len(means)) < MOST_CELLS:
            raise Unmanageable
        taken, parent = _drawn_copies(means, random)
        if not len(parent):
            return sums
        weights = flows[taken, parent] / means[taken, parent]
        guide.follow(taken, parent, weights)
        winners = branches.winners(taken, parent, random)
        state = {key: values.take(parent, -1) for key, values in state.items()}
        race.finish(field, state, winners, random)
        root = root[parent]
        now = winners.until
        interval = interval[parent] + (taken == len(means) - 1)
        alive = alive[parent]
        was_up = ~field.labels["down"][parent]
    raise Unmanageable
