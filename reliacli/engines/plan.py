"""The one place that decides which engine gives which quantity, and says why."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reliacli.engines.engine_table import ENGINES, Form, Row
from reliacli.engines.protocol import Engine, Fact, Problem, Solution
from reliacli.engines.quantity import HAZARD, UNAVAILABILITY, Quantity
from reliacli.errors import Declined, Unsolvable
from reliacli.markov.build.too_large import TooLarge
from reliacli.model import channels
from reliacli.model.expressions.scope import cannot_move
from reliacli.model.timeline import Dependence, moves

UNASKED_STATES = 200_000  # a chain that is only a sideline of the plan is not built beyond this: about a second


@dataclass(frozen=True)
class Step:
    """Quantities that are solved together."""

    problem: Problem
    quantities: list[Quantity]
    engine: Engine | None  # None if every engine objects
    objections: list[tuple[Row, Unsolvable]]  # of the engines that were passed over
    later: Sequence[Row]
    row: Row | None = None  # of the engine

    @property
    def untried(self) -> list[Row]:
        """The later engines that are as exact as this one."""
        return [row for row in self.later if not row.is_last_resort]

    @property
    def of_life(self) -> bool:
        return self.quantities[0].of_life

    @property
    def method(self) -> str:
        return self.engine.method(self.of_life) if self.engine else "simulation only"

    @property
    def reasons(self) -> list[str]:
        return [f"not by {row.title}: {why.message}" for row, why in self.objections if why.message]

    def _quoting(self, problem: Unsolvable, reasons: list[str]) -> Unsolvable:
        if not reasons:
            return problem
        remedy = f"{problem.remedy}\nPlan: {'; '.join([self.method, *reasons])}.".strip()
        return type(problem)(problem.message, problem.where, remedy)

    def solve(self) -> Any:
        if self.engine is None:
            raise self._refusal(self.objections[-1][1], self.reasons[:-1])
        try:
            return self.engine.solve(self.quantities)
        except Declined as declined:
            return self._instead(declined)
        except Unsolvable as problem:
            following = self._after(problem)
            if following is None:
                raise self._refusal(problem, self.reasons) from None
        return following.solve()

    def _refusal(self, problem: Unsolvable, reasons: list[str]) -> Unsolvable:
        """Where bounds have failed too, the size of the chain is still the first thing to say."""
        sized = [index for index, (_, why) in enumerate(self.objections) if isinstance(why, TooLarge)]
        if not sized or self.objections[sized[0]][1] is problem:
            return self._quoting(problem, reasons)
        row, excess = self.objections[sized[0]]
        exact = replace(self, engine=row.make(self.problem), objections=self.objections[: sized[0]])
        both = TooLarge(f"{excess.message}; {problem.message}", remedy=f"{problem.remedy} {excess.remedy}".strip())
        return exact._quoting(both, exact.reasons)

    def _after(self, problem: Unsolvable) -> Step | None:
        """The step that takes over when this one has found its chain too large."""
        resorts = [row for row in self.later if row.is_last_resort]
        if not isinstance(problem, TooLarge) or not resorts or self.row is None:
            return None
        return _step(self.problem, self.quantities, resorts, [*self.objections, (self.row, problem)])

    def described(self) -> tuple[Step, list[Fact]]:
        """The step that will be taken, once the size of its chain is known, and its engine's facts."""
        try:
            return self, list(self.engine.facts(self.of_life)) if self.engine else []
        except TooLarge as excess:
            following = self._after(excess)
            if following is None:
                raise
        return following.described()

    def _instead(self, declined: Declined) -> Any:
        """By a later engine, if that is no great work. If not, the first engine's reason is the one to give."""
        if self.untried:
            with suppress(Unsolvable):
                return _step(modest(self.problem), self.quantities, self.untried).solve()
        raise self._quoting(declined, self.reasons) from None

    def values(self) -> Solution:
        solution: Solution = self.solve()
        if HAZARD in solution.values and self.untried and not self.problem.system.has_clocks:
            self._fill_hazard(solution)
        return solution

    def _fill_hazard(self, solution: Solution) -> None:
        """Where nothing survives, a ratio of chances is 0/0. A later engine may condition on survival."""
        hazard = solution.values[HAZARD]
        missing = np.isnan(hazard.value)
        if not missing.any():
            return
        try:
            late = _step(modest(self.problem), [HAZARD], self.untried).solve().values[HAZARD]
        except Unsolvable as problem:
            solution.notes.append(problem.message)
        else:
            solution.values[HAZARD] = late.where(missing, hazard)


