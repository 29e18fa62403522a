"""Closed forms for independent components: the reliability polynomial, with each unit's formula put in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy

from reliacli import limits
from reliacli.engines.algebra.symbols import NUMBERS_REMEDY, Algebra, Symbols, tidy
from reliacli.engines.algebra.terms import T, Term, Terms
from reliacli.engines.engine_table import Form
from reliacli.engines.islands.engine import IslandEngine
from reliacli.engines.plan import plan
from reliacli.engines.protocol import Fact, Problem
from reliacli.engines.quantity import UP, Kind, Probability, Quantity
from reliacli.engines.structures import Structure
from reliacli.errors import Unsolvable, Unsuited
from reliacli.model.component_systems import Component
from reliacli.model.counts import unit_counts
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions.inequalities import with_values

AVAILABILITY = Quantity(Kind.AT, Probability(UP))


def _availability(part: Component, terms: Terms, over_time: bool) -> Term:
    """Of one unit."""
    if part.unreliability is not None:
        return sympy.expand(1 - terms.of(part.unreliability))
    if isinstance(part.life, DistributionSpec) and part.life.family == "weibull" and part.repair is None:
        shape, scale = (terms.of(part.life.parameters[name]) for name in ("shape", "scale"))
        return sympy.exp(-((T / scale) ** shape)) if over_time else sympy.S.Zero
    if isinstance(part.life, DistributionSpec) or isinstance(part.repair, DistributionSpec):
        message = f"the times of {part.name} have no closed form here"
        raise Unsolvable(message, part.where, NUMBERS_REMEDY)
    failure, repair = (terms.of(rate) if rate is not None else sympy.S.Zero for rate in (part.life, part.repair))
    if failure == 0:
        return sympy.S.One
    decay = sympy.exp(-(failure + repair) * T) if over_time else 0
    return (repair + failure * decay) / (failure + repair)


class DiagramAlgebra:
    def __init__(self, problem: Problem) -> None:
        self.numeric = IslandEngine(problem)
        self.problem = problem
        self.scope = problem.scope
        system = problem.system.of_components()
        assert system is not None  # its row in the planner takes no other
        self.system = system

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        if any(each.is_whole_life or not isinstance(each.subject, Probability) for each in quantities):
            return Unsuited()
        if self.system.dependence:
            return Unsuited()
        if not quantities[0].of_life:
            return None
        if self.system.submodels:
            return Unsuited()
        plain = not self._has_repairs() and self.numeric.lives.needs_no_chain(self.system.conditions.failed)
        return None if plain else Unsuited()

    def _has_repairs(self) -> bool:
        return any(part.repair is not None for part in self.system.components.values())

    def method(self, of_life: bool) -> str:
        return "reliability polynomial"

    def facts(self, of_life: bool) -> Iterator[Fact]:
        return self.numeric.facts(of_life)

    def solve(self, quantities: Sequence[Quantity]) -> DiagramAlgebra:
        units = sum(unit_counts(self.system, self.scope).values())
        limits.enforce(units, limits.LISTED_UNITS, "units for a formula", remedy=NUMBERS_REMEDY)
        return self

    @cached_property
    def _submodels(self) -> dict[str, Algebra]:
        """For each component that has a model, the algebra of one unit."""
        found = {}
        for name, part in self.system.components.items():
            if part.model:
                (step,) = plan(replace(self.problem, system=part.model.system), [AVAILABILITY], Form.FORMULA)
                found[name] = step.solve()
        return found

    def settled(self, quantity: Quantity, symbols: Symbols) -> Term:
        inside = symbols._replace(own={})
        known = {name: algebra.settled(AVAILABILITY, inside) for name, algebra in self._submodels.items()}
        return self._polynomial(quantity, symbols, known, over_time=False)

    def curves(self, quantity: Quantity, symbols: Symbols) -> Iterator[tuple[Term, bool]]:
        """Each attempt takes the next curve of every sub-model that has one."""
        inside = symbols._replace(own={})
        offers = {name: algebra.curves(AVAILABILITY, inside) for name, algebra in self._submodels.items()}
        chosen = {name: next(offer) for name, offer in offers.items()}
        while True:
            known = {name: term for name, (term, _) in chosen.items()}
            curve = self._polynomial(quantity, symbols, known, over_time=True)
            is_symbolic = all(has_symbols for _, has_symbols in chosen.values())
            yield curve if is_symbolic else with_values(curve, symbols.values), is_symbolic
            further = {name: found for name, offer in offers.items() if (found := next(offer, None))}
            if not further:
                return
            chosen |= further

    def _polynomial(self, quantity: Quantity, symbols: Symbols, submodels: dict[str, Term], over_time: bool) -> Term:
        """`submodels` has the availability of one unit of each component with a model."""
        assert isinstance(quantity.subject, Probability)
        parts = self.system.components
        states = quantity.subject.states
        ring, *chances = sympy.ring([sympy.Dummy() for _ in parts], sympy.ZZ)
        of_component = dict(zip(parts, chances))
        condition = Structure(self.system, self.scope).condition(states)
        diagram = condition.diagram
        units: list[Any] = list(condition.outcomes)
        values = [ring(int(states.negated)), ring(int(not states.negated))]
        for layer in diagram.layers:
            works = of_component[units[layer.part][0]]
            values += [values[high] + works * (values[low] - values[high]) for low, high in layer.children.tolist()]
        known = symbols.own | submodels
        availabilities = [
            known[name] if name in known else _availability(part, symbols.terms, over_time)
            for name, part in parts.items()
        ]
        if submodels:  # multiplied out, their fractions would be unreadable
            factored = sympy.factor(values[diagram.root].as_expr())
            return factored.xreplace(dict(zip(ring.symbols, availabilities)))
        result = values[diagram.root].as_expr(*availabilities)
        if self._has_repairs():
            return result if over_time else tidy(result)
        return sympy.powsimp(sympy.expand(result, power_exp=False), combine="exp")
