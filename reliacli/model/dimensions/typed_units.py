"""The unit in which a grid was typed, so that people can be shown its values in that unit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import SupportsFloat

from reliacli.model.definition import Model
from reliacli.model.expressions import time_units
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.tree import Expression, Node
from reliacli.table import TypedUnit

ROUND_VALUE_DIGITS = 6  # a value with no more reads as one that was typed
CONVERSION_DIGITS = 13  # that survive a change of unit in floating point


def _exponents(node: Node, model: Model) -> Counter[str] | None:
    """Of each unit in a product of numbers and units. None for any other expression."""
    if node.op == "unit" or (node.op == "name" and node.value not in model.parameters):
        return Counter([time_units.SPELLINGS[node.value]])
    if node.op == "number":
        return Counter()
    found: Counter[str] = Counter()
    for place, arg in enumerate(node.args):
        exponents = _exponents(arg, model)
        if exponents is None or (exponents and node.op not in ("*", "/", "neg")):
            return None
        (found.subtract if node.op == "/" and place else found.update)(exponents)
    return found if node.args else None


def _unit(node: Node, model: Model, own_unit: str) -> TypedUnit | None:
    exponents = _exponents(node, model)
    if exponents is None or len(exponents) != 1:
        return None
    ((unit, exponent),) = exponents.items()
    size = time_units.size(unit, own_unit)
    if exponent == 1:
        return TypedUnit(unit, float(size))
    return TypedUnit(f"1/{unit}", float(EXACT.divide(1, size))) if exponent == -1 and unit != "FIT" else None


def _is_round(value: float) -> bool:
    return f"{value:.{CONVERSION_DIGITS}g}" == f"{float(f'{value:.{ROUND_VALUE_DIGITS}g}'):.{CONVERSION_DIGITS}g}"


def typed_unit(
    model: Model, written: Iterable[Expression], own_unit: str, values: Iterable[SupportsFloat]
) -> TypedUnit | None:
    """Of a grid whose `values` are held in `own_unit`. Of several, the largest in which they are all round."""
    typed = {_unit(value.tree, model, own_unit) for value in written}
    units = sorted(filter(None, typed), key=lambda unit: -unit.size)
    if len(units) < 2:
        return next(iter(units), None)
    numbers = list(map(float, values))
    return next((unit for unit in units if all(_is_round(x / unit.size) for x in numbers)), None)
