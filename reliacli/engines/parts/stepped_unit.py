"""One independent unit whose rates of failure and repair move in steps."""

from __future__ import annotations

from decimal import Decimal
from functools import cached_property
from itertools import accumulate

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import FAILURE, FAILURE_AND_REPAIR, NO_FLOWS, SILENT, Chances, Instants, Part, Timing
from reliacli.engines.parts.step_list import StepList
from reliacli.engines.parts.units import DECAYS
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression
from reliacli.stats.quadrature import GAUSS_POINTS, gauss


def _relaxed(start: Array, target: Array, exponent: Array) -> Array:
    """Both chances, on their way from one pair to another. Nothing is subtracted."""
    return start * np.exp(-exponent) + target * (0.0 - np.expm1(-exponent))


class SteppedUnit(Part):
    """In each step its chances relax towards those of the step's own long run. Whole periods do the same."""

    def __init__(self, step_list: StepList, failure: Expression, repair: Expression | None = None) -> None:
        self.step_list = step_list
        rates = [step_list.numbers(rate, RATE) if rate else np.zeros(len(step_list.ends)) for rate in (failure, repair)]
        self.rates = np.array(rates)  # (failure and repair, steps)
        self.total_rates = self.rates.sum(0)
        self.targets = self.rates[::-1] / np.where(self.total_rates > 0, self.total_rates, 1)
        terms = map(
            Decimal, (self.total_rates * step_list.lengths).tolist()
        )  # in doubles, a long sum would lose digits
        self.exponents = np.array([0, *accumulate(terms)], float)

    @property
    def moves(self) -> Array:
        return FAILURE_AND_REPAIR if self.rates[1].any() else FAILURE

    @cached_property
    def _gained(self) -> Array:
        """By the start of each step and the end of the last: the chances, less what is left of the period's first."""
        gained = [np.zeros(2)]
        for target, exponent in zip(self.targets.T, self.total_rates * self.step_list.lengths):
            gained.append(_relaxed(gained[-1], target, exponent))
        return np.array(gained).T

    def _at_starts(self, cycles: Array, steps: Array) -> Array:
        new = np.array([[1.0], [0.0]])
        if not self.exponents[-1]:
            return new
        regime = self._gained[:, -1:] / self._gained[:, -1].sum()
        begun = _relaxed(new, regime, cycles * self.exponents[-1])
        return begun * np.exp(-self.exponents[steps]) + self._gained[:, steps]

    def _average(self) -> tuple[Array, Array]:
        """Over the periodic regime: the chances, and the flows."""
        lengths = self.step_list.lengths
        starts = self._at_starts(np.full(len(lengths), np.inf), np.arange(len(lengths)))
        exponents = self.total_rates * lengths
        spent = lengths * (starts * _mean_decay(exponents) + self.targets * _mean_growth(exponents))
        period = float(self.step_list.period)
        return spent.sum(1, keepdims=True) / period, (spent * self.rates).sum(1, keepdims=True) / period

    def _in_steps(self, when: Instants) -> Array:
        """The chances and the flows."""
        cycles, steps, elapsed = self.step_list.places(when)
        elapsed = elapsed[:, None] + (when.offsets if when.origins else 0)
        starts = self._at_starts(cycles, steps)[..., None]
        chances = _relaxed(starts, self.targets[:, steps, None], self.total_rates[steps, None] * elapsed)
        values = np.reshape([chances, chances * self.rates[:, steps, None]], (2, 2, -1))
        if when.phases is None and np.isinf(cycles).any():
            return np.where(np.isinf(cycles), self._average(), values)
        return values

    def _chances(self, when: Instants) -> Chances:
        outcomes, flows = self._average() if self.step_list.is_averaged(when) else self._in_steps(when)
        flows = flows[: self.moves.shape[1], None] * (when.jump is None)
        return Chances(outcomes[:, None], flows if when.flows else NO_FLOWS)

    @cached_property
    def timing(self) -> Timing:
        shortest = 1 / self.total_rates.max() if self.total_rates.any() else np.inf
        return Timing(shortest, calendars=(self.step_list.calendar(SILENT),))

    def settling_time(self) -> float:
        return float(self.step_list.period) * (DECAYS / self.exponents[-1] + 1) if self.exponents[-1] else 0.0


def _mean_decay(exponents: Array) -> Array:
    """Of exp(-x), from 0 to each exponent."""
    return np.where(exponents > 0, -np.expm1(-exponents) / np.where(exponents > 0, exponents, 1), 1)


def _mean_growth(exponents: Array) -> Array:
    """Of 1 - exp(-x), likewise; by a Gauss rule where the closed form would cancel."""
    nodes, weights = gauss(np.zeros(1), np.ones(1), GAUSS_POINTS)
    return np.where(exponents > 1, 1 - _mean_decay(exponents), -np.expm1(-exponents[:, None] * nodes) @ weights[0])
