"""Closed forms of measures, by exact linear algebra over rational functions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy
from sympy.polys.fields import sfield
from sympy.polys.matrices import DomainMatrix

from reliacli.engines.algebra import inversion
from reliacli.engines.algebra.symbols import NUMBERS_REMEDY, Algebra, Symbols, tidy
from reliacli.engines.algebra.terms import S, Term, Terms
from reliacli.engines.listing import listed_system
from reliacli.engines.protocol import Fact, Problem
from reliacli.engines.quantity import DOWN, Frequency, Kind, Probability, Quantity, RewardRate, StateSet, Subject, Time
from reliacli.errors import Unsolvable
from reliacli.markov import graph
from reliacli.markov.chain import Transitions
from reliacli.model.definition import StateSystem
from reliacli.model.expressions.inequalities import with_values
from reliacli.model.expressions.tree import Expression

ALGEBRA_STATES = 60  # listed; the determinants of more take too long to expand
ELIMINATION_SYMBOLS = 2  # with more, the divisions of an elimination are dear; the other method has none
COEFFICIENT_DIGITS = (12, 20, 40, 80)  # of numeric coefficients; more are shown if they cancel


def _left_solve(matrix: list[list[Term]], right: list[Term]) -> list[Term]:
    """x @ matrix = right, without fractions on the way."""
    size = len(right)
    if not size:
        return []
    field, entries = sfield([*(entry for row in matrix for entry in row), *right])
    rows = [[entries[j * size + i] for j in range(size + 1)] for i in range(size)]
    whole = DomainMatrix(rows, (size, size + 1), field.to_domain()).clear_denoms_rowwise(convert=True)[1]
    method = "rref" if len(field.gens) <= ELIMINATION_SYMBOLS else "charpoly"
    numerators, denominator = whole[:, :size].solve_den(whole[:, size:], method=method)
    to_term = whole.domain.to_sympy
    return [to_term(row[0]) / to_term(denominator) for row in numerators.to_list()]


class _Equations:
    """For a system that lists its states. With `life`, failed states have no way out."""

    def __init__(self, system: StateSystem, terms: Terms, life: bool) -> None:
        self.system = system
        self.terms = terms
        size = len(system.states)
        self.rates: dict[tuple[int, int], Term] = {}
        for source, target, timing, _ in system.transitions:
            assert isinstance(timing, Expression)
            if source == target or (life and source in system.failed):
                continue
            if (rate := sympy.expand(terms.of(timing))) != 0:
                self.rates[source, target] = self.rates.get((source, target), 0) + rate
        self.initial = [terms.of(system.initial[i]) if i in system.initial else sympy.S.Zero for i in range(size)]
        source, target = np.array(list(self.rates), int).reshape(-1, 2).T
        transitions = Transitions(size, source, target, np.ones((1, len(source))))
        self.reached = sorted(graph.reachable(transitions, np.array([share != 0 for share in self.initial])).tolist())
        self.label, closed = graph.classes(transitions)
        self.transient = [state for state in self.reached if not closed[self.label[state]]]
        self.recurrent = [state for state in self.reached if closed[self.label[state]]]

    def _matrix(self, states: list[int], shift: Term = 0) -> list[list[Term]]:
        def outflow(state: int) -> Term:
            return sympy.Add(shift, *(rate for (source, _), rate in self.rates.items() if source == state))

        return [[outflow(i) if i == j else -self.rates.get((i, j), sympy.S.Zero) for j in states] for i in states]

    def _solved(self, states: list[int], start: Mapping[int, Term] | list[Term], shift: Term = 0) -> dict[int, Term]:
        return dict(zip(states, _left_solve(self._matrix(states, shift), [start[state] for state in states])))

    @cached_property
    def visits(self) -> dict[int, Term]:
        return self._solved(self.transient, self.initial)

    @cached_property
    def long_run(self) -> dict[int, Term]:
        found: dict[int, Term] = {}
        labels = dict.fromkeys(self.label[self.recurrent].tolist())
        for label in labels:
            members = [state for state in self.recurrent if self.label[state] == label]
            balance = [[sympy.S.One, *row[1:]] for row in self._matrix(members)]
            shares = _left_solve(balance, [sympy.S.One] + [sympy.S.Zero] * (len(members) - 1))
            chance = sympy.S.One
            if len(labels) > 1:
                entering = (
                    self.visits[i] * rate for (i, j), rate in self.rates.items() if i in self.transient and j in members
                )
                chance = tidy(sympy.Add(*entering, *(self.initial[state] for state in members)))
            found |= {state: share * chance for state, share in zip(members, shares)}
        return found

    @cached_property
    def transforms(self) -> dict[int, Term]:
        return self._solved(self.reached, self.initial, S)

    def _members(self, states: StateSet) -> frozenset[int]:
        system = self.system
        if not states.is_group:
            members = system.down if states.label == DOWN.label else system.failed
        elif states.name in system.groups:
            members = system.groups[states.name]
        else:
            members = frozenset([system.states.index(states.name)])
        return frozenset(range(len(system.states))) - members if states.negated else members

    def _weight(self, subject: Subject, state: int) -> Term:
        match subject:
            case Probability(states):
                return sympy.Integer(state in self._members(states))
            case Frequency(states):
                inside = self._members(states)
                entering = (rate for (i, j), rate in self.rates.items() if i == state and j in inside)
                return sympy.S.Zero if state in inside else sympy.Add(*entering)
            case RewardRate(name):
                amounts = self.system.rewards[name]
                return self.terms.of(amounts[state]) if state in amounts else sympy.S.Zero
            case Time():
                return sympy.S.One

    def weighted(self, subject: Subject, shares: Mapping[int, Term]) -> Term:
        """Shares have a common denominator, so their numerators are added first."""
        by_denominator: dict[Term, list[Term]] = {}
        for state, share in shares.items():
            top, bottom = sympy.fraction(share)
            by_denominator.setdefault(bottom, []).append(top * self._weight(subject, state))
        return tidy(sympy.Add(*(sympy.Add(*tops) / bottom for bottom, tops in by_denominator.items())))

    def settled(self, quantity: Quantity) -> Term:
        if not quantity.is_whole_life:
            return self.weighted(quantity.subject, self.long_run)
        subject = quantity.subject
        if any(self._weight(subject, state) != 0 for state in self.recurrent if state not in self.system.failed):
            return sympy.oo
        mean = self.weighted(subject, self.visits)
        if quantity.kind is Kind.LIFE_TOTAL:
            return mean
        mean_square = 2 * self.weighted(subject, self._solved(self.transient, self.visits))
        if self.system.discrete:
            mean_square -= mean
        return tidy(mean_square - mean**2)


class _ListedAlgebra:
    def __init__(self, system: StateSystem, life: bool) -> None:
        self.system = system
        self.life = life
        self._known: _Equations | None = None

    def _equations(self, symbols: Symbols) -> _Equations:
        if self._known is None:
            self._known = _Equations(self.system, symbols.terms, self.life)
        return self._known

    def settled(self, quantity: Quantity, symbols: Symbols) -> Term:
        return self._equations(symbols).settled(quantity)

    def transform(self, quantity: Quantity, symbols: Symbols) -> Term:
        equations = self._equations(symbols)
        return equations.weighted(quantity.subject, equations.transforms)

    def curves(self, quantity: Quantity, symbols: Symbols) -> Iterator[tuple[Term, bool]]:
        transform = self.transform(quantity, symbols)
        exact = inversion.exactly(transform, symbols.values) if symbols.kept else None
        if exact is not None:
            yield exact, True
            return
        for digits in COEFFICIENT_DIGITS:
            yield inversion.numerically(with_values(transform, symbols.values), digits), False


class ChainAlgebra:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        system = self.problem.system
        listed = system.of_listed_states()
        if system.has_events or system.has_named_clocks or (listed and listed.has_clocks):
            return Unsolvable("closed forms are derived for constant rates, without events", remedy=NUMBERS_REMEDY)
        if listed and len(listed.states) > ALGEBRA_STATES:
            message = f"{len(listed.states):,} states are too many for algebra; the limit is {ALGEBRA_STATES}"
            return Unsolvable(message, remedy=NUMBERS_REMEDY)
        return None

    def method(self, of_life: bool) -> str:
        return "linear algebra"

    def facts(self, of_life: bool) -> Iterator[Fact]:
        yield "states", len(listed_system(self.problem, "`formula`", of_life).states)

    def solve(self, quantities: Sequence[Quantity]) -> Algebra:
        life = quantities[0].of_life
        return _ListedAlgebra(listed_system(self.problem, "`formula`", life), life)
