"""Read the repair crews: one pool for all components, or pools by name."""

from __future__ import annotations

from reliacli.errors import ReliaError, suggest
from reliacli.model.component_systems import Component
from reliacli.model.expressions.tree import Expression
from reliacli.model.readers.yaml.document import Entry, section
from reliacli.model.readers.yaml.value_reader import ValueReader


def _check_crew(component: Component, given: Entry, named: dict[str, Expression]) -> None:
    if component.crew not in named:
        remedy = f"Give the crews by name, with the size of each: 'crews: {{{component.crew}: 1}}'."
        raise ReliaError(
            f"unknown crew '{component.crew}'",
            given.where,
            suggest(component.crew, named, "crews") if named else remedy,
        )
    if component.repair is None:
        message = f"{component.name} is never repaired, so 'crew' has no meaning"
        raise ReliaError(message, given.key, "Give it an mttr, a repair_rate or a repair, or remove 'crew'.")


def read(
    fields: dict[str, Entry], components: dict[str, Component], values: ValueReader, warnings: list[str]
) -> tuple[Expression | None, dict[str, Expression]]:
    """The size of the one pool, or else those of the named ones."""
    one_pool = None
    entries: dict[str, Entry] = {}
    if "crews" in fields and isinstance(fields["crews"].value, dict):
        entries = section(fields, "crews")
    elif "crews" in fields:
        one_pool = values.plain(fields["crews"], "the number of crews")
    named = {crew: values.plain(entry, f"the number of crews of {crew}") for crew, entry in entries.items()}
    for label, entry in section(fields, "components").items():
        if components[label].crew:
            _check_crew(components[label], entry.mapping(label)["crew"], named)
    used = {component.crew for component in components.values()}
    for crew, entry in entries.items():
        if crew not in used:
            warnings.append(f"{entry.key}: the crew '{crew}' is not used; add 'crew: {crew}' to what it repairs")
    return one_pool, named
