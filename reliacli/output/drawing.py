"""A model as a graph: its state diagram, its block diagram, or its gates."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import singledispatch
from typing import Literal, NamedTuple

from reliacli.model.component_systems import ComponentSystem, component_of, failed_units
from reliacli.model.definition import DistributionSpec, Model, NamedClock, StateSystem, System
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import Expression, Node, call, names_behind, spelled

MOST_BOXES = 150  # a block diagram repeats shared parts; beyond this the gates are drawn instead
NODES_PER_BOX = 2  # each may bring a joint
CALLS_PER_BOX = 4  # negations and named blocks are visited, and draw nothing
NEGATED = {">=": "<", ">": "<=", "<": ">=", "<=": ">"}
MIRRORED = {">=": "<=", ">": "<", "<": ">", "<=": ">="}

Shape = Literal["state", "down", "box", "gate", "joint", "terminal"]


class Edge(NamedTuple):
    tail: int
    head: int
    label: str = ""
    style: Literal["arrow", "line", "dashed"] = "arrow"


@dataclass
class Drawing:
    title: str
    nodes: list[tuple[str, Shape]] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)

    def add(self, label: str, shape: Shape) -> int:
        self.nodes.append((label, shape))
        return len(self.nodes) - 1


def _as_written(timing: Expression | DistributionSpec) -> str:
    if isinstance(timing, Expression):
        return timing.text
    if isinstance(timing, NamedClock):
        return f"clock {timing.name}"
    return f"{timing.family}({', '.join(f'{name}={value.text}' for name, value in timing.parameters.items())})"


@singledispatch
def _drawing(system: System | None, title: str) -> Drawing:
    """Each kind of system that can be drawn registers how."""
    raise TypeError(f"no drawing is registered for a {type(system).__name__}")


@_drawing.register
def _states(system: StateSystem, title: str) -> Drawing:
    drawing = Drawing(title, [(name, "down" if i in system.down else "state") for i, name in enumerate(system.states)])
    drawing.edges += [Edge(move.source, move.target, _as_written(move.timing)) for move in system.transitions]
    for event in system.events:
        for move in event.moves:
            chance = _as_written(move.timing)
            when = f"at {event.first.text}" if event.is_one_off else f"every {event.every.text}"
            label = f"{event.name}, {when}" + (f", with {chance}" if chance != "1" else "")
            drawing.edges.append(Edge(move.source, move.target, label, "dashed"))
    start = drawing.add("", "joint")
    drawing.edges += [
        Edge(start, state, x.text if len(system.initial) > 1 else "") for state, x in system.initial.items()
    ]
    return drawing


class _TooLarge(Exception):
    pass


class _Wiring:
    """Draws a condition as boxes between two joints, which are connected when it has the value `wanted`."""

    def __init__(self, title: str, system: ComponentSystem, most_boxes: int) -> None:
        self.most_boxes = most_boxes
        self.system = system
        self.drawing = Drawing(title)
        self.calls = 0

    def box(self, label: str, left: int, right: int, style: Literal["arrow", "line"] = "line") -> None:
        box = self.drawing.add(label, "box")
        self.drawing.edges += [Edge(left, box, style=style), Edge(box, right, style=style)]

    def component(self, name: str, needed: str) -> str:
        part = self.system.components.get(name)
        if part is None:
            return name
        label = f"{name}: {part.model.name}" if part.model and part.model.name != name else name
        if part.count.text == "1" and needed in ("any", "all", "1"):
            return label
        return f"{label} ({needed} of {part.count.text})"

    def least_units(self, node: Node, wanted: bool) -> tuple[str, str] | None:
        """The component and the number, if the wanted value of a node is that so many of its units work."""
        if node.op != (">=" if wanted else "<"):
            return None
        units, least = node.args
        if units.op != "name" or units.value not in self.system.components:
            return None
        part = self.system.components[units.value]
        if part.active is not None and least == call("min", part.active.tree, part.count.tree):
            return part.name, part.active.text
        if self.system.reads_state(part.count.derive(least)):
            return None
        return part.name, spelled(least)

    def network(self, connection: str, left: int, right: int) -> None:
        start, _, goal = connection.partition(":to:")
        ends = {start: left, goal: right}
        for link in self.system.links:
            for end in (link.tail, link.head):
                if end not in ends:
                    ends[end] = self.drawing.add(end, "terminal")
            label = self.component(link.component, "any")
            self.box(label, ends[link.tail], ends[link.head], "line" if link.two_way else "arrow")

    def count_call(self) -> None:
        self.calls += 1
        if self.calls > CALLS_PER_BOX * self.most_boxes or len(self.drawing.nodes) > NODES_PER_BOX * self.most_boxes:
            raise _TooLarge

    def varies(self, node: Node) -> bool:
        return self.system.reads_state(self.system.conditions.down.derive(node))

    def gate(self, label: str, right: int) -> int:
        gate = self.drawing.add(label, "gate")
        self.drawing.edges.append(Edge(gate, right, style="line"))
        return gate

    def is_condition(self, node: Node) -> bool:
        return OPERATORS[node.op].is_truth if node.args else node.value in self.system.link_order

    def units(self, name: str, weight: str) -> str:
        """The box of a component, with what each of its working units adds to a sum."""
        count = self.system.components[name].count.text
        if count == "1" and not weight:
            return self.component(name, "any")
        units = "1 unit" if count == "1" else f"{count} units"
        return f"{name} ({units} of {weight})" if weight else f"{name} ({units})"

    def amount(self, node: Node, factors: tuple[Node, ...], left: int, right: int) -> None:
        """Draws a capacity, times some fixed `factors`. Blocks side by side add up; of a row, the least counts."""
        self.count_call()
        system = self.system
        name = node.value if node.op == "name" else ""
        weight = spelled(call("*", *factors) if len(factors) > 1 else factors[0]) if factors else ""
        varying = list(filter(self.varies, node.args))
        if name in system.components:
            self.box(self.units(name, weight), left, right)
        elif self.varies(node) and self.is_condition(node):
            self.wire(node, True, left, self.gate(f"counts {weight or 1}", right))
        elif name in system.blocks:
            self.amount(system.blocks[name].tree, factors, left, right)
        elif node.op == "+" and varying:
            for term in node.args:
                self.amount(term, factors, left, right)
        elif node.op == "*" and len(varying) == 1:
            fixed = (arg for arg in node.args if not self.varies(arg))
            self.amount(varying[0], (*factors, *fixed), left, right)
        elif varying:
            self.operation(node, left, self.gate(f"times {weight}", right) if weight else right)
        else:
            self.box(spelled(call("*", *factors, node) if factors else node), left, right)

    def operation(self, node: Node, left: int, right: int) -> None:
        """A minimum is a row of blocks. Any other is spelled out in a gate, whose inputs are numbered."""
        if node.op == "min":
            joints = [left, *(self.drawing.add("", "joint") for _ in node.args[1:]), right]
            for stage, start, end in zip(node.args, joints, joints[1:]):
                self.amount(stage, (), start, end)
            return
        inputs = {f"[{place}]": arg for place, arg in enumerate(filter(self.varies, node.args), 1)}
        marks = iter(inputs)
        outline = call(node.op, *(Node("name", value=next(marks)) if self.varies(arg) else arg for arg in node.args))
        gate = self.gate(spelled(outline), right)
        for mark, arg in inputs.items():
            joint = self.drawing.add("", "joint")
            self.drawing.edges.append(Edge(joint, gate, mark))
            self.amount(arg, (), left, joint)

    def threshold(self, node: Node, wanted: bool, left: int, right: int) -> None:
        """Draws the blocks of an amount, and behind them a gate that compares it with its bound."""
        sign = node.op if wanted else NEGATED[node.op]
        total, bound = node.args
        if not self.varies(total):
            bound, total = node.args
            sign = MIRRORED[sign]
        terms = [part for part in total.walk() if part.op != "+"]
        if all(term.op == "name" and term.value.endswith(failed_units("")) for term in terms):
            gate = self.gate(f"failed units {sign} {spelled(bound)}", right)
            for term in terms:
                self.box(self.units(component_of(term.value), ""), left, gate)
        else:
            title = total.value if total.op == "name" and total.value in self.system.blocks else "total"
            self.amount(total, (), left, self.gate(f"{title} {sign} {spelled(bound)}", right))

    def compares_units(self, node: Node) -> bool:
        """Whether it compares an amount of which more can be drawn than one box."""
        if node.op not in NEGATED or not self.varies(node):
            return False
        return not any(arg.op == "name" and arg.value in self.system.components for arg in node.args)

    def wire(self, node: Node, wanted: bool, left: int, right: int) -> None:
        system = self.system
        self.count_call()
        args = [arg for arg in node.args if arg.op != "number" or bool(arg.value) != (node.op == "and")]
        name = node.value if node.op == "name" else ""
        if node.op == "not":
            self.wire(node.args[0], not wanted, left, right)
        elif node.op in ("and", "or") or (node.op == "+" and all(arg.op == "name" for arg in node.args)):
            in_series = (node.op == "and") == wanted
            joints = [left, *(self.drawing.add("", "joint") for _ in args[1:] if in_series), right]
            for index, arg in enumerate(args):
                self.wire(arg, wanted, *(joints[index : index + 2] if in_series else joints))
        elif name in system.link_order and wanted:
            self.network(name, left, right)
        elif name in system.blocks:
            self.wire(system.blocks[name].tree, wanted, left, right)
        elif name in system.components and wanted:
            self.box(self.component(name, "any"), left, right)
        elif name.endswith(failed_units("")) and not wanted:
            self.box(self.component(component_of(name), "all"), left, right)
        elif vote := self.least_units(node, wanted):
            self.box(self.component(*vote), left, right)
        elif self.compares_units(node):
            self.threshold(node, wanted, left, right)
        else:
            self.box(spelled(node if wanted else call("not", node)), left, right)


def _gates(title: str, system: ComponentSystem) -> Drawing:
    drawing = Drawing(title)
    down = system.conditions.down
    used = names_behind([down], system.blocks)
    places = {name: drawing.add(name, "box") for name in system.components if {name, failed_units(name)} & used}
    gates = {name: block for name, block in system.blocks.items() if name in used} | {"system down": down}
    for name, block in gates.items():
        plain = all(not arg.args for arg in block.tree.args) and block.tree.op in ("and", "or", "not")
        places[name] = drawing.add(f"{name}: {block.tree.op if plain else spelled(block.tree)}", "gate")
        inputs = dict.fromkeys(component_of(each) for each in block.names())
        drawing.edges += [Edge(places[each], places[name]) for each in inputs if each in places]
    return drawing


@_drawing.register
def blocks_of(system: ComponentSystem, title: str, most_boxes: int = MOST_BOXES) -> Drawing:
    wiring = _Wiring(title, system, most_boxes)
    entrance = wiring.drawing.add("in", "terminal")
    outlet = wiring.drawing.add("out", "terminal")
    try:
        wiring.wire(system.conditions.down.tree, False, entrance, outlet)
    except _TooLarge:
        return _gates(title, system)
    return wiring.drawing


def drawing_of(model: Model) -> Drawing:
    """For a model of states or of components."""
    return _drawing(model.system, model.name)
