"""Read a table with dates of installation, failure, restoration or removal as times in hours."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.tabular import status
from reliacli.model.tabular.delimited import Expected, NoHeader
from reliacli.model.tabular.failure_records.logs import dates
from reliacli.model.tabular.failure_records.logs.durations import Observation, as_sample
from reliacli.model.tabular.failure_records.logs.log_columns import (
    DateColumn,
    OtherColumns,
    event_of,
    find_date_columns,
    has_serials,
    has_written_dates,
    is_headed_as_clock,
)
from reliacli.model.tabular.failure_records.logs.log_options import MEANINGS, LogOptions, how_to_give
from reliacli.model.tabular.failure_records.logs.moments import WRITE_A_DATE, Moments
from reliacli.model.tabular.failure_records.logs.service import LogRow, fault, periods_of_service
from reliacli.model.tabular.failure_records.summaries import LABEL
from reliacli.model.tabular.numerals import is_numeric
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.vocabulary import REPAIR, is_identifier, is_row_names, is_time_like, role
from reliacli.stats.repairable import History
from reliacli.stats.sample import Sample

LOG_HEADER = Expected(lambda heading: event_of(heading) or role(heading), (("failed",), ("installed",)))
DATE_CHOICES = (*dates.ORDERS, dates.SERIAL)
TIME_CHOICES = ("up", "repair", *MEANINGS)
HEAD_THE_DATES = "To take the times from dates, head their columns 'installed', 'failed', 'restored' or 'removed'."
LENGTH_HEADINGS = ("repair time", "down time", "restoration time")  # more often a length than a time of day
FEWEST_HOURS = 240  # a mean time shorter than ten days is blurred by dates that have no time of day


class LogTimes(NamedTuple):
    sample: Sample
    histories: tuple[History, ...]
    are_repairs: bool
    summary: str  # what the times are


def _date_columns(sheet: Sheet) -> list[Column]:
    pairs = [pair for found in find_date_columns(sheet).values() for pair in found]
    return [column for pair in pairs for column in (pair.dates, pair.clocks) if column]


def _says_dates(columns: list[Column]) -> bool:
    return any(has_written_dates(column) or "date" in column.heading.words for column in columns)


def _lacks_status(dated: list[Column], others: list[Column]) -> bool:
    """In a table of times, 'failed' would have to be the status."""
    return any(role(column.heading) == "failures" for column in dated) and not any(map(status.is_status, others))


def is_log(sheet: Sheet, options: LogOptions) -> bool:
    """Times that a table gives beside its dates come first, unless an option speaks of the dates."""
    events = find_date_columns(sheet).keys()
    if not events & {"failed", "removed"}:
        return False
    if options.given:
        return True
    dated = _date_columns(sheet)
    others = [column for column in sheet.columns if column not in dated and not is_row_names(sheet, column)]
    has_numbers = any(is_numeric(column) and not is_identifier(column) for column in others)
    if not _says_dates(dated):  # they may be ages or counts
        return bool(events & {"installed", "restored"}) and not (has_numbers or any(map(is_time_like, dated)))
    if len(events) == 1:
        return not has_numbers
    if {"start", "end"} <= {role(column.heading) for column in others if is_numeric(column)}:
        return False
    lengths = list(filter(is_time_like, others))
    are_down_times = "restored" in events and all(REPAIR.search(column.name) for column in lengths)
    return not lengths or are_down_times or _lacks_status(dated, others)


def find_table(read: Callable[[Expected], Sheet], plain: Expected, options: LogOptions) -> Sheet:
    """Where a table of times is not found, or only below a title, the header may be that of a log."""
    try:
        sheet = read(plain)
    except ReliaError as problem:
        try:
            sheet = read(LOG_HEADER)
        except ReliaError as in_log:
            if isinstance(problem, NoHeader):
                if not isinstance(in_log, NoHeader):
                    raise in_log from None
                problem.remedy += f" {HEAD_THE_DATES}"
            raise problem from None
        if is_log(sheet, options) or any(map(has_written_dates, sheet.columns)):
            return sheet
        raise
    if sheet.header_line > 1 and not is_log(sheet, options):
        with suppress(ReliaError):
            if is_log(log := read(LOG_HEADER), options):
                return log
    return sheet


@contextmanager
def dates_set_aside(sheet: Sheet, options: LogOptions, is_chosen: bool) -> Iterator[None]:
    """Around the reading of a table that is no log: say how its dates could be used."""
    advice = _advice_on_dates(sheet)
    if options.given and is_chosen:
        message = f"'{options.given[0]}' is for times from dates, whereas 'column' names a column of times"
        raise ReliaError(message, sheet.header(), "Leave out one of the two.")
    if options.given:
        message = f"'{options.given[0]}' is for a log, and no column has dates of failure or removal"
        raise ReliaError(message, sheet.header(), f"Leave it out if this is no log. {advice or HEAD_THE_DATES}")
    try:
        yield
    except ReliaError as problem:
        problem.remedy = f"{problem.remedy} {advice}".strip() if advice else problem.remedy
        raise
    if advice not in ("", HEAD_THE_DATES, WRITE_A_DATE) and not is_chosen:
        sheet.warn(f"the dates are not used. {advice}")


def _advice_on_dates(sheet: Sheet) -> str:
    if not any(map(has_written_dates, sheet.columns)):
        return WRITE_A_DATE if any(not is_numeric(column) for column in _date_columns(sheet)) else ""
    if is_log(sheet, LogOptions(times="up")):
        return f"To take the times from the dates, use {how_to_give('times', 'up')} or --times repair."
    return HEAD_THE_DATES


def check_choices(options: LogOptions, named_at: Location | None) -> None:
    for name, value, choices in (("dates", options.dates, DATE_CHOICES), ("times", options.times, TIME_CHOICES)):
        if value is not None and value not in choices:
            raise ReliaError(f"'{value}' is not a choice for '{name}'", named_at, suggest(value, choices, "choices"))


def _one_column_each(sheet: Sheet) -> dict[str, DateColumn]:
    found = find_date_columns(sheet)
    for event, (first, *others) in found.items():
        if others:
            message = f"both {first.dates} and {others[0].dates} say when it was {event}"
            raise ReliaError(message, sheet.header(others[0].dates), "Head the one that does not 'remark'.")
    return {event: pairs[0] for event, pairs in found.items()}


def _check_serials(sheet: Sheet, dated: dict[str, DateColumn], options: LogOptions) -> None:
    """Numbers alone may as well be readings of an hour meter."""
    columns = [pair.dates for pair in dated.values()]
    if options.dates or options.start or options.end:
        return
    if not _says_dates(columns) and any(map(has_serials, columns)):
        column = next(filter(has_serials, columns))
        row = column.first_row(column.filled)
        remedy = f"If it is, add {how_to_give('dates', dates.SERIAL)}. If not, give the lives in a column 'time'."
        cell = column.cells[row]
        raise ReliaError(f"'{cell}' under {column} may be a spreadsheet's date", sheet.locate(row, cell), remedy)


def _refuse_doubtful_clocks(sheet: Sheet, dated: dict[str, DateColumn]) -> None:
    """Left out, times of day such as 1430 or 14.30 would put every event at midnight."""
    for pair in dated.values():
        if pair.clocks and pair.clocks.as_clocks and pair.clocks.name in LENGTH_HEADINGS:
            remedy = "Format it as hh:mm if it is a time of day. If it is a length, give its unit in the heading."
            message = f"{pair.clocks} may be a time of day or a length of time"
            raise ReliaError(message, sheet.header(pair.clocks), remedy)
        for column in sheet.columns if pair.clocks is None else ():
            is_length = (column.heading.unit and column.heading.unit.base) or column.name in LENGTH_HEADINGS
            is_clock = column is not pair.dates and is_headed_as_clock(column, pair.dates)
            if is_clock and column.filled and is_numeric(column) and not is_length:
                remedy = "Write a time of day as 14:30. If it is a length of time, give its unit in the heading."
                raise ReliaError(f"{column} may be the time of day of {pair.dates}", sheet.header(column), remedy)


def _check_durations(sheet: Sheet, dated: dict[str, DateColumn], options: LogOptions) -> None:
    """Lengths of time may stand beside the dates."""
    clocks = dated["restored"].clocks if "restored" in dated else None
    if clocks and clocks.name == "repair time":
        remedy = "Head it 'restored time' if it is a time of day. If it is a length, give that in hours."
        raise ReliaError(f"{clocks} may be a time of day or a length of time", sheet.header(clocks), remedy)
    used = _date_columns(sheet)
    for column in sheet.columns if not options.given else ():
        if column not in used and is_time_like(column) and not (REPAIR.search(column.name) and "restored" in dated):
            remedy = (
                f"For the dates, add {how_to_give('times', 'up')}. For {column}, remove the dates and give a 'status'."
            )
            raise ReliaError(f"both the dates and {column} may give the times", sheet.header(column), remedy)


def _rows(sheet: Sheet, moments: Moments, others: OtherColumns, told: Column | None, failing: str) -> list[LogRow]:
    failures = others.take_status(told, failing)
    if failures is None and "failed" not in others.dated:
        remedy = "If every removal is one, head its date 'failed'. If a column tells, add --failed NAME=VALUE."
        raise ReliaError("which removals are failures is not known", sheet.header(), remedy)
    rows = []
    events = (moments.of[event] for event in ("installed", "failed", "restored", "removed"))
    for row, (installed, failed, restored, removed) in enumerate(zip(*events)):
        is_failure = failed is not None if failures is None else bool(failures[row])
        if is_failure and not (failed or removed):
            raise fault(sheet, row, "is a failure with no date", "Give the date, or mend its status.")
        if failed and not is_failure and not told:
            remedy = "Correct it. Or name the column and the cells that mean a failure: --failed NAME=VALUE."
            raise fault(sheet, row, "has a date of failure, but its status is not a failure", remedy)
        failed = failed or (removed if is_failure else None)
        rows.append(LogRow(row, installed, failed, restored, removed, is_failure))
    return rows


def _by_asset(sheet: Sheet, rows: list[LogRow], others: OtherColumns, has_start: bool) -> list[list[LogRow]]:
    if assets := others.take_assets(has_start):
        found: dict[str, list[LogRow]] = {}
        for row in rows:
            if not (row.installed or row.failed) and LABEL.fullmatch(assets.cells[row.row].casefold()):
                raise fault(sheet, row.row, "sums up other rows and is not a record", "Remove the row.")
            found.setdefault(" ".join(assets.cells[row.row].casefold().split()), []).append(row)
        return list(found.values())
    installations = {row.installed for row in rows if row.installed}
    has_restorations = "restored" in others.dated
    if len(installations) == len(rows) or (installations and not has_restorations):
        return [[row] for row in rows]
    unfailed = [row for row in rows if not (row.failed or row.installed or row.removed)]
    if unfailed and not has_restorations:
        return [[row] for row in rows]
    if len(installations) > 1 or unfailed:
        raise ReliaError("which rows are of one asset is not known", sheet.header(), "Name them in a column 'asset'.")
    others.refuse_hidden_assets()
    if len(rows) > 1:
        sheet.warn("the rows are read as the log of one asset. If there are several, name them in a column 'asset'")
    return [rows]


def _times(sheet: Sheet, seen: Observation, options: LogOptions) -> LogTimes:
    if options.times != "repair":
        summary = f"The times are {'up times between failures' if seen.is_repaired else 'lives'}, in hours."
        if seen.has_restorations:
            summary += " For the repair times, add --times repair."
        return LogTimes(*seen.all_up_times(), False, summary)
    if not seen.has_restorations:
        remedy = "Head their dates 'restored', or choose a column of repair times with --column."
        raise ReliaError("no column says when repairs ended", sheet.header(), remedy)
    sample = as_sample(seen.repair_times())
    if not sample.units:
        raise ReliaError(f"{sheet.source.name} has no repair", remedy="There is nothing to estimate from.")
    return LogTimes(sample, (), True, "The times are repair times, in hours.")


def read_log(
    sheet: Sheet, options: LogOptions, told: Column | None, failing: str, named_at: Location | None
) -> LogTimes:
    """`told` is the status, if the user has named it, and `failing` lists its cells that mean a failure."""
    dated = _one_column_each(sheet)
    _check_serials(sheet, dated, options)
    _check_durations(sheet, dated, options)
    _refuse_doubtful_clocks(sheet, dated)
    moments = Moments(sheet, dated, options, named_at)
    others = OtherColumns(sheet, dated)
    rows = _rows(sheet, moments, others, told, failing)
    has_restorations = "restored" in dated
    by_asset = _by_asset(sheet, rows, others, moments.start is not None)
    others.account_for_rest()
    assets = [periods_of_service(sheet, rows, has_restorations) for rows in by_asset]
    times = _times(sheet, Observation(sheet, assets, moments.start, moments.end, has_restorations), options)
    if not moments.has_clock and times.sample.lower.mean() < FEWEST_HOURS:
        sheet.warn("the dates have no time of day, so each of these short times may be wrong by up to 24 h")
    return times
