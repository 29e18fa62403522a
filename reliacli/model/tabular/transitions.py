"""Read a table of transitions: from, to and rate, with the rate's unit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from reliacli.errors import Location, ReliaError
from reliacli.model.tabular.delimited import Expected, no_header
from reliacli.model.tabular.heading_units import PLAIN, Unit, may_be_unit, names
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.measurement import find_unit_column, units_by_cell
from reliacli.model.tabular.numerals import NO_DOUBT, Numerals, in_percent_once, is_number, is_numeric
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.status import NO, YES
from reliacli.model.tabular.table_files import TableFile
from reliacli.model.tabular.vocabulary import IF_NO_BEARING, REMARKS, is_identifier, is_numbering, is_row_names

ENDS = ("from", "to", "rate")
FACTORS = names(
    "probability, prob, p, chance, factor, multiplier, multiplicity, weight, scale, count, n, qty, quantity, "
    "coverage, share, fraction, branching, units, number"
)
SWITCHES = names("enabled, enable, active, include, included, use, used, on, valid, apply")
OFF_SWITCHES = names("disabled, disable, inactive, exclude, excluded, ignore, skip, deleted")
TIMINGS = names("distribution, dist, law, shape, delay")
OFF_WORDS = names("off, disabled, inactive, excluded, deleted, obsolete, unused")
CLOCKS = re.compile("weibull|lognormal|deterministic|erlang|gamma|uniform")
NEUTRAL = YES | {"100%", "100 %", "on", "x", "exp", "exponential", "always"}
# With one of these, a heading is about where a rate came from, as in 'error factor' and 'number of failures'.
PROVENANCE = names("error, uncertainty, page, table, source, reference, ref, failures, events, observed, sample")
PLAIN_FACTORS = names("probability, prob, factor, multiplier, multiplicity, coverage")  # whatever their cells are
GUARDS = names("guard, when, condition")
COMPARISON = re.compile("[<>=]")
REMOVE_ROWS = "Remove the rows that do not apply, and then the column."


class Row(NamedTuple):
    source: str
    target: str
    rate: str
    unit: Unit
    where: Location


def _role(heading: Heading) -> str:
    return next((name for name in (heading.name, heading.stem) if name in ENDS), "")


EXPECTED = Expected(_role, [ENDS])


def _column(sheet: Sheet, name: str) -> Column:
    found = [column for column in sheet.columns if column.name == name]
    found = found or [column for column in sheet.columns if column.heading.stem == name]
    if not found:
        raise no_header(sheet.header(), EXPECTED)
    if len(found) > 1:
        raise ReliaError(f"two columns give the {name}", sheet.header(found[1]), "Rename one.")
    return found[0]


def _is_factor(column: Column) -> bool:
    heading = column.heading
    if not heading.words & FACTORS or heading.words & PROVENANCE or heading.unit is None:
        return False
    is_percentage = all(cell.endswith("%") for cell in column.filled)
    return is_numeric(column) or is_percentage or bool(heading.words & PLAIN_FACTORS)


def _is_switch(column: Column, headings: frozenset[str]) -> bool:
    """Judged by its cells too: a 'use case' or a 'based on' holds prose."""
    has_settings = column.filled <= NEUTRAL | NO | OFF_WORDS
    return column.name in headings or (bool(column.heading.words & headings) and has_settings)


def _check_heading(sheet: Sheet, rates: Column) -> Unit:
    unit = rates.heading.unit
    written = rates.heading.unit_text
    where = sheet.header(rates)
    if unit is None and not may_be_unit(written):
        sheet.warn(f"'{written}' in the heading {rates} is not a known unit: the rates are taken in the model's own")
        return PLAIN
    if unit is None:
        remedy = "Write one such as (1/h), (per year), (1/1000 h) or (FIT), or none for the model's own."
        raise ReliaError(f"unknown unit '{written}' in the heading {rates}", where, remedy)
    if unit.power > 0:
        remedy = f"For rates write (1/{unit.base}). For mean times, write cells such as 1/(500 h) under a plain 'rate'."
        raise ReliaError(f"'{written}' in the heading {rates} is not a unit of rate", where, remedy)
    sheet.warn_of_doubtful_unit(rates)
    return unit


def _account_for(sheet: Sheet, column: Column) -> None:
    """A column that is not used must not be one that scales, switches or times a transition."""
    words = column.heading.words
    if words & REMARKS or not column.filled or is_row_names(sheet, column):
        return
    may_be_serial = column is sheet.columns[0] or column.name == "number"
    is_serial = is_identifier(column) or (may_be_serial and (column.numbers_the_rows or is_numbering(column)))
    if _is_switch(column, OFF_SWITCHES):
        changing = column.filled - NO
        remedy = REMOVE_ROWS
    elif _is_switch(column, SWITCHES):
        changing = column.values - NEUTRAL
        remedy = REMOVE_ROWS
    elif _is_factor(column) and not is_serial:
        changing = column.filled - NEUTRAL
        remedy = "Multiply it into the rate, as in 0.9*2e-3, and remove the column."
    elif column.name in TIMINGS or (column.name in GUARDS and any(map(COMPARISON.search, column.filled))):
        changing = column.filled - NEUTRAL
        remedy = "A table holds constant rates; write the others in the model file."
    else:
        changing = frozenset(value for value in column.filled if value in OFF_WORDS or CLOCKS.fullmatch(value))
        remedy = "Every row is read as a constant rate that applies; write the others in the model file."
        if not changing and not is_serial:
            sheet.warn(f"the column {column} is not used: every row applies, at its rate as written. {IF_NO_BEARING}")
    if changing:
        row = column.first_row(changing)
        message = f"the column {column} would change the transition in row {sheet.lines[row]}"
        raise ReliaError(message, sheet.locate(row, column.cells[row]), f"{remedy} {IF_NO_BEARING}")


def _units_by_row(sheet: Sheet, column: Column, rates: Column) -> list[Unit]:
    meanings = units_by_cell(sheet, column, rates, -1)
    for row, (cell, rate) in enumerate(zip(column.cells, rates.cells)):
        if cell.casefold() in MISSING and not meanings[cell].base and is_number(rate):
            sheet.warn(f"a rate with nothing in {column} is taken in the model's own unit", row, column)
            break
    return [meanings[cell] for cell in column.cells]


def read_transitions(file: TableFile, warnings: list[str]) -> Iterator[Row]:
    sheet = file.sheet(EXPECTED)
    sources, targets, rates = (_column(sheet, name) for name in ENDS)
    headed = _check_heading(sheet, rates)
    others = [column for column in sheet.columns if column not in (sources, targets, rates)]
    row_units = [headed] * len(sheet.lines)
    unit_texts = [rates.heading.unit_text] * len(sheet.lines)
    if unit_column := find_unit_column(sheet, others):
        others.remove(unit_column)
        row_units = _units_by_row(sheet, unit_column, rates)
        unit_texts = [f"{rates.heading.unit_text} {cell}" for cell in unit_column.cells]
    for column in others:
        _account_for(sheet, column)
    rates.cells = list(map(in_percent_once, rates.cells, unit_texts))
    cells = Numerals(sheet, [rates], "", NO_DOUBT).expressions(rates)
    warnings.extend(sheet.notes)
    for row, (source, target, rate, unit) in enumerate(zip(sources.cells, targets.cells, cells, row_units)):
        where = sheet.locate(row, column=rates)
        for name, cell in zip(ENDS, (source, target, rate)):
            if not cell:
                where = sheet.locate(row, column=_column(sheet, name))
                raise ReliaError(f"the '{name}' in row {where.line} is empty", where, "Correct the row or remove it.")
        yield Row(source, target, rate, unit, where)
