"""An island whose chain is too large to build, as the conditions see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.engines.building import Builder, Generated, Ruled
from reliacli.engines.islands.sources import Lumped, TiedSource
from reliacli.engines.parts.part import Part
from reliacli.engines.parts.truncated_part import TruncatedPart
from reliacli.engines.quantity import StateSet
from reliacli.engines.truncation.budget import Bounding
from reliacli.engines.truncation.growth import FIRST_THRESHOLD
from reliacli.engines.truncation.truncating import obstacle_to_bounds
from reliacli.markov.build.levels import Levels
from reliacli.markov.build.likeliest import LikeliestStates
from reliacli.markov.build.too_large import TooLarge
from reliacli.markov.chain import Chain
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import Blocks, Expression, all_of, call

WITNESS_STATES = 50_000  # among which every combination of the atoms' values must show


def _checked(builder: Generated, bounding: Bounding | None, excess: TooLarge) -> Bounding:
    if bounding is None or builder.scope.size > 1 or obstacle_to_bounds(builder.rules):
        raise excess
    return bounding


def _part_of(
    builder: Generated,
    outcomes: Sequence[Expression],
    blocks: Blocks,
    times: Array,
    bounding: Bounding,
    excess: TooLarge,
) -> Part:
    """With one condition for each outcome."""
    rules = builder.rules
    groups = {str(index): outcome for index, outcome in enumerate(outcomes)}
    rules = replace(
        rules,
        blocks=rules.blocks | {label: block for label, block in blocks.items() if label not in rules.blocks},
        conditions=replace(rules.conditions, groups=groups, rewards={}),
    )
    levels = Levels(Ruled(rules, builder.scope).space, until_failure=False)
    return TruncatedPart(levels, [StateSet(label, is_group=True) for label in groups], times, bounding, excess)


def truncated_whole(builder: Builder, of_life: bool, times: Array, bounding: Bounding | None, excess: TooLarge) -> Part:
    """Whether a system is down, or with `of_life` whether it has failed yet."""
    generated = builder.of_rules()
    if generated is None:
        raise excess
    bounding = _checked(generated, bounding, excess)
    if of_life:
        return TruncatedPart(Levels(generated.space, until_failure=True), (), times, bounding, excess)
    down = generated.rules.conditions.down
    return _part_of(generated, [down.derive(call("not", down.tree)), down], {}, times, bounding, excess)


class TruncatedSource(TiedSource):
    """It can be read only through conditions, each combination of which holds in some likely state.

    Otherwise a state that is not built might have an outcome that the diagram does not know.
    """

    def __init__(self, builder: Generated, times: Array, bounding: Bounding | None, excess: TooLarge) -> None:
        super().__init__(builder, builder.scope)
        self.bounding = _checked(builder, bounding, excess)
        self.times = times
        self.excess = excess

    def whole_chain(self) -> Chain:
        raise self.excess

    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        if not all(atom.tree.args and OPERATORS[atom.tree.op].is_truth for atom in atoms):
            raise self.excess
        levels = Levels(self.builder.space, until_failure=False)
        most_states = self.bounding.budget.most_states
        threshold = FIRST_THRESHOLD
        while threshold > UNDERFLOW:
            search = LikeliestStates(levels, threshold, np.inf, most_states, WITNESS_STATES)
            codes = search.build().chain.labels["code"]
            _, first = self.outcomes(np.array(self.values(atoms, blocks, codes, exact=False), float))
            if len(first) == 2 ** len(atoms):
                return codes[first]
            if search.is_cut_short:
                break
            threshold *= min(FIRST_THRESHOLD, threshold**0.5)
        raise self.excess

    def part(self, lumped: Lumped) -> Part:
        outcomes = []
        for values in lumped.rounded.T:
            signed = (atom.tree if value else call("not", atom.tree) for atom, value in zip(lumped.atoms, values))
            outcomes.append(lumped.atoms[0].derive(all_of(signed)))
        return _part_of(self.builder, outcomes, lumped.blocks, self.times, self.bounding, self.excess)
