"""YAML as located text: no scalar is given a type until the model format asks for one."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from reliacli import limits
from reliacli.errors import Location, ReliaError, Source, suggest

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
TRUE_WORDS = ("true", "yes", "on")
FALSE_WORDS = ("false", "no", "off")
PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "seq", "map"))}


@dataclass(frozen=True, slots=True)
class Entry:
    """Text, a list or a mapping; `key` is where a mapping names it."""

    value: str | list[Entry] | dict[str, Entry]
    where: Location
    key: Location

    def text(self, what: str) -> str:
        if not isinstance(self.value, str):
            raise ReliaError(f"{what} must be a single value, not a list or a mapping", self.where)
        if not self.value.strip():
            raise ReliaError(f"{what} is empty", self.key, "Give a value after the colon.")
        return self.value.strip()

    def items(self, what: str) -> list[Entry]:
        """A list; a single value counts as a list of one."""
        if isinstance(self.value, dict):
            raise ReliaError(f"{what} must be a list, such as [a, b]", self.where)
        if isinstance(self.value, list):
            return self.value
        return [self] if self.value else []

    def mapping(self, what: str) -> dict[str, Entry]:
        if self.value == "":
            return {}
        if not isinstance(self.value, dict):
            remedy = "Write 'name: value' pairs, with a space after each colon."
            raise ReliaError(f"{what} must be a mapping", self.where, remedy)
        return self.value

    def fields(self, what: str, known: Collection[str], required: Collection[str] = ()) -> dict[str, Entry]:
        """A mapping whose keys the format prescribes."""
        found = self.mapping(what)
        for name, entry in found.items():
            if name not in known:
                remedy = "Put a space after the colon." if ":" in name else suggest(name, known, "keys")
                raise ReliaError(f"unknown key '{name}' in {what}", entry.key, remedy)
        for name in required:
            if name not in found:
                raise ReliaError(f"{what} has no '{name}'", self.where, f"It needs: {', '.join(required)}.")
        return found

    def flag(self, what: str) -> bool:
        word = self.text(what).lower()
        if word not in TRUE_WORDS + FALSE_WORDS:
            raise ReliaError(f"{what} must be true or false", self.where)
        return word in TRUE_WORDS


def section(fields: dict[str, Entry], name: str) -> dict[str, Entry]:
    """An optional mapping within another."""
    return fields[name].mapping(f"'{name}'") if name in fields else {}


def switched_on(fields: dict[str, Entry], name: str) -> bool:
    """An optional flag, which is off unless it is given."""
    return name in fields and fields[name].flag(f"'{name}'")


def one_of(fields: dict[str, Entry], names: Collection[str], what: str) -> str | None:
    """Which of several keys that exclude each other is given."""
    given = [name for name in fields if name in names]
    if len(given) > 1:
        raise ReliaError(f"{what} has both '{given[0]}' and '{given[1]}'", fields[given[1]].key, "Keep one of them.")
    return given[0] if given else None


def _style(event: Any) -> str:
    """The sign that opens a scalar, such as a quote. Empty for a plain one, and for any other event."""
    return (event.style or "") if isinstance(event, yaml.ScalarEvent) else ""


@dataclass
class _Composer:
    source: Source
    events: Iterator[Any]
    anchors: dict[str, tuple[Entry, int]] = field(default_factory=dict)
    size: int = 0

    def locate(self, event: Any) -> Location:
        start = event.start_mark
        end = event.end_mark
        quoted = 1 if _style(event) in ("'", '"') else 0
        width = end.column - start.column - 2 * quoted if end.line == start.line else 0
        return Location(self.source, start.line + 1, start.column + 1 + quoted, width)

    def entry(self, event: Any, depth: int, key: Location | None = None) -> Entry:
        where = self.locate(event)
        before = self.size
        self.size += 1
        value: str | list[Entry] | dict[str, Entry]
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                remedy = f"Define &{event.anchor} before its use, and not around it."
                raise ReliaError(f"unknown alias *{event.anchor}", where, remedy)
            anchored, size = self.anchors[str(event.anchor)]
            self.size += size
            limits.enforce(self.size, limits.NODES, "values once aliases are expanded", where)
            return Entry(anchored.value, anchored.where, key or where)
        if event.tag not in PLAIN_TAGS:
            raise ReliaError(f"YAML tags such as {event.tag} are not read", where, "Remove the tag or quote the text.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        else:
            limits.enforce(depth, limits.NESTING, "levels of nesting", where)
            if isinstance(event, yaml.SequenceStartEvent):
                value = [self.entry(child, depth + 1) for child in self.children()]
            else:
                value = self.mapping(depth + 1, bool(event.flow_style))
        if self.size > limits.NODES:
            limits.enforce(self.size, limits.NODES, "values", where, "Long lists of transitions can go in a CSV file.")
        entry = Entry(value, where, key or where)
        if event.anchor:
            self.anchors[event.anchor] = entry, self.size - before
        return entry

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int, in_braces: bool) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        merged: dict[str, Entry] = {}
        previous: Entry | None = None
        for event in self.children():
            key = self.entry(event, depth)
            name = key.text("a key")
            entry = self.entry(next(self.events), depth, key.where)
            if in_braces and previous is not None and entry.value == "":
                _refuse_split_value(previous, name)
            previous = entry
            if name == "<<" and not _style(event):
                for base in entry.value if isinstance(entry.value, list) else [entry]:
                    merged |= {k: v for k, v in base.mapping("what << merges").items() if k not in merged}
            elif name in found:
                remedy = f"It is first given on line {found[name].key.line}. Keep one of the two."
                raise ReliaError(f"duplicate key '{name}'", key.where, remedy)
            else:
                found[name] = entry
        return merged | found


def _refuse_split_value(previous: Entry, rest: str) -> None:
    """Inside braces a comma ends a value, and what follows it becomes a key without one."""
    if not isinstance(previous.value, str):
        return
    if previous.value.count("(") > previous.value.count(")"):
        remedy = 'Put the whole expression in quotes, as in {rate: "if(a, b, c)"}.'
        raise ReliaError("an unquoted comma inside {...} ends the value too early", previous.where, remedy)
    if previous.value[-1:].isdigit() and rest[0].isdigit():
        remedy = "Write decimals with a point (0.05) and no thousands separator."
        raise ReliaError(f"a comma in the number {previous.value},{rest}", previous.where, remedy)


def _syntax_error(source: Source, problem: yaml.YAMLError) -> ReliaError:
    mark = getattr(problem, "problem_mark", None)
    if mark is None:
        bad = yaml.reader.Reader.NON_PRINTABLE.search(source.text)
        where = Location(source, source.text.count("\n", 0, bad.start() if bad else 0) + 1)
        return ReliaError("a control character in the file", where, "Remove it, or save the file as plain text.")
    lines = source.text.rstrip("\n").split("\n")
    line = lines[min(mark.line, len(lines) - 1)]
    if "\t" in line[: len(line) - len(line.lstrip())]:
        where = Location(source, min(mark.line + 1, len(lines)), line.index("\t") + 1)
        return ReliaError("a tab in the indentation", where, "YAML indents with spaces: replace the tabs.")
    context = getattr(problem, "context_mark", None)
    if context is not None and (mark.line >= len(lines) or isinstance(problem, yaml.scanner.ScannerError)):
        mark = context
    remedy = "Check the indentation, the brackets and the space after each colon; quote text that holds ': ' or ','."
    cause = " ".join(filter(None, (getattr(problem, "problem", ""), getattr(problem, "context", ""))))
    return ReliaError(f"not valid YAML: {cause}", Location(source, mark.line + 1, mark.column + 1), remedy)


def parse(source: Source) -> Entry:
    composer = _Composer(source, yaml.parse(source.text, Loader=LOADER))
    documents = []
    try:
        for event in composer.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(composer.entry(next(composer.events), 0))
    except yaml.YAMLError as problem:
        raise _syntax_error(source, problem) from None
    documents = [document for document in documents if document.value != ""]
    if not documents:
        raise ReliaError(f"{source.name}: the file is empty", remedy="`relia new` writes a model to start from.")
    if len(documents) > 1:
        raise ReliaError("a second YAML document", documents[1].where, "Keep one model in each file.")
    return documents[0]
