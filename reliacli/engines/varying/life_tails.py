"""Follow a life until the rest of it is negligible, is a plain power of the time, or is seen to be endless."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.engines.quantity import ALIVE, FAILED, Probability
from reliacli.engines.varying.courses import Aged, Course
from reliacli.errors import ReliaError, Unsolvable
from reliacli.markov import graph
from reliacli.markov.chain import Transitions
from reliacli.model.expressions.scope import PROBABILITY
from reliacli.model.varying.timed_terms import Moment

HORIZON_GROWTH = 2.0  # of the horizon in each round
NEGLIGIBLE = 1e-18  # share of a total; so the survivors may still live 1e9 times as long without showing
LAST_HORIZON = 1e50  # time; a tail that matters there is a power of the time, or refused
SETTLED = 1e-7  # relative change of that power in one round
POWER_TAIL_ERROR = 1e-3  # relative, of a tail that is taken for a power
LEAST_PERSISTENT = 1e-6  # a rate times the time, below which a transition may have died away
PERSISTENT_GROWTH = 2  # of that product over three decades: more than sampling makes of a rate that falls as 1/t
PROBES = np.geomspace(1e3, 1e9, 499)  # multiples of the time reached, at which the later rates are looked at
LEAST_DECLINE = 1e-6  # of a power of the time, beyond the order of a moment; it keeps a negligible tail within 1e-12
NO_TAIL_REMEDY = "Ask for reliability, with --t."


def _fires_soon(expected: Array) -> Array:
    """Of rates times the times of the probes, (probes, transitions)."""
    return np.asarray(~(expected < 1).all(0))


def _fires_ever(expected: Array) -> Array:
    """However small a rate is, it has not died away while it gains on 1/t."""
    earlier, later = (half.max(0) for half in np.array_split(expected, 2))
    return ~(expected < LEAST_PERSISTENT).all(0) | (later > PERSISTENT_GROWTH * earlier)


def _trapped(course: Course, fires: Callable[[Array], Array]) -> Array:
    """The survivors' states from which no failure can come late in life by transitions that `fires` picks."""
    chain = course.chain
    times = np.ceil(course.now * PROBES)
    moment = Moment(Decimal(0), times if chain.discrete else course.now * PROBES)
    none = np.zeros(chain.size, bool)
    try:
        with np.errstate(all="ignore"):
            lasting = [(chain.moves, fires(course.rates(moment) * times[:, None]))]
        for calendar, moves in chain.calendars():
            if calendar.first > course.now or not calendar.is_one_off:
                lasting.append((moves, np.asarray(moves.weights(moment, PROBABILITY).any(0))))
        failed = np.asarray(course.members(FAILED, moment).any(0))
    except ReliaError:  # formulas need not hold so long after the last survivor
        return none
    source = np.concatenate([moves.source[kept] for moves, kept in lasting])
    target = np.concatenate([moves.target[kept] for moves, kept in lasting])
    trapped = course.march.values[: chain.size] > course.march.errors[: chain.size]
    trapped[graph.reachable(Transitions(chain.size, target, source, np.ones((1, len(source)))), failed)] = False
    return trapped


def _all_are_emptying(course: Course, before: Array, order: int) -> bool:
    """Whether each living state has lost faster than a moment grows, since the round that had the chances `before`.

    One that has not may hold a few who live far longer than the rest.
    """
    living = slice(course.chain.size - 1)
    chances, errors = course.march.values[living], course.march.errors[living]
    return bool(((chances <= errors) | (chances * HORIZON_GROWTH ** (order + LEAST_DECLINE) <= before[living])).all())


def never_failing(course: Course) -> float:
    """The chance that is already known to survive for ever."""
    trapped = _trapped(course, _fires_ever)
    if not trapped.any() or course.may_switch(course.now, LAST_HORIZON):
        return 0.0
    return float(course.march.values[: course.chain.size][trapped].sum())


def _endless(course: Course, totals: Array, errors: Array, infinite: Array) -> tuple[Array, Array]:
    """The time spent up is known to be infinite only if all survivors are up."""
    moment = Moment(Decimal(course.now))
    alive = course.members(ALIVE, moment)
    sets = (x.states for x, endless in zip(course.accumulated, infinite) if endless and isinstance(x, Probability))
    if any((course.members(states, moment) != alive).any() for states in sets):
        raise Unsolvable("the life may be endless, and its time up is then unknown", remedy=NO_TAIL_REMEDY)
    return np.where(infinite, np.inf, totals), np.where(infinite, 0.0, errors)


def whole_life(course: Course) -> tuple[Array, Array]:
    """The totals of the course over all time, and their errors. The first is the mean life."""
    size = course.chain.size
    orders = np.array([1 + isinstance(subject, Aged) for subject in course.accumulated])
    power = math.nan
    while True:
        before = course.survival
        chances = course.march.values.copy()
        course.advance(max(HORIZON_GROWTH * course.now, 1.0))
        totals, errors = course.march.values[size:], course.march.errors[size:]
        survival = course.survival
        scale = survival * course.now**orders
        is_negligible = survival < UNDERFLOW or (scale <= NEGLIGIBLE * totals[0] ** orders).all()
        lingers = survival > 0 and _trapped(course, _fires_soon).any()
        if lingers and _trapped(course, _fires_ever).any():
            if is_negligible or course.now > LAST_HORIZON or not course.may_switch(course.now, LAST_HORIZON):
                return _endless(course, totals, errors, orders > 0)
        elif survival < UNDERFLOW or (
            is_negligible and not lingers and _all_are_emptying(course, chances, orders.max())
        ):
            return totals, errors + scale
        earlier, power = power, math.log(before / survival, HORIZON_GROWTH)
        if course.now > LAST_HORIZON:
            if not (power > 0 and abs(power - earlier) <= SETTLED * power):
                message = f"the life has not ended by t = {LAST_HORIZON:g}, and its tail is not known"
                raise Unsolvable(message, remedy=NO_TAIL_REMEDY)
            infinite = power <= orders * (1 + SETTLED)
            tails = orders * scale / np.where(infinite, 1, power - orders)
            is_of_all = np.array([x in (Aged(), Probability(ALIVE)) for x in course.accumulated])
            return _endless(course, totals + tails, errors + tails * np.where(is_of_all, POWER_TAIL_ERROR, 1), infinite)
