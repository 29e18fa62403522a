"""From the definitions in one or more files to a Model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from reliacli.arrays import Array
from reliacli.errors import ReliaError, Source, suggest
from reliacli.model import validity
from reliacli.model.component_systems import Component, ComponentSystem, component_of, failed_units
from reliacli.model.definition import Conditions, Model, Parameter, Requirement
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.expressions.scope import TRUE_OR_FALSE, Domain, bind
from reliacli.model.expressions.tree import (
    Expression,
    Node,
    call,
    in_dependency_order,
    missing,
    name,
    names_behind,
    reads_time,
)
from reliacli.model.readers.openpsa import common_cause
from reliacli.model.readers.openpsa.basic_events import BasicEvent
from reliacli.model.readers.openpsa.elements import Element, check_remainder, parse
from reliacli.model.readers.openpsa.formulas import formula
from reliacli.model.readers.openpsa.names import EVENTS, Definition, Names, definitions_in
from reliacli.model.readers.openpsa.operations import ONE, ZERO, expanded
from reliacli.model.readers.openpsa.values import Values


def _is_whole(x: Array) -> Array:
    return x % 1 == 0


HOUSE_STATE = Domain(_is_whole, TRUE_OR_FALSE.complaint, "An event that has a probability is a basic event.")


class _Tree:
    def __init__(self, definitions: list[Definition]) -> None:
        groups = Names([x for x in definitions if x.kind == "CCF-group"]).by_label
        members = {label: common_cause.members(group) for label, group in groups.items()}
        grouped = [member for each in members.values() for member in each]
        public_members = {member.path[-1] for member in grouped if not member.is_private}

        def only_declares_member(x: Definition) -> bool:
            return x.kind == "basic-event" and x.path[-1] in public_members and not (x.element.children or x.is_private)

        self.events = Names([x for x in definitions if x.kind in EVENTS and not only_declares_member(x)] + grouped)
        self.values = Values(Names([x for x in definitions if x.kind == "parameter"]), self.events.by_label)
        self.components: dict[str, Component] = {}
        self.gates: dict[str, Expression] = {}
        self.causes: dict[str, list[Node]] = {}  # of each member of a group
        for label, group in groups.items():
            self._add_group(label, group, list(map(self.events.label, members[label])))
        for label, definition in self.events.by_label.items():
            if label not in self.causes:
                self._add_event(label, definition.element, definition.path[:-1])

    def _add_group(self, label: str, group: Definition, members: list[str]) -> None:
        """A member's own name stands for its failing alone."""
        for together, probability in common_cause.causes(group, members, self.values):
            event = together[0] if len(together) == 1 else f"{label}[{'+'.join(together)}]"
            self.components[event] = BasicEvent(event, group.element.where).component(probability)
            for member in together:
                self.causes.setdefault(member, []).append(name(failed_units(event)))

    def _add_event(self, label: str, element: Element, inside: tuple[str, ...]) -> None:
        namesake = self.events.by_label.get(component_of(label))
        if namesake and label != component_of(label) and namesake.kind == "basic-event":
            message = f"'{label}' cannot name an event beside '{component_of(label)}'"
            raise ReliaError(message, element.where, "Write it without the colon.")
        if element.tag == "define-gate":
            tree = formula(element.arguments(1, 1)[0], partial(self._reference, inside))
            self.gates[label] = Expression(tree, label, element.where, f"the gate {label}")
        elif element.tag == "define-house-event":
            self.values.parameters[label] = self._house_event(label, element, inside)
        else:
            self.components[label] = self._basic_event(label, element, inside)

    def _house_event(self, label: str, element: Element, inside: tuple[str, ...]) -> Parameter:
        """A parameter, so that --set can switch it. Any whole number but 0 is true, as some tools write -1."""
        what = f"the house event {label}"
        state = ZERO
        if element.arguments(0, 1):
            state = expanded(self.values.of(element.children[0], label, inside))
            if reads_time(state):
                raise ReliaError(f"{what} reads the mission time", element.where, "Make it a basic event.")
            self.values.require(state, HOUSE_STATE, what, element)
        truth = state if state in (ZERO, ONE) else call("!=", state, ZERO)
        return Parameter(Expression(truth, label, element.where, what), type="bool")

    def _basic_event(self, label: str, element: Element, inside: tuple[str, ...]) -> Component:
        if element.arguments(0, 1):
            body = element.children[0]
            return BasicEvent(label, body.where).component(self.values.probability(body, label, inside))
        remedy = 'Add <float value="..."/>. Without it, only `relia cuts` applies.'
        lack = missing(f"the basic event '{label}' has no probability", element.where, remedy)
        return BasicEvent(label, element.where).component(lack)

    def _reference(self, inside: tuple[str, ...], element: Element) -> Node:
        defined = self.events.find(element, element.attributes.get("type", element.tag), inside)
        return self.occurrence(self.events.label(defined))

    def occurrence(self, label: str) -> Node:
        if label in self.causes:
            return call("or", *self.causes[label])
        return name(failed_units(label) if self.events.by_label[label].kind == "basic-event" else label)


