"""Read rates, times and time distributions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from reliacli.errors import ReliaError, suggest
from reliacli.model import syntax, units
from reliacli.model.definition import Law, Parameter
from reliacli.model.document import Entry
from reliacli.model.expression import Expression, Node
from reliacli.model.scope import NON_NEGATIVE, POSITIVE, RATE, REAL, STAGES, Domain, Scope
from reliacli.stats.distributions import FAMILIES, Distribution

DOMAINS: dict[str, Domain] = {"mu": REAL, "min": NON_NEGATIVE, "stages": STAGES, "rate": RATE}
TIMES = {"scale", "mean", "sd", "min", "max", "time"}


@dataclass(frozen=True)
class Quantities:
    """Reads expressions over a model's parameters."""

    parameters: Mapping[str, Parameter]

    def plain(self, entry: Entry, what: str) -> Expression:
        return syntax.read(entry, what, self.parameters)

    def rate(self, entry: Entry, what: str) -> Expression:
        return self.as_rate(self.plain(entry, what))

    def as_rate(self, expression: Expression) -> Expression:
        if self.power_of_time(expression.tree) == 1:
            remedy = f"For a mean time, write 1/({expression.text})."
            raise ReliaError(f"{expression.what} is a time, not a rate", expression.where, remedy)
        return expression

    def as_time(self, expression: Expression) -> Expression:
        if self.power_of_time(expression.tree) == -1:
            remedy = f"For the matching mean time, write 1/({expression.text})."
            raise ReliaError(f"{expression.what} is a rate, not a time", expression.where, remedy)
        return expression

    def power_of_time(self, node: Node) -> int:
        """1 for `20 h`, -1 for `0.05/yr`, and 0 for anything less plain: a bare number may have any unit."""
        for _ in self.parameters:
            if node.op != "name" or node.value not in self.parameters:
                break
            node = self.parameters[node.value].value.tree
        if node.op == "/" and node.args[0].op == "number":
            return -self._literal_power(node.args[1])
        return self._literal_power(node) if node.op != "name" else 0

    def _literal_power(self, node: Node) -> int:
        if node.op == "*" and len(node.args) == 2 and node.args[0].op == "number":
            node = node.args[1]
        if node.op == "unit" or (node.op == "name" and node.value not in self.parameters):
            unit = units.SPELLINGS.get(node.value)
            return -1 if unit == "FIT" else int(unit is not None)
        return 0

    def timing(self, entry: Entry, what: str) -> Expression | Law:
        """A distribution; an exponential one is just its rate."""
        law = read_law(entry, what, self.parameters)
        for name in TIMES.intersection(law.parameters):
            self.as_time(law.parameters[name])
        return self.as_rate(law.parameters["rate"]) if law.family == "exponential" else law


def read_law(entry: Entry, what: str, declared: Collection[str]) -> Law:
    if not isinstance(entry.value, dict) or len(entry.value) != 1:
        remedy = "For example: {weibull: {shape: 2, scale: 1000}}."
        raise ReliaError(f"{what} must be one distribution", entry.where, remedy)
    ((family, body),) = entry.value.items()
    if family not in FAMILIES:
        raise ReliaError(f"unknown distribution '{family}'", body.key, suggest(family, FAMILIES, "distributions"))
    names = FAMILIES[family].parameter_names()
    fields = body.fields(f"the {family} distribution", names, names)
    parameters = {name: syntax.read(fields[name], f"the {name} of {what}", declared) for name in names}
    return Law(family, parameters, body.key)


def distribution(law: Law, scope: Scope) -> Distribution:
    """A law with numbers for its parameters."""
    values = {name: scope.number(value, DOMAINS.get(name, POSITIVE)) for name, value in law.parameters.items()}
    if law.family == "uniform" and values["max"] <= values["min"]:
        remedy = "For a fixed time, use deterministic."
        raise ReliaError("the max of a uniform distribution must exceed its min", law.parameters["max"].where, remedy)
    return FAMILIES[law.family](**values)
