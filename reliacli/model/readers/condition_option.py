"""Read --up and --down, which say when a model of any form is down."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import singledispatch

import numpy as np

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import text
from reliacli.model.component_systems import ComponentSystem
from reliacli.model.definition import Conditions, GeneratedSystem, Model, RuleSystem, StateSystem, System
from reliacli.model.expressions import syntax
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tags import Tags
from reliacli.model.expressions.tree import (
    Expression,
    Node,
    UnknownWord,
    call,
    in_dependency_order,
    number,
    substituted,
)
from reliacli.model.readers.yaml.composed import voting
from reliacli.model.readers.yaml.composed.structure_functions import StructureFunctions

QUOTED = re.compile(r'"([^"]*)"')
TRUTHS = {"true": number(1), "false": number(0)}
PRISM_SIGN = re.compile(r'"[^"]*"|\s*(&&?|\|\|?)\s*|(!)(?!=)\s*|\s*(?<![<>=!])(=)(?![=>])\s*')
FOREIGN = "is not part of relia's expressions"
UNLIKE_SIGN = re.compile(r'"[^"]*"|<=>|=>|\?')
REWORDED = {
    "<=>": "For a <=> b write (a) == (b).",
    "=>": "For a => b write not a or b; for 'at least' write >=.",
    "?": "For a ? b : c write if(a, b, c).",
}
RESPELLED = {"&": " and ", "|": " or ", "!": "not ", "=": " == "}


def _refuse_prism_signs(where: Location) -> None:
    written = where.source.text
    for sign in UNLIKE_SIGN.finditer(written):
        if sign[0] in REWORDED:
            raise ReliaError(f"'{sign[0]}' {FOREIGN}", where.within(*sign.span()), REWORDED[sign[0]])
    first = next((sign for sign in PRISM_SIGN.finditer(written) if sign.lastindex), None)
    if first is None or first.lastindex is None:
        return
    respelled = PRISM_SIGN.sub(lambda sign: RESPELLED[sign[sign.lastindex][0]] if sign.lastindex else sign[0], written)
    message = f"'{first[first.lastindex]}' {FOREIGN}"
    remedy = f"Write {where.source.name} '{respelled.strip()}'"
    raise ReliaError(message, where.within(*first.span(first.lastindex)), remedy)


def _parsed(where: Location, groups: Collection[str], structural: bool = False, tags: Tags | None = None) -> Expression:
    """A name in double quotes is that of a group, and keeps its quotes in the tree."""
    _refuse_prism_signs(where)
    written = where.source.text
    for quoted in QUOTED.finditer(written):
        if quoted[1] not in groups:
            remedy = suggest(quoted[1], groups, "labels or groups")
            raise ReliaError(f"unknown label or group '{quoted[1]}'", where.within(*quoted.span()), remedy)
    masked = QUOTED.sub(lambda quoted: "_" * len(quoted[0]), written)

    def restored(node: Node) -> Node:
        if node.op == "name":
            return node._replace(value=written[node.start : node.end])
        return node._replace(args=tuple(map(restored, node.args)))

    tree = restored(syntax.parse(masked, where, "the condition", structural, tags=tags).tree)
    return Expression(tree, written, where, "the condition")


def _with_groups(condition: Expression, groups: Mapping[str, Node], declared: Collection[str]) -> Expression:
    """A declared name wins over a group without quotes."""
    trees = {word: tree for word, tree in (TRUTHS | dict(groups)).items() if word not in declared}
    trees |= {f'"{word}"': tree for word, tree in groups.items()}
    for node in condition.tree.walk():
        if node.op == "name" and node.value not in trees and node.value not in declared:  # even a unit, such as s
            known = [word for word in (*groups, *declared) if ":" not in word]
            message = f"unknown name '{node.value}' in the condition"
            raise UnknownWord(message, condition.at(node), suggest(node.value, known))
    return condition.derive(substituted(condition.tree, trees))


@singledispatch
def _restated(system: System, model: Model, where: Location, is_up: bool, warnings: list[str]) -> System:
    raise NotImplementedError(type(system))


@_restated.register
def _listed(system: StateSystem, model: Model, where: Location, is_up: bool, warnings: list[str]) -> System:
    """The name of a state or of a group holds in its states."""
    sets = {state: frozenset([place]) for place, state in enumerate(system.states)} | system.groups
    if where.source.text.strip() in sets:  # whatever its spelling
        holding = sets[where.source.text.strip()]
    else:
        condition = _with_groups(_parsed(where, sets), {word: Node("name", value=word) for word in sets}, ())
        places = np.arange(len(system.states))
        scope = Scope({word: np.isin(places, list(sets[word])) for word in condition.names()})
        truths = np.broadcast_to(approximate(scope.evaluate(condition.tree)), len(places))
        if np.isnan(truths).any():
            raise ReliaError("the condition is not defined in every state", where, "Look for a division by zero.")
        holding = frozenset(np.flatnonzero(truths).tolist())
    down = frozenset(range(len(system.states))) - holding if is_up else holding
    if system.failed != system.down:
        warnings.append(_failed_too(where))
    return replace(system, down=down, failed=down, unstated_down=None)


def _doubts(written: Expression, system: GeneratedSystem, declared: Collection[str]) -> Iterator[str]:
    asked = system.conditions
    for word in written.names():
        same = [Node("name", value=word), *([system.blocks[word].tree] if word in system.blocks else [])]
        if word in declared and word in asked.groups and asked.groups[word].tree not in same:
            yield f"{written.where}: '{word}' is not taken for the label or group of that name, which is \"{word}\""
    if asked.failed.tree != asked.down.tree:
        yield _failed_too(written.where)


def _conditions(
    system: GeneratedSystem, model: Model, written: Expression, is_up: bool, warnings: list[str]
) -> Conditions:
    declared = dict.fromkeys([*system.members, *system.complements().values(), *system.blocks, *model.parameters])
    warnings.extend(_doubts(written, system, declared))
    condition = _with_groups(written, {word: group.tree for word, group in system.conditions.groups.items()}, declared)
    return _down_when(system, condition, is_up)


def _down_when(system: GeneratedSystem, condition: Expression, is_up: bool) -> Conditions:
    down = condition.derive(call("not", condition.tree)) if is_up else condition
    return replace(system.conditions, down=down, failed=down)


@_restated.register
def _rules(system: RuleSystem, model: Model, where: Location, is_up: bool, warnings: list[str]) -> System:
    written = _parsed(where, system.conditions.groups)
    return replace(system, conditions=_conditions(system, model, written, is_up, warnings))


@_restated.register
def _components(system: ComponentSystem, model: Model, where: Location, is_up: bool, warnings: list[str]) -> System:
    """Names and functions mean what they do in the model's file: in a fault tree, an event holds once it occurs."""
    if model.occurrences:
        parameters = model.parameters.keys() - model.occurrences.keys()
        condition = _with_groups(_parsed(where, model.occurrences), model.occurrences, parameters)
        return replace(system, conditions=_down_when(system, condition, is_up))
    tags = syntax.tags_among([*system.components, *system.blocks])
    with syntax.minding_tags(where.source.text, where, "the condition", tags):
        return _of_components(system, model, _parsed(where, system.conditions.groups, True, tags), is_up, warnings)


def _of_components(
    system: ComponentSystem, model: Model, written: Expression, is_up: bool, warnings: list[str]
) -> System:
    functions = StructureFunctions(system.components, system.links, dict(system.blocks), dict(system.link_order))
    written = written.derive(functions.expand(written.tree, written))
    system = replace(system, blocks=in_dependency_order(functions.blocks, "blocks"), link_order=functions.link_order)
    warnings.extend(voting.doubts(functions.votes, [word for word, part in system.components.items() if part.needed]))
    return voting.with_votes(replace(system, conditions=_conditions(system, model, written, is_up, warnings)))


def _failed_too(where: Location) -> str:
    return f"{where} replaces the model's 'failed' too: a life ends when the system is first down"


def restated(model: Model, up: str | None, down: str | None) -> Model:
    """The model with one of the two conditions in place of its own."""
    if up is not None and down is not None:
        raise ReliaError("--up and --down are both given", remedy="Keep one: the system is down whenever it is not up.")
    if model.system is None:
        return model
    where = text.option("--down", down or "") if up is None else text.option("--up", up)
    warnings = list(model.warnings)
    system = _restated(model.system, model, where, up is not None, warnings)
    return replace(model, system=system, warnings=tuple(warnings))
