"""A worksheet written out as tab-separated text, so that it is read as any other table is."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import product

from reliacli.errors import Location, ReliaError, Source, cell_name
from reliacli.model.expressions import time_units
from reliacli.model.tabular.heading_units import HOURS, IN_PERCENT, PLAIN
from reliacli.model.tabular.headings import read_heading
from reliacli.model.tabular.numerals import MOST_UNITS, date_for_number
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.vocabulary import REMARKS
from reliacli.model.tabular.workbooks.worksheet import UNSAVED, Merged, Place, Value, Worksheet
from reliacli.model.text import normalise

MICROSECOND = timedelta(microseconds=1)


def _is_number(value: Value) -> bool:
    return type(value) in (int, float)


def _written(value: Value) -> str:
    """A number has the fewest digits that give it back, so 0.1 is 0.1. Dates are in the form of ISO 8601."""
    if isinstance(value, str):
        return " ".join(normalise(value).replace("\0", "").split())
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return str(int(value)) if abs(value) < MOST_UNITS and value == int(value) else repr(value)
    if isinstance(value, datetime):
        return value.isoformat(" ") if value.time() != time() else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    return f"{_written(value / timedelta(hours=1))} h"


def _in_percent(number: str) -> str:
    return _written(float(Decimal(number).scaleb(2)))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if '"' in cell else cell


class Transcript:
    """Line n of `source` is row n of the sheet, and its first cell is in column A."""

    def __init__(self, worksheet: Worksheet) -> None:
        self.worksheet = worksheet
        height = worksheet.height
        width = worksheet.width
        rows = worksheet.rows[:height] + [[]] * (height - len(worksheet.rows))
        self.values = [row[:width] + [""] * (width - len(row)) for row in rows]
        for (row, column), value in (worksheet.overrides | worksheet.faults).items():
            self.values[row][column] = value
        self.unclear = [merged for merged in worksheet.merged if not self._spread(merged)]
        self.source = self._as_text(self.values)

    def _as_text(self, values: list[list[Value]]) -> Source:
        lines = ("\t".join(_quoted(_written(value)) for value in row) for row in values)
        return Source(self.worksheet.name, "\n".join(lines), is_sheet=True)

    def with_percent_signs(self) -> Source:
        """The text with 5%, not 0.05, for a cell that shows it so."""
        values = [list(row) for row in self.values]
        for row, column in self.worksheet.percentages:
            if _is_number(values[row][column]):
                values[row][column] = _in_percent(_written(values[row][column])) + "%"
        return self._as_text(values)

    def numbers_in(self, row: int) -> frozenset[str]:
        """The text of the cells that are held as numbers."""
        return frozenset(_written(value) for value in self.values[row] if _is_number(value))

    def _spread(self, merged: Merged) -> bool:
        """Words merged down a column hold for each row. A number might be theirs together. True if all is clear."""
        rows = range(merged.rows.start, min(merged.rows.stop, self.worksheet.height))
        columns = range(merged.columns.start, min(merged.columns.stop, self.worksheet.width))
        if not rows or not columns:
            return True
        value = self.values[rows[0]][columns[0]]
        is_label = len(columns) == 1 and isinstance(value, str) and any(map(str.isalpha, value))
        for row, column in product(rows, columns):
            self.values[row][column] = value if is_label else ""
        self.values[rows[0]][columns[0]] = value
        return is_label or value == "" or len(rows) * len(columns) == 1

    def _at(self, place: Place) -> Location:
        row, column = place
        return Location.of_cell(self.source, row + 1, column, self.source.text.split("\n")[row])

    def refuse_faults(self, remarks: Collection[int] = ()) -> None:
        """`remarks` are the columns that cannot matter."""
        for place, fault in self.worksheet.faults.items():
            if place[1] in remarks:
                continue
            if fault == UNSAVED:
                remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
                raise ReliaError("this formula has no saved value", self._at(place), remedy)
            raise ReliaError(f"this cell holds the error {fault}", self._at(place), "Correct the cell, or clear it.")

    def refuse_unclear(self, first_row: int, remarks: Collection[int] = ()) -> None:
        """Of the rows from `first_row` on, which hold the table."""
        self.refuse_faults(remarks)
        for rows, columns in self.unclear:
            if rows[-1] >= first_row and not all(column in remarks for column in columns):
                corners = f"{cell_name(rows[0], columns[0])}:{cell_name(rows[-1], columns[-1])}"
                remedy = "Unmerge them, and give each cell its own value."
                raise ReliaError(f"the cells {corners} are merged", self._at((rows[0], columns[0])), remedy)
        for rows in self.worksheet.hidden_rows:
            for row in range(max(rows.start, first_row), min(rows.stop, self.worksheet.height)):
                if any(value != "" for value in self.values[row]):
                    message = f"row {row + 1} is hidden or filtered out, so it may or may not be meant"
                    remedy = "Show all rows to use them all, or copy the visible ones to a sheet of their own."
                    raise ReliaError(message, Location(self.source, row + 1), remedy)

    def refuse_dates(self, first_row: int) -> None:
        for row, values in enumerate(self.values[first_row:], first_row):
            for column, value in enumerate(values):
                if isinstance(value, date):
                    raise date_for_number(_written(value), self._at((row, column)))

    def _refuse_shared_units(self, sheet: Sheet) -> None:
        """'Time (days)', merged above 'start' and 'end', is no title to pass over."""
        for rows, columns in self.unclear:
            if rows.stop != sheet.header_line - 1:
                continue
            above = read_heading(_written(self.values[rows[0]][columns[0]]))
            below = [column.heading for column in sheet.columns if column.index in columns]
            has_unit = above.text.endswith((")", "]")) and above.unit not in (None, PLAIN)
            if has_unit and below and not any(heading.unit_text for heading in below):
                remedy = f"Move it into each heading that it is for, as in '{below[0].text} ({above.unit_text})'."
                raise ReliaError("a unit stands above the headings", self._at((rows[0], columns[0])), remedy)

    def interpret(self, sheet: Sheet) -> None:
        """Give the table that was found in the text what only the workbook knows."""
        remarks = {column.index for column in sheet.columns if column.heading.words & REMARKS}
        self.refuse_unclear(sheet.header_line - 1, remarks)
        self._refuse_shared_units(sheet)
        for column in sheet.columns:
            values = [self.values[line - 1][column.index] for line in sheet.lines]
            column.typed = {row for row, value in enumerate(values) if _is_number(value)}
            column.dated = {row for row, value in enumerate(values) if isinstance(value, date)}
            self._scale_percentages(sheet, column)
            if column.index not in remarks:
                _convert_durations(sheet, column, values)

    def _scale_percentages(self, sheet: Sheet, column: Column) -> None:
        """A cell that shows 5% holds 0.05. Where the unit is given as percent, that is 5."""
        is_headed = IN_PERCENT.search(column.heading.text)
        for row in column.typed if self.worksheet.percentages else ():
            is_shown = (sheet.lines[row] - 1, column.index) in self.worksheet.percentages
            if is_shown and (is_headed or any(other.cells[row].startswith("%") for other in sheet.columns)):
                column.cells[row] = _in_percent(column.cells[row])


def _convert_durations(sheet: Sheet, column: Column, values: list[Value]) -> None:
    """Into the heading's unit of time, or else into hours. Without either sign, 10:30 is a time of day."""
    kinds = set(map(type, values))
    unit = column.heading.unit
    if unit is None or not unit.is_duration:
        if timedelta not in kinds or unit not in (None, PLAIN):
            return
        if column.typed:
            row = min(column.typed)
            remedy = "Give the unit of the plain numbers in the heading, as in 'time (h)'."
            where = sheet.locate(row, column=column)
            raise ReliaError(f"{column.cells[row]} has no unit, in a column of durations", where, remedy)
        unit = HOURS
        column.heading = column.heading._replace(unit=HOURS, unit_text="h")
        if all(timedelta() <= value < timedelta(days=1) for value in values if isinstance(value, timedelta)):
            column.as_clocks = [str(x) if isinstance(x, timedelta) else cell for x, cell in zip(values, column.cells)]
    for row, value in enumerate(values) if kinds & {time, timedelta} else ():
        if isinstance(value, time):
            value = datetime.combine(date.min, value) - datetime.min
        if isinstance(value, timedelta):
            seconds = Fraction(value // MICROSECOND, 10**6)
            column.cells[row] = _written(float(seconds / Fraction(unit.factor * time_units.SECONDS[unit.base])))
            column.typed.add(row)
