"""What part each parameter plays in a model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from reliacli.model.definition import ComponentSystem, Law, Model, RuleSystem, StateSystem
from reliacli.model.expression import Expression, names_behind
from reliacli.model.quantities import Quantities


def _behind(model: Model, expressions: Iterable[Expression | None], held: Collection[str] = ()) -> set[str]:
    """The parameters that some expressions depend on. Those `held` at a value no longer read others."""
    definitions = {name: parameter.value for name, parameter in model.parameters.items() if name not in held}
    blocks = model.system.blocks if isinstance(model.system, RuleSystem | ComponentSystem) else {}
    return names_behind(filter(None, expressions), definitions | blocks) & model.parameters.keys()


def _laws(model: Model) -> Iterator[Law]:
    system = model.system
    if isinstance(system, StateSystem):
        yield from (move.timing for move in system.transitions if isinstance(move.timing, Law))
    elif isinstance(system, ComponentSystem):
        yield from (x for part in system.components.values() for x in (part.life, part.repair) if isinstance(x, Law))


def _counts(model: Model) -> Iterator[Expression | None]:
    system = model.system
    yield from (law.parameters.get("stages") for law in _laws(model))
    if isinstance(system, RuleSystem):
        yield from (bound for x in system.variables.values() for bound in (x.low, x.high, x.initial))
    elif isinstance(system, ComponentSystem):
        yield from (system.crews, *(vote.least for vote in system.votes))
        yield from (count for part in system.components.values() for count in (part.count, part.active))


def _logic(model: Model) -> Iterator[Expression | None]:
    system = model.system
    yield from _counts(model)
    if isinstance(system, RuleSystem | ComponentSystem):
        yield from (system.conditions.down, system.conditions.failed, *system.conditions.groups.values())
    if isinstance(system, RuleSystem):
        for rule in (*system.rules, *(rule for event in system.events for rule in event.rules)):
            yield from (rule.when, *rule.updates.values())


def whole_numbers(model: Model, held: Collection[str] = ()) -> set[str]:
    """Parameters that count something."""
    return _behind(model, _counts(model), held)


def structural(model: Model, held: Collection[str] = ()) -> set[str]:
    """Parameters that decide which states there are, or which of them are up. Measures move in steps with them."""
    return _behind(model, _logic(model), held)


def unbatched(model: Model, held: Collection[str]) -> set[str]:
    """Parameters of which the solvers take one value at a time."""
    system = model.system
    if isinstance(system, StateSystem) and system.has_clocks:
        return set(model.parameters)
    expressions = [*_logic(model), *(time for event in model.events for time in (event.every, event.first))]
    expressions += [value for law in _laws(model) for value in law.parameters.values()]
    if isinstance(system, ComponentSystem):
        expressions += [rate for part in system.components.values() if part.has_clocks for rate in part.rates]
        expressions += system.conditions.rewards.values()
    return _behind(model, expressions, held)


def independent(model: Model) -> list[str]:
    """Parameters that are not defined by others, in declared order."""
    return [name for name, x in model.parameters.items() if not model.parameters.keys() & x.value.names()]


def is_mean_time(model: Model, name: str) -> bool:
    """Whether a parameter is plainly a time: it has a unit of time, or is a component's mttf or repair_time."""
    if Quantities(model.parameters).power_of_time(model.parameters[name].value.tree) == 1:
        return True
    parts = model.system.components.values() if isinstance(model.system, ComponentSystem) else ()
    trees = [rate.tree for part in parts for rate in part.rates if rate.tree.op == "/"]
    return any(tree.args[0].op == "number" and tree.args[1].value == name for tree in trees)
