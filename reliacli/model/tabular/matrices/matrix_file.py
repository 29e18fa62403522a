"""Whether a file or a text holds a matrix."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from reliacli import limits
from reliacli.errors import Location, Source
from reliacli.model.tabular.delimited import HEADER_SEARCH, has_header
from reliacli.model.tabular.heading_units import IN_PERCENT
from reliacli.model.tabular.matrices.pasted import MatrixRow, located_lines, split_rows, usual_width
from reliacli.model.tabular.numerals import is_number
from reliacli.model.tabular.table_files import TableFile, open_table
from reliacli.model.tabular.transitions import EXPECTED

if TYPE_CHECKING:
    from reliacli.model.tabular.workbooks.transcript import Transcript

LIST_HEADER = re.compile(r'(?im)^.*\bfrom"?[\t;,|] *"?to\b')  # though its third column may be misnamed


def _rows(source: Source) -> list[MatrixRow]:
    return split_rows(located_lines(source.text, Location(source)))


def is_list(source: Source) -> bool:
    head = "\n".join(source.text.split("\n", HEADER_SEARCH)[:HEADER_SEARCH])
    return has_header(source, EXPECTED) or bool(LIST_HEADER.match(head))


def _could_be_meant(source: Source) -> bool:
    """A list, or a square that is bare or has its names on both sides: other tables are often nearly square."""
    if is_list(source):
        return True
    rows = [row.cells for row in _rows(source) if sum(map(bool, row.cells)) > 1]
    if len(rows) < 2 or usual_width(rows) != len(rows):
        return False
    has_headings = {cell.casefold() for cell in rows[0][1:]} == {row[0].casefold() for row in rows[1:]}
    return has_headings or any(map(is_number, rows[0]))


def open_transitions(path: Path, named_at: Location) -> TableFile:
    return open_table(path, _could_be_meant, named_at, limits.MODEL_BYTES)


def _rows_in_workbook(transcript: Transcript) -> list[MatrixRow]:
    """Every cell below the titles counts. Under a unit in percent, one that shows 5% is that, and not 0.05."""
    rows = _rows(transcript.source)
    first_row = next((row.where.line - 1 for row in rows if sum(map(bool, row.cells)) > 1), 0)
    transcript.refuse_unclear(first_row)
    transcript.refuse_dates(first_row)
    if any(IN_PERCENT.search(row.cells[0]) for row in rows):
        rows = _rows(transcript.with_percent_signs())
    return [row._replace(typed=transcript.numbers_in(row.where.line - 1)) for row in rows]


def rows_of(file: TableFile) -> list[MatrixRow]:
    return _rows_in_workbook(file.transcript) if file.transcript else _rows(file.source)
