"""The quantities of a system that is taken apart, for one batch of parameter values."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.lives import Lives
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.protocol import FOREVER
from reliacli.engines.quantity import (
    ALIVE,
    DENSITY,
    DOWN,
    RELIABILITY,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    StateSet,
)
from reliacli.engines.value import Value
from reliacli.errors import Declined, ReliaError, Unsolvable
from reliacli.floats import LATEST_TIME
from reliacli.model.definition import GeneratedSystem
from reliacli.model.expressions.tree import Expression, call
from reliacli.stats import quadrature

CYCLE_RUNG = 1.4  # of the times at which a life in steps may be cut off: every cycle too many is costly
EXTINCTION_STRIDE = 1024  # each look at a life in steps is costly, so they are few
NEGLIGIBLE_TAIL = 1e-17  # of the integral of a survival function


def expression_of(system: GeneratedSystem, states: StateSet) -> Expression:
    """That of the set, or of its complement if it is negated."""
    conditions = system.conditions
    if states.is_group:
        return conditions.groups[states.name]
    return conditions.down if states.label == DOWN.label else conditions.failed


def _signal(part: Part, subject: Probability | Frequency, batch: int) -> Signal:
    """For a part that has outcome 1 in the states of the subject's label."""
    inside = int(not subject.states.negated)
    if isinstance(subject, Frequency):
        return Signal([(part, (part.moves[1] == inside).astype(float))], batch, of_flows=True)
    return Signal([(part, np.eye(2)[inside])], batch)


def _instants_of(signal: Signal, times: Array) -> Instants:
    """A calendar needs late times as exact origins."""
    if signal.timing.calendars:
        return Instants(np.zeros(1), [Fraction(time) for time in times.tolist()])
    return Instants(times)


class Evaluation:
    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.batch = assembly.scope.size
        self.times = assembly.setting.times
        self.notes: list[str] = []
        self.accuracy = 0.0
        self._instants: dict[tuple[bytes, bool], Instants] = {}  # shared by signals, so that parts answer once

    def estimated(self, signal: Signal, compute: Callable[[Signal], Array]) -> Value:
        self.accuracy = max(self.accuracy, signal.timing.accuracy)
        return Value.of(compute(signal), compute(signal.error()) if signal.timing.is_estimated else None).floored(False)

    def at(self, signal: Signal, times: Array | None = None) -> Value:
        times = self.times if times is None else times
        when = self._instants.setdefault((times.tobytes(), signal.of_flows), Instants(times, flows=signal.of_flows))
        return self.estimated(signal, lambda each: each.at(when))

    def integral(self, signal: Signal, ends: Array, by_time: bool = False) -> Value:
        from reliacli.engines.islands import integrals

        return self.estimated(signal, lambda each: integrals.integrals(each, ends, by_time))

    def whole_integral(self, signal: Signal, end: Array, endless: Array, by_time: bool = False) -> Value:
        """Over all time: infinite where `endless`. Elsewhere the signal has died away by `end`, if that is in range."""
        from reliacli.engines.islands import integrals

        total = self.integral(signal, end, by_time)
        if end[0] >= LATEST_TIME:
            tail = signal.at(_instants_of(signal, end)) * end ** (2 if by_time else 1)
            if (~endless & (tail > integrals.tolerance(signal) * total.value)).any():
                message = f"times beyond {LATEST_TIME:g}, where integrals stop, still add to the result"
                raise Declined(message, remedy="Ask for measures at a finite --t.")
        return Value.of(np.inf).where(endless, total)


