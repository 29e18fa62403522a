"""The structure of a system of components unit by unit, for formulas in the chances of single units."""

from __future__ import annotations

from reliacli import limits
from reliacli.engines.quantity import StateSet
from reliacli.model.component_systems import ComponentSystem, failed_units
from reliacli.model.counts import unit_counts
from reliacli.model.expressions.exact import ONE, ZERO
from reliacli.model.expressions.scope import Scope
from reliacli.model.islands import blocks_for
from reliacli.structure import conditions
from reliacli.structure.decomposition import Condition
from reliacli.structure.logic import Formulation, Reading


class Structure:
    def __init__(self, system: ComponentSystem, scope: Scope) -> None:
        self.system = system
        self.scope = scope
        self.counts = unit_counts(system, scope)
        limits.enforce(sum(self.counts.values()), limits.LISTED_UNITS, "units to take one by one")

    def condition(self, states: StateSet) -> Condition:
        """Its parts are units: a component, and a number there from 0."""
        expression = states.expression(self.system.conditions)
        readings = {}
        for name, count in self.counts.items():
            readings[name] = [Reading((name, index), (ONE, ZERO)) for index in range(count)]
            readings[failed_units(name)] = [Reading((name, index), (ZERO, ONE)) for index in range(count)]
        formulation = Formulation(expression, blocks_for(self.system, [expression]), readings, self.scope)
        return conditions.condition(formulation, self.system.link_order)
