"""An island of components that depend on each other, as the expected values of functions of its state."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.parts.chain_part import OUTCOME, ChainPart, LumpedChain, Lumping, fingerprint, with_outcomes
from reliacli.engines.parts.part import Part
from reliacli.engines.processes import CLOCKS_WITH_EVENTS
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Chain, Transitions, sum_by
from reliacli.model.component_systems import failed_units
from reliacli.model.expressions.tree import name

FUNCTION_CELLS = 100_000_000  # functions of an island's state, times its states


def all_failed(failed: Array, sizes: list[int], counts: list[int]) -> Array:
    """The chance that some given units are all among the failed ones, as like units are exchangeable.

    For each of some components, `failed` has a row of its numbers of failed units.
    """
    chance = np.ones(failed.shape[1])
    for own, size, count in zip(failed, sizes, counts):
        numbers = np.arange(count, 0, -1)
        from_all = np.cumprod(np.append(1.0, np.maximum(numbers - size, 0) / numbers))
        chance *= from_all[count - own]
    return chance


class _Functions(Lumping):
    """In place of classes of states, functions of them; and in place of moves, the ends of some failed sets.

    The outcome of a state is its number before the chain was pruned.
    """

    def __init__(self, chain: Chain, values: Array, sets: list[tuple[Array, list[int], list[int]]]) -> None:
        self.values = values
        self.sets = sets
        self.outcomes = len(values)
        self.moves = np.zeros((2, len(sets)), int)
        self.jumping = np.full(len(sets), bool(chain.events))

    def membership(self, chain: Chain) -> Array:
        return self.values[None, :, chain.labels[OUTCOME]]

    def weights(self, chain: Chain, transitions: Transitions) -> Array:
        source, target = (chain.labels[OUTCOME][end] for end in (transitions.source, transitions.target))
        weights = np.zeros((1, len(self.sets), chain.size))
        for row, (failed, sizes, counts) in enumerate(self.sets if len(source) else ()):
            before = failed[:, source]
            kept = np.minimum(before, failed[:, target])
            ended = all_failed(before, sizes, counts) - all_failed(kept, sizes, counts)
            weights[:, row] = sum_by(transitions.source, transitions.weight * ended, chain.size)
        return weights


class TiedIsland:
    """All functions are asked for first. Its part then has their expected values as its outcomes."""

    def __init__(self, assembly: Assembly, index: int) -> None:
        source = assembly.tied_island(index)
        self.assembly = assembly
        self.index = index
        self.chain = source.whole_chain()
        self._ranks = assembly.ranks_within(assembly.chain_systems[index], source.builder.rules)
        if self.chain.clocks:
            reason = CLOCKS_WITH_EVENTS if self.chain.events else "the times of some are not exponential"
            raise Unsolvable(f"{assembly.islands[index].ties[0]}, and {reason}", remedy="Use `relia simulate`.")
        self.members = assembly.islands[index].members
        atoms = [assembly.system.conditions.down.derive(name(failed_units(member))) for member in self.members]
        failed = source.values(atoms, {}, self.chain.labels["code"], exact=False)
        self.failed = {member: each.astype(int) for member, each in zip(self.members, failed)}  # units, in each state
        self._functions: dict[bytes, int] = {}
        self._sets: list[tuple[Array, list[int], list[int]]] = []

    def ask(self, values: Array) -> int:
        """The outcome that will be the expected value of a non-negative function of the state."""
        if len(self._functions) * self.chain.size > FUNCTION_CELLS:
            raise Unsolvable(f"too many figures are needed of an island of {self.chain.size:,} states")
        return self._functions.setdefault(values.astype(float).tobytes(), len(self._functions))

    def ask_by_class(self, classes: Array, count: int, weights: Array | float = 1.0) -> list[int]:
        return [self.ask((classes == each) * weights) for each in range(count)]

    def ask_ending(self, failed: Array, sizes: list[int], counts: list[int]) -> int:
        """The move by which a set of units, given as for `all_failed`, ceases to be wholly failed."""
        self._sets.append((failed, sizes, counts))
        return len(self._sets) - 1

    @cached_property
    def part(self) -> Part:
        assembly = self.assembly
        chain = with_outcomes(self.chain, np.arange(self.chain.size))
        sets = tuple((failed.tobytes(), *sizes, *counts) for failed, sizes, counts in self._sets)
        key = TiedIsland, fingerprint(chain), tuple(self._functions), sets
        solved = assembly.setting.solved
        if key not in solved:
            solved[key] = LumpedChain(chain, chain.size)
            values = np.array([np.frombuffer(each) for each in self._functions])
            solved[key].lumping = _Functions(chain, values, self._sets)
        return ChainPart(solved[key], self._ranks.of_events)
