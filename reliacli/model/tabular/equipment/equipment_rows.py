"""Read an equipment list: each row's name, and the cells that give the keys of its component."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reliacli import limits
from reliacli.errors import Location, ReliaError
from reliacli.model.tabular.delimited import Expected, could_hold
from reliacli.model.tabular.equipment import equipment_columns
from reliacli.model.tabular.heading_units import PLAIN, TIME_WORDS, Unit, read_unit
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.numerals import NUMERAL, Numerals, in_percent_once, is_number
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.table_files import TableFile, open_table

EXPECTED = Expected(equipment_columns.role, [("name",)])
TIMES = ("mttf", "mttr", "repair", "tests", "tests.first")
RATES = ("failure_rate", "repair_rate", "standby_failure_rate", "lambda_dd", "lambda_du", "lambda_s")
WORDS = ("vote", "crew", "model", "set", "tests.stagger")  # keys whose cells are not amounts
WAYS_TO_FAIL = ("reliability", "unreliability", "failure_rate", "mttf", "life", "lambda_dd", "lambda_du", "lambda_s")
MODEL_ENDINGS = (".yaml", ".yml", ".xml", ".prism", ".pm", ".sm", ".csv", ".xlsx", ".xls", ".ods")
REPAIRS = ("repair_rate", "mttr", "repair")
NO_UNITS = ("pcs", "ea", "each", "no", "no.", "#", "n", "k", "β", "0-1")  # in the brackets of a count or a share
BLANK_CELLS = MISSING | {"–", "—", "--", "n.a."}
SUMMARY = re.compile(
    r"(?:grand |sub[- ]?|system )?(?:totals?|sum|average|mean|overall|summe|gesamt)(?:[ :].*)?|Σ", re.I
)
NUMBER_AND_UNIT = re.compile(r"([0-9][0-9.,' ’]*?(?:[eE][-+]?[0-9]+)?)( ?(?:%|/? ?[^\W\d]+))")
NO_THOUSANDS = "Write it without a thousands separator, or with another number of decimals."


class Cell(NamedTuple):
    text: str  # with a decimal point
    where: Location
    unit: Unit  # that of its heading


class Item(NamedTuple):
    name: str
    where: Location
    cells: dict[str, Cell]  # by key, without the blank ones


def _is_blank(cell: str) -> bool:
    return cell.casefold() in BLANK_CELLS


def _written_unit(heading: Heading) -> Unit | None:
    if heading.name.split()[0] in equipment_columns.RATE_UNITS and heading.unit == PLAIN:
        return read_unit(heading.name.split()[0])
    return heading.unit


def _unit(sheet: Sheet, key: str, column: Column) -> Unit:
    unit = _written_unit(column.heading)
    power = (key in TIMES) - (key in RATES)
    bracketed = column.heading.unit_text.casefold()
    if not power and (key in WORDS or bracketed in NO_UNITS):
        return PLAIN
    if unit is None and equipment_columns.KEY_BY_HEADING.get(bracketed.translate(equipment_columns.GREEK)) == key:
        return PLAIN  # 'Failure rate (λ)'
    if unit is None:
        remedy = "Write one such as (h), (yr), (1/h), (FIT), (per million hours) or (%)."
        raise ReliaError(f"the unit of the column {column} is not understood", sheet.header(column), remedy)
    if unit.base and not (unit.is_time and unit.power == power):
        due = {1: "a time, such as (h) or (yr)", -1: "a rate, such as (1/h), (1/yr) or (FIT)", 0: "a plain number"}
        raise ReliaError(f"the unit of the column {column} does not fit", sheet.header(column), f"It is {due[power]}.")
    sheet.warn_of_doubtful_unit(column)
    return unit


def _with_points(sheet: Sheet, amounts: list[Column]) -> dict[Column, list[str]]:
    """The cells, with a decimal point in each number that stands alone or before a unit."""
    numbers = {}
    tails = {}
    for column in amounts:
        found = [None if is_number(cell) else NUMBER_AND_UNIT.fullmatch(cell) for cell in column.cells]
        numbers[column] = replace(column, cells=[x[1] if x else cell for x, cell in zip(found, column.cells)])
        tails[column] = [x[2] if x else "" for x in found]
    numerals = Numerals(replace(sheet, notes=[]), list(numbers.values()), "", NO_THOUSANDS)
    tidy = {
        column: [number + tail for number, tail in zip(numerals.with_decimal_points(numbers[column]), tails[column])]
        for column in amounts
    }
    if numerals.sheet.notes:  # that 50,000 was taken for 50, and no other number says whether it is
        row, cell = next((row, x) for c in numbers.values() for row, x in enumerate(c.cells) if "," in x)
        raise ReliaError(f"'{cell}' may have decimals or thousands", sheet.locate(row, cell), NO_THOUSANDS)
    return tidy


def _check_titles(sheet: Sheet, units: dict[Column, Unit], keys: dict[Column, str]) -> None:
    """A line such as 'All times in years' would change every number under a heading without a unit."""
    bare = [
        column
        for column, key in keys.items()
        if key in TIMES + RATES and not units[column].base and any(map(is_number, column.filled))
    ]
    for line, title in enumerate(sheet.source.text.split("\n", sheet.header_line)[: sheet.header_line - 1], 1):
        words = re.findall(r"[^\W\d]{2,}|(?<=[(/\[])[hd]\b", title.casefold())
        unit = next((word for word in words if word in TIME_WORDS or word in equipment_columns.RATE_UNITS), None)
        if bare and unit:
            message = f"this line names the unit '{unit}', and the column {bare[0]} has none"
            remedy = "Put the unit in the heading, as in 'MTTF (yr)' or 'Failure rate (FIT)'."
            raise ReliaError(message, Location(sheet.source, line), remedy)
        if sum(bool(NUMERAL.fullmatch(cell.strip(' "'))) for cell in re.split(r"[\t;,|]", title)) > 1:
            raise ReliaError("data above the header", Location(sheet.source, line), "Move the row below the header.")


def _names_a_make(column: Column, keys: dict[Column, str], models: Collection[str]) -> bool:
    """Whether 'Model' is the maker's: no cell names a sub-model, and each of its rows has figures of its own."""
    figures = [other for other, key in keys.items() if key in WAYS_TO_FAIL]
    return all(
        cell not in models
        and not cell.lower().endswith(MODEL_ENDINGS)
        and any(not _is_blank(other.cells[row]) for other in figures)
        for row, cell in enumerate(column.cells)
        if not _is_blank(cell)
    )


