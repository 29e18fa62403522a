"""Fire a set of rules in many states at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.compiled_terms import TRUTH, Bounds, Evaluation, Term, Terms, implied_bounds, narrowest
from reliacli.markov.build.space import Frame, Space
from reliacli.model.definition import Rule
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.scope import PROBABILITY, RATE, Domain, usable
from reliacli.model.expressions.tree import Expression

SHORT_WORD = 2**15 - 1  # the most codes in a run of variables that is divided in 16 bits


class Fired(NamedTuple):
    """What one rule does."""

    rows: Array
    targets: Array  # codes
    weight: Array  # (batch, rows), or (batch, 1) if it is the same in all


def _divided(values: Array, divisor: int) -> tuple[Array, Array]:
    """As divmod, whose remainder numpy takes many times longer over."""
    if divisor.bit_count() == 1:
        return values >> (divisor.bit_length() - 1), values & (divisor - 1)
    quotient = values // divisor
    return quotient, values - quotient * divisor


class _Decoder:
    """As `Space.decode`, into the narrowest integers."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._kinds = {name: narrowest(bounds) for name, bounds in space.ranges.items()}
        self._words = space.words(SHORT_WORD)

    def __call__(self, codes: Array) -> dict[str, Array]:
        if codes.dtype == object:
            return {name: column.astype(self._kinds[name]) for name, column in self._space.decode(codes).items()}
        values = {}
        for names, volume in self._words:
            codes, word = _divided(codes, volume)
            word = word.astype(np.int16 if volume <= SHORT_WORD else np.int64)
            for name in names:
                low, high = self._space.ranges[name]
                word, digit = _divided(word, high - low + 1)
                values[name] = (np.add(digit, low, dtype=np.int64) if low else digit).astype(self._kinds[name])
        return values


class CompiledFrame(Frame):
    """For one parameter value. It gives the same values and reports the same faults."""

    def __init__(
        self, space: Space, terms: Terms, values: dict[str, Array], blocks: Mapping[str, Expression], lenient: bool
    ) -> None:
        super().__init__(space.scope, values, {}, lenient)  # the blocks are evaluated as terms
        self.blocks = blocks
        self._terms = terms
        self._evaluation = Evaluation(terms, values, blocks)

    def _raw(self, expression: Expression, rows: Array | None) -> Array:
        term = self._terms.of(expression.tree)
        values = self._evaluation.everywhere(term) if rows is None else self._evaluation.at(term, rows)
        return np.atleast_2d(approximate(values))

    def truth(self, expression: Expression) -> Array:
        term = self._terms.of(expression.tree)
        if term.bounds == TRUTH:
            return self._evaluation.everywhere(term).view(bool)
        return super().truth(expression)

    def integers(self, expression: Expression, rows: Array) -> Array:
        values = super().integers(expression, rows)
        return values if values.dtype.kind == "f" else values.astype(np.int64)


