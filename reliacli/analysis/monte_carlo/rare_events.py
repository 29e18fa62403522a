"""Estimate again, by splitting, what plain runs have hardly seen."""

from __future__ import annotations

from functools import reduce

import numpy as np

from reliacli.analysis.monte_carlo import tallies
from reliacli.analysis.monte_carlo.joint_limits import Estimate
from reliacli.analysis.monte_carlo.tallies import Design, Tally
from reliacli.arrays import Array, quiet
from reliacli.engines.quantity import DOWN, FAILED, Frequency, Kind, Probability, Quantity
from reliacli.engines.samplers import race_of
from reliacli.errors import Unsolvable
from reliacli.markov.simulation import histories
from reliacli.markov.simulation.histories import CROSSINGS
from reliacli.markov.simulation.importance_function import FIRST_PILOT_RUNS, Importance, Pilot, Splitter
from reliacli.markov.simulation.races import Race
from reliacli.markov.simulation.splitting import FIRST_FAILURES, Course, Series, Unmanageable, split
from reliacli.stats import intervals
from reliacli.stats.intervals import Sums, Support

RARE_SHARE = 1e-3  # of the plain runs: an event that fewer have met is rare,
ENOUGH_SEEN = 100  # unless so many have
LEAST_EFFECTIVE = 50  # runs that an estimate must rest on; with fewer its variance is not known
MOST_SHARE = 0.1  # of an estimate, that one run may make
SPLIT_TOGETHER = 4096  # runs in a block
BLOCK_CELLS = 500_000  # numbers held for them, before they split
MOST_RUN_STEPS = 50_000  # of a run
CYCLE_STEPS = 2000  # of a cycle; one that is longer has met a slow state
APPROACH = 4.0 ** np.arange(12)  # mean stays in a rare state before a time at which it is read; importance rises there
TRIAL_RUNS = 256  # that show whether plain runs would fail in time
TRIAL_STEPS = 400  # of each
FEW_TRIAL_FAILURES = 10  # in that trial: a life then takes over 10,000 steps


def _series(quantity: Quantity) -> Series | None:
    subject = quantity.subject
    if quantity.of_life:
        counts_failures = quantity.kind is Kind.LIFE_AT and subject in (Probability(FAILED), Frequency(FAILED))
        return Series(FIRST_FAILURES) if counts_failures else None
    if isinstance(subject, Probability):
        return Series(str(tallies.label_of(subject)), quantity.kind is Kind.AT)
    return Series(CROSSINGS) if subject == Frequency(DOWN) else None


@quiet
def _between(ends: Array, start: Array, end: Array, averaged: bool = True) -> Array:
    inside = ((ends[:, None] > start) | (start == 0)) & (ends[:, None] <= end) & (end > start)
    return np.where(inside, 1 / (end - start) if averaged else 1.0, 0.0)


def _terms(design: Design, quantity: Quantity, ends: Array) -> dict[Series, Array]:
    """A quantity as a sum over the intervals of time: the factors (intervals, times) of each series."""
    series = _series(quantity)
    assert series is not None
    times = design.finite
    terms = {}
    if series.at_end:
        terms[series] = (ends[:, None] == times) * (times > 0) * 1.0
    elif tallies.is_rate_at_a_time(quantity):
        terms[series] = _between(ends, *design.window()) * ~np.isinf(design.question.times)
    elif quantity.over_time:
        terms[series] = _between(ends, 0 * times, times, quantity.kind is Kind.MEAN)
    if quantity in design.averaged:
        forever = np.isinf(design.question.times) if quantity.over_time else 1
        total = Series(series.label)
        terms[total] = terms.get(total, 0) + _between(ends, design.settled[:1], design.settled[-1:]) * forever
    return {series: factors for series, factors in terms.items() if factors.any()}


def _samples(course: Course, sums: Array, terms: dict[Series, Array]) -> Array:
    return np.sum([sums[course.series.index(series)] @ factors for series, factors in terms.items()], axis=0)


