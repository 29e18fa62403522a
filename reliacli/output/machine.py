"""Tables for programs: tidy CSV and JSON, and formulas as Python."""

from __future__ import annotations

import csv
import json
import keyword
import math
import re
import unicodedata
from typing import Any, TextIO

from reliacli.errors import ReliaError
from reliacli.output.digits import machine_values, number_or_blank
from reliacli.table import Formula, Table

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet runs a cell that starts so
SPREADSHEET_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
PYTHON_CALL = re.compile(r"(\w+)\(")
FROM_MATH = {"exp", "log", "sqrt", "sin", "cos", "floor", "ceil"}  # the other functions of a formula are built in


def _csv_cell(value: Any) -> str:
    if isinstance(value, float):
        return number_or_blank(value)
    text = str(value)
    if not text.lstrip(" ").startswith(FORMULA_STARTS) or SPREADSHEET_NUMBER.fullmatch(text):
        return text
    return f"({text})" if isinstance(value, Formula) else f"'{text}"  # so that a spreadsheet does not run it


def as_csv(table: Table, stream: TextIO, digits: int | None) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.names))
    for block in table.blocks():
        writer.writerows(zip(*(map(_csv_cell, machine_values(column, digits)) for column in block)))


def _json_cell(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else repr(value)
    return str(value) if isinstance(value, Formula) else value


def as_json(table: Table, stream: TextIO, digits: int | None) -> None:
    """An array with an object for each row. JSON has no infinity, so that is the string "inf"."""
    names = table.names
    separator = "\n"
    stream.write("[")
    for block in table.blocks():
        for row in zip(*(map(_json_cell, machine_values(column, digits)) for column in block)):
            stream.write(f"{separator}  {json.dumps(dict(zip(names, row)))}")
            separator = ",\n"
    stream.write("\n]\n")


def _function_name(measure: str, taken: set[str]) -> str:
    """In ASCII, where the measure's name leaves enough of that."""
    name = re.sub(r"[^0-9A-Za-z]+", "_", measure).strip("_")
    if not name.isidentifier():
        as_python_reads_it = unicodedata.normalize("NFKC", measure)
        name = "".join(c if f"_{c}".isidentifier() else "_" for c in as_python_reads_it)
    if not name.isidentifier():
        name = f"_{name}"
    while name in taken or keyword.iskeyword(name):
        name += "_"
    return name


def as_python(table: Table, stream: TextIO, digits: int | None) -> None:
    """A module with a function for each formula."""
    if "formula" not in table.names or not isinstance(table.column("formula").values[0], Formula):
        raise ReliaError("only `relia formula` can write Python", remedy="Use --format csv or json.")
    formulas = table.column("formula").values
    called = {name for formula in formulas for name in PYTHON_CALL.findall(formula.python)}
    pieces = [f"from math import {', '.join(sorted(called & FROM_MATH))}\n"] if called & FROM_MATH else []
    taken = set(called)
    for measure, formula in zip(table.column("measure").values, formulas):
        name = _function_name(measure, taken)
        taken.add(name)
        pieces.append(f"def {name}({', '.join(formula.arguments)}):\n    return {formula.python}\n")
    stream.write("\n\n".join(pieces))
