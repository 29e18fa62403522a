"""A JSON Schema of the model format, for editors. Its keys come from the readers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from reliacli.model.component_systems import CommonCause
from reliacli.model.expressions import time_units
from reliacli.model.readers.yaml import (
    declarations,
    document,
    estimates,
    events,
    model_file,
    own_measures,
    phases,
    rules,
    saved_tables,
)
from reliacli.model.readers.yaml.composed import components, safety
from reliacli.model.readers.yaml.listed import transition_rows
from reliacli.model.spellings import spellings
from reliacli.stats.distributions import FAMILIES

Schema = dict[str, Any]

# An editor types scalars that relia reads as text: 1, on and null are fine names.
SCALAR: Schema = {"type": ["string", "number", "boolean", "null"]}
TEXT: Schema = {"type": "string"}
EMPTY: Schema = {"type": "null"}  # which counts as a list or a mapping with nothing in it
HELP = {
    "name": "The title of tables and pictures.",
    "description": "Free text.",
    "source": "Where the model or its figures come from.",
    "time_unit": "The unit that all times and rates convert to; h by default.",
    "parameters": "Named values; --set and --sweep change them.",
    "phases": "The length of each phase, in order. Its name is 1 during it, and the list repeats.",
    "measures": "The model's own measures: expressions in parameters and other measures, such as 8760*p:NAME.",
    "tables": "Tables that `relia verify` regenerates and compares with published values.",
    "states": "All state names; optional, but catches typos and fixes the order.",
    "initial": "The first state, or a probability for each of several.",
    "up": "The up states, or the condition for being up.",
    "down": "The down states, or the condition for being down.",
    "failed": "What ends a life; by default, being down.",
    "groups": "Named sets of states, for the measure p:NAME.",
    "rewards": "Amounts per unit of time, for reward:NAME and total:NAME.",
    "transitions": "'from -> to: rate' pairs, a list of {from, to, rate}, a square matrix, or a table's file name.",
    "clocks": "Named times that keep running while the state changes; a move uses one as {clock: name}.",
    "events": "Moves made on a calendar, such as proof tests.",
    "discrete": "Whether transitions are probabilities per step.",
    "components": "The parts, each with its way of failing and of being repaired; or an equipment list's file.",
    "models": "Sub-models by name, each a whole model, for components to name as their 'model'.",
    "links": "A network: 'a -- b' or 'a -> b' for each component.",
    "crews": "Repair crews, pre-emptive in listed order: a number shared by all units, or a number for each name.",
    "shocks": "Common causes that hit several components at once.",
    "suspend_when_down": "Whether nothing more fails while the system is down.",
    "trips": "When safe failures trip the system, in terms of tripped(name); by default, when any component trips.",
    "blocks": "Named sub-expressions.",
    "variables": "Whole numbers that together are the state.",
    "rules": "When, at what rate and how the variables change.",
}


def _either(*options: Schema) -> Schema:
    return {"anyOf": list(options)}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _named(value: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": value}


def _word(words: Iterable[str]) -> Schema:
    """In either case. The plain list is what an editor offers."""
    listed = list(words)
    caseless = "|".join("".join(f"[{letter}{letter.upper()}]" for letter in word) for word in listed)
    return _either({"enum": listed}, TEXT | {"pattern": f"^({caseless})$"})


def _record(keys: Iterable[str], required: Iterable[str] = (), **special: Schema) -> Schema:
    properties = {key: special.get(key, SCALAR) for key in keys}
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def _parameters_of(family: str) -> Schema:
    count = len(FAMILIES[family].parameter_names())
    return _record(spellings(family)) | {"minProperties": count, "maxProperties": count}


def schema() -> Schema:
    families = {name: _parameters_of(name) for name in FAMILIES}
    distribution = {"$ref": "#/definitions/distribution"}
    flag = _either({"type": "boolean"}, _word(document.TRUE_WORDS + document.FALSE_WORDS))
    some = _either(SCALAR, _list(SCALAR))
    timing = _either(SCALAR, distribution, _record(["clock"], ["clock"]))
    timed = {"oneOf": [{"required": ["rate"]}, {"required": ["clock"]}]}
    ends = transition_rows.TRANSITION_KEYS
    move = _record(rules.MOVE_KEYS, ["set"], set=_named(SCALAR))
    moves = _either(_named(_either(SCALAR, _named(SCALAR))), _list(move))
    parameter = _either(
        SCALAR,
        _record(phases.PROFILE_KEYS, ["profile"]),
        _record(estimates.DATA_KEYS, ["data"], fix=_named(SCALAR)),
        _record(declarations.UNCERTAIN_KEYS, ["value"], uncertainty=distribution),
    )
    model = {"$ref": "#"}
    test = _either(SCALAR, _record(safety.TEST_KEYS, ["every"], stagger=flag))
    component = _record(
        components.COMPONENT_KEYS,
        life=distribution,
        repair=distribution,
        beta=_either(SCALAR, _record(CommonCause._fields)),
        tests=_either(test, _list(test)),
        model=_either(SCALAR, model),
        set=_named(SCALAR),
    )
    special = {
        "time_unit": _word(word for word, unit in time_units.SPELLINGS.items() if unit in time_units.SECONDS),
        "parameters": _named(parameter),
        "tables": _named(_record(saved_tables.KEYS, ["run"], run=some, printed=_named(some), corrected=_named(some))),
        **dict.fromkeys(("states", "up", "down", "failed"), some),
        "initial": _either(SCALAR, _named(SCALAR)),
        **dict.fromkeys(("groups", "links"), _named(some)),
        "rewards": _named(_either(SCALAR, _named(SCALAR))),
        "transitions": _either(
            TEXT, _named(timing), _list(_record((*ends, "clock"), ("from", "to"), rate=timing) | timed), _list(some)
        ),
        "clocks": _named(distribution),
        "events": _named(_record(events.KEYS, ["moves"], moves=moves)),
        **dict.fromkeys(("discrete", "suspend_when_down"), flag),
        "components": _either(TEXT, _named(_either(EMPTY, component))),
        "models": _named(model),
        "crews": _either(SCALAR, _named(SCALAR)),
        "shocks": _named(_record(("rate", "hits"), ("rate", "hits"), hits=_either(some, _named(SCALAR)))),
        "phases": _named(SCALAR),
        "measures": _named(_either(SCALAR, _record(own_measures.KEYS, ["value"]))),
        "blocks": _named(SCALAR),
        "variables": _named(_record(rules.VARIABLE_KEYS, ["max"])),
        "rules": _either(EMPTY, _list(_record(rules.RULE_KEYS, ["set"], set=_named(SCALAR)) | timed)),
    }
    described = {key: special.get(key, SCALAR) | {"description": HELP[key]} for key in model_file.ALL_KEYS}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "relia model",
        **_record(model_file.ALL_KEYS, (), **described),
        "definitions": {"distribution": _record(FAMILIES, (), **families) | {"minProperties": 1, "maxProperties": 1}},
    }
