"""Numbers in cells, with decimal points or commas and with or without grouped thousands."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Location, ReliaError
from reliacli.model.tabular.heading_units import IN_PERCENT
from reliacli.model.tabular.sheet import MISSING, Column, Sheet

NUMERAL = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?")
# A number such as 1,234: with three digits after it, the mark may group thousands.
GROUPING = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+") for mark in ".,"}
SPACED = re.compile(r"'?[0-9]{1,3}(?:[ '’]?[0-9]{3})*(?:[.,][0-9]+)?")  # 1 200,5; or '12, a number kept as text
DOTTED_DATE = re.compile(r"[0-9]+\.[0-9]{1,2}\.[0-9]+")
DECIMAL_MARKS = {"point": ".", "comma": ","}
SAMPLED = 200  # cells that tell whether a column is one of numbers
LARGEST = 1e100  # sums and squares of times stay finite
MOST_UNITS = 1e15  # whole numbers are exact in a double up to about here
NO_DOUBT = "Write it without doubt, as in 1200 or 1,2000."  # the remedy where no option names the decimal mark


def decimal_mark(word: str | None) -> str:
    if word is not None and word not in DECIMAL_MARKS:
        raise ReliaError(f"unknown decimal mark '{word}'", remedy="It is 'point' or 'comma'.")
    return DECIMAL_MARKS.get(word or "", "")


def is_number(cell: str) -> bool:
    return bool(NUMERAL.fullmatch(cell) or SPACED.fullmatch(cell)) and not DOTTED_DATE.fullmatch(cell)


def is_numeric(column: Column) -> bool:
    """Whether at least half of its cells are numbers; a stray word is then an error in its row."""
    cells = list(islice((cell for cell in column.cells if cell.casefold() not in MISSING), SAMPLED))
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def is_whole(column: Column) -> bool:
    return bool(column.filled) and all(re.fullmatch(r"[0-9]{1,15}(?:[.,]0)?", cell) for cell in column.filled)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _has_doubtful_mark(numeral: str) -> bool:
    return any(numeral.count(mark) == 1 and GROUPING[mark].fullmatch(numeral) for mark in GROUPING)


def _how_to_mend(cell: str) -> str:
    """Removing the row of a survivor, or of a time with a unit, would bias the result."""
    if re.fullmatch(r"[>≥]=? ?[0-9.,]+|[0-9.,]+ ?[+*SsCc]", cell):
        return "If the mark means a survivor, write the number alone, and 'censored' or 'failed' in a column 'status'."
    if re.fullmatch(r"[0-9.,]+ ?[^\W\d]+\.?", cell):
        return "Write the number alone. A unit goes in the heading, as in 'time (h)', or in a column 'unit'."
    if re.fullmatch(r"[0-9]+(:[0-9]{2}){1,2}", cell):
        return "Write it as a decimal number, such as 10.5 for 10:30."
    return "Correct the row or remove it."


def date_for_number(cell: str, where: Location) -> ReliaError:
    """As an expression, 2020-01-02 would be 2017."""
    remedy = "A spreadsheet turns 1/2 or 1.5 into a date. Format the cell as a number, and type it again."
    remedy += " Format a duration such as 36:30 as [h]:mm."
    return ReliaError(f"this cell holds the date {cell}, not a number", where, remedy)


def in_percent_once(cell: str, unit_text: str) -> str:
    """Under a unit in percent, 5% is 5."""
    number = cell.removesuffix("%").rstrip()
    return number if cell.endswith("%") and IN_PERCENT.search(unit_text) and is_number(number) else cell


def roughly(column: Column) -> Array:
    """The numbers of a column that is only being judged, with nan for other cells."""
    try:
        return np.fromiter(map(float, column.cells), float, len(column.cells))
    except ValueError:
        return np.array([_number(cell.replace(",", ".")) for cell in column.cells])


@dataclass
class Numerals:
    """Reads the columns that are used, which share one decimal mark."""

    sheet: Sheet
    used: Sequence[Column]
    mark: str  # if the user gave it
    remedy: str  # for a mark that is in doubt

    def _decimal_mark(self, column: Column) -> str:
        """Go by a number that leaves no doubt, or else by the kind of file."""
        doubtful: dict[str, tuple[int, str]] = {}
        for each in (column, *self.used):
            for row, cell in enumerate(each.cells):
                last = max(".,", key=cell.rfind)
                if last in cell and row not in each.typed and NUMERAL.fullmatch(cell.replace(" ", "")):
                    if cell.count(last) > 1:
                        return "," if last == "." else "."
                    if not GROUPING[last].fullmatch(cell):
                        return last
                    doubtful.setdefault(last, (row, cell))
        for mark, (row, cell) in doubtful.items():
            if mark != self.sheet.likely_decimal:
                raise ReliaError(f"'{cell}' may have decimals or thousands", self.sheet.locate(row, cell), self.remedy)
            if mark == ",":
                self.sheet.warn(f"'{cell}' is read as {cell.replace(',', '.')}, not as thousands. {self.remedy}", row)
        return self.sheet.likely_decimal

    def with_decimal_points(self, column: Column) -> list[str]:
        cells = column.cells
        if column.dated:
            row = min(column.dated)
            raise date_for_number(cells[row], self.sheet.locate(row, column=column))
        joined = "".join(cells)
        if any(mark in joined for mark in " '’"):
            cells = [re.sub("[ '’]", "", cell) if SPACED.fullmatch(cell) else cell for cell in cells]
        if "," not in joined and ("." not in joined or "," not in (self.sheet.likely_decimal, self.mark)):
            return cells
        if all(row in column.typed or not re.search("[.,]", cell) for row, cell in enumerate(cells)):
            return cells
        mark = self.mark or self._decimal_mark(column)
        other = "," if mark == "." else "."
        tidy = []
        for row, cell in enumerate(cells):
            if other in cell and row not in column.typed and NUMERAL.fullmatch(cell):
                whole, _, decimals = cell.partition(mark)
                if not GROUPING[other].fullmatch(whole) or other in decimals:
                    message = f"'{cell}' has a '{other}' where the other numbers have a '{mark}'"
                    raise ReliaError(message, self.sheet.locate(row, cell, column), "Use one decimal mark throughout.")
                cell = cell.replace(other, "")
            tidy.append(cell.replace(",", ".") if NUMERAL.fullmatch(cell) else cell)
        return tidy

    def expressions(self, column: Column) -> list[str]:
        """Cells that may be more than a number, such as 1.500/yr. In those a point always marks decimals."""
        cells = self.with_decimal_points(column)
        has_commas = any("," in cell and NUMERAL.fullmatch(cell) for cell in column.cells)
        for row, cell in enumerate(cells) if has_commas and self.sheet.likely_decimal == "," else ():
            if not is_number(cell) and any(GROUPING["."].fullmatch(x) for x in NUMERAL.findall(cell)):
                self._warn_of_point(row, cell)
        return cells

    def prefer_points(self, column: Column) -> None:
        """Where every mark in the text is in doubt, take the point for the decimal one and warn, rather than refuse.

        So 1.125 has decimals where no number has a comma, and 1,250 has none beside a workbook's number such as 0.5.
        """
        numerals = {row: cell for row, cell in enumerate(column.cells) if NUMERAL.fullmatch(cell.replace(" ", ""))}
        marked = {row: cell for row, cell in numerals.items() if "." in cell or "," in cell}
        texts = {row: cell for row, cell in marked.items() if row not in column.typed}
        if not texts or not all(map(_has_doubtful_mark, texts.values())):
            return
        with_comma = next((row for row, cell in texts.items() if "," in cell), None)
        if with_comma is None and self.sheet.likely_decimal == ",":
            self.mark = "."
            self._warn_of_point(*next(iter(texts.items())))
        elif with_comma is not None and not all(map(_has_doubtful_mark, marked.values())):
            self.mark = "."
            cell = texts[with_comma]
            self.sheet.warn(f"'{cell}' is read as {cell.replace(',', '')}, with no decimals. {self.remedy}", with_comma)

    def _warn_of_point(self, row: int, cell: str) -> None:
        self.sheet.warn(f"the point in '{cell}' is read as a decimal mark, not as thousands. {self.remedy}", row)

    def numbers(self, column: Column, what: str, gaps: Collection[str] = ()) -> Array:
        """Numbers from 0 up. A cell that is one of `gaps` gives nan."""
        cells = self.with_decimal_points(column)
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            values = np.array([_number(cell) for cell in cells])
        unusable = np.flatnonzero(~((values >= 0) & (values <= LARGEST)))
        for row in unusable.tolist():
            if cells[row].casefold() not in gaps:
                cell = column.cells[row]
                fault = "negative" if values[row] < 0 else "not a usable number"
                cause = f"'{cell}' is {fault}" if cell else "is empty"
                message = f"the {what} in row {self.sheet.lines[row]} {cause}"
                raise ReliaError(message, self.sheet.locate(row, cell, column), _how_to_mend(cell))
        values[unusable] = np.nan
        return values

    def counts(self, column: Column, what: str) -> Array:
        values = self.numbers(column, what)
        if (bad := (values != np.rint(values)) | (values > MOST_UNITS)).any():
            row = int(np.argmax(bad))
            message = f"the {what} in row {self.sheet.lines[row]} is not a whole number below 1e15"
            where = self.sheet.locate(row, column.cells[row], column)
            raise ReliaError(message, where, f"The column {column} counts units.")
        return values
