"""Where a formula of the state loses its digits in doubles, as 1 - (1 - p)^n does for a small p.

States are evaluated in doubles, for speed. Those in which a sum has cancelled are evaluated again in decimals.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.model.expressions.arithmetic import approximate, decimals
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Blocks, Expression, Node, blocks_behind, names_behind

CANCELLED = 1e-3  # a sum this small beside its terms is computed again in decimals
KEEP_WHOLE = ("+", "neg", "*", "min", "max", "if")  # of whole numbers these give one, which has no rounding


def has_cancelled(op: str, value: Any, args: list[Any]) -> Any:
    """Of a sum or a logarithm: whether it is far below the size beside which it was rounded."""
    size = 1.0 if op == "log" else reduce(np.maximum, map(np.abs, args))
    return np.abs(value) < CANCELLED * size


class _Traits(NamedTuple):
    reads_state: bool
    is_whole: bool
    may_be_negative: bool


class _Survey:
    """Finds the sums and logarithms that read the state and may cancel. Any name that has no value is a variable."""

    def __init__(self, scope: Scope, blocks: Blocks) -> None:
        self._scope = scope
        self._of_blocks: dict[str, _Traits] = {}
        self.found: list[Node] = []
        for name, block in blocks.items():
            self._of_blocks[name] = self.look_at(block.tree)

    def _of_leaf(self, node: Node) -> _Traits:
        if node.op == "name" and node.value in self._of_blocks:
            return self._of_blocks[node.value]
        if node.op == "name" and node.value not in self._scope.values:
            return _Traits(reads_state=True, is_whole=True, may_be_negative=False)
        if node.op not in ("name", "number"):
            return _Traits(reads_state=False, is_whole=False, may_be_negative=False)
        value = approximate(node.value if node.op == "number" else self._scope.values[node.value])
        return _Traits(False, bool(np.all(value == np.rint(value))), bool(np.any(value < 0)))

    def look_at(self, node: Node) -> _Traits:
        if not node.args:
            return self._of_leaf(node)
        if OPERATORS[node.op].is_truth:  # a comparison has its own rule for ties
            return _Traits(reads_state=True, is_whole=True, may_be_negative=False)
        reads, whole, negative = zip(*map(self.look_at, node.args))
        stays_whole = all(whole) and node.op in KEEP_WHOLE
        if any(reads) and not stays_whole and (node.op == "log" or (node.op == "+" and any(negative))):
            self.found.append(node)
        return _Traits(any(reads), stays_whole, node.op in ("neg", "log") or any(negative))


def is_whole(expression: Expression, scope: Scope, blocks: Blocks) -> bool:
    """Whether it is a whole number in every state, as far as its form shows."""
    return _Survey(scope, blocks).look_at(expression.tree).is_whole


def differences(expression: Expression, scope: Scope, blocks: Blocks) -> list[Node]:
    """Its parts that may cancel, those of its blocks included. `scope` has the parameters alone."""
    key = differences, expression.tree
    known = scope.memo.get(key)
    if known is None or known[0] is not scope.values or known[1] is not blocks:
        survey = _Survey(scope, blocks_behind([expression], blocks))
        survey.look_at(expression.tree)
        known = scope.memo[key] = scope.values, blocks, survey.found
    return known[2]


def cancelled_states(parts: list[Node], evaluate: Callable[[Node], Array], states: int) -> Array:
    """The places of those in which any part cancels at any point. `evaluate` gives (1 or batch, 1 or states)."""
    found = np.zeros(states, bool)
    for part in parts:
        found |= has_cancelled(part.op, evaluate(part), list(map(evaluate, part.args))).any(0)
    return np.flatnonzero(found)


def in_decimals(expression: Expression, scope: Scope, blocks: Blocks, variables: Mapping[str, Array]) -> Array:
    """In some states, and then rounded: (1 or batch, states). Those that it cannot tell apart are computed once."""
    names = sorted(names_behind([expression], blocks) & variables.keys()) or list(variables)[:1]
    distinct, places = np.unique([variables[name] for name in names], axis=1, return_inverse=True)
    exact = scope.extended(dict(zip(names, decimals(distinct))), blocks_behind([expression], blocks))
    values = np.atleast_2d(approximate(exact.evaluate(expression.tree)))
    return np.broadcast_to(values, (len(values), distinct.shape[1]))[:, places.ravel()]
