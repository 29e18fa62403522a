"""Grids of times and of parameter values, in exact decimal arithmetic."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import accumulate, repeat
from typing import SupportsFloat

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.errors import Location, ReliaError
from reliacli.model import parameters, text
from reliacli.model.definition import Model
from reliacli.model.dimensions.conversion import Converter
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.dimensions.typed_units import typed_unit
from reliacli.model.expressions import syntax
from reliacli.model.expressions.arithmetic import apply
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.scope import REAL, Domain, Scope, bind
from reliacli.model.expressions.tree import Expression, names_behind
from reliacli.table import TypedUnit

Part = tuple[int, Iterable[Decimal]]  # how many points, known before they are made
INFINITY = Decimal("inf")
GEOMETRIC_DIGITS = 15  # of a point of a logarithmic grid: the most that any double gives back as they were
GRID_FORMS = (
    "A grid is start:stop:step, start:stop:x10 (a factor), start:stop:log7 (7 points), or a list such as 1,2,5."
)
TIED_ACROSS_UNITS = "Vary one of them, and tie the other to it, as in --set b=a."


@dataclass(frozen=True)
class _Converting(Scope):
    """Gives a value in the unit of what it is for. All the `conversions` must agree on it."""

    conversions: tuple[Callable[[Expression], Expression], ...] = ()

    def decimal(self, expression: Expression, domain: Domain = REAL) -> Decimal:
        found = {Scope.decimal(self, convert(expression), domain) for convert in self.conversions}
        if len(found) > 1:
            raise ReliaError("these parameters have different units of time", expression.where, TIED_ACROSS_UNITS)
        return found.pop()


def scope_for(model: Model, names: Sequence[str], scope: Scope) -> Scope:
    """In which to read values for some parameters. That of a sub-model keeps its own unit of time."""
    converter = Converter(model)
    return _Converting(**vars(scope), conversions=tuple(partial(converter.for_parameter, parameter=x) for x in names))


def value(written: str, where: Location, scope: Scope, what: str) -> Decimal:
    if written.strip().lower() in ("inf", "infinity", "∞") and written.strip() not in scope.values:
        return INFINITY
    expression = syntax.parse(written, where, what).check_names(scope.values)
    if swept := names_behind([expression], scope.definitions).intersection(scope.varied):
        raise ReliaError(f"{what} depends on '{min(swept)}', which is itself varied", where, "Use a fixed value.")
    return scope.decimal(expression)


def _geometric(start: Decimal, stop: Decimal, spacing: str, where: Location, scope: Scope) -> Part:
    if start <= 0 or stop <= start:
        raise ReliaError("a logarithmic grid needs 0 < start < stop", where, GRID_FORMS)
    span = EXACT.ln(EXACT.divide(stop, start))
    if spacing.startswith("log"):
        count = float(spacing[3:])
        if count < 2:
            raise ReliaError("a logarithmic grid needs at least 2 points", where, GRID_FORMS)
        factor = EXACT.exp(EXACT.divide(span, Decimal(count - 1)))
    else:
        factor = value(spacing[1:], where, scope, "the factor")
        if factor <= 1:
            raise ReliaError("the factor of a logarithmic grid must be above 1", where, GRID_FORMS)
        count = float(apply("floor", [EXACT.divide(span, EXACT.ln(factor))])) + 1
    limits.enforce(count, limits.GRID_POINTS, "grid points", where)
    exact = accumulate(repeat(factor, int(count) - 1), EXACT.multiply, initial=start)
    return int(count), (Decimal(f"{point:.{GEOMETRIC_DIGITS}g}") for point in exact)


def _range(pieces: list[tuple[str, Location]], where: Location, scope: Scope) -> Part:
    if len(pieces) != 3:
        raise ReliaError("a range needs a start, a stop and a step", where, GRID_FORMS)
    start = value(*pieces[0], scope, "the start")
    stop = value(*pieces[1], scope, "the stop")
    spacing, step_at = pieces[2]
    spacing = spacing.strip()
    if not (start.is_finite() and stop.is_finite()):
        raise ReliaError("a range cannot reach inf", where, "List it after the range: 0:10:1,inf.")
    if re.fullmatch(r"log[0-9]+|[x×][0-9.]+", spacing) and spacing not in scope.values:
        return _geometric(start, stop, spacing, step_at, scope)
    step = value(spacing, step_at, scope, "the step")
    if step == 0 or not step.is_finite():
        raise ReliaError(f"the step is {'zero' if step == 0 else 'infinite'}", step_at, GRID_FORMS)
    steps = apply("floor", [EXACT.divide(EXACT.subtract(stop, start), step)])
    if steps < 0:
        raise ReliaError("the step leads away from the stop", step_at, GRID_FORMS)
    if steps == 0 and start != stop:
        remedy = "Each of start, stop and step carries its own unit: 0:10yr:1yr."
        raise ReliaError("the step is longer than the whole range", step_at, remedy)
    limits.enforce(float(steps) + 1, limits.GRID_POINTS, "grid points", where, "Take a longer step.")
    return int(steps) + 1, (EXACT.fma(step, i, start) for i in range(int(steps) + 1))


def _parts(written: str, where: Location, scope: Scope) -> list[Part]:
    found: list[Part] = []
    for item, place in syntax.split(where, written, ","):
        if re.fullmatch(r"0[0-9]+", item) and found:
            raise ReliaError("a comma in a number", place, "Write decimals with a point; commas separate values.")
        pieces = syntax.split(place, item, ":")
        if len(pieces) == 1:
            found.append((1, [value(item, place, scope, "a value")]))
        else:
            found.append(_range(pieces, place, scope))
    limits.enforce(_length(found), limits.GRID_POINTS, "grid points", where)
    return found


def points(written: str, where: Location, scope: Scope) -> list[Decimal]:
    return [point for _, part in _parts(written, where, scope) for point in part]


def scope_for_times(model: Model, written: str, where: Location, scope: Scope) -> Scope:
    """In which to read some times. None of them may be a rate."""
    for time in parameters.values_in(model, written, where, "--t"):
        UnitCheck(model.parameters).as_time(time)
    return _Converting(**vars(scope), conversions=(Converter(model).for_time,))


def check_times(model: Model, found: Array, where: Location) -> None:
    if (found < 0).any():
        raise ReliaError(f"a negative time ({found.min():g})", where, "Time starts at 0.")
    if model.discrete and (fractional := found[found != np.rint(found)]).size:
        message = f"a fractional time ({fractional[0]:g}) in a discrete model"
        raise ReliaError(message, where, "Time counts whole steps here: 0, 1, 2, ...")


def times(model: Model, written: str, scope: Scope) -> Array:
    where = text.option("--t", written)
    written = where.source.text
    found = np.array(points(written, where, scope_for_times(model, written, where, scope)), float)
    check_times(model, found, where)
    return found + 0.0  # no -0


def _axis(model: Model, names: list[str], written: str, where: Location, scope: Scope) -> dict[str, list[Part]]:
    """The same grid for each of some parameters, in the unit of each."""
    found = {name: _parts(written, where, scope_for(model, [name], scope)) for name in names}
    if len({_length(parts) for parts in found.values()}) > 1:
        raise ReliaError("this grid differs between the parameters' units of time", where, TIED_ACROSS_UNITS)
    return found


def _length(parts: list[Part]) -> int:
    return sum(count for count, _ in parts)


def _assignments(model: Model, written: Sequence[str]) -> list[tuple[list[str], str, Location]]:
    return [parameters.assignment(model, "--sweep", item, "lambda=0:0.4:0.1") for item in written]


def sweep(model: Model, written: Sequence[str]) -> dict[str, Array]:
    """Every combination of the swept values, the first option outermost."""
    parsed = _assignments(model, written)
    swept = [name for names, _, _ in parsed for name in names]
    for name in swept:
        if swept.count(name) > 1:
            raise ReliaError(f"--sweep names '{name}' twice", remedy="List all its values in one --sweep.")
    scope = bind(model, dict.fromkeys(swept, np.ones(1)))
    axes = [_axis(model, *assignment, scope) for assignment in parsed]
    lengths = [_length(next(iter(axis.values()))) for axis in axes]
    limits.enforce(math.prod(lengths), limits.ROWS, "sweep points", remedy="Take longer steps.")
    places = np.meshgrid(*map(np.arange, lengths), indexing="ij")
    return {
        name: np.array([point for _, part in parts for point in part], object)[place.ravel()]
        for axis, place in zip(axes, places)
        for name, parts in axis.items()
    }


def _has_bare_amount(written: str, where: Location) -> bool:
    """Such a number is in the model's own unit."""
    pieces = (piece for piece, _ in parameters.pieces_of(written, where))
    return any(syntax.PLAIN_NUMBER.fullmatch(piece.strip()) and Decimal(piece) for piece in pieces)


def unit_typed(
    model: Model, written: str, where: Location, own_unit: str, values: Iterable[SupportsFloat]
) -> TypedUnit | None:
    """Of a grid or a range whose `values` are held in `own_unit`."""
    if model.discrete or _has_bare_amount(written, where):
        return None
    return typed_unit(model, parameters.values_in(model, written, where, "the value"), own_unit, values)


def unit_of_times(model: Model, written: str, found: Array) -> TypedUnit | None:
    where = text.option("--t", written)
    return unit_typed(model, where.source.text, where, model.time_unit, found)


def units_of_sweep(model: Model, written: Sequence[str], varied: dict[str, Array]) -> dict[str, TypedUnit | None]:
    parsed = _assignments(model, written)
    return {
        name: unit_typed(model, values, where, model.unit_of(name), varied[name])
        for names, values, where in parsed
        for name in names
    }
