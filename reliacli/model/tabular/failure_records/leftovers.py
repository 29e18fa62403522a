"""Account for the columns of failure records that are not used: none may change the answer unseen."""

from __future__ import annotations

import re
from difflib import get_close_matches

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.tabular import status
from reliacli.model.tabular.failure_records.late_entry import is_entry, is_start
from reliacli.model.tabular.failure_records.record_columns import Layout, own_status
from reliacli.model.tabular.failure_records.unused_counts import check_count, check_tally
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.numerals import is_numeric, is_whole, roughly
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.vocabulary import (
    CALENDAR,
    IF_NO_BEARING,
    REMARKS,
    REPAIR,
    is_bound,
    is_identifier,
    is_time_like,
    role,
)

ABOUT_FAILURE = re.compile(r"fail|surviv|susp|status|event|broke")
HINTS_AT_SURVIVAL = re.compile(r"censored|suspen|surviv|still |not fail|no fail|unfailed|running|^(none|ok|working)$")
SURVIVOR_TIMES = re.compile(r"susp|censor")
# Common headings that only look like a misspelt known one.
OTHER_QUANTITIES = ("unit", "comment", "time", "mode", "date", "cost", "station", "country", "county", "cause")
FAILURE_WORDS = names("failed, failure, fail, dead, died")
ONLY_FAILURES = ("", "f", "failed", "failure", "fail", "1", "yes", "true")


def _check_entry(sheet: Sheet, layout: Layout, column: Column) -> bool:
    """A column that may give a late entry, though its heading or its cells leave that in doubt."""
    if not (is_entry(column) or (is_start(column) and not own_status(layout, column))):
        return False
    if (roughly(column) > 0).any() and not layout.entry:
        sheet.warn(
            f"the column {column} is not used: every unit counts as watched from age 0. If units came under watch "
            "later, give their ages then under 'entry age', and their last ages under 'time'"
        )
    return not layout.entry


def _account_beside_exposure(sheet: Sheet, layout: Layout) -> None:
    """Names and remarks describe a row. A number may be a factor of its exposure, and a status may contradict it."""
    for column in layout.unused:
        if is_identifier(column) or column.name in CALENDAR or not column.filled:
            continue
        if is_numeric(column) or role(column.heading):
            sheet.warn(
                f"the column {column} is not used: {layout.time} is read as the total for all the units of a row"
            )


def _check_other_times(sheet: Sheet, layout: Layout, column: Column) -> bool:
    """Times that belong with those being read: of survivors, of the start of an interval, or of truncation."""
    if layout.time is None or not is_numeric(column):
        return False
    if column.name == "tr" and layout.time.name == "x":
        remedy = f"relia cannot fit units that were seen only because they failed by some age. {IF_NO_BEARING}"
        raise ReliaError(f"the column {column} gives a right truncation", sheet.header(column), remedy)
    if is_time_like(column) and SURVIVOR_TIMES.search(column.name) and not layout.tells_survivors:
        remedy = f"For two lists of times, keep only them, headed 'failures' and 'right censored'. {IF_NO_BEARING}"
        raise ReliaError(f"the column {column} may give the times of survivors", sheet.header(column), remedy)
    if is_bound(column, "start") and is_bound(layout.time, "end"):
        sheet.warn(
            f"the column {column} is not used, so a failure happens exactly at {layout.time}. "
            "If it lies between the two, head them 'start' and 'end' and do not choose a column"
        )
        return True
    return False


