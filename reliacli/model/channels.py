"""The components of a safety function: what their tests find, and what they become when failures are safe."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from reliacli.errors import Unsolvable
from reliacli.model.component_systems import CommonCause, Component, ComponentSystem, SubModel, failed_units
from reliacli.model.definition import Conditions, DistributionSpec, System
from reliacli.model.expressions.exact import TRUSTED
from reliacli.model.expressions.scope import PROBABILITY, RATE, Scope
from reliacli.model.expressions.tree import Expression, Node, any_of, call, minus, name, number, reads_time

ONE_CHAIN_STATES = 200  # of like tested units; with more, those that are independent are counted instead
MISSION_REMEDY = "give the mission time, such as --t 20yr"


class Layer(NamedTuple):
    """The hidden failures that the same tests find."""

    share: Node  # of all hidden failures
    found_by: tuple[int, ...]  # places among the component's tests; none if they stay hidden


def layers(component: Component, scope: Scope) -> list[Layer]:
    """From the easiest to find. Coverages nest: a test finds whatever one of lower coverage finds."""
    if component.hidden_rate is None:
        return []
    coverages = [TRUSTED.plus(scope.decimal(test.coverage, PROBABILITY)) for test in component.tests]  # 3*(1/3) is 1
    levels = {Decimal(1): number(1)} | {level: test.coverage.tree for level, test in zip(coverages, component.tests)}
    found = []
    below = number(0)
    for level in filter(None, sorted(levels)):
        finders = tuple(place for place, coverage in enumerate(coverages) if coverage >= level)
        found.append(Layer(minus(levels[level], below), finders))
        below = levels[level]
    return found


def is_staggered(component: Component, count: int) -> bool:
    return count > 1 and component.hidden_rate is not None and any(test.stagger for test in component.tests)


def has_independent_units(component: Component, count: int) -> bool:
    """And like ones."""
    return count == 1 or not (component.beta or is_staggered(component, count))


def most_states(component: Component, count: int, scope: Scope) -> int:
    """Each unit works, is in repair, or hides a failure of one layer."""
    kinds = len(layers(component, scope)) + 2
    return kinds**count if is_staggered(component, count) else math.comb(count + kinds - 1, count)


def own_tie(component: Component, count: int, scope: Scope) -> str:
    """Why its units are one chain, whatever the other components do; empty if they are not."""
    if component.beta and count > 1:
        return f"units of {component.name} have a common cause"
    if component.hidden_rate is None:
        return ""
    if is_staggered(component, count):
        return f"units of {component.name} are tested in turn"
    if most_states(component, count, scope) > ONE_CHAIN_STATES:
        return ""
    return f"failures of {component.name} are hidden"


def as_copies(component: Component) -> Component:
    """One with hidden failures and independent units, each of which becomes a sub-model."""
    unit = replace(component, count=component.count.derive(number(1)), needed=None, crew="")
    down = component.count.derive(name(failed_units(component.name)))
    system = ComponentSystem({component.name: unit}, {}, Conditions(down, down, {}, {}))
    model = SubModel(component.name, system)
    return Component(component.name, component.where, component.count, model=model, needed=component.needed)


def all_components(system: System) -> Iterator[Component]:
    """Those of sub-models too."""
    for each in system.nested():
        if components := each.of_components():
            yield from components.components.values()


def can_trip(system: System) -> bool:
    return any(component.safe_rate is not None for component in all_components(system))


def fails_safe(component: Component) -> bool:
    return component.safe_rate is not None or (component.model is not None and can_trip(component.model.system))


def is_safety_function(system: System) -> bool:
    return any(component.hidden_rate is not None for component in all_components(system))


def tripped(component: Component) -> Node:
    """Whether as many of its units demand a trip as it needs."""
    needed = component.needed or component.active or component.count
    least = call("max", call("min", needed.tree, component.count.tree), number(1))
    return call(">=", name(failed_units(component.name)), least)


def _failing_safe(component: Component) -> Component:
    plain = Component(component.name, component.where, component.count, needed=component.needed)
    if component.model and can_trip(component.model.system):
        return replace(plain, model=SubModel(component.model.name, trip_system(component.model.system)))
    if component.safe_rate is None:
        return plain
    share = component.beta and component.beta.s
    return replace(
        plain,
        life=component.safe_rate,
        repair=component.repair,
        active=component.active,
        crew=component.crew,
        beta=share and CommonCause(share, share, share),
    )


def trip_system(system: System) -> ComponentSystem:
    """The same components with their safe failures alone. It is down while it is tripped."""
    original = system.of_components()
    if original is None or not can_trip(system):
        remedy = "Give a component a safe_failure_rate (lambda_s)."
        raise Unsolvable("nothing in this model fails safe, so it has no spurious trips", remedy=remedy)
    components = {label: _failing_safe(component) for label, component in original.components.items()}
    tripping = [component for component in components.values() if component.life or component.model]
    down = original.trips or original.conditions.down.derive(any_of(map(tripped, tripping)))
    conditions = Conditions(down, down, {}, {})
    return replace(original, components=components, conditions=conditions, shocks=(), suspend_when_down=False)


def without_timed_trips(system: System, scope: Scope) -> System:
    """For its dangerous failures, which no safe one affects: they need not follow the time just because those do."""
    original = system.of_components()
    if original is None:
        return system

    def if_fixed(value: Expression | None) -> Expression | None:
        return None if value is None or reads_time(value.tree, scope.timed) else value

    def stripped(component: Component) -> Component:
        model = component.model and replace(component.model, system=without_timed_trips(component.model.system, scope))
        return replace(component, safe_rate=if_fixed(component.safe_rate), model=model)

    components = {label: stripped(component) for label, component in original.components.items()}
    return replace(original, components=components, trips=None)


def _occurs(system: ComponentSystem, rate: Expression | DistributionSpec | None, scope: Scope) -> bool:
    if not isinstance(rate, Expression):
        return rate is not None
    varies = reads_time(rate.tree, scope.timed) or system.reads_state(rate)
    return varies or bool(scope.numbers(rate, RATE).any())


def _lasting_failure(
    system: ComponentSystem, component: Component, scope: Scope, of_trips: bool
) -> tuple[str, str] | None:
    """A failure of a component with data of a safety function that nothing ever mends, and what would."""
    label = component.name
    is_repaired = _occurs(system, component.repair, scope)
    if of_trips:
        lasts = _occurs(system, component.safe_rate, scope) and not is_repaired
        return (f"safe failures of {label} are never repaired", "Give it an mttr") if lasts else None
    if _occurs(system, component.hidden_rate, scope) and not layers(component, scope)[-1].found_by:
        if not component.tests:
            return f"hidden failures of {label} are never found, as it has no test", "Add 'tests: 1 yr', say"
        best = max(scope.decimal(test.coverage) for test in component.tests)
        message = f"{float(100 * (1 - best)):g}% of the hidden failures of {label} are never found"
        return message, "Add a test or overhaul that finds all, such as {every: 10 yr}"
    if component.hidden_rate is not None and _occurs(system, component.life, scope) and not is_repaired:
        return f"revealed failures of {label} are never repaired", "Give it an mttr"
    return None


def require_long_run(system: System, scope: Scope, of_trips: bool = False) -> None:
    """Where failures pile up for ever, the long run says nothing of any real mission."""
    for level in filter(None, (each.of_components() for each in system.nested())):
        for component in level.components.values():
            if (found := _lasting_failure(level, component, scope, of_trips)) and scope.whole(component.count):
                message = f"{found[0]}, so in the long run all its units have failed"
                raise Unsolvable(message, component.where, f"{found[1]}; or {MISSION_REMEDY}.")
