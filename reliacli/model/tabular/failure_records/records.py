"""Read failure records: times, with a status and a count, or counts per interval."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Location, ReliaError, Source, Unsolvable
from reliacli.model import text
from reliacli.model.expressions import time_units
from reliacli.model.tabular import status
from reliacli.model.tabular.delimited import Expected, could_hold
from reliacli.model.tabular.failure_records.late_entry import is_doubtful
from reliacli.model.tabular.failure_records.leftovers import account_for
from reliacli.model.tabular.failure_records.logs import dated_log
from reliacli.model.tabular.failure_records.logs.log_options import MEANINGS, NO_LOG_OPTIONS, LogOptions
from reliacli.model.tabular.failure_records.record_columns import Layout, find_layout, named_column
from reliacli.model.tabular.failure_records.recurrence import read_systems
from reliacli.model.tabular.failure_records.summaries import refuse_summaries
from reliacli.model.tabular.failure_records.unused_counts import refuse_populations
from reliacli.model.tabular.heading_units import HOURS, PLAIN, Unit
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.measurement import units_by_cell
from reliacli.model.tabular.numerals import Numerals, decimal_mark
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.status import Outcome
from reliacli.model.tabular.table_files import open_table
from reliacli.model.tabular.vocabulary import BETWEEN_FAILURES, is_called, role
from reliacli.stats.exposure import Exposure
from reliacli.stats.repairable import History, pooled
from reliacli.stats.sample import Sample

FORMS = (("time",), ("start", "end"))
NO_END = MISSING | {"inf", "+inf", "infinity", "∞", "-1", "-1.0"}  # WeibullR writes -1
NO_START = MISSING - {""} | {"-inf"}
CONVERSION_ERROR = 1e-15  # relative: times this close are equal but for a change of unit
READOUT = re.compile(r"read ?out|inspect")
SAY_DECIMAL = "Say which mark is the decimal one: --decimal point or comma (in a model, 'decimal: point')."


@dataclass(frozen=True)
class Records:
    name: str
    sample: Sample
    measured_in: Unit | None  # None if the heading's unit is not understood
    unit_text: str
    notes: list[str]
    histories: tuple[History, ...] = ()  # of repairable systems; `sample` then has their times between failures
    are_repairs: bool = False
    summary: tuple[str, ...] = ()  # what the times are, if they were worked out from dates
    if_successive: tuple[History, ...] = ()  # what separate lives would be as times between failures, which they may be
    doubts_about_lives: tuple[str, ...] = ()  # the notes that hold only while the rows are read as separate lives
    exposure: Exposure | None = None  # `sample` then has only its totals

    @property
    def tally(self) -> str:
        if self.are_repairs:
            return f"{self.sample.failures:,} finished repairs among {self.sample.units:,} outages"
        failures = f"{self.sample.failures:,} failures"
        time = f"{self.sample.time_on_test:.6g} {self.unit}".strip()
        if self.exposure:
            return f"{failures} in an exposure of {time}"
        if self.histories:
            systems = "one system" if len(self.histories) == 1 else f"{len(self.histories):,} systems"
            return f"{failures} of {systems} in a time of {time}"
        return f"{failures} among {self.sample.units:,} units"

    @property
    def unit(self) -> str:
        """The unit of the times, if it is one that a model can name."""
        unit = self.measured_in
        return unit.base if unit and unit.is_time and unit.factor == 1 else ""

    def sample_for(self, family: str) -> Sample:
        """What a distribution is fitted to. The limits of a constant rate depend on how the observation ended."""
        if self.exposure and family != "exponential":
            message = f"counts of failures in an exposure give only a constant rate, not a {family} distribution"
            raise Unsolvable(message, remedy="Fit the exponential, or give the age of each unit as 'time'.")
        if family == "exponential" and any(history.end is not None for history in self.histories):
            return pooled(self.sample.failures, self.sample.time_on_test)
        return self.sample


def _seconds(unit: Unit) -> float:
    return float(unit.factor * time_units.SECONDS.get(unit.base, 1))


class _Reader:
    def __init__(self, sheet: Sheet, layout: Layout, decimal: str, failing: str | None) -> None:
        self.sheet = sheet
        self.layout = layout
        self.failing = failing
        self.numerals = Numerals(sheet, layout.numeric, decimal, SAY_DECIMAL)
        self.timed = [layout.time] if layout.time else layout.numeric[:2]
        self.unit = self._common_unit()

    def _units_of(self, column: Column) -> dict[str, Unit]:
        if self.layout.units:
            return units_by_cell(self.sheet, self.layout.units, column, 1)
        return {"": column.heading.unit or PLAIN}

    def _common_unit(self) -> Unit | None:
        """The unit that all the times are put in: the smallest that the file has."""
        columns = [*self.timed, *filter(None, [self.layout.entry])]
        found = {unit for column in columns for unit in self._units_of(column).values()} - {PLAIN}
        unknown = {column.heading.unit_text for column in columns if column.heading.unit is None}
        where = self.sheet.header(self.timed[-1])
        if any(unit.power < 0 for unit in found):
            remedy = "Give the ages at which units failed, with a unit such as (h)."
            raise ReliaError(f"{self.timed[-1]} gives rates, not times", where, remedy)
        kinds = {"time" if unit.is_time else unit.base for unit in found} | unknown
        if len(kinds) > 1:
            listed = " and ".join(sorted({*map(str, found), *unknown}))
            raise ReliaError(f"the times are in {listed}, which do not convert", where, "Give them all in one unit.")
        for column in columns:
            self.sheet.warn_of_doubtful_unit(column)
        return None if unknown else min(found, key=_seconds, default=PLAIN)

    def times(self, column: Column, what: str, gaps: frozenset[str] = frozenset()) -> Array:
        values = self.numerals.numbers(column, what, gaps)
        sizes = {
            cell: 1.0 if unit == PLAIN else _seconds(unit) / _seconds(self.unit or PLAIN)
            for cell, unit in self._units_of(column).items()
        }
        if self.layout.units:
            return values * np.array([sizes[cell] for cell in self.layout.units.cells])
        return values * sizes[""]

    @cached_property
    def outcomes(self) -> Array:
        if not self.layout.statuses:
            return np.full(len(self.sheet.lines), Outcome.FAILED)
        first, *others = self.layout.statuses
        if self.failing is not None:
            return status.stated(self.sheet, first, self.failing)
        found = status.outcomes(self.sheet, first)
        for other in others:
            found = status.reconciled(self.sheet, first, found, other)
        return found

    def refuse_rows(self, faulty: Array, fault: str, remedy: str = "Correct the row.") -> None:
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ReliaError(f"row {self.sheet.lines[row]} {fault}", self.sheet.locate(row), remedy)

    def counted(self, lower: Array, upper: Array, withdrawn_at: Array) -> Sample:
        """The rows with their counts, and any units that they count as withdrawn."""
        layout = self.layout
        column = layout.failures or layout.count
        counts = np.ones(len(lower))
        if column:
            counts = self.numerals.counts(column, "count" if layout.count else "failures")
        if layout.censored is None:
            return Sample(lower, upper, counts)
        withdrawn = self.numerals.counts(layout.censored, "number censored")
        never = np.full(len(lower), np.inf)
        return Sample(np.append(lower, withdrawn_at), np.append(upper, never), np.append(counts, withdrawn))

    def at_times(self, column: Column) -> Sample:
        layout = self.layout
        times = self.times(column, "time", MISSING if layout.failure_status else frozenset())
        found = self.outcomes
        self.refuse_rows(found == Outcome.FAILED_WITHIN, "is an interval with one time", "Give 'start' and 'end'.")
        flag = layout.failures
        if flag and not layout.tells_survivors and flag.values <= status.FLAGS and flag.values & status.NO:
            self.sheet.warn(
                f"{flag} is read as a count, so a row with 0 is no unit at all. If 0 marks a unit that "
                f"was still working, add {status.how_to_say(flag, '1')}"
            )
        if READOUT.search(column.name) and (found == Outcome.FAILED).any():
            self.sheet.warn(
                f"failures are read as happening exactly at {column}. If they were only found then, "
                "head it 'end' and give the inspection before as 'start'"
            )
        lower = np.where(found == Outcome.FAILED_BEFORE, 0, times)
        sample = self.counted(lower, np.where(found == Outcome.SURVIVED, np.inf, times), times)
        unlisted = (found == Outcome.SURVIVED) & (sample.count[: len(found)] == 0)
        if layout.failures and not layout.censored and unlisted.any():
            self.sheet.warn("a survivor with 0 failures is read as one unit", int(np.argmax(unlisted)))
            sample = Sample(sample.lower, sample.upper, sample.count + unlisted)
        return self.repairs(sample, times, layout.failure_status) if layout.failure_status else sample

    def repairs(self, sample: Sample, times: Array, failure_status: Column) -> Sample:
        """A unit that has not failed has no repair, and so no repair time or one of 0."""
        absent = ~(times > 0)
        unfailed = np.ones(len(times), bool)  # any row may be, while the status cannot be read
        if absent.any() or status.has_plain_meaning(self.sheet, failure_status):
            unfailed = status.outcomes(self.sheet, failure_status) == Outcome.SURVIVED
        if (unfailed & ~absent).any() and not self.layout.statuses:
            status.warn_not_applied(self.sheet, failure_status, self.timed[0])
        self.refuse_rows(np.isnan(times) & ~unfailed, "has a failure but no time", "Correct the row or remove it.")
        return sample.select(~(absent & unfailed))

    def in_intervals(self, starts: Column, ends: Column) -> Sample:
        start = self.times(starts, "start", NO_START | {""} if starts.name != "start" else NO_START)
        end = self.times(ends, "end", NO_END)
        self.refuse_rows(np.isnan(start) & np.isnan(end), "has neither a start nor an end")
        start = np.nan_to_num(start, nan=0)
        end = np.nan_to_num(end, nan=np.inf)
        end = np.where(np.isclose(start, end, CONVERSION_ERROR, 0), start, end)
        self.refuse_rows(end < start, "ends before it starts")
        found = self.outcomes
        survived = found == Outcome.SURVIVED
        if self.layout.statuses:
            self.refuse_rows(
                ~survived & np.isinf(end), "is a failure with no end", "Give the time, or mend its status."
            )
        if (survived & (start < end) & np.isfinite(end)).any():
            self.sheet.warn(
                f"a failure is read as lying between {starts} and {ends}. If instead each unit was watched "
                "from the one to the other, this result is wrong: for a constant rate, give their difference as 'time'"
            )
        flag = self.layout.censored
        if flag and self.layout.count and flag.values <= status.FLAGS:
            self.sheet.warn(
                f"{flag} is read as a count of units withdrawn. "
                f"If it marks rows of survivors, add {status.how_to_say(flag, '0')}"
            )
        last_seen = np.where(np.isinf(end), start, end)
        lower = np.where(survived, last_seen, np.where(found == Outcome.FAILED_BEFORE, 0, start))
        return self.counted(lower, np.where(survived, np.inf, end), last_seen)

    def in_lists(self, failures: Column, survivors: Column) -> Sample:
        failed = self.times(failures, "time", MISSING)
        survived = self.times(survivors, "time", MISSING)
        lower = np.append(failed, survived)
        upper = np.append(failed, np.full(len(survived), np.inf))
        return Sample(lower, upper, np.ones(len(lower))).select(~np.isnan(lower))

    def with_entry(self, sample: Sample, column: Column) -> Sample:
        """A row's withdrawn units, which follow all the rows in the sample, entered with its failed ones."""
        ages = self.times(column, "entry", frozenset({""}))
        if is_doubtful(column):
            self.sheet.warn(
                f"{column} is read as the age from which each unit was watched, and the times as counted from new. "
                "If so, head it 'entry'. If it is something else, head it 'remark'"
            )
        if np.isnan(ages).any():
            self.sheet.warn(f"a row with no {column} is read as watched from age 0", int(np.argmax(np.isnan(ages))))
        entry = np.resize(np.nan_to_num(ages), len(sample.count))
        lower = np.where((sample.lower == 0) & ~sample.exact & ~sample.censored, entry, sample.lower)
        entry = np.where(np.isclose(entry, lower, CONVERSION_ERROR, 0), lower, entry)
        remedy = "An entry is the unit's age when its observation began, and its time is counted from new too."
        is_early = (entry > lower) & (sample.count > 0)
        self.refuse_rows(is_early[: len(ages)] | is_early[-len(ages) :], "has a time before its entry", remedy)
        is_unseen = (entry > 0) & (entry >= sample.upper) & (sample.count > 0)
        self.refuse_rows(
            is_unseen[: len(ages)], "fails no later than its entry", f"{remedy} Correct or remove the row."
        )
        return replace(sample, lower=lower, entry=entry)

    @cached_property
    def exposure(self) -> Exposure | None:
        layout = self.layout
        if not (layout.is_exposure and layout.time and layout.failures):
            return None
        times = self.times(layout.time, "exposure")
        failures = self.numerals.counts(layout.failures, "number of failures")
        self.refuse_rows((times == 0) & (failures > 0), "has failures in no exposure")
        if not times.any():
            raise ReliaError(
                "every exposure is 0", self.sheet.header(layout.time), "There is nothing to estimate from."
            )
        return Exposure(times, failures)

    def sample(self) -> Sample:
        if self.exposure:
            return pooled(self.exposure.failures.sum(), self.exposure.times.sum())
        sample = self.from_new()
        return self.with_entry(sample, self.layout.entry) if self.layout.entry else sample

    def from_new(self) -> Sample:
        if self.layout.time:
            return self.at_times(self.layout.time)
        return self.in_intervals(*self.timed) if self.layout.start else self.in_lists(*self.timed)


