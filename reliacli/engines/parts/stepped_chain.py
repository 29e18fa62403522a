"""A chain whose rates, or whose failed states, move in steps, as a part."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.chain_part import OUTCOME, Lumping, fingerprint
from reliacli.engines.parts.part import (
    NO_FLOWS,
    SILENT,
    Calendar,
    Chances,
    Instants,
    Part,
    Schedule,
    Timing,
    outcome_count,
)
from reliacli.engines.parts.step_list import schedules_of_steps
from reliacli.markov.chain import Chain, Reward, Transitions
from reliacli.markov.steps.step_chain import StepChain
from reliacli.markov.steps.step_process import StepProcess, as_written
from reliacli.markov.transient.ladder import Ladder


def step_fingerprint(steps: StepChain, classes: Array) -> Hashable:
    """Equal for chains with equal numbers, whatever their states are called."""
    chain = replace(steps.chain, labels={OUTCOME: classes}, events=steps.events)
    fatal = b"" if steps.fatal is None else steps.fatal.tobytes()
    return fingerprint(chain), steps.ends, steps.settings.tobytes(), steps.rate_rows.tobytes(), fatal


class SteppedChain(Part):
    """Like islands share one. Its flows leave out the moves that events make."""

    def __init__(self, steps: StepChain, classes: Array) -> None:
        self.steps = steps
        self.process = StepProcess(steps)
        self.outcomes = outcome_count(classes)
        self._chain = replace(steps.chain, labels={OUTCOME: classes.astype(np.int32)}, events=steps.events)
        self._lumping = Lumping(self._with_any_failure(), self.outcomes)
        self._rewards = cache(self._weights)
        self._ladder = cache(lambda setting: Ladder(steps.rates(setting).dense()))
        self._known: dict[tuple[Fraction, bool], Array] = {}  # a quadrature asks for the same origins again and again

    def _with_any_failure(self) -> Chain:
        """In a life, the transitions that lead to the last state differ from step to step."""
        if self.steps.fatal is None:
            return self._chain
        first, last = np.array([[0], [self.steps.size - 1]])
        return replace(self._chain, transitions=Transitions(self.steps.size, first, last, np.ones((1, 1))), events=())

    @property
    def moves(self) -> Array:
        return self._lumping.moves

    @property
    def width(self) -> int:
        return self.outcomes + self.moves.shape[1] + self.steps.size

    def _weights(self, setting: int) -> Array:
        """(outcomes and then moves, states)"""
        rates = self.steps.rates(setting)
        chain = replace(self._chain, transitions=rates)
        return np.vstack([self._lumping.membership(chain)[0], self._lumping.weights(chain, rates)[0]])

    @cached_property
    def _average(self) -> Array:
        by_setting = np.stack([self._rewards(setting) for setting in range(len(self.steps.rate_rows))], axis=1)
        return np.array([self.process.long_run_rate(Reward(rows)) for rows in by_setting])

    def _at_times(self, times: Array) -> Array:
        finite = np.isfinite(times)
        values = np.zeros((len(self._rewards(0)), len(times)))
        if not finite.all():
            values[:] = self._average
        if finite.any():
            vectors, settings = self.process.distributions(as_written(times[finite]))
            values[:, finite] = np.transpose([self._rewards(x) @ each for x, each in zip(settings.tolist(), vectors)])
        return values

    def _after(self, origins: Sequence[Fraction], offsets: Array, in_regime: bool) -> Array:
        steps = self.steps
        if new := [origin for origin in origins if (origin, in_regime) not in self._known]:
            self._known |= zip(((origin, in_regime) for origin in new), self.process.distributions(new, in_regime)[0])
        vectors = np.array([self._known[origin, in_regime] for origin in origins])
        places = [bisect_right(steps.ends, origin % steps.ends[-1]) for origin in origins]
        settings = np.array(steps.dynamics)[steps.settings[places]]
        values = np.zeros((len(self._rewards(0)), len(origins), len(offsets)))
        for setting in np.unique(settings).tolist():
            ahead = self._ladder(setting).expectations(self._rewards(setting)[None], offsets)[0]
            rows = settings == setting
            values[:, rows] = (ahead @ steps.entered(vectors[rows], setting).T).transpose(1, 2, 0)
        return values.reshape(len(values), -1)

    def _chances(self, when: Instants) -> Chances:
        if when.phases is not None and self.process.timetable.period not in when.phases:
            values = self._average
        elif when.origins:
            values = self._after(when.origins, when.offsets, in_regime=when.phases is not None)
        else:
            values = self._at_times(when.times)
        flows = values[self.outcomes :, None] * (when.jump is None) if when.flows else NO_FLOWS
        return Chances(values[: self.outcomes, None], flows)

    @cached_property
    def timing(self) -> Timing:
        events = (Schedule(SILENT, event.first, event.every) for event in self.steps.events)
        calendar = Calendar((*schedules_of_steps(self.steps.ends, SILENT), *events), self.process.timetable.period)
        fastest = self.steps.chain.transitions.outflow().max()
        return Timing(1 / fastest if fastest else math.inf, calendars=(calendar,), accuracy=self.process.accuracy)

    def settling_time(self) -> float:
        return math.inf
