"""Read `models`, and each component's `model` and `set`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from reliacli import limits
from reliacli.errors import Location, ReliaError, suggest
from reliacli.model import roles, text
from reliacli.model.component_systems import SubModel
from reliacli.model.definition import Model, Parameter, Requirement, System
from reliacli.model.dimensions.conversion import Converter, converted, pinned, retimed
from reliacli.model.dimensions.misuse import POWER_WORDS, UnitCheck
from reliacli.model.embedding import Embedding
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import Expression, Node, names_behind
from reliacli.model.parameters import check_dimension, truths_as_numbers
from reliacli.model.readers.loading import Library
from reliacli.model.readers.yaml.document import Entry, section


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The models that a component may name: those beside it, those of the models around it, and files."""

    library: Library
    folder: Path
    read: Callable[[Entry, str, Catalogue], Model]  # a model that is written here, given its name
    time_unit: str = "h"
    parameters: dict[str, Parameter] = field(default_factory=dict)
    entries: dict[str, Entry] = field(default_factory=dict)
    outer: Catalogue | None = None
    used: set[str] = field(default_factory=set)

    def within(self, fields: dict[str, Entry], time_unit: str, parameters: dict[str, Parameter]) -> Catalogue:
        entries = section(fields, "models")
        return Catalogue(self.library, self.folder, self.read, time_unit, parameters, entries, self)

    def _levels(self) -> list[Catalogue]:
        return [self, *self.outer._levels()] if self.outer else [self]

    def written(self, name: str, entry: Entry, named_at: Location) -> Model:
        try:
            return self.library.once((self, entry.where), name, named_at, lambda: self.read(entry, name, self))
        except ReliaError as problem:
            word = _text_at(problem.where, entry)
            if word not in self.parameters or word in section(entry.mapping(name), "parameters"):
                raise
            remedy = (
                f"A sub-model has its own parameters. Declare '{word}' in {name}, "
                f"and pass the value on with 'set: {{{word}: {word}}}' beside 'model: {name}'."
            )
            raise ReliaError(problem.message, problem.where, remedy) from None

    def find(self, label: str, given: Entry) -> Model:
        if isinstance(given.value, dict):
            return self.written(label, given, given.key)
        name = given.text(f"the model of {label}")
        for level in self._levels():
            if name in level.entries:
                level.used.add(name)
                return level.written(name, level.entries[name], given.where)
        path = text.beside(self.folder, name, given.where)
        if "." in name or "/" in name:
            return self.library.file(path, given.where)
        known = [other for level in self._levels() for other in level.entries]
        remedy = f"{suggest(name, known, 'models')} Write it under 'models', or name a file, such as {name}.yaml."
        raise ReliaError(f"unknown model '{name}'", given.where, remedy)


def _text_at(where: Location | None, entry: Entry) -> str:
    """What an error points at, if that is in the same file as the entry."""
    if where is None or where.source is not entry.where.source:
        return ""
    line = "".join(where.source.text.split("\n")[where.line - 1 : where.line])
    return line[where.column - 1 :][: where.width]


class _Original:
    """A model of which components have copies. What they all need to know of it is worked out once."""

    def __init__(self, model: Model, named_at: Location, warnings: list[str]) -> None:
        if model.system is None:
            remedy = "Name a model that has 'transitions', 'components' or 'variables'."
            raise ReliaError(f"the model {model.name} holds only tables, and no system", named_at, remedy)
        if model.discrete:
            message = f"the model {model.name} is discrete, and a component lives in continuous time"
            raise ReliaError(message, named_at, "Give it rates instead of probabilities, or make its step an event.")
        model.system.require_condition(f"The component at {named_at} works while its model is up.")
        self.model = model
        self.system: System = model.system
        self.converter = Converter(model, warnings)
        warnings.extend(model.warnings)

    @cached_property
    def size(self) -> int:
        """How many values a copy has."""
        own = len(self.model.parameters) + len(roles.blocks(self.model))
        return own + sum(1 for _ in self.system.expressions())


