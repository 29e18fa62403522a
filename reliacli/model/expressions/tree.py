"""Expression trees, and where in a file they came from."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.expressions import time_units
from reliacli.model.expressions.operators import OPERATORS, Precedence


class UnknownWord(ReliaError):
    """A name that is not declared, or a word where an operator is due. Either may be a piece of a misspelt tag."""


class Node(NamedTuple):
    """An operation on `args`, or a leaf: a 'number', 'name', 'unit', 'time' or 'missing' with its `value`."""

    op: str
    args: tuple[Node, ...] = ()
    value: Any = None
    start: int = -1  # offsets into the expression's text
    end: int = -1

    def walk(self) -> Iterator[Node]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.args))


TIME = Node("time", value="t")  # the reserved name t


def reads_time(tree: Node, moving: Container[str] = ()) -> bool:
    """Itself, or through one of the `moving` names."""
    return any(node.op == "time" or (node.op == "name" and node.value in moving) for node in tree.walk())


def missing(message: str, where: Location, remedy: str) -> Node:
    """A value that the file does not give, with the error for whatever needs it."""
    return Node("missing", value=(message, where, remedy))


def number(value: int | str | Decimal) -> Node:
    return Node("number", value=Decimal(value))


def name(text: str) -> Node:
    return Node("name", value=text)


def call(op: str, *args: Node) -> Node:
    return Node(op, args)


def minus(a: Node, b: Node) -> Node:
    return call("+", a, call("neg", b))


def all_of(nodes: Iterable[Node]) -> Node:
    return call("and", number(1), *nodes)


def any_of(nodes: Iterable[Node]) -> Node:
    return call("or", number(0), *nodes)


class Expression(NamedTuple):
    tree: Node
    text: str
    where: Location
    what: str  # for errors: "the rate of working -> failed"
    remedy: str = ""  # of one that stands for a check: then `what` is the whole complaint about an unusable value

    def names(self) -> list[str]:
        """In order of first appearance."""
        return list(dict.fromkeys(node.value for node in self.tree.walk() if node.op == "name"))

    def at(self, node: Node) -> Location:
        return self.where.within(node.start, node.end)

    def derive(self, tree: Node) -> Expression:
        """Another tree whose faults are reported at this expression."""
        return self._replace(tree=tree)

    def check_names(self, declared: Collection[str]) -> Expression:
        """In the result, a t that is not declared is the time."""
        has_time = False
        for node in self.tree.walk():
            if node.op == "name" and node.value not in declared and node.value not in time_units.SPELLINGS:
                if node.value != TIME.value:
                    remedy = suggest(node.value, (known for known in declared if ":" not in known))
                    raise UnknownWord(f"unknown name '{node.value}' in {self.what}", self.at(node), remedy)
                has_time = True
        return self.derive(substituted(self.tree, {TIME.value: TIME})) if has_time else self


def in_dependency_order(definitions: Mapping[str, Expression], kind: str) -> dict[str, Expression]:
    """Named expressions, each after those it reads."""
    from graphlib import CycleError, TopologicalSorter

    reads = {key: [used for used in value.names() if used in definitions] for key, value in definitions.items()}
    try:
        return {key: definitions[key] for key in TopologicalSorter(reads).static_order()}
    except CycleError as problem:
        cycle = problem.args[1][::-1]
        remedy = "Define one of them without the others."
        raise ReliaError(f"circular {kind}: {' -> '.join(cycle)}", definitions[cycle[0]].where, remedy) from None


Blocks = Mapping[str, Expression]


def names_behind(expressions: Iterable[Expression], definitions: Mapping[str, Expression]) -> set[str]:
    """Every name that some expressions read, directly or through definitions."""
    found: set[str] = set()
    pending = list(expressions)
    while pending:
        for used in pending.pop().names():
            if used not in found:
                found.add(used)
                if used in definitions:
                    pending.append(definitions[used])
    return found


def blocks_behind(expressions: Iterable[Expression], blocks: Blocks) -> dict[str, Expression]:
    """Those that some expressions read, directly or through others, in their given order."""
    needed = names_behind(expressions, blocks)
    return {name: block for name, block in blocks.items() if name in needed}


def spelled(node: Node) -> str:
    """A tree as text that a reader would recognise."""
    if not node.args:
        text, marked, _ = str(node.value).partition(":failed")
        return f"failed({text})" if marked else text
    operator = OPERATORS[node.op]
    args = [spelled(arg) for arg in node.args]
    if operator.precedence is Precedence.CALL:
        return f"{operator.spelling}({', '.join(args)})"
    binding = _precedence(node)
    operands = [f"({text})" if _precedence(arg) <= binding else text for arg, text in zip(node.args, args)]
    if operator.arity == (1, 1):
        return operator.spelling + operands[0]
    return f" {operator.spelling} ".join(operands).replace("+ -", "- ")


def _precedence(node: Node) -> Precedence:
    while node.op == "+" and len(node.args) == 1:
        node = node.args[0]
    return OPERATORS[node.op].precedence if node.args else Precedence.CALL


def substituted(node: Node, trees: Mapping[str, Node]) -> Node:
    if node.op == "name":
        return trees.get(node.value, node)
    return node._replace(args=tuple(substituted(arg, trees) for arg in node.args))
