"""Cut text into the rows of a matrix, as a spreadsheet, a paper, MATLAB or numpy gave it.

A matrix may have no header by which to find its separator, and a cell such as min(a, b) may hold one.
Quoted cells and decimal marks are read as in any table.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from reliacli.errors import Location, ReliaError
from reliacli.model.tabular.delimited import SEPARATOR_LINE, likely_decimal, split_line

PASSED_OVER = re.compile(
    rf"[#%`].*|{SEPARATOR_LINE}|\\(begin|end|hline|\w+rule).*|[\s,;\"]*|[-─━=+:|\s]*(--|─|━|==)[-─━=+:|\s]*"
)
ASSIGNMENT = re.compile(r"\s*\w+\s*=\s*")
OPENING = re.compile(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?(?=\[)")
TIMES_TEN = re.compile(r"(?<=[0-9.]) ?(?:[×x·]|\\times) ?10(?:\^\{?([-+]?[0-9]+)\}?|(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")
LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
COLUMN_MARKS = "\t|&;,"
ROWS_TRIED = 20  # the last ones, which show what separates the cells


class MatrixRow(NamedTuple):
    cells: list[str]
    where: Location
    likely_decimal: str = "."  # the mark that tables with this separator usually have
    typed: frozenset[str] = frozenset()  # the cells that a workbook holds as numbers

    def locate(self, column: int) -> Location:
        """A cell, found by passing over those before it."""
        line = self.where.source.text.split("\n", self.where.line)[self.where.line - 1]
        end = self.where.column - 1
        for cell in self.cells[: column + 1]:
            start = line.find(cell, end)
            if start < 0:
                return self.where
            end = start + len(cell)
        return self.where._replace(column=start + 1, width=len(cell))


def _cut(line: str, gap: str) -> list[str]:
    """At the gaps that are outside brackets and quotes."""
    if not re.search(r'[("]', line):
        return re.split(gap, line)
    cells: list[str] = []
    pending = ""
    for index, piece in enumerate(re.split(f"({gap})", line)):
        is_open = pending.count("(") > pending.count(")") or pending.count('"') % 2
        if index % 2 and not is_open:
            cells.append(pending)
            pending = ""
        else:
            pending += piece
    return [*cells, pending]


def _by_mark(mark: str, line: str) -> list[str]:
    if mark == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    if mark == "&":
        line = line.strip().removesuffix("\\\\").replace("$", "").replace("\\_", "_")
    return split_line(line, mark) if '"' in line else _cut(line, re.escape(mark))


def _by_spaces(gap: str, line: str) -> list[str]:
    return [cell.strip('"') for cell in _cut(line.strip(), gap)]


class _Splitter(NamedTuple):
    split: Callable[[str], list[str]]
    mark: str = ""  # empty for spaces


# Spaces may also stand around the operators of a cell, or within a name.
SPACINGS = (r"(?<![-+*/^×·\s])\s+(?![\s*/^×·]|[-+]\s)", r"\s+", r"\s{2,}")
SPLITTERS = [
    *(_Splitter(partial(_by_mark, mark), mark) for mark in COLUMN_MARKS),
    *(_Splitter(partial(_by_spaces, gap)) for gap in SPACINGS),
]


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(len(row) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _splitter(lines: Sequence[str]) -> _Splitter:
    """That which gives rows of one width, and of those the one that comes nearest to a square."""
    for splitter in SPLITTERS:
        is_sure = splitter.mark not in ("", ",")  # no cell holds the other marks
        if is_sure and all(splitter.mark in line for line in lines[-2:]):
            return splitter

    def merit(splitter: _Splitter) -> tuple[bool, int, int]:
        rows = [splitter.split(line) for line in lines[-ROWS_TRIED:]]
        width = usual_width(rows)
        too_wide = 0 if splitter.mark else width - len(lines) - 1
        too_narrow = len(lines) - width - 1
        return width > 1, -max(0, too_wide, too_narrow), sum(len(row) == width for row in rows)

    return max(SPLITTERS, key=merit)


def _bracketed(lines: Sequence[tuple[str, Location]]) -> Iterator[tuple[str, Location]]:
    """A row ends at a semicolon, at its own bracket, or else with its line."""
    depth = 0
    row = ""
    start = lines[0][1]
    for index, (line, where) in enumerate(lines):
        line = re.sub(r"#.*|\s%\s*[^\W\d].*", "", line if index else OPENING.sub("", line, 1)).rstrip()
        for piece in re.split(r"([][;])", line.removesuffix("...")):
            depth += (piece == "[") - (piece == "]")
            if piece in ("[", "]", ";"):
                yield row, start
                row = ""
            elif depth > 0:
                start = start if row.strip(", ") else where
                row += " " + piece
            elif not re.fullmatch(r"[\s,)]*(dtype=[\w.]+\))?", piece):
                remedy = "Remove it. A factor goes into each cell; a transposed matrix must be written out."
                raise ReliaError(f"'{piece.strip()}' stands outside the brackets of the matrix", where, remedy)
        if depth < 2 and not line.endswith("..."):
            yield row, start
            row = ""
    if depth:
        raise ReliaError("the brackets of the matrix do not match", lines[-1][1], "Close each [ with a ].")


def _as_exponent(power: re.Match[str]) -> str:
    return "e" + (power[1] or power[2]).translate(LOWERED)


def _without_margins(rows: list[MatrixRow]) -> list[MatrixRow]:
    """A sheet may have empty columns on either side."""
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    if not filled:
        return rows
    trimmed = [row._replace(cells=row.cells[min(filled) : max(filled) + 1]) for row in rows]
    last_name = "".join(trimmed[-1].cells[:1]).casefold()
    has_headings = any("".join(row.cells[-1:]).casefold() == last_name and all(row.cells[1:]) for row in trimmed[:-1])
    # In a bare square, an empty column is that of a state which nothing leads into.
    is_bare_square = max(len(row.cells) for row in rows) == len(rows) and not (has_headings and last_name.strip("0."))
    return rows if is_bare_square else trimmed


def split_rows(lines: Sequence[tuple[str, Location]]) -> list[MatrixRow]:
    kept = [
        (TIMES_TEN.sub(_as_exponent, line).replace("–", "-"), where)
        for line, where in lines
        if not PASSED_OVER.fullmatch(line.strip()) and not ASSIGNMENT.fullmatch(line)
    ]
    if kept and OPENING.match(kept[0][0]):
        kept = [(row.strip(", \t"), where) for row, where in _bracketed(kept) if row.strip(", \t")]
    elif len(kept) == 1:
        kept = [(row, kept[0][1]) for row in kept[0][0].split(";") if row.strip()]
    elif all(line.count(";") == line.rstrip().endswith(";") for line, _ in kept):
        kept = [(line.rstrip("; "), where) for line, where in kept]
    if not kept:
        return []
    split, mark = _splitter([line for line, _ in kept])
    rows = [MatrixRow([cell.strip() for cell in split(line)], where, likely_decimal(mark)) for line, where in kept]
    return _without_margins(rows)


def located_lines(text: str, start: Location) -> list[tuple[str, Location]]:
    """The lines of a text, which stands in its file from `start` on."""
    in_file = start.source.text.split("\n")
    at = start.line - 1
    found = []
    for line in text.split("\n"):
        if words := line.strip():
            place = next((index for index in range(at, len(in_file)) if words in in_file[index]), None)
            if place is None:
                found.append((line, start))
            else:
                found.append((line, Location(start.source, place + 1, in_file[place].find(words) + 1, len(words))))
                at = place + 1
    return found
