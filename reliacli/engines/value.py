"""Numbers with the error that is known of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliacli.accuracy import DIRECT, ROUNDING, UNDERFLOW
from reliacli.arrays import Array

TERM_ERROR = 10 * ROUNDING  # relative, of a term of a difference whose method does not state one
LEAST_DIVISOR = 4  # times its own error: a smaller one leaves no digit in a quotient
HIDDEN_ESTIMATE = DIRECT / 10  # relative: an error estimate below it is within the promise, even if it is too low


@dataclass(frozen=True)
class Value:
    """`error` is absolute, and 0 where the method's relative accuracy holds. NaN is a value that does not exist."""

    value: Array
    error: Array

    @classmethod
    def of(cls, value: Any, error: Any = None) -> Value:
        value = np.asarray(value, float)
        return cls(value, np.zeros(value.shape) if error is None else np.broadcast_to(error, value.shape).astype(float))

    @classmethod
    def joined(cls, parts: Sequence[Value], axis: int = 0) -> Value:
        return cls(np.concatenate([x.value for x in parts], axis), np.concatenate([x.error for x in parts], axis))

    def __getitem__(self, index: Any) -> Value:
        return Value(self.value[index], self.error[index])

    def __setitem__(self, index: Any, other: Value) -> None:
        self.value[index], self.error[index] = other.value, other.error

    def spread(self, shape: tuple[int, ...]) -> Value:
        return Value.of(np.broadcast_to(self.value, shape).copy(), self.error)

    def scaled(self, factor: Any) -> Value:
        return Value(self.value * factor, self.error * np.abs(factor))

    def averaged(self, times: Array, at_start: Value) -> Value:
        """A total as its mean up to each time. At 0 that is the rate `at_start`."""
        started = times > 0
        return self.scaled(1 / np.where(started, times, 1)).where(started, at_start)

    def with_error_beyond(self, accuracy: float) -> Value:
        """With its error only where that exceeds a relative accuracy."""
        return Value(self.value, np.where(self.error > accuracy * np.abs(self.value), self.error, 0.0))

    def plus(self, other: Value) -> Value:
        return Value(self.value + other.value, self.error + other.error)

    def minus(self, other: Value, term_error: Any = TERM_ERROR, accuracy: float = DIRECT) -> Value:
        """A difference of non-negative values, each with the relative error `term_error` besides its own.

        That error shows where the difference cancels so far that it misses the stated relative `accuracy`.
        """
        with np.errstate(invalid="ignore"):
            value = self.value - other.value
            lost = term_error * (self.value + other.value)
            known = self.error + other.error
            shows = np.isfinite(lost) & ((lost > accuracy * np.abs(value)) | (known > 0))
        return Value(value, known + np.where(shows, lost, 0.0))

    def misses(self, accuracy: float) -> bool:
        """Whether any error is above a relative accuracy, other than by underflow."""
        return bool((self.error > accuracy * np.abs(self.value) + 2 * UNDERFLOW).any())

    def over(self, other: Value) -> Value:
        with np.errstate(all="ignore"):
            is_unknown = (other.error > 0) & (np.abs(other.value) < LEAST_DIVISOR * other.error)
            value = np.where(is_unknown, np.nan, self.value / other.value)
            error = (self.error + np.abs(value) * other.error) / np.abs(other.value)
        return Value(value, np.where(np.isfinite(error), error, 0.0))

    def floored(self, positive: Any) -> Value:
        """Mark as underflow what is too small to trust, and zeros where the value is known to be `positive`."""
        lost = (self.value < UNDERFLOW) & ((self.value > 0) | positive)
        return Value(np.where(lost, 0.0, self.value), np.where(lost, np.maximum(self.error, UNDERFLOW), self.error))

    def where(self, chosen: Any, other: Value) -> Value:
        return Value(np.where(chosen, self.value, other.value), np.where(chosen, self.error, other.error))
