"""Tell the histories of repairable systems, whose ages are not lives, from records of separate units."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.tabular.failure_records.logs.log_options import how_to_give
from reliacli.model.tabular.failure_records.record_columns import Layout
from reliacli.model.tabular.failure_records.unused_counts import check_exposure
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.numerals import is_numeric, is_whole, roughly
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.vocabulary import (
    BETWEEN_FAILURES,
    CUMULATIVE,
    GROUPINGS,
    IDENTIFIER,
    REPAIR,
    is_identifier,
    names_kinds,
    subject_of,
)
from reliacli.stats.repairable import History, times_between
from reliacli.stats.sample import Sample

SYSTEMS = names("system, asset, equipment")  # words for what is repaired rather than replaced
EQUIPMENT = names("equipment, pump, compressor, turbine, generator, truck, aircraft, plane, car, bus, server")
NOT_AN_AGE = re.compile(r"\bbetween\b|\bsince\b(?! (new|start|install|commission))|\bgaps?\b")
LIFE = re.compile(r"\blife")
LIKELY_A_LIFE = re.compile(r"\bttf\b|\bto fail|\bduration\b")
ORDINAL = re.compile(r"(failure|event|repair) (no|nr|num|number|index)")
COINCIDENCE = 0.1  # separate lives fall into a pattern less likely than this too seldom to be trusted
UNNAMED_COINCIDENCE = 0.03  # stricter, where the heading does not say that the column names units
ORDER_COINCIDENCE = 0.01  # stricter still, where nothing but the order of the rows tells


def _say(meaning: str) -> str:
    return f"add {how_to_give('times', meaning)}"


class Reading(NamedTuple):
    sample: Sample
    histories: tuple[History, ...] = ()
    if_successive: tuple[History, ...] = ()  # what the rows would be as times between failures, which they may be
    doubts_about_lives: tuple[str, ...] = ()  # the notes that hold only while the rows are read as separate lives


def _rows_by_cell(column: Column) -> list[list[int]]:
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(column.cells):
        rows.setdefault(cell.casefold(), []).append(row)
    return list(rows.values())


def _rises(values: Array) -> bool:
    return bool((np.diff(values) >= 0).all())


def _is_sorted(values: Array) -> bool:
    return _rises(values) or _rises(-values)


def _repeats(column: Column) -> bool:
    return len(column.values - {""}) < len(column.cells) - column.cells.count("")


def _names_systems(column: Column) -> bool:
    is_equipment = subject_of(column) in EQUIPMENT
    return (is_identifier(column) or is_equipment) and column.name not in GROUPINGS


def _chance_of_order(histories: list[list[int]], times: Array) -> float:
    """How likely separate lives are to rise within each unit. 1 if they do not, or if the whole file is sorted."""
    if _rises(times) or not all(_rises(times[rows]) for rows in histories):
        return 1
    return math.exp(-sum(math.lgamma(len(rows) + 1) for rows in histories))


def _chance_of_closing(histories: list[list[int]], times: Array, survived: Array) -> float:
    """How likely it is that each unit's one survivor is its oldest row. 1 if it is not."""
    for rows in histories:
        closing = times[rows][survived[rows]]
        if len(closing) != 1 or closing[0] < times[rows].max():
            return 1
    return math.exp(-sum(math.log(len(rows)) for rows in histories))


def _look_like_ages(column: Column, time: Column, sample: Sample) -> bool:
    """Whether the rows of each unit look like its ages at failure, perhaps closed by its present age."""
    times = sample.lower
    survived = sample.censored
    is_named = is_identifier(column)
    if names_kinds(column) or "" in column.values or LIFE.search(time.name):
        return False
    if not (_names_systems(column) or 1 < len(column.values) == survived.sum()):
        return False
    histories = _rows_by_cell(column)
    by_order = _chance_of_order(histories, times)
    by_closing = _chance_of_closing(histories, times, survived)
    if by_closing < 1 and min(by_order, by_closing) < (COINCIDENCE if is_named else UNNAMED_COINCIDENCE):
        return True
    # A unit stops being watched only once, whereas a sorted group of units may have many survivors.
    ends_once = all(not survived[rows[:-1]].any() for rows in histories)
    if not _names_systems(column) or "sample" in column.heading.words:
        return False
    if ends_once and by_order < ORDER_COINCIDENCE:
        return True
    is_one_system = bool(IDENTIFIER.search(column.name) or column.heading.words & SYSTEMS)
    all_rise = ends_once and all(_rises(times[rows]) for rows in histories)
    is_closed = by_closing < 1 and (is_one_system or len(histories) > 1)
    return (is_closed or (is_one_system and all_rise)) and not LIKELY_A_LIFE.search(time.name)


