"""A condition or a reward that moves in steps, as a part: in each step it is another reading of the same islands."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import BOUNDARY, FAILURE_AND_REPAIR, NO_FLOWS, Chances, Instants, Part, Timing
from reliacli.engines.parts.step_list import StepList

OUTCOME_ROWS = 2  # of a part in steps; its flows come after them
ROWS_AND_FLOWS = 2 * OUTCOME_ROWS


def _grouped(keys: Array, when: Instants) -> Iterator[tuple[int, Array, Instants]]:
    """For each key, which is one for each origin or else for each point: its points, and the instants of those."""
    points = np.arange(when.size).reshape(len(keys), -1)
    for key in np.unique(keys).tolist():
        rows = np.flatnonzero(keys == key)
        yield key, points[rows].ravel(), when if len(rows) == len(keys) else when.select(rows)


class InSteps(Part):
    """Its two rows are the chances that a condition is false and true, or the gains and the losses of a reward."""

    def __init__(self, step_list: StepList, members: Sequence[Part]) -> None:
        self.step_list = step_list
        self.members = members

    @property
    def moves(self) -> Array:
        return FAILURE_AND_REPAIR

    @property
    def jumping(self) -> Array:
        return np.ones(2, bool)

    @cached_property
    def timing(self) -> Timing:
        """The members read the same islands, whose events and jumps are each counted once."""
        timing = Timing.joined(member.timing for member in self.members)
        return replace(
            timing,
            jumps=tuple(dict(timing.jumps).items()),
            calendars=(*dict.fromkeys(timing.calendars), self.step_list.calendar(BOUNDARY)),
        )

    @abstractmethod
    def _during(self, levels: Array, when: Instants) -> Array:
        """(rows and then flows, points), with a level for each origin, or else for each point."""

    @abstractmethod
    def _crossings(self, steps: Array, when: Instants) -> Array:
        """The chances (2, points) that it turns true, and false, as each step gives way to the next."""

    def _average(self, when: Instants) -> Array:
        """Its members have settled, or there would be other calendars than this one."""
        step_list = self.step_list
        values = self._settled(np.arange(step_list.level_count), when.flows) @ step_list.shares
        if when.flows:
            values[OUTCOME_ROWS:] += self._settled_crossings() / float(step_list.period)
        return values[:, None]

    def _settled(self, levels: Array, flows: bool) -> Array:
        return self._during(levels, Instants(np.full(len(levels), np.inf), flows=flows))

    def _settled_crossings(self) -> Array:
        steps = np.arange(len(self.step_list.levels))
        return self._crossings(steps, Instants(np.full(len(steps), np.inf))).sum(1)

    def _chances(self, when: Instants) -> Chances:
        if self.step_list.is_averaged(when):
            values = self._average(when)
        else:
            steps = self.step_list.places(when).steps
            levels = self.step_list.levels[steps]
            if when.flows and when.jump is not None and when.jump.rank == BOUNDARY:
                still = replace(when, flows=False)
                values = np.vstack([self._during(levels, still), self._crossings(steps, still)])
            else:
                values = self._during(levels, when)
        return Chances(values[:OUTCOME_ROWS, None], values[OUTCOME_ROWS:, None] if when.flows else NO_FLOWS)


class Switched(InSteps):
    """`forms` gives the member for each level. `crossing(a, b)` is true where member a is false and b is true."""

    def __init__(
        self, step_list: StepList, members: Sequence[Part], forms: Array, crossing: Callable[[int, int], Part]
    ) -> None:
        super().__init__(step_list, members)
        self.forms = forms
        self.crossing = cache(crossing)

    @property
    def width(self) -> int:
        return ROWS_AND_FLOWS + max(member.width for member in self.members)

    def _during(self, levels: Array, when: Instants) -> Array:
        values = np.zeros((ROWS_AND_FLOWS if when.flows else OUTCOME_ROWS, when.size))
        for form, points, some in _grouped(self.forms[levels], when):
            chances = self.members[form].at(some)
            values[:OUTCOME_ROWS, points] = chances.outcomes[:, 0]
            if when.flows:
                values[OUTCOME_ROWS : OUTCOME_ROWS + len(chances.flows), points] = chances.flows[:, 0]
        return values

    def _crossings(self, steps: Array, when: Instants) -> Array:
        forms = self.forms[self.step_list.levels]
        pairs = forms * len(self.members) + np.roll(forms, -1)
        values = np.zeros((2, when.size))
        for pair, points, some in _grouped(pairs[steps], when):
            before, after = divmod(pair, len(self.members))
            if before != after:
                values[0, points] = self.crossing(before, after).at(some).outcomes[1, 0]
                values[1, points] = self.crossing(after, before).at(some).outcomes[1, 0]
        return values
