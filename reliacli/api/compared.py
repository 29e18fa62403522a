"""The answers about several models at once: designs side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

from reliacli.analysis.comparison import side_by_side
from reliacli.analysis.comparison.common_units import in_time_unit
from reliacli.analysis.comparison.designs import Comparison, Design, compare, naming
from reliacli.analysis.comparison.shared_measures import Solving, solve_each
from reliacli.analysis.safety.sawtooth import with_sawtooth
from reliacli.analysis.solve import solve
from reliacli.analysis.sweeps.question import Question
from reliacli.api.arguments import Grid, assignments, written_if_given
from reliacli.api.asking import AnyModel, Options, ask, load
from reliacli.api.result import Result
from reliacli.errors import ReliaError
from reliacli.model.definition import Model
from reliacli.model.expressions.scope import Scope
from reliacli.table import Table, view_of


def comparison_of(models: Sequence[AnyModel], t: Grid | None, **options: Unpack[Options]) -> Comparison:
    if not models:
        raise ReliaError("the list of models is empty", remedy="Give one model, or several to compare.")
    times = written_if_given(t)

    def ask_one(model: Model, settings: list[str], sweeps: list[str]) -> Question:
        return ask(model, times, **options | Options(parameters=settings, sweep=sweeps))

    settings = assignments(options.get("parameters"))
    sweeps = assignments(options.get("sweep"))
    comparison = compare([load(model) for model in models], settings, sweeps, ask_one)
    side_by_side.require_same_times(comparison, times)
    return comparison


def _result(design: Design, table: Table, unit: str, judged_rows: range | None = None) -> Result:
    """A bound cannot name parameters whose values are in another unit of time than the figures."""
    question = design.question
    model = question.model
    scope = question.scope if model.clock_unit == unit else replace(Scope({}), time_unit=model.time_unit)

    def supplement(required: list[str]) -> Table:
        return in_time_unit(solve(question, required), model, unit)

    return Result(in_time_unit(table, model, unit), scope, supplement, judged_rows)


def _together(comparison: Comparison, results: list[Result], order: Sequence[str] = ()) -> Result:
    tables = [view_of(result.table, for_people=False) for result in results]
    names = [design.name for design in comparison.designs]
    return Result(side_by_side.joined(comparison, tables, order), designs=dict(zip(names, results)))


def _with_limits(question: Question, table: Table, add: Callable[[Question, Table], Table]) -> Table:
    if not question.is_uncertain:
        return replace(table, notes=[*table.notes, "it has no uncertain parameters, and so no intervals"])
    return add(question, table) if table.having("figure", "constant") else table


def solve_all(
    comparison: Comparison,
    written: Sequence[str],
    solving: Solving,
    add_intervals: Callable[[Question, Table], Table] | None,
) -> Result:
    names, tables = solve_each(comparison.designs, written, solving)
    is_any_uncertain = any(design.question.is_uncertain for design in comparison.designs)
    results = []
    for design, table in zip(comparison.designs, tables):
        question = design.question
        with naming(design.name):
            if add_intervals and is_any_uncertain:
                table = _with_limits(question, table, add_intervals)
            elif add_intervals:
                table = add_intervals(question, table)  # which refuses, and says why
            if solving is solve:
                table = with_sawtooth(question, table, is_default=not written)
        results.append(_result(design, table, comparison.time_unit))
    return _together(comparison, results, names)


def sil_of_all(comparison: Comparison, is_high_demand: bool) -> Result:
    from reliacli.analysis.sil import sil

    results = []
    for design in comparison.designs:
        with naming(design.name):
            table, system_rows = sil(design.question, is_high_demand)
        results.append(_result(design, table, comparison.time_unit, system_rows))
    return _together(comparison, results)
