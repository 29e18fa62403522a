"""`seek`: the value of a parameter, or the time, at which a target is just met or a measure is best."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.calculus.crossing import Crossing
from reliacli.analysis.calculus.optimum import Optimum, Place
from reliacli.analysis.calculus.trials import Trials
from reliacli.analysis.sweeps.columns import column_doubts
from reliacli.analysis.sweeps.question import Question
from reliacli.analysis.sweeps.targets import Target, quoted
from reliacli.errors import Location, ReliaError, Unmet, Unsolvable
from reliacli.model import grid, parameters, roles, text
from reliacli.model.definition import Model
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import Scope
from reliacli.table import Column, Table, TypedUnit

EXAMPLE = "r=0.9:1"
PLACE_DIGITS = 15  # of the closest miss, so that it can be set and solved again


class _Aim(NamedTuple):
    target: Target | None
    objective: str | None  # the measure that is to be best
    is_minimum: bool


class _Values(NamedTuple):
    """What --vary says. Without names, it is about the time."""

    names: list[str]
    values: list[Decimal]  # of a grid, or the ends of a range
    is_range: bool
    where: Location
    typed: TypedUnit | None


def _is_time(model: Model, vary: str) -> bool:
    return vary.partition("=")[0].strip() == "t" and "t" not in model.parameters


def sought_parameters(model: Model, vary: str) -> list[str]:
    """Those that --vary names. Its faults are reported when its values are read."""
    written = text.normalise(vary).partition("=")[0]
    return [name for name in map(str.strip, written.split(",")) if name in model.parameters]


def with_varied_constants(model: Model, vary: str) -> Model:
    """A constant that the file leaves without a value takes the first that --vary gives it."""
    if _is_time(model, vary) or all(x.value.tree.op != "missing" for x in model.parameters.values()):
        return model
    names, written, where = parameters.assignment(model, "--vary", vary, EXAMPLE)
    item, place = syntax.split(where, written, ",")[0]
    first = syntax.parse(*syntax.split(place, item, ":")[0], "the start").check_names(model.parameters)
    missing = [name for name in names if model.parameters[name].value.tree.op == "missing"]
    supplied = {name: replace(model.parameters[name], value=first) for name in missing}
    return replace(model, parameters=model.parameters | supplied)


class _Written(NamedTuple):
    """--vary before its values are read."""

    names: list[str]
    text: str
    where: Location
    scope: Scope
    is_whole: bool


def _of_time(question: Question, vary: str) -> _Written:
    if question.asked_times is not None:
        raise ReliaError("the time is both varied and given", remedy="Drop --t.")
    _, (written, where) = text.name_and_value(text.option("--vary", vary), "For example: --vary t=0:10yr")
    scope = grid.scope_for_times(question.model, written, where, question.scope)
    return _Written([], written, where, scope, question.model.discrete)


def _of_parameters(question: Question, vary: str) -> _Written:
    model = question.model
    names, written, where = parameters.assignment(model, "--vary", vary, EXAMPLE)
    if both := set(names) & question.varied.keys():
        raise ReliaError(f"'{min(both)}' is both varied and swept", remedy="Drop --sweep for it.")
    has_whole_type = any(model.parameters[name].type != "double" for name in names)
    is_whole = has_whole_type or not roles.whole_numbers(model, names).isdisjoint(names)
    return _Written(names, written, where, grid.scope_for(model, names, question.scope), is_whole)


def _values(question: Question, vary: str) -> _Values:
    model = question.model
    read = _of_time if _is_time(model, vary) else _of_parameters
    names, written, where, scope, is_whole = read(question, vary)
    pieces = syntax.split(where, written, ":")
    is_range = len(pieces) == 2 and len(syntax.split(where, written, ",")) == 1
    if is_range:
        values = [grid.value(*piece, scope, "an end of the range") for piece in pieces]
        start, stop = values
        if start == stop or not (start.is_finite() and stop.is_finite()):
            remedy = f"For example: --vary {EXAMPLE if names else 't=0:10yr'}"
            raise ReliaError("the range needs two different, finite ends", where, remedy)
        if float(start) == float(stop):
            remedy = "Vary a parameter that holds the small difference, such as q in r = 1 - q."
            raise ReliaError("the ends of the range are too close to search between", where, remedy)
        if is_whole:
            values = grid.points(f"{written}:{1 if stop > start else -1}", where, scope)
    else:
        values = grid.points(written, where, scope)
    if not names:
        grid.check_times(model, np.array(values, float), where)
    typed = grid.unit_typed(model, written, where, model.unit_of(names[0]) if names else model.time_unit, values)
    return _Values(names, values, is_range and not is_whole, where, typed)


def _trials(question: Question, varied: _Values, aim: _Aim) -> Trials:
    names = [name for name in (aim.objective, aim.target and aim.target.name) if name is not None]
    asked = measures.all_named(question.model, names)
    if not varied.names and not asked[0].quantity.over_time:
        remedy = "Vary a parameter, or take a measure at a time, such as reliability or unavailability."
        raise ReliaError(f"{asked[0].name} does not depend on the time", varied.where, remedy)
    ends = varied.values if varied.is_range else []
    return Trials(question, varied.names, list(dict.fromkeys(asked)), aim.target, ends, varied.typed)


def _place(trials: Trials, varied: _Values, aim: _Aim) -> Place | None:
    if aim.objective is not None:
        optimum = Optimum(trials, aim.is_minimum)
        return optimum.between() if varied.is_range else optimum.along(varied.values)
    crossing = Crossing(trials)
    found = crossing.between() if varied.is_range else crossing.along(varied.values)
    if found is None:
        return None
    return Place(found, crossing.error(found) if varied.is_range and not crossing.is_rough else 0.0)


def _closest_miss(trials: Trials, where: Location) -> tuple[Decimal, str]:
    """Why there is no answer. It is an error unless the target is to blame."""
    if trials.met() or not trials.valid():
        absent = trials.measures[0 if trials.met() else -1].name
        among = "that meets the target" if trials.met() and trials.target else "in the range"
        if absent in trials.out_of_range:
            raise Unsolvable(f"{absent} cannot be given anywhere {among}: {trials.out_of_range[absent]}", where)
        raise trials.invalid or Unsolvable(f"{absent} does not exist anywhere {among}", where)
    crossing = Crossing(trials)
    best = crossing.closest(trials.valid())
    figure = quoted(trials.figure(best, crossing.measure), 0)
    reached = f"{crossing.measure.name} = {figure} at {trials.label} = {trials.spelled(best, PLACE_DIGITS)}"
    wanted = f"{trials.target}{trials.question.scope.circumstance(0)}"
    return best, "; ".join([f"not met: no value in the range gives {wanted}; the best is {reached}", *trials.remarks])


def _seek(question: Question, vary: str, aim: _Aim) -> Table:
    varied = _values(question, vary)
    trials = _trials(question, varied, aim)
    place = _place(trials, varied, aim)
    trials.remarks += [f"values were passed over where {why}" for why in dict.fromkeys(trials.out_of_range.values())]
    shown, unmet = _closest_miss(trials, varied.where) if place is None else (place.value, "")
    figures = [trials.figure(shown, measure) for measure in trials.measures]
    value = np.array([np.nan if place is None else float(place.value)])
    notes = trials.notes + trials.remarks
    if place is None:
        figures = [Column(figure.name, value, figure.unit) for figure in figures]
    else:
        notes += [note for figure in figures for note in column_doubts(figure)]
    error = np.array([place.error]) if place and place.error else None
    taken = {figure.name for figure in figures}
    time = Column("t", value, question.model.clock_unit, error=error, typed=varied.typed)
    columns = [
        replace(time, name=f"set:{name}" if name in taken else name, unit="", time_unit=question.model.unit_of(name))
        for name in varied.names
    ] or [time]
    if trials.invalid:
        notes.append(f"some values were passed over: {trials.invalid.message}")
    return Table([*columns, *figures], notes=notes, accuracy=trials.accuracy, unmet=unmet)


def seek(
    question: Question, vary: str, target: str | None = None, minimize: str | None = None, maximize: str | None = None
) -> Table:
    if minimize is not None and maximize is not None:
        raise ReliaError("--minimize and --maximize exclude each other", remedy="Bound one measure with --target.")
    objective = maximize if minimize is None else minimize
    if objective is None and target is None:
        remedy = "Give --target, such as 'availability>=0.999', or a measure to --minimize or --maximize."
        raise ReliaError("nothing to seek", remedy=remedy)
    aim = _Aim(
        target=None if target is None else Target.parse("--target", target),
        objective=None if objective is None else text.normalise(objective).strip(),
        is_minimum=minimize is not None,
    )
    table = question.each(partial(_seek, vary=vary, aim=aim))
    if table.unmet and len(table) == 1:
        raise Unmet(table.unmet)
    return table
