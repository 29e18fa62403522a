"""Turn the islands of a system into parts, and its conditions into parts made of those."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from reliacli.arrays import Array
from reliacli.engines.islands.formulation import Restatement
from reliacli.engines.islands.setting import ChainRanks, Setting
from reliacli.engines.islands.sources import ChainSource, CountedSource, Source, TiedSource
from reliacli.engines.parts.part import Part, Rank
from reliacli.engines.parts.units import unit_of
from reliacli.errors import Unsolvable
from reliacli.markov.build.too_large import TooLarge
from reliacli.model import channels
from reliacli.model.component_systems import Component, failed_units
from reliacli.model.counts import unit_counts
from reliacli.model.definition import DistributionSpec, GeneratedSystem, RuleSystem, System
from reliacli.model.expressions.tree import Expression
from reliacli.model.islands import Island, blocks_for, islands, restricted

if TYPE_CHECKING:
    from reliacli.engines.phased.step_forms import Forms
    from reliacli.markov.chain import Chain


class Assembly:
    """`rank` places this system's jumps among those of the system that holds it."""

    def __init__(self, system: GeneratedSystem, setting: Setting, rank: Rank = ()) -> None:
        self.system = system
        self.wording = system  # whose blocks the expressions read
        self.setting = setting
        self.rank = rank
        self.scope = setting.scope
        self.islands: list[Island] = islands(system, self.scope)
        self.owners = {
            name: index
            for index, island in enumerate(self.islands)
            for member in island.members
            for name in (member, failed_units(member))
        }
        self._forms: dict[int, Forms] = {}  # by the id of the expression, which each holds
        self._tied: dict[int, TiedSource] = {}
        self._counted: dict[str, CountedSource] = {}
        self._restated: dict[tuple[int, bool], tuple[Expression, Restatement]] = {}  # holding it keeps its id its own

    @cached_property
    def _counts(self) -> dict[str, int]:
        components = self.system.of_components()
        return unit_counts(components, self.scope) if components else {}

    def component(self, island: Island) -> Component | None:
        """The one that an island is, if its units are independent."""
        components = self.system.of_components()
        if components is None or island.ties:
            return None
        label = island.members[0]
        return self._as_copies.get(label) or components.components[label]

    @cached_property
    def _as_copies(self) -> dict[str, Component]:
        components = self.system.of_components()
        parts = components.components.values() if components else ()
        return {part.name: channels.as_copies(part) for part in parts if part.hidden_rate is not None}

    def rank_of(self, member: str) -> Rank:
        """Components jump in their listed order. The clocks and events of rules have an order of their own."""
        return (*self.rank, self.system.members[member]) if self.system.of_components() else self.rank

    def ranks_within(self, part: GeneratedSystem, rules: RuleSystem) -> ChainRanks:
        """Of the jumps of a restricted system, which has these `rules`, among those of the whole."""
        if components := part.of_components():
            clocked = (label for label, component in components.components.items() if component.has_clocks)
            events = [(*self.rank_of(owner), place) for place, owner in enumerate(rules.event_owners)]
            return ChainRanks(self.rank_of(next(clocked, next(iter(part.members)))), events)
        first_clock = next((self._places[id(rule)] for rule in rules.rules if rule.clock), 0)
        events = [(*self.rank, self._places[id(event)]) for event in rules.events]
        return ChainRanks((*self.rank, first_clock), events)

    @cached_property
    def _places(self) -> dict[int, int]:
        """Of rules and events, by their ids. At one instant, clocks fire in the order of their rules, before events."""
        assert isinstance(self.system, RuleSystem)
        return {id(each): place for place, each in enumerate((*self.system.rules, *self.system.events))}

    @cached_property
    def chain_systems(self) -> dict[int, GeneratedSystem]:
        """Each island that is a chain, on its own."""
        chosen = [index for index, island in enumerate(self.islands) if island.ties]
        groups = [self.islands[index].members for index in chosen]
        return dict(zip(chosen, restricted(self.system, groups, [None] * len(chosen))))

    def unit(self, component: Component) -> Part:
        rank = self.rank_of(component.name)
        if component.model is not None:
            from reliacli.engines.parts.before_events import BeforeEvents

            part = whether_down(component.model.system, self.setting, rank)
            return BeforeEvents(part) if component.model.is_read_before_events else part
        return self.plain_unit(component, repaired=True)

    def plain_unit(self, component: Component, repaired: bool) -> Part:
        repair = component.repair if repaired else None
        rates = [rate for rate in (component.life, repair) if isinstance(rate, Expression)]
        is_varying = self.is_varying and self.setting.is_varying(self.system, rates)
        if not is_varying and not self.setting.is_in_steps(self.system, rates):
            return unit_of(component, self.scope, self.setting.times, self.rank_of(component.name), repaired)
        if any(isinstance(timing, DistributionSpec) for timing in (component.life, repair)):
            cause = "depends on t" if is_varying else "moves in steps"
            message = f"{component.name} has a rate that {cause} together with a general distribution"
            raise Unsolvable(message, component.where, "Use `relia simulate`.")
        if is_varying:
            from reliacli.engines.parts.varying_part import two_states

            return self.setting.varying_part(two_states(*rates), of_life=repair is None)
        from reliacli.engines.parts.step_list import StepList
        from reliacli.engines.parts.stepped_unit import SteppedUnit

        return SteppedUnit(StepList(self.system, self.scope, rates), *rates)

    def _chain_source(self, index: int) -> TiedSource:
        from reliacli.engines.building import generated_builder
        from reliacli.engines.kept_chains import kept_chain

        island = self.islands[index]
        system = self.chain_systems[index]
        if obstacle := self.setting.obstacle(system, f"this system, where {island.ties[0]},"):
            raise obstacle
        if self.setting.is_in_steps(system):
            return self._stepped_source(system)
        builder = generated_builder(system, self.scope)
        as_part = partial(self.setting.chain_part, self.ranks_within(system, builder.rules))
        try:
            return ChainSource(builder, self.scope, kept_chain(system, builder, self.setting.most_states), as_part)
        except TooLarge as excess:
            from reliacli.engines.islands.truncated_source import TruncatedSource

            return TruncatedSource(builder, self.setting.times, self.setting.bounding, excess)

    def _stepped_source(self, system: System) -> TiedSource:
        from reliacli.engines.steps.step_building import GeneratedSteps

        in_steps = GeneratedSteps(system, self.scope)
        steps = in_steps.chain(False, self.setting.most_states)

        def as_part(_: Chain, classes: Array) -> Part:
            return self.setting.stepped_part(steps, classes)

        return ChainSource(in_steps.builder, self.scope, steps.chain, as_part)

    def counted_source(self, component: Component) -> CountedSource:
        """Of an island that is one component, whose units are independent."""
        label = component.name
        if label not in self._counted:
            self._counted[label] = CountedSource(self.scope, label, self._counts[label], partial(self.unit, component))
        return self._counted[label]

    def counted_island(self, index: Any) -> CountedSource:
        """The source of one that has no ties."""
        component = self.component(self.islands[index])
        assert component is not None
        return self.counted_source(component)

    def tied_island(self, index: int) -> TiedSource:
        """The source of one that has ties."""
        if index not in self._tied:
            self._tied[index] = self._chain_source(index)
        return self._tied[index]

    def source(self, index: Any) -> Source:
        return self.tied_island(index) if self.islands[index].ties else self.counted_island(index)

    def tied_by_members(self) -> dict[tuple[str, ...], TiedSource]:
        """Those that have been needed so far."""
        return {self.islands[index].members: source for index, source in self._tied.items()}

    def restated(self, expression: Expression, is_condition: bool = True) -> Restatement:
        key = id(expression), is_condition
        if key not in self._restated:
            components = self.wording.of_components()
            link_order = components.link_order if components else {}
            blocks = blocks_for(self.wording, [expression])
            restated = Restatement(expression, blocks, self.owners, self.source, self.scope, link_order, is_condition)
            self._restated[key] = expression, restated
        return self._restated[key][1]

    @cached_property
    def is_varying(self) -> bool:
        return self.setting.is_varying(self.system, self.system.rates())

    def is_in_steps(self, expressions: Iterable[Expression]) -> bool:
        return self.setting.is_in_steps(self.wording, expressions)

    def forms(self, expression: Expression) -> Forms:
        """Of an expression that moves in steps."""
        from reliacli.engines.phased.step_forms import Forms

        if id(expression) not in self._forms:
            self._forms[id(expression)] = Forms(self, expression)
        return self._forms[id(expression)]

    def restatements(self, condition: Expression) -> list[Restatement]:
        """One for each form that it takes."""
        return self.forms(condition).conditions if self.is_in_steps([condition]) else [self.restated(condition)]

    def with_blocks(self, blocks: dict[str, Expression], link_order: dict[str, tuple[str, ...]]) -> Assembly:
        """The same islands, for expressions that read other blocks."""
        other = copy(self)
        if components := self.system.of_components():
            other.wording = replace(components, blocks=blocks, link_order=link_order)
        else:
            other.wording = replace(self.system, blocks=blocks)  # type: ignore[type-var]
        return other

    def condition(self, expression: Expression) -> Part:
        if self.is_in_steps([expression]):
            return self.forms(expression).condition()
        restated = self.restated(expression)
        return restated.part(restated.condition)


def whether_down(system: System, setting: Setting, rank: Rank) -> Part:
    generated = system.of_expressions()
    if generated is None:
        return setting.as_one_chain(system, rank, of_life=False)
    return Assembly(generated, setting, rank).condition(generated.conditions.down)