class SystemEvaluation(Evaluation):
    """The system with all its repairs."""

    def __init__(self, assembly: Assembly) -> None:
        super().__init__(assembly)
        self._parts: dict[str, Part] = {}
        self._averages: dict[object, Value] = {}

    def part(self, states: StateSet) -> Part:
        expression = expression_of(self.assembly.system, states)
        if states.label not in self._parts and self.assembly.is_in_steps([expression]):
            self._parts[states.label] = self.assembly.condition(expression)
        if states.label not in self._parts:
            restated = self.assembly.restated(expression)
            diagram = restated.condition.top.diagram
            if states.label == DOWN.label and not diagram.layers:
                self.notes.append(
                    f"the system is {'never' if diagram.root else 'always'} up, whatever its components do"
                )
            self._parts[states.label] = restated.part(restated.condition)
        return self._parts[states.label]

    def steady(self, signal: Signal, pointwise: bool = False) -> Value:
        timing = signal.timing
        if timing.clockworks > (0 if pointwise or timing.calendars else 1):
            remedy = "Give a time with --t, or use `relia simulate`."
            raise Declined("units with a fixed life and a fixed repair time never settle to a long run", remedy=remedy)
        if not timing.calendars:
            return self.at(signal, FOREVER)
        from reliacli.engines.islands import regime
        from reliacli.engines.readings import no_limit

        if pointwise and not all(calendar.is_of_steps for calendar in timing.calendars):
            refusal = no_limit("periodic events keep it moving")
            raise Declined(refusal.message, remedy=refusal.remedy)
        self.accuracy = max(self.accuracy, timing.accuracy)
        key = signal.of_flows, signal.constant, *((part, weights.tobytes()) for part, weights in signal.terms)
        if key not in self._averages:
            average = regime.average(signal)
            if timing.is_estimated:
                of_parts = regime.average(signal.error())
                average = Value(average.value, average.error + of_parts.value + of_parts.error)
            self._averages[key] = average.floored(False)
        return self._averages[key]

    def _total_for_ever(self, signal: Signal) -> Value:
        endless = self.steady(signal).value > 0
        if endless.all():
            return Value.of(np.full((self.batch, 1), np.inf))
        end = np.array([min(signal.settling_time(), LATEST_TIME)])
        return self.whole_integral(signal, end, endless)

    def over_time(self, kind: Kind, signal: Signal) -> Value:
        times, forever = self.times, np.isinf(self.times)
        if kind is Kind.STEADY:
            return self.steady(signal)
        finite = np.where(forever, 0.0, times)
        if kind is Kind.AT:
            if not forever.any():
                return self.at(signal)
            if signal.of_flows and signal.timing.calendars:
                from reliacli.engines.readings import CYCLING

                self.notes.append(CYCLING)
            return self.steady(signal, pointwise=not signal.of_flows).where(forever, self.at(signal, finite))
        total = self.integral(signal, finite)
        if kind is Kind.TOTAL:
            return self._total_for_ever(signal).where(forever, total) if forever.any() else total
        mean = total.scaled(1 / np.where(finite > 0, finite, 1))
        if (times == 0).any():
            mean = mean.where(times > 0, self.at(signal, np.zeros(1)))
        return self.steady(signal).where(forever, mean) if forever.any() else mean

    def _net(self, kind: Kind, gains: Signal, losses: Signal | None) -> Value:
        if losses is None:
            return self.over_time(kind, gains)
        from reliacli.engines.islands import integrals

        error = max(map(integrals.tolerance, (gains, losses)))
        return self.over_time(kind, gains).minus(self.over_time(kind, losses), error)

    def _reward(self, kind: Kind, reward: Expression) -> Value:
        from reliacli.engines.islands import rewards

        value = self._net(kind, *rewards.gains_and_losses(self.assembly, reward))
        if np.isnan(value.value).any() or value.misses(self.accuracy):
            with suppress(ReliaError):  # too many values to tell apart: the difference keeps its fewer digits
                sharper = self._net(kind, *rewards.by_state(self.assembly, reward))
                return sharper.where(np.isnan(value.value) | (sharper.error < value.error), value)
        return value

    def value(self, quantity: Quantity) -> Value:
        match quantity.subject:
            case Probability(states) | Frequency(states) as subject:
                return self.over_time(quantity.kind, _signal(self.part(states), subject, self.batch))
            case RewardRate(name):
                return self._reward(quantity.kind, self.assembly.system.conditions.rewards[name])
            case _:
                return self.over_time(quantity.kind, Signal([], self.batch, constant=1.0))


class LifeEvaluation(Evaluation):
    """The system up to its first failure."""

    def __init__(self, lives: Lives) -> None:
        super().__init__(lives)
        self.lives = lives
        self._integrals: dict[tuple[Part, bool], Value] = {}

    @cached_property
    def failure(self) -> Part:
        return self.lives.part()

    def _ended(self, states: StateSet) -> Part:
        """Whether the time in some states is over for good."""
        conditions = self.lives.system.conditions
        if states == ALIVE or conditions.down is conditions.failed:
            return self.failure
        down, failed = conditions.down.tree, conditions.failed.tree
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
        alive = Signal([(self.failure, np.eye(2)[0])], self.batch)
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
        when = _instants_of(survival, ladder)
        alive = Signal([(self.failure, np.eye(2)[0])], self.batch).at(when)  # which never rises
        weights = np.diff(ladder**2)
        beyond = np.cumsum((alive[:, :-1] * weights)[:, ::-1], axis=1)[:, ::-1]
        before = np.cumsum(survival.at(when)[:, 1:] * weights, axis=1)
        negligible = (beyond[:, 1:] <= NEGLIGIBLE_TAIL * before[:, :-1]).all(0)
        return ladder[1:][np.append(negligible, True)][:1]

    def _moment(self, ended: Part, by_time: bool) -> Value:
        if (ended, by_time) not in self._integrals:
            survival = Signal([(ended, np.eye(2)[0])], self.batch)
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
        return mean.where(
            endless, self._moment(ended, by_time=True).minus(square, self.accuracy / integrals.INTEGRAL_MARGIN)
        )

    def value(self, quantity: Quantity) -> Value:
        subject = quantity.subject
        assert isinstance(subject, Probability | Frequency)
        if quantity.is_whole_life:
            return self._whole_life(quantity.kind, subject.states)
        if quantity.kind is Kind.HAZARD:
            return self.value(DENSITY).over(self.value(RELIABILITY))
        return self.at(_signal(self.failure, subject, self.batch))
