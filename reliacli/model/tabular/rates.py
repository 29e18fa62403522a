"""Put the rates of a table of transitions into the model's unit of time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from reliacli.errors import ReliaError
from reliacli.model.definition import Estimate, Parameter
from reliacli.model.dimensions.powers import Power, has_bare_term, power_of_key, power_of_unit, written_power
from reliacli.model.expressions import syntax, time_units
from reliacli.model.expressions.tree import Node, in_dependency_order
from reliacli.model.tabular.heading_units import PLAIN, Unit, differ_in_size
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

    def has_bare_term(self, tree: Node) -> bool:
        return has_bare_term(tree, self._leaf_power)

    def is_rate_but_for_time(self, tree: Node) -> bool:
        """As k*t, where k is a rate and t may be meant as a number. In 2*t/life it is not."""

        def leaf_power(leaf: Node) -> int | None:
            return Power.NUMBER if leaf.op == "time" else self._leaf_power(leaf)

        names_a_time = any(self.powers.get(label) == Power.TIME for label in _names(tree))
        is_rate = written_power(tree, leaf_power) == Power.RATE
        return is_rate and not names_a_time and not has_bare_term(tree, leaf_power)


@dataclass
class Rates:
    parameters: Mapping[str, Parameter]
    time_unit: str
    discrete: bool
    warnings: list[str]
    _bases: set[str] = field(default_factory=set, init=False)  # of the units so far
    _has_warned_of_cell: bool = field(default=False, init=False)

    @cached_property
    def _units(self) -> _WrittenUnits:
        return _WrittenUnits(self.parameters)

    @property
    def _step(self) -> str:
        return "step" if self.discrete else self.time_unit

    def _converts(self, base: str) -> bool:
        return base in time_units.SECONDS and not self.discrete

    def _take_base(self, row: Row) -> None:
        """The model's unit of time may stand for a kilometre, but not for a mile as well."""
        base = row.unit.base
        self._bases.add(base)
        unconverted = sorted(each for each in self._bases if not self._converts(each))
        listed = " and ".join(f"per {each}" for each in sorted(self._bases))
        if differ_in_size(*unconverted):
            raise ReliaError(f"the rates are {listed}, which do not convert", row.where, "Give them all in one unit.")
        name = row.where.source.name
        if base in unconverted and base != self.time_unit:
            self.warnings.append(f"{name}: the rates are per {base}, so each '{self._step}' of this model means that")
        if unconverted and len(self._bases) > 1:
            self.warnings.append(
                f"{row.where}: the rates are {listed}, and are read as if {' and '.join(unconverted)} went by at "
                f"one per {self._step}. If that is not so, the result is wrong: give them all in one unit"
            )

    def _usable(self, row: Row) -> Unit:
        """The row's unit, less a base that is the model's own or that cannot be converted."""
        unit = row.unit
        if unit.base and unit.base not in self._bases:
            self._take_base(row)
        if self._converts(unit.base) and unit.base != self.time_unit:
            return unit
        return PLAIN._replace(factor=unit.factor)

    def _warn_of_bare_part(self, row: Row) -> None:
        if not self._has_warned_of_cell:
            self._has_warned_of_cell = True
            self.warnings.append(
                f"{row.where}: only a part of '{row.rate}' has a unit. The rest, here and in any such cell, is read in "
                f"the model's own unit ({self._step}), not in the table's {row.unit}. Give each term and parameter its "
                "unit, as in 2/yr + 500 FIT or k*t/(1 h)"
            )

    def _has_own_unit(self, row: Row, tree: Node) -> bool:
        """Otherwise the table's applies: a unit in a condition, or one that cancels, leaves a plain number."""
        units = self._units
        if not units.has_unit(tree):
            return False
        is_number = units.power(tree) == Power.NUMBER and not self.discrete
        if is_number and units.plain.isdisjoint(_names(tree)) and not units.is_rate_but_for_time(tree):
            return False
        if is_number or units.has_bare_term(tree):
            self._warn_of_bare_part(row)
        return True

    def written(self, row: Row) -> str:
        """The rate as a model file would have it."""
        unit = self._usable(row)
        if unit == PLAIN:
            return row.rate
        tree = syntax.parse(row.rate, row.where, "the rate").check_names(self.parameters).tree
        if self._has_own_unit(row, tree):
            return row.rate
        if bare := sorted(_names(tree) & self._units.plain):
            message = f"the table's rates are in {row.unit}, but the parameter {bare[0]} has no unit"
            remedy = "Give the parameter its unit, as in 2/yr or 500 FIT, or take the unit out of the table."
            raise ReliaError(message, row.where, remedy)
        scaled = f"({row.rate})" if unit.factor == 1 else f"({row.rate})*{unit.factor}"
        return f"{scaled}/(1 {unit.base})" if unit.base else scaled
