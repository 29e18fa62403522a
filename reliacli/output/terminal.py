"""Tables for a terminal. A table that is too wide is split by columns; no number is ever cut."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from reliacli.output import layout
from reliacli.output.escaping import printable
from reliacli.output.layout import Section, Strip
from reliacli.table import Table

COLUMN_GAP = 3  # characters between columns
LONGEST_RULE = 400  # the line under a header; a long formula may run past it
UNLIMITED_WIDTH = 1_000_000  # rich needs a number, and no line reaches this one
RICH_CELLS = 3000  # rich lays out a few thousand cells a second, so longer tables are padded directly


def _width(strip: Strip) -> int:
    return max((len(text) if text.isascii() else cell_len(text) for text in (*strip.heading, *strip.cells)), default=0)


def _families(strips: list[Strip]) -> list[list[Strip]]:
    families: list[list[Strip]] = []
    for strip in strips:
        if strip.clings and families:
            families[-1].append(strip)
        else:
            families.append([strip])
    return families


def fitted(section: Section, width: int) -> Iterator[list[Strip]]:
    room = width + COLUMN_GAP - sum(_width(key) + COLUMN_GAP for key in section.keys)
    part: list[Strip] = []
    for family in _families(section.strips):
        if part and sum(_width(each) + COLUMN_GAP for each in (*part, *family)) > room:
            if not family[0].heading and section.has_header:  # a bar is not worth a table of its own
                continue
            if family[0].heading:
                yield section.keys + part
                part = []
        part += family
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
    gap = " " * (COLUMN_GAP if grid.box else COLUMN_GAP - 1)
    for strip, width in zip(strips, widths):
        heading = Text("\n".join(strip.heading))
        grid.add_column(heading, justify="left" if strip.left else "right", no_wrap=True, width=width)
    if not long:
        for row in zip(*(strip.cells for strip in strips)):
            grid.add_row(*map(Text, row))
    with console.capture() as captured:
        console.print(grid)
    lines = [re.sub(f"(─{{{min(room, LONGEST_RULE)}}})─+", r"\1", line) for line in captured.get().splitlines()]
    if long:
        padded = ([_padded(cell, width, strip.left) for cell in strip.cells] for strip, width in zip(strips, widths))
        lines += map(gap.join, zip(*padded))
    console.file.write("".join(line.rstrip() + "\n" for line in lines))


def _padded(cell: str, width: int, left: bool) -> str:
    if not cell.isascii():
        width -= cell_len(cell) - len(cell)
    return cell.ljust(width) if left else cell.rjust(width)


def write(table: Table, stream: TextIO, digits: int | None) -> None:
    width = Console(file=stream).width if stream.isatty() or "COLUMNS" in os.environ else UNLIMITED_WIDTH
    console = Console(file=stream, width=UNLIMITED_WIDTH, highlight=False)
    encoding = console.encoding

    def say(text: str, style: str = "") -> None:
        for line in text.split("\n"):
            with console.capture() as captured:
                console.print(Text(printable(line, encoding), style), width=width if not line.startswith(" ") else None)
            stream.write("".join(part.rstrip() + "\n" for part in captured.get().splitlines()))

    def safe(strip: Strip) -> Strip:
        heading = tuple(printable(part, encoding) for part in strip.heading)
        return replace(strip, heading=heading, cells=[printable(cell, encoding) for cell in strip.cells])

    if table.title:
        say(table.title, "bold")
    started = bool(table.title)
    bar = "█" if encoding.startswith("utf") else "#"
    for section in layout.sections(table, digits, bar):
        escaped = Section(list(map(safe, section.keys)), list(map(safe, section.strips)))
        for strips in fitted(escaped, width):
            if started:
                stream.write("\n")
            started = True
            if section.title:
                say(section.title, "bold")
            _print(console, strips, section.has_header, width)
        if section.remark:
            say(section.remark)
    if table.footer:
        stream.write("\n")
        say("\n".join(table.footer))
