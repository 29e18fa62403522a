"""How far the start-up of simulated runs leaves their long-run averages from the true long run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.building import builder_of
from reliacli.engines.plan import plan
from reliacli.engines.quantity import Kind, Quantity
from reliacli.engines.samplers import Sampler
from reliacli.errors import ReliaError, Unsolvable
from reliacli.markov import graph
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.definition import DistributionSpec, System
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression
from reliacli.model.timeline import moves
from reliacli.model.timing import distribution

SOLVER_ERROR = 1e-9  # relative; a smaller bias cannot be told from none
SETTLING = 5  # relaxation times, after which under 1 % of a start-up remains
SPECTRUM_STATES = 500  # of a sub-model whose eigenvalues are found, in a fraction of a second
NO_DECAY = 1e-12  # an eigenvalue below this share of the fastest rate is a rounded zero


def biases(question: Question, sampler: Sampler, quantities: list[Quantity], settled: Array) -> dict[Quantity, float]:
    """The expected average over `settled` less the long-run value, for a small chain without clocks."""
    if not sampler.is_solvable or not quantities:
        return {}
    start, end = settled[0], settled[-1]
    means = {quantity: Quantity(Kind.MEAN, quantity.subject) for quantity in quantities}
    (step,) = plan(replace(question.problem, times=np.array([start, end, np.inf])), means.values())
    try:
        figures = step.values().values
    except ReliaError:
        return {}
    found = {}
    for quantity, mean in means.items():
        to_start, to_end, long_run = figures[mean].value[0]
        bias = (to_end * end - to_start * start) / (end - start) - long_run
        found[quantity] = bias if abs(bias) > SOLVER_ERROR * abs(long_run) else 0.0
    return found


def _mean_time(question: Question, system: ComponentSystem, timing: Expression | DistributionSpec | None) -> float:
    """Infinite for what never happens, and NaN for a rate that depends on the state or the time."""
    if timing is None:
        return math.inf
    if isinstance(timing, DistributionSpec):
        return distribution(timing, question.scope).moments()[0]
    if system.reads_state(timing) or moves(question.scope, timing):
        return math.nan
    rate = question.scope.number(timing, RATE)
    return 1 / rate if rate else math.inf


def _unit_relaxation(question: Question, system: ComponentSystem, part: Component) -> float:
    """A unit that ages remembers its start for some cycles; one that does not, for the shorter of its two times."""
    life = _mean_time(question, system, part.life)
    repair = _mean_time(question, system, part.repair)
    if not life < math.inf:
        return 0.0
    return life + repair if isinstance(part.life, DistributionSpec) and repair < math.inf else min(life, repair)


def _chain_relaxation(question: Question, system: System) -> float:
    """From the spectral gap of a chain in which clocks and events are taken for rates; 0 if it is too large to tell.

    A clock is remembered for at least its mean, and nothing settles before the first of each event.
    """
    try:
        chain = graph.pruned(builder_of(system, question.scope).chain(False, SPECTRUM_STATES))
    except Unsolvable:
        return 0.0
    means = {edge: clock.moments()[0] for edge, clock in chain.clocks.items()}
    weight = chain.transitions.weight.copy()
    weight[0, list(means)] = [1 / mean if mean else 0.0 for mean in means.values()]
    rates = replace(chain.transitions, weight=weight).without_loops().dense()[0]
    for event in chain.events:
        rates += event.transitions.without_loops().dense()[0] / float(event.every)
    decays = -np.linalg.eigvals(rates - np.diag(rates.sum(1))).real
    gap = decays[decays > NO_DECAY * rates.max()].min(initial=math.inf)
    delay = max((float(event.first - event.every) for event in chain.events), default=0.0)
    return max([1 / gap, *filter(math.isfinite, means.values())]) + max(delay, 0.0) / SETTLING


def _relaxations(question: Question, system: ComponentSystem) -> Iterator[tuple[str, float]]:
    for name, part in system.components.items():
        if part.model is None:
            yield name, _unit_relaxation(question, system, part)
        elif inner := part.model.system.of_components():
            yield from ((f"{name}.{path}", time) for path, time in _relaxations(question, inner))
        else:
            yield name, _chain_relaxation(question, part.model.system)


def slowest_component(question: Question) -> tuple[str, float]:
    """The component that takes longest to forget that it started new, and about how long that is."""
    system = question.problem.system.of_components()
    slowest = "", 0.0
    for name, relaxation in _relaxations(question, system) if system else ():
        if SETTLING * relaxation > slowest[1]:
            slowest = name, SETTLING * relaxation
    return slowest
