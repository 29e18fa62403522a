"""The transitions of a square matrix, whose diagonal is checked against its rows."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from reliacli.errors import Location, ReliaError
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, call, in_dependency_order, number
from reliacli.model.tabular.headings import read_heading
from reliacli.model.tabular.matrices.square import BLANKS, Square
from reliacli.model.tabular.numerals import NO_DOUBT, Numerals, in_percent_once
from reliacli.model.tabular.rates import Rates
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.transitions import Row

PRINTED = re.compile(r"([-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?) ?(%?)")
FEWEST_ROUNDED_DIGITS = 3  # a rate written with fewer, such as 0.5, is meant as it stands
FEWEST_ROUNDED_DECIMALS = 2  # of a probability, such as 0.33
SUM_NOISE = 1e-13  # of a row's size: what adding doubles may leave
UNREMARKABLE_GAP = 1e-5  # of a row's size: what relia's own six digits may leave
TRIAL_SHRINKAGE = 0.3  # the most by which a parameter is lowered to try a diagonal; a probability stays one
CHECKED_TIME = 1  # at which cells that read t must fit; at 0 many have no value
TRIAL_TIME = 7  # any other would do


class _Cell(NamedTuple):
    row: int
    column: int
    transition: Row
    value: float  # nan if it has none at the parameters' own values
    trial_value: float  # at other values of the parameters, and at another time
    printed: Decimal | None  # if it is a number, which may have been rounded


class _Sum(NamedTuple):
    total: float
    size: float  # of its terms
    rounding: float

    def is_near(self, target: int) -> bool:
        return not abs(self.total - target) > self.rounding + SUM_NOISE * self.size


@dataclass
class _InOneColumn(Sheet):
    """Cells of a matrix, one below the other, that keep their own places."""

    square: Square = field(kw_only=True)
    places: list[tuple[int, int]] = field(kw_only=True)  # row and column

    def locate(self, row: int, cell: str = "", column: Column | None = None) -> Location:
        return self.square.locate(*self.places[row])


def _filled(square: Square, warnings: list[str]) -> Iterator[tuple[int, int, str]]:
    """Row, column and text of the cells that are not blank, with decimal points."""
    places = [
        (row, column)
        for row, line in enumerate(square.rows)
        for column, cell in enumerate(line.cells[square.margin :])
        if cell != "0" and cell not in BLANKS
    ]
    cells = [square.rows[row].cells[square.margin + column] for row, column in places]
    typed = {index for index, (row, _) in enumerate(places) if cells[index] in square.rows[row].typed}
    texts = Column(read_heading(""), [in_percent_once(cell, square.corner) for cell in cells], typed=typed)
    top = square.rows[0]
    lines = [square.rows[row].where.line for row, _ in places]
    sheet = _InOneColumn(
        top.where.source, top.where.line, lines, [texts], top.likely_decimal, square=square, places=places
    )
    numerals = Numerals(sheet, [texts], "", NO_DOUBT)
    numerals.prefer_points(texts)
    tidy = numerals.expressions(texts)
    warnings.extend(sheet.notes)
    for (row, column), cell in zip(places, tidy):
        yield row, column, cell


def _scope(definitions: dict[str, Expression], time_unit: str, time: int) -> Scope:
    return Scope({}, time_unit, time=Decimal(time), timed=in_dependency_order(definitions, "parameters")).at(time)


def _moved(definitions: dict[str, Expression]) -> dict[str, Expression]:
    """Each parameter that rests on no other is moved by a share of its own, so that no coincidence survives."""
    moved = dict(definitions)
    for place, (name, value) in enumerate(definitions.items()):
        if definitions.keys().isdisjoint(value.names()):
            factor = number(repr(1 - TRIAL_SHRINKAGE / math.sqrt(place + 2)))
            is_zero = value.tree.op == "number" and value.tree.value == 0
            moved[name] = value.derive(factor if is_zero else call("*", value.tree, factor))
    return moved


def _value(expression: Expression, scope: Scope) -> float:
    try:
        return scope.number(expression)
    except ReliaError:  # it is reported when the chain is built, unless --set mends it
        return math.nan


def _cells(square: Square, rates: Rates) -> Iterator[_Cell]:
    definitions = {name: parameter.value for name, parameter in rates.parameters.items()}
    scope = _scope(definitions, rates.time_unit, CHECKED_TIME)
    trial = _scope(_moved(definitions), rates.time_unit, TRIAL_TIME)
    for row, column, text in _filled(square, rates.warnings):
        numeral = PRINTED.fullmatch(text)
        printed = Decimal(numeral[1]).scaleb(-2 if numeral[2] else 0) if numeral else None
        if printed == 0:
            continue
        where = square.rows[row].where if numeral else square.locate(row, column)
        move = Row(square.names[row], square.names[column], text.removeprefix("+"), square.unit, where)
        what = f"the cell {move.source} -> {move.target}"
        expression = syntax.parse(rates.written(move), where, what)
        try:
            expression = expression.check_names(rates.parameters)
        except ReliaError as problem:
            remedy = problem.remedy if rates.parameters else "Write a number, or declare it under 'parameters'."
            raise ReliaError(problem.message, problem.where, remedy) from None
        value = _value(expression, scope)
        yield _Cell(row, column, move, value, _value(expression, trial) if printed is None else value, printed)


class _Matrix:
    def __init__(self, square: Square, rates: Rates) -> None:
        self.square = square
        self.discrete = rates.discrete
        self.target = int(rates.discrete)
        self.rows: list[list[_Cell]] = [[] for _ in square.names]
        self.columns: list[list[_Cell]] = [[] for _ in square.names]
        self.diagonal: dict[int, _Cell] = {}
        self.digits = FEWEST_ROUNDED_DIGITS
        self.decimals = 0
        for cell in _cells(square, rates):
            self.rows[cell.row].append(cell)
            self.columns[cell.column].append(cell)
            if cell.row == cell.column:
                self.diagonal[cell.row] = cell
            if cell.printed is not None:
                _, digits, exponent = cell.printed.as_tuple()
                self.digits = max(self.digits, len(digits))
                self.decimals = max(self.decimals, -int(exponent))

    def _rounding(self, cell: _Cell) -> float:
        """Half the last digit, whether the matrix was printed to so many digits or to so many decimals."""
        if cell.printed is None:
            return 0.0
        last = cell.printed.adjusted() + 1 - self.digits
        if self.decimals >= (FEWEST_ROUNDED_DECIMALS if self.discrete else FEWEST_ROUNDED_DIGITS):
            last = max(last, -self.decimals)
        return abs(cell.value * float(Decimal(1).scaleb(last) / cell.printed)) / 2

    def sum_of(self, cells: list[_Cell]) -> _Sum:
        values = [cell.value for cell in cells]
        return _Sum(math.fsum(values), sum(map(abs, values)), sum(map(self._rounding, cells)))

    def _all_near(self, lines: Iterable[list[_Cell]], target: int) -> bool:
        return all(self.sum_of(cells).is_near(target) for cells in lines)

    def _refuse_row(self, row: int) -> ReliaError:
        where = self.square.locate(row, row)
        total = self.sum_of(self.rows[row]).total
        fault = f"the row '{self.square.names[row]}' sums to {total:.6g}, not {self.target}"
        if self._all_near(self.columns, self.target):
            message = f"the columns of the matrix sum to {self.target}, but {fault}"
            return ReliaError(message, where, "Transpose the matrix: row is from, column is to.")
        if self._all_near(self.rows, 1 - self.target) or self._all_near(self.columns, 1 - self.target):
            kind = "rates: remove 'discrete'" if self.discrete else "probabilities per step: add 'discrete: true'"
            return ReliaError(fault, where, f"The matrix seems to hold {kind}.")
        rule = "1 less the others" if self.discrete else "minus the sum of the others"
        return ReliaError(fault, where, f"Correct the row. Its diagonal cell is {rule}, or blank, or 0.")

    def check(self, warnings: list[str]) -> None:
        for cell in (cell for row in self.rows for cell in row):
            if cell.value < 0 and cell.row != cell.column:
                kind = "probability" if self.discrete else "rate"
                message = f"the {kind} of {cell.transition.source} -> {cell.transition.target} is negative"
                remedy = "Only the diagonal of a matrix of rates is below zero."
                raise ReliaError(message, self.square.locate(cell.row, cell.column), remedy)
        remarks = []
        for row, cells in enumerate(self.rows):
            found = self.sum_of(cells)
            if row not in self.diagonal and not (self.discrete and found.total > 1):
                continue
            if not found.is_near(self.target):
                raise self._refuse_row(row)
            if abs(found.total - self.target) > UNREMARKABLE_GAP * found.size:
                remarks.append(
                    f"{self.square.locate(row, row)}: the row '{self.square.names[row]}' sums to {found.total:.6g}, "
                    f"not {self.target}, which is put down to rounding: the results are no more exact than the matrix"
                )
        warnings.extend(remarks[:1])
        if self.discrete and self._all_near(self.columns, 1) and not self._all_near(self.rows, 1):
            raise self._refuse_row(next(k for k, cells in enumerate(self.rows) if not self._all_near([cells], 1)))

    def coincidences(self) -> Iterator[str]:
        """A warning for each diagonal cell that does not follow its row when the parameters or the time change."""
        for row in self.diagonal:
            tried = self.sum_of([cell._replace(value=cell.trial_value) for cell in self.rows[row]])
            if not tried.is_near(self.target):
                yield (
                    f"{self.square.locate(row, row)}: the row '{self.square.names[row]}' sums to {self.target} only "
                    "at the parameters' own values, or only at some times. Its diagonal cell is not used, and gives "
                    "way when the other cells change: check them, and write it in terms of them or leave it blank"
                )

    def moves(self, row: int) -> Iterator[Row]:
        """The diagonal takes up the rounding of probabilities if it is the largest of them; or else they all do."""
        cells = self.rows[row]
        stay = self.diagonal.get(row)
        if self.discrete and cells and all(cell.printed is not None for cell in cells):
            total = sum(cell.printed or 0 for cell in cells)
            is_shared = stay.value <= max(x.value for x in cells if x is not stay) if stay and cells[1:] else total > 1
            if is_shared and self.square.unit.factor == 1:
                divisor = "" if total == 1 else f"/{total}"
                yield from (cell.transition._replace(rate=f"{cell.printed}{divisor}") for cell in cells)
                return
        yield from (cell.transition for cell in cells if cell is not stay)


def matrix_transitions(square: Square, rates: Rates) -> Iterator[Row]:
    matrix = _Matrix(square, rates)
    matrix.check(rates.warnings)
    rates.warnings.extend(islice(matrix.coincidences(), 1))
    for row in range(len(square.names)):
        yield from matrix.moves(row)
