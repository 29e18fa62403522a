"""A chain whose weights and labels are formulas of the time. A life ends in an added last state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.building import Listed, Ruled
from reliacli.engines.varying.possible_rules import Possibilities
from reliacli.errors import ReliaError, Unsolvable
from reliacli.floats import EPSILON
from reliacli.markov.build import listed
from reliacli.markov.build.space import SHARES_EXCESS, Frame
from reliacli.markov.chain import sum_by
from reliacli.model import lowering
from reliacli.model.definition import Event, Rule, RuleSystem, StateSystem, System, Transition
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.scope import PROBABILITY, RATE, REAL, Domain, Scope, refuse
from reliacli.model.expressions.tree import Expression, call, minus, number
from reliacli.model.varying.timed_terms import Formula, Moment, TimedTerms

# No weight but 0 is allowed to a rule where it would leave a variable's range.
OUT_OF_RANGE = Domain(lambda x: x == 0, "", "")


class TimedTransition(NamedTuple):
    weight: Formula
    complement: Formula  # one minus it, subtracted before rounding
    targets: Array


class TimedTransitions:
    """The transitions of a model, or of one of its events."""

    def __init__(self, chain: VaryingChain, moves: Sequence[TimedTransition], barred: Sequence[Formula] = ()) -> None:
        self._chain = chain
        self._moves = moves
        self._barred = barred
        none = np.empty(0, int)
        self.source = chain.place[np.concatenate([none, *(move.weight.states for move in moves)])]
        self.target = chain.place[np.concatenate([none, *(move.targets for move in moves)])]
        ends = np.cumsum([0, *(len(move.targets) for move in moves)]).tolist()
        self._columns = list(map(slice, ends, ends[1:]))
        self._constant: Array | None = None

    @property
    def formulas(self) -> list[Formula]:
        return [*(move.weight for move in self._moves), *self._barred]

    def weights(self, moment: Moment, domain: Domain) -> Array:
        """(times, edges)"""
        weights = np.empty((len(moment.times), len(self.source)))
        if self._constant is not None:
            weights[:] = self._constant
        for move, columns in zip(self._moves, self._columns):
            if move.weight.term.is_timed or self._constant is None:
                weights[:, columns] = self._chain.checked(move.weight, moment, domain)
        self._constant = weights[0].copy()
        for formula in self._barred:
            self._chain.checked(formula, moment, OUT_OF_RANGE)
        return weights

    def chances(self, moment: Moment) -> tuple[Array, Array, Array]:
        """Of each move (times, edges); of staying put (times, states), and the rounding error of that."""
        shares = self.weights(moment, PROBABILITY)
        is_major = shares > 1 / 2 + RELATIVE_TIE
        size = self._chain.size
        available = np.ones((len(shares), size))
        for move, columns in zip(self._moves, self._columns):
            if (major := is_major[:, columns]).any():
                states = self.source[columns]
                complement = moment.of(move.complement)[:, move.complement.kinds]
                available[:, states] = np.where(major, complement, available[:, states])
        total = sum_by(self.source, shares, size)
        if total.max() > 1 + SHARES_EXCESS:
            when, state = np.argwhere(total > 1 + SHARES_EXCESS)[0]
            culprit = next(x for x, at in zip(self._moves[::-1], self._columns[::-1]) if state in self.source[at])
            message = f"the probabilities out of '{self._chain.name(self._chain.kept[state])}' sum to "
            message += f"{total[when, state]:.12g}, above 1, at t = {moment.times[when]:.12g}"
            raise ReliaError(message, culprit.weight.expression.where, "Lower them; the remainder stays.")
        minor = sum_by(self.source, shares * ~is_major, size)
        stay = np.where(available - minor > RELATIVE_TIE * available, available - minor, 0.0)
        return shares, stay, EPSILON * minor * (stay > 0)


class VaryingChain:
    """`kept` are the model's states that it has, and `place` gives each of the model's states its number here."""

    terms: TimedTerms
    initial: Array
    moves: TimedTransitions
    events: list[tuple[Event, TimedTransitions]]
    name: Callable[[int], str]

    def __init__(self, system: System, scope: Scope, of_life: bool, most_states: int) -> None:
        self.scope = scope
        self.of_life = of_life
        self.discrete = system.discrete
        self.masks: dict[str, Array] = {}
        self.labels: dict[str, list[Formula]] = {}
        if states := system.of_listed_states():
            self._from_states(states, most_states)
        else:
            self._from_rules(lowering.markov_rules(system, scope, "this system"), most_states)

    def _number(self, initial: Array, surely_failed: Array) -> None:
        self._ended = surely_failed & self.of_life
        self.kept = np.flatnonzero(~self._ended)
        self.size = len(self.kept) + self.of_life
        self.place = np.where(self._ended, len(self.kept), np.cumsum(~self._ended) - 1)
        self.initial = np.bincount(self.place, initial, self.size)

    def formula(self, expression: Expression, states: Array) -> Formula:
        return Formula(self.terms.of(expression.tree), expression, states)

    def _move(self, weight: Expression, sources: Array, targets: Array) -> TimedTransition:
        moving = ~self._ended[sources] & ((sources != targets) | self.discrete)
        complement = weight.derive(minus(number(1), weight.tree))
        return TimedTransition(
            self.formula(weight, sources[moving]), self.formula(complement, sources[moving]), targets[moving]
        )

    def _from_states(self, system: StateSystem, most_states: int) -> None:
        builder = Listed(replace(system, transitions=(), events=(), rewards={}), self.scope.at(0))
        bare = builder.chain(False, most_states)
        self.terms = TimedTerms(self.scope, {}, {})
        self.name = system.states.__getitem__
        self._number(bare.initial[0], bare.labels["failed"])
        self.masks = {key: label for key, label in bare.labels.items() if key != "code"}
        self._listed = {f"p:{name}": state for state, name in enumerate(system.states)}
        for name, amounts in system.rewards.items():
            earning = [(x, np.array([state])) for state, x in amounts.items() if not self._ended[state]]
            self.labels[f"reward:{name}"] = [self.formula(*each) for each in earning]

        def moves(transitions: Iterable[Transition]) -> TimedTransitions:
            timed = ((x.timing, np.array([x.source]), np.array([x.target])) for x in transitions)
            return TimedTransitions(self, [self._move(x, *ends) for x, *ends in timed if isinstance(x, Expression)])

        self.moves = moves(system.transitions)
        self.events = [(event, moves(event.moves)) for event in system.events]

    def _from_rules(self, system: RuleSystem, most_states: int) -> None:
        possible = Possibilities(system, self.scope)
        every_rule = [*system.rules, *(rule for event in system.events for rule in event.rules)]
        for update in (update for rule in every_rule for update in rule.updates.values()):
            if possible.is_timed(update.tree):
                remedy = "Write a rule for each new value, and let its 'when' read t."
                raise Unsolvable(f"{update.what} cannot depend on t", update.where, remedy)
        builder = Ruled(possible.rules(), self.scope)
        bare = builder.chain(self.of_life, most_states)
        codes = bare.labels["code"]
        order = np.argsort(codes)
        frame = Frame(self.scope, builder.space.decode(codes), builder.rules.blocks, lenient=True)
        self.terms = TimedTerms(self.scope, frame.values, system.blocks)
        self.name = lambda state: builder.state_names(codes[state : state + 1])[0]
        self._number(bare.initial[0], bare.labels["failed"])
        self._listed = {}
        conditions = system.conditions
        labels = {"down": conditions.down, "failed": conditions.failed}
        labels |= {f"p:{name}": group for name, group in conditions.groups.items()}
        labels |= {f"reward:{name}": reward for name, reward in conditions.rewards.items()}
        self.labels = {key: [self.formula(expression, self.kept)] for key, expression in labels.items()}

        def moves(rules: Iterable[Rule]) -> TimedTransitions:
            found = []
            barred = []
            for rule in rules:
                enabled = frame.truth(possible.enabled(rule)) & ~self._ended
                inside = frame.truth(possible.in_range(rule))
                rows = np.flatnonzero(enabled & inside)
                targets = order[codes.searchsorted(builder.space.moved(rule, frame, rows, codes), sorter=order)]
                is_timed = possible.is_timed(rule.when.tree)
                guarded = call("if", rule.when.tree, rule.weight.tree, number(0))
                weight = rule.weight.derive(guarded) if is_timed else rule.weight
                found.append(self._move(weight, rows, targets))
                if (enabled & ~inside).any():
                    remedy = "Narrow the rule's 'when', or widen the variable's range."
                    fault = weight._replace(what=f"{rule.label} sets a variable outside its range", remedy=remedy)
                    barred.append(self.formula(fault, np.flatnonzero(enabled & ~inside)))
            return TimedTransitions(self, found, barred)

        self.moves = moves(system.rules)
        self.events = [(event, moves(event.rules)) for event in system.events]

    def calendars(self) -> Iterator[tuple[listed.Schedule, TimedTransitions]]:
        for event, moves in self.events:
            yield listed.schedule(event, self.scope), moves

    def checked(self, formula: Formula, moment: Moment, domain: Domain) -> Array:
        """(times, its states). A value may be infinite at one instant, but not within a piece."""
        values = moment.of(formula)
        may_be_singular = moment.anchor is None and not self.discrete and domain in (RATE, REAL)
        good = domain.allows(values) & np.isfinite(values)
        if may_be_singular and formula.term.is_timed:
            good |= np.isnan(values) | (values == np.inf)
        if not good.all():
            when, kind = np.argwhere(~good)[0]
            circumstance = f" at t = {moment.times[when]:.12g}"
            if moment.anchor and not good[:, kind].any():
                circumstance = f" after t = {float(moment.origin):.12g}"
            circumstance *= formula.term.is_timed
            if formula.leaves:
                circumstance += f" in the state {self.name(formula.states[(formula.kinds == kind).argmax()])}"
            refuse(formula.expression, values[when, kind], domain, circumstance + self.scope.circumstance(0))
        return values[:, formula.kinds]

    def label(self, key: str, moment: Moment) -> Array:
        """(times, states). The end of a life is down and failed."""
        values = np.zeros((len(moment.times), self.size))
        if key in self.labels:
            for formula in self.labels[key]:
                values[:, self.place[formula.states]] = self.checked(formula, moment, REAL)
        else:
            values[:, : len(self.kept)] = (
                self.masks[key][self.kept] if key in self.masks else self.kept == self._listed[key]
            )
        values[:, len(self.kept) :] = key in ("down", "failed")
        return values
