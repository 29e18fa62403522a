"""Read phases and profiles, as parameters whose values move in steps."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

from reliacli.errors import ReliaError
from reliacli.model import text
from reliacli.model.definition import Parameter
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import POSITIVE, Scope
from reliacli.model.expressions.stepped import Profile
from reliacli.model.expressions.tree import TIME, Expression, Node, call, number, reads_time
from reliacli.model.readers.yaml.document import Entry
from reliacli.model.readers.yaml.value_reader import ValueReader, read_expression
from reliacli.model.timeline import EXACT_DENOMINATOR

PROFILE_KEYS = ("profile", "step", "period", "column")


def read_lengths(entries: dict[str, Entry], values: ValueReader) -> dict[str, Expression]:
    for name, entry in entries.items():
        syntax.check_declarable(name, entry.key, "phase", values.parameters)
    return {name: values.time(entry, f"the length of the phase {name}") for name, entry in entries.items()}


def indicators(lengths: dict[str, Expression]) -> dict[str, Parameter]:
    trees = [length.tree for length in lengths.values()]
    return {
        name: Parameter(Expression(call("phase", TIME, number(place), *trees), name, length.where, f"the phase {name}"))
        for place, (name, length) in enumerate(lengths.items())
    }


def _fixed_time(fields: dict[str, Entry], key: str, name: str, time_unit: str) -> Fraction | None:
    if key not in fields:
        return None
    length = read_expression(fields[key], f"the {key} of {name}", ())
    if reads_time(length.tree):
        raise ReliaError(f"{length.what} cannot depend on t", length.where, "Give it a fixed time, such as 1 h.")
    return Fraction(Scope({}, time_unit).decimal(length, POSITIVE)).limit_denominator(EXACT_DENOMINATOR)


def profile(name: str, entry: Entry, folder: Path, time_unit: str, warnings: list[str]) -> Parameter:
    from reliacli.model.tabular.profiles import read_profile

    fields = entry.fields(f"the parameter {name}", PROFILE_KEYS, ("profile",))
    file = fields["profile"].text(f"the profile of {name}")
    where = fields["profile"].where
    column = fields["column"].text(f"the column of {name}") if "column" in fields else ""
    step, period = (_fixed_time(fields, key, name, time_unit) for key in ("step", "period"))
    table = read_profile(text.beside(folder, file, where), column, where, time_unit)
    values = table.values()
    tree = call("profile", TIME, Node("steps", value=Profile(table.ends(step, period, where), values)))
    factor, base, power = table.unit
    if factor != 1:
        tree = call("*", tree, Node("number", value=factor))
    if base:
        tree = call("*" if power > 0 else "/", tree, Node("unit", value=base))
    warnings.extend(table.sheet.notes)
    return Parameter(Expression(tree, file, entry.where, f"the parameter {name}"))
