"""Measures as the columns of a table, with the warnings that go with them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.analysis.measures import MEASURES, Measure, all_named, needs_condition, own
from reliacli.analysis.sweeps.evaluation import BY_UNDERFLOW, UNDEFINED_EXPRESSION, Answer
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.model import channels
from reliacli.model.timeline import Dependence
from reliacli.table import Column, Role, Table

SUMMARY = ("annual_downtime", "mttf", "mut", "mdt", "mtbf")
VAGUE = 5e-4  # a relative error that leaves fewer than three digits certain
LOOSE = 1e-6  # an absolute error that takes some of the six decimals of a probability
WHAT_PFH_COUNTS = (
    "pfh counts every dangerous failure of the function, revealed or hidden; "
    "the standard's formula leaves out the revealed ones."
)
WHY_UNDEFINED = {
    "hazard": "nothing survives to that time, or too little to divide by",
    "density": "it is infinity times zero there",
    "failure_frequency": "it is infinity times zero there",
}


class Nonexistent(Unsolvable):
    """The model has no value of a measure, by any method, or none within the range of floating point."""


def default_measures(question: Question) -> list[Measure]:
    model = question.model
    names: tuple[str, ...]
    if model.is_timeless:
        names = ("reliability", "unreliability")
    elif model.is_timed:
        names = ("availability", "unavailability")
    elif question.problem.dependence is Dependence.FREE:
        at_times = ("availability", "unavailability", "mean_unavailability", "reliability")
        names = ("availability", "mttf") if question.asked_times is None else (*at_times, "mttf")
    elif channels.is_safety_function(system := question.problem.system):
        names = ("pfd_avg", "risk_reduction", "pfh", *["spurious_trip_rate"] * channels.can_trip(system))
    elif question.asked_times is not None:
        names = ("availability", "reliability", "steady_availability", *SUMMARY)
        if question.problem.is_on_calendar and np.isinf(question.times).any():
            names = ("mean_availability", *names[1:])
    elif question.problem.is_on_calendar:
        names = ("mean_availability", "mean_unavailability", "mean_failure_frequency", *SUMMARY)
    else:
        names = ("availability", "unavailability", *SUMMARY)
    if question.problem.system.unstated_condition and (
        free := [x for x in own(model).values() if not needs_condition(x)]
    ):
        return free
    return all_named(model, dict.fromkeys([*model.measures, *names]))


def doubts(name: str, figure: Value, reason: str = "") -> list[str]:
    """Warnings about values that are missing, have underflowed or have few digits."""
    value, error = figure.value, figure.error
    found = []
    if np.isnan(value).any():
        found.append(f"{name} is left empty where it does not exist: {reason or why_undefined(name)}")
    if ((error > 0) & (error < BY_UNDERFLOW)).any():
        found.append(f"{name} is shown as 0 where it is below {UNDERFLOW:g}, the range of floating point")
    if (vague := (error >= BY_UNDERFLOW) & (error > VAGUE * np.abs(value))).any():
        found.append(f"{name} has fewer than three certain digits in places (error up to {error[vague].max():.1g})")
    elif (loose := (error > LOOSE) & (np.abs(value) <= 1)).any():
        found.append(f"{name} is shown with fewer digits where its error may reach {error[loose].max():.1g}")
    return found


def column_doubts(column: Column, reason: str = "") -> list[str]:
    return doubts(column.name, Value.of(column.values, column.error), reason)


def why_undefined(name: str) -> str:
    if name.startswith(("reward:", "total:")):
        return "gains and losses are both infinite"
    if name.startswith("frequency:"):
        return WHY_UNDEFINED["failure_frequency"]
    return WHY_UNDEFINED.get(name, "in the long run the system does not go on failing and being repaired")


def column_of(name: str, figure: Value, complement: Value | None, unit: str, role: Role = "figure") -> Column:
    """Near 1 the digits that are shown are the complement's, and there the figure's own error counts as none."""
    error = figure.error
    if complement is not None:
        is_vague = (complement.value > 0) & (complement.error > VAGUE * complement.value)
        error = np.where(is_vague & (error == 0), complement.error, error)
    return Column(
        name,
        figure.value.ravel(),
        unit,
        role,
        error.ravel() if error.any() else None,
        None if complement is None else complement.value.ravel(),
    )


def column(question: Question, measure: Measure, answer: Answer) -> Column:
    shape = (question.points, len(question.times))
    complement = answer.complement(measure)
    is_constant = question.asked_times is not None and not measure.quantity.over_time
    return column_of(
        measure.name,
        answer[measure].spread(shape),
        complement and complement.spread(shape),
        measure.unit_in(question.model),
        "constant" if is_constant else "figure",
    )


def _inner_points(swept: list[Array]) -> int:
    """For each value of the outermost parameter. 0 if the points make no such grid, as a repeated value may cause."""
    outer = swept[0]
    inner = int(np.argmax(outer != outer[0]))
    if inner < 2 or len(outer) % inner:
        return 0
    grids = [values.reshape(-1, inner) for values in swept]
    goes_across = [(grid == grid[:, :1]).all() for grid in grids]
    goes_down = [(grid == grid[:1]).all() for grid in grids]
    return inner if goes_across[0] and np.logical_or(goes_across, goes_down).all() else 0


def laid_out(question: Question, columns: list[Column], notes: Sequence[str]) -> Table:
    """A table with a row for each point and time, which people see with the outer sweep across."""
    table = question.table(question.keys() + columns, notes)
    if question.varied and len(question.times) > 1:
        table.pivot = len(question.times)
    elif len(question.varied) > 1:
        table.pivot = _inner_points(list(question.varied.values()))
    return table


def _require_a_value(question: Question, measure: Measure, answer: Answer, reason: str) -> None:
    file = question.model.file
    if not np.isnan(answer[measure].value).all():
        return
    if why := answer.why_out_of_range(measure):
        raise Nonexistent(f"{measure.name} cannot be given for {file}: {why}")
    remedy = "Ask for another measure or time; `relia check` shows the closed classes."
    if measure.own:
        remedy = "Ask for the measures that it reads, to see which is the cause."
    where = measure.own.value.where if measure.own else None
    raise Nonexistent(f"{measure.name} does not exist for {file}: {reason}", where, remedy)


def _measure_doubts(measure: Measure, answer: Answer, reason: str) -> list[str]:
    """A value may be missing although it exists."""
    notes = []
    if why := answer.why_out_of_range(measure):
        notes.append(f"{measure.name} is left empty where {why}")
    figure = answer[measure]
    is_explained = answer.is_out_of_range(measure) | answer.is_left_out(measure)
    return notes + doubts(measure.name, Value.of(0.0).where(is_explained, figure), reason)


def measure_table(question: Question, asked: Sequence[Measure], answer: Answer) -> Table:
    """A measure that has a value in no row is an error."""
    notes = list(answer.notes)
    for measure in asked:
        reason = UNDEFINED_EXPRESSION if measure.own else why_undefined(measure.name)
        _require_a_value(question, measure, answer, reason)
        notes += _measure_doubts(measure, answer, reason)
    table = laid_out(question, [column(question, measure, answer) for measure in asked], notes)
    table.accuracy = answer.accuracy
    if MEASURES["pfh"] in asked and channels.is_safety_function(question.problem.system):
        table.footer = [*table.footer, WHAT_PFH_COUNTS]
    return table
