"""The steps of the phases and profiles that some expressions read, and in which of them an instant lies."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import BOUNDARY, Calendar, Instants, Rank, Schedule
from reliacli.engines.steps.common_steps import Ends, common_ends, step_count
from reliacli.errors import Declined, ReliaError
from reliacli.markov.drifting import common_period
from reliacli.model.definition import System
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.scope import Domain, Scope
from reliacli.model.expressions.stepped import AT_BOUNDARY, step_at
from reliacli.model.expressions.tree import Expression, names_behind
from reliacli.model.timeline import entries_at, exactly_at, step_ends, stepped_terms

EXACT_LEVELS = 200  # that are evaluated one by one in no time
MOST_STEPS = 1_000_000  # in one period: some seconds of exact fractions


class Places(NamedTuple):
    """For each origin of some instants, or each point if they have none."""

    cycles: Array  # whole periods before; infinite in the periodic regime
    steps: Array
    elapsed: Array  # since the step began


def _merged(lists: set[Ends]) -> Ends:
    if len(lists) == 1:
        return next(iter(lists))
    period = common_period(ends[-1] for ends in lists)
    if step_count(lists, period) > MOST_STEPS:
        message = f"the phases and profiles take over {MOST_STEPS:,} steps to repeat together"
        raise Declined(message, remedy="Give them periods with a small common multiple, or use `relia simulate`.")
    return common_ends(lists, period)


def schedules_of_steps(ends: Sequence[Fraction], rank: Rank) -> tuple[Schedule, ...]:
    """Equal steps need only one."""
    step = ends[0]
    if all(end.numerator * step.denominator == n * step.numerator * end.denominator for n, end in enumerate(ends, 1)):
        return (Schedule(rank, step, step),)
    return tuple(Schedule(rank, end, ends[-1]) for end in ends)


class StepList:
    """Steps in which the expressions read the same values share a *level*. The scope has one point."""

    def __init__(self, system: System, scope: Scope, expressions: Sequence[Expression]) -> None:
        self.scope = scope
        self.ends = _merged(step_ends(system, scope, expressions))
        self.period = self.ends[-1]
        self.starts = [Fraction(0), *self.ends[:-1]]
        self.lengths = np.array([end - start for start, end in zip(self.starts, self.ends)], float)
        self.rounded_ends = np.array(self.ends, float)
        self._middles = self.rounded_ends - self.lengths / 2
        read = names_behind(expressions, {**system.blocks, **scope.timed})
        names = [name for name in scope.timed if name in read]
        in_steps = scope.at(self._middles[:, None]).values
        columns = np.hstack([np.broadcast_to(approximate(in_steps[name]), (len(self.ends), 1)) for name in names])
        terms = stepped_terms(system, scope, expressions)
        entries = [entries_at(term, scope, self._middles[:, None]) for term in terms if term.op == "profile"]
        settings = np.hstack([columns, *entries])
        _, self._examples, levels = np.unique(settings, return_index=True, return_inverse=True, axis=0)
        self.levels = levels.ravel()  # of each step
        self.level_count = len(self._examples)
        self.names = names  # of the parameters that move

    @cached_property
    def _at_all_levels(self) -> Scope:
        return exactly_at(self.scope, self._middles[self._examples, None])

    def scope_at(self, level: int) -> Scope:
        return self.scope.at(Decimal(self._middles[self._examples[level]]))

    def numbers(self, expression: Expression, domain: Domain) -> Array:
        """One checked value for each step."""
        if self.level_count > EXACT_LEVELS:
            with suppress(ReliaError):  # the search below says when
                return self._at_all_levels.numbers(expression, domain)[self.levels]
        values = np.empty(self.level_count)
        for level in np.argsort(self._examples).tolist():
            try:
                values[level] = self.scope_at(level).number(expression, domain)
            except ReliaError as problem:
                since = float(self.starts[self._examples[level]])
                raise ReliaError(f"{problem.message} from t = {since:.12g}", problem.where, problem.remedy) from None
        return values[self.levels]

    def columns(self) -> dict[str, Array]:
        """Of the parameters that move, with a row for each level."""
        return {name: np.broadcast_to(self._at_all_levels.values[name], (self.level_count, 1)) for name in self.names}

    def calendar(self, rank: Rank) -> Calendar:
        return Calendar(schedules_of_steps(self.ends, rank), self.period)

    @cached_property
    def shares(self) -> Array:
        """Of the period, by level."""
        return np.bincount(self.levels, self.lengths) / float(self.period)

    def is_averaged(self, when: Instants) -> bool:
        """Whether only the average over the period is wanted."""
        if when.phases is not None:
            return self.period not in when.phases
        return bool(np.isinf(when.times).all())

    def places(self, when: Instants) -> Places:
        if when.origins:
            return self._of_origins(when)
        times = np.where(np.isinf(when.times), 0.0, when.times)
        steps = step_at(times, self.rounded_ends)
        cycles = np.floor_divide(times * (1 - AT_BOUNDARY), self.rounded_ends[-1])
        elapsed = times - cycles * self.rounded_ends[-1] - np.append(0.0, self.rounded_ends)[steps]
        return Places(np.where(np.isinf(when.times), np.inf, cycles), steps, np.clip(elapsed, 0, self.lengths[steps]))

    def _of_origins(self, when: Instants) -> Places:
        """An origin on a boundary begins the later step, unless it is looked at before that jump."""
        is_after = when.jump is None or when.jump.has_happened(BOUNDARY)
        found = []
        for origin in when.origins:
            cycle, rest = divmod(origin, self.period)
            if not rest and not is_after and (cycle or when.phases is not None):
                cycle, rest = cycle - 1, self.period
            step = (bisect_right if is_after else bisect_left)(self.ends, rest)
            found.append((cycle if when.phases is None else math.inf, step, rest - self.starts[step]))
        cycles, steps, elapsed = np.array(found, float).T
        return Places(cycles, steps.astype(int), elapsed)
