"""Conditions such as availability>=0.999, for --require and seek."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import within_error
from reliacli.analysis.measures import MEASURES, standard_name
from reliacli.arrays import Array
from reliacli.errors import Location, ReliaError
from reliacli.model import grid, text
from reliacli.model.dimensions.powers import Power, power_of_unit, written_power
from reliacli.model.expressions import syntax, time_units
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import COMPARISONS
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Node, in_dependency_order
from reliacli.table import Column, Table, with_unit

CONDITION = re.compile(r"(.+?)(<=|>=|==|≤|≥|<|>)([^<>=]*)")
KINDS: dict[int, str] = {Power.NUMBER: "a plain number", Power.TIME: "a time", Power.RATE: "a rate"}
BOUND_TIE = 1e-13  # a figure this close to its bound equals it: 0.9 * 0.9 meets >= 0.81
QUOTED_DIGITS = 11  # of a figure in a message: enough to show how narrowly it misses
QUOTED_AS_GAP = 1e-9  # nearer than this to 1, those digits would be all nines


def _time_unit(word: str) -> str | None:
    unit = time_units.SPELLINGS.get(word)
    return unit if unit in time_units.SECONDS else None


def _power_of(column: Column) -> Power | None:
    """Of time. None where the unit does not tell, as for a reward or a parameter."""
    if not column.unit:
        return Power.NUMBER if column.name in MEASURES and not MEASURES[column.name].unit else None
    if _time_unit(column.unit):
        return Power.TIME
    return Power.RATE if _time_unit(column.unit.removeprefix("1/")) else None


def _typed_power(tree: Node, scope: Scope) -> int | None:
    """Of time, by the units that are typed in a bound. None without any."""

    def leaf_power(leaf: Node) -> int:
        is_unit = leaf.op == "unit" or (leaf.op == "name" and leaf.value not in scope.values)
        return power_of_unit(leaf.value) if is_unit else Power.NUMBER

    return written_power(tree, leaf_power) if any(map(leaf_power, tree.walk())) else None


class Target(NamedTuple):
    name: str
    op: str
    written: str
    where: Location

    @classmethod
    def parse(cls, option: str, written: str) -> Target:
        where = text.option(option, written)
        if not (match := CONDITION.fullmatch(where.source.text)):
            remedy = f"For example: {option} 'availability>=0.999'. The quotes keep > from the shell."
            raise ReliaError("expected a measure, a comparison and a bound", where, remedy)
        return cls(match[1].strip(), syntax.SYMBOLS.get(match[2], match[2]), match[3], where.within(*match.span(3)))

    def __str__(self) -> str:
        return f"{self.name} {self.op} {self.written.strip()}"

    def bound(self, column: Column, scope: Scope) -> Decimal:
        """In the column's unit, which need not be the model's: a downtime is in hours, whatever that is."""
        amount, _, per = (part.strip() for part in column.unit.partition("/"))
        amount_unit, period = _time_unit(amount), _time_unit(per)
        written = self.written.rstrip()
        if amount not in ("", "1") and not amount_unit:  # a label such as MW, which may be repeated
            written = re.sub(rf"(?<=[\d.])\s*{re.escape(amount)}(?=\s*/|$)", "", written)
        in_unit = replace(scope, time_unit=amount_unit or period or column.time_unit or scope.time_unit)
        bound = grid.value(written, self.where, in_unit, "the bound")
        if in_unit.time_unit != scope.time_unit:
            self._require_plain_parameters(written, bound, in_unit)
        if bound.is_infinite():
            return bound
        expression = syntax.parse(written, self.where, "the bound")
        power = _typed_power(expression.tree, scope)
        if amount_unit and period and power in (Power.NUMBER, Power.RATE):  # it is per some time, as 20 h/mo is
            return EXACT.multiply(bound, time_units.size(period, amount_unit))
        if power and scope.values.keys().isdisjoint(expression.names()):
            self._require_same_kind(column, power)
        return bound

    def _require_same_kind(self, column: Column, power: int) -> None:
        wanted = _power_of(column)
        if wanted is not None and power != wanted and power in KINDS:
            message = f"{self.name} is {KINDS[wanted]}, but the bound is {KINDS[power]}"
            raise ReliaError(message, self.where, "Change its unit, or bound another measure.")

    def _require_plain_parameters(self, written: str, bound: Decimal, in_unit: Scope) -> None:
        """A parameter that is written with a unit is held in the model's, and would be taken to be in the column's."""
        fixed = {name: value for name, value in in_unit.definitions.items() if name not in in_unit.timed}
        reread = in_unit.extended({}, in_dependency_order(fixed, "parameters"))
        if not math.isclose(grid.value(written, self.where, reread, "the bound"), bound, rel_tol=BOUND_TIE):
            message = f"{self.name} is in {in_unit.time_unit}, but the bound reads a parameter in another unit of time"
            raise ReliaError(message, self.where, "Write the bound out with its unit, such as 12 h.")

    def compared(self, column: Column, scope: Scope) -> tuple[Array, float]:
        """The values and the bound; near 1 each less 1, as the digits are in the complement."""
        bound = self.bound(column, scope)
        if column.complement is not None and float(bound) > 0.5:
            return -np.asarray(column.complement), -float(EXACT.subtract(1, bound))
        return np.asarray(column.values, float), float(bound)

    def excess(self, column: Column, scope: Scope) -> Array:
        """By how much each value is above the bound, relative to their sizes: from -1 to 1."""
        values, level = self.compared(column, scope)
        with np.errstate(all="ignore"):
            excess = np.where(
                np.isinf(values) | np.isinf(level),
                np.sign(values - level),
                (values - level) / (np.abs(values) + abs(level)),
            )
        return np.where(values == level, 0.0, excess)

    def is_met(self, excess: Array) -> Array:
        return COMPARISONS[self.op](np.where(np.abs(excess) < BOUND_TIE, 0.0, excess), 0)


def _setting(key: Column, row: int) -> str:
    if key.typed is None:
        return f"{key.name} = {key.values[row]}".removesuffix(".0")
    return f"{key.name} = {with_unit(f'{key.values[row] / key.typed.size:.12g}', key.typed.name)}"


def quoted(column: Column, row: int) -> str:
    """A figure in a message, without the digits that its error leaves in doubt."""
    value = float(column.values[row])
    gap = 1.0 if column.complement is None else float(column.complement[row])
    error = 0.0 if column.error is None else float(column.error[row])
    if error < abs(gap) < QUOTED_AS_GAP:
        return f"1 {'-' if gap > 0 else '+'} {within_error(abs(gap), error):.6g}"
    return f"{within_error(value, error):.{QUOTED_DIGITS}g}"


def _miss(table: Table, target: Target, column: Column, rows: Array) -> str:
    row = int(rows[0])
    is_constant = column.role == "constant"
    keys = table.having("setting") if is_constant else table.having("setting", "axis", "label")
    place = f" at {', '.join(_setting(key, row) for key in keys)}" if keys else ""
    others = f" (and in {len(rows) - 1} more rows)" if len(rows) > 1 and not is_constant else ""
    found = "has no value" if np.isnan(float(column.values[row])) else f"is {quoted(column, row)}"
    return f"not met: {target}; it {found}{place}{others}"


def _is_too_close(target: Target, column: Column, scope: Scope) -> bool:
    if column.error is None:
        return False
    values, level = target.compared(column, scope)
    return bool((np.abs(values - level) < column.error).any())


def require(table: Table, targets: list[Target], scope: Scope) -> str:
    """What is not met, a line for each target; empty if all are."""
    lines = []
    for target in targets:
        column = table.column(target.name if target.name in table.names else standard_name(target.name))
        if column.role in ("label", "heading", "remark"):
            raise ReliaError(f"'{target.name}' is text, and cannot be compared", target.where)
        missed = np.flatnonzero(~target.is_met(target.excess(column, scope)))
        if _is_too_close(target, column, scope):
            table.notes.append(f"{target.name} is within its numerical error of the bound in {target}")
        if len(missed):
            lines.append(_miss(table, target, column, missed))
    return "\n".join(lines)
