"""`sil`: the figures of a safety function and of each of its components, with the band that they reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reliacli.analysis.measures import MEASURES, Measure, named
from reliacli.analysis.safety import annex_b, integrity, sawtooth, subsystems
from reliacli.analysis.safety.integrity import Scale
from reliacli.analysis.safety.subsystems import Subsystem
from reliacli.analysis.sweeps.columns import WHAT_PFH_COUNTS, column_of, doubts
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.quantity import DOWN, Frequency, Probability, StateSet
from reliacli.engines.value import Value
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import channels
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.islands import Island
from reliacli.table import Column, Table

FIGURES = ("pfd_avg", "pfh", "spurious_trip_rate")
LOOKS_LIKE_EDGE = 5e-6  # relative: nearer than this, a figure of six digits is printed as the edge of its band
OFTEN_DOWN = 0.1  # with a larger PFDavg, the time spent down lowers the PFH noticeably
WHAT_IS_NOT_JUDGED = (
    "The band is from the probability alone: it judges neither architectural constraints nor systematic capability."
)


@dataclass
class Row:
    """A component or the system. Arrays are (points, times)."""

    name: str
    figures: dict[str, Value]
    accuracy: float
    notes: list[str]
    votes: list[str]  # for each point
    simplified: Array
    in_series: Array  # for each point: whether the system is a series, with this as one of its members
    why_not_simplified: dict[str, None] = field(default_factory=dict)


def _measure(question: Question, figure: str, lost: StateSet) -> Measure:
    """The built-in one, of these states: the bands are not those of a measure that the model calls by its name."""
    measure = named(replace(question.model, measures={}), figure)
    quantity = measure.quantity
    if quantity.of_trips:
        return measure
    subject = Frequency(lost) if quantity.is_frequency else Probability(lost)
    return measure._replace(quantity=quantity._replace(subject=subject))


def _row(name: str, question: Question, points: int, can_trip: bool, lost: StateSet = DOWN) -> Row:
    notes = []
    if can_trip and np.isinf(question.times).any():
        try:
            for single in question.singles(by_time=False):
                channels.require_long_run(single.problem.system, single.scope, of_trips=True)
        except Unsolvable as lasting:
            notes.append(f"{lasting.where}: no spurious_trip_rate: {lasting.message}. {lasting.remedy}")
            can_trip = False
    asked = [_measure(question, figure, lost) for figure in FIGURES if can_trip or figure != "spurious_trip_rate"]
    request = Request(asked, question.times, question.most_states, may_bound=True, digits=question.digits)
    answer = evaluate(question.model, question.varied, request, question.workers)
    shape = points, len(question.times)
    figures = dict.fromkeys(FIGURES, Value.of(np.full(shape, np.nan)))
    notes += answer.notes
    for measure in asked:
        figure = answer[measure]
        figures[measure.name] = Value.of(np.broadcast_to(figure.value, shape), figure.error)
        notes += doubts(measure.name, figure)
    is_lost = figures["pfd_avg"].value >= 1 - answer.accuracy
    if is_lost[:, np.isinf(question.times)].any() and not question.model.is_timeless:
        message = f"in the long run {name} is down for good, as some failures are never found or never repaired"
        raise Unsolvable(message, remedy="Give the mission time, such as --t 20yr, or add a test or a repair.")
    return Row(name, figures, answer.accuracy, notes, [""] * points, np.full(shape, np.nan), np.zeros(points, bool))


def _simplified(single: Question, component: Component, group: Island, needed: int | None, mission: float) -> float:
    own_tie = channels.own_tie(component, single.scope.whole(component.count), single.scope)
    if ties := [tie for tie in group.ties if tie != own_tie]:
        raise annex_b.Inapplicable(ties[0])
    if needed is None:
        raise annex_b.Inapplicable("the condition is not a vote")
    channel = annex_b.channel_of(component, single.scope, mission)
    value = annex_b.pfd_avg(channel, needed, single.scope.whole(component.count))
    if not value <= 1:
        raise annex_b.Inapplicable("the formula gives more than 1")
    return value


def _component_row(
    question: Question, singles: list[Question], system: ComponentSystem, subsystem: Subsystem, group: Island
) -> Row:
    component = subsystem.component
    own = subsystems.on_its_own(question, system, subsystem, group)
    row = _row(component.name, own, question.points, channels.fails_safe(component), subsystems.where_lost(system))
    for point, single in enumerate(singles):
        needed = subsystems.units_needed(system, component, subsystem.lost, single.scope)
        if needed is not None:
            row.votes[point] = f"{needed}oo{single.scope.whole(component.count)}"
        if subsystem.fails_system is not None:
            demanded = subsystems.units_needed(system, component, subsystem.fails_system, single.scope)
            row.in_series[point] = demanded == needed
        for time, mission in enumerate(question.times.tolist()):
            try:
                row.simplified[point, time] = _simplified(single, component, group, needed, mission)
            except annex_b.Inapplicable as reason:
                row.why_not_simplified[str(reason)] = None
    return row


def _omissions(rows: list[Row]) -> list[str]:
    """A line for each reason why annex_b is empty."""
    names: dict[str, list[str]] = {}
    for row in rows:
        for why in row.why_not_simplified:
            names.setdefault(why, []).append(row.name)
    return [f"No annex_b for {', '.join(listed)}: {why}." for why, listed in names.items()]


def _rows(question: Question) -> tuple[list[Row], list[str]]:
    """The system's is the last. Also what the footer must say of them."""
    can_trip = channels.can_trip(question.problem.system)
    whole = _row("the system", question, question.points, can_trip)
    whole.name = "system"
    system = question.problem.system.of_components()
    if system is None:
        whole.in_series[:] = True
        return [whole], ["The model has no components, so there is only the system's row, and no annex_b."]
    if question.problem.dependence:
        whole.in_series[:] = True
        return [whole], ["Some values depend on the time, so there is only the system's row, and no annex_b."]
    singles = list(question.singles(by_time=False))
    groups = subsystems.ties(system, singles)
    group_of = {member: group for group in groups for member in group.members}
    parts, is_separable = subsystems.subsystems(system, [single.scope for single in singles])
    rows = [_component_row(question, singles, system, part, group_of[part.component.name]) for part in parts]
    members = [row for row, part in zip(rows, parts) if part.fails_system is not None]
    is_series = np.all([is_separable, *(row.in_series for row in members)], axis=0)
    for row in rows:
        row.in_series &= is_series
    whole.in_series[:] = True
    whole.simplified = np.where(is_series[:, None], sum(row.simplified for row in members), np.nan)
    remarks = _omissions(rows)
    if not is_series.all():
        remarks.append("The system is not a series of these votes, so they have no share, and it has no annex_b.")
    for group in groups:
        if len(group.members) > 1:
            remarks.append(f"The rows of {', '.join(group.members)} allow for their tie: {group.ties[0]}.")
    return [*rows, whole], remarks


