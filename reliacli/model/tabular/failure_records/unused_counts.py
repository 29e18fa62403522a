"""Columns of failure records that are not used and yet may count units."""

from __future__ import annotations

import re

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.tabular import status
from reliacli.model.tabular.failure_records.record_columns import Layout
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.numerals import is_numeric, is_whole, roughly
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.vocabulary import (
    CUMULATIVE,
    FAILURE_TALLIES,
    FEWEST_SERIALS,
    IF_NO_BEARING,
    PLAIN_EXPOSURE,
    POOLED_RATE,
    REMARKS,
    is_identifier,
    is_time_like,
    role,
)

COUNTING = names("weight, weights, wt, wts, w, amount") | FAILURE_TALLIES
POPULATION = re.compile(r"\b(at risk|n risk|on test|inspected|tested|population|sample size)\b")
IN_SERVICE = re.compile(r"\b(operating|operation|running|service)\b")
BATCH = 10  # survivors come in batches this many times the size of those that fail; codes of groups do not
COUNTING_WORDS = names("count, qty, quantity, freq, frequency")
COUNT_OF = re.compile(r"^$|^(number|no|num|nr|n|nb) |(group|batch|lot) size$")


def _comes_in_batches(values: Array, survived: Array, is_named: bool) -> bool:
    """Failures come one at a time, and survivors many at once."""
    if survived.all() or not survived.any():
        return False
    failing = values[~survived]
    is_single = is_named or (len(failing) > 1 and np.median(failing) == 1)
    return bool(is_single and values[survived].max() >= BATCH * max(failing.max(), 1))


def check_count(sheet: Sheet, layout: Layout, column: Column, survived: Array) -> bool:
    """Called when nothing else counts units."""
    heading = column.heading
    if is_identifier(column) or is_time_like(column) or column.numbers_the_rows or not is_numeric(column):
        return False
    if column.filled <= status.FLAGS or heading.words & REMARKS or heading.unit_text:
        return False
    if not is_whole(column):
        if column.name in COUNTING:
            sheet.warn(f"the column {column} is not used, so each row is one unit: relia takes no fractional weights")
        return column.name in COUNTING
    if CUMULATIVE.search(column.name) and "fail" in column.name and not column.is_consecutive:
        remedy = f"Give each row's own number, not the running total, and head it 'failures'. {IF_NO_BEARING}"
        raise ReliaError(f"the column {column} counts units", sheet.header(column), remedy)
    values = roughly(column)
    has_ones = (values == 1).any()
    is_count_of = bool(COUNT_OF.search(column.name)) or heading.text.startswith("#")
    is_named = is_count_of or column.name in COUNTING or bool(heading.words & COUNTING_WORDS)
    is_serial = column is sheet.columns[0] and len(values) >= FEWEST_SERIALS and (np.diff(values) > 0).all()
    is_likely = layout.is_guessed or (has_ones and not (values == 0).any())
    if (is_named and is_likely and not is_serial) or _comes_in_batches(values, survived, is_named):
        remedy = f"If it gives the number of units in each row, head it 'count'. {IF_NO_BEARING}"
        raise ReliaError(f"the column {column} may count units", sheet.header(column), remedy)
    if not is_named and not has_ones:
        return False
    sheet.warn(f"the column {column} is not used, so each row is one unit. If it counts units, head it 'count'")
    return True


def refuse_populations(sheet: Sheet, layout: Layout) -> None:
    """Failures out of a number inspected or at risk: the rest survived, and no column counts them."""
    counted = [column for column in layout.statuses if role(column.heading) == "failures"]
    failures = layout.failures or next(iter(counted), None)
    if failures is None or layout.censored:
        return
    for column in layout.unused:
        if not POPULATION.search(column.name) or not is_whole(column) or column.filled <= status.FLAGS:
            continue
        if (roughly(column) >= roughly(failures)).all():
            remedy = (
                "Replace it with a column 'censored', of the units last seen working at each time, and count the "
                "others under 'failures'. If each unit was inspected only once, also head the times 'end' and add "
                f"a column 'start' of zeros. {IF_NO_BEARING}"
            )
            raise ReliaError(f"the column {column} counts units that did not fail", sheet.header(column), remedy)


def check_tally(sheet: Sheet, column: Column) -> bool:
    """Called when failures are counted and survivors are not."""
    if not is_whole(column) or is_identifier(column) or column.filled <= status.FLAGS:
        return False
    remedy = "Count the units that were last seen working in a column 'censored'."
    if re.search("surviv|susp|censor|withdr|remov", column.name):
        raise ReliaError(f"the column {column} may count survivors", sheet.header(column), f"{remedy} {IF_NO_BEARING}")
    sheet.warn(f"the column {column} is not used, so only the failed units are counted. {remedy}")
    return True


def check_exposure(sheet: Sheet, layout: Layout, time: Column) -> None:
    """A time may be the exposure in which a unit failed several times."""
    if not (layout.failures or layout.tells_survivors) and PLAIN_EXPOSURE.search(time.name):
        sheet.warn(f"each {time} is read as an age at failure. {POOLED_RATE}")
    if layout.failures is None or layout.tells_survivors:
        return
    for column in layout.unused:
        if PLAIN_EXPOSURE.search(column.name) and is_numeric(column):
            sheet.warn(f"{time} is read as ages at failure. If {column} is their exposure, add --times exposure")
    failures = roughly(layout.failures)
    if not (failures > 1).any():
        return
    units = [column for column in layout.unused if is_identifier(column)]
    # A table of failures by age is in order of age, or else has no reason to list an age without any.
    is_in_order = (np.diff(roughly(time)) >= 0).all()
    lists_unfailed = (failures == 0).any() and not is_in_order
    if units and lists_unfailed:
        message = f"{time} looks like the exposure of each {units[0]}, not like an age at failure"
        remedy = f"{POOLED_RATE} If they are ages at failure, remove the rows with no failures."
        raise ReliaError(message, sheet.header(time), remedy)
    may_be_exposure = layout.is_guessed and (IN_SERVICE.search(time.name) or not is_in_order)
    if units or lists_unfailed or may_be_exposure:
        sheet.warn(
            f"{time} is read as the age at which the {layout.failures} happened. "
            f"If it is the exposure in which they happened, this result is wrong. {POOLED_RATE}"
        )