def _step(
    problem: Problem, quantities: list[Quantity], rows: Sequence[Row], earlier: Sequence[tuple[Row, Unsolvable]] = ()
) -> Step:
    objections = list(earlier)
    for index, row in enumerate(rows):
        if row.is_last_resort and not (objections and isinstance(objections[-1][1], TooLarge)):
            continue
        if untimely := row.untimely(problem):
            objections.append((row, untimely))
            continue
        engine = row.make(problem)
        objection = engine.objection(quantities)
        if objection is None:
            return Step(problem, quantities, engine, objections, rows[index + 1 :], row)
        objections.append((row, objection))
    return Step(problem, quantities, None, objections, ())


def modest(problem: Problem) -> Problem:
    return replace(problem, most_states=min(problem.most_states, UNASKED_STATES))


def _is_sideline(problem: Problem, rows: Sequence[Row]) -> bool:
    """Whether the chain of a life would be the only large one, in a system that is not one chain by its nature."""
    if not _step(problem, [UNAVAILABILITY], rows).untried:
        return False
    components = problem.system.of_components()
    if components and (components.submodels or not components.dependence):
        return True
    from reliacli.engines.building import builder_of

    scope = problem.scope
    if problem.dependence is Dependence.STEPS:
        scope = scope.at(0)  # the steps share their states
    return builder_of(problem.system, scope).most_states > problem.most_states


def _families(quantities: Iterable[Quantity], curves_apart: bool) -> Iterator[list[Quantity]]:
    families: dict[tuple[bool, bool], list[Quantity]] = {}
    for quantity in dict.fromkeys(quantities):
        families.setdefault((quantity.of_life, curves_apart and quantity.over_time), []).append(quantity)
    return (families[key] for key in sorted(families))


def _require_fixed(problem: Problem) -> None:
    """What no engine lets depend on the time."""
    system = problem.system
    fixed = [*system.distribution_parameters(), *system.event_times()]
    for each in system.nested():
        fixed += (bound for bounds in each.variable_ranges().values() for bound in bounds)
    for expression in fixed:
        if moves(problem.scope, expression):
            raise cannot_move(expression)


def plan(
    problem: Problem, quantities: Iterable[Quantity], form: Form = Form.VALUES, optional: bool = False
) -> list[Step]:
    """The steps that give some quantities. Samples of all of them come from the same runs, in one step.

    `optional` quantities were not asked for by name: as many as can be had are wanted, and none at great cost.
    """
    dangerous = problem
    if problem.dependence:
        _require_fixed(problem)
        if channels.can_trip(problem.system):
            dangerous = replace(problem, system=channels.without_timed_trips(problem.system, problem.scope))
    quantities = list(quantities)
    own = [quantity for quantity in quantities if not quantity.of_trips]
    if len(own) == len(quantities):
        return _steps(dangerous, own, form, optional)
    if own and form is Form.SAMPLES:
        remedy = "Simulate spurious_trip_rate on its own, or use `relia solve`."
        raise Unsolvable("safe failures are simulated apart from dangerous ones", remedy=remedy)
    tripping = replace(problem, system=channels.trip_system(problem.system))
    trips = [quantity for quantity in quantities if quantity.of_trips]
    return (_steps(dangerous, own, form, optional) if own else []) + _steps(tripping, trips, form, optional)


def _steps(problem: Problem, quantities: list[Quantity], form: Form, optional: bool) -> list[Step]:
    rows = [row for row in ENGINES if form in row.forms and row.suits(problem)]
    if form is Form.SAMPLES:
        return [_step(problem, quantities, rows)]
    lives = modest(problem) if optional and _is_sideline(problem, rows) else problem
    # With clocks or events, the long run may be within reach when the curves are not, or the reverse.
    curves_apart = optional and bool(problem.system.has_clocks or problem.system.has_events)
    return [
        _step(lives if family[0].of_life else problem, family, rows) for family in _families(quantities, curves_apart)
    ]
