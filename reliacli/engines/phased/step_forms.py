"""The forms that an expression takes from step to step, and the parts that are made of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.formulation import Restatement
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import FAILURE, NO_FLOWS, Chances, Instants, Part
from reliacli.engines.parts.step_list import StepList
from reliacli.engines.phased.frozen import Frozen
from reliacli.engines.phased.switched import Switched
from reliacli.engines.protocol import Fact
from reliacli.model.expressions.tree import Expression, Node, call

MOST_LOOKS = 64  # forms of the condition of a mission; each is a look at every unit, in up to twice as many diagrams
MOST_LEVELS = 2000  # whose forms are worked out to see whether they are that few
FEW_LEVELS = 24  # up to here a diagram for each is quick, and compares in decimals


class _Earnings(Part):
    """Not chances: its rows are the expected gains and losses of a reward."""

    def __init__(self, gains: Signal, losses: Signal | None) -> None:
        self.signals = gains, losses or Signal([], 1)
        self.members = [part for signal in self.signals for part, _ in signal.terms]

    @property
    def moves(self) -> Array:
        return FAILURE[:, :0]

    def _chances(self, when: Instants) -> Chances:
        return Chances(np.array([signal.at(when) for signal in self.signals]), NO_FLOWS)


class Forms:
    """They are numbered, and steps in which the expression reads alike share one."""

    def __init__(self, assembly: Assembly, expression: Expression) -> None:
        self.assembly = assembly
        self.expression = expression
        self.step_list = StepList(assembly.system, assembly.scope, [expression])

    def _at_level(self, level: int, suffix: str, renamed: dict[str, str] | None = None) -> Frozen:
        return Frozen(self.assembly.system, self.expression, self.step_list.scope_at(level), suffix, renamed)

    @cached_property
    def of_levels(self) -> Array:
        numbers: dict[tuple[Node, ...], int] = {}
        forms = (self._at_level(level, "").form for level in range(self.step_list.level_count))
        return np.array([numbers.setdefault(form, len(numbers)) for form in forms])

    @property
    def count(self) -> int:
        return int(self.of_levels.max()) + 1

    @property
    def are_few(self) -> bool:
        return self.step_list.level_count <= MOST_LEVELS and self.count <= MOST_LOOKS

    def frozen(self, form: int, renamed: dict[str, str] | None = None) -> Frozen:
        return self._at_level(int(np.argmax(self.of_levels == form)), f"@{form}", renamed)

    def _with(self, frozen: Sequence[Frozen]) -> Assembly:
        blocks = {label: block for each in frozen for label, block in each.blocks.items()}
        link_order = {label: links for each in frozen for label, links in each.link_order.items()}
        return self.assembly.with_blocks(blocks, link_order)

    @cached_property
    def _each(self) -> list[Frozen]:
        return [self.frozen(form) for form in range(self.count)]

    @cached_property
    def conditions(self) -> list[Restatement]:
        return [self._with([each]).restated(each.expression) for each in self._each]

    def _turning(self, false: int, true: int) -> Restatement:
        """That one form is false and another true."""
        pair = self._each[false], self._each[true]
        tree = call("and", call("not", pair[0].expression.tree), pair[1].expression.tree)
        return self._with(pair).restated(self.expression.derive(tree))

    def _crossing(self, false: int, true: int) -> Part:
        turning = self._turning(false, true)
        return turning.part(turning.condition)

    def _are_equivalent(self, one: int, other: int) -> bool:
        if self.conditions[one].condition.size != self.conditions[other].condition.size:
            return False
        return not any(self._turning(*pair).condition.top.diagram.root for pair in ((one, other), (other, one)))

    def first_equivalents(self) -> Array:
        """For each form of a condition, the first that holds in the same states, as x >= 1.2 does for x >= 1.7."""
        firsts: list[int] = []
        for form in range(self.count):
            firsts.append(next((x for x in dict.fromkeys(firsts) if self._are_equivalent(x, form)), form))
        return np.array(firsts)

    def _table(self, is_condition: bool) -> Part | None:
        if self.step_list.level_count <= FEW_LEVELS:
            return None
        from reliacli.engines.phased.tabled import Tabled

        return Tabled.of(self.assembly, self.expression, self.step_list, is_condition)

    def _switched(self, members: Sequence[Part]) -> Part:
        return Switched(self.step_list, members, self.of_levels, self._crossing)

    def condition(self) -> Part:
        return self._table(is_condition=True) or self._switched([each.part(each.condition) for each in self.conditions])

    def facts(self) -> Iterator[Fact]:
        yield "steps", f"{len(self.step_list.ends):,} in a period of {float(self.step_list.period):.12g}"
        if table := self._table(is_condition=True):
            yield "table", f"{self.step_list.level_count:,} levels by {table.members[0].outcomes:,} outcomes"
        else:
            yield "diagrams", f"{self.count:,}, one for each form of the condition"
            yield "diagram nodes", sum(each.condition.size for each in self.conditions)

    def gains_and_losses(self) -> tuple[Signal, Signal]:
        from reliacli.engines.islands.rewards import gains_and_losses

        part = self._table(is_condition=False) or self._switched(
            [_Earnings(*gains_and_losses(self._with([each]), each.expression)) for each in self._each]
        )
        gains, losses = (Signal([(part, row)], 1) for row in np.eye(2))
        return gains, losses
