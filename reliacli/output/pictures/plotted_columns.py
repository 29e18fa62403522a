"""What a picture takes from a table: numbers, the words beside them, and the rows that belong together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reliacli.arrays import Array
from reliacli.output.digits import shortest
from reliacli.output.escaping import printable
from reliacli.output.layout import with_limits
from reliacli.table import Column, Table, with_unit

NEARLY_ONE = 1e-5  # closer to 1 than this, the labels of an axis would be all nines


def literal(text: str) -> str:
    """Between dollar signs matplotlib would set mathematics."""
    return printable(text).replace("$", r"\$")


def axis_label(column: Column) -> str:
    return literal(column.heading)


def finite_values(column: Column) -> Array:
    """The others are NaN, which is not drawn."""
    values = np.asarray(column.values, float)
    return np.where(np.isfinite(values), values, np.nan)


def distinct_values(key: Column) -> int:
    return len(np.unique(key.values))


def description(key: Column, row: int) -> str:
    value = key.values[row]
    return value if isinstance(value, str) else f"{key.name} = {with_unit(shortest(float(value)), key.unit)}"


def row_groups(keys: list[Column], rows: int) -> dict[str, list[int]]:
    """The rows for each combination of keys, by its description."""
    groups: dict[str, list[int]] = {}
    for row in range(rows):
        parts = (description(key, row) for key in keys)
        groups.setdefault(literal(", ".join(filter(None, parts))), []).append(row)
    return groups


def drawn_figures(table: Table) -> list[list[Column]]:
    """Each with its limits, if it has any."""
    return [
        family for family in with_limits(table.columns, "figure") if not table.drawn or family[0].name in table.drawn
    ]


def with_constants(table: Table) -> Table:
    """Drawn as the other figures are."""
    return replace(table, columns=[replace(x, role="figure") if x.role == "constant" else x for x in table.columns])


def is_near_one(family: list[Column], distance: float = NEARLY_ONE) -> bool:
    """Whether a figure is always so near 1 that it is better drawn as its complement."""
    if any(column.complement is None for column in family):
        return False
    gaps = family[0].complement
    return bool(np.nanmin(gaps) >= 0 and 0 < np.nanmax(gaps) < distance)


def label_and_values(family: list[Column]) -> tuple[str, list[Array]]:
    if is_near_one(family):
        return literal(f"1 - {family[0].name}"), [np.asarray(column.complement, float) for column in family]
    return axis_label(family[0]), [finite_values(column) for column in family]
