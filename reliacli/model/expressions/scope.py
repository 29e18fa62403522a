"""Evaluate expressions for a batch of parameter values, and check the results."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any, NoReturn, Protocol

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model.expressions import arithmetic, near_one, time_units
from reliacli.model.expressions.arithmetic import Operand, approximate
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.tree import Expression, Node, call, in_dependency_order, minus, number, reads_time

# The sizes that a value may have, which leave the solvers room in double precision.
SMALLEST_VALUE = 1e-200
LARGEST_VALUE = 1e200
WHOLE_BELOW = 1e12  # so that a count is held as an integer, not as a double
ONLY_AT_TIMES = "Ask `relia solve` for unavailability or mean_unavailability, with --t."
FIXED_VALUE_REMEDY = "Give it a fixed value, and let a rate or a condition depend on the time instead."


class TimeNotGiven(Unsolvable):
    """The time is read where it has no value."""


@dataclass(frozen=True)
class Domain:
    """The values that make sense somewhere. One that a model holds is pickled with it, so its test is no lambda."""

    allows: Callable[[Array], Array]
    complaint: str
    remedy: str


def _is_not_negative(x: Array) -> Array:
    return x >= 0


def _is_positive(x: Array) -> Array:
    return x > 0


def _is_probability(x: Array) -> Array:
    return (x >= 0) & (x <= 1)


def _is_truth(x: Array) -> Array:
    return (x == 0) | (x == 1)


REAL = Domain(np.isfinite, "", "")
RATE = Domain(_is_not_negative, "is negative", "A rate must be zero or more.")
NON_NEGATIVE = Domain(_is_not_negative, "is negative", "It must be zero or more.")
POSITIVE = Domain(_is_positive, "is zero or negative", "It must be above zero.")
PROBABILITY = Domain(_is_probability, "is outside [0, 1]", "A probability lies between 0 and 1.")
TRUE_OR_FALSE = Domain(_is_truth, "is neither true nor false", "Give it the value true or false.")
WHOLE = Domain(lambda x: (x == np.rint(x)) & (np.abs(x) < WHOLE_BELOW), "is not a whole number below 1e12", "")
COUNT = Domain(lambda x: WHOLE.allows(x) & (x >= 0), "is not a whole number", "It must be 0, 1, 2, ..., below 1e12.")
STAGES = Domain(
    lambda x: WHOLE.allows(x) & (x >= 1), "is not a whole number above zero", "It must be 1, 2, 3, ..., below 1e12."
)


def usable(values: Array, domain: Domain) -> Array:
    size = np.abs(values)
    return (size <= LARGEST_VALUE) & ((size >= SMALLEST_VALUE) | (size == 0)) & domain.allows(values)


@lru_cache(maxsize=1024)  # a sweep checks the same few constants at every point
def _plainly_usable(exact: Decimal, domain: Domain, size: int) -> Array | None:
    value = np.float64(approximate(exact))
    is_plain = usable(np.asarray(value), domain) and (value != 0 or exact == 0)
    return np.broadcast_to(value, size) if is_plain else None


def refuse(expression: Expression, value: float, domain: Domain, circumstance: str) -> NoReturn:
    if expression.remedy:
        raise ReliaError(expression.what + circumstance, expression.where, expression.remedy)
    if not np.isfinite(value):
        complaint = "is not a finite number"
        remedy = "Look for a division by zero, an overflow or a negative root."
    elif not usable(np.asarray(value), REAL):
        complaint = "is out of range"
        remedy = f"Sizes between {SMALLEST_VALUE:g} and {LARGEST_VALUE:g} are supported."
    else:
        complaint = domain.complaint
        remedy = domain.remedy
    raise ReliaError(f"{expression.what} {complaint} ({value:.12g}){circumstance}", expression.where, remedy)


def cannot_move(expression: Expression) -> Unsolvable:
    return Unsolvable(f"{expression.what} cannot depend on the time", expression.where, FIXED_VALUE_REMEDY)


@dataclass(frozen=True)
class Scope:
    """The value of every name. Those that differ between the `size` points are arrays of shape (size, 1)."""

    values: dict[str, Operand]
    time_unit: str = "h"
    size: int = 1
    varied: tuple[str, ...] = ()
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    memo: dict[Any, Any] = field(default_factory=dict, compare=False)  # of what holds for all its points and batches
    time: Operand = None  # the value of t, where there is one
    timed: Mapping[str, Expression] = field(default_factory=dict)  # the parameters that read it, each after its own

    def evaluate(self, node: Node) -> Operand:
        if node.op in ("number", "steps"):
            return node.value
        if node.op == "name" and node.value in self.values:
            return self.values[node.value]
        if node.op == "name" and node.value in self.timed:
            return self.evaluate(self.timed[node.value].tree)
        if node.op in ("name", "unit"):
            return time_units.size(node.value, self.time_unit)
        if node.op == "missing":
            raise ReliaError(*node.value)
        if node.op == "time":
            if self.time is None:
                raise TimeNotGiven("a value that must be fixed depends on the time", remedy=FIXED_VALUE_REMEDY)
            return self.time
        args = [self.evaluate(arg) for arg in node.args]
        value = arithmetic.apply(node.op, args)
        return near_one.restored(node, args, value, self) if near_one.may_have_cancelled(node, value) else value

    def _value_of(self, expression: Expression) -> Operand:
        try:
            return self.evaluate(expression.tree)
        except TimeNotGiven:
            raise cannot_move(expression) from None

    def extended(self, values: Mapping[str, Operand], definitions: Mapping[str, Expression]) -> Scope:
        scope = replace(self, values={**self.values, **values})
        for name, expression in definitions.items():
            scope.values[name] = scope.evaluate(expression.tree)
        return scope

    def at(self, time: Operand) -> Scope:
        """With t given: one time, a column (points, 1) that becomes the batch, or one for each state of a frame."""
        time = Decimal(time) if isinstance(time, int | float) else time
        size = len(time) if np.ndim(time) == 2 else self.size
        return replace(self, time=time, size=size, memo={}).extended({}, self.timed)

    def batches(self, most: int) -> Iterator[Scope]:
        """The points in order, at most so many at a time."""
        for first in range(0, self.size, most):
            values = {k: v[first : first + most] if np.ndim(v) == 2 else v for k, v in self.values.items()}
            yield replace(self, values=values, size=min(most, self.size - first))

    def _per_point(self, value: Operand) -> Array:
        return np.broadcast_to(value, (self.size, 1))[:, 0]

    def circumstance(self, point: int) -> str:
        """Which point of a sweep an error is about."""
        values = {name: self._per_point(self.values[name])[point] for name in self.varied}
        settings = [f"{name} = {float(value):.12g}" for name, value in values.items()]
        return f" when {', '.join(settings)}" if settings else ""

    def numbers(self, expression: Expression, domain: Domain = REAL) -> Array:
        """One checked float per point."""
        exact = self._value_of(expression)
        if isinstance(exact, Decimal) and (plain := _plainly_usable(exact, domain, self.size)) is not None:
            return plain
        values = self._per_point(np.asarray(approximate(exact), float))
        good = usable(values, domain)
        if not good.all():
            point = int(np.argmin(good))
            refuse(expression, values[point], domain, self.circumstance(point))
        if not values.all() and np.any((values == 0) & (self._per_point(exact) != 0)):  # underflow
            raise ReliaError(f"{expression.what} is below {SMALLEST_VALUE:g}", expression.where, "Make it 0 or larger.")
        return values

    def each(self, expressions: Sequence[Expression], domain: Domain) -> Array:
        """As `numbers` for many expressions, (points, expressions), but checked together."""
        values = np.empty((len(expressions), self.size, 1))
        for row, expression in enumerate(expressions):
            exact = self._value_of(expression)
            values[row] = float(exact) if isinstance(exact, Decimal) else approximate(exact)
        plainly_good = usable(values, domain) & (values != 0)
        for row in np.flatnonzero(~plainly_good.all((1, 2))).tolist():
            self.numbers(expressions[row], domain)
        return values[..., 0].T

    def number(self, expression: Expression, domain: Domain = REAL) -> float:
        """A value that all points of the batch share."""
        return float(self.numbers(expression, domain)[0])

    def whole(self, expression: Expression, domain: Domain = COUNT) -> int:
        return int(self.number(expression, domain))

    def decimal(self, expression: Expression, domain: Domain = REAL) -> Decimal:
        """As `number`, but unrounded."""
        self.numbers(expression, domain)
        value = np.ravel(self.evaluate(expression.tree))[0]
        return value if isinstance(value, Decimal) else Decimal(float(value))

    def chances(self, expression: Expression) -> tuple[Array, Array]:
        """A probability and its complement, each to full relative accuracy."""
        complement = expression.derive(minus(number(1), expression.tree))
        return self.numbers(expression, PROBABILITY), self.numbers(complement, PROBABILITY)

    def remainder(self, shares: list[Expression]) -> Array:
        """One minus a sum of probabilities, subtracted before rounding."""
        left = self.evaluate(call("+", number(1), *(call("neg", share.tree) for share in shares)))
        values = self._per_point(np.asarray(approximate(left), float))
        return values if arithmetic.is_exact(left) else np.where(np.abs(values) < RELATIVE_TIE, 0.0, values)


class Parameterised(Protocol):
    """What a scope needs of a model."""

    @property
    def time_unit(self) -> str: ...

    def definitions(self, held: Collection[str] = ()) -> dict[str, Expression]: ...


def _require_values(definitions: Mapping[str, Expression]) -> None:
    undefined = [name for name, value in definitions.items() if value.tree.op == "missing"]
    if undefined:
        subject = f"constant {undefined[0]} has" if len(undefined) == 1 else f"constants {', '.join(undefined)} have"
        settings = " ".join(f"--set {name}=VALUE" for name in undefined)
        raise ReliaError(f"the {subject} no value", definitions[undefined[0]].where, f"Add {settings}")


def bind(model: Parameterised, varied: Mapping[str, Array] | None = None, size: int = 1) -> Scope:
    """The model's parameters, with some given one value per point, or one for all points."""
    varied = varied or {}
    definitions = model.definitions(held=varied)
    _require_values(definitions)
    size = max([size, *map(len, varied.values())])
    scope = Scope({}, model.time_unit, size, tuple(varied), definitions)
    columns = {name: Decimal(x.item()) if len(x) == 1 else np.reshape(x, (-1, 1)) for name, x in varied.items()}
    constant: dict[str, Expression] = {}
    timed: dict[str, Expression] = {}
    for name, expression in in_dependency_order(definitions, "parameters").items():
        (timed if reads_time(expression.tree, timed) else constant)[name] = expression
    return replace(scope, timed=timed).extended(columns, constant)
