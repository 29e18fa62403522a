"""The simplified PFDavg of IEC 61508-6, Annex B, for a vote among like channels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reliacli.model.component_systems import Component
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression

WHOLE_INTERVALS = 1e-9  # relative: a mission this close to a multiple of a test interval is one, but for rounding
MOST_FACTORS = 20_000_000  # one for each failure that a vote survives: half a gigabyte
SETTLING_REPAIRS = 100  # mean repair times; in a shorter mission the start from new shows in the average


class Inapplicable(Exception):
    """Why the formula does not describe a component."""


class Channel(NamedTuple):
    hidden_rate: float
    revealed_rate: float
    hidden_beta: float
    revealed_beta: float
    repair_time: float
    interval: float


def pfd_avg(channel: Channel, needed: int, count: int) -> float:
    hidden, revealed, hidden_beta, revealed_beta, repair_time, interval = channel
    if not hidden + revealed:
        return 0.0
    if count - needed > MOST_FACTORS:
        raise Inapplicable(f"the vote survives over {MOST_FACTORS:,} failures")
    failures = np.arange(1, count - needed + 2)  # up to the one that loses the vote
    down_times = (hidden * (interval / (failures + 1) + repair_time) + revealed * repair_time) / (hidden + revealed)
    if needed == count:
        return float(count * (hidden + revealed) * down_times[0])
    own_rate = (1 - revealed_beta) * revealed + (1 - hidden_beta) * hidden
    with np.errstate(over="ignore", invalid="ignore"):
        independent = np.prod((count + 1 - failures) * own_rate * down_times)
    common = revealed_beta * revealed * repair_time + hidden_beta * hidden * (interval / 2 + repair_time)
    return float(independent + common)


def _check_calendar(component: Component, scope: Scope, mission: float) -> None:
    for test in component.tests:
        if test.stagger and scope.whole(component.count) > 1:
            raise Inapplicable("the tests are staggered")
        if math.isfinite(mission):
            every = scope.number(test.every)
            intervals = mission / every
            if not math.isclose(intervals, max(1, round(intervals)), rel_tol=WHOLE_INTERVALS):
                raise Inapplicable("the mission is not a whole number of test intervals")
            if not math.isclose(scope.number(test.first) or every, every, rel_tol=WHOLE_INTERVALS):
                raise Inapplicable("the first test does not come after one interval")


def _weighted_interval(component: Component, scope: Scope, mission: float) -> float:
    """Each interval by the share of failures that its test is the first to find. The rest stay for the mission."""
    _check_calendar(component, scope, mission)
    tests = [(scope.number(test.every), scope.number(test.coverage)) for test in component.tests]
    interval = 0.0
    covered = 0.0
    for every, coverage in [*sorted(tests), (mission, 1.0)]:
        if coverage > covered:
            interval += (coverage - covered) * every
            covered = coverage
    if math.isinf(interval):
        raise Inapplicable("some failures are never found")
    return interval


def channel_of(component: Component, scope: Scope, mission: float) -> Channel:
    def value(given: object) -> float:
        return scope.number(given) if isinstance(given, Expression) else 0.0

    if component.model:
        raise Inapplicable("the formula takes no sub-model")
    if component.unreliability:
        raise Inapplicable("the formula takes no fixed probability")
    if component.has_clocks:
        raise Inapplicable("the times are not exponential")
    hidden = value(component.hidden_rate)
    revealed = value(component.life)
    repair_rate = value(component.repair)
    if not repair_rate and (revealed or component.repair):
        raise Inapplicable("there is no repair")
    repair_time = 1 / repair_rate if repair_rate else 0.0
    interval = _weighted_interval(component, scope, mission) if hidden else 0.0
    if not hidden and mission < SETTLING_REPAIRS * repair_time:
        raise Inapplicable("the mission is short beside the repair time")
    beta = component.beta
    return Channel(hidden, revealed, value(beta and beta.du), value(beta and beta.dd), repair_time, interval)