class Frames:
    """Makes the frames of a space: compiled ones, unless it has a batch of parameter values."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.terms = Terms(space.scope, space.ranges) if space.scope.size == 1 else None
        self.decode = _Decoder(space) if self.terms else space.decode

    def of(self, values: dict[str, Array], blocks: dict[str, Expression], lenient: bool = False) -> Frame:
        if self.terms:
            return CompiledFrame(self.space, self.terms, values, blocks, lenient)
        return Frame(self.space.scope, values, blocks, lenient)


def _constant_step(variable: Term, update: Term, where_enabled: Bounds) -> int | None:
    """What an update adds to its variable, if that is the same in all states."""
    low, high = where_enabled
    if update is variable:
        return 0
    if update.is_constant and update.bounds and low == high:
        return update.bounds[0] - low
    if update.op == "+" and len(update.args) == 2 and variable in update.args:
        other = update.args[update.args[0] is variable]
        return other.bounds[0] if other.is_constant and other.bounds else None
    return None


class Firing:
    """One rule. What is the same in all states, its weight or its step from code to code, is worked out once."""

    def __init__(self, rule: Rule, frames: Frames, domain: Domain) -> None:
        self.rule = rule
        self._space = frames.space
        self._terms = frames.terms
        self._domain = domain

    @cached_property
    def _constant_weight(self) -> Array | None:
        """None unless it is also valid and above zero."""
        if not self._terms or not (term := self._terms.of(self.rule.weight.tree)).is_constant:
            return None
        weight = np.full((1, 1), approximate(term.value), float)
        return weight if weight.all() and usable(weight, self._domain).all() else None

    @cached_property
    def _updates(self) -> tuple[int, Rule]:
        """The step of the updates that are constant and surely in range, and a rule with the others."""
        if not self._terms:
            return 0, self.rule
        implied = implied_bounds(self._terms.truth(self._terms.of(self.rule.when.tree)))
        total = 0
        others = {}
        for name, update in self.rule.updates.items():
            variable = self._terms.named[name]
            lowest, highest = self._space.ranges[name]
            low, high = implied.get(variable, (lowest, highest))
            step = _constant_step(variable, self._terms.of(update.tree), (low, high))
            if step is not None and lowest <= low + step <= high + step <= highest:
                total += step * self._space.strides[name]
            else:
                others[name] = update
        return total, replace(self.rule, updates=others)

    def enabled(self, frame: Frame) -> tuple[Array, Array]:
        """As `Space.enabled`, but a constant weight is given once."""
        (rows,) = frame.truth(self.rule.when).nonzero()
        if len(rows) and self._constant_weight is not None:
            return rows, self._constant_weight
        return self._space.weighted(self.rule, frame, self._domain, rows)

    def moved(self, frame: Frame, rows: Array, codes: Array) -> Array:
        step, others = self._updates
        targets = self._space.moved(others, frame, rows, codes) if others.updates else codes.take(rows)
        targets += step
        return targets


class _Remainder:
    """The probability of staying put, (batch, states).

    It starts from the exact complement of the largest share, so that 1 - (1 - 1e-20) keeps its digits.
    """

    def __init__(self, space: Space, frame: Frame) -> None:
        self._space = space
        self._frame = frame
        shape = (space.scope.size, frame.size)
        self._total = np.zeros(shape)
        self._largest = np.zeros(shape)
        self._complement = np.ones(shape)  # of the largest share
        self._others = np.zeros(shape)

    def subtract(self, rule: Rule, rows: Array, share: Array) -> None:
        self._total[:, rows] += share
        self._space.check_shares(self._total, self._frame, rule)
        largest = self._largest[:, rows]
        complement = self._frame.complement(rule.weight, rows)
        self._complement[:, rows] = np.where(share > largest, complement, self._complement[:, rows])
        self._others[:, rows] += np.minimum(share, largest)
        self._largest[:, rows] = np.maximum(share, largest)

    def value(self) -> Array:
        """0 where the shares sum to 1 but for rounding."""
        left = self._complement - self._others
        return np.where(left > RELATIVE_TIE * self._complement, left, 0.0)


class RuleSet:
    """The model's own rules, or those of one event. Their weights are probabilities, or else rates."""

    def __init__(self, rules: Sequence[Rule], frames: Frames, has_probabilities: bool) -> None:
        self._space = frames.space
        self._has_probabilities = has_probabilities
        self.firings = [Firing(rule, frames, PROBABILITY if has_probabilities else RATE) for rule in rules]

    def fire(self, frame: Frame, codes: Array) -> Iterator[Fired]:
        """Each rule that is enabled anywhere; for probabilities also staying put."""
        remainder = _Remainder(self._space, frame) if self._has_probabilities else None
        for firing in self.firings:
            rows, weight = firing.enabled(frame)
            if not len(rows):
                continue
            yield Fired(rows, firing.moved(frame, rows, codes), weight)
            if remainder is not None and not frame.lenient:
                remainder.subtract(firing.rule, rows, weight)
        if remainder is not None:
            yield Fired(np.arange(frame.size), codes, remainder.value())
