"""Which parameters are rates, times or plain numbers, by dimensional analysis of their use.

Each use is an equation in the parameters' powers of time: a rate has -1, the terms of a sum have the same,
and those of a product add up. A bare number may carry any unit, so an equation with one is believed last.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from reliacli.model import roles
from reliacli.model.definition import Estimate, Model, Parameter
from reliacli.model.dimensions.powers import (
    AGREEING,
    Power,
    amounts,
    literal,
    power_of_key,
    power_of_unit,
    written_power,
)
from reliacli.model.expressions.operators import OPERATORS, Dimension
from reliacli.model.expressions.tree import Node, name, names_behind
from reliacli.model.timeline import STEPPED

KEEP_POWER = (*AGREEING, Dimension.ROUNDED)  # the operators whose result has the power of their operands
OPAQUE = ":opaque"  # stands for a factor whose power cannot be told; no parameter has this name
CLOCK = ":time"  # likewise, for t


class Dimensions(NamedTuple):
    powers: dict[str, Fraction]  # of the parameters whose use settles them
    conflicting: set[str]  # used in ways that contradict each other
    doubtful: set[str]  # not settled, but with some sign of being a time
    guessed: set[str]  # settled only beside a bare number, which may itself be what carries the unit


class Product(NamedTuple):
    """Names with their exponents, and whether a bare number or a unit is a factor too."""

    exponents: dict[str, Fraction]
    scaled: bool = False

    def times(self, other: Product, exponent: Fraction | int = 1) -> Product:
        exponents = dict(self.exponents)
        for key, value in other.exponents.items():
            exponents[key] = exponents.get(key, 0) + exponent * value
        remaining = {key: value for key, value in exponents.items() if value or key == OPAQUE}
        return Product(remaining, self.scaled or other.scaled)


DIMENSIONLESS = Product({})
BARE_NUMBER = Product({}, scaled=True)
UNTOLD = Product({OPAQUE: Fraction(1)})


def _leaf_power(leaf: Node) -> int:
    """In an expression of numbers, units and steps."""
    return power_of_unit(leaf.value) if leaf.op in ("name", "unit") else Power.NUMBER


def _reads_bare_time(node: Node) -> bool:
    return node.op == "time" or (node.op not in STEPPED and any(map(_reads_bare_time, node.args)))


def _stated(model: Model, parameter: Parameter) -> int | None:
    """The power that a parameter has by itself: from a unit, a percent sign or a fit."""
    if isinstance(parameter.uncertainty, Estimate):
        return power_of_key(parameter.uncertainty.take)
    value = parameter.value
    if model.parameters.keys() & value.names() or _reads_bare_time(value.tree):
        return None
    if value.tree.op == "number" and value.text.rstrip().endswith("%"):
        return Power.NUMBER
    return written_power(value.tree, _leaf_power) or None


class _Equations:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.unknowns = model.parameters.keys() | roles.blocks(model).keys()
        self.equations: list[tuple[Product, int]] = []
        self.exposures: list[Product] = []  # arguments of exp: usually a rate times a time

    def require(self, node: Node, power: int) -> None:
        product = self.product(node)
        if power != Power.NUMBER or not product.scaled:  # in 8760*lambda as a probability, the number is a time
            self.equations.append((product, power))

    def alike(self, nodes: Sequence[Node]) -> Product:
        products = [self.product(node) for node in nodes]
        named = [product for product in products if product.exponents]
        self.equations += [(named[0].times(other, -1), Power.NUMBER) for other in named[1:]]
        return named[0] if named else BARE_NUMBER

    def is_complement(self, node: Node) -> bool:
        """As in 1 - coverage. In a discrete model that may be what is left of a chance per step."""
        subtracts = node.op == "+" and all(arg.op == "neg" for arg in node.args[1:])
        return subtracts and literal(node.args[0]) == 1 and not self.model.discrete

    def product(self, node: Node) -> Product:
        """The node's power in terms of the unknowns. Adds the equations that its operands must meet."""
        if not node.args:
            return self._leaf(node)
        if node.op in STEPPED:
            return DIMENSIONLESS if node.op == "phase" else BARE_NUMBER
        if self.is_complement(node):
            for arg in node.args[1:]:
                self.require(arg, Power.NUMBER)
            return DIMENSIONLESS
        operator = OPERATORS[node.op]
        for condition in node.args[: operator.conditions]:
            self.product(condition)
        rule = operator.dimension
        if rule in KEEP_POWER:
            return self.alike(amounts(node))
        if rule is Dimension.COMPARED:
            self.alike(amounts(node))
            return DIMENSIONLESS
        factors = [self.product(arg) for arg in amounts(node)]
        if rule is Dimension.PRODUCT:
            return reduce(Product.times, factors)
        if rule is Dimension.QUOTIENT:
            return factors[0].times(factors[1], -1)
        if rule is Dimension.SQUARE_ROOT:
            return DIMENSIONLESS.times(factors[0], Fraction(1, 2))
        if rule is Dimension.POWER:
            return self._raised(factors[0], node.args[1])
        if rule is Dimension.EXPONENTIAL:
            self.exposures.append(factors[0])
            if not factors[0].scaled:
                self.equations.append((factors[0], Power.NUMBER))
        return DIMENSIONLESS

    def _leaf(self, node: Node) -> Product:
        if node.op == "name" and node.value in self.unknowns:
            return Product({node.value: Fraction(1)})
        if node.op == "time":
            return Product({CLOCK: Fraction(1)})
        if node.op == "missing":
            return BARE_NUMBER
        is_unit = node.op != "number" and power_of_unit(node.value) != Power.NUMBER
        may_hide_unit = literal(node) not in (1, None)
        return BARE_NUMBER if is_unit or may_hide_unit else DIMENSIONLESS

    def _raised(self, base: Product, exponent: Node) -> Product:
        if (written := literal(exponent)) is not None:
            return DIMENSIONLESS.times(base, written)
        self.require(exponent, Power.NUMBER)
        return UNTOLD if base.exponents else BARE_NUMBER


