"""Read a model of components and how they combine."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from reliacli.errors import ReliaError, suggest
from reliacli.model.component_systems import Component, ComponentSystem, Shock, Vote, component_of, failed_units
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions import syntax
from reliacli.model.expressions.operators import OPERATORS
from reliacli.model.expressions.tree import (
    Expression,
    Node,
    call,
    in_dependency_order,
    minus,
    names_behind,
    number,
)
from reliacli.model.readers.yaml import up_and_down
from reliacli.model.readers.yaml.composed import crews, network, safety, voting
from reliacli.model.readers.yaml.composed.structure_functions import StructureFunctions
from reliacli.model.readers.yaml.document import Entry, one_of, section, switched_on
from reliacli.model.readers.yaml.value_reader import ValueReader

KEYS = ("components", "models", "links", "crews", "shocks", "suspend_when_down", "trips", *up_and_down.KEYS)
FIXED_KEYS = ("reliability", "unreliability")
LIFE_KEYS = ("failure_rate", "lambda_dd", "mttf", "life")
REPAIR_KEYS = ("repair_rate", "repair_time", "mttr", "repair")
RATE_KEYS = ("failure_rate", "lambda_dd", "repair_rate")  # the others are times
STANDBY_KEYS = ("active", "standby_failure_rate")
MODEL_KEYS = ("model", "set")
COMPONENT_KEYS = (*voting.KEYS, *FIXED_KEYS, *LIFE_KEYS, *REPAIR_KEYS, "crew", *STANDBY_KEYS, *safety.KEYS, *MODEL_KEYS)


def _check_prefixes(entries: dict[str, Entry], with_models: Collection[str]) -> None:
    """What is inside a sub-model is called by its component's name, a dot and its own."""
    for label, entry in entries.items():
        for dot in re.finditer(r"\.", label):
            if (holder := label[: dot.start()]) in with_models:
                message = f"'{label}' would be taken for something inside the model of {holder}"
                raise ReliaError(message, entry.key, "Rename one of the two.")


