"""Read a model that lists its states and transitions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.definition import ONE_MOVE_REMEDY, DistributionSpec, Event, StateSystem, Transition, unstated
from reliacli.model.expressions.tree import Expression, call, number
from reliacli.model.readers.yaml.document import Entry, section, switched_on
from reliacli.model.readers.yaml.events import read_schedules
from reliacli.model.readers.yaml.listed.transition_rows import TransitionRows
from reliacli.model.readers.yaml.named_clocks import Clocks
from reliacli.model.readers.yaml.value_reader import ValueReader

KEYS = ("states", "initial", "up", "down", "failed", "groups", "rewards", "transitions", "clocks", "events", "discrete")
LOST_SHOWN = 10  # unreachable states that a warning names, to keep it to a line or two


class _Reader:
    def __init__(self, fields: dict[str, Entry], values: ValueReader, folder: Path) -> None:
        self.fields = fields
        self.values = values
        self.folder = folder
        self.discrete = switched_on(fields, "discrete")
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

    def by_named_clock(self, given: Entry, source: int, label: str) -> Expression | DistributionSpec:
        entry = given.fields(label, ("clock",), ("clock",))["clock"]
        clock = self.clocks.named_by(entry, label)
        first = self.clock_users.setdefault((source, clock.name), label)
        if first != label:
            message = f"two moves of one state use the clock '{clock.name}': {first} and {label}"
            raise ReliaError(message, entry.where, ONE_MOVE_REMEDY)
        return clock.rate or clock

    def transitions(self, warnings: list[str]) -> tuple[Transition, ...]:
        rows = TransitionRows(self.values, self.folder, self.discrete, list(self.index), self.state, warnings)
        found: dict[tuple[int, int], Transition] = {}
        for start, end, given in rows.of(self.fields["transitions"]):
            tail = start.text("a state")
            head = end.text("a state")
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


def _doubts(system: StateSystem, root: Entry, places: list[Location]) -> Iterator[str]:
    """`places` are where the states are first named."""
    states = system.states
    if lost := _unreachable(system):
        others = f", nor can {', '.join(states[state] for state in lost[1:LOST_SHOWN])}" if len(lost) > 1 else ""
        message = f"the state '{states[lost[0]]}' is unreachable: it cannot be entered from the initial state"
        yield f"{places[lost[0]]}: {message}{others}{', ...' if len(lost) > LOST_SHOWN else ''}"
    if not system.transitions and not system.events:
        yield f"{root.where}: the model has no transitions"
    for key, entry in root.mapping("the model").items():
        if key in ("up", "down", "failed") and entry.value == "":
            yield f"{entry.key}: '{key}' names no state; if that is meant, write '{key}: []'"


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
    warnings.extend(_doubts(system, root, reader.places))
    return system
