"""Read a model of variables and rules."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from reliacli.errors import ReliaError, suggest
from reliacli.model.definition import Event, Rule, RuleSystem, Variable
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import Expression, call, in_dependency_order, number
from reliacli.model.readers.yaml import up_and_down
from reliacli.model.readers.yaml.document import Entry, section, switched_on
from reliacli.model.readers.yaml.events import read_schedules
from reliacli.model.readers.yaml.named_clocks import Clocks
from reliacli.model.readers.yaml.value_reader import ValueReader, read_expression

KEYS = ("variables", "rules", "clocks", "events", "discrete", *up_and_down.KEYS)
RULE_KEYS = ("name", "when", "rate", "clock", "set")
MOVE_KEYS = ("name", "when", "probability", "set")
VARIABLE_KEYS = ("min", "max", "initial")


def _variable(name: str, entry: Entry, values: ValueReader) -> Variable:
    fields = entry.fields(f"the variable {name}", VARIABLE_KEYS, ("max",))
    given = {key: values.plain(value, f"the {key} of {name}") for key, value in fields.items()}
    low = given.get("min", Expression(number(0), "0", entry.key, f"the min of {name}"))
    return Variable(low, given["max"], given.get("initial", low))


def _rule(
    entry: Entry, label: str, variables: Collection[str], declared: Collection[str], clocks: Clocks | None = None
) -> Rule:
    """Without `clocks` it is the move of an event, and has a probability."""
    weight_key = "rate" if clocks else "probability"
    keys = RULE_KEYS if clocks else MOVE_KEYS
    needs_rate = clocks and "clock" not in entry.fields(label, keys)
    fields = entry.fields(label, keys, ("rate", "set") if needs_rate else ("set",))
    if "name" in fields:
        label = f"the rule '{fields['name'].text('the name of a rule')}'"

    def part(key: str, what: str) -> Expression:
        what = f"the {what} of {label}"
        if key in fields:
            return read_expression(fields[key], what, declared)
        return Expression(number(1), "1", entry.where, what)

    updates = {}
    for name, value in fields["set"].mapping(f"what {label} sets").items():
        if name not in variables:
            raise ReliaError(f"unknown variable '{name}' in {label}", value.key, suggest(name, variables, "variables"))
        updates[name] = read_expression(value, f"the new {name} in {label}", declared)
    when = part("when", "condition")
    if clocks is None or "clock" not in fields:
        return Rule(when, part(weight_key, weight_key), updates, label, entry.where)
    if "rate" in fields:
        raise ReliaError(f"{label} has both a rate and a clock", fields["clock"].key, "Keep one of them.")
    clock = clocks.named_by(fields["clock"], label)
    return Rule(when, clock.rate or part("rate", "rate"), updates, label, entry.where, clock)


def read(root: Entry, values: ValueReader, folder: Path, warnings: list[str]) -> RuleSystem:
    fields = root.mapping("the model")
    declared = set(values.parameters)
    for key, kind in (("variables", "variable"), ("blocks", "block")):
        for name, entry in section(fields, key).items():
            syntax.check_declarable(name, entry.key, kind, declared)
            declared.add(name)
    values.state_names.update(declared - values.parameters.keys())
    variables = {name: _variable(name, entry, values) for name, entry in section(fields, "variables").items()}
    if not variables:
        raise ReliaError("the model has no variables", root.where, "Add, say, 'variables: {lost: {min: 0, max: 3}}'.")
    blocks = {
        name: read_expression(entry, f"the block {name}", declared) for name, entry in section(fields, "blocks").items()
    }
    listed = fields["rules"].items("'rules'") if "rules" in fields else []
    clocks = Clocks(fields, values)
    rules = tuple(_rule(entry, f"rule {i}", variables, declared, clocks) for i, entry in enumerate(listed, 1))
    clocks.check_all_used("{when: ..., clock: NAME, set: ...}")
    for rule in rules:
        if not rule.clock:
            values.as_rate(rule.weight)
    events = []
    for name, every, first, chance, moves in read_schedules(fields, values):
        scaled = []
        for i, entry in enumerate(moves.items(f"the moves of {name}"), 1):
            move = _rule(entry, f"move {i} of {name}", variables, declared)
            weight = move.weight.derive(call("*", move.weight.tree, chance.tree))
            scaled.append(replace(move, weight=weight))
        events.append(Event(name, every, first, rules=tuple(scaled)))
    return RuleSystem(
        variables,
        in_dependency_order(blocks, "blocks"),
        rules,
        up_and_down.read(root, lambda entry, what: read_expression(entry, what, declared)),
        tuple(events),
        switched_on(fields, "discrete"),
    )
