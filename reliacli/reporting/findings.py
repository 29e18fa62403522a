"""The results that matter for each kind of model, and what contributes most to them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from reliacli.analysis.cuts import cuts
from reliacli.analysis.importance import importance
from reliacli.analysis.sensitivity import sensitivity
from reliacli.analysis.sil import sil
from reliacli.analysis.solve import solve
from reliacli.analysis.sweeps.question import Question
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import channels
from reliacli.output.digits import human_cells, in_typed_unit
from reliacli.reporting.charts import round_up
from reliacli.reporting.markup import largest, remark, tabulated
from reliacli.reporting.time_limit import in_a_line
from reliacli.table import Column, Table, Views, view_of

TOP_ROWS = 15  # of a ranking: half a page
RANKED_SETS = 20_000  # cut sets that are listed in about a second
EARLY_DIVISOR = 10  # of the mean life: by then few systems have failed, so their causes still differ
CUT_ORDERS = (None, 4, 3, 2, 1)  # tried in turn, until the sets are few enough


class Part(NamedTuple):
    """Some HTML, and the warnings that belong to it."""

    html: str
    notes: list[str]


@dataclass
class Results:
    """Of one model."""

    question: Question
    is_high_demand: bool
    tables: list[Table] = field(default_factory=list)
    why_not: list[str] = field(default_factory=list)

    @property
    def is_safety_function(self) -> bool:
        return channels.is_safety_function(self.question.problem.system)

    def last(self, name: str) -> float:
        """A figure of the whole system at the last time; NaN if there is none."""
        return next((float(table[name][-1]) for table in self.tables if name in table.names), math.nan)

    def figures(self) -> list[tuple[Column, str]]:
        """Those of the whole system at the last time, each with its text."""
        found = {}
        for table in self.tables:
            for column in table.having("figure", "constant"):
                (text,) = human_cells(column.take([len(table) - 1]), self.question.digits, table.accuracy)
                if text and column.name not in ("share", "annex_b"):
                    found[column.name] = column, text
        return list(found.values())

    @property
    def end(self) -> float:
        """The last time that is asked, or the end of the mission; 0 if there is neither."""
        question = self.question
        if question.asked_times is None and question.model.phases and not self.is_safety_function:
            question = question.at_ends_of_phases()
        return float(question.times[np.isfinite(question.times)].max(initial=0))

    @property
    def fails_for_good(self) -> bool:
        return self.last("availability") == 0 and not self.end and 0 < self.last("mttf") < math.inf

    def focus(self) -> Question:
        """At the one time for which causes are ranked. In the long run all is lost, if nothing is repaired."""
        time = self.end
        if self.fails_for_good:
            time = round_up(self.last("mttf") / EARLY_DIVISOR)
            time = math.ceil(time) if self.question.model.discrete else time
        return replace(self.question, asked_times=np.array([time], float) if time else None)

    @property
    def chief_measure(self) -> str:
        model = self.question.model
        if self.is_safety_function:
            return "pfh" if self.is_high_demand else "pfd_avg"
        if model.measures:
            return next(iter(model.measures))
        if self.fails_for_good:
            return "mttf"
        if model.is_timeless or (model.phases and not math.isnan(self.last("reliability"))):
            return "unreliability"
        return "mean_unavailability" if self.question.problem.is_on_calendar else "unavailability"


def last_time(question: Question) -> str:
    """In the unit in which it was typed."""
    column = in_typed_unit(question.time_column(question.times[-1:]))
    return f"{column.values[0]:.12g} {column.unit}"


def results_of(question: Question, is_high_demand: bool) -> Results:
    """A mistake in the model is an error; a result that no method gives is only missing."""
    results = Results(question, is_high_demand)
    if is_high_demand and not results.is_safety_function:
        message = f"--high-demand is for a safety function, and {question.model.file} has no hidden failures"
        raise ReliaError(message, remedy="Drop it, or use `relia sil --high-demand`.")
    if results.is_safety_function:
        try:
            results.tables.append(sil(question, is_high_demand)[0])
        except Unsolvable as problem:
            results.why_not.append(in_a_line(problem))
        if not question.model.measures:
            return results
    try:
        results.tables.append(solve(question, list(question.model.measures) if results.is_safety_function else ()))
    except Unsolvable as problem:
        results.why_not.append(in_a_line(problem))
    return results


def _for_people(answer: Table | Views) -> Table:
    table = view_of(answer, for_people=True)
    table.gather()
    return table


def _top(table: Table, by: str, rows: str, digits: int | None) -> str:
    table = replace(table, columns=[column for column in table.columns if column.role != "axis"])
    cut = remark(f"The first {TOP_ROWS} of {len(table):,} {rows}.") if len(table) > TOP_ROWS else ""
    return tabulated(largest(table, by, TOP_ROWS), digits) + cut


def component_ranking(question: Question) -> Part:
    table = _for_people(importance(question))
    causes = table.appendix
    if causes is not None:
        table.footer = [line for line in table.footer if line not in causes.footer]
    html = _top(table, "criticality", "components", question.digits)
    if causes is not None:
        html += _top(causes, causes.ranked_by, "causes", question.digits)
    return Part(html, table.notes)


def cut_set_ranking(question: Question) -> Part:
    for order in CUT_ORDERS:
        count = _for_people(cuts(question, max_order=order, count=True)).column("count").values[0]
        if count <= RANKED_SETS:
            break
    if not 0 < count <= RANKED_SETS:
        reason = "there are none" if order is None else "there are too many to rank"
        raise Unsolvable(reason, remedy="`relia cuts --count` counts them.")
    table = _for_people(cuts(question, max_order=order))
    html = remark(f"Only the sets of order {order} or less are ranked; larger ones are too many.") if order else ""
    return Part(html + _top(table, "probability", "rows", question.digits), table.notes)


def parameter_ranking(question: Question, measure: str) -> Part:
    table = sensitivity(question, [measure])
    return Part(_top(table, "elasticity", "parameters", question.digits), table.notes)
