"""A unit of which all that is known is its probability of being down, as an expression of the time.

It is evaluated in decimals, so 1 - exp(-rate*t) keeps its digits. Such a curve does not say how often the unit fails,
since failures and repairs may cancel in it, so the part has no flows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import combinations

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.engines.parts.part import FAILURE, NO_FLOWS, Chances, Instants, Part, Timing
from reliacli.errors import Unsolvable
from reliacli.model.expressions.arithmetic import is_exact
from reliacli.model.expressions.operators import COMPARISONS, OPERATORS, Branches
from reliacli.model.expressions.scope import ONLY_AT_TIMES, PROBABILITY, Scope, refuse
from reliacli.model.expressions.tree import TIME, Expression, Node, call, minus, number, reads_time, substituted
from reliacli.model.timeline import STEPPED

SAMPLES = 16  # between two known breakpoints, to find where a further branch changes
MOST_FORMULA_STEPS = 20_000  # finding and integrating over more takes minutes
STEP_RESOLUTION = 1e-15  # relative, of a breakpoint
EARLIEST = 1e-30  # share of the latest time, before which no breakpoint is sought
# Shares of a smooth piece, so that no quick change at either end is missed.
RUNGS = np.array([0, 1e-6, 1e-4, 1e-2, 1 - 1e-2, 1 - 1e-4, 1 - 1e-6])

_decimals = np.frompyfunc(lambda x: Decimal(repr(float(x))), 1, 1)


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


def _steps(node: Node) -> Iterator[Node]:
    """Expressions that move in steps, and are constant wherever the tree is smooth. The innermost come first."""
    if not node.args or not reads_time(node):
        return
    for arg in node.args:
        yield from _steps(arg)
    branches = OPERATORS[node.op].branches
    if node.op == "tested":
        _, _, _, every, first, _, duration, *_, time = node.args
        for start in (first, call("+", first, duration)):
            yield call("ceil", call("/", minus(time, start), every))
    elif node.op in COMPARISONS or branches is Branches.BY_OPERAND:
        yield from (call("<", a, b) for a, b in combinations(node.args, 2))
    elif branches is Branches.BY_RESULT:
        yield node
    elif branches is Branches.BY_SIGN:
        yield call("<", node.args[0], number(0))
    elif node.op == "+":  # no jump, but a short window or a peak, as of (t - 437)^2, lies where a sum changes its sign
        yield call("<", node, number(0))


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
        return {name: value if is_exact(value) else _decimals(value) for name, value in values.items()}

    def _evaluate(self, tree: Node, times: Array) -> Array:
        """(batch or 1, times)"""
        scope = Scope(self._parameters, self.scope.time_unit, time=_decimals(times)[None])
        return np.atleast_2d(scope.evaluate(tree))

    def _no_long_run(self) -> Unsolvable:
        message = f"{self.chance.what} depends on the mission time, and has no long run"
        return Unsolvable(message, self.chance.where, "Give the mission time with --t, such as --t 8760.")

    def _chances(self, when: Instants) -> Chances:
        if not np.isfinite(when.times).all():
            raise self._no_long_run()
        if when.flows and when.jump is None:
            message = f"{self.chance.what} is a formula of the time, which does not say how often it fails"
            raise Unsolvable(message, self.chance.where, ONLY_AT_TIMES)
        down = self._evaluate(self.chance.tree, when.times)
        up = Scope({"down": down}).evaluate(minus(number(1), Node("name", value="down")))
        outcomes = np.array([up, down], float)
        wrong = ~(outcomes >= 0).all(0)
        if wrong.any():
            point, place = np.argwhere(wrong)[0]
            circumstance = f" at t = {when.times[place]:.12g}{self.scope.circumstance(point)}"
            refuse(self.chance, outcomes[1, point, place], PROBABILITY, circumstance)
        return Chances(outcomes, np.zeros((1, 1, 1)) if when.flows else NO_FLOWS)

    def _changes(self, step: Node, edges: Array) -> Array:
        """The times at which a step changes, by bisection between samples of each piece."""

        def levels(times: Array) -> Array:
            values = np.nan_to_num(self._evaluate(step, times).astype(float))
            return np.broadcast_to(values, (len(values), len(times))).T

        starts = edges[:-1] * (1 + 4 * STEP_RESOLUTION)
        samples = np.linspace(starts, edges[1:] * (1 - 4 * STEP_RESOLUTION), SAMPLES, axis=1)
        low, high = samples[:, :-1].ravel(), samples[:, 1:].ravel()
        at_low, at_high = levels(low), levels(high)
        found = []
        while len(low):
            differs = (at_low != at_high).any(1)
            what = f"steps in {self.chance.what}"
            limits.enforce(differs.sum(), MOST_FORMULA_STEPS, what, self.chance.where, "Ask for an earlier --t.")
            is_narrow = high - low <= STEP_RESOLUTION * high
            found.append(high[differs & is_narrow])
            low, high, at_low, at_high = (x[differs & ~is_narrow] for x in (low, high, at_low, at_high))
            middle = (low + high) / 2
            at_middle = levels(middle)
            low, high = np.append(low, middle), np.append(middle, high)
            at_low, at_high = np.vstack([at_low, at_middle]), np.vstack([at_middle, at_high])
        return np.concatenate(found)

    def _switches(self, end: float) -> Iterator[float]:
        """By interval arithmetic, which finds a window between samples. It does not know periodic tests."""
        from reliacli.model.varying.switches import guards, switches
        from reliacli.model.varying.timed_terms import Formula, TimedTerms

        operations = {node.op for node in self.chance.tree.walk()}
        if "tested" in operations or operations.isdisjoint({*COMPARISONS, "min", "max"}):
            return
        for scope in self.scope.batches(1):
            formula = Formula(TimedTerms(scope, {}, {}).of(self.chance.tree), self.chance, np.zeros(1, int))
            yield from map(float, switches(guards([formula]), [Decimal(0), Decimal(end)]))

    @cached_property
    def timing(self) -> Timing:
        if not np.isfinite(self.times).all():
            raise self._no_long_run()
        end = self.times.max()
        if not end:
            return Timing()
        edges = np.union1d([EARLIEST * end, end], [time for time in self._switches(end) if time > EARLIEST * end])
        for step in dict.fromkeys(_steps(self.chance.tree)):
            if TIME in step.walk():
                edges = np.union1d(edges, self._changes(step, edges))
        edges[0] = 0
        return Timing(breakpoints=(edges[:-1, None] + np.diff(edges)[:, None] * RUNGS).ravel()[1:])

    def settling_time(self) -> float:
        raise self._no_long_run()
