"""Failure records held in Python, as the text of a CSV file, so that one reader judges both."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from reliacli.errors import ReliaError, Source
from reliacli.table import heading_of

NAME = "<data>"
ABSENT = ("nan", "NaT", "<NA>", "None")  # as Python, numpy and pandas print it


def has_columns(data: object) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns")


def _cells(values: Any, what: str) -> list[str]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise ReliaError(f"{what} must be a list or an array of one dimension", remedy="For example: [120, 340, 610]")
    return [str(value) for value in values]


def _csv(columns: dict[str, list[str]]) -> Source:
    from reliacli.model.text import decode

    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"'{name}' has {length:,}" for name, length in lengths.items())
        raise ReliaError(f"the columns differ in length: {counts}", remedy="Give each a value for every record.")
    if not any(lengths.values()):
        raise ReliaError("there are no records", remedy="Give at least one time.")
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows([columns, *zip(*columns.values())])
    return decode(stream.getvalue().encode("utf-8", "replace"), NAME)


def of_columns(data: Any) -> Source:
    """A dict of columns, or a DataFrame. A missing value is an empty cell, except in a lone column."""
    columns = {str(name): _cells(data[name], f"the column '{name}'") for name in data.keys()}  # noqa: SIM118
    if len(columns) > 1:
        columns = {name: ["" if cell in ABSENT else cell for cell in cells] for name, cells in columns.items()}
    return _csv(columns)


def _ages(values: Any, what: str) -> list[str]:
    cells = _cells(values, what)
    for index, cell in enumerate(cells):
        try:
            is_age = 0 <= float(cell) < float("inf")
        except ValueError:
            is_age = False
        if not is_age:
            remedy = "A time is a finite number, 0 or more. `survivors` takes the ages of units that have not failed."
            raise ReliaError(f"{what}[{index}] is {cell}, which is not a time", remedy=remedy)
    return cells


def of_times(failures: Any, survivors: Any, unit: str | None) -> Source:
    failed = _ages(failures, "data")
    working = [] if survivors is None else _ages(survivors, "survivors")
    if len(working) == len(failed) and {float(cell) for cell in working} == {0, 1}:
        remedy = "For a flag on each time, give columns: {'time': times, 'censored': flags}."
        raise ReliaError(
            "survivors takes the ages of units that have not failed, and these look like flags", remedy=remedy
        )
    statuses = ["failed"] * len(failed) + ["censored"] * len(working)
    return _csv({heading_of("time", unit): failed + working, "status": statuses})
