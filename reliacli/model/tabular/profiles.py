"""Read a profile: a column of values, and the times for which each holds."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.expressions import time_units
from reliacli.model.tabular.delimited import EMPTY_CELL, PADDING, Expected
from reliacli.model.tabular.failure_records.logs import dates
from reliacli.model.tabular.heading_units import HOURS, PLAIN, Unit, names, read_unit
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.measurement import holds_units
from reliacli.model.tabular.numerals import NO_DOUBT, Numerals, is_number, is_numeric
from reliacli.model.tabular.profile_units import unit_of_values
from reliacli.model.tabular.sheet import MISSING, Column, Sheet
from reliacli.model.tabular.table_files import read_table
from reliacli.model.tabular.vocabulary import IF_NO_BEARING, REMARKS

TIME_HEADINGS = {
    "start": names("start, from, begin, start time, starting, beginning, hour beginning, since"),
    "end": names("end, to, until, end time, ending, hour ending, stop"),
    "length": names("length, duration"),
    "time": names("t, time, at, elapsed, elapsed time"),
}
ROUNDED_TIME = Fraction(1, 10**9)  # relative: times that a spreadsheet has rounded are the same within this
UNEVEN_DATES = 0.1  # relative: February is a month too
DATE_WORDS = names("date, datetime, timestamp")
MARKED_NUMBER = re.compile(r"[<>≤≥~]?=? ?[0-9][0-9.,/]* ?(?:[+*%]|[^\W\d]{1,5})?")  # such as >100, 5%, 1/2 or 11kV
NEVER_HEADINGS = names("n/a, #n/a, nan, null")  # of the words for a gap; NA may be a region


def _role(heading: Heading) -> str:
    if is_number(heading.text):
        return ""
    for role, known in TIME_HEADINGS.items():
        if heading.name in known or heading.stem in known:
            return role
    is_only_a_unit = not heading.stem and heading.unit is not None and heading.unit.is_duration
    return "time" if is_only_a_unit else "value"


EXPECTED = Expected(_role, [("value",)], "value")


def _same(one: Fraction, other: Fraction) -> bool:
    return abs(one - other) <= ROUNDED_TIME * abs(other)


def _shown(time: Fraction) -> str:
    return f"{float(time):.12g}"


def _decimal(cell: str) -> Decimal | None:
    try:
        return Decimal(cell) if is_number(cell) else None
    except InvalidOperation:
        return None


def _is_spaced_by(column: Column, seconds: Fraction) -> bool:
    """Whether each of its cells is a date, about so long after the one above."""
    written = [date for cell in column.cells if (date := dates.read_date(cell))]
    if len(written) < len(column.cells) or len({bool(date.clock and date.clock.zone) for date in written}) > 1:
        return False
    for order in dates.possible_orders(written):
        moments = filter(None, (date.moment(order) for date in written))
        gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(moments)}
        if all(math.isclose(gap, seconds, rel_tol=UNEVEN_DATES) for gap in gaps):
            return True
    return False


class _Times(NamedTuple):
    role: str  # by its heading
    times: list[Fraction]


@dataclass
class ProfileTable:
    """Times that it is given or gives are in the model's `time_unit`."""

    sheet: Sheet
    measured: Column
    timing: dict[str, Column]  # by their roles
    time_unit: str
    unit: Unit  # of the values
    dated: list[Column]  # those of dates, which do not time the steps

    def _numbers(self, column: Column) -> list[Decimal]:
        numerals = Numerals(self.sheet, [self.measured, *self.timing.values()], "", NO_DOUBT)
        cells = numerals.with_decimal_points(column)
        numbers = []
        for row, cell in enumerate(cells):
            if cell.casefold() in MISSING:
                message = f"the profile has a gap: nothing is under {column}"
                raise ReliaError(message, self.sheet.locate(row), "Give every step its value and its time.")
            if (number := _decimal(cell)) is None:
                remedy = "Write plain numbers, with any unit in the heading. Times count from 0."
                raise ReliaError(f"'{cell}' in {column} is not a number", self.sheet.locate(row, cell), remedy)
            numbers.append(number)
        return numbers

    def values(self) -> tuple[Decimal, ...]:
        return tuple(self._numbers(self.measured))

    def _scale(self, column: Column) -> Fraction:
        """What a 1 in a column of times amounts to."""
        unit = column.heading.unit
        if unit in (PLAIN, None) and column.name.startswith("hour "):  # as in 'hour ending (MST)'
            unit = HOURS
        if unit is None or (unit.base and not unit.is_duration):
            remedy = "Write its unit as in 'time (h)'."
            raise ReliaError(f"the unit of {column} is not one of time", self.sheet.header(column), remedy)
        self.sheet.warn_of_doubtful_unit(column)
        seconds = time_units.SECONDS
        return Fraction(unit.factor) * Fraction(seconds[unit.base or self.time_unit], seconds[self.time_unit])

    def _times(self, role: str) -> list[Fraction]:
        column = self.timing[role]
        scale = self._scale(column)
        times: list[Fraction] = []
        for row, number in enumerate(self._numbers(column)):
            if number and not 0 < abs(float(number) * scale) < math.inf:
                raise self._fault(role, row, f"the time {column.cells[row]} is out of range", "Correct it.")
            times.append(Fraction(number) * scale)
            if role != "length" and row and times[row] <= times[row - 1]:
                message = f"the times are out of order: {column.cells[row]} follows {column.cells[row - 1]}"
                raise self._fault(role, row, message, "Each time must be later than the one above it.")
        return times

    def _fault(self, role: str, row: int, message: str, remedy: str) -> ReliaError:
        return ReliaError(message, self.sheet.locate(row, self.timing[role].cells[row]), remedy)

    def _check_joined(self, role: str, starts: list[Fraction], ends: list[Fraction]) -> None:
        for row, (start, before) in enumerate(zip(starts, [Fraction(0), *ends])):
            if not _same(start, before):
                fault = "a gap" if start > before else "an overlap"
                earlier, later = map(_shown, sorted([start, before]))
                message = f"the profile has {fault} from {earlier} to {later} {self.time_unit}"
                raise self._fault(role, row, message, "It starts at 0, and each step where the last one ends.")

    def _from_starts(self, role: str, starts: list[Fraction], period: Fraction | None) -> list[Fraction]:
        """The last step ends with the period, or is as long as all the others."""
        if period is not None:
            return [*starts[1:], period]
        spacing = starts[1] - starts[0] if len(starts) > 1 else None
        uneven = (row for row, start in enumerate(starts) if not spacing or not _same(start - starts[0], row * spacing))
        if (row := next(uneven, None)) is not None:
            remedy = "Add any row that is missing, or say when the profile repeats, as in 'period: 24 h'."
            raise self._fault(role, row, "the profile has a gap, or steps of unequal length and no end", remedy)
        return [*starts[1:], starts[-1] + starts[1] - starts[0]]

    def _by_role(self) -> dict[str, _Times]:
        """A plain time starts its step if the first is 0, and ends it if they run 1, 2, 3, ... in some unit."""
        found = {role: _Times(role, self._times(role)) for role in self.timing}
        if "time" in found:
            times = found["time"].times
            is_end = "start" in found or (times[0] > 0 and _same(times[min(1, len(times) - 1)], 2 * times[0]))
            found["end" if is_end and "end" not in found else "start"] = found.pop("time")
        return found

    def _stated_ends(
        self, given: dict[str, _Times], step: Fraction | None, period: Fraction | None
    ) -> tuple[str, list[Fraction]]:
        """With the role of the column that faults point at. All that is given must agree."""
        role, times = given.get("start") or given.get("end") or given["length"]
        steps = [step] * len(times) if step else None
        lengths = given["length"].times if "length" in given else steps
        if "end" in given:
            ends = given["end"].times
            if lengths is None and given["end"].role == "time" and "start" not in given:
                lengths = [ends[0]] * len(times)
        elif lengths and "start" in given:
            ends = [start + length for start, length in zip(times, lengths)]
        elif lengths:
            ends = list(accumulate(lengths))
        else:
            ends = self._from_starts(role, times, period)
        if "start" in given:
            self._check_joined(role, times, ends)
        for stated in filter(None, [lengths, steps]):
            self._check_joined(role, [end - length for end, length in zip(ends, stated)], ends)
        return role, ends

    def ends(self, step: Fraction | None, period: Fraction | None, named_at: Location) -> tuple[Fraction, ...]:
        given = self._by_role()
        rows = len(self.measured.cells)
        if not given:
            return self._evenly(step, period, named_at)
        role, ends = self._stated_ends(given, step, period)
        for row, (begin, end) in enumerate(zip([Fraction(0), *ends], ends)):
            if end <= begin:
                raise self._fault(role, row, "this step of the profile has no length", "Let it end after it begins.")
        if period is not None and not _same(ends[-1], period):
            message = f"the profile ends at {_shown(ends[-1])} {self.time_unit}, and its period is {_shown(period)}"
            raise self._fault(role, rows - 1, message, "Add the steps that are missing, or leave out 'period'.")
        return tuple(ends)

    def _check_no_line_is_empty(self) -> None:
        """Without times, a value that is left out moves all the later ones."""
        sheet = self.sheet
        rows = set(sheet.lines)
        below_header = sheet.source.text.split("\n")[sheet.header_line :]
        for line, text in enumerate(below_header, sheet.header_line + 1):
            if line in rows or text.strip(PADDING):
                continue
            if sheet.lines[0] < line < sheet.lines[-1]:
                remedy = "Give every step its value, or remove the line."
                raise ReliaError("the profile has a gap: this line has no value", Location(sheet.source, line), remedy)
            if line < sheet.lines[0] or text.strip() == EMPTY_CELL:
                sheet.warn(f"line {line} is empty and is not read as a step. Give it its value, or remove it")

    def _evenly(self, step: Fraction | None, period: Fraction | None, named_at: Location) -> tuple[Fraction, ...]:
        self._check_no_line_is_empty()
        sheet = self.sheet
        rows = len(self.measured.cells)
        length = step or (period and period / rows)
        if not length:
            remedy = "Say how long each value holds, as in 'step: 1 h', or give the table a column 'time'."
            raise ReliaError(f"nothing gives the times of {sheet.source.name}", named_at, remedy)
        if period and not _same(length * rows, period):
            message = f"{rows:,} steps of {_shown(length)} {self.time_unit} do not make the period of {_shown(period)}"
            raise ReliaError(message, named_at, "Add the steps that are missing, or leave out 'period'.")
        for column in self.dated:
            if not _is_spaced_by(column, length * time_units.SECONDS[self.time_unit]):
                sheet.warn(f"the column {column} is not used: the rows are steps with no gap between. {IF_NO_BEARING}")
        return tuple(length * (row + 1) for row in range(rows))


