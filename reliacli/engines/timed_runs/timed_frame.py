"""Evaluate rules and conditions on many states, each at an instant of its own."""

from __future__ import annotations

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.space import Frame
from reliacli.model.expressions.scope import SMALLEST_VALUE, Scope
from reliacli.model.expressions.tree import Expression


class TimedFrame(Frame):
    def __init__(
        self, scope: Scope, values: dict[str, Array], blocks: dict[str, Expression], times: Array, lenient: bool = False
    ) -> None:
        super().__init__(scope.at(times), values, blocks, lenient)
        self.times = times

    def describe(self, row: int, point: int = 0) -> str:
        return f" at t = {self.times[row]:.12g}{super().describe(row, point)}"

    def _raw(self, expression: Expression, rows: Array | None) -> Array:
        values = super()._raw(expression, None)
        if rows is not None and values.shape[-1] == self.size:
            values = values[:, rows]
        return np.where(np.abs(values) < SMALLEST_VALUE, 0, values) if values.dtype.kind == "f" else values
