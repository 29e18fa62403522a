"""`sensitivity`: derivatives of a measure, by Richardson extrapolation of difference quotients.

The solvers' errors are relative and tiny, so quotients keep their digits even for an MTTF of 1e23. Steps run
over a ladder of halvings, and the extrapolation with the smallest estimated error is taken. If that is not
good enough, as when a parameter is 0 or barely matters, the ladder is one-sided and spans many decades.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.evaluation import Request, evaluate
from reliacli.analysis.figure import ROUNDING, Figure, measured
from reliacli.analysis.measures import Measure
from reliacli.analysis.question import Question
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import roles
from reliacli.model.arithmetic import EXACT
from reliacli.model.scope import Array
from reliacli.table import Column, Table, stacked

GOAL = 2e-9  # relative error at which the search for a better step ends
PROMISE = 1e-7
DEPTH = 6  # of extrapolation


def extrapolated(quotients: Array, noise: Array, order: int) -> tuple[float, float]:
    """The best limit of quotients whose steps halve and whose errors are series in step^order; and its error."""
    best = np.nan, np.inf
    for depth in range(1, min(DEPTH + 1, len(quotients) - 1)):
        gain = 2.0 ** (order * depth)
        coarser, quotients = quotients[:-1], (gain * quotients[1:] - quotients[:-1]) / (gain - 1)
        noise = (gain * noise[1:] + noise[:-1]) / (gain - 1)
        change = np.abs(np.diff(quotients))
        errors = np.nan_to_num(np.maximum(change, np.abs(quotients - coarser)[1:] / gain**2) + noise[1:], nan=np.inf)
        if errors.min() < best[1]:
            best = float(quotients[1:][errors.argmin()]), float(errors.min())
    return best


class _Probe:
    def __init__(self, question: Question, measure: Measure) -> None:
        self.question, self.measure = question, measure
        answer = evaluate(question.model, question.varied, self._request())
        figure, complement = measured(measure, answer.figures)
        self.value, self.notes = float(figure.value.item()), answer.notes
        self.noise = ROUNDING if answer.accuracy <= 1e-11 else answer.accuracy / 1e4
        self.opposite = complement is not None and complement.item() < 0.5  # near 1 the digits are in the complement
        self.base = self._figure(answer.figures)
        if not np.isfinite(self.value):
            raise Unsolvable(
                f"{measure.name} is {self.value:g} here, so it has no derivative", remedy="Move a parameter with --set."
            )

    def _request(self) -> Request:
        return Request([self.measure], self.question.times, self.question.most_states)

    def _figure(self, figures: dict[measures.Need, Figure]) -> Figure:
        need = self.measure.complement
        return (figures[need].scaled(-1) if self.opposite and need else measured(self.measure, figures)[0])[:, 0]

    def at(self, name: str, values: list[Decimal]) -> Figure:
        """NaN where the model is not valid."""
        varied = self.question.repeated(len(values))
        try:
            answer = evaluate(self.question.model, varied | {name: np.array(values, object)}, self._request())
        except ReliaError:
            if len(values) == 1:
                return Figure.of([np.nan])
            return Figure.joined(
                [self.at(name, half) for half in (values[: len(values) // 2], values[len(values) // 2 :])]
            )
        return self._figure(answer.figures)

    def slope(self, name: str, centre: Decimal, largest: Decimal, rungs: int, central: bool) -> tuple[float, float]:
        steps = [EXACT.divide(largest, 2**rung) for rung in range(rungs)]
        ahead = self.at(name, [EXACT.add(centre, step) for step in steps])
        behind = self.at(name, [EXACT.subtract(centre, step) for step in steps]) if central else self.base
        width = np.array(steps, float) * (2 if central else 1)
        with np.errstate(all="ignore"):
            noise = self.noise * (np.abs(ahead.value) + np.abs(behind.value)) + (ahead.error + behind.error) / 10
            quotients, noise = (ahead.value - behind.value) / width, noise / np.abs(width)
            quotients = _near(quotients, noise)
            if len(tried := quotients[np.isfinite(quotients)]) > 2 and not centre and _vanishes(tried, noise):
                return 0.0, 0.0
            return extrapolated(quotients, noise, 2 if central else 1)

    def derivative(self, name: str, centre: Decimal) -> tuple[float, float]:
        """And its error."""
        size = abs(centre)
        ladders = [(size / 16, 6, True), (size / 2, 24, True), (size * 2**40, 70, False), (-size / 2, 40, False)]
        if self.base.error.any():  # each value is slow and has some eight digits: few steps, and long ones
            ladders = [(size / 4, 5, True), (-size / 4, 7, False)] if centre else [(Decimal(1), 30, False)]
        elif not centre:
            ladders = [(Decimal(2**30), 170, False)]
        best = np.nan, np.inf
        for largest, rungs, central in ladders:
            slope, error = self.slope(name, centre, largest, rungs, central)
            if error < best[1] and not abs(slope - best[0]) > 4 * (error + best[1]):
                best = slope, error
            if best[1] <= GOAL * abs(best[0]) or (self.base.error.any() and np.isfinite(best[1])):
                break
        return best


def _near(quotients: Array, noise: Array) -> Array:
    """Drop the steps beyond the first at which the quotient has clearly bent away.

    Far out a measure levels off, and its quotients then agree with each other on a slope of 0.
    """
    bent = np.abs(np.diff(quotients)) > 0.25 * np.abs(quotients[1:]) + 4 * noise[1:]
    falling = bent & (np.abs(quotients[:-1]) < np.abs(quotients[1:]))
    last = np.flatnonzero(falling)
    return np.where(np.arange(len(quotients)) > (last[-1] if len(last) else -1), quotients, np.nan)


def _vanishes(quotients: Array, noise: Array) -> bool:
    """Whether noise-free quotients shrink with their step, as those of x^2 do at 0."""
    return bool(abs(quotients[-1]) <= 0.6 * abs(quotients[-2]) and noise[-1] <= 1e-9 * abs(quotients[-1]))


def _sensitivity(question: Question, measure: Measure) -> Table:
    model, probe = question.model, _Probe(question, measure)
    independent = roles.independent(model)
    candidates = [name for name in model.parameters if name in independent or name in question.varied]
    stepped = roles.structural(model, question.varied)
    names, notes = [name for name in candidates if name not in stepped], list(probe.notes)
    if left_out := [name for name in candidates if name in stepped]:
        notes.append(f"left out, as they shape the model and move it in steps: {', '.join(left_out)}")
    if not names:
        remedy = "Name the rates under 'parameters'; for components, see also `relia importance`."
        raise ReliaError(f"{model.file} has no parameter that varies smoothly", remedy=remedy)
    centres = [question.scope.values[name] for name in names]
    slopes, errors = np.array([probe.derivative(name, centre) for name, centre in zip(names, centres)]).T
    with np.errstate(all="ignore"):
        scale = np.array(centres, float) / probe.value
        # No effect that floating point can see, even over twelve decades: the measure does not depend on it.
        idle = (np.abs(slopes) <= errors) & (
            errors * np.abs(np.array(centres, float)) < 1e-22 * abs(probe.base.value[0])
        )
    slopes, errors = np.where(idle, 0.0, slopes), np.where(idle | np.isnan(slopes), 0.0, errors)
    for name, slope, error in zip(names, slopes, errors):
        if np.isnan(slope):
            notes.append(f"{measure.name} has no derivative in {name} here: it jumps, or the model is not valid nearby")
        elif error > PROMISE * abs(slope):
            notes.append(f"the derivative in {name} is known only to within {error:.1g}")
    shown = np.where(errors > GOAL * np.abs(slopes), errors, 0.0)
    with np.errstate(invalid="ignore"):
        elasticity = Column("elasticity", slopes * scale + 0.0, error=np.nan_to_num(shown * np.abs(scale), posinf=0))
    columns = [Column("parameter", names, role="label"), Column("derivative", slopes, error=shown), elasticity]
    footer = [f"Elasticity: the percent change in {measure.name} for 1 % more of the parameter."]
    return Table(columns, notes=notes, footer=footer, accuracy=1e-8, picture="ranking", ranked_by="elasticity")


def sensitivity(question: Question, names: Sequence[str] = ()) -> Table:
    asked = measures.listed(
        question.model, names or ["mean_unavailability" if question.model.events else "unavailability"]
    )
    tables = [question.each(partial(_sensitivity, measure=measure)) for measure in asked]
    if len(tables) == 1:
        return replace(tables[0], title=f"{tables[0].title}: {asked[0].name}")
    blocks = [
        [Column("measure", [x.name] * len(table), role="heading"), *table.columns] for x, table in zip(asked, tables)
    ]
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    return replace(tables[0], columns=stacked(blocks), notes=notes, footer=[])