def _read_sheet(
    path: str | Path | Source, column: str | None, decimal: str, named_at: Location | None, log: LogOptions
) -> Sheet:
    def role_of(heading: Heading) -> str:
        if column is None:
            is_time = BETWEEN_FAILURES.search(heading.name) or heading.stem == "exposure"
            return "time" if is_time else role(heading)
        return "time" if is_called(heading, column) else role(heading).replace("time", "other")

    expected = Expected(role_of, FORMS[:1] if column else FORMS, "time")
    file = open_table(path, partial(could_hold, expected=expected), named_at)
    return dated_log.find_table(partial(file.sheet, decimal=decimal), expected, log)


def read_records(
    path: str | Path | Source,
    column: str | None,
    decimal: str | None,
    named_at: Location | None = None,
    failed: str | None = None,
    log: LogOptions = NO_LOG_OPTIONS,
) -> Records:
    """`column` picks the times. `failed`, as in 'status=2', names the status and its cells that mean a failure."""
    dated_log.check_choices(log, named_at)
    meaning = log.times if log.times in MEANINGS else None
    if meaning:
        log = log._replace(times=None)
    mark = decimal_mark(decimal)
    column = text.normalise(column) if column else None
    sheet = _read_sheet(path, column, mark, named_at, log)
    told = failing = None
    if failed is not None:
        heading, _, failing = text.normalise(failed).rpartition("=")
        if not heading:
            remedy = "Name a column and its cells that mean a failure, as in status=2 or mode=wear,crack."
            raise ReliaError(f"'{failed}' is not COLUMN=VALUE", named_at, remedy)
        told = named_column(sheet, heading, named_at)
    if not column and dated_log.is_log(sheet, log):
        if meaning not in (None, "between"):
            remedy = "Leave it out, or name a column of times with --column."
            raise ReliaError(f"a log's dates give the times 'up' and 'repair', not '{meaning}'", named_at, remedy)
        sample, histories, are_repairs, summary = dated_log.read_log(sheet, log, told, failing or "", named_at)
        return Records(sheet.source.name, sample, HOURS, "h", sheet.notes, histories, are_repairs, (summary,))
    with dated_log.dates_set_aside(sheet, log, is_chosen=bool(column)):
        return _read_times(sheet, column, mark, named_at, told, failing, meaning)


def _read_times(
    sheet: Sheet,
    column: str | None,
    mark: str,
    named_at: Location | None,
    told: Column | None,
    failing: str | None,
    meaning: str | None,
) -> Records:
    layout = find_layout(sheet, named_column(sheet, column, named_at) if column else None, told, meaning)
    refuse_summaries(sheet, layout.numeric, layout.units)
    refuse_populations(sheet, layout)
    reader = _Reader(sheet, layout, mark, failing)
    reading = read_systems(sheet, layout, reader.sample(), meaning)
    account_for(sheet, layout, reader.outcomes == Outcome.SURVIVED, told=told is not None)
    if not reading.sample.count.any():
        raise ReliaError(f"{sheet.source.name}: every count is 0", remedy="There is nothing to estimate from.")
    unit_text = str(reader.unit) if reader.unit else max(each.heading.unit_text for each in reader.timed)
    return Records(
        sheet.source.name,
        reading.sample,
        reader.unit,
        unit_text,
        sheet.notes,
        reading.histories,
        if_successive=reading.if_successive,
        doubts_about_lives=reading.doubts_about_lives,
        exposure=reader.exposure,
    )
