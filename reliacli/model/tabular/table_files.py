"""The one way to a table in a file: CSV, a workbook, or one of its sheets, as in book.xlsx#Pumps."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from reliacli import limits
from reliacli.errors import Location, ReliaError, Source
from reliacli.model import text
from reliacli.model.tabular.delimited import Expected, could_hold, read_csv
from reliacli.model.tabular.sheet import Sheet
from reliacli.model.tabular.workbooks.worksheet import SAVE_AGAIN, damaged

if TYPE_CHECKING:
    from reliacli.model.tabular.workbooks.transcript import Transcript

WEB_PAGE = re.compile(r"\s*<(\?xml|!doctype|html|table|meta|head)", re.IGNORECASE)  # often exported as .xls


class TableFile(NamedTuple):
    """A file that has been read, before its table is looked for."""

    source: Source
    transcript: Transcript | None = None  # of a workbook's sheet

    def sheet(self, expected: Expected, decimal: str = "") -> Sheet:
        """As columns under headings."""
        if self.transcript is None:
            return read_csv(self.source, expected, decimal)
        try:
            sheet = read_csv(self.source, expected, decimal)
        except ReliaError:
            self.transcript.refuse_faults()  # they may be what hides the table
            raise
        self.transcript.interpret(sheet)
        return sheet


def open_table(
    path: str | Path | Source,
    could_be_meant: Callable[[Source], bool],
    named_at: Location | None = None,
    limit: int = limits.DATA_BYTES,
) -> TableFile:
    """`could_be_meant` judges the sheets of a workbook, if the path names none. A Source is a file already read."""
    if isinstance(path, Source):
        return TableFile(path)
    file, title = text.split_sheet(path)
    name, data = text.read_bytes(file, limit, named_at)
    if data.startswith(text.WORKBOOK_MARKS):
        from reliacli.model.tabular.workbooks.choosing import choose_sheet

        transcript = choose_sheet(data, name, title, could_be_meant, named_at)
        return TableFile(transcript.source, transcript)
    if not text.is_workbook(file):
        return TableFile(text.as_text(data, name, named_at))
    try:
        source = text.decode(data, name)
    except ReliaError:
        raise damaged(name, named_at) from None
    if WEB_PAGE.match(source.text):
        raise ReliaError(f"{name}: this is HTML or XML under the name of a workbook", named_at, SAVE_AGAIN)
    if title:
        raise ReliaError(f"{name}: this is text, not a workbook, and has no sheets", named_at, f"Leave out '#{title}'.")
    return TableFile(text.as_text(data, name, named_at))


def read_table(path: str | Path, expected: Expected, named_at: Location | None = None) -> Sheet:
    """Columns under headings."""
    return open_table(path, partial(could_hold, expected=expected), named_at).sheet(expected)
