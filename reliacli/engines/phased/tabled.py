"""A condition or a reward against a profile of many levels, as a table of levels by the outcomes of one part.

So a capacity is convolved once, however many loads it meets.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.atoms import CONSTANT
from reliacli.engines.islands.formulation import Restatement
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.parts.step_list import StepList
from reliacli.engines.parts.summed import Summed
from reliacli.engines.phased.switched import ROWS_AND_FLOWS, InSteps
from reliacli.engines.protocol import FOREVER
from reliacli.errors import ReliaError
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.tree import Expression
from reliacli.model.islands import blocks_for
from reliacli.stats import quadrature

PROFILE = "profile"  # the island of the parameters that move in steps
MOST_TABLE_CELLS = 400_000_000  # of a table: some seconds
SHARED_TIMES = 24  # at which a slow part is solved for many steps together
SHARED_STEPS = 1024  # that share them, at most
SHARED_REACH = 4  # their span, over the time since the start: in a longer one a transient may end before the first
INTERPOLATION_ERROR = 2e-13  # relative; a few times what rounding leaves in the last coefficients
PRODUCT_CELLS = 2_000_000  # multiplied by a matrix at once, so that its threads start seldom
CACHED_CELLS = 60_000  # evaluated at once, so that they stay in the processor's cache


class _AgainstProfile(Restatement):
    def _is_private(self, island: Hashable) -> bool:
        return island != PROFILE and super()._is_private(island)


def _joint(parts: Sequence[Part]) -> Part:
    """Its outcome has theirs as digits, the last part's being the lowest."""
    if len(parts) == 1:
        return parts[0]
    sizes = [part.outcomes for part in parts]
    steps = [np.arange(size) * math.prod(sizes[place + 1 :]) for place, size in enumerate(sizes)]
    codes = np.arange(math.prod(sizes))
    return Summed(parts, steps, codes, codes)


