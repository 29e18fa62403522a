"""Write components as variables and rules. A component's name stands for the number of its units that work."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import singledispatch

from reliacli.errors import Unsolvable
from reliacli.model.component_systems import Component, ComponentSystem, failed_units
from reliacli.model.counts import unit_counts
from reliacli.model.definition import Event, Rule, RuleSystem, StateSystem, System, Variable
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, call, minus, name, number
from reliacli.model.lowering import plain_units
from reliacli.model.lowering.counted_copies import counted
from reliacli.model.lowering.forms import Copies, Repairable
from reliacli.model.lowering.listed_copies import one_copy, side_by_side
from reliacli.model.lowering.listed_rules import state_as_variable
from reliacli.model.lowering.tested_units import ChannelUnits
from reliacli.model.lowering.unit_clocks import SIMULATE_REMEDY

DOWN_BLOCK = "system:down"  # the block that holds the system's condition; no user can declare this name
GENERAL_TIMES_REMEDY = "`relia simulate` takes this model, and so does `relia solve` if one such time runs at once."
MOST_LISTED_COPIES = 64  # of a sub-model, each with its own variables; more make over 1e19 states

# The states of a sub-model, if its like copies are to be counted by them.
Lister = Callable[[System], StateSystem | None]


def as_rules(system: ComponentSystem, scope: Scope, copies: Mapping[str, Copies] | None = None) -> RuleSystem:
    """Sub-models that are not among `copies` are left out. A general life or repair becomes a named clock."""
    copies = copies or {}
    counts = unit_counts(system, scope)
    running = [call("not", name(DOWN_BLOCK))] if system.suspend_when_down else []
    variables: dict[str, Variable] = {}
    blocks: dict[str, Expression] = {}
    rules: list[Rule] = []
    events: list[Event] = []
    event_owners: list[str] = []
    queues: dict[str, list[Repairable]] = {}
    for label, part in system.components.items():
        count = counts[label]
        if label in copies:
            variables |= copies[label].variables
            blocks |= copies[label].blocks
            blocks[label] = part.count.derive(copies[label].working)
            events += copies[label].events
        elif part.is_channel:
            units = ChannelUnits(part, count, scope)
            variables.update(units.variables())
            blocks |= units.blocks()
            rules += units.failures(running)
            events += units.events()
            queues[label] = units.repairable()
        else:
            variables[label] = plain_units.working_units(part, count)
            rules += plain_units.failures(part, count, running)
            queues[label] = [Repairable(label, count, name(failed_units(label)))]
        event_owners += [label] * (len(events) - len(event_owners))
        rules += plain_units.standby_failures(part, count, running)
        blocks[failed_units(label)] = part.count.derive(minus(number(count), name(label)))
    blocks |= system.blocks | {DOWN_BLOCK: system.conditions.down}
    rules += [rule for shock in system.shocks for rule in plain_units.shock_rules(shock, counts, running)]
    repairs, crews_left = plain_units.repairs(system, queues)
    return RuleSystem(
        variables,
        blocks | crews_left,
        (*rules, *repairs, *(rule for each in copies.values() for rule in each.rules)),
        system.conditions,
        tuple(events),
        starts=tuple(start for each in copies.values() for start in each.starts),
        legends={variable: states for each in copies.values() for variable, states in each.legends.items()},
        event_owners=tuple(event_owners),
    )


def _with_clocks(system: ComponentSystem) -> tuple[str, Component] | None:
    """The first component that has a general clock of its own or a listed sub-model with one, and its path."""
    for label, part in system.components.items():
        if part.model is None:
            if part.has_clocks:
                return label, part
        elif inner := part.model.system.of_components():
            if found := _with_clocks(inner):
                return f"{label}.{found[0]}", found[1]
        elif part.model.system.has_clocks:
            return label, part
    return None


def require_exponential(system: ComponentSystem, purpose: str) -> None:
    if found := _with_clocks(system):
        path, part = found
        place = f"in {path} (the sub-model {part.model.name})" if part.model else f"of {path}"
        message = f"{purpose} needs a Markov chain, but the times {place} are not exponential"
        raise Unsolvable(message, part.where, GENERAL_TIMES_REMEDY)


def _copy_prefix(label: str, neighbours: Collection[str]) -> str:
    """What stands before the number of a copy: that of pump#1, unless a neighbour may have such a tag."""
    prefix = f"{label}#"
    return f"{prefix}#" if any(other.startswith(prefix) for other in neighbours) else prefix


def _copies(part: Component, count: int, neighbours: Collection[str], scope: Scope, lister: Lister) -> Copies:
    assert part.model is not None
    system = part.model.system
    if count > 1 and not system.has_clocks and (listed := lister(system)):
        return counted(listed, part, count, scope)
    if count > 1 and (system.has_events or count > MOST_LISTED_COPIES):
        message = f"the {count:,} units of {part.name} have too many states each to share one chain"
        raise Unsolvable(message, part.where, SIMULATE_REMEDY)
    listed = system.of_listed_states()
    rules = state_as_variable(listed, part.count, scope) if listed else generated_rules(system, scope, lister)
    if count == 1:
        return one_copy(rules, part.name)
    return side_by_side(rules, _copy_prefix(part.name, neighbours), count)


@singledispatch
def generated_rules(system: System, scope: Scope, lister: Lister) -> RuleSystem:
    """A system of rules or components as rules, with named clocks for its general times."""
    raise NotImplementedError(type(system))


@generated_rules.register
def _own_rules(system: RuleSystem, scope: Scope, lister: Lister) -> RuleSystem:
    return system


@generated_rules.register
def _rules_of_components(system: ComponentSystem, scope: Scope, lister: Lister) -> RuleSystem:
    counts = unit_counts(system, scope)
    copies = {
        label: _copies(part, counts[label], system.components, scope, lister)
        for label, part in system.components.items()
        if part.model and counts[label]
    }
    return as_rules(system, scope, copies)


def as_written(system: System) -> StateSystem | None:
    return system.of_listed_states()


def markov_rules(system: System, scope: Scope, purpose: str, lister: Lister = as_written) -> RuleSystem:
    """A system of rules or components as rules; or a refusal, in the name of `purpose`, if it is no Markov chain."""
    if components := system.of_components():
        require_exponential(components, purpose)
    elif clock := next(system.distributions(), None):
        message = f"{purpose} needs a Markov chain, but this clock is not exponential"
        raise Unsolvable(message, clock.where, GENERAL_TIMES_REMEDY)
    return generated_rules(system, scope, lister)
