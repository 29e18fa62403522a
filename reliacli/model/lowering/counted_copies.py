"""Like copies of a sub-model, known only by how many are in each of its states.

This lumping is exact: the copies are exchangeable (Kemeny and Snell's strong lumpability).
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reliacli.errors import Unsolvable
from reliacli.model.component_systems import Component
from reliacli.model.definition import Event, JointStart, Rule, StateSystem, Variable
from reliacli.model.expressions.scope import PROBABILITY, Scope
from reliacli.model.expressions.tree import Expression, Node, all_of, call, minus, name, number
from reliacli.model.lowering.forms import Copies, inside
from reliacli.model.lowering.initial_states import possible_starts

MOST_OUTCOMES = 1000  # of one event or of the start: each is a rule, and their binomial coefficients must not overflow


class _Branch(NamedTuple):
    """Where an event may send a copy."""

    source: int
    target: int
    chance: Node


def _sum(nodes: Sequence[Node]) -> Node:
    return nodes[0] if len(nodes) == 1 else call("+", *nodes or [number(0)])


def _shares(count: int, places: int) -> Iterator[Counter[int]]:
    """Every way to put up to `count` like things in some places."""
    for placed in range(count + 1):
        yield from map(Counter, itertools.combinations_with_replacement(range(places), placed))
        if not places:
            return


class _Census:
    """Each state has a variable but the `rest`, which holds the copies that the others leave."""

    def __init__(self, system: StateSystem, part: Component, count: int, scope: Scope) -> None:
        self.system = system
        self.part = part
        self.count = count
        self.scope = scope
        self.derive = part.count.derive
        self.initial = possible_starts(system, scope)
        self.rest = min(self.initial)
        self.names = [inside(part.name, state) for state in system.states]
        self.counted = [state for state in range(len(system.states)) if state != self.rest]

    def _is_possible(self, chance: Expression) -> bool:
        return bool(self.scope.numbers(chance, PROBABILITY).any())

    def held(self, state: int) -> Node:
        return name(self.names[state])

    def _updates(self, values: dict[int, Node]) -> dict[str, Expression]:
        return {self.names[state]: self.derive(value) for state, value in values.items() if state != self.rest}

    def _check_outcomes(self, places: int, what: str) -> None:
        if math.comb(self.count + places, places) > MOST_OUTCOMES:
            message = f"{what} has over {MOST_OUTCOMES:,} outcomes for the {self.count:,} units of {self.part.name}"
            raise Unsolvable(f"{message}, which is too many for one chain", self.part.where, "Use `relia simulate`.")

    def rules(self) -> Iterator[Rule]:
        states = self.system.states
        for source, target, rate, where in self.system.transitions:
            assert isinstance(rate, Expression)
            if source == target:
                continue
            when = self.derive(call(">", self.held(source), number(0)))
            total = rate.derive(call("*", self.held(source), rate.tree))
            values = {source: minus(self.held(source), number(1)), target: call("+", self.held(target), number(1))}
            label = f"{states[source]} -> {states[target]} in {self.part.name}"
            yield Rule(when, total, self._updates(values), label, where)

    def starts(self) -> tuple[JointStart, ...]:
        """Multinomial, as each copy draws its own initial state."""
        others = [state for state in self.initial if state != self.rest]
        if not others:
            return ()
        self._check_outcomes(len(others), "the random initial state")
        chances = {}
        for share in _shares(self.count, len(others)):
            held = {others[place]: copies for place, copies in share.items()}
            if left := self.count - share.total():
                held[self.rest] = left
            ways = math.factorial(self.count) // math.prod(map(math.factorial, held.values()))
            powers = [call("^", self.initial[state].tree, number(copies)) for state, copies in held.items()]
            values = tuple(held.get(state, 0) for state in self.counted)
            chances[values] = self.initial[self.rest].derive(call("*", number(ways), *powers))
        return (JointStart(tuple(self.names[state] for state in self.counted), chances),)

    def _branches(self, event: Event) -> dict[int, list[_Branch]]:
        """For each state that the event concerns, all that may become of a copy in it, staying put included."""
        moves = defaultdict(list)
        for source, target, chance, _ in event.moves:
            assert isinstance(chance, Expression)
            moves[source].append((target, chance))
        found = {}
        for source, listed in moves.items():
            branches = [_Branch(source, target, chance.tree) for target, chance in listed if self._is_possible(chance)]
            chances = [chance for _, chance in listed]
            if not event.is_exhaustive and (self.scope.remainder(chances) > 0).any():
                left = minus(number(1), _sum([chance.tree for chance in chances]))
                branches.append(_Branch(source, source, call("max", left, number(0))))
            found[source] = branches
        return found

    def _outcome(self, branches: dict[int, list[_Branch]], taken: list[tuple[_Branch, int]], label: str) -> Rule:
        """So many copies take some branches, and the other copies in each state take its last."""
        left = {source: self.held(source) for source in branches}
        arrivals = defaultdict(list)
        factors = []
        final = {branch.source: place for place, (branch, _) in enumerate(taken)}
        for place, (branch, copies) in enumerate(taken):
            # The last branch shares a factor with the one before it, lest its power underflow on its own.
            rest = branches[branch.source][-1].chance if place == final[branch.source] else number(1)
            factors.append(call("binomial", number(copies), left[branch.source], branch.chance, rest))
            left[branch.source] = minus(left[branch.source], number(copies))
            arrivals[branch.target].append(number(copies))
        for source, (*others, last) in branches.items():
            arrivals[last.target].append(left[source])
            if others and source not in final:
                factors.append(call("binomial", number(0), left[source], number(1), last.chance))
        for state in arrivals.keys() - branches.keys():
            arrivals[state].append(self.held(state))
        when = all_of(call(">=", left[source], number(0)) for source in dict.fromkeys(x.source for x, _ in taken))
        chance = self.derive(call("*", number(1), *factors))._replace(what=f"the chance of an outcome of {label}")
        values = {state: _sum(arrivals[state]) for state in sorted({*arrivals, *branches})}
        return Rule(self.derive(when), chance, self._updates(values), label, self.part.where)

    def event(self, event: Event) -> Event:
        """All copies move at once, each by its own draw: a rule for each multinomial outcome."""
        branches = self._branches(event)
        choices = [branch for listed in branches.values() for branch in listed[:-1]]
        self._check_outcomes(len(choices), f"the event {event.name}")
        label = f"the event {event.name} in {self.part.name}"
        rules = tuple(
            self._outcome(branches, [(choices[place], copies) for place, copies in share.items()], label)
            for share in _shares(self.count, len(choices))
        )
        return Event(inside(self.part.name, event.name), event.every, event.first, rules=rules, is_exhaustive=True)


def counted(system: StateSystem, part: Component, count: int, scope: Scope) -> Copies:
    census = _Census(system, part, count, scope)
    none = part.count.derive(number(0))
    whole = part.count.derive(number(count))
    variables = {census.names[state]: Variable(none, whole, none) for state in census.counted}
    rest = whole.derive(minus(whole.tree, _sum([census.held(state) for state in census.counted])))
    return Copies(
        _sum([census.held(state) for state in range(len(system.states)) if state not in system.down]),
        variables or {inside(part.name, ""): Variable(none, none, none)},  # a space has at least one variable
        {census.names[census.rest]: rest},
        tuple(census.rules()),
        tuple(map(census.event, system.events)),
        census.starts(),
    )