def _strides(count: int, width: int, cells: int = CACHED_CELLS) -> Iterator[slice]:
    """Of rows of some width, so that each has at most so many cells."""
    stride = max(1, cells // width)
    return (slice(first, first + stride) for first in range(0, count, stride))


class Tabled(InSteps):
    def __init__(self, step_list: StepList, restated: Restatement) -> None:
        self.restated = restated
        lumps = {island: restated.lumped(island) for island in restated.parts.atoms if island != PROFILE}
        self.part = _joint([lumped.part for lumped in lumps.values()])
        super().__init__(step_list, [self.part])
        digits = np.unravel_index(np.arange(self.part.outcomes), [len(lumped.first) for lumped in lumps.values()])
        self._by_outcome = {
            label: values[outcomes][None]
            for (island, lumped), outcomes in zip(lumps.items(), digits)
            for label, values in zip(restated.parts.atoms[island], lumped.rounded)
        }

    @classmethod
    def of(cls, assembly: Assembly, expression: Expression, step_list: StepList, is_condition: bool) -> Tabled | None:
        """None if the table would be too large, or is not of any island."""
        owners = assembly.owners | dict.fromkeys(step_list.names, PROFILE)
        blocks = blocks_for(assembly.system, [expression])
        restated = _AgainstProfile(expression, blocks, owners, assembly.source, assembly.scope, {}, is_condition)
        sizes = [len(restated.lumped(island).first) for island in restated.parts.atoms if island != PROFILE]
        if not sizes or math.prod(sizes) * step_list.level_count > MOST_TABLE_CELLS:
            return None
        return cls(step_list, restated)

    @cached_property
    def _by_level(self) -> dict[str, Array]:
        parts = self.restated.parts
        steady = {label: block for label, block in parts.local.items() if parts.reads[label] in (PROFILE, CONSTANT)}
        exact = self.restated.scope.extended(self.step_list.columns(), steady | parts.atoms.get(PROFILE, {})).values
        return {label: approximate(x) if np.ndim(x) == 2 else x for label, x in exact.items()}

    def _rows(self, levels: Array) -> Array:
        """The expression's values, (levels, outcomes)."""
        parts = self.restated.parts
        values = {label: x[levels] if np.ndim(x) == 2 else x for label, x in self._by_level.items()}
        scope = self.restated.scope.extended(values | self._by_outcome, parts.joining)
        table = np.asarray(approximate(scope.evaluate(parts.expression.tree)))
        if not np.isfinite(table).all():
            raise ReliaError(f"{parts.expression.what} is not a finite number in some states", parts.expression.where)
        return np.broadcast_to(table, (len(levels), self.part.outcomes))

    @cached_property
    def _truth(self) -> Array:
        levels = np.arange(self.step_list.level_count)
        return np.vstack([self._rows(levels[some]) != 0 for some in _strides(len(levels), self.part.outcomes)])

    def _weights(self, levels: Array, flows: bool) -> list[Array]:
        """Of the outcomes in its two rows, and then of the moves in its two flows."""
        if not self.restated.is_condition:
            amounts = self._rows(levels)
            gains = np.maximum(amounts, 0)
            return [gains, gains - amounts]
        true = self._truth[levels]
        if not flows:
            return [~true, true]
        before, after = (true.take(end, axis=1) for end in self.part.moves)
        return [~true, true, after > before, before > after]

    def _read(self, levels: Array, when: Instants, points: int, is_shared: bool = False) -> Array:
        """Each level at so many points: its own, or with `is_shared` the same for all."""
        chances = self.part.at(when)
        sources = [chances.outcomes] * 2 + [chances.flows] * (2 * when.flows)
        values = np.empty((len(sources), len(levels), points))
        for some in _strides(len(levels), self.part.outcomes, PRODUCT_CELLS if is_shared else CACHED_CELLS):
            for row, (weights, source) in enumerate(zip(self._weights(levels[some], when.flows), sources)):
                if is_shared or source.shape[2] == 1:
                    values[row, some] = weights.astype(float) @ source[:, 0]
                else:
                    values[row, some] = _weighted(weights, source, some, points)
        return values.reshape(len(sources), -1)

    @cached_property
    def _is_smooth(self) -> bool:
        timing = self.part.timing
        return not (timing.calendars or timing.jumps or timing.scores or timing.is_estimated or len(timing.breakpoints))

    @property
    def width(self) -> int:
        """It takes the points in pieces by itself, where they may be interpolated."""
        return ROWS_AND_FLOWS if self._is_smooth else super().width

    def _interpolated(self, levels: Array, when: Instants) -> Array | None:
        """From the part's chances at a few times, if every row is a polynomial there to nearly its last digit."""
        begin, end = when.times.min(), when.times.max()
        if not begin < end < begin + SHARED_REACH * max(begin, self.part.timing.shortest):
            return None
        nodes, _ = quadrature.gauss(np.array([begin]), np.array([end]), SHARED_TIMES)
        at_nodes = self._read(levels, Instants(nodes[0], flows=when.flows), SHARED_TIMES, is_shared=True)
        at_nodes = at_nodes.reshape(-1, len(levels), SHARED_TIMES)
        least = at_nodes.min(-1)
        if (quadrature.roughness(at_nodes - least[..., None]) > INTERPOLATION_ERROR * least).any():
            return None
        basis = quadrature.lagrange((when.times.reshape(len(levels), -1) - begin) / (end - begin), SHARED_TIMES)
        return np.einsum("vrn,rpn->vrp", at_nodes, basis).reshape(len(at_nodes), -1)

    def _during(self, levels: Array, when: Instants) -> Array:
        if not self._is_smooth or len(levels) == 1 or when.size <= 2 * SHARED_TIMES:
            return self._read(levels, when, when.size // len(levels))
        values = self._interpolated(levels, when) if when.jump is None and len(levels) <= SHARED_STEPS else None
        if values is not None:
            return values
        halves = np.array_split(np.arange(len(levels)), 2)
        return np.hstack([self._during(levels[rows], when.select(rows)) for rows in halves])

    def _settled(self, levels: Array, flows: bool) -> Array:
        return self._read(levels, Instants(FOREVER, flows=flows), 1)

    def _turning(self, steps: Array) -> list[Array]:
        """The outcomes in which the condition turns true, and false, as each step ends."""
        levels = self.step_list.levels
        before, after = self._truth[levels[steps]], self._truth[levels[(steps + 1) % len(levels)]]
        return [after > before, before > after]

    def _crossings(self, steps: Array, when: Instants) -> Array:
        found = []
        for rows in np.array_split(np.arange(len(steps)), -(-len(steps) // SHARED_TIMES)):
            outcomes = self.part.at(when.select(rows)).outcomes[:, 0]
            found.append([(weights * outcomes.T).sum(1) for weights in self._turning(steps[rows])])
        return np.hstack(found)

    def _settled_crossings(self) -> Array:
        outcomes = self.part.at(Instants(FOREVER)).outcomes[:, 0, 0]
        steps = np.arange(len(self.step_list.levels))
        strides = _strides(len(steps), len(outcomes))
        return np.sum([[(x @ outcomes).sum() for x in self._turning(steps[some])] for some in strides], axis=0)


def _weighted(weights: Array, chances: Array, rows: slice, points: int) -> Array:
    """(rows, points), from weights (rows, kinds) and a part's chances (kinds, 1, all rows times points)."""
    if not len(chances):
        return np.zeros((len(weights), points))
    return np.einsum("rk,krp->rp", weights, chances.reshape(len(chances), -1, points)[:, rows])
