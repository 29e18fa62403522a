"""The parameters that options name, and the values that options give them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import text
from reliacli.model.definition import Model, Parameter
from reliacli.model.dimensions.conversion import Converter
from reliacli.model.dimensions.misuse import POWER_WORDS, UnitCheck
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import Expression

TRUTH_WORD = re.compile(r"\b(true|false)\b", re.IGNORECASE)


def named(model: Model, written: str, where: Location) -> str:
    """The parameter that an option names."""
    name = written.strip()
    if name not in model.parameters:
        raise ReliaError(
            f"unknown parameter '{name}' of {model.file}", where, suggest(name, model.parameters, "parameters")
        )
    if model.parameters[name].value.tree.op == "phase":
        remedy = f"To change its length, let that be a parameter, as in 'phases: {{{name.split('.')[-1]}: duration}}'."
        raise ReliaError(f"'{name}' is a phase, which is 1 or 0 as the time goes by", where, remedy)
    return name


def truths_as_numbers(written: str, kind: str) -> str:
    """The value of a Boolean parameter, at the same length, so that errors point at the right place."""
    if kind != "bool":
        return written
    return TRUTH_WORD.sub(lambda word: str(int(word[0].lower() == "true")).ljust(len(word[0])), written)


def assignment(model: Model, option: str, written: str, example: str) -> tuple[list[str], str, Location]:
    """Split 'a,b=value' into the parameters named, the value's text and its place."""
    where = text.option(option, written)
    (left, _), (right, place) = text.name_and_value(where, f"For example: {option} {example}")
    names = [named(model, piece, place) for piece, place in syntax.split(where, left, ",")]
    right = truths_as_numbers(right, model.parameters[names[0]].type)
    for value in values_in(model, right, place, "the value"):
        check_dimension(model, names, value)
    return names, right, place


def pieces_of(written: str, where: Location) -> Iterator[tuple[str, Location]]:
    """The values of a list, and the ends and steps of its ranges."""
    for item, place in syntax.split(where, written, ","):
        yield from syntax.split(place, item, ":")


def values_in(model: Model, written: str, where: Location, what: str) -> Iterator[Expression]:
    """The expressions of a value, a range or a grid, apart from plain numbers."""
    for piece, place in pieces_of(written, where):
        if not syntax.PLAIN_NUMBER.fullmatch(piece):
            with suppress(ReliaError):  # a spacing such as x10; a real fault is reported where the value is read
                yield syntax.parse(piece, place, what).check_names(model.parameters)


def check_dimension(model: Model, names: list[str], value: Expression) -> None:
    """A new value must not put a time where the file has a rate, or the reverse."""
    where = value.where
    before = UnitCheck(model.parameters)
    power = before.likely_power(value.tree)
    reads_itself = not set(names).isdisjoint(value.names())
    if not power or reads_itself:
        return
    remedy = f"For the inverse, write 1/({value.text})."
    after = UnitCheck(model.parameters | dict.fromkeys(names, Parameter(value)))
    known = [expression for expression, _ in before.misuses(model.uses)]
    for expression, fault in after.misuses(model.uses):
        if expression not in known:
            message = f"with {names[0]} = {value.text}, {expression.what} ({expression.where}) is {fault}"
            is_plain = any(use is expression and not wanted for (_, wanted), use in model.uses.items())
            raise ReliaError(message, where, "Give a plain number, in the heading's unit." if is_plain else remedy)
    for name in names:
        if power in POWER_WORDS and before.likely_power(model.parameters[name].value.tree) == -power:
            message = f"{name} is {POWER_WORDS[-power]} in {model.file}, and this is {POWER_WORDS[power]}"
            raise ReliaError(message, where, remedy)


def override(model: Model, settings: Iterable[str]) -> Model:
    """The model with each 'name=expression' applied. A value that is set has no uncertainty."""
    parameters = dict(model.parameters)
    warnings = list(model.warnings)
    converter = Converter(model, warnings)
    for setting in settings:
        names, written, where = assignment(model, "--set", setting, "lambda=1e-3")
        value = syntax.parse(written, where, f"the value of {names[0]}").check_names(parameters)
        for name in names:
            old = parameters[name]
            parameters[name] = Parameter(converter.for_parameter(value, name), time_unit=old.time_unit, type=old.type)
    return replace(model, parameters=parameters, warnings=tuple(warnings))