class _Reader(StructureFunctions):
    def __init__(self, fields: dict[str, Entry], values: ValueReader, warnings: list[str]) -> None:
        self.values = values
        self.entries = section(fields, "components")
        self.declared = set(values.parameters)
        for key, kind in (("components", "component"), ("blocks", "block")):
            for label, entry in section(fields, key).items():
                syntax.check_tag(label, entry.key, kind, self.declared)
                self.declared.add(label)
        self.parts = [*self.entries, *section(fields, "blocks")]
        _check_prefixes(self.entries, values.submodels)
        self.tags = syntax.tags_among(self.parts)
        values.state_names.update(self.parts)
        super().__init__(self.entries, network.read_links(section(fields, "links"), self.parts, warnings))
        self.declared.update(map(failed_units, self.entries))
        self.counts: dict[str, Expression] = {}
        self.needed: dict[str, Expression] = {}
        for label, entry in self.entries.items():
            given = entry.fields(f"the component {label}", COMPONENT_KEYS)
            self.counts[label], needed = voting.read(label, given, entry.key, values)
            if needed is not None:
                self.needed[label] = needed

    def expression(self, entry: Entry, what: str) -> Expression:
        """An expression that may read components, with their functions written out."""
        text = entry.text(what)
        with syntax.minding_tags(text, entry.where, what, self.tags):
            written = syntax.parse(text, entry.where, what, structural=True, tags=self.tags)
            expanded = written.derive(self.expand(written.tree, written))
            self.declared.update(self.link_order)
            return expanded.check_names(self.declared)

    def most(self, node: Node) -> Node | None:
        """The largest value of an argument of atleast, where that is plain to see."""
        while node.op == "name" and node.value in self.blocks:
            node = self.blocks[node.value].tree
        if node.op == "name" and (label := component_of(node.value)) in self.counts:
            return self.counts[label].tree
        if node.op == "+":
            terms = [term for arg in node.args if arg.op != "+" and (term := self.most_of_leaf(arg)) is not None]
            return call("+", *terms) if len(terms) == len(node.args) else None
        return number(1) if node.args and OPERATORS[node.op].is_truth else None

    def most_of_leaf(self, node: Node) -> Node | None:
        return None if node.op == "name" and node.value in self.blocks else self.most(node)

    def checkable_votes(self) -> tuple[Vote, ...]:
        votes = []
        for least, args in self.votes:
            tops = [top for arg in args if (top := self.most(arg)) is not None]
            if len(tops) == len(args) and all(used in self.values.parameters for used in least.names()):
                votes.append(Vote(least, least.derive(call("+", *tops))))
        return tuple(votes)

    def timing(
        self, label: str, fields: dict[str, Entry], keys: tuple[str, ...]
    ) -> Expression | DistributionSpec | None:
        """A rate, a mean time or a distribution, whichever of the keys is given."""
        distribution_key = keys[-1]
        key = one_of(fields, keys, label)
        if key is None:
            return None
        what = f"the {key} of {label}"
        if key == distribution_key:
            return self.values.timing(fields[key], what)
        given = self.expression(fields[key], what)
        if key in RATE_KEYS:
            return self.values.as_rate(given)
        self.values.as_time(given)
        return given._replace(
            tree=call("/", number(1), given.tree), text=f"1/({given.text})", what=f"1/{key} of {label}"
        )

    def of_model(self, label: str, entry: Entry, shock: Shock | None) -> Component:
        for key, given in entry.mapping(label).items():
            if key not in voting.KEYS + MODEL_KEYS:
                remedy = f"Put '{key}' on a component inside that model; 'set' changes that model's parameters."
                raise ReliaError(f"{label} follows its model, so '{key}' has no meaning", given.key, remedy)
        if shock is not None:
            message = f"the shock {shock.name} cannot hit {label}, which follows its model"
            remedy = f"Put the shock inside that model, or make it a component of its own, in series with {label}."
            raise ReliaError(message, shock.rate.where, remedy)
        model = self.values.submodels[label]
        return Component(label, entry.key, self.counts[label], model=model, needed=self.needed.get(label))

    def of_probability(self, label: str, entry: Entry, key: str) -> Component:
        fields = entry.mapping(label)
        for other, given in fields.items():
            if other != key and other not in voting.KEYS:
                remedy = "Give it a failure_rate, an mttf or a life instead."
                raise ReliaError(f"{label} has a fixed probability, so '{other}' has no meaning", given.key, remedy)
        chance = self.values.plain(fields[key], f"the {key} of {label}")
        if key == "reliability":
            chance = chance.derive(minus(number(1), chance.tree))._replace(what=f"1 - reliability of {label}")
        return Component(label, entry.key, self.counts[label], unreliability=chance, needed=self.needed.get(label))

    def of_times(self, label: str, entry: Entry, shock: Shock | None) -> Component:
        fields = entry.mapping(label)
        active = standby = None
        if "active" in fields:
            active = self.values.plain(fields["active"], f"the number of active units of {label}")
        if (given := fields.get("standby_failure_rate")) is not None:
            if active is None:
                raise ReliaError(f"no unit of {label} stands by", given.key, "Say how many are 'active'.")
            standby = self.values.as_rate(self.expression(given, f"the standby_failure_rate of {label}"))
        plain = Component(
            label,
            entry.key,
            self.counts[label],
            life=self.timing(label, fields, LIFE_KEYS),
            repair=self.timing(label, fields, REPAIR_KEYS),
            active=active,
            standby_rate=standby,
            needed=self.needed.get(label),
            crew=fields["crew"].text(f"the crew of {label}") if "crew" in fields else "",
        )
        return safety.with_data_sheet(plain, fields, shock, self.values, self.expression)

    def component(self, label: str, entry: Entry, shock: Shock | None) -> Component:
        fields = entry.mapping(label)
        if "model" in fields:
            return self.of_model(label, entry, shock)
        if "set" in fields:
            remedy = "Name its 'model', or remove 'set'."
            raise ReliaError(f"{label} has no model whose parameters could be set", fields["set"].key, remedy)
        key = one_of(fields, FIXED_KEYS + LIFE_KEYS, label)
        if key in FIXED_KEYS:
            return self.of_probability(label, entry, key)
        if key is None and shock is None and fields.keys().isdisjoint(safety.HIDDEN_KEYS + safety.SAFE_KEYS):
            remedy = f"Give it one of: {', '.join(FIXED_KEYS + LIFE_KEYS + safety.HIDDEN_KEYS)}, model."
            raise ReliaError(f"{label} has no way to fail", entry.key, remedy)
        return self.of_times(label, entry, shock)

    def shock(self, label: str, entry: Entry) -> Shock:
        fields = entry.fields(f"the shock {label}", ("rate", "hits"), ("rate", "hits"))
        given = fields["hits"]
        listed = not isinstance(given.value, dict)
        targets = {x.text("a component"): x for x in given.items("'hits'")} if listed else given.mapping("'hits'")
        hits = {}
        for target, item in targets.items():
            if target not in self.entries:
                raise ReliaError(f"unknown component '{target}'", item.key, suggest(target, self.entries, "components"))
            hits[target] = None if listed else self.values.plain(item, f"the chance that {label} fails {target}")
        return Shock(label, self.values.as_rate(self.expression(fields["rate"], f"the rate of {label}")), hits)


