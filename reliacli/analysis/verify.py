"""`verify`: compare a regenerated table with its published values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import grid, syntax
from reliacli.model.definition import Model, SavedTable
from reliacli.model.scope import NON_NEGATIVE, Scope, bind
from reliacli.table import Column, Table

MATCHES, CORRECTED, DIFFERS, REGENERATED = (
    "matches print",
    "print is wrong, matches the corrected value",
    "DIFFERS",
    "regenerated",
)
FORMULA_TOLERANCE = 1e-10


class Row(NamedTuple):
    table: str
    row: str
    column: str
    computed: float | str
    printed: str
    corrected: str
    verdict: str
    reason: str


def _agrees(computed: object, cell: tuple[str, Location], saved: SavedTable | None, scope: Scope) -> bool:
    """A number must agree to its last digit and a formula to 1e-10, unless the table states a tolerance."""
    written = cell[0]
    if not isinstance(computed, int | float):
        return str(computed) == written
    value = float(grid.value(written, cell[1], scope, "a published value"))
    allowed = FORMULA_TOLERANCE * abs(value)
    if re.fullmatch(rf"[-+]?{syntax.NUMBER}", written) and "." in written:
        allowed = 0.5000001 * 10.0 ** int(Decimal(written.replace("–", "-")).as_tuple().exponent)
    if saved and (saved.tolerance or saved.relative_tolerance):
        absolute, relative = (
            Scope({}).number(x, NON_NEGATIVE) if x else 0 for x in (saved.tolerance, saved.relative_tolerance)
        )
        allowed = max(absolute, relative * abs(value))
    return computed == value or (math.isfinite(value) and abs(computed - value) <= allowed)


def compare(model: Model, saved: SavedTable, table: Table) -> Iterator[Row]:
    title, scope = f"{model.file}: {saved.title}", bind(model)
    if not saved.printed:
        yield Row(title, f"{len(table)} rows", "", math.nan, "", "", REGENERATED, "")
    for name, printed in saved.printed.items():
        if name not in table.names:
            raise ReliaError(f"the table has no column '{name}'", saved.where, suggest(name, table.names, "columns"))
        if len(printed) != len(table):
            yield Row(title, f"{len(table)} rows", name, math.nan, f"{len(printed)} values", "", DIFFERS, "")
            continue
        keys = [
            key for key in table.having("setting", "axis", "label") if key.name != name and len(set(key.values)) > 1
        ]
        values = table.column(name).values
        values = values.tolist() if hasattr(values, "tolist") else values
        for row, (computed, cell, right) in enumerate(
            zip(values, printed, saved.corrected.get(name, [None] * len(table)))
        ):
            if cell is None:
                continue
            if right is None:
                verdict = MATCHES if _agrees(computed, cell, saved, scope) else DIFFERS
            else:  # a correction that the print already agrees with is itself a fault
                wrong = _agrees(computed, right, saved, scope) and not _agrees(computed, cell, saved, scope)
                verdict = CORRECTED if wrong else DIFFERS
            place = ", ".join(f"{key.name}={key.values[row]}".removesuffix(".0") for key in keys[:3])
            shown = computed if isinstance(computed, int | float) else str(computed)
            yield Row(
                title, place, name, shown, cell[0], right[0] if right else "", verdict, saved.reason if right else ""
            )


def failure(model: Model, saved: SavedTable, why: str) -> Row:
    return Row(f"{model.file}: {saved.title}", "", "", math.nan, "", "", DIFFERS, why)


def report(rows: list[Row], notes: list[str]) -> Table:
    roles = {"table": "heading", "reason": "remark", "computed": "figure"}
    columns = [
        Column(name, [row[i] for row in rows], role=roles.get(name, "label")) for i, name in enumerate(Row._fields)
    ]  # type: ignore[arg-type]
    count = {verdict: sum(row.verdict == verdict for row in rows) for verdict in (MATCHES, CORRECTED, DIFFERS)}
    summary = (
        f"{len({row.table for row in rows})} tables: {count[MATCHES]} values match the print, {count[CORRECTED]} match"
        f" the corrected value where the print is wrong, {count[DIFFERS]} differ."
    )
    failed = dict.fromkeys(row.table for row in rows if row.verdict == DIFFERS)
    return Table(
        columns, "", notes, [summary], picture="none", unmet="\n".join(f"differs: {title}" for title in failed)
    )
