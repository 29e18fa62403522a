"""The power of time of a unit, of a distribution's parameter, and of an expression as it is written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import IntEnum
from fractions import Fraction

from reliacli.model.expressions import time_units
from reliacli.model.expressions.operators import OPERATORS, Dimension
from reliacli.model.expressions.syntax import STRUCTURE_FUNCTIONS
from reliacli.model.expressions.tree import Node

TIME_KEYS = ("scale", "mean", "median", "sd", "min", "max", "time")  # the parameters of distributions that are times
AGREEING = (Dimension.SHARED, Dimension.MAGNITUDE, Dimension.CHOSEN)  # the operands and the result have one power


class Power(IntEnum):
    RATE = -1
    NUMBER = 0
    TIME = 1


def power_of_unit(spelling: str) -> Power:
    """A word that is no unit is a plain number."""
    unit = time_units.unit_named(spelling)
    if unit is None:
        return Power.NUMBER
    return Power.TIME if unit in time_units.SECONDS else Power.RATE


def power_of_key(key: str) -> Power:
    """Of a distribution's parameter."""
    if key == "rate":
        return Power.RATE
    return Power.TIME if key in TIME_KEYS else Power.NUMBER


def amounts(node: Node) -> tuple[Node, ...]:
    """The operands that have a dimension: all but the conditions."""
    return node.args[OPERATORS[node.op].conditions :]


def combined(rule: Dimension, powers: Sequence[int]) -> int:
    """Of a product, of a quotient, or else of operands that agree, among which a bare number takes the others' unit."""
    if rule is Dimension.PRODUCT:
        return sum(powers)
    if rule is Dimension.QUOTIENT:
        return powers[0] - powers[1]
    return next(filter(None, powers), Power.NUMBER)


def literal(node: Node) -> Fraction | None:
    """The value of a number with its sign; None for anything else."""
    if node.op == "neg":
        inner = literal(node.args[0])
        return None if inner is None else -inner
    return Fraction(node.value) if node.op == "number" and node.value.is_finite() else None


def is_count(operation: Node) -> bool:
    """Whether it is a truth or a function of components, such as failed(pump), and so a plain number."""
    return operation.op in STRUCTURE_FUNCTIONS or OPERATORS[operation.op].is_truth


def written_power(node: Node, leaf_power: Callable[[Node], int | None]) -> int | None:
    """The power of time by the units that are written. None where that cannot be told, or is not whole."""
    if not node.args:
        return leaf_power(node)
    if is_count(node):
        return Power.NUMBER
    found = [written_power(arg, leaf_power) for arg in amounts(node)]
    powers = [power for power in found if power is not None]
    if len(powers) < len(found):
        return None
    if not any(powers):
        return Power.NUMBER
    rule = OPERATORS[node.op].dimension
    if rule is Dimension.POWER:
        return _raised(powers[0], literal(node.args[1]))
    if rule is Dimension.SQUARE_ROOT:
        return _raised(powers[0], Fraction(1, 2))
    if rule in (Dimension.NONE, Dimension.EXPONENTIAL):
        return Power.NUMBER
    terms_disagree = rule in AGREEING and len(set(powers) - {Power.NUMBER}) > 1
    return None if terms_disagree or rule is Dimension.ROUNDED else combined(rule, powers)


def has_bare_term(node: Node, leaf_power: Callable[[Node], int | None]) -> bool:
    """As in 1 d + 2, where the 2 may be in the unit of a table or in that of the model. A 0 is the same in both."""
    if not node.args or is_count(node):
        return False
    terms = [term for term in amounts(node) if literal(term) != 0]
    powers = {written_power(term, leaf_power) for term in terms} - {None}
    if OPERATORS[node.op].dimension in AGREEING and len(powers) > 1:
        return True
    return any(has_bare_term(term, leaf_power) for term in terms)


def _raised(power: int, exponent: Fraction | None) -> int | None:
    if power == Power.NUMBER:
        return Power.NUMBER
    if exponent is None or (power * exponent).denominator != 1:
        return None
    return int(power * exponent)
