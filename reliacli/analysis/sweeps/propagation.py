"""Evaluate a model's own measures from the built-in ones, and carry their errors through every operator.

The arithmetic is in the decimals of the expression language, and a probability near 1 enters as 1 minus its
complement. So `1 - availability` loses nothing, and what does cancel shows in the error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial, reduce
from itertools import product
from typing import Any

import numpy as np

from reliacli.accuracy import ROUNDING, TWO_NINES, UNDERFLOW
from reliacli.analysis.measures import Measure
from reliacli.arrays import Array
from reliacli.engines.value import LEAST_DIVISOR, Value
from reliacli.errors import Unsolvable
from reliacli.model.expressions import arithmetic
from reliacli.model.expressions.arithmetic import written_decimals
from reliacli.model.expressions.exact import EXACT, NAN, ONE, ZERO
from reliacli.model.expressions.operators import COMPARISONS, OPERATORS
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Node

DECIMAL_ROUNDING = 1e-69  # relative: above the rounding of the decimals, and the ties within which they count as equal
FEW_TERMS = 4  # a product or ratio of so many values is still said to have their accuracy, as the built-in ratios are

_decimals: Any = np.frompyfunc(EXACT.create_decimal_from_float, 1, 1)
_is_finite: Any = np.frompyfunc(EXACT.is_finite, 1, 1)
_sum: Any = np.frompyfunc(EXACT.add, 2, 1)
_difference: Any = np.frompyfunc(EXACT.subtract, 2, 1)


@dataclass
class Ball:
    """Decimals, and how far from each the true value may be."""

    centre: Array
    radius: Array

    @classmethod
    def exact(cls, value: Any) -> Ball:
        return cls(np.atleast_2d(np.asarray(value, object)), np.zeros((1, 1)))

    @classmethod
    def of(cls, figure: Value, accuracy: float) -> Ball:
        size = np.where(np.isfinite(figure.value), np.abs(figure.value), 0.0)
        return cls(_decimals(np.atleast_2d(figure.value)), np.atleast_2d(figure.error + accuracy * size))

    @cached_property
    def floats(self) -> Array:
        return self.centre.astype(float)

    def where(self, chosen: Array, other: Ball) -> Ball:
        return Ball(np.where(chosen, self.centre, other.centre), np.where(chosen, self.radius, other.radius))

    def probes(self) -> list[Array]:
        """Its ends and its point nearest to 0. Between those, every operator is monotone."""
        if not self.radius.any():
            return [self.centre]
        radius = _decimals(self.radius)
        low = _difference(self.centre, radius)
        high = _sum(self.centre, radius)
        holds_zero = np.abs(self.floats) <= self.radius
        return [low, high, np.where(holds_zero, np.array(ZERO), low)] if holds_zero.any() else [low, high]

    def value(self, accuracy: float) -> Value:
        """With no error of its own where the stated `accuracy` holds."""
        value = self.floats + 0.0
        if (is_infinite := np.isinf(value)).any():  # what is finite in decimals has overflowed
            value[is_infinite & _is_finite(self.centre).astype(bool)] = np.nan
        size = np.abs(value)
        is_near_one = (value > 1 - TWO_NINES) & (value <= 1)
        size[is_near_one] = np.abs(_difference(ONE, self.centre[is_near_one]).astype(float))
        return Value(value, np.where(self.radius > FEW_TERMS * accuracy * size, self.radius, 0.0))


def _of_product(a: Ball, b: Ball) -> Array:
    return np.abs(a.floats) * b.radius + np.abs(b.floats) * a.radius + a.radius * b.radius


def _of_quotient(a: Ball, b: Ball) -> Array:
    divisor = np.abs(b.floats)
    radius = (a.radius + np.abs(a.floats) / divisor * b.radius) / (divisor - b.radius)
    may_be_zero = (a.radius > 0) & (np.abs(a.floats) <= a.radius)
    return np.where((divisor < LEAST_DIVISOR * b.radius) | ((divisor == 0) & may_be_zero), np.inf, radius)


def _by_probing(operation: str, centre: Array, *operands: Ball) -> Array:
    """The farthest that the result gets from `centre`."""
    radius = np.zeros(centre.shape)
    for corner in product(*(operand.probes() for operand in operands)):
        result = arithmetic.apply(operation, corner)
        gap = np.abs(_difference(result, centre).astype(float))
        gap = np.where(result == centre, 0.0, gap)
        radius = np.fmax(radius, gap)  # a corner outside the domain cannot be the truth
    return radius


# The radius of the commonest results, without the cost of probing.
RADII: dict[str, Callable[..., Array]] = {
    "+": lambda a, b: a.radius + b.radius,
    "neg": lambda a: a.radius,
    "*": _of_product,
    "/": _of_quotient,
}


def _applied(operation: str, *operands: Ball) -> Ball:
    """A result that nothing bounds does not exist."""
    result = Ball.exact(arithmetic.apply(operation, [operand.centre for operand in operands]))
    is_rough = reduce(np.logical_or, (operand.radius > 0 for operand in operands))
    if not is_rough.any():
        return result
    size = np.abs(result.floats)
    with np.errstate(all="ignore"):
        radius = RADII[operation](*operands) if operation in RADII else _by_probing(operation, result.centre, *operands)
    has_infinite_operand = reduce(np.logical_or, (np.isinf(operand.floats) for operand in operands))
    is_unbounded = np.isinf(radius) & ~(np.isinf(size) & has_infinite_operand)
    radius = np.where((radius > 0) & np.isfinite(radius) & np.isfinite(size), radius + DECIMAL_ROUNDING * size, 0.0)
    if (is_tiny := is_rough & (size < UNDERFLOW)).any():
        radius = np.where(is_tiny & (result.centre != 0), radius + UNDERFLOW, radius)
    if is_unbounded.any():
        return Ball(np.where(is_unbounded, np.array(NAN), result.centre), radius)
    result.radius = radius  # its floats are kept, which cost more than the operation
    return result


def apply(operation: str, operands: Sequence[Ball]) -> Ball:
    if operation in COMPARISONS:  # whether two values may be equal shows in their difference
        first, second = operands
        difference = _applied("+", first, _applied("neg", second))
        are_equal = (first.centre == second.centre) & np.isinf(first.floats)
        return _applied(operation, Ball.exact(ZERO).where(are_equal, difference), Ball.exact(ZERO))
    if OPERATORS[operation].folds:
        return reduce(partial(_applied, operation), operands)
    return _applied(operation, *operands)


def one_minus(ball: Ball) -> Ball:
    return _applied("+", Ball.exact(ONE), _applied("neg", ball))


class Propagation:
    """At the points of a scope and some times. `built_in` gives each measure that is not the model's own."""

    def __init__(self, scope: Scope, times: Array, built_in: Callable[[Measure], Ball]) -> None:
        self.scope = scope
        self.times = times
        self.built_in = built_in
        self.found: dict[Measure, Ball] = {}

    def of(self, measure: Measure) -> Ball:
        if measure not in self.found:
            own = measure.own
            self.found[measure] = self.of_tree(own.value.tree, own.terms) if own else self.built_in(measure)
        return self.found[measure]

    def of_tree(self, node: Node, terms: dict[str, Measure]) -> Ball:
        if node.args:
            return apply(node.op, [self.of_tree(arg, terms) for arg in node.args])
        if node.op == "name" and node.value in terms:
            return self.of(terms[node.value])
        if node.op == "time":
            return Ball.exact(written_decimals(self.times))
        if node.op == "name" and node.value in self.scope.timed:
            return self._timed(node)
        return _given(self.scope.evaluate(node))

    def _timed(self, parameter: Node) -> Ball:
        if np.isinf(self.times).any():
            remedy = "Give a time with --t; or, for its average, make it a reward and use reward:NAME."
            raise Unsolvable(f"{parameter.value} changes with time, and has no long-run value", remedy=remedy)
        shape = (self.scope.size, 1)
        balls = [_given(self.scope.at(Decimal(repr(time))).evaluate(parameter)) for time in self.times.tolist()]
        centres = [np.broadcast_to(ball.centre, shape) for ball in balls]
        return Ball(np.hstack(centres), np.hstack([np.broadcast_to(ball.radius, shape) for ball in balls]))


def _given(value: arithmetic.Operand) -> Ball:
    return Ball.exact(value) if arithmetic.is_exact(value) else Ball.of(Value.of(value), ROUNDING)
