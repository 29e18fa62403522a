"""Integrate the forward equations of a chain whose rates vary smoothly, to a relative accuracy in each state.

scipy's integrators do not meet that. They control a norm, not each state, and say nothing of the global error. They
evaluate the rates at the start, where a hazard may be infinite, and their LU loses slow rates beside fast ones.

Each step is taken by two Radau collocations. The finer is kept. Their difference is its local error, and that is
carried on by the chain itself, as a second distribution. Steps after the first are taken in the logarithm of the time,
in which a power of the time is smooth, however near its singularity.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov.varying.collocation import Radau
from reliacli.markov.varying.stage_elimination import StageElimination

if TYPE_CHECKING:
    from reliacli.markov.varying.waveform import Waveforms

FINE = Radau(12)
COARSE = Radau(9)
NODES = np.append(FINE.nodes, COARSE.nodes)
COARSE_AT_FINE = COARSE.basis(FINE.nodes)
FINE_AT_COARSE = FINE.basis(COARSE.nodes)

STEP_ROUNDING = 5e-14  # relative, in each step: the derivative of twelve stages has entries of some hundreds
STEP_SAFETY = 0.85  # of the step that the error just allows
MOST_GROWTH = 3.0  # from one step to the next, so that a quick change is followed to its end
MOST_SHRINKAGE = 0.2  # after a step that failed
LONGEST_LOG_STEP = 40.0  # a factor of 2e17 in the time, beyond which the start of a step is lost in its end
LEAST_LOG_STEP = 1e-10  # in shorter steps the rounding of the time shows
UNRESOLVED = 100.0  # where no step is short enough, both collocations may miss so many times their difference
MISSED_PER_POWER = 4.0  # or, if a rate integrates to a small power of the time, this over that power
LEAST_POWER = 1e-9  # stands for that of a rate with no finite integral
MOST_TRIALS = 20_000  # in one smooth piece

CHEAP_ELIMINATION = 15  # products of blocks for each state and transition; some forty sweeps cost as much
ALWAYS_ELIMINATED = 5_000  # products of blocks, which take less time than importing scipy
MOST_ELIMINATION = 400_000  # products of blocks: a second for each step, and 500 MB
MOST_WAVEFORM_SWEEPS = 240  # with more, two shorter steps are as quick
SWEEP_SHARE = 1e-3  # of the tolerance, that is left to the relaxation
CARRIED_ERROR_TOLERANCE = 0.05  # relative: an error need not be known better

# At some offsets: the rates (offsets, edges), and the rewards to accumulate (offsets, states, rewards).
Sampler = Callable[[Array], tuple[Array, Array]]


class Tolerance(NamedTuple):
    """Of each probability in each step."""

    relative: float
    floor: float


class Piece(NamedTuple):
    """A time in which all is smooth. Offsets count from its start, where rates may be infinite."""

    length: float
    sample: Sampler
    least_offset: float  # that can be told from the start
    first_stop: float  # an offset at which small probabilities must already have their digits
    counted: Array | None = None  # the states to whose probability the floor is relative


@dataclass(frozen=True)
class Step:
    """Polynomials (points, states and then totals)."""

    begin: float
    end: float
    fine: Array
    coarse: Array
    inherited: Array  # the error that earlier steps have left

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """Values and their errors."""
        places = np.log(offsets / self.begin) / math.log(self.end / self.begin) if self.begin else offsets / self.end
        basis = FINE.basis(places)
        values = basis @ self.fine
        local = np.abs(values - COARSE.basis(places) @ self.coarse) + STEP_ROUNDING * np.abs(basis) @ np.abs(self.fine)
        return values, local + np.abs(basis @ self.inherited)


class StageSolver:
    """Chooses between elimination and relaxation, for one graph without loops."""

    def __init__(self, size: int, source: Array, target: Array) -> None:
        self._graph = size, source, target
        cheap = max(ALWAYS_ELIMINATED, CHEAP_ELIMINATION * (size + len(source)) // 4)
        self._elimination = StageElimination.planned(*self._graph, min(cheap, MOST_ELIMINATION))
        self._is_relaxed = self._elimination is None

    @cached_property
    def _waveforms(self) -> list[Waveforms]:
        from reliacli.markov.varying.waveform import Waveforms

        return [Waveforms(*self._graph, scheme.derivative) for scheme in (FINE, COARSE)]

    @cached_property
    def _costly_elimination(self) -> StageElimination | None:
        return StageElimination.planned(*self._graph, MOST_ELIMINATION)

    def solve(self, rates: Array, start: Array, error: Array, tolerance: Tolerance) -> tuple[Array, ...] | None:
        """The fine and the coarse solution and the error, each (states, stages); None if the step is too long."""
        if self._is_relaxed and (found := self._relaxed(rates, start, error, tolerance)):
            return found
        elimination = self._elimination or self._costly_elimination
        if elimination is None:
            return None
        both = np.stack([start, error], -1)[:, None] * FINE.of_start[:, None]
        fine = elimination.solve(FINE.derivative, rates[:, : FINE.stages], both)
        right = np.outer(start, COARSE.of_start)[..., None]
        coarse = elimination.solve(COARSE.derivative, rates[:, FINE.stages :], right)
        return fine[..., 0], coarse[..., 0], fine[..., 1]

    def _relaxed(self, rates: Array, start: Array, error: Array, tolerance: Tolerance) -> tuple[Array, ...] | None:
        finely, coarsely = self._waveforms
        limits = SWEEP_SHARE * tolerance.relative, SWEEP_SHARE * tolerance.floor, MOST_WAVEFORM_SWEEPS
        still = np.ones(FINE.stages)
        finely.prepare(rates[:, : FINE.stages])
        fine = finely.solve(np.outer(start, FINE.of_start), np.outer(start, still), *limits)
        if fine is None:
            return None
        coarsely.prepare(rates[:, FINE.stages :])
        guess = np.column_stack([start, fine]) @ FINE_AT_COARSE.T
        coarse = coarsely.solve(np.outer(start, COARSE.of_start), guess, *limits)
        right = np.outer(error, FINE.of_start)
        carried = finely.solve(right, np.outer(error, still), CARRIED_ERROR_TOLERANCE, *limits[1:])
        if coarse is None or carried is None:
            return None
        return fine, coarse, np.abs(carried) + limits[0] * np.abs(fine)


def _with_totals(scheme: Radau, start: Array, stages: Array, rewards: Array) -> Array:
    """The polynomial of the probabilities (states, stages) and of the rewards that they accumulate."""
    earned = scheme.integral @ (stages.T[:, None] @ rewards)[:, 0]
    return np.vstack([start, np.hstack([stages.T, start[len(stages) :] + earned])])


class March:
    """`values` are the probabilities of the states and then the totals of the rewards; `errors` are absolute."""

    def __init__(self, solver: StageSolver, initial: Array, totals: int, tolerance: Tolerance) -> None:
        self.solver = solver
        self.size = len(initial)
        self.tolerance = tolerance
        self.values = np.append(initial, np.zeros(totals))
        self.errors = np.zeros(len(self.values))
        self._opening = math.inf  # the length to try for the first step of a piece

    def _trial(self, piece: Piece, begin: float, end: float) -> tuple[Step | None, float]:
        """A step, and its local error as a multiple of what is allowed."""
        if begin:
            span = math.log1p((end - begin) / begin)
            offsets = np.minimum(begin * np.exp(span * NODES), end)
            pace = span * offsets
        else:
            offsets = end * NODES
            pace = np.full(len(NODES), end)
        rates, rewards = piece.sample(offsets)
        rewards = rewards * pace[:, None, None]
        start = self.values[: self.size]
        floor = self.tolerance.floor * (1 if piece.counted is None else np.abs(start[piece.counted]).sum())
        tolerance = self.tolerance._replace(floor=max(floor, np.finfo(float).tiny))
        solved = self.solver.solve(rates.T * pace, start, self.errors[: self.size], tolerance)
        if solved is None:
            return None, math.inf
        sizes = np.abs(rewards[: FINE.stages])
        fine = _with_totals(FINE, self.values, solved[0], rewards[: FINE.stages])
        coarse = _with_totals(COARSE, self.values, solved[1], rewards[FINE.stages :])
        inherited = _with_totals(FINE, self.errors, np.abs(solved[2]), sizes)
        allowed = tolerance.relative * np.abs(fine[1:]) + tolerance.floor
        if sizes.size:
            turnover = (np.abs(solved[0].T[:, None]) @ sizes)[:, 0].mean(0)  # gains and losses may cancel
            allowed[:, self.size :] += tolerance.relative * turnover + tolerance.floor * sizes.max((0, 1))
            inherited[1:, self.size :] += STEP_ROUNDING * turnover
        excess = float((np.abs(fine[1:] - COARSE_AT_FINE @ coarse) / allowed).max())
        return (Step(begin, end, fine, coarse, inherited), excess) if math.isfinite(excess) else (None, math.inf)

    def _accept(self, step: Step, margin: float) -> None:
        """Its local error is the difference of the collocations times the margin."""
        self.values = step.fine[-1].copy()
        local = np.abs(self.values - step.coarse[-1]) * margin
        self.errors = np.abs(step.inherited[-1]) + local + STEP_ROUNDING * np.abs(self.values)

    def _first_step(self, piece: Piece) -> tuple[Step, float]:
        """Where rates are singular, it ends so early that all it does is below the floor."""
        end = min(piece.length, piece.first_stop, self._opening)
        shrinkage = MOST_SHRINKAGE
        while True:
            step, excess = self._trial(piece, 0.0, end)
            if step and (excess <= 1 or end <= piece.least_offset):
                self._accept(step, 1 if excess <= 1 else _singular_margin(piece, end))
                return step, excess
            if end <= piece.least_offset:
                raise _too_hard()
            end = max(end * shrinkage, piece.least_offset)
            shrinkage *= math.sqrt(MOST_SHRINKAGE)

    def through(self, piece: Piece) -> Iterator[Step]:
        step, excess = self._first_step(piece)
        yield step
        last = step
        span = math.log1p(_factor(min(excess, 1)))
        for _ in range(MOST_TRIALS):
            if last.end >= piece.length:
                self._opening = MOST_GROWTH * max(last.end - last.begin, last.end * math.expm1(min(span, 1)) / 2)
                return
            left = math.log(piece.length / last.end)
            end = piece.length if left * STEP_SAFETY <= span else last.end * math.exp(min(span, left / 2))
            trial, excess = self._trial(piece, last.end, end)
            is_least = span <= LEAST_LOG_STEP
            span = min(max(math.log(end / last.end) * _factor(excess), LEAST_LOG_STEP), LONGEST_LOG_STEP)
            if trial and (excess <= 1 or is_least):
                self._accept(trial, 1 if excess <= 1 else UNRESOLVED)
                last = trial
                yield trial
        raise _too_hard()


def _singular_margin(piece: Piece, end: float) -> float:
    """For a first step that is still too long. The more of a rate lies before its first node, the less it sees."""
    (halfway, at_end), _ = piece.sample(np.array([end / 2, end]))
    is_falling = (halfway > at_end) & (at_end > 0)
    power = 1 + np.log2(at_end[is_falling] / halfway[is_falling]).min(initial=0)
    return max(UNRESOLVED, MISSED_PER_POWER / max(power, LEAST_POWER))


def _factor(excess: float) -> float:
    """By which the step may change."""
    allowed = STEP_SAFETY * excess ** (-1 / (COARSE.stages + 1)) if excess else MOST_GROWTH
    return min(max(allowed, MOST_SHRINKAGE), MOST_GROWTH)


def _too_hard() -> Unsolvable:
    message = f"the rates that depend on t could not be followed in {MOST_TRIALS:,} steps"
    return Unsolvable(message, remedy="Ask for an earlier --t, or use `relia simulate`.")
