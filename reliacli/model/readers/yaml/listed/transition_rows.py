"""The ways to write listed transitions: pairs with an arrow, a list, a matrix, or the name of a table's file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING

from reliacli.errors import Location, ReliaError
from reliacli.model import text
from reliacli.model.readers.yaml.document import Entry
from reliacli.model.readers.yaml.value_reader import ValueReader

if TYPE_CHECKING:
    from reliacli.model.tabular.matrices.pasted import MatrixRow
    from reliacli.model.tabular.rates import Rates
    from reliacli.model.tabular.transitions import Row

ARROW = re.compile(r"\s*(?:[-–—]+>|[→⟶➔])\s*")
OTHER_ARROW = re.compile(r"<[-–—]+>|[-–—]+>>+(?!\S)")  # part of it is taken for a name, rightly in T<->hot
ONE_LINE_MATRIX = re.compile(r".*\[.*\][\s);]*|.*;.*[^.]{5}|.*\s[-+0-9.e]*[0-9]")  # which ends as no file's name does
TRANSITION_KEYS = ("from", "to", "rate")


def _ends_and_timing(item: Entry) -> list[Entry]:
    """Of a transition in a list, where 'clock: name' may stand for 'rate: {clock: name}'."""
    fields = item.fields("a transition", (*TRANSITION_KEYS, "clock"), ("from", "to"))
    if "clock" not in fields:
        return [item.fields("a transition", TRANSITION_KEYS, TRANSITION_KEYS)[name] for name in TRANSITION_KEYS]
    clock = fields["clock"]
    if "rate" in fields:
        raise ReliaError("a transition has both a rate and a clock", clock.key, "Keep one of them.")
    return [fields["from"], fields["to"], Entry({"clock": clock}, clock.where, clock.key)]


def _is_table(given: Entry) -> bool:
    """Whether the transitions are a matrix or a file's name."""
    if isinstance(given.value, dict) or not given.value:
        return False
    if isinstance(given.value, str):
        return not ARROW.search(given.value)
    first = given.value[0].value
    return isinstance(first, list) or (isinstance(first, str) and bool(first) and not ARROW.search(first))


def _is_pasted(value: str, folder: Path) -> bool:
    return "\n" in value.strip() or (bool(ONE_LINE_MATRIX.fullmatch(value.strip())) and not isfile(folder / value))


def _written_rows(given: Entry) -> list[MatrixRow]:
    """Of a matrix in the model file: a block of text, a list of lines, or a list of lists."""
    from reliacli.model.tabular.matrices.pasted import MatrixRow, located_lines, split_rows

    if isinstance(given.value, str):
        rows = split_rows(located_lines(given.value, given.where))
        if len(rows) == 1 and "[" not in given.value:
            remedy = "Write 'transitions: |' above the rows, so that YAML keeps them apart."
            raise ReliaError("the matrix has only one row", given.where, remedy)
        return rows
    items = given.items("'transitions'")
    lists = [item.items("a row of the matrix") for item in items]
    cells = [[cell.text("a cell of the matrix") if cell.value else "" for cell in row] for row in lists]
    if any(len(row) > 1 for row in cells):
        return [MatrixRow(row, item.where) for row, item in zip(cells, items)]
    lines = ["".join(row) for row in cells]
    opening = given.where.source.text.split("\n")[given.where.line - 1][given.where.column - 1]
    if opening == "[" and any(";" in line for line in lines):
        return split_rows([(f"[{', '.join(lines)}]", given.where)])  # YAML has cut MATLAB's rows at their commas
    return split_rows([(line, item.where) for line, item in zip(lines, items)])


def _by_arrow(key: str, timing: Entry, warnings: list[str]) -> list[Entry]:
    ends = ARROW.split(key)
    where = timing.key
    if len(ends) != 2 or not all(ends):
        raise ReliaError(f"'{key}' is not a transition", where, "Write it as 'from -> to: rate'.")
    if any(map(OTHER_ARROW.fullmatch, key.split())):
        raise ReliaError(f"'{key}' is not a transition", where, "Write each direction as 'from -> to: rate'.")
    if OTHER_ARROW.search(key):
        warnings.append(
            f"{where}: '{key}' is read as one transition, from '{ends[0]}' to '{ends[1]}'. If that is meant, put "
            "spaces round the arrow; if not, write each direction as 'from -> to: rate'"
        )
    source = Entry(ends[0], where.within(0, len(ends[0])), where)
    target = Entry(ends[1], where.within(len(key) - len(ends[1]), len(key)), where)
    return [source, target, timing]


@dataclass(frozen=True)
class TransitionRows:
    values: ValueReader
    folder: Path
    discrete: bool
    listed_states: list[str]  # under 'states'
    declare_state: Callable[[str, Location], int]  # a matrix names its states, even those without a transition
    warnings: list[str]

    def of(self, given: Entry) -> Iterator[list[Entry]]:
        """From, to and rate of each transition."""
        if _is_table(given):
            return self._of_table(given)
        if isinstance(given.value, list):
            return map(_ends_and_timing, given.value)
        return (_by_arrow(key, timing, self.warnings) for key, timing in given.mapping("'transitions'").items())

    def _of_table(self, given: Entry) -> Iterator[list[Entry]]:
        from reliacli.model.tabular.rates import Rates

        rates = Rates(self.values.parameters, self.values.time_unit, self.discrete, self.warnings)
        if isinstance(given.value, list) or _is_pasted(str(given.value), self.folder):
            rows = self._of_matrix(_written_rows(given), given.where, rates)
        else:
            rows = self._of_file(text.beside(self.folder, str(given.value), given.where), given.where, rates)
        for row in rows:
            yield [Entry(cell, row.where, row.where) for cell in (row.source, row.target, rates.written(row))]

    def _of_file(self, path: Path, named_at: Location, rates: Rates) -> Iterator[Row]:
        from reliacli.model.tabular.matrices.matrix_file import is_list, open_transitions, rows_of
        from reliacli.model.tabular.transitions import read_transitions

        file = open_transitions(path, named_at)
        if is_list(file.source):
            return read_transitions(file, self.warnings)
        return self._of_matrix(rows_of(file), named_at, rates)

    def _of_matrix(self, rows: list[MatrixRow], where: Location, rates: Rates) -> Iterator[Row]:
        from reliacli.model.tabular.matrices.row_sums import matrix_transitions
        from reliacli.model.tabular.matrices.square import square_of

        square = square_of(rows, where, self.listed_states, self.values.parameters, self.warnings)
        for name, row in zip(square.names, square.rows):
            self.declare_state(name, row.where)
        return matrix_transitions(square, rates)
