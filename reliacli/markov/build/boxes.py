"""Interval arithmetic: the least and the most that an expression can be over boxes of states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.space import Space
from reliacli.model.definition import Rule
from reliacli.model.expressions.arithmetic import apply, approximate, is_exact
from reliacli.model.expressions.linear import UNIT, Linearisation
from reliacli.model.expressions.tree import Node, call, minus, name, number

INCREASING = ("+", "min", "max", "exp", "log", "sqrt", "floor", "ceil")  # in each of their operands


class Interval(NamedTuple):
    low: Any
    high: Any

    @property
    def surely(self) -> Array:
        """Read as a condition, whether it holds throughout."""
        return np.logical_or(self.low > 0, self.high < 0)

    @property
    def possibly(self) -> Array:
        return np.logical_or(self.low != 0, self.high != 0)


ANYTHING = Interval(-np.inf, np.inf)


def _floats(op: str, *operands: Any) -> Array:
    return np.asarray(approximate(apply(op, [np.asarray(x, float) for x in operands])), float)


def _as_interval(value: Any) -> Interval:
    if isinstance(value, Interval):
        return value
    point = np.asarray(approximate(value), float).squeeze()
    return Interval(point, point)


def _increasing(op: str, *operands: Interval) -> Interval:
    return Interval(_floats(op, *(x.low for x in operands)), _floats(op, *(x.high for x in operands)))


def _corners(function: Callable[[Any, Any], Any], a: Interval, b: Interval, valid: Any = True) -> Interval:
    """For a function that is monotone in each operand wherever `valid` holds."""
    values = [function(x, y) for x in a for y in b]
    low = np.where(valid, reduce(np.minimum, values), -np.inf)
    return Interval(low, np.where(valid, reduce(np.maximum, values), np.inf))


def _below(sign: str, a: Interval, b: Interval) -> Interval:
    return Interval(_floats(sign, a.high, b.low), _floats(sign, a.low, b.high))


def _all(*operands: Interval) -> Interval:
    surely = reduce(np.logical_and, (x.surely for x in operands))
    return Interval(surely, reduce(np.logical_and, (x.possibly for x in operands)))


def _not(a: Interval) -> Interval:
    return Interval(~a.possibly, ~a.surely)


def _equal(a: Interval, b: Interval) -> Interval:
    return _all(_below("<=", a, b), _below("<=", b, a))


def _chosen(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    low = np.minimum(np.where(test.possibly, then.low, np.inf), np.where(test.surely, np.inf, otherwise.low))
    high = np.maximum(np.where(test.possibly, then.high, -np.inf), np.where(test.surely, -np.inf, otherwise.high))
    return Interval(low, high)


def _binomial(hit: Interval, exposed: Interval, chance: Interval, miss: Interval) -> Interval:
    """The most ways, the highest chance of the hits, and the fewest misses."""
    misses = np.maximum(exposed.low - hit.high, 0)
    most = _floats("binomial", hit.high, np.maximum(exposed.high, hit.high), chance.high, 1) * miss.high**misses
    return Interval(0.0, np.where(hit.low == hit.high, np.fmin(most, 1), 1))


RANGES: dict[str, Callable[..., Interval]] = {
    **{op: partial(_increasing, op) for op in INCREASING},
    "neg": lambda a: Interval(-a.high, -a.low),
    "abs": lambda a: Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high)),
    "*": lambda *operands: reduce(partial(_corners, np.multiply), operands),
    "/": lambda a, b: _corners(np.divide, a, b, b.surely),
    "^": lambda a, b: _corners(np.float_power, a, b, a.low >= 0),
    "<": partial(_below, "<"),
    "<=": partial(_below, "<="),
    ">": lambda a, b: _below("<", b, a),
    ">=": lambda a, b: _below("<=", b, a),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
    "and": _all,
    "or": lambda *operands: _not(_all(*map(_not, operands))),
    "not": _not,
    "if": _chosen,
    "binomial": _binomial,
}


class Boxes:
    """In each box every variable has a range. All is for one parameter value."""

    def __init__(self, space: Space, ranges: Mapping[str, Interval]) -> None:
        self.space = space
        self.blocks = space.system.blocks
        self._known: dict[str, Any] = dict(ranges)

    @classmethod
    def whole(cls, space: Space) -> Boxes:
        """The one box of all states."""
        return cls(space, {label: Interval(float(low), float(high)) for label, (low, high) in space.ranges.items()})

    def _block(self, label: str) -> Any:
        """Those that it reads come first, so that a long line of blocks does not recurse."""
        pending = [label]
        while pending:
            block = self.blocks[pending[-1]]
            unknown = [used for used in block.names() if used in self.blocks and used not in self._known]
            if unknown:
                pending += unknown
            elif (ready := pending.pop()) not in self._known:
                self._known[ready] = self._value(block.tree)
        return self._known[label]

    def _value(self, node: Node) -> Any:
        """An interval, or the exact value of what is the same in all states."""
        if node.op == "name" and node.value in self._known:
            return self._known[node.value]
        if node.op == "name" and node.value in self.blocks:
            return self._block(node.value)
        if not node.args:
            return self.space.scope.evaluate(node)
        operands = [self._value(arg) for arg in node.args]
        if not any(isinstance(operand, Interval) for operand in operands):
            return apply(node.op, operands)
        if node.op not in RANGES:
            return ANYTHING
        if node.op == "+" and len(exact := [*filter(is_exact, operands)]) > 1:  # before rounding, as `apply` does
            operands = [apply("+", exact), *(operand for operand in operands if not is_exact(operand))]
        with np.errstate(all="ignore"):
            low, high = RANGES[node.op](*map(_as_interval, operands))
        return Interval(np.fmax(low, -np.inf, dtype=float), np.fmin(high, np.inf, dtype=float))  # NaN is no bound

    def of(self, node: Node) -> Interval:
        return _as_interval(self._value(node))

    def rate(self, rule: Rule) -> Interval:
        guard = self.of(rule.when.tree)
        weight = self.of(rule.weight.tree)
        low = np.where(guard.surely, np.maximum(weight.low, 0), 0.0)
        return Interval(low, np.where(guard.possibly, np.maximum(weight.high, 0), 0.0))


def increments(space: Space, rule: Rule) -> dict[str, Node]:
    """What a rule adds to each variable, with like terms gathered: x + 1 - x is 1 in any box."""

    def constant(leaf: Node) -> Decimal | None:
        if leaf.op == "name" and (leaf.value in space.ranges or leaf.value in space.system.blocks):
            return None
        return space.scope.decimal(rule.weight.derive(leaf))

    linear = Linearisation({}, constant)
    found = {}
    for label, update in rule.updates.items():
        form = linear.of(minus(update.tree, name(label)))
        terms = (number(x) if term == UNIT else call("*", number(x), term) for term, x in form.items() if x)
        found[label] = call("+", number(0), *terms)
    return found
