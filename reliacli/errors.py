"""Errors that say where, why and what to do."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable
from typing import NamedTuple

EXCERPT_WIDTH = 100  # a longer line is shown as a window around the fault
LONGEST_CAUSE = 200  # characters; an exception may quote a whole array
MOST_CANDIDATES = 5000  # for a mistyped word; matching is slow, and nobody mistypes among more
MATCHED_LETTERS = 100  # of that word, for the same reason
MOST_NAMES_OFFERED = 30  # a few lines
# Words of the field whose nearest spelling means something else, with the names that do mean the same.
FALSE_FRIENDS = {
    **dict.fromkeys(("mttr", "mean_repair_time", "mean_time_to_repair"), ("mttr", "repair_time", "mdt")),
    **dict.fromkeys(("failure_time", "mean_time_to_failure", "mttff"), ("mttf",)),
    **dict.fromkeys(("downtime", "down_time"), ("downtime", "down_time", "repair_time", "annual_downtime")),
    **dict.fromkeys(("failure_probability", "probability"), ("probability", "unreliability")),
    "mdt": ("mdt", "repair_time"),
    "mttf": ("mttf", "mtbf"),
    "repair_rate": ("repair_rate", "mu"),
    "rate": ("rate", "failure_rate"),
    "lambda": ("lambda", "failure_rate"),
    "mu": ("mu", "repair_rate"),
    "standby": ("standby",),
    "inactive": ("inactive",),
    "unavailability": ("unavailability", "unreliability"),
    "unreliability": ("unreliability",),
}


class Source(NamedTuple):
    """A file, or the value of a command-line option, kept so that errors can quote it."""

    name: str
    text: str
    is_file: bool = True
    is_sheet: bool = False  # of a workbook: a line is a row, with tabs between its cells

    def __repr__(self) -> str:
        return f"Source({self.name!r})"


def cell_name(row: int, column: int) -> str:
    """As a spreadsheet has it: row 6 and column 2, which count from 0, are C7."""
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{row + 1}"


class Location(NamedTuple):
    """A stretch of one line. Lines and columns count from 1."""

    source: Source
    line: int = 1
    column: int = 1
    width: int = 1

    @classmethod
    def of_cell(cls, source: Source, line: int, index: int, text: str) -> Location:
        """In a workbook's sheet. The index of column A is 0, and `text` is that of the line."""
        cells = text.split("\t")
        return cls(source, line, sum(len(cell) + 1 for cell in cells[:index]) + 1, len(cells[index]))

    def __str__(self) -> str:
        if self.source.is_sheet:
            before = self.source.text.split("\n", self.line)[: self.line][-1][: self.column - 1]
            return self.source.name + ":" + cell_name(self.line - 1, before.count("\t"))
        return f"{self.source.name}:{self.line}:{self.column}" if self.source.is_file else self.source.name

    def within(self, start: int, end: int) -> Location:
        """The part of this stretch between two offsets, or all of it if they fall outside."""
        if not 0 <= start <= self.width:
            return self
        return self._replace(column=self.column + start, width=max(1, end - start))

    def excerpt(self) -> str:
        lines = self.source.text.split("\n", self.line)
        if self.line > len(lines) or not lines[self.line - 1].strip():
            return ""
        skipped = max(0, self.column - EXCERPT_WIDTH * 2 // 3) if len(lines[self.line - 1]) > EXCERPT_WIDTH else 0
        text = "".join(c if c.isprintable() else " " for c in lines[self.line - 1][skipped : skipped + EXCERPT_WIDTH])
        indent = self.column - 1 - skipped
        number = str(self.line) if self.source.is_file else ""
        carets = "^" * max(1, min(self.width, len(text) - indent))
        return f"  {number} | {text}\n  {' ' * len(number)} | {' ' * indent}{carets}"


class ReliaError(Exception):
    """Bad input, or a result that cannot be given."""

    exit_code = 2

    def __init__(self, message: str, where: Location | None = None, remedy: str = "") -> None:
        super().__init__(message, where, remedy)
        self.message = message
        self.where = where
        self.remedy = remedy

    def __str__(self) -> str:
        if self.where is None:
            parts = [self.message, self.remedy]
        else:
            parts = [f"{self.where}: {self.message}", self.where.excerpt(), self.remedy]
        return "\n".join(filter(None, parts))


class Unsolvable(ReliaError):
    """The model is valid, but no method here gives this result to the promised accuracy."""


class Unsuited(Unsolvable):
    """An engine is not meant for the case, and the plan passes over it in silence: a later one stands in for it."""

    def __init__(self) -> None:
        super().__init__("")


class Declined(Unsolvable):
    """An engine has found, while solving, that its method does not cover the case. Another may."""


class Unmet(ReliaError):
    """The answer is no: a requirement, a target or a published table is not met."""

    exit_code = 1


def cause_of(fault: BaseException) -> str:
    """An exception that no code here expected, in one short line."""
    return f"{type(fault).__name__}: {fault}".splitlines()[0][:LONGEST_CAUSE]


def suggest(word: str, known: Iterable[str], kind: str = "names") -> str:
    """The remedy for an unknown word: the nearest known one, or else a few of them."""
    from difflib import get_close_matches
    from itertools import islice

    names = list(islice(known, MOST_CANDIDATES))
    folded = {name.casefold(): name for name in names}
    if (word := word.casefold()[:MATCHED_LETTERS]) in FALSE_FRIENDS:
        close = [name for name in FALSE_FRIENDS[word] if name in folded]
    else:
        close = get_close_matches(word, folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return f"There are no {kind}."
    ending = ", ..." if len(names) > MOST_NAMES_OFFERED else "."
    return f"Known {kind}: {', '.join(names[:MOST_NAMES_OFFERED])}{ending}"


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Fail with the installation command if an optional dependency is missing."""
    if importlib.util.find_spec(module) is None:
        raise ReliaError(f"{purpose} needs {module}: in relia's source folder, run: pip install '.[{extra}]'")
