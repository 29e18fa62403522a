"""Where a measure is smooth in a parameter, read from the model without solving it.

A measure can have a kink or a jump where an expression changes branch, where an event or the end of a phase passes
the time asked for or another such, and where a fixed time passes another or a sum of them passes the time asked for.
Between such places lies one smooth piece. Not every boundary that is found is felt by the measure.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby, islice, permutations
from typing import NamedTuple

import numpy as np

from reliacli.analysis.calculus.scan import MOST_SCANNED_BREAKPOINTS
from reliacli.analysis.measures import Measure
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.quantity import Kind
from reliacli.errors import ReliaError
from reliacli.markov.clocks.breakpoints import SMOOTHEST
from reliacli.model import roles, timeline
from reliacli.model.definition import DistributionSpec, System, TimedTransition
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.exact import DUST, EXACT
from reliacli.model.expressions.operators import OPERATORS, Branches
from reliacli.model.expressions.scope import Scope, bind
from reliacli.model.expressions.time_units import SPELLINGS
from reliacli.model.expressions.tree import Expression, Node, call, names_behind, number, spelled

MOST_WATCHED_STATES = 20_000  # in which a branch is watched at every trial value; of more, an even sample
MOST_WATCHED_STEPS = 24  # of a list of phases or a profile; of more, an even sample
END_INSTANTS = 500  # of an event, at each end of the time: instants drift linearly, so the ends meet others first
MOST_SUMS = 20_000  # of fixed times; their number grows as a power of the time, and the shortest come first
SIMPLE_RATIO = 3  # the smaller term of a ratio of periods at which an average jumps by much
CLOSE_BY = Fraction(1, 10)  # relative: a step that changes an average by more than such a jump does
CORNERS = {"deterministic": ("time",), "uniform": ("min", "max")}  # where a distribution is not smooth

Moves = Callable[[Expression], bool]  # whether a switch reads what is varied


class Schedule(NamedTuple):
    first: Fraction
    every: Fraction

    def count(self, until: Fraction) -> int:
        return max(0, (until - self.first) // self.every + 1)

    def instants(self, start: Fraction, stop: Fraction) -> Iterator[float]:
        """Between two times, in order from `start`."""
        indices = range(max(0, math.ceil((min(start, stop) - self.first) / self.every)), self.count(max(start, stop)))
        return (float(self.first + index * self.every) for index in (indices if start < stop else indices[::-1]))

    def places_in(self, other: Schedule, count: int) -> tuple[int, ...]:
        """For the first `count` instants, how many of the other's have come by then."""
        start = (self.first - other.first) / other.every
        stride = self.every / other.every
        scale = math.lcm(start.denominator, stride.denominator)
        offset, step = int(start * scale), int(stride * scale)
        watched = [*range(min(count, END_INSTANTS)), *range(max(END_INSTANTS, count - END_INSTANTS), count)]
        return tuple(max(0, (offset + index * step) // scale + 1) for index in watched)


def switches(node: Node) -> Iterator[Node]:
    """Expressions whose values say which branch an operation takes."""
    branches = OPERATORS[node.op].branches if node.args else Branches.NONE
    if branches is Branches.BY_RESULT:
        yield node
    elif branches is Branches.BY_CONDITION:
        yield call("not", node.args[0])
    elif branches is Branches.BY_SIGN:
        yield call("<", node.args[0], number(0))
    elif branches is Branches.BY_OPERAND:
        yield from (call("==", arg, node) for arg in node.args)


def _states(system: System, scope: Scope, read: set[str]) -> dict[str, Array]:
    """Combinations of the variables or components that are read."""
    complements = system.complements()
    ranges = {
        name: (int(scope.number(low)), int(scope.number(high)))
        for name, (low, high) in sorted(system.variable_ranges().items())
        if name in read or complements.get(name) in read
    }
    if math.prod(high - low + 1 for low, high in ranges.values()) <= MOST_WATCHED_STATES:
        grids = np.meshgrid(*(np.arange(low, high + 1) for low, high in ranges.values()))
        states = {name: values.ravel() for name, values in zip(ranges, grids)}
    else:
        random = np.random.default_rng(0)
        states = {name: random.integers(low, high + 1, MOST_WATCHED_STATES) for name, (low, high) in ranges.items()}
    for name, (_, high) in ranges.items():
        if name in complements:
            states[complements[name]] = high - states[name]
    return states


class _Watch(NamedTuple):
    """The switches of one system, and the states and blocks that they read."""

    switches: list[Expression]
    states: dict[str, Array]
    blocks: dict[str, Expression]

    def branches(self, scope: Scope) -> Hashable:
        scope = scope.extended(self.states, self.blocks)
        taken = (np.asarray(approximate(scope.evaluate(switch.tree)), float) + 0.0 for switch in self.switches)
        return tuple(hash(branch.tobytes()) for branch in taken)


def _watches(system: System, scope: Scope, definitions: dict[str, Expression], moves: Moves) -> Iterator[_Watch]:
    """For the system and each of its sub-models, if it has a switch that reads what is moving."""
    for level in system.nested():
        inner = {id(expression) for model in level.submodels for expression in model.system.expressions()}
        used = [expression for expression in level.expressions() if id(expression) not in inner]
        used += [definitions[name] for name in sorted(names_behind(used, definitions)) if name in definitions]
        found = [x.derive(switch) for x in used for node in x.tree.walk() for switch in switches(node)]
        if watched := list(filter(moves, found)):
            read = names_behind(watched, definitions)
            blocks = {name: block for name, block in level.blocks.items() if name in read}
            yield _Watch(watched, _states(level, scope, read), blocks)


def _own_watches(measure: Measure, scope: Scope, definitions: dict[str, Expression], moves: Moves) -> list[_Watch]:
    """For a model's own measure. A switch that reads another measure cannot be watched without solving."""
    written = measure.expressions
    used = [*written, *(definitions[name] for name in sorted(names_behind(written, definitions) & definitions.keys()))]
    found = [x.derive(switch) for x in used for node in x.tree.walk() for switch in switches(node)]
    known = scope.values.keys() | scope.timed.keys() | SPELLINGS.keys()
    watched = [switch for switch in found if set(switch.names()) <= known and moves(switch)]
    return [_Watch(watched, {}, {})] if watched else []


def _corners(timing: Expression | DistributionSpec) -> list[Expression]:
    if isinstance(timing, Expression):
        return []
    return [timing.parameters[key] for key in CORNERS.get(timing.family, ())]


def _all_corners(transitions: list[TimedTransition]) -> dict[str, Expression]:
    """Each once, by its text."""
    return {spelled(corner.tree): corner for *_, timing in transitions for corner in _corners(timing)}


def _sums(transitions: list[TimedTransition], lengths: dict[str, float], until: float) -> Array:
    """The breakpoints in time, (breakpoints, lengths): how often each fixed length is in each.

    A move at a fixed time passes a breakpoint on as it is, and any other makes it one degree smoother.
    """
    index = {text: place for place, text in enumerate(lengths)}
    racing: dict[Hashable, set[str]] = defaultdict(set)
    for source, _, timing in transitions:
        racing[source].update(spelled(corner.tree) for corner in _corners(timing))
    ends = dict.fromkeys(end for source, target, _ in transitions for end in (source, target))
    states = {state: code for code, state in enumerate(ends)}
    moves: dict[int, set[tuple[int, str, int]]] = defaultdict(set)  # by target: source, delay, smoothing
    for source, target, timing in transitions:
        if isinstance(timing, DistributionSpec) and timing.family == "deterministic":
            moves[states[target]].add((states[source], spelled(timing.parameters["time"].tree), 0))
        else:
            moves[states[target]].update((states[source], delay, 1) for delay in ("", *racing[source]))
    pending = [(0.0, 0, state, (0,) * len(lengths)) for state in states.values()]
    seen: dict[tuple[int, tuple[int, ...]], int] = {}
    while pending and len(seen) < MOST_SUMS:
        time, degree, state, counts = heapq.heappop(pending)
        if degree >= seen.get((state, counts), SMOOTHEST + 1):
            continue
        seen[state, counts] = degree
        for origin, delay, smoothing in moves[state] if time <= until else ():
            longer = tuple(count + (place == index.get(delay)) for place, count in enumerate(counts))
            heapq.heappush(pending, (time + lengths.get(delay, 0.0), degree + smoothing, origin, longer))
    return np.array(sorted({counts for _, counts in seen}))


class Pieces:
    """Of a measure at one point of a sweep and one time, as `names` move together from about `anchor`.

    Without `with_order`, events that pass each other make no boundary, nor those that pass the end of an average.
    """

    def __init__(
        self, question: Question, names: list[str], measure: Measure, anchor: Decimal, with_order: bool = True
    ) -> None:
        self.question = question
        self.names = names
        self.with_order = with_order
        self.time = float(question.times[0]) if measure.quantity.over_time else math.inf
        model = question.model
        system = model.system
        assert system is not None
        held = {*question.varied, *names}
        definitions = model.definitions(held) | roles.blocks(model)

        moving = self._moving(definitions)

        def reads_moving(expression: Expression) -> bool:
            return not moving.isdisjoint(expression.names())

        def is_timeless_and_moves(switch: Expression) -> bool:
            return reads_moving(switch) and not timeline.moves(question.scope, switch)

        self.watches = list(_watches(system, question.scope, definitions, reads_moving))
        self.watches += _own_watches(measure, question.scope, definitions, is_timeless_and_moves)
        has_moving_calendar = any(map(reads_moving, [*system.event_times(), *roles.phase_lengths(model)]))
        self.events = model.events if has_moving_calendar else ()
        self.watches_steps = has_moving_calendar and bool(question.scope.timed)
        self.is_average = all(quantity.kind in (Kind.MEAN, Kind.STEADY) for quantity in measure.quantities)
        self.is_endless = not all(quantity.over_time and math.isfinite(self.time) for quantity in measure.quantities)
        self.is_in_averaged_period = bool(self.events) and self.is_average
        transitions = list(system.timed_transitions())
        corners = _all_corners(transitions)
        self.corners = list(corners.values()) if any(map(reads_moving, corners.values())) else []
        self.sums = np.zeros((0, len(self.corners)))
        if self.corners and math.isfinite(self.time):
            lengths = np.nan_to_num(self._lengths(self._scope(anchor))).clip(0)
            self.sums = _sums(transitions, dict(zip(corners, lengths.tolist())), 2 * self.time)

    def _moving(self, definitions: dict[str, Expression]) -> set[str]:
        """The names whose values change."""
        readers = defaultdict(list)
        for name, definition in definitions.items():
            for read in definition.names():
                readers[read].append(name)
        moving: set[str] = set()
        pending = list(self.names)
        while pending:
            moving.add(name := pending.pop())
            pending += readers.pop(name, [])
        return moving

    def _scope(self, value: Decimal) -> Scope:
        return bind(self.question.model, self.question.varied | dict.fromkeys(self.names, np.array([value], object)))

    def _lengths(self, scope: Scope) -> Array:
        return np.array([float(scope.evaluate(corner.tree)) for corner in self.corners])

    def _steps(self, scope: Scope) -> list[tuple[Fraction, Fraction, Fraction]]:
        """The start, the end and the period of each step that is watched; none where a length is not valid."""
        system = self.question.problem.system
        try:
            lists = timeline.step_ends(system, scope, system.expressions()) if scope.timed else set()
        except ReliaError:
            return []
        return [
            (ends[step - 1] if step else Fraction(0), ends[step], ends[-1])
            for ends in sorted(lists, key=lambda ends: (len(ends), ends))
            for step in range(0, len(ends), -(-len(ends) // MOST_WATCHED_STEPS))
        ]

    def _schedules(self, scope: Scope) -> list[Schedule]:
        """None of them where one is not valid."""
        times = [(scope.evaluate(event.first.tree), scope.evaluate(event.every.tree)) for event in self.events]
        if not all(first.is_finite() and every.is_finite() and every > 0 for first, every in times):
            return []
        steps = self._steps(scope) if self.watches_steps else []
        of_events = [Schedule(Fraction(first), Fraction(every)) for first, every in times]
        return of_events + [Schedule(end, period) for _, end, period in steps]

    def _branches(self, scope: Scope) -> Hashable:
        if self.watches and self.question.problem.dependence:
            middles = [float(start + end) / 2 for start, end, _ in self._steps(scope)]
            scope = scope.at(np.array([*middles, self.time if math.isfinite(self.time) else 0.0])[:, None])
        return tuple(watch.branches(scope) for watch in self.watches)

    def _calendar(self, scope: Scope) -> Hashable:
        schedules = self._schedules(scope)
        if self.is_average and not self.with_order:
            return len(schedules)
        if math.isfinite(self.time):
            counts = [schedule.count(Fraction(repr(self.time))) for schedule in schedules]
        else:
            counts = [END_INSTANTS] * len(schedules)
        pairs = permutations(zip(schedules, counts), 2) if self.with_order else ()
        return tuple(counts), tuple(one.places_in(other, count) for (one, count), (other, _) in pairs)

    def _races(self, scope: Scope) -> Hashable:
        lengths = self._lengths(scope)
        return (lengths[:, None] < lengths).tobytes(), (self.sums @ lengths <= self.time).tobytes()

    def at(self, value: Decimal) -> Hashable:
        """The same for values of one piece."""
        if not (self.watches or self.events or self.watches_steps or self.corners):
            return None
        scope = self._scope(value)
        return self._branches(scope), self._calendar(scope), self._races(scope)

    def coincidences(self, value: Decimal) -> list[Decimal]:
        """Values close by at which a period that is proportional to this one is in a simple ratio to one that stays."""
        if math.isfinite(self.time) or not self.events:
            return []
        pairs = list(zip(self._schedules(self._scope(value)), self._schedules(self._scope(2 * value))))
        staying = {here.every for here, there in pairs if there.every == here.every}
        moving = {here.every for here, there in pairs if abs(there.every / here.every - 2) < Fraction(DUST)}
        factors = set()
        for ratio in (fixed / period for fixed in staying for period in moving):
            for phases in range(1, SIMPLE_RATIO + 1):
                factors |= {ratio * phases / max(1, whole(ratio * phases)) for whole in (math.floor, math.ceil)}
                factors |= {ratio / phases * max(1, whole(phases / ratio)) for whole in (math.floor, math.ceil)}
        near = sorted((factor for factor in factors if abs(factor - 1) < CLOSE_BY), key=lambda x: abs(x - 1))
        exact = (Fraction(value) * factor for factor in near)
        return [EXACT.divide(Decimal(each.numerator), Decimal(each.denominator)) for each in exact]

    def drifts(self, value: Decimal, other: Decimal) -> bool:
        """Whether the time is endless and the periods of the events change their ratios: then no piece has a width."""
        if not self.is_endless:
            return False
        before, after = self._schedules(self._scope(value)), self._schedules(self._scope(other))
        stretches = [new.every / old.every for old, new in zip(before, after)]
        return any(abs(stretch - stretches[0]) > Fraction(DUST) for stretch in stretches)


class TimePieces(Pieces):
    """Of a measure at one point of a sweep, as the time goes by."""

    def __init__(self, question: Question, measure: Measure) -> None:
        super().__init__(question, [], measure, Decimal(0))
        scope = question.scope
        definitions = question.model.definitions(question.varied) | roles.blocks(question.model)
        moves = partial(timeline.moves, scope)
        self.events = question.model.events
        self.watches = _own_watches(measure, scope, definitions, moves)
        if question.problem.dependence is not timeline.Dependence.STEPS:  # whose ends are all among the breakpoints
            self.watches += _watches(question.problem.system, scope, definitions, moves)

    def at(self, value: Decimal) -> Hashable:
        if not self.watches:
            return None
        scope = self.question.scope.at(np.array([[float(value)]]))
        return tuple(watch.branches(scope) for watch in self.watches)

    def _sums_of_fixed_times(self, until: float) -> list[float]:
        scope = self.question.scope
        transitions = list(self.question.problem.system.timed_transitions())
        corners = _all_corners(transitions)
        if not corners:
            return []
        lengths = {text: float(scope.at(0.0).evaluate(corner.tree)) for text, corner in corners.items()}
        return (_sums(transitions, lengths, until) @ list(lengths.values())).tolist()

    def breakpoints(self, start: float, stop: float) -> list[float]:
        """Events, ends of steps and sums of fixed times, from `start` on. It stops at one more than a scan takes."""
        scope = self.question.scope
        system = self.question.problem.system
        lists = timeline.step_ends(system, scope, system.expressions()) if scope.timed else set()
        schedules = self._schedules(scope) + [Schedule(end, ends[-1]) for ends in lists for end in ends]
        low, high = sorted((start, stop))
        sums = sorted((time for time in self._sums_of_fixed_times(high) if low < time <= high), reverse=stop < start)
        instants = (schedule.instants(Fraction(start), Fraction(stop)) for schedule in schedules)
        merged = heapq.merge(sums, *instants, reverse=stop < start)
        return [time for time, _ in islice(groupby(merged), MOST_SCANNED_BREAKPOINTS + 1)]
