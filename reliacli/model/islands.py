"""Islands: the groups of components or variables that behave independently of all the others."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple

from reliacli.model import channels
from reliacli.model.component_systems import ComponentSystem, component_of
from reliacli.model.counts import unit_counts
from reliacli.model.definition import Conditions, GeneratedSystem, Rule, RuleSystem
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, names_behind, number
from reliacli.model.timeline import moves


class Island(NamedTuple):
    members: tuple[str, ...]  # in their listed order
    ties: tuple[str, ...] = ()  # what makes it one chain; none for a component whose units are independent


class Tie(NamedTuple):
    members: Collection[str]
    reason: str


def joined(members: Iterable[str], ties: Iterable[Tie]) -> list[Island]:
    """The connected groups of members, in the order of their first ones."""
    leader = {member: member for member in members}

    def find(member: str) -> str:
        while leader[member] != member:
            leader[member] = leader[leader[member]]
            member = leader[member]
        return member

    ties = [tie for tie in ties if tie.members]
    for tie in ties:
        first, *others = map(find, tie.members)
        for other in others:
            leader[find(other)] = find(first)
    groups: dict[str, list[str]] = {}
    for member in leader:
        groups.setdefault(find(member), []).append(member)
    reasons: dict[str, list[str]] = {root: [] for root in groups}
    for tie in ties:
        reasons[find(next(iter(tie.members)))].append(tie.reason)
    return [Island(tuple(group), tuple(dict.fromkeys(reasons[root]))) for root, group in groups.items()]


def members_read(system: GeneratedSystem, expressions: Iterable[Expression]) -> set[str]:
    """The components or variables that some expressions depend on."""
    return {name for name in map(component_of, names_behind(expressions, system.blocks)) if name in system.members}


def blocks_for(system: GeneratedSystem, expressions: Iterable[Expression]) -> dict[str, Expression]:
    """In dependency order. The work is in proportion to the result."""
    needed = (name for name in names_behind(expressions, system.blocks) if name in system.blocks)
    return {name: system.blocks[name] for name in sorted(needed, key=system.block_order.__getitem__)}


@singledispatch
def islands(system: GeneratedSystem, scope: Scope) -> list[Island]:
    raise NotImplementedError(type(system))


@singledispatch
def restricted(
    system: GeneratedSystem, groups: Sequence[Collection[str]], failed: Sequence[Expression | None]
) -> list[GeneratedSystem]:
    """For each group of whole islands, the system of those alone, which is down when its `failed` holds."""
    raise NotImplementedError(type(system))


def _conditions(system: GeneratedSystem, failed: Expression | None) -> Conditions:
    failed = failed or system.conditions.down.derive(number(0))
    return Conditions(failed, failed, {}, {})


def _owners(groups: Sequence[Collection[str]]) -> Mapping[str, int]:
    return {member: index for index, group in enumerate(groups) for member in group}


def _component_ties(system: ComponentSystem, scope: Scope) -> Iterator[Tie]:
    counts = unit_counts(system, scope)
    if system.suspend_when_down:
        yield Tie(system.components, "failures stop while the system is down")
    for pool in system.crew_pools():
        units = sum(counts[name] for name in pool.served)
        if moves(scope, pool.crews) or scope.whole(pool.crews) < units:  # otherwise no unit ever waits
            yield Tie(pool.served, f"they share the crews of {pool.name}" if pool.name else "they share repair crews")
    for shock in system.shocks:
        yield Tie({*shock.hits, *members_read(system, [shock.rate])}, f"the shock {shock.name} hits them")
    for name, component in system.components.items():
        if component.active is not None:
            yield Tie([name], f"units of {name} stand by")
        if read := members_read(system, component.rates):
            yield Tie({name, *read}, f"a rate of {name} reads the state of the system")
    for name, component in system.components.items():
        if reason := channels.own_tie(component, counts[name], scope):
            yield Tie([name], reason)


@islands.register
def _islands_of_components(system: ComponentSystem, scope: Scope) -> list[Island]:
    return joined(system.components, _component_ties(system, scope))


@restricted.register
def _restricted_components(
    system: ComponentSystem, groups: Sequence[Collection[str]], failed: Sequence[Expression | None]
) -> list[GeneratedSystem]:
    found: list[GeneratedSystem] = []
    for group, own in zip(groups, failed):
        conditions = _conditions(system, own)
        if system.suspend_when_down:  # all is one island, which has to know when it is down
            conditions = replace(conditions, down=system.conditions.down)
        members = set(group)
        components = {name: system.components[name] for name in sorted(members, key=system.members.__getitem__)}
        shocks = tuple(shock for shock in system.shocks if not members.isdisjoint(shock.hits))
        part = replace(system, components=components, conditions=conditions, shocks=shocks, votes=(), trips=None)
        blocks = blocks_for(system, [*conditions, *part.rates()])
        link_order = {name: order for name, order in system.link_order.items() if name in blocks}
        found.append(replace(part, blocks=blocks, link_order=link_order))
    return found


def _rule_expressions(rules: Iterable[Rule]) -> list[Expression]:
    return [expression for rule in rules for expression in (rule.when, rule.weight, *rule.updates.values())]


def _touched(system: RuleSystem, rules: Collection[Rule]) -> set[str]:
    """Rules that change nothing tie nothing."""
    changed = {name for rule in rules for name in rule.updates}
    return changed and changed | members_read(system, _rule_expressions(rules))


@islands.register
def _islands_of_rules(system: RuleSystem, scope: Scope) -> list[Island]:
    if system.discrete:
        return [Island(tuple(system.variables), ("a step takes one rule of them all",))]
    ties = [Tie(_touched(system, [rule]), rule.label) for rule in system.rules]
    for clock in dict.fromkeys(rule.clock.name for rule in system.rules if rule.clock):
        users = [rule for rule in system.rules if rule.clock and rule.clock.name == clock]
        ties.append(Tie(_touched(system, users), f"the clock {clock}"))
    ties += [Tie(_touched(system, event.rules), f"the event {event.name}") for event in system.events]
    found = joined(system.variables, [tie for tie in ties if len(tie.members) > 1])
    touched = {name for tie in ties for name in tie.members}
    touched |= {name for name, variable in system.variables.items() if variable.chance is not None}
    moving = [island for island in found if not touched.isdisjoint(island.members)]
    if len(moving) == 1:  # variables that never change are no reason to take the one chain apart
        found = [moving[0]._replace(members=tuple(system.variables))]
    return [island._replace(ties=island.ties or ("it is one variable",)) for island in found]


@restricted.register
def _restricted_rules(
    system: RuleSystem, groups: Sequence[Collection[str]], failed: Sequence[Expression | None]
) -> list[GeneratedSystem]:
    owners = _owners(groups)
    rules: list[list[Rule]] = [[] for _ in groups]
    events: list[list[int]] = [[] for _ in groups]
    moved_by = {rule.clock.name: name for rule in system.rules if rule.clock for name in rule.updates}
    for rule in system.rules:
        beside = moved_by.get(rule.clock.name, "") if rule.clock else ""  # one that sets nothing still runs its clock
        if (owner := owners.get(next(iter(rule.updates), beside))) is not None:
            rules[owner].append(rule)
        elif rule.weight.remedy:  # a check, which never fires: it goes wherever all that it reads is
            needed = members_read(system, _rule_expressions([rule]))
            for group, own_rules in zip(groups, rules):
                if needed.issubset(group):
                    own_rules.append(rule)
    for index, event in enumerate(system.events):
        if (owner := owners.get(next((name for rule in event.rules for name in rule.updates), ""))) is not None:
            events[owner].append(index)
    found: list[GeneratedSystem] = []
    for group, own, own_rules, own_events in zip(groups, failed, rules, events):
        conditions = _conditions(system, own)
        variables = {name: system.variables[name] for name in sorted(group, key=system.members.__getitem__)}
        kept = tuple(system.events[index] for index in own_events)
        read = _rule_expressions([*own_rules, *(rule for event in kept for rule in event.rules)])
        blocks = blocks_for(system, [*conditions, *read])
        found.append(RuleSystem(variables, blocks, tuple(own_rules), conditions, kept, system.discrete))
    return found