@dataclass
class Copies:
    """What a model gains from the sub-models of its components."""

    holder: Catalogue
    warnings: list[str]
    submodels: dict[str, SubModel] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    uses: dict[tuple[Node, int], Expression] = field(default_factory=dict)
    requirements: list[Requirement] = field(default_factory=list)

    @cached_property
    def _definitions(self) -> dict[str, Expression]:
        return {name: parameter.value for name, parameter in self.holder.parameters.items()}

    def add(self, embedding: Embedding, original: _Original, settings: dict[str, Entry]) -> None:
        model = original.model
        parameters = embedding.parameters()
        uses = embedding.uses()
        for name, entry in settings.items():
            if name not in model.parameters:
                remedy = suggest(name, model.parameters, "parameters")
                raise ReliaError(f"unknown parameter '{name}' of the model {model.name}", entry.key, remedy)
            dotted = embedding.dotted(name)
            kind = model.parameters[name].type
            what = f"the value of {dotted}"
            written = truths_as_numbers(entry.text(what), kind)
            value = syntax.parse(written, entry.where, what).check_names(self._definitions)
            behind = names_behind([value], self._definitions)
            read = {used: self.holder.parameters[used] for used in behind if used in self._definitions}
            check_dimension(replace(model, parameters=read | parameters, uses=uses), [dotted], value)
            in_own_unit = self._in_own_unit(value, name, original, read)
            parameters[dotted] = Parameter(in_own_unit, time_unit=model.unit_of(name), type=kind)
        self.submodels[embedding.label] = SubModel(model.name, embedding.system(original.system))
        self.parameters |= parameters
        self.uses |= uses
        self.requirements += embedding.requirements()

    def _in_own_unit(self, value: Expression, name: str, original: _Original, read: dict[str, Parameter]) -> Expression:
        unit = self.holder.time_unit
        wanted = original.model.unit_of(name)
        if unit == wanted:
            return value
        if read:
            written = UnitCheck(read).likely_power(value.tree)
            power = original.converter.power(name, value, f"{unit} and {wanted}", written)
            return value.derive(converted(value.tree, power, unit, wanted))
        is_bare = all(node.args or node.op == "number" for node in value.tree.walk())
        if is_bare and value.tree.value != 0 and (known := original.converter.known_power(name)) in POWER_WORDS:
            spelling = f"{value.text} {{}}" if known > 0 else f"{value.text}/{{}}"
            self.warnings.append(
                f"{value.where}: {value.what} is taken as {spelling.format(wanted)}, in the unit of its own model. "
                f"Write that, or {spelling.format(unit)}"
            )
        return value.derive(retimed(pinned(value.tree, wanted), unit, wanted))


def read(fields: dict[str, Entry], catalogue: Catalogue, warnings: list[str]) -> Copies:
    originals: dict[int, _Original] = {}
    wanted = []
    size = 0
    for label, entry in section(fields, "components").items():
        if not isinstance(entry.value, dict) or "model" not in entry.value:
            continue
        given = entry.value["model"]
        model = catalogue.find(label, given)
        if id(model) not in originals:
            originals[id(model)] = _Original(model, given.where, warnings)
        size += originals[id(model)].size
        remedy = "Give like components one entry with a 'count': its units share one copy."
        limits.enforce(size, limits.SUBMODEL_VALUES, "values in the copies of sub-models", given.where, remedy)
        wanted.append((label, originals[id(model)], section(entry.value, "set")))
    for name, entry in catalogue.entries.items():
        catalogue.written(name, entry, entry.key)  # a mistake is reported even in one that is not used
    for name, entry in catalogue.entries.items():
        if name not in catalogue.used:
            warnings.append(f"{entry.key}: the model '{name}' is not used")
    copies = Copies(catalogue, warnings)
    taken = {*catalogue.parameters, *section(fields, "blocks")}
    for label, original, settings in wanted:
        copies.add(Embedding(original.model, label, catalogue.time_unit, taken), original, settings)
    for name, entry in section(fields, "blocks").items():
        if name in copies.parameters:
            raise ReliaError(f"'{name}' is also a parameter of a sub-model", entry.key, "Rename the block.")
    return copies
