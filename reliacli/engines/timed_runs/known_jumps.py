"""The times at which a model jumps or turns in any state, for a mesh that could step over a short window."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.protocol import Problem
from reliacli.engines.timed_runs.time_functions import StepEnds
from reliacli.errors import Unsolvable
from reliacli.model import timeline
from reliacli.model.definition import System
from reliacli.model.expressions.scope import WHOLE, Scope
from reliacli.model.expressions.tree import names_behind
from reliacli.model.varying.switches import Guard, guards, switches
from reliacli.model.varying.timed_terms import Formula, TimedTerms

MOST_GUARDED_STATES = 1000  # in which the jumps of one expression are sought


def _ranges(system: System, scope: Scope) -> dict[str, range]:
    """All the values of each name that reads the state. Sub-models may share a name."""
    ends: dict[str, list[int]] = {}
    for each in system.nested():
        complements = each.complements()
        for label, bounds in each.variable_ranges().items():
            low, high = (scope.whole(bound, WHOLE) for bound in bounds)
            ends.setdefault(label, []).extend([low, high])
            if label in complements:
                ends.setdefault(complements[label], []).extend([0, high - low])
    return {label: range(min(values), max(values) + 1) for label, values in ends.items()}


def _guards(system: System, scope: Scope) -> Iterator[Guard]:
    blocks = {label: block for each in system.nested() for label, block in each.blocks.items()}
    ranges = _ranges(system, scope)
    in_one_state = TimedTerms(scope, dict.fromkeys(ranges, np.ones(1)), blocks)
    formulas = [Formula(in_one_state.of(x.tree), x, np.zeros(1, int)) for x in system.expressions()]
    found = guards(formulas)
    yield from (guard for guard in found if not guard.term.reads_state)
    for formula in dict.fromkeys(guard.formula for guard in found if guard.term.reads_state):
        expression = formula.expression
        behind = names_behind([expression], blocks)
        read = sorted(behind & ranges.keys())
        if math.prod(len(ranges[label]) for label in read) > MOST_GUARDED_STATES:
            raise Unsolvable(f"{expression.what} may jump at other times in too many states", expression.where)
        states = np.array(list(product(*(ranges[label] for label in read))), float)
        terms = TimedTerms(scope, dict(zip(read, states.T)), {x: blocks[x] for x in blocks if x in behind})
        in_all_states = Formula(terms.of(expression.tree), expression, np.arange(len(states)))
        yield from (guard for guard in guards([in_all_states]) if guard.term.reads_state)


def known_jumps(problem: Problem) -> Array:
    """Up to the latest time asked."""
    system, scope = problem.system, problem.scope
    latest = problem.times[np.isfinite(problem.times)].max(initial=0)
    if problem.dependence is not timeline.Dependence.FREE or not latest:
        return np.empty(0)
    steps = StepEnds(timeline.step_ends(system, scope, system.expressions())).between(0.0, latest)
    return np.array(sorted(set(switches(list(_guards(system, scope)), steps)) - set(steps)), float)
