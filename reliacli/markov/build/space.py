"""Evaluate rules and conditions on many states at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError, Unsolvable
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.model.definition import Conditions, Rule, RuleSystem
from reliacli.model.expressions import cancellation
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.scope import (
    LARGEST_VALUE,
    RATE,
    REAL,
    SMALLEST_VALUE,
    WHOLE,
    Domain,
    Scope,
    refuse,
    usable,
)
from reliacli.model.expressions.tree import Expression, blocks_behind, minus, number
from reliacli.model.timeline import moves

MOST_PACKED_CODES = 2**62  # below this a code, and the difference of two, fits in 64 bits
SHARES_EXCESS = 10 * RELATIVE_TIE  # by so much a sum of several rounded probabilities may pass 1


def _plainly_usable(values: Array, domain: Domain) -> bool:
    """A quick test that most rates pass."""
    if domain is not RATE or not values.size:
        return False
    return bool(values.min() >= SMALLEST_VALUE and values.max() <= LARGEST_VALUE)


class Frame:
    """Many states: an array for each variable and for each block.

    A lenient frame may hold states that can never be reached, so it passes over faults instead of reporting them.
    """

    def __init__(
        self, scope: Scope, values: dict[str, Array], blocks: dict[str, Expression], lenient: bool = False
    ) -> None:
        self.values = values
        self.lenient = lenient
        self.size = len(next(iter(values.values())))
        self.scope = scope.extended(values, blocks)
        self.local = {*values, *blocks}
        self.blocks: Mapping[str, Expression] = blocks
        self._parameters = scope

    def describe(self, row: int, point: int = 0) -> str:
        state = ", ".join(f"{name} = {values[row]}" for name, values in self.values.items())
        return f" in the state {state}{self.scope.circumstance(point)}"

    def _raw(self, expression: Expression, rows: Array | None) -> Array:
        """Values of shape (1 or batch, 1 or rows)."""
        scope = self.scope
        if rows is not None:
            read = {name: scope.values[name] for name in expression.names() if name in scope.values}
            varying = {
                name: values[..., rows]
                for name, values in read.items()
                if name in self.local and np.shape(values)[-1:] == (self.size,)
            }
            scope = replace(scope, values=read | varying)
        return np.atleast_2d(approximate(scope.evaluate(expression.tree)))

    def _with_all_digits(self, expression: Expression, rows: Array | None) -> Array:
        """As `_raw`, but from decimals in the states where doubles cancel."""
        values = self._raw(expression, rows).astype(float, copy=False)
        if np.ndim(self.scope.time) == 1:  # simulated runs, each at its own time
            return values
        parts = cancellation.differences(expression, self._parameters, self.blocks)
        if not parts:
            return values
        states = np.arange(self.size) if rows is None else rows
        lost = cancellation.cancelled_states(
            parts, lambda part: self._raw(expression._replace(tree=part), rows), len(states)
        )
        if len(lost):
            variables = {name: column[states[lost]] for name, column in self.values.items()}
            values = np.broadcast_to(values, (len(values), len(states))).copy()
            values[:, lost] = cancellation.in_decimals(expression, self._parameters, self.blocks, variables)
        return values

    def _refuse(
        self, expression: Expression, values: Array, good: Array, rows: Array | None, domain: Domain
    ) -> NoReturn:
        point, row = np.unravel_index(np.argmin(good), good.shape)
        state = self.describe(int(row if rows is None else rows[row]), int(point))
        refuse(expression, values[point, row], domain, state)

    def truth(self, expression: Expression) -> Array:
        """Whether a condition holds in each state."""
        values = self._raw(expression, None)
        if values.dtype.kind == "f" and not self.lenient and np.isnan(values).any():
            self._refuse(expression, values, ~np.isnan(values), None, REAL)
        return np.broadcast_to(values[0].astype(bool, copy=False), self.size)

    def amounts(self, expression: Expression, domain: Domain = REAL, rows: Array | None = None) -> Array:
        """Values (batch, rows), checked against their domain."""
        values = self._with_all_digits(expression, rows)
        if not _plainly_usable(values, domain) and not (good := usable(values, domain)).all():
            if any(node.op == "binomial" for node in expression.tree.walk()):  # its tails are no number of the user's
                good |= (values > 0) & (values < SMALLEST_VALUE)
            if not self.lenient and not good.all():
                self._refuse(expression, values, good, rows, domain)
            values = np.where(good & (np.abs(values) >= NEAR_UNDERFLOW), values, 0.0)
        shape = self.scope.size, self.size if rows is None else len(rows)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def complement(self, chance: Expression, rows: Array) -> Array:
        """One minus a probability, subtracted before rounding where it is a constant."""
        return self.amounts(chance.derive(minus(number(1), chance.tree)), REAL, rows)

    def integers(self, expression: Expression, rows: Array) -> Array:
        """NaN where the value is not whole."""
        values = self._raw(expression, rows)[0]
        if values.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                nearest = np.rint(values)
                is_whole = np.abs(values - nearest) <= RELATIVE_TIE * np.abs(values)
                values = np.where(is_whole, nearest, np.nan)
        return values if len(values) == len(rows) else np.broadcast_to(values, len(rows))

    def labels(self, conditions: Conditions) -> dict[str, Array]:
        down = self.truth(conditions.down)
        found = {
            "down": down,
            "failed": down if conditions.failed is conditions.down else self.truth(conditions.failed),
        }
        found |= {f"p:{name}": self.truth(group) for name, group in conditions.groups.items()}
        return found | {f"reward:{name}": self.amounts(reward) for name, reward in conditions.rewards.items()}


class Space:
    """The ranges of a model's variables. A state's code packs its values into one integer."""

    def __init__(self, system: RuleSystem, scope: Scope) -> None:
        self.system = system
        self.scope = scope
        self.ranges: dict[str, tuple[int, int]] = {}
        self.strides: dict[str, int] = {}
        self.volume = 1
        for name, variable in system.variables.items():
            low = scope.whole(variable.low, WHOLE)
            high = scope.whole(variable.high, WHOLE)
            start = scope.whole(variable.initial, WHOLE)
            if not low <= start <= high:
                message = f"{name} starts at {start}, outside its range {low}..{high}{scope.circumstance(0)}"
                culprit = variable.high if high < low else variable.initial
                raise ReliaError(message, culprit.where, "Widen the range.")
            self.ranges[name] = low, high
            self.strides[name] = self.volume
            self.volume *= high - low + 1
        self.dtype = np.int64 if self.volume < MOST_PACKED_CODES else object  # Python's integers have no limit

    def blocks_for(self, expressions: Iterable[Expression]) -> dict[str, Expression]:
        return blocks_behind(expressions, self.system.blocks)

    @cached_property
    def dynamics(self) -> dict[str, Expression]:
        """The blocks that rules and events read."""
        rules = [*self.system.rules, *(rule for event in self.system.events for rule in event.rules)]
        return self.blocks_for(part for rule in rules for part in (rule.when, rule.weight, *rule.updates.values()))

    def words(self, most_codes: int) -> list[tuple[list[str], int]]:
        """Runs of variables with at most so many codes, and their volumes. A variable with more stands alone."""
        words = []
        names: list[str] = []
        volume = 1
        for name, (low, high) in self.ranges.items():
            if names and volume * (high - low + 1) > most_codes:
                words.append((names, volume))
                names = []
                volume = 1
            names.append(name)
            volume *= high - low + 1
        return [*words, (names, volume)]

    @cached_property
    def _words(self) -> list[tuple[list[str], int]]:
        """Those whose codes fit in 64 bits. Longer integers are slow to divide."""
        return self.words(MOST_PACKED_CODES - 1)

    def decode(self, codes: Array) -> dict[str, Array]:
        """Each variable's values: the digits of the codes in a mixed radix, the first variable lowest."""
        values = {}
        for names, volume in self._words:
            word = codes
            if codes.dtype == object:
                word = (codes % volume).astype(np.int64)
                codes = codes // volume
            for name in names:
                low, high = self.ranges[name]
                radix = high - low + 1
                rest = word // radix
                values[name] = (word - rest * radix).astype(np.int64, copy=False) + low
                word = rest
        return values

    def starts(self) -> dict[str, tuple[Array, Array]]:
        """For each variable, the values it may start at and their probabilities (batch, values)."""
        found = {}
        for name, variable in self.system.variables.items():
            if variable.chance is None:
                start = self.scope.whole(variable.initial, WHOLE)
                found[name] = np.array([start]), np.ones((self.scope.size, 1))
            elif self.scope.time is None and moves(self.scope, variable.chance):
                message = f"in a chain, {variable.chance.what} cannot depend on the time"
                raise Unsolvable(message, variable.chance.where, "Give the component a failure_rate or a life.")
            else:
                _, count = self.ranges[name]
                found[name] = _binomial(count, *self.scope.chances(variable.chance))
        return found

    def only_start(self) -> dict[str, int] | None:
        """The values in the starting state; None if there are several."""
        starts = self.starts()
        if any(len(values) > 1 for values, _ in starts.values()):
            return None
        return {name: int(values[0]) for name, (values, _) in starts.items()}

    def enabled(self, rule: Rule, frame: Frame, domain: Domain) -> tuple[Array, Array]:
        """The rows where a rule has a weight above zero, and those weights."""
        return self.weighted(rule, frame, domain, np.flatnonzero(frame.truth(rule.when)))

    def weighted(self, rule: Rule, frame: Frame, domain: Domain, rows: Array) -> tuple[Array, Array]:
        """The same, from the rows where its guard holds."""
        if not len(rows):
            return rows, np.empty((self.scope.size, 0))
        weight = frame.amounts(rule.weight, domain, rows)
        if weight.min() > 0:
            return rows, weight
        positive = weight.any(0)
        return rows[positive], weight[:, positive]

    def changes(self, rule: Rule, frame: Frame, rows: Array) -> dict[str, Array]:
        """The new values that a rule gives, checked against their ranges."""
        found = {}
        for name, expression in rule.updates.items():
            values = frame.integers(expression, rows)
            low, high = self.ranges[name]
            if len(rows) and not low <= values.min() <= values.max() <= high:
                inside = (values >= low) & (values <= high)
                if not frame.lenient:
                    first = inside.argmin()
                    state = frame.describe(rows[first])
                    if np.isnan(values[first]):
                        fault = "a value that is not whole"
                    else:
                        fault = f"{values[first]:g}, outside its range {low}..{high},"
                    remedy = "Narrow the rule's 'when', or widen the variable's range."
                    raise ReliaError(f"{rule.label} sets {name} to {fault}{state}", expression.where, remedy)
                values = np.where(inside, values, frame.values[name][rows])
            found[name] = values.astype(np.int64, copy=False)
        return found

    def moved(self, rule: Rule, frame: Frame, rows: Array, codes: Array) -> Array:
        """The codes of the states that a rule leads to from some rows."""
        targets = codes.take(rows)
        for name, values in self.changes(rule, frame, rows).items():
            steps = values - frame.values[name].take(rows)
            targets += steps.astype(self.dtype, copy=False) * self.strides[name]
        return targets

    def check_shares(self, total: Array, frame: Frame, rule: Rule) -> None:
        """`total` (batch, states) sums the probabilities of rules up to this one."""
        if total.max(initial=0) > 1 + SHARES_EXCESS:
            point, row = np.unravel_index(total.argmax(), total.shape)
            message = f"with {rule.label}, the probabilities sum to {total.max():.12g}, above 1,"
            message += frame.describe(int(row), int(point))
            raise ReliaError(message, rule.where, "Lower them; the remainder stays.")


def _binomial(count: int, success: Array, failure: Array) -> tuple[Array, Array]:
    """The possible numbers of successes in `count` trials, falling, and their probabilities (batch, values).

    Both chances (batch,) are given, since neither can be had from the other if that is close to 1.
    """
    from scipy.special import xlogy

    values = np.arange(count, -1, -1)
    log_ways = np.array([math.log(math.comb(count, int(k))) for k in values])
    probabilities = np.exp(log_ways + xlogy(values, success[:, None]) + xlogy(count - values, failure[:, None]))
    possible = probabilities.any(0)
    return values[possible], probabilities[:, possible]
