"""Read a ctmc or a dtmc in the PRISM language as a model of variables and rules."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from reliacli.errors import Location, ReliaError, Source
from reliacli.model.definition import Conditions, Model, RuleSystem, Variable, unstated
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.expressions import time_units
from reliacli.model.expressions.tree import Expression, Node, call
from reliacli.model.readers.loading import Library
from reliacli.model.readers.prism import folding, state_variables
from reliacli.model.readers.prism.composition import Composition, local_command
from reliacli.model.readers.prism.folding import ZERO
from reliacli.model.readers.prism.namespace import Namespace, distinct
from reliacli.model.readers.prism.program import Program, RewardStructure, parse
from reliacli.model.readers.prism.type_checking import located

# The language has no units. This remark, which the export writes too, gives the file one.
TIME_UNIT_REMARK = re.compile(r"\bthe unit of time is (?:(?:the|an?|one|1) )?(\w+(?: \w+)?)\W*$", re.IGNORECASE)
PARTIAL_OPERATORS = ("/", "^", "log")
NO_CONDITION = "the model does not say when the system is up", 'Add a label "up" or "down".'


def _time_unit(source: Source, is_discrete: bool) -> tuple[str, tuple[str, ...]]:
    """And a warning for each remark whose unit is not known, if none is."""
    warnings = []
    for place, line in enumerate(source.text.split("\n"), 1):
        remark = TIME_UNIT_REMARK.search(line.partition("//")[2])
        if remark is None:
            continue
        unit = time_units.SPELLINGS.get(remark[1].lower(), "")
        if unit in time_units.SECONDS:
            return unit, ()
        if not is_discrete:
            known = ", ".join(time_units.SECONDS)
            warnings.append(f"{source.name}:{place}: '{remark[1]}' is not one of {known}, so the unit of time is h")
    return "h", tuple(warnings)


def _may_be_undefined(tree: Node, blocks: Collection[str]) -> bool:
    return any(node.op in PARTIAL_OPERATORS or (node.op == "name" and node.value in blocks) for node in tree.walk())


def _reward(structure: RewardStructure, names: Namespace, composition: Composition) -> Expression:
    """A transition reward is earned at the rate of its transitions."""
    what = f"the reward {structure.name.text}"
    terms = []
    for item in structure.items:
        guard = names.outside.expression(item.guard, "bool", f"a guard of {what}").tree
        amount = names.outside.expression(item.amount, "double", what).tree
        if item.action is not None:
            frequency = composition.frequency(item.action.text, item.action.where)
            if _may_be_undefined(amount, names.blocks):  # it need not be defined where the action cannot happen
                guard = folding.conjunction([guard, call("!=", frequency, ZERO)])
            amount = folding.product([amount, frequency])
        terms.append(folding.choice(guard, amount, ZERO))
    return located(folding.total(terms), structure.name.where, what)


def _conditions(program: Program, names: Namespace, composition: Composition, start: Location) -> Conditions:
    distinct((label.name for label in program.labels), "label")
    distinct((structure.name for structure in program.rewards), "reward")
    groups = {
        word.text: names.outside.expression(value, "bool", f"the label {word.text}") for word, value in program.labels
    }
    rewards = {structure.name.text: _reward(structure, names, composition) for structure in program.rewards}
    up = groups.get("up")
    not_up = up and located(folding.negation(up.tree), up.where, up.what)
    down = groups.get("down") or not_up or groups.get("failed") or unstated(start, *NO_CONDITION)
    failed = groups.get("failed", down)
    return Conditions(down, down if failed.tree == down.tree else failed, groups, rewards)


def _started(program: Program, names: Namespace, variables: dict[str, Variable]) -> dict[str, Variable]:
    if program.initial is None:
        return variables
    for variable in (*program.globals, *(each for copy in names.instances for each in copy.module.variables)):
        if variable.initial is not None:
            message = f"{variable.name.text} has an initial value, and the file has init ... endinit"
            raise ReliaError(message, variable.initial.where, "Keep one of the two.")
    condition = names.outside.expression(program.initial, "bool", "init ... endinit")
    return state_variables.started_by(condition, variables, names.blocks)


def _system(program: Program, names: Namespace, start: Location) -> RuleSystem:
    shared = {each.name.text: state_variables.declared(each, names.outside) for each in program.globals}
    variables = dict(shared)
    modules = []
    for instance in names.instances:
        translator = names.translator(instance)
        module = instance.module
        own = {translator.renamed(x.name.text): state_variables.declared(x, translator) for x in module.variables}
        variables |= own
        writable = own | shared
        label = instance.name.text
        modules.append([local_command(x, label, translator, writable, program.is_discrete) for x in module.commands])
    if not variables:
        raise ReliaError("the model has no variables", start, "Add, say, 'module unit lost : [0..2]; endmodule'.")
    composition = Composition(modules, program.is_discrete, names.allowance)
    conditions = _conditions(program, names, composition, start)
    return RuleSystem(
        _started(program, names, variables),
        names.blocks | composition.blocks,
        tuple(composition.rules()),
        conditions,
        discrete=program.is_discrete,
    )


def read(source: Source, folder: Path, top: str, library: Library) -> Model:
    """A PRISM file has no parts for `top` to pick, and no sub-models."""
    program = parse(source)
    assert program.model_type is not None
    names = Namespace(program)
    parameters = names.parameters()
    system = _system(program, names, program.model_type.where)
    unit_check = UnitCheck(parameters, state_names={*system.variables, *system.blocks})
    for rate in () if system.discrete else system.rates():
        unit_check.as_rate(rate)
    time_unit, warnings = _time_unit(source, system.discrete)
    return Model(
        file=source.name,
        folder=folder,
        name=Path(source.name).stem,
        parameters=parameters,
        system=system,
        time_unit=time_unit,
        warnings=warnings,
        uses=unit_check.uses,
    )
