"""Read a YAML model: what all forms share, and which form it has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from reliacli.errors import ReliaError, Source
from reliacli.model import text
from reliacli.model.definition import Model, System
from reliacli.model.expressions import time_units
from reliacli.model.readers.loading import Library
from reliacli.model.readers.yaml import (
    declarations,
    document,
    own_measures,
    phases,
    rules,
    saved_tables,
    submodels,
)
from reliacli.model.readers.yaml.composed import components
from reliacli.model.readers.yaml.document import Entry, section
from reliacli.model.readers.yaml.listed import listed_states
from reliacli.model.readers.yaml.value_reader import ValueReader

if TYPE_CHECKING:
    from reliacli.model.tabular.sheet import Sheet


class Form(NamedTuple):
    name: str
    telling_keys: tuple[str, ...]  # any of them shows that a model has this form
    keys: tuple[str, ...]  # all that it may have, beside the common ones
    read: Callable[[Entry, ValueReader, Path, list[str]], System]  # given the model's folder; adds to the warnings


MODEL_FORMS = (
    Form("components", ("components",), components.KEYS, components.read),
    Form("rules", ("variables", "rules"), rules.KEYS, rules.read),
    Form("states", ("transitions", "states"), listed_states.KEYS, listed_states.read),
)
TEXT_KEYS = ("name", "description", "source", "time_unit")
COMMON_KEYS = (*TEXT_KEYS, "parameters", "phases", "measures", "tables")
ALL_KEYS = tuple(dict.fromkeys((*COMMON_KEYS, *listed_states.KEYS, *components.KEYS, *rules.KEYS)))


def _system(root: Entry, values: ValueReader, folder: Path, warnings: list[str]) -> System | None:
    fields = root.mapping("the model")
    form = next((form for form in MODEL_FORMS if any(key in fields for key in form.telling_keys)), None)
    if form is None:
        if "tables" in fields and all(key in COMMON_KEYS for key in fields):
            return None
        raise ReliaError("the file describes no system", root.where, "Add 'transitions', 'components' or 'variables'.")
    for key, entry in fields.items():
        if key not in COMMON_KEYS + form.keys:
            homes = " or ".join(other.name for other in MODEL_FORMS if key in other.keys)
            message = f"'{key}' has no place in a model of {form.name}"
            raise ReliaError(message, entry.key, f"It belongs to models of {homes}.")
    system = form.read(root, values, folder, warnings)
    if system.discrete and system.events:
        remedy = "Count the steps with a variable."
        raise ReliaError("a discrete model cannot have events", fields["events"].key, remedy)
    return system


def _with_rows(root: Entry, sheet: Sheet | None, folder: Path, values: ValueReader, warnings: list[str]) -> Entry:
    """The model, with the rows of its equipment list in the place of that file's name."""
    from reliacli.model.readers.yaml.composed import listed_components
    from reliacli.model.tabular.equipment.equipment_rows import open_list, read_list

    fields = root.mapping("the model")
    given = fields["components"]
    if sheet is None:
        path = text.beside(folder, given.text("'components'"), given.where)
        sheet = read_list(open_list(path, given.where))
    rows = listed_components.entries(sheet, section(fields, "models"), values, warnings)
    if "crews" not in fields:
        listed_components.refuse_crews(rows)
    return replace(root, value=fields | {"components": replace(given, value=rows)})


def _model(root: Entry, name: str, outer: submodels.Catalogue, sheet: Sheet | None = None) -> Model:
    """A whole file, or one of the models that are written in it. `sheet` is its equipment list, if that is read."""
    folder = outer.folder
    fields = root.fields("the model", ALL_KEYS)
    words = {key: fields[key].text(f"'{key}'") for key in TEXT_KEYS if key in fields}
    time_unit = outer.time_unit
    if "time_unit" in words:
        time_unit = time_units.time_unit(words["time_unit"], fields["time_unit"].where)
    warnings: list[str] = []
    parameters = declarations.read(
        section(fields, "parameters"), section(fields, "phases"), folder, time_unit, warnings
    )
    lengths = phases.read_lengths(section(fields, "phases"), ValueReader(parameters, time_unit=time_unit))
    parameters |= phases.indicators(lengths)
    cells = ValueReader(parameters, time_unit=time_unit)
    if "components" in fields and isinstance(fields["components"].value, str) and fields["components"].value:
        root = _with_rows(root, sheet, folder, cells, warnings)
        fields = root.mapping("the model")
    copies = submodels.read(fields, outer.within(fields, time_unit, parameters), warnings)
    values = ValueReader(parameters, cells.uses, submodels=copies.submodels, time_unit=time_unit)
    system = _system(root, values, folder, warnings)
    for expression, fault in values.misuses(values.uses):
        warnings.append(f"{expression.where}: by its units, {expression.what} is {fault}; is a 1/(...) missing?")
    return Model(
        file=root.where.source.name,
        folder=folder,
        name=words.get("name", name),
        system=system,
        parameters=parameters | copies.parameters,
        time_unit=time_unit,
        description=words.get("description", ""),
        source=words.get("source", ""),
        tables=tuple(saved_tables.read(label, entry) for label, entry in section(fields, "tables").items()),
        warnings=tuple(dict.fromkeys(warnings)),
        uses=values.uses | copies.uses,
        phases=lengths,
        measures=own_measures.read(section(fields, "measures"), system, parameters),
        requirements=tuple(copies.requirements),
    )


def read(source: Source, folder: Path, top: str, library: Library) -> Model:
    """A YAML model has no parts for `top` to pick."""
    return _model(document.parse(source), Path(source.name).stem, submodels.Catalogue(library, folder, _model))


def of_mapping(model: Mapping[str, Any]) -> Model:
    """Files that it names are looked for in the current folder."""
    from reliacli.model.readers.yaml.python_values import root_entry

    return _model(root_entry(model), "", submodels.Catalogue(Library(), Path(), _model))


def of_list(sheet: Sheet, folder: Path, library: Library) -> Model:
    """The model that says nothing but 'components: FILE'."""
    where = sheet.header()
    root = Entry({"components": Entry(sheet.source.name, where, where)}, where, where)
    return _model(
        root, Path(text.split_sheet(sheet.source.name)[0]).stem, submodels.Catalogue(library, folder, _model), sheet
    )
