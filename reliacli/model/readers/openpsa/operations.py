"""The format's operations and built-ins, in terms of relia's operators."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from reliacli.model.expressions.operators import ANY_NUMBER
from reliacli.model.expressions.tree import Node, all_of, any_of, call, minus, number
from reliacli.model.expressions.trigonometry import PI

ZERO = number(0)
ONE = number(1)
TWO = number(2)
SEVERAL = range(1, ANY_NUMBER)
BUILT_INS = ("exponential", "GLM", "Weibull", "periodic-test")


class Operation(NamedTuple):
    arities: Collection[int]
    tree: Callable[..., Node]


def _decay(x: Node) -> Node:
    return call("exp", call("neg", x))


def _exponential(rate: Node, time: Node) -> Node:
    return minus(ONE, _decay(call("*", rate, time)))


def _glm(on_demand: Node, failure: Node, repair: Node, time: Node) -> Node:
    total = call("+", failure, repair)
    settled = call("*", call("/", failure, total), _exponential(total, time))
    return call("if", total, call("+", settled, call("*", on_demand, _decay(call("*", total, time)))), on_demand)


def _weibull(scale: Node, shape: Node, delay: Node, time: Node) -> Node:
    age = call("max", minus(time, delay), ZERO)
    return minus(ONE, _decay(call("^", call("/", age, scale), shape)))


def _periodic_test(*args: Node) -> Node:
    if len(args) == 4:
        rate, every, first, time = args
        last_test = call("+", first, call("*", every, minus(call("ceil", call("/", minus(time, first), every)), ONE)))
        return _exponential(rate, call("if", call(">", time, first), minus(time, last_test), time))
    if len(args) == 5:
        rate, repair, every, first, time = args
        args = rate, rate, repair, every, first, ZERO, ZERO, ONE, ONE, ZERO, time
    return call("tested", *args)


def _arcsine(x: Node) -> Node:
    cosine = call("sqrt", minus(ONE, call("^", x, TWO)))
    return call("*", TWO, call("arctangent", call("/", x, call("+", ONE, cosine))))


def _same(operator: str, arities: Collection[int]) -> Operation:
    return Operation(arities, partial(call, operator))


OPERATIONS = {
    **{tag: _same(tag, [1]) for tag in ("neg", "abs", "exp", "log", "sqrt", "ceil", "floor", "not")},
    **{tag: _same(tag, SEVERAL) for tag in ("min", "max")},
    "and": Operation(SEVERAL, lambda *args: all_of(args)),
    "or": Operation(SEVERAL, lambda *args: any_of(args)),
    "add": _same("+", SEVERAL),
    "mul": _same("*", SEVERAL),
    "sub": Operation(SEVERAL, lambda first, *rest: minus(first, call("+", *rest)) if rest else first),
    "div": Operation(SEVERAL, lambda first, *rest: call("/", first, call("*", *rest)) if rest else first),
    "mean": Operation(SEVERAL, lambda *args: call("/", call("+", *args), number(len(args)))),
    "pow": _same("^", [2]),
    "mod": Operation([2], lambda a, b: minus(a, call("*", b, call("floor", call("/", a, b))))),
    "log10": Operation([1], lambda x: call("/", call("log", x), call("log", number(10)))),
    "pi": Operation([0], lambda: number(PI)),
    "sin": _same("sine", [1]),
    "cos": _same("cosine", [1]),
    "tan": Operation([1], lambda x: call("/", call("sine", x), call("cosine", x))),
    "asin": Operation([1], _arcsine),
    "acos": Operation([1], lambda x: minus(call("/", number(PI), TWO), _arcsine(x))),
    "atan": _same("arctangent", [1]),
    "sinh": Operation([1], lambda x: call("/", minus(call("exp", x), _decay(x)), TWO)),
    "cosh": Operation([1], lambda x: call("/", call("+", call("exp", x), _decay(x)), TWO)),
    "tanh": Operation([1], lambda x: minus(ONE, call("/", TWO, call("+", call("exp", call("*", TWO, x)), ONE)))),
    "eq": _same("==", [2]),
    "df": _same("!=", [2]),
    "lt": _same("<", [2]),
    "gt": _same(">", [2]),
    "leq": _same("<=", [2]),
    "geq": _same(">=", [2]),
    "ite": _same("if", [3]),
    "exponential": Operation([2], _exponential),
    "GLM": Operation([4], _glm),
    "Weibull": Operation([4], _weibull),
    "periodic-test": Operation([4, 5, 11], _periodic_test),
}


def expanded(node: Node) -> Node:
    """With each built-in as its formula."""
    if not node.args:
        return node
    args = map(expanded, node.args)
    return OPERATIONS[node.op].tree(*args) if node.op in BUILT_INS else call(node.op, *args)