class _Rows:
    """Rows that are each one failure at a known time, or one survivor."""

    def __init__(self, sheet: Sheet, layout: Layout, sample: Sample, time: Column) -> None:
        self.sheet = sheet
        self.layout = layout
        self.sample = sample
        self.time = time
        self.repeating = [column for column in layout.unused if _repeats(column)]
        self.system = min(filter(_names_systems, self.repeating), key=names_kinds, default=None)

    def _histories(self, history: Callable[[list[int]], History]) -> tuple[History, ...]:
        if self.system is None:
            return (history(list(range(len(self.sheet.lines)))),)
        return tuple(map(history, _rows_by_cell(self.system)))

    def _take_system(self) -> None:
        if self.system is None:
            for column in self.repeating:
                if not is_numeric(column) and len(column.values) > 1:
                    self.sheet.warn(f"all rows are read as one system. If {column} names several, head it 'id'")
            return
        if "" in self.system.values:
            row = self.system.cells.index("")
            message = f"row {self.sheet.lines[row]} has no {self.system}"
            raise ReliaError(message, self.sheet.locate(row), f"Name the system in every row, or {_say('lives')}.")
        self.layout.take(self.system)

    def _from_ages(self, rows: list[int]) -> History:
        times = self.sample.lower[rows]
        survived = self.sample.censored[rows]
        ages = np.sort(times[~survived])
        ends = np.flatnonzero(survived)
        if len(ends) > 1 or (times[ends] < times.max()).any():
            row = rows[ends[np.argmin(times[ends])]]
            message = (
                f"row {self.sheet.lines[row]} ends the observation of a system that has other rows as old or older"
            )
            remedy = "Give each system its own 'id', and at most one row without a failure, at its last age."
            raise ReliaError(message, self.sheet.locate(row), remedy)
        return History(ages, float(times.max()) if len(ends) else None)

    def _from_gaps(self, rows: list[int]) -> History:
        ages = np.cumsum(self.sample.lower[rows])
        survived = self.sample.censored[rows]
        return History(ages[~survived], float(ages[-1]) if survived[-1] else None)

    def as_ages(self) -> Reading:
        self._take_system()
        histories = self._histories(self._from_ages)
        if (unclosed := sum(history.end is None for history in histories)) and len(histories) > 1:
            self.sheet.warn(
                f"the observation of {unclosed} of {len(histories)} systems is taken to end at their last failure. "
                "If one ran on, the rate is overstated: give its last age in a row with the status 'censored'"
            )
        return Reading(times_between(histories), histories)

    def as_gaps(self) -> Reading:
        self._take_system()
        return Reading(self.sample, self._histories(self._from_gaps))

    def _lists_separate_units(self) -> bool:
        return any(_names_systems(column) and not column.is_consecutive for column in self.layout.unused)

    def with_entries(self, is_stated: bool) -> Reading:
        """A unit's rows are spells of its observation. If it is watched on after a failure, it was repaired."""
        if self.system is None or (names_kinds(self.system) and not is_stated):
            return Reading(self.sample)
        sample = self.sample
        spells = [sorted(rows, key=sample.lower.__getitem__) for rows in _rows_by_cell(self.system)]
        if all(sample.censored[rows[:-1]].all() for rows in spells):
            self.layout.take(self.system)
            return Reading(sample)
        histories = []
        for rows in spells:
            ages = sample.lower[rows]
            if sample.entered[rows].any() and (sample.entered[rows] != np.append(0, ages[:-1])).any():
                message = f"the system '{self.system.cells[rows[0]]}' is not watched without a break from age 0"
                remedy = (
                    f"Count each system's ages from the start of its observation, and remove {self.layout.entry}. "
                    f"If each row is a unit of its own, {_say('lives')}."
                )
                raise ReliaError(message, self.sheet.locate(rows[0]), remedy)
            survived = sample.censored[rows]
            histories.append(History(ages[~survived], float(ages[-1]) if survived[-1] else None))
        self._take_system()
        return Reading(times_between(histories), tuple(histories))

    def _as_lives(self) -> Reading:
        times = self.sample.lower
        if self.system is None:
            is_bare = all(column.is_consecutive and not _names_systems(column) for column in self.layout.unused)
            if not is_bare or self.sample.censored[:-1].any() or _is_sorted(times[~self.sample.censored]):
                return Reading(self.sample)
        return Reading(self.sample, if_successive=self._histories(self._from_gaps))

    def guess(self) -> Reading:
        time = self.time
        if BETWEEN_FAILURES.search(time.name):
            if self.system is None and self._lists_separate_units():
                return Reading(self.sample)
            return self.as_gaps()
        if NOT_AN_AGE.search(time.name):
            return self._as_lives()
        if column := next((each for each in self.repeating if _look_like_ages(each, time, self.sample)), None):
            self.system = column
            self.sheet.warn(
                f"{column} repeats, so the times are read as ages of repairable systems. "
                f"If each is the time since the failure before, {_say('between')}. "
                f"If each is the life of a separate unit, {_say('lives')}"
            )
            return self.as_ages()
        is_running_total = CUMULATIVE.search(time.name) and _rises(self.sample.lower)
        if is_running_total and self.layout.is_guessed and len(self.sheet.columns) > 1:
            remedy = f"If they are, {_say('ages')}. If each is a life of its own, {_say('lives')}."
            raise ReliaError(f"{time} may hold the ages of one repaired system", self.sheet.header(time), remedy)
        return self._as_lives()


