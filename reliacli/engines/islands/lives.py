"""The time to first failure of a system that comes apart.

Where `failed` is an *or* of conditions on separate islands, the system survives while each of those groups does.
A group needs no chain if what has failed stays failed, or if any one failure ends it, so that repair never matters.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.setting import Setting
from reliacli.engines.parts.combined import Combined
from reliacli.engines.parts.part import Part, Rank
from reliacli.engines.parts.units import is_repaired
from reliacli.model.component_systems import Component, component_of, failed_units
from reliacli.model.definition import GeneratedSystem, System
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import Expression, Node, any_of, call
from reliacli.model.islands import Tie, blocks_for, joined, members_read, restricted
from reliacli.structure.disjunction import disjuncts

INSPECTED_STATES = 20_000  # of an island, up to which it is built whole to see whether it ever recovers


def _is_some(node: Node) -> bool:
    """Whether a comparison says that its left side, a whole number from 0 up, is not 0."""
    return node.args[1].op == "number" and (node.op, node.args[1].value) in ((">", 0), ("!=", 0), (">=", 1))


def alternatives(system: GeneratedSystem, condition: Expression) -> Iterator[Node]:
    """Conditions whose *or* is the given one."""
    components = system.of_components()

    def counts(node: Node) -> bool:
        if node.op == "name":
            return components is not None and component_of(node.value) in components.components
        return bool(node.args) and (OPERATORS[node.op].is_truth or (node.op == "+" and all(map(counts, node.args))))

    def opened(node: Node, holds: bool) -> Sequence[Node]:
        if (holds and node.op == "+" and counts(node)) or (not holds and node.op == "*"):
            return node.args
        if node.op in (">", "!=", ">=") and _is_some(node) and counts(node.args[0]):
            return node.args[:1]
        return ()

    for disjunct in disjuncts(condition.tree, system.blocks, opened):
        holds = disjunct.op != "not"
        node = disjunct if holds else disjunct.args[0]
        if node.op == "if" and not members_read(system, [condition.derive(node.args[0])]):
            test, *branches = node.args
            for guard, branch in zip((test, call("not", test)), branches):
                inner = condition.derive(branch if holds else call("not", branch))
                yield from (call("and", guard, each) for each in alternatives(system, inner))
        else:
            yield disjunct


class Lives(Assembly):
    """A system whose units are each followed up to their own first failure."""

    def unit(self, component: Component) -> Part:
        rank = self.rank_of(component.name)
        if component.model is not None:
            return life_part(component.model.system.ending_when_down(), self.setting, rank)
        return self.plain_unit(component, repaired=False)

    def _recovers(self, component: Component) -> bool:
        if component.model is None:
            return is_repaired(component, self.scope)
        return super().unit(component).recovers

    def is_ever_repaired(self, condition: Expression) -> bool:
        """Whether any unit that a condition reads would come back, in the system as it is."""
        read = (self.islands[self.owners[member]] for member in members_read(self.system, [condition]))
        return any(map(self._recovers, filter(None, map(self.component, read))))

    def _is_worth_inspecting(self, index: int) -> bool:
        system = self.chain_systems[index]
        components = system.of_components()
        if components and any(x.repair or x.tests or x.model or x.has_clocks for x in components.components.values()):
            return False
        return self.setting.most_states_of(system) <= INSPECTED_STATES

    def needs_no_chain(self, condition: Expression) -> bool:
        """Whether the chance that a condition has held by t is that it holds at t, among these units."""
        read = {self.owners[member] for member in members_read(self.system, [condition])}
        chains = [index for index in read if self.islands[index].ties]
        if self.is_in_steps([condition]):
            return not chains and self._is_mission(condition)
        if chains and (len(read) == 1 or not all(map(self._is_worth_inspecting, chains))):
            return False
        units = [component for index in read if (component := self.component(self.islands[index]))]
        if not chains and all(component.unreliability for component in units):
            return True
        restated = self.restated(condition)
        tested = list(map(restated.lumped, restated.condition.tested))
        if restated.condition.is_series and all(lumped.parts_at_first_failure for lumped in tested):
            return True
        if self.is_ever_repaired(condition) or not restated.condition.is_coherent:
            return False
        return not any(lumped.part.recovers for lumped in tested)

    def _is_mission(self, condition: Expression) -> bool:
        """Whether, in each step, the condition holds to the end once it holds."""
        forms = self.forms(condition)
        if self.is_ever_repaired(condition) or not forms.are_few:
            return False
        return all(restated.condition.is_coherent for restated in forms.conditions)

    def has_held(self, condition: Expression) -> Part:
        """Of one that needs no chain."""
        if not self.is_in_steps([condition]):
            return self.condition(condition)
        from reliacli.engines.phased.missions import Mission

        return Mission(self.forms(condition))

    @cached_property
    def groups(self) -> list[Group]:
        failed = self.system.conditions.failed
        if self.needs_no_chain(failed):
            return [Group(self.system, failed, needs_chain=False)]
        conditions = [failed.derive(node) for node in alternatives(self.system, failed)]
        reads = [members_read(self.system, [condition]) for condition in conditions]
        ties = [Tie(island.members, "") for island in self.islands] + [Tie(read, "") for read in reads]
        merged = joined(self.system.members, ties)
        place = {member: index for index, island in enumerate(merged) for member in island.members}
        gathered: dict[int, list[Node]] = {}
        first = min((place[member] for read in reads for member in read), default=0)  # takes what is constant
        for condition, read in zip(conditions, reads):
            gathered.setdefault(place[min(read)] if read else first, []).append(condition.tree)
        own = [failed.derive(any_of(nodes)) for nodes in gathered.values()]
        systems = restricted(self.system, [merged[index].members for index in gathered], own)
        verdicts: dict[Hashable, bool] = {}  # each costs a diagram, and a plant has thousands that are alike
        groups = []
        for system, condition in zip(systems, own):
            kind = self._kind(condition)
            if kind not in verdicts:
                verdicts[kind] = not self.needs_no_chain(condition)
            groups.append(Group(system, condition, verdicts[kind]))
        return groups

    def _kind(self, condition: Expression) -> Hashable:
        """The same for like conditions on one component of plain units, whatever its name and its rates."""
        (member, *others) = members_read(self.system, [condition]) or [""]
        component = self.component(self.islands[self.owners[member]]) if member and not others else None
        is_plain = component and isinstance(component.life, Expression) and not component.model and not self.scope.timed
        if not component or not is_plain or component.is_channel or blocks_for(self.system, [condition]):
            return id(condition)
        roles = {member: 0, failed_units(member): 1}
        shape = tuple(
            (node.op, len(node.args), roles.get(node.value, node.value) if node.op == "name" else node.value)
            for node in condition.tree.walk()
        )
        return shape, self._counts[member], self._recovers(component)

    def part(self) -> Part:
        """Whether the system has failed yet."""
        conditions = [group.failed for group in self.groups if not group.needs_chain]
        plain = [condition for condition in conditions if not self.is_in_steps([condition])]
        if len(plain) > 1:
            plain = [plain[0].derive(any_of(condition.tree for condition in plain))]
        parts = list(map(self.has_held, [*plain, *(x for x in conditions if self.is_in_steps([x]))]))
        for system, _, needs_chain in self.groups:
            if needs_chain:
                rank = self.rank_of(next(iter(system.members)))
                parts.append(self.setting.as_one_chain(system, rank, of_life=True))
        return Combined.series(parts)


class Group(NamedTuple):
    """Islands that fail together, and apart from all others."""

    system: GeneratedSystem
    failed: Expression
    needs_chain: bool


def life_system(system: GeneratedSystem) -> GeneratedSystem:
    """Failures that stop while the system is down tie nothing, if being down ends the life."""
    components = system.of_components()
    if components and components.suspend_when_down and system.conditions.failed is system.conditions.down:
        return replace(components, suspend_when_down=False)
    return system


def life_part(system: System, setting: Setting, rank: Rank) -> Part:
    generated = system.of_expressions()
    if generated is None:
        return setting.as_one_chain(system, rank, of_life=True)
    return Lives(life_system(generated), setting, rank).part()
