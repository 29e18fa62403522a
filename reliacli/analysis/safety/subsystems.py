"""Each component of a safety function as a system on its own, and whether the function is their series."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacli.analysis.sweeps.question import Question
from reliacli.engines.quantity import DOWN, StateSet
from reliacli.model import channels, islands
from reliacli.model.definition import Component, ComponentSystem, failed_units
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, any_of, call, name, names_behind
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


def subsystems(system: ComponentSystem) -> tuple[list[Subsystem], bool]:
    """Also whether each way of being down is a matter of one component."""
    down = system.conditions.down
    own: dict[str, list[Node]] = {}
    is_separable = True
    for node in disjuncts(down.tree, system.blocks):
        read = islands.members_read(system, [down.derive(node)])
        if len(read) == 1:
            own.setdefault(read.pop(), []).append(node)
        elif read:
            is_separable = False
    found = []
    for label, component in system.components.items():
        fails_system = down.derive(any_of(own[label])) if label in own else None
        found.append(Subsystem(component, _lost(component, fails_system), fails_system))
    return found, is_separable


def units_needed(system: ComponentSystem, component: Component, lost: Expression, scope: Scope) -> int | None:
    """The k of a condition that holds just while fewer than k units work; None if it is no such vote."""
    count = scope.whole(component.count)
    working = np.arange(count + 1.0)
    state = {component.name: working, failed_units(component.name): count - working}
    truth = scope.extended(state, islands.blocks_for(system, [lost])).evaluate(lost.tree)
    holds = np.broadcast_to(np.asarray(approximate(truth), float) != 0, working.shape)
    needed = int(holds.sum())
    return needed if 0 < needed <= count and holds[:needed].all() else None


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
