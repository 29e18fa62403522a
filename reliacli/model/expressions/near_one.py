"""Differences of numbers so near 1 that 80 digits cannot tell them apart, as in 1 - exp(-1e-78).

Such a number is ±(1 + e), and its excess e follows from the formula that made it: that of exp(x) is x, and that of a
product is the sum of its factors'. These rules are of the first order, so each has a relative error of the size of e.
They are used only where e is below 1e-50. Above that, the plain difference has 30 digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from reliacli.model.expressions.arithmetic import Operand, apply, is_exact
from reliacli.model.expressions.exact import ONE, ZERO
from reliacli.model.expressions.tree import Node, reads_time

if TYPE_CHECKING:
    from reliacli.model.expressions.scope import Scope

SLIGHT_EXPONENT = -50  # of ten: below it, first order is nearer the truth than subtraction
VANISHING_EXPONENT = -200  # of ten: less stays lost beside 1, since a model with so small a value would be refused
DEEPEST_FORMULA = 50  # levels that are followed, through parameters too, within Python's stack


def _is_below(x: Decimal, exponent: int) -> bool:
    return x.is_zero() or (x.is_finite() and x.adjusted() < exponent)


def _if_slight(plain: Decimal, better: Decimal, *excesses: Decimal) -> Decimal:
    return better if all(_is_below(x, SLIGHT_EXPONENT) for x in (plain, better, *excesses)) else plain


def _any_slight(value: Operand) -> bool:
    if isinstance(value, Decimal):
        return _is_below(value, SLIGHT_EXPONENT)
    return is_exact(value) and any(_is_below(Decimal(x), SLIGHT_EXPONENT) for x in value.flat)


def _where_slight(*operands: Operand) -> Operand:
    return np.frompyfunc(_if_slight, len(operands), 1)(*operands)


_unless_vanishing: Any = np.frompyfunc(lambda x: ZERO if _is_below(x, VANISHING_EXPONENT) else x, 1, 1)


def _minus(a: Operand, b: Operand) -> Operand:
    return apply("+", [a, apply("neg", [b])])


def _plain_excess(value: Operand) -> Operand:
    return _minus(apply("abs", [value]), ONE)


class _Excesses:
    """Of the nodes below one sum. Each node is looked at once."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._values: dict[int, Operand] = {}
        self._excesses: dict[int, Operand] = {}

    def _value(self, node: Node, depth: int) -> Operand:
        if id(node) not in self._values:
            if node.args:
                args = [self._value(arg, depth + 1) for arg in node.args]
                value = apply(node.op, args)
                self._values[id(node)] = (
                    self.sum(node, args, value, depth) if may_have_cancelled(node, value) else value
                )
            else:
                self._values[id(node)] = self.scope.evaluate(node)
        return self._values[id(node)]

    def sum(self, node: Node, terms: Sequence[Operand], total: Operand, depth: int) -> Operand:
        if not _any_slight(_plain_excess(terms[0])):
            return total
        first, second = (self._of(arg, term, depth + 1) for arg, term in zip(node.args, terms))
        difference = _unless_vanishing(apply("*", [terms[0], _minus(first, second)]))
        return _where_slight(total, difference, first, second)

    def _of(self, node: Node, value: Operand, depth: int) -> Operand:
        """The sign of `value` does not matter."""
        if id(node) not in self._excesses:
            excess = _plain_excess(value)
            if depth < DEEPEST_FORMULA and _any_slight(excess) and (rule := self._by_rule(node, value, depth + 1)):
                excess = _where_slight(excess, *rule)
            self._excesses[id(node)] = excess
        return self._excesses[id(node)]

    def _definition(self, name: str) -> Node | None:
        """Of a parameter, if the scope has all that it reads."""
        scope = self.scope
        definition = scope.definitions.get(name)
        if definition is None or (scope.time is None and reads_time(definition.tree)):
            return None
        parameters = (used for used in definition.names() if used in scope.definitions or used in scope.varied)
        return definition.tree if all(used in scope.values for used in parameters) else None

    def _by_rule(self, node: Node, value: Operand, depth: int) -> list[Operand]:
        """Its excess to the first order, and then those of operands that must be slight too. Empty without a rule."""

        def of(operand: Node) -> Operand:
            return self._of(operand, self._value(operand, depth), depth)

        match node.op, node.args:
            case "name", _ if definition := self._definition(node.value):
                return [self._of(definition, value, depth)]
            case "neg" | "+", [operand]:
                return [self._of(operand, value, depth)]
            case "exp", [exponent]:
                return [self._value(exponent, depth)]
            case "+", [Node("number", value=1), term] | [term, Node("number", value=1)]:
                return [_unless_vanishing(self._value(term, depth))]
            case "*", factors:
                excesses = list(map(of, factors))
                return [apply("+", excesses), *excesses]
            case "/", [above, below]:
                return [_minus(of(above), of(below)), of(above), of(below)]
            case "^", [base, exponent]:
                return [apply("*", [of(base), self._value(exponent, depth)]), of(base)]
            case "sqrt", [operand]:
                return [apply("/", [of(operand), Decimal(2)]), of(operand)]
        return []


def may_have_cancelled(node: Node, value: Operand) -> bool:
    return node.op == "+" and len(node.args) == 2 and _any_slight(value)


def restored(node: Node, terms: Sequence[Operand], total: Operand, scope: Scope) -> Operand:
    """The `total` of two terms, with its digits wherever they are near 1 and -1."""
    return _Excesses(scope).sum(node, terms, total, 0)
