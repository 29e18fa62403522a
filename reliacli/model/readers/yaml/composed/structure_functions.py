"""Write the functions of components, such as atleast and connected, with plain operators."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from reliacli.errors import ReliaError, suggest
from reliacli.model.component_systems import Link, failed_units
from reliacli.model.expressions.tree import Expression, Node, all_of, any_of, call, name
from reliacli.model.readers.yaml.composed import network


@dataclass
class StructureFunctions:
    """Collects the blocks that each connected() needs, and the operands of each atleast()."""

    components: Collection[str]
    links: Sequence[Link]
    blocks: dict[str, Expression] = field(default_factory=dict)
    link_order: dict[str, tuple[str, ...]] = field(default_factory=dict)
    votes: list[tuple[Expression, tuple[Node, ...]]] = field(default_factory=list)

    def expand(self, node: Node, written: Expression) -> Node:
        if node.op == "connected":
            return self.connected(node, written)
        if node.op == "tripped":
            remedy = "Safe failures are a calculation apart: use it under 'trips'."
            raise ReliaError(f"{written.what} cannot read tripped(...)", written.at(node), remedy)
        args = [self.expand(arg, written) for arg in node.args]
        if node.op == "failed":
            return call("+", *map(self.failed, args))
        if node.op == "series":
            return all_of(call("not", self.failed(arg)) for arg in args)
        if node.op == "parallel":
            return any_of(args)
        if node.op == "atleast":
            self.votes.append((Expression(args[0], written.text, written.at(node), "k in atleast"), tuple(args[1:])))
            return call(">=", call("+", *args[1:]), args[0])
        return node._replace(args=tuple(args))

    def failed(self, node: Node) -> Node:
        if node.op == "name" and node.value in self.components:
            return name(failed_units(node.value))
        return call("not", node)

    def connected(self, node: Node, written: Expression) -> Node:
        nodes = dict.fromkeys(end for link in self.links for end in (link.tail, link.head))
        ends = [written.text[arg.start : arg.end] for arg in node.args]
        for end, arg in zip(ends, node.args):
            if end not in nodes:
                raise ReliaError(f"no link touches the terminal '{end}'", written.at(arg), suggest(end, nodes, "nodes"))
        label = f"{ends[0]}:to:{ends[1]}"
        if label not in self.blocks:
            blocks, self.link_order[label] = network.connection(self.links, ends[0], ends[1], label)
            self.blocks |= {key: written.derive(tree) for key, tree in blocks.items()}
        return name(label)
