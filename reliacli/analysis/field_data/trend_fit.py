"""`fit --dist power-law`: how the rate of failures of repairable systems changes with their age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliacli.analysis.field_data.fit import FIT_ACCURACY
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model.tabular.failure_records.records import Records
from reliacli.model.tabular.failure_records.trend_notes import order_notes, trend_line
from reliacli.stats.power_law import PowerLaw
from reliacli.stats.repairable import History, laplace
from reliacli.table import Column, Series, Table

MOST_STAIRS = 2000  # of the picture; more would be finer than its dots
CURVE_POINTS = 200  # of the fitted curve, enough to look smooth


def _with_histories(records: Records) -> Records:
    """One system's times in no order of size are hardly ages, so they are taken for times between failures."""
    if records.histories:
        return records
    if records.exposure:
        raise ReliaError(f"{records.name} gives exposures, and no ages at failure", remedy="Use --dist exponential.")
    if len(records.if_successive) != 1:
        raise ReliaError(
            f"the power law needs the failures of repairable systems, and {records.name} is read as separate lives",
            remedy="Add --times ages if the times are a system's ages at its failures, or --times between if they "
            "are its successive times between failures. A column 'id' tells several systems apart.",
        )
    note = f"{records.name}: the rows are read as successive times between failures; --times between confirms it"
    notes = [each for each in records.notes if each not in records.doubts_about_lives]
    return replace(records, histories=records.if_successive, notes=[*notes, note])


def _picture(histories: Sequence[History], fitted: PowerLaw) -> list[Series]:
    """Nelson's mean cumulative function: each failure adds 1 over the number of systems watched at its age."""
    ages = np.sort(np.concatenate([history.ages for history in histories]))
    ends = np.sort([history.last_seen for history in histories])
    mean = np.cumsum(1 / (len(ends) - np.searchsorted(ends, ages)))
    kept = np.unique(np.linspace(0, len(ages) - 1, MOST_STAIRS).round().astype(int))
    times = np.linspace(0, ends[-1], CURVE_POINTS)
    label = f"power law: shape {fitted.shape:.4g}, scale {fitted.scale:.4g}"
    return [
        Series("observed", np.r_[0, ages[kept], ends[-1]], np.r_[0, mean[kept], mean[-1]]),
        Series(label, times, fitted.expected(times)),
    ]


def _footer(records: Records, fitted: PowerLaw, confidence: float) -> list[str]:
    unit = f" {records.unit}" if records.unit else ""
    rate = fitted.intensity(fitted.longest)
    return [
        *records.summary,
        f"{records.tally}; {confidence * 100:g} % confidence limits.",
        *trend_line(records),
        "A system expects (t/scale)^shape failures by age t.",
        f"At age {fitted.longest:.6g}{unit} they come at a rate of {rate:.6g}, or one in {1 / rate:.6g}{unit}.",
    ]


def power_law(records: Records, confidence: float) -> Table:
    records = _with_histories(records)
    try:
        fitted = PowerLaw(records.histories)
    except Unsolvable as problem:
        raise Unsolvable(f"{records.name}: {problem.message}", remedy=problem.remedy) from None
    lower, upper = fitted.limits(confidence)
    trend = laplace(records.histories)
    constants = {
        "log_likelihood": fitted.log_likelihood,
        "aic": 2 * len(fitted.names) - 2 * fitted.log_likelihood,
        "laplace_u": trend.u if trend else np.nan,
        "laplace_p": trend.p_value if trend else np.nan,
    }
    columns = [
        Column("parameter", list(fitted.names), role="label"),
        Column("estimate", np.array([fitted.shape, fitted.scale])),
        Column("lower", lower, role="limit"),
        Column("upper", upper, role="limit"),
        *(Column(name, np.full(len(fitted.names), value), role="constant") for name, value in constants.items()),
    ]
    return Table(
        columns,
        records.name,
        notes=[*records.notes, *order_notes(records)],
        footer=_footer(records, fitted, confidence),
        accuracy=FIT_ACCURACY,
        picture="cumulative",
        series=_picture(records.histories, fitted),
        series_unit=records.unit,
    )