def _scale(question: Question, is_high_demand: bool) -> Scale:
    if not is_high_demand:
        return integrity.LOW_DEMAND
    if question.model.discrete:
        message = "the bands of PFH are per hour, and this model counts steps"
        raise ReliaError(message, remedy="Drop --high-demand; `relia solve -m pfh` gives the failures per step.")
    for component in channels.all_components(question.problem.system):
        if component.unreliability:
            message = f"{component.name} has a fixed probability, so its failures would be missing from the PFH"
            raise ReliaError(message, component.where, "Give it failure rates, or drop --high-demand.")
    return integrity.high_demand(question.model)


def _levels(row: Row, scale: Scale) -> tuple[Array, list[str]]:
    """A figure that cannot be told from an edge gets the lower level. Also warnings."""
    figure = row.figures[scale.measure]
    certain, possible = scale.level_range(figure, row.accuracy)
    subject = f"the {scale.measure} of {row.name}"
    notes = []
    if (certain != possible).any():
        notes.append(f"{subject} is on the edge of a band, to within its accuracy, and gets the lower SIL")
    elif np.not_equal(*scale.level_range(figure, LOOKS_LIKE_EDGE)).any():
        notes.append(f"{subject} is all but on the edge of a band; --digits 10 shows on which side")
    if scale.measure == "pfh" and (row.figures["pfd_avg"].value > OFTEN_DOWN).any():
        notes.append(f"{subject} flatters it: it is down over {OFTEN_DOWN:.0%} of the time, and cannot then fail")
    return certain, notes


def _footer(question: Question, scale: Scale, values: Array, remarks: list[str]) -> list[str]:
    span = "the long run" if question.asked_times is None else "the mission from 0 to t"
    mode = "high" if scale.measure == "pfh" else "low"
    bands = f"Averages over {span}. sil is the band of {scale.measure} ({mode} demand)"
    if (values >= scale.edges[0]).any():
        bands += "; 0 is worse than SIL 1"
    if (values < scale.edges[-1]).any():
        bands += "; a figure beyond SIL 4 counts as 4"
    return [bands + ".", WHAT_IS_NOT_JUDGED, WHAT_PFH_COUNTS, *remarks]


def _interleaved(arrays: Sequence[Array]) -> Array:
    """Those of each row, as a column in which the rows of one point and time stand together."""
    return np.stack(arrays, axis=-1).ravel()


def _figure_column(name: str, figures: list[Value], unit: str = "") -> Column:
    joined = Value(_interleaved([x.value for x in figures]), _interleaved([x.error for x in figures]))
    return column_of(name, joined, None, unit)


def sil(question: Question, is_high_demand: bool = False) -> tuple[Table, range]:
    """The table, and which of its rows are the system's."""
    scale = _scale(question, is_high_demand)
    rows, remarks = _rows(question)
    cases = question.points * len(question.times)
    measured = {
        name: _figure_column(name, [row.figures[name] for row in rows], MEASURES[name].unit_in(question.model))
        for name in FIGURES
    }
    total = rows[-1].figures["pfd_avg"]
    shares = [row.figures["pfd_avg"].over(total).where(row.in_series[:, None], Value.of(math.nan)) for row in rows]
    levels, warnings = zip(*(_levels(row, scale) for row in rows))
    votes = [row.votes[point] for point in range(question.points) for _ in question.times for row in rows]
    columns = [
        *(key.take(np.repeat(np.arange(cases), len(rows))) for key in question.keys(with_times=True)),
        Column("component", [row.name for row in rows] * cases, role="label"),
        Column("vote", votes, role="label"),
        measured["pfd_avg"],
        _figure_column("share", shares),
        Column("annex_b", _interleaved([row.simplified for row in rows])),
        measured["pfh"],
        measured["spurious_trip_rate"],
        Column("sil", _interleaved(levels)),
    ]
    table = question.table(columns, [note for row, own in zip(rows, warnings) for note in (*row.notes, *own)])
    table.accuracy = max(row.accuracy for row in rows)
    table.footer = _footer(question, scale, measured[scale.measure].values, remarks)
    table.drawn = (scale.measure,)
    table.bands = scale.bands
    if question.points == 1 and (sawtooth.has_calendar(question) or question.times[np.isfinite(question.times)].any()):
        table.sawtooth = lambda: sawtooth.sawtooth(question, [sawtooth.UNAVAILABILITY_CURVE], not is_high_demand)
    elif cases == 1:
        table.picture = "bars"
        table.ranked_by = scale.measure
    return table, range(len(rows) - 1, len(table), len(rows))
