"""Put the rates of a table of transitions into the model's unit of time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from reliacli.errors import ReliaError
from reliacli.model.definition import Estimate, Parameter
from reliacli.model.dimensions.powers import (
    AGREEING,
    Power,
    amounts,
    is_count,
    literal,
    power_of_key,
    power_of_unit,
    written_power,
)
from reliacli.model.expressions import syntax, time_units
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import Node, in_dependency_order
from reliacli.model.tabular.heading_units import PLAIN, Unit
from reliacli.model.tabular.transitions import Row


def _names(tree: Node) -> set[str]:
    return {node.value for node in tree.walk() if node.op == "name"}


class _WrittenUnits:
    """What the units that are written in an expression, and in the parameters that it rests on, make of it."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.powers: dict[str, int | None] = {}
        self.plain: set[str] = set()  # the parameters that rest on no unit
        definitions = {label: parameter.value for label, parameter in parameters.items()}
        for label, value in in_dependency_order(definitions, "parameters").items():
            fit = parameters[label].uncertainty
            if isinstance(fit, Estimate):
                self.powers[label] = power_of_key(fit.take)
                continue
            self.powers[label] = self.power(value.tree)
            if not self.has_unit(value.tree):
                self.plain.add(label)

    def has_unit(self, tree: Node) -> bool:
        named = _names(tree) - self.plain
        is_written = any(node.op == "unit" for node in tree.walk())
        return is_written or any(label in self.powers or label in time_units.SPELLINGS for label in named)

    def _leaf_power(self, leaf: Node) -> int | None:
        if leaf.op == "name" and leaf.value in self.powers:
            return self.powers[leaf.value]
        if leaf.op in ("name", "unit"):
            return power_of_unit(leaf.value)
        return Power.TIME if leaf.op == "time" else Power.NUMBER

    def power(self, tree: Node) -> int | None:
        return written_power(tree, self._leaf_power)

    def mixes_rates(self, tree: Node) -> bool:
        """As in 1/yr + 2, where the 2 may be in the table's unit or in the model's. A 0 is the same in both."""
        if not tree.args or is_count(tree):
            return False
        terms = [term for term in amounts(tree) if literal(term) != 0]
        must_agree = OPERATORS[tree.op].dimension in AGREEING
        if must_agree and {Power.RATE, Power.NUMBER} <= set(map(self.power, terms)):
            return True
        return any(map(self.mixes_rates, terms))


@dataclass
class Rates:
    parameters: Mapping[str, Parameter]
    time_unit: str
    discrete: bool
    warnings: list[str]
    _first_unit: Unit | None = field(default=None, init=False)  # of those with a base

    @cached_property
    def _units(self) -> _WrittenUnits:
        return _WrittenUnits(self.parameters)

    def _converts(self, unit: Unit) -> bool:
        return unit.is_time and not self.discrete

    def _check_alike(self, row: Row) -> None:
        """A step of the model may stand for a kilometre, but not for an hour as well."""
        first = self._first_unit = self._first_unit or row.unit
        if first.base != row.unit.base and not (self._converts(first) and self._converts(row.unit)):
            message = f"the rates are per {first.base} and per {row.unit.base}, which do not convert"
            raise ReliaError(message, row.where, "Give them all in one unit.")

    def _usable(self, row: Row) -> Unit:
        """The row's unit, less a base that is the model's own or that cannot be converted."""
        unit = row.unit
        if unit.base:
            self._check_alike(row)
        if unit.base and unit.base != self.time_unit:
            if self._converts(unit):
                return unit
            step = "step" if self.discrete else self.time_unit
            note = f"{row.where.source.name}: the rates are per {unit.base}, so each '{step}' of this model means that"
            if note not in self.warnings:
                self.warnings.append(note)
        return PLAIN._replace(factor=unit.factor)

    def written(self, row: Row) -> str:
        """The rate as a model file would have it."""
        unit = self._usable(row)
        if unit == PLAIN:
            return row.rate
        tree = syntax.parse(row.rate, row.where, "the rate").check_names(self.parameters).tree
        if self._units.mixes_rates(tree):
            message = f"the table's rates are in {row.unit}, but only some terms of this one have a unit"
            raise ReliaError(message, row.where, "Give each term its unit, as in 2/yr + 500 FIT.")
        if self._units.has_unit(tree) and (self._units.power(tree) != Power.NUMBER or self.discrete):
            return row.rate
        if bare := sorted(_names(tree) & self._units.plain):
            message = f"the table's rates are in {row.unit}, but the parameter {bare[0]} has no unit"
            remedy = "Give the parameter its unit, as in 2/yr or 500 FIT, or take the unit out of the table."
            raise ReliaError(message, row.where, remedy)
        scaled = f"({row.rate})" if unit.factor == 1 else f"({row.rate})*{unit.factor}"
        return f"{scaled}/(1 {unit.base})" if unit.base else scaled