def _equations(model: Model) -> _Equations:
    found = _Equations(model)
    uses = [(rate, Power.RATE) for rate in roles.rates(model)]
    uses += [(chance, Power.NUMBER) for chance in roles.probabilities(model)]
    uses += [(time, Power.TIME) for time in (*roles.event_times(model), *roles.phase_lengths(model))]
    for distribution in roles.distributions(model):
        for key, value in distribution.parameters.items():
            if key == "mu" and value.tree.op == "log":
                median = value.derive(value.tree.args[0])
                uses.append((median, Power.TIME))
            else:
                uses.append((value, power_of_key(key)))
    for expression, power in uses:
        found.require(expression.tree, power)
    definitions = model.definitions() | roles.blocks(model)
    read = names_behind([use for use, _ in uses], definitions)
    for key in (read | model.parameters.keys()) & definitions.keys():
        found.alike([name(key), definitions[key].tree])
    return found


def _proposal(product: Product, power: int, known: dict[str, Fraction]) -> dict[str, Fraction]:
    """For each name that is not known, its power if all other such names are plain numbers."""
    rest = power - sum(known.get(key, 0) * exponent for key, exponent in product.exponents.items())
    return {key: Fraction(rest) / (exponent or 1) for key, exponent in product.exponents.items() if key not in known}


def _proposals(equations: list[tuple[Product, int]], known: dict[str, Fraction]) -> dict[str, set[Fraction]]:
    """From the equations that have one unknown left."""
    found = defaultdict(set)
    for product, power in equations:
        if len(proposal := _proposal(product, power, known)) == 1 and OPAQUE not in proposal:
            key, value = proposal.popitem()
            found[key].add(value)
    return found


def _unanimous(proposals: dict[str, set[Fraction]], conflicting: set[str]) -> dict[str, Fraction]:
    """The powers on which all equations agree. Adds the other names to `conflicting`."""
    conflicting |= {key for key, values in proposals.items() if len(values) > 1}
    return {key: min(values) for key, values in proposals.items() if key not in conflicting}


def infer(model: Model) -> Dimensions:
    found = _equations(model)
    stated = {key: _stated(model, parameter) for key, parameter in model.parameters.items()}
    powers = {key: Fraction(power) for key, power in stated.items() if power is not None}
    powers[CLOCK] = Fraction(Power.TIME)
    firm = [(product, power) for product, power in found.equations if not product.scaled]
    conflicting: set[str] = set()
    guessed: set[str] = set()
    while True:
        proposed = _proposals(found.equations, powers)
        conflicting |= {key for key, values in proposed.items() if {Power.RATE, Power.TIME} <= values}
        firmly = _unanimous(_proposals(firm, powers), conflicting)
        settled = firmly or _unanimous(proposed, conflicting)
        if not settled:
            break
        powers |= settled
        if guessed or not firmly:  # once the firm equations are spent, all else rests on a guess
            guessed |= settled.keys()
    doubtful: set[str] = set()
    for product, power in [*found.equations, *((exposure, Power.RATE) for exposure in found.exposures)]:
        doubtful |= {key for key, value in _proposal(product, power, powers).items() if value > 0}
    del powers[CLOCK]
    return Dimensions(powers, conflicting, doubtful, guessed)
