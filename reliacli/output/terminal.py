"""Tables for a terminal. A table that is too wide is split by columns; no number is ever cut."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from reliacli.output import layout
from reliacli.output.layout import Section, Strip
from reliacli.table import Table

GAP = 3  # characters between columns
RULE = 400  # the longest line under a header; a long formula may run past it
UNLIMITED = 1_000_000
RICH_CELLS = 3000  # rich lays out a few thousand cells a second, so longer tables are padded directly


def printable(text: str, encoding: str) -> str:
    """Control characters, and those the terminal lacks, as escapes."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)


def _width(strip: Strip) -> int:
    return max((len(text) if text.isascii() else cell_len(text) for text in (*strip.heading, *strip.cells)), default=0)


def _fitted(section: Section, width: int) -> Iterator[list[Strip]]:
    room = width + GAP - sum(_width(key) + GAP for key in section.keys)
    part: list[Strip] = []
    for strip in section.strips:
        if part and sum(_width(each) + GAP for each in (*part, strip)) > room:
            if not strip.heading and section.has_header:  # a bar is not worth a table of its own
                continue
            if strip.heading:
                yield section.keys + part
                part = []
        part.append(strip)
    yield section.keys + part


def _print(console: Console, strips: list[Strip], with_header: bool, room: int) -> None:
    long = len(strips) * len(strips[0].cells) > RICH_CELLS
    grid = RichTable(
        box=box.SIMPLE_HEAD if console.encoding.startswith("utf") else None,
        show_header=with_header,
        show_edge=False,
        pad_edge=False,
    )
    widths = [_width(strip) for strip in strips]
    gap = " " * (GAP if grid.box else GAP - 1)
    for strip, width in zip(strips, widths):
        grid.add_column(
            Text("\n".join(strip.heading)), justify="left" if strip.left else "right", no_wrap=True, width=width
        )
    for row in () if long else zip(*(strip.cells for strip in strips)):
        grid.add_row(*map(Text, row))
    with console.capture() as captured:
        console.print(grid)
    lines = [re.sub(f"(─{{{min(room, RULE)}}})─+", r"\1", line) for line in captured.get().splitlines()]
    if long:
        padded = ([_padded(cell, width, strip.left) for cell in strip.cells] for strip, width in zip(strips, widths))
        lines += map(gap.join, zip(*padded))
    console.file.write("".join(line.rstrip() + "\n" for line in lines))


def _padded(cell: str, width: int, left: bool) -> str:
    width -= 0 if cell.isascii() else cell_len(cell) - len(cell)
    return cell.ljust(width) if left else cell.rjust(width)


def write(table: Table, stream: TextIO, digits: int | None) -> None:
    width = Console(file=stream).width if stream.isatty() or "COLUMNS" in os.environ else UNLIMITED
    console = Console(file=stream, width=UNLIMITED, highlight=False)
    encoding = console.encoding

    def say(text: str, style: str = "") -> None:
        for line in text.split("\n"):
            with console.capture() as captured:
                console.print(Text(printable(line, encoding), style), width=width if not line.startswith(" ") else None)
            stream.write("".join(part.rstrip() + "\n" for part in captured.get().splitlines()))

    def safe(strips: list[Strip]) -> list[Strip]:
        return [
            Strip(tuple(printable(x, encoding) for x in s.heading), [printable(x, encoding) for x in s.cells], s.left)
            for s in strips
        ]

    if table.title:
        say(table.title, "bold")
    started = bool(table.title)
    for section in layout.sections(table, digits, "█" if encoding.startswith("utf") else "#"):
        for strips in _fitted(Section(safe(section.keys), safe(section.strips)), width):
            stream.write("\n" * started)
            started = True
            if section.title:
                say(section.title, "bold")
            _print(console, strips, section.has_header, width)
        if section.remark:
            say(section.remark)
    if table.footer:
        stream.write("\n")
        say("\n".join(table.footer))
