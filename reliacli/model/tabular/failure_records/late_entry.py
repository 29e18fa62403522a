"""Find the ages from which units were watched. Leaving them out would overstate their lives."""

from __future__ import annotations

import re

from reliacli.model.tabular.heading_units import PLAIN, names
from reliacli.model.tabular.numerals import is_numeric, roughly
from reliacli.model.tabular.sheet import Column
from reliacli.model.tabular.vocabulary import is_numbering

ENTRY = re.compile(
    r"\b(entry|enter|entered|tl|tstart|t0|time0|truncat\w*|(start|initial) age|age at (start|install\w*))\b"
)
PLAIN_ENTRY = re.compile(r"\b(entry|enter|entered|tstart|truncat\w*)\b")
STARTS = names("start, from, start time, begin, time1, day1")
STOPS = names("stop, exit, tstop, time2, day2")
NOT_AGES = names("no, nr, number, by, id, date, year, right")  # as in 'entry no'


def _may_hold_ages(column: Column) -> bool:
    return is_numeric(column) and not column.heading.words & NOT_AGES


def is_entry(column: Column) -> bool:
    return bool(ENTRY.search(column.name)) and _may_hold_ages(column)


def is_start(column: Column) -> bool:
    return bool({column.name, column.heading.stem} & STARTS) and _may_hold_ages(column)


def gives_entry(column: Column, time: Column) -> bool:
    """Whether the heading says so, and the cells are neither row numbers, nor flags, nor mostly beyond the times."""
    if not (is_entry(column) or (is_start(column) and {time.name, time.heading.stem} & STOPS)):
        return False
    if is_numbering(column) and is_entry(column) and "age" not in column.name and not column.heading.unit_text:
        return False
    if "truncated" in column.name and column.filled <= {"0", "1"}:
        return False
    is_comparable = column.heading.unit in (PLAIN, time.heading.unit)
    return not (is_comparable and (roughly(column) > roughly(time)).mean() > 0.5)


def is_doubtful(entry: Column) -> bool:
    """'T0' may be a temperature, and a time beside 'initial age' may be counted from that age."""
    return not (PLAIN_ENTRY.search(entry.name) or is_start(entry))
