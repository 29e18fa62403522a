"""A table as Python shows it: as text, or as HTML in a notebook. Its warnings are shown with it."""

from __future__ import annotations

import io
from dataclasses import replace

from reliacli.output import formats
from reliacli.table import Table

GLANCED_ROWS = 200  # a prompt or a notebook that echoes more is hard to scroll past
NOTEBOOK_STYLE = """<style>
.relia .title { font-weight: bold }
.relia td, .relia th { text-align: right }
.relia td.text, .relia th.text { text-align: left }
.relia .bar { width: 10em }
.relia .bar span { display: block; height: 0.7em; background: currentColor; opacity: 0.5 }
</style>"""


def glance(table: Table) -> Table:
    """The first rows of a long table."""
    if len(table) <= GLANCED_ROWS:
        return table
    remark = f"The first {GLANCED_ROWS} of {len(table):,} rows; print() shows them all."
    return replace(table.take(range(GLANCED_ROWS)), footer=[*table.footer, remark])


def _warnings(table: Table) -> list[str]:
    return [f"warning: {note}" for note in table.notes] + table.unmet.splitlines()


def as_text(table: Table) -> str:
    stream = io.StringIO()
    if table.columns:
        at_hand = replace(table, more=())  # rows still to come can be read only once
        formats.FORMATS["table"].write(at_hand, stream, None)
    return "\n".join([*stream.getvalue().splitlines(), *_warnings(table)])


def as_html(table: Table) -> str:
    from reliacli.reporting.markup import element, remark, tabulated

    opening = '<div class="relia tex2jax_ignore mathjax_ignore">'  # or a name between two $ would be typeset
    title = element("p", table.title, "title") if table.title else ""
    body = tabulated(replace(table, more=()), None) if table.columns else ""
    return "".join([NOTEBOOK_STYLE, opening, title, body, *map(remark, _warnings(table)), "</div>"])
