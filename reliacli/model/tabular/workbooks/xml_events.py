"""Pass through an XML file in an archive without building its tree, which for a large sheet would not fit."""

from __future__ import annotations

from typing import Protocol
from xml.parsers import expat
from zipfile import ZipFile


class EventHandler(Protocol):
    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def text(self, text: str) -> None: ...

    def end(self, tag: str) -> None: ...


def scan_member(archive: ZipFile, member: str, handler: EventHandler) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = handler.start
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.text
    with archive.open(member) as stream:
        parser.ParseFile(stream)
