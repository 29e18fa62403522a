"""Tell the titles and headings of a matrix from its cells, and name its states."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from reliacli.errors import Location, ReliaError
from reliacli.model.expressions import syntax, time_units
from reliacli.model.tabular.delimited import title_note
from reliacli.model.tabular.heading_units import PLAIN, Unit, may_be_unit
from reliacli.model.tabular.headings import read_heading
from reliacli.model.tabular.matrices.pasted import MatrixRow, usual_width
from reliacli.model.tabular.numerals import is_number

BLANKS = frozenset(("", "-", "–", "—", "*", ".", "·", "~"))
TWO_FORMS = (
    "A matrix has a row and a column for each state and no others, such as totals; an empty row needs a 0. "
    "A list of transitions has the headings from,to,rate."
)
COMMON_FACTOR = re.compile(r"[0-9][eE][-+]?[0-9]|[*×]|\bx ?10|10\^")
FROM_TO = re.compile(r"(?i)from\W*to")


@dataclass
class Square:
    names: list[str]
    rows: list[MatrixRow]
    margin: int  # cells before the first value of a row
    unit: Unit
    corner: str  # the cell that may give the unit

    def locate(self, row: int, column: int) -> Location:
        return self.rows[row].locate(self.margin + column)


def _is_value(cell: str, where: Location, parameters: Collection[str]) -> bool:
    if cell in BLANKS or is_number(cell):
        return True
    if cell in time_units.SPELLINGS or cell == "t":
        return cell in parameters
    try:
        syntax.parse(cell, where, "a cell").check_names(parameters)
    except ReliaError:
        return False
    return True


def _without_titles(rows: list[MatrixRow], parameters: Collection[str], warnings: list[str]) -> list[MatrixRow]:
    while len(rows) > 2:
        cells = rows[0].cells
        where = rows[0].where
        title = " ".join(filter(None, cells)).replace("**", "")
        is_alone = sum(map(bool, cells)) == 1 and bool(cells[0])
        is_prose = not any(_is_value(cell, where, parameters) for cell in cells if cell)
        has_headings_below = not any(_is_value(cell, where, parameters) for cell in rows[1].cells if cell)
        if not is_prose or not (is_alone or has_headings_below or "per" in cells):
            break
        if may_be_unit(title) or COMMON_FACTOR.search(title):
            remedy = "Remove the line. A unit goes in the corner, as in 'state (1/yr)', or in each cell."
            raise ReliaError("the line above the matrix may give a unit or a factor", where, remedy)
        warnings.append(title_note(where, title))
        rows = rows[1:]
    return rows


@dataclass
class _Layout:
    rows: list[MatrixRow]
    states: Sequence[str]
    parameters: Collection[str]

    def _are_words(self, cells: Sequence[str]) -> bool:
        """Most must be: a single one is a mistyped parameter."""
        return 2 * sum(not _is_value(cell, self.rows[0].where, self.parameters) for cell in cells) > len(cells)

    def _are_names(self, cells: list[str]) -> bool:
        is_numbering = any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))
        return is_numbering or sorted(cells) == sorted(self.states) or self._are_words(cells)

    def _has_both(self, top: list[str], side: list[str]) -> bool:
        corner, *columns = top
        if self._are_words(columns) and self._are_words(side):
            return True
        if sorted(columns) != sorted(side) or len(set(side)) < len(side):
            return False
        if corner or len(top) == len(self.states):
            return not _is_value(corner, self.rows[0].where, self.parameters)
        if not self.states and not any("".join(row.cells[k : k + 1]) for k, row in enumerate(self.rows)):
            message = "the first row and column of the matrix may be names or rates"
            raise ReliaError(message, self.rows[0].where, "Write 'state' in the corner above names, or 0 for rates.")
        return True

    def headings(self) -> tuple[list[str] | None, int]:
        """The names above the columns, and the number of cells before the values of a row."""
        top = self.rows[0].cells
        side = [row.cells[0] for row in self.rows[1:]]
        has_no_corner = len(top) < usual_width([row.cells for row in self.rows[1:]])
        if has_no_corner and (sorted(top) == sorted(side) or (self._are_words(top) and self._are_words(side))):
            return top, 1
        if self._has_both(top, side):
            return top[1:], 1
        width = usual_width([row.cells for row in self.rows])
        if width < len(self.rows) and self._are_names(top):
            return top, 0
        return None, int(width > len(self.rows) and self._are_names([top[0], *side]))


def _check_shape(rows: list[MatrixRow], margin: int, size: int) -> None:
    widths = {len(row.cells) - margin for row in rows}
    if len(rows) != size or (len(widths) == 1 and widths != {size}):
        columns = size if len(rows) != size else min(widths)
        message = f"the matrix is not square: it has {len(rows)} rows and {columns} columns"
        raise ReliaError(message, rows[-1].where, TWO_FORMS)
    for number, row in enumerate(rows, 1):
        if len(row.cells) - margin != size:
            message = f"row {number} of the matrix has {len(row.cells) - margin} values, not {size}"
            remedy = "Write 0 where there is no transition, decimals with a point, and an expression without spaces."
            raise ReliaError(message, row.where, remedy)


def _corner_unit(top: MatrixRow, warnings: list[str]) -> Unit:
    corner = FROM_TO.sub("state", top.cells[0])
    if re.match(r"(?i)to\W+from", corner):
        raise ReliaError("the matrix is written by columns", top.locate(0), "Transpose it: row is from, column is to.")
    if len(corner) == 1:  # the letter of the matrix or of a state, as Q or s
        return PLAIN
    heading = read_heading(corner)
    if heading.unit is not None and heading.unit.power <= 0 and (heading.unit != PLAIN or not may_be_unit(corner)):
        if heading.doubt:
            warnings.append(f"{top.locate(0)}: in the corner of the matrix, {heading.doubt}")
        return heading.unit
    if heading.unit is None and not may_be_unit(corner):
        return PLAIN
    remedy = "Write 'state', or add a unit as in 'state (1/yr)' or 'state (FIT)'."
    raise ReliaError(f"'{top.cells[0]}' in the corner of the matrix gives no unit of rate", top.locate(0), remedy)


def _check_names(names: list[str], rows: list[MatrixRow], margin: int, top: MatrixRow) -> None:
    seen = set()
    for name, row in zip(names, rows):
        where = row.locate(0) if margin else top.where
        if margin and row.cells[0] != name and (row.cells[0] in names or row.cells[0].casefold() != name.casefold()):
            message = f"the row '{row.cells[0]}' stands where the columns have '{name}'"
            raise ReliaError(message, where, f"Give rows and columns the same names, in the same order. {TWO_FORMS}")
        name = row.cells[0] if margin else name
        if not name or name in seen:
            message = f"duplicate state '{name}'" if name else "a state of the matrix has no name"
            raise ReliaError(message, where, "Name each state once.")
        seen.add(name)


def square_of(
    rows: list[MatrixRow], where: Location, states: Sequence[str], parameters: Collection[str], warnings: list[str]
) -> Square:
    """`states` are those that the model lists, if it does."""
    rows = _without_titles(rows, parameters, warnings)
    if len(rows) < 2:
        raise ReliaError("the transitions are neither a matrix nor a list", rows[0].where if rows else where, TWO_FORMS)
    top = rows[0]
    names, margin = _Layout(rows, states, parameters).headings()
    body = rows if names is None else rows[1:]
    _check_shape(body, margin, len(body if names is None else names))
    has_corner = bool(names and len(top.cells) > len(names))
    unit = _corner_unit(top, warnings) if has_corner else PLAIN
    if names is None and margin:
        names = [row.cells[0] for row in body]
    if names is None and states and len(states) != len(body):
        message = f"the matrix has {len(body)} rows, but 'states' lists {len(states)}"
        raise ReliaError(message, top.where, "List one state for each row, in order.")
    if names is None and not states:
        warnings.append(f"{top.where}: the states are called 1 to {len(body)}; name them under 'states'")
    names = names or list(states) or [str(number + 1) for number in range(len(body))]
    _check_names(names, body, margin, top)
    if margin:
        names = [row.cells[0] for row in body]  # the columns may have them in another letter case
    return Square(names, body, margin, unit, top.cells[0] if has_corner else "")
