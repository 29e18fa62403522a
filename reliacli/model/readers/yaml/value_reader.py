"""Read the values of a model file: expressions, rates, times and distributions."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from reliacli.errors import ReliaError, suggest
from reliacli.model.component_systems import SubModel
from reliacli.model.definition import DistributionSpec
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.dimensions.powers import TIME_KEYS
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import Expression
from reliacli.model.readers.yaml.document import Entry
from reliacli.model.spellings import meanings, own_parameters
from reliacli.stats.distributions import FAMILIES


def read_expression(entry: Entry, what: str, declared: Collection[str]) -> Expression:
    """All of its names must be declared."""
    return syntax.parse(entry.text(what), entry.where, what).check_names(declared)


def _as_written(entry: Entry, what: str, declared: Collection[str]) -> DistributionSpec:
    """With the parameters that are given, which may not be the family's own."""
    if not isinstance(entry.value, dict) or len(entry.value) != 1:
        remedy = "For example: {weibull: {shape: 2, scale: 1000}}."
        raise ReliaError(f"{what} must be one distribution", entry.where, remedy)
    ((family, body),) = entry.value.items()
    if family not in FAMILIES:
        raise ReliaError(f"unknown distribution '{family}'", body.key, suggest(family, FAMILIES, "distributions"))
    fields = body.mapping(f"the {family} distribution")
    names = meanings(family, {key: value.key for key, value in fields.items()}, body.where)
    parameters = {name: read_expression(fields[key], f"the {key} of {what}", declared) for key, name in names.items()}
    return DistributionSpec(family, parameters, body.key)


def _in_own_parameters(written: DistributionSpec, what: str) -> DistributionSpec:
    return replace(written, parameters=own_parameters(written.family, written.parameters, what))


def read_distribution(entry: Entry, what: str, declared: Collection[str]) -> DistributionSpec:
    return _in_own_parameters(_as_written(entry, what, declared), what)


@dataclass(frozen=True)
class ValueReader(UnitCheck):
    """Reads expressions over a model's parameters, and checks their units as it goes."""

    submodels: dict[str, SubModel] = field(default_factory=dict)  # by the components that name them
    time_unit: str = field(kw_only=True)  # the model's own, or that of the model in which it is written

    def plain(self, entry: Entry, what: str) -> Expression:
        return read_expression(entry, what, self.parameters)

    def rate(self, entry: Entry, what: str) -> Expression:
        return self.as_rate(self.plain(entry, what))

    def time(self, entry: Entry, what: str) -> Expression:
        return self.as_time(self.plain(entry, what))

    def distribution(self, entry: Entry, what: str) -> DistributionSpec:
        written = _as_written(entry, what, self.parameters)
        for key, value in written.parameters.items():
            if key == "rate":
                self.as_rate(value)
            elif key in TIME_KEYS:
                self.as_time(value)
        return _in_own_parameters(written, what)

    def timing(self, entry: Entry, what: str) -> Expression | DistributionSpec:
        """A distribution; an exponential one is just its rate."""
        distribution = self.distribution(entry, what)
        return distribution.parameters["rate"] if distribution.family == "exponential" else distribution