def read(root: Entry, values: ValueReader, folder: Path, warnings: list[str]) -> ComponentSystem:
    fields = root.mapping("the model")
    reader = _Reader(fields, values, warnings)
    if not reader.entries:
        raise ReliaError("the model has no components", root.where, "Add, say, 'pump: {failure_rate: 1e-4}'.")
    shocks = tuple(reader.shock(label, entry) for label, entry in section(fields, "shocks").items())
    warnings.extend(f"{shock.rate.where}: the shock {shock.name} hits nothing" for shock in shocks if not shock.hits)
    hit_by = {target: shock for shock in shocks for target in shock.hits}
    components = {label: reader.component(label, entry, hit_by.get(label)) for label, entry in reader.entries.items()}
    written = {
        label: reader.expression(entry, f"the block {label}") for label, entry in section(fields, "blocks").items()
    }
    asked = up_and_down.read(root, reader.expression, voting.any_short(components, fields["components"].key))
    reader.blocks = in_dependency_order(reader.blocks | written, "blocks")
    rates = [rate for component in components.values() for rate in component.rates]
    used = names_behind([*asked, *rates, *(shock.rate for shock in shocks)], reader.blocks)
    for label, component in components.items():
        if label not in used and failed_units(label) not in used and component.safe_rate is None:
            warnings.append(f"{component.where}: the component '{label}' is not used")
    one_pool, named_crews = crews.read(fields, components, values, warnings)
    system = ComponentSystem(
        components,
        reader.blocks,
        asked,
        tuple(reader.links),
        reader.link_order,
        reader.checkable_votes(),
        one_pool,
        shocks,
        switched_on(fields, "suspend_when_down"),
        named_crews,
        safety.read_trips(fields["trips"], components, values) if "trips" in fields else None,
    )
    if system.suspend_when_down and values.submodels:
        message = f"failures cannot be suspended in {next(iter(values.submodels))}, which follows its own model"
        remedy = "Remove 'suspend_when_down', or write that model's components in this one."
        raise ReliaError(message, fields["suspend_when_down"].key, remedy)
    warnings.extend(voting.doubts(reader.votes, reader.needed))
    warnings.extend(safety.doubts(system, "up" in fields or "down" in fields))
    return voting.with_votes(system)
