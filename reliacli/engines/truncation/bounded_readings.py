"""Read quantities off the bounds of a truncated chain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.quantity import (
    DENSITY,
    FAILED,
    HAZARD,
    RELIABILITY,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    StateSet,
    Subject,
)
from reliacli.engines.truncation.bounds import Bounds, Course, Term, between
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.model.expressions.tree import Node, call

UNKNOWN = Value.of(0.0, np.inf)


def quotient(above: Value, below: Value) -> Value:
    """Of bounds on two values that are not negative."""
    with np.errstate(all="ignore"):
        low = np.maximum(above.value - above.error, 0) / (below.value + below.error)
        found = between(low, (above.value + above.error) / (below.value - below.error))
    return found.where(below.value > below.error, UNKNOWN)


class BoundedReading:
    """Values have the shape (times,), or (1,) if they do not depend on time."""

    def __init__(self, bounds: Bounds, times: Array) -> None:
        self.bounds = bounds
        self.levels = bounds.levels
        self.labels = bounds.truncated.chain.labels
        self.times = times
        self.forever = np.isinf(times)
        self.finite_times = np.where(self.forever, 0.0, times)

    def condition(self, states: StateSet) -> Node:
        tree = states.expression(self.levels.space.system.conditions).tree
        return call("not", tree) if states.negated else call("and", tree)

    def terms(self, subject: Subject) -> list[Term]:
        """One; for a reward that may be negative, the gains and the losses."""
        boxes = self.levels.boxes
        match subject:
            case Probability(states):
                members = self.labels[states.label] != states.negated
                found = [Term(members.astype(float), np.atleast_1d(boxes.of(self.condition(states)).high))]
            case Frequency(states):
                rates = self.bounds.entering(self.labels[states.label] != states.negated)
                found = [Term(rates, self.levels.entry_rates(self.condition(states)), counts_moves=True)]
            case RewardRate(name):
                rates = self.labels[subject.label][0]
                low, high = map(np.atleast_1d, boxes.of(self.levels.space.system.conditions.rewards[name].tree))
                found = [Term(np.maximum(rates, 0), np.maximum(high, 0))]
                if low.min() < 0:
                    found.append(Term(np.maximum(-rates, 0), np.maximum(-low, 0)))
            case _:
                found = [Term(np.ones(self.bounds.truncated.size), np.ones(1))]
        if not all(np.isfinite(term.ceiling).all() for term in found):
            raise Unsolvable("a rate or a reward has no bound over the ranges of the variables")
        return found

    def _system_value(self, kind: Kind, term: Term, course: Course | None) -> Value:
        if course is not None and kind is not Kind.STEADY:
            value = course.total if kind is Kind.TOTAL else course.at
            if kind is Kind.MEAN:
                value = course.total.averaged(self.finite_times, value)
            if not self.forever.any():
                return value
        steady = self.bounds.steady(term)[None]
        if kind is Kind.STEADY:
            return steady
        if kind is Kind.TOTAL:
            steady = Value.of(np.inf).where(steady.value > steady.error, steady.where(steady.error == 0, UNKNOWN))
        return steady.where(self.forever, steady if course is None else value)

    def at_times(self, terms: Sequence[Term]) -> list[Value]:
        courses = [None] * len(terms) if self.forever.all() else self.bounds.courses(terms, self.finite_times)
        return [self._system_value(Kind.AT, term, course) for term, course in zip(terms, courses)]

    def of_system(self, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
        terms = {subject: self.terms(subject) for subject in dict.fromkeys(x.subject for x in quantities)}
        timed = dict.fromkeys(x.subject for x in quantities if x.over_time and not self.forever.all())
        followed = [term for subject in timed for term in terms[subject]]
        courses = dict(zip(map(id, followed), self.bounds.courses(followed, self.finite_times))) if followed else {}
        found = {}
        for quantity in quantities:
            gains, *losses = (self._system_value(quantity.kind, x, courses.get(id(x))) for x in terms[quantity.subject])
            found[quantity] = gains.minus(losses[0]) if losses else gains
        return found

    def _life_curves(self) -> dict[Quantity, Value]:
        bounds = self.bounds
        truncated = bounds.truncated
        terms = [*self.terms(RELIABILITY.subject), *self.terms(DENSITY.subject)]
        seen = terms[1]._replace(ceiling=np.zeros(1), counts_moves=False)
        (alive, density, failures), lost = bounds.projected([*terms, seen], self.finite_times)
        at_start = Value.of(truncated.chain.initial[0] @ truncated.stopped)
        failed = failures.total.plus(at_start).plus(between(0.0, lost.value + lost.error))
        found = {
            RELIABILITY: alive.at,
            Quantity(Kind.LIFE_AT, Probability(FAILED)): failed,
            DENSITY: density.at,
            HAZARD: quotient(density.at, alive.at),
        }
        if self.forever.any():  # a life that may end in each cycle surely ends
            ends = bounds.ending_chance > 0
            for quantity, value in found.items():
                limit = Value.of(quantity.subject == Probability(FAILED)) if ends else UNKNOWN
                found[quantity] = limit.where(self.forever, value)
        return found

    def of_life(self, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
        curves = self._life_curves() if any(quantity.over_time for quantity in quantities) else {}
        totals = {x: self.bounds.over_life(*self.terms(x.subject))[None] for x in quantities if not x.over_time}
        found = curves | totals
        return {quantity: found[quantity] for quantity in quantities}
