"""The chain at the starts of the cycles of its timetable: after many of them, in the long run, and on the way there.

A small chain has a matrix for the whole cycle. A large one is followed cycle by cycle until it keeps its shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from reliacli import progress
from reliacli.accuracy import ITERATIVE
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov import graph
from reliacli.markov.chain import SIGNIFICANT_FLOOR, Transitions
from reliacli.markov.embedded import LEAST_PROBABILITY, EmbeddedAnalysis, Embedding
from reliacli.markov.steady.long_run import LongRunAnalysis, spread
from reliacli.markov.steps.step_timetable import Course
from reliacli.markov.steps.stretches import MOST_DENSE_STATES, MOST_SECONDS
from reliacli.markov.steps.traversal import Traversal
from reliacli.markov.transient.exponential import UNSEEN_TERM
from reliacli.markov.transient.propagator import Propagator, normalised, repeat

UNCHANGED_SHAPE = 1e-13  # relative, in every entry: a cycle that changes a shape by no more has only rounded
REGAINED_SHAPE = 1e-6  # relative; far less than a disturbance moves between sets of even a million states
DISTURBANCE = 0.5  # relative, of each entry at most
UNCHECKED_CYCLES = 1000  # over so few, a drift that hides below UNCHANGED_SHAPE is far within the promised accuracy
LEAST_LOSS = math.sqrt(NEAR_UNDERFLOW)  # in a cycle; the weighted visits are divided by its square
LEAKING = 0  # the pool of the states that are in no closed class
QUICK_SECONDS = 0.5  # a matrix that costs less is made without trying to do without it
SQUARING_SECONDS_PER_CUBED_STATE = 2e-9  # roughly, for the powers of that matrix or for its elimination

Result = TypeVar("Result")


class Fate(NamedTuple):
    """Each is a row over the states, at the starts of cycles."""

    limit: Array  # the long-run distribution
    recurrent: Array  # above zero in the states that are visited for ever
    visits: Array  # the mean number of cycles that begin in each of the others
    cycles_before: Callable[[], Array]  # those visits, each weighted by the number of cycles before it
    error: float  # relative


class Unsettled(Exception):
    """Following the chain cycle by cycle has not given the answer in the time allowed."""


def _is_unchanged(new: Array, old: Array) -> bool:
    """Whether two rows have one shape."""
    return not old.any() or (bool(new.any()) and spread(new, old) <= UNCHANGED_SHAPE)


def _fate_of(analysis: LongRunAnalysis, matrix: Array) -> Fate:
    limit = analysis.distribution()
    visits = analysis.visits
    recurrent = analysis.recurrent[None].astype(float)
    return Fate(limit, recurrent, visits, lambda: analysis.visits_from(visits @ matrix), analysis.error)


class Cycles:
    """`entering` is the distribution (1, n) as the first cycle begins."""

    def __init__(self, traversal: Traversal, course: Course, entering: Array) -> None:
        self._traversal = traversal
        self._chain = traversal.chain
        self._course = course
        self._entering = entering
        self.error = 0.0  # relative, of taking a shape for settled

    def _next(self, vectors: Array) -> Array:
        *_, last = self._traversal.legs(vectors, self._course.cycle)
        return last.onward

    @cached_property
    def _matrix(self) -> Array:
        start = self._chain.entered(np.eye(self._chain.size), self._course.cycle[0].setting)
        return normalised(self._traversal.through(start, self._course.cycle))

    @cached_property
    def _matrix_seconds(self) -> float:
        size = self._chain.size
        if size > MOST_DENSE_STATES:
            return math.inf
        return self._traversal.stretches.seconds(self._course.cycle, size) + size**3 * SQUARING_SECONDS_PER_CUBED_STATE

    def _allowed_cycles(self) -> Iterator[int]:
        """As many as cost what the matrix would."""
        most = min(self._matrix_seconds, MOST_SECONDS) / self._traversal.stretches.seconds(self._course.cycle, 1)
        with progress.working("following cycles") as report:
            for done in count():
                if done + 1 > most:
                    raise Unsettled
                report(done)
                yield done

    def _quickest(self, by_following: Callable[[], Result], by_matrix: Callable[[], Result]) -> Result:
        if "_matrix" not in vars(self) and self._matrix_seconds > QUICK_SECONDS:
            with suppress(Unsettled):
                return by_following()
        if self._matrix_seconds > MOST_SECONDS:
            message = f"the {self._chain.size:,} states do not settle within the cycles that can be followed"
            raise Unsolvable(message, remedy="Ask for a measure at an earlier --t, or use `relia simulate`.")
        return by_matrix()

    def after(self, counts: Array) -> tuple[Array, Array]:
        """The distributions after each of some rising numbers of cycles, and the sums of those before."""
        if not counts.any():
            return self._entering, np.zeros_like(self._entering)
        return self._quickest(lambda: self._after_following(counts), lambda: self._after_squaring(counts))

    def _after_squaring(self, counts: Array) -> tuple[Array, Array]:
        cycle = Propagator(self._matrix[None], np.eye(self._chain.size)[None], np.ones((1, 1, 1)))
        vectors, sums = repeat(cycle, counts[None], self._entering[None])
        return vectors[0], sums[0]

    def _after_following(self, counts: Array) -> tuple[Array, Array]:
        vectors = np.empty((len(counts), self._chain.size))
        sums = np.empty_like(vectors)
        is_life = self._chain.chain.is_life
        living = ~self._closed_states() if is_life else np.ones(self._chain.size, bool)
        current = self._entering
        total = np.zeros_like(current)
        for done in self._allowed_cycles():
            vectors[counts == done] = current
            sums[counts == done] = total
            later = counts > done
            if not later.any():
                break
            following = self._next(current)
            if _is_unchanged(following * living, current * living):
                more = counts[later, None] - done
                self._take_for_settled(current * living, done, float(more.max()))
                vectors[later] = self._drained(current, more) if is_life else current
                sums[later] = total + more * current  # which nothing asks of a life
                break
            total = total + current
            current = following
        return vectors, sums

    def _take_for_settled(self, shape: Array, done: int, ahead: float) -> None:
        """Count the error of letting a shape, unchanged after `done` cycles, stand for so many cycles `ahead`.

        No cycle subtracts, so each adds no more to the drift than the last did. A shape that is regained after a
        disturbance drifts for about as long as that takes. Any other may drift all the way.
        """
        drifting = ahead
        if ahead > UNCHECKED_CYCLES and shape.any():
            regaining = self._cycles_to_regain(shape)
            if regaining is not None:
                drifting = min(ahead, regaining)
            elif UNCHANGED_SHAPE * ahead > ITERATIVE or self._matrix_seconds <= MOST_SECONDS:
                raise Unsettled
        self.error = max(self.error, UNCHANGED_SHAPE * (done + drifting))

    def _cycles_to_regain(self, shape: Array) -> int | None:
        """After a disturbance that keeps the mass of each pool; None if the shape does not come back.

        Between metastable sets, or down a slow leak, a cycle moves less than rounding does: any split seems settled.
        """
        pool = self._pools
        is_leaking = pool[shape[0] > SIGNIFICANT_FLOOR * shape.max()] == LEAKING
        if is_leaking.any() and not is_leaking.all():
            return None
        masses = np.bincount(pool, shape[0])
        disturbed = shape * (1 + DISTURBANCE * np.random.default_rng(0).uniform(-1, 1, shape.shape))
        for done in self._allowed_cycles():
            following = self._next(disturbed) * (shape > 0)
            found = np.bincount(pool, following[0])[pool]
            following = np.where(found > 0, following / np.where(found > 0, found, 1) * masses[pool], shape)
            if spread(following, shape) <= REGAINED_SHAPE:
                return done + 1
            if spread(following, disturbed) <= UNCHANGED_SHAPE:
                break
            disturbed = following
        return None

    def _drained(self, vector: Array, cycles: Array) -> Array:
        """A life whose survivors keep their shape, after more cycles (k, 1)."""
        alive = np.append(vector[:, :-1], [[0.0]], axis=1)
        if not alive.any():
            return vector
        following = self._next(alive / alive.sum())
        lost = following[0, -1]
        decay = cycles * (math.log1p(-lost) if lost < 1 / 2 else math.log(following[0, :-1].sum()))
        vectors = alive * np.exp(decay)
        vectors[:, -1:] = vector[0, -1] - alive.sum() * np.expm1(decay)
        return vectors

    @cached_property
    def fates(self) -> list[Fate]:
        """One; or if chances have underflowed two, with those at their least and at their most."""
        return self._quickest(lambda: [self._fate_by_following()], self._fates_by_elimination)

    def _fates_by_elimination(self) -> list[Fate]:
        size = self._chain.size
        lead, cycle, _ = self._course
        start = self._chain.entered(np.eye(size), cycle[0].setting) > 0
        source, target = np.nonzero(self._traversal.possible(start, cycle))
        transitions = Transitions(size, source, target, self._matrix[None, source, target])
        starts = self._traversal.possible(self._chain.entered(self._chain.chain.initial, 0) > 0, lead)[0]
        jumps = self._chain.chain.transitions.outflow().max() * (cycle[-1].begin + cycle[-1].length)
        underflow_error = NEAR_UNDERFLOW * (jumps + size * (len(lead) + len(cycle)))
        embedding = Embedding(transitions, self._entering, starts, underflow_error)
        chances = np.append(transitions.without_loops().weight, self._entering[:, starts])
        floors = [LEAST_PROBABILITY, underflow_error] if (chances < underflow_error).any() else [LEAST_PROBABILITY]
        return [_fate_of(EmbeddedAnalysis(embedding, floor, tight=False), self._matrix) for floor in floors]

    @cached_property
    def _pools(self) -> Array:
        """For each state, a number for its closed class under all that can happen in a cycle; or LEAKING."""
        chain, stages = self._chain, self._course.cycle
        periodic = sorted({event for stage in stages for event in stage.events})
        moves = Transitions.joined([chain.chain.transitions, *(chain.events[x].transitions for x in periodic)])
        label, closed = graph.classes(moves.select(moves.weight.max(0) > 0))
        if chain.fatal is not None:
            closed[label[chain.fatal.any(0)]] = False
        return np.where(closed[label], label + 1, LEAKING)

    def _closed_states(self) -> Array:
        if self._chain.chain.is_life:
            return np.arange(self._chain.size) == self._chain.size - 1
        return self._pools != LEAKING

    def _passing(self, closed: Array) -> tuple[Array, Array]:
        """The visits to the other states, plain and weighted. Once they keep their shape, the rest is geometric."""
        current = self._entering * ~closed
        visits = np.zeros_like(current)
        weighted = np.zeros_like(current)
        for done in self._allowed_cycles():
            if (current * (done + 1) ** 2 <= UNSEEN_TERM * visits).all():
                break
            following = self._next(current)
            lost = following[:, closed].sum() / current.sum()
            following = following * ~closed
            if _is_unchanged(following, current):
                if lost < LEAST_LOSS:  # they may never be left: that takes the structure of the matrix to tell
                    raise Unsettled
                self._take_for_settled(current, done, 2 / lost)  # the mean of the weighted visits
                kept = following.sum() / current.sum()
                return visits + current / lost, weighted + current / lost * (done + kept / lost)
            visits += current
            weighted += done * current
            current = following
        return visits, weighted

    def _limit(self, arrivals: Array) -> tuple[Array, Array]:
        """From arrivals in the closed states; and the visits on the way, as the order of steps may make some pass."""
        chain = self._chain
        visits = np.zeros_like(arrivals)
        if not chain.rate_rows.any() and all(event.is_one_off for event in chain.events):
            analysis = LongRunAnalysis.reachable(chain.rates(0), arrivals)  # only its labels move
            limit = analysis.distribution()
            self.error = max(self.error, analysis.error)
            return limit, visits
        for done in self._allowed_cycles():
            visits += arrivals
            arrivals, before = self._next(arrivals), arrivals
            if _is_unchanged(arrivals, before):
                self._take_for_settled(arrivals, done, math.inf)
                break
        return arrivals, visits

    def _fate_by_following(self) -> Fate:
        closed = self._closed_states()
        visits, weighted = self._passing(closed)
        limit = closed[None].astype(float)
        if not self._chain.chain.is_life:
            arrivals = self._entering + self._next(visits) if visits.any() else self._entering
            limit, settling = self._limit(normalised(arrivals * closed))
            visits = visits + settling * (limit == 0)
        return Fate(limit, (limit > 0).astype(float), visits, lambda: weighted, self.error)
