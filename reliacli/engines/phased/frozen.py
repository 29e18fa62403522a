"""An expression as it reads during one step, with the branches of the other steps cut away."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from reliacli.model.definition import GeneratedSystem
from reliacli.model.expressions.arithmetic import apply
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, blocks_behind, call, name, number
from reliacli.model.islands import blocks_for

DECIDING = {"and": False, "*": False, "or": True}  # the truth of an operand that makes the others irrelevant


def _folded(op: str, args: list[Node]) -> Node:
    known = [arg.value for arg in args if arg.op == "number"]
    if len(known) == len(args):
        return number(apply(op, known))
    if op == "if" and args[0].op == "number":
        return args[1] if args[0].value else args[2]
    if op in DECIDING and any(bool(value) == DECIDING[op] for value in known):
        return number(int(DECIDING[op]))
    return call(op, *args)


class Frozen:
    """`scope` is that of the step. Blocks get the `suffix`, so that the forms of several steps can stand together.

    `renamed` gives other names for those that read the state.
    """

    def __init__(
        self,
        system: GeneratedSystem,
        expression: Expression,
        scope: Scope,
        suffix: str,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self._scope = scope
        self._leaves = {label: name(other) for label, other in (renamed or {}).items()}
        blocks = {}
        for label, block in blocks_for(system, [expression]).items():
            tree = self._rewritten(block.tree)
            blocks[label + suffix] = block.derive(tree)
            self._leaves[label] = tree if tree.op == "number" else name(label + suffix)
        self.expression = expression.derive(self._rewritten(expression.tree))
        self.blocks = blocks_behind([self.expression], blocks)
        components = system.of_components()
        self.link_order = {
            label + suffix: tuple(self._leaves[link].value if link in self._leaves else link for link in links)
            for label, links in (components.link_order if components else {}).items()
            if label + suffix in self.blocks
        }

    @property
    def form(self) -> tuple[Node, ...]:
        """Equal, under one suffix, for steps in which it reads alike."""
        return self.expression.tree, *(block.tree for block in self.blocks.values())

    def _rewritten(self, node: Node) -> Node:
        if node.args:
            return _folded(node.op, [self._rewritten(arg) for arg in node.args])
        if node.op == "name" and node.value in self._leaves:
            return self._leaves[node.value]
        if node.op == "name" and node.value in self._scope.values:
            value = np.ravel(self._scope.values[node.value])[0]
            return number(value if isinstance(value, Decimal) else Decimal(float(value)))
        return Node(node.op, value=node.value)
