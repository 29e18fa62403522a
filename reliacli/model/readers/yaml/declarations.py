"""Read the parameters that a model declares: plain, uncertain, or estimated from a data file."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from pathlib import Path
from typing import TYPE_CHECKING

from reliacli.model.definition import DistributionSpec, Parameter
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import call, in_dependency_order, number
from reliacli.model.readers.yaml import phases
from reliacli.model.readers.yaml.document import Entry, one_of
from reliacli.model.readers.yaml.estimates import estimated
from reliacli.model.readers.yaml.value_reader import read_distribution, read_expression
from reliacli.model.spellings import NORMAL_95TH_PERCENTILE

if TYPE_CHECKING:
    from reliacli.stats.fitting import Fit

UNCERTAIN_KEYS = ("value", "uncertainty", "error_factor")


def _uncertain(name: str, entry: Entry, declared: Collection[str]) -> Parameter:
    suggested = (*UNCERTAIN_KEYS, "data", "profile")  # a misspelling of the last two ends up here
    fields = entry.fields(f"the parameter {name}", suggested, ("value",))
    value = read_expression(fields["value"], f"the parameter {name}", declared)
    key = one_of(fields, UNCERTAIN_KEYS[1:], f"the parameter {name}")
    if key is None:
        return Parameter(value)
    if key == "uncertainty":
        return Parameter(value, read_distribution(fields[key], f"the uncertainty of {name}", declared))
    factor = read_expression(fields[key], f"the logarithm of the error factor of {name}", declared)
    mu = value.derive(call("log", value.tree))
    sigma = factor.derive(call("/", call("log", factor.tree), number(NORMAL_95TH_PERCENTILE)))
    return Parameter(value, DistributionSpec("lognormal", {"mu": mu, "sigma": sigma}, fields[key].key))


def read(
    entries: dict[str, Entry], phase_names: Collection[str], folder: Path, time_unit: str, warnings: list[str]
) -> dict[str, Parameter]:
    parameters = {}
    declared = {*entries, *phase_names}
    fits: dict[Hashable, Fit] = {}
    for name, entry in entries.items():
        syntax.check_declarable(name, entry.key, "parameter")
        if not isinstance(entry.value, dict):
            parameters[name] = Parameter(read_expression(entry, f"the parameter {name}", declared))
        elif "profile" in entry.value:
            parameters[name] = phases.profile(name, entry, folder, time_unit, warnings)
        elif "data" in entry.value:
            parameters[name] = estimated(name, entry, folder, time_unit, fits, warnings)
        else:
            parameters[name] = _uncertain(name, entry, declared)
    in_dependency_order({name: parameter.value for name, parameter in parameters.items()}, "parameters")
    return parameters
