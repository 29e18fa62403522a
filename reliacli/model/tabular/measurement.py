"""The unit of each number in a column: from its heading, or from a column of units."""

from __future__ import annotations

from collections.abc import Iterable

from reliacli.errors import ReliaError
from reliacli.model.tabular.heading_units import PLAIN, Unit, doubt_about, names, read_unit
from reliacli.model.tabular.sheet import MISSING, Column, Sheet

UNIT_HEADINGS = names("unit, units, uom, per, dimension")
MOST_SPELLINGS = 30  # a column with more different cells is not one of units
HOMONYMS = names("day, min, second")  # a shift, a duty and a rank, unless the heading says 'unit'
LETTERS = frozenset("hHdsy")  # other single letters name equipment


def _unit_of(cell: str) -> Unit | None:
    """Cells such as 'A', 'H2' and 'D-1' name equipment."""
    if (len(cell) == 1 and cell not in LETTERS) or (cell[-1].isdigit() and not cell.endswith(("h-1", "^-1", "r-1"))):
        return None
    unit = read_unit(cell)
    return unit if unit and unit.base else None


def holds_units(column: Column) -> bool:
    if len(column.filled) > MOST_SPELLINGS:
        return False
    cells = {cell for cell in column.cells if cell.casefold() not in MISSING}
    understood = {cell for cell in cells if _unit_of(cell)}
    if column.heading.words & UNIT_HEADINGS:
        if column.name == "per" or any(cell.casefold().startswith(("per ", "/", "1/")) for cell in cells):
            return True
        named = {cell for cell in understood if cell[0].isdigit() and cell[-1].isupper()}  # '1A', '2D'
        return any(len(cell) > 1 or cell.islower() for cell in understood - named) or cells == {"H"}
    if understood != cells or column.filled <= HOMONYMS:
        return False
    is_schedule = any(cell.endswith(("ly", "annual")) for cell in column.filled)
    return not is_schedule and any(len(cell) > 2 or cell == "h" for cell in cells)


def find_unit_column(sheet: Sheet, columns: Iterable[Column]) -> Column | None:
    found = [column for column in columns if holds_units(column)]
    if len(found) > 1:
        remedy = "Keep the one that belongs to the numbers, or put each unit in its heading."
        raise ReliaError(f"both {found[0]} and {found[1]} give units", sheet.header(found[1]), remedy)
    if found and not found[0].heading.words & UNIT_HEADINGS:
        sheet.warn(f"{found[0]} is read as a column of units. If it is something else, remove it")
    return found[0] if found else None


def units_by_cell(sheet: Sheet, column: Column, measured: Column, power: int) -> dict[str, Unit]:
    """What each cell of a column of units means: a time if `power` is 1, a rate if it is -1."""
    headed = measured.heading.unit or PLAIN
    found = {}
    for cell in dict.fromkeys(column.cells):
        where = sheet.locate(column.cells.index(cell), cell)
        if cell.casefold() in MISSING:
            if power > 0 and not headed.base:
                raise ReliaError(f"row {where.line} has no unit in {column}", where, "Give every row its unit.")
            found[cell] = headed
            continue
        unit = _unit_of(f"per {cell}" if column.name == "per" else cell)
        if unit is None or unit.power != power:
            kind, example = ("time", "h, d or yr") if power > 0 else ("rate", "1/h, 1/yr or FIT")
            raise ReliaError(f"'{cell}' in {column} is not a unit of {kind}", where, f"Write one such as {example}.")
        if headed not in (PLAIN, unit):
            message = f"the unit '{cell}' contradicts the heading {measured}"
            raise ReliaError(message, where, "Give the unit in one place: the heading, or the column of units.")
        if doubt := doubt_about(cell):
            sheet.warn(f"in the column {column}, {doubt}")
        found[cell] = unit
    return found
