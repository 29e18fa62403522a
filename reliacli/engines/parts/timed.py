"""A unit of which all that is known is its probability of being down, as an expression of the time.

It is evaluated in decimals, so 1 - exp(-rate*t) keeps its digits. Such a curve does not say how often the unit fails,
since failures and repairs may cancel in it, so the part has no flows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import FAILURE, NO_FLOWS, Chances, Instants, Part, Timing
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model.expressions.arithmetic import approximate, is_exact, written_decimals
from reliacli.model.expressions.exact import ZERO
from reliacli.model.expressions.scope import ONLY_AT_TIMES, PROBABILITY, Scope, refuse
from reliacli.model.expressions.tree import Expression, Node, minus, number, substituted
from reliacli.model.timeline import STEPPED
from reliacli.model.varying.switches import TooManySwitches, guards, switches
from reliacli.model.varying.timed_terms import Formula, TimedTerms

MOST_FORMULA_STEPS = 20_000  # finding and integrating over more takes minutes
OWN_CHANCE = "own:chance"  # the name by which its complement reads it; no user can declare it
POINTS_TOGETHER = 64  # of a batch; the switches of each are looked for in all the others too
# Shares of a smooth piece, so that no quick change at either end is missed.
RUNGS = np.array([0, 1e-6, 1e-4, 1e-2, 1 - 1e-2, 1 - 1e-4, 1 - 1e-6])


def written_out(chance: Expression, scope: Scope) -> Expression:
    """With the definitions of the parameters that read the time in place of their names."""
    trees: dict[str, Node] = {}
    for name, definition in scope.timed.items():
        trees[name] = substituted(definition.tree, trees)
    tree = substituted(chance.tree, trees)
    if any(node.op in STEPPED for node in tree.walk()):
        remedy = "Write the steps with `if` and t, or give the component a failure_rate that reads them."
        raise Unsolvable(f"{chance.what} cannot read a phase or a profile", chance.where, remedy)
    return chance.derive(tree)


@dataclass(eq=False)
class Timed(Part):
    chance: Expression
    scope: Scope
    times: Array  # that will be asked for, or the ends of the integrals

    @property
    def moves(self) -> Array:
        return FAILURE

    @cached_property
    def _parameters(self) -> dict[str, Array]:
        values = {name: self.scope.values[name] for name in self.chance.names() if name in self.scope.values}
        return {name: value if is_exact(value) else written_decimals(value) for name, value in values.items()}

    def _outcomes(self, times: Array) -> Array:
        """Up and down, (2, batch or 1, times)."""
        definitions = {OWN_CHANCE: self.chance}
        scope = Scope(
            self._parameters, self.scope.time_unit, definitions=definitions, time=written_decimals(times)[None]
        )
        scope = scope.extended({}, definitions)
        up = scope.evaluate(minus(number(1), Node("name", value=OWN_CHANCE)))
        return np.array([np.atleast_2d(up), np.atleast_2d(scope.values[OWN_CHANCE])], float)

    def _no_long_run(self) -> Unsolvable:
        message = f"{self.chance.what} depends on the mission time, and has no long run"
        return Unsolvable(message, self.chance.where, "Give the mission time with --t, such as --t 8760.")

    def _chances(self, when: Instants) -> Chances:
        if not np.isfinite(when.times).all():
            raise self._no_long_run()
        if when.flows and when.jump is None:
            message = f"{self.chance.what} is a formula of the time, which does not say how often it fails"
            raise Unsolvable(message, self.chance.where, ONLY_AT_TIMES)
        if not np.isin(when.times, self.times).all() and self._edges is None:
            message = f"too many steps in {self.chance.what}: the limit for a mean is {MOST_FORMULA_STEPS:,}"
            raise ReliaError(message, self.chance.where, "Ask for an earlier --t.")
        outcomes = self._outcomes(when.times)
        wrong = ~(outcomes >= 0).all(0)
        if wrong.any():
            point, place = np.argwhere(wrong)[0]
            circumstance = f" at t = {when.times[place]:.12g}{self.scope.circumstance(point)}"
            refuse(self.chance, outcomes[1, point, place], PROBABILITY, circumstance)
        return Chances(outcomes, np.zeros((1, 1, 1)) if when.flows else NO_FLOWS)

    def _switches(self, scope: Scope, end: float) -> Array:
        """Of some points of the batch, which stand for the states of the formula."""
        values = {name: scope.values[name] for name in self._parameters}
        varied = {name: approximate(value).ravel() for name, value in values.items() if np.size(value) > 1}
        term = TimedTerms(replace(scope, timed={}), varied, {}).of(self.chance.tree)
        formula = Formula(term, self.chance, np.arange(scope.size))
        return np.array(switches(guards([formula]), [ZERO, Decimal(end)], MOST_FORMULA_STEPS, roughly=True), float)

    @cached_property
    def _edges(self) -> Array | None:
        """Of its smooth pieces. None if they are too many to integrate over."""
        end = self.times.max()
        try:
            return np.unique(np.concatenate([self._switches(x, end) for x in self.scope.batches(POINTS_TOGETHER)]))
        except TooManySwitches:
            return None

    @cached_property
    def timing(self) -> Timing:
        if not np.isfinite(self.times).all():
            raise self._no_long_run()
        if not self.times.any() or (edges := self._edges) is None:
            return Timing()
        return Timing(breakpoints=(edges[:-1, None] + np.diff(edges)[:, None] * RUNGS).ravel()[1:])

    def settling_time(self) -> float:
        raise self._no_long_run()
