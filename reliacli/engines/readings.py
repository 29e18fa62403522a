"""Read quantities off the process of one chain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.engines.building import Builder
from reliacli.engines.processes import process_of
from reliacli.engines.quantity import (
    DENSITY,
    HAZARD,
    RELIABILITY,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    Subject,
    Time,
)
from reliacli.engines.value import HIDDEN_ESTIMATE, Value
from reliacli.errors import Unsolvable
from reliacli.floats import LATEST_TIME
from reliacli.markov import drifting
from reliacli.markov.chain import Reward
from reliacli.markov.process import Process

FAINT_SURVIVAL = 1e-200  # a reliability below this leaves too little range for the density that goes with it


def no_limit(cause: str) -> Unsolvable:
    remedy = "Give a time with --t, or ask for the average: mean_availability, mean_unavailability."
    return Unsolvable(f"the value at a point in time has no long-run limit: {cause}", remedy=remedy)


CYCLING = "the system keeps cycling, so long-run values are averages over its period"


class Curve(NamedTuple):
    """A reward's rate and its total, (batch, times). They are 0 at infinite times."""

    reward: Reward
    at: Value
    total: Value


class Reading(ABC):
    def __init__(self, builder: Builder, process: Process, times: Array) -> None:
        self.builder = builder
        self.process = process
        self.times = times
        self.forever = np.isinf(times)
        self.notes: list[str] = []
        self.differences: list[Quantity] = []  # those found by a subtraction, which may have cancelled
        self.curve_error = 0.0  # relative, of the method that gave the curves

    @abstractmethod
    def values(self, quantities: Sequence[Quantity]) -> dict[Quantity, Value]: ...

    def rewards(self, subject: Subject) -> list[Reward]:
        """One; for a reward that is negative somewhere, the gains and the losses."""
        chain = self.process.chain
        match subject:
            case Probability(states):
                return [Reward(self.builder.members(chain, states))]
            case Frequency(states):
                return [Reward(self.builder.members(chain, ~states), leaving=True)]
            case RewardRate():
                rates = chain.labels[subject.label]
                gains = Reward(np.maximum(rates, 0))
                return [gains, Reward(np.maximum(-rates, 0))] if rates.min() < 0 else [gains]
            case Time():
                return [Reward(np.ones(chain.size, bool))]

    def curves(self, subjects: Sequence[Subject], with_totals: bool) -> dict[Subject, list[Curve]]:
        """Of all the subjects' rewards, from one pass through time."""
        finite = ~self.forever
        owned = [(subject, reward) for subject in dict.fromkeys(subjects) for reward in self.rewards(subject)]
        rewards = [reward for _, reward in owned]
        at = Value.of(np.zeros((self.process.chain.batch, len(self.times), len(rewards))))
        total = Value.of(np.zeros(at.value.shape))
        if rewards and finite.any():
            curves = self.process.curves(rewards, self.times[finite], with_totals)
            self.curve_error = curves.relative_error
            positive = self._surely_positive(rewards, self.times[finite])
            at[:, finite] = Value.of(curves.at, curves.at_error).floored(positive)
            if with_totals:
                total[:, finite] = Value.of(curves.total, curves.total_error).floored(positive)
        found: dict[Subject, list[Curve]] = {subject: [] for subject in subjects}
        for index, (subject, reward) in enumerate(owned):
            found[subject].append(Curve(reward, at[..., index], total[..., index]))
        return found

    def _surely_positive(self, rewards: list[Reward], times: Array) -> Array | bool:
        """In a plain continuous chain, whatever can happen has a chance at once."""
        process = self.process
        chain = process.chain
        if chain.discrete or chain.events or chain.clocks:
            return False
        possible = process.reward_rates(rewards)[:, np.flatnonzero(process.reached)].max(1) > 0
        return (times > 0)[:, None] & possible[:, None]

    def total_for_ever(self, reward: Reward) -> Array:
        """(batch, 1)"""
        recurs = self.process.recurs(reward)
        if recurs.all():
            return np.full((len(recurs), 1), np.inf)
        return np.where(recurs, np.inf, self.process.passage_total(reward))[:, None]


