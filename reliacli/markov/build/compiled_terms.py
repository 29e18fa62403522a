"""Expressions compiled for one parameter value, to be evaluated on many states.

Like subexpressions become one term. Whole numbers, whose bounds follow from the variables' ranges, are computed in the
narrowest integers that hold them, mostly single bytes. All else goes through the ordinary arithmetic, so the values
are those of `Scope.evaluate`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial, reduce
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.model.expressions.arithmetic import LARGEST_WHOLE, apply, approximate, is_exact
from reliacli.model.expressions.operators import COMPARISONS, OPERATORS
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node

Bounds = tuple[int, int]  # the least and the most
TRUTH = (0, 1)  # the bounds of a condition
IN_DOUBLES = ("*", "/")  # these convert their operands themselves


@dataclass(eq=False)
class Term:
    """A 'constant' or a 'variable' with its `value`, or an operation that `compute` does on the values of `args`."""

    op: str
    args: Sequence[Term] = ()
    value: Any = None
    bounds: Bounds | None = None  # None unless it is a whole number in every state
    compute: Any = None
    is_shared: bool = False

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"


def narrowest(*bounds: Bounds) -> type[np.signedinteger]:
    largest = max(max(-low, high) for low, high in bounds)
    return next((kind for kind in (np.int8, np.int16, np.int32) if largest <= np.iinfo(kind).max), np.int64)


def _result_bounds(op: str, operands: list[Bounds]) -> Bounds | None:
    """Of an operation on whole numbers. None if its result need not be whole."""
    lows, highs = zip(*operands)
    if OPERATORS[op].is_truth:
        return TRUTH if op in COMPARISONS or op in ("and", "or", "not") else None
    if op == "+":
        return sum(lows), sum(highs)
    if op == "neg":
        return -highs[0], -lows[0]
    if op == "*" and min(lows) >= 0:
        return math.prod(lows), math.prod(highs)
    if op == "min":
        return min(lows), min(highs)
    if op == "max":
        return max(lows), max(highs)
    if op == "if":
        return min(lows[1:]), max(highs[1:])
    return None


def _folding(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *values: reduce(function, values)


def _whole_function(op: str, kind: type[np.signedinteger]) -> Callable[..., Array]:
    """Truths are bytes of 0 or 1. A partial sum may wrap around, since the whole sum then wraps back."""
    if op in COMPARISONS:
        relation = COMPARISONS[op]
        return lambda a, b: relation(a, b).view(np.int8)
    if op == "not":
        return lambda a: a ^ 1
    if op == "neg":
        return partial(np.negative, dtype=kind)
    if op == "if":
        return lambda test, a, b: np.where(test, np.asarray(a, kind), np.asarray(b, kind))
    if op in ("and", "or"):
        return _folding(operator.and_ if op == "and" else operator.or_)
    function = {"+": np.add, "*": np.multiply, "min": np.minimum, "max": np.maximum}[op]
    return _folding(partial(function, dtype=kind))


def _ordinary_function(op: str, args: Sequence[Term]) -> Callable[..., Array]:
    def operand(place: int, arg: Term, value: Any) -> Any:
        if arg.is_constant:
            return arg.value
        if arg.bounds is None or op in IN_DOUBLES:
            return value
        return value.view(bool) if place < conditions else value.astype(np.int64)

    conditions = OPERATORS[op].conditions
    return lambda *values: apply(op, list(map(operand, range(len(args)), args, values)))


class Terms:
    """The terms of one model. A block must be defined before what reads it."""

    def __init__(self, scope: Scope, ranges: Mapping[str, Bounds]) -> None:
        self._scope = scope
        self._made: dict[tuple[Any, ...], Term] = {}
        self._of_trees: dict[int, tuple[Node, Term]] = {}  # by id; the tree is held so that its id stays its own
        self.named = {name: Term("variable", value=name, bounds=bounds) for name, bounds in ranges.items()}

    def define(self, name: str, block: Expression) -> Term:
        if name not in self.named:
            self.named[name] = self.of(block.tree)
            self.named[name].is_shared = True
        return self.named[name]

    def of(self, tree: Node) -> Term:
        if id(tree) not in self._of_trees:
            self._of_trees[id(tree)] = tree, self._compiled(tree)
        return self._of_trees[id(tree)][1]

    def _compiled(self, node: Node) -> Term:
        if node.op == "name" and node.value in self.named:
            return self.named[node.value]
        if not node.args:
            return self._constant(self._scope.evaluate(node))
        return self._operation(node.op, [self._compiled(arg) for arg in node.args])

    def _constant(self, value: Any) -> Term:
        value = value if isinstance(value, Decimal) else np.ravel(value)[0]
        key = type(value), str(value)
        if key not in self._made:
            rounded = approximate(value)
            bounds = (rounded, rounded) if isinstance(rounded, int) else None
            self._made[key] = Term("constant", value=value, bounds=bounds)
        return self._made[key]

    def truth(self, term: Term) -> Term:
        """A whole number as 0 or 1."""
        if term.bounds is None or 0 <= term.bounds[0] <= term.bounds[1] <= 1:
            return term
        return self._operation("!=", [term, self._constant(Decimal(0))])

    def _operation(self, op: str, args: list[Term]) -> Term:
        if all(arg.is_constant for arg in args):
            return self._constant(apply(op, [arg.value for arg in args]))
        if op == "+" and len(exact := [arg for arg in args if is_exact(arg.value)]) > 1:  # as `apply` does
            args = [self._operation("+", exact), *(arg for arg in args if arg not in exact)]
        conditions = OPERATORS[op].conditions
        args = [*map(self.truth, args[:conditions]), *args[conditions:]]
        key = op, *args
        if key in self._made:
            self._made[key].is_shared = True
        else:
            self._made[key] = _new_operation(op, args)
        return self._made[key]


def _new_operation(op: str, args: list[Term]) -> Term:
    operands = [arg.bounds for arg in args if arg.bounds]
    bounds = _result_bounds(op, operands) if len(operands) == len(args) else None
    if bounds is None or max(-bounds[0], bounds[1]) >= LARGEST_WHOLE:
        return Term(op, args, compute=_ordinary_function(op, args))
    if len(args) == 1 and OPERATORS[op].folds:
        return args[0]
    kind = narrowest(bounds, *operands)
    compute = _whole_function(op, kind)
    narrow = narrowest(bounds)
    if kind is narrow:
        return Term(op, args, bounds=bounds, compute=compute)
    return Term(op, args, bounds=bounds, compute=lambda *values: compute(*values).astype(narrow, copy=False))


def _conjuncts(term: Term) -> Iterator[Term]:
    pending = [term]
    seen = set()
    while pending:
        if (each := pending.pop()) not in seen:
            seen.add(each)
            if each.op == "and":
                pending += each.args
            else:
                yield each


def _limits(condition: Term) -> tuple[Term, float, float]:
    """A term, and the bounds on it where a condition holds."""
    if condition.op == "not":
        return condition.args[0], 0, 0
    if condition.op in COMPARISONS and (other := condition.args[1].bounds):
        low, high = other
        limits = {
            "<": (-math.inf, high - 1),
            "<=": (-math.inf, high),
            ">": (low + 1, math.inf),
            ">=": (low, math.inf),
            "==": (low, high),
        }
        return condition.args[0], *limits.get(condition.op, (-math.inf, math.inf))
    return condition, 1, 1


def implied_bounds(guard: Term) -> dict[Term, Bounds]:
    """Of the whole terms that a guard plainly confines."""
    found: dict[Term, Bounds] = {}
    for condition in _conjuncts(guard):
        term, least, most = _limits(condition)
        if condition.bounds and term.bounds:
            low, high = found.get(term, term.bounds)
            found[term] = int(max(low, least)), int(min(high, most))
    return found


class Evaluation:
    """The values of terms in some states. Those that are shared are computed once."""

    def __init__(self, terms: Terms, values: Mapping[str, Array], blocks: Mapping[str, Expression]) -> None:
        self._known = {terms.named[name]: column for name, column in values.items()}
        for name, block in blocks.items():  # in order, so that a long line of blocks does not recurse
            self.everywhere(terms.define(name, block))

    def everywhere(self, term: Term) -> Any:
        values = self._known.get(term)
        if values is None:
            if term.is_constant:
                return term.bounds[0] if term.bounds else term.value
            values = term.compute(*map(self.everywhere, term.args))
            if term.is_shared:
                self._known[term] = values
        return values

    def at(self, term: Term, rows: Array) -> Any:
        """Whole numbers are so cheap that picking the operands' rows would cost more than computing all."""
        if term.is_constant:
            return term.value
        if term.bounds or term in self._known:
            return self.everywhere(term).take(rows)
        return term.compute(*(self.at(arg, rows) for arg in term.args))
