"""All the ways in which a race may end, each with its chance, however small.

The time of the first rate or slow clock is drawn given that it comes before all else, and its chance is shared
among them by their hazards then. That is forcing (Lewis and Böhm 1984), but here the other outcomes are kept, so the
chances sum to 1 on average and none is ever divided by a small probability.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array, quiet
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.simulation.outlook import FixedRates, Risks
from reliacli.markov.simulation.races import NO_MOVE, Clocks, Field, Winners, pick, residual
from reliacli.markov.simulation.run_time import SIMULTANEOUS, FixedTimes, slack_of, tied_for_first
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.stats.distributions import Deterministic

SLOW = 0.1  # a clock is forced if its cumulative hazard over a typical stay in the state is less
LEAST_HAZARD = NEAR_UNDERFLOW  # of a clock that can fire, where rounding puts its time just outside its range
MOST_HAZARD = 1e290  # many of which can still be added
STRETCH = 4.0  # of half the exposures of quick clocks: most losses come in long repairs, which plain draws seldom meet
UNLIKELY = 0.01  # cumulative hazard over a typical stay, below which a forced move is drawn against stretched clocks
MEDIAN = np.array([0.5])


class _Running:
    """Some of the like clocks. Arrays come and go as (clocks, runs)."""

    def __init__(self, clocks: Clocks, chosen: Array) -> None:
        self.distribution = clocks.distribution
        self.shape = chosen.shape
        self.cells = np.nonzero(chosen)
        self.ages = clocks.ages[self.cells]
        self.log_survival = self.distribution.log_survival(self.ages)

    def spread(self, values: Array, elsewhere: float = 0.0) -> Array:
        full = np.full(self.shape, elsewhere)
        full[self.cells] = values
        return full

    def exposure(self, span: Array) -> Array:
        """The cumulative hazard over the next `span` of each run."""
        later = self.distribution.log_survival(self.ages + span[self.cells[1]])
        return self.spread(np.where(np.isinf(later), np.inf, np.maximum(self.log_survival - later, 0)))

    def waits(self, exposure: Array) -> Array:
        return self.spread(residual(self.distribution, self.ages, exposure[self.cells]), np.inf)

    def hazards(self, wait: Array) -> Array:
        hazards = self.distribution.hazard(self.ages + wait[self.cells[1]])
        return self.spread(np.nan_to_num(hazards).clip(LEAST_HAZARD, MOST_HAZARD))


def _exposure(risks: Sequence[Risks], span: Array) -> Array:
    return sum((each.exposure(span).sum(0) for each in risks), np.zeros(len(span)))


def _waits_given_one(risks: Sequence[Risks], span: Array, random: Generator) -> list[Array]:
    """Of each risk, given that at least one is within `span`.

    Their exposures are laid end to end. One truncated exponential finds the first that fires, and when; those after
    it are free.
    """
    ends = np.vstack([each.exposure(span) for each in risks]).cumsum(0)
    starts = np.vstack([np.zeros(len(span)), ends[:-1]])
    drawn = -np.log1p(random.random(len(span)) * np.expm1(-ends[-1]))
    needed = np.where(ends > drawn, drawn - starts, np.inf)
    needed = np.where(starts > drawn, random.standard_exponential(ends.shape), needed)
    by_risk = np.split(needed, np.cumsum([each.shape[0] for each in risks])[:-1])
    return [each.waits(rows) for each, rows in zip(risks, by_risk)]


def _soonest(waits: list[Array], span: Array | float) -> Array:
    return np.minimum(np.vstack(waits).min(0, initial=np.inf), span)


class Branches(NamedTuple):
    """The last branch is that nothing happens before the limit."""

    chances: Array  # (branches, runs)
    moves: Array  # of each branch
    timing: Array  # of each branch: its row in `waits`
    waits: Array  # (3, runs): for a forced move, for a drawn clock, and for the end of the race
    untils: Array
    among: dict[int, Array]  # for a branch of like clocks, their weights (clocks, runs)
    is_instant: Array  # whether the race only leads from a time, as from the end of an interval, to just after it

    @quiet
    def mean_wait(self) -> Array:
        shares = np.array([self.chances[self.timing == row].sum(0) for row in range(len(self.waits))])
        return np.where((shares > 0) & ~self.is_instant, shares * self.waits, 0.0).sum(0)

    def winners(self, branch: Array, parent: Array, random: Generator) -> Winners:
        clock = np.zeros(len(parent), int)
        for index, weights in self.among.items():
            chosen = np.flatnonzero(branch == index)
            if len(weights) > 1 and len(chosen):
                clock[chosen] = pick(weights[:, parent[chosen]], random)
        cells = self.timing[branch], parent
        return Winners(parent, self.moves[branch], clock, self.waits[cells], self.untils[cells])


def _firsts(waits: list[Array], happens: Array) -> list[Array]:
    """For each array of waits, where it has the first of them all. A tie goes to the earlier row."""
    if not waits:
        return []
    stacked = np.vstack(waits)
    is_first = (np.arange(len(stacked))[:, None] == stacked.argmin(0)) & happens
    return np.split(is_first, np.cumsum([len(each) for each in waits])[:-1])


def _typical_stay(clocks: list[Clocks], rates: Risks, span: Array) -> Array:
    stay = _soonest([rates.waits(np.ones(rates.shape))], span)
    for clock, _, running in clocks:
        stay = np.where(running.any(0), np.minimum(stay, clock.inverse_survival(MEDIAN)), stay)
    return stay


def _stretched(clocks: list[_Running], span: Array, random: Generator) -> tuple[Array, Array]:
    """When the first fires, drawn with long tails, and the likelihood ratio: at most 2 for each clock."""
    waits = []
    log_ratio = np.zeros(len(span))
    for each in clocks:
        size = len(each.ages)
        exposure = random.standard_exponential(size) * np.where(random.random(size) < 0.5, STRETCH, 1)
        density = (1 + np.exp(exposure * (1 - 1 / STRETCH)) / STRETCH) / 2  # over the true one
        log_ratio -= each.spread(np.log(density)).sum(0)
        waits.append(each.waits(each.spread(exposure)))
    return _soonest(waits, span), np.exp(log_ratio)


def _slow_and_quick(clocks: list[Clocks], stay: Array) -> tuple[list[_Running], list[_Running]]:
    is_slow = [_Running(each, each.running).exposure(stay) < SLOW for each in clocks]
    slow = [_Running(each, each.running & chosen) for each, chosen in zip(clocks, is_slow)]
    return slow, [_Running(each, each.running & ~chosen) for each, chosen in zip(clocks, is_slow)]


def _left_of_fixed(clocks: list[Clocks]) -> list[Array]:
    """The time that each has left. Those that tie for the least but for rounding are made equal."""
    if not clocks:
        return []
    left = np.vstack([np.where(x.running, x.distribution.moments()[0] - x.ages, np.inf) for x in clocks])
    slacks = np.vstack([np.full((len(x.ages), 1), slack_of(x.distribution)) for x in clocks])
    if len(left):
        left = np.maximum(np.where(tied_for_first(left, slacks), left.min(0), left), 0)
    return np.split(left, np.cumsum([len(x.ages) for x in clocks])[:-1])


@quiet
def branch(field: Field, now: Array, limit: Array, fixed_times: FixedTimes, random: Generator) -> Branches:
    """The race ends at a fixed clock, the deadline or the limit, unless a rate or another clock comes first."""
    fixed = {index: x for index, x in enumerate(field.clocks) if isinstance(x.distribution, Deterministic)}
    general = {index: x for index, x in enumerate(field.clocks) if index not in fixed}
    left = _left_of_fixed(list(fixed.values()))
    to_fixed = _soonest(left, np.inf) if fixed else np.full(len(now), np.inf)
    fixed_due = fixed_times.after(now, to_fixed)
    end = np.minimum(field.deadline, limit)
    by_fixed = np.isfinite(to_fixed) & (fixed_due <= end * SIMULTANEOUS)
    by_deadline = ~by_fixed & (field.deadline <= limit) & np.isfinite(end)
    span = np.where(by_fixed, to_fixed, np.maximum(end - now, 0))

    stay = _typical_stay(list(general.values()), field.rates, span)
    slow, quick = _slow_and_quick(list(general.values()), stay)
    forcible = [field.rates, *slow]
    no_rate = FixedRates(np.zeros((1, len(now))))  # its row of draws keeps the results of a seed
    quick_exposure = _exposure(quick, span)
    quick_waits = _waits_given_one([no_rate, *quick], span, random)[1:] if quick else []
    to_quick = _soonest(quick_waits, span) if quick else span
    some_quick = -np.expm1(-quick_exposure)
    no_quick = np.exp(-quick_exposure)

    before_quick = _exposure(forcible, to_quick)
    before_end = _exposure(forcible, span)
    forced_early = some_quick * -np.expm1(-before_quick)
    forced = forced_early + no_quick * -np.expm1(-before_end)
    window = np.where(random.random(len(now)) * forced < forced_early, to_quick, span)
    if quick:
        is_unlikely = (some_quick > 0) & (_exposure(forcible, stay) < UNLIKELY)
        stretched, ratio = _stretched(quick, span, random)
        window = np.where(is_unlikely, stretched, window)
        forced = np.where(is_unlikely, ratio * -np.expm1(-_exposure(forcible, stretched)), forced)
    to_forced = _soonest(_waits_given_one(forcible, window, random), window)
    slow_hazards = [each.hazards(to_forced) for each in slow]
    rates = field.rates.hazards(to_forced)
    hazards = np.vstack([rates, *(each.sum(0) for each in slow_hazards)])
    shares = np.where(hazards > 0, hazards / hazards.sum(0), 0.0)

    lasts = no_quick * np.exp(-before_end)
    quick_firsts = _firsts(quick_waits, some_quick > 0)
    fixed_firsts = _firsts(left, by_fixed)
    chances = [
        shares * forced,
        *(first.any(0) * some_quick * np.exp(-before_quick) for first in quick_firsts),
        *(first.any(0) * lasts for first in fixed_firsts),
        field.outcomes * (by_deadline * lasts),
        (~by_fixed & ~by_deadline) * lasts,
    ]
    of_clocks = [len(rates) + index for index in (*general, *general, *fixed)]
    outcomes = len(rates) + len(field.clocks) + np.arange(len(field.outcomes))
    waits = np.array([to_forced, to_quick, span])
    untils = np.minimum(now + waits, end)
    untils[-1] = np.where(by_fixed, np.minimum(fixed_due, end), end)
    instant = RELATIVE_TIE * now  # late in a run, a whole fixed time may be shorter, and still counts
    return Branches(
        np.vstack(chances),
        np.array([*range(len(rates)), *of_clocks, *outcomes, NO_MOVE]),
        np.repeat([0, 1, 2], [len(rates) + len(general), len(general), len(fixed) + len(outcomes) + 1]),
        waits,
        untils,
        dict(enumerate([*slow_hazards, *quick_firsts, *fixed_firsts], len(rates))),
        (end - now <= instant) | ((to_fixed <= instant) & (fixed_times.shortest > instant)),
    )
