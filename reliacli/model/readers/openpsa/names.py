"""What the files define, and which definition a reference means."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from reliacli.errors import ReliaError, suggest
from reliacli.model.readers.openpsa.elements import Element

CONTAINERS = {"opsa-mef", "define-fault-tree", "define-component", "model-data"}
EVENTS = ("gate", "basic-event", "house-event")
DEFINITIONS = {f"define-{kind}" for kind in (*EVENTS, "parameter", "CCF-group")}


def definitions_in(container: Element, path: tuple[str, ...] = (), private: bool = False) -> Iterator[Definition]:
    for element in container.children:
        is_private = element.attributes.get("role", "private" if private else "public") == "private"
        if element.tag in CONTAINERS:
            named = element.tag.startswith("define-") and "name" in element.attributes
            yield from definitions_in(element, (*path, element.attribute("name")) if named else path, is_private)
        elif element.tag in DEFINITIONS:
            yield Definition(element, (*path, element.attribute("name")), is_private)
        else:
            element.refuse()


class Definition(NamedTuple):
    element: Element
    path: tuple[str, ...]  # the containers' names, then its own
    is_private: bool

    @property
    def kind(self) -> str:
        return self.element.tag.removeprefix("define-")

    @property
    def has_bare_name(self) -> bool:
        """Whether it is known to the whole model without a path."""
        return not self.is_private or len(self.path) == 1


class Names:
    """The events, or the parameters. Each goes by its own name unless that is shared; then by its whole path."""

    def __init__(self, definitions: list[Definition]) -> None:
        self.by_name: dict[str, list[Definition]] = defaultdict(list)
        for new in definitions:
            for old in self.by_name[new.path[-1]]:
                if old.path == new.path or (old.has_bare_name and new.has_bare_name):
                    remedy = f"It is first defined at {old.element.where}."
                    raise ReliaError(f"'{new.path[-1]}' is defined twice", new.element.where, remedy)
            self.by_name[new.path[-1]].append(new)
        self.by_label = {self.label(definition): definition for definition in definitions}

    def label(self, definition: Definition) -> str:
        shared = len(self.by_name[definition.path[-1]]) > 1
        return ".".join(definition.path) if shared and not definition.has_bare_name else definition.path[-1]

    def find(self, element: Element, kind: str, inside: tuple[str, ...]) -> Definition:
        """What a reference means: seen from the nearest container outwards, then the public name, then the only one."""
        written = element.attribute("name")
        steps = (written,) if written in self.by_name else tuple(written.split("."))
        fitting = [x for x in self.by_name.get(steps[-1], ()) if x.path[-len(steps) :] == steps]
        fitting = [x for x in fitting if kind in ("event", x.kind)]
        near = [x for depth in range(len(inside), -1, -1) for x in fitting if x.path == inside[:depth] + steps]
        for found in (near[:1], [x for x in fitting if not x.is_private], fitting):
            if len(found) == 1:
                return found[0]
        if fitting:
            remedy = f"Give its path: {' or '.join('.'.join(x.path) for x in fitting[:5])}."
            raise ReliaError(f"'{written}' could be any of several {kind}s", element.where, remedy)
        known = (x for x in self.by_label.values() if kind in ("event", x.kind))
        candidates = (".".join(x.path[-len(steps) :]) for x in known)
        remedy = f"{suggest(written, candidates, kind + 's')} If another file defines it, add --with FILE.".strip()
        raise ReliaError(f"undefined {kind} '{written}'", element.where, remedy)