def _top_gate(gates: dict[str, Expression], wanted: str, root: Element) -> str:
    if wanted:
        if wanted not in gates:
            raise ReliaError(f"there is no gate '{wanted}'", root.where, suggest(wanted, gates, "gates"))
        return wanted
    inputs = {used for gate in gates.values() for used in gate.names()}
    tops = [label for label in gates if label not in inputs]
    if len(tops) != 1:
        remedy = f"Choose one: {root.where.source.name}#{tops[0]}" if tops else "Add a <define-gate>."
        raise ReliaError(f"the tree has {len(tops)} top gates: {', '.join(tops[:10])}".rstrip(": "), root.where, remedy)
    return tops[0]


def read(source: Source, folder: Path, top: str, library: object, further: Sequence[Source] = ()) -> Model:
    """A fault tree names no other models, so it needs no library. `further` files define more of the same model."""
    roots = [parse(each) for each in (source, *further)]
    tree = _Tree([definition for root in roots for definition in definitions_in(root)])
    blocks = in_dependency_order(tree.gates, "gates")
    unread = [warning for root in roots for warning in check_remainder(root)]
    if not tree.components:
        raise ReliaError("the tree has no basic events", roots[0].where, "Add a <define-basic-event>.")
    chosen = _top_gate(tree.gates, top, roots[0])
    down = tree.gates[chosen].derive(name(chosen))
    used = names_behind([down], blocks)
    unused = [
        f"{part.where}: the basic event '{label}' is not used"
        for label, part in tree.components.items()
        if failed_units(label) not in used and label in tree.events.by_label and not top
    ]
    system = ComponentSystem(tree.components, blocks, Conditions(down, down, {}, {}))
    titles = (x.attributes.get("name", "") for root in roots for x in root.children if x.tag == "define-fault-tree")
    title = next(titles, "") or Path(source.name).stem
    parameters = tree.values.parameters
    unit_check = UnitCheck(parameters)
    for rate in system.rates():
        unit_check.as_rate(rate)
    warnings = (*unread, *unused, *tree.values.warnings)
    occurrences = {label: tree.occurrence(label) for label in tree.events.by_label}
    model = Model(
        source.name, folder, title, system, parameters, warnings=warnings, uses=unit_check.uses, occurrences=occurrences
    )
    return _checked(replace(model, requirements=tuple(tree.values.requirements)))


def _checked(model: Model) -> Model:
    """At the file's own values. It keeps the requirements that other values, or the time, could break."""

    def may_change(requirement: Requirement) -> bool:
        whole = requirement.value.derive(call("and", requirement.when, requirement.value.tree))
        return bool(whole.names()) or reads_time(whole.tree)

    validity.check(model, bind(model))
    return replace(model, requirements=tuple(filter(may_change, model.requirements)))
