"""A model's own `tables`, regenerated and compared with their published values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reliacli.analysis import verify
from reliacli.model.definition import Model, SavedTable
from reliacli.output.digits import in_typed_unit
from reliacli.reporting.charts import Curve, chart
from reliacli.reporting.findings import Part
from reliacli.reporting.markup import element, remark, tabulated
from reliacli.table import Column, Table

MOST_CURVES = 12  # in one picture; more cannot be told apart
SHOWN_ROWS = 300  # of a table: some six pages

# Runs the command that a table names. Only the command line can read its arguments.
Replay = Callable[[Model, SavedTable], Table]


def first_rows(table: Table, digits: int | None) -> str:
    if len(table) <= SHOWN_ROWS:
        return tabulated(table, digits)
    start = table.take(range(SHOWN_ROWS))
    return tabulated(start, digits) + remark(f"The first {SHOWN_ROWS} of {len(table):,} rows are shown.")


def _value_of(key: Column, row: int) -> str:
    """The name of a design speaks for itself."""
    value = key.values[row]
    return value if isinstance(value, str) else f"{key.heading} = {value:.12g}"


def _can_be_an_axis(key: Column) -> bool:
    return not isinstance(key.values[0], str) and bool(np.isfinite(key.values).all())


def _pictures(table: Table) -> str:
    """Each figure against the last key that varies, with a curve for each value of the others."""
    keys = [in_typed_unit(key) for key in table.having("setting", "axis") if len(set(key.values)) > 1]
    if not keys or table.having("label", "heading") or not _can_be_an_axis(keys[-1]):
        return ""
    *outer, along = keys
    rows: dict[str, list[int]] = {}
    for row in np.argsort(along.values, kind="stable"):
        rows.setdefault(", ".join(_value_of(key, row) for key in outer), []).append(row)
    if len(rows) > MOST_CURVES:
        return ""
    pictures = []
    for figure in map(in_typed_unit, table.having("figure")):
        values = np.asarray(figure.values)
        if values.dtype.kind == "f":
            curves = [Curve(label, np.asarray(along.values)[own], values[own]) for label, own in rows.items()]
            pictures.append(chart(figure.heading, curves, along.heading))
    return "".join(pictures)


def regenerated(replay: Replay, model: Model, saved: SavedTable, digits: int | None) -> Part:
    table = replay(model, saved)
    html = (_pictures(table) if saved.figure else "") + first_rows(table, digits)
    notes = [*table.notes, *table.unmet.splitlines()]
    if saved.printed:
        rows = list(verify.compare(model, saved, table))
        verdicts = Counter(row.verdict for row in rows)
        tally = "; ".join(f"{verdict}: {count}" for verdict, count in verdicts.items())
        kind = "alert" if verify.DIFFERS in verdicts else ""
        html += element("p", f"Against the published values. {tally[:1].upper()}{tally[1:]}.", kind)
        if others := [row._replace(table="") for row in rows if row.verdict != verify.MATCHES]:
            html += first_rows(replace(verify.report(others, []), footer=[], accuracy=table.accuracy), digits)
        if verify.DIFFERS in verdicts:
            notes.append(f"{verdicts[verify.DIFFERS]} of its values differ from the published ones")
    return Part(html, [f"in the table '{saved.name}': {note}" for note in notes if note not in model.warnings])
