"""The quantities of a system that is taken apart, for one batch of parameter values."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.protocol import FOREVER
from reliacli.engines.quantity import (
    DOWN,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    StateSet,
)
from reliacli.engines.value import Value
from reliacli.errors import Declined, ReliaError
from reliacli.floats import LATEST_TIME
from reliacli.model.expressions.tree import Expression


def signal_of(part: Part, subject: Probability | Frequency, batch: int) -> Signal:
    """For a part that has outcome 1 in the states of the subject's label."""
    inside = int(not subject.states.negated)
    if isinstance(subject, Frequency):
        return Signal([(part, (part.moves[1] == inside).astype(float))], batch, of_flows=True)
    return Signal([(part, np.eye(2)[inside])], batch)


def instants_of(signal: Signal, times: Array) -> Instants:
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
            tail = signal.at(instants_of(signal, end)) * end ** (2 if by_time else 1)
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
        if states.label not in self._parts:
            self._parts[states.label] = self._condition(states)
        return self._parts[states.label]

    def _condition(self, states: StateSet) -> Part:
        expression = states.expression(self.assembly.system.conditions)
        if states.label == DOWN.label and not self.assembly.is_in_steps([expression]):
            diagram = self.assembly.restated(expression).condition.top.diagram
            if not diagram.layers:
                how_often = "never" if diagram.root else "always"
                self.notes.append(f"the system is {how_often} up, whatever its components do")
        return self.assembly.condition(expression)

    def steady(self, signal: Signal, pointwise: bool = False) -> Value:
        timing = signal.timing
        if timing.clockworks > (0 if pointwise or timing.calendars else 1):
            remedy = "Give a time with --t, or use `relia simulate`."
            raise Declined("units with a fixed life and a fixed repair time never settle to a long run", remedy=remedy)
        if not timing.calendars:
            limit = self.at(signal, FOREVER)
            return limit if limit.value.all() else limit.floored(signal.surely_recurs())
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
        steady = self.steady(signal)
        endless = (steady.value > 0) | (steady.error == UNDERFLOW)
        if endless.all():
            return Value.of(np.full((self.batch, 1), np.inf))
        end = np.array([min(signal.settling_time(), LATEST_TIME)])
        return self.whole_integral(signal, end, endless)

    def over_time(self, kind: Kind, signal: Signal) -> Value:
        times = self.times
        forever = np.isinf(times)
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
        mean = total.averaged(finite, self.at(signal, np.zeros(1)) if (times == 0).any() else total)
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
                return self.over_time(quantity.kind, signal_of(self.part(states), subject, self.batch))
            case RewardRate(name):
                return self._reward(quantity.kind, self.assembly.system.conditions.rewards[name])
            case _:
                return self.over_time(quantity.kind, Signal([], self.batch, constant=1.0))
