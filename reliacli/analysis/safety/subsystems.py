"""Each component of a safety function as a system on its own, and whether the function is their series."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.islands.sources import CountedSource, Lumped
from reliacli.engines.parts.units import unit_of
from reliacli.engines.protocol import FOREVER
from reliacli.engines.quantity import DOWN, StateSet
from reliacli.model import channels, islands
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, any_of, call, name, names_behind, number
from reliacli.structure.disjunction import disjuncts

LOST = StateSet("lost", is_group=True)


class Subsystem(NamedTuple):
    component: Component
    lost: Expression  # when it has too few working units
    fails_system: Expression | None  # the part of the system's `down` that reads it alone


def _lost(component: Component, fails_system: Expression | None) -> Expression:
    """By its vote. Without one, by what `up` asks of it alone, or else by the default for `needed`."""
    if component.needed is None and fails_system is not None:
        return fails_system
    needed = component.needed or component.active or component.count
    return needed.derive(call("<", name(component.name), call("min", needed.tree, component.count.tree)))


def subsystems(system: ComponentSystem, scopes: list[Scope]) -> tuple[list[Subsystem], Array]:
    """Also, in each scope, whether each way of being down is a matter of one component."""
    down = system.conditions.down
    own: dict[str, list[Node]] = {}
    is_separable = np.ones(len(scopes), bool)
    for node in disjuncts(down.tree, system.blocks):
        read = islands.members_read(system, [down.derive(node)])
        if len(read) == 1:
            own.setdefault(read.pop(), []).append(node)
        elif read:
            is_separable[:] = False
        else:
            blocks = islands.blocks_for(system, [down.derive(node)])
            is_separable &= [not np.any(scope.extended({}, blocks).evaluate(node)) for scope in scopes]
    found = []
    for label, component in system.components.items():
        fails_system = down.derive(any_of(own[label])) if label in own else None
        found.append(Subsystem(component, _lost(component, fails_system), fails_system))
    return found, is_separable


def units_needed(system: ComponentSystem, component: Component, lost: Expression, scope: Scope) -> int | None:
    """The k of a condition that holds just while fewer than k units work; None if it is no such vote."""
    count = scope.whole(component.count)
    source = CountedSource(scope, component.name, count, partial(unit_of, component, scope, FOREVER))
    truth = lost.derive(call("!=", lost.tree, number(0)))
    lumped = Lumped(source, [truth], islands.blocks_for(system, [lost]))
    if lumped.rounded[0].tolist() != [0, 1]:
        return None
    return count + 1 - int(lumped.states[lumped.first[1]])


def ties(system: ComponentSystem, singles: list[Question]) -> list[islands.Island]:
    """The groups of components that are tied at any point of a sweep."""
    found = dict.fromkeys(island for single in singles for island in islands.islands(system, single.scope))
    links = [islands.Tie(island.members, reason) for island in found for reason in island.ties]
    return islands.joined(system.components, links)


def where_lost(system: ComponentSystem) -> StateSet:
    """Of a component on its own. Failures that stop while the whole system is down need `down` to mean just that."""
    return LOST if system.suspend_when_down else DOWN


def on_its_own(question: Question, system: ComponentSystem, subsystem: Subsystem, group: islands.Island) -> Question:
    """The system that tells when this component is lost. Those that it is tied to stay, and still take their crews."""
    lost = subsystem.lost
    (part,) = islands.restricted(system, [group.members], [lost])
    own = part.of_components()
    assert own is not None
    groups = {LOST.name: lost} if where_lost(system) == LOST else {}
    trips = lost.derive(channels.tripped(subsystem.component))  # its group does not trip it
    part = replace(own, conditions=replace(own.conditions, groups=groups), trips=trips)
    model = replace(question.model, system=part)
    read = names_behind(part.expressions(), model.definitions(held=question.varied) | part.blocks)
    for nested in list(part.nested())[1:]:
        read |= names_behind(nested.blocks.values(), model.definitions(held=question.varied))
    is_swept = not read.isdisjoint(question.varied)
    varied = question.varied if is_swept else {label: values[:1] for label, values in question.varied.items()}
    return replace(question, model=model, varied=varied)
