"""The period of a model's events, over whole numbers of which a long-run average is taken."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from reliacli.model import timeline
from reliacli.model.definition import Event, System
from reliacli.model.expressions.scope import POSITIVE, Scope

MOST_CYCLES = 100  # of the slowest event in a common period; over a longer one the runs would take too long
PERIOD_DENOMINATOR = 10**12  # the nearest fraction with none larger recovers 1/3 from its decimals


def _events(system: System) -> Iterator[Event]:
    return (event for each in system.nested() for event in each.events)


def period(system: System, scope: Scope) -> float:
    """After which all events repeat together, or else that of the slowest; 0 if time has no steps or events."""
    periods = [scope.decimal(event.every, POSITIVE) for event in _events(system) if not event.is_one_off]
    steps = timeline.step_ends(system, scope, system.expressions())
    periods += [Decimal(ends[-1].numerator) / ends[-1].denominator for ends in steps]
    if not periods:
        return float(system.discrete)
    slowest = max(periods)
    shares = [Fraction(every / slowest).limit_denominator(PERIOD_DENOMINATOR) for every in periods]
    cycles = math.lcm(*(share.numerator or 1 for share in shares))
    return float(slowest * cycles if cycles <= MOST_CYCLES else slowest)


def last_one_off(system: System, scope: Scope) -> float:
    """The time after which the long run begins."""
    return max((scope.number(event.first) for event in _events(system) if event.is_one_off), default=0.0)
