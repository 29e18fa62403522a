"""The measures of a search at the values that it tries, of some parameters or of the time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

import numpy as np

from reliacli.analysis.calculus.pieces import Pieces, TimePieces
from reliacli.analysis.calculus.scan import Height, Terrain
from reliacli.analysis.measures import Measure
from reliacli.analysis.sweeps.columns import column
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.analysis.sweeps.targets import Target
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import roles
from reliacli.table import Column, TypedUnit, with_unit

TABLE_DIGITS = 6  # of a value in a table, so that what is shown can be what was checked
LARGEST_BATCH = 4096  # of the values of a grid, so that little is solved beyond the answer
OFF_ROUND = 1.41421356237e-6  # of a range: a step in from its ends, which keeps a scan off round numbers
NOWHERE = Height(math.nan, math.nan, math.nan, math.nan)


class Trial(NamedTuple):
    """One row of the columns that a batch of values gave."""

    columns: dict[Measure, Column]
    row: int
    excess: float  # over the bound of the target
    is_met: bool


class Trials:
    """Without `names`, the time is varied. A `target` is on the last of the measures."""

    def __init__(
        self,
        question: Question,
        names: list[str],
        measures: list[Measure],
        target: Target | None,
        ends: list[Decimal],
        typed: TypedUnit | None,
    ) -> None:
        self.question = question
        self.names = names
        self.measures = measures
        self.target = target
        self.label = names[0] if names else "t"
        self.tried: dict[Decimal, Trial] = {}  # where the model is valid
        self.ends = {float(end): end for end in ends}  # of a range, with all their digits; a grid has none
        self.typed = typed  # the unit in which people are shown the values
        self.invalid: ReliaError | None = None
        self.notes: list[str] = []  # the solver's
        self.remarks: list[str] = []  # the search's own
        self.out_of_range: dict[str, str] = {}  # why a measure that exists has no value at some trials
        self.accuracy = 0.0

    def _question_at(self, values: list[Decimal]) -> Question:
        if not self.names:
            return replace(self.question, asked_times=np.array(values, float))
        varied = self.question.repeated(len(values)) | dict.fromkeys(self.names, np.array(values, object))
        return replace(self.question, varied=varied)

    def run(self, values: list[Decimal], optional: bool = False) -> None:
        """Values at which the model is not valid are passed over; if `optional`, also those that cannot be solved."""
        values = [value for value in values if value not in self.tried]
        if not values:
            return
        question = self._question_at(values)
        try:
            request = Request(self.measures, question.times, question.most_states)
            answer = evaluate(question.model, question.varied, request)
        except ReliaError as problem:
            if isinstance(problem, Unsolvable) and not optional:
                raise
            self.invalid = self.invalid or problem
            if len(values) > 1:
                self.run(values[: len(values) // 2], optional)
                self.run(values[len(values) // 2 :], optional)
            return
        columns = {measure: column(question, measure, answer) for measure in self.measures}
        self.notes = answer.notes
        for measure in (measure for measure in self.measures if np.isnan(columns[measure].values).any()):
            for why in filter(None, map(answer.why_out_of_range, measure.built_ins)):
                self.out_of_range[measure.name] = why
        self.accuracy = max(self.accuracy, answer.accuracy)
        excess = np.zeros(len(values))
        is_met = np.ones(len(values), bool)
        if self.target:
            excess = self.target.excess(columns[self.measures[-1]], self.question.scope_while_varying(self.names))
            is_met = self.target.is_met(excess)
        for row, value in enumerate(values):
            self.tried[value] = Trial(columns, row, float(excess[row]), bool(is_met[row]))

    def along(self, values: list[Decimal]) -> Iterator[Decimal]:
        """Each value of a grid, once it is tried. Cheap ones are tried in growing batches."""
        held = [*self.question.varied, *self.names]
        growth = 1 if roles.unbatched(self.question.model, held).intersection(self.names) else 2
        first = 0
        size = 1
        while batch := values[first : first + size]:
            self.run(batch)
            yield from batch
            first += size
            size = min(size * growth, LARGEST_BATCH)

    def is_met(self, value: Decimal) -> bool:
        return value in self.tried and self.tried[value].is_met

    def met(self) -> list[Decimal]:
        return [value for value, trial in self.tried.items() if trial.is_met]

    def valid(self) -> list[Decimal]:
        """Where the measure of the target exists."""
        return [value for value, trial in self.tried.items() if not math.isnan(trial.excess)]

    def figure(self, value: Decimal, measure: Measure) -> Column:
        trial = self.tried[value]
        return replace(trial.columns[measure].take([trial.row]), role="figure")

    def height(self, value: Decimal, measure: Measure) -> Height:
        if value not in self.tried:
            return NOWHERE
        columns, row, excess, _ = self.tried[value]
        figure = columns[measure]
        level = float(figure.values[row])
        has_complement = figure.complement is not None and figure.complement[row] >= 0
        complement = float(figure.complement[row]) if has_complement else math.inf
        error = 0.0 if figure.error is None else float(figure.error[row])
        noise = self.accuracy * min(abs(level), complement) + error if math.isfinite(level) else 0.0
        return Height(excess, level, complement, noise, error)

    def exact(self, point: float) -> Decimal:
        return self.ends.get(point, Decimal(repr(point)))

    def run_at(self, points: list[float], optional: bool) -> list[Decimal]:
        """The values of some points of a scan, once they are tried."""
        values = list(map(self.exact, points))
        self.run(values, optional)
        return values

    @property
    def unit_size(self) -> Decimal:
        return Decimal(repr(self.typed.size) if self.typed else 1)

    def rounded(self, value: Decimal, digits: int = TABLE_DIGITS, way: str = ROUND_HALF_EVEN) -> Decimal:
        """In the unit that it is shown in."""
        return Context(digits, way).divide(value, self.unit_size) * self.unit_size

    def spelled(self, value: Decimal, digits: int = TABLE_DIGITS) -> str:
        """As it would be typed."""
        number = f"{float(self.rounded(value, digits) / self.unit_size):.15g}"
        return with_unit(number, self.typed.name if self.typed else "")

    def pieces(self, measure: Measure) -> Pieces:
        """Of a measure over the range."""
        if not self.names:
            return TimePieces(self.question, measure)
        return Pieces(self.question, self.names, measure, min(self.ends.values()), with_order=False)

    def terrain(self, pieces: Pieces) -> Terrain:
        """What is known of the range before anything is solved."""
        start, stop = self.ends
        low, high = sorted(self.ends.values())

        def piece(point: float) -> object:
            return pieces.at(self.exact(point))

        if isinstance(pieces, TimePieces):
            return Terrain(start, stop, piece, breakpoints=pieces.breakpoints(start, stop), is_cheap=True)
        if not (pieces.is_average and pieces.drifts(high, (low + high) / 2)):
            return Terrain(start, stop, piece)
        inset = OFF_ROUND * (stop - start)  # round numbers are where tests coincide, and a jump there misleads a scan
        return Terrain(start + inset, stop - inset / 3, piece, is_rough=True)

    def remark_on_crowding(self, measure: Measure) -> None:
        self.remarks.append(
            f"{measure.name} has too many kinks or jumps in this range to look at each; "
            "a narrower range is searched more closely"
        )
