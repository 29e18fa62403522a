"""`solve`: measures over time and in the long run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.measures import STEADY_FAILURES, Measure
from reliacli.analysis.sweeps.columns import default_measures, measure_table
from reliacli.analysis.sweeps.evaluation import Answer, Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.quantity import Kind
from reliacli.model import channels, roles
from reliacli.table import Column, Table, stacked


def _exists(measure: Measure, answer: Answer) -> bool:
    if measure.per == STEADY_FAILURES and not (answer.values[STEADY_FAILURES].value > 0).any():
        return False
    return not np.isnan(answer[measure].value).all()


def _at_times(question: Question, names: Sequence[str]) -> Table:
    asked = measures.listed(question.model, names) if names else default_measures(question)
    request = Request(
        asked, question.times, question.most_states, optional=not names, may_bound=True, digits=question.digits
    )
    answer = evaluate(question.model, question.varied, request, question.workers)
    if not names:
        absent = [measure for measure in asked if not _exists(measure, answer)]
        answer.notes += [f"left out {x.name}: {why}" for x in absent if (why := answer.why_out_of_range(x))]
        asked = [measure for measure in asked if measure not in absent]
        if all(measure.quantity.of_trips for measure in asked):  # nothing that matters is left: say why
            evaluate(question.model, question.varied, request._replace(optional=False), question.workers)
    return measure_table(question, asked, answer)


def _is_by_phase(question: Question, names: Sequence[str]) -> bool:
    """Unless times are given, or the measures are averages or only of a whole life."""
    if question.asked_times is not None or not question.model.phases:
        return False
    if not names:
        return not channels.is_safety_function(question.problem.system)
    asked = measures.listed(question.model, names)
    if any(quantity.kind in (Kind.MEAN, Kind.STEADY) for measure in asked for quantity in measure.quantities):
        return False
    return any(measure.quantity.over_time for measure in asked)


def _at_ends_of_phases(question: Question, names: Sequence[str]) -> Table:
    """For points that share the lengths of the phases."""
    phases = question.model.phases
    table = _at_times(question.at_ends_of_phases(), names)
    table.columns.insert(len(question.varied), Column("phase", list(phases) * question.points, role="label"))
    table.pivot = 0
    return table


def solve(question: Question, names: Sequence[str] = ()) -> Table:
    if not _is_by_phase(question, names):
        return _at_times(question, names)
    if roles.behind(question.model, question.model.phases.values(), question.varied).isdisjoint(question.varied):
        return _at_ends_of_phases(question, names)
    first, *others = question.singles(by_time=False)
    tables = [_at_ends_of_phases(first, names)]
    shown = [column.name for column in tables[0].columns if column.role in ("figure", "constant")]
    tables += [_at_ends_of_phases(single, names or shown) for single in others]
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    accuracy = max(table.accuracy for table in tables)
    return replace(tables[0], columns=stacked([table.columns for table in tables]), notes=notes, accuracy=accuracy)
