"""How one independent unit behaves over time."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from reliacli.markov.chain import Chain, Moves, Watch
from reliacli.model.definition import Component, Law
from reliacli.model.expression import Expression
from reliacli.model.quantities import distribution
from reliacli.model.scope import RATE, Array, Scope
from reliacli.stats.distributions import Deterministic, Distribution, Exponential


class Chances(NamedTuple):
    """Each broadcasts to (batch, times)."""

    works: Array
    fails: Array
    failing: Array  # failures per unit of time
    mending: Array


class Unit(Protocol):
    def at(self, times: Array, rough: bool = False) -> Chances:
        """`rough` asks an inexact method for its second-best answer."""

    def marks(self) -> Array:
        """Times around which the chances change, up to when they have stopped changing."""


class Fixed(NamedTuple):
    fails: Array
    works: Array

    def at(self, times: Array, rough: bool = False) -> Chances:
        return Chances(self.works[:, None], self.fails[:, None], np.zeros((1, 1)), np.zeros((1, 1)))

    def marks(self) -> Array:
        return np.empty(0)


class Memoryless(NamedTuple):
    failure: Array
    repair: Array

    def at(self, times: Array, rough: bool = False) -> Chances:
        failure, repair = self.failure[:, None], np.where(self.failure > 0, self.repair, 1.0)[:, None]
        with np.errstate(over="ignore"):
            elapsed = (failure + repair) * times
        fails = failure / (failure + repair) * (0.0 - np.expm1(-elapsed))
        works = repair / (failure + repair) + failure / (failure + repair) * np.exp(-elapsed)
        return Chances(works, fails, failure * works, repair * fails)

    def marks(self) -> Array:
        rates = (self.failure + self.repair)[self.failure > 0]
        return np.array([1e-3 / rates.max(), 700 / rates.min()]) if rates.size else rates


class Ageing(NamedTuple):
    life: Distribution

    def at(self, times: Array, rough: bool = False) -> Chances:
        life = self.life
        return Chances(
            life.survival(times)[None], life.cumulative(times)[None], life.density(times)[None], np.zeros((1, 1))
        )

    def marks(self) -> Array:
        return self.life.landmarks()


class Renewing:
    """Lives and repairs alternate, and at least one of them is not exponential."""

    def __init__(self, life: Distribution, repair: Distribution, times: Array) -> None:
        from reliacli.markov.semi_markov import SemiMarkovProcess

        self.life, self.repair = life, repair
        up, ends = np.array([True, False]), np.array([0, 1])
        rates = np.array([[x.rate if isinstance(x, Exponential) else 1.0 for x in (life, repair)]])
        clocks = {edge: x for edge, x in enumerate((life, repair)) if not isinstance(x, Exponential)}
        process = SemiMarkovProcess(Chain(Moves(2, ends, ends[::-1], rates), up[None] * 1.0, {}, clocks=clocks))
        watches = [Watch(up), Watch(~up), Watch(up, leaving=True), Watch(~up, leaving=True)]
        self.first = process.at_start(watches)
        self.last = np.array([process.long_run.of(watch)[0] for watch in watches])
        finite = times[np.isfinite(times)]
        self.solutions = process.solutions(watches, finite) if finite.any() else ()

    @property
    def is_clockwork(self) -> bool:
        return isinstance(self.life, Deterministic) and isinstance(self.repair, Deterministic)

    def at(self, times: Array, rough: bool = False) -> Chances:
        values = np.where(times[:, None] == 0, self.first, self.last)
        if (between := (times > 0) & np.isfinite(times)).any():
            values[between] = np.maximum(self.solutions[rough].at(times[between]), 0)
        return Chances(*values.T[:, None])

    def marks(self) -> Array:
        return np.concatenate([np.empty(0), *(solution.edges for solution in self.solutions)])


def unit_of(part: Component, scope: Scope, times: Array, repaired: bool = True) -> Unit:
    if part.unreliability is not None:
        return Fixed(*scope.chances(part.unreliability))
    life, repair = part.life, part.repair if repaired else None

    def rate(timing: Expression | Law | None) -> Array:
        return scope.numbers(timing, RATE) if isinstance(timing, Expression) else np.zeros(scope.size)

    def clock(timing: Expression | Law | None) -> Distribution:
        return distribution(timing, scope) if isinstance(timing, Law) else Exponential(float(rate(timing)[0]))

    if not isinstance(life, Law) and not (isinstance(repair, Law) and rate(life).any()):
        return Memoryless(rate(life), rate(repair))
    if clock(repair) == Exponential(0):
        return Ageing(clock(life))
    return Renewing(clock(life), clock(repair), times)


def is_repaired(part: Component, scope: Scope) -> bool:
    return isinstance(part.repair, Law) or (part.repair is not None and bool(scope.numbers(part.repair, RATE).any()))
