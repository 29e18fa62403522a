"""One independent unit, which works (outcome 0) or has failed (outcome 1)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import FAILURE, FAILURE_AND_REPAIR, NO_FLOWS, Chances, Instants, Part, Rank, Timing
from reliacli.errors import Unsolvable
from reliacli.model.component_systems import Component
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions.scope import ONLY_AT_TIMES, RATE, Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.timeline import moves
from reliacli.model.timing import distribution
from reliacli.stats.distributions import Deterministic, Distribution, Exponential

DECAYS = 700  # after so many mean times, an exponential is below the range of floating point


@dataclass(eq=False)
class Fixed(Part):
    unavailability: Array
    availability: Array

    @property
    def moves(self) -> Array:
        return FAILURE[:, :0]

    def _chances(self, when: Instants) -> Chances:
        return Chances(np.array([self.availability, self.unavailability])[..., None], NO_FLOWS)


@dataclass(eq=False)
class Memoryless(Part):
    failure: Array
    repair: Array

    @property
    def moves(self) -> Array:
        return FAILURE_AND_REPAIR if self.repair.any() else FAILURE

    def _chances(self, when: Instants) -> Chances:
        failure = self.failure[:, None]
        repair = np.where(self.failure > 0, self.repair, 1.0)[:, None]
        total = failure + repair
        with np.errstate(over="ignore"):
            elapsed = total * when.times
        unavailability = failure / total * (0.0 - np.expm1(-elapsed))
        availability = repair / total + failure / total * np.exp(-elapsed)
        flows = NO_FLOWS
        if when.flows:
            flows = np.array([failure * availability, repair * unavailability])[: self.moves.shape[1]]
        return Chances(np.array([availability, unavailability]), flows * (when.jump is None))

    @property
    def _rates(self) -> Array:
        return (self.failure + self.repair)[self.failure > 0]

    @cached_property
    def timing(self) -> Timing:
        return Timing(shortest=float((1 / self._rates).min(initial=np.inf)))

    def settling_time(self) -> float:
        return float((DECAYS / self._rates).max(initial=0))


@dataclass(eq=False)
class Ageing(Part):
    """With a general life and no repair."""

    life: Distribution
    rank: Rank

    @property
    def moves(self) -> Array:
        return FAILURE

    @property
    def jumping(self) -> Array:
        return np.array([isinstance(self.life, Deterministic)])

    def _chances(self, when: Instants) -> Chances:
        times = when.beside(self.rank)
        outcomes = np.array([self.life.survival(times), self.life.cumulative(times)])[:, None]
        if when.jump is None:
            return Chances(outcomes, self.life.density(times)[None, None] if when.flows else NO_FLOWS)
        return Chances(outcomes, np.full((1, 1, 1), float(when.jump.rank == self.rank)))

    @cached_property
    def timing(self) -> Timing:
        jumps = ((self.rank, np.array(self.life.corners())),) if self.jumping[0] else ()
        return Timing(breakpoints=self.life.landmarks(), jumps=jumps)

    def is_smooth_over(self, length: float) -> bool:
        late, early = self.life.inverse_survival(np.array([0.25, 0.75]))
        return not self.life.corners() and bool(late - early > length)

    def settling_time(self) -> float:
        return float(self.timing.breakpoints.max(initial=0))


def _renewing(life: Distribution, repair: Distribution, times: Array, rank: Rank) -> Part:
    """Lives and repairs alternate, and at least one of them is not exponential."""
    from reliacli.engines.parts.clocked_part import ClockedPart
    from reliacli.engines.parts.renewal_solutions import RenewalSolution
    from reliacli.markov.chain import Chain, Transitions

    states = np.array([0, 1])
    rates = np.array([[clock.rate if isinstance(clock, Exponential) else 1.0 for clock in (life, repair)]])
    clocks = {edge: clock for edge, clock in enumerate((life, repair)) if not isinstance(clock, Exponential)}
    transitions = Transitions(2, states, states[::-1], rates)
    chain = Chain(transitions, np.array([[1.0, 0.0]]), {"down": states == 1, "failed": states == 1}, clocks=clocks)
    return ClockedPart(RenewalSolution(chain, chain.labels["down"], times), rank)


def unit_of(component: Component, scope: Scope, times: Array, rank: Rank = (), repaired: bool = True) -> Part:
    """`times` are those that will be asked for, or the ends of the integrals."""
    if component.unreliability is not None and component.is_timed:
        if not repaired:
            message = f"{component.unreliability.what} is a formula of the time, which does not say when it first fails"
            raise Unsolvable(message, component.where, ONLY_AT_TIMES)
        from reliacli.engines.parts.timed import Timed, written_out

        return Timed(written_out(component.unreliability, scope), scope, times)
    if component.unreliability is not None:
        if moves(scope, component.unreliability):
            message = f"{component.unreliability.what} depends on the time only through a parameter"
            remedy = "Write its formula of t here in full, or give the component a failure_rate or a life."
            raise Unsolvable(message, component.unreliability.where, remedy)
        return Fixed(*scope.chances(component.unreliability))
    life = component.life
    repair = component.repair if repaired else None

    def rate(timing: Expression | DistributionSpec | None) -> Array:
        return scope.numbers(timing, RATE) if isinstance(timing, Expression) else np.zeros(scope.size)

    def clock(timing: Expression | DistributionSpec | None) -> Distribution:
        if isinstance(timing, DistributionSpec):
            return distribution(timing, scope)
        return Exponential(float(rate(timing)[0]))

    if not isinstance(life, DistributionSpec) and not (isinstance(repair, DistributionSpec) and rate(life).any()):
        return Memoryless(rate(life), rate(repair))
    if clock(repair) == Exponential(0):
        return Ageing(clock(life), rank)
    return _renewing(clock(life), clock(repair), times, rank)


def is_repaired(component: Component, scope: Scope) -> bool:
    if isinstance(component.repair, Expression):
        return moves(scope, component.repair) or bool(scope.numbers(component.repair, RATE).any())
    return component.repair is not None
