"""The decision diagrams of a system, kept while a sweep changes only its rates."""

from __future__ import annotations

import threading
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property

import numpy as np

from reliacli.analysis.units import Chances, Unit
from reliacli.errors import ReliaError
from reliacli.model.counts import unit_counts
from reliacli.model.definition import ComponentSystem
from reliacli.model.expression import names_behind
from reliacli.model.scope import Array, Scope
from reliacli.structure.cuts import Family
from reliacli.structure.diagram import Diagram
from reliacli.structure.logic import Logic, Truth

_last = threading.local()  # relibmss objects must stay in the thread that made them


class Condition:
    """A truth about the units, and its diagram."""

    def __init__(self, logic: Logic, truth: Truth) -> None:
        self.logic, self.truth = logic, truth

    @cached_property
    def diagram(self) -> Diagram:
        return self.logic.diagram(self.truth)

    @cached_property
    def cut_sets(self) -> Family | None:
        return Family.minimal(self.logic, self.truth)

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no failure ever makes it false."""
        return self.truth.minpath() is not None


class Structure:
    def __init__(self, system: ComponentSystem, counts: dict[str, int], scope: Scope) -> None:
        self.system, self.logic = system, Logic.in_best_order(system, counts, scope)
        self.known: dict[str, Condition] = {}

    def _condition(self, key: str, make: Callable[[], Truth]) -> Condition:
        if key not in self.known:
            self.known[key] = Condition(self.logic, make())
        return self.known[key]

    @property
    def down(self) -> Condition:
        return self._condition("down", lambda: self.logic.down)

    @property
    def failed(self) -> Condition:
        asked = self.system.conditions
        return (
            self.down
            if asked.failed is asked.down
            else self._condition("failed", lambda: self.logic.condition(asked.failed))
        )

    @property
    def down_or_failed(self) -> Condition:
        return (
            self.down
            if self.failed is self.down
            else self._condition("either", lambda: self.down.truth | self.failed.truth)
        )

    def group(self, name: str) -> Condition:
        return self._condition(f"p:{name}", lambda: self.logic.condition(self.system.conditions.groups[name]))

    def reward(self, name: str) -> list[tuple[Decimal, Condition]]:
        expression = self.system.conditions.rewards[name]
        amount = self.logic.amount(expression)
        if not amount.is_finite:
            raise ReliaError(f"{expression.what} is not a finite number in some states", expression.where)
        terms = ((amount.constant, self.logic.true), *amount.terms)
        return [(weight, Condition(self.logic, truth)) for weight, truth in terms if weight]

    def chances(self, units: dict[str, Unit], times: Array, batch: int, rough: bool = False) -> Chances:
        """Those of every unit, (units, batch times times)."""
        each = {name: unit.at(times, rough) for name, unit in units.items()}
        shape = (self.logic.units, batch, len(times))
        fields = (self.logic.per_unit({name: x[index] for name, x in each.items()}) for index in range(4))
        return Chances(*(np.broadcast_to(field, shape).reshape(shape[0], batch * len(times)) for field in fields))


def structure_of(system: ComponentSystem, scope: Scope) -> Structure:
    counts = unit_counts(system, scope)
    read = sorted(names_behind(system.conditions, system.blocks) & scope.values.keys())
    key = counts, [np.ravel(scope.values[name])[0] for name in read]
    if getattr(_last, "system", None) is not system or _last.key != key:
        _last.system, _last.key, _last.structure = system, key, Structure(system, counts, scope)
    return _last.structure
