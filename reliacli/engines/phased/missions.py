"""Whether a phased mission has failed yet, where nothing is repaired and no failure helps.

A system that is up at the end of a step was then up all through it, and in every earlier step with the same
condition. So it has survived just if it passes one look for each form of the condition: at the last end of that
form, or now for the present one. The looks make one diagram over the units' histories (Esary and Ziehms, 1975).
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.atoms import Separation
from reliacli.engines.islands.formulation import Restatement
from reliacli.engines.islands.sources import Lumped, Source
from reliacli.engines.parts.counted import Counted
from reliacli.engines.parts.part import FAILURE, NO_FLOWS, SILENT, STILL, Chances, Instants, Part, Timing
from reliacli.engines.phased.looks import HistorySource, Looks, seen_at
from reliacli.engines.phased.step_forms import Forms
from reliacli.model.expressions.stepped import AT_BOUNDARY
from reliacli.model.expressions.tree import any_of, blocks_behind
from reliacli.model.islands import members_read

OPENING = 0.618  # of the first step, set apart: a life may be singular at 0, which later cycles need not resolve


class Mission(Part):
    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self.assembly = forms.assembly
        self.step_list = forms.step_list
        self._of_steps = forms.first_equivalents()[forms.of_levels[self.step_list.levels]]
        read = sorted({self.assembly.owners[x] for x in members_read(self.assembly.system, [forms.expression])})
        sources = map(self.assembly.counted_island, read)
        self._copies = [Counted(each.unit, each.count, np.zeros(1, int)) for each in sources]
        self.members = self._copies
        self._failure = cache(self._diagram)
        self._starts = cache(self._classes)

    @property
    def moves(self) -> Array:
        return FAILURE

    @property
    def width(self) -> int:
        return super().width * (self.forms.count + 1)

    @cached_property
    def timing(self) -> Timing:
        longest = float(self.step_list.lengths.max())
        timing = Timing.joined(
            replace(each.timing, breakpoints=STILL.breakpoints) if each.unit.is_smooth_over(longest) else each.timing
            for each in self._copies
        )
        return replace(
            timing,
            breakpoints=np.union1d(timing.breakpoints, OPENING * self.step_list.lengths[0]),
            calendars=(*timing.calendars, self.step_list.calendar(SILENT)),
        )

    def settling_time(self) -> float:
        return super().settling_time() + float(self.step_list.period)

    def _classes(self, form: int) -> dict[Hashable, Array]:
        """For each component that a form reads, the numbers of failed units at which it reads otherwise."""
        frozen = self.forms.frozen(form)
        parts = Separation(frozen.expression, frozen.blocks, self.assembly.owners, True, "atom:")
        found = {}
        for island, atoms in parts.atoms.items():
            blocks = blocks_behind(atoms.values(), parts.local)
            lumped = Lumped(self.assembly.counted_island(island), list(atoms.values()), blocks)
            found[island] = lumped.states[lumped.first]
        return found

    def restated(self, order: tuple[int, ...]) -> Restatement:
        """That any of the looks, which have these forms, finds the system failed."""
        owners = self.assembly.owners
        looks = [self.forms.frozen(form, {x: seen_at(x, look) for x in owners}) for look, form in enumerate(order)]

        @cache
        def source(island: Hashable) -> Source:
            unread = np.zeros(1, int)
            starts = [self._starts(form).get(island, unread) for form in order]
            return HistorySource(self.assembly.counted_island(island), starts)

        return Restatement(
            self.forms.expression.derive(any_of(look.expression.tree for look in reversed(looks))),
            {label: block for look in looks for label, block in look.blocks.items()},
            {seen_at(label, look): island for label, island in owners.items() for look in range(len(order))},
            source,
            self.assembly.scope,
            {label: links for look in looks for label, links in look.link_order.items()},
            is_condition=True,
        )

    def _diagram(self, order: tuple[int, ...]) -> Part:
        restated = self.restated(order)
        return restated.part(restated.condition)

    def _earlier(self, step: int, is_first_cycle: bool) -> Array:
        """The last step of each other form, in order of time; negative in the cycle before."""
        forms = self._of_steps
        back = np.arange(step, -1 if is_first_cycle else step - len(forms), -1)
        return back[np.sort(np.unique(forms[back], return_index=True)[1])[:0:-1]]

    def _onto_jumps(self, ends: Array) -> Array:
        """A life that ends with a step ends within it, however the time of that step's end was rounded."""
        for _, instants in self.timing.jumps:
            for instant in instants.tolist():
                ends = np.where(np.abs(ends - instant) <= AT_BOUNDARY * instant, instant, ends)
        return ends

    def _chances(self, when: Instants) -> Chances:
        cycles, steps, _ = (np.repeat(x, when.size // len(x)) for x in self.step_list.places(when))
        ends = self.step_list.rounded_ends
        keys = 2 * steps + (cycles == 0)
        values = np.zeros((3, 1, when.size))
        for key in np.unique(keys).tolist():
            points = np.flatnonzero(keys == key)
            step = key // 2
            earlier = self._earlier(step, is_first_cycle=bool(key % 2))
            times = self._onto_jumps((cycles[points] - (earlier < 0)[:, None]) * ends[-1] + ends[earlier, None])
            looks = Looks(when.times[points], flows=when.flows, inflated=when.inflated, earlier=times)
            chances = self._failure(tuple(self._of_steps[[*earlier, step]].tolist())).at(looks)
            values[:2, :, points] = chances.outcomes
            if when.flows:
                values[2:, :, points] = chances.flows[:1]
        return Chances(values[:2], values[2:] if when.flows else NO_FLOWS)