def _measured(sheet: Sheet, columns: list[Column], wanted: str, named_at: Location) -> Column:
    headings = [column.heading.text for column in columns]
    if wanted:
        columns = [x for x in columns if wanted == x.heading.text or wanted.casefold() in (x.name, x.heading.stem)]
        if not columns:
            message = f"{sheet.source.name} has no column '{wanted}'"
            raise ReliaError(message, named_at, suggest(wanted, headings, "columns"))
    columns = [column for column in columns if not column.heading.words & REMARKS] or columns
    if not columns:
        raise ReliaError("the profile has no column of values", sheet.header(), "Add one, such as 'load'.")
    if len(columns) > 1:
        likeliest = next(filter(is_numeric, reversed(columns)), columns[-1])
        remedy = f"Head the times 'time', or pick the values in the model, as in 'column: {likeliest.heading.text}'."
        raise ReliaError(f"both {columns[0]} and {columns[1]} may be the values", sheet.header(columns[1]), remedy)
    return columns[0]


def _timing(sheet: Sheet, columns: list[Column], wanted: str) -> dict[str, Column]:
    """The columns of times, by their roles. A lone column holds the values, whatever it is called."""
    timing: dict[str, Column] = {}
    for column in columns if len(columns) > 1 else ():
        role = _role(column.heading)
        if role not in TIME_HEADINGS or column.heading.text == wanted:
            continue
        if role in timing:
            message = f"both {timing[role]} and {column} give the times"
            raise ReliaError(message, sheet.header(column), "Keep one of them.")
        timing[role] = column
    if timing.keys() >= {"start", "end", "time"}:
        message = "the steps have a start and an end already"
        raise ReliaError(message, sheet.header(timing["time"]), "Remove this column.")
    return timing


