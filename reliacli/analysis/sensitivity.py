"""`sensitivity`: derivatives of a measure, by Richardson extrapolation of difference quotients.

The solvers' errors are relative and tiny, so quotients keep their digits even for an MTTF of 1e23. Steps run
over a ladder of halvings, and never leave the smooth piece that they start in. If central steps are not good
enough, as beside a kink or when a parameter is 0 or barely matters, each side gets a ladder of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import ITERATIVE, typical_error
from reliacli.analysis import measures
from reliacli.analysis.calculus import richardson
from reliacli.analysis.calculus.pieces import Pieces
from reliacli.analysis.calculus.richardson import UNKNOWN, Estimate
from reliacli.analysis.measures import Measure
from reliacli.analysis.sweeps.evaluation import Answer, Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array, quiet
from reliacli.engines.value import Value
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import roles, validity
from reliacli.model.expressions.exact import EXACT
from reliacli.table import Column, Table, stacked

GOAL = 2e-9  # relative error at which the search for a better step ends
SLOW_GOAL = 1e-5  # the same where each value is slow and has some eight digits
PROMISE = 1e-7  # the relative error that the docs state; a larger one gets a warning
TOUCHING = Decimal(2) ** -40  # a kink nearer than this share of a value is at it: the solvers take them for equal
TOUCHING_ZERO = Decimal(2) ** -140  # the same distance from a value of 0, which has no size of its own
FARTHEST = Decimal(2) ** 40  # times a value: a step that shows a parameter that barely matters
KNOWN_KINK = 4  # slopes this many errors apart differ, where two pieces are known to meet
HIDDEN_KINK = 100  # and elsewhere, where a low estimate of the errors is the likelier cause
DRIFTING_STEP = Decimal("0.0612372435695794")  # of a period: about 1/16, and in no simple ratio to anything
DRIFTING_RUNGS = 4  # shorter steps would show mostly the error of a drifting average
PERIOD_RUNGS = 22  # from a period to well below a repair time; each value of an average takes an integral
TREND_STEP = Decimal("0.1")  # of a period: enough to move some tests past the end of a mission
TREND_GAP = 0.25  # relative: a derivative this far from the trend would mislead
NO_EFFECT = 1e-22  # an elasticity that floating point cannot see even over twelve decades is none
ERROR_IN_RISE = 0.1  # share of their estimated errors that is left in the difference of two values so close


class Ladder(NamedTuple):
    """Steps that halve."""

    largest: Decimal
    rungs: int

    def within(self, room: Decimal) -> Ladder:
        return self._replace(largest=min(self.largest, room))

    def steps(self, direction: int) -> list[Decimal]:
        return [EXACT.divide(self.largest, direction * 2**rung) for rung in range(self.rungs)]


class NoDerivative(Exception):
    """With the reason, and perhaps a slope that serves in its place."""

    def __init__(self, reason: str, instead: Estimate = UNKNOWN) -> None:
        super().__init__(reason)
        self.instead = instead


class _Probe:
    def __init__(self, question: Question, measure: Measure) -> None:
        self.question = question
        self.measure = measure
        answer = evaluate(question.model, question.varied, self._request())
        self.value = float(answer[measure].value.item())
        self.notes = answer.notes
        self.noise = typical_error(answer.accuracy)
        complement = answer.complement(measure)
        self.is_near_one = complement is not None and complement.value.item() < 0.5  # its digits are in the complement
        self.base = self._figure(answer)
        if not np.isfinite(self.value):
            raise Unsolvable(
                f"{measure.name} is {self.value:g} here, so it has no derivative", remedy="Move a parameter with --set."
            )

    def _request(self) -> Request:
        return Request([self.measure], self.question.times, self.question.most_states)

    def _figure(self, answer: Answer) -> Value:
        complement = answer.complement(self.measure)
        figure = complement.scaled(-1) if self.is_near_one and complement else answer[self.measure]
        return figure[:, 0]

    def relative(self, values: Array) -> tuple[Array, Array]:
        """Divided by the measure, and the error in that which is worth showing."""
        found = Value.of(values).over(Value.of([self.value], self.base.error)).with_error_beyond(GOAL)
        return found.value, found.error

    def at(self, name: str, values: list[Decimal]) -> Value:
        """NaN where the model is not valid."""
        varied = self.question.repeated(len(values))
        try:
            answer = evaluate(self.question.model, varied | {name: np.array(values, object)}, self._request())
        except ReliaError:
            if len(values) == 1:
                return Value.of([np.nan])
            return Value.joined(
                [self.at(name, half) for half in (values[: len(values) // 2], values[len(values) // 2 :])]
            )
        return self._figure(answer)

    def rises(self, name: str, steps: list[Decimal]) -> tuple[Array, Array]:
        """How much each step adds to the measure, and the noise in that."""
        moved = self.at(name, [EXACT.add(self.question.scope.values[name], step) for step in steps])
        with np.errstate(all="ignore"):
            rounding = self.noise * (np.abs(moved.value) + np.abs(self.base.value))
            return moved.value - self.base.value, rounding + (moved.error + self.base.error) * ERROR_IN_RISE


class _Derivative:
    """In one parameter."""

    def __init__(self, probe: _Probe, name: str) -> None:
        self.probe = probe
        self.name = name
        self.centre = probe.question.scope.values[name]
        self.size = abs(self.centre)
        self.slow = bool(probe.base.error.any())
        self.nearest = self.size * TOUCHING or TOUCHING_ZERO
        self.farthest = (self.size or 1) * FARTHEST
        self.pieces = Pieces(probe.question, [name], probe.measure, self.centre)

    def room(self, direction: int) -> Decimal:
        """The longest step that stays in the piece on one side."""
        step = self.nearest
        piece = self.pieces.at(EXACT.fma(direction, step, self.centre))
        while step < self.farthest and self.pieces.at(EXACT.fma(2 * direction, step, self.centre)) == piece:
            step = EXACT.multiply(step, 2)
        return step

    def is_on_boundary(self) -> bool:
        return len({self.pieces.at(EXACT.fma(side, self.nearest, self.centre)) for side in (-1, 0, 1)}) > 1

    def central(self, ladder: Ladder) -> Estimate:
        steps = ladder.steps(1)
        ahead = self.probe.rises(self.name, steps)
        behind = self.probe.rises(self.name, ladder.steps(-1))
        return richardson.central_slope(np.array(steps, float), ahead[0], behind[0], (ahead[1] + behind[1]) / 2)

    def side_ladder(self, direction: int) -> Ladder:
        if self.slow:
            return Ladder(self.size / 4, 7) if self.centre else Ladder(Decimal(1), 30)
        if self.centre and self.pieces.is_in_averaged_period:
            return Ladder(self.size / 4, PERIOD_RUNGS)
        if not self.centre:
            return Ladder(Decimal(2**30), 170)
        return Ladder(self.farthest, 70) if direction * self.centre > 0 else Ladder(self.size / 2, 40)

    def one_sided(self, direction: int, room: Decimal, on_boundary: bool) -> Estimate | None:
        """None if the model is not valid on that side."""
        ladder = self.side_ladder(direction)
        shortest = min(ladder.steps(1)[-1], room / 2 ** min(ladder.rungs - 1, richardson.AMPLE_RUNGS))
        steps = [step for step in ladder.within(room).steps(direction) if abs(step) >= shortest]
        if np.isnan(self.probe.rises(self.name, steps[-1:])[0]).all():
            return None
        rises, noise = self.probe.rises(self.name, steps)
        if on_boundary and richardson.jumps(rises, noise):
            raise NoDerivative("it jumps")
        return richardson.one_sided_slope(np.array(steps, float), rises, noise, may_vanish=not self.centre)

    def out_of_step(self) -> Estimate:
        """Over an endless time, the least change of one period reorders the events. That seldom has no effect."""
        reason = "any change puts the events out of step in the long run"
        steps = Ladder(self.size * DRIFTING_STEP, DRIFTING_RUNGS).steps(1)
        ahead, behind = (self.probe.at(self.name, [self.centre + side * step for step in steps]) for side in (1, -1))
        if not (ahead.error.any() or behind.error.any()):
            found = self.central(Ladder(self.size / 16, 6))
            if found.error <= PROMISE * max(abs(found.value), abs(self.probe.base.value[0]) / float(self.size)):
                return found
        widths = 2 * np.array(steps, float)
        noise = ahead.error + behind.error + self.probe.noise * (np.abs(ahead.value) + np.abs(behind.value))
        slope = richardson.extrapolated((ahead.value - behind.value) / widths, noise / widths, 2)
        if not self.pieces.is_average or np.isnan(slope.value):
            raise NoDerivative(f"{reason}; compare values with --sweep")
        raise NoDerivative(f"{reason}. Its row has the slope of the average with the events drifting", slope)

    def trend(self) -> float:
        """For a period within a mission, the slope over a long step; otherwise NaN.

        Such an average rises in scallops, as one test after another moves past the end or past other tests.
        """
        if not (self.centre and self.pieces.is_in_averaged_period and np.isfinite(self.pieces.time)):
            return np.nan
        step = self.size * TREND_STEP
        behind, ahead = self.probe.rises(self.name, [-step, step])[0]
        return float(ahead - behind) / float(2 * step)

    def estimate(self) -> Estimate:
        if self.centre and self.pieces.drifts(self.centre, EXACT.add(self.centre, self.nearest)):
            return self.out_of_step()
        rooms = {direction: self.room(direction) for direction in (-1, 1)}
        on_boundary = self.is_on_boundary()
        best = UNKNOWN
        if self.centre and not on_boundary:
            ladders = (
                [Ladder(self.size / 4, 5)] if self.slow else [Ladder(self.size / 16, 6), Ladder(self.size / 2, 24)]
            )
            for ladder in ladders:
                best = best.or_better(self.central(ladder.within(min(rooms.values()))))
                if best.error <= (SLOW_GOAL if self.slow else GOAL) * abs(best.value):
                    return best
        below, above = (self.one_sided(direction, room, on_boundary) for direction, room in rooms.items())
        if below and above:
            best = best.or_better(_joined(below, above, on_boundary, self.pieces.is_in_averaged_period))
        else:
            best = best.or_better(below or above or UNKNOWN)
        if np.isnan(best.value):
            raise NoDerivative("it jumps, or the model is not valid nearby")
        return best


def _joined(below: Estimate, above: Estimate, on_boundary: bool, is_period: bool) -> Estimate:
    """The derivative from the slopes on its two sides."""
    gap = abs(above.value - below.value)
    errors = below.error + above.error
    if gap > (KNOWN_KINK if on_boundary else HIDDEN_KINK) * errors:
        reason = f"it has a kink, with slope {below} below and {above} above"
        raise NoDerivative(f"{reason}. Its row has the slope above", above) if is_period else NoDerivative(reason)
    if np.isnan(gap):
        return UNKNOWN if on_boundary else below.or_better(above)
    best = min(below, above, key=lambda side: side.error)
    return best._replace(error=max(gap, errors)) if on_boundary or gap > errors else best


def _place(question: Question) -> str:
    """Which row a warning is about."""
    keys = ", ".join(f"{key.name} = {key.values[0]:.12g}" for key in question.keys(with_times=True))
    return f" at {keys}" if keys else " here"


def _only_in_other_measures(question: Question, measure: Measure) -> set[str]:
    model = question.model
    in_measures = roles.behind(model, (each.value for each in model.measures.values()))
    return in_measures and in_measures - roles.behind(model, [*roles.all_expressions(model), *measure.expressions])


def _smooth_parameters(question: Question) -> tuple[list[str], list[str]]:
    """And a note on the others."""
    model = question.model
    independent = roles.independent(model)
    candidates = [name for name in model.parameters if name in independent or name in question.varied]
    stepped = roles.structural(model, question.varied)
    names = [name for name in candidates if name not in stepped]
    if not names:
        remedy = "Name the rates under 'parameters'; for components, see also `relia importance`."
        raise ReliaError(f"{model.file} has no parameter that varies smoothly", remedy=remedy)
    left_out = ", ".join(name for name in candidates if name in stepped)
    return names, [f"left out, as they shape the model and move it in steps: {left_out}"] if left_out else []


def _slope(probe: _Probe, name: str) -> tuple[Estimate, list[str]]:
    """In one parameter, with warnings."""
    derivative = _Derivative(probe, name)
    notes = []
    try:
        slope = derivative.estimate()
    except NoDerivative as reason:
        slope = reason.instead
        notes.append(f"{probe.measure.name} has no derivative in {name}{_place(probe.question)}: {reason}")
    trend = derivative.trend()
    if abs(slope.value - trend) > TREND_GAP * abs(trend) + slope.error:
        elasticity = trend * float(derivative.centre) / probe.value
        notes.append(
            f"the slope in {name}{_place(probe.question)} holds only until a test passes another or the end; over "
            f"{TREND_STEP:.0%} either way it is {trend:.3g}, an elasticity of {elasticity:.3g}"
        )
    return slope, notes


@quiet
def _columns(probe: _Probe, names: list[str], estimates: list[Estimate]) -> tuple[list[Column], list[str]]:
    """And warnings of the derivatives that have few digits."""
    centres = np.array([probe.question.scope.values[name] for name in names], float)
    slopes, errors = np.array(estimates).T
    is_idle = (np.abs(slopes) <= errors) & (errors * np.abs(centres) < NO_EFFECT * abs(probe.base.value[0]))
    slopes = np.where(is_idle, 0.0, slopes)
    errors = np.where(is_idle | np.isnan(slopes), 0.0, errors)
    notes = [
        f"the derivative in {name} is known only to within {error:.1g}"
        for name, slope, error in zip(names, slopes, errors)
        if error > PROMISE * abs(slope)
    ]
    shown = Value(slopes, errors).with_error_beyond(GOAL).error
    scale, scale_error = probe.relative(centres)
    error = np.nan_to_num(shown * np.abs(scale) + np.abs(slopes) * scale_error, posinf=np.inf)
    elasticity = Column("elasticity", slopes * scale + 0.0, error=error)
    return [Column("parameter", names, role="label"), Column("derivative", slopes, error=shown), elasticity], notes


def _sensitivity(question: Question, measure: Measure) -> Table:
    probe = _Probe(question, measure)
    names, omissions = _smooth_parameters(question)
    notes = probe.notes + omissions
    unread = _only_in_other_measures(question, measure)
    estimates = []
    for name in names:
        slope, warnings = (Estimate(0.0, 0.0), []) if name in unread else _slope(probe, name)
        estimates.append(slope)
        notes += warnings
    columns, doubts = _columns(probe, names, estimates)
    footer = [f"Elasticity: the percent change in {measure.name} for 1 % more of the parameter."]
    return Table(
        columns, notes=notes + doubts, footer=footer, accuracy=ITERATIVE, picture="ranking", ranked_by="elasticity"
    )


def sensitivity(question: Question, names: Sequence[str] = ()) -> Table:
    asked = measures.listed(
        question.model, names or ["mean_unavailability" if question.problem.is_on_calendar else "unavailability"]
    )
    question = replace(question, model=validity.untyped(question.model))
    tables = [question.each(partial(_sensitivity, measure=measure)) for measure in asked]
    if len(tables) == 1:
        return replace(tables[0], title=f"{tables[0].title}: {asked[0].name}")
    blocks = [
        [Column("measure", [x.name] * len(table), role="heading"), *table.columns] for x, table in zip(asked, tables)
    ]
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    return replace(tables[0], columns=stacked(blocks), notes=notes, footer=[])
