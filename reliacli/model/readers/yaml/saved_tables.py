"""Read the tables that a model file regenerates."""

from __future__ import annotations

import re
import shlex

from reliacli.errors import Location, ReliaError
from reliacli.model.definition import SavedTable
from reliacli.model.expressions.scope import NON_NEGATIVE, Scope
from reliacli.model.readers.yaml.document import Entry, section, switched_on
from reliacli.model.readers.yaml.value_reader import read_expression

TOLERANCES = ("tolerance", "relative_tolerance", "standard_errors")
KEYS = ("title", "run", "printed", "corrected", "reason", *TOLERANCES, "figure")
UNCHECKED = "~"


def _arguments(entry: Entry) -> tuple[str, ...]:
    if isinstance(entry.value, list) and entry.value:
        return tuple(item.text("an argument") for item in entry.value)
    try:
        return tuple(shlex.split(entry.text("'run'")))
    except ValueError as problem:
        raise ReliaError(f"cannot split the arguments: {problem}", entry.where, "Close the quotes.") from None


def _cells(fields: dict[str, Entry], key: str) -> dict[str, list[tuple[str, Location] | None]]:
    return {
        column: [
            None if item.value == UNCHECKED else (item.text("a value"), item.where) for item in entry.items(column)
        ]
        for column, entry in section(fields, key).items()
    }


def read(name: str, entry: Entry) -> SavedTable:
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        remedy = "It becomes a file name: use letters, digits, '-', '_' and '.'."
        raise ReliaError(f"'{name}' cannot name a table", entry.key, remedy)
    fields = entry.fields(f"the table {name}", KEYS, ("run",))
    printed = _cells(fields, "printed")
    corrected = _cells(fields, "corrected")
    if corrected and "reason" not in fields:
        raise ReliaError("corrected values need a 'reason'", fields["corrected"].key, "Say why the print is wrong.")
    for column, cells in corrected.items():
        if len(cells) != len(printed.get(column, ())):
            remedy = f"Give one corrected value for each printed one, and {UNCHECKED} where the print is right."
            raise ReliaError(
                f"'corrected' and 'printed' differ in length for {column}", fields["corrected"].key, remedy
            )
    tolerances = {
        key: Scope({}).number(read_expression(fields[key], key, ()), NON_NEGATIVE)
        for key in TOLERANCES
        if key in fields
    }
    return SavedTable(
        name,
        fields["title"].text("'title'") if "title" in fields else name,
        _arguments(fields["run"]),
        fields["run"].where,
        printed,
        corrected,
        " ".join(fields["reason"].text("'reason'").split()) if "reason" in fields else "",
        tolerances,
        switched_on(fields, "figure"),
    )
