"""Copies of a sub-model, each with variables of its own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from reliacli.model.definition import Rule, RuleSystem
from reliacli.model.expressions.tree import Expression, call, name, names_behind, number, substituted
from reliacli.model.lowering.forms import Copies, inside


def one_copy(system: RuleSystem, unit: str) -> Copies:
    """The system's rules with all its names put inside `unit`."""
    trees = {own: name(inside(unit, own)) for own in (*system.variables, *system.blocks)}

    def moved(expression: Expression) -> Expression:
        return expression.derive(substituted(expression.tree, trees))

    def rules(listed: Iterable[Rule]) -> tuple[Rule, ...]:
        found = []
        for rule in listed:
            updates = {inside(unit, variable): moved(value) for variable, value in rule.updates.items()}
            clock = rule.clock and rule.clock.inside(unit)
            label = f"{rule.label} in {unit}"
            found.append(Rule(moved(rule.when), moved(rule.weight), updates, label, rule.where, clock))
        return tuple(found)

    read = names_behind([*system.logic(), *system.rates(), *system.probabilities()], system.blocks)
    return Copies(
        call("if", moved(system.conditions.down).tree, number(0), number(1)),
        {inside(unit, own): variable for own, variable in system.variables.items()},
        {inside(unit, own): moved(block) for own, block in system.blocks.items() if own in read},
        rules(system.rules),
        tuple(replace(event, name=inside(unit, event.name), rules=rules(event.rules)) for event in system.events),
        tuple(start._replace(variables=tuple(inside(unit, own) for own in start.variables)) for start in system.starts),
        {inside(unit, own): states for own, states in system.legends.items()},
    )


def side_by_side(system: RuleSystem, prefix: str, count: int) -> Copies:
    """For a system without events, which would have to move all the copies at once."""
    assert not system.events
    copies = [one_copy(system, f"{prefix}{place}") for place in range(1, count + 1)]
    return Copies(
        call("+", *(copy.working for copy in copies)),
        {key: variable for copy in copies for key, variable in copy.variables.items()},
        {key: block for copy in copies for key, block in copy.blocks.items()},
        tuple(rule for copy in copies for rule in copy.rules),
        starts=tuple(start for copy in copies for start in copy.starts),
        legends={key: states for copy in copies for key, states in copy.legends.items()},
    )
