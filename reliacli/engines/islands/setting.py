"""What all the parts of one batch share, and how a system that is one chain becomes a part."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import Part, Rank, outcome_count
from reliacli.engines.truncation.budget import Bounding
from reliacli.errors import Declined, Unsolvable
from reliacli.markov.build.too_large import TooLarge
from reliacli.model.definition import (
    System,
)
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.timeline import Dependence, dependence

if TYPE_CHECKING:
    from reliacli.engines.building import Builder
    from reliacli.engines.steps.step_building import StepBuilder
    from reliacli.markov.chain import Chain
    from reliacli.markov.steps.step_chain import StepChain

ONE_SMALL_CHAIN = "its one chain is small"  # why a system is not taken apart
MOST_STEPPED_STATES = 2000  # of an island in steps, which keeps dense matrices for each set of rates


class ChainRanks(NamedTuple):
    """Of a chain's jumps, among all those at one instant."""

    of_clocks: Rank
    of_events: Sequence[Rank]


@dataclass(frozen=True)
class Setting:
    scope: Scope
    times: Array  # that will be asked for, or at which integrals end
    most_states: int
    whole_life: bool = False  # whether lives will be integrated to their end
    solved: dict[Hashable, Any] = field(default_factory=dict)  # like chains are solved once
    bounding: Bounding | None = None  # None if a chain that is too large may not be bounded

    def builder(self, system: System) -> Builder:
        """The solvers of chains are imported only for a system that has one."""
        from reliacli.engines.building import builder_of

        return builder_of(system, self.scope)

    def batch_size(self, system: System) -> int:
        from reliacli.engines.building import batch_size

        return batch_size(self.builder(system))

    def chain_part(self, ranks: ChainRanks, chain: Chain, classes: Array) -> Part:
        from reliacli.engines.parts.chain_part import ChainPart, LumpedChain, fingerprint, with_outcomes
        from reliacli.engines.processes import clocks_with_events

        chain = with_outcomes(chain, classes)
        key = fingerprint(chain)
        if not chain.clocks:
            if key not in self.solved:
                self.solved[key] = LumpedChain(chain, outcome_count(classes))
            return ChainPart(self.solved[key], ranks.of_events)
        from reliacli.engines.parts.clocked_part import ClockedPart
        from reliacli.engines.parts.renewal_solutions import RegenerativeSolution, RenewalSolution

        if chain.events:
            raise clocks_with_events()
        if key not in self.solved:
            whole_life = self.whole_life and chain.is_life
            if chain.clock_names:
                self.solved[key] = RegenerativeSolution(chain, self.times, whole_life)
            else:
                self.solved[key] = RenewalSolution(chain, classes, self.times, whole_life)
        return ClockedPart(self.solved[key], ranks.of_clocks)

    def is_in_steps(self, system: System, expressions: Iterable[Expression] | None = None) -> bool:
        return bool(self.scope.timed) and dependence(system, self.scope, expressions) is Dependence.STEPS

    def is_varying(self, system: System, expressions: Iterable[Expression] | None = None) -> bool:
        return dependence(system, self.scope, expressions) is Dependence.FREE

    def varying_part(self, system: System, of_life: bool) -> Part:
        from reliacli.engines.parts.varying_part import VaryingPart

        times = np.append(self.times, np.inf) if self.whole_life else self.times
        return VaryingPart(system, self.scope, times, of_life, self.most_states)

    def step_builder(self, system: System) -> StepBuilder:
        from reliacli.engines.steps.step_building import step_builder

        return step_builder(system, self.scope)

    def any_builder(self, system: System) -> Builder | StepBuilder:
        return self.step_builder(system) if self.is_in_steps(system) else self.builder(system)

    def obstacle(self, system: System, purpose: str, of_life: bool = False) -> Unsolvable | None:
        """Why a system has no chain."""
        if self.is_in_steps(system):
            return self.step_builder(system).obstacle()
        return self.builder(system).obstacle(purpose, of_life)

    def most_states_of(self, system: System) -> int:
        return (self.step_builder(system).builder if self.is_in_steps(system) else self.builder(system)).most_states

    def stepped_part(self, steps: StepChain, classes: Array) -> Part:
        from reliacli.engines.parts.stepped_chain import SteppedChain, step_fingerprint

        if steps.size > MOST_STEPPED_STATES:
            message = f"an island in steps has {steps.size:,} states, and the limit for that is {MOST_STEPPED_STATES:,}"
            raise Declined(message, remedy="Use `relia simulate`.")
        key = step_fingerprint(steps, classes)
        if key not in self.solved:
            self.solved[key] = SteppedChain(steps, classes)
        return self.solved[key]

    def as_one_chain(self, system: System, rank: Rank, of_life: bool) -> Part:
        """Whether a system is down, or with `of_life` whether it has failed yet."""
        if obstacle := self.obstacle(system, "this system", of_life):
            raise obstacle
        if self.is_varying(system):
            return self.varying_part(system, of_life)
        if self.is_in_steps(system):
            steps = self.step_builder(system).chain(of_life, self.most_states)
            return self.stepped_part(steps, steps.chain.labels["failed" if of_life else "down"])
        builder = self.builder(system)
        try:
            chain = builder.chain(of_life, self.most_states)
        except TooLarge as excess:
            from reliacli.engines.islands.truncated_source import truncated_whole

            return truncated_whole(builder, of_life, self.times, None if self.whole_life else self.bounding, excess)
        chain = chain.until_failure() if of_life else chain
        ranks = ChainRanks(rank, [(*rank, event) for event in range(len(chain.events))])
        return self.chain_part(ranks, chain, chain.labels["failed" if of_life else "down"])
