"""What to say before a life distribution, or one constant rate, is taken from records that may not have one."""

from __future__ import annotations

import numpy as np

from reliacli.model.tabular.failure_records.records import Records
from reliacli.stats.repairable import History, Trend, laplace

FEWEST_SORTED = 5  # times between failures; fewer often come in order of size by chance
SCATTER_LEVEL = 0.01  # of significance; stricter than for a trend, since the test is rougher


def _direction(trend: Trend) -> str:
    return f"failures come ever {'more' if trend.u > 0 else 'less'} often ({trend})"


def _is_in_order_of_size(history: History) -> bool:
    gaps = np.diff(history.ages, prepend=0.0)
    return len(gaps) >= FEWEST_SORTED and len(set(np.sign(np.diff(gaps))) - {0}) == 1


def order_notes(records: Records) -> list[str]:
    if not any(map(_is_in_order_of_size, records.histories)):
        return []
    return [
        f"{records.name}: the times between failures are in order of size. "
        "If they were sorted, the trend is not real: list them as they happened"
    ]


def trend_notes(records: Records) -> list[str]:
    name = records.name
    if records.exposure and (chance := records.exposure.chance_of_scatter()) < SCATTER_LEVEL:
        return [
            f"{name}: the rows differ more than one rate explains (p = {chance:.2g}). "
            "The estimate is their average, and its limits are too narrow for any one of them"
        ]
    histories = records.histories or records.if_successive
    trend = laplace(histories) if histories else None
    if trend is None or not trend.is_significant:
        return []
    if records.histories:
        return [
            f"{name}: {_direction(trend)}, so no life distribution or constant rate describes the times between "
            "them. Fit the trend with relia fit --dist power-law",
            *order_notes(records),
        ]
    return [
        f"{name}: if the rows are successive times between failures of a repaired system, {_direction(trend)}, and "
        "no life distribution describes them: use relia fit --times between --dist power-law. "
        "If they are lives of separate units, add --times lives (in a model, 'times: lives')"
    ]


def trend_line(records: Records) -> list[str]:
    """The outcome of the test, for the foot of a table."""
    trend = laplace(records.histories) if records.histories else None
    return [] if trend is None else [f"{'A' if trend.is_significant else 'No'} trend shows: {trend}."]
