"""Read the clocks that keep running while the state changes around them."""

from __future__ import annotations

from reliacli.errors import ReliaError, suggest
from reliacli.model.definition import NamedClock
from reliacli.model.readers.yaml.document import Entry, section, switched_on
from reliacli.model.readers.yaml.value_reader import ValueReader


class Clocks:
    """Those that a model declares. It notes which of them are used."""

    def __init__(self, fields: dict[str, Entry], values: ValueReader) -> None:
        self._entries = section(fields, "clocks")
        if self._entries and switched_on(fields, "discrete"):
            remedy = "Count the steps with a variable, or with states."
            raise ReliaError("a discrete model cannot have clocks", fields["clocks"].key, remedy)
        self._declared = {}
        for name, entry in self._entries.items():
            spec = values.distribution(entry, f"the clock {name}")
            self._declared[name] = NamedClock(spec.family, spec.parameters, spec.where, name)
        self._used: set[str] = set()

    def named_by(self, entry: Entry, user: str) -> NamedClock:
        if isinstance(entry.value, dict):
            remedy = "Declare it under 'clocks:', and give its name here."
            raise ReliaError(f"the clock of {user} must be a name", entry.where, remedy)
        name = entry.text(f"the clock of {user}")
        if name not in self._declared:
            example = f"Declare it, as in 'clocks: {{{name}: {{deterministic: {{time: 10}}}}}}'."
            remedy = suggest(name, self._declared, "clocks") if self._declared else example
            raise ReliaError(f"unknown clock '{name}' in {user}", entry.where, remedy)
        self._used.add(name)
        return self._declared[name]

    def check_all_used(self, example: str) -> None:
        """`example` shows a use, with NAME for the clock."""
        for name, entry in self._entries.items():
            if name not in self._used:
                remedy = f"Remove it, or use it as in '{example.replace('NAME', name)}'."
                raise ReliaError(f"the clock '{name}' is never used", entry.key, remedy)
