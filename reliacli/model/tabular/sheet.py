"""A table of cells under headings, whatever kind of file it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from reliacli.errors import Location, Source
from reliacli.model.tabular.headings import Heading

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "*", "-", "."))  # as R, pandas, Minitab and SAS write it
LONGEST_SERIAL = 18  # digits; more are not worth converting


@dataclass(eq=False)
class Column:
    heading: Heading
    cells: list[str]
    index: int = 0  # among all the file's columns, empty ones too
    typed: set[int] = field(default_factory=set)  # the rows that a workbook holds as numbers: their mark is a point
    dated: set[int] = field(default_factory=set)  # and as dates
    as_clocks: list[str] | None = None  # a workbook's durations as times of day, if all are shorter than a day

    def __str__(self) -> str:
        return f"'{self.heading.text}'"

    @property
    def name(self) -> str:
        return self.heading.name

    @cached_property
    def values(self) -> frozenset[str]:
        """The different cells, in lower case."""
        return frozenset(map(str.casefold, self.cells))

    @cached_property
    def filled(self) -> frozenset[str]:
        return self.values if self.values.isdisjoint(MISSING) else self.values - MISSING

    def first_row(self, values: frozenset[str] | set[str]) -> int:
        return next(row for row, cell in enumerate(self.cells) if cell.casefold() in values)

    @property
    def is_consecutive(self) -> bool:
        """Whether each cell is a whole number, one more than the last."""
        first = self.cells[0]
        if not (first.isdecimal() and len(first) <= LONGEST_SERIAL):
            return False
        return all(cell == str(number) for number, cell in enumerate(self.cells, int(first)))

    @property
    def numbers_the_rows(self) -> bool:
        """Whether the cells run 1, 2, 3, ... or 0, 1, 2, ..."""
        return self.cells[0] in ("0", "1") and self.is_consecutive


@dataclass
class Sheet:
    source: Source
    header_line: int
    lines: list[int]  # of each row
    columns: list[Column]
    likely_decimal: str = "."  # the mark that files of this kind usually have
    notes: list[str] = field(default_factory=list)

    def locate(self, row: int, cell: str = "", column: Column | None = None) -> Location:
        """Without `column`, the cell is found by its text."""
        if not self.source.is_sheet:
            return self._within(self.lines[row], cell)
        if column is None:
            alike = [each for each in self.columns if cell and each.cells[row] == cell]
            column = next((each for each in alike if each.cells[row] is cell), (alike or self.columns)[0])
        return self._cell(self.lines[row], column)

    def header(self, column: Column | None = None) -> Location:
        if self.source.is_sheet and self.columns:
            return self._cell(self.header_line, column or self.columns[0])
        return self._within(self.header_line, column.heading.text if column else "")

    def warn(self, message: str, row: int | None = None, column: Column | None = None) -> None:
        place = self.source.name
        if row is not None:
            place = str(self.locate(row, column=column)) if self.source.is_sheet else f"{place}:{self.lines[row]}"
        note = f"{place}: {message}"
        if note not in self.notes:
            self.notes.append(note)

    def warn_of_doubtful_unit(self, column: Column) -> None:
        """For a column whose heading's unit is applied."""
        if doubt := column.heading.doubt:
            self.warn(f"in the heading {column}, {doubt}")

    @cached_property
    def _text_lines(self) -> list[str]:
        return self.source.text.split("\n")

    def _cell(self, line: int, column: Column) -> Location:
        return Location.of_cell(self.source, line, column.index, self._text_lines[line - 1])

    def _within(self, line: int, cell: str) -> Location:
        if not cell:
            return Location(self.source, line)
        text = self._text_lines[line - 1]
        return Location(self.source, line, text.rfind(cell) + 1 or 1, len(cell))
