"""A basic event as a component: one of relia's units where it is exactly that, and otherwise a probability."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from reliacli.errors import Location
from reliacli.model.component_systems import Component, SubModel
from reliacli.model.definition import DistributionSpec, Event, StateSystem, Transition
from reliacli.model.expressions.tree import TIME, Expression, Node, call, minus, reads_time
from reliacli.model.readers.openpsa.operations import BUILT_INS, ONE, ZERO, expanded

STATES = ("working", "failed", "in repair", "working in test", "failed in test")
WORKING, FAILED, IN_REPAIR, WORKING_IN_TEST, FAILED_IN_TEST = range(len(STATES))
Move = tuple[int, int, Expression]


def _factors(node: Node) -> list[Node]:
    if node.op == "neg":
        return [call("neg", ONE), *_factors(node.args[0])]
    return [factor for arg in node.args for factor in _factors(arg)] if node.op == "*" else [node]


def _as_built_in(tree: Node) -> Node:
    """1 - exp(-rate*t), written out, is an exponential."""
    match tree:
        case Node("+", (one, Node("neg", (Node("+", (Node("exp", (exponent,)),)),)))) if one == ONE:
            factors = _factors(exponent)
            if TIME in factors:
                factors.remove(TIME)
                return call("exponential", call("neg", call("*", ONE, *factors)), TIME)
    return tree


class BasicEvent:
    def __init__(self, label: str, where: Location) -> None:
        self.label = label
        self.where = where
        self._bare = Component(label, where, self._value(ONE, "count"))

    def _value(self, tree: Node, meaning: str) -> Expression:
        return Expression(tree, self.label, self.where, f"the {meaning} of {self.label}")

    def _transitions(self, moves: Iterable[Move]) -> tuple[Transition, ...]:
        return tuple(Transition(*move, self.where) for move in moves)

    def _chain(
        self, size: int, moves: Iterable[Move], events: Sequence[Event] = (), spared: int = WORKING, start: Node = ZERO
    ) -> Component:
        """Of the first `size` states. It is up while working or `spared`, and starts failed with the chance `start`."""
        meaning = "probability of failure on demand"
        initial = {WORKING: self._value(minus(ONE, start), meaning), FAILED: self._value(start, meaning)}
        down = frozenset(range(size)) - {WORKING, spared}
        system = StateSystem(STATES[:size], initial, down, down, {}, {}, self._transitions(moves), tuple(events), False)
        return replace(self._bare, model=SubModel(self.label, system, is_read_before_events=bool(events)))

    def _test(self, every: Node, first: Node, moves: Iterable[tuple[int, int, Node]], stage: str = "test") -> Event:
        chances = [(source, target, self._value(chance, f"outcome of the {stage}")) for source, target, chance in moves]
        times = self._value(every, "time between tests"), self._value(first, f"time of the first {stage}")
        return Event(f"{stage} of {self.label}", *times, self._transitions(chances))

    def _glm(self, on_demand: Node, failure: Node, repair: Node) -> Component:
        life = self._value(failure, "failure rate")
        mending = self._value(repair, "repair rate")
        if on_demand == ZERO:
            return replace(self._bare, life=life, repair=mending)
        return self._chain(2, [(WORKING, FAILED, life), (FAILED, WORKING, mending)], start=on_demand)

    def _weibull(self, scale: Node, shape: Node, delay: Node) -> Component:
        parameters = {"shape": self._value(shape, "shape"), "scale": self._value(scale, "scale")}
        if delay == ZERO:
            return replace(self._bare, life=DistributionSpec("weibull", parameters, self.where))
        parameters["min"] = self._value(delay, "time shift")
        return replace(self._bare, life=DistributionSpec("shifted weibull", parameters, self.where))

    def _instant_test(self, failure: Node, repair: Node | None, every: Node, first: Node) -> Component:
        moves = [(WORKING, FAILED, self._value(failure, "failure rate"))]
        if repair is None:
            return self._chain(2, moves, [self._test(every, first, [(FAILED, WORKING, ONE)])])
        moves.append((IN_REPAIR, WORKING, self._value(repair, "repair rate")))
        return self._chain(3, moves, [self._test(every, first, [(FAILED, IN_REPAIR, ONE)])])

    def _lasting_test(self, args: Sequence[Node]) -> Component | None:
        failure, failure_in_test, repair, every, first, harm, duration, available, coverage, bad_restart = args
        if available not in (ZERO, ONE):  # a chain's down states are fixed
            return None
        moves = [
            (WORKING, FAILED, self._value(failure, "failure rate")),
            (WORKING_IN_TEST, FAILED_IN_TEST, self._value(failure_in_test, "failure rate in the test")),
            (IN_REPAIR, WORKING, self._value(call("*", repair, minus(ONE, bad_restart)), "rate of good repairs")),
            (IN_REPAIR, FAILED, self._value(call("*", repair, bad_restart), "rate of bad repairs")),
        ]
        begin = [
            (WORKING, WORKING_IN_TEST, minus(ONE, harm)),
            (WORKING, FAILED_IN_TEST, harm),
            (FAILED, FAILED_IN_TEST, ONE),
        ]
        end = [
            (WORKING_IN_TEST, WORKING, ONE),
            (FAILED_IN_TEST, IN_REPAIR, coverage),
            (FAILED_IN_TEST, FAILED, minus(ONE, coverage)),
        ]
        first_end = call("+", first, duration)
        events = [self._test(every, first, begin), self._test(every, first_end, end, "end of a test")]
        return self._chain(len(STATES), moves, events, WORKING if available == ZERO else WORKING_IN_TEST)

    def _unit(self, built_in: str, args: list[Node]) -> Component | None:
        match built_in, args:
            case "exponential", [rate]:
                return replace(self._bare, life=self._value(rate, "failure rate"))
            case "GLM", _:
                return self._glm(*args)
            case "Weibull", _:
                return self._weibull(*args)
            case _, [failure, every, first]:
                return self._instant_test(failure, None, every, first)
            case _, [failure, repair, every, first]:
                return self._instant_test(failure, repair, every, first)
        return self._lasting_test(args)

    def component(self, probability: Node) -> Component:
        tree = _as_built_in(probability)
        if tree.op in BUILT_INS and tree.args[-1] == TIME and not any(map(reads_time, tree.args[:-1])):
            unit = self._unit(tree.op, [expanded(arg) for arg in tree.args[:-1]])
            if unit is not None:
                return unit
        return replace(self._bare, unreliability=self._value(expanded(probability), "probability"))
