"""Which columns of a log give the dates, the assets and the kinds of event."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.tabular import status
from reliacli.model.tabular.failure_records.logs.dates import read_clock, read_date, read_day_fraction
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.numerals import is_numeric, roughly
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.vocabulary import (
    IF_NO_BEARING,
    REMARKS,
    SYNONYMS,
    is_identifier,
    is_row_names,
    names_kinds,
    role,
)

EVENTS = {
    "installed": names(
        "installed, install, installation, commissioned, commissioning, commission, in service, into service, "
        "put in service, put into service, service start, start service, fitted, deployed, startup, start up"
    ),
    "failed": names(
        "failed, failure, fail, fault, breakdown, broke down, down, went down, trip, tripped, outage start, "
        "start outage, failure start, downtime start, down start, malfunction start, malfunct start, breakdown start"
    ),
    "restored": names(
        "restored, restore, restoration, repaired, repair, fixed, up, back up, back in service, returned to service, "
        "return to service, recovered, resolved, restarted, restart, outage end, end outage, failure end, down end, "
        "downtime end, malfunction end, malfunct end, breakdown end, repair end, repair completed, repair complete"
    ),
    "removed": names(
        "removed, removal, retired, retirement, decommissioned, decommissioning, withdrawn, scrapped, replaced, "
        "replacement, suspended, suspension, censored, last seen"
    ),
}
WHEN_WORDS = names("date, time, datetime, timestamp, on, at, of, since, when, dt, utc, local, /, &, and, +")
CLOCK_HEADINGS = names("time, time of day, clock, at")
ASSET_WORDS = names(
    "asset, equipment, equip, tag, serial, sn, unit, system, machine, item, device, component, engine, vehicle, "
    "pump, motor, compressor, turbine, server, position, functional location"
)
NAMING_WORDS = names("id, no, nr, number, name, code")
PAPERWORK = re.compile(r"\b(order|wo|ticket|incident|event|outage|failure|fault|notification|record|row|report)\b")
DESCRIPTIVE = REMARKS | status.MODE_WORDS | names("reason, action, technician, by, priority, problem, cost, shift")
NOT_A_FAILURE = re.compile(r"(?<!un)(?<!un-)(planned|scheduled)|prevent|^pm$|^overhaul|^inspection|no fault")
NO_DATE = MISSING | {"nat", "none", "--", "–", "—"}
STILL_SO = {  # words that stand for a date that has not come
    "installed": frozenset[str](),
    "failed": status.SURVIVOR_WORDS - {"suspended", "censored"} | names("ok, working, no"),
    "restored": names("open, ongoing, pending, still down, in progress"),
    "removed": names("running, still running, in service, no"),
}
DATE_LIKE = re.compile(r"^[^\W\d]{3,}\W+[0-9]|[0-9]\W+[^\W\d]{3,}\W+[0-9]|[0-9][-/][0-9]")  # if not quite a date
DATES_SAMPLED = 20  # cells that tell whether a column is one of dates


@dataclass
class DateColumn:
    dates: Column
    clocks: Column | None = None


def event_of(heading: Heading) -> str:
    words = " ".join(word for word in heading.name.split() if word not in WHEN_WORDS)
    return next((event for event, known in EVENTS.items() if words in known), "")


def _sampled(column: Column) -> list[str]:
    return [cell for cell in column.cells if cell.casefold() not in NO_DATE][:DATES_SAMPLED]


def has_written_dates(column: Column) -> bool:
    return any(date and not date.is_serial for date in map(read_date, _sampled(column)))


def has_serials(column: Column) -> bool:
    dates = [read_date(cell) for cell in _sampled(column) if cell[0].isdigit()]
    return bool(dates) and all(dates) and not (column.heading.unit and column.heading.unit.base)


def _is_date_like(column: Column) -> bool:
    return bool(column.filled) and all(map(DATE_LIKE.search, _sampled(column))) and not is_numeric(column)


def is_headed_as_clock(column: Column, dates: Column) -> bool:
    return event_of(column.heading) == event_of(dates.heading) and "time" in column.heading.words


def _is_clock_of(sheet: Sheet, column: Column, dates: Column) -> bool:
    """Such as 'failure time' anywhere, or 'time' straight after the dates."""
    if is_headed_as_clock(column, dates):
        cells = _sampled(column)
        is_fraction = has_serials(dates) and all(map(read_day_fraction, cells))
        return is_fraction or bool(column.as_clocks) or not is_numeric(column)
    follows = sheet.columns.index(column) == sheet.columns.index(dates) + 1
    is_plain = re.sub(r"[ .]?[0-9]+$", "", column.name) in CLOCK_HEADINGS | {""}
    has_clocks = not is_numeric(column) and any(map(read_clock, _sampled(column)))
    return follows and is_plain and (has_clocks or bool(column.as_clocks))


def find_date_columns(sheet: Sheet) -> dict[str, list[DateColumn]]:
    """For each event, the columns that date it. Without any date under such a heading, there are none."""
    headed = [column for column in sheet.columns if event_of(column.heading)]
    dated = [column for column in headed if has_written_dates(column) or has_serials(column) or _is_date_like(column)]
    found: dict[str, list[DateColumn]] = {}
    for column in dated:
        others = [other for other in sheet.columns if other not in dated]
        clocks = next((other for other in others if _is_clock_of(sheet, other, column)), None)
        found.setdefault(event_of(column.heading), []).append(DateColumn(column, clocks))
    for column in headed if dated else ():
        is_other = is_numeric(column) and "date" not in column.heading.words and bool(column.filled)
        is_other = is_other or ("time" in column.heading.words and any(map(read_clock, _sampled(column))))
        if not (is_other or status.is_status(column)):  # it is empty, or its cells will be refused
            found.setdefault(event_of(column.heading), [DateColumn(column)])
    return found


def _names_assets(column: Column) -> bool:
    words = [word for word in column.name.split() if word not in NAMING_WORDS]
    return " ".join(words) in ASSET_WORDS or (bool(words) and set(words) <= ASSET_WORDS)


def _grouping(column: Column) -> list[int]:
    first: dict[str, int] = {}
    return [first.setdefault(cell.casefold(), row) for row, cell in enumerate(column.cells)]


def _is_distinct(column: Column) -> bool:
    return len(column.values) == len(column.cells)


class OtherColumns:
    """The columns beside the dates. None may change the answer unseen."""

    def __init__(self, sheet: Sheet, dated: dict[str, DateColumn]) -> None:
        self.sheet = sheet
        self.dated = dated
        self.has_assets = False
        used = [column for pair in dated.values() for column in (pair.dates, pair.clocks)]
        self.unused = [column for column in sheet.columns if column not in used and column.filled]

    def take_status(self, told: Column | None, failing: str) -> Array | None:
        """Which rows are failures, if a column says so."""
        column = told or next(filter(status.is_status, self.unused), None)
        if column is None:
            self._refuse_other_stops()
            return None
        found = status.stated(self.sheet, column, failing) if told else status.outcomes(self.sheet, column)
        inexact = found > status.Outcome.FAILED
        if inexact.any():
            remedy = "Give the ages between which it failed, in columns 'start' and 'end'."
            raise ReliaError(
                "a log takes only failures at known dates", self.sheet.locate(int(inexact.argmax())), remedy
            )
        self.unused = [other for other in self.unused if other is not column]
        return np.asarray(found == status.Outcome.FAILED)

    def _refuse_other_stops(self) -> None:
        for column in self.unused:
            if column.heading.words & REMARKS:
                continue
            if stops := {cell for cell in column.filled if NOT_A_FAILURE.search(cell)}:
                row = column.first_row(stops)
                message = f"row {self.sheet.lines[row]} may not be a failure: {column} says '{column.cells[row]}'"
                raise ReliaError(message, self.sheet.locate(row), f"{status.question(column)} {IF_NO_BEARING}")

    def take_assets(self, is_counted_from_start: bool) -> Column | None:
        """The column that says whose row it is."""
        found = list(filter(_names_assets, self.unused)) or self._plain_ids(is_counted_from_start)
        if "installed" in self.dated and "restored" not in self.dated:
            found = list(filter(_is_distinct, found))[:1] or found
        found = [column for column in found if len(column.values) > 1] or found
        for other in found[1:]:
            if _grouping(other) != _grouping(found[0]):
                remedy = "Head the one that names what fails 'asset', and the other 'remark'."
                raise ReliaError(f"both {found[0]} and {other} may name the assets", self.sheet.header(other), remedy)
        self.unused = [column for column in self.unused if column not in found]
        if found and "" in found[0].values:
            row = found[0].cells.index("")
            message = f"row {self.sheet.lines[row]} has nothing under {found[0]}"
            raise ReliaError(message, self.sheet.locate(row), "Name the asset in every row.")
        self.has_assets = bool(found)
        return found[0] if found else None

    def _plain_ids(self, is_counted_from_start: bool) -> list[Column]:
        """An 'id' that never repeats may number the failures of one asset."""
        found = [column for column in self.unused if is_identifier(column) or column.name == "name"]
        found = [column for column in found if not (PAPERWORK.search(column.name) or names_kinds(column))]
        found = [column for column in found if not is_row_names(self.sheet, column)]
        if repeating := [column for column in found if not _is_distinct(column)]:
            return repeating
        installed = self.dated.get("installed")
        if installed and ("restored" not in self.dated or len(installed.dates.filled) > 1):
            return found
        if found and "failed" in self.dated and self.dated["failed"].dates.values & NO_DATE:
            return found
        if found and is_counted_from_start and len(self.sheet.lines) > 1:
            remedy = "Head it 'asset' if each row is another asset, and 'record' if the log is of one."
            raise ReliaError(f"{found[0]} may name assets or number failures", self.sheet.header(found[0]), remedy)
        return []

    def refuse_hidden_assets(self) -> None:
        """Before rows are joined into the history of one asset."""
        for column in self.unused:
            is_known = column.heading.words & DESCRIPTIVE or PAPERWORK.search(column.name) or role(column.heading)
            repeats = 1 < len(column.values) < len(column.cells)
            if repeats and not (is_known or is_numeric(column) or has_written_dates(column)):
                remedy = f"If it does, head it 'asset'. {IF_NO_BEARING}"
                raise ReliaError(f"the column {column} may name several assets", self.sheet.header(column), remedy)

    def _may_be_event(self, column: Column) -> bool:
        """Whether its dates may begin the times, or end those of survivors."""
        if not self.dated.keys() & {"installed", "restored"}:
            return True
        if "removed" in self.dated:
            return False
        pairs = zip(self.dated["failed"].dates.cells, column.cells)
        return any(not read_date(failed) and read_date(cell) for failed, cell in pairs)

    def account_for_rest(self) -> None:
        for column in self.unused:
            is_count = role(column.heading) in ("count", "failures") or column.name in SYNONYMS["count"]
            if is_count and is_numeric(column) and not column.numbers_the_rows and (roughly(column) != 1).any():
                remedy = f"Give each unit a row of its own. {IF_NO_BEARING}"
                raise ReliaError(f"a log with dates takes no counts, as in {column}", self.sheet.header(column), remedy)
            if column.heading.words & REMARKS:
                continue
            if has_written_dates(column) and self._may_be_event(column):
                remedy = f"Head it 'installed', 'restored' or 'removed'. {IF_NO_BEARING}"
                raise ReliaError(f"what the dates under {column} mean is not known", self.sheet.header(column), remedy)
            advice = ""
            if has_written_dates(column):
                advice = ". If its dates matter, head it 'installed', 'restored' or 'removed'"
            elif not (self.has_assets or is_numeric(column) or _is_distinct(column) or role(column.heading)):
                advice = ". If it names the assets, head it 'asset'"
            self.sheet.warn(f"the column {column} is not used{advice}")
