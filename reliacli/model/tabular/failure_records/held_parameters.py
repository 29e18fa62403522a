"""The parameters that a fit is to hold, in any of their usual spellings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from reliacli.errors import Location, ReliaError
from reliacli.model import text
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import POSITIVE, REAL, Scope
from reliacli.model.spellings import PARAMETERISATIONS, Parameterisation, spellings
from reliacli.stats.distributions import FAMILIES

SIGNED = {("lognormal", "mu"), ("normal", "mean")}
PURE_NUMBERS = ("shape", "sigma", "error_factor")


class Held(NamedTuple):
    """As it is written."""

    name: str
    name_at: Location
    value: str
    value_at: Location


def from_option(written: Sequence[str]) -> list[Held]:
    found = []
    for item in written:
        (name, name_at), value = text.name_and_value(text.option("--fix", item), "For example: --fix shape=2")
        found.append(Held(name.strip(), name_at, *value))
    return found


def family_of(written: Sequence[Held], families: Sequence[str]) -> str:
    """The only one of these families that has such parameters."""
    meant = [family for family in families if all(held.name.lower() in spellings(family) for held in written)]
    if len(meant) != 1:
        remedy = f"Add --dist with one of: {', '.join(meant or families)}."
        raise ReliaError("a held parameter needs the name of its distribution", written[0].name_at, remedy)
    return meant[0]


def _formulas(family: str, form: Parameterisation, given: set[str]) -> dict[str, str]:
    """Of the family's own parameters that these alone settle."""
    formulas = {name: form.formulas.get(name, name) for name in FAMILIES[family].parameter_names()}
    return {name: x for name, x in formulas.items() if set(re.findall(r"\w+", x)) & set(form.names) <= given}


def _number(family: str, name: str, held: Held, time_unit: str) -> float:
    what = f"the held {name}"
    expression = syntax.parse(held.value, held.value_at, what).check_names(())
    domain = REAL if (family, name) in SIGNED else POSITIVE
    value = Scope({}, time_unit or "h").number(expression, domain)
    has_unit = Scope({}, "s").number(expression) != Scope({}, "h").number(expression)
    if has_unit and name in PURE_NUMBERS:
        raise ReliaError(f"{what} has no unit", held.value_at, "Give a plain number.")
    if has_unit and not time_unit:
        remedy = "Give a plain number, in the unit of the records."
        raise ReliaError(f"{what} has a unit, but the records have no plain unit of time", held.value_at, remedy)
    return value


def held_values(family: str, written: Sequence[Held], time_unit: str) -> dict[str, float]:
    """By the family's own names. Without a `time_unit`, only plain numbers are taken."""
    forms = PARAMETERISATIONS[family]
    remedy = f"A {family} fit can hold {' or '.join(forms[0].names)}."
    given: dict[str, float] = {}
    for held in written:
        name = spellings(family).get(held.name.lower())
        if name is None:
            raise ReliaError(f"a {family} fit has no parameter '{held.name}'", held.name_at, remedy)
        if name in given:
            raise ReliaError(f"the {name} is held twice", held.name_at, "Give it once.")
        given[name] = _number(family, name, held, time_unit)
    for form in forms:
        formulas = _formulas(family, form, set(given))
        if set(given) <= set(form.names) and len(formulas) == len(given):
            scope = Scope(dict(given))
            return {
                name: scope.number(
                    syntax.parse(formula, written[0].value_at, f"the {name} that follows"),
                    REAL if (family, name) in SIGNED else POSITIVE,
                )
                for name, formula in formulas.items()
            }
    raise ReliaError(f"a {family} fit cannot hold just {' and '.join(given)}", written[0].name_at, remedy)
