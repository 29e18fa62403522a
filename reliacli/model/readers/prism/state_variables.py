"""The variables of a PRISM file, with their ranges and initial values. A Boolean is 0 or 1."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from reliacli.errors import ReliaError
from reliacli.model.definition import Variable
from reliacli.model.expressions.tree import Expression, Node
from reliacli.model.readers.prism.folding import FALSE, TRUE
from reliacli.model.readers.prism.program import StateVariable
from reliacli.model.readers.prism.type_checking import Translator, located

ONE_STATE = "relia starts from one state. Give each variable its value, as in: init x=0 & y=N & !b endinit."


def declared(variable: StateVariable, translator: Translator) -> Variable:
    word = translator.renamed(variable.name.text)
    what = f"the range of {word}"
    if variable.range:
        low, high = (translator.expression(end, "int", what, is_constant=True) for end in variable.range)
    else:
        low, high = (located(end, variable.name.where, what) for end in (FALSE, TRUE))
    if variable.initial is None:
        return Variable(low, high, low)
    kind = translator.meanings[word].type
    initial = translator.expression(variable.initial, kind, f"the initial value of {word}", is_constant=True)
    return Variable(low, high, initial)


def _conjuncts(condition: Node, blocks: Mapping[str, Expression]) -> Iterator[Node]:
    pending = [condition]
    opened = set()
    while pending:
        node = pending.pop()
        if node.op == "and":
            pending.extend(node.args)
        elif node.op != "name" or node.value not in blocks:
            yield node
        elif node.value not in opened:
            opened.add(node.value)
            pending.append(blocks[node.value].tree)


def _equations(test: Node) -> list[tuple[Node, ...]]:
    """The ways to read a test as 'this has that value'."""
    if test.op == "==":
        return [test.args, test.args[::-1]]
    return [(test.args[0], FALSE)] if test.op == "not" else [(test, TRUE)]


def started_by(
    condition: Expression, variables: dict[str, Variable], blocks: Mapping[str, Expression]
) -> dict[str, Variable]:
    """The variables, starting in the one state that init ... endinit names."""

    def reads_state(tree: Node) -> bool:
        return any(word in variables or word in blocks for word in condition.derive(tree).names())

    starts: dict[str, Node] = {}
    for test in _conjuncts(condition.tree, blocks):
        settings = [(x.value, value) for x, value in _equations(test) if x.op == "name" and x.value in variables]
        word, value = next(((word, value) for word, value in settings if not reads_state(value)), ("", TRUE))
        if not word or starts.setdefault(word, value) != value:
            raise ReliaError("init ... endinit does not name one state", condition.where, ONE_STATE)
    if left_open := [word for word in variables if word not in starts]:
        message = f"init ... endinit leaves '{left_open[0]}' open, so it names several states"
        raise ReliaError(message, condition.where, ONE_STATE)
    return {
        word: replace(variable, initial=located(starts[word], condition.where, f"the initial value of {word}"))
        for word, variable in variables.items()
    }
