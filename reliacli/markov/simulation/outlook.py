"""What runs see from their states: conditions, counts and rates. Here none of them depends on the time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.space import Frame
from reliacli.model.definition import Conditions
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression

RatedMove = tuple[Expression, Array]  # its rate, and how many copies of it each run has


class Risks(Protocol):
    """Independent things that may happen to each run, a row for each. Spans and waits count from the run's present."""

    shape: tuple[int, ...]  # (rows, runs)

    def exposure(self, span: Array) -> Array:
        """The cumulative hazards over the next `span` of each run."""

    def waits(self, exposure: Array) -> Array:
        """Until they reach these amounts; inf if they do not."""

    def hazards(self, wait: Array) -> Array:
        """After that wait, (moves, runs). One row may stand for several moves."""


class FixedRates:
    """Of moves, (moves, runs). Their sum is one risk."""

    shape: tuple[int, ...]

    def __init__(self, rates: Array) -> None:
        self._rates = rates
        self._total = rates.sum(0, keepdims=True)
        self.shape = self._total.shape

    def exposure(self, span: Array) -> Array:
        return np.where(self._total > 0, self._total * span, 0.0)

    def waits(self, exposure: Array) -> Array:
        return np.where(self._total > 0, exposure / self._total, np.inf)

    def hazards(self, wait: Array) -> Array:
        return self._rates


class Outlook:
    """`pause` is the time up to which all that has been read so far holds."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.pause = np.full(frame.size, np.inf)

    def truth(self, expression: Expression) -> Array:
        return self.frame.truth(expression)

    def count(self, expression: Expression) -> Array | int:
        """One that does not read the state."""
        return self.frame.scope.whole(expression)

    def labels(self, conditions: Conditions) -> dict[str, Any]:
        return {key: label.ravel() for key, label in self.frame.labels(conditions).items()}

    def closed(self, labels: dict[str, Any], until: Array) -> dict[str, Any]:
        """The labels of sojourns whose ends are known."""
        return labels

    def fixed_rate(self, rate: Expression, needed: Array) -> Array:
        """0 in the runs where it is not needed, and need have no value."""
        rates = np.zeros(self.frame.size)
        rows = np.flatnonzero(needed)
        if len(rows):
            rates[rows] = self.frame.amounts(rate, RATE, rows)[0]
        return rates

    def rates(self, moves: Sequence[RatedMove]) -> Risks:
        rates = [copies * self.fixed_rate(rate, copies) for rate, copies in moves]
        return FixedRates(np.reshape(rates, (len(moves), self.frame.size)))
