"""Read a model that lists its states and transitions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import text
from reliacli.model.definition import ONE_MOVE_REMEDY, DistributionSpec, Event, StateSystem, Transition, unstated
from reliacli.model.expressions.tree import Expression, call, number
from reliacli.model.readers.yaml.document import Entry, section
from reliacli.model.readers.yaml.events import read_schedules
from reliacli.model.readers.yaml.named_clocks import Clocks
from reliacli.model.readers.yaml.value_reader import ValueReader

if TYPE_CHECKING:
    from reliacli.model.tabular.matrices.pasted import MatrixRow
    from reliacli.model.tabular.rates import Rates
    from reliacli.model.tabular.transitions import Row

KEYS = ("states", "initial", "up", "down", "failed", "groups", "rewards", "transitions", "clocks", "events", "discrete")
ARROW = re.compile(r"\s*(?:[-–—]+>|[→⟶➔])\s*")
ONE_LINE_MATRIX = re.compile(r".*\[.*\][\s);]*|.*;.*[^.]{5}|.*\s[-+0-9.e]*[0-9]")  # which ends as no file's name does
TRANSITION_KEYS = ("from", "to", "rate")
LOST_SHOWN = 10  # unreachable states that a warning names, to keep it to a line or two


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


class _Reader:
    def __init__(self, fields: dict[str, Entry], values: ValueReader, folder: Path) -> None:
        self.fields = fields
        self.values = values
        self.folder = folder
        self.discrete = "discrete" in fields and fields["discrete"].flag("'discrete'")
        self.clocks = Clocks(fields, values)
        self.clock_users: dict[tuple[int, str], str] = {}  # the transition that uses a clock, by state and clock
        self.index: dict[str, int] = {}
        self.places: list[Location] = []
        self.closed = "states" in fields  # whether an unseen name is an error rather than a new state
        for entry in fields["states"].items("'states'") if self.closed else []:
            if (name := entry.text("a state")) in self.index:
                raise ReliaError(f"duplicate state '{name}'", entry.where, "List each state once.")
            self.index[name] = len(self.index)
            self.places.append(entry.where)

    def state(self, name: str, where: Location) -> int:
        if name not in self.index:
            if self.closed:
                remedy = "Write a list in brackets: [a, b]." if "," in name else suggest(name, self.index, "states")
                raise ReliaError(f"unknown state '{name}'", where, remedy)
            self.index[name] = len(self.index)
            self.places.append(where)
        return self.index[name]

    def subset(self, entry: Entry, what: str) -> frozenset[int]:
        return frozenset(self.state(item.text("a state"), item.where) for item in entry.items(what))

    def rates(self, warnings: list[str]) -> Rates:
        from reliacli.model.tabular.rates import Rates

        return Rates(self.values.parameters, self.values.time_unit, self.discrete, warnings)

    def matrix_rows(self, rows: list[MatrixRow], where: Location, rates: Rates) -> Iterator[Row]:
        from reliacli.model.tabular.matrices.row_sums import matrix_transitions
        from reliacli.model.tabular.matrices.square import square_of

        square = square_of(rows, where, list(self.index), self.values.parameters, rates.warnings)
        for name, row in zip(square.names, square.rows):
            self.state(name, row.where)
        return matrix_transitions(square, rates)

    def file_rows(self, path: Path, named_at: Location, rates: Rates) -> Iterator[Row]:
        from reliacli.model.tabular.matrices.matrix_file import is_list, open_transitions, rows_of
        from reliacli.model.tabular.transitions import read_transitions

        file = open_transitions(path, named_at)
        if is_list(file.source):
            return read_transitions(file, rates.warnings)
        return self.matrix_rows(rows_of(file), named_at, rates)

    def table_rows(self, given: Entry, warnings: list[str]) -> Iterator[list[Entry]]:
        rates = self.rates(warnings)
        if isinstance(given.value, list) or _is_pasted(str(given.value), self.folder):
            rows = self.matrix_rows(_written_rows(given), given.where, rates)
        else:
            rows = self.file_rows(text.beside(self.folder, str(given.value), given.where), given.where, rates)
        for row in rows:
            yield [Entry(cell, row.where, row.where) for cell in (row.source, row.target, rates.written(row))]

    def rows(self, warnings: list[str]) -> Iterator[list[Entry]]:
        """From, to and rate of each transition, in whichever form they are written."""
        given = self.fields["transitions"]
        if _is_table(given):
            yield from self.table_rows(given, warnings)
        elif isinstance(given.value, list):
            for item in given.value:
                yield _ends_and_timing(item)
        else:
            for key, timing in given.mapping("'transitions'").items():
                ends = ARROW.split(key)
                where = timing.key
                if len(ends) != 2 or not all(ends):
                    raise ReliaError(f"'{key}' is not a transition", where, "Write it as 'from -> to: rate'.")
                source = Entry(ends[0], where.within(0, len(ends[0])), where)
                target = Entry(ends[1], where.within(len(key) - len(ends[1]), len(key)), where)
                yield [source, target, timing]

    def by_named_clock(self, given: Entry, source: int, label: str) -> Expression | DistributionSpec:
        entry = given.fields(label, ("clock",), ("clock",))["clock"]
        clock = self.clocks.named_by(entry, label)
        first = self.clock_users.setdefault((source, clock.name), label)
        if first != label:
            message = f"two moves of one state use the clock '{clock.name}': {first} and {label}"
            raise ReliaError(message, entry.where, ONE_MOVE_REMEDY)
        return clock.rate or clock

    def transitions(self, warnings: list[str]) -> tuple[Transition, ...]:
        found: dict[tuple[int, int], Transition] = {}
        for start, end, given in self.rows(warnings):
            tail, head = start.text("a state"), end.text("a state")
            pair = self.state(tail, start.where), self.state(head, end.where)
            label = f"{tail} -> {head}"
            if pair in found:
                remedy = f"It is first given on line {found[pair].where.line}. If both are meant, add the rates."
                raise ReliaError(f"duplicate transition {label}", start.key, remedy)
            timing: Expression | DistributionSpec
            if self.discrete:
                timing = self.values.plain(given, f"the probability of {label}")
            elif isinstance(given.value, dict) and "clock" in given.value:
                timing = self.by_named_clock(given, pair[0], label)
            elif isinstance(given.value, dict):
                timing = self.values.timing(given, label)
            else:
                timing = self.values.rate(given, f"the rate of {label}")
            found[pair] = Transition(*pair, timing, start.key)
        restarting = {move.source for move in found.values() if move.has_own_clock}
        for move in found.values():
            is_idle = isinstance(move.timing, Expression) and move.source not in restarting
            if move.source == move.target and is_idle and not self.discrete:
                warnings.append(f"{move.where}: a rate from a state to itself changes nothing")
        return tuple(found.values())

    def events(self) -> Iterator[Event]:
        for name, every, first, chance, given in read_schedules(self.fields, self.values):
            moves = []
            for tail, entry in given.mapping(f"the moves of {name}").items():
                source = self.state(tail, entry.key)
                if isinstance(entry.value, dict):
                    for head, share in entry.value.items():
                        written = self.values.plain(share, f"the probability of {tail} -> {head} in {name}")
                        weight = written.derive(call("*", written.tree, chance.tree))
                        moves.append(Transition(source, self.state(head, share.key), weight, share.key))
                else:
                    moves.append(Transition(source, self.state(entry.text("a state"), entry.where), chance, entry.key))
            yield Event(name, every, first, moves=tuple(moves))

    def initial(self, where: Location) -> dict[int, Expression]:
        entry = self.fields.get("initial")
        if entry is not None and isinstance(entry.value, dict) and entry.value:
            return {
                self.state(name, share.key): self.values.plain(share, f"the initial probability of {name}")
                for name, share in entry.value.items()
            }
        first = 0 if entry is None else self.state(entry.text("'initial'"), entry.where)
        return {first: Expression(number(1), "1", where, "the initial probability")}

    def down(self) -> frozenset[int]:
        names = list(self.index)
        everything = frozenset(self.index.values())
        sets = {key: self.subset(self.fields[key], f"'{key}'") for key in ("up", "down") if key in self.fields}
        if not sets:
            return frozenset()
        if len(sets) == 2:
            if both := sets["up"] & sets["down"]:
                message = f"the state '{names[min(both)]}' is both up and down"
                raise ReliaError(message, self.fields["down"].key, "Keep it in one list.")
            if neither := everything - sets["up"] - sets["down"]:
                message = f"the state '{names[min(neither)]}' is neither up nor down"
                raise ReliaError(message, self.fields["down"].key, "Add it to one list, or give only one list.")
        return sets["down"] if "down" in sets else everything - sets["up"]


def _unreachable(system: StateSystem) -> list[int]:
    """As written, whatever the rates come to."""
    successors: list[list[int]] = [[] for _ in system.states]
    for move in (*system.transitions, *(move for event in system.events for move in event.moves)):
        successors[move.source].append(move.target)
    seen = set(system.initial)
    pending = list(system.initial)
    while pending:
        for state in successors[pending.pop()]:
            if state not in seen:
                seen.add(state)
                pending.append(state)
    return [state for state in range(len(successors)) if state not in seen]


def read(root: Entry, values: ValueReader, folder: Path, warnings: list[str]) -> StateSystem:
    fields = root.mapping("the model")
    reader = _Reader(fields, values, folder)
    transitions = reader.transitions(warnings) if "transitions" in fields else ()
    if not reader.index:
        raise ReliaError("the model has no states", root.where, "Add transitions such as 'working -> failed: 1e-3'.")
    reader.clocks.check_all_used("failed -> working: {clock: NAME}")
    reader.closed = True
    down = reader.down()
    groups = {}
    for name, entry in section(fields, "groups").items():
        if name in reader.index:
            raise ReliaError(f"the group '{name}' has the name of a state", entry.key, "Rename the group.")
        groups[name] = reader.subset(entry, f"the group {name}")
    rewards = {
        name: {
            reader.state(state, value.key): values.plain(value, f"the reward {name} in {state}")
            for state, value in entry.mapping(f"the reward {name}").items()
        }
        for name, entry in section(fields, "rewards").items()
    }
    failed = reader.subset(fields["failed"], "'failed'") if "failed" in fields else down
    initial = reader.initial(root.where)
    events = tuple(reader.events())
    states = tuple(reader.index)
    system = StateSystem(states, initial, down, failed, groups, rewards, transitions, events, reader.discrete)
    if "up" not in fields and "down" not in fields:
        lack = unstated(root.where, "the model does not say which states are up", "Add 'up: [...]' or 'down: [...]'.")
        system = replace(system, unstated_down=lack)
    if lost := _unreachable(system):
        others = f", nor can {', '.join(states[state] for state in lost[1:LOST_SHOWN])}" if len(lost) > 1 else ""
        message = f"the state '{states[lost[0]]}' is unreachable: it cannot be entered from the initial state"
        warnings.append(f"{reader.places[lost[0]]}: {message}{others}{', ...' if len(lost) > LOST_SHOWN else ''}")
    if not transitions and not events:
        warnings.append(f"{root.where}: the model has no transitions")
    return system
