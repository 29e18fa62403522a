"""Cells as text. No digit is written that a figure's known error does not support."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from reliacli.accuracy import TWO_NINES, certain_places, within_error
from reliacli.floats import DOUBLE_DIGITS
from reliacli.table import Column

DEFAULT_DIGITS = 6  # as many as a reader compares by eye
MOST_NINES = 12  # a probability with more is written as 1 - its complement
COMPLEMENT_DIGITS = 3  # of that complement: one to differ from 1, and two more, as after fewer nines
SAME_DECIMAL = 1e-14  # a value this close to a short decimal is that decimal, but for rounding
TYPED_DIGITS = 13  # of a grid's 15, those that are sure to come back from another unit
KEY_ROLES = ("setting", "axis", "label")


def plain_values(values: Any) -> Sequence[Any]:
    return values.tolist() if hasattr(values, "tolist") else values


def shortest(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def number_or_blank(value: float) -> str:
    return "" if math.isnan(value) else shortest(value)


def _as_typed(value: float) -> float:
    """The short decimal that a change of unit has blurred, if there is one."""
    short = float(f"{value:.{TYPED_DIGITS}g}")
    return short if abs(short - value) <= SAME_DECIMAL * abs(value) else float(f"{value:.{sys.float_info.dig}g}")


def in_typed_unit(column: Column) -> Column:
    """As people are shown it, in tables and in pictures."""
    import numpy as np

    if column.typed is None:
        return column
    name, size = column.typed
    values = np.array([_as_typed(value / size) for value in plain_values(column.values)])
    error = None if column.error is None else np.asarray(column.error) / size
    return replace(column, values=values, unit=name, error=error, typed=None)


def _certain_digits(value: float, error: float) -> int:
    if error == math.inf:
        return 0
    if not error > 0:
        return DOUBLE_DIGITS
    return math.floor(math.log10(abs(value))) + 1 + certain_places(error)


def _places_short_of_one(value: float, complement: float) -> int:
    """The decimal places at which a value just below 1 first differs from it; 0 for other values."""
    gap = 1 - value if math.isnan(complement) else complement
    return -math.floor(math.log10(gap)) if 0 < gap < TWO_NINES and 1 - TWO_NINES < value <= 1 else 0


def rounded(value: float, error: float, complement: float, digits: int | None) -> float:
    """For programs: the value itself, unless its error or --digits asks for fewer digits."""
    if not math.isfinite(value):
        return value
    if digits and value:
        to_differ_from_one = min(_places_short_of_one(value, complement), DOUBLE_DIGITS)
        value = float(f"{value:.{max(digits, to_differ_from_one)}g}")
    return within_error(value, error)


def for_people(value: float, error: float, complement: float, digits: int | None, most: int) -> str:
    """At most `most` digits, and none that the error leaves in doubt. Nines come on top, given a `complement`."""
    if not math.isfinite(value):
        return number_or_blank(value)
    if value == 0 or (certain := _certain_digits(value, error)) < 1:
        return number_or_blank(within_error(value, error))
    wanted = min(digits or DEFAULT_DIGITS, most)
    places = _places_short_of_one(value, complement)
    if math.isnan(complement):
        certain = min(certain, most)
    elif places > MOST_NINES:
        shown_digits = min(wanted, COMPLEMENT_DIGITS, _certain_digits(complement, error))
        if shown_digits >= 1:
            return f"1 - {complement:.{shown_digits - 1}e}"
        certain = min(certain, sys.float_info.dig)
    if places and (places < most or not math.isnan(complement)):
        wanted = max(wanted, places if digits else places + COMPLEMENT_DIGITS - 1)
    text = f"{value:#.{min(wanted, certain)}g}".replace(".e", "e").removesuffix(".")
    shown = float(text)
    scale = min(abs(value), 1 - value) if places else abs(value)
    is_exact = not error and abs(shown - value) <= SAME_DECIMAL * scale
    if is_exact and len(shortest(shown)) < len(text):
        return shortest(shown)
    return text


def _triples(column: Column) -> Any:
    """Each value with its error and its complement, which is NaN where there is none."""
    values = plain_values(column.values)
    errors = [0.0] * len(values) if column.error is None else plain_values(column.error)
    complements = [math.nan] * len(values) if column.complement is None else plain_values(column.complement)
    return zip(values, errors, complements)


def machine_values(column: Column, digits: int | None) -> Sequence[Any]:
    if column.role in KEY_ROLES or (column.error is None and digits is None):
        return plain_values(column.values)
    return [rounded(x, error, rest, digits) if isinstance(x, float) else x for x, error, rest in _triples(column)]


def human_cells(column: Column, digits: int | None, accuracy: float) -> list[str]:
    most = round(-math.log10(accuracy))
    if column.role in KEY_ROLES:
        return [shortest(x) if isinstance(x, float) else str(x) for x in plain_values(column.values)]
    return [
        for_people(x, error, rest, digits, most) if isinstance(x, float) else str(x)
        for x, error, rest in _triples(column)
    ]
