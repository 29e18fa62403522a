"""Read expressions of the state and the time in many runs, each at a time of its own.

The parts of an expression that read only the state are its leaves. Runs with the same leaves are of one kind, for which
the expression is one function of the time.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.engines.protocol import Problem
from reliacli.engines.timed_runs.moving_rates import MovingRates
from reliacli.engines.timed_runs.time_functions import Eras, FineFlow, Flow, Level, RewardFlow, StepEnds, TimeFunction
from reliacli.markov.build.space import Frame
from reliacli.markov.simulation.histories import COURSE_OF
from reliacli.markov.simulation.outlook import Outlook, RatedMove, Risks
from reliacli.markov.simulation.run_time import BRIEF_SHARE, WAIT
from reliacli.markov.simulation.walkers import holding_times
from reliacli.model import timeline
from reliacli.model.definition import Conditions, RuleSystem
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.scope import COUNT, RATE, REAL, Domain
from reliacli.model.expressions.tree import Expression, Node, call, name, names_behind, number, reads_time
from reliacli.model.varying.timed_terms import Formula, TimedTerms

FIRST_ERA = 1.03125  # times the latest time asked: it holds the window of a rate, and ends at no round time
UNORDERED = ("+", "*", "and", "or", "min", "max")  # operators whose operands may be regrouped

Function = TypeVar("Function", bound=TimeFunction)
AnyFlow = TypeVar("AnyFlow", bound=Flow)


class Timescape:
    """What the expressions of one system share."""

    def __init__(self, problem: Problem, system: RuleSystem) -> None:
        self.system = system
        self.scope = problem.scope
        self.eras = Eras(FIRST_ERA * (problem.times[np.isfinite(problem.times)].max(initial=0) or 1))
        self.moving_blocks: dict[str, Expression] = {}
        self.still_blocks: dict[str, Expression] = {}
        self._moving_names = ChainMap(self.moving_blocks, dict(self.scope.timed))
        for label, block in system.blocks.items():
            (self.moving_blocks if self.moves(block.tree) else self.still_blocks)[label] = block
        self._made: dict[tuple[Any, ...], Kinds[Any] | None] = {}  # by the id of an expression of the system

    def moves(self, tree: Node) -> bool:
        return reads_time(tree, self._moving_names)

    def reads_state(self, tree: Node) -> bool:
        named = (node.value for node in tree.walk() if node.op == "name")
        return any(label in self.system.variables or label in self.system.blocks for label in named)

    def kinds(self, expression: Expression, function: type[Function], domain: Domain) -> Kinds[Function] | None:
        """None for an expression that does not move."""
        key = id(expression), function
        if key not in self._made:
            self._made[key] = Kinds(self, expression, function, domain) if self.moves(expression.tree) else None
        return self._made[key]


class Kinds(Generic[Function]):
    """The expression is a `factor` of the state times a function of the time for each kind of state."""

    def __init__(self, timescape: Timescape, expression: Expression, function: type[Function], domain: Domain) -> None:
        self._timescape = timescape
        self._written = expression
        self._domain = domain
        self._leaves: dict[Node, str] = {}
        self._functions: dict[tuple[float, ...], Function] = {}
        tree = expression.tree
        self._factor: Node | None = None
        if issubclass(function, Flow) and tree.op == "*":
            of_state = [x for x in tree.args if not timescape.moves(x) and timescape.reads_state(x)]
            if of_state:
                self._factor = call("*", number(1), *of_state)
                tree = call("*", number(1), *(x for x in tree.args if x not in of_state))
        self._tree = self._with_leaves(tree)
        read = names_behind([expression], timescape.system.blocks)
        blocks = timescape.moving_blocks.items()
        self._blocks = {key: x.derive(self._with_leaves(x.tree)) for key, x in blocks if key in read}
        system, scope = timescape.system, timescape.scope
        steps = StepEnds(timeline.step_ends(system, scope, [expression]))
        repeats = timeline.dependence(system, scope, [expression]) is timeline.Dependence.STEPS and steps.period
        eras = None if repeats else timescape.eras
        self._make = partial(function, domain=domain, steps=steps, eras=eras, circumstance=scope.circumstance(0))

    def _with_leaves(self, tree: Node) -> Node:
        moves = self._timescape.moves
        if not moves(tree):
            is_leaf = self._timescape.reads_state(tree)
            return name(self._leaves.setdefault(tree, f"leaf:{len(self._leaves)}")) if is_leaf else tree
        if not tree.args:
            return tree
        args = list(tree.args)
        if tree.op in UNORDERED and len(still := [x for x in args if not moves(x)]) > 1:
            args = [call(tree.op, *still), *filter(moves, args)]
        return call(tree.op, *map(self._with_leaves, args))

    def _function(self, kind: tuple[float, ...]) -> Function:
        if kind not in self._functions:
            leaves = {label: Decimal(repr(value)) for label, value in zip(self._leaves.values(), kind)}
            terms = TimedTerms(self._timescape.scope.extended(leaves, {}), {}, self._blocks)
            self._functions[kind] = self._make(Formula(terms.of(self._tree), self._written, np.zeros(1, int)))
        return self._functions[kind]

    def groups(self, frame: Frame, rows: Array) -> Iterator[tuple[Function, Array]]:
        """Each function, with those of the rows that it is for."""
        if not len(rows):
            return
        if not self._leaves:
            yield self._function(()), rows
            return
        values = (approximate(frame.scope.evaluate(leaf)) for leaf in self._leaves)
        table = np.array([np.broadcast_to(each, frame.size)[rows] for each in values], float)
        order = np.lexsort(table)
        table = table[:, order]
        firsts = np.flatnonzero((table[:, 1:] != table[:, :-1]).any(0)) + 1
        for first, members in zip([0, *firsts], np.split(rows[order], firsts)):
            yield self._function(tuple(table[:, first].tolist())), members

    def factors(self, frame: Frame, rows: Array) -> Array:
        """For all runs: 0 outside the rows."""
        factors = np.zeros(frame.size)
        if self._factor is None:
            factors[rows] = 1
        elif len(rows):
            factors[rows] = frame.amounts(self._written.derive(self._factor), self._domain, rows)[0]
        return factors


def _in_present_cells(flow: Flow, now: Array) -> tuple[MovingRates, Array]:
    """As the one rate of some runs, and when they leave those cells."""
    cells, until = flow.cells_at(now)
    rate = MovingRates(1, now)
    rate.add(0, np.arange(len(now)), np.ones(len(now)), cells)
    return rate, until


class MovingOutlook(Outlook):
    """What runs see from their states and times."""

    def __init__(self, timescape: Timescape, values: dict[str, Array], now: Array) -> None:
        super().__init__(Frame(timescape.scope, values, timescape.still_blocks))
        self.now = now
        self._timescape = timescape
        self._all = np.arange(len(now))

    def _levels(self, kinds: Kinds[Level]) -> Array:
        values = np.empty(len(self.now))
        for level, rows in kinds.groups(self.frame, self._all):
            values[rows], until = level.from_now(self.now[rows])
            self.pause[rows] = np.minimum(self.pause[rows], until)
        return values

    def truth(self, expression: Expression) -> Array:
        kinds = self._timescape.kinds(expression, Level, REAL)
        return self._levels(kinds) != 0 if kinds else super().truth(expression)

    def count(self, expression: Expression) -> Array | int:
        kinds = self._timescape.kinds(expression, Level, COUNT)
        return self._levels(kinds) if kinds else super().count(expression)

    def _flows(self, kinds: Kinds[AnyFlow], rows: Array) -> list[tuple[AnyFlow, Array]]:
        flows = list(kinds.groups(self.frame, rows))
        for flow, members in flows:
            self.pause[members] = np.minimum(self.pause[members], flow.limit(self.now[members]))
        return flows

    def waits(self, rate: Expression, copies: Array, random: Generator) -> Array:
        """Until the first of so many copies of a transition happens: its integrated rate passes an Exp(1) draw."""
        waits = np.full(len(self.now), np.inf)
        rows = np.flatnonzero(copies)
        if not len(rows):
            return waits
        kinds = self._timescape.kinds(rate, Flow, RATE)
        if kinds is None:
            waits[rows] = holding_times(self.frame.amounts(rate, RATE, rows)[0] * copies[rows], False, random)
            return waits
        factors = kinds.factors(self.frame, rows) * copies
        for flow, members in self._flows(kinds, np.flatnonzero(factors)):
            amounts = holding_times(factors[members], False, random)
            waits[members] = self._waits_for(flow, members, factors[members], amounts)
        return waits

    def _waits_for(self, flow: Flow, rows: Array, factors: Array, amounts: Array) -> Array:
        """Until its integral passes the amounts. Where differences in its table lose the digits, a cell has them."""
        now = self.now[rows]
        waits = flow.spent(now, amounts) - now
        swamped = np.flatnonzero(flow.is_swamped(now, factors))
        if len(swamped):
            rate, until = _in_present_cells(flow, now[swamped])
            with np.errstate(divide="ignore", invalid="ignore"):
                waits[swamped] = rate.waits(amounts[None, swamped])[0]
            self.pause[rows[swamped]] = np.minimum(self.pause[rows[swamped]], until)
        brief = np.flatnonzero(waits < BRIEF_SHARE * now)
        if len(brief):
            rate, _ = _in_present_cells(flow, now[brief])
            with np.errstate(divide="ignore"):
                at_present_rate = amounts[brief] / rate.hazards(np.zeros(len(brief)))[0]
            waits[brief] = np.where(at_present_rate < BRIEF_SHARE * now[brief], at_present_rate, waits[brief])
        return waits

    def rates(self, moves: Sequence[RatedMove]) -> Risks:
        """Up to the end of the present cell of each. So a short window gets a step, and a forced move, of its own."""
        if not moves:  # a race needs a row of risks, if only of 0
            return super().rates(moves)
        rates = MovingRates(len(moves), self.now)
        for move, (rate, copies) in enumerate(moves):
            kinds = self._timescape.kinds(rate, FineFlow, RATE)
            if kinds is None:
                rates.fixed[move] = copies * self.fixed_rate(rate, copies)
                continue
            factors = kinds.factors(self.frame, np.flatnonzero(copies)) * copies
            for flow, rows in self._flows(kinds, np.flatnonzero(factors)):
                cells, until = flow.cells_at(self.now[rows])
                rates.add(move, rows, factors[rows], cells)
                self.pause[rows] = np.minimum(self.pause[rows], until)
        return rates

    def labels(self, conditions: Conditions) -> dict[str, Any]:
        """That of a reward which moves is complete only when it is `closed`."""
        down = self.truth(conditions.down)
        failed = down if conditions.failed is conditions.down else self.truth(conditions.failed)
        labels: dict[str, Any] = {"down": down, "failed": failed}
        labels |= {f"p:{label}": self.truth(group) for label, group in conditions.groups.items()}
        for label, reward in conditions.rewards.items():
            if kinds := self._timescape.kinds(reward, RewardFlow, REAL):
                factors = kinds.factors(self.frame, self._all)
                labels[f"{COURSE_OF}reward:{label}"] = _Earnings(self._flows(kinds, self._all), factors, self.now)
            else:
                labels[f"reward:{label}"] = self.frame.amounts(reward)[0]
        return labels

    def closed(self, labels: dict[str, Any], until: Array) -> dict[str, Any]:
        """Add the mean over the sojourn of each reward that moves."""
        courses = {key: course for key, course in labels.items() if key.startswith(COURSE_OF)}
        means = {key.removeprefix(COURSE_OF): course.mean(until, labels[WAIT]) for key, course in courses.items()}
        return labels | means


class _Earnings:
    """A reward that moves, in the sojourns that runs begin now."""

    def __init__(self, flows: list[tuple[RewardFlow, Array]], factors: Array, now: Array) -> None:
        self._flows = flows
        self._factors = factors
        self._now = now

    def mean(self, until: Array, waits: Array) -> Array:
        """0 over a sojourn of no length, or of no end. Over a brief wait, its present rate."""
        ends = np.where(np.isinf(until), self._now, until)
        earned = np.zeros(len(until))
        for flow, rows in self._flows:
            earned[rows] = flow.integral(self._now[rows], ends[rows])
        means = self._factors * earned / np.where(ends > self._now, ends - self._now, 1)
        brief = np.flatnonzero((waits > 0) & (waits < BRIEF_SHARE * self._now))
        if len(brief):
            means[brief], _ = self(brief, self._now[brief])
        return means

    def __call__(self, rows: Array, times: Array) -> tuple[Array, Array]:
        """Its rate at the times in those runs, and its integral up to then."""
        rates = np.zeros(len(rows))
        earned = np.zeros(len(rows))
        for flow, members in self._flows:
            own = np.isin(rows, members, kind="table")
            distinct, places = np.unique(times[own], return_inverse=True)
            rates[own] = flow.at(distinct)[places]
            start = self._now[rows[own]]
            earned[own] = flow.integral(start, np.maximum(times[own], start))
        factors = self._factors[rows]
        return factors * np.where(factors == 0, 0.0, rates), factors * earned