def says_how_items_fail(sheet: Sheet) -> bool:
    """In failure records too there may be a 'life', which is a number, and a 'model', which is the maker's."""
    for column in sheet.columns:
        key = equipment_columns.key_of(column)
        if key == "life" and any(cell.startswith("{") for cell in column.filled):
            return True
        if key == "model" and any(cell.endswith(MODEL_ENDINGS) for cell in column.filled):
            return True
        if key in WAYS_TO_FAIL and key != "life":
            return True
    return False


def _keys(sheet: Sheet, models: Collection[str]) -> dict[Column, str]:
    keys = {column: key for column in sheet.columns if (key := equipment_columns.key_of(column)) not in ("", "name")}
    if set(keys.values()).isdisjoint((*WAYS_TO_FAIL, "model")):
        remedy = "Head a column MTTF, MTBF, failure rate, FIT, lambda_du or reliability."
        raise ReliaError("no column says how the components fail", sheet.header(), remedy)
    for column in sheet.columns:
        if column not in keys:
            equipment_columns.check_unread(sheet, column)
    return {x: key for x, key in keys.items() if key != "model" or not _names_a_make(x, keys, models)}


def _check_name(sheet: Sheet, row: int, names: Column, first_rows: dict[str, int]) -> None:
    name = names.cells[row]
    line = sheet.lines[row]
    if _is_blank(name):
        remedy = f"Give it one under {names}. Remove a row of totals, and put units in the headings, as in 'MTTF (yr)'."
        raise ReliaError(f"row {line} has values but no name", sheet.locate(row), remedy)
    if SUMMARY.fullmatch(name):
        remedy = "Remove the row. If it is a component, give it another name."
        raise ReliaError(f"the row '{name}' looks like a summary of the others", sheet.locate(row, name), remedy)
    if name == names.heading.text:
        raise ReliaError("the header is repeated", sheet.locate(row, name), "Keep one header, above all the rows.")
    first = first_rows.setdefault(name.casefold(), line)
    if first != line:
        remedy = "Give each row a name of its own, or keep one row and put the number of units in a column 'count'."
        raise ReliaError(f"'{name}' is listed twice, in rows {first} and {line}", sheet.locate(row, name), remedy)


