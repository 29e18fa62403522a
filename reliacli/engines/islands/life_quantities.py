"""The quantities of a system that is taken apart, up to its first failure."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.lives import Lives
from reliacli.engines.islands.quantities import Evaluation, instants_of, signal_of
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.protocol import FOREVER
from reliacli.engines.quantity import (
    ALIVE,
    DENSITY,
    RELIABILITY,
    Frequency,
    Kind,
    Probability,
    Quantity,
    StateSet,
)
from reliacli.engines.value import Value
from reliacli.errors import Declined, Unsolvable
from reliacli.floats import LATEST_TIME
from reliacli.model.expressions.tree import call
from reliacli.stats import quadrature

CYCLE_RUNG = 1.4  # of the times at which a life in steps may be cut off: every cycle too many is costly
EXTINCTION_STRIDE = 1024  # each look at a life in steps is costly, so they are few
NEGLIGIBLE_TAIL = 1e-17  # of the integral of a survival function


class LifeEvaluation(Evaluation):
    """The system up to its first failure."""

    def __init__(self, lives: Lives) -> None:
        super().__init__(lives)
        self.lives = lives
        self._integrals: dict[tuple[Part, bool], Value] = {}

    @cached_property
    def failure(self) -> Part:
        return self.lives.part()

    def _survival(self, ended: Part) -> Signal:
        return signal_of(ended, Probability(ALIVE), self.batch)

    def _ended(self, states: StateSet) -> Part:
        """Whether the time in some states is over for good."""
        conditions = self.lives.system.conditions
        if states == ALIVE or conditions.down is conditions.failed:
            return self.failure
        down = conditions.down.tree
        failed = conditions.failed.tree
        surviving_down = self.lives.restatements(conditions.down.derive(call("and", down, call("not", failed))))
        if not any(each.condition.top.diagram.root for each in surviving_down):
            return self.failure
        either = conditions.down.derive(call("or", down, failed))
        recurs = self.lives.is_in_steps([either]) or self.lives.is_ever_repaired(either)
        if recurs or not self.lives.needs_no_chain(conditions.failed):
            remedy = "Ask for mttf, or use `relia simulate`."
            raise Declined("the time up before a failure does not come apart where down is not failed", remedy=remedy)
        return self.lives.condition(either)

    def _extinction(self, time: float, latest: float) -> float:
        """A time by which nothing survives, in strides from an early one."""
        alive = self._survival(self.failure)
        while time < latest and alive.at(Instants(np.array([time]))).any():
            time *= EXTINCTION_STRIDE
        return min(time, latest)

    def _end_of(self, survival: Signal) -> Array:
        """After which it adds nothing to its integral, even weighted by the time."""
        timing = survival.timing
        end = min(survival.settling_time(), LATEST_TIME)
        periods = [float(calendar.period) for calendar in timing.calendars if calendar.is_of_steps]
        start = min(periods, default=timing.shortest)
        if periods:
            end = self._extinction(start, end)
        if not 0 < start < end:
            return np.array([end])
        ladder = quadrature.graded(np.array([min(start, timing.shortest), end]))
        if periods:
            ladder = np.union1d(ladder, start * CYCLE_RUNG ** np.arange(np.log(end / start) // np.log(CYCLE_RUNG)))
        when = instants_of(survival, ladder)
        alive = self._survival(self.failure).at(when)  # which never rises
        weights = np.diff(ladder**2)
        beyond = np.cumsum((alive[:, :-1] * weights)[:, ::-1], axis=1)[:, ::-1]
        before = np.cumsum(survival.at(when)[:, 1:] * weights, axis=1)
        negligible = (beyond[:, 1:] <= NEGLIGIBLE_TAIL * before[:, :-1]).all(0)
        return ladder[1:][np.append(negligible, True)][:1]

    def _moment(self, ended: Part, by_time: bool) -> Value:
        if (ended, by_time) not in self._integrals:
            survival = self._survival(ended)
            endless = self.at(survival, FOREVER).value > 0
            value = Value.of(np.full((self.batch, 1), np.inf))
            if not endless.all():
                value = self.whole_integral(survival, self._end_of(survival), endless, by_time)
            self._integrals[ended, by_time] = value
        return self._integrals[ended, by_time]

    def _whole_life(self, kind: Kind, states: StateSet) -> Value:
        components = self.lives.system.of_components()
        if components and all(x.unreliability and not x.is_timed for x in components.components.values()):
            remedy = "Give the components a failure_rate, an mttf or a life."
            raise Unsolvable("components with a fixed probability have no time to failure", remedy=remedy)
        ended = self._ended(states)
        mean = self._moment(ended, by_time=False)
        if kind is Kind.LIFE_TOTAL:
            return mean
        from reliacli.engines.islands import integrals

        endless = np.isinf(mean.value)
        finite = Value.of(0.0).where(endless, mean)
        square = Value(finite.value**2, 2 * finite.value * finite.error)
        second_moment = self._moment(ended, by_time=True)
        return mean.where(endless, second_moment.minus(square, self.accuracy / integrals.INTEGRAL_MARGIN))

    def value(self, quantity: Quantity) -> Value:
        subject = quantity.subject
        assert isinstance(subject, Probability | Frequency)
        if quantity.is_whole_life:
            return self._whole_life(quantity.kind, subject.states)
        if quantity.kind is Kind.HAZARD:
            return self.value(DENSITY).over(self.value(RELIABILITY))
        return self.at(signal_of(self.failure, subject, self.batch))
