"""Expressions of the time and the state, with all that does not read the time worked out once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, reduce
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.model.expressions.arithmetic import Operand, apply, approximate, decimals, is_exact
from reliacli.model.expressions.cancellation import has_cancelled
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import OPERATORS, Branches
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, Node
from reliacli.model.timeline import STEPPED

MOST_DECIMAL_VALUES = 100_000  # of one such sum, over times and states


@dataclass(eq=False)
class Term:
    """The 'time', a 'constant', a 'state' with a `value` for each, or an operation of which some operand is timed."""

    op: str
    args: tuple[Term, ...] = ()
    value: Any = None
    is_timed: bool = False
    reads_state: bool = False

    @cached_property
    def moves_in_steps(self) -> bool:
        if not self.args:
            return not self.is_timed
        by_itself = self.op in STEPPED or OPERATORS[self.op].branches is Branches.BY_RESULT
        return by_itself or all(arg.moves_in_steps for arg in self.args)

    @cached_property
    def rounded(self) -> Any:
        return approximate(self.value)

    def inner_first(self, seen: set[Term]) -> Iterator[Term]:
        if self not in seen:
            seen.add(self)
            for arg in self.args:
                yield from arg.inner_first(seen)
            yield self


class TimedTerms:
    """Makes the terms of one model at one parameter value. Like ones are made once."""

    def __init__(self, scope: Scope, variables: Mapping[str, Array], blocks: Mapping[str, Expression]) -> None:
        self.scope = scope
        self._made: dict[tuple[Any, ...], Term] = {}
        self._named = {name: Term("state", value=values, reads_state=True) for name, values in variables.items()}
        self._time = Term("time", is_timed=True)
        for name, expression in {**scope.timed, **blocks}.items():
            self._named[name] = self.of(expression.tree)

    def of(self, node: Node) -> Term:
        if node.op == "time":
            return self._time
        if node.op == "name" and node.value in self._named:
            return self._named[node.value]
        if not node.args:
            return self._fixed(self.scope.evaluate(node))
        args = tuple(map(self.of, node.args))
        if node.op == "+" and len(fixed := [arg for arg in args if not arg.is_timed]) not in (0, 1, len(args)):
            args = self._operation("+", tuple(fixed)), *(arg for arg in args if arg.is_timed)
        return self._operation(node.op, args)

    def _fixed(self, value: Any) -> Term:
        if np.ndim(value) == 1:
            return Term("state", value=value, reads_state=True)
        if isinstance(value, np.ndarray | np.generic):
            value = np.ravel(value)[0]
            value = value if is_exact(value) else Decimal(float(value))
        return self._made.setdefault(("constant", value), Term("constant", value=value))

    def _operation(self, op: str, args: tuple[Term, ...]) -> Term:
        key = op, *args
        if key not in self._made:
            if any(arg.is_timed for arg in args):
                self._made[key] = Term(op, args, is_timed=True, reads_state=any(arg.reads_state for arg in args))
            else:
                self._made[key] = self._fixed(apply(op, [arg.value for arg in args]))
        return self._made[key]


class Formula:
    """A term in some states. Those in which it reads the same values are of one kind, which is evaluated once."""

    def __init__(self, term: Term, expression: Expression, states: Array) -> None:
        self.term = term
        self.expression = expression
        self.states = states
        leaves = [each for each in term.inner_first(set()) if each.op == "state"]
        self.leaves: dict[Term, Array] = {}
        self.kinds = np.zeros(len(states), int)
        self.width = 1
        if leaves and len(states):
            table = np.array([leaf.value[states] for leaf in leaves], float)
            distinct, kinds = np.unique(table, axis=1, return_inverse=True)
            self.leaves = dict(zip(leaves, distinct))
            self.kinds = kinds.ravel()
            self.width = distinct.shape[1]


class Moment:
    """Some times, as offsets from an exact origin. What moves in steps is read at the `anchor`, if there is one."""

    def __init__(self, origin: Decimal, offsets: Array | None = None, anchor: Moment | None = None) -> None:
        """Without offsets it is the origin alone, and all is computed in decimals."""
        self.origin = origin
        self.offsets = offsets
        self.anchor = anchor
        self.times = np.full(1, float(origin)) if offsets is None else float(origin) + offsets
        self._known: dict[Any, Operand] = {}

    def of(self, formula: Formula) -> Array:
        """(times, kinds of states); 0 if it is read in no state."""
        values = np.zeros((len(self.times), formula.width))
        if len(formula.states):
            with np.errstate(all="ignore"):
                values[:] = approximate(self.value(formula.term, formula, self.offsets is None))
        return values

    @cached_property
    def _exact_times(self) -> Operand:
        if self.offsets is None:
            return self.origin
        return np.array([[EXACT.add(self.origin, Decimal(offset))] for offset in self.offsets.tolist()], object)

    def value(self, term: Term, formula: Formula, exact: bool) -> Operand:
        if term.op == "constant":
            return term.value if exact else term.rounded
        if term.op == "state":
            leaf = formula.leaves[term]
            return decimals(leaf) if exact and len(leaf) * len(self.times) <= MOST_DECIMAL_VALUES else leaf
        if term.op == "time":
            return self._exact_times if exact else self.times[:, None]
        key = term, exact, formula if term.reads_state else None
        if key not in self._known:
            self._known[key] = self._computed(term, formula, exact)
        return self._known[key]

    def _computed(self, term: Term, formula: Formula, exact: bool) -> Operand:
        if self.anchor and term.moves_in_steps:
            value = self.anchor.value(term, formula, True)
            return value if exact else approximate(value)
        args = [self.value(arg, formula, exact) for arg in term.args]
        if exact:
            return apply(term.op, args)
        operator = OPERATORS[term.op]
        value = reduce(operator.array, args) if operator.folds else operator.array(*args)
        if term.op in ("+", "log") and has_cancelled(term.op, value, args).any():
            return approximate(self.value(term, formula, True))
        return value
