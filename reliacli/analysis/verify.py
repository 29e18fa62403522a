"""`verify`: compare a regenerated table with its published values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import grid
from reliacli.model.definition import Model, SavedTable
from reliacli.model.expressions import syntax, time_units
from reliacli.model.expressions.scope import Scope, bind
from reliacli.table import Column, Role, Table

MATCHES = "matches print"
CORRECTED = "print is wrong, matches the corrected value"
DIFFERS = "DIFFERS"
REGENERATED = "regenerated"
TALLIED = {MATCHES: "as printed", CORRECTED: "as corrected", DIFFERS: "different"}
FORMULA_TOLERANCE = 1e-10  # relative, for a published value that has no last digit to go by
KEYS_SHOWN = 3  # of a row, which are enough to find it
PRINTED_NUMBER = re.compile(rf"[-+]?({syntax.NUMBER})(\s*/?\s*([A-Za-z]+))?")


class Row(NamedTuple):
    table: str
    row: str
    column: str
    computed: float | str
    printed: str
    corrected: str
    verdict: str
    reason: str
    error: float = 0.0  # of the computed value; it has no column of its own


def _last_digit(cell: tuple[str, Location], scope: Scope) -> float:
    """Half a unit of the last digit of a decimal, with or without a unit; 0 for a whole number or a formula."""
    match = PRINTED_NUMBER.fullmatch(cell[0])
    if (
        not match
        or "." not in match[1]
        or (match[3] and (match[3] not in time_units.SPELLINGS or match[3] in scope.values))
    ):
        return 0.0
    exponent = Decimal(match[1].replace("–", "-").replace("_", "")).as_tuple().exponent
    return float(grid.value(f"0.5000001e{exponent}{match[2] or ''}", cell[1], scope, "a published value"))


def _agrees(
    computed: object, cell: tuple[str, Location], saved: SavedTable, scope: Scope, standard_error: float
) -> bool:
    """A decimal must agree to its last digit and a formula to 1e-10, unless the table states tolerances."""
    if not isinstance(computed, int | float):
        return str(computed) == cell[0]
    value = float(grid.value(*cell, scope, "a published value"))
    allowed = max(FORMULA_TOLERANCE * abs(value), _last_digit(cell, scope))
    if saved.tolerances:
        scales = {"tolerance": 1, "relative_tolerance": abs(value), "standard_errors": standard_error}
        allowed = max(scales[kind] * size for kind, size in saved.tolerances.items())
    return computed == value or (math.isfinite(value) and abs(computed - value) <= allowed)


def _compare_column(title: str, saved: SavedTable, table: Table, name: str, scope: Scope) -> Iterator[Row]:
    keys = [key for key in table.having("setting", "axis", "label") if key.name != name and len(set(key.values)) > 1]
    errors = table.column(name).error
    corrected = saved.corrected.get(name, [None] * len(table))
    for row, (computed, cell, right) in enumerate(zip(table[name].tolist(), saved.printed[name], corrected)):
        if cell is None:
            continue
        standard_error = table[f"{name}_se"][row] if f"{name}_se" in table else 0.0
        if _agrees(computed, cell, saved, scope, standard_error):
            verdict = MATCHES
        else:
            verdict = CORRECTED if right and _agrees(computed, right, saved, scope, standard_error) else DIFFERS
        yield Row(
            table=title,
            row=", ".join(f"{key.name}={key.values[row]}".removesuffix(".0") for key in keys[:KEYS_SHOWN]),
            column=name,
            computed=computed if isinstance(computed, int | float) else str(computed),
            printed=cell[0],
            corrected=right[0] if right else "",
            verdict=verdict,
            reason=saved.reason if right else "",
            error=0.0 if errors is None else float(errors[row]),
        )


def compare(model: Model, saved: SavedTable, table: Table) -> Iterator[Row]:
    title = f"{model.file}: {saved.title}"
    scope = bind(model)
    if not saved.printed:
        yield Row(title, f"1 to {len(table)}", "", math.nan, "", "", REGENERATED, "")
    for name, printed in saved.printed.items():
        if name not in table:
            raise ReliaError(f"the table has no column '{name}'", saved.where, suggest(name, table.names, "columns"))
        if len(printed) == len(table):
            yield from _compare_column(title, saved, table, name, scope)
        else:
            yield Row(title, f"1 to {len(table)}", name, math.nan, f"{len(printed)} values", "", DIFFERS, "")


def failure(model: Model, saved: SavedTable, why: str) -> Row:
    return Row(f"{model.file}: {saved.title}", "", "", math.nan, "", "", DIFFERS, why)


def report(rows: list[Row], notes: list[str]) -> Table:
    cells = {name: [row[place] for row in rows] for place, name in enumerate(Row._fields)}
    errors = cells.pop("error")
    roles: dict[str, Role] = {"table": "heading", "reason": "remark", "computed": "figure"}
    columns = [
        Column(name, values, role=roles.get(name, "label"), error=errors if name == "computed" else None)
        for name, values in cells.items()
    ]
    tally = ", ".join(f"{cells['verdict'].count(verdict)} {words}" for verdict, words in TALLIED.items())
    summary = f"Tables regenerated: {len(set(cells['table']))}. Values compared: {tally}."
    failed = dict.fromkeys(row.table for row in rows if row.verdict == DIFFERS)
    unmet = "\n".join(f"differs: {title}" for title in failed)
    return Table(columns, notes=notes, footer=[summary], picture="none", unmet=unmet)
