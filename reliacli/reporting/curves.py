"""Which curves a report shows, and over what time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.safety import sawtooth
from reliacli.analysis.solve import solve
from reliacli.analysis.sweeps.question import Question
from reliacli.floats import NEAR_OVERFLOW
from reliacli.model.expressions import time_units
from reliacli.model.timeline import Dependence
from reliacli.reporting.charts import Curve, chart, round_up
from reliacli.reporting.findings import Results
from reliacli.reporting.time_limit import Limited
from reliacli.table import Band, heading_of

CURVE_STEPS = 100  # look smooth across a page
MEAN_LIVES = 2  # at least so many are shown, after which few systems survive
MEAN_DOWN_TIMES = 6  # after so many the unavailability of most systems has settled
SETTLING_FACTORS = (1, 2, 5, 10, 20, 50)  # but wear and spares make it take longer
NEAR_LIMIT = 0.02  # relative: this near its limit a curve looks flat
LEAST_STEPS_DRAWN = 10  # of a model in steps; fewer make no curve
HIGH_RELIABILITY = 0.9  # above it, the unreliability shows more
BESIDE_A_JUMP = 1e-6  # relative: so near the end of a phase, a jump there is drawn upright
OWN_CURVES = 4  # of a model's own measures; a page of them
LEAST_YEARS = 2  # a longer horizon is drawn in years


class Plotted(NamedTuple):
    """One measure of one model."""

    curve: Curve
    unit: str
    notes: list[str]
    bands: Sequence[Band] = ()
    caption: str = ""


def _in_years(question: Question) -> float:
    """The model's unit of time. A step has no length, and stays as it is."""
    model = question.model
    return 1.0 if model.discrete else float(time_units.SECONDS[model.time_unit] / time_units.SECONDS["yr"])


def curve_names(results: Results) -> list[str]:
    question = results.question
    if question.model.is_timeless:
        return []
    own = [name for name, measure in measures.own(question.model).items() if measure.quantity.over_time]
    if question.problem.system.unstated_condition:
        return own[:OWN_CURVES]
    if results.is_safety_function or question.model.is_timed:
        return ["unavailability", *own[:OWN_CURVES]]
    if results.fails_for_good:
        return [*own[:OWN_CURVES], "reliability"]
    is_rare = results.end and results.last("reliability") > HIGH_RELIABILITY
    return [*own[:OWN_CURVES], "unavailability", "unreliability" if is_rare else "reliability"]


def _natural_end(results: Results, name: str) -> float:
    """In the model's unit of time; 0 if its events set the horizon."""
    question = results.question
    if results.end:
        return results.end
    if name != "reliability" and sawtooth.has_calendar(question):
        return 0.0
    life = MEAN_LIVES * results.last("mttf")
    settling = MEAN_DOWN_TIMES * results.last("mdt")
    spans = (life,) if name == "reliability" else (settling, life)
    span = next((span for span in spans if 0 < span < NEAR_OVERFLOW), None)
    if question.model.discrete:
        return round_up(max(span or CURVE_STEPS, LEAST_STEPS_DRAWN))
    return _round_time(question, span or 1 / _in_years(question))


def _round_time(question: Question, time: float) -> float:
    """In the unit in which it will be drawn."""
    years = time * _in_years(question)
    return round_up(years) / _in_years(question) if years > LEAST_YEARS else round_up(time)


def until_settled(question: Question, end: float, limit: float) -> float:
    """The first of some ever later times from which the unavailability stays near its limit; else the last."""
    times = np.array([_round_time(question, end * factor) for factor in SETTLING_FACTORS])
    values = solve(replace(question, asked_times=times), ["unavailability"])["unavailability"]
    is_far = np.abs(values - limit) > NEAR_LIMIT * limit
    return float(times[min(np.flatnonzero(is_far).max(initial=-1) + 1, len(times) - 1)])


def horizons(designs: Sequence[Results], name: str, limited: Limited) -> list[float]:
    """The same time for all, in the unit of each. A mission ends when it does."""
    ends = []
    for results in designs:
        end = _natural_end(results, name)
        limit = results.last("unavailability")
        if name == "unavailability" and not results.end and end and 0 < limit < 1:
            end = limited.call(name, until_settled, results.question, end, limit).value or end
        ends.append(end)
    longest = max(end * _in_years(results.question) for end, results in zip(ends, designs))
    return [end if x.end or not end else longest / _in_years(x.question) for end, x in zip(ends, designs)]


def plotted(question: Question, name: str, end: float, with_bands: bool) -> Plotted:
    if sawtooth.has_calendar(question) and name != "reliability":
        question = replace(question, asked_times=np.array([end]) if end else None)
        teeth = sawtooth.sawtooth(question, [measures.named(question.model, name)], with_bands)
        (trace,) = teeth.traces
        (column,) = trace.columns
        caption = f"Dotted: the {teeth.average_name}." if math.isfinite(trace.average) else ""
        if trace.is_dense:
            caption += " The events are too many to draw apart, so the curve passes through a sample of them."
        return Plotted(Curve("", trace.times, column.values, trace.average), column.unit, [], teeth.bands, caption)
    times = np.linspace(0, end, CURVE_STEPS + 1)
    if question.model.phases:
        ends = question.at_ends_of_phases().times
        both_sides = np.outer(ends, [1 - BESIDE_A_JUMP, 1, 1 + BESIDE_A_JUMP]).ravel()
        times = np.concatenate([times, both_sides[both_sides <= end]])
    times = np.unique(np.rint(times) if question.model.discrete else times)
    table = solve(replace(question, asked_times=times), [name])
    notes = [f"in the curve of {name}: {note}" for note in table.notes if note not in question.model.warnings]
    is_sampled = question.problem.dependence is Dependence.STEPS and not question.model.phases
    caption = f"Drawn through {len(times)} times; steps between them do not show." if is_sampled else ""
    return Plotted(Curve("", times, table[name]), table.column(name).unit, notes, caption=caption)


def figure(name: str, found: Sequence[tuple[str, Question, Plotted]]) -> str:
    """The curves of some labelled models, all in steps or all in time, on the first one's axes."""
    _, leader, first = found[0]
    unit = leader.model.clock_unit
    length = _in_years(leader)
    years = max(each.curve.x[-1] * _in_years(question) for _, question, each in found)
    if years >= LEAST_YEARS and not leader.model.discrete:
        unit = "yr"
        length = 1.0
    curves = [
        each.curve._replace(label=label, x=each.curve.x * _in_years(question) / length)
        for label, question, each in found
    ]
    return chart(heading_of(name, first.unit), curves, heading_of("t", unit), first.bands, first.caption)