def _check_lone_heading(sheet: Sheet, column: Column) -> None:
    """The line above a single column of numbers may be its first step rather than its heading."""
    text = column.heading.text.casefold()
    is_below_heading = any(line.strip(PADDING) for line in sheet.source.text.split("\n")[: sheet.header_line - 1])
    if text in NEVER_HEADINGS or (text == "na" and is_below_heading):
        message = f"the profile has a gap: {column} stands for its first value"
        raise ReliaError(message, sheet.header(column), "Give every step its value.")
    if text in MISSING or MARKED_NUMBER.fullmatch(text):
        sheet.warn(
            f"{column} in line {sheet.header_line} is read as the heading. If it is the first step, write a plain "
            f"number; if not, confirm it in the model with 'column: \"{column.heading.text}\"'"
        )


def _repeats_known_unit(units: Column, used: list[Column], time_unit: str) -> bool:
    """Whether each of its units is the model's own, or that of a heading."""
    known = {Unit(Decimal(1), time_unit, power) for power in (1, -1)} | {column.heading.unit for column in used}
    return {read_unit(cell) for cell in units.filled} <= known - {None}


def _account_for(sheet: Sheet, unused: list[Column], used: list[Column], time_unit: str) -> None:
    """Other values may stand beside those that are picked. Units would be about these too."""
    for column in unused:
        if holds_units(column) and not _repeats_known_unit(column, used, time_unit):
            sheet.warn(
                f"the units in {column} are not applied: numbers are in their heading's unit, or else in the model's "
                f"own. Put each unit in its heading, as in 'rate (1/yr)', and remove the column. {IF_NO_BEARING}"
            )


def read_profile(path: Path, wanted: str, named_at: Location, time_unit: str) -> ProfileTable:
    """`wanted` is the heading of the values, if the model has named it."""
    sheet = read_table(path, EXPECTED, named_at)
    columns = [column for column in sheet.columns if column.heading.text or not column.numbers_the_rows]
    timing = _timing(sheet, columns, wanted)
    others = [column for column in columns if column not in timing.values()]
    measured = _measured(sheet, others, wanted, named_at)
    unused = [column for column in others if column is not measured and not column.heading.words & REMARKS]
    if len(columns) == 1 and measured.heading.text and not wanted:
        _check_lone_heading(sheet, measured)
    _account_for(sheet, unused, [measured, *timing.values()], time_unit)
    dated = [column for column in unused if column.heading.words & DATE_WORDS]
    return ProfileTable(sheet, measured, timing, time_unit, unit_of_values(sheet, measured, time_unit), dated)
