"""Text and tables as HTML. Whatever comes from a model passes through `escaped`."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence

import numpy as np

from reliacli.output import layout
from reliacli.output.escaping import printable
from reliacli.output.terminal import fitted
from reliacli.table import Table

BAR_MARK = "█"  # the layout draws bars with it
SHORT_CELL = 24  # characters; a longer text may be broken over lines
PAGE_LETTERS = 120  # of figures across a printed page
MOST_FOLDS = 4  # side by side; more are hard to read in order
PADDING_LETTERS = 4  # between columns, and again between folds
UNBROKEN_ROWS = 25  # a table of no more is kept on one printed page


def escaped(text: str) -> str:
    return html.escape(printable(text))


def element(tag: str, text: str, kind: str = "") -> str:
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escaped(text)}</{tag}>"


def remark(text: str) -> str:
    return element("p", " ".join(text.split()), "remark") + "\n"


def bullets(lines: Iterable[str]) -> str:
    return "<ul>\n" + "".join(element("li", " ".join(line.split())) + "\n" for line in lines) + "</ul>\n"


def facts(rows: Iterable[tuple[str, str]]) -> str:
    return "<dl>\n" + "".join(f"{element('dt', name)}{element('dd', value)}\n" for name, value in rows) + "</dl>\n"


def _cell(text: str, is_text: bool) -> str:
    if text and not text.strip(BAR_MARK):
        return f'<td class="bar"><span style="width:{100 * len(text) // layout.LONGEST_BAR}%"></span></td>'
    if not is_text:
        return element("td", text)
    return element("td", text, "text long" if len(text) > SHORT_CELL else "text")


def grid(
    headings: Sequence[Sequence[str]], rows: Sequence[Sequence[str]], is_text: Sequence[bool], caption: str = ""
) -> str:
    """A heading has a line for each of its parts."""
    lines = [f'<div class="table{" whole" * (len(rows) <= UNBROKEN_ROWS)}"><table>']
    if caption:
        lines.append(element("caption", caption))
    if any(map(any, headings)):
        openings = ('<th class="text">' if left else "<th>" for left in is_text)
        cells = (f"{opening}{'<br>'.join(map(escaped, parts))}</th>" for opening, parts in zip(openings, headings))
        lines.append(f"<thead><tr>{''.join(cells)}</tr></thead>")
    lines += [f"<tr>{''.join(map(_cell, row, is_text))}</tr>" for row in rows]
    return "\n".join([*lines, "</table></div>", ""])


def _folded(strips: list[layout.Strip], caption: str) -> str:
    """A long and narrow table runs on beside itself."""
    headings = [strip.heading for strip in strips]
    is_text = [strip.left for strip in strips]
    rows = list(zip(*(strip.cells for strip in strips)))
    letters = sum(max(map(len, (*strip.heading, *strip.cells)), default=0) + PADDING_LETTERS for strip in strips)
    folds = min(MOST_FOLDS, PAGE_LETTERS // (letters + PADDING_LETTERS), math.ceil(len(rows) / UNBROKEN_ROWS))
    if folds < 2:
        return grid(headings, rows, is_text, caption)
    length = math.ceil(len(rows) / folds)
    tables = (grid(headings, rows[start : start + length], is_text, caption) for start in range(0, len(rows), length))
    return f'<div class="folded">{"".join(tables)}</div>\n'


def tabulated(table: Table, digits: int | None) -> str:
    """In the terminal's layout, with its digits and its footer. Text can be broken, so only figures split a table."""
    pieces = []
    for section in layout.sections(table, digits, BAR_MARK):
        has_text = any(strip.left for strip in section.columns if strip.heading)
        for strips in [section.columns] if has_text else fitted(section, PAGE_LETTERS):
            pieces.append(_folded(strips, section.title))
        pieces += [remark(line) for line in section.remark.splitlines()]
    return "".join([*pieces, *map(remark, table.footer)])


def largest(table: Table, by: str, most: int) -> Table:
    """The rows with the largest values in a column, largest first, with bars."""
    sizes = np.nan_to_num(np.abs(np.asarray(table[by], float)))
    rows = np.argsort(-sizes, kind="stable")[:most]
    columns = table.take(rows).columns
    if not sizes.any():  # they are all empty or 0, so the rows keep their order
        return Table(columns, footer=list(table.footer), accuracy=table.accuracy)
    return Table(columns, footer=list(table.footer), accuracy=table.accuracy, picture="ranking", ranked_by=by)
