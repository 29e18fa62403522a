"""Decide from a few pilot runs how long the runs must be, and whether they can be afforded."""

from __future__ import annotations

import numpy as np

from reliacli.analysis.measures import Measure
from reliacli.analysis.monte_carlo import calendar, startup, tallies
from reliacli.analysis.monte_carlo.tallies import Design
from reliacli.analysis.sweeps.evaluation import require_long_run
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.quantity import Kind
from reliacli.errors import ReliaError, Unsolvable
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.simulation.histories import Pace, pilot_pace
from reliacli.markov.simulation.walkers import Walker
from reliacli.model import grid, text
from reliacli.model.definition import System
from reliacli.model.timeline import Dependence

RUNS_TOGETHER = 16_384  # in a block; more would not be quicker
RUN_CELLS = 8_000_000  # numbers held for them
ARRAYS_PER_FIGURE = 4  # of each run, for a quantity at a time
PILOT_STEPS = 400  # transitions in a run of the long run, unless --horizon says otherwise
STEPS_PER_COMPONENT = 20  # and so many more, so that each has its turn
GLANCE = 20  # transitions that show whether a simulation is plainly affordable
LIFE_WORK = 1e8  # transitions spent on waiting for first failures
LEAST_LIFE_WORK = 1000  # of each run, however many there are
MOST_EVENTS = 1e11  # a day's work
AFTER_ABSORPTION = 50  # times the longest pilot run: by a fifth of that, hardly any run is still moving
AFTER_ONE_OFF = 10  # times the last event that happens once, so that the average starts at twice that time
SETTLED_FIFTHS = np.array([1, 3, 5])  # of a run: the start, the middle and the end of its average


def _components(system: System) -> int:
    """Those within sub-models included."""
    return sum(len(inner.components) for each in system.nested() if (inner := each.of_components()))


def has_no_long_run(question: Question, measure: Measure) -> bool:
    """Where one is asked for."""
    has_events = any(not event.is_one_off for event in question.model.events)
    repeats = has_events or question.problem.dependence is Dependence.STEPS
    return bool(np.isinf(question.times).any()) and any(
        quantity.kind is Kind.TOTAL or (quantity.kind is Kind.AT and not quantity.is_frequency and repeats)
        for quantity in measure.quantities
    )


def _settles(design: Design) -> bool:
    """Whether the runs must reach the long run."""
    forever = np.isinf(design.question.times).any()
    return any(quantity.kind is Kind.STEADY or (forever and not quantity.of_life) for quantity in design.quantities)


def _pace(design: Design, walker: Walker, runs: int, seed: int) -> Pace:
    """From a full pilot, unless a glance is enough."""
    problem = design.question.problem
    steps = PILOT_STEPS + STEPS_PER_COMPONENT * _components(problem.system)
    if _settles(design):
        return pilot_pace(walker, np.random.default_rng([seed, 0]), steps)
    end = design.grid().max(initial=0)
    latest = end if problem.dependence else np.inf
    glance = pilot_pace(walker, np.random.default_rng([seed, 0]), GLANCE, latest)
    if runs * GLANCE * end <= MOST_EVENTS * glance.duration:
        return glance
    return pilot_pace(walker, np.random.default_rng([seed, 0]), steps, latest)


def _horizon(question: Question, typed: str) -> float:
    where = text.option("--horizon", typed)
    end = float(grid.value(where.source.text, where, question.scope, "the horizon"))
    if not 0 < end < np.inf:
        raise ReliaError("the horizon must be a finite time above 0", where)
    return end


def _settled(question: Question, pace: Pace, horizon: str | None) -> Array:
    """The times of the long-run average: whole periods of the calendar, or else round numbers."""
    system = question.problem.system
    if horizon is not None:
        end = _horizon(question, horizon)
    elif pace.is_absorbed:
        end = AFTER_ABSORPTION * pace.duration or 1.0
    else:
        end = pace.duration
    fifth = max(end, AFTER_ONE_OFF * calendar.last_one_off(system, question.scope)) / SETTLED_FIFTHS[-1]
    period = calendar.period(system, question.scope)
    return SETTLED_FIFTHS * (np.ceil(fifth / period) * period if period else float(f"{fifth:.2g}"))


def _require_affordable(design: Design, pace: Pace, runs: int) -> None:
    if pace.is_absorbed:
        return
    events = runs * pace.steps * design.grid().max(initial=0) / max(pace.duration, NEAR_UNDERFLOW)
    if events > MOST_EVENTS:
        remedy = "Ask for earlier times or fewer --runs, or use `relia solve`."
        raise Unsolvable(f"this would take about {events:.0e} events", remedy=remedy)


def _block_runs(design: Design, walker: Walker) -> int:
    """An even number, since a variance takes the runs in pairs."""
    width = walker.width + ARRAYS_PER_FIGURE * len(design.quantities) * len(design.grid())
    return max(2, min(RUNS_TOGETHER, RUN_CELLS // width) // 2 * 2)


def design_of(question: Question, asked: list[Measure], runs: int, seed: int, horizon: str | None) -> Design:
    """For one point of a sweep."""
    design = Design(question, asked, np.empty(0), max(LIFE_WORK / runs, LEAST_LIFE_WORK), ranges={}, biases={})
    require_long_run(question.problem, design.quantities)
    if any(has_no_long_run(question, measure) for measure in asked):
        remedy = "Give a time with --t, or ask for a mean_ measure."
        raise Unsolvable("this measure has no long-run value to simulate", remedy=remedy)
    sampler = tallies.sampler_of(question, design.quantities)
    design = design._replace(ranges=tallies.reward_ranges(sampler, design.quantities))
    if _settles(design) and question.problem.dependence is Dependence.FREE:
        remedy = "Give a time with --t, and ask for measures over time or for mttf."
        raise Unsolvable("a model that reads t has no long run", remedy=remedy)
    pace = _pace(design, sampler.walker, runs, seed)
    if _settles(design):
        design = design._replace(settled=_settled(question, pace, horizon))
        design = design._replace(biases=startup.biases(question, sampler, design.averaged, design.settled))
    _require_affordable(design, pace, runs)
    return design._replace(block_runs=_block_runs(design, sampler.walker))