def _block(
    design: Design, course: Course, importance: Importance, terms: list[dict[Series, Array]], runs: int, seed: list[int]
) -> list[Sums] | None:
    race = race_of(design.question.problem, design.quantities)
    assert race is not None
    try:
        sums = split(race, course, Splitter(importance, runs), np.random.default_rng(seed), runs)
    except (Unmanageable, Unsolvable):
        return None
    return [Sums.of(_samples(course, sums, each)) for each in terms]


def _pilot(race: Race, course: Course, seed: int) -> tuple[Pilot, Array]:
    pilot = Pilot(course)
    return pilot, split(race, course, pilot, np.random.default_rng([seed, 2]), FIRST_PILOT_RUNS).mean(1, keepdims=True)


@quiet
def _estimate(
    design: Design, race: Race, course: Course, terms: list[dict[Series, Array]], aims: int, runs: int, seed: int
) -> list[Sums]:
    """The first `aims` terms steer the runs, each of their columns as much as any other."""
    pilot, sums = _pilot(race, course, seed)
    prices = np.zeros((len(course.series), len(course.ends)))
    for each in terms[:aims]:
        values = _samples(course, sums, each)[0]
        for series, factors in each.items():
            prices[course.series.index(series)] += factors @ np.where(values > 0, 1 / values, 0.0)
    importance = pilot.importance(prices)
    size = max(2, min(SPLIT_TOGETHER, BLOCK_CELLS // (race.width + prices.size)))
    tasks = [(design, course, importance, terms, min(size, runs - x), [seed, 3, x]) for x in range(0, runs, size)]
    blocks = list(design.question.workers.run(_block, tasks, "splitting"))
    if any(block is None for block in blocks):
        raise Unmanageable
    return [reduce(Sums.merged, each) for each in zip(*blocks)]


@quiet
def _is_sound(sums: Sums) -> Array:
    """Whether an estimate rests on many runs, as it does not if the weights have a heavy tail."""
    effective = 1 / (sums.scatter / sums.total / sums.total + 1 / sums.size)
    return (effective >= LEAST_EFFECTIVE) & (sums.most <= MOST_SHARE * sums.total) & ~sums.all_alike


@quiet
def _approaches(race: Race, grid: Array, series: list[Series], seed: int) -> Array:
    """The ends of intervals that shorten towards each time at which a state is read."""
    integrals = [Series(each.label) for each in series if each.at_end]
    if not integrals:
        return grid
    pilot, sums = _pilot(race, Course(grid, integrals, False, MOST_RUN_STEPS), seed)
    leads = APPROACH * np.fmin.reduce(sums.sum((1, 2)) * FIRST_PILOT_RUNS / pilot.reached.sum(1))
    return np.union1d(grid, (grid[:, None] - leads)[leads < np.diff(grid, prepend=0)[:, None] / 2])


def _mixed(chosen: Array, new: Sums, old: Sums) -> Sums:
    return Sums(old.size, *(np.where(chosen, ours, theirs) for ours, theirs in zip(new[1:], old[1:])))


def _rare_columns(design: Design, tally: Tally, runs: int) -> dict[Quantity, Array]:
    found = {}
    shared = {quantity for measure in design.measures if measure.own for quantity in measure.quantities}
    for quantity, sums in tally.sums.items():
        if _series(quantity) and quantity not in shared and _terms(design, quantity, design.grid()):
            is_seldom = sums.below + sums.above < min(ENOUGH_SEEN, RARE_SHARE * runs)
            is_rare = is_seldom & (sums.least == 0) & (sums.below == 0)
            is_rare &= sum(_terms(design, quantity, design.grid()).values(), np.zeros((1, 1))).any(0)
            if is_rare.any():
                found[quantity] = is_rare
    return found


def sharpened(design: Design, tally: Tally, runs: int, seed: int) -> tuple[Tally, dict[Quantity, Array], list[str]]:
    """The tally with the sums of split runs in its rare columns, those columns, and any warnings."""
    rare = _rare_columns(design, tally, runs)
    if not rare or (race := race_of(design.question.problem, design.quantities)) is None:
        return tally, {}, []
    series = list(dict.fromkeys(each for quantity in rare for each in _terms(design, quantity, design.grid())))
    averaged = [quantity for quantity in rare if quantity in tally.drift]
    try:
        ends = _approaches(race, design.grid(), series, seed)
        terms = [{x: y * rare[each] for x, y in _terms(design, each, ends).items()} for each in rare]
        for quantity in averaged:
            halves = _between(ends, design.settled[:2], design.settled[1:])
            terms.append({Series(tallies.label_of(quantity.subject) or CROSSINGS): np.diff(halves)})
        course = Course(ends, series, series == [Series(FIRST_FAILURES)], MOST_RUN_STEPS)
        found = _estimate(design, race, course, terms, len(rare), runs, seed)
    except (Unmanageable, Unsolvable):  # as when the finer tables of its rates are too large
        return tally, {}, []
    columns = {quantity: rare[quantity] & _is_sound(sums) for quantity, sums in zip(rare, found)}
    sums = tally.sums | {x: _mixed(columns[x], new, tally.sums[x]) for x, new in zip(rare, found)}
    drift = dict(tally.drift)
    for quantity, new in zip(averaged, found[len(rare) :]):
        if columns[quantity][design.question.times.argmax() if quantity.over_time else 0]:
            drift[quantity] = new
    products = dict(tally.products)
    for measure in design.measures:
        if measure.per:  # taken as uncorrelated, which widens the limits
            is_split = columns.get(measure.quantity, False) | columns.get(measure.per, False)
            apart = sums[measure.quantity].total * sums[measure.per].mean
            products[measure.name] = np.where(is_split, apart, products[measure.name])
    is_doubtful = any(((new.total > 0) & ~columns[x]).any() for x, new in zip(rare, found))
    doubt = "in places splitting rested on too few runs to be trusted, so plain runs are shown there: raise --runs"
    return tally._replace(sums=sums, drift=drift, products=products), columns, [doubt] * is_doubtful


def mean_life(design: Design, runs: int, seed: int, confidence: float) -> Estimate | None:
    """Where failures are rare and the start recurs: the mean length of a cycle over its chance of failing."""
    problem = design.question.problem
    system = problem.system
    if system.has_events or system.discrete or problem.dependence:
        return None
    components = system.of_components()
    if components and any(
        part.life is not None and part.life not in part.rates for part in components.components.values()
    ):
        return None
    walker = tallies.sampler_of(design.question, design.quantities).walker
    work = TRIAL_STEPS * (TRIAL_RUNS + histories.WALKER_STEP_COST)
    plain = histories.follow(walker, np.random.default_rng([seed, 4]), TRIAL_RUNS, np.empty(0), [], True, work)
    if TRIAL_RUNS - plain.unfinished >= FEW_TRIAL_FAILURES:
        return None
    if (race := race_of(problem, design.quantities, one_start=True)) is None:
        return None
    course = Course(np.array([np.inf]), [Series("not failed"), Series(FIRST_FAILURES)], True, CYCLE_STEPS)
    terms = [{series: np.ones((1, 1))} for series in course.series]
    try:
        length, failures = _estimate(design, race, course, terms, len(terms), runs, seed)
    except Unmanageable:
        return None
    if not (_is_sound(failures) & (_is_sound(length) | length.all_alike)).all():
        return None
    both = intervals.mean(length, confidence, Support(0.0)), intervals.mean(failures, confidence, Support(0.0))
    lower, upper = intervals.ratio(length, failures, length.total * failures.mean, both, confidence)
    return length.mean / failures.mean, lower, upper