class SystemReading(Reading):
    """The system with all its repairs."""

    @cached_property
    def _nearby(self) -> dict[drifting.Stretches, Process]:
        """The chain under calendars near its own, if that drifts."""
        return {}

    def _drifting(self, reward: Reward) -> Value:
        chain = self.process.chain

        def exact(stretches: drifting.Stretches) -> Array:
            if stretches not in self._nearby:
                self._nearby[stretches] = process_of(drifting.retimed(chain, stretches))
            return self._nearby[stretches].long_run.of(reward)

        value, error = drifting.average((event.every for event in chain.events), exact)
        return Value.of(value, error).with_error_beyond(HIDDEN_ESTIMATE)

    def _settled(self, reward: Reward) -> Process:
        """The process that says how a reward behaves in the long run."""
        if not drifting.drifts(self.process.chain):
            return self.process
        self._drifting(reward)
        return next(iter(self._nearby.values()))

    def steady(self, reward: Reward) -> Value:
        if drifting.drifts(self.process.chain):
            found = self._drifting(reward)
            return found.floored((found.value < UNDERFLOW).any() and self._settled(reward).recurs(reward))[:, None]
        value = self.process.long_run_rate(reward)
        return Value.of(value).floored((value < UNDERFLOW).any() and self.process.recurs(reward))[:, None]

    def _over_time(self, kind: Kind, curve: Curve) -> Value:
        reward, value, total = curve
        if kind is Kind.TOTAL:
            if not self.forever.any():
                return total
            return Value.of(self.total_for_ever(reward)).floored(False).where(self.forever, total)
        if kind is Kind.MEAN:
            value = total.averaged(self.times, value)
        if not self.forever.any():
            return value
        if kind is Kind.AT and not self._settled(reward).has_limit(reward):
            self._without_limit(reward)
        return self.steady(reward).where(self.forever, value)

    def _without_limit(self, reward: Reward) -> None:
        """Say that the average stands in for it, or refuse."""
        chain = self.process.chain
        if not (reward.leaving or chain.discrete):
            raise no_limit("periodic events keep it moving" if chain.events else "the fixed times repeat for ever")
        self.notes.append(CYCLING)

    def _net(self, quantity: Quantity, gains: Value, losses: Value) -> Value:
        self.differences.append(quantity)
        forever = self.forever if quantity.over_time else np.ones(1, bool)
        error: Array | float = self.curve_error
        if forever.any():
            settled = next(iter(self._nearby.values()), self.process)
            error = np.where(forever, settled.long_run_error, self.curve_error)
        return gains.minus(losses, error, self.process.accuracy)

    def values(self, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
        with_totals = any(quantity.kind in (Kind.MEAN, Kind.TOTAL) for quantity in quantities)
        curves = self.curves([quantity.subject for quantity in quantities if quantity.over_time], with_totals)
        found = {}
        for quantity in quantities:
            if quantity.over_time:
                terms = [self._over_time(quantity.kind, curve) for curve in curves[quantity.subject]]
            elif quantity.subject == Time():
                terms = [Value.of(np.ones((self.process.chain.batch, 1)))]
            else:
                terms = [self.steady(reward) for reward in self.rewards(quantity.subject)]
            found[quantity] = terms[0] if len(terms) == 1 else self._net(quantity, *terms)
        return found


class LifeReading(Reading):
    """The system up to its first failure."""

    def _whole_life(self, quantity: Quantity) -> Value:
        mean = self.total_for_ever(*self.rewards(quantity.subject))
        if quantity.kind is Kind.LIFE_TOTAL or np.isinf(mean).all():
            return Value.of(mean)
        if mean.max() > LATEST_TIME:
            raise Unsolvable("the variance exceeds 1e300, the range of floating point", remedy="Ask for mttf alone.")
        self.differences.append(quantity)
        second_moment = Value.of(self.process.second_moment()[:, None])
        error = 2 * self.process.long_run_error  # each term is a product of two solutions
        return second_moment.minus(Value.of(mean**2), error, self.process.accuracy)

    def _hazard(self, alive: Curve, density: Curve) -> Value:
        process = self.process
        hazard = density.at.over(alive.at)
        faint = (alive.at.value < FAINT_SURVIVAL) & ~self.forever
        late = faint.any(0)
        if late.any():
            hazard[:, late] = Value.of(process.late_hazard(self.times[late])).where(faint[:, late], hazard[:, late])
        if self.forever.any() and process.has_transient_states and not process.recurs(alive.reward).all():
            hazard[:, self.forever] = Value.of(process.final_hazard()[:, None])
        return hazard

    def values(self, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
        timed = [quantity for quantity in quantities if quantity.over_time]
        subjects = [quantity.subject for quantity in ([RELIABILITY, *timed] if HAZARD in timed else timed)]
        curves = {subject: curve for subject, (curve,) in self.curves(subjects, False).items()}
        for curve in curves.values() if self.forever.any() else ():
            curve.at[:, self.forever] = Value.of(self.process.long_run_rate(curve.reward)[:, None])
        found = {}
        for quantity in quantities:
            if quantity == HAZARD:
                found[quantity] = self._hazard(curves[RELIABILITY.subject], curves[DENSITY.subject])
            else:
                found[quantity] = curves[quantity.subject].at if quantity.over_time else self._whole_life(quantity)
        return found
