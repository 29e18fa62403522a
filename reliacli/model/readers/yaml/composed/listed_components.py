"""Write the rows of an equipment list as the entries that `components` would hold in YAML."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from reliacli.errors import Location, ReliaError, Source
from reliacli.model.component_systems import CommonCause
from reliacli.model.definition import Estimate
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.dimensions.powers import Power, has_bare_term, power_of_unit, written_power
from reliacli.model.expressions import syntax
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.tags import Tags
from reliacli.model.expressions.tree import Expression, Node, in_dependency_order, name, names_behind
from reliacli.model.readers.yaml import document
from reliacli.model.readers.yaml.document import Entry
from reliacli.model.tabular.equipment.equipment_rows import Cell, Item, read_items
from reliacli.model.tabular.heading_units import PLAIN, Unit
from reliacli.model.tabular.sheet import Sheet


def _placed(entry: Entry, where: Location) -> Entry:
    if isinstance(entry.value, dict):
        return Entry({key: _placed(inner, where) for key, inner in entry.value.items()}, where, where)
    if isinstance(entry.value, list):
        return Entry([_placed(inner, where) for inner in entry.value], where, where)
    return Entry(entry.value, where, where)


def _nested(cell: Cell) -> Entry:
    """A cell that holds YAML, such as a distribution or a list of tests."""
    if cell.unit != PLAIN:
        remedy = "Take the unit out of the heading, and write it beside each number."
        raise ReliaError("the unit of the heading cannot apply to a list or a mapping", cell.where, remedy)
    try:
        return _placed(document.parse(Source("", cell.text)), cell.where)
    except ReliaError as problem:
        raise ReliaError(problem.message, cell.where, problem.remedy) from None


def _times_unit(amount: str, unit: Unit) -> str:
    """A unit stands after a number, so that no parameter or component called h or d is taken for it."""
    if syntax.PLAIN_NUMBER.fullmatch(amount):
        scaled = amount if unit.factor == 1 else f"{EXACT.multiply(Decimal(amount), unit.factor).normalize(EXACT):g}"
    else:
        scaled = f"({amount})*{unit.factor:g}"
    if not unit.base:
        return scaled
    return f"{scaled} {unit.base}" if unit.power > 0 else f"{scaled}/(1 {unit.base})"


@dataclass
class _Cells:
    """Gives a heading's unit to the cells that have none of their own."""

    check: UnitCheck
    names: Collection[str]
    tags: Tags
    powers: dict[str, int | None] = field(default_factory=dict)  # of the parameters

    def __post_init__(self) -> None:
        self.definitions = {label: parameter.value for label, parameter in self.check.parameters.items()}
        for label, value in in_dependency_order(self.definitions, "parameters").items():
            fitted = isinstance(self.check.parameters[label].uncertainty, Estimate)
            self.powers[label] = None if fitted else written_power(value.tree, self.leaf_power)

    def leaf_power(self, leaf: Node) -> int | None:
        if leaf.op == "name" and leaf.value in self.powers:
            return self.powers[leaf.value]
        if leaf.op == "unit" or (leaf.op == "name" and leaf.value not in self.names):
            return power_of_unit(leaf.value)
        return None if leaf.op == "time" else Power.NUMBER

    def is_share(self, written: Expression) -> bool:
        """Whether it has a % of its own."""
        behind = (self.definitions[used] for used in names_behind([written], self.definitions) if used in self.powers)
        return any("%" in each.text for each in (written, *behind))

    def keep_plain(self, written: Expression) -> None:
        """So that --set cannot give a second unit to a parameter that gets the heading's."""
        for used in names_behind([written], self.definitions):
            if self.powers.get(used) == Power.NUMBER:
                self.check.uses.setdefault((name(used), Power.NUMBER), written)

    def entry(self, cell: Cell, what: str) -> Entry:
        if cell.text.startswith(("{", "[")):
            return _nested(cell)
        if cell.unit == PLAIN:
            return Entry(cell.text, cell.where, cell.where)
        if not syntax.PLAIN_NUMBER.fullmatch(cell.text):
            written = syntax.parse(cell.text, cell.where, what, structural=True, tags=self.tags)
            is_mixed = has_bare_term(written.tree, self.leaf_power)
            power = None if is_mixed else written_power(written.tree, self.leaf_power)
            if (power and power == cell.unit.power) or (not cell.unit.base and self.is_share(written)):
                return Entry(cell.text, cell.where, cell.where)
            if power != Power.NUMBER or (written.names() and not cell.unit.base):
                remedy = "Write it with its unit, or move it to a column whose heading has none."
                raise ReliaError(f"{what} may not be in the unit of its heading", cell.where, remedy)
            self.keep_plain(written)
        whole = cell.where._replace(width=0)  # offsets in the longer text would point beside the cell
        return Entry(_times_unit(cell.text, cell.unit), whole, cell.where)


def _gather(fields: dict[str, Entry], outer: str, label: str) -> None:
    """Columns such as 'beta dd' and 'test coverage' go inside the key that they belong to."""
    inner = {key.partition(".")[2]: fields.pop(key) for key in list(fields) if key.startswith(f"{outer}.")}
    if not inner:
        return
    first = next(iter(inner.values()))
    main = fields.get(outer)
    if main is not None and not isinstance(main.value, str):
        raise ReliaError(f"the {outer} of {label} is given in two ways", first.where, "Keep it all in one cell.")
    if main is None and outer == "tests":
        raise ReliaError(f"{label} has no test interval", first.where, "Give one in a column 'test interval'.")
    if main is not None:
        inner = dict.fromkeys(("every",) if outer == "tests" else CommonCause._fields, main) | inner
    fields[outer] = replace(first, value=inner)


def _component(item: Item, cells: _Cells) -> Entry:
    fields = {key: cells.entry(cell, f"the {key} of {item.name}") for key, cell in item.cells.items()}
    if "repair" in fields and "mttr" not in fields and isinstance(fields["repair"].value, str):
        fields["mttr"] = fields.pop("repair")
    _gather(fields, "beta", item.name)
    _gather(fields, "tests", item.name)
    return Entry(fields, item.where, item.where)


def entries(sheet: Sheet, models: Collection[str], check: UnitCheck, warnings: list[str]) -> dict[str, Entry]:
    """`models` are the names of the sub-models that a row may follow."""
    items = read_items(sheet, models, warnings)
    names = {item.name for item in items}
    cells = _Cells(check, names, syntax.tags_among(names))
    return {item.name: _component(item, cells) for item in items}


def refuse_crews(rows: dict[str, Entry]) -> None:
    """For a model without `crews`: a list says who repairs an item, but not how many of them there are."""
    given = [row.value["crew"] for row in rows.values() if isinstance(row.value, dict) and "crew" in row.value]
    if given:
        sizes = ", ".join(dict.fromkeys(f"{crew.text('a crew')}: 1" for crew in given))
        file = Path(given[0].where.source.name).name
        remedy = f"Give their sizes in a model file beside the list:\n  components: {file}\n  crews: {{{sizes}}}"
        raise ReliaError("the list names crews, but not how many repairs each can do at once", given[0].where, remedy)