def _places(sheet: Sheet, row: int, line: str) -> dict[Column, Location]:
    """Where each cell stands in its line."""
    if sheet.source.is_sheet:
        return {column: sheet.locate(row, column=column) for column in sheet.columns}
    places = {}
    end = 0
    for column in sheet.columns:
        cell = column.cells[row]
        start = line.find(cell, end)
        places[column] = Location(sheet.source, sheet.lines[row], max(start, 0) + 1, len(cell))
        if start >= 0:
            end = start + len(cell)
    return places


def _items(sheet: Sheet, names: Column, keys: dict[Column, str]) -> Iterator[Item]:
    units = {column: _unit(sheet, key, column) for column, key in keys.items()}
    _check_titles(sheet, units, keys)
    tidy = _with_points(sheet, [column for column, key in keys.items() if key not in WORDS])
    first_rows: dict[str, int] = {}
    lines = sheet.source.text.split("\n")
    for row, name in enumerate(names.cells):
        given = [column for column in keys if not _is_blank(column.cells[row])]
        if not given and _is_blank(name):  # only a remark
            continue
        _check_name(sheet, row, names, first_rows)
        if not given:
            remedy = "Fill in its figures. If it is a heading or a note, remove the row."
            raise ReliaError(f"the row '{name}' has no figures", sheet.locate(row, name), remedy)
        places = _places(sheet, row, lines[sheet.lines[row] - 1])
        cells: dict[str, Cell] = {}
        for column in given:
            where = places[column]
            key = keys[column]
            if key in cells:
                other = next(other for other in given if keys[other] == key)
                raise ReliaError(f"{name} has both {other} and {column}", where, "Keep one of them.")
            text = tidy.get(column, column.cells)[row]
            if units[column].base:  # a plain share keeps its sign
                text = in_percent_once(text, column.heading.unit_text)
            cells[key] = Cell(text, where, units[column])
        yield Item(" ".join(name.split()), places[names], cells)


def _warn_of_no_repair(sheet: Sheet, items: list[Item]) -> None:
    repaired = [item for item in items if not item.cells.keys().isdisjoint(REPAIRS)]
    never = [
        item.name
        for item in items
        if item.cells.keys().isdisjoint((*REPAIRS, "tests", "model", "reliability", "unreliability"))
    ]
    if repaired and never:
        others = f" and {len(never) - 1} more" if len(never) > 1 else ""
        sheet.warn(f"no repair is given for {never[0]}{others}, so once failed it stays failed")


def open_list(path: str | Path, named_at: Location | None) -> TableFile:
    """Of a workbook's sheets, that is meant which has both names and figures."""
    complete = EXPECTED._replace(forms=[("name", key) for key in (*WAYS_TO_FAIL, "model")])
    return open_table(path, partial(could_hold, expected=complete), named_at, limits.MODEL_BYTES)


def read_list(file: TableFile) -> Sheet:
    sheet = file.sheet(EXPECTED)
    sheet.notes.clear()  # of titles, which are checked with the rows
    return sheet


def read_items(sheet: Sheet, models: Collection[str], warnings: list[str]) -> list[Item]:
    """`models` are the names of the sub-models that a row may follow."""
    names = equipment_columns.name_column(sheet)
    if names is None:
        raise ReliaError("no column names the components", sheet.header(), "Head one 'name', 'tag' or 'component'.")
    items = list(_items(sheet, names, _keys(sheet, models)))
    _warn_of_no_repair(sheet, items)
    warnings.extend(sheet.notes)
    return items
