"""What the headings of tables mean, and kinds of column that can be told on their own."""

from __future__ import annotations

import re

from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.headings import Heading, read_heading
from reliacli.model.tabular.numerals import is_numeric
from reliacli.model.tabular.sheet import Column, Sheet

# A column with one of these headings has the role, and a cell that does not fit it is an error.
HEADINGS = {
    "time": names("time, times, t, age, life, lifetime, duration, ttf, time to failure, failure time, hours"),
    "status": names("status, state, event, outcome"),
    "count": names("count, counts, quantity, qty, n, frequency"),
    "start": names("start, from, lower"),
    "end": names("end, to, upper"),
    "failures": names("failures, failed, failure"),
    "censored": names("censored, suspended, suspensions, withdrawn"),
}
# These have the role if their cells fit it and no column above has it.
SYNONYMS = {
    "time": names(
        "futime, stime, survtime, survival time, event time, failure times, state end time, time to f or s, tbf, "
        "time between failures, time to event"
    ),
    "count": names(
        "number, num, freq, units, items, pieces, pcs, number in state, number in group, number of units, "
        "number of items, number of events, no of units, n units, num units, unit count, multiplicity, how many, "
        "cases, case weight, anzahl, nombre, cantidad"
    ),
    "start": names("left, xl, start time, interval start, lower bound, lower limit, last inspected, last inspection"),
    "end": names("right, xr, end time, interval end, upper bound, upper limit, state end time"),
    "failures": names(
        "number of failures, number failed, no of failures, no failed, n failed, n failures, num failed, "
        "quantity failed, qty failed, "
        "num failures, failure count, units failed, failed units, deaths, n event"
    ),
    "censored": names(
        "right censored, number censored, number of right censored, number suspended, number of suspensions, "
        "quantity suspended, qty suspended, quantity censored, units censored, number survived, no censored, "
        "n censored, n censor, num censored, survivors, removals, withdrawals"
    ),
}
DURATION_WORDS = names("time, times, life, lives, lifetime, lifetimes, duration, ttf, ttr, uptime, downtime, runtime")
# A stop's length. The time since, until or between repairs is a life.
REPAIR = re.compile(
    r"^(?!.*\b(?:since|between|first|until|before)\b)"
    r".*(?:repair|restor|recover|\bm?ttr\b|down ?time|\bdown\b|outage|\bfix|maint|delay|\bwait|response)"
)
LIFE_WORDS = names("life, lifetime, age, operating, operation, running, run, runtime, uptime, service, usage")
# Beside a word for time or a unit, as in 'Time Left' and 'Hours.U'.
BOUND_WORDS = {"start": names("l, left, lower, start"), "end": names("r, u, right, upper, end")}
CUMULATIVE = re.compile(r"\bcum(ul\w*)?\b")
FAILURE_TALLIES = names("defects, defectives, returns, claims, fails")
IDENTIFIER = re.compile(r"\b(id|serial|sn|s / n|tag|index|row|rownames|obs|unnamed)\b")
SUBJECTS = names("unit, system, machine, asset, item, engine, vehicle, subject, specimen, sample, no, nr, component")
GROUPINGS = ("subset id", "group id", "component")  # these name kinds of unit, and so repeat
KINDS = names(
    "batch, lot, group, test, model, type, class, kind, family, category, design, variant, version, product, part, "
    "material, make, brand, supplier, vendor, manufacturer, site, condition, treatment, cohort, level"
)  # many units share one, even under 'model id', and their lives are often listed in order
CALENDAR = names("year, month, week, day, date, yr")
PERIODS = names("seconds, minutes, hrs, days, weeks, months, years")
VAGUE_COUNTS = names("number, num, units, items, cases")
EXPOSURE = re.compile(r"exposure|\bunit (hours|years)|\b(total|cumulative) (time|hours|operating)")
PLAIN_EXPOSURE = re.compile(r"exposure|\b(unit|device|component) (hours|years)|\btotal (time|hours|operating)")
BETWEEN_FAILURES = re.compile(
    r"\btbfs?\b|\binter ?(arrival|failure|occurr?ence)|\b(between|since (the )?(last|previous)) (fail|breakdown|fault)"
)
REMARKS = names("remark, remarks, note, notes, comment, comments, description")
FEWEST_SERIALS = 3  # fewer rising numbers may well be counts
POOLED_RATE = "To count failures in a total time, give two columns: 'exposure' and 'failures'."
IF_NO_BEARING = "If it has no bearing on the result, head it 'remark'."


def role(heading: Heading) -> str:
    return next((name for name, known in HEADINGS.items() if heading.name in known), "")


def is_bound(column: Column, side: str) -> bool:
    """Whether its heading names the 'start' or the 'end' of intervals."""
    heading = column.heading
    if {heading.name, heading.stem} & (HEADINGS[side] | SYNONYMS[side]):
        return True
    rest = set(heading.stem.split()) - DURATION_WORDS - {"age"}
    return len(heading.words) > 1 and len(rest) == 1 and rest <= BOUND_WORDS[side]


def is_called(heading: Heading, written: str) -> bool:
    return read_heading(written).name == heading.name


def subject_of(column: Column) -> str:
    """'pump', of 'pump no' or 'pump name'."""
    return re.sub(" (number|no|name)$", "", column.name)


def is_identifier(column: Column) -> bool:
    return bool(IDENTIFIER.search(column.name)) or subject_of(column) in SUBJECTS


def is_numbering(column: Column) -> bool:
    return column.is_consecutive and len(column.cells) >= FEWEST_SERIALS


def names_kinds(column: Column) -> bool:
    words = column.heading.words
    return column.name in GROUPINGS or bool(words & KINDS and "serial" not in words)


def is_row_names(sheet: Sheet, column: Column) -> bool:
    """The first column that R and pandas write."""
    unnamed = column.name in ("", "unnamed 0", "rownames", "index", "row") or (
        column.name in ("x", "1", "...1") and column.numbers_the_rows and len(sheet.lines) > 2
    )
    leads = column in sheet.columns[:2] and len(sheet.columns) > 1
    is_first = column is sheet.columns[0] or column.numbers_the_rows
    return unnamed and leads and is_first and len(column.values) == len(column.cells)


def is_time_like(column: Column) -> bool:
    heading = column.heading
    has_unit = bool(heading.unit and heading.unit.base and heading.unit.power > 0)
    named = has_unit or role(heading) == "time" or bool(heading.words & DURATION_WORDS)
    return named and column.name not in CALENDAR and is_numeric(column)
