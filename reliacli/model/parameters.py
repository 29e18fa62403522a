"""Read parameters: plain, uncertain, or estimated from a data file; and override them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import syntax, text, units
from reliacli.model.definition import Estimate, Law, Model, Parameter
from reliacli.model.document import Entry, one_of
from reliacli.model.expression import Expression, call, in_dependency_order, number
from reliacli.model.quantities import read_law

DATA_KEYS = ("data", "column", "unit", "decimal", "dist", "take")
UNCERTAIN_KEYS = ("value", "uncertainty", "error_factor")
Z95 = "1.6448536269514727148638489"  # an error factor is the 95th percentile over the median


def _uncertain(name: str, entry: Entry, declared: dict[str, Entry]) -> Parameter:
    fields = entry.fields(f"the parameter {name}", (*UNCERTAIN_KEYS, "data"), ("value",))
    value = syntax.read(fields["value"], f"the parameter {name}", declared)
    key = one_of(fields, UNCERTAIN_KEYS[1:], f"the parameter {name}")
    if key is None:
        return Parameter(value)
    if key == "uncertainty":
        return Parameter(value, read_law(fields[key], f"the uncertainty of {name}", declared))
    factor = syntax.read(fields[key], f"the logarithm of the error factor of {name}", declared)
    mu = value.derive(call("log", value.tree))
    sigma = factor.derive(call("/", call("log", factor.tree), number(Z95)))
    return Parameter(value, Law("lognormal", {"mu": mu, "sigma": sigma}, fields[key].key))


def _estimated(
    name: str, entry: Entry, folder: Path, time_unit: str, fits: dict[Any, Any], warnings: list[str]
) -> Parameter:
    from reliacli.model.records import read_records
    from reliacli.stats import fitting

    fields = entry.fields(f"the parameter {name}", DATA_KEYS)
    words = {key: value.text(f"'{key}'") for key, value in fields.items()}
    family, take = words.get("dist", "exponential"), words.pop("take", "rate")
    if family not in fitting.FITTED:
        raise ReliaError(
            f"cannot fit '{family}'", fields["dist"].where, suggest(family, fitting.FITTED, "distributions")
        )
    key = (words["data"], words.get("column"), words.get("unit"), family)
    if key not in fits:  # parameters of one fit share it, so that they are drawn together
        records = read_records(
            text.beside(folder, words["data"], fields["data"].where),
            words.get("column"),
            words.get("decimal"),
            fields["data"].where,
        )
        warnings.extend(records.notes)
        unit = units.time_unit(words["unit"], fields["unit"].where) if "unit" in words else records.unit or time_unit
        try:
            fits[key] = fitting.fit(records.sample.scaled(float(units.size(unit, time_unit))), family)
        except ReliaError as problem:
            raise ReliaError(problem.message, fields["data"].where, problem.remedy) from None
    fit = fits[key]
    if take not in (offered := (*fit.names, "mean")):
        remedy = f"Add 'take:' with one of: {', '.join(offered)}."
        raise ReliaError(f"a {family} distribution has no '{take}'", fields.get("take", entry).where, remedy)
    if fit.sample.failures == 0:
        warnings.append(f"{entry.key}: no failure in {words['data']}, so {name} rests on a rate of 0; see --interval")
    value = repr(float(fit.take(take, fit.estimates[None])[0]))
    return Parameter(Expression(number(value), value, entry.key, f"the parameter {name}"), Estimate(fit, take))


def read(entries: dict[str, Entry], folder: Path, time_unit: str, warnings: list[str]) -> dict[str, Parameter]:
    parameters = {}
    fits: dict[Any, Any] = {}
    for name, entry in entries.items():
        syntax.check_declarable(name, entry.key, "parameter")
        if not isinstance(entry.value, dict):
            parameters[name] = Parameter(syntax.read(entry, f"the parameter {name}", entries))
        elif "data" in entry.value:
            parameters[name] = _estimated(name, entry, folder, time_unit, fits, warnings)
        else:
            parameters[name] = _uncertain(name, entry, entries)
    in_dependency_order({name: parameter.value for name, parameter in parameters.items()}, "parameters")
    return parameters


def named(model: Model, written: str, where: Location) -> str:
    """The parameter that an option names."""
    name = written.strip()
    if name not in model.parameters:
        raise ReliaError(
            f"unknown parameter '{name}' of {model.file}", where, suggest(name, model.parameters, "parameters")
        )
    return name


def assignment(model: Model, option: str, written: str, example: str) -> tuple[list[str], str, Location]:
    """Split 'a,b=value' into the parameters named, the value's text and its place."""
    where = text.option(option, written)
    left, equals, right = where.source.text.partition("=")
    if not equals:
        raise ReliaError("expected name=value", where, f"For example: {option} {example}")
    names = [named(model, piece, place) for piece, place in syntax.split(where, left, ",")]
    return names, right, where.within(len(left) + 1, len(where.source.text))


def override(model: Model, settings: Iterable[str]) -> Model:
    """The model with each 'name=expression' applied. A value that is set has no uncertainty."""
    parameters = dict(model.parameters)
    for setting in settings:
        names, written, where = assignment(model, "--set", setting, "lambda=1e-3")
        value = syntax.parse(written, where, f"the value of {names[0]}").check_names(parameters)
        parameters |= dict.fromkeys(names, Parameter(value))
    return replace(model, parameters=parameters)
