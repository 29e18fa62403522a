"""Arrange a tidy Table for people: sweeps across, time down the side, and what does not change below."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from reliacli.output.digits import human_cells, in_typed_unit, plain_values
from reliacli.table import Column, Formula, Table, stacked, with_unit

GATHERED_ROWS = 2000  # rows of a streamed table that are gathered, so that a short one is a single table
MOST_ACROSS = 24  # settings; a longer sweep reads better down the page
RANKED_DIGITS = 10  # rows that agree in so many keep their order, whatever rounding did to the rest
LONGEST_BAR = 20  # characters, which leaves room for the figures on a line of 80


@dataclass(frozen=True)
class Strip:
    """A column of text. `heading` has a line for each of its parts."""

    heading: tuple[str, ...]
    cells: list[str]
    left: bool = False
    formulas: list[Formula] = field(default_factory=list)
    clings: bool = False  # a limit or a unit, which is never parted from the strip before it


@dataclass(frozen=True)
class Section:
    """The `keys` are repeated if the strips must be split over several tables."""

    keys: list[Strip]
    strips: list[Strip]
    title: str = ""
    remark: str = ""

    @property
    def columns(self) -> list[Strip]:
        return self.keys + self.strips

    @property
    def has_header(self) -> bool:
        return any(part for strip in self.columns for part in strip.heading)


Cells = Callable[[Column], list[str]]


def _strip(column: Column, cells: Cells) -> Strip:
    first = next(iter(column.values), None)
    is_limit = column.role == "limit"
    name = column.name.rpartition("_")[2] if is_limit else column.name
    formulas = list(column.values) if isinstance(first, Formula) else []
    is_text = isinstance(first, str | Formula)
    heading = (name, f"({column.unit})") if column.unit else (name,)
    return Strip(heading, cells(column), is_text, formulas, clings=is_limit)


def with_limits(columns: list[Column], role: str) -> list[list[Column]]:
    """The columns of a role, each with the limits that follow it."""
    families: list[list[Column]] = []
    for column in columns:
        if column.role == "limit":
            families[-1].append(column)
        else:
            families.append([column])
    return [family for family in families if family[0].role == role]


def _listing(families: list[list[Column]], cells: Cells, rows: list[int], headings: list[tuple[str, ...]]) -> Section:
    """A line for each figure, with a strip for each of some rows."""
    names = Strip((), [family[0].name for family in families], left=True)
    units = Strip((), [family[0].unit for family in families], left=True, clings=True)
    if len(rows) > 1:
        flat = [column for family in families for column in family]
        labels = Strip((), [column.heading for column in flat], left=True)
        table = [cells(column.take(rows)) for column in flat]
        return Section([labels], [Strip(heading, list(line)) for heading, line in zip(headings, zip(*table))])
    titles = [("estimate",), ("lower",), ("upper",)] if len(families[0]) > 1 else [()]
    strips = [
        Strip(title, [cells(family[i].take(rows))[0] for family in families], clings=i > 0)
        for i, title in enumerate(titles)
    ]
    return Section([names], [*strips, units] if any(units.cells) else strips)


def _without(columns: list[Column], others: list[Column]) -> list[Column]:
    return [column for column in columns if not any(column is other for other in others)]


def _is_constant_within(column: Column, rows: int) -> bool:
    """Whether it has one value in each run of so many rows."""
    runs = np.reshape(column.values, (-1, rows))
    return bool((runs == runs[:, :1]).all())


def _headings(key: Column, cells: Cells) -> list[str]:
    """The name of a design speaks for itself."""
    if isinstance(key.values[0], str):
        return cells(key)
    return [f"{key.name} = {with_unit(cell, key.unit)}" for cell in cells(key)]


def _when(keys: list[Column], cells: Cells) -> str:
    return ", ".join(_headings(key.take([0]), cells)[0] for key in keys if key.role == "axis")


def _pivoted(columns: list[Column], pivot: int, cells: Cells) -> Iterator[Section]:
    starts = list(range(0, len(columns[0].values), pivot))
    keys = [column for column in columns if column.role in ("setting", "axis")]
    outer = [key for key in keys if key.role == "setting" and _is_constant_within(key, pivot)]
    down = [_strip(key.take(range(pivot)), cells) for key in _without(keys, outer)]
    headings = list(zip(*(_headings(key.take(starts), cells) for key in outer)))
    if pivot == 1:  # designs with one row each
        yield replace(_listing(with_limits(columns, "figure"), cells, starts, headings), title=_when(keys, cells))
        return
    for family in with_limits(columns, "figure"):
        strips = []
        for start, heading in zip(starts, headings):
            for column in family:
                strip = _strip(column.take(range(start, start + pivot)), cells)
                strips.append(replace(strip, heading=strip.heading[:1] if strip.clings else heading))
        yield Section(down, strips, family[0].heading)
    if constants := with_limits(columns, "constant"):
        yield _listing(constants, cells, starts, headings)


def _plain(columns: list[Column], cells: Cells) -> Iterator[Section]:
    keys = [column for column in columns if column.role in ("setting", "axis", "label")]
    figures = with_limits(columns, "figure")
    constants = with_limits(columns, "constant")
    if not keys and len(columns[0].values) == 1:
        yield _listing(figures + constants, cells, [0], [])
        return
    below = [column for family in constants for column in family]
    if figures or not constants:
        strips = [_strip(column, cells) for column in _without(columns, below)]
        leading = next((i for i, column in enumerate(columns) if not any(column is key for key in keys)), len(strips))
        yield Section(strips[:leading], strips[leading:])
    if constants and (settings := [key for key in keys if key.role == "setting"]):
        points = zip(*(plain_values(key.values) for key in settings))
        row_of_point = {point: row for row, point in enumerate(points)}
        rows = list(row_of_point.values())
        yield Section([_strip(key.take(rows), cells) for key in settings], [_strip(x.take(rows), cells) for x in below])
    elif constants:
        yield _listing(constants, cells, [0], [])


def _with_bars(section: Section, ranking: Column, bar: str) -> Section:
    sizes = np.nan_to_num(np.abs(np.asarray(ranking.values, float)), posinf=0)
    lengths = np.rint(LONGEST_BAR * sizes / (sizes.max(initial=0) or 1)).astype(int)
    return replace(section, strips=[*section.strips, Strip((), [bar * length for length in lengths], left=True)])


def _ranked(columns: list[Column], name: str) -> list[Column]:
    """Largest first, within each setting and time."""
    ranking = Table(columns).column(name)
    sizes = np.nan_to_num(np.abs([float(f"{value:.{RANKED_DIGITS}g}") for value in ranking.values]))
    outer = [np.asarray(column.values) for column in columns if column.role in ("setting", "axis")]
    changes = sum((np.append(False, key[1:] != key[:-1]) for key in outer), np.zeros(len(sizes), int))
    order = np.lexsort([-sizes, np.cumsum(changes)])
    return [column.take(order) for column in columns]


def _has_content(column: Column) -> bool:
    return any(value != "" and value == value for value in column.values)  # NaN differs from itself


def _runs(columns: list[Column]) -> Iterator[tuple[str, str, list[Column]]]:
    """Rows under one heading: the heading, their remarks, and their columns without those that are empty."""
    heading = next((column for column in columns if column.role == "heading"), None)
    if heading is None:
        yield "", "", columns
        return
    for title, rows in groupby(range(len(heading.values)), heading.values.__getitem__):
        listed = list(rows)
        run = [column.take(listed) for column in columns]
        remarks = dict.fromkeys(text for column in run if column.role == "remark" for text in column.values if text)
        filled = [column for column in run if column.role not in ("heading", "remark") and _has_content(column)]
        yield title, "\n".join(remarks), filled


def _blocks(table: Table) -> Iterator[list[Column]]:
    held: list[list[Column]] = []
    for block in table.blocks():
        held.append(block)
        if sum(len(each[0].values) for each in held) >= GATHERED_ROWS:
            yield stacked(held)
            held = []
    if held:
        yield stacked(held)


def sections(table: Table, digits: int | None, bar: str = "") -> Iterator[Section]:
    """With a `bar` character, a ranking table is sorted and gets a bar for each row."""

    def cells(column: Column) -> list[str]:
        return human_cells(column, digits, table.accuracy)

    for block in _blocks(table):
        for title, remark, columns in _runs(list(map(in_typed_unit, block))):
            if table.pivot and len(table) <= MOST_ACROSS * table.pivot:
                yield from _pivoted(columns, table.pivot, cells)
                continue
            ranks = bar and table.picture == "ranking" and table.ranked_by in Table(columns).names
            if ranks:
                columns = _ranked(columns, table.ranked_by)
                if not (title or remark) and Table(columns).having("figure")[-1].name != table.ranked_by:
                    remark = f"Ranked by {table.ranked_by}."
            for section in _plain(columns, cells):
                if ranks:
                    section = _with_bars(section, Table(columns).column(table.ranked_by), bar)
                yield replace(section, title=title, remark=remark)
    if table.appendix is not None:
        yield from (replace(section, title=table.appendix.title) for section in sections(table.appendix, digits, bar))