def _warn_of_other_readings(sheet: Sheet, layout: Layout, time: Column) -> None:
    """For rows that are read as separate lives."""
    if NOT_AN_AGE.search(time.name) or BETWEEN_FAILURES.search(time.name):
        return
    if CUMULATIVE.search(time.name) and _rises(roughly(time)):
        sheet.warn(f"each cell of {time} is read as a life of its own. If they are ages of one system, {_say('ages')}")
    for column in list(layout.unused):
        if _names_systems(column) and _repeats(column):
            sheet.warn(
                f"{layout.take(column)} repeats, and each row is read as a life of its own. If the times are "
                f"ages of a repaired system, this result is wrong: {_say('ages')}"
            )


def read_systems(sheet: Sheet, layout: Layout, sample: Sample, meaning: str | None) -> Reading:
    """`meaning` is what the user says that the times are. A column that names the systems is marked as used."""
    time = layout.time
    if meaning == "lives" or layout.is_exposure:
        return Reading(sample)
    is_one_each = len(sample.count) == len(sheet.lines) and (sample.count == 1).all() and not sample.grouped
    if meaning and (time is None or not is_one_each or (meaning == "between" and sample.truncated)):
        remedy = "Give a row for each failure, with its 'time' and no count, interval or entry."
        raise ReliaError(f"these records cannot be read as '{meaning}'", sheet.header(), remedy)
    if time is None or (not meaning and (layout.failure_status or REPAIR.search(time.name))):
        return Reading(sample)
    if meaning is None:
        check_exposure(sheet, layout, time)
    for column in [each for each in layout.unused if ORDINAL.fullmatch(each.name) and is_whole(each)]:
        layout.take(column)
    rows = _Rows(sheet, layout, sample, time)
    if not is_one_each:
        reading = Reading(sample)
    elif sample.truncated:
        reading = rows.with_entries(is_stated=meaning is not None)
    else:
        reading = {"ages": rows.as_ages, "between": rows.as_gaps, None: rows.guess}[meaning]()
    if meaning and not reading.histories:
        remedy = f"Count its ages from the start of its observation, and remove {layout.entry}."
        raise ReliaError("a repairable system cannot have a late entry", sheet.header(layout.entry), remedy)
    if reading.histories:
        return reading
    earlier = len(sheet.notes)
    _warn_of_other_readings(sheet, layout, time)
    return reading._replace(doubts_about_lives=tuple(sheet.notes[earlier:]))
