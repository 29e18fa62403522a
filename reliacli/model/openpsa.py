"""Read a fault tree in the Open-PSA Model Exchange Format. What is not understood is refused, never skipped."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from reliacli import limits
from reliacli.errors import Location, ReliaError, Source, suggest
from reliacli.model import syntax
from reliacli.model.definition import Component, ComponentSystem, Conditions, Model, Parameter, failed_units
from reliacli.model.expression import Expression, Node, call, in_dependency_order, minus, name, names_behind, number

REMARKS = {"label", "attributes"}  # these cannot change the answer
CONTAINERS = {"opsa-mef", "define-fault-tree", "define-component", "model-data"}
EVENTS = ("gate", "basic-event", "house-event")
ARITHMETIC = {"add": "+", "mul": "*", "min": "min", "max": "max"}
ONE_ARGUMENT = {"neg", "abs", "exp", "log", "sqrt"}
PLAIN_UNITS = {"bool", "int", "float", "hours", "hours-1", "demands"}


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    where: Location
    children: list[Element] = field(default_factory=list)

    def attribute(self, key: str) -> str:
        if key not in self.attributes:
            raise ReliaError(f"<{self.tag}> has no {key}", self.where, f'Add {key}="...".')
        return self.attributes[key].strip()

    def arguments(self, least: int, most: int = syntax.ANY) -> list[Element]:
        if not least <= len(self.children) <= most:
            wanted = str(least) if least == most else f"at least {least}"
            raise ReliaError(f"<{self.tag}> holds {len(self.children)} elements, and needs {wanted}", self.where)
        return self.children

    def refuse(self) -> NoReturn:
        remedy = "It would change the answer. docs/model-format.md lists the elements that are read."
        raise ReliaError(f"<{self.tag}> is not supported here", self.where, remedy)


def _parse(source: Source) -> Element:
    parser = expat.ParserCreate("utf-8")  # the text is already decoded, whatever it declares
    stack = [Element("", {}, Location(source))]
    seen = 0

    def here(width: int = 1) -> Location:
        return Location(source, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1, width)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal seen
        seen += 1
        element = Element(tag, attributes, here(len(tag) + 1))
        limits.enforce(len(stack), limits.NESTING, "levels of nesting", element.where)
        limits.enforce(seen, limits.NODES, "elements", element.where)
        if tag not in REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def doctype(_name: str, system: str | None, _public: str | None, has_declarations: bool) -> None:
        if system or has_declarations:
            raise ReliaError("a DOCTYPE with entities or an external DTD is not read", here(), "Remove the DOCTYPE.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda _tag: stack.pop()
    try:
        parser.Parse(source.text.encode(), True)
    except expat.ExpatError as problem:
        where = Location(source, problem.lineno, problem.offset + 1)
        raise ReliaError(f"not valid XML: {expat.ErrorString(problem.code)}", where, "Check the tags.") from None
    if [root.tag for root in stack[0].children] != ["opsa-mef"]:
        raise ReliaError("not an Open-PSA model", Location(source), "Its root element must be <opsa-mef>.")
    return stack[0].children[0]


def _definitions(container: Element) -> Iterator[Element]:
    for element in container.children:
        if element.tag in CONTAINERS:
            yield from _definitions(element)
        elif element.tag.startswith("define-") and element.tag.removeprefix("define-") in (*EVENTS, "parameter"):
            yield element
        else:
            element.refuse()


class _Reader:
    def __init__(self, root: Element) -> None:
        self.events: dict[str, Element] = {}
        self.parameters: dict[str, Element] = {}
        for element in _definitions(root):
            names, label = (
                self.parameters if element.tag == "define-parameter" else self.events,
                element.attribute("name"),
            )
            if label in names:
                remedy = f"It is first defined on line {names[label].where.line}."
                raise ReliaError(f"'{label}' is defined twice", element.where, remedy)
            if element.attributes.get("unit", "float") not in PLAIN_UNITS:
                raise ReliaError(
                    f'unit="{element.attributes["unit"]}" is not supported', element.where, "Convert to hours."
                )
            names[label] = element

    def parameter_name(self, label: str) -> str:
        """Parameters and events have separate names in the format, but not in relia."""
        return f"{label}.value" if label in self.events else label

    def reference(self, element: Element) -> Node:
        label, kind = element.attribute("name"), element.attributes.get("type", element.tag)
        defined = self.events.get(label) or self.events.get(label.rpartition(".")[2])
        if defined is None or kind not in ("event", defined.tag.removeprefix("define-")):
            candidates = (
                key for key, event in self.events.items() if kind in ("event", event.tag.removeprefix("define-"))
            )
            raise ReliaError(f"undefined {kind} '{label}'", element.where, suggest(label, candidates, f"{kind}s"))
        label = defined.attribute("name")
        return name(failed_units(label) if defined.tag == "define-basic-event" else label)

    def formula(self, element: Element) -> Node:
        tag = element.tag
        if tag in (*EVENTS, "event"):
            return self.reference(element)
        if tag == "constant":
            return self.value(element)
        if tag not in ("and", "or", "not", "xor", "atleast", "nand", "nor"):
            element.refuse()
        args = [self.formula(child) for child in element.arguments(1, 1 if tag == "not" else syntax.ANY)]
        if tag == "atleast":
            least = element.attribute("min")
            if not re.fullmatch(r"[0-9]{1,9}", least) or int(least) > len(args):
                raise ReliaError(f"<atleast> asks for {least} of {len(args)} inputs", element.where, "Lower its min.")
            return call(">=", call("+", *args), number(least))
        if tag == "xor":  # an odd number of inputs
            while len(args) > 1:
                args = [call("!=", *args[i : i + 2]) if i + 1 < len(args) else args[i] for i in range(0, len(args), 2)]
            return args[0]
        return call("not", call(tag[1:], *args)) if tag in ("nand", "nor") else call(tag, *args)

    def value(self, element: Element) -> Node:
        tag = element.tag
        if tag in ("float", "int", "bool", "constant"):
            written = element.attribute("value")
            written = {"true": "1", "false": "0"}.get(written, written)
            if not re.fullmatch(
                r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?" if tag in ("float", "int") else "[01]", written
            ):
                raise ReliaError(f"'{written}' is not a valid value of <{tag}>", element.where)
            return number(written)
        if tag == "parameter":
            if (label := element.attribute("name")) not in self.parameters:
                raise ReliaError(
                    f"undefined parameter '{label}'", element.where, suggest(label, self.parameters, "parameters")
                )
            return name(self.parameter_name(label))
        if tag == "exponential":
            exposure = call("*", *map(self.value, element.arguments(2, 2)))
            return minus(number(1), call("exp", call("neg", exposure)))
        if tag in ("sub", "div"):
            first, *rest = map(self.value, element.arguments(2))
            return minus(first, call("+", *rest)) if tag == "sub" else call("/", first, call("*", *rest))
        if tag in ONE_ARGUMENT:
            return call(tag, self.value(element.arguments(1, 1)[0]))
        if tag not in ARITHMETIC:
            element.refuse()
        return call(ARITHMETIC[tag], *map(self.value, element.arguments(1)))

    def component(self, label: str, element: Element) -> Component:
        one = Expression(number(1), "1", element.where, "the count")
        if not element.children:
            raise ReliaError(
                f"the basic event '{label}' has no probability", element.where, 'Add <float value="..."/>.'
            )
        body = element.arguments(1, 1)[0]
        if body.tag == "exponential" and body.arguments(2, 2)[1].tag == "system-mission-time":
            rate = Expression(self.value(body.children[0]), label, body.where, f"the failure rate of {label}")
            return Component(label, element.where, one, life=rate)
        chance = Expression(self.value(body), label, body.where, f"the probability of {label}")
        return Component(label, element.where, one, unreliability=chance)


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


def read(source: Source, folder: Path, top: str) -> Model:
    root = _parse(source)
    reader = _Reader(root)
    values = {
        reader.parameter_name(label): Expression(
            reader.value(element.arguments(1, 1)[0]), label, element.where, f"the parameter {label}"
        )
        for label, element in reader.parameters.items()
    }
    gates, components = {}, {}
    for label, element in reader.events.items():
        if element.tag == "define-basic-event":
            components[label] = reader.component(label, element)
        elif element.tag == "define-gate":
            gates[label] = Expression(
                reader.formula(element.arguments(1, 1)[0]), label, element.where, f"the gate {label}"
            )
        else:  # a house event is a parameter, so that --set can switch it
            state = reader.value(element.children[0]) if element.arguments(0, 1) else number(0)
            values[label] = Expression(state, label, element.where, f"the house event {label}")
    in_dependency_order(values, "parameters")
    blocks = in_dependency_order(gates, "gates")
    if not components:
        raise ReliaError("the tree has no basic events", root.where, "Add a <define-basic-event>.")
    chosen = _top_gate(gates, top, root)
    down = gates[chosen].derive(name(chosen))
    used = names_behind([down], blocks)
    warnings = [
        f"{part.where}: the basic event '{label}' is not used"
        for label, part in components.items()
        if failed_units(label) not in used and not top
    ]
    system = ComponentSystem(components, blocks, Conditions(down, down, {}, {}))
    title = next((child.attributes.get("name", "") for child in root.children if child.tag == "define-fault-tree"), "")
    parameters = {label: Parameter(value) for label, value in values.items()}
    return Model(source.name, folder, title or Path(source.name).stem, system, parameters, warnings=tuple(warnings))