def _check_status(sheet: Sheet, layout: Layout, column: Column) -> bool:
    """Called when nothing else says that some units survived."""
    if column.values <= set(ONLY_FAILURES) and len(column.values) == 1:
        return False
    words = status.words_of(column)
    is_coded = words <= status.WORDS.keys() | status.FLAGS | {"-1"}
    is_complete = not column.values & MISSING and not words <= {"y", "n", "left", "right", "ok"}
    is_remark = bool(column.heading.words & REMARKS)
    is_marked = bool(ABOUT_FAILURE.search(column.name)) and len(column.values) == 2 and not is_numeric(column)
    is_one_code = words <= status.WORDS.keys() or words <= status.FLAGS | {"-1"}  # 'N' and 'S' are sites
    is_telling = is_one_code and not is_remark and (is_complete or is_marked)
    is_mixed = bool(words & FAILURE_WORDS) and 1 < len(column.values) <= len(status.Outcome) and not is_remark
    # Beside a count of failures, only a word for survival says that a row is something else.
    if words & status.SURVIVOR_WORDS or ((is_telling or is_mixed) and not layout.failures):
        remedy = status.question(column)
        if words <= status.WORDS.keys():
            remedy = f"Head it 'status' if it is one.\n{remedy}"
        message = f"the column {column} may tell failures from survivors"
        raise ReliaError(message, sheet.header(column), f"{remedy} If every row is a failure, remove the column.")
    has_gaps = bool(column.values & MISSING or words & status.NO_MODE)
    is_suspect = (
        is_coded
        or is_mixed
        or (len(column.values) == 2 and not is_numeric(column) and not is_identifier(column))
        or role(column.heading) == "status"
        or (not is_numeric(column) and any(HINTS_AT_SURVIVAL.search(word) for word in words))
        or (bool(column.heading.words & status.MODE_WORDS) and has_gaps)
        or (bool(ABOUT_FAILURE.search(column.name)) and len(column.values) <= len(status.Outcome))
    )
    if is_suspect:
        advice = f"If it tells failures from survivors, add {status.how_to_say(column)}"
        sheet.warn(f"the column {column} is not used, so every row is a failure. {advice}")
    return is_suspect


def _check_spelling(sheet: Sheet, layout: Layout, column: Column) -> None:
    """Not for flags, which a new heading could turn round."""
    wanted = set() if layout.tells_survivors else {"status"}
    if is_whole(column):
        counting = {"count": layout.count}
        if not layout.statuses:
            counting |= {"failures": layout.failures, "censored": layout.censored}
        wanted |= {name for name, found in counting.items() if found is None}
    if column.numbers_the_rows or column.name in CALENDAR:
        return
    if role(column.heading) or any(word in column.name for word in OTHER_QUANTITIES):
        return
    if close := get_close_matches(column.name, sorted(wanted), n=1):
        raise ReliaError(
            f"unknown column {column}", sheet.header(column), f"Did you mean '{close[0]}'? {IF_NO_BEARING}"
        )


def account_for(sheet: Sheet, layout: Layout, survived: Array, told: bool) -> None:
    """`survived` marks the rows of survivors. `told` says whether the user named the status."""
    if layout.is_exposure:
        _account_beside_exposure(sheet, layout)
        return
    for column in layout.unused:
        if not column.filled or (is_identifier(column) and column.numbers_the_rows):
            continue
        if _check_other_times(sheet, layout, column) or _check_entry(sheet, layout, column):
            continue
        is_other_kind = REPAIR.search(column.name) or (is_time_like(column) and not column.filled <= status.FLAGS)
        if told and status.is_status(column):
            continue
        if is_other_kind and not is_numeric(column):
            sheet.warn(f"the column {column} is not used")
            continue
        if is_other_kind:
            if not layout.chosen:
                sheet.warn(f"the column {column} is not used. If it gives the times, add --column {column}")
            continue
        if not told and not status.words_of(column) <= status.FLAGS:
            _check_spelling(sheet, layout, column)
        if layout.failures and not layout.tells_survivors and check_tally(sheet, column):
            continue
        may_be_status = not layout.tells_survivors and _check_status(sheet, layout, column)
        may_count = not (layout.count or layout.failures) and check_count(sheet, layout, column, survived)
        if may_be_status or may_count:
            continue
        if not layout.chosen or (is_numeric(column) and not is_identifier(column)):
            sheet.warn(f"the column {column} is not used")
