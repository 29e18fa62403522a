"""`seek`: the value of a parameter at which a target is just met."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.evaluation import Request, evaluate
from reliacli.analysis.question import Question
from reliacli.analysis.solve import column
from reliacli.analysis.targets import Target
from reliacli.errors import ReliaError, Unmet, Unsolvable
from reliacli.model import grid, parameters, roles, syntax
from reliacli.table import Column, Table

SCAN = 17  # points tried across a range, evenly and again logarithmically, before a root is refined


class _Search:
    def __init__(self, question: Question, names: list[str], target: Target) -> None:
        self.question, self.names, self.target = question, names, target
        self.measure = measures.named(question.model, target.name)
        self.tried: dict[Decimal, tuple[float, Column]] = {}  # the excess over the bound, and the measure
        self.invalid: ReliaError | None = None
        self.notes: list[str] = []
        self.accuracy = 0.0

    def excess(self, values: list[Decimal]) -> list[float]:
        """NaN at values for which the model is not valid, such as fewer units than must work."""
        question = self.question
        varied = question.repeated(len(values))
        varied |= dict.fromkeys(self.names, np.array(values, object))
        try:
            answer = evaluate(question.model, varied, Request([self.measure], question.times, question.most_states))
        except Unsolvable:
            raise
        except ReliaError as problem:
            self.invalid = self.invalid or problem
            return [np.nan] if len(values) == 1 else [self.excess([value])[0] for value in values]
        found = column(replace(question, varied=varied), self.measure, answer)
        self.notes, self.accuracy = answer.notes, max(self.accuracy, answer.accuracy)
        excess = self.target.excess(found, question.scope).tolist()
        self.tried |= {value: (excess[row], found.take([row])) for row, value in enumerate(values)}
        return excess

    def met(self) -> list[Decimal]:
        return [value for value, (excess, _) in self.tried.items() if self.target.is_met(np.array(excess))]

    def along(self, values: list[Decimal]) -> Decimal | None:
        """The first on a grid. Cheap points are tried in growing batches."""
        held = [*self.question.varied, *self.names]
        growth = 1 if roles.unbatched(self.question.model, held).intersection(self.names) else 2
        first, size = 0, 1
        while first < len(values):
            batch = values[first : first + size]
            if (met := self.target.is_met(np.array(self.excess(batch)))).any():
                return batch[int(met.argmax())]
            first, size = first + size, min(size * growth, 4096)
        return None

    def between(self, start: Decimal, stop: Decimal) -> Decimal | None:
        from scipy.optimize import brentq

        low, high = float(start), float(stop)
        points = np.linspace(low, high, SCAN)[1:-1]
        if min(low, high) >= 0 and max(low, high) > 100 * min(low, high):
            points = np.append(
                points, np.geomspace(min(low, high) or max(low, high) * 1e-12, max(low, high), SCAN)[:-1]
            )
        scan = sorted({start, stop, *(Decimal(f"{point:.15g}") for point in points)}, reverse=stop < start)
        valid = [(value, excess) for value, excess in zip(scan, self.excess(scan)) if not np.isnan(excess)]
        crossings = [(a, b) for (a, x), (b, y) in zip(valid, valid[1:]) if x * y <= 0 and x != y]
        if not crossings:
            if self.met():
                self.notes = [*self.notes, f"{self.target} holds over the whole range; this is where it is closest"]
            return min(self.met(), key=lambda value: abs(self.tried[value][0]), default=None)
        a, b = crossings[0]

        def gap(x: float) -> float:
            excess = self.excess([Decimal(repr(x))])[0]
            if np.isnan(excess):
                raise self.invalid or Unsolvable(f"{self.measure.name} does not exist at {self.names[0]} = {x:g}")
            return excess

        root = Decimal(repr(brentq(gap, float(a), float(b), xtol=1e-300, rtol=1e-15, maxiter=2000)))
        if any(later[0] not in (a, b) for later in crossings[1:]):
            self.notes = [
                *self.notes,
                f"{self.measure.name} crosses the bound more than once; this is the first crossing",
            ]
        nearest = min(self.met(), key=lambda value: abs(value - root), default=root)
        return nearest if abs(nearest - root) <= abs(root) * Decimal("1e-12") else root

    def error(self, found: Decimal) -> float:
        """How far the error of the measure can move a root."""
        figure = self.tried[found][1]
        others = [value for value in self.tried if abs(value - found) > abs(found) * Decimal("1e-4")]
        if figure.error is None or not others:
            return 0.0
        other = min(others, key=lambda value: abs(value - found))
        change = abs(self.tried[other][1].values[0] - figure.values[0])
        return float(figure.error[0] * abs(float(other - found)) / change) if change else 0.0


def _seek(question: Question, vary: str, target: Target) -> Table:
    model = question.model
    names, written, where = parameters.assignment(model, "--vary", vary, "r=0.9:1")
    if both := set(names) & question.varied.keys():
        raise ReliaError(f"'{min(both)}' is both varied and swept", remedy="Drop --sweep for it.")
    search, pieces = _Search(question, names, target), syntax.split(where, written, ":")
    error = 0.0
    if len(pieces) != 2 or len(syntax.split(where, written, ",")) > 1:
        found = search.along(grid.points(written, where, question.scope))
    else:
        start, stop = (grid.value(*piece, question.scope, "an end of the range") for piece in pieces)
        if start == stop or not (start.is_finite() and stop.is_finite()):
            raise ReliaError("the range needs two different, finite ends", where, "For example: --vary r=0.9:1")
        if roles.whole_numbers(model, names).intersection(names):
            found = search.along(grid.points(f"{written}:{1 if stop > start else -1}", where, question.scope))
        elif (found := search.between(start, stop)) is not None:
            error = search.error(found)
    valid = {value: pair for value, pair in search.tried.items() if not np.isnan(pair[0])}
    if not valid:
        raise search.invalid or Unsolvable(f"{target.name} does not exist anywhere in the range", where)
    notes = search.notes + ([f"some values were passed over: {search.invalid.message}"] if search.invalid else [])
    unmet = ""
    if found is None:
        best = min(valid, key=lambda value: abs(valid[value][0]))
        reached = f"{target.name} = {float(valid[best][1].values[0])!r} at {names[0]} = {float(best):.15g}"
        unmet = f"not met: no value in the range gives {target}{question.scope.circumstance(0)}; the best is {reached}"
    value = np.array([np.nan if found is None else float(found)])
    figure = valid[best if found is None else found][1]
    figure = replace(figure, role="figure", values=figure.values if found is not None else value)
    columns = [
        Column(name if name != target.name else f"set:{name}", value, error=np.array([error]) if error else None)
        for name in names
    ]
    return Table([*columns, figure], notes=notes, accuracy=search.accuracy, unmet=unmet)


def seek(question: Question, vary: str, target: str) -> Table:
    table = question.each(partial(_seek, vary=vary, target=Target.parse("--target", target)))
    if table.unmet and len(table) == 1:
        raise Unmet(table.unmet)
    return table
