"""Turn an expression over independent parts into binary decision diagrams, with relibmss.

A number that depends on the parts is a sum of terms, so a comparison is a threshold.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from reliacli import limits
from reliacli.errors import ReliaError
from reliacli.model.expressions.arithmetic import apply
from reliacli.model.expressions.exact import ONE, ZERO
from reliacli.model.expressions.operators import COMPARISONS, FOLDED
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node, names_behind
from reliacli.structure import thresholds
from reliacli.structure.forest import Forest, depth
from reliacli.structure.nodes import FALSE, TRUE, BddNode

MOST_CASES = 1_000_000  # values of a sum, times its terms, where they must be told apart
LARGEST_EXPONENT = 300  # of ten, in a weight
WEIGHT_DENOMINATOR = 10**34  # of the fractions that weights are taken for: 0.333... is 1/3 again


class Reading(NamedTuple):
    """The value that a name takes from one part, for each of its outcomes."""

    part: Hashable
    values: tuple[Decimal, ...]


class Formulation(NamedTuple):
    """An expression whose names are parameters, blocks, or sums of readings."""

    expression: Expression
    blocks: Mapping[str, Expression]  # each after those it reads
    readings: Mapping[str, Sequence[Reading]]
    scope: Scope
    together: Mapping[Hashable, int] | None = None  # each part's group, if groups must be neighbours in the diagram


class Term(NamedTuple):
    """The weight that is numbered by how many of the tests lead off true."""

    weights: tuple[Decimal, ...]
    tests: tuple[BddNode, ...]

    @property
    def depth(self) -> int:
        return depth(self.tests[0])


class Sum(NamedTuple):
    constant: Decimal
    terms: tuple[Term, ...] = ()

    @property
    def is_finite(self) -> bool:
        return self.constant.is_finite() and all(weight.is_finite() for term in self.terms for weight in term.weights)


def _scaled(value: Sum, factor: Decimal) -> Sum:
    terms = (Term(tuple(apply("*", [x, factor]) for x in term.weights), term.tests) for term in value.terms if factor)
    return Sum(apply("*", [value.constant, factor]), tuple(terms))


def _added(values: list[Sum]) -> Sum:
    return Sum(apply("+", [value.constant for value in values]), tuple(term for x in values for term in x.terms))


def _where(condition: BddNode, value: Sum) -> tuple[Term, ...]:
    """A sum where a condition holds, and 0 elsewhere."""
    terms = [Term((ZERO, value.constant), (condition,))] if value.constant else []
    for weights, tests in value.terms:
        if weights[0]:
            terms.append(Term((ZERO, *weights), (condition, *tests)))
        else:
            terms.append(Term(weights, (condition & tests[0], *tests[1:])))
    return tuple(term for term in terms if term.tests[0].get_id() != FALSE)


class Logic(Forest):
    """The diagrams of a formulation, with its parts in a given order."""

    def __init__(self, formulation: Formulation, outcomes: Mapping[Hashable, int], budget: int) -> None:
        super().__init__(outcomes, formulation.expression.where)
        self.formulation = formulation
        self.budget = min(budget, limits.DIAGRAM_NODES)
        self.values: dict[str, Sum] = {}
        self.at = formulation.expression  # which errors point at

    def _turn_to(self, expression: Expression) -> None:
        self.at = expression
        self.where = expression.where

    def _amount(self) -> Sum:
        expression, blocks = self.formulation.expression, self.formulation.blocks
        needed = names_behind([expression], blocks)
        for name, block in blocks.items():
            if name in needed:
                self._turn_to(block)
                self.values[name] = self._value(block.tree)
        self._turn_to(expression)
        return self._value(expression.tree)

    def condition(self) -> BddNode:
        return self._truth(self._amount())

    def weighted_conditions(self) -> list[tuple[Decimal, BddNode]]:
        """The expression as weights, each earned while its condition holds; of one sign, or never two at once."""
        amount = self._amount()
        if not amount.is_finite:
            raise ReliaError(f"{self.at.what} is not a finite number in some states", self.where)
        for extreme, sign in ((min, ONE), (max, -ONE)):
            constant = apply("+", [amount.constant, *(extreme(term.weights) for term in amount.terms)])
            if constant * sign >= 0:
                return [(constant, self.true), *self._shifted(amount, [extreme(x.weights) for x in amount.terms])]
        try:
            return list(self._cases(amount).items())
        except ReliaError:  # too many values to tell apart; the difference then carries its own error
            return [(amount.constant, self.true), *self._shifted(amount, [ZERO] * len(amount.terms))]

    def _shifted(self, amount: Sum, shifts: list[Decimal]) -> Iterable[tuple[Decimal, BddNode]]:
        for term, shift in zip(amount.terms, shifts):
            for weight, when in self._branches(term).items():
                if weight != shift:
                    yield apply("+", [weight, shift.copy_negate()]), when

    def _when(self, term: Term, chosen: Iterable[bool]) -> BddNode:
        return thresholds.select(term.tests, [self.true if each else self.false for each in chosen])

    def _branches(self, term: Term) -> dict[Decimal, BddNode]:
        """Each weight that a term can have, and when it has."""
        weights = term.weights
        return {weight: self._when(term, (x is weight or x == weight for x in weights)) for weight in set(weights)}

    def _join(self, op: str, nodes: Iterable[BddNode]) -> BddNode:
        result = self.true if op == "and" else self.false
        for node in sorted(nodes, key=depth):  # from the bottom up, each step adds to the top
            result = result & node if op == "and" else result | node
            self.check_size()
        return result

    def _as_sum(self, node: BddNode) -> Sum:
        return Sum(Decimal(node.get_id())) if node.get_id() <= TRUE else Sum(ZERO, (Term((ZERO, ONE), (node,)),))

    def _is_nonzero(self, term: Term) -> BddNode:
        return term.tests[0] if term.weights == (ZERO, ONE) else self._when(term, map(bool, term.weights))

    def _truth(self, value: Sum) -> BddNode:
        if value.constant == 0 and value.is_finite and all(min(term.weights) >= 0 for term in value.terms):
            return self._join("or", map(self._is_nonzero, value.terms))
        return self._compare("!=", value, Sum(ZERO))

    def _multiplied(self, a: Sum, b: Sum) -> Sum:
        if not (a.is_finite and b.is_finite) or (len(a.terms) > 1 and len(b.terms) > 1):
            return self._by_cases("*", [a, b])
        a, b = sorted((a, b), key=lambda value: len(value.terms))
        branches = [branch for term in a.terms for branch in self._branches(term).items()]
        crossed = (_scaled(Sum(ZERO, _where(when, b)), weight) for weight, when in branches if weight)
        return _added([_scaled(b, a.constant), *crossed])

    def _leaf(self, node: Node) -> Sum:
        if node.op == "name" and node.value in self.values:
            return self.values[node.value]
        if node.op == "name" and node.value in self.formulation.readings:
            readings = self.formulation.readings[node.value]
            fixed = [values[0] for _, values in readings if len(values) == 1]
            terms = (Term(values, self.tests[part]) for part, values in readings if len(values) > 1)
            return Sum(apply("+", [ZERO, *fixed]), tuple(terms))
        return Sum(self.formulation.scope.decimal(self.at.derive(node)))

    def _value(self, node: Node) -> Sum:
        op = node.op
        if not node.args:
            return self._leaf(node)
        args = [self._value(arg) for arg in node.args]
        if not any(arg.terms for arg in args):
            return Sum(apply(op, [arg.constant for arg in args]))
        if op in ("and", "or"):
            return self._as_sum(self._join(op, map(self._truth, args)))
        if op == "not":
            return self._as_sum(self.manager.Not(self._truth(args[0])))
        if op in COMPARISONS:
            return self._as_sum(self._compare(op, *args))
        if op == "+":
            return _added(args)
        if op == "neg":
            return _scaled(args[0], -ONE)
        if op == "*":
            return reduce(self._multiplied, args)
        if op == "/" and not args[1].terms:
            return self._multiplied(args[0], Sum(apply("/", [ONE, args[1].constant])))
        if op == "if":
            test = self._truth(args[0])
            return Sum(ZERO, _where(test, args[1]) + _where(self.manager.Not(test), args[2]))
        return reduce(lambda a, b: self._by_cases(op, [a, b]), args) if op in FOLDED else self._by_cases(op, args)

    def _merged(self, pairs: Iterable[tuple[Decimal, BddNode]]) -> dict[Decimal, BddNode]:
        cases: dict[Decimal, BddNode] = {}
        for value, when in pairs:
            if when.get_id() != FALSE:
                cases[value] = cases[value] | when if value in cases else when
                self.check_size()
        return cases

    def _cases(self, value: Sum) -> dict[Decimal, BddNode]:
        """Each number that a sum can come to, and when it does."""
        cases = {value.constant: self.true}
        tests = sum(len(term.tests) for term in value.terms)
        for term in sorted(value.terms, key=lambda term: term.depth):
            limits.enforce(len(cases) * tests, MOST_CASES, f"cases in {self.at.what}", self.where)
            branches = self._branches(term).items()
            cases = self._merged([(apply("+", [x, y]), a & b) for y, b in branches for x, a in cases.items()])
        return cases

    def _by_cases(self, op: str, args: list[Sum]) -> Sum:
        cases = [self._cases(arg) for arg in args]
        limits.enforce(math.prod(map(len, cases)), MOST_CASES, f"cases in {self.at.what}", self.where)
        if len(cases) == 1:
            merged = self._merged((apply(op, [a]), when) for a, when in cases[0].items())
        else:
            merged = self._merged((apply(op, [a, b]), x & y) for a, x in cases[0].items() for b, y in cases[1].items())
        return Sum(ZERO, tuple(Term((ZERO, number), (when,)) for number, when in merged.items() if number))

    def _whole_numbers(self, gap: Sum) -> dict[Decimal, int]:
        """The constant and the weights, all multiplied by one factor."""
        numbers = {gap.constant, *(weight for term in gap.terms for weight in term.weights)}
        if any(number and abs(number.adjusted()) > LARGEST_EXPONENT for number in numbers):
            raise ReliaError(f"a number in {self.at.what} is out of range", self.where)
        largest = Fraction(max(map(Decimal.copy_abs, numbers)) or 1)
        exact = {number: (Fraction(number) / largest).limit_denominator(WEIGHT_DENOMINATOR) for number in numbers}
        for weight in (weight for term in gap.terms for weight in term.weights if weight and not exact[weight]):
            message = f"{self.at.what} has a weight, {weight:.3g}, that is too small beside its other numbers"
            raise ReliaError(message, self.where, "Write that part of the condition with `and` and `or`.")
        scale = math.lcm(*(fraction.denominator for fraction in exact.values()))
        return {number: int(fraction * scale) for number, fraction in exact.items()}

    def _compare(self, op: str, left: Sum, right: Sum) -> BddNode:
        if not (left.is_finite and right.is_finite):
            outcome = self._by_cases(op, [left, right])
            if not outcome.is_finite:
                raise ReliaError(f"{self.at.what} is not a number in some states", self.where, "Look for a 0/0.")
            return self._truth(outcome)
        gap = _added([left, _scaled(right, -ONE)])
        whole = self._whole_numbers(gap)
        from_the_top = sorted(gap.terms, key=lambda term: -term.depth)
        terms = [([whole[weight] for weight in term.weights], term.tests) for term in from_the_top]

        def gap_reaches(level: int) -> BddNode:
            return thresholds.at_least(terms, level - whole[gap.constant], (self.false, self.true), self.check_size)

        result = gap_reaches(1 if op in (">", "<=") else 0)
        if op in ("==", "!="):
            result = result ^ gap_reaches(1)
        return self.manager.Not(result) if op in ("<", "<=", "!=") else result
